//! `polysip convert`

use std::path::PathBuf;

use super::Exit;
use super::input::ModelArgs;
use super::output::Output;
use crate::base::error::{Error, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE.sip", default_value = "-")]
    output: PathBuf,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    if args
        .output
        .extension()
        .is_some_and(|extension| ["nl", "json", "gms", "lp", "pip"].iter().any(|other| extension == *other))
    {
        return Err(
            Error::invalid("only the model language can be written").with_help("name the output FILE.sip")
        );
    }
    let output = Output::apart_from(&args.output, &args.model.path)?;
    output.write(args.model.read()?.to_string()).map(|()| Exit::Decided)
}
