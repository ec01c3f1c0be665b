//! Points that satisfy the hypotheses of a case. They show which cut it lacks, or that its claim is false.

use itertools::Itertools;

use super::frame::{Framed, is_fixed};
use super::leaf::Spread;
use super::local::Restriction;
use super::numbers::{Float, size_at};
use super::ranges::Shadow;
use super::tree::Tree;
use super::worst::local_minimizers;
use crate::algebra::interval::Interval;
use crate::certificate::check::Hypothesis;
use crate::engines::nlp::Nlp;
use crate::model::Relation;
use crate::model::problem::Domain;

/// By which fraction of its terms a strict hypothesis is to hold. A point deep inside is sought first: on
/// the boundary, the cut that led to this case would be found again.
const DEEP: f64 = 2e-2;
const BARELY: f64 = 1e-7;

/// The fraction of its terms by which any other hypothesis may fail.
const TOLERANCE: f64 = 1e-10;

impl Tree<'_> {
    /// A point that seems to satisfy every hypothesis, by local solves from the moments.
    pub fn counterexample(&mut self, framed: &Framed, spread: &Spread) -> Option<Vec<f64>> {
        let deep = self.has_depth().then(|| self.point_within(DEEP, framed, spread)).flatten();
        let found = deep.or_else(|| self.point_within(BARELY, framed, spread));
        // The solution of a linear program is one already, however badly it is scaled for a local solve.
        found.or_else(|| self.allows(&spread.mean, TOLERANCE).then(|| spread.mean.clone()))
    }

    /// Whether `x` satisfies the hypotheses, but for this fraction of their terms. Strict ones must hold.
    pub fn allows(&self, x: &[f64], tolerance: f64) -> bool {
        let holds = |(shadow, hypothesis): (&Shadow, &Hypothesis)| {
            let (value, size) = (shadow.body.evaluate(x), 1e-2 + size_at(&shadow.body, x));
            match hypothesis.relation {
                Relation::Positive => value > BARELY * size,
                Relation::Nonnegative => value >= -tolerance * size,
                Relation::Zero => value.abs() <= tolerance * size,
            }
        };
        self.shadows.iter().zip(&self.node.hypotheses).all(holds)
            && x.iter().zip(&self.node.integer).all(|(x, &is_integer)| !is_integer || x.fract() == 0.0)
    }

    /// A point of the closure of a case that a cut has left. No relaxation can refute the case while it is there.
    pub fn limit_point(&mut self, framed: &Framed, spread: &Spread) -> Option<Vec<f64>> {
        self.has_depth().then(|| self.point_within(0.0, framed, spread)).flatten()
    }

    /// A local minimizer of `p` in these `variables`, under the hypotheses on them alone, the goal apart.
    pub fn lowest(&self, p: &Float, variables: &[usize]) -> Option<Vec<f64>> {
        let ranges = self.ranges();
        let start = ranges.iter().map(|range| range.clamp(0.0)).collect_vec();
        let mut inner =
            Restriction::new(&start, variables.iter().map(|&i| (i, ranges[i], self.node.integer[i])));
        let is_own =
            |&k: &usize| self.shadows[k].occurrences.keys().all(|i| variables.binary_search(i).is_ok());
        for k in self.constraints().filter(|&k| Some(k) != self.goal).filter(is_own) {
            inner.require(self.float(k), self.node.hypotheses[k].relation).then_some(())?;
        }
        inner.minimize(p);
        local_minimizers(&inner.problem, 4, self.context).first().map(|values| inner.extend(values))
    }

    /// Whether a cut could be wanted, and a hypothesis besides the goal is strict.
    fn has_depth(&self) -> bool {
        let is_strict =
            |(k, h): (usize, &Hypothesis)| Some(k) != self.goal && h.relation == Relation::Positive;
        !self.blocks.is_empty() && self.node.hypotheses.iter().enumerate().any(is_strict)
    }

    fn point_within(&mut self, depth: f64, framed: &Framed, spread: &Spread) -> Option<Vec<f64>> {
        let ranges = self.ranges();
        let near = |i: usize| self.centre.get(i).copied().unwrap_or(0.0);
        // Only the search stays near the centre, where a cut is worth the most; the proof does not.
        let trusted = |i: usize| {
            let reach = Interval::UNIT * (10.0 * (1.0 + near(i).abs()));
            if ranges[i].is_bounded() {
                ranges[i]
            } else {
                ranges[i].intersect(Interval::point(ranges[i].clamp(near(i))) + reach)
            }
        };
        let has_end = |&i: &usize| ranges[i] != Interval::ENTIRE && !is_fixed(ranges[i]);
        let variables =
            (0..ranges.len()).filter(has_end).merge(framed.variables.iter().copied()).dedup().collect_vec();
        let mut outer =
            Restriction::new(&spread.mean, variables.iter().map(|&i| (i, trusted(i), self.node.integer[i])));
        for k in (0..self.shadows.len()).filter(|&k| Some(k) != self.goal) {
            let (p, relation, shadow) = (self.float(k), self.node.hypotheses[k].relation, &self.shadows[k]);
            let is_root = relation == Relation::Zero
                && shadow.occurrences.keys().all(|&i| is_fixed(ranges[i]) && !ranges[i].is_point());
            let size = 1e-2 + size_at(p, &spread.mean);
            let margin = if relation == Relation::Positive { depth * size } else { 0.0 };
            let is_idle = is_root || shadow.is_range() && relation != Relation::Positive;
            if !is_idle
                && !outer.require(&(p - Float::constant(margin)).scale(&size.max(1.0).recip()), relation)
            {
                return None;
            }
        }
        let goal = self.goal.map_or(Float::one(), |k| self.float(k).clone());
        outer.minimize(&-&goal);
        let nlp = Nlp::new(&outer.problem);
        let mut random = fastrand::Rng::with_seed(self.steps.len() as u64);
        // A case that a cut has left needs a cut of its own, and may be far from convex.
        let starts = if depth == BARELY { 2 } else { 4 };
        for k in 0..starts {
            let shifted = |(&i, domain): (&usize, &Domain)| {
                let shift = match k {
                    0 => 0.0,
                    1 => spread.deviation[i] * if random.bool() { 1.0 } else { -1.0 },
                    _ => domain.range.width() * (2.0 * random.f64() - 1.0),
                };
                domain.range.clamp(spread.mean[i] + shift)
            };
            let start = variables.iter().zip(&outer.problem.domains).map(shifted).collect_vec();
            let solution = nlp.solve(&start, self.context);
            self.work += 1e-4 + solution.effort;
            let x = outer.extend(&solution.x);
            if solution.violation <= TOLERANCE && goal.evaluate(&x) > 1e-12 * size_at(&goal, &x) {
                return Some(x);
            }
        }
        None
    }
}
