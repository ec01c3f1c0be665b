//! `polysip sdp`: solves a semidefinite program in SDPA sparse format.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::progress::Watcher;
use super::settings::{backend, seconds};
use super::{Exit, output};
use crate::base::context::{Context, Event};
use crate::base::error::{Error, Result};
use crate::base::outcome::Stop;
use crate::base::settings::Settings;
use crate::engines::sdp::{Backend, Options, Sdp, Solution, Status};
use crate::format::text;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A file in SDPA sparse format, gzipped or not, or - for standard input
    file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// The back end: auto, clarabel or schur
    #[arg(long, default_value = "auto", value_parser = backend)]
    sdp: Backend,
    /// The relative gap and residuals at which the solve is optimal
    #[arg(long, default_value = "1e-8", value_parser = positive)]
    gap: f64,
    /// End with the last iterate after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// The most threads to use; 0 for one on each processor
    #[arg(long, value_name = "N", default_value_t = 0)]
    threads: usize,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value: &f64| *value > 0.0 && value.is_finite())
        .ok_or("expected a positive number")
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let settings = Settings { threads: args.threads, time_limit: args.time_limit, ..Settings::default() };
    let watcher = Watcher::new(false, false);
    let observer = |event: &Event<'_>| watcher.observe(event);
    let context = Context::observed(&settings, Some(&observer), 1.0);
    let sdp = if args.file == Path::new("-") {
        Sdp::parse_sdpa(&text::read_from(std::io::stdin(), Path::new("standard input"))?)?
    } else {
        Sdp::read_sdpa(&args.file)?
    };
    let (threads, memory_limit) = (context.threads(), context.memory() as usize);
    let options = Options { backend: args.sdp, gap: args.gap, threads, memory_limit, ..Options::default() };
    let Solution { status, iterate } = sdp.solve_with(&options, &mut &context);
    let (stop, seconds) = (context.stop(), context.seconds());
    drop(context);
    watcher.finish();
    let (name, stopped_by) = match status {
        Status::Optimal => ("optimal", None),
        Status::PrimalInfeasible => ("primal_infeasible", None),
        Status::DualInfeasible => ("dual_infeasible", None),
        Status::Stopped => ("unknown", stop),
        Status::Stalled => ("unknown", Some(Stop::Numerical)),
        Status::TooLarge => ("unknown", Some(Stop::Memory)),
        Status::Invalid => return Err(Error::invalid("the program has an entry that is out of range")),
    };
    let has_point = matches!(status, Status::Optimal | Status::Stopped | Status::Stalled);
    let at_point = |value: f64| has_point.then_some(value);
    let measured = |value: f64| (status != Status::TooLarge).then_some(value);
    let report = json!({
        "status": name,
        "stopped_by": stopped_by.map(|stop| stop.to_string()),
        "objective": at_point(iterate.primal_objective),
        "dual_objective": at_point(iterate.dual_objective),
        "gap": at_point(iterate.gap()),
        "primal_residual": measured(iterate.primal_residual),
        "dual_residual": measured(iterate.dual_residual),
        "iterations": iterate.iterations,
        "seconds": seconds,
    });
    output::print(&if args.json { format!("{report:#}\n") } else { plain(&report) })?;
    Ok(if stopped_by.is_none() { Exit::Decided } else { Exit::Undecided })
}

/// The fields of the report that have a value, one on each line.
fn plain(report: &serde_json::Value) -> String {
    let line = |(key, value): (&String, &serde_json::Value)| {
        let shown = match (key.as_str(), value.as_f64()) {
            ("objective" | "dual_objective", Some(number)) => format!("{number:.9e}"),
            ("seconds", Some(number)) => format!("{number:.3}"),
            ("iterations", _) => value.to_string(),
            (_, Some(number)) => format!("{number:.1e}"),
            (_, None) => value.as_str()?.to_string(),
        };
        Some(format!("{key:17}{shown}\n").replace('_', " "))
    };
    report.as_object().into_iter().flatten().filter_map(line).collect()
}
