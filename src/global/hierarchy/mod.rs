//! The Moment-SOS subsolver: Lasserre's hierarchy, and branching where a higher order costs more.
//!
//! Two things can close a gap, and neither is always cheaper. The *trunk* is the whole region at a
//! rising order; the *tree* is branch and bound with a fixed order as its rule. The trunk moves up
//! whenever that costs about as much as all work so far. If it then does clearly better than the
//! tree, the tree starts afresh at the new order.

mod attempt;
mod balance;
mod blame;
mod chart;
mod curve;
mod minimizers;
mod node;
mod region;
mod relax;
mod rule;

pub(crate) use curve::curves;

use super::branch::Search;
use super::state::State;
use crate::base::outcome::Stop;
use crate::engines::nlp::Nlp;
use crate::model::problem::Problem;
use crate::presolve::elimination::Presolved;
use crate::presolve::lift::{self, Ratio};
use blame::Blame;
use node::{Node, Progress};
use region::Region;
use relax::Wish;
use rule::Lasserre;

/// The estimated seconds of the first step, before anything is known: at least, and for each operation.
const FIRST_STEP_SECONDS: f64 = 1e-4;
const FIRST_STEP_GROWTH: f64 = 1e-6;

/// The trunk rises when that costs at most so many times the work so far: while rising has paid,
/// and once it has not.
const EAGER: f64 = 6.0;
const RELUCTANT: f64 = 0.5;

/// The orders beyond the lowest that the trunk tries. Higher ones lose more digits than they gain.
const EXTRA_ORDERS: u32 = 5;

/// The local solves after a relaxation of the trunk.
const TRUNK_POINTS: usize = 4;

/// The most variables, and estimated seconds, for a search that only seeks ranges.
const MOST_CONFINED: usize = 12;
const LONGEST_CONFINING: f64 = 0.02;

/// The steps and the estimated seconds after which a higher order is no longer expected to work wonders.
const FAIR_STEPS: usize = 10;
const FAIR_SECONDS: f64 = 0.05;

/// The polynomial form of the problem.
#[derive(Clone)]
struct Lifted {
    problem: Problem,
    objective: Ratio,
}

/// Whether Moment-SOS can take `problem`, if need be with new variables for roots and kinks.
pub(crate) fn has_polynomial_form(problem: &Problem) -> bool {
    lift::lift(problem, &problem.ranges(), false).is_some()
}

/// The search on one problem.
pub(super) struct Hierarchy {
    lifted: Lifted,
    /// Whether `lifted` is only a relaxation of the problem.
    pub is_loose: bool,
    /// The order to begin with.
    pub least_order: u32,
    steps: usize,
    /// The estimated seconds of multiplying out, which every step does anew.
    expansion: f64,
    /// The estimated seconds of all steps.
    spent: f64,
    /// The whole region, until no higher order is worth trying.
    trunk: Option<Node>,
    eagerness: f64,
    /// `None` before the first split.
    tree: Option<Search>,
    /// Why the trunk could not go on.
    stuck: Option<Stop>,
    has_sought_curve: bool,
}

impl Hierarchy {
    /// The search for the problem of `state`; `None` if that is not polynomial, even after lifts.
    pub fn new(state: &State) -> Option<Self> {
        Self::lifting(state, false)
    }

    /// A search that only seeks ranges for the free variables of a problem that is not polynomial:
    /// its polynomial part may outgrow the rest.
    pub fn for_ranges(state: &State) -> Option<Self> {
        let is_small = state.ranges.len() <= MOST_CONFINED;
        (is_small && !state.is_bounded()).then(|| Self::lifting(state, true))?
    }

    fn lifting(state: &State, is_loose: bool) -> Option<Self> {
        let (problem, objective) = lift::lift(state.problem, &state.problem.ranges(), is_loose)?;
        Some(Self {
            is_loose,
            lifted: Lifted { problem, objective },
            least_order: 1,
            steps: 0,
            expansion: node::expansion_seconds(&state.nlp.tape),
            spent: 0.0,
            trunk: None,
            eagerness: EAGER,
            tree: None,
            stuck: None,
            has_sought_curve: false,
        })
    }

    /// The estimated seconds of the next step, or why there can be none.
    pub fn next_cost(&self, state: &State) -> Result<f64, Stop> {
        let next = match (self.trunk.as_ref().filter(|_| self.is_trunk_due(state)), self.open_tree(state)) {
            (Some(trunk), _) => Some(trunk.cost),
            (None, tree) => tree.and_then(|tree| tree.next_cost(state).ok()),
        };
        match next {
            _ if self.is_loose && (self.spent > LONGEST_CONFINING || state.is_bounded()) => Err(Stop::Order),
            _ if self.steps == 0 => {
                Ok(FIRST_STEP_SECONDS.max(FIRST_STEP_GROWTH * state.nlp.tape.size as f64) + self.expansion)
            }
            Some(f64::INFINITY) => Err(Stop::Memory),
            Some(cost) => Ok(cost + self.expansion),
            None => Err(self.stuck.unwrap_or(Stop::Numerical)),
        }
    }

    /// Whether its next step has work for one thread only. A Schur complement is shared if it is large and dense.
    pub fn is_serial(&self, state: &State) -> bool {
        let trunk = self.trunk.as_ref().filter(|_| self.is_trunk_due(state));
        trunk.map_or_else(|| self.tree.as_ref().is_none_or(Search::is_serial), |trunk| !trunk.is_shared)
    }

