//! The exchange method with local solves, from a point of the relaxation to a feasible point.
//!
//! Its iterates approach the feasible set from outside. Once the multipliers show that the
//! remaining violation is worth a small share of the gap, the cuts are moved inward by that much.

use super::{Auto, refuting};
use crate::discretize::Run;
use crate::discretize::exchange::{FARTHEST, confined};
use crate::discretize::pool::steepness;
use crate::linalg::max_norm;
use crate::local::Nlp;
use crate::model::Expr;
use crate::outcome::Stop;

/// The share of the gap that may be paid for moving the cuts inward.
const RESTRICTION_SHARE: f64 = 0.3;

/// The steps of one descent, for each decision variable and beyond.
const STEPS: (usize, usize) = (20, 60);

/// A local solution that misses the cuts by more, relative to its size, has failed.
const LOCALLY_FEASIBLE: f64 = 1e-7;

/// A local solution of the discretized problem.
struct Iterate {
    x: Vec<f64>,
    value: f64,
    /// What moving all cuts inward by a unit distance would add to the value, to first order.
    price: f64,
    /// Whether the limit on free variables holds it back.
    confined: bool,
}

impl Auto<'_> {
    /// Descends from `start` until its basin holds nothing that could beat the incumbent. Gives the
    /// violation at `start`.
    pub(super) fn descend(&mut self, start: &[f64], run: &mut Run) -> Result<f64, Stop> {
        let mut here = Iterate {
            x: start.to_vec(),
            value: self.program.upper.objective.value(start),
            price: f64::INFINITY,
            confined: true,
        };
        let mut violation = 0.0;
        let mut stalled = 0;
        self.follow = true;
        for step in 0..STEPS.0 * start.len() + STEPS.1 {
            run.poll()?;
            let cuts = self.pool.members.len();
            let finding = self.search(&here.x, run);
            run.context.log(|| {
                format!(
                    "  local step {step}: value {:.9e}, violation {:.2e}, {cuts} cuts",
                    here.value, finding.violation
                )
            });
            if step == 0 {
                violation = finding.violation;
            }
            let affordable = RESTRICTION_SHARE * run.gap_at(here.value) / here.price;
            let near = finding.distance <= 0.5 * affordable;
            if near && step > 0 && here.confined && self.radius < FARTHEST {
                self.radius *= 16.0;
            } else if near && step > 0 && self.settle(&here, finding.distance, affordable, run) {
                break;
            } else if step > 0 && self.pool.members.len() == cuts {
                break;
            }
            let next = self.advance(&here.x, run);
            if step == 0
                && self.pool.members.len() == cuts
                && next.as_ref().is_none_or(|next| next.value > here.value + run.gap_at(here.value))
            {
                self.certify(start, run);
            }
            let Some(next) = next.filter(|next| next.value < refuting(run) || next.confined) else { break };
            let gain = (next.value - here.value).abs();
            stalled = if gain <= 1e-3 * run.gap_at(here.value) { stalled + 1 } else { 0 };
            if stalled > STEPS.0 + 2 * start.len() {
                break;
            }
            here = next;
        }
        Ok(violation)
    }

    /// The local solution of the relaxation from `x`, with more room for free variables if it has none.
    fn advance(&mut self, x: &[f64], run: &Run) -> Option<Iterate> {
        let free = |(x, domain): (&f64, &crate::problem::Domain)| {
            if domain.range.is_bounded() { 0.0 } else { x.abs() }
        };
        self.radius = x.iter().zip(&self.program.upper.domains).map(free).fold(self.radius, f64::max);
        self.solve_locally(x, 0.0, self.radius, run).or_else(|| {
            let bounded = self.program.upper.domains.iter().all(|domain| domain.range.is_bounded());
            let wide = (!bounded).then(|| self.solve_locally(x, 0.0, FARTHEST, run)).flatten()?;
            (!wide.confined).then_some(wide)
        })
    }

    /// Solves the discretized problem from `x`, with the cuts moved inward by the distance `inward`.
    fn solve_locally(&self, x: &[f64], inward: f64, radius: f64, run: &Run) -> Option<Iterate> {
        let upper = &self.program.upper;
        let mut problem = confined(upper, radius);
        for member in &self.pool.members {
            member.impose(&mut problem, |row| {
                Expr::number(if inward > 0.0 { inward * steepness(&row.body, x) } else { 0.0 })
            });
        }
        let nlp = Nlp::new(&problem);
        let solution = nlp.solve(x, run.context);
        if !(solution.violation <= LOCALLY_FEASIBLE * (1.0 + max_norm(&solution.x))
            && solution.value.is_finite())
        {
            return None;
        }
        let x = nlp.settle(&solution.x, run.query().feasibility).map_or(solution.x, |settled| settled.x);
        let cuts = problem.all_constraints().zip(&solution.multipliers).skip(upper.constraints.len());
        let price = cuts.filter(|(_, y)| **y != 0.0).map(|(row, y)| y.abs() * steepness(&row.body, &x)).sum();
        let held = |i: usize| {
            let (inner, outer) = (problem.domains[i].range, upper.domains[i].range);
            let at = |end: f64| (x[i] - end).abs() <= 1e-9 * radius;
            (inner.lo > outer.lo && at(inner.lo)) || (inner.hi < outer.hi && at(inner.hi))
        };
        let pushes = |i: usize| {
            !solution.converged || solution.bound_multipliers.get(i).is_some_and(|y| y.abs() * radius > 1e-9)
        };
        Some(Iterate {
            confined: (0..x.len()).any(|i| held(i) && pushes(i)),
            x,
            value: solution.value,
            price,
        })
    }

    /// Looks for a feasible point next to `here`, which is `distance` from the last cuts. Tells
    /// whether the basin is done.
    fn settle(&mut self, here: &Iterate, distance: f64, affordable: f64, run: &mut Run) -> bool {
        let worth =
            |value: f64, run: &Run| value <= here.value + 2.0 * RESTRICTION_SHARE * run.gap_at(here.value);
        let affordable = affordable.min(1e-2 * (1.0 + max_norm(&here.x)));
        // A wide margin makes the proof easy, a narrow one gives a better point.
        let least = if self.effort > super::FIRST_EFFORT { 1.0 } else { 0.01 };
        let inward = (4.0 * distance).clamp(least * affordable, affordable);
        let inner =
            (here.price > 0.0).then(|| self.solve_locally(&here.x, inward, self.radius, run)).flatten();
        match inner.filter(|inner| worth(inner.value, run)) {
            Some(inner) => {
                self.search(&inner.x, run).violation == 0.0
                    && self.certify(&inner.x, run)
                    && worth(run.answer.upper(), run)
            }
            // There is no interior to move into.
            None => {
                let tolerable = self.program.is_tolerable(&here.x, &self.recent, run.context);
                tolerable && self.certify(&here.x, run) && worth(run.answer.upper(), run)
            }
        }
    }
}
