//! Branch and bound, for any finite problem. Every bound accounts for rounding.
//!
//! Regions are taken best bound first, in batches whose size follows from the work done, so the
//! same problem on the same number of threads gives the same tree.

mod envelope;
mod frontier;
mod history;
mod lagrangian;
mod limits;
mod products;
mod quadratic;
mod quadric;
mod region;
mod relax;
mod rule;
mod shor;
mod split;
mod taylor;
#[cfg(test)]
mod tests;
mod tighten;
mod worker;
mod working;

use std::sync::OnceLock;

use super::Tree;
use super::state::{State, THREADS_AFTER};
use crate::algebra::interval::Interval;
use crate::base::outcome::Stop;
use crate::engines::nlp::Nlp;
use crate::model::tape::Node;
pub(crate) use frontier::Frontier;
use history::History;
use quadric::Quadrics;
pub(super) use region::Region;
pub(super) use rule::MomentRule;
use rule::Rules;
use shor::Shor;
pub(super) use split::{Evidence, Splits};
pub(super) use worker::Shared;
use worker::{Verdict, Worker};

/// The work of one thread in a batch, in estimated seconds.
const BATCH: f64 = 3e-3;

/// A batch may also be this part of the work so far.
const BATCH_SHARE: f64 = 0.025;

/// The most regions that may turn out too small to split before the search gives up.
const MOST_STUCK: usize = 200;

/// The most rounds of tightening at the root.
const MOST_TIGHTENINGS: usize = 6;

/// The longest such round, in estimated seconds.
const LONGEST_TIGHTENING: f64 = 0.3;

/// A linear relaxation is cheap if it adds less than this part to the cost of a semidefinite one.
const CHEAP: f64 = 0.2;

/// With more variables than this, such a share of the regions is taken in plunges.
const FEWEST_PLUNGED: usize = 16;
const PLUNGING_SHARE: f64 = 0.3;

/// A search in progress.
pub(super) struct Search {
    tree: Tree<Region>,
    /// The child that is taken next whatever its bound, since points of integers lie deep in the tree.
    plunge: Option<Region>,
    /// The regions that were taken so.
    plunged: usize,
    root: Vec<Interval>,
    /// The rounds that the root has had; `None` once it is split.
    root_rounds: Option<usize>,
    workers: Vec<Worker>,
    /// The regions taken so far.
    pub regions: usize,
    /// The work on them.
    on_regions: f64,
    stuck: usize,
    /// The work in local solves since the last one that found a better point.
    fruitless: f64,
    /// The cost of the last round at the root.
    round_cost: f64,
    /// Whether every point below the ceiling stays, and not just one minimizer.
    keeps_all: bool,
    quadrics: OnceLock<Quadrics>,
    rules: Rules,
    /// The problem that it works on, if that is not the state's but a relaxation with more variables.
    lifted: Option<Box<Nlp>>,
    history: History,
}

impl Search {
    /// A search with linear relaxations.
    pub fn new(state: &State) -> Self {
        let columns =
            state.nlp.tape.nodes.iter().filter(|node| !matches!(node, Node::Linear(_))).count() as f64;
        Self {
            tree: Tree::from_iter([Region::root(state.nlp, state.ranges.clone())]),
            plunge: None,
            plunged: 0,
            root: Vec::new(),
            root_rounds: Some(0),
            workers: vec![Worker::default()],
            regions: 0,
            on_regions: 0.0,
            stuck: 0,
            fruitless: 0.0,
            keeps_all: false,
            round_cost: 1e-5 + 3e-8 * columns.powi(2),
            quadrics: OnceLock::new(),
            rules: Rules { linear: true, moments: None },
            lifted: None,
            history: History::default(),
        }
    }

    /// A search without any relaxation. Its regions cost so little that it wins where none is of use, as in packing.
    pub fn of_boxes(state: &State) -> Self {
        Self { rules: Rules::default(), root: state.ranges.clone(), root_rounds: None, ..Self::new(state) }
    }

    /// A search that bounds its regions by moments of order 1; `None` unless the problem is quadratic.
    pub fn with_moments(state: &State) -> Option<Self> {
        let search = Self::of_boxes(state);
        let shor = Shor::new(state.nlp, &search.quadrics, &state.ranges, state.context)?;
        Some(Self { rules: Rules { linear: false, moments: Some(Box::new(shor)) }, ..search })
    }

    /// A search by `rule` on `lifted`, to which each point of the state's problem extends within `ranges`.
    pub fn on_lifted(
        state: &State,
        lifted: Nlp,
        ranges: Vec<Interval>,
        bound: f64,
        rule: Box<dyn MomentRule>,
    ) -> Self {
        Self {
            tree: Tree::from_iter([Region { bound, ..Region::root(&lifted, ranges.clone()) }]),
            root: ranges,
            rules: Rules { linear: false, moments: Some(rule) },
            lifted: Some(Box::new(lifted)),
            // A minimizer of the relaxation need not lie in the ranges that other searches find.
            keeps_all: true,
            ..Self::of_boxes(state)
        }
    }

