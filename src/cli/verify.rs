//! `polysip verify`: checks a certificate in exact arithmetic.

use std::path::PathBuf;

use super::input::ModelArgs;
use super::{Exit, output};
use crate::base::error::{Error, ErrorKind, Result};
use crate::certificate::check::Verdict;
use crate::format::proof::{Notation, write_out};
use crate::format::text;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// The file that `solve --certificate` wrote
    certificate: PathBuf,

    /// Print the proof as mathematics: each step, with its identity and its squares
    #[arg(long, conflicts_with = "show")]
    explain: bool,

    /// The same, as text or as LaTeX
    #[arg(long, value_name = "NOTATION")]
    show: Option<Notation>,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let (model, certificate) = (args.model.read()?, text::read(&args.certificate)?);
    let checked = match args.show.or(args.explain.then_some(Notation::Text)) {
        Some(notation) => write_out(&model, &certificate, notation),
        None => model.verify(&certificate).map(|verdict| (verdict, String::new())),
    };
    let blame = |error: Error| {
        if error.kind() == ErrorKind::Unsuitable {
            error
        } else {
            error.in_file(args.certificate.display().to_string())
        }
    };
    let (verdict, steps) = checked.map_err(blame)?;
    let exit = if matches!(verdict, Verdict::Fails(_)) { Exit::Refuted } else { Exit::Decided };
    let summary = verdict.to_string();
    let margin = if args.show == Some(Notation::Latex) { "% " } else { "" };
    output::print(&(summary.lines().map(|line| format!("{margin}{line}\n")).collect::<String>() + &steps))?;
    Ok(exit)
}
