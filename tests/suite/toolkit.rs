//! Matrix inequalities, measures, symmetry, all minimizers and SOS programs, against known optima.

use std::f64::consts::{E, PI};

use fastrand::Rng;
use polysip::moment::{Set, SosProgram, SosStatus, Structure, Unknown};
use polysip::poly::{Polynomial, basis};
use polysip::{Class, Method, Model, Outcome, Settings, Status};

use super::known::{by_auto, optimum, settings, solved};

#[test]
fn the_models_of_other_toolboxes_are_solved_also_as_they_are_written_out() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/toolkit")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "sip") {
            let (model, expected) =
                (Model::read(&path).unwrap(), optimum(&std::fs::read_to_string(&path).unwrap()).unwrap());
            let copy = Model::parse(&model.to_string()).unwrap();
            assert_eq!(copy.to_string(), model.to_string());
            let outcome = copy.solve(&Settings::default()).unwrap();
            let error = (outcome.objective.unwrap() - expected).abs() / expected.abs().max(1.0);
            assert!(outcome.status == Status::Optimal && error < 1.1e-4, "{}\n{outcome}", path.display());
        }
    }
}

#[test]
fn a_matrix_inequality_stands_wherever_a_constraint_does() {
    let linear = by_auto("var t; minimize t; t*eye(3) >> [2 1 0; 1 2 1; 0 1 2]", 2.0 + 2f64.sqrt());
    assert!(linear.subproblems.interval + linear.subproblems.moment == 0);
    by_auto("var t, P[1..2, 1..2] symmetric; minimize t; P[1, 2] == 1; P >> 0; trace(P) <= t", 2.0);
    let huge =
        Model::parse("var x in [0, 1]; forall u in [0, 1] where eye(80) >> u*eye(80) { x >= u }").unwrap();
    assert_eq!(huge.solve(&Settings::default()).unwrap_err().kind(), polysip::ErrorKind::Limit);
    by_auto("var t; minimize t; [1 2i; -2i 1] << t*eye(2)", 3.0);
    by_auto("var k integer in [0, 9]; minimize k; [k 2.5; 2.5 k] ⪰ 0", 3.0);
    by_auto(
        "var x in [0, 5]; minimize x; forall a in [0, 1] { [x sin(a); sin(a) 1] >> 0 }",
        1f64.sin().powi(2),
    );
    by_auto(
        "var x in [0, 5]; minimize x; forall a, b in [-2, 2] where [1 a; a (1 - b^2)] >> 0 { a + b <= x }",
        2f64.sqrt(),
    );
    by_auto("var r in [0, 3]; maximize r; forall u in [-r, r] { [2 u; u 2] >> 0 }", 2.0);
    by_auto(
        "var x in [0, 3]; minimize x; forall u in [0, 1] { exists z in [0, 4] { [x u; u z] >> 0 } }",
        0.25,
    );
    by_auto("var x in [0, 3]; argmin y in [0, 9] where [y x; x 1] >> 0 { y }; minimize y - 2*x", -1.0);
}

/// `G(x) = Q'diag(0, 1, 2)Q + Σ (xᵢ - pᵢ) Aᵢ` is singular at `p` in a direction `v`, and the objective
/// is `v'G(x)v` and squares that vanish there.
#[test]
fn planted_matrix_inequalities() {
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let mut matrix = || {
            format!(
                "[{}]",
                [(); 3].map(|()| [(); 3].map(|()| random.i32(-3..=3).to_string()).join(", ")).join("; ")
            )
        };
        let (a, b, slopes) = (matrix(), matrix(), format!("[{}, {}]", seed % 3, seed % 4));
        let (square, bump) = (["0", "1"][seed as usize % 2], seed % 3 == 0);
        let row = if bump { "forall u in [-1, 1] { G + (u - 0.3)^2*eye(3) >> 0 }" } else { "G >> 0" };
        let text = format!(
            "param A = {a}; param B = {b}; param Q = [1 2 0; 0 1 1; 1 -1 1]; param v = [-2, 1, 3]
            var x[1..2] in [-4, 4]; let d = x - {slopes}
            let G = Q'*diag([1, 0, 2])*Q + d[1]*(A + A') + (d[2] + {square}*d[1]*d[2])*(B + B')
            minimize 5 + v'*G*v + {square}*d'*d; {row}"
        );
        by_auto(&text, 5.0);
    }
}

