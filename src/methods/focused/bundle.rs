//! A proximal bundle method that maximizes ψ, which may be neither smooth nor concave.
//!
//! The tangent planes met so far model ψ from above. Each is lifted to pass above the centre, by its
//! linearization error or by its distance, since far planes of a nonconcave function mislead.

use itertools::Itertools;

use super::maxmin::{MaxMin, Sample};
use crate::algebra::interval::Interval;
use crate::engines::nlp::Nlp;
use crate::model::problem::Domain;
use crate::model::{Constraint, Expr};

/// The length of the first step, in units of the scales of θ.
const FIRST_STEP: f64 = 0.25;

/// The share of the predicted rise that moves the centre, and the share that lengthens the steps.
const SERIOUS: f64 = 0.01;
const GOOD: f64 = 0.5;

/// The search ends at a predicted rise below this share of the gap, which no later step would notice.
const NEGLIGIBLE: f64 = 0.01;

/// How much of a plane's squared distance lifts it, relative to the slope at the centre.
const LOCALITY: f64 = 0.1;

/// The most planes, besides that of the centre. The oldest leave first.
const MOST_PLANES: usize = 12;

/// The best sample that the method meets from `centre`.
pub(super) fn ascend(problem: &MaxMin, mut centre: Sample) -> Sample {
    let settings = problem.context.settings;
    let mut planes: Vec<Sample> = Vec::new();
    // The weight of the proximal term is the slope over this length, so that the units of ψ drop out.
    let mut length = FIRST_STEP;
    for _ in 0..settings.focused.bundle_steps {
        let Some((theta, predicted)) = step(problem, &centre, &planes, length) else { break };
        let negligible = NEGLIGIBLE * settings.gap.max(1e-9) * centre.value.abs().max(1.0);
        if !(predicted > negligible) || problem.context.stop().is_some() {
            break;
        }
        let needed = centre.value + SERIOUS * predicted;
        match problem.sample(&theta, &centre.inner.x, needed) {
            Some(trial) if trial.value > needed => {
                if trial.value >= centre.value + GOOD * predicted {
                    length = (2.0 * length).min(1.0);
                }
                planes.push(std::mem::replace(&mut centre, trial));
            }
            null => {
                length /= 2.0;
                planes.extend(null);
            }
        }
        planes.drain(..planes.len().saturating_sub(MOST_PLANES));
    }
    centre
}

/// The admissible θ that maximizes the model less the proximal term, and the rise of the model there.
fn step(problem: &MaxMin, centre: &Sample, planes: &[Sample], length: f64) -> Option<(Vec<f64>, f64)> {
    let scaled = centre.gradient.iter().zip(&problem.scales).map(|(slope, scale)| (slope * scale).powi(2));
    let steepness = Some(scaled.sum::<f64>().sqrt()).filter(|steepness| steepness.is_normal())?;
    let mut master = problem.admissible.clone();
    // In units of the steepness.
    let rise = master.variable(Domain::real(Interval::ENTIRE));
    master.objective = problem.distance_squared(&centre.theta) / Expr::number(2.0 * length) - &rise;
    for plane in planes.iter().chain([centre]) {
        let back = centre.theta.iter().zip(&plane.theta).map(|(c, t)| c - t).collect_vec();
        let error = plane.value + crate::algebra::linalg::dot(&plane.gradient, &back) - centre.value;
        let moved = back.iter().zip(&problem.scales).filter(|(step, _)| **step != 0.0);
        let distance: f64 = moved.map(|(step, scale)| (step / scale).powi(2)).sum();
        let lift = (error.abs() / steepness).max(LOCALITY * distance);
        let slopes = plane.gradient.iter().map(|slope| slope / steepness).collect_vec();
        let offset = lift - crate::algebra::linalg::dot(&slopes, &centre.theta);
        if offset.is_finite() {
            let tilt = slopes.iter().enumerate().map(|(j, &slope)| Expr::var(j) * Expr::number(slope));
            master
                .constraints
                .push(Constraint::nonnegative(tilt.sum::<Expr>() + Expr::number(offset) - &rise));
        }
    }
    let mut theta = Nlp::new(&master).solve(&[&centre.theta[..], &[0.0]].concat(), problem.context).x;
    let rise = theta.pop()?;
    Some((theta, rise * steepness))
}
