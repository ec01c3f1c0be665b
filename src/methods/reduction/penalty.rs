//! The reduced problem `min f(x)` subject to `g(x, t_l(x)) <= 0`, by the exponential multiplier
//! method (Pereira and Fernandes, section 3.3). Each step minimizes
//!
//! `F(x) = f(x) + (1/η) Σ λ_l (exp(η g_l(x)) - 1)`.
//!
//! The maximizers `t_l(x)` follow `x` by local ascent, so `F` has the curvature of the implicit
//! functions. A quadratic penalty keeps `x` near its start, since a few linear constraints leave
//! `F` unbounded.

use fastrand::Rng;

use super::Sip;
use super::bfgs::{Sample, descend};
use super::maximizers::{Landscape, Maximizer};
use crate::algebra::linalg::{Matrix, distance, max_norm};

/// Beyond this argument the exponential goes on as a parabola, which cannot overflow.
const STEEPEST: f64 = 5.0;

/// The least multiplier. The update is multiplicative, so one that reached zero would stay there.
const LEAST_MULTIPLIER: f64 = 1e-6;

/// The least factor on a multiplier in one step. One inexact step must not wipe them all out.
const FASTEST_DECAY: f64 = 0.1;

/// `(exp(η g) - 1) / η` and its derivative in `g`.
pub(super) fn exponential(eta: f64, g: f64) -> (f64, f64) {
    let (argument, excess) = ((eta * g).min(STEEPEST), (eta * g - STEEPEST).max(0.0));
    let slope = argument.exp();
    ((argument.exp_m1() + slope * (excess + excess * excess / 2.0)) / eta, slope * (1.0 + excess))
}

/// A decision with the maximizers that belong to it.
#[derive(Clone)]
pub(super) struct Iterate {
    pub x: Vec<f64>,
    pub maximizers: Vec<Maximizer>,
}

/// Where the penalty method went.
pub(super) struct Steps {
    pub first: Iterate,
    pub last: Iterate,
    /// The largest entry of the last inverse Hessian.
    pub flatness: f64,
}

impl Sip<'_> {
    /// `F` at `iterate`, and its gradient.
    pub(super) fn penalty(&self, x: &[f64], maximizers: &[Maximizer], eta: f64) -> (f64, Vec<f64>) {
        let point = self.point(x);
        let (mut value, mut gradient) = (self.f.value.value(&point), self.f.gradient(&point));
        for maximizer in maximizers {
            let (height, slope) = exponential(eta, maximizer.value);
            value += maximizer.multiplier * height;
            for (sum, d) in gradient.iter_mut().zip(self.gradient(&point, maximizer)) {
                *sum += maximizer.multiplier * slope * d;
            }
        }
        (value, gradient)
    }

    /// `maximizers`, each moved by an ascent at `x` within the neighbourhood of its anchor.
    fn follow(&self, x: &[f64], maximizers: &[Maximizer], anchors: &[Vec<f64>]) -> Vec<Maximizer> {
        let landscapes = self.landscapes(x);
        let moved = maximizers.iter().zip(anchors).map(|(old, anchor)| {
            let (t, value) = landscapes[old.family].ascend_near(anchor, &old.t);
            Maximizer { t, value, ..*old }
        });
        moved.collect()
    }

    /// The local adaptation. A higher point on another hill joins the list: replacing the old
    /// maximizer would drop a constraint that may be active.
    fn adapt(&self, iterate: &mut Iterate, rng: &mut Rng) {
        let landscapes = self.landscapes(&iterate.x);
        for old in iterate.maximizers.clone() {
            let landscape = &landscapes[old.family];
            let (t, value) = landscape.ascend(&landscape.adapt(&old.t, rng));
            if value > old.value.max(0.0) {
                join(&mut iterate.maximizers, Maximizer { t, value, ..old }, landscape);
            }
        }
    }

    /// `at`, with those of the earlier `constraints` that are far from all its maximizers. A hill
    /// that has merged with another may come back with the next step.
    pub(super) fn reduced_problem(&self, at: &Iterate, constraints: &[Maximizer]) -> Iterate {
        let (mut reduced, landscapes) = (at.clone(), self.landscapes(&at.x));
        for old in constraints.iter().filter(|old| old.multiplier > LEAST_MULTIPLIER) {
            join(&mut reduced.maximizers, old.clone(), &landscapes[old.family]);
        }
        reduced
    }

    /// The inner steps from `start`, with `η = mu` at first. They stay within about `radius`, the
    /// neighbourhood in which the reduction is trusted.
    pub(super) fn solve_reduced(&self, start: &Iterate, mu: f64, radius: f64, rng: &mut Rng) -> Steps {
        let options = &self.context.settings.reduction;
        let (mut eta, mut last, mut first) = (mu, start.clone(), None);
        let mut inverse = Matrix::identity(start.x.len());
        let stiffness = (1.0 + max_norm(&self.f.gradient(&self.point(&start.x)))) / radius;
        for _ in 0..options.inner_steps {
            let anchors: Vec<_> = last.maximizers.iter().map(|m| m.t.clone()).collect();
            let sample = |x: Vec<f64>, near: &Vec<Maximizer>| {
                let extra = self.context.stop().is_none().then(|| self.follow(&x, near, &anchors))?;
                let (mut value, mut gradient) = self.penalty(&x, &extra, eta);
                let (away, beyond) = (distance(&x, &start.x), distance(&x, &start.x) - radius);
                if beyond > 0.0 {
                    value += stiffness * beyond * beyond;
                    (0..x.len())
                        .for_each(|i| gradient[i] += 2.0 * stiffness * beyond * (x[i] - start.x[i]) / away);
                }
                (value + gradient.iter().sum::<f64>()).is_finite().then_some(Sample {
                    x,
                    value,
                    gradient,
                    extra,
                })
            };
            let Some(at) = sample(last.x.clone(), &last.maximizers) else { break };
            let end = descend(at, sample, radius, &mut inverse);
            let length = distance(&end.x, &last.x);
            last = Iterate { x: end.x, maximizers: end.extra };
            for maximizer in &mut last.maximizers {
                let updated = maximizer.multiplier * exponential(eta, maximizer.value).1.max(FASTEST_DECAY);
                maximizer.multiplier = updated.max(LEAST_MULTIPLIER);
            }
            self.adapt(&mut last, rng);
            first.get_or_insert_with(|| last.clone());
            if length < options.step_tolerance && last.violation() <= options.violation_tolerance {
                break;
            }
            eta *= options.inner_penalty_growth;
        }
        Steps { first: first.unwrap_or_else(|| last.clone()), last, flatness: max_norm(inverse.as_slice()) }
    }
}

/// Adds `new` to `list`, unless one of them is well within its neighbourhood.
fn join(list: &mut Vec<Maximizer>, new: Maximizer, landscape: &Landscape) {
    if !list.iter().any(|other| other.family == new.family && landscape.is_within(&other.t, &new.t, 0.5)) {
        list.push(new);
    }
}

impl Iterate {
    /// θ(x): the largest violation, or zero.
    pub fn violation(&self) -> f64 {
        self.maximizers.iter().map(|m| m.value).fold(0.0, f64::max)
    }
}
