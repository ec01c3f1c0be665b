//! The local solver for many variables: a primal-dual interior-point method with a filter line
//! search, after Wächter and Biegler (2006).
//!
//! It solves `min f - μ Σ log(distances to the ends) - μ Σ log s` subject to `c(x) = s`, for falling
//! `μ`. An equation has no slack `s`. Every step costs one sparse factorization, or a few.

mod barrier;
mod filter;
mod newton;
mod restoration;

use super::{FAR, Nlp, Solution, Start};
use crate::algebra::linalg::max_norm;
use crate::base::context::Context;
use barrier::{Barrier, Iterate};
use filter::Filter;
use newton::{Aim, Newton};

const MOST_ITERATIONS: usize = 1000;

/// A solve that misses no row by more may take so many times its budget, since it is about to yield a point.
const NEARLY_FEASIBLE: f64 = 1e-2;
const PATIENCE: f64 = 4.0;

/// The first `μ` from a start that is far from feasible, and from one that is feasible.
const FIRST_MU: [f64; 2] = [0.1, 1e-3];
const LAST_MU: f64 = 1e-10;

/// `μ` falls once the barrier problem is solved to this multiple of it.
const CENTRED: f64 = 10.0;

/// An error this small will do once the steps no longer lower it.
const ACCEPTABLE: f64 = 1e-7;
const MOST_ACCEPTABLE_STEPS: usize = 6;

/// Restorations after which a feasible point is not worth waiting for.
const MOST_RESTORATIONS: usize = 12;

struct Interior<'a> {
    barrier: Barrier<'a>,
    newton: Newton,
    filter: Filter,
    here: Iterate,
    mu: f64,
    budget: f64,
    context: &'a Context<'a>,
}

/// Minimizes from `start` subject to `rows`.
pub(super) fn minimize(nlp: &Nlp, start: &Start, rows: &[usize], context: &Context) -> Solution {
    let mut barrier = Barrier::new(nlp, start, rows);
    let is_warm = !start.multipliers.is_empty();
    let mu = if is_warm {
        0.01 * FIRST_MU[1]
    } else {
        barrier.violation_at(start.x).clamp(FIRST_MU[1], FIRST_MU[0])
    };
    let here = barrier.first_iterate(start, mu);
    let (newton, filter) = (Newton::new(&barrier), Filter::new(here.theta));
    let mut method = Interior { barrier, newton, filter, here, mu, budget: start.budget, context };
    let converged = method.here.is_defined() && method.run();
    Solution { converged, effort: method.effort(), ..method.barrier.solution(&method.here) }
}

impl Interior<'_> {
    fn effort(&self) -> f64 {
        self.barrier.effort + self.newton.effort()
    }

    fn must_stop(&self) -> bool {
        let patience = if max_norm(&self.here.residuals) < NEARLY_FEASIBLE { PATIENCE } else { 1.0 };
        self.effort() > patience * self.budget
            || self.context.stop().is_some()
            || !(max_norm(&self.here.x) < FAR)
    }

    /// Iterates to the end, and tells whether that is a KKT point.
    fn run(&mut self) -> bool {
        let (mut acceptable, mut restorations, mut is_stalled) = (0, 0, false);
        for _ in 0..MOST_ITERATIONS {
            self.barrier.linearize(&self.here);
            let errors = self.barrier.errors(&self.here);
            acceptable = if errors.at(0.0) <= ACCEPTABLE { acceptable + 1 } else { 0 };
            if errors.at(0.0) <= CENTRED * LAST_MU || acceptable > MOST_ACCEPTABLE_STEPS {
                return true;
            } else if self.must_stop() || is_stalled && self.mu <= LAST_MU {
                return acceptable > 0;
            }
            while self.mu > LAST_MU
                && (std::mem::take(&mut is_stalled) || errors.at(self.mu) <= CENTRED * self.mu)
            {
                self.mu = (0.2 * self.mu).min(self.mu.powf(1.5)).max(LAST_MU);
                self.filter.clear();
            }
            let aim = Aim { mu: self.mu, weight: 1.0, softness: 0.0 };
            if !self.newton.factor(&self.barrier, &self.here, aim) {
                return acceptable > 0;
            }
            let step = self.newton.step(&self.barrier, &self.here, aim, &self.here.residuals);
            is_stalled = step.is_tiny(&self.here);
            match self.search(step, aim) {
                Some(next) => self.here = next,
                // Nothing is left to restore, and the barrier problem is solved as well as doubles allow.
                None if max_norm(&self.here.residuals) <= LAST_MU => is_stalled = true,
                None if acceptable > 0 => return true,
                None => {
                    restorations += 1;
                    if restorations > MOST_RESTORATIONS || !self.restore() {
                        return false;
                    }
                }
            }
        }
        false
    }
}
