//! What a certificate costs: `solve` against `solve --certificate` and `verify`, as whole processes.
//!
//! `cargo bench --bench certificates -- [FOLDER…]` takes the `.sip` files of some folders, by default those of
//! `problems/` without a follower or a recourse. Times and sizes are over the files that get a certificate.

use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

/// The shift of the geometric means, in milliseconds.
const SHIFT: f64 = 10.0;

/// The milliseconds of a run that decides its question.
fn time(arguments: &[&str]) -> Option<f64> {
    let started = Instant::now();
    let output = Command::new(env!("CARGO_BIN_EXE_polysip")).args(arguments).output().ok()?;
    output.status.success().then(|| 1e3 * started.elapsed().as_secs_f64())
}

/// The times without and with a certificate, and its bytes.
fn measure(model: &str) -> Option<(f64, f64, u64)> {
    let proof = concat!(env!("CARGO_TARGET_TMPDIR"), "/certificate.json");
    std::fs::remove_file(proof).ok();
    let solve = ["solve", model, "--threads", "1", "--time-limit", "30"];
    let (plain, proving) = (time(&solve)?, time(&[&solve[..], &["--certificate", proof]].concat())?);
    let bytes = std::fs::metadata(proof).ok()?.len();
    Some((plain, proving + time(&["verify", model, proof]).expect("a written certificate holds"), bytes))
}

fn mean(times: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = times.len() as f64;
    (times.map(|time| (time + SHIFT).ln()).sum::<f64>() / count).exp() - SHIFT
}

fn main() {
    let mut folders: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    if folders.is_empty() {
        folders.extend(["pop", "sip", "gsip", "minmax"].map(|class| format!("problems/{class}")));
    }
    let entries = folders.iter().flat_map(|folder| std::fs::read_dir(folder).expect("a folder of models"));
    let files: Vec<PathBuf> = entries.map(|entry| entry.expect("a readable folder").path()).collect();
    let models = files.iter().filter_map(|file| file.to_str()).filter(|file| file.ends_with(".sip"));
    let mut rows: Vec<_> = models.filter_map(measure).collect();
    rows.sort_by_key(|row| row.2);
    println!(
        "| Problems | Certified | Solve | With certificate and `verify` | Ratio | Median file | Largest file |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (name, least) in [("all", 0.0), ("over 0.1 s", 100.0)] {
        rows.retain(|row| row.0 > least);
        let Some(&(.., largest)) = rows.last() else { return };
        let (plain, proved) = (mean(rows.iter().map(|row| row.0)), mean(rows.iter().map(|row| row.1)));
        let (count, ratio, median) = (rows.len(), proved / plain, rows[rows.len() / 2].2);
        println!(
            "| {name} | {count} | {plain:.1} ms | {proved:.1} ms | {ratio:.2} | {median} bytes | {largest} bytes |"
        );
    }
}
