//! The searches on one problem. They take turns, and share their points, ranges and bound.

mod points;
mod turns;

use super::branch::{Frontier, Search};
use super::hierarchy::Hierarchy;
use super::{Enclosure, State, ray};
use crate::base::outcome::Stop;
use crate::base::settings::Subsolver;
use points::FIRST_STARTS;
use turns::{Pace, Turn};

/// The work that the hierarchy gets for itself where it comes first, in estimated seconds.
const PATIENCE: f64 = 0.03;

/// The work that listing all minimizers may take after the gap has closed, in estimated seconds: in
/// general, and where the user asked for Moment-SOS.
const LISTING: [f64; 2] = [6e-4, 0.5];

/// The work of setting up the hierarchy, for each operation of the problem, in estimated seconds.
const SETUP: f64 = 3e-6;

/// With more variables, order 1 is left to the tree with moments, which has more inequalities.
const MOST_AT_ORDER_ONE: usize = 16;

/// The work after which a bound that is proved on a box only is taken to stay so, in estimated seconds.
const LONGEST_DOUBT: f64 = 1.0;

/// The work between two reports of progress, in estimated seconds.
const REPORT_EVERY: f64 = 0.02;

struct Portfolio<'a> {
    state: State<'a>,
    search: Option<Search>,
    /// Both are `None` until they are needed, then `Some(None)` if the problem is not of their kind.
    lifted: Option<Option<Search>>,
    hierarchy: Option<Option<Hierarchy>>,
    /// The work done, by [`Turn`].
    spent: [f64; 4],
    /// Whether moments gave the bound, or the hierarchy was the only one to try.
    by_moments: bool,
    /// Whether the work of the tree outlasts this call.
    is_resumable: bool,
    pace: Pace,
    seed: u64,
}

/// Answers the query of `state`. See [`super::resume`] for `frontier`.
pub(super) fn solve(state: State, frontier: &mut Option<Frontier>) -> Enclosure {
    let (context, is_top_level) = (state.context, state.query.top_level);
    let mut portfolio = Portfolio {
        state,
        search: None,
        lifted: None,
        hierarchy: None,
        spent: [0.0; 4],
        by_moments: false,
        is_resumable: false,
        pace: Pace::default(),
        seed: 0,
    };
    portfolio.state.enclosure.stopped_by = portfolio.run(frontier).err();
    let Portfolio { state: State { enclosure, nlp, .. }, search, lifted, spent, by_moments, .. } = portfolio;
    if is_top_level {
        let [linear, with_moments, hierarchy, multistart] = spent.map(|seconds| 1e3 * seconds);
        let [boxes, rounds] =
            [&search, &lifted.flatten()].map(|search| search.as_ref().map_or(0, |search| search.regions));
        context.log(|| {
            let trees = format!("{linear:.2} ms on {boxes} boxes, {with_moments:.2} ms on {rounds} with moments");
            format!("estimated work: {trees}, {hierarchy:.2} ms on the hierarchy, {multistart:.2} ms on multistart")
        });
    }
    let mut counts = context.subproblems();
    *(if by_moments { &mut counts.moment } else { &mut counts.interval }) += 1;
    counts.flat += usize::from(!enclosure.atoms.is_empty() || !enclosure.minimizers.is_empty());
    if let Some((frontier, search)) = frontier.as_mut().zip(search) {
        *frontier = search.into_frontier(&nlp.tape);
    }
    enclosure
}

