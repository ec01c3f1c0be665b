//! The searches on one problem. They take turns, and share their points, ranges and bound.

mod points;
mod record;
mod searcher;
mod turns;

use itertools::Itertools;

use super::branch::{Frontier, Search};
use super::hierarchy::Hierarchy;
use super::tables::Tables;
use super::{Enclosure, State, ray};
use crate::base::outcome::Stop;
use crate::base::settings::Subsolver;
use crate::base::threads;
use crate::model::Relation;
use points::Multistart;
use record::Record;
use searcher::{Searcher, TURNS, Turn};

/// The work that the hierarchy gets for itself where it comes first, in estimated seconds.
const PATIENCE: f64 = 0.03;

/// The work that listing all minimizers may take after the gap has closed, in estimated seconds: in
/// general, and where the user asked for Moment-SOS.
const LISTING: [f64; 2] = [6e-4, 0.5];

/// The work of setting up the hierarchy, for each operation of the problem, in estimated seconds.
const SETUP: f64 = 3e-6;

/// With more variables, order 1 is left to the tree with moments, which has more inequalities: in general, and
/// with equations, which the hierarchy multiplies by more.
const MOST_AT_ORDER_ONE: [usize; 2] = [16, 100];

/// The work after which a bound that is proved on a box only is taken to stay so, in estimated seconds.
const LONGEST_DOUBT: f64 = 1.0;

/// With fewer variables, a tree is as fast as tables. Those are sure to end the solve, so they are made once they
/// take so many estimated seconds, and this multiple of the work so far.
const FEWEST_TABULATED: usize = 13;
const TABLES_AT_ONCE: f64 = 5e-3;
const TABLES_FAVOUR: f64 = 3.0;

/// The work between two reports of progress, in estimated seconds.
const REPORT_EVERY: f64 = 0.02;

struct Portfolio<'a> {
    state: State<'a>,
    /// By [`Turn`], who works, and what came of it.
    searchers: [Searcher; 5],
    records: [Record; 5],
    /// Whether moments gave the bound, or the hierarchy was the only one to try.
    by_moments: bool,
    /// Whether the work of the tree outlasts this call.
    is_resumable: bool,
}

