//! The simplex method for a few variables.
//!
//! The basis is a set of active rows, and `edges` holds its inverse. The dual method takes rows as
//! they are added and gives a bound at every step; the primal one takes a new cost.

use super::{End, Simplex};
use crate::algebra::linalg::dot;

/// Stands in for an infinite range, to start from a dual feasible basis. A bound that leans on it
/// has a residual on an unbounded variable, and so comes out as `-inf`.
const ARTIFICIAL: f64 = 1e9;

/// The violation that is accepted in a row whose largest coefficient is one.
const FEASIBLE: f64 = 1e-10;

/// The least pivot, relative to the largest candidate.
const LEAST_PIVOT: f64 = 1e-10;

/// How far a multiplier may turn negative for the sake of a larger pivot (Harris' ratio test).
const DUAL_SLACK: f64 = 1e-13;

/// Row `j` is the range of variable `j`; the added rows follow.
#[derive(Clone, Debug, Default)]
pub(super) struct Dense {
    n: usize,
    starts: Vec<usize>,
    terms: Vec<(usize, f64)>,
    ranges: Vec<[f64; 2]>,
    /// The active rows, each with +1 at its lower end, -1 at its upper one, or 0 for a variable
    /// that rests at zero and may leave either way.
    basis: Vec<(usize, f64)>,
    is_active: Vec<bool>,
    /// Edge `k` raises active row `k` by one and keeps the others.
    edges: Vec<f64>,
    duals: Vec<f64>,
    rates: Vec<f64>,
    cost: Vec<f64>,
    y: Vec<f64>,
    /// The multiplications so far.
    work: usize,
}

impl Dense {
    fn row(&self, r: usize) -> &[(usize, f64)] {
        &self.terms[self.starts[r]..self.starts[r + 1]]
    }

    #[inline]
    fn apply(&self, r: usize, v: &[f64]) -> f64 {
        self.row(r).iter().map(|&(j, a)| a * v[j]).sum()
    }

    fn edge(&self, k: usize) -> &[f64] {
        &self.edges[k * self.n..(k + 1) * self.n]
    }

    /// The value at which active row `k` is held.
    fn target(&self, k: usize) -> f64 {
        let (r, side) = self.basis[k];
        if side == 0.0 { 0.0 } else { self.ranges[r][usize::from(side < 0.0)] }
    }

    fn advance(&mut self, k: usize, length: f64) {
        let edge = &self.edges[k * self.n..(k + 1) * self.n];
        self.y.iter_mut().zip(edge).for_each(|(y, e)| *y += length * e);
    }

    /// Puts the point back on the active rows, after a journey from far away.
    fn refine(&mut self) {
        for k in 0..self.n {
            let miss = self.target(k) - self.apply(self.basis[k].0, &self.y);
            if miss != 0.0 {
                self.advance(k, miss);
            }
        }
        self.work += self.n * self.n;
    }

    /// Computes how fast row `r` changes along each edge.
    fn rate(&mut self, r: usize) {
        for k in 0..self.n {
            self.rates[k] = self.apply(r, self.edge(k));
        }
        self.work += 2 * self.n * self.row(r).len();
    }

    /// Exchanges active row `k` for row `r` on `side`, whose rates are current.
    fn pivot(&mut self, k: usize, r: usize, side: f64) {
        let (n, pivot) = (self.n, self.rates[k]);
        let new: Vec<f64> = self.edge(k).iter().map(|e| e / pivot).collect();
        let dual = self.duals[k] / pivot;
        for (j, edge) in self.edges.chunks_exact_mut(n).enumerate() {
            let rate = self.rates[j];
            if rate != 0.0 {
                edge.iter_mut().zip(&new).for_each(|(e, new)| *e -= rate * new);
                self.duals[j] -= rate * dual;
                self.work += n / 2;
            }
        }
        self.edges[k * n..(k + 1) * n].copy_from_slice(&new);
        self.is_active[self.basis[k].0] = false;
        (self.basis[k], self.duals[k], self.is_active[r]) = ((r, side), dual, true);
        self.advance(k, self.target(k) - self.apply(r, &self.y));
        self.work += 8 * n + 100;
    }

    fn is_equation(&self, r: usize) -> bool {
        self.ranges[r][1] - self.ranges[r][0] <= 1e-3 * FEASIBLE
    }

    /// The most violated row, with the side on which it must enter.
    fn entering(&mut self) -> Option<(usize, f64)> {
        let mut best = (FEASIBLE, None);
        for (r, &[lo, hi]) in self.ranges.iter().enumerate() {
            if !self.is_active[r] {
                let value = self.apply(r, &self.y);
                let (miss, side) = if value < lo { (lo - value, 1.0) } else { (value - hi, -1.0) };
                if miss > best.0 {
                    best = (miss, Some((r, side)));
                }
            }
        }
        self.work += 2 * self.terms.len() + 2 * self.ranges.len();
        best.1
    }

    /// The active row whose multiplier reaches zero first as a row enters on `side`.
    fn leaving(&self, side: f64) -> Option<usize> {
        let least = (LEAST_PIVOT * crate::algebra::linalg::max_norm(&self.rates)).max(1e-14);
        let candidates = (0..self.n).filter_map(|k| {
            let (r, own) = self.basis[k];
            let rate = if own == 0.0 { self.rates[k].abs() } else { side * own * self.rates[k] };
            (rate > least && (own == 0.0 || !self.is_equation(r)))
                .then(|| (k, rate, (own * self.duals[k]).max(0.0)))
        });
        let limit = candidates
            .clone()
            .map(|(_, rate, dual)| (dual + DUAL_SLACK) / rate)
            .fold(f64::INFINITY, f64::min);
        candidates
            .filter(|&(_, rate, dual)| dual <= limit * rate)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|best| best.0)
    }
}

