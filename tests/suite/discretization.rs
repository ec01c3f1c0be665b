//! SIPs, GSIPs and min-max problems: the default method, those of libDIPS, `sos` and the examples.

use std::f64::consts::PI;
use std::ops::ControlFlow;
use std::sync::Mutex;

use polysip::{ErrorKind, Event, Guarantee, Method, Model, Outcome, Settings, Status, Stop, Subsolver};

const PUBLISHED: [Method; 4] = [Method::BlankenshipFalk, Method::Rrhs, Method::Oracle, Method::Hybrid];

/// Two constraints, whose worst cases move with the decision. The optimum is 1 at (0, 1).
const TWO_CONSTRAINTS: &str = "var a, b in [-2, 2]; maximize b - a^2
    forall t in [0, pi] { round: a*cos(t) + b*sin(t) <= 1; wide: b - (t - 1)^2 <= 1.5 }";

fn settings(method: Method, options: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.threads) = (method, 1);
    settings.discretization.max_iterations = 500;
    options.iter().for_each(|(name, value)| settings.set_option(name, value).unwrap());
    settings
}

/// Solves `text` and compares the outcome with `optimum`: a number, `infeasible` or `unbounded`.
#[track_caller]
fn expect(text: &str, optimum: &str, settings: &Settings) -> Outcome {
    let outcome = Model::parse(text).unwrap().solve(settings).unwrap();
    let is_right = match optimum.parse::<f64>() {
        Ok(optimum) if outcome.status == Status::Optimal => {
            let (objective, bound) = (outcome.objective.unwrap(), outcome.bound.unwrap());
            let slack = 1e-6 * optimum.abs().max(1.0);
            (objective.min(bound) - slack..=objective.max(bound) + slack).contains(&optimum)
        }
        Ok(_) => false,
        Err(_) if optimum == "infeasible" => outcome.status == Status::Infeasible,
        Err(_) => outcome.status == Status::Unbounded,
    };
    assert!(is_right, "{} should give {optimum} on\n{text}\n{outcome}", settings.method);
    outcome
}

#[track_caller]
fn auto(text: &str, optimum: &str) -> Outcome {
    expect(text, optimum, &settings(Method::Auto, &[]))
}

