//! Problems with a size parameter, at a size that a dense or an enumerating step would not get through.
//! Each optimum is known in closed form, or from a naive twin.

use fastrand::Rng;
use itertools::Itertools;
use polysip::sdp::Backend;
use polysip::{Guarantee, Method, Model};

use crate::known::{by_auto, file, settings, solved};

fn list(values: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    format!("[{}]", values.into_iter().join(", "))
}

#[test]
fn a_transport_problem_is_bounded_rigorously() {
    // The costs of the diagonal are the least in each row, and it is an assignment.
    let text = "param n = 30; var x[1..n, 1..n] in [0, inf]
        minimize sum(i in 1..n, sum(j in 1..n, (0.3*i + 0.1*(i - j)^2)*x[i, j]))
        for i in 1..n { sum(j in 1..n, x[i, j]) == 1; sum(j in 1..n, x[j, i]) == 1 }";
    assert_eq!(by_auto(text, 0.3 * 465.0).guarantee, Guarantee::Rigorous);
}

#[test]
fn a_long_chain_of_free_variables_is_bounded_rigorously() {
    let text =
        "param n = 2000; var x[0..n]; x[0] == 0; x[n] == 1; minimize n*sum(i in 1..n, (x[i] - x[i-1])^2)";
    assert_eq!(by_auto(text, 1.0).guarantee, Guarantee::Rigorous);
}

#[test]
fn a_convex_problem_with_logarithms_takes_one_local_solve() {
    let text = "param n = 300; var p[1..n] in [0.0001, 1]; sum(i in 1..n, p[i]) == 1; maximize sum(i in 1..n, log(p[i]))";
    by_auto(text, -300.0 * 300.0_f64.ln());
}

#[test]
fn independent_parts_are_solved_apart() {
    by_auto("var x[1..60] in [-2, 2]; minimize sum(i in 1..60, x[i]^4 - 2*x[i]^2)", -60.0);
}

#[test]
fn a_binary_quadratic_has_the_minimum_that_enumeration_finds() {
    const N: usize = 21;
    for (seed, backend) in [(1, Backend::Auto), (2, Backend::Admm), (3, Backend::Schur)] {
        let mut random = Rng::with_seed(seed);
        let terms = (0..N).tuple_combinations().map(|(i, j)| (i, j, random.i32(-9..=9))).collect_vec();
        let value =
            |bits: u32| terms.iter().filter(|t| bits >> t.0 & bits >> t.1 & 1 == 1).map(|t| t.2).sum::<i32>();
        let objective = terms.iter().map(|(i, j, c)| format!("{c}*x[{i}]*x[{j}]")).join(" + ");
        let mut chosen = settings(Method::Auto, &[]);
        chosen.sdp = backend;
        let least = (0..1 << N).map(value).min().map(f64::from);
        solved(&format!("var x[0..{}] integer in [0, 1]; minimize {objective}", N - 1), least, &chosen);
    }
}

#[test]
fn the_largest_cut_of_a_complete_graph_is_proved_by_moments() {
    let text = "param n = 30; var x[1..n] integer in [0, 1]
        maximize sum(i in 1..n-1, sum(j in i+1..n, (1 + i*j/100000)*(x[i] + x[j] - 2*x[i]*x[j])))";
    // With weights `1 + i j / c`, halves of equal size and of nearly equal sum are best: 232 and 233.
    assert!(by_auto(text, 225.0 + 232.0 * 233.0 / 1e5).subproblems.moment > 0);
}

#[test]
fn a_budget_of_uncertainty_takes_the_largest_deviations() {
    // The worst case lowers three returns by half, so spreading evenly is best.
    for (set, n) in [
        ("z[1..n] in [0, 1] where sum(i in 1..n, z[i]) <= 3", 80),
        ("z[1..n] in [-1, 1] where sum(i in 1..n, abs(z[i])) <= 3", 40),
    ] {
        let text = format!(
            "param n = {n}; var x[1..n] in [0, 1], t; maximize t; sum(i in 1..n, x[i]) == 1
            forall {set} {{ sum(i in 1..n, (1 - z[i]/2)*x[i]) >= t }}"
        );
        let outcome = by_auto(&text, 1.0 - 1.5 / f64::from(n));
        let worst = outcome.worst_cases[0].parameter.as_ref().unwrap();
        approx::assert_abs_diff_eq!(worst.iter().map(|(_, z)| z).sum::<f64>(), 3.0, epsilon = 1e-5);
    }
}

