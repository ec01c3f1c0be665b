//! The exchange method with local solves, from a point of the relaxation to a feasible point.
//!
//! Its iterates approach the feasible set from outside. Once the multipliers show that the
//! remaining violation is worth a small share of the gap, the cuts are moved inward by that much.

use std::cell::RefCell;

use super::{Auto, refuting};
use crate::algebra::linalg::max_norm;
use crate::base::outcome::{Guarantee, Stop};
use crate::engines::nlp::Nlp;
use crate::methods::Run;
use crate::methods::cuts::pool::steepness;
use crate::methods::exchange::{FARTHEST, confined};
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr};

/// The share of the gap that may be paid for moving the cuts inward.
const RESTRICTION_SHARE: f64 = 0.3;

/// The part of that share that is tried first, since it gives the point two more digits.
const NARROW: f64 = 0.01;

/// The effort of a proof for the narrow margin, in estimated seconds.
const NARROW_EFFORT: f64 = 3e-3;

/// With so many decisions a descent is long, and first yields a point that is off by this part of its value.
const MANY: usize = 32;
const ROUGH: f64 = 5e-3;

/// The effort of a proof for that point, in estimated seconds.
const ROUGH_EFFORT: f64 = 2.0;

/// The steps of one descent, for each decision variable and beyond.
const STEPS: (usize, usize) = (20, 60);

/// A step that gains less than this share of the gap has stalled.
const STALLED: f64 = 1e-3;

/// A step that changes the violation by less than this part of it creeps.
const CREEP: f64 = 0.05;

/// A local solution that misses the cuts by more, relative to its size, has failed.
const LOCALLY_FEASIBLE: f64 = 1e-7;

/// The factor by which the limit on free variables grows.
const GROWTH: f64 = 16.0;

/// The most cuts that are gathered on the way to a point that lies well inside.
const INWARD_STEPS: usize = 8;

/// How a local solve meets a cut that has exits.
#[derive(Clone, Copy)]
enum Way {
    Nearest,
    Condition,
    Exit,
}

/// A local solution of the discretized problem.
pub(super) struct Iterate {
    pub x: Vec<f64>,
    pub value: f64,
    /// A bound on the discretized problem, where the solve gives one.
    pub bound: Option<f64>,
    /// What moving all cuts inward by a unit distance would add to the value, to first order.
    pub price: f64,
    /// By variable, how hard it presses against an end of its range.
    pub pushes: Vec<f64>,
    /// Whether the limit on free variables holds it back.
    pub confined: bool,
}

