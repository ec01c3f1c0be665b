//! Convex problems and robust counterparts of growing size, with the rigorous bound.
//!
//! `cargo bench --bench engines` prints milliseconds on one thread. `benches/engines.py` has the same
//! problems for HiGHS and Clarabel.

use std::time::Instant;

use polysip::{Model, Settings};

/// Each with its name, its sizes `n`, and its model.
const FAMILIES: [(&str, [u32; 2], &str); 5] = [
    (
        "transport",
        [32, 100],
        "var x[1..n, 1..n] in [0, inf]
        minimize sum(i in 1..n, sum(j in 1..n, (2 + sin(i*j + i))*x[i, j]))
        for i in 1..n { sum(j in 1..n, x[i, j]) <= 2 + cos(i); sum(j in 1..n, x[j, i]) >= 1 }",
    ),
    (
        "obstacle",
        [1000, 10_000],
        "var x[i in 0..n] in [sin(9*i/n) - 0.5, inf]
        minimize sum(i in 1..n, n*(x[i] - x[i-1])^2 + x[i]/n)",
    ),
    (
        "path",
        [500, 5000],
        "var x[i in 0..n] in [sin(9*i/n) - 0.1, sin(9*i/n) + 0.1]
        minimize sum(i in 1..n, sqrt((x[i] - x[i-1])^2 + 1/n^2))",
    ),
    (
        "budget",
        [50, 500],
        "var x[1..n] in [0, 1]; maximize sum(i in 1..n, (2 + sin(i))*x[i])
        forall z[1..n] in [0, 1] where sum(i in 1..n, z[i]) <= n/10 {
            for k in 1..10 { sum(i in 1..n, (2 + cos(i*k))*(1 + z[i]/4)*x[i]) <= n/2 }
        }",
    ),
    (
        "ellipsoid",
        [100, 1000],
        "var x[1..n] in [0, 1]; sum(i in 1..n, x[i]) == 1
        maximize min u[1..n] where sum(i in 1..n, u[i]^2) <= 1 { sum(i in 1..n, (2 + sin(i))*(1 + u[i])*x[i]) }",
    ),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut settings = Settings::default();
    settings.threads = 1;
    println!("| Problem | n | Status | Objective | Milliseconds |\n| --- | --- | --- | --- | --- |");
    for (name, sizes, text) in FAMILIES {
        for n in sizes {
            let (model, started) = (Model::parse(&format!("param n = {n}\n{text}"))?, Instant::now());
            let outcome = model.solve(&settings)?;
            let (objective, time) =
                (outcome.objective.unwrap_or(f64::NAN), 1e3 * started.elapsed().as_secs_f64());
            println!("| {name} | {n} | {} | {objective:.6} | {time:.1} |", outcome.status);
        }
    }
    Ok(())
}
