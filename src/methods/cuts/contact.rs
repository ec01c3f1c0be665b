//! Violations next to a parameter at which a constraint is tight whatever the decision.
//!
//! In `u³ - u⁴ <= c u³` both sides vanish at `u = 0`. Next to it a violation is far below any tolerance, yet
//! mending it takes a long step in `c`. So there violations are sought on a logarithmic scale, and are
//! measured by that step.

use super::{LowerLevel, Program, Witness};

/// The step in the decision by which its effect on a constraint is measured.
const STEP: f64 = 1e-3;

/// An effect below this, for a unit step, marks such a parameter.
const FAINT: f64 = 1e-3;

/// Each probe is a quarter as far as the one before.
const PROBES: i32 = 20;

/// The most axes that are probed.
const MOST_AXES: usize = 12;

impl Program {
    /// The violator near `contact` that is hardest to mend, if the decision in `point` has no grip on `contact`.
    pub(super) fn beside(&self, contact: &Witness, lower: &LowerLevel, point: &[f64]) -> Option<Witness> {
        let condition = &self.conditions[contact.condition];
        let (body, own) = (&condition.body.body, &self.set(condition.block).variables);
        let effect = |u: &[f64]| {
            let (mut here, mut moved) = (point.to_vec(), point.to_vec());
            moved.iter_mut().enumerate().for_each(|(i, x)| *x += STEP * (1.0 + 2.0 * i as f64).sin());
            own.iter().zip(u).for_each(|(&i, &u)| (here[i], moved[i]) = (u, u));
            (body.value(&moved) - body.value(&here)).abs() / STEP
        };
        (effect(&contact.u) < FAINT).then_some(())?;
        let reach: Vec<f64> =
            lower.nlp.problem.domains.iter().map(|domain| domain.inner.width().min(4.0)).collect();
        let along = |axis: usize| (0..reach.len()).map(|i| reach[i] * f64::from(i == axis)).collect();
        let directions: Vec<Vec<f64>> =
            (0..reach.len().min(MOST_AXES)).map(along).chain([reach.clone()]).collect();
        let mut worst: Option<(f64, Vec<f64>)> = None;
        for (k, direction, sign) in itertools::iproduct!(1..=PROBES, &directions, [1.0, -1.0]) {
            let probe = contact.u.iter().zip(direction).map(|(u, d)| u + sign * d * 0.25_f64.powi(k));
            let u = lower.nlp.project(&probe.collect::<Vec<_>>());
            let (value, violation) = lower.nlp.measure(&u);
            if value < 0.0 && violation == 0.0 && lower.nlp.tape.enclose(&u)[lower.nlp.objective()].hi < 0.0 {
                let step = -value / effect(&u);
                if worst.as_ref().is_none_or(|known| step > known.0 + 1e-8) {
                    worst = Some((step, u));
                }
            }
        }
        worst.map(|(_, u)| lower.witness(&u))
    }
}
