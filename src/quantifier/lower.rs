//! The lower-level problem of a condition at a point x: minimize g(x, u) over u in U(x).

use super::Program;
use crate::context::Context;
use crate::global::{self, Enclosure, Query};
use crate::interval::Interval;
use crate::local::Nlp;
use crate::model::Relation;
use crate::problem::{Derivation, Problem};

/// How far off its set a parameter may be found. It is moved onto the set before it proves anything.
pub(super) const OFF_THE_SET: f64 = 1e-9;

/// A parameter, with the value that a condition has there.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub condition: usize,
    /// The values of the set's variables.
    pub u: Vec<f64>,
    /// Negative where the condition is violated.
    pub value: f64,
    /// A tiny box near `u` that is proved to contain a point of the set.
    pub enclosure: Option<Vec<Interval>>,
}

/// A lower-level problem, in the variables of its set.
pub(crate) struct LowerLevel {
    pub condition: usize,
    pub problem: Problem,
    pub nlp: Nlp,
}

impl Program {
    /// The lower-level problem of `condition` at `point`, a point of the model.
    pub fn lower_level(&self, condition: usize, point: &[f64]) -> LowerLevel {
        let mut lower = Derivation::at(&self.model, point);
        lower.enter(self.set(self.conditions[condition].block));
        lower.problem.objective = lower.expr(&self.conditions[condition].body.body);
        LowerLevel { condition, nlp: Nlp::new(&lower.problem), problem: lower.problem }
    }
}

impl LowerLevel {
    /// The parameter `u`, with a proof that it lies in the set where there is one.
    pub fn witness(&self, u: &[f64]) -> Witness {
        let enclosure = self.nlp.enclose(u);
        Witness {
            condition: self.condition,
            u: u.to_vec(),
            value: self.problem.objective.value(u),
            enclosure,
        }
    }

    /// Local minimizers, worst first.
    pub fn search(&self, context: &Context) -> Vec<Witness> {
        let found = self.nlp.multistart(4, 0, OFF_THE_SET, context);
        found.iter().map(|candidate| self.witness(&candidate.x)).collect()
    }

    /// The global solve. Only points that satisfy the set's inequalities outright count, since a
    /// nearly empty set may be empty.
    pub fn minimize(&self, query: Query, context: &Context) -> Enclosure {
        let equations = self.problem.constraints.iter().any(|row| row.relation == Relation::Zero);
        let feasibility = if equations { OFF_THE_SET } else { 0.0 };
        global::minimize(&self.problem, &Query { feasibility, ..query }, context)
    }
}
