//! The global subsolver: a finite problem to an enclosure of its minimum.
//!
//! Two searches can answer a [`Query`]: the Moment-SOS hierarchy and interval branch and bound.
//! They take turns by estimated cost, and share their points, ranges and bound.

mod branch;
mod convex;
mod hierarchy;
mod minimizers;
mod point;
mod propagate;
mod query;
mod ray;
mod reduced;
mod state;
#[cfg(test)]
mod tests;

pub(crate) use branch::Frontier;
pub(crate) use hierarchy::has_polynomial_form;
pub(crate) use minimizers::flat_minimizers;
pub(crate) use propagate::contracted;
pub(crate) use query::{Enclosure, Query, tie};
pub(crate) use ray::record_ray;

use crate::base::context::Context;
use crate::base::outcome::{Guarantee, Stop};
use crate::base::settings::Subsolver;
use crate::engines::nlp::Nlp;
use crate::model::problem::Problem;
use crate::presolve::analysis::{Analysis, Shape};
use branch::Search;
use hierarchy::Hierarchy;
use state::State;

/// The work that intervals get before the hierarchy is even set up, in estimated seconds.
const HEAD_START: f64 = 4e-4;

/// The work that the hierarchy gets for itself where it comes first, in estimated seconds.
const PATIENCE: f64 = 0.03;

/// The work that listing all minimizers may take after the gap has closed, in estimated seconds: in
/// general, and where the user asked for Moment-SOS.
const LISTING: [f64; 2] = [6e-4, 0.5];

/// The work of setting up the hierarchy, for each operation of the problem, in estimated seconds.
const SETUP: f64 = 3e-6;

/// Intervals are stalling if their gap shrinks by less than this factor while their work doubles.
const STALLING: f64 = 0.7;

/// The hierarchy then gets so many times their work.
const FAVOUR: f64 = 4.0;

/// The local solves of the first multistart, and the part of all work that later ones may take.
const FIRST_STARTS: usize = 4;
const MULTISTART_SHARE: f64 = 0.05;

/// The part that they may take on a large problem, whose tree seldom ends.
const LARGE_MULTISTART_SHARE: f64 = 0.25;

/// With more variables, a sample rarely holds a good choice of the integers or of a box's corners.
const MOST_SAMPLED: usize = 16;

/// The least work of an annealing, for each operation of the problem, in estimated seconds.
const ANNEALING: f64 = 3e-6;

/// The work between two reports of progress, in estimated seconds.
const REPORT_EVERY: f64 = 0.02;

/// Minimizes `problem` globally, as far as `query` asks.
pub(crate) fn minimize(problem: &Problem, query: &Query, context: &Context) -> Enclosure {
    resume(problem, query, &mut None, context)
}

/// [`minimize`]. With a `frontier`, branch and bound goes on from where it stopped in the last call,
/// whose problem must have had the same variables and objective, and no constraint that this lacks.
pub(crate) fn resume(
    problem: &Problem,
    query: &Query,
    frontier: &mut Option<Frontier>,
    context: &Context,
) -> Enclosure {
    let reduced = frontier.is_none().then(|| reduced::solve(problem, query, context)).flatten();
    reduced.unwrap_or_else(|| search(problem, query, frontier, context))
}

/// [`resume`] on the problem as it stands.
fn search(problem: &Problem, query: &Query, frontier: &mut Option<Frontier>, context: &Context) -> Enclosure {
    let nlp = Nlp::new(problem);
    let state = State {
        problem,
        nlp: &nlp,
        query: *query,
        context,
        ranges: problem.ranges(),
        enclosure: Enclosure::default(),
    };
    let mut portfolio = Portfolio {
        state,
        search: None,
        hierarchy: None,
        spent: [0.0; 3],
        by_moments: false,
        is_resumable: false,
        pace: Pace::default(),
        seed: 0,
    };
    portfolio.state.enclosure.stopped_by = portfolio.run(frontier).err();
    if query.top_level {
        let [intervals, moments, multistart] = portfolio.spent.map(|seconds| 1e3 * seconds);
        let regions = portfolio.search.as_ref().map_or(0, |search| search.regions);
        context.log(|| format!("estimated work: {intervals:.2} ms on {regions} boxes, {moments:.2} ms on moments, {multistart:.2} ms on multistart"));
    }
    let mut counts = context.subproblems();
    *(if portfolio.by_moments { &mut counts.moment } else { &mut counts.interval }) += 1;
    let Enclosure { atoms, minimizers, .. } = &portfolio.state.enclosure;
    counts.flat += usize::from(!atoms.is_empty() || !minimizers.is_empty());
    drop(counts);
    let Portfolio { state: State { mut enclosure, .. }, search, .. } = portfolio;
    if let Some((frontier, search)) = frontier.as_mut().zip(search) {
        *frontier = search.into_frontier();
    }
    // A point clearly below a proved bound owes its value to the tolerance.
    let lower = enclosure.lower;
    enclosure.points.retain(|point| {
        point.violation == 0.0 || point.value >= lower - query.gap_at(point.value).max(query.feasibility)
    });
    enclosure
}

