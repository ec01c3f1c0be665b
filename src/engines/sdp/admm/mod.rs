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
//! The columns are scaled so that `M` keeps lengths, which makes the first line a [`projection`]. The second
//! line needs the positive eigenpairs of each square, which a [`Tracker`] follows.
//! The steps are extrapolated by [`anderson`]'s method.

mod anderson;
mod projection;

use std::f64::consts::SQRT_2;

use super::spectrahedron::{Pair, Spectrahedron, Square};
use crate::algebra::linalg::{Matrix, Tracker, eigen_seconds, inner};
use anderson::Anderson;
use projection::Projection;

/// The over-relaxation `α`.
const RELAXATION: f64 = 1.3;

/// The steps between two changes of `ρ`.
const BALANCING_PERIOD: usize = 10;

/// A smaller relative change is not worth what the extrapolation forgets for it.
const LEAST_CHANGE: f64 = 0.1;

/// The error of `V₊`, as a part of the last step.
const INEXACTNESS: f64 = 0.2;

/// The steps between two exact decompositions.
pub(crate) const PERIOD: usize = 30;

/// A solve in progress. A matrix is kept as its lower triangle, with a factor √2 off the diagonal.
pub(crate) struct Admm<'a> {
    program: &'a Spectrahedron,
    /// By column, `z / w` for the scaled point `w`, and the cost of `w`.
    scales: Vec<f64>,
    cost: Vec<f64>,
    /// `M`: for each entry of the squares, and then for each column in none, the column and its factor.
    entries: Vec<(usize, f64)>,
    projection: Projection,
    w: Vec<f64>,
    /// `V`, and then the multipliers of the projection.
    state: Vec<f64>,
    /// `V₊`.
    positive: Vec<f64>,
    trackers: Vec<Tracker>,
    anderson: Anderson,
    /// The multiple of `|Z| / |Y|` that `ρ` tends to. A low one favours the dual equation.
    pub bias: f64,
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
        let (mut entries, mut counts) = (Vec::new(), vec![0.0_f64; columns]);
        for square in &program.squares {
            square.entries().for_each(|(i, j, column)| entries.push((column, weight(i, j))));
        }
        entries.iter().for_each(|&(column, weight)| counts[column] += weight * weight);
        entries.extend((0..columns).filter(|&j| counts[j] == 0.0).map(|j| (j, 1.0)));
        let scales: Vec<f64> = counts.iter().map(|count| count.max(1.0).sqrt().recip()).collect();
        let mut cost = vec![0.0; columns];
        for &(j, c) in program.cost.iter().filter(|term| !program.set.ranges[term.0].is_point()) {
            cost[j] += c.mid() * scales[j];
        }
        let sides: usize = program.squares.iter().map(|square| square.side).sum();
        let rho = rho.unwrap_or(inner(&cost, &cost).sqrt().max(1e-100) / sides.max(1) as f64);
        let positive: Vec<f64> = entries.iter().map(|&(column, weight)| weight * start.z[column]).collect();
        let mut state = vec![0.0; positive.len()];
        start.grams.iter().fold(0, |at, gram| at + pack(gram, &mut state[at..]));
        state.iter_mut().zip(&positive).for_each(|(v, y)| *v = y - *v / rho);
        entries.iter_mut().for_each(|(column, weight)| *weight *= scales[*column]);
        let projection = Projection::new(&program.set, &scales);
        state.extend(start.y.iter().zip(&projection.lengths).map(|(y, length)| y * length / rho));
        state.resize(state.len() + columns, 0.0);
        Self {
            program,
            w: start.z.iter().zip(&scales).map(|(z, scale)| z / scale).collect(),
            scales,
            cost,
            entries,
            projection,
            state,
            positive,
            trackers: vec![Tracker::default(); program.squares.len()],
            bias: 1.0,
            anderson: Anderson::default(),
            rho,
            residual: f64::INFINITY,
            steps: 0,
            effort: 0.0,
        }
    }

    /// Takes a step; `None` if the numbers have ceased to be finite, or `halt` says so.
    pub fn step(&mut self, halt: &mut dyn FnMut() -> bool) -> Option<()> {
        let in_squares: f64 = self.program.squares.iter().map(|square| eigen_seconds(square.side)).sum();
        let before = self.state.clone();
        let (v, multipliers) = self.state.split_at_mut(self.entries.len());
        self.w.iter_mut().zip(&self.cost).for_each(|(w, c)| *w = -c / self.rho);
        for ((&(column, factor), v), y) in self.entries.iter().zip(&*v).zip(&self.positive) {
            self.w[column] += factor * (2.0 * y - v);
        }
        self.effort += 8e-9 * v.len() as f64
            + self.projection.apply(&mut self.w, multipliers, in_squares, self.residual);
        let mut residual = 0.0;
        for ((&(column, factor), v), y) in self.entries.iter().zip(v).zip(&self.positive) {
            let miss = factor * self.w[column] - y;
            *v += RELAXATION * miss;
            residual += miss * miss;
        }
        (self.residual, self.steps) = (residual.sqrt(), self.steps + 1);
        let is_pause = self.steps.is_multiple_of(BALANCING_PERIOD);
        self.effort += self.anderson.extrapolate(&before, &mut self.state, self.entries.len(), !is_pause);
        self.split(halt)?;
        if is_pause {
            self.balance();
        }
        Some(())
    }

    /// Sets `V₊`.
    fn split(&mut self, halt: &mut dyn FnMut() -> bool) -> Option<()> {
        let mut start = 0;
        let share = INEXACTNESS / (self.trackers.len() as f64).sqrt();
        let tolerance = if self.steps.is_multiple_of(PERIOD) { 0.0 } else { share * self.residual };
        for (k, square) in self.program.squares.iter().enumerate() {
            let part =
                self.trackers[k].positive_part(&unpacked(&self.state[start..], square.side), tolerance)?;
            pack(&part, &mut self.positive[start..]);
            self.effort += std::mem::take(&mut self.trackers[k].effort);
            start += square.columns.len();
            (k % 64 != 0 && square.side < 50 || !halt()).then_some(())?;
        }
        self.positive[start..].copy_from_slice(&self.state[start..self.entries.len()]);
        Some(())
    }

    /// Moves `ρ` towards `|Z| / |Y|` (Lorenz and Tran-Dinh, 2019).
    fn balance(&mut self) {
        let (v, multipliers) = self.state.split_at_mut(self.entries.len());
        let primal = inner(&self.positive, &self.positive);
        let ratio = (self.bias.powi(2) * (inner(v, v) - primal).max(0.0) / primal).sqrt().sqrt();
        if ratio.is_finite() && ratio.ln().abs() > LEAST_CHANGE {
            let factor = ratio.clamp(0.5, 2.0);
            self.rho *= factor;
            multipliers.iter_mut().for_each(|y| *y /= factor);
            v.iter_mut().zip(&self.positive).for_each(|(v, y)| *v = y + (*v - y) / factor);
            self.anderson = Anderson::default();
        }
    }

    /// The present primal and dual point.
    pub fn pair(&self) -> Pair {
        let y = self.state[self.entries.len()..].iter().zip(&self.projection.lengths);
        let dual: Vec<f64> = self.positive.iter().zip(&self.state).map(|(y, v)| self.rho * (y - v)).collect();
        let mut rest = &dual[..];
        let gram = |square: &Square| {
            unpacked(rest.split_off(..square.columns.len()).unwrap_or_default(), square.side)
        };
        Pair {
            z: self.w.iter().zip(&self.scales).map(|(w, scale)| w * scale).collect(),
            y: y.map(|(y, length)| self.rho * y / length).collect(),
            grams: self.program.squares.iter().map(gram).collect(),
        }
    }
}

fn weight(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { SQRT_2 }
}

/// Writes the lower triangle of `matrix` to the start of `entries`, and returns its length.
fn pack(matrix: &Matrix, entries: &mut [f64]) -> usize {
    (0..matrix.rows()).fold(0, |start, j| {
        let column = &matrix.column(j)[j..];
        entries[start..].iter_mut().zip(column).for_each(|(packed, entry)| *packed = SQRT_2 * entry);
        entries[start] = column[0];
        start + column.len()
    })
}

fn unpacked(mut entries: &[f64], side: usize) -> Matrix {
    let mut matrix = Matrix::zeros(side, side);
    for j in 0..side {
        for (k, entry) in entries[..side - j].iter().enumerate() {
            let entry = entry * if k == 0 { 1.0 } else { SQRT_2 / 2.0 };
            (matrix[(j + k, j)], matrix[(j, j + k)]) = (entry, entry);
        }
        entries = &entries[side - j..];
    }
    matrix
}
