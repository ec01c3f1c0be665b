//! What a solve found, in the model's own terms.

use std::fmt;

use crate::base::context::Progress;
pub use crate::base::point::Point;
use crate::base::settings::Method;

/// The kind of problem that a model states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// A polynomial problem without a quantifier.
    Pop,
    /// Any other problem without a quantifier.
    Nlp,
    /// A semi-infinite program: `forall` on fixed sets.
    Sip,
    /// A generalized semi-infinite program: the set of a `forall` depends on the decision.
    Gsip,
    /// An existence-constrained program: `forall … exists …`.
    Esip,
    /// The objective is a worst case.
    Minmax,
    /// A follower solves a problem of its own.
    Bilevel,
    /// A generalized moment problem: the unknowns are measures.
    Gmp,
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["pop", "nlp", "sip", "gsip", "esip", "minmax", "bilevel", "gmp"][*self as usize])
    }
}

/// What is known about the problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// There is a point, and a bound within the gap of its objective.
    Optimal,
    /// It was shown that no point is feasible.
    Infeasible,
    /// It was shown that feasible points of arbitrarily good objective exist.
    Unbounded,
    /// A local method converged to a feasible point.
    Local,
    /// There is a point, but the gap is open.
    Feasible,
    /// There is no point; there may be a bound.
    Unknown,
}

impl Status {
    /// Whether the method answered its question.
    pub fn is_decided(self) -> bool {
        !matches!(self, Self::Feasible | Self::Unknown)
    }
}

/// Why a solve ended undecided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The time limit.
    Time,
    /// The next step would not fit in memory.
    Memory,
    /// The order of the relaxation may not rise further.
    Order,
    /// The cap on iterations.
    Iterations,
    /// The observer cancelled, as on Ctrl-C.
    Interrupt,
    /// No more progress is possible in floating point.
    Numerical,
}

/// How a bound or the feasibility of a point is known. Later variants are stronger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Guarantee {
    /// Checked in floating point, without accounting for all rounding errors.
    Numerical,
    /// Rounding errors are accounted for.
    Rigorous,
    /// A certificate was checked in rational arithmetic.
    Exact,
}

/// The worst case of one quantified constraint at the reported point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WorstCase {
    /// The constraint's label, or its place in the model.
    pub label: String,
    /// The worst parameter found; `None` if the set is empty.
    pub parameter: Option<Point>,
    /// The constraint's slack there, negative if it is violated; infinite if the set is empty.
    pub margin: f64,
    /// For `forall … exists …`, the recourse that answers the parameter.
    pub recourse: Option<Point>,
}

/// How the global solves were done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subproblems {
    /// Those that Moment-SOS finished, in its presolve or by relaxations.
    pub moment: usize,
    /// Those that interval branch and bound finished.
    pub interval: usize,
    /// The semidefinite programs that went to Clarabel.
    pub clarabel: usize,
    /// The semidefinite programs that went to the Schur back end.
    pub schur: usize,
    /// The global solves whose points came from a flat truncation.
    pub flat: usize,
}

/// The size of a disjunctive search.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Branches {
    /// The branches for which a problem was solved.
    pub solved: usize,
    /// The branches of the plain enumeration, which can be too many for an integer.
    pub possible: f64,
}

/// What became of one branch of the methods `kkt`, `disjunctive` and `extension`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Branch {
    /// Its conditions: where a set is empty, and which rows may have multipliers.
    pub conditions: String,
    /// The times that its problem was solved.
    pub rounds: usize,
    /// A bound on the objective in it.
    pub bound: Option<f64>,
    /// The objective at `point`.
    pub objective: Option<f64>,
    /// The best feasible point that it led to.
    pub point: Option<Point>,
    /// What is known of that point, or why there is none.
    pub finding: Finding,
}

/// What is known of a [`Branch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Finding {
    /// No branch undercuts its point by more than the gap.
    GlobalMinimizer,
    /// No branch that touches its point does. That test is in floating point.
    LocalMinimizer,
    /// Its point is feasible, and fails that test.
    Feasible,
    /// The solve stopped first.
    Undecided,
    /// Its bound has passed the best point.
    NoBetterPoint,
    /// It holds no point.
    Infeasible,
}

/// A path on which the objective improves without bound. It is feasible at each large whole value of
/// its parameter, up to the rounding of its coefficients, and most often straight.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ray {
    /// The name of the parameter: `t`, unless the model uses that.
    pub parameter: String,
    /// Each decision with its formula in the parameter, in the model language.
    pub coordinates: Vec<(String, String)>,
}

/// What is known of one measure of a generalized moment problem.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeasureReport {
    /// The measure's name.
    pub name: String,
    /// The weight and the place of each atom of the reported measure.
    pub atoms: Vec<(f64, Point)>,
    /// Its moments up to the degree of the integrands, by monomials such as `1` and `x^2*y`.
    pub moments: Point,
    /// The function behind the bound, in the model language: it is nonnegative on the set, and nearly
    /// zero at the atoms.
    pub dual: Option<String>,
}

/// The result of a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The model's class.
    pub class: Class,
    /// The method that ran.
    pub method: Method,
    /// What is known.
    pub status: Status,
    /// Why the status is undecided.
    pub stopped_by: Option<Stop>,
    /// The objective at `point`; for min-max, a proved bound on the worst case there.
    pub objective: Option<f64>,
    /// The best feasible point, with a follower's variables.
    pub point: Option<Point>,
    /// A bound on the optimum, in the model's own sense.
    pub bound: Option<f64>,
    /// How bound and feasibility are known: the weaker of the two.
    pub guarantee: Guarantee,
    /// Every global minimizer, where flat truncation yields them or
    /// [`Settings::all_minimizers`](crate::Settings::all_minimizers) finds the list complete; otherwise empty.
    pub minimizers: Vec<Point>,
    /// One entry for each quantified constraint.
    pub worst_cases: Vec<WorstCase>,
    /// The lower-bounding problems of the outer loop.
    pub iterations: usize,
    /// The global solves.
    pub subproblems: Subproblems,
    /// The branches of the disjunctive method, where it ran.
    pub branches: Option<Branches>,
    /// Those of them that were not split further, best first.
    pub branch_table: Vec<Branch>,
    /// One entry for each measure.
    pub measures: Vec<MeasureReport>,
    /// For an infeasible model, a few constraints and ends of ranges that no point satisfies together.
    pub conflict: Vec<String>,
    /// For an unbounded model, a ray where one is found.
    pub ray: Option<Ray>,
    /// For an undecided result, what to try next.
    pub advice: Vec<String>,
    /// The bounds after each step.
    pub(crate) history: Vec<Progress>,
    /// Remarks for the user, such as why a model is infeasible or has no certificate.
    pub notes: Vec<String>,
    /// The proof as JSON text, if [`Settings::certify`](crate::Settings::certify) asked for one and one was
    /// found. [`Model::verify`](crate::Model::verify) checks it.
    pub certificate: Option<String>,
    /// The wall time.
    pub seconds: f64,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["optimal", "infeasible", "unbounded", "local", "feasible", "unknown"][*self as usize])
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["time", "memory", "order", "iterations", "interrupt", "numerical trouble"][*self as usize])
    }
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["numerical", "rigorous", "exact"][*self as usize])
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names =
            ["global minimizer", "local minimizer", "feasible", "undecided", "no better point", "infeasible"];
        f.pad(names[*self as usize])
    }
}
