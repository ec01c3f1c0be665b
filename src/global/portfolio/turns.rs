//! Who works next: the searches share the time by what each has gained for its cost.

use super::searcher::{Searcher, TURNS, Turn};
use super::{Portfolio, SETUP};
use crate::algebra::linalg::ordered;
use crate::base::outcome::Stop;
use crate::base::settings::Subsolver;
use crate::global::Enclosure;
use crate::global::branch::Search;
use crate::global::state::{State, THREADS_AFTER};

/// The work that the tree gets before the hierarchy is even set up, in estimated seconds; and before the
/// tree with moments is.
const HEAD_START: [f64; 2] = [4e-4, 2e-3];

/// The hierarchy gets so many times the work of a stalling tree, as the tree with moments does until its root is done.
const FAVOUR: f64 = 4.0;

/// A search whose gap is more than this multiple of another's after the same work gets this share of the work.
const CLEARLY_BEHIND: f64 = 1.3;
const CONSOLATION: f64 = 0.12;

/// The work of multistarts, as a part of all other: in general; on a large problem, whose tree seldom ends;
/// and while that has no point, or a relative gap that stays above this. It grows with the root of the gap, up to threefold.
const MULTISTART_SHARE: [f64; 3] = [0.05, 0.25, 1.0];
const FAR_FROM_CLOSING: f64 = 0.1;

/// With more integers, a problem counts as large for that.
const MANY_INTEGERS: usize = 30;

/// A shorter turn, in estimated seconds, is not worth waking a thread for.
const SHORTEST_ACCOMPANIED: f64 = 2e-3;

/// Propagation alone gets a tree after this work on a stalling one, in estimated seconds, with up to so many variables.
const BOXES_AFTER: f64 = 0.02;
const MOST_IN_BOXES: usize = 40;

/// Beside another's turn, a search may get so many times its share.
const BESIDE: f64 = 2.0;