#[test]
fn a_moment_problem_gives_atoms_moments_and_a_dual_polynomial() {
    let outcome = by_auto(
        "measure m of x; minimize integral(m, x^4 - x^2); integral(m, 1) == 1; integral(m, x) == 0",
        -0.25,
    );
    let measure = &outcome.measures[0];
    assert_eq!((outcome.class, measure.atoms.len()), (Class::Gmp, 2));
    for (weight, place) in &measure.atoms {
        assert!((weight - 0.5).abs() < 1e-4 && (place.get("x").unwrap().abs() - 0.5f64.sqrt()).abs() < 1e-3);
    }
    assert!((measure.moments.get("x^2").unwrap() - 0.5).abs() < 1e-3);
    let dual =
        Model::parse(&format!("var x in [-9, 9]; minimize {}", measure.dual.as_ref().unwrap())).unwrap();
    assert!((0.0..1e-3).contains(&dual.solve(&Settings::default()).unwrap().objective.unwrap()));

    let ends =
        "measure m of x where x*(1 - x) >= 0; maximize integral(m, x^2); integral(m, [1, x]) == [1, 0.25]";
    assert_eq!(by_auto(ends, 0.25).measures[0].atoms.len(), 2);
    by_auto("measure m of x in [0, 3]; minimize integral(m, exp(x)); integral(m, [1, x]) == 1", E);
    solved("measure m of x in [0, 1]; integral(m, 1) == 1; integral(m, x) == 2", None, &Settings::default());
    for (text, why) in [
        ("measure m of x in [0, 1]; minimize integral(m, x)^2", "linear in the integrals"),
        ("measure m of x in [0, 1]; minimize x", "outside an integral"),
    ] {
        assert!(Model::parse(text).unwrap_err().to_string().contains(why), "{text}");
    }
}

/// With the mean `m` on [0, 1], the second moment lies between `m²` and `m`.
#[test]
fn planted_moment_problems() {
    for k in 1..8 {
        let rows = format!("integral(law, 1) == 1; integral(law, x) == {k}/8; integral(law, y) == {k}/4");
        let (mean, law) = (f64::from(k) / 8.0, "measure law of x in [0, 1], y in [0, 2]");
        by_auto(&format!("{law}; minimize integral(law, x^2 + y^2); {rows}"), 5.0 * mean * mean);
        by_auto(&format!("{law}; maximize integral(law, x*y); {rows}"), 2.0 * mean);
    }
}

#[test]
fn a_symmetric_problem_in_many_variables_is_solved() {
    // By Maclaurin's inequality the cubic is greatest at the centre.
    let third = "(sum(x)^3 - 3*sum(x)*sum(x.^2) + 2*sum(x.^3))/6";
    by_auto(&format!("var x[1..24]; maximize {third}; sum(x) == 24; x >= 0"), 2024.0);
    by_auto(
        "var x[1..30] in [-1, 1]; minimize sum(x)^2*(1 + sum(x.^2)) - sum(x.^4) + (sum(x.^2) - 30)^2",
        -30.0,
    );
}

/// The largest stable set of a cycle, as a polynomial that only the dihedral group keeps.
#[test]
fn a_symmetry_never_cuts_off_the_optimum() {
    for (n, method) in [(11, Method::Moment), (13, Method::Interval), (17, Method::Auto)] {
        let text = format!(
            "var x[1..{n}] in [0, 1]; maximize sum(x) - sum(i in 1..{n}, x[i]*x[mod(i, {n}) + 1]*(2 + x[mod(i + 4, {n}) + 1]))"
        );
        solved(&text, Some(f64::from(n / 2)), &settings(method, &[]));
    }
}

