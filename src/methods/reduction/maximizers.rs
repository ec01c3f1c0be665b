//! The lower-level problem O(x): the near-global local maximizers of a constraint's violation.

use fastrand::Rng;

use super::annealing::{Pit, anneal};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::distance;
use crate::base::context::Context;
use crate::engines::nlp::Nlp;
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::{Expr, Model, Set};

/// Maximizers nearer than this, relative to the size of the set, are the same.
const SAME: f64 = 1e-4;

/// The most maximizers of one constraint. A regular problem has few; a flat one has a continuum.
const MOST_MAXIMIZERS: usize = 40;

/// The most neighbourhoods that one ascent crosses.
const MOST_HOPS: usize = 200;

/// A function of the decisions and a parameter, with its gradient in the decisions.
pub(super) struct Smooth {
    pub value: Expr,
    gradient: Vec<Expr>,
}

impl Smooth {
    pub fn new(model: &Model, value: Expr) -> Self {
        Self { gradient: model.decisions.iter().map(|&i| value.derivative(i)).collect(), value }
    }

    /// The gradient at a point of the model.
    pub fn gradient(&self, point: &[f64]) -> Vec<f64> {
        self.gradient.iter().map(|d| d.value(point)).collect()
    }
}

/// `g(x, t) <= 0` for every `t` in `set`. A finite constraint has a set without variables.
pub(super) struct Family {
    pub g: Smooth,
    pub set: Set,
}

/// A local maximizer `t` of a family's `g`, which makes one constraint of the reduced problem.
#[derive(Clone, Debug)]
pub(super) struct Maximizer {
    pub family: usize,
    pub t: Vec<f64>,
    pub value: f64,
    pub multiplier: f64,
}

impl Family {
    /// `point` of the model with `t` for this family's parameter.
    pub fn at(&self, point: &[f64], t: &[f64]) -> Vec<f64> {
        let mut point = point.to_vec();
        self.set.variables.iter().zip(t).for_each(|(&i, &t)| point[i] = t);
        point
    }
}

/// O(x) for one family at one decision.
pub(super) struct Landscape<'a> {
    /// Minimizes `-g`.
    problem: Problem,
    ranges: Vec<Interval>,
    context: &'a Context<'a>,
}

impl<'a> Landscape<'a> {
    pub fn new(model: &Model, family: &Family, point: &[f64], context: &'a Context<'a>) -> Self {
        let mut lower = Derivation::at(model, point);
        lower.enter(&family.set);
        lower.problem.objective = -lower.expr(&family.g.value);
        let problem = lower.problem;
        Self { ranges: problem.ranges(), problem, context }
    }

    /// `g` at `t`; `-inf` outside the set, and `+inf` where it is undefined.
    fn height(&self, t: &[f64]) -> f64 {
        let slack = -self.context.settings.reduction.violation_tolerance;
        let in_box = self.ranges.iter().zip(t).all(|(range, &t)| range.contains(t));
        if !in_box || !self.problem.constraints.iter().flat_map(|c| c.sides()).all(|h| h.value(t) >= slack) {
            return f64::NEG_INFINITY;
        }
        Some(-self.problem.objective.value(t)).filter(|g| !g.is_nan()).unwrap_or(f64::INFINITY)
    }

    /// Half the side of the neighbourhood V(t) in the direction `i`.
    fn reach(&self, i: usize) -> f64 {
        self.context.settings.reduction.maximizer_reach * self.ranges[i].width()
    }

    /// Whether `a` lies within this `part` of the neighbourhood of `b`.
    pub fn is_within(&self, a: &[f64], b: &[f64], part: f64) -> bool {
        (0..a.len()).all(|i| (a[i] - b[i]).abs() <= part * self.reach(i))
    }

