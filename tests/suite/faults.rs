//! Degenerate models that once got a wrong answer, or none.

use polysip::{Method, Model, Settings, Status};

use crate::known::{by_auto, settings, solved};

fn status(text: &str) -> Status {
    Model::parse(text).unwrap().solve(&settings(Method::Auto, &[])).unwrap().status
}

#[test]
fn a_reply_must_have_a_defined_cost() {
    by_auto("var x in [0, 3]; argmin y in [-1, 5] { sqrt(y) + x*y }; minimize x + y", 0.0);
}

#[test]
fn a_recourse_may_rest_on_its_range_without_a_tolerance() {
    let mut exact: Settings = settings(Method::Auto, &[]);
    exact.feasibility = 0.0;
    let text = "var x in [-2, 2]; minimize x; forall y in [-1, 1] { exists z in [-1, 1] { y^2 <= x + z } }";
    solved(text, Some(0.0), &exact);
}

/// On the simplex the budget is at most 3, and is 3 at its corners: the branch beyond has no point.
#[test]
fn a_branch_that_only_touches_the_simplex_is_dropped() {
    let text = "param gain = [1.04, 1.08, 1.12, 1.16, 1.2]; param risk = [0.02, 0.08, 0.14, 0.2, 0.26]
        var x[1..5] in [0, 1], t in [0, 2]; maximize t; sum(i in 1..5, x[i]) == 1
        forall z[1..5] in [0, 1] where sum(i in 1..5, z[i]) <= 1 + 2*sum(i in 1..5, x[i]^2) {
            t <= sum(i in 1..5, (gain[i] - risk[i]*z[i])*x[i])
        }";
    solved(text, Some(1.064634159), &settings(Method::Disjunctive, &[]));
}

#[test]
fn nested_models_are_shown_to_be_unbounded() {
    for text in [
        "var x in [0, inf]; argmin y in [0, inf] where y >= x - 1 { y }; minimize -x - y",
        "var x in [0, 1]; argmin y in [0, inf] { x*y }; minimize x - y",
        "var x; minimize x; forall y in [0, 1] { exists z { z <= x + y } }",
        "var x; maximize x; forall y in [0, 1] { exists z { x + y <= z <= x + y + 0.1 } }",
    ] {
        assert_eq!(status(text), Status::Unbounded, "{text}");
    }
}

#[test]
fn a_follower_or_a_recourse_can_bound_a_model() {
    by_auto("var x in [0, inf]; argmin y in [0, inf] where y <= 2*x + 3 { y }; minimize x - y", 0.0);
    by_auto("var x; maximize x; forall y in [0, 1] { exists z in [0, 5] { z >= x + y } }", 4.0);
}

#[test]
fn an_integer_parameter_can_leave_a_supremum_unattained() {
    by_auto("var x in [0, 9]; maximize x; forall u integer in [0, 9] where u <= x { u <= 1 }", 2.0);
}

/// The set is [0, 1/x], which no extension that is a polynomial follows.
#[test]
fn extensions_that_never_cover_a_branch_give_way() {
    by_auto("var x in [-2, 2]; minimize x; x >= 0; forall u in [0, inf] where x*u <= 1 { u <= 1 }", 1.0);
}

#[test]
fn cuts_that_creep_along_a_moving_set_go_deeper() {
    let text = "var a in [-1, 1], b in [-1, 1]; minimize 2*abs(b*b) - a - 1
        forall y in [-1, 1], z in [-1, 1] where sin(3*z*a) - abs(y*a) - exp(b) + exp(a*y) <= 0.5 {
            3*z*z*b - a - y + exp(b) + 3*a*a + 1 <= 0
        }";
    let solve = |method| Model::parse(text).unwrap().solve(&settings(method, &[])).unwrap();
    let (auto, hybrid) = (solve(Method::Auto), solve(Method::Hybrid));
    assert!(auto.status == Status::Optimal && auto.iterations <= 10, "{auto}");
    assert!(auto.bound <= hybrid.objective && hybrid.bound <= auto.objective, "{auto}\n{hybrid}");
}

#[test]
fn an_infeasible_min_max_model_is_decided_though_its_level_is_free() {
    let text = "var x, y, z in [-2, 2]\nminimize max u in [-1, 1] { x*u + y }
        x*z + x/4 + y - z/2 >= 9/8
        y*z/2 + x - 13/8*y - z + 3/4 >= 0
        -y^2*z^2 - 4*x*y*z - 9/2*y^2*z - y*z^2 - 4*x^2 - 9*x*y - 3*x*z - 81/16*y^2 - 9*y*z - z^2/4 -
            55/4*x - 259/16*y - 23/8*z >= 3301/320
        -x*z - 7/4*x + y - z/2 >= 15/8";
    let outcome = polysip::Model::parse(text).unwrap().solve(&Default::default()).unwrap();
    assert_eq!(outcome.status, polysip::Status::Infeasible);
}

/// The one tight cut is parallel to the objective, so a bound needs cuts that are not tight.
#[test]
fn a_level_direction_of_free_decisions_is_cut_off() {
    let text = "var a, b, c; minimize a + b + c
        forall u, v, w in [-1, 1] where u^2 + v^2 + w^2 == 1 { 1 + 2*(a*u*v + b*u*w + c*v*w) >= 0 }";
    by_auto(text, -1.5);
}

#[test]
fn a_singular_quadratic_of_free_variables_gets_a_bound() {
    by_auto("var x, y; minimize (x - y)^2 + x - y", -0.25);
    by_auto(
        "var x[1..7]; minimize (sum(i in 1..7, 0.3*i*x[i]) - 1)^2 + (x[1] - x[2])^2 + x[1] - x[2]",
        -0.25,
    );
}

/// Neither objective has a term `x^4` to spare, and the second is far from the origin in odd units.
#[test]
fn free_variables_are_bounded_within_the_newton_polytope() {
    let rest = "x*y + x - y >= -1; y^2 + x >= -3";
    let f = "x^2*y^2 + 2*x^2*y + 2*x^2 - 2*x*y + y^2 + 5";
    by_auto(&format!("var x, y; minimize {f}; {rest}"), 5.0);
    by_auto(&format!("var a, b; let x = a/1000 - 3; let y = b + 50; minimize {f}; {rest}"), 5.0);
    by_auto(&format!("var x, y; minimize max u in [-1, 1] {{ {f} - (u - 1/2)^2 }}; {rest}"), 5.0);
}

#[test]
fn a_follower_whose_cost_is_flat_at_its_minimum_has_one_reply() {
    by_auto("var x in [0, 0]; argmin y in [0, 1] { (y - 1/2)^10 }; minimize x + y", 0.5);
}
