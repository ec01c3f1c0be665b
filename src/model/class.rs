//! The class of a model, which follows from its quantifiers.

use super::{Constraint, Expr, Model, Set};
use crate::base::outcome::Class;

impl Model {
    /// The kind of problem that this is.
    pub fn class(&self) -> Class {
        match () {
            _ if !self.measures.is_empty() => Class::Gmp,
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
        self.expressions().flat_map(Expr::entries).all(|e| e.degree().is_some())
    }

    /// The set of every block, of any level.
    pub(crate) fn sets(&self) -> impl Iterator<Item = &Set> {
        let foralls =
            self.foralls.iter().flat_map(|b| std::iter::once(&b.set).chain(b.exists.iter().map(|e| &e.set)));
        let others = self.follower.iter().map(|f| &f.set).chain(self.measures.iter().map(|m| &m.set));
        foralls.chain(&self.worst_case).chain(others)
    }

    /// Every expression in the model: objectives, constraints and the ends of ranges.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let bodies =
            self.foralls.iter().flat_map(|b| b.body.iter().chain(b.exists.iter().flat_map(|e| &e.body)));
        let constraints =
            self.constraints.iter().chain(bodies).chain(self.sets().flat_map(|s| &s.constraints));
        let ends = self.variables.iter().flat_map(|v| v.low.iter().chain(&v.high));
        let objectives = std::iter::once(&self.objective).chain(self.follower.iter().map(|f| &f.objective));
        let integrands = self.measures.iter().flat_map(|m| m.integrals.iter().map(|pair| &pair.1));
        objectives.chain(constraints.map(|c: &Constraint| &c.body)).chain(ends).chain(integrands)
    }

    /// Lets `change` replace each of [`Model::expressions`].
    pub(super) fn for_each_expression(&mut self, change: impl FnMut(&mut Expr)) {
        let (mut lists, mut others) = (vec![&mut self.constraints], vec![&mut self.objective]);
        for block in &mut self.foralls {
            lists.extend([&mut block.set.constraints, &mut block.body]);
            lists.extend(block.exists.iter_mut().flat_map(|e| [&mut e.set.constraints, &mut e.body]));
        }
        lists.extend(self.worst_case.iter_mut().map(|set| &mut set.constraints));
        if let Some(follower) = &mut self.follower {
            lists.push(&mut follower.set.constraints);
            others.push(&mut follower.objective);
        }
        for measure in &mut self.measures {
            lists.push(&mut measure.set.constraints);
            others.extend(measure.integrals.iter_mut().map(|pair| &mut pair.1));
        }
        let ends = self.variables.iter_mut().flat_map(|v| v.low.iter_mut().chain(&mut v.high));
        lists.into_iter().flatten().map(|c| &mut c.body).chain(others).chain(ends).for_each(change);
    }
}
