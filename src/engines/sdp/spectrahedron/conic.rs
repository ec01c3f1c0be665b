//! A [`Spectrahedron`] as Clarabel takes it. Its equations stay rows: eliminating those of a network, as the
//! other back ends do, would join every column to every other.

use std::f64::consts::SQRT_2;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, SolverStatus, SupportedConeT};

use super::{Pair, Spectrahedron};
use crate::algebra::linalg::Matrix;
use crate::algebra::sparse::Rows;
use crate::engines::conic::{Conic, by_columns};
use crate::engines::sdp::{Backend, Monitor};

/// The accuracy of a solve. The residual on each of thousands of columns comes off the bound.
const ACCURACY: f64 = 1e-9;

/// The weight of an entry in Clarabel's vector of a symmetric matrix.
fn weight(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { SQRT_2 }
}

impl Spectrahedron {
    /// [`Spectrahedron::solve`] by Clarabel, which may end once the cost is clearly past `cutoff`.
    pub(super) fn solve_by_clarabel(&self, cutoff: f64, monitor: &mut dyn Monitor) -> Option<(Pair, usize)> {
        let ranges = &self.set.ranges;
        let (mut rows, mut b, mut cones) = (Rows::default(), Vec::new(), Vec::new());
        let mut push = |terms: &[(usize, f64)], constant: f64| {
            let (fixed, free): (Vec<_>, Vec<_>) = terms.iter().partition(|term| ranges[term.0].is_point());
            rows.push(free.into_iter().map(|(j, a): (usize, f64)| (j, -a)));
            b.push(constant + fixed.iter().map(|&(j, a): &(usize, f64)| a * ranges[j].lo).sum::<f64>());
        };
        let ends = self.ends();
        for end in &ends {
            push(&end.terms, end.constant);
            cones.push(if end.is_equation {
                SupportedConeT::ZeroConeT(1)
            } else {
                SupportedConeT::NonnegativeConeT(1)
            });
        }
        // Its order is that of the upper triangle by columns.
        let place = |i: usize, j: usize| i * (i + 1) / 2 + j;
        for square in &self.squares {
            let mut entries: Vec<_> = square.entries().collect();
            entries.sort_by_key(|&(i, j, _)| place(i, j));
            entries.into_iter().for_each(|(i, j, column)| push(&[(column, weight(i, j))], 0.0));
            cones.push(SupportedConeT::PSDTriangleConeT(square.side));
        }
        let (mut q, mut offset) = (vec![0.0; ranges.len()], 0.0);
        for &(j, c) in &self.cost {
            *(if ranges[j].is_point() { &mut offset } else { &mut q[j] }) +=
                c.mid() * if ranges[j].is_point() { ranges[j].lo } else { 1.0 };
        }
        let settings = DefaultSettings {
            max_iter: 80,
            tol_gap_abs: ACCURACY,
            tol_gap_rel: ACCURACY,
            tol_feas: ACCURACY,
            chordal_decomposition_enable: false,
            ..DefaultSettings::default()
        };
        let (n, a) = (ranges.len(), by_columns(&rows, ranges.len()));
        let is_enough = Box::new(move |info: &clarabel::solver::DefaultInfo<f64>| {
            info.cost_dual + offset - cutoff > 100.0 * n as f64 * info.res_dual * (1.0 + info.cost_dual.abs())
        });
        let conic = Conic { p: CscMatrix::zeros((n, n)), q, a, b, cones, settings, is_enough };
        let found = conic.solve(1e-9 * self.shape().work(Backend::Clarabel), 1, monitor).ok()?;

        let mut y = vec![0.0; self.set.rows.len()];
        ends.iter()
            .zip(&found.z)
            .for_each(|(end, z)| end.row.into_iter().for_each(|(row, sign)| y[row] += sign * z));
        let (mut first, mut grams) = (ends.len(), Vec::new());
        for square in &self.squares {
            let entry = |i: usize, j: usize| found.z[first + place(i.max(j), i.min(j))] / weight(i, j);
            grams.push(Matrix::from_fn(square.side, square.side, entry));
            first += square.columns.len();
        }
        let is_ray =
            matches!(found.status, SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible);
        Some((self.pair(&found.x, y, grams, is_ray), found.iterations as usize))
    }
}
