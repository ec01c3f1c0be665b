//! Models from Rust code.
//!
//! The builder only records what it is told. [`Builder::build`] then checks all of it at once, so
//! that stating a model needs no `?` on every line.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rustc_hash::FxHashMap;

use super::import::Importer;
use super::{Constraint, Exists, Expr, Follower, Forall, Model, Op, Set, Var};
use crate::error::{Error, Result};
use crate::outcome::Point;

/// Handles are numbered across all builders, so that one from another builder is always noticed.
static NEXT_HANDLE: AtomicUsize = AtomicUsize::new(0);

/// A variable as it was declared.
#[derive(Clone, Debug)]
pub(super) struct Declaration {
    pub name: String,
    pub range: [Expr; 2],
    pub integer: bool,
    pub start: Option<f64>,
}

/// The values that the variables of a block run through: their ranges, cut by constraints.
#[derive(Clone, Debug)]
#[must_use]
pub struct Domain {
    pub(super) variables: Vec<Var>,
    pub(super) constraints: Vec<Constraint>,
}

impl Domain {
    /// The values of `variables` in their ranges. A variable that a block binds is no decision.
    pub fn of(variables: impl IntoIterator<Item = Var>) -> Self {
        Self { variables: variables.into_iter().collect(), constraints: Vec::new() }
    }

    /// The part of the domain on which `constraint` holds, as `where` gives it.
    pub fn such_that(mut self, constraint: Constraint) -> Self {
        self.constraints.push(constraint);
        self
    }
}

/// An objective in the user's sense; for a worst case or a follower, with its variables.
#[derive(Clone, Debug)]
struct Goal<D> {
    maximize: bool,
    domain: D,
    value: Expr,
}

/// States a [`Model`] of any class in Rust.
///
/// ```
/// use polysip::{Class, Domain, Model};
///
/// let mut model = Model::builder();
/// let x = model.var_in("x", 0, 4);
/// let y = model.var_in("y", 0, 4);
/// model.argmin(Domain::of([y]), (y - x).powi(2)); // The follower chooses y.
/// model.minimize((x - 1).powi(2) + (y - 2).powi(2));
/// assert_eq!(model.build()?.class(), Class::Bilevel);
/// # Ok::<(), polysip::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Builder {
    declared: Vec<(Var, Declaration)>,
    starts: Vec<(Var, f64)>,
    objectives: Vec<Goal<Option<Domain>>>,
    followers: Vec<Goal<Domain>>,
    constraints: Vec<Constraint>,
    /// The domain of each `forall`, that of its `exists` if it has one, and the body.
    blocks: Vec<(Domain, Option<Domain>, Vec<Constraint>)>,
}

impl Model {
    /// An empty [`Builder`].
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// The value at `point` of an expression in the variables that this model was built from.
    /// `None` if it is undefined there, or mentions a variable that the point does not have.
    pub fn evaluate(&self, expression: impl Into<Expr>, point: &Point) -> Option<f64> {
        let expression = expression.into();
        crate::limits::NESTING.check(expression.depth() - 1).ok()?;
        let value = |handle: usize| {
            let (_, name) = &self.handles[self.handles.binary_search_by_key(&handle, |pair| pair.0).ok()?];
            point.get(name)
        };
        let result = expression.reduce(|e, args| match e.op() {
            Op::Var(handle) => value(*handle).unwrap_or(f64::NAN),
            op => op.value(args),
        });
        (!result.is_nan()).then_some(result)
    }
}

