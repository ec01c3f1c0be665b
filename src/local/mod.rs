//! Local solves with exact derivatives and multipliers, and the test of a point.
#![allow(unused)]
use crate::context::Context;
use crate::interval::Interval;
use crate::problem::Problem;

/// A point that passed [`Nlp::check`].
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub x: Vec<f64>,
    pub value: f64,
    /// A bound on the largest violation that accounts for rounding; zero if every constraint holds outright.
    pub violation: f64,
}

impl Candidate {
    /// Whether both are the same point, to the accuracy of a local solve.
    pub fn is_near(&self, other: &Self) -> bool {
        self.x.iter().zip(&other.x).all(|(a, b)| (a - b).abs() <= 1e-5 * (1.0 + a.abs()))
    }
}

/// Where a local solve ended. The point is not checked.
#[derive(Clone, Debug)]
pub(crate) struct Solution {
    pub x: Vec<f64>,
    pub value: f64,
    pub violation: f64,
    /// Whether the KKT conditions hold.
    pub converged: bool,
    /// `∇f = Σ multipliers[i] ∇c_i + bound_multipliers`, in the order of [`Problem::all_constraints`].
    pub multipliers: Vec<f64>,
    /// Positive at a lower bound, negative at an upper one.
    pub bound_multipliers: Vec<f64>,
    /// The work done, in estimated seconds.
    pub effort: f64,
}

/// A finite problem, compiled for evaluation.
pub(crate) struct Nlp {}

impl Nlp {
    pub fn new(problem: &Problem) -> Self {
        todo!()
    }
    /// A local minimizer near `start`, by SQP. Integers stay at their rounded start, and each
    /// disjunction at the alternative that `start` violates least.
    pub fn solve(&self, start: &[f64], context: &Context) -> Solution {
        todo!()
    }
    /// `x` as a candidate, if it is defined and feasible within `tolerance`, strict inequalities
    /// outright, and the step that would repair it is as small and buys no objective.
    pub fn check(&self, x: &[f64], tolerance: f64) -> Option<Candidate> {
        todo!()
    }
    /// A local solve, a nudge inside where needed, and the check; with the effort spent.
    pub fn polish(&self, start: &[f64], tolerance: f64, context: &Context) -> (Option<Candidate>, f64) {
        todo!()
    }
    /// Distinct local minimizers from the problem's starts and the best of a seeded sample, best first; `count` local solves.
    pub fn multistart(&self, count: usize, seed: u64, tolerance: f64, context: &Context) -> Vec<Candidate> {
        todo!()
    }
    /// A tiny box near `x` that provably contains an exactly feasible point (a single point where
    /// there is no equation). Use `Expr::within` on it for a rigorous cut.
    pub fn enclose(&self, x: &[f64]) -> Option<Vec<Interval>> {
        todo!()
    }
}
