//! The prover: what a solve certifies, and the commands that write and check it.

use num_traits::{ToPrimitive, Zero};
use polysip::{Event, Guarantee, Model, Settings, Status, Verdict};
use std::ops::ControlFlow;
use std::process::Command;

use crate::certificates::{KNOWN, certified, documented, holds, verdict};

#[test]
fn the_result_is_what_was_proved() {
    let more = [
        // Followers with a flat minimum, with a tie, with integers, and with a curved row.
        ("var x in [1, 2]; argmin y in [0, 1] { (y - 1/2)^4 }; minimize x + (y - 1/2)^2", 1.0),
        ("var x in [-1, 1]; argmin y in [-1, 1] { y^3/3 - x*y }; minimize (x - 1/4)^2 + y^2", 0.25),
        (
            "var x in [0, 3]; argmin y integer in [0, 4] where 2*x + 2*y >= 5 { (y - 1/2)^2 }; minimize x + y",
            2.5,
        ),
        ("var x in [1, 9]; argmin y in [1, 9] where y^2 <= x { (y - 3)^2 }; minimize x + y", 2.0),
        // Absolute values of free variables, and an irrational number beside free variables.
        ("var a, b; minimize max t in [-1, 1] { abs(t^2 - a - b*t) }", 0.5),
        ("var x, y; minimize x^2 + sqrt(2)*x*y + y^2 - x", -0.5),
        // A zero of the constraint that no decision moves.
        (
            "var r in [0, 9]; maximize r; forall u, v in [-3, 3] where u^2 + v^2 <= r { u^2 + v^2 >= u^3 }",
            1.0,
        ),
        // A matrix inequality.
        ("var t in [0, 9]; minimize t; [[t - 1, 2], [2, t - 1]] >> 0", 3.0),
        // A sparse convex problem without ranges.
        ("var x[0..200]; minimize sum(i in 1..200, (x[i] - x[i-1])^2); x[0] == 0; x[200] >= 20", 2.0),
        // A chain of free variables, squares as written, and terms that cancel.
        (
            "var x[1..30]; minimize sum(i in 1..30, x[i]^4 - 4*x[i]) + sum(i in 1..29, (x[i] - x[i+1])^2)",
            -90.0,
        ),
        ("var x, y; minimize (x - 2*y - 1)^2/3 + 2*(x - 2*y - 1)^4 - 3", -3.0),
        ("var x in [999, 1002]; minimize (x - 1000)^6 - 6*(x - 1000)", -5.0),
        // Many free variables in a convex problem, and a degree that no relaxation reaches.
        ("var x[1..40]; minimize sum(i in 1..40, x[i]^2); sum(i in 1..40, x[i]) >= 40", 40.0),
        ("var x[1..8] in [0, 1]; maximize prod(i in 1..8, x[i]) + sum(i in 1..8, x[i])", 9.0),
        // A row that is degenerate at the first counterexample.
        (
            "var x in [-1, 0]; minimize x^2; forall y in [0, 1] where x^2 <= y^2 { x*(y + 1) + 1 <= 0 }",
            0.381_966_011_25,
        ),
        // No finite set of fixed cuts proves the first; the second has its worst scenario inside the set.
        ("var x, y in [-1, 1]; maximize x^2 + y^2; forall u, v where u^2 + v^2 == 1 { x*u + y*v <= 1 }", 1.0),
        (
            "var x in [-9, 9]; minimize x; forall y in [-1, 1] { exists z where z <= y^2 { y - z <= x } }",
            0.25,
        ),
        // A curved set that moves, and a linear recourse in two variables.
        (
            "var x in [1, 2], t in [-9, 9]; minimize t; forall u, v in [-2, 2] where u^2 + v^2 == x^2 { u + v <= t }",
            std::f64::consts::SQRT_2,
        ),
        (
            "var x in [0, 9]; minimize x; forall y in [0, 3] { exists w, z in [0, x] { w + z >= y; w - z <= 1 } }",
            1.5,
        ),
    ];
    for (model, optimum) in KNOWN.map(|known| (known.0, known.1)).into_iter().chain(more) {
        let outcome = certified(model);
        assert_eq!(
            (outcome.status, outcome.guarantee),
            (Status::Optimal, Guarantee::Exact),
            "{model}: {:?}",
            outcome.notes
        );
        let theorem = holds(model, outcome.certificate.as_ref().unwrap());
        let (bound, witness) = (theorem.bound.unwrap().to_f64().unwrap(), theorem.witness.unwrap());
        assert!((bound - optimum).abs() <= 1e-4 * optimum.abs().max(1.0) * 1.01, "{model}: {bound}");
        assert!((bound - outcome.bound.unwrap()).abs() < 1e-12);
        assert!((witness.objective.to_f64().unwrap() - outcome.objective.unwrap()).abs() < 1e-12);
        assert!(witness.tolerance.is_zero(), "{model}");
    }
}

