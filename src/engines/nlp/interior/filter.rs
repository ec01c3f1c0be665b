//! The filter line search: a step must lower the violation `θ` or the barrier function `φ`, against
//! the present iterate and against earlier ones.

use super::Interior;
use super::barrier::Iterate;
use super::newton::{Aim, Step};

/// The margins by which `θ` or `φ` must fall, as parts of `θ`; and Armijo's part of the predicted gain.
const THETA_MARGIN: f64 = 1e-5;
const PHI_MARGIN: f64 = 1e-8;
const ARMIJO: f64 = 1e-8;

/// The most halvings of a step, and corrections of the first.
const MOST_HALVINGS: i32 = 22;
const MOST_CORRECTIONS: usize = 3;

/// Pairs `(θ, φ)` that no iterate may be worse than in both.
pub(super) struct Filter {
    pairs: Vec<(f64, f64)>,
    /// Below the first, `θ` is small enough for `φ` alone to count. It never passes the second.
    limits: [f64; 2],
}

impl Filter {
    pub fn new(theta: f64) -> Self {
        Self { pairs: Vec::new(), limits: [1e-4, 1e4].map(|factor| factor * theta.max(1.0)) }
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
    }

    pub fn add(&mut self, at: &Iterate, mu: f64) {
        self.pairs.push(((1.0 - THETA_MARGIN) * at.theta, at.phi(mu) - PHI_MARGIN * at.theta));
    }

    pub fn admits(&self, trial: &Iterate, mu: f64) -> bool {
        let is_better = |&(theta, phi): &(f64, f64)| trial.theta <= theta || trial.phi(mu) <= phi;
        trial.is_defined() && trial.theta <= self.limits[1] && self.pairs.iter().all(is_better)
    }
}

impl Interior<'_> {
    /// The iterate after `length` times `step`.
    pub(super) fn trial(&mut self, step: &Step, length: f64) -> Iterate {
        let along = |from: &[f64], d: &[f64], t: f64| from.iter().zip(d).map(|(x, d)| x + t * d).collect();
        let here = &self.here;
        let mut trial =
            self.barrier.evaluated(along(&here.x, &step.x, length), along(&here.s, &step.s, length));
        let multiplier = |k: usize| {
            here.y[k] + step.y[k] * if self.barrier.rows[k].is_equation { length } else { step.dual_length }
        };
        (trial.y, trial.z) =
            ((0..here.y.len()).map(multiplier).collect(), along(&here.z, &step.z, step.dual_length));
        self.barrier.safeguard(&mut trial, self.mu, None);
        trial
    }

    /// The first acceptable iterate along `step`.
    pub(super) fn search(&mut self, step: Step, aim: Aim) -> Option<Iterate> {
        let is_tiny = step.is_tiny(&self.here);
        for halvings in 0..MOST_HALVINGS {
            let length = step.primal_length * 0.5_f64.powi(halvings);
            let mut trial = self.trial(&step, length);
            if is_tiny && trial.is_defined() || self.accepts(&trial, length, step.slope) {
                return Some(trial);
            }
            // The curvature of the rows can reject a good step, so that is bent back onto them.
            let (mut residuals, mut taken, mut before) = (self.here.residuals.clone(), length, f64::INFINITY);
            let is_curved = halvings == 0 && trial.theta >= self.here.theta && trial.theta > 0.0;
            for _ in (0..MOST_CORRECTIONS).filter(|_| is_curved) {
                if !(trial.theta < 0.99 * std::mem::replace(&mut before, trial.theta)) {
                    break;
                }
                residuals.iter_mut().zip(&trial.residuals).for_each(|(sum, r)| *sum = taken * *sum + r);
                let bent = self.newton.step(&self.barrier, &self.here, aim, &residuals);
                (trial, taken) = (self.trial(&bent, bent.primal_length), bent.primal_length);
                if self.accepts(&trial, length, step.slope) {
                    return Some(trial);
                }
            }
        }
        None
    }

    /// Whether `trial` may follow, after a step of `length` along which `φ` has `slope`.
    fn accepts(&mut self, trial: &Iterate, length: f64, slope: f64) -> bool {
        let (here, mu) = (&self.here, self.mu);
        let gain = here.phi(mu) - trial.phi(mu) + 1e-14 * (here.phi(mu).abs() + 1e-3 * here.x.len() as f64);
        let is_descent = slope < 0.0 && length * (-slope).powf(2.3) > here.theta.powf(1.1);
        let is_armijo = gain >= -ARMIJO * length * slope;
        let is_enough = match is_descent && here.theta <= self.filter.limits[0] {
            true => is_armijo,
            false => trial.theta < (1.0 - THETA_MARGIN) * here.theta || gain >= PHI_MARGIN * here.theta,
        };
        let is_accepted = is_enough && self.filter.admits(trial, mu);
        if is_accepted && !(is_descent && is_armijo) {
            self.filter.add(here, mu);
        }
        is_accepted
    }
}
