//! The branches searched as a tree, least bound first. It begins without any KKT condition, works
//! locally where it can, and branches on one row at a time once cuts have failed to settle a constraint.

use super::branch::{Branch, Relaxation, Step};
use super::exchange::GROWTH;
use super::face::Face;
use super::search::{GAP_USED, Search, Strategy};
use crate::base::outcome::Stop;
use crate::base::settings::Method;
use crate::engines::nlp::Candidate;
use crate::global::{Enclosure, Query};
use crate::methods::cuts::Witness;

/// How many branches are relaxed side by side. It is not the number of threads, on which the
/// result would then depend.
const BATCH: usize = 8;

/// The work, in estimated seconds, before which threads would cost more than they save.
const SERIAL_EFFORT: f64 = 0.02;

/// A constraint that is not convex in `u` has KKT points that are no worst cases, so its branches
/// still need cuts. They are put off this many times longer.
const NONCONVEX_DELAY: f64 = 16.0;

/// The escapes in a row after which extensions are taken not to converge.
const MOST_ESCAPES: usize = 5;

/// Works on the open branches until none is left, or the solve must stop.
pub(super) fn solve(search: &mut Search) {
    loop {
        // Among equal bounds, the branch that was worked on last goes first.
        search.open.sort_by(|a, b| b.bound.total_cmp(&a.bound));
        let Some(lowest) = search.next_branch() else { return };
        let others = if search.effort < SERIAL_EFFORT { 0 } else { BATCH - 1 };
        let taken =
            search.open.split_off(search.open.len().saturating_sub(others)).into_iter().chain([lowest]);
        let (done, batch): (Vec<_>, Vec<_>) =
            taken.partition(|branch| branch.stopped_by.is_some() || branch.bound >= search.goal());
        done.into_iter().for_each(|branch| search.close(branch));
        let is_alone = batch.len() + search.open.len() == 1;
        let relaxed = search.context.parallel(batch, |mut branch| {
            let relaxation = Relaxation::new(&branch, search.structure, &search.pool);
            let enclosure = search.relax(&mut branch, &relaxation, is_alone);
            (branch, relaxation, enclosure)
        });
        for (branch, relaxation, enclosure) in relaxed {
            search.exchange(branch, &relaxation, &enclosure);
        }
    }
}