impl Portfolio<'_> {
    /// The one who will have worked least for its share after its next step, with the cost of that; or why
    /// nobody can go on.
    pub(super) fn next_turn(&mut self, steps: usize) -> Result<(Turn, f64), Stop> {
        let budget = self.state.query.effort - self.state.enclosure.effort;
        let bid = |this: &Self, turn: Turn| {
            let cost = this.searchers[turn as usize].next_cost(&this.state)?;
            Some(cost.and_then(|cost| {
                if cost <= budget.max(0.0) || steps == 0 { Ok(cost) } else { Err(Stop::Iterations) }
            }))
        };
        let linear = bid(self, Turn::Linear);
        let wants_hierarchy =
            self.invite(linear.and_then(Result::ok).map(|cost| self.spent(Turn::Linear) + cost));
        let (shor, hierarchy) =
            (bid(self, Turn::Shor), bid(self, Turn::Hierarchy).filter(|_| wants_hierarchy));
        let bids = TURNS.into_iter().zip([linear, shor, bid(self, Turn::Boxes), hierarchy]);
        let able = bids.filter_map(|(turn, cost)| Some((turn, cost?.ok()?)));
        let Some(chosen) =
            able.min_by_key(|&(turn, cost)| ordered((self.spent(turn) + cost) / self.share(turn)))
        else {
            return Err(match (linear, hierarchy) {
                _ if shor == Some(Err(Stop::Iterations)) => Stop::Iterations,
                // A relaxation that does not fit is no reason, where the tree has failed with little memory.
                (Some(Err(stop)), None | Some(Err(Stop::Order | Stop::Numerical | Stop::Memory)))
                | (_, Some(Err(stop))) => stop,
                _ => Stop::Numerical,
            });
        };
        // The first bound often settles it; only after that is a wider search for points worth it.
        let is_due = steps > usize::from(linear.is_none())
            && self.spent(Turn::Multistart) < self.multistart_share() * self.spent_on_bounds();
        Ok(if is_due { (Turn::Multistart, 0.0) } else { chosen })
    }

    /// Sets up the searches whose time has come, once the first tree, if it can go on, will have had this `work`.
    /// Tells whether the hierarchy is among them.
    fn invite(&mut self, work: Option<f64>) -> bool {
        let (state, linear) = (&self.state, self.tree(Turn::Linear));
        let has_had = |head_start: f64| work.is_none_or(|work| work >= head_start);
        let is_general = !(linear.is_some() && state.is_choice);
        let may_lift = is_general && state.context.settings.subsolver != Subsolver::Interval;
        let may_double = is_general && linear.is_some() && !self.is_resumable;
        // The root of the first tree may yet find the ranges that moments need.
        let is_ready = state.is_bounded() || linear.is_some_and(Search::is_split);
        let wants_shor = may_lift && may_double && is_ready && has_had(HEAD_START[1]);
        let wants_boxes = may_double
            && self.is_stalling()
            && self.spent(Turn::Linear) > BOXES_AFTER
            && state.ranges.len() <= MOST_IN_BOXES
            && state.nlp.plain > 0
            && state.is_bounded();
        let wants_hierarchy = may_lift && has_had(HEAD_START[0].max(SETUP * state.nlp.tape.size as f64));
        if wants_shor {
            self.set_up(Turn::Shor, |state| Search::with_moments(state).map(Searcher::from));
        }
        if wants_boxes {
            self.set_up(Turn::Boxes, |state| Some(Search::of_boxes(state).into()));
        }
        wants_hierarchy && self.hierarchy().is_some()
    }

    /// The search that works beside a `turn` of so many estimated `seconds`, if that has no use for all threads;
    /// and for how long.
    pub(super) fn companion(&self, turn: Turn, seconds: f64) -> Option<(Turn, f64)> {
        let State { query, enclosure, context, .. } = &self.state;
        let is_long = query.top_level && enclosure.effort > THREADS_AFTER && seconds > SHORTEST_ACCOMPANIED;
        (is_long && self.searchers[turn as usize].is_serial(&self.state) && context.threads() > 1)
            .then_some(())?;
        let credit = |other: Turn| {
            let whole = match other {
                Turn::Multistart => self.spent_on_bounds() + seconds,
                _ => (self.spent(turn) + seconds) / self.share(turn),
            };
            (other, BESIDE * self.share(other) * whole - self.spent(other))
        };
        let fits = |&(other, credit): &(Turn, f64)| {
            other != turn && self.searchers[other as usize].fits_beside(&self.state, seconds.min(credit))
        };
        let (other, credit) =
            TURNS.into_iter().map(credit).filter(fits).max_by_key(|able| ordered(able.1))?;
        Some((other, seconds.min(credit)))
    }

    fn spent_on_bounds(&self) -> f64 {
        TURNS.into_iter().filter(|&turn| turn != Turn::Multistart).map(|turn| self.spent(turn)).sum()
    }

    /// Whether the tree with linear relaxations is.
    fn is_stalling(&self) -> bool {
        self.records[Turn::Linear as usize].is_stalling
    }

    /// The relative gap in units of [`FAR_FROM_CLOSING`], if the tree has long been stalling with more.
    fn remoteness(&self) -> Option<f64> {
        let Enclosure { lower, points, .. } = &self.state.enclosure;
        let best = points.first().filter(|_| self.is_stalling() && self.spent(Turn::Linear) > 0.1)?.value;
        Some((best - lower) / (FAR_FROM_CLOSING * best.abs()))
            .filter(|&far| far > 1.0 && self.state.query.top_level)
    }

    /// The work of multistarts, as a part of all other.
    fn multistart_share(&self) -> f64 {
        let State { nlp, enclosure, is_choice, .. } = &self.state;
        let is_hard =
            || nlp.is_large() || nlp.domains.iter().filter(|domain| domain.integer).count() > MANY_INTEGERS;
        let is_stale =
            matches!(&self.searchers, [.., Searcher::Multistart(multistart)] if multistart.is_stale());
        // On a large problem, points are all there is to gain unless a relaxation is within reach.
        let next = self.searchers[Turn::Hierarchy as usize].next_cost(&self.state);
        let is_within_reach =
            next.is_some_and(|cost| cost.is_ok_and(|cost| cost < FAVOUR * FAVOUR * self.spent_on_bounds()));
        match self.remoteness() {
            _ if *is_choice => 0.0,
            Some(far) if !is_stale || is_hard() && !is_within_reach => {
                MULTISTART_SHARE[2] * far.sqrt().min(3.0)
            }
            Some(_) => MULTISTART_SHARE[1 + usize::from(is_hard())],
            _ if !is_hard() => MULTISTART_SHARE[0],
            _ if enclosure.best().is_none() => MULTISTART_SHARE[2],
            _ if nlp.analysis().is_convex() => 0.0,
            _ => MULTISTART_SHARE[1],
        }
    }

    /// Whether another search had a clearly better bound after the work that this one has had.
    fn is_behind(&self, turn: Turn) -> bool {
        let others = TURNS.into_iter().filter(|&other| other != turn);
        let best = others
            .map(|other| self.records[other as usize].bound_after(self.spent(turn)))
            .fold(f64::NEG_INFINITY, f64::max);
        let goal = self.state.goal();
        let gap = if goal.is_finite() { goal - best } else { 0.1 * (1.0 + best.abs()) };
        self.searchers[turn as usize]
            .bound(&self.state)
            .is_some_and(|own| best - own > (CLEARLY_BEHIND - 1.0) * gap)
    }

    /// The weight of a search in the division of the work.
    fn share(&self, turn: Turn) -> f64 {
        let has = |turn: Turn| self.tree(turn).is_some();
        let searcher = &self.searchers[turn as usize];
        let is_judged = || searcher.bound(&self.state).is_some();
        match (turn, searcher) {
            (Turn::Multistart, _) => self.multistart_share(),
            (Turn::Linear, _) if !has(Turn::Shor) && !has(Turn::Boxes) => 1.0,
            // What the hierarchy does in vain is done again after the next cut.
            (Turn::Hierarchy, _) if self.is_resumable && !self.by_moments => 1.0 / FAVOUR,
            _ if self.is_behind(turn) => CONSOLATION,
            (Turn::Shor, _) if !is_judged() => FAVOUR,
            (Turn::Hierarchy, _) if has(Turn::Shor) && self.remoteness().is_some() => 1.0,
            (_, Searcher::Hierarchy(hierarchy)) if has(Turn::Shor) && hierarchy.least_order > 1 => {
                1.0 / FAVOUR
            }
            (Turn::Hierarchy, _) if self.remoteness().is_some() && !is_judged() => FAVOUR * FAVOUR,
            (Turn::Hierarchy, _) if self.is_stalling() => FAVOUR,
            _ => 1.0,
        }
    }
}
