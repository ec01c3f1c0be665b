//! Local solves of a problem with convex kinks or long arguments, through a smooth and sparse form.

use super::{Nlp, Solution};
use crate::model::Expr;
use crate::model::problem::Problem;
use crate::model::tape::Tape;
use crate::presolve::kinks;

/// A problem whose added variables and rows follow the original variables and plain rows.
#[derive(Clone)]
pub(super) struct Lifted {
    nlp: Nlp,
    /// What each added variable stands for.
    kinks: Vec<Expr>,
}

impl Lifted {
    /// The lifted problem, if there is anything to lift.
    pub fn new(problem: &Problem, tape: &Tape) -> Option<Box<Self>> {
        kinks::lift(problem, tape).map(|(problem, kinks)| Box::new(Self { nlp: Nlp::new(&problem), kinks }))
    }

    /// Calls `solve` from the point `x` of `original`, and answers in its terms.
    pub fn solve(&self, original: &Nlp, x: &[f64], solve: impl Fn(&Nlp, &[f64]) -> Solution) -> Solution {
        let (n, mut start) = (x.len(), x.to_vec());
        self.kinks.iter().for_each(|kink| start.push(kink.value(&start)));
        let mut solution = solve(&self.nlp, &start);
        solution.x.truncate(n);
        solution.bound_multipliers.truncate(n);
        solution.multipliers.drain(original.plain..self.nlp.plain);
        solution.value = original.problem.objective.value(&solution.x);
        solution
    }
}
