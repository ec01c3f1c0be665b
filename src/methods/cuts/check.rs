//! The test of a point against all plain and quantified constraints.
//!
//! A condition holds if a global solve bounds it below by minus the tolerance. The tolerance is
//! for rounding and must not buy objective. So it shrinks with a constraint that is small
//! throughout, and the step that would repair the violations that were found must be as small. To find
//! those, a first solve uses no more of the tolerance than the known violations do.

use super::{LowerLevel, Program, Role, Witness};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::{Guarantee, Stop, WorstCase};
use crate::engines::nlp::Nlp;
use crate::global::Query;
use crate::model::Relation;
use crate::model::answer::Incumbent;

/// The share of the gap by which the proved worst case of a min-max model may exceed the true one.
const LEVEL_SHARE: f64 = 0.1;

/// The effort of that first solve, in estimated seconds, and the part of a condition's size that it leaves
/// for rounding.
const SHARP_EFFORT: f64 = 1e-3;
const ROUNDING: f64 = 1e-13;

/// The most variables that are moved to find the size of a condition. Fewer only make the test stricter.
const MOST_MOVED: usize = 12;

/// What the check of a point found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Verdict {
    /// The point, if it is feasible. For min-max its value is a proved bound on the worst case.
    pub incumbent: Option<Incumbent>,
    /// Parameters at which a condition is negative, worst first. A feasible point has some too if
    /// it uses the tolerance, or if the level of a min-max model is too low.
    pub violators: Vec<Witness>,
    /// Why a global solve ended early, if one did. A min-max model may have a point all the same.
    pub stopped_by: Option<Stop>,
}

impl Program {
    /// Checks `point`, a point of the user's model or of its epigraph. Each global solve may spend
    /// `effort`, in the unit of [`Query::effort`].
    pub fn check(&self, point: &[f64], effort: f64, context: &Context) -> Verdict {
        self.check_from(point, &[], effort, context)
    }

    /// [`Program::check`], with parameters that are likely to be worst.
    pub fn check_from(&self, point: &[f64], likely: &[Witness], effort: f64, context: &Context) -> Verdict {
        let x = self.decision(point);
        let point = self.point(&x);
        let mut verdict = Verdict::default();
        if !point.iter().all(|value| value.is_finite()) {
            return verdict;
        }
        let mut levels = Vec::new();
        let mut found = Vec::new();
        for k in 0..self.conditions.len() {
            let mut lower = self.lower_level(k, &point);
            lower.nlp.problem.starts =
                likely.iter().filter(|w| w.condition == k).map(|w| w.u.clone()).collect();
            let mut own = lower.search(context);
            lower.nlp.problem.starts = own.iter().map(|w| w.u.clone()).collect();
            let is_tight = |w: &&Witness| w.value.abs() <= context.settings.feasibility;
            let contacts =
                own.iter().filter(is_tight).filter(|_| self.conditions[k].role == Role::Constraint);
            let hidden: Vec<Witness> = contacts.filter_map(|w| self.beside(w, &lower, &point)).collect();
            own.extend(hidden);
            found.append(&mut own);
            levels.push(lower);
            if let stopped_by @ Some(_) = context.stop() {
                return Verdict { stopped_by, ..verdict };
            }
        }
        let proof = self
            .is_tolerable(&x, &found, context)
            .then(|| self.prove(&point, &levels, &mut found, effort, context));
        match proof {
            Some(Ok((value, guarantee, stop))) if self.is_tolerable(&x, &found, context) => {
                verdict.stopped_by = stop;
                let worst_cases = self.worst_cases(&found, value - self.upper.objective.value(&x));
                let point = point[..self.level.unwrap_or(point.len())].to_vec();
                verdict.incumbent = Some(Incumbent { point, value, guarantee, worst_cases });
            }
            Some(Err(stop)) => verdict.stopped_by = stop,
            _ => {}
        }
        found.retain(|w| self.is_violated(w));
        found.sort_by(|a, b| a.value.total_cmp(&b.value));
        Verdict { violators: found, ..verdict }
    }

    /// Whether the condition of `witness` fails there.
    pub fn is_violated(&self, witness: &Witness) -> bool {
        let strict = self.conditions[witness.condition].body.relation == Relation::Positive;
        witness.value < 0.0 || (strict && witness.value == 0.0)
    }

    /// Whether `x` passes the test for finite problems, on the plain constraints and the violations
    /// among `found`.
    pub fn is_tolerable(&self, x: &[f64], found: &[Witness], context: &Context) -> bool {
        let tolerance = context.settings.feasibility;
        let mut problem = self.upper.clone();
        for witness in found.iter().filter(|w| self.is_violated(w) && w.enclosure.is_some()) {
            match self.conditions[witness.condition].role {
                Role::Level => continue,
                Role::Constraint if witness.value >= -tolerance => {}
                _ => return false,
            }
            if let Some(instance) = self.through(witness, &self.point(x)) {
                problem.constraints.append(&mut self.impose(&instance, &[witness.condition]).0[0]);
            }
        }
        Nlp::new(&problem).check(x, tolerance).is_some()
    }

