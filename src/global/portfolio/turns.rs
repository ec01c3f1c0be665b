//! Who works next: the searches share the time by what each has gained for its cost.

use super::{Portfolio, SETUP};
use crate::base::outcome::Stop;
use crate::base::settings::Subsolver;
use crate::global::Enclosure;
use crate::global::branch::Search;

/// The work that the tree gets before the hierarchy is even set up, in estimated seconds; and before the
/// tree with moments is.
const HEAD_START: [f64; 2] = [4e-4, 2e-3];

/// The tree is stalling if its gap shrinks by less than this factor while its work doubles.
const STALLING: f64 = 0.7;

/// The hierarchy then gets so many times its work, as the tree with moments does until its root is done.
const FAVOUR: f64 = 4.0;

/// A search whose gap is more than this multiple of another's gets this share of the work.
const CLEARLY_BEHIND: f64 = 1.3;
const CONSOLATION: f64 = 0.12;

/// The work of multistarts, as a part of all other: in general; on a large problem, whose tree seldom ends;
/// and while that has no point, or a relative gap that stays above this. It grows with the root of the gap, up to threefold.
const MULTISTART_SHARE: [f64; 3] = [0.05, 0.25, 1.0];
const FAR_FROM_CLOSING: f64 = 0.1;

/// Who takes a turn.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Turn {
    /// The tree with linear relaxations.
    Linear,
    /// The tree with moments of order 1.
    Lifted,
    Hierarchy,
    Multistart,
}

/// How the gap of the tree responds to work.
#[derive(Default)]
pub(super) struct Pace {
    /// The work and the gap at the last look.
    last: (f64, f64),
    is_stalling: bool,
}

impl Pace {
    pub fn record(&mut self, work: f64, gap: f64) {
        if work > 2.0 * self.last.0 {
            self.is_stalling = self.last.0 > HEAD_START[0] && !(gap < STALLING * self.last.1);
            self.last = (work, gap);
        }
    }
}

impl Portfolio<'_> {
    /// The one who will have worked least for its share after its next step, or why nobody can go on.
    pub(super) fn next_turn(&mut self, steps: usize) -> Result<Turn, Stop> {
        let budget = self.state.query.effort - self.state.enclosure.effort;
        let spent = self.spent;
        let after = |turn: Turn, cost: f64| {
            if cost <= budget.max(0.0) || steps == 0 {
                Ok(spent[turn as usize] + cost)
            } else {
                Err(Stop::Iterations)
            }
        };
        let linear = self.search.as_ref().map(|search| after(Turn::Linear, search.next_cost(&self.state)?));
        let has_had = |head_start: f64| !matches!(linear, Some(Ok(work)) if work < head_start);
        let may_lift = self.state.context.settings.subsolver != Subsolver::Interval
            && !(self.search.is_some() && self.state.is_choice);
        // The root of the first tree may yet find the ranges that moments need.
        let is_ready = self.state.is_bounded() || self.search.as_ref().is_some_and(Search::is_split);
        if may_lift && self.search.is_some() && !self.is_resumable && is_ready && has_had(HEAD_START[1]) {
            self.lifted.get_or_insert_with(|| Search::with_moments(&self.state));
        }
        let lifted = self
            .lifted
            .iter()
            .flatten()
            .next()
            .map(|search| after(Turn::Lifted, search.next_cost(&self.state)?));
        let is_wanted = may_lift && has_had(HEAD_START[0].max(SETUP * self.state.nlp.tape.size as f64));
        let hierarchy = match (is_wanted && self.hierarchy().is_some(), &self.hierarchy) {
            (true, Some(Some(hierarchy))) => {
                Some(hierarchy.next_cost(&self.state).and_then(|cost| after(Turn::Hierarchy, cost)))
            }
            _ => None,
        };
        let bids = [(Turn::Linear, linear), (Turn::Lifted, lifted), (Turn::Hierarchy, hierarchy)];
        let able = bids.iter().filter_map(|&(turn, work)| Some((turn, work?.ok()? / self.share(turn))));
        let Some((turn, _)) = able.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Err(match (linear, hierarchy) {
                _ if lifted == Some(Err(Stop::Iterations)) => Stop::Iterations,
                // A relaxation that does not fit is no reason, where the tree has failed with little memory.
                (Some(Err(stop)), None | Some(Err(Stop::Order | Stop::Numerical | Stop::Memory)))
                | (_, Some(Err(stop))) => stop,
                _ => Stop::Numerical,
            });
        };
        // The first bound often settles it; only after that is a wider search for points worth it.
        let Enclosure { lower, points, .. } = &self.state.enclosure;
        let is_far = |best: f64| {
            self.pace.is_stalling && spent[0] > 0.1 && best - lower > FAR_FROM_CLOSING * best.abs()
        };
        let share = match points.first() {
            _ if self.state.is_choice => 0.0,
            Some(best) if is_far(best.value) && self.state.query.top_level => {
                MULTISTART_SHARE[2]
                    * ((best.value - lower) / (FAR_FROM_CLOSING * best.value.abs())).sqrt().min(3.0)
            }
            _ if !self.state.nlp.is_large() => MULTISTART_SHARE[0],
            Some(_) if self.state.nlp.analysis().is_convex() => 0.0,
            Some(_) => MULTISTART_SHARE[1],
            None => MULTISTART_SHARE[2],
        };
        let is_due =
            steps > usize::from(self.search.is_none()) && spent[3] < share * spent[..3].iter().sum::<f64>();
        Ok(if is_due { Turn::Multistart } else { turn })
    }

    /// The weight of a search in the division of the work.
    fn share(&self, turn: Turn) -> f64 {
        let (goal, lower) = (self.state.goal(), self.state.enclosure.lower);
        let gap = if goal.is_finite() { goal - lower } else { 0.1 * (1.0 + lower.abs()) };
        let unless_behind =
            |bound: f64| if lower - bound > (CLEARLY_BEHIND - 1.0) * gap { CONSOLATION } else { 1.0 };
        match (turn, &self.search, &self.lifted, &self.hierarchy) {
            (Turn::Linear, Some(search), Some(Some(_)), _) => unless_behind(search.bound()),
            (Turn::Lifted, _, Some(Some(search)), _) if search.has_had_its_chance() => {
                unless_behind(search.bound())
            }
            (Turn::Lifted, ..) => FAVOUR,
            // What the hierarchy does in vain is done again after the next cut.
            (Turn::Hierarchy, ..) if self.is_resumable && !self.by_moments => 1.0 / FAVOUR,
            (Turn::Hierarchy, _, lifted, Some(Some(hierarchy))) => {
                match hierarchy.judged_bound(&self.state) {
                    Some(bound) if unless_behind(bound) < 1.0 => CONSOLATION,
                    _ if matches!(lifted, Some(Some(_))) && hierarchy.least_order > 1 => 1.0 / FAVOUR,
                    _ if self.pace.is_stalling => FAVOUR,
                    _ => 1.0,
                }
            }
            _ => 1.0,
        }
    }
}