#[test]
fn an_ellipsoid_of_returns_gives_a_cone_program() {
    for set in [
        "sum(i in 1..n, u[i]^2) <= 4",
        "sqrt(sum(i in 1..n, u[i]^2)) <= 2",
        "sum(i in 1..n, u[i]^2) <= 4, u[1] >= -9",
    ] {
        let text = format!(
            "param n = 64; var x[1..n] in [0, 1]; sum(i in 1..n, x[i]) == 1
            maximize min u[1..n] where {set} {{ sum(i in 1..n, (1 + u[i])*x[i]) }}"
        );
        by_auto(&text, 1.0 - 2.0 / 8.0);
    }
}

#[test]
fn a_moving_set_that_becomes_empty_demands_nothing() {
    let text = "var x in [0, 3]; minimize x
        forall u[1..6] in [x, 2] { sum(i in 1..6, u[i]) <= 0 }";
    let outcome = by_auto(text, 2.0);
    assert!(outcome.objective.unwrap() > 2.0, "{outcome}");
}

#[test]
fn an_equation_for_all_parameters_fixes_each_coefficient() {
    let text = "var a[1..8], b; minimize b + sum(i in 1..8, a[i])
        forall d[1..8] in [1, 2] { b + sum(i in 1..8, a[i]*d[i]) == 3 + sum(i in 1..8, i*d[i]) }";
    by_auto(text, 39.0);
}

#[test]
fn the_coefficients_of_a_decision_rule_get_ranges() {
    // The rule must follow the demand within 1, and its largest value is least if it follows halfway.
    let text = "param n = 6; var a[1..n], b, t; minimize t
        forall d[1..n] in [-1, 1] {
            let rule = b + sum(i in 1..n, a[i]*d[i])
            -20 <= rule <= 20; -3 <= rule - sum(i in 1..n, d[i]) <= 3; rule <= t
        }";
    by_auto(text, 3.0);
}

#[test]
fn a_convex_quadratic_in_many_parameters_is_dualized() {
    // The least of `|u|² - 2 x'u` on the box is `-|x|²`.
    let text = "param n = 20; var x[1..n] in [0, 1]; maximize sum(i in 1..n, x[i])
        forall u[1..n] in [-2, 2] { sum(i in 1..n, u[i]^2 - 2*x[i]*u[i]) >= -5 }";
    by_auto(text, 10.0);
}

#[test]
fn dynamics_are_not_multiplied_out() {
    // The stock is monotone in each disturbance, so the worst case is the lowest throughout.
    let last = |harvest: f64| (0..30).fold(0.8, |x: f64, _| x + 0.4 * x * (1.0 - x) - harvest - 0.01);
    let mut bracket = [0.0, 0.2];
    for _ in 0..50 {
        let middle = f64::midpoint(bracket[0], bracket[1]);
        bracket[usize::from(!(last(middle) >= 0.6))] = middle;
    }
    let equations = (1..=30)
        .map(|k| format!("x[{k}] == x[{0}] + 0.4*x[{0}]*(1 - x[{0}]) - h + w[{k}]", k - 1))
        .join(", ");
    let by_let =
        "{ let x[0] = 0.8; let x[k in 1..30] = x[k-1] + 0.4*x[k-1]*(1 - x[k-1]) - h + w[k]; x[30] >= 0.6 }";
    for block in [format!(", x[0..30] where x[0] == 0.8, {equations} {{ x[30] >= 0.6 }}"), by_let.into()] {
        let outcome = by_auto(
            &format!("var h in [0, 0.1]; maximize 100*h; forall w[1..30] in [-0.01, 0.01] {block}"),
            100.0 * bracket[0],
        );
        let state = outcome.worst_cases[0].parameter.as_ref().unwrap().get("x[30]");
        assert!(
            if block == by_let { state.is_none() } else { (state.unwrap() - 0.6).abs() < 1e-3 },
            "{outcome}"
        );
    }
}

