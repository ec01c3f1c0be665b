//! Existence constraints: known optima, every kind of recourse, and enumeration as a twin.

use fastrand::Rng;
use polysip::Method;

use crate::known::{by_auto, file, folder, optimum, settings, solved};

const METHODS: [Method; 4] = [Method::Auto, Method::BlankenshipFalk, Method::Rrhs, Method::Hybrid];

#[test]
fn auto_solves_the_collection() {
    // The reactor is an example, and has its own test.
    for text in folder("esip").iter().filter(|text| !text.contains("Vhat")) {
        solved(text, optimum(text), &settings(Method::Auto, &[]));
    }
}

#[test]
fn the_reactor_is_sized_for_much_feed_and_a_slow_reaction() {
    let outcome = by_auto(&file("examples/reactor.sip"), 10110.250427);
    let worst = &outcome.worst_cases[0];
    let (parameter, recourse) = (worst.parameter.as_ref().unwrap(), worst.recourse.as_ref().unwrap());
    assert_eq!(worst.label, "flexible");
    assert!(
        (parameter.get("F0").unwrap() - 49.896).abs() < 1e-6
            && (parameter.get("k").unwrap() - 9.0).abs() < 1e-6
    );
    assert!((recourse.get("v").unwrap() - outcome.point.unwrap().get("Vhat").unwrap()).abs() < 1e-3);
}

#[test]
fn every_method_finds_a_worst_case_inside_the_set() {
    let text = file("problems/esip/hen-nonconvex-test.sip");
    for method in METHODS {
        let outcome = solved(&text, optimum(&text), &settings(method, &[]));
        assert!((outcome.worst_cases[0].parameter.as_ref().unwrap().get("F").unwrap() - 1.3723).abs() < 1e-2);
    }
}

#[test]
fn every_method_shows_infeasibility() {
    for method in METHODS {
        solved(&file("problems/esip/infeasible-actuator.sip"), None, &settings(method, &[]));
    }
}

#[test]
fn fixed_recourses_give_the_same_optimum() {
    let text = file("problems/esip/halemane-grossmann-linear.sip");
    solved(&text, optimum(&text), &settings(Method::Hybrid, &[("recourse-rules", "false")]));
}

#[test]
fn a_state_may_have_no_formula() {
    // The state z is 1 at the largest load.
    by_auto(
        "var x in [0, 5]\nminimize x\nforall y in [0, 2] { exists z in [-3, 3] { z^3 + exp(z - 1) == y; z <= x } }",
        1.0,
    );
}

#[test]
fn a_state_may_pass_through_a_multiple_root() {
    by_auto(
        "var x in [0, 5]\nminimize x\nforall y in [-8, 8] { exists z in [-3, 3] { z^3 == y; z <= x } }",
        2.0,
    );
}

#[test]
fn a_logarithmic_mean_has_a_bound_across_its_gap() {
    for ratio in ["log(a) - log(b)", "log(a/b)"] {
        let text = format!(
            "var area in [0, 20]\nminimize area
             forall q in [5, 10] {{ exists a in [1, 4], b in [1, 2] {{ area*(a - b)/({ratio}) >= q }} }}"
        );
        by_auto(&text, 5.0 * 2f64.ln());
    }
}

#[test]
fn both_sets_may_move_with_the_decision() {
    let text = "var x in [0, 3], w in [0, 2]\nmaximize x - w^2
                forall y in [-x, x] { exists z in [-w, w] { (y - z)^2 <= 1 } }";
    by_auto(text, 1.25);
}

#[test]
fn each_existence_constraint_has_its_own_worst_case() {
    let text = "var x integer in [0, 10], c in [0, 10]\nminimize 3*x + 2*c
                forall y integer in [0, 7], v in [0, 1] {
                    supply: exists n integer in [0, x], z in [0, c] { 2*n + z >= y + v }
                    exists u in [0, 1] { u*c >= v }
                    c >= 2*v
                }";
    let outcome = by_auto(text, 13.0);
    let with_recourse = outcome.worst_cases.iter().filter(|worst| worst.recourse.is_some());
    assert_eq!(
        with_recourse.map(|worst| &worst.label[..]).collect::<Vec<_>>(),
        ["supply", "forall 1, exists 2"]
    );
}

#[test]
fn vertices_decide_a_two_stage_linear_program() {
    // Stock can be moved freely, so it must meet the largest total demand, at the cheapest store.
    let text = "var x[1..4] in [0, 50]\nminimize sum(i in 1..4, i*x[i])
                forall d[1..4] in [0, 20] where sum(i in 1..4, d[i]) <= 100/3 {
                    exists s[1..4, 1..4] in [0, 20] { for i in 1..4 { x[i] + sum(j in 1..4, s[j, i] - s[i, j]) >= d[i] } }
                }";
    by_auto(text, 100.0 / 3.0);
}

#[test]
fn integer_programs_agree_with_enumeration() {
    let mut random = Rng::with_seed(6);
    for _ in 0..25 {
        let [a, b, c, d, e, f, g]: [i32; 7] = std::array::from_fn(|_| random.i32(-3..=3));
        let text = format!(
            "var x integer in [-4, 4]\nminimize ({a})*x
             forall y integer in [-2, 2] {{
                 exists z integer in [-2, 2] where ({b})*z <= y + 2 {{ ({c})*x*z + ({d})*y*z + ({e})*x + ({f})*y >= {g} }}
             }}"
        );
        let answers = |x: i32, y: i32, z: i32| b * z <= y + 2 && c * x * z + d * y * z + e * x + f * y >= g;
        let feasible = (-4..=4).filter(|&x| (-2..=2).all(|y| (-2..=2).any(|z| answers(x, y, z))));
        let best = feasible.map(|x| a * x).min().map(f64::from);
        for method in METHODS {
            solved(&text, best, &settings(method, &[]));
        }
    }
}
