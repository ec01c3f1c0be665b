//! The relaxations of one order as a bounding rule of the tree.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::Lifted;
use super::blame::Blame;
use super::chart::Chart;
use super::node::{Node, Progress};
use super::region::Region;
use super::relax::{Finding, Wish};
use crate::global::branch::{self, Evidence, MomentRule, Shared};
use crate::global::state::State;

/// The most cases whose presolve is kept.
const MOST_CASES: usize = 256;

/// For some disjunctions, the alternative that is chosen.
type Choices = Vec<(usize, usize)>;

pub(super) struct Lasserre {
    pub lifted: Lifted,
    /// The whole region, at the order of the rule, and what its relaxation has shown.
    pub trunk: Node,
    pub blame: Blame,
    pub cases: Mutex<FxHashMap<Choices, Region>>,
}

impl Lasserre {
    /// The problem with the alternatives that the tree has chosen on the way to `region`.
    fn case(&self, region: &branch::Region, shared: &Shared) -> Region {
        let is_demanded = |rows: &std::ops::Range<usize>| {
            region.demands.iter().any(|demand| demand.row.is_some_and(|row| rows.contains(&row)))
        };
        let disjunctions = shared.nlp.disjunctions.iter().enumerate();
        let choices: Choices =
            disjunctions.filter_map(|(d, all)| Some((d, all.iter().position(is_demanded)?))).collect();
        let mut cases = self.cases.lock().unwrap_or_else(PoisonError::into_inner);
        if cases.len() >= MOST_CASES {
            cases.clear();
        }
        let case =
            cases.entry(choices).or_insert_with_key(|choices| Region::of_case(&shared.nlp.problem, choices));
        case.with_ranges(region.ranges.clone())
    }

    /// Solves the relaxations of `node` until none is left; `None` if that finishes it, or none can be built.
    fn exhaust(&self, node: &mut Node, state: &mut State, points: usize) -> Option<(Chart, Option<Finding>)> {
        while state.context.stop().is_none() {
            match node.step(&self.lifted, state, Wish::Points(points)) {
                // It has turned out too dear for the query, whose effort then counts as spent.
                Progress::Open if node.cost > state.query.effort => {
                    state.enclosure.effort += state.query.effort;
                    break;
                }
                Progress::Open => {}
                Progress::Closed | Progress::Stuck(_) => break,
                Progress::Exhausted(result) => return Some(*result),
            }
        }
        None
    }
}

impl MomentRule for Lasserre {
    fn round_cost(&self) -> f64 {
        self.trunk.cost
    }

    fn round(&self, region: &mut branch::Region, shared: &Shared, evidence: &mut Evidence) -> f64 {
        if region.depth == 0 {
            self.blame.clone().enter(evidence);
            return 0.0;
        }
        let (mut node, mut state) =
            (self.trunk.part(self.case(region, shared), region.bound), shared.state.fork());
        state.is_alone = shared.state.is_alone;
        state.query.effort = (state.query.effort - shared.state.enclosure.effort).max(0.0);
        let points = usize::from(
            state.prefers_moments() || state.enclosure.best().is_none() || region.depth.is_multiple_of(3),
        );
        node.order = node.order.max(region.order);
        if let Some((chart, finding)) = self.exhaust(&mut node, &mut state, points) {
            Blame::of(&node.region, &chart, finding.as_ref(), &state).enter(evidence);
            // No splitting of ranges makes up for a constraint that is left out for its degree.
            let may_rise = state.prefers_moments() && state.context.settings.order.is_none();
            evidence.is_gaining =
                may_rise && region.disjunctions.is_empty() && node.order < chart.lowest_order();
            region.order = node.order + u32::from(evidence.is_gaining);
        } else {
            Blame::none(&node.region, &state).enter(evidence);
        }
        region.bound = node.bound;
        if node.bound < state.goal() {
            region.ranges = node.region.ranges;
        }
        let best = state
            .enclosure
            .points
            .into_iter()
            .take_while(|point| point.value < shared.state.enclosure.upper());
        evidence.points.extend(best);
        state.enclosure.effort
    }
}
