//! The structure of a finite problem, found once. The global subsolver chooses its route by it.

use std::fmt;

use super::curvature::{Curvature, Curvatures};
use crate::model::Relation;
use crate::model::problem::Problem;
use crate::model::tape::Tape;

/// What a problem is, apart from integers and disjunctions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shape {
    Linear,
    Convex,
    General,
}

/// The curvature of a problem on its domains.
#[derive(Clone, Debug)]
pub(crate) struct Analysis {
    pub objective: Curvature,
    /// By row of [`Problem::all_constraints`].
    pub rows: Vec<Curvature>,
    pub shape: Shape,
    pub integers: usize,
    /// Whether an integer or a disjunction makes the feasible set fall apart.
    pub is_discrete: bool,
}

impl Analysis {
    /// That of `problem`, whose objective and rows are the outputs of `tape`.
    pub fn new(problem: &Problem, tape: &Tape) -> Self {
        let curvatures = Curvatures::new(tape, &problem.ranges(), |_| true);
        let objective = curvatures.of(tape.outputs[0]);
        let rows: Vec<Curvature> = tape.outputs[1..].iter().map(|&node| curvatures.of(node)).collect();
        let shape_of = |curvature: Curvature, is_convex: bool| match () {
            _ if curvature.is_affine() => Shape::Linear,
            _ if is_convex => Shape::Convex,
            _ => Shape::General,
        };
        let shapes = problem.all_constraints().zip(&rows).map(|(constraint, &curvature)| {
            shape_of(curvature, constraint.relation != Relation::Zero && curvature.is_convex(-1.0))
        });
        let shape = shapes.fold(shape_of(objective, objective.is_convex(1.0)), Shape::max);
        let integers =
            problem.domains.iter().filter(|domain| domain.integer && !domain.range.is_point()).count();
        Self {
            objective,
            rows,
            shape,
            integers,
            is_discrete: integers > 0 || !problem.disjunctions.is_empty(),
        }
    }

    /// Whether every local minimizer is a global one.
    pub fn is_convex(&self) -> bool {
        self.shape <= Shape::Convex && !self.is_discrete
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Shape::Linear => "linear",
            Shape::Convex => "convex",
            Shape::General => "not shown convex",
        })
    }
}
