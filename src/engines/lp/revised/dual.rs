//! The dual simplex method, with steepest edges and a ratio test that flips bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{FEASIBLE, LEAST_PIVOT, OPTIMAL, PivotRow, Revised};
use crate::algebra::linalg::dot;
use crate::engines::lp::{End, Place};

/// After so many steps of length zero, the costs are perturbed by about so much.
const STALLING: usize = 20;
const PERTURBATION: f64 = 2e-7;

/// The ratio test steps back from a pivot that is this much smaller than the one before it.
const POOR_PIVOT: f64 = 1e-4;

impl Revised {
    /// Pivots until all rows hold, the cost passes `cutoff`, or `halt` says so.
    pub(super) fn dual(&mut self, cutoff: f64, halt: &dyn Fn() -> bool) -> End {
        self.remove_shifts();
        self.restart_dual();
        let mut degenerate = 0;
        for step in 0..1000 + 5 * self.places.len() {
            if step % 16 == 15 && halt() || step % 8 == 7 && self.has_passed(cutoff) {
                break;
            } else if self.lu.is_worn() {
                self.restart_dual();
            }
            let Some((place, excess)) = self.leaving() else {
                self.primal(halt);
                break;
            };
            let row = self.pivot_row(place);
            let Some((entering, alpha, flipped)) = self.entering(&row, excess) else {
                if self.lu.updates() == 0 {
                    return End::Contradiction(place, excess.signum());
                }
                self.restart_dual();
                continue;
            };
            let column = self.solved_column(entering);
            if !((column[place] - alpha).abs() <= 1e-6 * alpha.abs()) {
                if self.lu.updates() == 0 {
                    break;
                }
                self.restart_dual();
                continue;
            }
            if self.reduced[entering] * alpha * excess <= 0.0 {
                self.shift(entering, -self.reduced[entering]);
            }
            degenerate += usize::from(self.reduced[entering].abs() <= OPTIMAL);
            self.flip(&flipped);
            self.update_weights(entering, place, &row, &column);
            let (leaving, to) = (self.basic[place], if excess > 0.0 { Place::Upper } else { Place::Lower });
            let excess = self.values[leaving] - self.ranges[leaving][usize::from(excess > 0.0)];
            self.advance(entering, excess / column[place], &column);
            self.exchange(entering, place, to, &row, &column);
            if degenerate >= STALLING {
                degenerate = 0;
                self.perturb(step as u64);
            }
        }
        End::Basis
    }

    /// Factors the basis, and makes its reduced costs feasible.
    fn restart_dual(&mut self) {
        self.factor();
        self.compute_reduced_costs();
        for v in 0..self.places.len() {
            if self.dual_violation(v) > OPTIMAL {
                self.rest(v, if self.reduced[v] > 0.0 { Place::Lower } else { Place::Upper });
            }
            if self.dual_violation(v) > OPTIMAL {
                self.shift(v, -self.reduced[v]);
            }
        }
        self.compute_values();
    }

    fn shift(&mut self, variable: usize, by: f64) {
        self.shifted_cost[variable] += by;
        self.reduced[variable] += by;
    }

    /// Breaks the ties among reduced costs of zero.
    fn perturb(&mut self, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        for v in 0..self.places.len() {
            let side = f64::from(self.places[v] == Place::Lower) - f64::from(self.places[v] == Place::Upper);
            if side != 0.0 && self.reduced[v].abs() < 0.01 * PERTURBATION {
                self.shift(v, side * PERTURBATION * (0.2 + random.f64()));
            }
        }
    }

    /// Whether the basis bounds the true cost above `cutoff`.
    fn has_passed(&mut self, cutoff: f64) -> bool {
        if !(dot(&self.cost, &self.values) > cutoff) {
            return false;
        }
        self.work += self.lu.size() + 2 * self.rows.size() + 6 * self.places.len();
        let least = |(&d, &[lo, hi]): (&f64, &[f64; 2])| match d * if d > 0.0 { lo } else { hi } {
            product if product.is_finite() || d.abs() > OPTIMAL => product,
            _ => 0.0,
        };
        self.reduced_costs(&self.cost).iter().zip(&self.ranges).map(least).sum::<f64>() > cutoff
    }