impl Search<'_> {
    /// A point of the relaxation that beats the incumbent, or a bound that shows that there is none.
    fn relax(&self, branch: &mut Branch, relaxation: &Relaxation, is_alone: bool) -> Enclosure {
        let (goal, ceiling, mut whole) = (self.goal(), self.below(self.answer.upper()), self.query(branch));
        // The limit only lets other branches have their turn, and shows up a sliver.
        if is_alone && goal.is_finite() && branch.cell.holding().next().is_none() {
            whole.effort = f64::INFINITY;
        }
        let first_below = Query { cutoff: goal, target: goal.next_down(), ..whole };
        let step = if self.strategy == Strategy::Extension { Step::Solve } else { branch.next };
        let query = match step {
            Step::Solve => Query { cutoff: goal, ..whole },
            Step::Prove => {
                Query { cutoff: f64::INFINITY, ..first_below.with_gap(GAP_USED * self.context.settings.gap) }
            }
            Step::Explore => first_below,
        };
        let best = self.answer.incumbent.as_ref().filter(|_| self.structure.program.level.is_none());
        let best = best.map(|best| self.structure.program.decision(&best.point));
        let mut spent = branch.spent;
        let enclosure = self.minimize(branch, relaxation, ceiling, |problem| {
            let local = (step != Step::Solve)
                .then(|| branch.search_locally(problem, best.as_deref(), ceiling, self.context));
            local.flatten().unwrap_or_else(|| {
                let enclosure = crate::global::minimize(problem, &query, self.context);
                spent = enclosure.effort;
                enclosure
            })
        });
        branch.spent = spent;
        enclosure
    }

    /// Takes in what a solve of `relaxation` found, and puts `branch` or its children back.
    fn exchange(&mut self, mut branch: Branch, relaxation: &Relaxation, enclosure: &Enclosure) {
        let out_of_effort = enclosure.stopped_by == Some(Stop::Iterations);
        if out_of_effort && self.may_be_a_sliver(&branch, enclosure) || self.is_creeping(&branch) {
            branch.stopped_by = Some(Stop::Numerical);
        }
        self.record(&mut branch, enclosure);
        let upper = self.answer.upper();
        let is_wanted = |point: &&Candidate| point.value < self.below(upper) && branch.bound < self.goal();
        if let Some(point) = enclosure.best().filter(is_wanted) {
            branch.start = Some(point.x.clone());
            let (cuts, violators) = self.examine(&mut branch, relaxation, point);
            if !cuts.is_empty() {
                branch.effort *= if out_of_effort { GROWTH } else { 1.0 };
                return self.refine(branch, &cuts, &violators, &point.x);
            }
        }
        self.persist(branch, relaxation, enclosure, self.answer.upper() < upper);
    }

    /// Whether more work has brought neither a point nor a better bound. That is how a branch looks
    /// whose strict inequalities can only hold with equality. It counts if another method can take over.
    fn may_be_a_sliver(&self, branch: &Branch, enclosure: &Enclosure) -> bool {
        let settings = self.context.settings;
        settings.method == Method::Auto
            && branch.cell.holding().next().is_some()
            && branch.rounds > 0
            && enclosure.best().is_none()
            && enclosure.lower <= branch.bound + settings.gap * branch.bound.abs().max(1.0)
    }

    /// Whether `branch` has escaped one extension after the other. With a matrix that moves there are
    /// infinitely many, and each may cover less than the last. It counts if another method can take over.
    fn is_creeping(&self, branch: &Branch) -> bool {
        self.context.settings.method == Method::Auto
            && branch.cell.holding().count() > MOST_ESCAPES
            && self.structure.blocks.iter().flat_map(|block| &block.factors).any(|f| f.matrix.is_none())
    }

    /// The cuts that `point` violates, with the violators that they extend, by the cheapest search
    /// that finds one. If the point is feasible, it becomes the incumbent.
    fn examine(
        &mut self,
        branch: &mut Branch,
        relaxation: &Relaxation,
        point: &Candidate,
    ) -> (Vec<usize>, Vec<Witness>) {
        let pooled = self.pooled(branch, &point.x);
        if !pooled.is_empty() {
            return (pooled, Vec::new());
        }
        // Any decision of a min-max model is feasible, and the first is worth its check.
        if self.structure.program.level.is_none() || self.answer.incumbent.is_some() {
            let violators = self.structure.violators(&self.structure.program.point(&point.x), self.context);
            let cuts = self.separate(&violators, branch, &point.x);
            if !cuts.is_empty() {
                return (cuts, violators);
            }
        }
        self.accept(branch, relaxation, point)
    }

    /// Imposes `cuts`. Where cuts have long failed to settle a constraint, the branch is split on a row.
    fn refine(&mut self, branch: Branch, cuts: &[usize], violators: &[Witness], x: &[f64]) {
        let Some(branch) = self.impose(branch, cuts) else { return };
        let stubborn = violators.iter().filter(|witness| self.deserves_kkt(&branch, witness.condition));
        let point = self.structure.program.point(x);
        let faces = stubborn.into_iter().find_map(|witness| {
            let k = witness.condition;
            let face = branch.faces.iter().find(|face| face.robust == k).cloned();
            let face = face.unwrap_or_else(|| Face::open(k, true, self.structure));
            face.branch(&self.structure.place(witness, &point), self.structure)
        });
        let Some([active, idle]) = faces else { return self.open.push(branch) };
        let Some(rays) = self.pool.rays(self.structure.robust[active.robust].block, self.context) else {
            return self.open.push(branch);
        };
        if let Some(nonempty) = self.split(branch, &rays) {
            self.open.extend([idle, active].map(|face| nonempty.child(nonempty.cell.clone()).on(face)));
        }
    }

    /// Whether the cuts for constraint `k` have by now cost as much as its KKT branches would.
    /// Vertices settle a concave constraint, and branches would spoil a convex relaxation.
    fn deserves_kkt(&self, branch: &Branch, k: usize) -> bool {
        let (structure, robust) = (self.structure, &self.structure.robust[k]);
        let delay = if robust.curvature.is_convex() { 1.0 } else { NONCONVEX_DELAY };
        let rounds = delay * self.context.settings.disjunctive.rounds_per_basis as f64;
        let is_decision = |i| structure.program.model.decisions.binary_search(&i).is_ok();
        let is_linear = || {
            robust.g.as_ref().is_some_and(|g| g.degree_in(is_decision) <= 1)
                && structure.factors(k).all(|f| !f.moves)
        };
        self.strategy == Strategy::Tree
            && !robust.curvature.is_concave()
            && branch.violations[k] as f64 > rounds
            && !is_linear()
            && branch.violations[k] as f64 > rounds * structure.bases(k)
            && structure.kkt_defect(k).is_none()
    }
}