    /// Bounds every condition globally, and adds the parameters that turn up to `found`. Gives the
    /// value of the point and why that is not sharp, or else why the solve stopped unless for a violator.
    fn prove(
        &self,
        point: &[f64],
        levels: &[LowerLevel],
        found: &mut Vec<Witness>,
        effort: f64,
        context: &Context,
    ) -> Result<(f64, Guarantee, Option<Stop>), Option<Stop>> {
        let objective = self.model.objective.value(point);
        let mut guarantee = Guarantee::Rigorous;
        let (mut least_level, mut stop) = (f64::INFINITY, None);
        for (lower, condition) in levels.iter().zip(&self.conditions) {
            let mut query = Query { effort, ..Query::new(context.settings).with_gap(0.0) };
            if condition.role == Role::Level {
                let of_level = found.iter().filter(|w| self.conditions[w.condition].role == Role::Level);
                let least = of_level.map(|w| w.value).fold(f64::INFINITY, f64::min);
                let size = if least.is_finite() { (objective - least).abs().max(1.0) } else { 1.0 };
                query.absolute_gap = LEVEL_SHARE * context.settings.gap * size;
                query.cutoff = least - query.absolute_gap;
            } else {
                query.cutoff = match (condition.role, condition.body.relation) {
                    (_, Relation::Positive) => f64::MIN_POSITIVE,
                    (Role::Domain, _) => 0.0,
                    _ if lower.known.get().is_some_and(|known| known.lower >= 0.0) => 0.0,
                    _ => -context.settings.feasibility * self.size(lower, point),
                };
                query.target = query.cutoff.next_down();
            }
            let mut solve = |query: Query| {
                let enclosure = lower.minimize(query, context);
                found.extend(enclosure.points.iter().map(|candidate| lower.witness(&candidate.x)));
                enclosure
            };
            let mut enclosure = lower.known.get().cloned().unwrap_or_default();
            if condition.role == Role::Constraint && !(enclosure.lower >= query.cutoff) {
                let known = lower.nlp.problem.starts.first().map_or(1.0, |u| lower.nlp.measure(u).0);
                let noise = -ROUNDING * query.cutoff / context.settings.feasibility.max(ROUNDING);
                let cutoff =
                    if known > noise { 0.0 } else { (2.0 * known.min(0.0) - noise).max(query.cutoff) };
                enclosure = solve(Query {
                    cutoff,
                    target: cutoff.next_down(),
                    effort: effort.min(SHARP_EFFORT),
                    ..query
                });
            }
            if !(enclosure.lower >= query.cutoff || enclosure.upper() < query.target) {
                enclosure = solve(query);
            }
            guarantee = guarantee.min(enclosure.guarantee);
            if condition.role == Role::Level && enclosure.lower > f64::NEG_INFINITY {
                least_level = least_level.min(enclosure.lower);
                stop = stop.or(enclosure.stopped_by);
            } else if !(enclosure.lower >= query.cutoff) {
                if enclosure.stopped_by.is_some() {
                    context.obstacles().unproved = Some(self.label(condition.block, condition.row));
                }
                return Err(enclosure.stopped_by);
            }
        }
        if self.level.is_none() {
            return Ok((objective, guarantee, None));
        }
        // Over an empty set every level is high enough, the present one too.
        let excess = if least_level.is_finite() { least_level } else { 0.0 };
        Ok(((Interval::point(objective) - Interval::point(excess)).hi, guarantee, stop))
    }

    /// The size of a condition near `point`, capped at one: how much it changes over a unit step.
    fn size(&self, lower: &LowerLevel, point: &[f64]) -> f64 {
        let condition = &self.conditions[lower.condition];
        let (body, own) = (&condition.body.body, &self.set(condition.block).variables);
        let centre: Vec<_> = lower.nlp.problem.domains.iter().map(|d| d.inner.mid()).collect();
        let mut size = 0.0_f64;
        for u in lower.nlp.problem.starts.iter().chain([&centre]) {
            let mut at = point.to_vec();
            own.iter().zip(u).for_each(|(&i, &value)| at[i] = value);
            let (value, variables) = (body.value(&at), body.variables());
            for &i in variables.iter().step_by(variables.len() / MOST_MOVED + 1) {
                let before = at[i];
                for step in [-1.0, 1.0] {
                    at[i] = self.ranges[i].clamp(before + step);
                    size = size.max((body.value(&at) - value).abs());
                }
                at[i] = before;
                if size >= 1.0 {
                    return 1.0;
                }
            }
        }
        size
    }

    /// The worst of `found` for each constraint. The level of a min-max model rose by `rise`.
    fn worst_cases(&self, found: &[Witness], rise: f64) -> Vec<WorstCase> {
        let blocks = self.model.foralls.iter().enumerate();
        let rows = blocks.flat_map(|(block, forall)| (0..forall.body.len()).map(move |row| (block, row)));
        rows.map(|(block, row)| {
            let belongs = |w: &&Witness| {
                let condition = &self.conditions[w.condition];
                let in_set = w.enclosure.is_some() || w.value >= 0.0;
                (condition.block, condition.row) == (block, row) && condition.role != Role::Domain && in_set
            };
            let worst = found.iter().filter(belongs).min_by(|a, b| a.value.total_cmp(&b.value));
            let shift =
                |w: &Witness| if self.conditions[w.condition].role == Role::Level { rise } else { 0.0 };
            WorstCase {
                label: self.label(block, row),
                parameter: worst.map(|w| self.model.named(&self.set(block).variables, w.u.iter().copied())),
                margin: worst.map_or(f64::INFINITY, |w| w.value + shift(w)),
                recourse: None,
            }
        })
        .collect()
    }
}
