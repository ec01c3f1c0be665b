//! Local solves with exact derivatives and multipliers.

mod lagrangian;
mod lifted;
pub(crate) mod linearize;
pub(crate) mod qp;
mod skyline;
mod sqp;

use std::ops::Range;
use std::sync::OnceLock;

pub(crate) use skyline::Skyline;

use crate::base::context::Context;
use crate::model::Relation;
use crate::model::problem::{Domain, Problem};
use crate::model::tape::Tape;

/// Above this many variables, the dense steps of SQP give way to banded Newton steps; sooner
/// where there is no constraint.
const MOST_DENSE: usize = 150;

/// A local solve that gets this far is running off to infinity.
const FAR: f64 = 1e18;

/// A point that passed [`Nlp::check`].
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub x: Vec<f64>,
    pub value: f64,
    /// A bound on the largest violation that accounts for rounding; zero if every constraint holds outright.
    pub violation: f64,
    /// As in [`Solution`], where a local solve led here; otherwise empty.
    pub multipliers: Vec<f64>,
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

/// A finite problem, compiled for evaluation. Its rows are [`Problem::all_constraints`].
pub(crate) struct Nlp {
    /// The objective, then the rows.
    pub tape: Tape,
    pub domains: Vec<Domain>,
    pub relations: Vec<Relation>,
    /// The rows before this one belong to no disjunction.
    pub plain: usize,
    /// For each disjunction, the rows of each alternative.
    pub disjunctions: Vec<Vec<Range<usize>>>,
    pub problem: Problem,
    lifted: OnceLock<Option<Box<lifted::Lifted>>>,
}

impl Nlp {
    pub fn new(problem: &Problem) -> Self {
        let bodies = std::iter::once(&problem.objective).chain(problem.all_constraints().map(|c| &c.body));
        let mut next = problem.constraints.len();
        let mut rows_of = |count: usize| {
            next += count;
            next - count..next
        };
        Self {
            tape: Tape::new(bodies, problem.domains.len()),
            domains: problem.domains.clone(),
            relations: problem.all_constraints().map(|c| c.relation).collect(),
            plain: problem.constraints.len(),
            disjunctions: problem
                .disjunctions
                .iter()
                .map(|d| d.0.iter().map(|a| rows_of(a.len())).collect())
                .collect(),
            problem: problem.clone(),
            lifted: OnceLock::new(),
        }
    }

    /// The objective's node on the tape.
    pub fn objective(&self) -> usize {
        self.tape.outputs[0]
    }

    /// The node of `row` on the tape.
    pub fn node(&self, row: usize) -> usize {
        self.tape.outputs[row + 1]
    }

    /// By how much `value` violates `row`; infinite if it is undefined.
    pub fn miss(&self, row: usize, value: f64) -> f64 {
        match self.relations[row] {
            _ if value.is_nan() => f64::INFINITY,
            Relation::Zero => value.abs(),
            Relation::Positive if value == 0.0 => f64::MIN_POSITIVE,
            _ => (-value).max(0.0),
        }
    }

    /// The plain rows, and of each disjunction the alternative whose largest `miss` is least.
    pub fn rows_for(&self, miss: impl Fn(usize) -> f64) -> Vec<usize> {
        let worst = |rows: &Range<usize>| rows.clone().map(&miss).fold(f64::NEG_INFINITY, f64::max);
        let chosen =
            self.disjunctions.iter().filter_map(|d| d.iter().min_by(|a, b| worst(a).total_cmp(&worst(b))));
        (0..self.plain).chain(chosen.flat_map(Range::clone)).collect()
    }

    /// The point of the domains nearest to `x`, with missing coordinates filled in.
    pub fn project(&self, x: &[f64]) -> Vec<f64> {
        let nearest = |(i, domain): (usize, &Domain)| {
            let given = x.get(i).copied().filter(|x| x.is_finite());
            let value = given.map_or(domain.inner.mid(), |x| x.clamp(-FAR, FAR));
            if domain.integer {
                domain.inner.integers().clamp(value.round())
            } else {
                domain.inner.clamp(value)
            }
        };
        self.domains.iter().enumerate().map(nearest).collect()
    }

    /// A local minimizer near `start`. Integers stay at their rounded start, and each disjunction
    /// at the alternative that `start` violates least.
    pub fn solve(&self, start: &[f64], context: &Context) -> Solution {
        let x = self.project(start);
        if let Some(lifted) = self.lifted.get_or_init(|| lifted::Lifted::new(&self.problem, &self.tape)) {
            return lifted.solve(self, x, context);
        }
        let mut values = Vec::new();
        self.tape.evaluate(&x, &mut values);
        // Among alternatives that hold, the one with most room hinders least.
        let rows = self.rows_for(|row| match self.miss(row, values[self.node(row)]) {
            0.0 => -values[self.node(row)],
            miss => miss,
        });
        if x.len() > if rows.is_empty() { MOST_DENSE / 4 } else { MOST_DENSE } {
            lagrangian::minimize(self, x, &rows, context)
        } else {
            sqp::minimize(self, x, &rows, context)
        }
    }
}