    /// Lets a search with moments solve the linear relaxation too, if that has proved cheap in `linear`.
    pub fn compare(&mut self, linear: &Self) {
        if let Some(moments) = &self.rules.moments {
            self.rules.linear = linear.regions > 0 && linear.tree_cost() < CHEAP * moments.round_cost();
        }
    }

    /// Whether the work on the root is over.
    pub fn is_split(&self) -> bool {
        self.heads().all(|next| next.depth > 0)
    }

    /// Whether its next step has work for one thread only.
    pub fn is_serial(&self) -> bool {
        self.tree.parts().len() + usize::from(self.plunge.is_some()) < 2
    }

    /// Whether it has had the work after which its bound can be judged.
    pub fn has_had_its_chance(&self) -> bool {
        self.is_split() || self.rules.moments.as_ref().is_none_or(|rule| self.on_regions > rule.root_cost())
    }

    /// Starts over if it has split unbounded ranges that are now known to be bounded.
    pub fn renew(&mut self, state: &State) {
        let is_outdated =
            self.regions > 0 && !self.root.iter().all(|range| range.is_bounded()) && state.is_bounded();
        if is_outdated {
            *self = Self { keeps_all: self.keeps_all, ..Self::new(state) };
        }
    }

    fn effort(&self) -> f64 {
        self.workers.iter().map(|worker| worker.effort).sum()
    }

    /// The estimated seconds of the next step, or why there can be none.
    pub fn next_cost(&self, state: &State) -> Result<f64, Stop> {
        // A tree with a rule of the hierarchy ends once its own parts are done, as the hierarchy can go on.
        let is_open = |next: &Region| self.lifted.is_none() || next.bound < state.goal();
        (self.stuck <= MOST_STUCK && self.heads().any(is_open)).then_some(()).ok_or(Stop::Numerical)?;
        self.tree.check_memory(state.context)?;
        Ok(self
            .rules
            .moments
            .as_ref()
            .filter(|_| self.on_regions == 0.0 || self.lifted.is_some() && self.regions == 1)
            .map_or_else(|| self.tree_cost(), |rule| rule.root_cost()))
    }

    /// The estimated seconds of a round at the root, or of a region.
    fn tree_cost(&self) -> f64 {
        if self.root_rounds.is_some() {
            self.round_cost
        } else {
            self.on_regions / self.regions.max(1) as f64
        }
    }

    /// Works on the root or on one batch of regions, and raises the bound.
    pub fn step(&mut self, state: &mut State) {
        let (before, was_plunging) = (self.effort(), self.plunge.is_some());
        let verdicts: Vec<Verdict> = match self.root_rounds {
            Some(rounds) => self.tighten_root(state, rounds).into_iter().collect(),
            None => self.batch(state),
        };
        let spent = self.effort() - before;
        state.enclosure.effort += spent;
        match self.root_rounds {
            // From the second round on, there are two more linear programs for each variable.
            Some(1) => {
                self.round_cost = spent + (0.5 * self.root.len() as f64 * spent).min(LONGEST_TIGHTENING)
            }
            Some(_) => self.round_cost = spent,
            None if self.regions > 0 => self.on_regions += spent,
            None => {}
        }
        let may_plunge = !self.keeps_all && state.ranges.len() > FEWEST_PLUNGED;
        let is_due = was_plunging || (self.plunged as f64) < PLUNGING_SHARE * self.regions as f64;
        for (k, Verdict { mut children, bound, hint, points, lesson }) in verdicts.into_iter().enumerate() {
            lesson.into_iter().for_each(|(made, bound)| self.history.record(made, bound));
            points.into_iter().for_each(|point| state.keep(point));
            self.stuck += usize::from(children.is_empty() && bound < state.goal());
            self.tree.close(bound);
            if let Some(hint) = hint {
                self.try_point(
                    state,
                    &hint[..state.ranges.len()],
                    !children.is_empty() || bound < state.goal(),
                );
            }
            let is_discrete = children
                .first()
                .is_some_and(|child| child.made_by.is_some() || was_plunging && children.len() == 1);
            if k == 0 && may_plunge && is_due && is_discrete {
                self.plunge = Some(children.swap_remove(0));
            }
            self.tree.extend(children);
        }
        state.raise(self.bound());
    }

    /// The bound that this search has reached by itself.
    pub fn bound(&self) -> f64 {
        self.plunge.iter().fold(self.tree.bound(), |least, next| next.bound.min(least))
    }

    /// The regions that are next in turn.
    fn heads(&self) -> impl Iterator<Item = &Region> {
        self.tree.next().into_iter().chain(&self.plunge)
    }