    /// Solves one relaxation of the trunk, or works on one batch of the tree.
    pub fn step(&mut self, state: &mut State) {
        let before = state.enclosure.effort;
        if self.steps == 0 {
            self.start(state);
        }
        if self.is_trunk_due(state) {
            self.step_trunk(state);
        } else if let Some(tree) = &mut self.tree {
            tree.step(state);
        }
        self.steps += 1;
        self.spent += state.enclosure.effort - before;
        // A point that has turned up below a believed bound refutes it.
        let State { enclosure, query, .. } = state;
        let upper = enclosure.upper();
        enclosure.belief.take_if(|belief| upper < belief.bound - query.gap_at(belief.bound));
    }

    /// Its own bound, once it has had the steps after which that can be judged.
    pub fn judged_bound(&self, state: &State) -> Option<f64> {
        let is_fair = !self.is_trunk_due(state) || self.steps >= FAIR_STEPS && self.spent > FAIR_SECONDS;
        self.open_tree(state)
            .map(Search::bound)
            .or(self.trunk.as_ref().map(|trunk| trunk.bound))
            .filter(|_| is_fair)
    }

    /// Once the gap is closed, lists all minimizers if that takes at most `effort` estimated seconds.
    pub fn list_minimizers(&mut self, state: &mut State, effort: f64) {
        minimizers::list(&self.lifted, state, effort);
    }

    fn start(&mut self, state: &mut State) {
        let problem = self.with_cases();
        self.eagerness = if problem.disjunctions.is_empty() { EAGER } else { RELUCTANT };
        let mut region = Region::whole(problem, state.nlp);
        // What the ceiling takes off a large problem is weighed in each step.
        let is_large = state.nlp.is_large();
        if !is_large {
            region.ranges[..state.ranges.len()].copy_from_slice(&state.ranges);
        }
        let is_empty = region.tighten(if is_large { f64::INFINITY } else { state.ceiling() }).is_none();
        if is_empty || region.presolved().is_infeasible {
            state.raise(f64::INFINITY);
        } else {
            self.trunk = Some(Node::new(region, state.context.settings.order.unwrap_or(self.least_order)));
        }
    }

    /// The polynomial problem, with a disjunction for each product that must vanish.
    fn with_cases(&self) -> Problem {
        let mut problem = self.lifted.problem.clone();
        problem.disjunctions.extend(region::complementarities(&problem));
        problem
    }

    /// The tree, if it can go on.
    fn open_tree(&self, state: &State) -> Option<&Search> {
        self.tree.as_ref().filter(|tree| tree.next_cost(state).is_ok())
    }

    fn is_trunk_due(&self, state: &State) -> bool {
        let is_due =
            |trunk: &Node| trunk.cost <= self.eagerness * self.spent || self.open_tree(state).is_none();
        self.trunk.as_ref().is_some_and(is_due)
    }

    fn step_trunk(&mut self, state: &mut State) {
        let Some(mut trunk) = self.trunk.take() else { return };
        let before = state.enclosure.lower;
        let wish =
            if state.prefers_moments() { Wish::Atoms(TRUNK_POINTS) } else { Wish::Points(TRUNK_POINTS) };
        let progress = trunk.step(&self.lifted, state, wish);
        state.raise(trunk.bound);
        if !matches!(progress, Progress::Closed) {
            state.confine(&trunk.region.ranges);
        }
        let is_bottomless =
            trunk.bound == f64::NEG_INFINITY && (trunk.has_tried() || matches!(progress, Progress::Stuck(_)));
        if is_bottomless
            && state.problem.is_polynomial()
            && !std::mem::replace(&mut self.has_sought_curve, true)
        {
            state.enclosure.unbounded =
                curve::is_unbounded(state, &Presolved::new(&self.lifted.problem, &trunk.region.ranges));
        }
        match progress {
            Progress::Closed => {}
            Progress::Open => self.trunk = Some(trunk),
            Progress::Stuck(stop) => self.stuck = Some(stop),
            Progress::Exhausted(result) => {
                let (chart, finding) = *result;
                let is_better = trunk.bound > before && trunk.bound >= 0.5 * before + 0.5 * state.goal();
                if self.tree.is_none() || is_better {
                    self.plant(&trunk, Blame::of(&trunk.region, &chart, finding.as_ref(), state), state);
                } else if !chart.is_unbounded() {
                    self.eagerness = RELUCTANT;
                }
                if let Some(belief) = trunk.believed.take().filter(|belief| belief.bound >= state.goal()) {
                    state.enclosure.belief = Some(belief);
                }
                let may_gain = chart.is_unbounded() || finding.is_none_or(|finding| finding.is_weak);
                if state.context.settings.order.is_some() {
                    self.stuck = Some(Stop::Order);
                } else if may_gain && trunk.order < chart.lowest_order() + EXTRA_ORDERS {
                    trunk.raise_order(&chart, state);
                    self.trunk = trunk.cost.is_finite().then_some(trunk);
                }
            }
        }
    }

    /// Starts the tree afresh, at the order of `trunk`.
    fn plant(&mut self, trunk: &Node, blame: Blame, state: &State) {
        let rule =
            Lasserre { lifted: self.lifted.clone(), trunk: trunk.clone(), blame, cases: Default::default() };
        let (nlp, ranges) = (Nlp::new(&self.with_cases()), trunk.region.ranges.clone());
        self.tree = Some(Search::on_lifted(state, nlp, ranges, trunk.bound, Box::new(rule)));
    }
}
