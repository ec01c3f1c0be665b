//! The way back towards feasibility where the line search fails: the same Newton steps, on the
//! squared violation plus the barrier.

use super::barrier::Iterate;
use super::newton::Aim;
use super::{Interior, LAST_MU};
use crate::algebra::linalg::{dot, max_norm};
use crate::algebra::sparse::inner;

const MOST_STEPS: usize = 50;

/// It ends once this part of the violation is left.
const RESTORED: f64 = 0.5;

impl Interior<'_> {
    /// Lowers the violation until the filter admits the iterate; false at a local minimum of it.
    pub(super) fn restore(&mut self) -> bool {
        self.filter.add(&self.here, self.mu);
        let (theta, softness) = (self.here.theta, max_norm(&self.here.residuals));
        let merit =
            |at: &Iterate, mu: f64| 0.5 * dot(&at.residuals, &at.residuals) / softness + mu * at.logarithms;
        // The barrier must not outweigh the violation.
        let terms = (1 + self.here.z.len() + self.here.s.len()) as f64;
        let (outer, mut aim) = (self.mu, Aim { mu: self.mu.max(0.1 * theta / terms), weight: 0.0, softness });
        self.recentre(aim.mu);
        for _ in 0..MOST_STEPS {
            self.barrier.linearize(&self.here);
            let is_stuck = aim.mu < LAST_MU.max(1e-5 * theta / terms).min(0.1 * outer);
            if is_stuck || self.must_stop() || !self.newton.factor(&self.barrier, &self.here, aim) {
                break;
            }
            let step = self.newton.step(&self.barrier, &self.here, aim, &self.here.residuals);
            let change =
                |k: usize| self.here.residuals[k] * (inner(&self.barrier.jacobian[k], &step.x) - step.s[k]);
            let slope = step.slope + (0..step.s.len()).map(change).sum::<f64>() / softness;
            let before = merit(&self.here, aim.mu);
            let found =
                (0..20).map(|halvings| step.primal_length * 0.5_f64.powi(halvings)).find_map(|length| {
                    Some(self.trial(&step, length))
                        .filter(|trial| merit(trial, aim.mu) <= before + 1e-4 * length * slope)
                });
            if found.is_none() || -slope < 0.01 * self.here.theta.min(100.0 * aim.mu * terms) {
                aim.mu *= 0.1;
            }
            self.here = found.unwrap_or_else(|| self.here.clone());
            if self.here.theta <= RESTORED * theta && self.filter.admits(&self.here, outer) {
                break;
            }
        }
        self.filter.clear();
        self.recentre(outer);
        self.here.theta <= 0.9 * theta
    }

    /// Forgets the multipliers, which belong to another problem.
    fn recentre(&mut self, mu: f64) {
        self.here.y.fill(0.0);
        self.barrier.safeguard(&mut self.here, mu, Some(1.0));
    }
}
