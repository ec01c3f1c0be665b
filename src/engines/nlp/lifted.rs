//! Local solves of a problem with convex kinks, through its smooth epigraph form.

use super::{Nlp, Solution};
use crate::base::context::Context;
use crate::model::Expr;
use crate::model::problem::Problem;
use crate::model::tape::Tape;
use crate::presolve::kinks;

/// A problem whose added variables and rows follow the original variables and plain rows.
pub(super) struct Lifted {
    nlp: Nlp,
    /// What each added variable stands for.
    kinks: Vec<Expr>,
}

impl Lifted {
    /// The lifted problem, if there is a kink to lift.
    pub fn new(problem: &Problem, tape: &Tape) -> Option<Box<Self>> {
        kinks::lift(problem, tape).map(|(problem, kinks)| Box::new(Self { nlp: Nlp::new(&problem), kinks }))
    }

    /// Solves from the point `x` of `original`, and answers in its terms.
    pub fn solve(&self, original: &Nlp, mut x: Vec<f64>, context: &Context) -> Solution {
        let n = x.len();
        let heights: Vec<f64> = self.kinks.iter().map(|kink| kink.value(&x)).collect();
        x.extend(heights);
        let mut solution = self.nlp.solve(&x, context);
        solution.x.truncate(n);
        solution.bound_multipliers.truncate(n);
        solution.multipliers.drain(original.plain..self.nlp.plain);
        solution.value = original.problem.objective.value(&solution.x);
        solution
    }
}