impl Portfolio<'_> {
    fn run(&mut self, frontier: &mut Option<Frontier>) -> Result<(), Stop> {
        let subsolver = self.state.context.settings.subsolver;
        self.by_moments = self.state.prefers_moments() && self.hierarchy().is_some_and(|h| !h.is_loose);
        self.begin();
        if !self.by_moments && (frontier.is_some() || !self.state.is_done()) {
            self.start_search(frontier);
        }
        let (mut steps, mut reported) = (0_usize, 0.0);
        while !self.state.is_done() {
            self.state.context.stop().map_or(Ok(()), Err)?;
            if self.search.is_none() && subsolver == Subsolver::MomentFirst && self.hierarchy_gives_up() {
                self.start_search(frontier);
            }
            let turn = self.next_turn(steps)?;
            self.take(turn);
            steps += 1;
            let Enclosure { effort, lower, .. } = self.state.enclosure;
            // What holds on a large box up to rounding is seldom proved beyond it, however long one tries.
            if self.state.enclosure.belief.is_some() && effort > LONGEST_DOUBT && !self.state.is_done() {
                return Err(Stop::Numerical);
            }
            if steps.is_power_of_two() && lower == f64::NEG_INFINITY && !self.state.is_done() {
                self.state.enclosure.unbounded = ray::is_unbounded(&mut self.state)?;
            }
            if self.state.query.top_level
                && (steps == 1 || effort > reported + REPORT_EVERY || self.state.is_done())
            {
                self.state.context.progress(steps, lower, self.state.enclosure.upper());
                reported = effort;
            }
        }
        if self.state.query.top_level && subsolver != Subsolver::Interval && !self.state.enclosure.unbounded {
            self.list_minimizers();
        }
        Ok(())
    }

    fn take(&mut self, turn: Turn) {
        let Enclosure { effort, lower, .. } = self.state.enclosure;
        match (turn, &mut self.search, &mut self.lifted, &mut self.hierarchy) {
            (Turn::Linear, Some(search), ..) => search.step(&mut self.state),
            (Turn::Lifted, Some(search), Some(Some(lifted)), _) => {
                lifted.compare(search);
                lifted.step(&mut self.state);
            }
            (Turn::Hierarchy, .., Some(Some(hierarchy))) => hierarchy.step(&mut self.state),
            _ => self.multistart(FIRST_STARTS),
        }
        let now = &self.state.enclosure;
        self.spent[turn as usize] += now.effort - effort;
        if (now.lower > lower || now.unbounded) && turn != Turn::Multistart {
            self.by_moments = turn != Turn::Linear;
        }
        if let Some(search) = &mut self.search {
            search.renew(&self.state);
            if turn == Turn::Linear {
                self.pace.record(self.spent[turn as usize], self.state.goal() - search.bound());
            }
        }
    }

    fn start_search(&mut self, frontier: &mut Option<Frontier>) {
        self.is_resumable = frontier.is_some();
        self.search = Some(match frontier {
            Some(frontier) => Search::resume(&mut self.state, std::mem::take(frontier)),
            None => Search::new(&self.state),
        });
    }

    /// Whether the hierarchy has no next step, or none within its patience and the query's budget.
    fn hierarchy_gives_up(&self) -> bool {
        let next =
            self.hierarchy.iter().flatten().find_map(|hierarchy| hierarchy.next_cost(&self.state).ok());
        next.is_none_or(|cost| {
            self.state.enclosure.effort + cost > PATIENCE.min(0.5 * self.state.query.effort)
        })
    }

    /// Seeks a flat truncation, for a quarter as long as the solve took, or [`LISTING`] if that is more.
    fn list_minimizers(&mut self) {
        let State { enclosure, context, nlp, .. } = &self.state;
        let wish = usize::from(context.settings.subsolver == Subsolver::Moment);
        let effort = LISTING[wish].max(0.25 * enclosure.effort);
        if enclosure.best().is_some()
            && SETUP * nlp.tape.size as f64 <= effort
            && self.hierarchy().is_some_and(|h| !h.is_loose)
            && let Some(Some(hierarchy)) = &mut self.hierarchy
        {
            hierarchy.list_minimizers(&mut self.state, effort);
        }
    }

    fn hierarchy(&mut self) -> Option<&mut Hierarchy> {
        let (state, is_lifted) = (&self.state, matches!(self.lifted, Some(Some(_))));
        let new = || Hierarchy::new(state).or_else(|| Hierarchy::for_ranges(state));
        let hierarchy = self.hierarchy.get_or_insert_with(new).as_mut()?;
        hierarchy.least_order = if is_lifted && state.ranges.len() > MOST_AT_ORDER_ONE { 2 } else { 1 };
        Some(hierarchy)
    }
}