    /// The place whose variable is farthest out of its range for the length of its edge, and by how much.
    fn leaving(&mut self) -> Option<(usize, f64)> {
        let mut best = (0.0, None);
        for (place, &v) in self.basic.iter().enumerate() {
            let ([lo, hi], value) = (self.ranges[v], self.values[v]);
            let excess = if value < lo { value - lo } else { (value - hi).max(0.0) };
            if excess.abs() > FEASIBLE && excess * excess > best.0 * self.weights[v] {
                best = (excess * excess / self.weights[v], Some((place, excess)));
            }
        }
        self.work += 5 * self.basic.len();
        best.1
    }

    /// The entering variable with its pivot, and those that flip to their other end on the way. The
    /// step passes group after group of nearly equal ratios (Harris) while the dual objective rises.
    fn entering(&self, row: &PivotRow, excess: f64) -> Option<(usize, f64, Vec<usize>)> {
        let ratio = |(k, &(v, alpha)): (usize, &(usize, f64))| {
            let rate = match self.places[v] {
                Place::Lower => alpha * excess.signum(),
                Place::Upper => -alpha * excess.signum(),
                _ => alpha.abs(),
            };
            // The bits of numbers that are not negative have their order.
            (rate > LEAST_PIVOT)
                .then(|| Reverse((((-self.dual_violation(v)).max(0.0) / rate).abs().to_bits(), k)))
        };
        let mut queue: BinaryHeap<_> = row.entries.iter().enumerate().filter_map(ratio).collect();
        let (mut slope, mut passed) = (excess.abs(), Vec::new());
        let mut chosen: Option<((usize, f64), usize)> = None;
        while slope > FEASIBLE && !queue.is_empty() {
            let (first, mut limit, mut best) = (passed.len(), f64::INFINITY, (0, 0.0_f64));
            while let Some(&Reverse((bits, k))) =
                queue.peek().filter(|next| f64::from_bits(next.0.0) <= limit)
            {
                queue.pop();
                let (v, alpha) = row.entries[k];
                limit = limit.min(f64::from_bits(bits) + OPTIMAL / alpha.abs());
                slope -= alpha.abs() * (self.ranges[v][1] - self.ranges[v][0]);
                best = if alpha.abs() > best.1.abs() { (v, alpha) } else { best };
                passed.push(v);
            }
            if chosen.is_none_or(|(before, _)| best.1.abs() >= POOR_PIVOT * before.1.abs()) {
                chosen = Some((best, first));
            }
        }
        let ((entering, alpha), flipped) = chosen.filter(|_| slope <= FEASIBLE)?;
        passed.truncate(flipped);
        Some((entering, alpha, passed))
    }

    fn flip(&mut self, variables: &[usize]) {
        if variables.is_empty() {
            return;
        }
        let mut change = vec![0.0; self.basic.len()];
        for &v in variables {
            let before = self.values[v];
            self.rest(v, if self.places[v] == Place::Lower { Place::Upper } else { Place::Lower });
            self.add_column(&mut change, self.values[v] - before, v);
        }
        self.lu.solve(&mut change);
        self.basic.iter().zip(change).for_each(|(&v, change)| self.values[v] -= change);
        self.work += self.lu.size() + 3 * self.basic.len();
    }

    /// The update of Forrest and Goldfarb (1992).
    fn update_weights(&mut self, entering: usize, place: usize, row: &PivotRow, column: &[f64]) {
        let (own, mut tau) = (dot(&row.rho, &row.rho), row.rho.clone());
        self.lu.solve(&mut tau);
        for (k, &v) in self.basic.iter().enumerate().filter(|&(k, _)| column[k] != 0.0) {
            let ratio = column[k] / column[place];
            self.weights[v] = (self.weights[v] + ratio * (ratio * own - 2.0 * tau[k])).max(1e-4);
        }
        self.weights[entering] = (own / column[place].powi(2)).max(1e-4);
        self.work += self.lu.size() + 6 * column.len();
    }
}