#[test]
fn an_equation_may_be_one_of_the_alternatives() {
    let mut briefly = settings(Method::Auto, &[]);
    briefly.time_limit = Some(std::time::Duration::from_secs(5));
    let form = "var x[1..2] in [-2, 2]; minimize x'*[2 1; 1 2]*x";
    solved(&format!("{form}; dot(x, x) == 1 or x[1] >= 2"), Some(1.0), &briefly);
    solved(&format!("{form}; x == [1, 1] or 1 <= x[1] <= 1.5 or sum(x) == 3"), Some(1.5), &briefly);
}

fn listed(text: &str) -> Outcome {
    let mut settings = settings(Method::Auto, &[]);
    settings.all_minimizers = true;
    Model::parse(text).unwrap().solve(&settings).unwrap()
}

#[test]
fn all_minimizers_are_listed_or_a_note_says_why_not() {
    let roots = listed("var x in [0, 10]; minimize sin(x)^2");
    let places: Vec<f64> =
        roots.minimizers.iter().map(|point| (point.get("x").unwrap() / PI * 1e3).round()).collect();
    assert_eq!(places, [0.0, 1e3, 2e3, 3e3]);
    for (text, count) in [
        ("var x, y; minimize x^4*y^2 + x^2*y^4 - 3*x^2*y^2", 4),
        ("var x[1..5] binary; minimize (sum(x) - 2)^2", 10),
        ("var x, y in [-2, 2]; minimize exp((x^2 - 1)^2) + abs(y^2 - 2)", 4),
        ("var x in [-1, 1]; minimize (1000*x)^2*(1000*x - 30)^2 + abs(sin(x - x))", 2),
        ("var x in [-2, 2]; minimize -x^2; forall u in [0, 1] { x^2 <= 1 + u }", 2),
        ("var x[1..2]; minimize -x'*x; [(1 - 4*x[1]*x[2]) x[1]; x[1] (4 - x'*x)] >> 0", 2),
    ] {
        assert_eq!(listed(text).minimizers.len(), count, "{text}");
    }
    for objective in ["(x^2 + y^2 - 1)^2", "(x - y)^2", "abs(y - sin(3*x))"] {
        let outcome = listed(&format!("var x, y in [-2, 2]; minimize {objective}"));
        assert!(outcome.minimizers.is_empty() && outcome.notes[0].contains("continuum"), "{outcome}");
    }
    assert!(
        by_auto("var x in [-2, 2]; minimize exp((x^2 - 1)^2)", 1.0).notes[0].contains("--all-minimizers")
    );
    assert!(by_auto("var x in [-2, 2]; minimize exp(x^2)", 1.0).notes.is_empty());
}

#[test]
fn products_with_a_logarithm_or_a_sine_take_their_limits() {
    by_auto("var x in [0, 1]; maximize x*log(x) + (1 - x)*log(1 - x) - x", 0.0);
    by_auto("var x in [0, 0.2]; maximize x^x", 1.0);
    by_auto("var t in [0, 2]; minimize t; forall u in [-3, 3] { t >= sin(u)/u }", 1.0);
    by_auto("var t in [-1, 1]; minimize t; forall u in [0, 1] { t >= u*log(u/2) }", 0.0);
}

fn variable(i: usize) -> Polynomial<f64> {
    Polynomial::variable(i)
}

