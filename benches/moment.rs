//! Times both SDP back ends on moment relaxations, then the whole hierarchy as problems grow.

use std::time::Instant;

use polysip::moment::{Relaxation, Set, Structure};
use polysip::poly::{Polynomial, basis};
use polysip::sdp::{Backend, Options, Sdp, Status};
use polysip::{Method, Model, Settings};

/// Clarabel is left out where it is expected to take more nanoseconds than this.
const PATIENCE: f64 = 1e10;

/// A sum of random quartics, each in `width` consecutive ones of `n` variables.
fn quartic(n: usize, width: usize) -> Polynomial<f64> {
    let mut random = fastrand::Rng::with_seed(0);
    let variables: Vec<usize> = (0..n).collect();
    let monomials = variables.windows(width).flat_map(|window| basis(window, 4));
    monomials.map(|m| (m, f64::from(random.i8(-9..=9)))).collect()
}

/// The relaxation of [`quartic`] on `[-1, 1]^n`.
fn relaxation(n: usize, width: usize, order: u32) -> Sdp {
    let objective = quartic(n, width);
    let set = (0..n).fold(Set::new(), |set, i| set.range(i, -1.0, 1.0));
    let structure = if width < n { Structure::reduced() } else { Structure::default() };
    Relaxation::with_structure(&objective, &set, order, structure).expect("the order fits").to_sdp()
}

/// The least time of the solves that fit in a second, and their number of steps.
fn time(sdp: &Sdp, backend: Backend, threads: usize) -> String {
    let mut options = Options::default();
    (options.backend, options.threads) = (backend, threads);
    if backend == Backend::Clarabel && sdp.shape().work(backend) > PATIENCE {
        return "not run".into();
    }
    let (started, mut least) = (Instant::now(), f64::INFINITY);
    loop {
        let before = Instant::now();
        let solution = sdp.solve(&options);
        least = least.min(before.elapsed().as_secs_f64());
        if started.elapsed().as_secs() >= 1 {
            let remark = if solution.status == Status::Optimal { "" } else { ", inexact" };
            return format!("{:.3} ({}{remark})", 1e3 * least, solution.iterate.iterations);
        }
    }
}

/// The time from a model of [`quartic`] on `[-1, 1]^n` to its optimum, on one thread.
fn time_solve(n: usize, width: usize, method: Method) -> String {
    let names: Vec<String> = (0..n).map(|i| format!("x[{i}]")).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let text = format!("var x[0..{}] in [-1, 1]\nminimize {}", n - 1, quartic(n, width).display(&names));
    let mut settings = Settings::default();
    (settings.method, settings.threads) = (method, 1);
    settings.time_limit = Some(std::time::Duration::from_secs(5));
    let outcome = Model::parse(&text).and_then(|model| model.solve(&settings)).expect("the model is valid");
    if outcome.status.is_decided() { format!("{:.1}", 1e3 * outcome.seconds) } else { "undecided".into() }
}

fn main() {
    back_ends();
    println!("\nMilliseconds for the whole solve, within 5 s.\n");
    println!("| Variables | In a term | `moment` | `interval` | `auto` |\n| --- | --- | --- | --- | --- |");
    for (n, width) in [(2, 2), (4, 4), (6, 6), (8, 8), (10, 10), (12, 12), (10, 3), (100, 3), (1000, 3)] {
        let times =
            [Method::Moment, Method::Interval, Method::Auto].map(|method| time_solve(n, width, method));
        println!("| {n} | {width} | {} |", times.join(" | "));
    }
}

fn back_ends() {
    println!("Milliseconds (steps) to a gap of 1e-8.\n");
    println!("| Variables | In a term | Order | Moments | Largest side | Schur | Two threads | Clarabel |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    let dense =
        [(1, 2), (2, 2), (3, 2), (4, 2), (4, 3), (8, 2), (5, 3), (10, 2), (12, 2)].map(|(n, k)| (n, n, k));
    for (n, width, order) in dense.into_iter().chain([(100, 3, 2), (1000, 3, 2)]) {
        let sdp = relaxation(n, width, order);
        let side =
            sdp.blocks.iter().filter(|block| !block.diagonal).map(|block| block.side).max().unwrap_or(1);
        let times = [(Backend::Schur, 1), (Backend::Schur, 2), (Backend::Clarabel, 1)];
        let times = times.map(|(backend, threads)| time(&sdp, backend, threads)).join(" | ");
        println!("| {n} | {width} | {order} | {} | {side} | {times} |", sdp.cost.len());
    }
}