impl Auto<'_> {
    /// Descends from `start` until its basin holds nothing that could beat the incumbent.
    pub(super) fn descend(&mut self, start: &[f64], run: &mut Run) -> Result<(), Stop> {
        let (mut x, mut value) = (start.to_vec(), self.program.upper.objective.value(start));
        let (mut stalled, mut violation) = (0, f64::INFINITY);
        let mut wants_rough = start.len() >= MANY && run.answer.incumbent.is_none();
        for _ in 0..STEPS.0 * start.len() + STEPS.1 {
            run.poll()?;
            let Some(here) = self.advance(&x, run) else { break };
            here.bound
                .into_iter()
                .for_each(|bound| run.answer.raise(bound.min(run.answer.upper()), Guarantee::Rigorous));
            if !(here.value < refuting(run) || here.confined) {
                break;
            }
            let cuts = self.pool.members.len();
            let finding = self.search(&here.x, run);
            let change =
                (finding.violation / std::mem::replace(&mut violation, finding.violation) - 1.0).abs();
            self.creeping = if change < CREEP { self.creeping + 1 } else { 0 };
            run.context.log(|| {
                format!(
                    "  local step: value {:.9e}, violation {:.2e}, {cuts} cuts",
                    here.value, finding.violation
                )
            });
            let affordable = if here.price > 0.0 {
                RESTRICTION_SHARE * run.gap_at(here.value) / here.price
            } else {
                f64::MAX
            };
            let near = finding.distance <= 0.5 * affordable;
            // Where the cuts leave no interior, their multipliers say nothing about the price.
            let negligible = finding.violation <= run.query().feasibility;
            let rough = ROUGH * here.value.abs().max(1.0) / here.price;
            if wants_rough && !near && !here.confined && rough.is_finite() && finding.distance <= 0.5 * rough
            {
                wants_rough = !self.settle_roughly(&here, rough, run);
            }
            if near && here.confined && self.radius < FARTHEST {
                if self.escape(&here, run) {
                    break;
                }
                self.radius *= GROWTH;
            } else if (near || negligible) && self.settle(&here, finding.distance, affordable, run)
                || self.pool.members.len() == cuts
            {
                break;
            }
            stalled = if (here.value - value).abs() <= STALLED * run.gap_at(value) { stalled + 1 } else { 0 };
            if stalled > STEPS.0 + 2 * start.len() {
                break;
            }
            (x, value) = (here.x, here.value);
        }
        Ok(())
    }

    /// The local solution of the relaxation from `x`, with more room for free variables if it has none.
    fn advance(&mut self, x: &[f64], run: &Run) -> Option<Iterate> {
        let free = |(x, domain): (&f64, &Domain)| if domain.range.is_bounded() { 0.0 } else { x.abs() };
        self.radius = x.iter().zip(&self.program.upper.domains).map(free).fold(self.radius, f64::max);
        let mut next = self.solve_locally(x, 0.0, self.radius, run);
        if next.is_none() && !self.guides.is_empty() {
            let guides = std::mem::take(&mut self.guides);
            next = self.solve_locally(x, 0.0, self.radius, run);
            // A guide has a kink where the worst case is not unique. It goes if it was in the way.
            self.guides = if next.is_some() { Vec::new() } else { guides };
        }
        next.or_else(|| {
            let bounded = self.program.upper.domains.iter().all(|domain| domain.range.is_bounded());
            let wide = (!bounded).then(|| self.solve_locally(x, 0.0, FARTHEST, run)).flatten()?;
            (!wide.confined).then_some(wide)
        })
    }

    /// Solves the discretized problem from `x`, with the cuts moved inward by the distance `inward`.
    fn solve_locally(&self, x: &[f64], inward: f64, radius: f64, run: &Run) -> Option<Iterate> {
        let (upper, problem) = (&self.program.upper, confined(&self.program.upper, radius));
        let mut linear = self.linear.as_ref().filter(|_| self.guides.is_empty()).map(RefCell::borrow_mut);
        let by_simplex = linear
            .as_mut()
            .and_then(|lp| lp.solve(&self.pool.members, problem.ranges(), inward, run.context));
        let mut found = by_simplex.or_else(|| self.solve_any_way(x, inward, &problem, run))?;
        let is_held = |i: usize| {
            let (inner, outer) = (problem.domains[i].range, upper.domains[i].range);
            let at = |end: f64| (found.x[i] - end).abs() <= 1e-9 * radius;
            (inner.lo > outer.lo && at(inner.lo) || inner.hi < outer.hi && at(inner.hi))
                && found.pushes[i] * radius > 1e-9
        };
        found.confined = (0..found.x.len()).any(is_held);
        found.bound.take_if(|_| problem.domains != upper.domains);
        Some(found)
    }

    /// [`Auto::solve_locally`] by the local solver, on the `confined` upper level.
    fn solve_any_way(&self, x: &[f64], inward: f64, confined: &Problem, run: &Run) -> Option<Iterate> {
        // The nearest way to meet a cut may be an exit that leads nowhere, so the condition is tried too.
        let has_choice = self.pool.members.iter().chain(&self.guides).any(|member| member.tempts_out(x));
        let solve = |way| self.solve_one_way(x, inward, confined.clone(), way, run);
        let found =
            solve(Way::Nearest).into_iter().chain(has_choice.then(|| solve(Way::Condition)).flatten());
        found.min_by(|a, b| a.value.total_cmp(&b.value)).or_else(|| {
            self.pool.members.iter().any(|member| member.demand.0.len() > 1).then(|| solve(Way::Exit))?
        })
    }

    /// [`Auto::solve_locally`], meeting the cuts that fail at `x` in one `way`.
    fn solve_one_way(
        &self,
        x: &[f64],
        inward: f64,
        mut problem: Problem,
        way: Way,
        run: &Run,
    ) -> Option<Iterate> {
        let upper = &self.program.upper;
        let margin = |row: &Constraint| {
            Expr::number(if inward > 0.0 { inward * steepness(&row.body, x) } else { 0.0 })
        };
        for member in self.pool.members.iter().chain(&self.guides) {
            let count = member.demand.0.len();
            let ways = match way {
                Way::Condition if member.tempts_out(x) => 0..1,
                Way::Exit if count > 1 && member.slack(x) < 0.0 => 1..count,
                _ => 0..count,
            };
            member.impose(&mut problem, ways, margin);
        }
        let nlp = Nlp::appended(&problem, &mut self.appender.borrow_mut());
        let solution = nlp.solve(x, run.context);
        if !(solution.violation <= LOCALLY_FEASIBLE * (1.0 + max_norm(&solution.x))
            && solution.value.is_finite())
        {
            return None;
        }
        let x = nlp.settle(&solution.x, run.query().feasibility).map_or(solution.x, |settled| settled.x);
        let cuts = problem.all_constraints().zip(&solution.multipliers).skip(upper.constraints.len());
        let price = cuts.filter(|(_, y)| **y != 0.0).map(|(row, y)| y.abs() * steepness(&row.body, &x)).sum();
        let push = |i: usize| {
            if solution.converged { solution.bound_multipliers.get(i).map_or(0.0, |y| y.abs()) } else { 1.0 }
        };
        let pushes = (0..x.len()).map(push).collect();
        Some(Iterate { x, value: solution.value, bound: None, price, pushes, confined: false })
    }

    /// Looks for a feasible point next to `here`, which is `distance` from the last cuts. Tells
    /// whether the basin is done.
    fn settle(&mut self, here: &Iterate, distance: f64, affordable: f64, run: &mut Run) -> bool {
        let worth =
            |value: f64, run: &Run| value <= here.value + 2.0 * RESTRICTION_SHARE * run.gap_at(here.value);
        self.pin(&here.x, run);
        let affordable = affordable.min(1e-2 * (1.0 + max_norm(&here.x)));
        let narrow = (4.0 * distance).max(NARROW * affordable);
        let margins =
            [(narrow < 0.5 * affordable && !self.is_hard_to_prove).then_some(narrow), Some(affordable)];
        for inward in margins.into_iter().flatten().filter(|_| here.price > 0.0) {
            let inner = self.solve_locally(&here.x, inward, self.radius, run);
            let Some(inner) = inner.filter(|inner| worth(inner.value, run)) else { break };
            if self.search(&inner.x, run).violation > 0.0 && !self.is_tolerable(&inner.x, run) {
                return false;
            }
            let is_narrow = inward < affordable;
            let stop = self.certify(&inner.x, if is_narrow { NARROW_EFFORT } else { self.effort }, run);
            if stop.is_none() || !is_narrow {
                // A proof that ran out of effort waits until the relaxation has had its turn.
                return stop.is_some() || worth(run.answer.upper(), run);
            }
            self.is_hard_to_prove = true;
        }
        // There is no interior to move into, or no need of one.
        self.is_tolerable(&here.x, run)
            && (self.certify(&here.x, self.effort, run).is_some() || worth(run.answer.upper(), run))
    }

    /// Puts the point that lies `inward` of `here` to the global check, unless local searches refute it.
    fn settle_roughly(&mut self, here: &Iterate, inward: f64, run: &mut Run) -> bool {
        let Some(inner) = self.solve_locally(&here.x, inward, self.radius, run) else { return true };
        let stands = self.search(&inner.x, run).violation == 0.0;
        if stands {
            self.certify(&inner.x, ROUGH_EFFORT, run);
        }
        stands
    }

    /// Whether the last search, which was at `x`, found no violation beyond the tolerance.
    fn is_tolerable(&self, x: &[f64], run: &Run) -> bool {
        self.program.is_tolerable(x, &self.recent, run.context)
    }

    /// Tries to prove the program unbounded by a ray from near `here`, which only the limit on free
    /// variables holds back. A ray needs room, so it starts from as far inside as possible.
    fn escape(&mut self, here: &Iterate, run: &mut Run) -> bool {
        if self.radius <= super::FIRST_RADIUS {
            self.cut_at_ends();
            return false;
        }
        let mut starts = vec![here.x.clone()];
        for inward in [NARROW, NARROW * self.radius] {
            let mut x = here.x.clone();
            for _ in 0..INWARD_STEPS {
                let Some(inner) = self.solve_locally(&x, inward, self.radius, run) else { break };
                x = inner.x;
                if self.search(&x, run).violation == 0.0 {
                    starts.push(x);
                    break;
                }
            }
        }
        starts.iter().rev().any(|x| run.try_ray(self.program, x))
    }
}