    /// The implicit function t_l(x): the top of V(`anchor`) that an ascent from `t` reaches, with its height.
    pub fn ascend_near(&self, anchor: &[f64], t: &[f64]) -> (Vec<f64>, f64) {
        let start = self.height(t);
        if !t.is_empty() {
            let mut near = self.problem.clone();
            for (i, domain) in near.domains.iter_mut().enumerate() {
                let side = Interval::new(anchor[i] - self.reach(i), anchor[i] + self.reach(i));
                *domain = Domain::real(domain.inner.intersect(side));
            }
            let top = Nlp::new(&near).solve(t, self.context).x;
            let height = self.height(&top);
            if height >= start {
                return (top, height);
            }
        }
        (t.to_vec(), start)
    }

    /// The local maximizer that an ascent from `t` reaches, with its height. It goes from one
    /// neighbourhood to the next, and so does not jump to another hill.
    pub fn ascend(&self, t: &[f64]) -> (Vec<f64>, f64) {
        let mut from = t.to_vec();
        for _ in 0..MOST_HOPS {
            let (top, height) = self.ascend_near(&from, &from);
            if self.is_within(&top, &from, 0.9) {
                return (top, height);
            }
            from = top;
        }
        let height = self.height(&from);
        (from, height)
    }

    /// The local adaptation of section 3.3: the best of `t` and `5m` random points near it.
    pub fn adapt(&self, t: &[f64], rng: &mut Rng) -> Vec<f64> {
        let near = (0..5 * t.len()).map(|_| t.iter().map(|t| t + rng.f64() - 0.5).collect::<Vec<_>>());
        let scored = near.chain([t.to_vec()]).map(|t| (self.height(&t), t));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, t)| t).unwrap_or_default()
    }

    pub fn is_same(&self, a: &[f64], b: &[f64]) -> bool {
        distance(a, b) <= SAME * self.ranges.iter().map(|r| r.width()).fold(0.0, f64::max)
    }

    /// The multi-local procedure, Algorithm 2. Ascents from the `known` maximizers of a nearby
    /// decision come first and pass on their multipliers; a new maximizer gets `multiplier`.
    pub fn maximizers(
        &self,
        family: usize,
        known: &[Maximizer],
        multiplier: f64,
        rng: &mut Rng,
    ) -> Vec<Maximizer> {
        let options = &self.context.settings.reduction;
        let mut known = known.iter().filter(|old| old.family == family);
        let (mut found, mut pits) = (Vec::<Maximizer>::new(), Vec::<Pit>::new());
        let mut fruitless = 0;
        while fruitless < options.annealing_repeats
            && found.len() < MOST_MAXIMIZERS
            && self.context.stop().is_none()
        {
            let stretched = |t: &[f64]| {
                let g = self.height(t);
                pits.iter().find_map(|pit| pit.stretch(t, g, options)).unwrap_or(g)
            };
            let old = known.next();
            let Some(start) = old.map(|old| old.t.clone()).or_else(|| anneal(stretched, &self.ranges, rng))
            else {
                break;
            };
            let (t, value) = self.ascend(&start);
            if let Some(twin) = found.iter_mut().find(|other| self.is_same(&other.t, &t)) {
                twin.multiplier += old.map_or(0.0, |old| old.multiplier);
            } else if value > f64::NEG_INFINITY {
                pits.push(Pit::around(&t, |t| self.height(t), options, rng));
                found.push(Maximizer {
                    family,
                    t,
                    value,
                    multiplier: old.map_or(multiplier, |old| old.multiplier),
                });
                if self.ranges.is_empty() {
                    break;
                }
                fruitless = 0;
                continue;
            }
            if old.is_none() {
                // It was the flank of a known hill, and is stretched too.
                pits.push(Pit::around(&start, |t| self.height(t), options, rng));
                fruitless += 1;
            }
        }
        let highest = found.iter().map(|m| m.value).fold(f64::NEG_INFINITY, f64::max);
        found.retain(|m| m.value >= highest - options.maximizer_band);
        found
    }
}
