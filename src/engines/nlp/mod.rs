//! Local solves with exact derivatives and multipliers.

mod interior;
mod lifted;
pub(crate) mod linearize;
mod projection;
pub(crate) mod qp;
mod sqp;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::model::Relation;
use crate::model::problem::{Domain, Problem};
use crate::model::tape::{Appender, Curve, Node, Tape};
use crate::presolve::analysis::Analysis;

/// Above this many variables, dense steps cost more than sparse ones.
pub(crate) const MOST_DENSE: usize = 60;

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

/// Where a local solve begins, and how far it may go.
#[derive(Clone, Copy)]
pub(crate) struct Start<'a> {
    pub x: &'a [f64],
    /// A box around `x`, within the domains. Integers move in it like all others.
    pub ranges: &'a [Interval],
    /// Those of a similar problem with the same first rows, or none.
    pub multipliers: &'a [f64],
    /// The most work, in estimated seconds.
    pub budget: f64,
}

/// A finite problem, compiled for evaluation. Its rows are [`Problem::all_constraints`].
#[derive(Clone)]
pub(crate) struct Nlp {
    /// The objective, then the rows.
    pub tape: Arc<Tape>,
    pub domains: Vec<Domain>,
    pub relations: Vec<Relation>,
    /// The rows before this one belong to no disjunction.
    pub plain: usize,
    /// For each disjunction, the rows of each alternative.
    pub disjunctions: Vec<Vec<Range<usize>>>,
    pub problem: Problem,
    lifted: OnceLock<Option<Box<lifted::Lifted>>>,
    analysis: OnceLock<Analysis>,
}

impl Nlp {
    pub fn new(problem: &Problem) -> Self {
        Self::with_tape(problem, Tape::new(problem.bodies(), problem.domains.len()))
    }

    /// [`Nlp::new`] for a problem that is much like the last one of `appender`.
    pub fn appended(problem: &Problem, appender: &mut Appender) -> Self {
        Self::with_tape(problem, appender.tape(problem.bodies(), problem.domains.len()))
    }

    /// `problem`, whose [`Problem::bodies`] are the outputs of `tape`.
    pub fn with_tape(problem: &Problem, tape: Tape) -> Self {
        let mut next = problem.constraints.len();
        let mut rows_of = |count: usize| {
            next += count;
            next - count..next
        };
        Self {
            tape: Arc::new(tape),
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
            analysis: OnceLock::new(),
        }
    }

    /// What is linear and what is convex on the domains.
    pub fn analysis(&self) -> &Analysis {
        self.analysis.get_or_init(|| Analysis::new(&self.problem, &self.tape))
    }

    /// Whether [`Nlp::analysis`] is likely to save more than it costs.
    pub fn is_worth_analysing(&self) -> bool {
        self.domains.len() > 4 || self.tape.size > 100_000
    }

    /// Whether sparse methods suit it better than dense ones.
    pub fn is_large(&self) -> bool {
        self.domains.len() > MOST_DENSE
    }

    /// Whether the objective is a polynomial in integers with integer coefficients.
    pub fn has_whole_objective(&self) -> bool {
        let is_integer = |c: Interval| c.is_point() && c.lo.fract() == 0.0;
        let is_whole = |k: usize| match &self.tape.nodes[k] {
            Node::Variable => self.domains[k].integer,
            Node::Linear(sum) => is_integer(sum.constant) && sum.terms.iter().all(|term| is_integer(term.1)),
            node => matches!(node, Node::Product(..) | Node::Unary(Curve::Powi(1..), _)),
        };
        let needed = || self.tape.needed_by([self.objective()]).into_iter().enumerate();
        self.domains.iter().any(|domain| domain.integer)
            && needed().all(|(k, is_needed)| !is_needed || is_whole(k))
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
        self.solve_warm(start, &[], context)
    }

    /// [`Nlp::solve`], with the `multipliers` of a problem that had the same first rows.
    pub fn solve_warm(&self, start: &[f64], multipliers: &[f64], context: &Context) -> Solution {
        let x = self.project(start);
        if self.is_large() {
            let held = |(domain, &x): (&Domain, &f64)| {
                if domain.integer { Interval::point(x) } else { domain.inner }
            };
            let ranges: Vec<Interval> = self.domains.iter().zip(&x).map(held).collect();
            return self.solve_within(
                &Start { x: &x, ranges: &ranges, multipliers, budget: f64::INFINITY },
                context,
            );
        }
        match self.lifted() {
            Some(lifted) => lifted.solve(self, &x, |nlp, x| nlp.solve(x, context)),
            None => sqp::minimize(self, &self.rows_near(&x), x, context),
        }
    }

    /// A local minimizer by the interior-point method.
    pub fn solve_within(&self, start: &Start, context: &Context) -> Solution {
        let Some(lifted) = self.lifted() else {
            return interior::minimize(self, start, &self.rows_near(start.x), context);
        };
        lifted.solve(self, start.x, |nlp, x| {
            let mut ranges = start.ranges.to_vec();
            ranges.extend(nlp.domains[ranges.len()..].iter().map(|domain| domain.inner));
            nlp.solve_within(&Start { x, ranges: &ranges, multipliers: &[], ..*start }, context)
        })
    }

    fn lifted(&self) -> Option<&lifted::Lifted> {
        self.lifted.get_or_init(|| lifted::Lifted::new(&self.problem, &self.tape)).as_deref()
    }

    /// The rows that a local solve from `x` is held to.
    fn rows_near(&self, x: &[f64]) -> Vec<usize> {
        let mut values = Vec::new();
        if !self.disjunctions.is_empty() {
            self.tape.evaluate(x, &mut values);
        }
        // Among alternatives that hold, the one with most room hinders least.
        self.rows_for(|row| match self.miss(row, values[self.node(row)]) {
            0.0 => -values[self.node(row)],
            miss => miss,
        })
    }
}
