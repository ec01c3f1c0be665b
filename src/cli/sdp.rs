//! `polysip sdp`: solves a semidefinite program in SDPA sparse format.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use serde_json::json;

use super::{Exit, output};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::format::text;
use crate::sdp::{Backend, Monitor, Options, Sdp, Solution, Status};
use crate::settings::Settings;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A file in SDPA sparse format, gzipped or not, or - for standard input
    file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// The back end
    #[arg(long, default_value = "auto", value_parser = ["auto", "clarabel", "schur"])]
    sdp: String,
    /// The relative gap and residuals at which the solve is optimal
    #[arg(long, default_value = "1e-8", value_parser = positive)]
    gap: f64,
    /// End with the last iterate after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    time_limit: Option<f64>,
    /// The most threads to use; 0 for one on each processor
    #[arg(long, value_name = "N", default_value_t = 0)]
    threads: usize,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| *value > 0.0 && value.is_finite()).ok_or("expected a positive number")
}

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

struct Deadline {
    started: Instant,
    seconds: f64,
}

impl Monitor for Deadline {
    fn is_interrupted(&mut self) -> bool {
        INTERRUPTED.load(Relaxed) || self.started.elapsed().as_secs_f64() >= self.seconds
    }
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let mut deadline = Deadline { started: Instant::now(), seconds: args.time_limit.unwrap_or(f64::INFINITY) };
    let sdp = if args.file == Path::new("-") {
        Sdp::parse_sdpa(&text::read_from(std::io::stdin(), Path::new("standard input"))?)?
    } else {
        Sdp::read_sdpa(&args.file)?
    };
    let settings = Settings { threads: args.threads, ..Settings::default() };
    let machine = Context::new(&settings);
    let backend = match args.sdp.as_str() {
        "clarabel" => Backend::Clarabel,
        "schur" => Backend::Schur,
        _ => Backend::Auto,
    };
    let (threads, memory_limit) = (machine.threads(), machine.memory() as usize);
    // Without a handler, Ctrl-C still ends the process.
    ctrlc::set_handler(|| INTERRUPTED.store(true, Relaxed)).ok();
    let options = Options { backend, gap: args.gap, threads, memory_limit, ..Options::default() };
    let Solution { status, iterate } = sdp.solve_with(&options, &mut deadline);
    let (name, stopped_by) = match status {
        Status::Optimal => ("optimal", None),
        Status::PrimalInfeasible => ("primal_infeasible", None),
        Status::DualInfeasible => ("dual_infeasible", None),
        Status::Stopped => ("unknown", Some(if INTERRUPTED.load(Relaxed) { "interrupt" } else { "time" })),
        Status::Stalled => ("unknown", Some("numerical trouble")),
        Status::TooLarge => ("unknown", Some("memory")),
        Status::Invalid => return Err(Error::invalid("the program has an entry that is out of range")),
    };
    let has_point = matches!(status, Status::Optimal | Status::Stopped | Status::Stalled);
    let at_point = |value: f64| has_point.then_some(value);
    let measured = |value: f64| (status != Status::TooLarge).then_some(value);
    let report = json!({
        "status": name,
        "stopped_by": stopped_by,
        "objective": at_point(iterate.primal_objective),
        "dual_objective": at_point(iterate.dual_objective),
        "gap": at_point(iterate.gap()),
        "primal_residual": measured(iterate.primal_residual),
        "dual_residual": measured(iterate.dual_residual),
        "iterations": iterate.iterations,
        "seconds": deadline.started.elapsed().as_secs_f64(),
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
