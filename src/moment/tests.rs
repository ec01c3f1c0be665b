use approx::assert_abs_diff_eq;
use proptest::prelude::*;

use super::*;
use crate::algebra::poly::{Polynomial, basis};
use crate::engines::sdp::Options;

type P = Polynomial<f64>;

fn x(i: usize) -> P {
    P::variable(i)
}

fn c(value: f64) -> P {
    P::constant(value)
}

fn cube(n: usize) -> Set {
    (0..n).fold(Set::new(), |set, i| set.range(i, -1.0, 1.0))
}

fn solve(f: &P, set: &Set, order: u32, structure: Structure) -> Solution {
    Relaxation::with_structure(f, set, order, structure).unwrap().solve(&Options::default())
}

#[track_caller]
fn assert_bound(solution: &Solution, optimum: f64, tolerance: f64) {
    let bound = solution.bound.unwrap_or(f64::NAN);
    assert!(bound <= optimum && bound >= optimum - tolerance, "{bound} against {optimum}");
}

#[test]
fn order_two_finds_three_minimizers_that_order_one_misses() {
    let sides = [x(0) - c(1.0), x(0) - x(1), x(1) - c(3.0)].map(|p| p.pow(2));
    let f = -sides.iter().cloned().sum::<P>();
    let set = sides.iter().fold(Set::new(), |set, p| set.nonnegative(&(c(1.0) - p)));
    assert_abs_diff_eq!(solve(&f, &set, 1, Structure::default()).value, -3.0, epsilon = 1e-5);
    let solution = solve(&f, &set, 2, Structure::default());
    assert_bound(&solution, -2.0, 1e-2);
    let atoms = solution.moments.atoms().unwrap();
    assert_eq!(atoms.len(), 3);
    atoms.iter().for_each(|atom| assert_abs_diff_eq!(f.evaluate(atom), -2.0, epsilon = 1e-3));
}

#[test]
fn the_decomposition_adds_up_to_the_objective() {
    let (f, g, h) = (x(0) * x(1) * x(2) + x(0), c(4.0) * x(1) + c(1.0), x(0).pow(2) + x(1).pow(2) - x(2));
    let set = Set::new().nonnegative(&g).range(0, -1.0, 1.0).range(1, -1.0, 1.0).range(2, -1.0, 1.0).zero(&h);
    let inequalities = [g, c(1.0) - x(0).pow(2), c(1.0) - x(1).pow(2), c(1.0) - x(2).pow(2)];
    for basis in [Basis::Monomial, Basis::Chebyshev] {
        let found = solve(&f, &set, 2, Structure { basis, ..Structure::reduced() }).decomposition.unwrap();
        let mut rest = &f - c(found.constant) - &found.multipliers[0] * &h;
        for squares in &found.squares {
            let weight: P = squares.inequalities.iter().map(|&i| inequalities[i].clone()).product();
            rest -= weight * squares.roots().iter().map(|root| root.pow(2)).sum::<P>();
        }
        assert!(rest.terms().all(|(_, c)| c.abs() < 1e-6), "{rest}");
    }
}

#[test]
fn empty_sets_are_proved_empty() {
    let apart = cube(2).nonnegative(&(x(0) * x(1) - c(1.5)));
    let contradictory = cube(2).zero(&(x(0) + x(1))).zero(&(x(0) + x(1) - c(0.5)));
    for set in [apart, contradictory] {
        assert_eq!(solve(&x(0), &set, 1, Structure::default()).bound, Some(f64::INFINITY));
    }
}

#[test]
fn the_motzkin_polynomial_gets_no_bound_from_noise() {
    let f = (x(0) * x(1)).pow(2) * (x(0).pow(2) + x(1).pow(2) - c(3.0)) + c(1.0);
    for (order, structure) in
        [(3, Structure::default()), (5, Structure::default()), (4, Structure::reduced())]
    {
        assert_eq!(solve(&f, &Set::new(), order, structure).bound, None);
    }
}

