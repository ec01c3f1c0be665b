//! The contest between the linear and the semidefinite bounding rule.
//!
//! A semidefinite bound costs a hundred linear ones, and on some problems saves far more. So it is tried
//! on the root once the tree has had a share of that work, and takes over only if it does clearly better.

use super::region::Region;
use super::shor::Shor;
use super::split::Evidence;
use super::worker::{Shared, Verdict};
use super::{Search, shared};
use crate::base::outcome::Guarantee;
use crate::base::settings::Subsolver;
use crate::global::State;

/// The work of the tree before the rule is even planned, in estimated seconds.
const HEAD_START: f64 = 1e-3;

/// The rule is tried once the tree has had this part of what that costs.
const SHARE: f64 = 0.3;

/// It takes over if it leaves less than this part of the tree's gap.
const CLEARLY_BETTER: f64 = 0.6;

/// The linear relaxation is still solved beside it if that adds less than this part to its cost.
const CHEAP: f64 = 0.2;

/// How far the contest is.
pub(super) enum Rival {
    Unplanned,
    /// With its copy of the root, once it has begun.
    Trying(Shor, Option<Region>),
    Won(Shor),
    /// It lost, or does not apply.
    Out,
}

impl Search {
    /// Whether the semidefinite rule is in use or still to be tried.
    pub fn has_moments(&self) -> bool {
        matches!(self.rival, Rival::Trying(..) | Rival::Won(_))
    }

    /// Whether the bound comes from the semidefinite rule.
    pub fn is_by_moments(&self) -> bool {
        matches!(self.rival, Rival::Trying(_, Some(_)) | Rival::Won(_))
    }

    /// Plans the rule, once the tree has had its head start.
    pub(super) fn plan_rival(&mut self, state: &State) {
        if matches!(self.rival, Rival::Unplanned) && self.effort() + self.round_cost > HEAD_START {
            let is_allowed = state.context.settings.subsolver != Subsolver::Interval && !self.keeps_all;
            let quadrics = || self.quadrics.get_or_init(|| super::Quadrics::new(state.nlp));
            let shor = is_allowed.then(|| Shor::new(quadrics, &state.ranges, state.context));
            self.rival = match shor.flatten() {
                Some(shor) => Rival::Trying(shor, None),
                // The root may yet find the ranges that the rule needs.
                None if self.root_rounds.is_some() && !state.is_bounded() => Rival::Unplanned,
                None => Rival::Out,
            };
        }
    }

    /// The estimated seconds of the rule's next round on the root, if that comes before the tree's next step.
    pub(super) fn rival_cost(&self) -> Option<f64> {
        let Rival::Trying(shor, root) = &self.rival else { return None };
        let is_due = root.is_some() || self.effort() + self.tree_cost() >= SHARE * shor.root_cost();
        is_due.then_some(shor.round_cost)
    }

    /// One round of the rule on the root. After the last, the better rule goes on.
    pub(super) fn step_rival(&mut self, state: &mut State) -> Option<Verdict> {
        let Rival::Trying(mut shor, root) = std::mem::replace(&mut self.rival, Rival::Out) else {
            return None;
        };
        let mut root =
            root.unwrap_or_else(|| Region::root(state.nlp, state.ranges.clone())).within(&state.ranges);
        let mut evidence = Evidence::default();
        let plain = shared(state, &state.ranges, state.ceiling(), &self.quadrics, &self.history);
        let shared = Shared { shor: Some(&shor), ..plain };
        let is_alive = self.workers[0].bound(&mut root, &shared, &mut evidence, false).is_some();
        let (goal, bound) = (shared.goal, if is_alive { root.bound } else { shared.finished(&root) });
        state.raise(bound, Guarantee::Rigorous);
        let way = if goal.is_finite() { goal - self.bound() } else { 0.1 * (1.0 + self.bound().abs()) };
        if is_alive && evidence.is_gaining {
            self.rival = Rival::Trying(shor, Some(root));
        } else if !is_alive
            || self.bound() == f64::NEG_INFINITY
            || bound - self.bound() > (1.0 - CLEARLY_BETTER) * way
        {
            shor.keeps_linear = self.regions > 0 && self.tree_cost() < CHEAP * shor.round_cost;
            (self.root, self.root_rounds) = (root.ranges.clone(), None);
            (self.closed, self.guarantee) =
                (if is_alive { f64::INFINITY } else { bound }, Guarantee::Rigorous);
            (self.open, self.rival) = (is_alive.then_some(root).into_iter().collect(), Rival::Won(shor));
        }
        Some(Verdict { hint: evidence.point, ..Verdict::default() })
    }
}
