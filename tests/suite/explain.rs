//! What a result says where it has no optimum: a conflict, a ray or a next step.

use std::ops::ControlFlow;
use std::time::Duration;

use polysip::{Event, Method, Model, Outcome, Settings, Status};

use super::known::{settings, solved};

fn solve(text: &str, change: impl FnOnce(&mut Settings)) -> Outcome {
    let mut settings = settings(Method::Auto, &[]);
    change(&mut settings);
    Model::parse(text).unwrap().solve(&settings).unwrap()
}

#[test]
fn an_infeasible_model_names_its_conflict() {
    for (text, conflict) in [
        (
            "var x in [0, 1], t, z in [-9, 9]; minimize t; high: t >= 10 + x; z >= x",
            &["high", "x >= 0 (its range)", "t <= 9 (its range)"][..],
        ),
        (
            "var x[1..30] in [0, 9]; for i in 1..29 { step: x[i+1] >= x[i] }; back: x[5] >= x[7] + 1",
            &["step[5]", "step[6]", "back"],
        ),
        (
            "var x in [0, 1], y; y <= 2; forall u in [0, 2] { x >= u; y >= -u }",
            &["x >= u for all u", "x <= 1 (its range)"],
        ),
        ("var k integer in [0, 9], x in [0, 1]; half: 2*k == 1; x <= k", &["half", "k is an integer"]),
        ("var x, y; cone: [x 1; 1 y] >> 0; x <= 0.5; y <= 1; x >= -3", &["cone", "x <= 0.5", "y <= 1"]),
    ] {
        assert_eq!(solved(text, None, &settings(Method::Auto, &[])).conflict, conflict, "{text}");
    }
    assert!(solve("var x in [0, 1]; x >= 2", |settings| settings.explain = false).conflict.is_empty());
}

#[test]
fn an_unbounded_model_shows_a_ray_that_is_feasible_and_falls() {
    for (decisions, objective, rest) in [
        ("x, y", "x - y", "x + 2*y >= 1; x >= 0"),
        ("x, y", "-x", "y >= x^2"),
        ("x, t", "x", "forall u in [0, 1] { t >= u*x + 1 }"),
        ("x[1..12]", "x[12] + sum(i in 1..11, (x[i] - i)^2)", "x[1] >= 2"),
    ] {
        let model = format!("var {decisions}; minimize {objective}; {rest}");
        let outcome = solve(&model, |_| {});
        let ray = outcome.ray.as_ref().unwrap_or_else(|| panic!("{model}\n{outcome}"));
        let value_at = |t: u32| {
            let fixed = ray.coordinates.iter().map(|(name, formula)| format!("; {name} == {formula}"));
            solve(&format!("param {} = {t}; {model}{}", ray.parameter, fixed.collect::<String>()), |_| {})
                .objective
                .unwrap()
        };
        assert!(value_at(200) < value_at(100) - 1.0, "{outcome}");
        assert!(outcome.to_string().contains(&format!("as {} grows", ray.parameter)));
    }
}

#[test]
fn each_cause_of_giving_up_has_its_next_step() {
    let says = |outcome: Outcome, text: &str| {
        assert!(
            !outcome.status.is_decided() && outcome.advice.iter().any(|step| step.contains(text)),
            "{outcome}"
        );
        assert_eq!(outcome.to_string().contains("guarantee"), outcome.bound.is_some());
    };
    let briefly = |settings: &mut Settings| settings.time_limit = Some(Duration::from_millis(600));
    let waves = "minimize sum(i in 1..19, j in i+1..20, sin(i*x[i]*x[j] + j))";
    says(solve(&format!("var x[1..20]; {waves}"), briefly), "`x[5]` and 15 more have no finite range");
    says(solve(&format!("var x[1..20] in [-9, 9]; {waves}"), briefly), "the gap went from");
    let dense =
        "var x[1..12] in [-1, 1]; minimize sum(i in 1..12, sin(i)*x[i])^4 - sum(i in 1..12, cos(i)*x[i]^2)^3";
    says(
        solve(dense, |settings| (settings.method, settings.memory_limit) = (Method::Moment, Some(1 << 20))),
        "order 3 needs about",
    );
    let curve = "var x, y in [-3, 3]; minimize y - x; forall u in [0, 2] { y >= 2*u*x - u^2 }";
    let once = |settings: &mut Settings| {
        (settings.method, settings.discretization.max_iterations) = (Method::BlankenshipFalk, 1);
    };
    says(solve(curve, once), "max-iterations");
    says(
        solve("measure m of x in [0, 1]; maximize integral(m, x); integral(m, x - 0.5) == 0", |_| {}),
        "limit the mass",
    );
    let identity = "var t in [0, 1]; minimize t
        same: forall u[1..6] in [0, 3] { sin(sum(u))^2 + cos(sum(u))^2 - 1 + t*1e-12 >= 0 }";
    says(solve(identity, briefly), "`same` could be neither proved nor refuted");
}

#[test]
fn an_undefined_parameter_is_named() {
    for (body, place) in
        [("(1 - cos(u))/u^2", "u = 0,"), ("sqrt(u + 0.5)", "u = -1,"), ("1/(4*u - 1)", "u = 0.25,")]
    {
        let outcome = solve(
            &format!("var x in [0, 9]; minimize x; top: forall u in [-1, 1] {{ x >= {body} }}"),
            |_| {},
        );
        assert!(matches!(outcome.status, Status::Infeasible | Status::Unknown));
        assert!(
            outcome.notes.iter().any(|note| note.contains(&format!("`top` is undefined at {place}"))),
            "{outcome}"
        );
    }
}

#[test]
fn progress_and_report_count_the_same_iterations() {
    let model =
        Model::parse("var x[1..3] in [-2, 2]; minimize sin(5*x[1]*x[2]) + cos(4*x[2]*x[3]) + sum(x.^2)/9")
            .unwrap();
    let last = std::sync::Mutex::new(0);
    let outcome = model.solve_with(&Settings::default(), |event| {
        if let Event::Progress(step) = event {
            *last.lock().unwrap() = step.iteration;
        }
        ControlFlow::Continue(())
    });
    let last = last.into_inner().unwrap();
    assert!(last > 1 && outcome.unwrap().iterations == last);
}
