//! The search over branches, least bound first, with one incumbent and one pool of cuts.

use std::cmp::Ordering;

use itertools::Itertools;

use super::branch::{Branch, Relaxation, Step};
use super::cuts::Pool;
use super::lift;
use super::structure::Structure;
use crate::base::context::Context;
use crate::base::outcome::{Branches, Guarantee, Stop};
use crate::global::{Enclosure, Query};
use crate::model::answer::Answer;
use crate::model::problem::Problem;

/// The part of the gap by which a branch may stay below the incumbent. The rest absorbs rounding.
const GAP_USED: f64 = 0.99;

/// The part of the gap down to which relaxed points are cut off. It is less than [`GAP_USED`], so
/// that no global solve has to decide a tie.
const GAP_CLEARED: f64 = 0.5;

/// How many branches are relaxed side by side. It is not the number of threads, on which the
/// result would then depend.
const BATCH: usize = 8;

/// The work, in estimated seconds, before which threads would cost more than they save.
const SERIAL_EFFORT: f64 = 0.02;

/// Where the branches come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    /// From the violations of relaxed optima, one row at a time.
    Tree,
    /// Algorithms 4.2 and 5.2: from the tuples of bases.
    Enumeration,
    /// The paper's comparison, without KKT conditions.
    Extension,
}

pub(super) struct Search<'s> {
    pub structure: &'s Structure,
    pub context: &'s Context<'s>,
    pub strategy: Strategy,
    pub pool: Pool<'s>,
    pub open: Vec<Branch>,
    /// The branches that need no more work, or were given up.
    pub leaves: Vec<Branch>,
    pub answer: Answer,
    solved: usize,
    effort: f64,
}

/// The order of bounds, in which the branch that was worked on last goes first among equals.
fn by_bound(a: &Branch, b: &Branch) -> Ordering {
    b.bound.total_cmp(&a.bound)
}

impl<'s> Search<'s> {
    pub fn new(structure: &'s Structure, strategy: Strategy, context: &'s Context<'s>) -> Self {
        let (pool, answer) = (Pool::new(structure), Answer::default());
        Self {
            structure,
            context,
            strategy,
            pool,
            open: vec![],
            leaves: vec![],
            answer,
            solved: 0,
            effort: 0.0,
        }
    }

    /// The bound at which a branch can be dropped.
    pub fn goal(&self) -> f64 {
        self.below_incumbent(GAP_USED)
    }

    /// The value below which a relaxed point is worth cutting off.
    pub fn ceiling(&self) -> f64 {
        self.below_incumbent(GAP_CLEARED)
    }

    fn below_incumbent(&self, part: f64) -> f64 {
        let upper = self.answer.upper();
        if upper.is_finite() {
            upper - part * self.context.settings.gap * upper.abs().max(1.0)
        } else {
            upper
        }
    }

    /// Works on the open branches until none is left, or the solve must stop.
    pub fn run(&mut self) {
        let mut closed = f64::INFINITY;
        while !self.open.is_empty() && !self.answer.unbounded {
            if let stop @ Some(_) = self.context.stop() {
                self.answer.stopped_by = stop;
                return;
            }
            let (first_leaf, size) = (self.leaves.len(), if self.effort < SERIAL_EFFORT { 1 } else { BATCH });
            self.open.sort_by(by_bound);
            let batch = self.open.split_off(self.open.len().saturating_sub(size));
            let (done, batch): (Vec<_>, Vec<_>) =
                batch.into_iter().partition(|branch| self.is_closed(branch));
            self.leaves.extend(done);
            let is_alone = batch.len() + self.open.len() == 1;
            let relaxed = self.context.parallel(batch, |mut branch| {
                let relaxation = Relaxation::new(&branch, self.structure, &self.pool);
                let (enclosure, spent) = self.relax(&branch, &relaxation, is_alone);
                branch.spent = spent.unwrap_or(branch.spent);
                (branch, relaxation, enclosure)
            });
            for (mut branch, relaxation, enclosure) in relaxed {
                self.solved += usize::from(branch.rounds == 0);
                self.effort += enclosure.effort;
                self.answer.iterations += 1;
                branch.rounds += 1;
                self.exchange(branch, &relaxation, &enclosure);
            }
            closed = self.leaves[first_leaf..].iter().fold(closed, |least, leaf| least.min(leaf.bound));
            let bound = self.open.iter().fold(closed, |least, branch| least.min(branch.bound));
            self.context.progress(self.answer.iterations, bound, self.answer.upper());
        }
    }

