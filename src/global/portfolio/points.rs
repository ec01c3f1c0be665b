//! The first steps on a problem, and the searches for points.

use super::Portfolio;
use super::searcher::Searcher;
use crate::algebra::linalg::ordered;
use crate::engines::nlp::Nlp;
use crate::global::state::{State, THREADS_AFTER};
use crate::global::{convex, propagate};
use crate::presolve::analysis::{Analysis, Shape};
use crate::presolve::lattice;

/// The local solves of a multistart.
pub(super) const FIRST_STARTS: usize = 4;

/// With more variables, a sample rarely holds a good choice of the integers or of a box's corners.
const MOST_SAMPLED: usize = 16;

/// The least work of an annealing, for each operation of the problem, in estimated seconds.
const ANNEALING: f64 = 3e-6;

/// With constraints, so many steps anneal before local solves take every other.
const FIRST_ANNEALINGS: u64 = 3;

/// It is stale after so many estimated seconds, and this multiple of the work that led to its last better point.
const STALE: (f64, f64) = (0.2, 8.0);

impl Portfolio<'_> {
    /// Narrows the ranges, finds a first point, and narrows them again below its value.
    pub(super) fn begin(&mut self) {
        if lattice::is_indivisible(self.state.problem) {
            self.state.raise(f64::INFINITY);
        }
        if !self.narrow() {
            return;
        }
        let state = &mut self.state;
        let is_analysed = state.nlp.is_worth_analysing() && !self.by_moments;
        let suits_engines = |analysis: &Analysis| {
            analysis.is_convex() && (state.nlp.is_large() || analysis.shape == Shape::Linear)
        };
        // A linear program is its own relaxation, and only its multipliers can cancel on free variables.
        let is_own_relaxation =
            || self.by_moments && !state.is_bounded() && state.nlp.analysis().shape == Shape::Linear;
        if (is_analysed || is_own_relaxation()) && suits_engines(state.nlp.analysis()) {
            convex::solve(state);
        }
        let mut starts: Vec<_> = state.problem.starts.iter().map(|x| state.nlp.project(x)).collect();
        starts.sort_by_cached_key(|x| {
            let (value, violation) = state.nlp.measure(x);
            (ordered(if violation > 1e-9 { violation } else { 0.0 }), ordered(value))
        });
        for start in starts.iter().take(FIRST_STARTS) {
            if !state.is_done() && state.context.stop().is_none() {
                state.polish(start);
            }
        }
        // Moments yield their own points. Only a free variable needs one first, to get a range.
        let is_pointless = starts.is_empty() && state.enclosure.best().is_none() && !state.is_done();
        if is_pointless
            && !state.is_choice
            && !(self.by_moments && state.is_bounded())
            && let [.., Searcher::Multistart(multistart)] = &mut self.searchers
        {
            multistart.step(state, 1, f64::INFINITY);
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
        state.raise(objective.map_or(f64::INFINITY, |range| range.lo));
        if objective.is_some() {
            state.ranges = ranges;
        }
        !state.is_done()
    }
}

/// The search for points by local solves and annealing.
#[derive(Default)]
pub(super) struct Multistart {
    /// The steps so far.
    seed: u64,
    /// The work so far, and that until its last better point.
    spent: f64,
    fruitful: f64,
    /// The work of its last step with local solves.
    pub last: f64,
}

fn is_combinatorial(nlp: &Nlp) -> bool {
    nlp.domains.len() > MOST_SAMPLED && !nlp.analysis().is_convex()
}

impl Multistart {
    /// Whether it has found nothing better for most of its work.
    pub fn is_stale(&self) -> bool {
        self.spent > STALE.0 + STALE.1 * self.fruitful
    }

    /// About `count` local solves, or an annealing of at most so many estimated `seconds`.
    pub fn step(&mut self, state: &mut State, count: usize, seconds: f64) {
        let (effort, upper) = (state.enclosure.effort, state.enclosure.upper());
        self.seed += 1;
        let is_long = state.query.top_level && self.spent > THREADS_AFTER;
        let lanes = if is_long { state.threads() } else { 1 };
        if !self.anneal(state, seconds, lanes) {
            self.descend(state, count, lanes);
            self.last = (state.enclosure.effort - effort) / lanes as f64;
        }
        self.spent += state.enclosure.effort - effort;
        if !(state.enclosure.upper() + state.query.gap_at(state.enclosure.upper()) >= upper) {
            self.fruitful = self.spent;
        }
    }

    /// Anneals on so many threads, if that is due and takes at `most` so long. Tells whether it found a point.
    fn anneal(&self, state: &mut State, most: f64, lanes: usize) -> bool {
        let nlp = state.nlp;
        let is_pure = || nlp.plain == 0 && nlp.domains.iter().all(|domain| domain.integer);
        let is_due =
            nlp.plain > 0 && self.seed <= FIRST_ANNEALINGS || self.seed.is_multiple_of(2) || is_pure();
        let seconds = (ANNEALING * nlp.tape.size as f64).max(0.3 * self.spent);
        if !(is_due && seconds <= most && is_combinatorial(nlp) && nlp.suits_annealing(&state.ranges)) {
            return false;
        }
        state.enclosure.effort += seconds * lanes as f64;
        let walk =
            |lane: u64| nlp.anneal(&state.ranges, None, seconds, self.seed + (lane << 32), state.context);
        let ends = state.context.parallel((0..lanes as u64).collect(), walk);
        for x in ends.iter().flatten() {
            state.offer(x);
            state.polish(x);
        }
        ends.iter().any(Option::is_some)
    }

    /// Local solves from samples, or from hops off the best points, on so many threads.
    fn descend(&self, state: &mut State, count: usize, lanes: usize) {
        let (nlp, is_combinatorial) = (state.nlp, is_combinatorial(state.nlp));
        state.enclosure.effort += 1e-7 * (count * (30 + nlp.tape.size)) as f64;
        let count = lanes * if nlp.is_large() { 1 } else { nlp.starts_needed(count) };
        let known = &state.enclosure.points;
        let starts = match known.first().filter(|_| is_combinatorial && !self.seed.is_multiple_of(3)) {
            // Hops from the best point alone never leave its funnel.
            Some(_) => {
                let hop = |k: u64| {
                    let seed = self.seed + (k << 32);
                    let rank = fastrand::Rng::with_seed(!seed).f64().powi(3) * known.len() as f64;
                    nlp.shaken(&known[rank as usize].x, &state.ranges, seed)
                };
                (0..count as u64).map(hop).collect()
            }
            None if nlp.is_large() && self.seed == 1 => {
                vec![state.ranges.iter().map(|range| range.mid()).collect()]
            }
            None => nlp.promising_starts(&state.ranges, count, self.seed),
        };
        let (ranges, tolerance, context, seed) =
            (state.ranges.clone(), state.query.feasibility, state.context, self.seed);
        let descend = |start: Vec<f64>| {
            let dives = is_combinatorial && nlp.analysis().integers > 0;
            let (rounded, diving) =
                if dives { nlp.dive(&ranges, &start, seed, context) } else { (None, 0.0) };
            let (end, effort) = nlp.polish(&rounded.unwrap_or(start), tolerance, context);
            (end, diving + effort)
        };
        // Threads would wait for each other after every short solve.
        for batch in starts.chunks(if lanes > 1 { count.max(1) } else { 1 }) {
            if state.is_done() || context.stop().is_some() {
                break;
            }
            for (end, effort) in context.parallel(batch.to_vec(), descend) {
                state.enclosure.effort += effort;
                end.into_iter().for_each(|end| state.keep(end));
            }
        }
    }
}
