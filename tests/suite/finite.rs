//! Problems without a quantifier, and the kinds of input in `problems/reports`.

use std::time::Duration;

use polysip::sdp::Backend;
use polysip::{Guarantee, Method, Model, Outcome, Settings, Status};

fn solve(text: &str, method: Method, seconds: f64) -> Outcome {
    let mut settings = Settings::default();
    (settings.method, settings.time_limit) = (method, Some(Duration::from_secs_f64(seconds)));
    Model::parse(text).unwrap().solve(&settings).unwrap()
}

fn header<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix("# ")?.strip_prefix(key)?.split_whitespace().nth(1))
}

fn files(folder: &str) -> Vec<(String, String)> {
    let entries = std::fs::read_dir(format!("{}/problems/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let read = |path: std::path::PathBuf| {
        (path.file_stem().unwrap().to_string_lossy().into(), std::fs::read_to_string(path).unwrap())
    };
    paths.map(read).collect()
}

/// Fails if `outcome` claims anything that the headers of `text` contradict.
#[track_caller]
fn assert_true(name: &str, text: &str, outcome: &Outcome) {
    let expected = header(text, "optimum").unwrap();
    assert!(!outcome.notes.iter().any(|note| note.contains("contradict each other")), "{name}\n{outcome}");
    assert!(expected != "infeasible" || outcome.point.is_none(), "{name}\n{outcome}");
    assert!(expected != "unbounded" || outcome.bound.is_none(), "{name}\n{outcome}");
    let Ok(optimum) = expected.parse::<f64>() else {
        assert!(!outcome.status.is_decided() || outcome.status.to_string() == expected, "{name}\n{outcome}");
        return;
    };
    let sign = if text.lines().any(|line| line.starts_with("maximize")) { -1.0 } else { 1.0 };
    let excess = |value: f64| sign * (value - optimum) / optimum.abs().max(1.0);
    let listed = outcome.minimizers.len();
    let is_true = !matches!(outcome.status, Status::Infeasible | Status::Unbounded)
        && outcome.bound.is_none_or(|bound| excess(bound) < 1e-7)
        && outcome.objective.is_none_or(|objective| excess(objective) > -1e-4)
        && (listed == 0 || header(text, "minimizers").is_none_or(|count| count == listed.to_string()));
    assert!(is_true, "{name}: the optimum is {expected}\n{outcome}");
}

#[test]
fn every_report_and_nonlinear_program_is_decided_rightly() {
    for (name, text) in files("reports").into_iter().chain(files("nlp")) {
        let outcome = solve(&text, Method::Auto, 120.0);
        assert!(outcome.status.is_decided(), "{name}\n{outcome}");
        assert_true(&name, &text, &outcome);
    }
}

#[test]
fn inputs_aimed_at_weak_spots_are_decided_rightly() {
    // The minimizers of these are too far out for doubles to hold their digits.
    let too_far = ["cubic-through-four-years", "nearly-parallel-equations"];
    for (name, text) in files("faults") {
        let may_give_up = too_far.contains(&name.as_str());
        let outcome = solve(&text, Method::Auto, if may_give_up { 0.5 } else { 120.0 });
        assert!(may_give_up || outcome.status.is_decided(), "{name}\n{outcome}");
        assert_true(&name, &text, &outcome);
    }
}

#[test]
fn a_bound_that_holds_on_a_box_only_is_not_claimed() {
    let text = "var x, y, z\nminimize x^4*y^2 + x^2*y^4 - 3*x^2*y^2*z^2 + z^6 + x^4 + y^4 + z^4\nx^2 + y^2 + z^2 >= 1";
    let outcome = solve(text, Method::Auto, 60.0);
    assert_eq!((outcome.status, outcome.bound), (Status::Feasible, None));
    assert!(outcome.notes.iter().any(|note| note.contains("is proved for x in [-")), "{outcome}");
}

#[test]
fn zeros_at_infinity_are_put_on_the_axes() {
    let all = files("pop");
    for (name, text) in all.iter().filter(|file| ["goldstein-price", "robinson"].contains(&file.0.as_str())) {
        let outcome = solve(text, Method::Auto, 60.0);
        assert_eq!((outcome.status, outcome.guarantee), (Status::Optimal, Guarantee::Rigorous), "{name}");
        assert_true(name, text, &outcome);
    }
}

#[test]
fn equations_that_agree_only_to_their_last_digit_do_not_contradict() {
    let text = "var a, b, c in [0, 1]\nminimize a*b - c^3\na/3 + b/6 == c\n0.333333333333333*a + 0.166666666666667*b == c";
    for method in [Method::Auto, Method::Moment] {
        assert_ne!(solve(text, method, 5.0).status, Status::Infeasible);
    }
}

#[test]
fn integer_equations_are_refuted_by_divisibility() {
    let status =
        |equations: &str| solve(&format!("var a, b, c integer\n{equations}"), Method::Auto, 60.0).status;
    assert_eq!(status("a + b == 2*c; a - b == 1"), Status::Infeasible);
    assert_eq!(status("0.6*a + 1.5*b == 0.1"), Status::Infeasible);
    assert_eq!(status("a + b == 2*c; a - b == 2; 0.6*a + 1.5*b == 3.3"), Status::Optimal);
}

#[test]
fn no_method_says_anything_false_about_a_polynomial_problem() {
    for (name, text) in files("pop") {
        for method in [Method::Auto, Method::Moment, Method::Interval] {
            assert_true(&name, &text, &solve(&text, method, 0.2));
        }
    }
}

#[test]
fn all_minimizers_are_listed_on_both_back_ends() {
    let wanted = [("three-minimizers", 3), ("six-hump-camel", 2), ("himmelblau", 4)];
    let all = files("pop");
    for (name, count) in wanted {
        let text = &all.iter().find(|file| file.0 == name).unwrap().1;
        for (method, backend) in [(Method::Auto, Backend::Auto), (Method::Moment, Backend::Clarabel)] {
            let mut settings = Settings::default();
            (settings.method, settings.sdp) = (method, backend);
            let outcome = Model::parse(text).unwrap().solve(&settings).unwrap();
            assert_eq!(outcome.minimizers.len(), count, "{name} by {method}");
        }
    }
}

#[test]
fn a_valley_that_falls_for_ever_gets_no_bound() {
    for valley in ["(y - x^2)^2 - x", "(y - 3.7*x^2 - x)^2 - x/100", "(x*y - 1)^2 + (z - x^3/7)^2 - x"] {
        for method in [Method::Auto, Method::Moment] {
            let outcome = solve(&format!("var x, y, z\nminimize {valley}"), method, 0.5);
            assert_eq!(outcome.bound.filter(|bound| bound.is_finite()), None, "{valley}\n{outcome}");
        }
    }
    assert_eq!(solve("var x, y\nminimize (y - x^2)^2 - x", Method::Auto, 60.0).status, Status::Unbounded);
}

#[test]
fn a_far_minimizer_behind_tiny_coefficients_is_not_cut_off() {
    // The value at x = 2e8 is -2.4e16, far below the local minimum at the origin.
    let outcome = solve("var x, y\nminimize x^2 - 1e-8*x^3 + 1e-17*x^4 + (x - y)^2", Method::Moment, 1.0);
    assert!(outcome.bound.is_none_or(|bound| bound < -2e16), "{outcome}");
}

#[test]
fn an_unbounded_linear_program_needs_no_round_numbers() {
    let text =
        "var a, b, c\nminimize a + 0.37*b + 0.211*c\na + 0.1*b + 0.01*c >= 1\na + 0.93*b + 0.8649*c >= 2";
    assert_eq!(solve(text, Method::Auto, 60.0).status, Status::Unbounded);
}

#[test]
fn free_variables_get_ranges_from_the_polynomial_part() {
    let text = "var x, y\nminimize x^4 + y^4 - 3*x^3 + 2*x*y^2 - 5*x*y + sin(3*x) + cos(x*y)";
    let boxed = solve(&text.replace("var x, y", "var x in [-20, 20], y in [-20, 20]"), Method::Auto, 60.0);
    let free = solve(text, Method::Auto, 60.0);
    assert_eq!((free.status, free.guarantee), (Status::Optimal, Guarantee::Rigorous));
    approx::assert_relative_eq!(free.objective.unwrap(), boxed.objective.unwrap(), max_relative = 2e-4);
}

#[test]
fn a_polytope_with_a_degenerate_vertex_bounds_free_variables_rigorously() {
    let text = "var u, v, w\nmaximize u + 1e-17*v
        0.1*u + 0.3*v + 0.7*w <= 1; 0.1*u - 0.3*v - 0.7*w <= 1
        -0.1*u + 0.3*v - 0.7*w <= 1; -0.1*u - 0.3*v + 0.7*w <= 1";
    let outcome = solve(text, Method::Interval, 60.0);
    assert_eq!((outcome.status, outcome.guarantee), (Status::Optimal, Guarantee::Rigorous));
    approx::assert_relative_eq!(outcome.objective.unwrap(), 10.0, max_relative = 1e-4);
}

#[test]
fn intervals_start_over_once_a_free_variable_has_a_range() {
    let text = "var x\nminimize x^4 + x^3 + 13/4*x + tanh(3*(x + 1))^2 + exp(min(x^2/2 + 5/2*x + 2, 1))
        x^2/2 + 5/2*x + 2 >= 0; x <= 0";
    let outcome = solve(text, Method::Auto, 60.0);
    assert_eq!(outcome.status, Status::Optimal);
    approx::assert_relative_eq!(outcome.objective.unwrap(), -2.25, max_relative = 1e-4);
}

#[test]
fn a_violated_row_without_a_slope_is_not_forgiven() {
    let outcome = solve("var a\nminimize a^2\na*(a - 3) == 0\na^2 >= 1e-7", Method::Auto, 60.0);
    approx::assert_relative_eq!(outcome.objective.unwrap(), 9.0, max_relative = 1e-4);
}

#[test]
fn entropy_is_bounded_at_the_edge_of_its_domain() {
    let mixture = "var p in [0, 1]\nminimize p*log(p) + (1 - p)*log(1 - p)";
    let cases = [
        ("var s in [-1, 3]\nminimize s*log(s)", -(-1.0f64).exp()),
        ("var s in [0, 2]\nmaximize -2*log(s)*s", 2.0 * (-1.0f64).exp()),
        ("var s in [0, 2]\nmaximize s*log(s)", 2.0 * 2.0f64.ln()),
        (mixture, -(2.0f64.ln())),
    ];
    for (text, optimum) in cases {
        let outcome = solve(text, Method::Auto, 60.0);
        assert_eq!(outcome.status, Status::Optimal, "{text}");
        assert!((outcome.objective.unwrap() - optimum).abs() < 2e-4, "{text}\n{outcome}");
    }
}

#[test]
fn a_repair_does_not_rest_on_leaving_a_range() {
    let text = "var x in [0, 2]\nminimize x\nforall y in [0, 1] { exists z { exp(z) <= -y*x } }";
    assert_eq!(solve(text, Method::Auto, 0.5).objective, None);
}

#[test]
fn a_follower_takes_a_minimum_that_is_better_by_less_than_the_tolerance() {
    let text = "var x in [0, 1]\nargmin y in [-1, 1] { y^2*(y - 1)^2 + 1e-8*y }\nminimize x + (y - 1)^2";
    let outcome = solve(text, Method::Auto, 60.0);
    approx::assert_relative_eq!(outcome.objective.unwrap(), 1.0, max_relative = 1e-4);
}

#[test]
fn a_step_that_is_short_only_in_the_units_of_the_model_is_no_repair() {
    // The objective is flat at the start, which misses the constraint by 6e-7, or by 0.6 in x.
    let text =
        "var v start 0.4e-6\nlet x = v/1e-6\nminimize (x - 0.4)^2\nforall u in [0, 1] { 1e-6*(x - u) >= 0 }";
    approx::assert_relative_eq!(
        solve(text, Method::Auto, 60.0).objective.unwrap(),
        0.36,
        max_relative = 1e-3
    );
}
