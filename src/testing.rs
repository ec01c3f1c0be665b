//! What the unit tests of several modules share.

use proptest::test_runner::{Config, RngSeed};

use crate::model::problem::{Derivation, Problem};
use crate::model::{Expr, Function, Model};

/// So many cases from a fixed seed.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The finite problem that `text` states.
pub(crate) fn problem(text: &str) -> Problem {
    Derivation::upper_level(&Model::parse(text).unwrap()).problem
}

/// A random expression in so many `variables`, with every operation of the language.
pub(crate) fn expression(random: &mut fastrand::Rng, variables: usize, depth: u32) -> Expr {
    if depth == 0 {
        let constant = Expr::from(random.i32(-9..10)) / random.i32(1..6);
        return if random.usize(..4) == 0 { constant } else { Expr::var(random.usize(..variables)) };
    }
    let (kind, lesser) = (random.usize(..14), random.u32(..depth));
    let (a, b) = (expression(random, variables, depth - 1), expression(random, variables, lesser));
    match kind {
        0 | 1 => a + b,
        2 => a - b,
        3 | 4 => a * b,
        5 => a / b,
        6 => a.powi(random.i32(-2..5)),
        7 => a.pow(b),
        8 => a.min(b),
        9 => a.max(b),
        _ => a.call(Function::ALL[random.usize(..Function::ALL.len())]) + b,
    }
}
