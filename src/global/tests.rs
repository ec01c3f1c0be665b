//! The subsolvers against each other, against sampling, and on known optima.

use proptest::prelude::*;

use super::{Enclosure, Query, minimize};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Guarantee;
use crate::base::settings::{Settings, Subsolver};
use crate::engines::nlp::Nlp;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr};
use crate::testing::{expression, problem, seeded};

fn enclose(problem: &Problem, subsolver: Subsolver, effort: f64) -> Enclosure {
    let settings = Settings { subsolver, threads: 1, ..Settings::default() };
    minimize(problem, &Query { effort, ..Query::new(&settings) }, &Context::new(&settings))
}

/// A problem in up to three variables, with integers and a disjunction now and then.
fn random_problem(random: &mut fastrand::Rng, term: impl Fn(&mut fastrand::Rng, usize) -> Expr) -> Problem {
    let mut problem = Problem::default();
    let n = random.usize(1..4);
    for _ in 0..n {
        let lo = f64::from(random.i32(-3..2));
        let range = Interval::new(lo, lo + f64::from(random.i32(1..5)));
        problem.variable(Domain { integer: random.usize(..6) == 0, ..Domain::real(range) });
    }
    problem.objective = term(random, n);
    problem.constraints =
        (0..random.usize(..3)).map(|_| Constraint::nonnegative(term(random, n) + 1)).collect();
    if random.usize(..4) == 0 {
        problem.require_any(vec![
            vec![Constraint::positive(term(random, n))],
            vec![Constraint::nonnegative(term(random, n))],
        ]);
    }
    problem
}

fn polynomial(random: &mut fastrand::Rng, n: usize) -> Expr {
    let monomial = |random: &mut fastrand::Rng| {
        let coefficient = Expr::from(random.i32(-5..6));
        (0..random.usize(1..5)).fold(coefficient, |term, _| term * Expr::var(random.usize(..n)))
    };
    (0..5).map(|_| monomial(random)).sum()
}

/// The least value of a sample of points that are feasible outright.
fn sampled(problem: &Problem, random: &mut fastrand::Rng) -> f64 {
    let nlp = Nlp::new(problem);
    let value = |_| {
        let x: Vec<f64> =
            problem.ranges().iter().map(|r| r.lo + r.width() * (1.2 * random.f64() - 0.1)).collect();
        nlp.check(&nlp.project(&x), 0.0).map(|found| found.value)
    };
    (0..400).filter_map(value).fold(f64::INFINITY, f64::min)
}

fn is_below(bound: f64, value: f64) -> bool {
    bound <= value + 1e-9 * (1.0 + value.abs())
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn the_subsolvers_overlap_and_no_sample_beats_them(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let problem = random_problem(&mut random, polynomial);
        let [a, b] = [Subsolver::Interval, Subsolver::Moment].map(|subsolver| enclose(&problem, subsolver, 0.05));
        let least = sampled(&problem, &mut random);
        prop_assert!(is_below(a.lower, least) && is_below(b.lower, least));
        prop_assert!(is_below(a.lower - 1e-6, b.upper()) && is_below(b.lower - 1e-6, a.upper()));
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    /// No point meets a negative tolerance, so a good incumbent cannot hide a false bound.
    #[test]
    fn no_sample_beats_the_bound_on_any_expression(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let problem = random_problem(&mut random, |random, n| expression(random, n, 3));
        let (least, settings) = (sampled(&problem, &mut random), Settings { threads: 1, ..Settings::default() });
        let cutoff = least + 1e-3 * (1.0 + least.abs());
        let query = Query { cutoff, feasibility: -1.0, effort: 0.002, ..Query::new(&settings) };
        let found = minimize(&problem, &query, &Context::new(&Settings { subsolver: Subsolver::Interval, ..settings.clone() }));
        prop_assert!(is_below(found.lower, least), "{} > {least}", found.lower);
    }
}

#[test]
fn known_optima_are_enclosed_rigorously() {
    for (text, optimum) in [
        ("var x in [2.7, 7.5]\nminimize sin(x) + sin(10*x/3) + log(x) - 0.84*x + 3", -1.601_307_546_5),
        ("var x, y\nminimize x + 0.3*y\nx >= 0.1*y\nx + 0.7*y >= 1", 0.5),
        ("var x, y\nminimize exp(x) + exp(y)\nx + y >= 0", 2.0),
        ("var x in [0, inf], y in [0, inf]\nminimize (x - 1)^2 + (y - 2)^2\nx*y == 0", 1.0),
        ("var k integer, x\nminimize (k - 2.4)^2 + abs(x - k)", 0.16),
        (
            "var x[1..5] in [0, 1]\nminimize sum(i in 1..5, (40 + i)*x[i] - 50*x[i]^2)\nsum(i in 1..5, x[i]) <= 3.5",
            -24.0,
        ),
    ] {
        let found = enclose(&problem(text), Subsolver::Interval, 1.0);
        assert!(found.stopped_by.is_none() && found.guarantee == Guarantee::Rigorous, "{text}");
        assert!(found.lower <= optimum + 1e-9 && (found.upper() - optimum).abs() < 1e-6, "{text}: {found:?}");
    }
}

#[test]
fn infeasible_and_unbounded_are_shown() {
    let shown = |text| enclose(&problem(text), Subsolver::Interval, 0.1);
    assert_eq!(shown("var x in [-3, 0]\nminimize log(x)").lower, f64::INFINITY);
    assert_eq!(shown("var x, y\nminimize x\nx + 0.3*y >= 1\nx - y <= -1\ny <= 1").lower, f64::INFINITY);
    assert!(shown("var x, y\nminimize sin(y) - x\nx >= exp(-y^2)").unbounded);
    assert!(!shown("var x\nminimize exp(-x)").unbounded);
}

#[test]
fn two_threads_repeat_their_result() {
    let text = "var x[1..6] in [-1, 1]\nminimize sum(i in 1..5, sin(5*x[i]*x[i+1] + i) + x[i]*x[6])\nsum(i in 1..6, x[i]^3) <= 0.3";
    let settings = Settings { threads: 2, ..Settings::default() };
    let run = || {
        minimize(&problem(text), &Query { effort: 0.06, ..Query::new(&settings) }, &Context::new(&settings))
    };
    let (first, second) = (run(), run());
    assert_eq!((first.lower, first.upper(), first.effort), (second.lower, second.upper(), second.effort));
}

#[test]
fn terms_without_a_range_cancel_exactly() {
    // The objective is the sum of the rows, whose coefficients are no doubles.
    let text = "var x in [0, inf], y in [0, inf], s in [0, inf], t in [0, inf], p in [0, inf]
        minimize 0.3*p - x*y\nx*y <= s + t\ns <= 0.1*p\nt <= 0.2*p";
    let found = enclose(&problem(text), Subsolver::Interval, 0.05);
    assert!(found.stopped_by.is_none() && found.lower.abs() < 1e-9, "{found:?}");
}

#[test]
fn a_search_beside_another_repeats_its_result() {
    let text = "param n = 45; var x[1..n] in [0, 1]
        minimize sum(i in 1..n, sum(j in i..n, sin(i*j + j)*x[i]*x[j]))";
    let settings = Settings { threads: 2, ..Settings::default() };
    let query = Query { top_level: true, effort: 0.3, ..Query::new(&settings) };
    let run = || minimize(&problem(text), &query, &Context::new(&settings));
    let (first, second) = (run(), run());
    assert_eq!((first.lower, first.upper(), first.effort), (second.lower, second.upper(), second.effort));
    assert!(first.lower <= first.upper() && first.lower > first.upper() - 1.0, "{first:?}");
}
