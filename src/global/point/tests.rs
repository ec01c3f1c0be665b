//! Local solves reach known solutions, and the check refuses what only looks feasible.

use approx::assert_abs_diff_eq;

use crate::Settings;
use crate::base::context::Context;
use crate::engines::nlp::{Nlp, Solution};
use crate::testing::problem;

fn solve(text: &str, start: &[f64]) -> Solution {
    Nlp::new(&problem(text)).solve(start, &Context::new(&Settings::default()))
}

fn passes(text: &str, x: &[f64]) -> bool {
    Nlp::new(&problem(text)).check(x, 1e-6).is_some()
}

#[test]
fn multipliers_of_a_disc_and_a_range() {
    let found = solve("var x in [-5, 0.6], y\nminimize -x - y\nx^2 + y^2 <= 1", &[0.0, 0.0]);
    assert!(found.converged);
    assert_abs_diff_eq!(found.x[..], [0.6, 0.8], epsilon = 1e-12);
    assert_abs_diff_eq!(found.multipliers[0], 0.625, epsilon = 1e-6);
    assert_abs_diff_eq!(found.bound_multipliers[..], [-0.25, 0.0], epsilon = 1e-6);
}

#[test]
fn an_equation_and_an_inequality() {
    let text =
        "var a, b, c, d in [1, 5]\nminimize a*d*(a + b + c) + c\na*b*c*d >= 25\na^2 + b^2 + c^2 + d^2 == 40";
    assert_abs_diff_eq!(solve(text, &[1.0, 5.0, 5.0, 1.0]).value, 17.014_017_289, epsilon = 1e-8);
}

#[test]
fn a_minimizer_on_a_kink() {
    let found = solve("var x, y\nminimize max(x^4 + y^2, (2 - x)^2 + (2 - y)^2, 2*exp(y - x))", &[2.0, -1.0]);
    assert_abs_diff_eq!(found.x[..], [1.0, 1.0], epsilon = 1e-9);
}

#[test]
fn a_long_chain_with_constraints() {
    let text =
        "var x[1..400]\nminimize sum(i in 1..400, (x[i] - 2)^2)\nfor i in 1..399 { x[i]^2 + x[i+1]^2 <= 2 }";
    assert_abs_diff_eq!(solve(text, &[]).value, 400.0, epsilon = 1e-6);
}

#[test]
fn the_tolerance_buys_nothing() {
    assert!(!passes("var x, y\nminimize x\nx^3 >= y^2", &[-0.005, 0.0]));
    assert!(!passes("var x\nminimize x\n1e-8 * (x - 1) >= 0", &[0.5]));
    assert!(!passes("var x\nminimize 1e9 * x\nx >= 0", &[-1e-7]));
    assert!(!passes("var x\nminimize 0\nexp(-x) <= 0", &[1e9]));
    assert!(!passes("var x\nminimize log(x)", &[0.0]));
    assert!(passes("var x\nminimize x\nx^2 == 2", &[std::f64::consts::SQRT_2]));
}

#[test]
fn a_point_on_a_sphere_is_enclosed() {
    let nlp = Nlp::new(&problem("var x, y, z\nminimize 0\nx^2 + y^2 + z^2 == 1\nx + y >= 0.1"));
    let region = nlp.enclose(&[0.6, 0.0, 0.8]).unwrap();
    assert!(region.iter().map(|x| x.square()).sum::<crate::algebra::interval::Interval>().contains(1.0));
    assert!(region.iter().all(|x| x.width() < 1e-13));
    assert!(Nlp::new(&problem("var x\nminimize 0\nx^2 == -1e-20")).enclose(&[1e-12]).is_none());
}
