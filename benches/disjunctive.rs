//! The tree search beside the KKT method and the method of feasible extensions, on problems in the
//! shape of the examples of Hu, Nie and Zhong. Like theirs, the last two use Moment-SOS relaxations
//! alone, here on Clarabel.
//!
//! `cargo bench --bench disjunctive -- 60` gives each solve 60 seconds in place of one.

use std::path::Path;
use std::time::Duration;

use itertools::Itertools;
use polysip::sdp::Backend;
use polysip::{Method, Model, Outcome, Settings, Subsolver};

fn cell(outcome: &polysip::Result<Outcome>) -> String {
    match outcome {
        Ok(outcome) if outcome.status.is_decided() => {
            let branches = outcome.branches.map_or(0, |branches| branches.solved);
            format!("{branches} / {} / {:.1}", outcome.iterations, 1e3 * outcome.seconds)
        }
        Ok(outcome) => outcome.stopped_by.map_or("undecided".into(), |stop| format!("stopped by {stop}")),
        Err(_) => "refused".into(),
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seconds = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1);
    let mut tree = Settings::default();
    (tree.method, tree.threads, tree.time_limit) =
        (Method::Disjunctive, 1, Some(Duration::from_secs(seconds)));
    let mut kkt = tree.clone();
    (kkt.subsolver, kkt.sdp) = (Subsolver::Moment, Backend::Clarabel);
    let mut extension = kkt.clone();
    kkt.method = Method::Kkt;
    extension.method = Method::Extension;

    println!("Branches / rounds / milliseconds on one thread, with a limit of {seconds} s.\n");
    println!("| Problem | Branches possible | Tree | `kkt` | Extension on Clarabel |");
    println!("| --- | --- | --- | --- | --- |");
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("problems/gsip");
    for path in folder.read_dir()?.flatten().map(|entry| entry.path()).sorted() {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if name.starts_with("hnz-") || name.starts_with("gem-") && name.ends_with("-like") {
            let model = Model::read(&path)?;
            let outcomes = [&tree, &kkt, &extension].map(|settings| model.solve(settings));
            let counts = outcomes.iter().flatten().filter_map(|outcome| outcome.branches);
            let possible = counts.map(|branches| branches.possible).fold(0.0, f64::max);
            println!("| `{name}` | {possible} | {} |", outcomes.iter().map(cell).join(" | "));
        }
    }
    Ok(())
}
