//! A first-order method: the alternating direction method of multipliers, between the polyhedron and
//! the semidefinite cones of a [`Spectrahedron`].
//!
//! With `V = Y - Z/ρ` for the primal matrix `Y` and the dual `Z` of a square, a step is
//!
//! ```text
//! z = argmin c'z + ρ/2 |M(z) - (Y + Z/ρ)|²  over the polyhedron,
//! V += α (M(z) - Y),     Y = V₊,     Z = -ρ V₋.
//! ```
//!
//! The first line is a projection. It is made by a few sweeps of Hildreth's method from the last
//! multipliers, so nothing is factored, and rows can come and go between solves. The second line is one
//! eigendecomposition for each square.

use super::spectrahedron::{Pair, Spectrahedron};
use crate::algebra::linalg::{Matrix, dot};
use crate::algebra::sparse::{Rows, add_multiple, inner};

/// The over-relaxation `α`.
const RELAXATION: f64 = 1.6;

/// The steps between two changes of `ρ`.
const BALANCING_PERIOD: usize = 10;

/// The sweeps of one projection. They end early once one moves the point by this part of the last step.
const SWEEPS: [f64; 2] = [2.0, 30.0];
const SWEEP_ACCURACY: f64 = 0.05;

/// Within those limits, they take this part of the time of the eigendecompositions.
const SWEEP_SHARE: f64 = 0.5;

/// The estimated seconds of a step on a square of this side.
pub(crate) fn step_seconds(side: usize) -> f64 {
    let side = side as f64;
    1e-6 + side * side * (7e-8 + 3e-10 * side)
}

/// A solve in progress.
pub(crate) struct Admm<'a> {
    program: &'a Spectrahedron,
    cost: Vec<f64>,
    rows: Rows<f64>,
    /// The rows times `mobility`, and their squared lengths in that metric.
    directions: Rows<f64>,
    lengths: Vec<f64>,
    /// By column, the reciprocal of how often it stands in the squares; and whether it does not.
    mobility: Vec<f64>,
    is_loose: Vec<bool>,
    z: Vec<f64>,
    /// The multipliers of the rows, divided by `ρ`; and the moves onto the ranges.
    y: Vec<f64>,
    clamped: Vec<f64>,
    /// By square, `V` and `V₊`.
    v: Vec<Matrix>,
    positive: Vec<Matrix>,
    pub rho: f64,
    /// `|M(z) - Y|` in the last step.
    pub residual: f64,
    pub steps: usize,
    /// The work so far, in estimated seconds.
    pub effort: f64,
}

impl<'a> Admm<'a> {
    /// Starts from `start`, which has the shape of `program`, and from `rho` if one is known.
    pub fn new(program: &'a Spectrahedron, start: Pair, rho: Option<f64>) -> Self {
        let columns = program.set.ranges.len();
        let (mut cost, mut counts) = (vec![0.0; columns], vec![0.0_f64; columns]);
        program.cost.iter().for_each(|&(j, c)| cost[j] += c.mid());
        let entries = program.squares.iter().flat_map(|square| square.entries());
        entries.for_each(|(i, j, column)| counts[column] += if i == j { 1.0 } else { 2.0 });
        let is_fixed = |j: usize| program.set.ranges[j].is_point();
        let mobility: Vec<f64> = (0..columns).map(|j| f64::from(!is_fixed(j)) / counts[j].max(1.0)).collect();
        let rows = program.set.rows.map(|_, _, a| a.mid());
        let directions = rows.map(|_, j, a| a * mobility[j]);
        let length = |r: usize| rows[r].iter().map(|&(j, a)| a * a * mobility[j]).sum();
        let size = (0..columns).map(|j| cost[j].powi(2) * mobility[j]).sum::<f64>().sqrt();
        let sides: usize = program.squares.iter().map(|square| square.side).sum();
        let rho = rho.unwrap_or(size.max(1e-100) / sides.max(1) as f64);
        let positive: Vec<Matrix> = program.squares.iter().map(|square| square.at(&start.z)).collect();
        let difference = |(primal, dual): (&Matrix, &Matrix)| {
            Matrix::from_fn(primal.rows(), primal.rows(), |i, j| primal[(i, j)] - dual[(i, j)] / rho)
        };
        Self {
            program,
            lengths: (0..rows.len()).map(length).collect(),
            is_loose: counts.iter().map(|&count| count == 0.0).collect(),
            y: start.y.iter().map(|y| y / rho).collect(),
            clamped: vec![0.0; columns],
            v: positive.iter().zip(&start.grams).map(difference).collect(),
            z: start.z,
            cost,
            rows,
            directions,
            mobility,
            positive,
            rho,
            residual: f64::INFINITY,
            steps: 0,
            effort: 0.0,
        }
    }

