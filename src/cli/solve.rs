//! `polysip solve`

use std::time::{Duration, Instant};

use itertools::Itertools;

use super::guard::Guard;
use super::input::ModelArgs;
use super::progress::Watcher;
use super::settings::SettingsArgs;
use super::{Exit, output};
use crate::base::error::{Error, Result};
use crate::base::outcome::Outcome;
use crate::format::plot;

/// How far past the time limit the margins of a plot may be sampled. Most plots take a tenth of it.
const PLOT_GRACE: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    settings: SettingsArgs,

    /// Prove the result in rational arithmetic, and write the proof to this file
    #[arg(long, value_name = "FILE")]
    certificate: Option<std::path::PathBuf>,

    /// Draw the problem at its solution: feasible set, sets of parameters, fit and error
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<std::path::PathBuf>,

    /// Log each step to standard error
    #[arg(short, long, action = clap::ArgAction::Count, conflicts_with = "quiet")]
    verbose: u8,

    /// Show no progress and no warnings
    #[arg(short, long)]
    quiet: bool,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let started = Instant::now();
    let (mut settings, json) = (args.settings.settings()?, args.json);
    if let Some(path) = &args.plot {
        if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
            return Err(Error::invalid(format!("a plot is SVG, which {} would hide", path.display()))
                .with_help("end the name in .svg"));
        }
        if args.certificate.as_ref() == Some(path) {
            return Err(Error::invalid("the plot and the certificate need a path each"));
        }
    }
    let writable =
        |path: Option<_>| path.map(|path| output::Output::apart_from(path, &args.model.path)).transpose();
    let (proof_file, plot_file) = (writable(args.certificate)?, writable(args.plot)?);
    settings.certify = proof_file.is_some();
    let guard = Guard::start(&settings, move |outcome, is_read| report(outcome, is_read, &[], json));
    let model = if args.quiet { args.model.read_quietly() } else { args.model.read() }?;

    let watcher = Watcher::new(args.verbose > 0, args.quiet);
    let outcome = guard.solve(&model, &settings, &watcher);
    drop(guard);
    watcher.finish();
    let outcome = outcome?;

    let exit = report(&outcome, true, model.warnings(), json);
    proof_file.zip(outcome.certificate.as_ref()).map_or(Ok(()), |(file, proof)| file.write(proof))?;
    if let Some(file) = plot_file {
        let time = settings
            .time_limit
            .map(|limit| limit.saturating_add(PLOT_GRACE).saturating_sub(started.elapsed()));
        file.write(plot::svg(&model, &plot::result(&outcome), time)?)?;
    }
    // Freeing a huge model would only delay the exit.
    std::mem::forget(model);
    exit
}

/// Prints `outcome`, without a class unless the model `is_read`.
fn report(outcome: &Outcome, is_read: bool, warnings: &[String], json: bool) -> Result<Exit> {
    let text = if json {
        let mut json = outcome.json();
        json["warnings"] = warnings.into();
        if !is_read {
            json["class"].take();
        }
        format!("{json:#}")
    } else {
        outcome.to_string().lines().filter(|line| is_read || !line.starts_with("class")).join("\n")
    };
    output::print(&(text + "\n"))?;
    Ok(if outcome.status.is_decided() { Exit::Decided } else { Exit::Undecided })
}
