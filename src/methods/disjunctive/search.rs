//! What a search over branches keeps: one incumbent, one pool of cuts, and the branches.

use itertools::Itertools;

use super::branch::{Branch, Relaxation, Step};
use super::cuts::Pool;
use super::face::Face;
use super::structure::Structure;
use crate::base::context::Context;
use crate::base::outcome::{Branches, Guarantee, Stop};
use crate::global::{Enclosure, Query};
use crate::methods::exchange::confined;
use crate::model::answer::Answer;
use crate::model::problem::Problem;

/// The part of the gap by which a branch may stay below the incumbent. The rest absorbs rounding.
pub(super) const GAP_USED: f64 = 0.99;

/// The part of the gap down to which relaxed points are cut off. It is less than [`GAP_USED`], so
/// that no global solve has to decide a tie.
const GAP_CLEARED: f64 = 0.5;

/// The most vertex cuts with which a relaxation starts. Others are taken up once violated.
const MOST_FIRST_CUTS: usize = 16;

/// The most bases for which the vertices of a set are listed at the start: where the paper's method
/// asks for them, and where they merely save rounds.
const MOST_SEEDS: [usize; 2] = [2000, 16];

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
    /// The work on relaxations so far, in estimated seconds.
    pub effort: f64,
    /// The least bound of the leaves.
    closed: f64,
}

impl<'s> Search<'s> {
    pub fn new(structure: &'s Structure, strategy: Strategy, context: &'s Context<'s>) -> Self {
        let (pool, answer) = (
            Pool::new(structure, MOST_SEEDS[usize::from(strategy != Strategy::Enumeration)]),
            Answer::default(),
        );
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
            closed: f64::INFINITY,
        }
    }

    /// Splits off the empty sets, and where a set is not empty gives each of its constraints a copy
    /// of the parameter, on each of its `faces`.
    pub fn plant(&mut self, faces: impl Fn(usize) -> Vec<Face>) {
        let structure = self.structure;
        let mut branches = vec![Branch::root(structure)];
        for block in (0..structure.blocks.len()).filter(|&block| structure.ray_defect(block).is_none()) {
            let Some(rays) = self.pool.rays(block, self.context) else { break };
            let mut nonempty =
                branches.into_iter().filter_map(|branch| self.split(branch, &rays)).collect_vec();
            let needs_copy =
                |&k: &usize| structure.robust[k].g.is_some() && !structure.is_settled_by_vertices(k);
            for k in structure.program.conditions_of(block).into_iter().filter(needs_copy) {
                let pairs = nonempty.into_iter().cartesian_product(faces(k));
                nonempty = pairs.map(|(branch, face)| branch.on(face)).collect();
            }
            branches = self.open.drain(..).chain(nonempty).collect();
        }
        self.open_all(branches);
    }

    /// Starts with `branches`, and gives them the vertex cuts if those are few.
    pub fn open_all(&mut self, mut branches: Vec<Branch>) {
        let seeds = (0..self.pool.cuts.len()).collect_vec();
        if seeds.len() <= MOST_FIRST_CUTS {
            branches.iter_mut().for_each(|branch| branch.take_up(&seeds, &self.pool));
        }
        self.open = branches;
    }

    /// The bound at which a branch can be dropped.
    pub fn goal(&self) -> f64 {
        self.goal_below(self.answer.upper())
    }

    /// The bound that shows `value` to be optimal.
    pub fn goal_below(&self, value: f64) -> f64 {
        self.lowered(value, GAP_USED)
    }

    /// The value below which a relaxed point is worth cutting off, if a point has this `value`.
    pub fn below(&self, value: f64) -> f64 {
        self.lowered(value, GAP_CLEARED)
    }

    fn lowered(&self, value: f64, part: f64) -> f64 {
        if value.is_finite() {
            value - part * self.context.settings.gap * value.abs().max(1.0)
        } else {
            value
        }
    }

    /// The last open branch, unless the search is over. Reports both bounds first.
    pub fn next_branch(&mut self) -> Option<Branch> {
        if self.answer.iterations > 0 {
            let bound = self.open.iter().fold(self.closed, |least, branch| least.min(branch.bound));
            self.answer.incumbent.iter().for_each(|best| self.context.shelve(&best.point, best.value));
            self.context.progress(self.answer.iterations, bound, self.answer.upper());
        }
        self.answer.stopped_by = self.context.stop().filter(|_| !self.open.is_empty());
        (self.answer.stopped_by.is_none() && !self.answer.unbounded).then(|| self.open.pop())?
    }

    /// Makes `branch` a leaf.
    pub fn close(&mut self, branch: Branch) {
        self.closed = self.closed.min(branch.bound);
        self.leaves.push(branch);
    }

    /// A global solve for `branch`, to half the gap.
    pub fn query(&self, branch: &Branch) -> Query {
        let settings = self.context.settings;
        Query { effort: branch.effort, ..Query::new(settings).with_gap(settings.gap / 2.0) }
    }

    /// What `solve` makes of `relaxation`. Until it has enough cuts that may be unbounded, and have no
    /// point to cut off. So a point below `ceiling` is first sought in a box, which gives no bound.
    pub fn minimize(
        &self,
        branch: &Branch,
        relaxation: &Relaxation,
        ceiling: f64,
        mut solve: impl FnMut(&Problem) -> Enclosure,
    ) -> Enclosure {
        if branch.next == Step::Explore && relaxation.has_free_variables() {
            let enclosure = solve(&confined(&relaxation.problem, branch.radius));
            if enclosure.upper() < ceiling {
                return Enclosure { lower: f64::NEG_INFINITY, stopped_by: None, ..enclosure };
            }
        }
        solve(&relaxation.problem)
    }

    /// Counts a round of `branch`, and takes the bound that it found.
    pub fn record(&mut self, branch: &mut Branch, enclosure: &Enclosure) {
        self.solved += usize::from(branch.rounds == 0);
        self.effort += enclosure.effort;
        self.answer.iterations += 1;
        branch.rounds += 1;
        if enclosure.lower > branch.bound {
            (branch.bound, branch.guarantee) = (enclosure.lower, enclosure.guarantee);
        }
        if branch.rounds >= self.context.settings.disjunctive.max_rounds {
            branch.stopped_by = Some(Stop::Iterations);
        }
        self.context.log(|| {
            let shown = |value: f64| self.shown(value).map_or("-".into(), |value| format!("{value:.7}"));
            let (name, rounds, cuts) = (self.describe(branch), branch.rounds, branch.cuts.len());
            let (bound, value) = (shown(branch.bound), shown(enclosure.upper()));
            format!("{name}: round {rounds}, {cuts} cuts, bound {bound}, relaxed point {value}")
        });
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
        let branches = Some(Branches { solved: self.solved, possible });
        Answer { branches, branch_table: self.table(), ..self.answer }
    }
}