#[test]
fn a_polygon_of_many_rows_grows_until_it_touches() {
    // Its first row faces the disc, whose nearest point is at 3.
    let rows = (0..40).map(|k| {
        let angle = f64::from(k) * std::f64::consts::TAU / 40.0;
        format!("{:.6}*u + {:.6}*v <= 1 + {}*a + {}*b", angle.cos(), angle.sin(), 1 + k % 2, 4 - k % 3)
    });
    for obstacle in ["(u - 5)^2 + v^2 >= 4", "(u - 5)^2 + v^2 + 0.001*(1 - cos(v))*v^2 >= 4"] {
        let text = format!(
            "var a, b in [0, 1]; maximize 2*a + b; forall u, v where {} {{ {obstacle} }}",
            rows.clone().join(", ")
        );
        let outcome = Model::parse(&text).unwrap().solve(&settings(Method::Auto, &[])).unwrap();
        let twin = Model::parse(&text.replace(" {", ", u^2 + v^2 <= 1000 {"))
            .unwrap()
            .solve(&settings(Method::Auto, &[]))
            .unwrap();
        assert!(outcome.status.is_decided() && twin.status.is_decided(), "{outcome}{twin}");
        approx::assert_relative_eq!(outcome.objective.unwrap(), twin.objective.unwrap(), max_relative = 3e-4);
    }
}

#[test]
fn a_cosine_is_no_sum_of_lower_ones() {
    // It oscillates 41 times, so by Chebyshev's theorem zero is its best approximation.
    let text = "param n = 40; var c[0..n-1] in [-2, 2], error in [0, 9]; minimize error
        forall w in [0, pi] { -error <= cos(n*w) - sum(k in 0..n-1, c[k]*cos(k*w)) <= error }";
    by_auto(text, 1.0);
}

#[test]
fn a_follower_with_many_variables_is_solved_by_its_choices() {
    // The follower fills a knapsack of size `x` in the order of its profits. The leader pays for the size,
    // and gains from some items only.
    let mut random = Rng::with_seed(5);
    let gains = (0..14).map(|_| random.i32(-4..9)).collect_vec();
    let best = (0..=gains.len()).map(|k| gains[..k].iter().map(|gain| gain - 2).sum::<i32>()).max().unwrap();
    let text = format!(
        "param gain = {}; var x in [0, 14]
        argmin y[1..14] in [0, 1] where sum(i in 1..14, y[i]) <= x {{ sum(i in 1..14, (i - 20)*y[i]) }}
        maximize sum(i in 1..14, gain[i]*y[i]) - 2*x",
        list(&gains)
    );
    by_auto(&text, f64::from(best));
}

#[test]
fn the_plant_keeps_its_promise_in_a_simulation() {
    let model = Model::parse(&file("examples/plant.sip")).unwrap();
    let outcome = model.solve(&settings(Method::Auto, &[])).unwrap();
    assert!(outcome.status == polysip::Status::Optimal, "{outcome}");
    let inputs = outcome.point.unwrap().iter().map(|(_, u)| u).collect_vec();
    let (dt, mut random) = (8.0 / inputs.len() as f64, Rng::with_seed(1));
    for trip in 0..300 {
        let mut x = [0.0; 4];
        for &u in &inputs {
            let error = if trip < 2 { f64::from(2 * trip - 1) } else { 2.0 * random.f64() - 1.0 };
            let spring = x[2] - x[0] + 0.2 * (x[3] - x[1]);
            let rates =
                [x[1], spring - 0.6 * x[1] + u + error * (0.005 + 0.05 * u * u), x[3], -spring - 0.6 * x[3]];
            x = [0, 1, 2, 3].map(|i| x[i] + dt * rates[i]);
            assert!(x[2] <= 1.1 + 1e-6);
        }
        assert!(x[2] >= 0.9 - 1e-6 && x[3].abs() <= 0.05 + 1e-6, "{x:?}");
    }
}

/// Each follower's variable is `min(x, 5)`, so the leader pays `|x - 5| - 5` for each.
#[test]
fn a_linear_follower_of_many_variables_is_solved_by_branching() {
    let text = "param n = 24; var x[1..n] in [0, 10]
        argmin y[1..n] in [0, 5] where y <= x, sum(y) <= 6*n { -sum(i in 1..n, i*y[i]) }
        minimize sum(x) - 2*sum(y)";
    assert_eq!(by_auto(text, -120.0).subproblems.moment, 0);
}

