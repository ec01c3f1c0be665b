//! Copies a builder's expressions into a model: handles become indices, scopes and limits are checked.
//!
//! The copy keeps its own stack and merges sums inside sums, so it takes an expression of any depth.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::{Block, Builder, Declaration, Domain, Goal};
use super::measure::Stated;
use super::{
    Arithmetic, Constraint, Exists, Expr, Follower, Forall, Integrals, Model, Op, Set, Var, Variable,
};
use crate::base::error::{Error, Result};

/// The model that `builder` states.
pub(super) fn model(builder: &Builder) -> Result<Model> {
    if builder.followers.len() > 1 {
        return Err(Error::invalid("a model has at most one follower"));
    }
    for (&handle, start) in &builder.starts {
        let name = &builder.declaration(handle)?.name;
        if !start.is_finite() {
            return Err(Error::invalid(format!("the starting value of `{name}` is {start}")));
        }
    }
    let blocks =
        builder.blocks.iter().flat_map(|block| block.exists.iter().chain([block])).map(|block| &block.domain);
    let worst_case = builder.objective.iter().flat_map(|goal| &goal.domain);
    let domains = blocks.chain(worst_case).chain(builder.followers.iter().map(|goal| &goal.domain));
    let domains = domains.chain(builder.measures.iter().map(|measure| &measure.domain));
    let bound: FxHashSet<Var> = domains.flat_map(|domain| domain.variables.iter().copied()).collect();
    let decisions: Vec<Var> =
        builder.declared.iter().map(|d| d.handle).filter(|handle| !bound.contains(handle)).collect();

    let mut importer = Importer::new(builder, false);
    importer.model.decisions = importer.bind(&decisions)?;
    importer.model.measures = builder.measures.iter().map(|m| importer.measure(m)).collect::<Result<_>>()?;
    if let Some(Goal { maximize, domain, value }) = builder.followers.first() {
        let (set, objective) = (importer.enter(domain)?, importer.minimized(*maximize, value)?);
        importer.model.follower = Some(Follower { set, objective, maximize: *maximize });
    }
    if let Some(Goal { maximize, domain, value }) = &builder.objective {
        importer.model.worst_case = domain.as_ref().map(|domain| importer.enter(domain)).transpose()?;
        importer.model.objective = importer.minimized(*maximize, value)?;
        importer.model.maximize = *maximize;
        domain.iter().for_each(|domain| importer.leave(domain));
    }
    importer.model.constraints = importer.constraints(&builder.constraints)?;
    importer.model.foralls =
        builder.blocks.iter().map(|block| importer.block(block)).collect::<Result<_>>()?;
    let handles = builder.declared.iter().map(|d| (d.handle.0, d.name.clone())).collect();
    Model { handles, ..importer.model }.finish()
}

#[cfg(feature = "python")]
impl Builder {
    /// `expression` as the objective of a model of only the variables in it, all of them free; and
    /// the handle of each.
    pub(crate) fn isolate(&self, expression: &Expr) -> Result<(Model, Vec<Var>)> {
        let mut importer = Importer::new(self, true);
        let objective = importer.copy(expression)?;
        let mut handles: Vec<Var> = importer.scope.keys().copied().collect();
        handles.sort_by_cached_key(|handle| importer.scope[handle].variables());
        Ok((Model { objective, ..importer.model }, handles))
    }

    pub(crate) fn names(&self) -> impl DoubleEndedIterator<Item = (&str, Var)> {
        self.declared.iter().map(|declaration| (&*declaration.name, declaration.handle))
    }
}

struct Importer<'a> {
    builder: &'a Builder,
    model: Model,
    /// The variables that may occur here, as the model knows them.
    scope: FxHashMap<Var, Expr>,
    /// Whether any other variable of the builder may occur too, as a free one.
    open: bool,
    /// The copies of shared nodes in this scope, by address. The builder keeps the originals alive.
    copies: FxHashMap<usize, Expr>,
    arithmetic: Arithmetic,
}