    pub fn is_closed(&self, branch: &Branch) -> bool {
        branch.stopped_by.is_some() || branch.bound >= self.goal()
    }

    /// Step 2.1: a point of the relaxation that beats the incumbent, or a bound that shows that
    /// there is none. Tells too what a global solve cost, if one was needed.
    fn relax(&self, branch: &Branch, relaxation: &Relaxation, is_alone: bool) -> (Enclosure, Option<f64>) {
        let (goal, settings) = (self.goal(), self.context.settings);
        // The limit only lets other branches have their turn, and shows up a sliver.
        let effort = if is_alone && goal.is_finite() && branch.cell.holding().next().is_none() {
            f64::INFINITY
        } else {
            branch.effort
        };
        let whole = Query { effort, ..Query::new(settings).with_gap(settings.gap / 2.0) };
        let first_below = Query { cutoff: goal, target: goal.next_down(), ..whole };
        let (step, query) = match (self.strategy, branch.next) {
            // The paper solves every relaxation to the end, and so learns each branch's own optimum.
            (Strategy::Enumeration, Step::Explore) => (Step::Solve, whole),
            (Strategy::Enumeration | Strategy::Extension, _) | (_, Step::Solve) => {
                (Step::Solve, Query { cutoff: goal, ..whole })
            }
            (_, Step::Prove) => (
                Step::Prove,
                Query { cutoff: f64::INFINITY, ..first_below.with_gap(GAP_USED * settings.gap) },
            ),
            (_, Step::Explore) => (Step::Explore, first_below),
        };
        let best = self.answer.incumbent.as_ref().filter(|_| self.structure.program.level.is_none());
        let best = best.map(|best| self.structure.program.decision(&best.point));
        let ask = |problem: &Problem| {
            let local = (step != Step::Solve)
                .then(|| branch.search_locally(problem, best.as_deref(), self.ceiling(), self.context));
            local.flatten().map(|found| (found, None)).unwrap_or_else(|| {
                let enclosure = lift::minimize(problem, relaxation.cuts.clone(), &query, self.context);
                let effort = enclosure.effort;
                (enclosure, Some(effort))
            })
        };
        // Until it has enough cuts a relaxation is unbounded, and has no point to cut off.
        if let Some(confined) = relaxation.confined(branch.radius).filter(|_| branch.next == Step::Explore) {
            let (enclosure, spent) = ask(&confined);
            if enclosure.upper() < self.ceiling() {
                return (Enclosure { lower: f64::NEG_INFINITY, stopped_by: None, ..enclosure }, spent);
            }
        }
        ask(&relaxation.problem)
    }

    /// Step 3: the least bound of all branches.
    pub fn finish(mut self) -> Answer {
        let branches = || self.leaves.iter().chain(&self.open);
        self.answer.bound = branches().fold(f64::INFINITY, |least, branch| least.min(branch.bound));
        let guarantee = branches().map(|branch| branch.guarantee).min().unwrap_or(Guarantee::Rigorous);
        if !self.answer.unbounded {
            self.answer.guarantee = guarantee;
        }
        let given_up =
            branches().filter(|branch| branch.bound < self.goal()).find_map(|branch| branch.stopped_by);
        self.answer.stopped_by = self.answer.stopped_by.or(given_up).or(Some(Stop::Numerical));
        if self.context.settings.certify {
            let used = branches().flat_map(|branch| &branch.cuts).sorted().dedup();
            self.answer.cuts = used.filter_map(|&cut| self.pool.cuts[cut].hint.clone()).collect();
        }
        let rays = self.pool.conditions.list.iter().filter(|condition| !condition.empties.is_empty());
        let possible = self.structure.branch_count() + rays.count() as f64;
        Answer { branches: Some(Branches { solved: self.solved, possible }), ..self.answer }
    }
}
