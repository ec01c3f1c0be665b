//! A node of the search tree: a box, and what is demanded in it.

use std::sync::Arc;

use super::history::Move;
use super::relax::Basis;
use super::shor::Warm;
use crate::algebra::interval::Interval;
use crate::engines::nlp::Nlp;
use crate::global::Part;
use crate::global::propagate::Demand;
use crate::model::tape::Regularity;

/// A part of the feasible set.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    /// No point of it has a lower objective.
    pub bound: f64,
    pub ranges: Vec<Interval>,
    /// The constraints that can still fail here.
    pub(in crate::global) demands: Vec<Demand>,
    /// The disjunctions that are neither decided nor sure to hold.
    pub disjunctions: Vec<usize>,
    /// Whether every constraint that was dropped also holds a little outside the box.
    pub has_slack: bool,
    pub depth: usize,
    /// The least order of its moments, where a rule has raised that.
    pub order: u32,
    /// The nodes of those demands that are worth relaxing, where there are too many.
    pub working: Vec<usize>,
    /// Where the linear and the semidefinite relaxation last ended, here or in the parent.
    pub(super) basis: Option<Arc<Basis>>,
    pub(super) warm: Option<Arc<Warm>>,
    /// The split that made it, until its gain is on record.
    pub(super) made_by: Option<Move>,
}

impl Region {
    pub fn root(nlp: &Nlp, ranges: Vec<Interval>) -> Self {
        let demands = (0..nlp.plain).map(|row| Demand::of_row(nlp, row)).collect();
        let disjunctions = (0..nlp.disjunctions.len()).collect();
        Self {
            bound: f64::NEG_INFINITY,
            ranges,
            demands,
            disjunctions,
            has_slack: true,
            depth: 0,
            order: 0,
            working: Vec::new(),
            basis: None,
            warm: None,
            made_by: None,
        }
    }

    /// The part of it inside `ranges`.
    pub fn within(mut self, ranges: &[Interval]) -> Self {
        self.ranges.iter_mut().zip(ranges).for_each(|(own, &other)| *own = own.intersect(other));
        self
    }

    /// Demands that `node` lie in `range`, in place of what splits have demanded of it.
    pub fn confine(&mut self, node: usize, range: Interval) {
        self.demands.retain(|demand| demand.node != node || demand.row.is_some());
        self.demands.push(Demand::new(node, range));
    }

    pub fn is_unconstrained(&self) -> bool {
        self.demands.is_empty() && self.disjunctions.is_empty()
    }

    /// The alternatives of `disjunction` that `values` do not refute.
    pub(super) fn alternatives(nlp: &Nlp, disjunction: usize, values: &[Interval]) -> Vec<Vec<Demand>> {
        let possible = |rows: &&std::ops::Range<usize>| {
            (*rows).clone().all(|row| !Demand::of_row(nlp, row).is_refuted(values[nlp.node(row)]))
        };
        let demands =
            |rows: &std::ops::Range<usize>| rows.clone().map(|row| Demand::of_row(nlp, row)).collect();
        nlp.disjunctions[disjunction].iter().filter(possible).map(demands).collect()
    }

    /// Turns each disjunction with one alternative left into demands, and tells whether there was
    /// one; `None` if a disjunction has none left.
    pub fn decide(&mut self, nlp: &Nlp, values: &[Interval]) -> Option<bool> {
        let before = self.disjunctions.len();
        for disjunction in std::mem::take(&mut self.disjunctions) {
            match &Self::alternatives(nlp, disjunction, values)[..] {
                [] => return None,
                [only] => self.demands.extend(only),
                _ => self.disjunctions.push(disjunction),
            }
        }
        Some(self.disjunctions.len() < before)
    }

    /// Forgets what holds on the whole box, over which the nodes have `values`.
    pub fn drop_redundant(&mut self, nlp: &Nlp, values: &[Interval], regularity: &[Regularity]) {
        let holds = |demand: &Demand| {
            regularity[demand.node] >= Regularity::Defined && demand.is_met(values[demand.node])
        };
        let has_slack = |demand: &Demand| {
            let value = values[demand.node];
            regularity[demand.node] == Regularity::Smooth
                && value.lo > demand.range.lo
                && value.hi < demand.range.hi
        };
        self.has_slack &= self.demands.iter().filter(|demand| holds(demand)).all(has_slack);
        self.demands.retain(|demand| !holds(demand));
        self.disjunctions.retain(|&disjunction| {
            let mut alternatives = nlp.disjunctions[disjunction]
                .iter()
                .map(|rows| rows.clone().map(|row| Demand::of_row(nlp, row)));
            let sure = alternatives.find(|demands| demands.clone().all(|demand| holds(&demand)));
            self.has_slack &= sure.clone().is_none_or(|mut demands| demands.all(|demand| has_slack(&demand)));
            sure.is_none()
        });
    }
}

impl Part for Region {
    fn bound(&self) -> f64 {
        self.bound
    }

    fn depth(&self) -> usize {
        self.depth
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.ranges[..])
            + size_of_val(&self.demands[..])
            + 8 * (self.disjunctions.len() + self.working.len())
            + self.basis.as_ref().map_or(0, |basis| basis.bytes())
            + self.warm.as_ref().map_or(0, |warm| warm.bytes())
            + 64
    }
}
