//! The class of a model, which follows from its quantifiers.

use super::{Constraint, Expr, Model, Set};
use crate::base::outcome::Class;

impl Model {
    /// The kind of problem that this is.
    pub fn class(&self) -> Class {
        match () {
            _ if self.follower.is_some() => Class::Bilevel,
            _ if self.foralls.iter().any(|block| !block.exists.is_empty()) => Class::Esip,
            _ if self.worst_case.is_some() => Class::Minmax,
            _ if self.foralls.iter().any(|block| self.is_coupled(&block.set)) => Class::Gsip,
            _ if !self.foralls.is_empty() => Class::Sip,
            _ if self.is_polynomial() => Class::Pop,
            _ => Class::Nlp,
        }
    }

    /// Whether every expression is a polynomial. Its coefficients may be irrational.
    pub fn is_polynomial(&self) -> bool {
        self.expressions().all(|e| e.degree().is_some())
    }

    /// The set of every block, of any level.
    pub(crate) fn sets(&self) -> impl Iterator<Item = &Set> {
        let foralls =
            self.foralls.iter().flat_map(|b| std::iter::once(&b.set).chain(b.exists.iter().map(|e| &e.set)));
        foralls.chain(&self.worst_case).chain(self.follower.iter().map(|f| &f.set))
    }

    /// Every expression in the model: objectives, constraints and the ends of ranges.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let bodies =
            self.foralls.iter().flat_map(|b| b.body.iter().chain(b.exists.iter().flat_map(|e| &e.body)));
        let constraints =
            self.constraints.iter().chain(bodies).chain(self.sets().flat_map(|s| &s.constraints));
        let ends = self.variables.iter().flat_map(|v| v.low.iter().chain(&v.high));
        let objectives = std::iter::once(&self.objective).chain(self.follower.iter().map(|f| &f.objective));
        objectives.chain(constraints.map(|c: &Constraint| &c.body)).chain(ends)
    }
}
