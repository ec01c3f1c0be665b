//! `polysip solve`

use std::time::Instant;

use super::input::ModelArgs;
use super::progress::Watcher;
use super::settings::{SettingsArgs, options_help};
use super::{Exit, output};
use crate::error::Result;

#[derive(clap::Args)]
#[command(after_long_help = options_help())]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    settings: SettingsArgs,

    /// Log each step to standard error
    #[arg(short, long, action = clap::ArgAction::Count, conflicts_with = "quiet")]
    verbose: u8,

    /// Show no progress and no warnings
    #[arg(short, long)]
    quiet: bool,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let started = Instant::now();
    let mut settings = args.settings.settings()?;
    let model = if args.quiet { args.model.read_quietly() } else { args.model.read() }?;
    settings.time_limit = settings.time_limit.map(|limit| limit.saturating_sub(started.elapsed()));

    let watcher = Watcher::new(args.verbose > 0, args.quiet);
    let outcome = model.solve_with(&settings, |event| watcher.observe(event));
    watcher.finish();
    let outcome = outcome?;

    let report = if args.json {
        let mut json = outcome.json();
        json["warnings"] = model.warnings().into();
        format!("{json:#}\n")
    } else {
        format!("{outcome}\n")
    };
    output::print(&report)?;
    Ok(if outcome.status.is_decided() { Exit::Decided } else { Exit::Undecided })
}