    /// One round on the root that keeps every point below the ceiling, so that others gain by it too.
    fn tighten_root(&mut self, state: &mut State, rounds: usize) -> Option<Verdict> {
        let mut root = self.tree.pop()?.within(&state.ranges);
        self.root = root.ranges.clone();
        let (mut worker, mut evidence) = (std::mem::take(&mut self.workers[0]), Evidence::default());
        let shared = self.shared(state, state.ceiling());
        let mut alive = worker.bound(&mut root, &shared, &mut evidence, false).is_some();
        if alive && evidence.is_relaxed && rounds > 0 && !root.is_unconstrained() {
            worker.tighten(&mut root, &shared, LONGEST_TIGHTENING);
            alive = root.ranges.iter().all(|range| !range.is_empty());
        }
        let again = rounds == 0 || rounds < MOST_TIGHTENINGS && worker::has_shrunk(&self.root, &root.ranges);
        let bound = if alive { shared.ceiling } else { shared.finished(&root) };
        (self.root_rounds, self.workers[0]) = (again.then_some(rounds + 1), worker);
        if alive {
            self.root = root.ranges.clone();
            state.ranges = root.ranges.clone();
        }
        Some(Verdict {
            children: alive.then_some(root).into_iter().collect(),
            bound,
            hint: evidence.point,
            ..Verdict::default()
        })
    }

    fn batch(&mut self, state: &State) -> Vec<Verdict> {
        let threads = if self.effort() > THREADS_AFTER { state.threads() } else { 1 };
        // A longer batch evens out the regions' costs, and a longer search can afford it.
        let length = BATCH.max(BATCH_SHARE * self.on_regions);
        let each = if threads > 1 && self.regions > 0 {
            (length / self.tree_cost().max(1e-6)).ceil() as usize
        } else {
            1
        };
        self.workers.resize(threads.max(self.workers.len()), Worker::default());
        let mut lots = vec![Vec::new(); threads];
        self.plunged += usize::from(self.plunge.is_some());
        lots[0].extend(self.plunge.take().map(|region| region.within(&state.ranges)));
        self.regions += lots[0].len();
        for lot in (0..threads).cycle().take(threads * each).skip(lots[0].len()) {
            if self.tree.next().is_some_and(|next| next.bound < state.goal()) {
                lots[lot].extend(self.tree.pop().map(|region| region.within(&state.ranges)));
                self.regions += 1;
            }
        }
        if lots[0].is_empty() {
            // Only stuck regions keep the gap open.
            self.stuck = usize::MAX / 2;
        }
        let mut workers = std::mem::take(&mut self.workers);
        let (shared, any_minimizer) = (self.shared(state, state.goal()), !self.keeps_all);
        let work = |(worker, lot): (&mut Worker, Vec<Region>)| -> Vec<Verdict> {
            lot.into_iter().map(|region| worker.process(region, &shared, any_minimizer)).collect()
        };
        let verdicts = state.context.parallel(workers.iter_mut().zip(lots).collect(), work);
        self.workers = workers;
        verdicts.into_iter().flatten().collect()
    }

    fn shared<'a>(&'a self, state: &'a State<'a>, ceiling: f64) -> Shared<'a> {
        Shared {
            state,
            nlp: self.lifted.as_deref().unwrap_or(state.nlp),
            goal: state.goal(),
            ceiling,
            incumbent: state.enclosure.best().filter(|_| self.lifted.is_none()),
            root: &self.root,
            quadrics: &self.quadrics,
            rules: &self.rules,
            history: &self.history,
        }
    }

    /// Polishes `hint` if it is plainly better than the incumbent, or if it comes from an open
    /// region and local solves have not had their share of the work.
    fn try_point(&mut self, state: &mut State, hint: &[f64], is_open: bool) {
        let (x, upper) = (state.nlp.project(hint), state.enclosure.upper());
        let (value, violation) = state.nlp.measure(&x);
        self.workers[0].effort += 1e-7 + 4e-9 * state.nlp.tape.size as f64;
        let margin = if upper.is_finite() { 0.05 * state.query.gap_at(upper) } else { 0.0 };
        let is_better = violation <= 1e-9 && value < state.ceiling() - margin;
        let share = if upper.is_finite() || state.query.cutoff.is_finite() { 0.1 } else { 0.5 };
        let has_credit = self.fruitless <= share * self.effort() * if is_better { 10.0 } else { 1.0 };
        if is_better {
            state.offer(&x);
        }
        if has_credit
            && (is_better || is_open && !state.is_choice && (violation > 0.0 || self.rules.moments.is_some()))
        {
            let before = state.enclosure.effort;
            let rule = self.rules.moments.as_ref().filter(|_| self.lifted.is_none());
            let walked = rule.and_then(|rule| state.anneal(&x, 0.1 * rule.round_cost(), self.regions as u64));
            state.polish(&walked.unwrap_or(x));
            if !(state.enclosure.upper() < upper - margin) {
                self.fruitless += state.enclosure.effort - before;
            }
        }
    }
}
