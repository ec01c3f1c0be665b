//! The trees with linear relaxations and with moments, against each other and against local solves.

use itertools::Itertools;

use super::Search;
use crate::base::context::Context;
use crate::base::settings::{Backend, Settings};
use crate::engines::nlp::Nlp;
use crate::global::{Query, State};
use crate::testing::problem;

/// A quadratic problem in ten variables with linear rows, and for some seeds an equation, a curved row
/// and integers. The point of ones is feasible.
fn quadratic(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut form = |size: usize, degree: usize| {
        let term = |_| {
            format!(
                "{}*{}",
                random.i32(-9..=9),
                (0..degree).map(|_| format!("(x[{}] - 1)", random.usize(..10))).join("*")
            )
        };
        (0..size).map(term).join(" + ")
    };
    let mut rows = vec![format!("{} <= 3", form(3, 1)), format!("{} <= 2", form(4, 1))];
    rows.extend((seed.is_multiple_of(2)).then(|| format!("{} == 0", form(3, 1))));
    rows.extend((seed.is_multiple_of(3)).then(|| format!("{} <= 1", form(5, 2))));
    let kind = if seed % 4 == 1 { "integer in [0, 1]" } else { "in [-0.5, 2]" };
    format!("var x[0..9] {kind}\nminimize {} + {}\n{}", form(25, 2), form(6, 1), rows.join("\n"))
}

#[test]
fn no_tree_passes_the_best_point_and_each_comes_close() {
    let backends = [None, Some(Backend::Schur), Some(Backend::Admm), Some(Backend::Clarabel)];
    for (seed, backend) in (0..6).cartesian_product(backends) {
        let settings = Settings { sdp: backend.unwrap_or(Backend::Auto), threads: 1, ..Settings::default() };
        let (problem, context) = (problem(&quadratic(seed)), Context::new(&settings));
        let (nlp, query) = (Nlp::new(&problem), Query::new(&settings));
        let best = crate::global::minimize(&problem, &query, &context).upper();
        let mut state = State { is_whole: false, ..State::new(&nlp, query, &context) };
        let mut search =
            if backend.is_some() { Search::with_moments(&state).unwrap() } else { Search::new(&state) };
        for _ in 0..if backend.is_some() { 40 } else { 2000 } {
            if !state.is_done() && search.next_cost(&state).is_ok() {
                search.step(&mut state);
            }
        }
        let shortfall = (best - state.enclosure.lower) / best.abs().max(1.0);
        assert!((-1e-6..0.1).contains(&shortfall), "seed {seed}, {backend:?}: {shortfall}");
    }
}
