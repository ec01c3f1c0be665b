//! The checker accepts true statements only.

use num_traits::{ToPrimitive, Zero};
use polysip::poly::Rational;
use polysip::{ErrorKind, Model, Outcome, Settings, Theorem, Verdict};
use serde_json::{Value, json};

const EVERY_RULE: [&str; 2] =
    [include_str!("../certificates/every-rule.sip"), include_str!("../certificates/every-rule.json")];

pub fn verdict(model: &str, certificate: &str) -> Verdict {
    Model::parse(model).unwrap().verify(certificate).unwrap()
}

#[track_caller]
pub fn holds(model: &str, certificate: &str) -> Theorem {
    match verdict(model, certificate) {
        Verdict::Holds(theorem) => *theorem,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn fails(model: &str, certificate: &str, reason: &str) {
    let verdict = verdict(model, certificate);
    assert!(matches!(&verdict, Verdict::Fails(text) if text.contains(reason)), "{verdict:?}");
}

fn certificate(bound: Value, point: Value, proofs: Value) -> String {
    json!({"format": "polysip certificate", "version": 1, "bound": bound, "point": point, "proofs": proofs})
        .to_string()
}

/// A certificate without a point.
fn bound(bound: &str, steps: &[Value]) -> String {
    certificate(bound.into(), Value::Null, json!([steps]))
}

fn infeasible(steps: &[Value]) -> String {
    certificate(Value::Null, Value::Null, json!([steps]))
}

/// The contradiction in a weighted sum of hypotheses.
fn sum(terms: &[(&str, usize)]) -> Value {
    let squares: Vec<_> =
        terms.iter().map(|(weight, k)| json!({"weight": weight, "hypotheses": [k]})).collect();
    json!({"contradiction": {"squares": squares}})
}

fn split(claim: &str, kind: &str) -> Value {
    json!({"split": {"claim": claim, "kind": kind}})
}

fn instance(map: &[&str]) -> Value {
    json!({"instance": {"block": 0, "map": map}})
}

fn optimality() -> Value {
    json!({"optimality": {"block": 0, "constraint": 0}})
}

const NOT_NEGATIVE: &str = "not shown to be negative";
const OPEN: &str = "leaves a case open";

pub fn certified(model: &str) -> Outcome {
    let mut settings = Settings::default();
    settings.certify = true;
    Model::parse(model).unwrap().solve(&settings).unwrap()
}

/// The model and the certificate in the manual.
pub fn documented() -> [&'static str; 2] {
    let page = include_str!("../../docs/certificates.md");
    ["```sip", "```json"].map(|fence| page.split(fence).nth(1).unwrap().split("```").next().unwrap())
}

/// These files are never to be changed: they stand for the certificates that users have kept.
#[test]
fn certificates_of_each_version_hold() {
    for name in ["every-rule", "circle", "game", "follower", "recourse", "version-2"] {
        let path = format!("{}/tests/certificates/{name}", env!("CARGO_MANIFEST_DIR"));
        let [model, text] =
            ["sip", "json"].map(|end| std::fs::read_to_string(format!("{path}.{end}")).unwrap());
        let optimum: f64 = model.lines().next().unwrap().trim_start_matches("# optimum: ").parse().unwrap();
        let theorem = holds(&model, &text);
        for value in [theorem.bound.unwrap(), theorem.witness.unwrap().objective] {
            assert!((value.to_f64().unwrap() - optimum).abs() < 1e-3, "{name}");
        }
    }
}

#[test]
fn the_example_of_the_manual_holds_and_is_told_in_words() {
    let text = holds(documented()[0], documented()[1]).to_string();
    assert!(text.contains("No feasible point has an objective below 1."), "{text}");
    assert!(text.contains("without any tolerance") && text.contains("x = 1"), "{text}");
}

#[test]
fn a_better_bound_fails() {
    let [model, proof] = documented();
    let better = proof.replace(r#""bound": "1""#, r#""bound": "1.000000000000000000000000000001""#);
    fails(model, &better, "step 2 in the proof of the bound");
    let model = "var x in [0, 1]; maximize x^2";
    holds(model, &bound("1", &[sum(&[("1", 2)])]));
    fails(model, &bound("0.999", &[sum(&[("1", 2)])]), NOT_NEGATIVE);
}

#[test]
fn a_moved_point_fails() {
    let [model, proof] = documented();
    let moved = |to: &str| proof.replace(r#"["x", "1"]"#, to);
    fails(model, &moved(r#"["x", "0.999999999999999999999"]"#), "constraint 0 of block 0 at the point");
    fails(model, &moved(r#"["x", "2.1"]"#), "violates hypothesis 1");
    fails(model, &moved(r#"["u", "1"]"#), "does not have the variables");
    fails(model, &proof.replace(r#""tolerance": "0""#, r#""tolerance": "-1""#), "negative");
    fails(
        model,
        &proof.replace(r#""tolerance""#, r#""worst_case": "0", "tolerance""#),
        "does not have the variables",
    );
    fails(EVERY_RULE[0], &EVERY_RULE[1].replace(r#"["k", "2"]"#, r#"["k", "2.5"]"#), "k is no integer");
}

#[test]
fn a_tolerance_covers_both_sides_of_an_equation_and_is_reported() {
    let at =
        |x: &str| certificate("-1".into(), json!({"values": [["x", x]], "tolerance": "0.01"}), json!([[]]));
    let theorem = holds("var x; x^2 == 2", &at("1.414"));
    let text = theorem.to_string();
    assert!(text.contains("by more than 0.01") && text.contains("Only the bound is proved"), "{text}");
    assert!(!text.contains("Its objective"), "{text}");
    fails("var x; x^2 == 2", &at("1.4"), "violates");
    fails("var x; x^2 == 2", &at("1.42"), "violates");
}

#[test]
fn a_tolerance_does_not_lower_a_worst_case() {
    let claim = |worst: &str| {
        let point = json!({"values": [["x", "0"]], "worst_case": worst, "tolerance": "1"});
        certificate(
            "0".into(),
            point,
            json!([[instance(&["0"]), sum(&[("1", 2), ("1", 3)])], [sum(&[("1", 2)])]]),
        )
    };
    let model = "var x in [0, 1]; minimize max u in [0, 1] { x + u }";
    holds(model, &claim("1"));
    let lower = claim("0.9");
    fails(model, &lower, "at the point");
}

#[test]
fn the_certificate_of_a_model_with_another_optimum_fails() {
    let [model, proof] = documented();
    fails(&model.replace("4*u", "3*u"), proof, "the bound");
    fails(&model.replace("4*u", "5*u"), proof, "the bound");
    fails(&model.replace("minimize", "maximize"), proof, "the bound");
}

#[test]
fn weights_are_not_negative_and_only_equations_take_multipliers() {
    let model = "var x, y; x - y >= 0; x - y >= -1";
    fails(model, &infeasible(&[sum(&[("1", 0), ("-1", 1)])]), "weight is negative");
    let step = json!({"contradiction": {"multiples": [[0, "1"], [1, "-1"]]}});
    fails(model, &infeasible(std::slice::from_ref(&step)), "no equation");
    holds(&model.replace(">=", "=="), &infeasible(&[step]));
}

#[test]
fn a_sum_that_is_zero_needs_a_strict_term() {
    fails("var x, y; x >= y; y >= x", &infeasible(&[sum(&[("1", 0), ("1", 1)])]), NOT_NEGATIVE);
    // Hypothesis 2 is strict, but each of these terms can vanish.
    let model = "var x in [0, 0]; minimize x";
    for squares in [
        json!({"weight": "0", "hypotheses": [2]}),
        json!({"weight": "1", "hypotheses": [2, 0]}),
        json!({"weight": "1", "hypotheses": [2], "basis": ["x0"], "roots": ["1"]}),
    ] {
        fails(model, &bound("1", &[json!({"contradiction": {"squares": [squares]}})]), NOT_NEGATIVE);
    }
}

#[test]
fn what_is_left_over_is_bounded_on_the_box_only() {
    let proof = |k| bound("-1", &[sum(&[("1", k)])]);
    holds("var x in [-1e6, 1e6]; minimize 1e-30*x^3", &proof(2));
    holds("var x in [0, inf]; minimize 1e-30*x^3", &proof(1));
    fails("var x in [-inf, 0]; minimize 1e-30*x^3", &proof(1), NOT_NEGATIVE);
    fails("var x; minimize 1e-30*x^3", &proof(0), NOT_NEGATIVE);
    fails("var x in [-2, 3]; minimize x^2 - 2", &proof(2), NOT_NEGATIVE);
    fails("var x, y in [-1, 1]; minimize 2*x*y", &proof(4), NOT_NEGATIVE);
}

#[test]
fn a_frame_moves_the_box_with_the_variables() {
    let model = "var x in [2, 4]; minimize (x - 3)^2";
    let step = |frame: Value| json!({"contradiction": {"frame": frame, "squares": [{"weight": "1", "hypotheses": [2]}]}});
    holds(model, &bound("0", &[step(json!([[0, "3", "1"]]))]));
    fails(model, &bound("1", &[step(json!([[0, "5", "0.001"]]))]), NOT_NEGATIVE);
    fails(model, &bound("1", &[step(json!([[0, "5", "0"]]))]), "radius");
    fails(model, &bound("0", &[step(json!([[0, "3", "-1"]]))]), "radius");
    fails(model, &bound("0", &[step(json!([[0, "3", "1"], [0, "3", "1"]]))]), "twice");
}

#[test]
fn a_step_mentions_only_what_exists() {
    let model = "var x; minimize x";
    fails(model, &bound("0", &[sum(&[("1", 1)])]), "no hypothesis 1");
    fails(model, &bound("0", &[split("1 x1", "positive")]), "variable that does not exist");
    fails(model, &bound("0", &[instance(&["0"])]), "no block 0");
    let squares = json!([{"weight": "1", "basis": ["1"], "roots": ["1 1"]}]);
    fails(model, &bound("0", &[json!({"contradiction": {"squares": squares}})]), "longer than its basis");
    fails(documented()[0], &bound("0", &[instance(&[])]), "one polynomial for each");
}

#[test]
fn a_dropped_or_spare_step_fails() {
    let whole: Value = serde_json::from_str(EVERY_RULE[1]).unwrap();
    for k in 0..whole["proofs"][0].as_array().unwrap().len() {
        let mut shorter = whole.clone();
        shorter["proofs"][0].as_array_mut().unwrap().remove(k);
        fails(EVERY_RULE[0], &shorter.to_string(), "the bound");
    }
    let (mut longer, mut fewer) = (whole.clone(), whole);
    longer["proofs"][1].as_array_mut().unwrap().push(sum(&[("1", 2)]));
    fails(EVERY_RULE[0], &longer.to_string(), "no case left");
    fewer["proofs"].as_array_mut().unwrap().pop();
    fails(EVERY_RULE[0], &fewer.to_string(), "needs 2");
}

#[test]
fn a_split_loses_no_point_and_its_cases_share_nothing() {
    // Only x = 0 is feasible, and it lies in the second case of one kind and the first of the other.
    let model = "var x; x^3 == 0";
    let strictly = json!({"contradiction": {"squares": [{"weight": "1", "hypotheses": [1, 1, 1]}], "multiples": [[0, "1"]]}});
    fails(model, &infeasible(&[split("1 x0", "nonnegative"), strictly.clone()]), OPEN);
    fails(model, &infeasible(&[split("1 x0", "positive"), strictly]), "step 2");
    // The upper end of the first case must be gone in the second.
    let steps = [split("1 x0", "nonnegative"), sum(&[("1", 0)]), sum(&[("1", 0)])];
    fails("var x; x^3 >= 1", &infeasible(&steps), "step 3");
}

#[test]
fn only_whole_polynomials_split_between_integers() {
    holds("var k integer in [0.2, 0.8]", &infeasible(&[split("-1 + 1 x0", "integer")]));
    fails("var k in [0.2, 0.8]", &infeasible(&[split("-1 + 1 x0", "integer")]), "no integer");
    fails("var k integer in [1, 1]", &infeasible(&[split("-1 + 1/2 x0", "integer")]), "no integer");
    fails("var k integer in [1, 1]", &infeasible(&[split("-3/2 + 1 x0", "integer")]), "no integer");
}

#[test]
fn a_root_needs_a_change_of_sign() {
    let root = |p: &str, low: &str, high: &str| json!({"root": {"polynomial": p, "low": low, "high": high}});
    let no_root = json!({"contradiction": {"multiples": [[2, "-1"]]}});
    fails("var x", &infeasible(&[root("1 + 1 x1^2", "0", "1"), no_root]), "step 2");
    fails("var x", &infeasible(&[root("-1 x1", "1", "-1")]), "interval is empty");
    let model = "var x; minimize x; forall u where u^2 == 2 { x >= u }";
    let leaves = |sign: &str| json!({"contradiction": {"squares": [{"weight": "1", "hypotheses": [4]}], "multiples": [[3, sign]]}});
    let steps = [
        root("-2 + 1 x2^2", "1.4", "1.5"),
        instance(&["1 x2"]),
        leaves("1"),
        leaves("-1"),
        sum(&[("1", 0), ("1", 4)]),
    ];
    holds(model, &bound("1.4", &steps));
    fails(model, &bound("1.42", &steps), "step 5");
}

#[test]
fn a_cut_that_leaves_its_set_fails() {
    let model = "var x; minimize x; forall u in [0, 1] { x >= u }";
    let close = || sum(&[("1", 0), ("1", 1)]);
    holds(model, &bound("1", &[instance(&["1"]), close()]));
    fails(model, &bound("2", &[instance(&["2"]), close()]), "step 2");
    fails(
        &model.replace("u in [0, 1]", "u where 2*u == 2"),
        &bound("2", &[instance(&["2"]), close()]),
        "step 2",
    );
    let integer = model.replace("u in [0, 1]", "u integer in [0, 1.5]");
    fails(&integer, &bound("1.5", &[instance(&["1.5"]), close()]), "integer");
    fails(&integer, &bound("1.5", &[instance(&["1 x0"]), close()]), "integer");
}

#[test]
fn a_map_leaves_its_set_strictly() {
    // At x = 0 the set is one point, and the constraint fails. The closure of the feasible set has x = 0.
    let model = "var x in [0, 0]; forall u in [0, x] { u >= 1 }";
    holds(model, &infeasible(&[instance(&["0"]), sum(&[("1", 2)])]));
    fails(
        &model.replace("[0, 0]", "[-1e-20, 0]"),
        &infeasible(&[instance(&["0"]), sum(&[("1", 2)])]),
        "step 2",
    );
}

#[test]
fn optimality_conditions_need_a_bounded_polyhedron() {
    for (set, reason) in [
        ("u, v in [0, inf]", "unbounded"),
        ("u in [0, 1], v", "unbounded"),
        ("u, v where u >= 0, v >= 0, u - v <= 1, v - u <= 1", "unbounded"),
        ("u, v where u^2 + v^2 <= 1", "no polyhedron"),
        ("u, v in [0, 1] where x*u <= 1", "no polyhedron"),
        ("u, v integer in [0, 1]", "integer"),
    ] {
        fails(&format!("var x; forall {set} {{ u - v >= x }}"), &infeasible(&[optimality()]), reason);
    }
}

#[test]
fn optimality_conditions_keep_the_case_of_an_empty_set() {
    // The body fails everywhere, so x is feasible exactly if the set is empty.
    let model = "var x in [0, 2]; minimize x; forall u in [1, 2 - x] { 0 >= 1 }";
    holds(model, &bound("1", &[optimality(), sum(&[("1", 2), ("1", 3)])]));
    fails(model, &infeasible(&[optimality()]), OPEN);
}

#[test]
fn a_follower_has_a_case_for_each_basis() {
    let model = "argmin y in [0, 1] { y }; maximize y";
    holds(model, &bound("0", &[optimality(), sum(&[("1", 2)])]));
    fails(model, &bound("-0.5", &[optimality(), sum(&[("1", 2)])]), "step 2");
    fails(&model.replace("argmin", "argmax"), &bound("0", &[optimality(), sum(&[("1", 2)])]), "step 2");
    let at = |y: &str| {
        let point = json!({"values": [["y", y]], "tolerance": "0"});
        certificate("1".into(), point, json!([[sum(&[("1", 2)])], [sum(&[("1", 2)])]]))
    };
    holds(model, &at("0"));
    fails(model, &at("0.5"), "at the point");
}

#[test]
fn each_scenario_gets_a_recourse_of_its_own() {
    let model = "var x; forall y in [0, 1] { exists z { z == y } }";
    fails(model, &infeasible(&[instance(&["0"]), instance(&["1"])]), OPEN);
    let model = "var x in [0, 1]; forall y in [0, 1] { exists z in [0, x] { z >= y } }";
    let at = |x: &str| {
        let point = json!({"values": [["x", x]], "tolerance": "0"});
        certificate("0".into(), point, json!([[], [instance(&["1"]), sum(&[("1", 2)])]]))
    };
    holds(model, &at("1"));
    fails(model, &at("0.9"), "exists 0 of block 0");
}

/// The same certificate in version 2.
fn second(text: &str) -> String {
    text.replace(r#""version":1"#, r#""version":2"#)
}

/// A certificate of the bound -9 for a model without an objective, with this point.
fn at(point: Value) -> String {
    let mut full = json!({"tolerance": "0"});
    point.as_object().unwrap().iter().for_each(|(key, value)| full[key] = value.clone());
    second(&certificate("-9".into(), full, json!([[]])))
}

fn unknown(variable: usize, radius: &str, equation: &str, inverse: &str) -> Value {
    json!({"variable": variable, "radius": radius, "equation": equation, "inverse": [[0, inverse]]})
}

#[test]
fn an_irrational_point_needs_a_zero_in_its_box() {
    let root = |x: &str, radius: &str, equation: &str, inverse: &str| {
        at(json!({"values": [["x", x]], "unknowns": [unknown(0, radius, equation, inverse)]}))
    };
    let (model, square) = ("var x; x^2 == 2", "-2 + 1 x0^2");
    let good = root("1.414", "0.001", square, "0.35");
    assert!(holds(model, &good).to_string().contains("x = 1.414 ± 0.001"));
    fails(model, &root("1.414", "0.0002", square, "0.35"), "Krawczyk");
    fails(model, &root("1.414", "0.001", square, "0"), "Krawczyk");
    fails(model, &root("1.414", "0", square, "0.35"), "radius");
    fails("var x; x^2 == -1e-9", &root("0", "0.1", "1e-9 + 1 x0^2", "1"), "Krawczyk");
    fails("var x integer; x^2 == 2", &good, "no real variable");
    fails(model, &root("1.414", "0.001", "-2 + 1 x0^2 + 1e-9 x1", "0.35"), "without a value");
    fails(model, &good.replace(r#""tolerance":"0""#, r#""tolerance":"1""#), "no tolerance");
    // The other constraints must hold on the whole box, or be proved at the zero.
    holds(&format!("{model}; x <= 1.415"), &good);
    fails(&format!("{model}; x <= 1.4141"), &good, "needs 2");
    fails(model, &root("1.414", "0.001", "-2.001 + 1 x0^2", "0.35"), "needs 3");
    let witness = holds("var x in [0, 2]; minimize x; x^2 == 2", &good).witness.unwrap();
    assert_eq!(witness.objective, Rational::new(1415.into(), 1000.into()));
}

#[test]
fn a_defined_variable_has_one_value_and_none_outside_its_domain() {
    let point = |x: &str, w: &str| at(json!({"values": [["x", x]], "defined": [w]}));
    for (constraint, x, right, wrong) in [
        ("abs(x) <= 9", "-2", "2", "-2"),
        ("sqrt(x) <= 9", "4", "2", "-2"),
        ("cbrt(x) <= 9", "-8", "-2", "2"),
        ("x^(2/3) <= 9", "8", "2", "4"),
        ("max(x, 1) == 3", "3", "2", "3"),
        ("min(x, 1) == 1", "3", "2", "-2"),
        ("x^-2 <= 9", "2", "1/4", "1/2"),
    ] {
        holds(&format!("var x; {constraint}"), &point(x, right));
        fails(&format!("var x; {constraint}"), &point(x, wrong), "violates");
    }
    fails("var x; x/x >= 5", &point("0", "5"), "the domain of");
    fails("var x; sqrt(x)^0 >= 0", &point("-1", "0"), "violates");
    let plain = |x: &str| at(json!({"values": [["x", x]]}));
    holds("var x; x >= pi", &plain("3.14159265358979323847"));
    fails("var x; x >= pi", &plain("3.14159265358979323846"), "needs 2");
    fails("var x; x >= pi", &point("3", "3"), "does not have the variables");
}

#[test]
fn an_instance_must_be_defined() {
    // At `u = 0` the equation `w u = 1` is false, and must not count as a contradiction.
    let model = "var x; forall u in [0, 1] where u*x >= 1 { 1/u >= 0 }";
    fails(model, &second(&infeasible(&[instance(&["0"])])), OPEN);
    fails(
        "var x; forall u in [-1, 1] where 1/u >= 1 { u >= 0 }",
        &second(&infeasible(&[instance(&["0"])])),
        OPEN,
    );
    holds("var x; forall u in [1, 2] { 1/u >= 1 }", &second(&infeasible(&[instance(&["2"])])));
    // Each instance gets variables of its own.
    let twice = second(&infeasible(&[instance(&["1"]), instance(&["2"])]));
    fails("var x; forall u in [1, 2] { 1/u >= 0 }", &twice, OPEN);
    // A point must show the domain, and the ranges help.
    let proofs = at(json!({"values": [["x", "0"]]})).replace("[[]]", "[[],[],[]]");
    fails("var x; forall u in [0, 1] { 0*(1/u) >= x }", &proofs, "the domain of");
    holds("var x; forall u in [1, 2] { 0*(1/u) >= x }", &proofs);
}

#[test]
fn a_square_is_never_strict() {
    let step = |squares: Value| json!({"contradiction": {"squares": squares}});
    let proof = step(json!([{"weight": "1", "hypotheses": [0]}, {"weight": "9", "square": "-1/3 + 1 x0"}]));
    let model = "var x; minimize (3*x - 1)^2";
    holds(model, &second(&bound("0", std::slice::from_ref(&proof))));
    fails(model, &second(&bound("1e-30", &[proof])), NOT_NEGATIVE);
    fails(model, &second(&bound("5", &[step(json!([{"weight": "1", "square": "0"}]))])), NOT_NEGATIVE);
}

#[test]
fn only_a_follower_on_a_polyhedron_has_multipliers() {
    let step = json!({"multipliers": {"block": 0}});
    // Hypothesis 4 is `1 - λ = 0` and hypothesis 3 is `λ y = 0`, so `y = 0`.
    let close = json!({"contradiction": {"squares": [{"weight": "1", "hypotheses": [1]}], "multiples": [[3, "-1"], [4, "-1 x0"]]}});
    let (model, steps) = ("argmin y in [0, inf] { y }; maximize y", [step.clone(), close]);
    holds(model, &second(&bound("0", &steps)));
    fails(model, &second(&bound("-0.1", &steps)), "step 2");
    for (model, reason) in [
        ("argmin y where y^2 <= 0 { y }", "no polyhedron"),
        ("argmin y integer in [0, 3] { (y - 1/2)^2 }", "integer"),
        ("argmin y in [-1, 1] { abs(y) }", "defined"),
        ("var x; forall u in [0, inf] { u >= x }", "no follower"),
    ] {
        fails(model, &second(&infeasible(std::slice::from_ref(&step))), reason);
    }
}

#[test]
fn a_curve_is_feasible_throughout_and_falls_without_end() {
    let curve = |x: &str, y: &str| {
        let mut whole: Value =
            serde_json::from_str(&second(&certificate(Value::Null, Value::Null, json!([])))).unwrap();
        whole["curve"] = json!({"values": [["x", x], ["y", y]]});
        whole.to_string()
    };
    let (model, parabola) = ("var x, y; maximize x; y == x^2", curve("1 x0", "1 x0^2"));
    assert!(verdict(model, &parabola).to_string().contains("y = t^2"));
    fails(model, &curve("-1 x0", "1 x0^2"), "does not improve");
    fails(model, &curve("1", "1"), "does not improve");
    fails(model, &curve("1 x0", "1 x0"), "needs 2");
    fails(model, &curve("1 x1", "1 x1^2"), "its parameter");
    fails(&format!("{model}; x <= 1e9"), &parabola, "needs 1");
    fails(&model.replace("y;", "y integer;"), &curve("1/2 x0", "1/4 x0^2"), "no integer");
    fails(model, &parabola.replace(r#""bound":null"#, r#""bound":"0""#), "no bound");
}

#[test]
fn what_is_no_certificate_is_an_error() {
    let ([model, proof], invalid) = (documented(), ErrorKind::Invalid);
    let model = Model::parse(model).unwrap();
    let kind = |text: &str| model.verify(text).unwrap_err().kind();
    assert_eq!([kind(""), kind("[]"), kind(&proof[..200])], [invalid; 3]);
    assert_eq!(kind(&proof.replace(r#""version": 1"#, r#""version": 3"#)), invalid);
    for (object, list) in [
        (r#"{"block": 0, "map": ["1/2"]}"#, r#"[0, ["1/2"]]"#),
        (r#"{"weight": "1", "hypotheses": [3]}"#, r#"["1", [3]]"#),
        (r#"{"values": [["x", "1"]], "tolerance": "0"}"#, r#"[[["x", "1"]], null, "0"]"#),
        (r#""hypotheses": [3]"#, r#""hypotheses": [3], "square": "1""#),
    ] {
        assert!(proof.contains(object));
        assert_eq!(kind(&proof.replace(object, list)), invalid, "{list}");
    }
    assert_eq!(kind(&proof.replace(r#""bound": "1","#, "")), invalid);
    assert_eq!(kind(&proof.replace(r#""bound""#, r#""bound": "0", "bound""#)), invalid);
    for p in [
        "1/0", "+1", ".5", "5.", "1.-5", "1e+2", "1_0", "nan", "1 x0^0", "1 x1*x0", "1 x+1", "1 + 2", "x0",
        "",
    ] {
        assert_eq!(kind(&proof.replace("1/2", p)), invalid, "{p}");
    }
    assert_eq!(kind(&proof.replace("1 -2", "1 1000000000000000")), invalid);
    for other in ["var x; minimize pi*x", "var x; minimize sin(x)", "var x; minimize 1/x"] {
        assert_eq!(Model::parse(other).unwrap().verify(proof).unwrap_err().kind(), ErrorKind::Unsuitable);
    }
}

#[test]
fn the_limits_hold() {
    let refusal = |model: &str, text: &str, name: &str| {
        let error = Model::parse(model).unwrap().verify(text).unwrap_err();
        assert!(error.kind() == ErrorKind::Limit && error.message().contains(name), "{error}");
    };
    let model = "var x; forall u { u^9000 >= x }";
    refusal(model, &"[".repeat(100_000), "nesting");
    refusal(model, &bound(&"9".repeat(20_001), &[]), "digits");
    refusal(model, &bound("1e99999999999999999999", &[]), "exponents in a certificate");
    refusal(model, &infeasible(&[instance(&["1 x0^401"])]), "exponents in a certificate");
    refusal(model, &infeasible(&[instance(&["1 x0^400"])]), "exponents");
    refusal(model, &infeasible(&[instance(&["1e400"])]), "numbers in checking");
    let bases = "var x; forall u[1..40] in [0, 1] { u[1] >= x }";
    refusal(bases, &infeasible(&[optimality()]), "a certificate");
}

/// Models of each kind, with the optimum and the largest violation at a point.
type Known = (&'static str, f64, fn(&[f64]) -> f64);
pub const KNOWN: [Known; 14] = [
    (include_str!("../certificates/version-2.sip"), 2.325 + std::f64::consts::SQRT_2, |p| {
        (p[0] * p[0] - 2.0).abs().max(1.5 - p[1])
    }),
    ("var x, y; minimize x + y; x^2 + y^2 == 1", -std::f64::consts::SQRT_2, |p| {
        (p[0].hypot(p[1]) - 1.0).abs()
    }),
    ("var x in [1, 9]; minimize x + 2/x; sqrt(x) >= pi/3", 2.0 * std::f64::consts::SQRT_2, |p| 1.09 - p[0]),
    ("var x in [0, 9]; minimize x; forall u in [-1, 2] { x >= max(u, 0)/(1 + u^2) }", 0.5, |p| 0.5 - p[0]),
    ("argmin y in [0, 2] { y^3 - y }; maximize y", 0.577_350_269_189_625_8, |p| {
        p[0].powi(3) - p[0] + 0.384_900_179_459_750_5
    }),
    ("var x, y in [-2, 2]; maximize x + y; x^2 + y^2 <= 2", 2.0, |p| p[0] * p[0] + p[1] * p[1] - 2.0),
    ("var x; minimize x^4 - 2*x^2", -1.0, |_| 0.0),
    ("var j, k integer in [0, 9]; maximize j*k; 2*j + 3*k <= 14", 8.0, |p| 2.0 * p[0] + 3.0 * p[1] - 14.0),
    (
        "var x; minimize x; forall u, v in [-2, 2] where u^2 + v^2 == 1 { x >= u + v }",
        std::f64::consts::SQRT_2,
        |p| std::f64::consts::SQRT_2 - p[0],
    ),
    (EVERY_RULE[0], -3.0, |p| (p[0].max(0.0).powi(2) - 1.0).max(2.0 * p[1] - 5.0)),
    ("var x in [0, 1], y in [-9, 9]; minimize y; forall u in [-1, 1] { y >= -(x - u)^2 }", 0.0, |p| -p[1]),
    ("var x in [-1, 2]; minimize max u in [0, 1] { (x - u)^2 }", 0.25, |p| p[0] - 2.0),
    ("var x in [0, 2]; argmin y in [0, 1] { (y - x)^2 }; minimize (x - 1)^2 + y^2", 0.5, |p| {
        (p[1] - p[0]).powi(2) - (p[0].clamp(0.0, 1.0) - p[0]).powi(2)
    }),
    ("var x in [0, 3]; minimize x; forall y in [-1, 2] { exists z in [-x, x] { z >= y } }", 2.0, |p| {
        2.0 - p[0]
    }),
];

/// Whether a theorem is true of a known model, up to the rounding of this test.
fn is_true(theorem: &Theorem, (_, optimum, violation): Known) -> bool {
    let (sign, float) = (if theorem.maximize { -1.0 } else { 1.0 }, |q: &Rational| q.to_f64().unwrap());
    let is_bound = theorem.bound.as_ref().is_some_and(|bound| sign * float(bound) <= sign * optimum + 1e-14);
    is_bound
        && theorem.witness.as_ref().is_none_or(|witness| {
            let point: Vec<f64> = witness.point.iter().map(|(_, value)| float(value)).collect();
            let is_no_better = sign * float(&witness.objective) >= sign * optimum - 1e-14;
            violation(&point)
                <= float(&witness.tolerance) + 1e-14 + 9.0 * witness.radii.iter().map(float).sum::<f64>()
                && (is_no_better || !witness.tolerance.is_zero())
        })
}

/// Every part of a JSON value, as a pointer.
fn places(value: &Value, path: String, found: &mut Vec<String>) {
    match value {
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(k, v)| places(v, format!("{path}/{k}"), found))
        }
        Value::Object(items) => items.iter().for_each(|(k, v)| places(v, format!("{path}/{k}"), found)),
        _ => {}
    }
    found.push(path);
}

fn mutate(value: &mut Value, random: &mut fastrand::Rng) {
    match value {
        Value::Number(n) => *value = (n.as_i64().unwrap() + random.i64(-2..=2)).max(0).into(),
        Value::String(text) => {
            let mut words: Vec<String> = text.split(' ').map(String::from).collect();
            let k = random.usize(..words.len());
            let word = &mut words[k];
            *word = match (random.u8(..4), word.parse::<f64>()) {
                _ if word.starts_with('x') => format!("x{}^{}", random.u8(..5), random.u8(1..3)),
                _ if word.starts_with(char::is_alphabetic) => {
                    ["integer", "positive", "nonnegative"][random.usize(..3)].into()
                }
                (0, Ok(x)) => (-x).to_string(),
                (1, Ok(x)) => (x + 10f64.powi(random.i32(-6..1)) * (random.f64() - 0.5)).to_string(),
                (2, Ok(x)) => (x * random.f64() * 2.0).round().to_string(),
                _ => random.i8(-2..4).to_string(),
            };
            *text = words.join(" ");
        }
        Value::Array(items) if !items.is_empty() => {
            let (i, j) = (random.usize(..items.len()), random.usize(..items.len()));
            match random.u8(..3) {
                0 => drop(items.remove(i)),
                1 => items.insert(i, items[j].clone()),
                _ => items.swap(i, j),
            }
        }
        _ => {}
    }
}

#[test]
fn whatever_is_accepted_after_random_changes_is_true() {
    let (mut random, mut accepted, mut refused) = (fastrand::Rng::with_seed(8), 0, 0);
    for known in KNOWN {
        let (model, outcome) = (Model::parse(known.0).unwrap(), certified(known.0));
        let text = if known.0 == EVERY_RULE[0] { Some(EVERY_RULE[1].into()) } else { outcome.certificate };
        let text = text.unwrap_or_else(|| panic!("{}: {:?}", known.0, outcome.notes));
        assert!(is_true(&holds(known.0, &text), known), "{}", known.0);
        let (whole, sign) = (
            serde_json::from_str::<Value>(&text).unwrap(),
            if known.0.contains("maximize") { -1.0 } else { 1.0 },
        );
        for round in 0..900 {
            // A change of a proof can do harm only together with a false claim, so most rounds make one.
            let (mut changed, step) = (whole.clone(), 10f64.powi(random.i32(-9..0)));
            match round % 3 {
                0 => changed["bound"] = (known.1 + sign * step).to_string().into(),
                1 => {
                    let x = outcome
                        .point
                        .as_ref()
                        .unwrap()
                        .get(changed["point"]["values"][0][0].as_str().unwrap());
                    changed["point"]["values"][0][1] = (x.unwrap() - sign * step).to_string().into();
                }
                _ => {}
            }
            for _ in 0..random.u8(1..4) {
                let mut found = Vec::new();
                places(&changed, String::new(), &mut found);
                mutate(changed.pointer_mut(&found[random.usize(..found.len())]).unwrap(), &mut random);
            }
            match model.verify(&changed.to_string()) {
                Ok(Verdict::Holds(theorem)) => {
                    assert!(is_true(&theorem, known), "{}\n{changed}", known.0);
                    accepted += 1;
                }
                Ok(_) => refused += 1,
                Err(_) => {}
            }
        }
    }
    assert!(accepted > 300 && refused > 2000, "{accepted} accepted, {refused} refused");
}

#[test]
fn whatever_curve_is_accepted_after_random_changes_is_feasible() {
    let model = "var x, y; maximize x; forall u in [0, 1] { y >= u*x^2 }";
    let text = include_str!("../certificates/curve.json");
    let (model, bounded) =
        (Model::parse(model).unwrap(), Model::parse(&format!("{model}; y <= 1e6")).unwrap());
    let (whole, mut random, mut accepted) =
        (serde_json::from_str::<Value>(text).unwrap(), fastrand::Rng::with_seed(3), 0);
    for _ in 0..2000 {
        let (mut changed, mut found) = (whole.clone(), Vec::new());
        places(&changed, String::new(), &mut found);
        mutate(changed.pointer_mut(&found[random.usize(..found.len())]).unwrap(), &mut random);
        assert!(!matches!(bounded.verify(&changed.to_string()), Ok(Verdict::Unbounded(_))), "{changed}");
        if let Ok(Verdict::Unbounded(curve)) = model.verify(&changed.to_string()) {
            let at = |k: usize, t: i32| curve[k].1.evaluate(&[Rational::from_integer(t.into())]);
            assert!(
                at(0, 1 << 30) > at(0, 0) && (0..9).all(|t| at(1, t) >= at(0, t) * at(0, t)),
                "{changed}"
            );
            accepted += 1;
        }
    }
    assert!((100..1500).contains(&accepted), "{accepted}");
}

#[test]
fn no_double_lies_between_a_model_and_the_checker() {
    // In doubles the product underflows and is rounded up, which makes this constant 0 and not -1.
    let constant = "((1 - 2^-53)*2^-1022*2^1022 - 1)*2^53";
    let proof = certified("var x in [0, 1]; minimize x").certificate.unwrap();
    for constant in [constant, "((1 - 2^-53)/2^1022*2^1022 - 1)*2^53", "((2^53 - 1)/2^1075*2^1075 - 2^53)"] {
        let model = format!("var x in [0, 1]; minimize x + {constant}");
        assert_eq!(Model::parse(&model).unwrap().to_string(), "var x in [0, 1]\n\nminimize x - 1\n");
        assert!(matches!(verdict(&model, &proof), Verdict::Fails(_)));
    }
    let mut builder = Model::builder();
    let (x, two) = (builder.var_in("x", 0, 1), polysip::Expr::from(2));
    builder.minimize(x + ((1 - two.powi(-53)) * two.powi(-1022) * two.powi(1022) - 1) * two.powi(53));
    assert!(matches!(builder.build().unwrap().verify(&proof).unwrap(), Verdict::Fails(_)));
}

#[test]
fn an_infinite_side_does_not_excuse_what_is_undefined() {
    let plain = "var x in [-1, 1]; minimize x";
    let proof = certified(plain).certificate.unwrap();
    holds(&format!("{plain}; x^2 <= inf"), &proof);
    for (constraint, optimum) in [("sqrt(x) <= inf", 0.0), ("-inf <= sqrt(x - 1/2)", 0.5)] {
        let model = Model::parse(&format!("{plain}; {constraint}")).unwrap();
        assert!(!matches!(model.verify(&proof), Ok(Verdict::Holds(_))));
        assert!((model.solve(&Settings::default()).unwrap().objective.unwrap() - optimum).abs() < 1e-4);
    }
}
