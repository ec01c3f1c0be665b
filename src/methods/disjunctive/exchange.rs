//! One round of the exchange loop in a branch (steps 2.2 and 2.3 of Algorithm 4.2): test the
//! relaxed point, and then cut it off, branch, or take it as the incumbent.

use itertools::Itertools;

use super::branch::{Branch, Relaxation, Step};
use super::kkt::Face;
use super::search::{Search, Strategy};
use crate::base::outcome::Stop;
use crate::base::settings::Method;
use crate::engines::nlp::Candidate;
use crate::global::Enclosure;
use crate::methods::cuts::{Verdict, Witness};

/// An escape that is positive by less than this at a relaxed point may be zero there.
const ON_THE_EDGE: f64 = 1e-7;

/// By how much the effort of a global solve, and the radius of the search for a point, grow.
const GROWTH: f64 = 8.0;

/// Beyond this radius doubles no longer resolve a constraint to the usual tolerance.
const MOST_RADIUS: f64 = 1e12;

/// A constraint that is not convex in `u` has KKT points that are no worst cases, so its branches
/// still need cuts. They are put off this many times longer.
const NONCONVEX_DELAY: f64 = 16.0;

/// The escapes in a row after which extensions are taken not to converge.
const MOST_ESCAPES: usize = 5;

impl Search<'_> {
    /// Takes in what a solve of `relaxation` found, and puts `branch` or its children back.
    pub fn exchange(&mut self, mut branch: Branch, relaxation: &Relaxation, enclosure: &Enclosure) {
        let out_of_effort = enclosure.stopped_by == Some(Stop::Iterations);
        if out_of_effort && self.may_be_a_sliver(&branch, enclosure) || self.is_creeping(&branch) {
            branch.stopped_by = Some(Stop::Numerical);
        }
        if enclosure.lower > branch.bound {
            (branch.bound, branch.guarantee) = (enclosure.lower, enclosure.guarantee);
        }
        if out_of_effort {
            branch.effort *= GROWTH;
        }
        if branch.rounds >= self.context.settings.disjunctive.max_rounds {
            branch.stopped_by = Some(Stop::Iterations);
        }
        self.context.log(|| {
            let (name, rounds, cuts) =
                (branch.describe(self.structure, &self.pool), branch.rounds, branch.cuts.len());
            let (bound, value) = (self.shown(branch.bound), self.shown(enclosure.upper()));
            format!("{name}: round {rounds}, {cuts} cuts, bound {bound}, relaxed point {value}")
        });
        let wanted = |point: &&Candidate| match self.strategy {
            Strategy::Enumeration => branch.best.is_none() || point.value < self.goal(),
            _ => point.value < self.ceiling() && branch.bound < self.goal(),
        };
        let upper = self.answer.upper();
        if let Some(point) = enclosure.best().filter(wanted) {
            branch.start = Some(point.x.clone());
            let (cuts, violators) = self.examine(&mut branch, relaxation, point);
            let reach = point.x.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
            if !cuts.is_empty() {
                if reach > 2.0 * branch.radius {
                    branch.radius = 2.0 * reach.min(MOST_RADIUS);
                }
                return self.refine(branch, &cuts, &violators, &point.x);
            }
        }
        // No cut: the relaxation stays as it is, and must be solved more thoroughly.
        let far = relaxation.confined(branch.radius).is_some()
            && (enclosure.unbounded || self.is_at_the_rim(&branch));
        match branch.next {
            _ if far && branch.radius < MOST_RADIUS => {
                if self.answer.upper() < upper {
                    self.test_unboundedness(&branch);
                }
                (branch.radius, branch.next) = (branch.radius * GROWTH * GROWTH, Step::Explore);
            }
            _ if far => branch.stopped_by = Some(Stop::Numerical),
            _ if self.answer.upper() < upper => branch.next = Step::Prove,
            Step::Explore | Step::Prove => branch.next = Step::Solve,
            Step::Solve if out_of_effort => {}
            Step::Solve => branch.stopped_by = enclosure.stopped_by.or(Some(Stop::Numerical)),
        }
        self.open.push(branch);
    }

    /// Whether more work has brought neither a point nor a better bound. That is how a branch looks
    /// whose strict inequalities can only hold with equality. It counts if another method can take over.
    fn may_be_a_sliver(&self, branch: &Branch, enclosure: &Enclosure) -> bool {
        let settings = self.context.settings;
        settings.method == Method::Auto
            && branch.cell.holding().next().is_some()
            && branch.rounds > 1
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

    /// Whether the last point of `branch` lies on the box to which free variables were confined.
    fn is_at_the_rim(&self, branch: &Branch) -> bool {
        let free = branch.start.iter().flatten().zip(&self.structure.program.upper.domains);
        free.filter(|(_, d)| !d.range.is_bounded())
            .any(|(x, d)| (x - d.inner.clamp(0.0)).abs() > 0.99 * branch.radius)
    }

    /// The cuts that `point` violates, with the violators that they extend. The pool is cheapest,
    /// so it is asked first; if the point is feasible, it becomes the incumbent.
    fn examine(
        &mut self,
        branch: &mut Branch,
        relaxation: &Relaxation,
        point: &Candidate,
    ) -> (Vec<usize>, Vec<Witness>) {
        let tolerance = self.context.settings.feasibility;
        let pooled =
            (0..self.pool.cuts.len()).filter_map(|cut| Some((self.violation(cut, branch, &point.x)?, cut)));
        let pooled =
            pooled.filter(|&(violation, _)| violation > tolerance).sorted_by(|a, b| b.0.total_cmp(&a.0));
        let pooled = pooled.map(|(_, cut)| cut).unique_by(|&cut| self.pool.cuts[cut].robust).collect_vec();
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
    fn separate(&mut self, violators: &[Witness], branch: &Branch, x: &[f64]) -> Vec<usize> {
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

    /// Imposes `cuts`. Where one of them holds in a part of the branch only, or cuts have long
    /// failed to settle a constraint, the branch is split.
    fn refine(&mut self, mut branch: Branch, cuts: &[usize], violators: &[Witness], x: &[f64]) {
        branch.next = Step::Explore;
        cuts.iter().map(|&cut| self.pool.cuts[cut].robust).unique().for_each(|k| branch.violations[k] += 1);
        let doubtful = cuts.iter().find(|&&cut| !self.pool.cuts[cut].holds_in(&branch.cell));
        let escapes = doubtful.map(|&cut| self.pool.cuts[cut].escapes.clone()).unwrap_or_default();
        // If a cut that needs no split removes the point too, the split may never be needed.
        let certain = cuts.iter().any(|&cut| self.pool.cuts[cut].holds_in(&branch.cell));
        let Some(mut branch) = (if certain { Some(branch) } else { self.split(branch, &escapes) }) else {
            return;
        };
        branch.cuts.extend(cuts.iter().filter(|&&cut| self.pool.cuts[cut].holds_in(&branch.cell)));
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