#[test]
fn a_sparse_relaxation_yields_both_minimizers_of_a_chain() {
    let link = |i: usize| c(100.0) * (x(i) - x(i - 1).pow(2)).pow(2) + (c(1.0) - x(i)).pow(2);
    let f: P = (1..30).map(link).sum();
    let solution = solve(&f, &Set::new(), 2, Structure::reduced());
    assert_eq!(solution.moments.cliques().len(), 29);
    assert_bound(&solution, 0.0, 0.2);
    let set = (0..30).fold(Set::new(), |set, i| set.range(i, -1.5, 1.5));
    let atoms = solve(&f, &set, 2, Structure::reduced()).moments.atoms().unwrap();
    assert_eq!(atoms.len(), 2);
    assert_abs_diff_eq!(atoms[0][0] * atoms[1][0], -1.0, epsilon = 1e-2);
}

#[test]
fn the_chebyshev_basis_reaches_degree_twenty() {
    let f = Basis::Chebyshev.function(&crate::algebra::poly::Monomial::power(0, 20));
    let solution = solve(&f, &cube(1), 10, Structure { basis: Basis::Chebyshev, ..Structure::default() });
    assert_bound(&solution, -1.0, 1e-6);
    assert_eq!(solution.moments.atoms().unwrap().len(), 10);
}

#[test]
fn further_steps_of_term_sparsity_raise_the_value_towards_the_dense_one() {
    let x = |i| Polynomial::<f64>::variable(i);
    let f = (0..3).fold(x(3).pow(4), |sum, i| sum + x(i).pow(4) + &x(i) * &x(i + 1) * x((i + 2) % 4) - x(i));
    let value = |term_sparsity, further_term_steps| {
        let structure = Structure { term_sparsity, further_term_steps, ..Structure::default() };
        Relaxation::with_structure(&f, &Set::new(), 2, structure).unwrap().solve(&Default::default()).value
    };
    let values = [value(true, 0), value(true, 1), value(true, 3), value(false, 0)];
    assert!(values.is_sorted_by(|a, b| *a <= b + 1e-6), "{values:?}");
}

#[test]
fn term_sparsity_shrinks_the_blocks() {
    let n = 8;
    let f: P = (0..n).map(|i| x(i).pow(4) - x(i) * x((i + 1) % n) * x((i + 3) % n)).sum();
    let sparse = Structure { term_sparsity: true, ..Structure::default() };
    let side = |structure| Size::of(&f, &cube(n), 2, structure).largest_block;
    assert!(3 * side(sparse) < side(Structure::default()));
    assert_bound(&solve(&f, &cube(n), 2, sparse), f.evaluate(&vec![0.75; n]), 1e-5);
}