    /// Takes a step; `None` if the numbers have ceased to be finite, or `halt` says so.
    pub fn step(&mut self, halt: &mut dyn FnMut() -> bool) -> Option<()> {
        let in_squares: f64 = self.program.squares.iter().map(|square| step_seconds(square.side)).sum();
        self.project(in_squares);
        let mut residual = 0.0;
        for (k, square) in self.program.squares.iter().enumerate() {
            let (v, positive) = (&mut self.v[k], &mut self.positive[k]);
            for (i, j, column) in square.entries() {
                let miss = self.z[column] - positive[(i, j)];
                v[(i, j)] += RELAXATION * miss;
                v[(j, i)] = v[(i, j)];
                residual += miss * miss;
            }
            *positive = v.positive_part()?;
            (k % 64 != 0 && square.side < 50 || !halt()).then_some(())?;
        }
        (self.residual, self.steps, self.effort) =
            (residual.sqrt(), self.steps + 1, self.effort + in_squares);
        if self.steps.is_multiple_of(BALANCING_PERIOD) {
            self.balance();
        }
        Some(())
    }

    /// The first line of a step, in at most about so many estimated `seconds`.
    fn project(&mut self, seconds: f64) {
        let ranges = &self.program.set.ranges;
        for j in 0..self.z.len() {
            self.z[j] = if self.is_loose[j] { self.z[j] } else { 0.0 } - self.cost[j] / self.rho;
        }
        for ((square, v), positive) in self.program.squares.iter().zip(&self.v).zip(&self.positive) {
            for (i, j, column) in square.entries() {
                self.z[column] += (2.0 * positive[(i, j)] - v[(i, j)]) * if i == j { 1.0 } else { 2.0 };
            }
        }
        for (j, z) in self.z.iter_mut().enumerate() {
            *z = if self.mobility[j] == 0.0 { ranges[j].lo } else { *z * self.mobility[j] + self.clamped[j] };
        }
        self.directions
            .iter()
            .zip(&self.y)
            .for_each(|(direction, &y)| add_multiple(&mut self.z, y, direction));

        let sweep_seconds = 2e-9 * (self.rows.size() + 4 * self.rows.len() + self.z.len()) as f64;
        for sweep in 0..(SWEEP_SHARE * seconds / sweep_seconds).clamp(SWEEPS[0], SWEEPS[1]) as usize {
            self.effort += sweep_seconds;
            if self.sweep() <= SWEEP_ACCURACY * self.residual && (sweep > 0 || self.steps > 0) {
                break;
            }
        }
    }

    /// Projects onto each row in turn, less what that row has pushed before. Returns how far it moved.
    fn sweep(&mut self) -> f64 {
        let (set, mut moved) = (&self.program.set, 0.0);
        for (r, &length) in self.lengths.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
            let free = inner(&self.rows[r], &self.z) - length * self.y[r];
            let y = (free.max(set.sides[r].lo).min(set.sides[r].hi) - free) / length;
            let step = y - std::mem::replace(&mut self.y[r], y);
            add_multiple(&mut self.z, step, &self.directions[r]);
            moved += step * step * length;
        }
        for ((z, clamped), range) in self.z.iter_mut().zip(&mut self.clamped).zip(&set.ranges) {
            let (before, free) = (*z, *z - *clamped);
            *z = free.max(range.lo).min(range.hi);
            *clamped = *z - free;
            moved += (*z - before).powi(2);
        }
        moved.sqrt()
    }

    /// Moves `ρ` towards `|Z| / |Y|` (Lorenz and Tran-Dinh, 2019).
    fn balance(&mut self) {
        let size =
            |matrices: &[Matrix]| matrices.iter().map(|m| dot(m.as_slice(), m.as_slice())).sum::<f64>();
        let primal = size(&self.positive);
        let dual = (size(&self.v) - primal).max(0.0);
        let ratio = (dual / primal).sqrt().sqrt();
        let factor = if ratio.is_finite() { ratio.clamp(0.5, 2.0) } else { 1.0 };
        self.rho *= factor;
        self.y.iter_mut().chain(&mut self.clamped).for_each(|y| *y /= factor);
        for (v, positive) in self.v.iter_mut().zip(&self.positive) {
            v.as_mut_slice()
                .iter_mut()
                .zip(positive.as_slice())
                .for_each(|(v, p)| *v = p + (*v - p) / factor);
        }
    }

    /// The present primal and dual point.
    pub fn pair(&self) -> Pair {
        let dual = |(v, positive): (&Matrix, &Matrix)| {
            Matrix::from_fn(v.rows(), v.rows(), |i, j| self.rho * (positive[(i, j)] - v[(i, j)]))
        };
        let y = self.y.iter().map(|y| self.rho * y).collect();
        Pair { z: self.z.clone(), y, grams: self.v.iter().zip(&self.positive).map(dual).collect() }
    }
}