/// Solves each of `names`, files in `problems/`, to the optimum that its header states.
#[track_caller]
fn library(names: &str, settings: &Settings) -> Vec<Outcome> {
    let solve = |name: &str| {
        let text =
            std::fs::read_to_string(format!("{}/problems/{name}.sip", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let stated = text.lines().find_map(|line| line.strip_prefix("# optimum:")?.split_whitespace().next());
        expect(&text, stated.unwrap(), settings)
    };
    names.split_whitespace().map(solve).collect()
}

fn value(outcome: &Outcome, name: &str) -> f64 {
    outcome.point.as_ref().unwrap().get(name).unwrap()
}

#[test]
fn auto_solves_every_kind_rigorously() {
    let names =
        "sip/wu-degree-19 sip/wu-degree-19-box sip/watson-7 sip/watson-h sip/mitsos-dp sip/mitsos-d211
        sip/kissing-24 sip/duality-gap sip/no-slater-line sip/identity-in-index sip/isolated-optimum
        sip/integer-upper-knapsack sip/integer-lower-mixed sip/scaled-tiny-constraint sip/scaled-large
        sip/single-point-index sip/infeasible-cover sip/infeasible-band sip/price-s4 gsip/disc-under-sine
        gsip/circle-equality gsip/lemonidis-04-like gsip/lemonidis-06-like gsip/stein-still-ellipse
        minmax/messine minmax/coupled-interval minmax/sainz-1 reports/equation-for-all";
    for outcome in library(names, &settings(Method::Auto, &[])) {
        assert_eq!(outcome.guarantee, Guarantee::Rigorous, "{outcome}");
    }
}

#[test]
fn auto_closes_a_narrow_gap() {
    let mut settings = settings(Method::Auto, &[]);
    settings.gap = 1e-7;
    library("sip/watson-4-n6 sip/fejer-cosine minmax/oet-3 gsip/stein-still-disc", &settings);
}

#[test]
fn a_constraint_may_be_slack_at_the_optimum() {
    let outcome = auto("var x in [1, 2]; maximize x; forall u in [0, 1] { x >= u }", "2");
    assert_eq!(outcome.worst_cases[0].margin, 1.0);
}

#[test]
fn a_whole_sphere_of_parameters_may_be_active() {
    let settings = settings(Method::Auto, &[]);
    for outcome in library("sip/turan-2-n2 sip/turan-2-n5 sip/portfolio-ellipsoid", &settings) {
        assert!(outcome.iterations < 20, "{outcome}");
    }
    let free = "var x[1..4]; maximize sum(i in 1..4, i*x[i])
        forall u[1..4] where sum(i in 1..4, u[i]^2) <= 1 { sum(i in 1..4, u[i]*x[i]) <= 1 }";
    auto(free, &30f64.sqrt().to_string());
    // The ball sticks out of its box, so its closed form would cut off the optimum.
    auto(
        "var a, b, c in [-9, 9]; maximize a
        forall u, v, w in [-0.5, 0.5] where u^2 + v^2 + w^2 <= 1 { a*u + b*v + c*w <= 1 }",
        "2",
    );
}

#[test]
fn the_worst_case_may_follow_the_decision_to_the_end_of_its_range() {
    auto(
        "var x[1..3] in [-1, 1]; maximize sum(i in 1..3, x[i]^2)
        forall y[1..3] in [-1, 1] { sum(i in 1..3, y[i]^2 - 2*x[i]*y[i]) >= -2 }",
        "2",
    );
}

#[test]
fn a_ball_of_any_norm_may_move() {
    let largest = |ball: &str| {
        format!(
            "var a, b in [-3, 3]; var r in [0, 3]; maximize r
            forall u, v in [-7, 7] where {ball} {{ u^2 + v^2 <= 1 }}"
        )
    };
    let ellipse = "var c[1..2], r[1..2] in [0.01, 3]; maximize r[1]*r[2]
        forall u, v where (u - c[1])^2/r[1]^2 + (v - c[2])^2/r[2]^2 <= 1 { 0 <= u <= 4; 0 <= v <= 2 }";
    auto(ellipse, "2");
    auto(&largest("abs(u - a) + abs(v - b) <= r"), "1");
    auto(&largest("(u - a)^4 + (v - b)^4 <= r^4"), &0.5f64.powf(0.25).to_string());
}

#[test]
fn a_moving_row_need_not_be_solvable_for_a_parameter() {
    let over = |set: &str| {
        format!("var x in [0.5, 3]; maximize x; forall u, v in [-2, 2] where {set} <= x {{ u + v <= 1 }}")
    };
    auto(&over("u^2 + u*v + v^2"), "0.75");
    auto("var x in [0, 3]; maximize x; forall u in [-5, 5] where u^2 + u == x { u <= 1 }", "2");
    auto(&over("exp(u) - u + exp(v) - v"), &(2.0 * 0.5f64.exp() - 1.0).to_string());
}

#[test]
fn a_set_without_interior_may_be_written_with_redundant_rows() {
    for set in ["u^2 + v^2 == 1, 2*u^2 + 2*v^2 == 2", "1 <= u^2 + v^2 <= 1", "(u^2 + v^2 - 1)^2 <= 0"] {
        auto(
            &format!("var x; minimize x; forall u, v in [-2, 2] where {set} {{ x >= u + v }}"),
            "1.41421356",
        );
    }
}

#[test]
fn a_supremum_may_lie_where_a_parameter_enters_the_set() {
    auto("var x in [0, 10]; maximize x; forall k integer in [0, 10] where k <= x { sin(k) >= -0.5 }", "4");
    library("gsip/hnz-b-1-like", &settings(Method::GsipRrhs, &[]));
}

#[test]
fn the_bound_may_need_an_end_that_is_never_worst() {
    auto("var a, b; minimize a; forall t in [0, 1] { a + b*t^2 >= t }", "0");
}

#[test]
fn moving_bounds_may_tie() {
    auto(
        "var a, b in [-1, 1]; minimize exp(a) + exp(b); forall u in [-1, 1] where u >= a, u >= b { u >= 0 }",
        &(1.0 + (-1f64).exp()).to_string(),
    );
}

#[test]
fn a_pole_in_the_set_makes_a_point_infeasible() {
    auto("var x in [-2, 3]; minimize (x + 0.4)^2; forall t in [0, 1] { 1/(x + t) <= 100 }", "0.1681");
    auto("var x in [-2, 3]; minimize (x + 0.4)^2; forall t in [0, 1] { 1/(x + t)^2 >= 0 }", "0.16");
}

#[test]
fn a_lower_level_may_have_no_minimum() {
    library("reports/scenario-without-range", &settings(Method::Auto, &[]));
    for condition in ["u^3 <= x", "exp(u) <= x", "u^2 + x*u <= x"] {
        auto(&format!("var x; minimize x; forall u {{ {condition} }}"), "infeasible");
    }
    auto("var x; minimize x; forall u { u*x <= 1 }", "0");
    auto(
        "var x in [-3, 3]; minimize exp(x); forall u in [0, inf] { (x - 1)*u + 2 >= 0 }",
        &1f64.exp().to_string(),
    );
}

#[test]
fn unboundedness_is_proved_and_not_guessed() {
    library("sip/unbounded-ray gsip/stein-still-disc-free", &settings(Method::Auto, &[]));
    library("sip/unbounded-ray", &settings(Method::Rrhs, &[]));
    auto("var x, y; maximize x; forall t in [0, 1] { y >= x^2*t + t^2 }", "unbounded");
    auto("var x in [0, 2]; minimize max y in [x, 1] { exp(y) }", "unbounded");
    // Each of these looks unbounded for a long way.
    auto("var x, y; maximize x + y; forall t in [0, pi/2] { x*cos(t) + y*sin(t) <= 1e7 }", "14142135.6");
    auto("var x; maximize x; forall t in [0, 1] { 1e-12*t*x^2 <= x + 1 }", "1e12");
}

#[test]
fn every_published_method_solves_each_class() {
    for method in PUBLISHED {
        let names = "sip/watson-2 sip/libdips-ex sip/integer-both sip/infeasible-band sip/fejer-cosine
            minmax/rustem-howe-5 gsip/lemonidis-13-like";
        library(names, &settings(method, &[]));
    }
    library("minmax/hettich-zencke minmax/parrilo-game minmax/oet-1", &settings(Method::FalkHoffman, &[]));
    library(
        "gsip/lemonidis-01-like gsip/lemonidis-14-like gsip/hnz-b-4-like",
        &settings(Method::GsipRrhs, &[]),
    );
}

#[test]
fn the_relaxation_of_a_gsip_decides_no_point() {
    // Relaxed to a SIP this has the optimum 0, at a point that is not feasible.
    let text = "var x in [-1, 1]; minimize x^2; forall u in [0, x^2] { x + u >= 1/2 }";
    for method in [Method::Rrhs, Method::GsipRrhs] {
        let outcome =
            Model::parse(text).unwrap().solve(&settings(method, &[("max-iterations", "20")])).unwrap();
        assert!(outcome.objective.is_none_or(|objective| objective > 0.25 - 1e-5), "{outcome}");
        assert!(outcome.bound.unwrap() <= 0.25, "{outcome}");
    }
}

#[test]
fn no_option_changes_the_optimum() {
    let options = [
        ("lower-level", "separate"),
        ("discretization", "separate"),
        ("start-points", "1"),
        ("start-points", "6"),
        ("bracket", "true"),
        ("guard", "0"),
        ("restriction", "1"),
        ("restriction-divisor", "1.5"),
    ];
    for method in PUBLISHED {
        options.iter().for_each(|&option| drop(expect(TWO_CONSTRAINTS, "1", &settings(method, &[option]))));
    }
}

#[test]
fn starting_points_are_cuts() {
    let iterations = |count| {
        let settings = settings(Method::BlankenshipFalk, &[("start-points", count)]);
        expect("var x in [0, 9]; minimize x; forall t in [0, 2] { x >= t*(2 - t) }", "1", &settings)
            .iterations
    };
    assert_eq!(["0", "1", "3"].map(iterations), [2, 1, 1]);
}

#[test]
fn restriction_finds_points_where_the_plain_method_has_none_yet() {
    let model = Model::parse(include_str!("../../problems/sip/seidel-kuefer.sip")).unwrap();
    let after_six =
        |method, guard| model.solve(&settings(method, &[("max-iterations", "6"), ("guard", guard)])).unwrap();
    let plain = after_six(Method::BlankenshipFalk, "0");
    assert_eq!((plain.status, plain.stopped_by), (Status::Unknown, Some(Stop::Iterations)));
    assert!(after_six(Method::Rrhs, "0").worst_cases[0].margin >= 0.0);
    // The guard holds the upper-bounding problem back.
    assert_eq!(after_six(Method::Rrhs, "1e-9").subproblems, plain.subproblems);
}

#[test]
fn recovery_ends_a_solve_whose_restriction_has_vanished() {
    let model = Model::parse(include_str!("../../problems/sip/seidel-kuefer.sip")).unwrap();
    let outcome =
        model.solve(&settings(Method::Rrhs, &[("least-restriction", "1"), ("guard", "0")])).unwrap();
    assert!(!outcome.status.is_decided() && outcome.notes[0].contains("restriction vanished"), "{outcome}");
}

#[test]
fn the_moment_subsolver_takes_every_polynomial_subproblem() {
    let mut settings = settings(Method::Rrhs, &[]);
    settings.subsolver = Subsolver::Moment;
    for outcome in library("sip/watson-2 sip/seidel-kuefer sip/leon-parabola sip/two-islands", &settings) {
        assert!(outcome.subproblems.interval == 0 && outcome.subproblems.moment > 0, "{outcome}");
    }
}

#[test]
fn each_constraint_reports_its_worst_case() {
    for method in [Method::Auto, Method::Rrhs] {
        let cases = expect(TWO_CONSTRAINTS, "1", &settings(method, &[])).worst_cases;
        let truth = [("round", PI / 2.0, 0.0), ("wide", 1.0, 0.5)];
        assert_eq!(cases.len(), truth.len());
        for (case, (label, t, margin)) in cases.iter().zip(truth) {
            let at = case.parameter.as_ref().unwrap().get("t").unwrap();
            assert!(
                case.label == label && (at - t).abs() < 0.02 && (case.margin - margin).abs() < 2e-4,
                "{case:?}"
            );
        }
    }
}

#[test]
fn each_iteration_is_reported_once() {
    for method in PUBLISHED.into_iter().chain([Method::Auto]) {
        let seen = Mutex::new(Vec::new());
        let observer = |event: &Event<'_>| {
            if let Event::Progress(step) = event {
                seen.lock().unwrap().push(step.iteration);
            }
            ControlFlow::Continue(())
        };
        let model = Model::parse(include_str!("../../problems/sip/seidel-kuefer.sip")).unwrap();
        let outcome = model.solve_with(&settings(method, &[]), observer).unwrap();
        assert_eq!(seen.into_inner().unwrap(), (1..=outcome.iterations).collect::<Vec<_>>(), "{method}");
    }
}

#[test]
fn sos_solves_what_is_affine_in_the_decision_and_refuses_the_rest() {
    let settings = settings(Method::Sos, &[]);
    library(
        "sip/chebyshev-monic-10 sip/markov-derivative sip/elliptope sip/torus-support sip/watson-9",
        &settings,
    );
    let error =
        Model::parse(include_str!("../../problems/sip/watson-2.sip")).unwrap().solve(&settings).unwrap_err();
    assert!(error.kind() == ErrorKind::Unsuitable && error.to_string().contains("affine"), "{error}");
}

#[test]
fn the_chebyshev_example_has_an_error_that_alternates() {
    let outcome = auto(include_str!("../../examples/chebyshev.sip"), "0.00552837");
    let error =
        |t: f64| (0..4).map(|k| value(&outcome, &format!("c[{k}]")) * t.powi(k)).sum::<f64>() - t.exp();
    let errors = (0..=2000).map(|k| error(f64::from(k) / 1000.0 - 1.0));
    assert!(errors.clone().all(|error| error.abs() <= outcome.objective.unwrap() + 1e-9));
    let mut signs: Vec<bool> = errors.filter(|error| error.abs() > 0.0053).map(|error| error > 0.0).collect();
    signs.dedup();
    assert_eq!(signs.len(), 5);
}

#[test]
fn the_filter_example_keeps_both_bands() {
    let model = Model::parse(include_str!("../../examples/filter.sip")).unwrap();
    let outcome = model.solve(&settings(Method::Auto, &[])).unwrap();
    assert_eq!(outcome.status, Status::Optimal);
    let tap = |k: i32| value(&outcome, &format!("h[{}]", k.abs()));
    let gain = |k: i32| (-10..=10).map(|j| tap(j) * (f64::from(j * k) * PI / 1000.0).cos()).sum::<f64>();
    assert!((0..=400).all(|k| (gain(k) - 1.0).abs() <= 0.02 + 1e-9));
    let leak = (550..=1000).map(|k| gain(k).abs()).fold(0.0, f64::max);
    assert!((outcome.bound.unwrap() - 1e-5..=outcome.objective.unwrap() + 1e-9).contains(&leak), "{leak}");
}

#[test]
fn the_minmax_example_prefers_the_wide_well() {
    let text = include_str!("../../examples/minmax.sip");
    assert!((value(&auto(text, &(-(-0.125f64).exp()).to_string()), "x") - 1.0).abs() < 1e-2);
    let exact = Model::parse(&text.replace("tolerance = 0.25", "tolerance = 0.05")).unwrap();
    assert!(value(&exact.solve(&settings(Method::Auto, &[])).unwrap(), "x") < 0.0);
}
