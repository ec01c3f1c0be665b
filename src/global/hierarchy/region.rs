//! A part of the feasible set: a box, and a chosen alternative for some disjunctions.

use std::rc::Rc;

use crate::algebra::interval::Interval;
use crate::global::propagate::Contractor;
use crate::model::problem::Problem;
use crate::model::{Constraint, Relation};

#[derive(Clone)]
pub(super) struct Region {
    /// The problem, with the chosen alternatives appended to its constraints.
    case: Rc<(Problem, Contractor)>,
    pub ranges: Vec<Interval>,
}

impl Region {
    pub fn new(problem: Problem, ranges: Vec<Interval>) -> Self {
        let contractor = Contractor::new(&problem);
        Self { case: Rc::new((problem, contractor)), ranges }
    }

    pub fn problem(&self) -> &Problem {
        &self.case.0
    }

    /// Shrinks the box around the feasible points with an objective of at most `ceiling`. Returns a
    /// lower bound on their objective, or `None` if there are none.
    pub fn tighten(&mut self, ceiling: f64) -> Option<f64> {
        loop {
            if self.ranges.iter().any(|range| range.is_empty()) {
                return None;
            }
            let objective = self.case.1.contract(&mut self.ranges, ceiling)?;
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
