//! A part of the feasible set: a box, and a chosen alternative for some disjunctions.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::presolve::elimination::Presolved;

use crate::algebra::interval::Interval;
use crate::global::propagate::Contractor;
use crate::model::problem::{Disjunction, Problem};
use crate::model::{Constraint, Expr, Op, Relation};

#[derive(Clone)]
pub(super) struct Region {
    case: Rc<Case>,
    pub ranges: Vec<Interval>,
}

/// The problem, with the chosen alternatives appended to its constraints.
struct Case {
    problem: Problem,
    contractor: Contractor,
    presolved: OnceCell<Presolved>,
}

impl Region {
    pub fn new(problem: Problem, ranges: Vec<Interval>) -> Self {
        let contractor = Contractor::new(&problem);
        Self { case: Rc::new(Case { problem, contractor, presolved: OnceCell::new() }), ranges }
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
            let objective = self.case.contractor.contract(&mut self.ranges, ceiling)?;
            let is_possible = |alternative: &&Vec<Constraint>| alternative.iter().all(|c| self.may_hold(c));
            let mut possible =
                self.problem().disjunctions.iter().map(|d| d.0.iter().filter(is_possible).count());
            match possible.position(|count| count <= 1) {
                Some(decided) => *self = self.alternatives(decided).pop()?,
                None => return Some(objective.lo),
            }
        }
    }

    /// The part where variable `i` lies in `range`.
    pub fn within(&self, i: usize, range: Interval) -> Self {
        let mut part = self.clone();
        part.ranges[i] = part.ranges[i].intersect(range);
        part
    }

    /// A part for each alternative of a disjunction that may hold on the box.
    pub fn alternatives(&self, disjunction: usize) -> Vec<Self> {
        let mut rest = self.problem().clone();
        let alternatives = rest.disjunctions.remove(disjunction).0;
        let part = |alternative: Vec<Constraint>| {
            let mut problem = rest.clone();
            // A product that vanishes says no more once one of its factors does.
            let is_factor =
                |factor: &Expr| alternative.iter().any(|c| c.relation == Relation::Zero && c.body.is(factor));
            problem
                .constraints
                .retain(|c| c.relation != Relation::Zero || !factors(&c.body).iter().any(is_factor));
            problem.constraints.extend(alternative);
            Self::new(problem, self.ranges.clone())
        };
        alternatives
            .into_iter()
            .filter(|alternative| alternative.iter().all(|c| self.may_hold(c)))
            .map(part)
            .collect()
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
