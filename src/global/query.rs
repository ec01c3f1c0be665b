//! The question that every method asks of the global subsolver, and its answer.

use crate::algebra::interval::Interval;
use crate::base::outcome::{Guarantee, Stop};
use crate::base::settings::Settings;
use crate::engines::nlp::Candidate;

/// How far to take a minimization. It ends as soon as any one condition is met.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Query {
    /// Only values below this matter: stop once the lower bound reaches it.
    pub cutoff: f64,
    /// Stop at a feasible point with at most this value.
    pub target: f64,
    /// Stop once `upper - lower <= max(absolute_gap, relative_gap * |upper|)`.
    pub absolute_gap: f64,
    pub relative_gap: f64,
    /// By how much a point may violate a constraint.
    pub feasibility: f64,
    /// Stop after this much work, in estimated seconds. The clock is not read: results repeat.
    pub effort: f64,
    /// Whether this is the user's own problem: report progress, and list minimizers where cheap.
    pub top_level: bool,
}

impl Query {
    /// A minimization to the user's gap and tolerance.
    pub fn new(settings: &Settings) -> Self {
        Self {
            cutoff: f64::INFINITY,
            target: f64::NEG_INFINITY,
            absolute_gap: settings.gap,
            relative_gap: settings.gap,
            feasibility: settings.feasibility,
            effort: f64::INFINITY,
            top_level: false,
        }
    }

    /// The same with both gaps set to `gap`.
    pub fn with_gap(self, gap: f64) -> Self {
        Self { absolute_gap: gap, relative_gap: gap, ..self }
    }

    /// The gap that is allowed below the value `upper`.
    pub fn gap_at(&self, upper: f64) -> f64 {
        self.absolute_gap.max(self.relative_gap * upper.abs())
    }
}

/// How far above `value` another still equals it, as far as a local solve can tell.
pub(crate) fn tie(value: f64) -> f64 {
    1e-7 * value.abs().max(1.0)
}

/// A bound that is proved only for the feasible points in a box. It is no bound on the problem.
#[derive(Clone, Debug)]
pub(crate) struct Belief {
    pub bound: f64,
    pub ranges: Vec<Interval>,
}

/// An enclosure of the minimum of a finite problem.
#[derive(Clone, Debug)]
pub(crate) struct Enclosure {
    /// No feasible point has a lower value; `+inf` shows that there is none. With a cutoff, an
    /// infeasible problem may get just the cutoff.
    pub lower: f64,
    /// How `lower`, or unboundedness, is known.
    pub guarantee: Guarantee,
    /// The distinct feasible points found, best first.
    pub points: Vec<Candidate>,
    /// Whether it was shown that the objective has no lower bound.
    pub unbounded: bool,
    /// All global minimizers, where flat truncation yields them; otherwise empty.
    pub minimizers: Vec<Vec<f64>>,
    /// The feasible points among the atoms of a flat truncation, after a local solve.
    pub atoms: Vec<Candidate>,
    /// The first moments of the last relaxation of the whole region. They need not be feasible.
    pub mean: Option<Vec<f64>>,
    /// What would have answered the query, were it proved everywhere.
    pub belief: Option<Belief>,
    /// Why the query is not answered, if it is not. Spent effort counts as `Iterations`.
    pub stopped_by: Option<Stop>,
    /// The work done, in the unit of [`Query::effort`].
    pub effort: f64,
}

impl Default for Enclosure {
    fn default() -> Self {
        Self {
            lower: f64::NEG_INFINITY,
            guarantee: Guarantee::Rigorous,
            points: Vec::new(),
            unbounded: false,
            minimizers: Vec::new(),
            atoms: Vec::new(),
            mean: None,
            belief: None,
            stopped_by: None,
            effort: 0.0,
        }
    }
}

impl Enclosure {
    pub fn best(&self) -> Option<&Candidate> {
        self.points.first()
    }

    /// The atoms of a flat truncation, or failing those the best point; best first.
    pub fn best_points(&self) -> impl Iterator<Item = &Candidate> {
        let others = self.atoms.iter().filter(|atom| self.best().is_some_and(|best| !best.is_near(atom)));
        self.best().into_iter().chain(others)
    }

    /// The best point's value, or `+inf`.
    pub fn upper(&self) -> f64 {
        self.best().map_or(f64::INFINITY, |best| best.value)
    }
}
