//! A discretization: the instances of the blocks that stand in for their infinitely many.

use crate::answer::Cut;
use crate::model::{Constraint, Expr, Relation};
use crate::problem::{Disjunction, Problem};
use crate::quantifier::{Instance, Program};

/// An instance, imposed on some conditions of its block.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub instance: Instance,
    /// What it demands of the variables of [`Program::upper`].
    pub demand: Disjunction,
}

/// The cuts so far.
#[derive(Clone, Debug)]
pub(crate) struct Pool<'p> {
    pub program: &'p Program,
    pub members: Vec<Member>,
}

impl Member {
    pub fn new(program: &Program, instance: Instance, conditions: &[usize]) -> Self {
        Self { demand: program.impose(&instance, conditions), instance }
    }

    /// The margin with which the demand holds at `x`; negative if it fails.
    pub fn slack(&self, x: &[f64]) -> f64 {
        let slack = |c: &Constraint| match c.body.value(x) {
            value if value.is_nan() => f64::NEG_INFINITY,
            0.0 if c.relation == Relation::Positive => -f64::MIN_POSITIVE,
            value => value,
        };
        let least = |rows: &Vec<Constraint>| rows.iter().map(slack).fold(f64::INFINITY, f64::min);
        self.demand.0.iter().map(least).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Adds the demand to `problem`, each constraint to hold with its `margin` to spare.
    pub fn impose(&self, problem: &mut Problem, mut margin: impl FnMut(&Constraint) -> Expr) {
        let mut tighten = |c: &Constraint| Constraint::new(&c.body - margin(c), c.relation);
        problem
            .require_any(self.demand.0.iter().map(|rows| rows.iter().map(&mut tighten).collect()).collect());
    }
}

impl<'p> Pool<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program, members: Vec::new() }
    }

    /// Imposes `instance` on `conditions`, which belong to its block.
    pub fn add(&mut self, instance: Instance, conditions: &[usize]) {
        self.members.push(Member::new(self.program, instance, conditions));
    }

    /// Adds every cut to `problem`, each to hold with `margin` to spare.
    pub fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.members.iter().for_each(|member| member.impose(problem, |_| margin.clone()));
    }

    /// The instances as hints for a certificate, those first that are most nearly active at `point`.
    pub fn hints(&self, point: Option<&[f64]>) -> Vec<Cut> {
        let x = point.map(|point| self.program.decision(point));
        let slack = |member: &Member| x.as_ref().map_or(0.0, |x| member.slack(x));
        let mut ranked: Vec<_> = self.members.iter().map(|member| (slack(member), member)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.iter().map(|(_, member)| self.program.hint(&member.instance)).collect()
    }
}