#[test]
fn an_sos_matrix_bounds_the_least_eigenvalue() {
    let (mut program, x) = (SosProgram::new(), variable(0));
    let t = program.number();
    let entry =
        |i, j| if i == j { Unknown::from(&x * &x + Polynomial::one()) - &t } else { x.clone().into() };
    program.semidefinite(2, entry, &Set::new().range(0, -2.0, 2.0), None).maximize(&t);
    let solution = program.solve(&Default::default()).unwrap();
    assert!((solution.objective - 0.75).abs() < 1e-6 && solution.constraints[0].bound.unwrap() > -1e-6);
    assert!((solution.constraints[0].moments.mean(&x.pow(2)) - 0.25).abs() < 1e-4);
}

#[test]
fn integrals_sparsity_and_squares_of_an_sos_program() {
    let square = Unknown::from(variable(0).pow(2));
    let (mut program, options) = (SosProgram::new(), Default::default());
    let t = program.number();
    let chain: Polynomial<f64> = (0..30).map(|i| (variable(i).pow(2) - variable(i + 1)).pow(2)).sum();
    program
        .structure(Structure::reduced())
        .nonnegative(Unknown::from(chain.clone()) - &t, &Set::new())
        .maximize(&t);
    let solution = program.solve(&options).unwrap();
    let squares = &solution.constraints[0].decomposition.as_ref().unwrap().squares;
    let sum: Polynomial<f64> =
        squares.iter().flat_map(|squares| squares.roots()).map(|root| root.pow(2)).sum();
    assert!(
        squares.iter().all(|squares| squares.basis.len() <= 6)
            && (sum - chain).terms().all(|(_, c)| c.abs() < 1e-5)
    );
    let number = |p: Unknown| solution.value(&p).constant_term();
    assert!((number(square.integral(0, 0.0, 3.0).integral(1, 0.0, 2.0)) - 18.0).abs() < 1e-12);
    assert!((number(square.integral_on_ball(&[0, 1], 2.0)) - 4.0 * PI).abs() < 1e-12);

    let mut starved = options;
    starved.memory_limit = 1;
    let solution = program.solve(&starved).unwrap();
    assert!(solution.status == SosStatus::Unknown && solution.reason.unwrap().contains("memory"));
}

/// The outer approximation `{w ≥ 1}` of Henrion and Korda (2014) holds the origin, and not a far corner.
#[test]
fn the_region_of_attraction_of_the_reversed_van_der_pol_oscillator_at_degree_16() {
    let (x, y, mut program) = (variable(0), variable(1), SosProgram::new());
    let field = [y.scale(&-2.0), x.scale(&0.8) + (x.pow(2) - Polynomial::constant(0.21)).scale(&10.0) * &y];
    let (v, w) = (program.polynomial(&basis(&[0, 1], 16)), program.polynomial(&basis(&[0, 1], 16)));
    let square = Set::new().range(0, -1.2, 1.2).range(1, -1.2, 1.2);
    // With a discount in place of a horizon, `v` stays nonnegative on every path that never leaves the square.
    program.nonnegative(&v - (v.derivative(0) * &field[0] + v.derivative(1) * &field[1]), &square);
    program.nonnegative(&w - &v - Polynomial::one(), &square).nonnegative(&w, &square);
    program.minimize(w.integral(0, -1.2, 1.2).integral(1, -1.2, 1.2));
    let mut in_doubles = polysip::sdp::Options::default();
    in_doubles.double_double = false;
    let solution = program.solve(&in_doubles).unwrap();
    assert!(
        matches!(solution.status, SosStatus::Optimal | SosStatus::NearlyOptimal),
        "{:?}",
        solution.reason
    );
    assert!(solution.constraints.iter().all(|constraint| constraint.bound.unwrap() > -1e-3));
    let w = solution.value(&w);
    assert!(
        w.evaluate(&[0.0, 0.0]) > 0.999 && w.evaluate(&[0.5, 0.3]) > 0.999 && w.evaluate(&[1.1, 1.1]) < 0.5
    );
    assert!((2.0..4.0).contains(&solution.objective), "{}", solution.objective);
    assert!(w.monomials().all(|m| m.degree() % 2 == 0), "the system is odd, so the Gram matrices split");
}
