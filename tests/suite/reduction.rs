//! The reduction method: it converges to checked local minima, and claims no more.

use polysip::{ErrorKind, Method, Model, Outcome, Status, Stop};

use crate::known::{file, optimum, settings};

fn watson(name: &str) -> String {
    file(&format!("problems/sip/watson-{name}.sip"))
}

fn solve(text: &str, options: &[(&str, &str)]) -> Outcome {
    Model::parse(text).unwrap().solve(&settings(Method::Reduction, options)).unwrap()
}

#[track_caller]
fn converges(text: &str, minimum: f64, options: &[(&str, &str)]) {
    let outcome = solve(text, options);
    assert!(outcome.status == Status::Local && outcome.bound.is_none(), "{options:?}\n{text}\n{outcome}");
    assert!((outcome.objective.unwrap() - minimum).abs() < 1e-4, "{options:?}\n{text}\n{outcome}");
}

#[test]
fn it_converges_on_watsons_problems() {
    for text in ["3", "4-n3", "4-n6", "4-n8", "5", "6", "7", "14"].map(watson) {
        converges(&text, optimum(&text).unwrap(), &[]);
    }
}

#[test]
fn the_start_decides_between_local_minima() {
    converges(&watson("2"), 2.430534, &[]);
    converges(&watson("2").replace("start 1", "start -1").replace("start 2", "start -1"), 0.194466, &[]);
}

#[test]
fn the_increase_that_e1_tolerates_does_not_end_in_a_false_minimum() {
    converges(&watson("2"), 2.430534, &[("merit", "e1")]);
}

#[test]
fn both_merit_functions_work_with_one_inner_step_or_five() {
    for (merit, steps) in itertools::iproduct!(["e1", "einf"], ["1", "5"]) {
        for text in ["3", "14"].map(watson) {
            converges(&text, optimum(&text).unwrap(), &[("merit", merit), ("inner-steps", steps)]);
        }
    }
}

#[test]
fn it_takes_ranges_equations_and_several_blocks() {
    let text = "var a in [0, 0.6], b, c\nmaximize 2*a + b + c\nc == a
                forall t in [0, 1.6] { a*cos(t) + b*sin(t) <= 1 }
                forall s in [0, 1] { s*b <= 2 }";
    converges(text, 2.6, &[]);
}

#[test]
fn a_seed_repeats() {
    let run = || solve(&watson("4-n3"), &[("annealing-seed", "7")]).point;
    assert_eq!(run(), run());
}

#[test]
fn an_infeasible_model_is_left_undecided() {
    let outcome =
        solve("var x\nminimize x\nforall t in [0, 1] { x^2 + t <= 0.5 }", &[("reduction-iterations", "5")]);
    assert_eq!((outcome.status, outcome.stopped_by), (Status::Unknown, Some(Stop::Iterations)));
}

#[test]
fn it_refuses_what_is_not_smooth_or_compact() {
    for text in [
        "var x integer in [0, 3]\nminimize x\nforall t in [0, 1] { x >= t }",
        "var x\nminimize abs(x)\nforall t in [0, 1] { x >= t }",
        "var x\nminimize x\nforall t { x >= -t^2 }",
    ] {
        let error = Model::parse(text).unwrap().solve(&settings(Method::Reduction, &[])).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsuitable, "{text}");
    }
}