/// Who takes a turn.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Intervals,
    Moments,
    Multistart,
}

struct Portfolio<'a> {
    state: State<'a>,
    search: Option<Search>,
    /// `None` until it is needed, then `Some(None)` if the problem is not polynomial.
    hierarchy: Option<Option<Hierarchy>>,
    /// The work done, by [`Turn`].
    spent: [f64; 3],
    /// Whether the hierarchy gave the bound, or was the only one to try.
    by_moments: bool,
    /// Whether the work of the interval search outlasts this call.
    is_resumable: bool,
    pace: Pace,
    seed: u64,
}

/// How the gap of the interval search responds to work.
#[derive(Default)]
struct Pace {
    /// The work and the gap at the last look.
    last: (f64, f64),
    is_stalling: bool,
}

impl Pace {
    fn record(&mut self, work: f64, gap: f64) {
        if work > 2.0 * self.last.0 {
            self.is_stalling = self.last.0 > HEAD_START && !(gap < STALLING * self.last.1);
            self.last = (work, gap);
        }
    }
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
            let (turn, before) =
                (self.next_turn(steps)?, (self.state.enclosure.effort, self.state.enclosure.lower));
            match (turn, &mut self.search, &mut self.hierarchy) {
                (Turn::Intervals, Some(search), _) => search.step(&mut self.state),
                (Turn::Moments, search, Some(Some(hierarchy))) => {
                    // The tree has order 1 as a rule of its own, with more inequalities.
                    let has_order_one = search.as_ref().is_some_and(Search::has_moments);
                    hierarchy.least_order =
                        if has_order_one && self.state.ranges.len() > MOST_SAMPLED { 2 } else { 1 };
                    hierarchy.step(&mut self.state);
                }
                _ => self.multistart(FIRST_STARTS),
            }
            let Enclosure { effort, lower, unbounded, .. } = self.state.enclosure;
            self.spent[turn as usize] += effort - before.0;
            if (lower > before.1 || unbounded) && turn != Turn::Multistart {
                self.by_moments =
                    turn == Turn::Moments || self.search.as_ref().is_some_and(Search::is_by_moments);
            }
            steps += 1;
            if let Some(search) = &mut self.search {
                search.renew(&self.state);
            }
            if let (Turn::Intervals, Some(search)) = (turn, &self.search) {
                self.pace.record(self.spent[turn as usize], self.state.goal() - search.bound());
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

    fn start_search(&mut self, frontier: &mut Option<Frontier>) {
        self.is_resumable = frontier.is_some();
        self.search = Some(match frontier {
            Some(frontier) => Search::resume(&mut self.state, std::mem::take(frontier)),
            None => Search::new(&self.state),
        });
        self.search.iter_mut().for_each(|search| search.renew(&self.state));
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
        let state = &self.state;
        self.hierarchy
            .get_or_insert_with(|| Hierarchy::new(state).or_else(|| Hierarchy::for_ranges(state)))
            .as_mut()
    }

    /// Narrows the ranges, finds a first point, and narrows them again below its value.
    fn begin(&mut self) {
        if !self.narrow() {
            return;
        }
        let state = &mut self.state;
        let is_analysed = state.nlp.is_worth_analysing() && !self.by_moments;
        let suits_engines = |analysis: &Analysis| {
            analysis.is_convex() && (state.nlp.is_large() || analysis.shape == Shape::Linear)
        };
        if is_analysed && suits_engines(state.nlp.analysis()) {
            convex::solve(state);
        }
        let mut starts: Vec<_> = state.problem.starts.iter().map(|x| state.nlp.project(x)).collect();
        starts.sort_by_cached_key(|x| {
            let (value, violation) = state.nlp.measure(x);
            // The order of the bits is that of the numbers, once the sign is dealt with.
            let ordered = |x: f64| if x < 0.0 { !x.to_bits() } else { x.to_bits() | 1 << 63 };
            (ordered(if violation > 1e-9 { violation } else { 0.0 }), ordered(value))
        });
        for start in starts.iter().take(FIRST_STARTS) {
            if !state.is_done() && state.context.stop().is_none() {
                state.polish(start);
            }
        }
        // Moments yield their own points. Only a free variable needs one first, to get a range.
        let is_pointless = starts.is_empty() && state.enclosure.best().is_none() && !state.is_done();
        if is_pointless && !(self.by_moments && state.is_bounded()) {
            self.multistart(1);
        }
        if self.state.enclosure.best().is_some() && !self.state.is_done() && self.narrow() && is_analysed {
            convex::bound_by_tangents(&mut self.state);
        }
    }

    /// Propagates the constraints and the ceiling; false if that answers the query.
    fn narrow(&mut self) -> bool {
        let state = &mut self.state;
        let (ceiling, mut ranges) = (state.ceiling(), state.ranges.clone());
        let is_empty = ranges.iter().any(|range| range.is_empty());
        let objective = if is_empty { None } else { propagate::contract(state.nlp, &mut ranges, ceiling) };
        state.enclosure.effort += 2e-6 + 1e-7 * state.nlp.tape.size as f64;
        state.raise(objective.map_or(f64::INFINITY, |range| range.lo), Guarantee::Rigorous);
        if objective.is_some() {
            state.ranges = ranges;
        }
        !state.is_done()
    }

    fn multistart(&mut self, count: usize) {
        let state = &mut self.state;
        self.seed += 1;
        let nlp = state.nlp;
        state.enclosure.effort += 1e-7 * (count * (30 + nlp.tape.size)) as f64;
        let is_combinatorial = nlp.domains.len() > MOST_SAMPLED && !nlp.analysis().is_convex();
        if is_combinatorial && nlp.suits_annealing(&state.ranges) && (nlp.plain > 0 || self.seed % 2 == 0) {
            let seconds = (ANNEALING * nlp.tape.size as f64).max(0.3 * self.spent[Turn::Multistart as usize]);
            state.enclosure.effort += seconds;
            if let Some(x) = nlp.anneal(&state.ranges, seconds, self.seed, state.context) {
                state.offer(&x);
                state.polish(&x);
                return;
            }
        }
        let count = if nlp.is_large() { 1 } else { nlp.starts_needed(count) };
        let starts = match state.enclosure.best().filter(|_| nlp.is_large() && self.seed % 3 != 0) {
            Some(best) => vec![nlp.shaken(&best.x, &state.ranges, self.seed)],
            None => nlp.promising_starts(&state.ranges, count, self.seed),
        };
        for mut start in starts {
            if is_combinatorial && nlp.analysis().integers > 0 && !state.is_done() {
                let (rounded, effort) = nlp.dive(&state.ranges, &start, self.seed, state.context);
                state.enclosure.effort += effort;
                start = rounded.unwrap_or(start);
            }
            if !state.is_done() && state.context.stop().is_none() {
                state.polish(&start);
            }
        }
    }

    /// The one who will have worked least after its next step, or why nobody can go on.
    fn next_turn(&mut self, steps: usize) -> Result<Turn, Stop> {
        let [intervals, moments, multistart] = self.spent;
        let budget = self.state.query.effort - self.state.enclosure.effort;
        let after = |spent: f64, cost: f64| {
            if cost <= budget.max(0.0) || steps == 0 { Ok(spent + cost) } else { Err(Stop::Iterations) }
        };
        let by_intervals =
            self.search.as_ref().map(|search| after(intervals, search.next_cost(&self.state)?));
        let wanted = self.state.context.settings.subsolver != Subsolver::Interval
            && !matches!(by_intervals, Some(Ok(work)) if work < HEAD_START.max(SETUP * self.state.nlp.tape.size as f64));
        let by_moments = match (wanted && self.hierarchy().is_some(), &mut self.hierarchy) {
            (true, Some(Some(hierarchy))) => {
                Some(hierarchy.next_cost(&self.state).and_then(|cost| after(moments, cost)))
            }
            _ => None,
        };
        let favour = match () {
            // What the hierarchy does in vain is done again after the next cut.
            _ if self.is_resumable && !self.by_moments => 1.0 / FAVOUR,
            _ if self.pace.is_stalling => FAVOUR,
            _ => 1.0,
        };
        let turn = match (by_intervals, by_moments) {
            (Some(Ok(a)), Some(Ok(b))) if b < favour * a => Turn::Moments,
            (Some(Ok(_)), _) => Turn::Intervals,
            (_, Some(Ok(_))) => Turn::Moments,
            (Some(Err(stop)), None | Some(Err(Stop::Order | Stop::Numerical))) | (_, Some(Err(stop))) => {
                return Err(stop);
            }
            (None, None) => return Err(Stop::Numerical),
        };
        // The first bound often settles it; only after that is a wider search for points worth it.
        let share = match self.state.enclosure.best() {
            _ if !self.state.nlp.is_large() => MULTISTART_SHARE,
            Some(_) if self.state.nlp.analysis().is_convex() => 0.0,
            Some(_) => LARGE_MULTISTART_SHARE,
            None => 1.0,
        };
        let is_due = steps > usize::from(self.search.is_none()) && multistart < share * (intervals + moments);
        Ok(if is_due { Turn::Multistart } else { turn })
    }
}
