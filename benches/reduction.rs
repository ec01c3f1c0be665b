//! The reduction method on Watson's problems, beside Table 4 of Pereira and Fernandes, which has
//! the same merit function and five inner steps. Arguments `NAME=VALUE` set options.

use polysip::{Method, Model, Settings};

/// The file, the best value of the paper's Table 1, and the value and iterations of its Table 4.
/// For problem 5 that is the run from another start, since the first one failed.
const PAPER: [(&str, f64, f64, usize); 9] = [
    ("watson-2", 0.402110, 0.194620, 3),
    ("watson-3", 5.33515, 5.33477, 3),
    ("watson-4-n3", 0.657032, 0.649848, 11),
    ("watson-4-n6", 0.621080, 0.616268, 74),
    ("watson-4-n8", 0.619758, 0.615765, 54),
    ("watson-5", 4.43969, 4.30743, 48),
    ("watson-6", 97.1588, 97.1589, 7),
    ("watson-7", 0.999999, 0.999997, 8),
    ("watson-14", 2.22412, 2.20017, 10),
];

fn main() -> Result<(), polysip::Error> {
    let mut settings = Settings::default();
    settings.method = Method::Reduction;
    for argument in std::env::args() {
        if let Some((name, value)) = argument.split_once('=') {
            settings.set_option(name, value)?;
        }
    }
    println!(
        "| Problem | Status | Value | Iterations | Table 4: value | Table 4: iterations | Best of Table 1 |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (name, first, fourth, iterations) in PAPER {
        let outcome = Model::read(format!("{}/problems/sip/{name}.sip", env!("CARGO_MANIFEST_DIR")))?
            .solve(&settings)?;
        let value = outcome.objective.map_or("none".into(), |value| format!("{value:.6}"));
        println!(
            "| `{name}` | {} | {value} | {} | {fourth} | {iterations} | {first} |",
            outcome.status, outcome.iterations
        );
    }
    Ok(())
}