/// Answers the query of `state`. See [`super::resume`] for `frontier`.
pub(super) fn solve(state: State, frontier: &mut Option<Frontier>) -> Enclosure {
    let (context, is_top_level) = (state.context, state.query.top_level);
    let mut portfolio = Portfolio {
        state,
        searchers: Default::default(),
        records: Default::default(),
        by_moments: false,
        is_resumable: false,
    };
    portfolio.searchers[Turn::Multistart as usize] = Searcher::Multistart(Multistart::default());
    portfolio.state.enclosure.stopped_by = portfolio.run(frontier).err();
    if is_top_level {
        context.log(|| portfolio.summary());
    }
    let Portfolio { state: State { enclosure, nlp, .. }, searchers: [linear, ..], by_moments, .. } =
        portfolio;
    let mut counts = context.subproblems();
    *(if by_moments { &mut counts.moment } else { &mut counts.interval }) += 1;
    counts.flat += usize::from(!enclosure.atoms.is_empty() || !enclosure.minimizers.is_empty());
    if let (Some(frontier), Searcher::Tree(search)) = (frontier, linear) {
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
        let may_tabulate =
            !self.by_moments && !self.state.is_done() && self.state.ranges.len() >= FEWEST_TABULATED;
        let mut tables = may_tabulate.then(|| Tables::plan(&self.state)).flatten();
        while !self.state.is_done() {
            self.state.context.stop().map_or(Ok(()), Err)?;
            let State { enclosure, query, .. } = &self.state;
            let affordable =
                (TABLES_AT_ONCE + TABLES_FAVOUR * enclosure.effort).min(query.effort - enclosure.effort);
            if let Some(tables) = tables.take_if(|tables| tables.seconds <= affordable) {
                tables.solve(&mut self.state);
                continue;
            }
            if self.tree(Turn::Linear).is_none()
                && subsolver == Subsolver::MomentFirst
                && self.hierarchy_gives_up()
            {
                self.start_search(frontier);
            }
            let (turn, cost) = self.next_turn(steps)?;
            self.take(turn, cost);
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

    /// Takes a `turn` of about so many estimated `seconds`. If that leaves a thread idle, another search works
    /// beside it for as long.
    fn take(&mut self, turn: Turn, seconds: f64) {
        let Enclosure { effort, lower, .. } = self.state.enclosure;
        if let [Searcher::Tree(linear), Searcher::Tree(shor), ..] = &mut self.searchers {
            shor.compare(linear);
        }
        let Some((companion, seconds)) = self.companion(turn, seconds) else {
            self.searchers[turn as usize].step(&mut self.state);
            return self.account(turn, self.state.enclosure.effort - effort, lower);
        };
        let (mut other, mut fork) =
            (std::mem::take(&mut self.searchers[companion as usize]), self.state.fork());
        let (own, state) = (&mut self.searchers[turn as usize], &mut self.state);
        state.is_alone = true;
        threads::join(state.context.threads(), || own.step(state), || other.accompany(&mut fork, seconds));
        (self.state.is_alone, self.searchers[companion as usize]) = (false, other);
        self.account(turn, self.state.enclosure.effort - effort, lower);
        let (work, lower) = (fork.enclosure.effort, self.state.enclosure.lower);
        self.state.join(fork);
        self.account(companion, work, lower);
    }

    /// Takes note of a `turn` that took this `work`, and began with the bound `lower`.
    fn account(&mut self, turn: Turn, work: f64, lower: f64) {
        if (self.state.enclosure.lower > lower || self.state.enclosure.unbounded) && turn != Turn::Multistart
        {
            self.by_moments = matches!(turn, Turn::Shor | Turn::Hierarchy);
        }
        if let Searcher::Tree(search) = &mut self.searchers[Turn::Linear as usize] {
            search.renew(&self.state);
        }
        let record = &mut self.records[turn as usize];
        record.spent += work;
        self.searchers[turn as usize]
            .bound(&self.state)
            .into_iter()
            .for_each(|bound| record.note(bound, self.state.goal()));
    }

    fn start_search(&mut self, frontier: &mut Option<Frontier>) {
        self.is_resumable = frontier.is_some();
        self.searchers[Turn::Linear as usize] = Searcher::from(match frontier {
            Some(frontier) => Search::resume(&mut self.state, std::mem::take(frontier)),
            None => Search::new(&self.state),
        });
    }

    /// Whether the hierarchy has no next step, or none within its patience and the query's budget.
    fn hierarchy_gives_up(&self) -> bool {
        let next = self.searchers[Turn::Hierarchy as usize].next_cost(&self.state).and_then(Result::ok);
        next.is_none_or(|cost| {
            self.state.enclosure.effort + cost > PATIENCE.min(0.5 * self.state.query.effort)
        })
    }

    /// Seeks a flat truncation, for a tenth as long as the solve took, or [`LISTING`] if that is more.
    fn list_minimizers(&mut self) {
        let State { enclosure, context, nlp, .. } = &self.state;
        let wish = usize::from(context.settings.subsolver == Subsolver::Moment);
        let effort = LISTING[wish].max(0.1 * enclosure.effort);
        if enclosure.best().is_some()
            && SETUP * nlp.tape.size as f64 <= effort
            && self.hierarchy().is_some_and(|h| !h.is_loose)
            && let Searcher::Hierarchy(hierarchy) = &mut self.searchers[Turn::Hierarchy as usize]
        {
            hierarchy.list_minimizers(&mut self.state, effort);
        }
    }

    fn spent(&self, turn: Turn) -> f64 {
        self.records[turn as usize].spent
    }

    fn tree(&self, turn: Turn) -> Option<&Search> {
        if let Searcher::Tree(search) = &self.searchers[turn as usize] { Some(search) } else { None }
    }

    /// The searcher of `turn`, which `new` sets up if that has not been tried.
    fn set_up(&mut self, turn: Turn, new: impl FnOnce(&State) -> Option<Searcher>) -> &mut Searcher {
        let searcher = &mut self.searchers[turn as usize];
        if let Searcher::Waiting = searcher {
            *searcher = new(&self.state).unwrap_or(Searcher::Unsuited);
        }
        searcher
    }

    fn hierarchy(&mut self) -> Option<&mut Hierarchy> {
        let has_equations = self.state.nlp.relations.contains(&Relation::Zero);
        let skips_first = self.tree(Turn::Shor).is_some()
            && self.state.ranges.len() > MOST_AT_ORDER_ONE[usize::from(has_equations)];
        let new = |state: &State| Hierarchy::new(state).or_else(|| Hierarchy::for_ranges(state));
        let searcher = self.set_up(Turn::Hierarchy, |state| Some(Searcher::Hierarchy(Box::new(new(state)?))));
        let Searcher::Hierarchy(hierarchy) = searcher else { return None };
        hierarchy.least_order = 1 + u32::from(skips_first);
        Some(hierarchy)
    }

    /// The work of each search, for the log.
    fn summary(&self) -> String {
        let names =
            ["linear relaxations", "moments of order 1", "propagation", "the hierarchy", "multistart"];
        let part = |(turn, name): (Turn, &str)| {
            let regions =
                self.tree(turn).map_or(String::new(), |search| format!(" in {} regions", search.regions));
            format!("{:.2} ms on {name}{regions}", 1e3 * self.spent(turn))
        };
        let busy = TURNS.into_iter().zip(names).filter(|&(turn, _)| self.spent(turn) > 0.0);
        format!("estimated work: {}", busy.map(part).join(", "))
    }
}
