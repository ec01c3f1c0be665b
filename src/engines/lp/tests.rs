//! Safe bounds on linear programs, against the enumeration of vertices.

use itertools::Itertools;
use proptest::prelude::*;

use super::{Program, Terms};
use crate::algebra::interval::Interval;
use crate::testing::seeded;

fn terms(a: [f64; 2]) -> Terms {
    a.into_iter().map(Interval::point).enumerate().collect()
}

/// `min cost · z` subject to `a · z >= b`, in two free variables.
fn program(cost: [f64; 2], rows: &[([f64; 2], f64)]) -> Program {
    let mut program = Program::default();
    program.reset(vec![Interval::ENTIRE; 2], [0.0; 2].into_iter(), terms(cost));
    for &(a, b) in rows {
        program.add(terms(a), Interval::new(b, f64::INFINITY));
    }
    program
}

type Row = ([f64; 2], f64);

fn by_vertices(cost: [f64; 2], rows: &[Row]) -> f64 {
    let vertex = |((a, p), (b, q)): (&Row, &Row)| {
        let det = a[0] * b[1] - a[1] * b[0];
        [(p * b[1] - q * a[1]) / det, (a[0] * q - b[0] * p) / det]
    };
    let feasible = |z: &[f64; 2]| rows.iter().all(|(a, b)| a[0] * z[0] + a[1] * z[1] >= b - 1e-9);
    rows.iter()
        .tuple_combinations()
        .map(vertex)
        .filter(feasible)
        .map(|z| cost[0] * z[0] + cost[1] * z[1])
        .fold(f64::INFINITY, f64::min)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn bounds_on_free_variables_are_sharp_and_rigorous(
        costs in [[-1.0..1.0f64, -1.0..1.0], [-1.0..1.0, -1.0..1.0]],
        mut rows in proptest::collection::vec(([-1.0..1.0f64, -1.0..1.0], -1.0..0.3f64), 0..7),
    ) {
        rows.extend([([1.0, 0.1], -5.0), ([-0.7, 1.0], -5.0), ([-0.3, -1.0], -5.0)]);
        let mut program = program(costs[0], &rows);
        let (bound, truth) = (program.solve(f64::INFINITY, &|| false), by_vertices(costs[0], &rows));
        prop_assert!(bound.value <= truth + 1e-12 && bound.value >= truth - 1e-7);
        if truth.is_finite() {
            prop_assert!((program.resolve(terms(costs[1]), &|| false).value - by_vertices(costs[1], &rows)).abs() < 1e-7);
        }
    }
}

#[test]
fn an_unbounded_program_has_no_bound() {
    let bound = program([1.0, 1e-7], &[([1.0, 0.0], 0.0)]).solve(f64::INFINITY, &|| false);
    assert_eq!(bound.value, f64::NEG_INFINITY);
}

/// A sparse program with a planted optimum: multipliers and reduced costs that fit a point, many of
/// them zero although their row or end is met. All data are small integers.
fn planted(random: &mut fastrand::Rng, n: usize, m: usize) -> (Program, f64) {
    let x: Vec<f64> = (0..n).map(|_| f64::from(random.i32(-3..4))).collect();
    // A range with `value` at its lower end, its upper one, both or neither; and a multiplier for it.
    let around =
        |random: &mut fastrand::Rng, value: f64, far: f64| match (random.usize(..7), random.i32(0..4)) {
            (0 | 1, y) => (Interval::new(value, value + far), f64::from(y)),
            (2 | 3, y) => (Interval::new(value - far, value), -f64::from(y)),
            (4, y) => (Interval::point(value), f64::from(y - 2)),
            _ => (Interval::new(value - 2.0, value + far), 0.0),
        };
    let (ranges, mut cost): (Vec<_>, Vec<f64>) = x.iter().map(|&x| around(random, x, 5.0)).unzip();
    let mut rows = Vec::new();
    for _ in 0..m {
        let row: Vec<_> =
            (0..random.usize(2..7)).map(|_| (random.usize(..n), f64::from(random.i32(-4..5)))).collect();
        let (range, y) = around(random, crate::algebra::sparse::inner(&row, &x), f64::INFINITY);
        crate::algebra::sparse::add_multiple(&mut cost, y, &row);
        rows.push((row.into_iter().map(|(j, a)| (j, Interval::point(a))).collect(), range));
    }
    let mut program = Program::default();
    program.reset(
        ranges,
        std::iter::repeat(0.0),
        cost.iter().copied().map(Interval::point).enumerate().collect(),
    );
    for (terms, range) in rows {
        program.add(terms, range);
    }
    (program, crate::algebra::linalg::dot(&cost, &x))
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn degenerate_sparse_programs_reach_their_planted_optimum(seed: u64, n in 20..300usize, m in 1..400usize) {
        let (mut program, optimum) = planted(&mut fastrand::Rng::with_seed(seed), n, m);
        let (cost, mut twin) = (program.cost.clone(), program.clone());
        let is_sharp = |value: f64| value <= optimum && value >= optimum - 1e-5;
        prop_assert!(is_sharp(program.solve(f64::INFINITY, &|| false).value));
        if let Some(basis) = program.basis() {
            twin.start_from(basis);
            prop_assert!(is_sharp(twin.solve(f64::INFINITY, &|| false).value));
        }
        program.resolve(cost.iter().map(|&(j, c)| (j, -c)).collect(), &|| false);
        prop_assert!(is_sharp(program.resolve(cost.clone(), &|| false).value));
        if program.add(cost, Interval::new(f64::NEG_INFINITY, optimum - 0.5)).is_some() {
            prop_assert_eq!(program.solve(f64::INFINITY, &|| false).value, f64::INFINITY);
        }
    }
}