#[test]
fn a_point_with_a_tolerance_is_not_called_exact() {
    // The infimum is not attained, and the solver's point is a reply only within the tolerance.
    let model = "var x in [0, 1]; argmin y in [0, 1] where x*y == 0 { -y }; minimize x + y";
    let outcome = certified(model);
    let witness = holds(model, outcome.certificate.as_ref().unwrap()).witness;
    let is_exact = witness.is_some_and(|witness| witness.tolerance.is_zero());
    assert_eq!(outcome.guarantee == Guarantee::Exact, is_exact);
    assert_eq!(outcome.notes.concat().contains("only the bound"), !is_exact);
    let infeasible =
        "var x in [0, 1]; minimize x; forall u in [0, 1] { exists z in [0, 1 - 1e-8] { z >= u - x*1e-9 } }";
    let outcome = certified(infeasible);
    assert!(outcome.guarantee != Guarantee::Exact || outcome.status == Status::Infeasible);
}

#[test]
fn unboundedness_is_proved() {
    for model in [
        "var x, y; minimize (y - x^2)^2 - x",
        "var x, y; minimize x + y; x*y >= 1",
        "var k integer, y; maximize k; 2*y == k",
        "var x, y; minimize x - y; forall t in [0, 1] { t*y - (1 + t^2)*x <= 1 }",
    ] {
        let outcome = certified(model);
        assert_eq!((outcome.status, outcome.guarantee), (Status::Unbounded, Guarantee::Exact), "{model}");
        assert!(matches!(verdict(model, &outcome.certificate.unwrap()), Verdict::Unbounded(_)));
    }
}

#[test]
fn infeasibility_is_proved() {
    for model in [
        "var x, y; x^2 + y^2 <= 1; x*y >= 1",
        "var k integer in [0, 9]; k^2 == 7",
        "var x; forall u { u <= x }",
        "var x, y in [-1, 1]; forall u, v in [-0.9, 0.9] { (x - u)^2 + (y - v)^2 >= 0.09 }",
        "var x; forall u in [0, 1] { (x - u)^2 <= 0.2 }",
        "var x in [0, 1]; forall y in [0, 3] { exists z in [0, 1] { x + z >= y } }",
    ] {
        let outcome = certified(model);
        assert_eq!(
            (outcome.status, outcome.guarantee),
            (Status::Infeasible, Guarantee::Exact),
            "{model}: {:?}",
            outcome.notes
        );
        assert_eq!(holds(model, &outcome.certificate.unwrap()).bound, None);
    }
}

#[test]
fn a_hopeless_search_ends_and_says_what_helps() {
    let model = "var x, y; x*y == 1; x^2 <= 0";
    let outcome = certified(model);
    assert!(outcome.certificate.is_none() && outcome.guarantee != Guarantee::Exact);
    assert!(outcome.notes.concat().contains("give every variable a range"), "{:?}", outcome.notes);
    assert_eq!(certified(&model.replace("x, y", "x, y in [-9, 9]")).guarantee, Guarantee::Exact);
}

#[test]
fn an_interrupted_prover_leaves_the_result_and_says_why() {
    let (model, mut settings) = (Model::parse(documented()[0]).unwrap(), Settings::default());
    let plain = model.solve(&settings).unwrap();
    settings.certify = true;
    let observer = |event: &Event<'_>| match event {
        Event::Log(line) if line.starts_with("proof of") => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let outcome = model.solve_with(&settings, observer).unwrap();
    assert_eq!(
        (outcome.status, outcome.guarantee, outcome.bound),
        (plain.status, plain.guarantee, plain.bound)
    );
    assert!(
        outcome.certificate.is_none() && outcome.notes.concat().contains("stopped by interrupt"),
        "{:?}",
        outcome.notes
    );
}

#[test]
fn the_commands_write_check_and_show_a_certificate() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("certificates");
    std::fs::remove_dir_all(&folder).ok();
    std::fs::create_dir_all(&folder).unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.join(name), text).unwrap();
    let run = |line: &str| {
        let output = Command::new(env!("CARGO_BIN_EXE_polysip"))
            .args(line.split(' '))
            .current_dir(&folder)
            .output()
            .unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
    };
    let expect = |line: &str, code: i32, part: &str| {
        let (found, text) = run(line);
        assert!(found == code && text.contains(part), "{line}: {found}\n{text}");
    };
    let [model, proof] = documented();
    write("a.sip", model);
    write("b.sip", &model.replace("4*u", "3*u"));
    write("exp.sip", &model.replace("4*u", "exp(u)"));
    write("ray.sip", "var x; minimize x");
    write("short.json", proof);
    expect("solve a.sip --certificate a.json", 0, "exact");
    expect("verify a.sip a.json", 0, "The certificate holds");
    expect("verify b.sip a.json", 1, "the proof of the bound");
    expect("verify a.sip a.sip", 2, "");
    expect("verify a.sip short.json --show text", 0, "+ (1 - 2*u)^2");
    expect("verify a.sip short.json --show latex", 0, "\\begin{align*}");
    expect("verify a.sip short.json --explain", 0, "+ (1 - 2*u)^2");
    expect("solve ray.sip --certificate ray.json", 0, "exact");
    expect("verify ray.sip ray.json", 0, "The objective has no bound");
    expect("solve exp.sip --certificate none.json", 0, "no certificate");
    assert!(!folder.join("none.json").exists());
}
