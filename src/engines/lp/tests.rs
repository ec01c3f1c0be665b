//! Safe bounds on linear programs, against the enumeration of vertices.

use itertools::Itertools;
use proptest::prelude::*;

use super::{Program, Terms};
use crate::algebra::interval::Interval;
use crate::base::outcome::Guarantee;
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
        prop_assert_eq!(bound.guarantee, Guarantee::Rigorous);
        prop_assert!(bound.value <= truth + 1e-12 && bound.value >= truth - 1e-7);
        if truth.is_finite() {
            prop_assert!((program.resolve(terms(costs[1])).value - by_vertices(costs[1], &rows)).abs() < 1e-7);
        }
    }
}

#[test]
fn an_unbounded_program_has_no_bound() {
    let bound = program([1.0, 1e-7], &[([1.0, 0.0], 0.0)]).solve(f64::INFINITY, &|| false);
    assert_eq!(bound.value, f64::NEG_INFINITY);
}
