//! What the subsolvers share while they work on one problem: the points and the bound so far.

use super::{Enclosure, Query};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::settings::Subsolver;
use crate::engines::nlp::{Candidate, Nlp};
use crate::model::problem::Problem;

/// The most points that an enclosure lists.
const MOST_POINTS: usize = 64;

/// The part of the gap that a search uses. The rest absorbs rounding and a later, better point.
const GAP_USED: f64 = 0.98;

/// The work after which threads pay, in estimated seconds.
pub(super) const THREADS_AFTER: f64 = 0.02;

/// A minimization in progress.
pub(super) struct State<'a> {
    pub problem: &'a Problem,
    pub nlp: &'a Nlp,
    pub query: Query,
    pub context: &'a Context<'a>,
    /// A box that contains every feasible point with a value below [`State::ceiling`].
    pub ranges: Vec<Interval>,
    /// Whether the objective is an integer at every point, so that a bound may be rounded up.
    pub is_whole: bool,
    /// See [`Problem::is_linear_with_choices`].
    pub is_choice: bool,
    pub enclosure: Enclosure,
    /// Whether the other threads are at another search.
    pub is_alone: bool,
}

impl<'a> State<'a> {
    pub fn new(nlp: &'a Nlp, query: Query, context: &'a Context<'a>) -> Self {
        let problem = &nlp.problem;
        Self {
            problem,
            nlp,
            query,
            context,
            ranges: problem.ranges(),
            is_whole: nlp.has_whole_objective(),
            is_choice: problem.is_linear_with_choices(),
            enclosure: Enclosure::default(),
            is_alone: false,
        }
    }

    /// The threads that a search may use.
    pub fn threads(&self) -> usize {
        if self.is_alone { 1 } else { self.context.threads() }
    }

    /// A copy for a search on another thread.
    pub fn fork(&self) -> Self {
        let enclosure = Enclosure { effort: 0.0, ..self.enclosure.clone() };
        Self { enclosure, ranges: self.ranges.clone(), is_alone: true, ..*self }
    }

    /// Takes in what a [`State::fork`] has found.
    pub fn join(&mut self, fork: Self) {
        fork.enclosure.points.into_iter().for_each(|point| self.keep(point));
        self.enclosure.effort += fork.enclosure.effort;
        self.raise(fork.enclosure.lower);
        self.confine(&fork.ranges);
    }

    /// Takes a box that holds all feasible points below the ceiling.
    pub fn confine(&mut self, ranges: &[Interval]) {
        let both: Vec<Interval> =
            self.ranges.iter().zip(ranges).map(|(own, &other)| own.intersect(other)).collect();
        if both.iter().any(|range| range.is_empty()) {
            self.raise(f64::INFINITY);
        } else {
            self.ranges = both;
        }
    }

    /// The value above which no point is of interest: the best point's, or the cutoff.
    pub fn ceiling(&self) -> f64 {
        self.enclosure.upper().min(self.query.cutoff)
    }

    /// The lower bound that answers the query. A region that reaches it needs no more work.
    pub fn goal(&self) -> f64 {
        let upper = self.enclosure.upper();
        let enough = if upper.is_finite() { upper - GAP_USED * self.query.gap_at(upper) } else { upper };
        let below = if self.is_whole && upper.abs() < 1e9 { upper.round() - 1.0 + 1e-6 } else { enough };
        enough.min(below).min(self.query.cutoff)
    }

    /// Whether every variable has a finite range by now.
    pub fn is_bounded(&self) -> bool {
        self.ranges.iter().all(|range| range.is_bounded())
    }

    /// Whether the query is answered.
    pub fn is_done(&self) -> bool {
        self.enclosure.unbounded
            || self.enclosure.lower >= self.goal()
            || self.enclosure.upper() <= self.query.target
    }

    /// Takes a bound that holds for all feasible points of `ranges`.
    pub fn raise(&mut self, bound: f64) {
        self.enclosure.lower =
            self.enclosure.lower.max(if self.is_whole { bound.ceil() } else { bound }.min(self.ceiling()));
    }

    /// Keeps `x` if it is feasible as it stands, and returns it.
    pub fn offer(&mut self, x: &[f64]) -> Option<Candidate> {
        let candidate = self.nlp.check(x, self.query.feasibility)?;
        self.keep(candidate.clone());
        Some(candidate)
    }

    /// Runs a local solve from `start`; keeps and returns its end if that is feasible.
    pub fn polish(&mut self, start: &[f64]) -> Option<Candidate> {
        let (candidate, effort) = self.nlp.polish(start, self.query.feasibility, self.context);
        self.enclosure.effort += effort;
        self.keep(candidate.clone()?);
        candidate
    }

    /// Keeps and returns the best point of an annealing of so many estimated `seconds`, where the problem suits
    /// that. It is too cold to forget its `start`.
    pub fn anneal(&mut self, start: &[f64], seconds: f64, seed: u64) -> Option<Vec<f64>> {
        self.nlp.suits_annealing(&self.ranges).then_some(())?;
        self.enclosure.effort += seconds;
        let x = self.nlp.anneal(&self.ranges, Some(start), seconds, seed, self.context)?;
        self.offer(&x);
        Some(x)
    }

    /// Runs a local solve from each of `atoms`, and tells whether they all led to feasible points.
    pub fn take_atoms(&mut self, atoms: impl Iterator<Item = Vec<f64>>) -> bool {
        let (mut found, mut tried): (Vec<Candidate>, _) = (Vec::new(), 0);
        for atom in atoms {
            tried += 1;
            found.extend(self.polish(&atom[..self.ranges.len()]));
        }
        let is_complete = tried > 0 && found.len() == tried;
        found.sort_by(|a, b| a.value.total_cmp(&b.value));
        found.dedup_by(|a, b| a.is_near(b));
        // The atoms of a part of the region say nothing against a better point elsewhere.
        found.retain(|atom| atom.value <= self.enclosure.upper() + self.query.gap_at(atom.value));
        if !found.is_empty() {
            self.enclosure.atoms = found;
        }
        is_complete
    }

    /// Whether the settings ask that a polynomial problem go to Moment-SOS before anything else.
    pub fn prefers_moments(&self) -> bool {
        matches!(self.context.settings.subsolver, Subsolver::Moment | Subsolver::MomentFirst)
    }

    /// Adds a checked point to the enclosure.
    pub fn keep(&mut self, candidate: Candidate) {
        if self.query.top_level {
            self.context.shelve(&candidate.x, candidate.value);
        }
        let points = &mut self.enclosure.points;
        match points.iter().position(|known| known.is_near(&candidate)) {
            Some(twin) if points[twin].value <= candidate.value => return,
            Some(twin) => drop(points.remove(twin)),
            None => {}
        }
        points.insert(points.partition_point(|known| known.value <= candidate.value), candidate);
        points.truncate(MOST_POINTS);
    }
}