enum Step<'a> {
    Visit(&'a Expr),
    /// Applies the node's operation to the copies from this position on.
    Combine(&'a Expr, usize),
}

impl<'a> Importer<'a> {
    fn new(builder: &'a Builder, open: bool) -> Self {
        let (model, scope, copies, arithmetic) = Default::default();
        Self { builder, model, scope, open, copies, arithmetic }
    }

    /// Adds `handles` to the model and to the scope. A range may mention the variables before it.
    fn bind(&mut self, handles: &[Var]) -> Result<Vec<usize>> {
        let bind = |&handle: &Var| {
            let Declaration { name, range: [low, high], integer, .. } = self.builder.declaration(handle)?;
            if self.scope.contains_key(&handle) {
                return Err(Error::invalid(format!("`{name}` is bound twice")));
            }
            let start = self.builder.starts.get(&handle).copied();
            let mut variable = Variable { integer: *integer, start, ..Variable::free(name) };
            let mut end =
                |end: &Expr| if end.infinity().is_some() { Ok(end.clone()) } else { self.copy(end) };
            variable.set_range(end(low)?, end(high)?)?;
            self.admit(handle, variable)
        };
        handles.iter().map(bind).collect()
    }

    fn admit(&mut self, handle: Var, variable: Variable) -> Result<usize> {
        self.model.push_variable(variable).inspect(|&index| drop(self.scope.insert(handle, Expr::var(index))))
    }

    fn block(&mut self, block: &Block) -> Result<Forall> {
        let (set, body) = (self.enter(&block.domain)?, self.constraints(&block.body)?);
        let inner =
            |block| self.block(block).map(|Forall { label, set, body, .. }| Exists { label, set, body });
        let exists = block.exists.iter().map(inner).collect::<Result<_>>()?;
        self.leave(&block.domain);
        Ok(Forall { label: block.domain.label.clone(), set, body, exists })
    }

    fn measure(&mut self, Stated { name, domain, integrals, .. }: &Stated) -> Result<Integrals> {
        let set = self.enter(domain)?;
        let integral = |(handle, integrand): &(Var, Expr)| {
            Ok((self.variable(*handle)?.variables()[0], self.copy(integrand)?))
        };
        let integrals = integrals.iter().map(integral).collect::<Result<_>>()?;
        self.leave(domain);
        Ok(Integrals { name: name.clone(), set, integrals })
    }

    fn enter(&mut self, domain: &Domain) -> Result<Set> {
        if domain.variables.is_empty() {
            return Err(Error::invalid("a block binds no variable"));
        }
        Ok(Set {
            variables: self.bind(&domain.variables)?,
            constraints: self.constraints(&domain.constraints)?,
        })
    }

    fn leave(&mut self, domain: &Domain) {
        domain.variables.iter().for_each(|handle| drop(self.scope.remove(handle)));
        self.copies = FxHashMap::default();
    }

    fn constraints(&mut self, constraints: &[Constraint]) -> Result<Vec<Constraint>> {
        constraints
            .iter()
            .map(|c| {
                Ok(Constraint { body: self.copy(&c.body)?, relation: c.relation, label: c.label.clone() })
            })
            .collect()
    }

    fn minimized(&mut self, maximize: bool, objective: &Expr) -> Result<Expr> {
        let copy = self.copy(objective)?;
        if maximize { self.arithmetic.negative(copy) } else { Ok(copy) }
    }

    fn copy(&mut self, root: &Expr) -> Result<Expr> {
        let (mut steps, mut done) = (vec![Step::Visit(root)], Vec::new());
        while let Some(step) = steps.pop() {
            match step {
                Step::Visit(e) => match (e.op(), self.copies.get(&e.address())) {
                    (_, Some(copy)) => done.push(copy.clone()),
                    (Op::Var(handle), _) => done.push(self.variable(Var(*handle))?),
                    _ if e.infinity().is_some() => return Err(super::arithmetic::infinite()),
                    (Op::Div, _) if e.args().iter().all(|a| a.float() == Some(0.0)) => {
                        return Err(Error::invalid("a constant is NaN"));
                    }
                    _ if e.args().is_empty() => done.push(e.clone()),
                    _ => {
                        steps.push(Step::Combine(e, done.len()));
                        steps.extend(operands(e).into_iter().rev().map(Step::Visit));
                    }
                },
                Step::Combine(e, first) => {
                    let copy = self.arithmetic.apply(e.op(), &done.split_off(first))?;
                    if e.is_shared() {
                        self.copies.insert(e.address(), copy.clone());
                    }
                    done.push(copy);
                }
            }
        }
        Ok(done.swap_remove(0))
    }

    fn variable(&mut self, handle: Var) -> Result<Expr> {
        if let Some(known) = self.scope.get(&handle) {
            return Ok(known.clone());
        }
        let name = &self.builder.declaration(handle)?.name;
        if !self.open {
            return Err(Error::invalid(format!("`{name}` is used outside the block that binds it")));
        }
        self.admit(handle, Variable::free(name)).map(Expr::var)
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
