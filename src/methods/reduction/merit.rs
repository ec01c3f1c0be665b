//! The merit functions and their line searches (Pereira and Fernandes, section 3.4):
//!
//! `E1 = f + (1/μ) Σ v_l (exp(μ g_l) - 1)` and `E∞ = f + (ν/μ) (exp(μ θ) - 1)`,
//!
//! where θ is the largest violation. The paper takes the largest multiplier for ν. Here it is a
//! multiple of their sum, since E∞ has its minimum at the solution only if ν exceeds that sum.

use fastrand::Rng;

use super::Sip;
use super::maximizers::Maximizer;
use super::penalty::{Iterate, Steps, exponential};
use crate::algebra::linalg::dot;
use crate::base::settings::Merit;

/// ν over the sum of the multipliers.
const EXACTNESS: f64 = 1.5;

const MOST_HALVINGS: usize = 8;

/// The end of a line search.
pub(super) struct Step {
    /// `None` if no step was acceptable.
    pub to: Option<Iterate>,
    /// The merit function's derivative along the whole inner solve.
    pub slope: f64,
    /// Whether that whole solve was accepted.
    pub is_whole: bool,
    /// If not, the violated maximizers at its end.
    pub missed: Vec<Maximizer>,
}

/// What the line search carries from one iteration to the next.
pub(super) struct LineSearch {
    pub mu: f64,
    /// π: the increase of E1 that the last step was allowed.
    pub allowance: f64,
}

impl LineSearch {
    /// The merit function at `at`, and its derivative along `d`.
    fn merit(&self, sip: &Sip, at: &Iterate, nu: f64, d: &[f64]) -> (f64, f64) {
        let options = &sip.context.settings.reduction;
        if options.merit == Merit::E1 {
            let (value, gradient) = sip.penalty(&at.x, &at.maximizers, self.mu);
            return (value, dot(&gradient, d));
        }
        let (point, theta) = (sip.point(&at.x), at.violation());
        let active = at.maximizers.iter().filter(|m| m.value >= theta);
        let least = if theta > 0.0 { f64::NEG_INFINITY } else { 0.0 };
        let rise = active.map(|m| dot(&sip.gradient(&point, m), d)).fold(least, f64::max);
        let (height, slope) = exponential(self.mu, theta);
        (sip.f.value.value(&point) + nu * height, dot(&sip.f.gradient(&point), d) + nu * slope * rise)
    }

    /// Takes the whole inner solve if it decreases the merit function enough, and otherwise
    /// backtracks along its first step.
    pub fn step(&mut self, sip: &Sip, from: &Iterate, steps: &Steps, rng: &mut Rng) -> Step {
        let options = &sip.context.settings.reduction;
        let sum = |at: &Iterate| at.maximizers.iter().map(|m| m.multiplier).sum::<f64>();
        let nu = EXACTNESS * sum(&steps.first).max(sum(&steps.last));
        let direction = |to: &Iterate| to.x.iter().zip(&from.x).map(|(a, b)| a - b).collect::<Vec<_>>();
        let slope = self.merit(sip, from, nu, &direction(&steps.last)).1;
        let halvings = (0..MOST_HALVINGS).map(|k| (&steps.first, 0.5f64.powi(k as i32)));
        let skipped = usize::from(steps.first.x == steps.last.x);
        let mut missed = Vec::new();
        for (k, (end, alpha)) in std::iter::once((&steps.last, 1.0)).chain(halvings.skip(skipped)).enumerate()
        {
            let d: Vec<f64> = direction(end).iter().map(|d| alpha * d).collect();
            let (before, predicted) = self.merit(sip, from, nu, &d);
            let x: Vec<f64> = from.x.iter().zip(&d).map(|(x, d)| x + d).collect();
            let to = sip.multi_local(x, &end.maximizers, rng);
            let allowance = match options.merit {
                Merit::E1 => {
                    (steps.flatness.min(0.5) * dot(&d, &d)).min(options.armijo_decay * self.allowance)
                }
                _ => 0.0,
            };
            let after = self.merit(sip, &with_multipliers_of(from, &to), nu, &d).0;
            if after <= before + options.armijo * predicted.min(0.0) + allowance {
                self.allowance = allowance;
                return Step { to: Some(to), slope, is_whole: k == 0, missed };
            }
            if k == 0 {
                missed = to.maximizers.into_iter().filter(|m| m.value > 0.0).collect();
            }
        }
        Step { to: None, slope, is_whole: false, missed }
    }
}

/// `to`, each maximizer having the multiplier of the nearest in `from`, so that both values of E1
/// come from one function.
fn with_multipliers_of(from: &Iterate, to: &Iterate) -> Iterate {
    let mut to = to.clone();
    for new in &mut to.maximizers {
        let kin = from.maximizers.iter().filter(|old| old.family == new.family);
        let away = |t: &[f64]| crate::algebra::linalg::distance(t, &new.t);
        if let Some(old) = kin.min_by(|a, b| away(&a.t).total_cmp(&away(&b.t))) {
            new.multiplier = old.multiplier;
        }
    }
    to
}
