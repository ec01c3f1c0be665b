//! A part of the feasible set: a box, and a chosen alternative for some disjunctions.

use std::sync::{Arc, OnceLock};

use crate::algebra::interval::Interval;
use crate::engines::nlp::Nlp;
use crate::global::propagate::contract;
use crate::model::problem::{Disjunction, Problem};
use crate::model::{Constraint, Expr, Op, Relation};
use crate::presolve::elimination::Presolved;

#[derive(Clone)]
pub(super) struct Region {
    case: Arc<Case>,
    pub ranges: Vec<Interval>,
}

/// The problem, with the chosen alternatives appended to its constraints.
struct Case {
    problem: Problem,
    /// Its plain constraints, compiled.
    nlp: Nlp,
    presolved: OnceLock<Presolved>,
}

impl Case {
    fn new(nlp: Nlp, problem: Problem) -> Arc<Self> {
        Arc::new(Self { problem, nlp, presolved: OnceLock::new() })
    }
}

impl Region {
    pub fn new(problem: Problem, ranges: Vec<Interval>) -> Self {
        Self { case: Case::new(Nlp::new(&problem), problem), ranges }
    }

    /// The whole of `problem`, which is that of `original` in polynomial form.
    pub fn whole(problem: Problem, original: &Nlp) -> Self {
        let nlp = if original.problem.is_polynomial() { original.clone() } else { Nlp::new(&problem) };
        Self { ranges: problem.ranges(), case: Case::new(nlp, problem) }
    }

    pub fn problem(&self) -> &Problem {
        &self.case.problem
    }

    /// What the equations of its problem say about the variables.
    pub fn presolved(&self) -> &Presolved {
        self.case.presolved.get_or_init(|| Presolved::new(self.problem(), &self.ranges))
    }

    /// Shrinks the box around the feasible points with an objective of at most `ceiling`. Returns a
    /// lower bound on their objective, or `None` if there are none.
    pub fn tighten(&mut self, ceiling: f64) -> Option<f64> {
        loop {
            if self.ranges.iter().any(|range| range.is_empty()) {
                return None;
            }
            let objective = contract(&self.case.nlp, &mut self.ranges, ceiling)?;
            let possible = |Disjunction(all): &Disjunction| {
                (0..all.len()).filter(|&a| all[a].iter().all(|c| self.may_hold(c))).collect::<Vec<_>>()
            };
            let Some((d, left)) = self
                .problem()
                .disjunctions
                .iter()
                .map(possible)
                .enumerate()
                .find(|(_, left)| left.len() <= 1)
            else {
                return Some(objective.lo);
            };
            let mut rest = self.problem().clone();
            let alternative = rest.disjunctions.remove(d).0.swap_remove(*left.first()?);
            choose(&mut rest, alternative);
            *self = Self::new(rest, self.ranges.clone());
        }
    }

    /// `problem` without its disjunctions, but with these alternatives of some. Its box is yet to be given.
    pub fn of_case(problem: &Problem, choices: &[(usize, usize)]) -> Self {
        let mut case = Problem { disjunctions: Vec::new(), ..problem.clone() };
        choices.iter().for_each(|&(d, a)| choose(&mut case, problem.disjunctions[d].0[a].clone()));
        Self::new(case, problem.ranges())
    }

    pub fn with_ranges(&self, ranges: Vec<Interval>) -> Self {
        Self { case: Arc::clone(&self.case), ranges }
    }

    fn may_hold(&self, constraint: &Constraint) -> bool {
        let range = constraint.body.range(&self.ranges);
        match constraint.relation {
            Relation::Nonnegative => range.hi >= 0.0,
            Relation::Positive => range.hi > 0.0,
            Relation::Zero => range.contains(0.0),
        }
    }
}

/// Adds an `alternative` to the constraints. A product that vanishes says no more once one of its factors does.
fn choose(problem: &mut Problem, alternative: Vec<Constraint>) {
    let is_factor =
        |factor: &Expr| alternative.iter().any(|c| c.relation == Relation::Zero && c.body.is(factor));
    problem.constraints.retain(|c| c.relation != Relation::Zero || !factors(&c.body).iter().any(is_factor));
    problem.constraints.extend(alternative);
}

/// The factors of `e` that vary, without constants that are known not to be zero.
fn factors(e: &Expr) -> Vec<Expr> {
    match e.op() {
        Op::Mul | Op::Neg => e.args().iter().flat_map(factors).collect(),
        _ if e.is_constant() && !e.range(&[]).contains(0.0) => Vec::new(),
        _ => vec![e.clone()],
    }
}

/// For each equation of `problem` that is a product, the disjunction that some factor vanishes.
pub(super) fn complementarities(problem: &Problem) -> Vec<Disjunction> {
    let products =
        problem.constraints.iter().filter(|c| c.relation == Relation::Zero).map(|c| factors(&c.body));
    let either =
        |factors: Vec<Expr>| Disjunction(factors.into_iter().map(|e| vec![Constraint::zero(e)]).collect());
    products.filter(|factors| factors.len() > 1).map(either).collect()
}
