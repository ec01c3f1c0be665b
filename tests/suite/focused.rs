//! The bounding-focused methods: their cuts, their safeguard and their premises.

use std::ops::ControlFlow;
use std::sync::Mutex;

use polysip::{ErrorKind, Event, Method, Model, Outcome, Settings, Status};

const METHODS: [Method; 4] = [Method::Greedy, Method::TwoGreedy, Method::GreedyOpt, Method::Opt];
const BUNDLE: (&str, &str) = ("max-min", "bundle");
const COMPLEMENTARITY: (&str, &str) = ("max-min", "complementarity");
const AFFINE: (&str, &str) = ("cuts", "affine");

const DP: &str = include_str!("../../problems/sip/mitsos-dp.sip");
const SEIDEL_KUEFER: &str = include_str!("../../problems/sip/seidel-kuefer.sip");

fn settings(method: Method, options: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.threads) = (method, 1);
    settings.discretization.max_iterations = 200;
    options.iter().for_each(|(name, value)| settings.set_option(name, value).unwrap());
    settings
}

/// The outcome, which must be optimal, and the bound after each iteration.
#[track_caller]
fn solved(text: &str, optimum: f64, method: Method, options: &[(&str, &str)]) -> (Outcome, Vec<f64>) {
    let bounds = Mutex::new(Vec::new());
    let observer = |event: &Event<'_>| {
        if let Event::Progress(step) = event {
            bounds.lock().unwrap().push(step.bound.unwrap_or(f64::NEG_INFINITY));
        }
        ControlFlow::Continue(())
    };
    let outcome = Model::parse(text).unwrap().solve_with(&settings(method, options), observer).unwrap();
    let is_right = outcome.status == Status::Optimal
        && outcome.bound.unwrap() <= optimum + 1e-9
        && (outcome.objective.unwrap() - optimum).abs() < 2e-4 * optimum.abs().max(1.0);
    assert!(is_right, "{method} {options:?}\n{text}\n{outcome}");
    (outcome, bounds.into_inner().unwrap())
}

#[test]
fn one_focused_cut_does_what_many_worst_cases_do() {
    assert!(solved(DP, 8.0, Method::BlankenshipFalk, &[]).0.iterations > 20);
    for method in [Method::Greedy, Method::GreedyOpt, Method::Opt] {
        for option in [BUNDLE, COMPLEMENTARITY, AFFINE, ("confirm-gain", "false")] {
            assert!(solved(DP, 8.0, method, &[option]).1[1] > 8.0 - 1e-3, "{method} {option:?}");
        }
    }
}

#[test]
fn both_solvers_find_the_best_single_cut() {
    // The problem is convex, and the cut at y = 1/3 alone gives its optimum.
    for solver in [BUNDLE, COMPLEMENTARITY] {
        let bounds = solved(SEIDEL_KUEFER, -1.0 / 6.0, Method::Greedy, &[solver]).1;
        assert!(bounds[1] > -1.0 / 6.0 - 1e-3, "{solver:?} {bounds:?}");
    }
}

#[test]
fn a_gain_that_is_out_of_reach_leaves_the_plain_cuts() {
    let plain = solved(SEIDEL_KUEFER, -1.0 / 6.0, Method::BlankenshipFalk, &[]).1;
    for method in METHODS {
        assert_eq!(solved(SEIDEL_KUEFER, -1.0 / 6.0, method, &[("least-gain", "1e9")]).1, plain);
    }
}

#[test]
fn one_affine_cut_follows_a_worst_case_that_no_finite_set_covers() {
    let text = include_str!("../../problems/sip/watson-h.sip").replace("[0, 1]", "[0.25, 0.75]");
    for method in METHODS {
        assert!(solved(&text, 0.0, method, &[AFFINE]).0.iterations <= 3, "{method}");
    }
}

#[test]
fn an_affine_cut_stays_in_the_box() {
    // The worst case is y = x until it meets the end of its range; past it, the cut would be false.
    let text = "var x in [0.5, 3], t in [-9, 9]; minimize t - 2.5*x + x^2/10
        forall y in [0, 1] { t >= 2*x*y - y^2 }";
    for method in METHODS {
        for solver in [BUNDLE, COMPLEMENTARITY] {
            solved(text, -1.625, method, &[AFFINE, solver]);
        }
    }
}

#[test]
fn blocks_integers_equations_and_worst_cases_are_taken() {
    for (text, optimum) in [
        (
            "var a, b in [-5, 5]; minimize a + b
            forall u in [0, 1] { a >= u*(1 - u); b >= u - a }; forall v in [0, 2] { b >= v*(2 - v) }",
            1.25,
        ),
        (
            "var a, b in [-5, 5]; minimize -a - b; forall u, v in [-1, 1] where u^2 + v^2 == 1 { a*u + 2*b*v <= 1 }",
            -(1.25f64.sqrt()),
        ),
        (
            "var k integer in [0, 9], t in [0, 9]; minimize t + k/3; forall u in [0, 1], j integer in [0, 3] { t + k >= j*u*(2 - u) - 0.5 }",
            1.0,
        ),
        ("var a, b; minimize max u in [0, 1] { abs(u^2 - a*u - b) }", 0.125),
    ] {
        for method in METHODS {
            for option in [BUNDLE, COMPLEMENTARITY, ("discretization", "separate")] {
                solved(text, optimum, method, &[option]);
            }
        }
    }
}

#[test]
fn infeasibility_is_shown() {
    let model =
        Model::parse("var x in [0, 1]; minimize x; forall u in [0, 1] { (x - u)^2 >= 0.01 }").unwrap();
    for method in METHODS {
        assert_eq!(model.solve(&settings(method, &[])).unwrap().status, Status::Infeasible, "{method}");
    }
}

#[test]
fn a_premise_that_fails_is_named() {
    for (text, cause) in [
        ("minimize x; forall u in [0, 1] where u^2 <= 0.5 { x >= u }", "box"),
        ("minimize x; forall u integer in [0, 1] { x >= u }", "box"),
        ("minimize max u in [0, x] { u }", "depend on the decision"),
        ("minimize x; forall u in [0, x] { x >= u }", "gsip"),
    ] {
        let model = Model::parse(&format!("var x in [0, 1]; {text}")).unwrap();
        let error = model.solve(&settings(Method::Greedy, &[AFFINE])).unwrap_err();
        assert!(error.kind() == ErrorKind::Unsuitable && error.message().contains(cause), "{error}");
    }
}