impl Simplex for Dense {
    fn reset(&mut self, cost: Vec<f64>, ranges: Vec<[f64; 2]>) {
        let n = cost.len();
        self.ranges = ranges.into_iter().map(|[lo, hi]| [lo.max(-ARTIFICIAL), hi.min(ARTIFICIAL)]).collect();
        (self.starts, self.terms) = ((0..=n).collect(), (0..n).map(|j| (j, 1.0)).collect());
        self.basis =
            cost.iter().enumerate().map(|(j, &c)| (j, if c == 0.0 { 0.0 } else { c.signum() })).collect();
        self.edges.clear();
        self.edges.resize(n * n, 0.0);
        (0..n).for_each(|j| self.edges[j * n + j] = 1.0);
        self.y = (0..n).map(|k| self.target(k)).collect();
        (self.n, self.is_active, self.duals, self.rates, self.cost) =
            (n, vec![true; n], cost.clone(), vec![0.0; n], cost);
        self.work += n * n;
    }

    fn add_row(&mut self, terms: &[(usize, f64)], range: [f64; 2]) {
        self.terms.extend(terms);
        self.starts.push(self.terms.len());
        self.ranges.push(range);
        self.is_active.push(false);
    }

    fn solve(&mut self, cutoff: f64, halt: &dyn Fn() -> bool) -> End {
        let mut refined = false;
        for step in 0..200 + 10 * self.n + 2 * self.ranges.len() {
            let entering = if dot(&self.cost, &self.y) > cutoff { None } else { self.entering() };
            let leaving = entering.and_then(|(r, side)| {
                self.rate(r);
                self.leaving(side)
            });
            match (entering, leaving) {
                _ if step % 64 == 63 && halt() => break,
                (Some((r, side)), Some(k)) => self.pivot(k, r, side),
                _ if !refined => self.refine(),
                (Some((r, side)), None) => return End::Contradiction(r, side),
                (None, _) => break,
            }
            refined = leaving.is_none();
        }
        End::Basis
    }

    fn reoptimize(&mut self, cost: Vec<f64>, _: &dyn Fn() -> bool) {
        self.duals = (0..self.n).map(|k| dot(&cost, self.edge(k))).collect();
        self.cost = cost;
        self.work += self.n * self.n;
        for _ in 0..20 + 3 * self.n {
            let gain = |k: usize| match self.basis[k] {
                (_, 0.0) => self.duals[k].abs(),
                (r, side) => {
                    if self.is_equation(r) {
                        0.0
                    } else {
                        -side * self.duals[k]
                    }
                }
            };
            let Some(k) =
                (0..self.n).filter(|&k| gain(k) > 1e-11).max_by(|&a, &b| gain(a).total_cmp(&gain(b)))
            else {
                break;
            };
            let (way, least) =
                (-self.duals[k].signum(), 1e-9 * crate::algebra::linalg::max_norm(self.edge(k)));
            let mut blocking = (f64::INFINITY, None);
            for r in (0..self.ranges.len()).filter(|&r| !self.is_active[r] || r == self.basis[k].0) {
                let rate = way * self.apply(r, self.edge(k));
                if rate.abs() > least {
                    let room =
                        (self.ranges[r][usize::from(rate > 0.0)] - self.apply(r, &self.y)) * rate.signum();
                    // The added slack prefers large pivots among rows that block at once.
                    let length = (room.max(0.0) + FEASIBLE) / rate.abs();
                    if length < blocking.0 {
                        blocking = (length, Some((r, -rate.signum())));
                    }
                }
            }
            self.work += 4 * self.terms.len();
            let Some((r, side)) = blocking.1 else { break };
            self.rate(r);
            self.pivot(k, r, side);
        }
    }

    fn multipliers(&mut self, end: End) -> Vec<(usize, f64)> {
        let mut residual = self.cost.clone();
        let mut found = Vec::new();
        if let End::Contradiction(r, side) = end {
            residual.fill(0.0);
            self.row(r).iter().for_each(|&(j, a)| residual[j] -= side * a);
            found.push((r, side));
        }
        // The second pass is a step of iterative refinement.
        let mut duals = vec![0.0; self.n];
        for _ in 0..2 {
            let steps: Vec<f64> = (0..self.n).map(|k| dot(&residual, self.edge(k))).collect();
            for (k, step) in steps.into_iter().enumerate() {
                self.row(self.basis[k].0).iter().for_each(|&(j, a)| residual[j] -= step * a);
                duals[k] += step;
            }
        }
        self.work += 2 * self.n * self.n;
        let noise = 1e-15 * crate::algebra::linalg::max_norm(&duals);
        let counts = |&(&(r, side), dual): &(&(usize, f64), f64)| {
            dual.abs() > noise && (side * dual > 0.0 || self.is_equation(r))
        };
        found.extend(self.basis.iter().zip(duals).filter(counts).map(|(active, dual)| (active.0, dual)));
        found.into_iter().filter(|&(r, _)| r >= self.n).map(|(r, dual)| (r - self.n, dual)).collect()
    }

    fn value(&self, j: usize) -> f64 {
        self.y[j]
    }

    fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }
}