impl Builder {
    /// A free variable.
    pub fn var(&mut self, name: impl Into<String>) -> Var {
        self.var_in(name, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A variable in a range, whose ends may be infinite or depend on other variables.
    pub fn var_in(&mut self, name: impl Into<String>, low: impl Into<Expr>, high: impl Into<Expr>) -> Var {
        self.declare(name.into(), [low.into(), high.into()], false)
    }

    /// An integer variable in a range.
    pub fn integer_in(
        &mut self,
        name: impl Into<String>,
        low: impl Into<Expr>,
        high: impl Into<Expr>,
    ) -> Var {
        self.declare(name.into(), [low.into(), high.into()], true)
    }

    /// The variables `name[1]` to `name[count]`, all in one range.
    ///
    /// # Errors
    /// If `count` is past the limit on [array size](crate::limits::ARRAY_SIZE).
    pub fn vars_in(
        &mut self,
        name: &str,
        count: usize,
        low: impl Into<Expr>,
        high: impl Into<Expr>,
    ) -> Result<Vec<Var>> {
        crate::limits::ARRAY_SIZE.check(count.saturating_add(self.declared.len()))?;
        let (low, high) = (low.into(), high.into());
        Ok((1..=count).map(|i| self.var_in(format!("{name}[{i}]"), &low, &high)).collect())
    }

    fn declare(&mut self, name: String, range: [Expr; 2], integer: bool) -> Var {
        let handle = Var(NEXT_HANDLE.fetch_add(1, Relaxed));
        self.declared.push((handle, Declaration { name, range, integer, start: None }));
        handle
    }

    /// Gives `variable` a starting value for local methods.
    pub fn start(&mut self, variable: Var, value: f64) -> &mut Self {
        self.starts.push((variable, value));
        self
    }

    /// Asks for the least value of `objective`. A model without an objective asks for any feasible point.
    pub fn minimize(&mut self, objective: impl Into<Expr>) -> &mut Self {
        self.objective(false, None, objective.into())
    }

    /// Asks for the greatest value of `objective`.
    pub fn maximize(&mut self, objective: impl Into<Expr>) -> &mut Self {
        self.objective(true, None, objective.into())
    }

    /// Minimizes the largest value of `objective` on `domain`.
    pub fn minimize_max(&mut self, domain: Domain, objective: impl Into<Expr>) -> &mut Self {
        self.objective(false, Some(domain), objective.into())
    }

    /// Maximizes the smallest value of `objective` on `domain`.
    pub fn maximize_min(&mut self, domain: Domain, objective: impl Into<Expr>) -> &mut Self {
        self.objective(true, Some(domain), objective.into())
    }

    fn objective(&mut self, maximize: bool, domain: Option<Domain>, value: Expr) -> &mut Self {
        self.objectives.push(Goal { maximize, domain, value });
        self
    }

    /// Adds a constraint.
    pub fn subject_to(&mut self, constraint: Constraint) -> &mut Self {
        self.constraints.push(constraint);
        self
    }

    /// Asks that `body` hold at every point of `domain`. Several blocks may bind the same variable.
    pub fn forall(&mut self, domain: Domain, body: impl IntoIterator<Item = Constraint>) -> &mut Self {
        self.blocks.push((domain, None, body.into_iter().collect()));
        self
    }

    /// Asks that, for every point of `domain`, `body` hold at some point of `recourse`.
    pub fn forall_exists(
        &mut self,
        domain: Domain,
        recourse: Domain,
        body: impl IntoIterator<Item = Constraint>,
    ) -> &mut Self {
        self.blocks.push((domain, Some(recourse), body.into_iter().collect()));
        self
    }

    /// Lets a follower choose the variables of `domain` so as to minimize `objective`. The rest of the
    /// model may use them; among the follower's optima, the leader's best counts.
    pub fn argmin(&mut self, domain: Domain, objective: impl Into<Expr>) -> &mut Self {
        self.followers.push(Goal { maximize: false, domain, value: objective.into() });
        self
    }

    /// [`Builder::argmin`] for a follower who maximizes.
    pub fn argmax(&mut self, domain: Domain, objective: impl Into<Expr>) -> &mut Self {
        self.followers.push(Goal { maximize: true, domain, value: objective.into() });
        self
    }

    /// The model as stated so far.
    ///
    /// # Errors
    /// If a variable is of another builder or is used outside its block, two have one name, there are
    /// two objectives or followers, a number is not finite, or a [limit](crate::limits) is passed.
    pub fn build(&self) -> Result<Model> {
        if self.objectives.len() > 1 || self.followers.len() > 1 {
            return Err(Error::invalid("a model has at most one objective and one follower"));
        }
        let mut importer = Importer::new(self.declarations()?);
        let bound: rustc_hash::FxHashSet<Var> =
            self.domains().flat_map(|domain| domain.variables.iter().copied()).collect();
        let decisions: Vec<Var> =
            self.declared.iter().map(|pair| pair.0).filter(|handle| !bound.contains(handle)).collect();
        importer.model.decisions = importer.bind(&decisions)?;

        if let Some(Goal { maximize, domain, value }) = self.followers.first() {
            let (set, objective) = (importer.enter(domain)?, importer.minimized(*maximize, value)?);
            importer.model.follower = Some(Follower { set, objective, maximize: *maximize });
        }
        if let Some(Goal { maximize, domain, value }) = self.objectives.first() {
            importer.model.worst_case = domain.as_ref().map(|domain| importer.enter(domain)).transpose()?;
            (importer.model.objective, importer.model.maximize) =
                (importer.minimized(*maximize, value)?, *maximize);
            domain.iter().for_each(|domain| importer.leave(domain));
        }
        importer.model.constraints = importer.constraints(&self.constraints)?;
        for (domain, recourse, body) in &self.blocks {
            let set = importer.enter(domain)?;
            let inner: Option<Set> =
                recourse.as_ref().map(|recourse| importer.enter(recourse)).transpose()?;
            let body = importer.constraints(body)?;
            importer.model.foralls.push(match inner {
                None => Forall { set, body, ..Forall::default() },
                Some(inner) => Forall {
                    set,
                    exists: vec![Exists { label: None, set: inner, body }],
                    ..Forall::default()
                },
            });
            recourse.iter().chain([domain]).for_each(|domain| importer.leave(domain));
        }
        let handles =
            self.declared.iter().map(|(handle, declaration)| (handle.0, declaration.name.clone())).collect();
        Model { handles, ..importer.model }.finish()
    }

    fn declarations(&self) -> Result<FxHashMap<Var, Declaration>> {
        let mut declarations: FxHashMap<_, _> = self.declared.iter().cloned().collect();
        for &(handle, start) in &self.starts {
            let declaration = declarations.get_mut(&handle).ok_or_else(super::import::foreign)?;
            if !start.is_finite() {
                return Err(Error::invalid(format!(
                    "the starting value of `{}` is {start}",
                    declaration.name
                )));
            }
            declaration.start = Some(start);
        }
        Ok(declarations)
    }

    fn domains(&self) -> impl Iterator<Item = &Domain> {
        let blocks = self.blocks.iter().flat_map(|(domain, recourse, _)| recourse.iter().chain([domain]));
        let worst_cases = self.objectives.iter().flat_map(|goal| &goal.domain);
        blocks.chain(worst_cases).chain(self.followers.iter().map(|goal| &goal.domain))
    }
}
