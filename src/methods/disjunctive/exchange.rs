//! The steps of the exchange loop in a branch: test a relaxed point, cut it off, or take it as the incumbent.

use itertools::Itertools;

use super::branch::{Branch, Relaxation, Step};
use super::search::Search;
use crate::algebra::linalg::max_norm;
use crate::base::outcome::Stop;
use crate::engines::nlp::Candidate;
use crate::global::Enclosure;
use crate::methods::cuts::{Verdict, Witness};

/// An escape that is positive by less than this at a relaxed point may be zero there.
const ON_THE_EDGE: f64 = 1e-7;

/// By how much the effort of a global solve, and the radius of the search for a point, grow.
pub(super) const GROWTH: f64 = 8.0;

/// Beyond this radius doubles no longer resolve a constraint to the usual tolerance.
const MOST_RADIUS: f64 = 1e12;

impl Search<'_> {
    /// Puts `branch` back after a round without a cut. Its `relaxation` stays as it is, and must be
    /// solved more thoroughly, or further out. `is_better` tells whether the round gave a new incumbent.
    pub fn persist(
        &mut self,
        mut branch: Branch,
        relaxation: &Relaxation,
        enclosure: &Enclosure,
        is_better: bool,
    ) {
        let out_of_effort = enclosure.stopped_by == Some(Stop::Iterations);
        if out_of_effort {
            branch.effort *= GROWTH;
        }
        let far = relaxation.has_free_variables() && (enclosure.unbounded || self.is_at_the_rim(&branch));
        match branch.next {
            _ if far && branch.radius < MOST_RADIUS => {
                if is_better {
                    self.test_unboundedness(&branch);
                }
                (branch.radius, branch.next) = (branch.radius * GROWTH * GROWTH, Step::Explore);
            }
            _ if far => branch.stopped_by = Some(Stop::Numerical),
            _ if is_better => branch.next = Step::Prove,
            Step::Explore | Step::Prove => branch.next = Step::Solve,
            Step::Solve if out_of_effort => {}
            Step::Solve => branch.stopped_by = enclosure.stopped_by.or(Some(Stop::Numerical)),
        }
        self.open.push(branch);
    }

    /// Whether the last point of `branch` lies on the box to which free variables were confined.
    fn is_at_the_rim(&self, branch: &Branch) -> bool {
        let free = branch.start.iter().flatten().zip(&self.structure.program.upper.domains);
        free.filter(|(_, d)| !d.range.is_bounded())
            .any(|(x, d)| (x - d.inner.clamp(0.0)).abs() > 0.99 * branch.radius)
    }

    /// The cuts of the pool that `x` violates most, one for each constraint.
    pub fn pooled(&self, branch: &Branch, x: &[f64]) -> Vec<usize> {
        let tolerance = self.context.settings.feasibility;
        let violated =
            (0..self.pool.cuts.len()).filter_map(|cut| Some((self.violation(cut, branch, x)?, cut)));
        let worst =
            violated.filter(|&(violation, _)| violation > tolerance).sorted_by(|a, b| b.0.total_cmp(&a.0));
        worst.map(|(_, cut)| cut).unique_by(|&cut| self.pool.cuts[cut].robust).collect()
    }

    /// Proves `point` feasible, or one next to it, and takes that as the best of `branch`. Failing
    /// that, returns the cuts that it violates, with the violators that they extend.
    pub fn accept(
        &mut self,
        branch: &mut Branch,
        relaxation: &Relaxation,
        point: &Candidate,
    ) -> (Vec<usize>, Vec<Witness>) {
        for off_the_cuts in [false, true] {
            let moved = relaxation.inward(point, off_the_cuts, self.context);
            if off_the_cuts && moved.is_none() {
                break;
            }
            let x = &moved.as_ref().unwrap_or(point).x;
            let at = self.structure.program.point(x);
            let Verdict { incumbent, violators, stopped_by } =
                self.structure.program.check(&at, branch.effort, self.context);
            if let Some(incumbent) = incumbent {
                let level = self.structure.program.level.is_some();
                self.answer.improve(incumbent.clone());
                branch.best =
                    branch.best.take().filter(|best| best.value <= incumbent.value).or(Some(incumbent));
                if !level || point.value >= self.goal() {
                    break;
                }
            }
            let violators = self.structure.most_telling(violators);
            let cuts = self.separate(&violators, branch, x);
            if !cuts.is_empty() {
                return (cuts, violators);
            }
            if stopped_by == Some(Stop::Iterations) && off_the_cuts {
                branch.effort *= GROWTH;
            }
        }
        Default::default()
    }

    /// Step 2.3: the cuts along extensions of `violators` that remove `x` from `branch`.
    pub fn separate(&mut self, violators: &[Witness], branch: &Branch, x: &[f64]) -> Vec<usize> {
        let (point, context) = (self.structure.program.point(x), self.context);
        let in_time = violators.iter().take_while(|_| context.stop().is_none());
        let cuts =
            in_time.flat_map(|witness| self.pool.separate(witness, &point, &branch.cell)).collect_vec();
        cuts.into_iter().unique().filter(|&cut| self.violation(cut, branch, x).is_some()).collect()
    }

    /// By how much `x` violates a cut that the branch could still take up.
    fn violation(&self, id: usize, branch: &Branch, x: &[f64]) -> Option<f64> {
        let (cut, conditions) = (&self.pool.cuts[id], &self.pool.conditions);
        let block = self.structure.robust[cut.robust].block;
        if branch.cuts.contains(&id) || cut.is_void_in(&branch.cell) || conditions.empty(&branch.cell, block)
        {
            return None;
        }
        let escapes = |&e: &usize| self.structure.upper_expr(&conditions.list[e].expr).value(x) > ON_THE_EDGE;
        Some(-cut.slack(x)).filter(|&violation| violation > 0.0 && !cut.escapes.iter().any(escapes))
    }

    /// `branch` with `cuts`. Where they hold in a part of it only, the rest becomes open branches.
    pub fn impose(&mut self, mut branch: Branch, cuts: &[usize]) -> Option<Branch> {
        let reach = branch.start.as_deref().map_or(0.0, max_norm);
        if reach > 2.0 * branch.radius {
            branch.radius = 2.0 * reach.min(MOST_RADIUS);
        }
        branch.next = Step::Explore;
        cuts.iter().map(|&cut| self.pool.cuts[cut].robust).unique().for_each(|k| branch.violations[k] += 1);
        // If a cut that needs no split removes the point too, the split may never be needed.
        if !cuts.iter().any(|&cut| self.pool.cuts[cut].holds_in(&branch.cell)) {
            let escapes = self.pool.cuts[*cuts.first()?].escapes.clone();
            branch = self.split(branch, &escapes)?;
        }
        branch.take_up(cuts, &self.pool);
        Some(branch)
    }

    /// Opens a branch for each of `conditions`, and returns the part in which none holds.
    pub fn split(&mut self, branch: Branch, conditions: &[usize]) -> Option<Branch> {
        let empties = |id: &&usize| self.pool.conditions.list[**id].empties.is_empty();
        let conditions = conditions.iter().sorted_by_key(empties).copied().collect_vec();
        let (parts, rest) =
            self.pool.conditions.split(&branch.cell, &conditions, &self.structure.ring, self.context);
        if parts.is_empty() {
            return rest.map(|cell| Branch { cell, ..branch });
        }
        self.open.extend(parts.into_iter().map(|cell| branch.child(cell)));
        rest.map(|cell| branch.child(cell))
    }
}
