//! Copies a builder's expressions into a model: handles become indices, scopes and limits are checked.
//!
//! The copy keeps its own stack and merges sums inside sums, so it takes an expression of any depth.

use rustc_hash::FxHashMap;

use super::builder::{Declaration, Domain};
use super::{Arithmetic, Constraint, Expr, Model, Op, Set, Var, Variable};
use crate::error::{Error, Result};

pub(super) struct Importer {
    pub model: Model,
    declarations: FxHashMap<Var, Declaration>,
    /// The variables that may occur here, as the model knows them.
    scope: FxHashMap<Var, Expr>,
    /// The copies of shared nodes in this scope, by address. The original is held to keep that address.
    copies: FxHashMap<usize, (Expr, Expr)>,
    arithmetic: Arithmetic,
}

enum Step<'a> {
    Visit(&'a Expr),
    /// Applies the node's operation to the copies from this position on.
    Combine(&'a Expr, usize),
}

impl Importer {
    pub fn new(declarations: FxHashMap<Var, Declaration>) -> Self {
        let (scope, copies) = Default::default();
        Self { model: Model::default(), declarations, scope, copies, arithmetic: Arithmetic::default() }
    }

    /// Adds `handles` to the model and to the scope. A range may mention the variables before it.
    pub fn bind(&mut self, handles: &[Var]) -> Result<Vec<usize>> {
        let bind = |&handle: &Var| {
            let Declaration { name, range: [low, high], integer, start } =
                self.declarations.get(&handle).ok_or_else(foreign)?.clone();
            if self.scope.contains_key(&handle) {
                return Err(Error::invalid(format!("`{name}` is bound twice")));
            }
            let mut variable = Variable { integer, start, ..Variable::free(name) };
            let mut end = |end: Expr| if end.infinity().is_some() { Ok(end) } else { self.copy(&end) };
            variable.set_range(end(low)?, end(high)?)?;
            let index = self.model.push_variable(variable)?;
            self.scope.insert(handle, Expr::var(index));
            Ok(index)
        };
        handles.iter().map(bind).collect()
    }

    pub fn enter(&mut self, domain: &Domain) -> Result<Set> {
        if domain.variables.is_empty() {
            return Err(Error::invalid("a block binds no variable"));
        }
        Ok(Set {
            variables: self.bind(&domain.variables)?,
            constraints: self.constraints(&domain.constraints)?,
        })
    }

    pub fn leave(&mut self, domain: &Domain) {
        domain.variables.iter().for_each(|handle| drop(self.scope.remove(handle)));
        self.copies = FxHashMap::default();
    }

    pub fn constraints(&mut self, constraints: &[Constraint]) -> Result<Vec<Constraint>> {
        constraints
            .iter()
            .map(|c| {
                Ok(Constraint { body: self.copy(&c.body)?, relation: c.relation, label: c.label.clone() })
            })
            .collect()
    }

    pub fn minimized(&mut self, maximize: bool, objective: &Expr) -> Result<Expr> {
        let copy = self.copy(objective)?;
        if maximize { self.arithmetic.negative(copy) } else { Ok(copy) }
    }

    fn copy(&mut self, root: &Expr) -> Result<Expr> {
        let (mut steps, mut done) = (vec![Step::Visit(root)], Vec::new());
        while let Some(step) = steps.pop() {
            match step {
                Step::Visit(e) => match (e.op(), self.copies.get(&e.address())) {
                    (_, Some((_, copy))) => done.push(copy.clone()),
                    (Op::Var(handle), _) => done.push(self.variable(Var(*handle))?),
                    _ if e.infinity().is_some() => return Err(super::arithmetic::infinite()),
                    _ if e.args().is_empty() => done.push(e.clone()),
                    _ => {
                        steps.push(Step::Combine(e, done.len()));
                        steps.extend(operands(e).into_iter().rev().map(Step::Visit));
                    }
                },
                Step::Combine(e, first) => {
                    let copy = self.arithmetic.apply(e.op(), &done.split_off(first))?;
                    if e.is_shared() {
                        self.copies.insert(e.address(), (e.clone(), copy.clone()));
                    }
                    done.push(copy);
                }
            }
        }
        Ok(done.swap_remove(0))
    }

    fn variable(&self, handle: Var) -> Result<Expr> {
        self.scope.get(&handle).cloned().ok_or_else(|| match self.declarations.get(&handle) {
            Some(declaration) => {
                Error::invalid(format!("`{}` is used outside the block that binds it", declaration.name))
            }
            None => foreign(),
        })
    }
}

/// The arguments of `e`; for a sum, with the terms of the sums that only it holds in their place.
fn operands(e: &Expr) -> Vec<&Expr> {
    let (mut pending, mut found): (Vec<&Expr>, _) = (e.args().iter().rev().collect(), Vec::new());
    while let Some(next) = pending.pop() {
        if *e.op() == Op::Sum && *next.op() == Op::Sum && !next.is_shared() {
            pending.extend(next.args().iter().rev());
        } else {
            found.push(next);
        }
    }
    found
}

pub(super) fn foreign() -> Error {
    Error::invalid("a variable belongs to another builder")
}