/// The cheaper plant serves all demand, and the coefficients of the rules have no ranges.
#[test]
fn affine_rules_with_free_coefficients_are_bounded_rigorously() {
    let text = "param n = 5; var open[1..2] integer in [0, 1], a[1..2, 1..n, 0..n], cost; minimize cost
        forall d[1..n] in [9, 11] {
            let y[i in 1..2, j in 1..n] = a[i, j, 0] + sum(k in 1..n, a[i, j, k]*d[k])
            for j in 1..n { y[1, j] >= 0; y[2, j] >= 0; y[1, j] + y[2, j] == d[j] }
            for i in 1..2 { sum(j in 1..n, y[i, j]) <= 70*open[i] }
            cost >= sum(i in 1..2, 30*open[i] + 1.1*i*sum(j in 1..n, y[i, j]))
        }";
    by_auto(text, 90.5);
}

/// The greatest sequence whose second differences are at most `1/n²` is a parabola.
#[test]
fn second_differences_on_a_fine_grid_get_a_point() {
    let text = "param n = 400; var x[0..n] in [1, 2]; x[0] == 1; x[1] <= 1; maximize x[n]
        for i in 1..n-1 { x[i]*(x[i+1] - 2*x[i] + x[i-1]) <= x[i]/n^2 }";
    let mut brief = settings(Method::Auto, &[]);
    brief.gap = 1.0;
    let outcome = Model::parse(text).unwrap().solve(&brief).unwrap();
    assert!((outcome.objective.unwrap() - (1.0 + 399.0 / 800.0)).abs() < 1e-4, "{outcome}");
}

#[test]
fn the_control_tutorial_is_solved_at_a_long_horizon() {
    by_auto(&file("examples/control.sip").replace("param N = 10 ", "param N = 30 "), 1.7909693);
}

#[test]
fn a_binary_chain_of_high_degree_is_solved_by_tables() {
    // Each window of four spins wants the product -1, which the period `+ + + -` gives to all 197 of them.
    let text = "param n = 200; var x[1..n] integer in [0, 1]
        minimize sum(i in 1..n-3, (1 + i/1000)*prod(k in 0..3, 2*x[i+k] - 1))";
    by_auto(text, -197.0 * 1.099);
}

#[test]
fn discs_in_a_strip_are_packed_by_propagation() {
    // In a strip of width 1.6, each unit disc lies 0.8 further along than the one before.
    let text = "param n = 7; var x[1..n] in [0, 8], y[1..n] in [0, 0.6]; minimize x[n]
        for i in 1..n-1 { x[i] <= x[i+1]; for j in i+1..n { (x[i] - x[j])^2 + (y[i] - y[j])^2 >= 1 } }";
    by_auto(text, 4.8);
}

#[test]
fn a_ring_of_many_equations_is_bounded_by_moments() {
    // Neighbours on an odd ring of unit vectors are at best a half turn less `pi/n` apart.
    let text = "param n = 81; var e[1..n] in [-1, 1], f[1..n] in [-1, 1], p[1..n] in [-1, 1]
        minimize sum(i in 1..n, p[i]^2/1000 + p[i])
        for i in 1..n { e[i]^2 + f[i]^2 == 1 }
        for i in 1..n-1 { p[i] == e[i]*e[i+1] + f[i]*f[i+1] }
        p[n] == e[n]*e[1] + f[n]*f[1]";
    let p = -(std::f64::consts::PI / 81.0).cos();
    by_auto(text, 81.0 * (p * p / 1000.0 + p));
}

#[test]
fn a_quartic_on_many_balls_is_bounded_by_term_sparsity() {
    // Each ball holds its variables at `1/sqrt(20)`, where the squares vanish.
    let text = "param n = 100; var x[1..n]
        minimize sum(i in 2..n, 10*(x[i]^2 - x[i-1]^2)^2) - sum(i in 1..n, x[i])
        for k in 1..n/20 { sum(i in 20*k-19..20*k, x[i]^2) <= 1 }";
    by_auto(text, -100.0 / 20.0_f64.sqrt());
}