#[test]
fn orders_out_of_range_are_refused() {
    let message = |order| Relaxation::new(&x(5).pow(4), &cube(6), order).err().unwrap().to_string();
    assert!(message(1).contains("too low"));
    assert!(message(1000).contains("relaxation order"));
    assert!(message(50).contains("block side"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_iterate_gives_a_valid_bound(
        coefficients in prop::collection::vec(-3..4i32, 15), max_iterations in 1..12usize, is_free: bool,
    ) {
        let random: P = basis(&[0, 1], 4).into_iter().zip(coefficients).map(|(m, c)| (m, f64::from(c))).collect();
        let f = random + (x(0).pow(4) + x(1).pow(4)).scale(&if is_free { 6.0 } else { 0.0 });
        let set = if is_free { Set::new() } else { cube(2) };
        let options = Options { max_iterations, ..Options::default() };
        let bound = Relaxation::with_structure(&f, &set, 2, Structure::reduced()).unwrap().solve(&options).bound;
        let grid = itertools::iproduct!(-16..=16, -16..=16).map(|(a, b)| f.evaluate(&[a, b].map(|t| f64::from(t) / 16.0)));
        prop_assert!(bound.is_some() || is_free);
        prop_assert!(bound.unwrap_or(f64::MIN) <= grid.fold(f64::INFINITY, f64::min));
    }
}

#[test]
fn an_sos_program_finds_the_best_line_through_a_parabola() {
    let mut program = SosProgram::new();
    let (line, error) = (program.polynomial(&basis(&[0], 1)), program.number());
    let unit = Set::new().range(0, 0.0, 1.0);
    program.nonnegative(&error - &line + x(0).pow(2), &unit).nonnegative(&error + &line - x(0).pow(2), &unit);
    let solution = program.minimize(&error).solve(&Options::default()).unwrap();
    assert_eq!(solution.status, SosStatus::Optimal);
    assert_abs_diff_eq!(solution.objective, 0.125, epsilon = 1e-6);
    assert_abs_diff_eq!(solution.value(&line).evaluate(&[1.0]), 0.875, epsilon = 1e-4);
    assert!(solution.constraints.iter().all(|constraint| constraint.bound.unwrap().abs() < 1e-6));
    assert_abs_diff_eq!(solution.constraints[0].moments.mean(&x(0)), 0.5, epsilon = 1e-4);

    let through_origin = program.zero(line.at(&[0.0])).solve(&Options::default()).unwrap();
    assert_abs_diff_eq!(through_origin.objective, 3.0 - 8f64.sqrt(), epsilon = 1e-6);
}

#[test]
fn sos_programs_tell_infeasible_from_unbounded() {
    let status = |p: &P, sign: f64| {
        let mut program = SosProgram::new();
        let t = program.number();
        program
            .nonnegative(&t + p, &Set::new())
            .minimize(&t * sign)
            .solve(&Options::default())
            .unwrap()
            .status
    };
    assert_eq!(status(&x(0).pow(3), 1.0), SosStatus::Infeasible);
    assert_eq!(status(&-x(0).pow(2), 1.0), SosStatus::Infeasible);
    assert_eq!(status(&x(0).pow(2), -1.0), SosStatus::Unbounded);
}

#[test]
fn a_higher_order_on_one_clique_closes_its_gap() {
    // Order 1 is exact on the chain, and misses that not all pairs of a triangle can differ.
    let chain: P = (3..30).map(|i| -(x(i - 1) * x(i))).sum();
    let f = set::enclose(&(x(0) * x(1) + x(1) * x(2) + x(0) * x(2) + chain));
    let set = (0..30).fold(cube(30), |set, i| set.zero(&(x(i).pow(2) - c(1.0))));
    let (targets, structure) =
        ([&f, &Enclosed::one()], Structure { correlative_sparsity: true, ..Structure::default() });
    let [none, one, all] = [Some(&[][..]), Some(&[0][..]), None].map(|raised| {
        let plan = Plan::of_mixed_order(&set, &targets, 2, structure, raised);
        let objective = Objective { least_denominator: 1.0, margin: 0.0 };
        (
            Relaxation::build(&plan, objective, &|| false).unwrap().solve(&Options::default()),
            plan.size.moments,
        )
    });
    assert_bound(&none.0, -28.5, 1e-5);
    assert_bound(&one.0, -28.0, 1e-5);
    assert!(none.1 < one.1 && one.1 <= all.1);
}

#[test]
fn the_first_order_method_converges_with_many_equations() {
    let mut random = fastrand::Rng::with_seed(4);
    let mut dense = |degree: u32| -> P {
        basis(&[0, 1, 2, 3, 4], degree).into_iter().map(|m| P::term(m, random.f64() - 0.5)).sum()
    };
    let (f, h, g) = (dense(4), dense(2), dense(2));
    let set = cube(5).zero(&(&h - c(h.constant_term()))).nonnegative(&(g + c(1.0)));
    let options = Options { backend: crate::sdp::Backend::Admm, gap: 1e-5, ..Options::default() };
    let rough = Relaxation::new(&f, &set, 2).unwrap().solve(&options);
    assert_bound(&rough, solve(&f, &set, 2, Structure::default()).value + 1e-7, 1e-2);
}
