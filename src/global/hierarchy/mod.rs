//! The Moment-SOS subsolver: Lasserre's hierarchy, and branching where a higher order costs more.
//!
//! Two things can close a gap, and neither is always cheaper. The *trunk* is the whole region at a
//! rising order; the *tree* splits it at a fixed order, lowest bound first. The trunk moves up
//! whenever that costs about as much as all work so far. If it then does clearly better than the
//! tree, the tree starts afresh at the new order.

mod attempt;
mod balance;
mod chart;
mod curve;
mod minimizers;
mod node;
mod region;
mod relax;
mod split;

pub(crate) use curve::curves;

use std::collections::BinaryHeap;

use super::state::State;
use crate::base::outcome::Stop;
use crate::model::problem::Problem;
use crate::presolve::elimination::Presolved;
use crate::presolve::lift::{self, Ratio};
use chart::Chart;
use node::{Node, Progress};
use region::Region;
use relax::{Finding, Wish};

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

/// In the tree, a local solve follows every so many relaxations once a point is known.
const POLISH_PERIOD: usize = 4;

/// The most variables, and estimated seconds, for a search that only seeks ranges.
const MOST_CONFINED: usize = 12;
const LONGEST_CONFINING: f64 = 0.02;

/// The steps and the estimated seconds after which a higher order is no longer expected to work wonders.
const FAIR_STEPS: usize = 10;
const FAIR_SECONDS: f64 = 0.05;

/// The polynomial form of the problem.
struct Lifted {
    problem: Problem,
    objective: Ratio,
    /// By variable, the width against which the widths of parts are measured.
    widths: Vec<f64>,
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
    /// The open parts; `None` before the first split.
    tree: Option<BinaryHeap<Node>>,
    /// The least bound of the parts that have left the tree.
    finished: f64,
    /// Why some part could not be finished.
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
            lifted: Lifted { problem, objective, widths: Vec::new() },
            least_order: 1,
            steps: 0,
            expansion: node::expansion_seconds(&state.nlp.tape),
            spent: 0.0,
            trunk: None,
            eagerness: EAGER,
            tree: None,
            finished: f64::INFINITY,
            stuck: None,
            has_sought_curve: false,
        })
    }

    /// The estimated seconds of the next step, or why there can be none.
    pub fn next_cost(&self, state: &State) -> Result<f64, Stop> {
        let next = if self.is_trunk_due(state) { self.trunk.as_ref() } else { self.lowest_part(state) };
        match next {
            _ if self.is_loose && (self.spent > LONGEST_CONFINING || state.is_bounded()) => Err(Stop::Order),
            _ if self.steps == 0 => {
                Ok(FIRST_STEP_SECONDS.max(FIRST_STEP_GROWTH * state.nlp.tape.size as f64) + self.expansion)
            }
            Some(node) if node.cost == f64::INFINITY => Err(Stop::Memory),
            Some(node) => Ok(node.cost + self.expansion),
            None => Err(self.stuck.unwrap_or(Stop::Numerical)),
        }
    }

    /// Solves at most one relaxation.
    pub fn step(&mut self, state: &mut State) {
        let before = state.enclosure.effort;
        if self.steps == 0 {
            self.start(state);
        }
        if self.is_trunk_due(state) {
            self.step_trunk(state);
        } else {
            self.step_tree(state);
        }
        if let Some(tree) = &self.tree {
            let lowest = tree.peek().map_or(f64::INFINITY, |lowest| lowest.bound);
            state.raise(lowest.min(self.finished));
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
        self.lowest_part(state).or(self.trunk.as_ref()).filter(|_| is_fair).map(|lowest| lowest.bound)
    }

    /// Once the gap is closed, lists all minimizers if that takes at most `effort` estimated seconds.
    pub fn list_minimizers(&mut self, state: &mut State, effort: f64) {
        minimizers::list(&self.lifted, state, effort);
    }

    fn start(&mut self, state: &mut State) {
        let mut problem = self.lifted.problem.clone();
        problem.disjunctions.extend(region::complementarities(&problem));
        self.eagerness = if problem.disjunctions.is_empty() { EAGER } else { RELUCTANT };
        let mut region = Region::new(problem, self.lifted.problem.ranges());
        region.ranges[..state.ranges.len()].copy_from_slice(&state.ranges);
        let is_empty = region.tighten(state.ceiling()).is_none();
        self.lifted.widths =
            region.ranges.iter().map(|r| if r.is_bounded() { r.width() } else { 1.0 }).collect();
        if is_empty || region.presolved().is_infeasible {
            state.raise(f64::INFINITY);
        } else {
            self.trunk = Some(Node::new(region, state.context.settings.order.unwrap_or(self.least_order)));
        }
    }

    fn lowest_part(&self, state: &State) -> Option<&Node> {
        self.tree.as_ref()?.peek().filter(|node| node.bound < state.goal())
    }

    fn is_trunk_due(&self, state: &State) -> bool {
        let is_due =
            |trunk: &Node| trunk.cost <= self.eagerness * self.spent || self.lowest_part(state).is_none();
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
            let shared = state.ranges.len();
            state.ranges.copy_from_slice(&trunk.region.ranges[..shared]);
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
                    (self.tree, self.finished) = (Some(BinaryHeap::new()), f64::INFINITY);
                    self.split(&trunk, &chart, finding.as_ref(), state);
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

    fn step_tree(&mut self, state: &mut State) {
        let Some(mut node) = self.tree.as_mut().and_then(BinaryHeap::pop) else { return };
        let points =
            usize::from(state.enclosure.best().is_none() || self.steps.is_multiple_of(POLISH_PERIOD));
        match node.step(&self.lifted, state, Wish::Points(points)) {
            Progress::Closed => self.finish(&node, None),
            Progress::Open => self.tree.get_or_insert_default().push(node),
            Progress::Stuck(stop) => self.finish(&node, Some(stop)),
            // No splitting of ranges makes up for a constraint that is left out for its degree.
            Progress::Exhausted(result)
                if state.prefers_moments()
                    && node.order < result.0.lowest_order()
                    && node.region.problem().disjunctions.is_empty()
                    && state.context.settings.order.is_none() =>
            {
                node.raise_order(&result.0, state);
                self.tree.get_or_insert_default().push(node);
            }
            Progress::Exhausted(result) => self.split(&node, &result.0, result.1.as_ref(), state),
        }
    }

    fn split(&mut self, node: &Node, chart: &Chart, finding: Option<&Finding>, state: &State) {
        let may_cut = state.context.settings.order.is_none();
        match split::split(
            &self.lifted,
            &node.region,
            chart,
            finding.and_then(|f| f.moments.as_ref()),
            may_cut,
        ) {
            Some(parts) => {
                self.tree.get_or_insert_default().extend(parts.into_iter().map(|part| node.part(part)))
            }
            None => self.finish(node, Some(if may_cut { Stop::Numerical } else { Stop::Order })),
        }
    }

    fn finish(&mut self, node: &Node, stuck: Option<Stop>) {
        self.finished = self.finished.min(node.bound);
        self.stuck = self.stuck.or(stuck);
    }
}
