//! Models from Rust code.
//!
//! The builder only records what it is told. [`Builder::build`] then checks all of it at once, so
//! that stating a model needs no `?` on every line.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rustc_hash::FxHashMap;

use super::Point;
use super::measure::Stated;
use super::{Constraint, Exists, Expr, Follower, Forall, Integrals, Measure, Model, Op, Set, Var};
use crate::base::error::{Error, Result};

/// Handles are numbered across all builders, so that one from another builder is always noticed.
static NEXT_HANDLE: AtomicUsize = AtomicUsize::new(0);

/// The first of `count` new handles.
pub(super) fn next_handle(count: usize) -> usize {
    NEXT_HANDLE.fetch_add(count, Relaxed)
}

/// A variable as it was declared.
#[derive(Clone, Debug)]
pub(super) struct Declaration {
    pub handle: Var,
    pub name: String,
    pub range: [Expr; 2],
    pub integer: bool,
}

/// The values that the variables of a block run through: their ranges, cut by constraints.
#[derive(Clone, Debug)]
#[must_use]
pub struct Domain {
    pub(super) variables: Vec<Var>,
    pub(super) constraints: Vec<Constraint>,
    pub(super) label: Option<String>,
}

impl Domain {
    /// The values of `variables` in their ranges. A variable that a block binds is no decision.
    pub fn of(variables: impl IntoIterator<Item = Var>) -> Self {
        Self { variables: variables.into_iter().collect(), constraints: Vec::new(), label: None }
    }

    /// The part of the domain on which `constraint` holds, as `where` gives it.
    pub fn such_that(mut self, constraint: Constraint) -> Self {
        self.constraints.push(constraint);
        self
    }

    /// The domain with a name for its `forall` or `exists`, by which results call the worst case.
    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }
}

/// A `forall` or an `exists`.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub domain: Domain,
    pub body: Vec<Constraint>,
    /// The `exists` blocks inside a `forall`.
    pub exists: Vec<Block>,
}

/// An objective in the user's sense; for a worst case or a follower, with its variables.
#[derive(Clone, Debug)]
pub(super) struct Goal<D> {
    pub maximize: bool,
    pub domain: D,
    pub value: Expr,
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
    /// In increasing order of their handles.
    pub(super) declared: Vec<Declaration>,
    pub(super) starts: FxHashMap<Var, f64>,
    pub(super) objective: Option<Goal<Option<Domain>>>,
    pub(super) followers: Vec<Goal<Domain>>,
    pub(super) constraints: Vec<Constraint>,
    pub(crate) blocks: Vec<Block>,
    pub(super) measures: Vec<Stated>,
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
        crate::base::limits::NESTING.check(expression.depth() - 1).ok()?;
        let value = |handle: usize| {
            let (_, name) = &self.handles[self.handles.binary_search_by_key(&handle, |pair| pair.0).ok()?];
            point.get(name)
        };
        let result = expression.with_limits(&[], &mut Default::default()).reduce(|e, args| match e.op() {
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
        crate::base::limits::ARRAY_SIZE.check(count.saturating_add(self.declared.len()))?;
        let (low, high) = (low.into(), high.into());
        Ok((1..=count).map(|i| self.var_in(format!("{name}[{i}]"), &low, &high)).collect())
    }

    pub(super) fn declare(&mut self, name: String, range: [Expr; 2], integer: bool) -> Var {
        let handle = Var(next_handle(1));
        self.declared.push(Declaration { handle, name, range, integer });
        handle
    }

    /// Gives `variable` a starting value for local methods.
    pub fn start(&mut self, variable: Var, value: f64) -> &mut Self {
        self.starts.insert(variable, value);
        self
    }

    /// Asks for the least value of `objective`, in place of any earlier objective. A model without one
    /// asks for any feasible point.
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

    pub(crate) fn objective(&mut self, maximize: bool, domain: Option<Domain>, value: Expr) -> &mut Self {
        self.objective = Some(Goal { maximize, domain, value });
        self
    }

    /// Adds a constraint.
    pub fn subject_to(&mut self, constraint: Constraint) -> &mut Self {
        self.constraints.push(constraint);
        self
    }

    /// Asks that `body` hold at every point of `domain`. Several blocks may bind the same variable.
    pub fn forall(&mut self, domain: Domain, body: impl IntoIterator<Item = Constraint>) -> &mut Self {
        self.blocks.push(Block { domain, body: body.into_iter().collect(), exists: Vec::new() });
        self
    }

    /// Asks that, for every point of `domain`, `body` hold at some point of `recourse`.
    pub fn forall_exists(
        &mut self,
        domain: Domain,
        recourse: Domain,
        body: impl IntoIterator<Item = Constraint>,
    ) -> &mut Self {
        let exists = Block { domain: recourse, body: body.into_iter().collect(), exists: Vec::new() };
        self.blocks.push(Block { domain, body: Vec::new(), exists: vec![exists] });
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
    /// two followers, a number is not finite, or a [limit](crate::limits) is passed.
    pub fn build(&self) -> Result<Model> {
        super::import::model(self)
    }

    /// The variable called `name`; the first, if several blocks have one of that name.
    pub fn variable(&self, name: &str) -> Option<Var> {
        self.declared
            .iter()
            .find(|declaration| declaration.name == name)
            .map(|declaration| declaration.handle)
    }

    pub(super) fn declaration(&self, handle: Var) -> Result<&Declaration> {
        let found = self.declared.binary_search_by_key(&handle.0, |declaration| declaration.handle.0);
        found.map(|k| &self.declared[k]).map_err(|_| Error::invalid("a variable belongs to another model"))
    }
}

impl From<&Model> for Builder {
    /// A builder that states `model`, to go on from: [`Builder::variable`] finds its variables.
    fn from(model: &Model) -> Self {
        let first = next_handle(model.variables.len());
        let handle = |index: usize| Var(first + index);
        let images: Vec<Expr> = (0..model.variables.len()).map(|i| handle(i).into()).collect();
        let memo = std::cell::RefCell::default();
        let copy = |e: &Expr| e.substitute_with(&images, &mut memo.borrow_mut());
        let constraints = |list: &[Constraint]| {
            list.iter().map(|c| Constraint { body: copy(&c.body), ..c.clone() }).collect()
        };
        let domain = |set: &Set, label: &Option<String>| Domain {
            variables: set.variables.iter().copied().map(handle).collect(),
            constraints: constraints(&set.constraints),
            label: label.clone(),
        };
        let in_sense =
            |maximize: bool, minimized: &Expr| if maximize { -copy(minimized) } else { copy(minimized) };
        let end = |end: &Option<Expr>, open: f64| end.as_ref().map_or_else(|| Expr::over_zero(open), copy);
        let variables = || model.variables.iter().enumerate();
        let exists = |e: &Exists| Block {
            domain: domain(&e.set, &e.label),
            body: constraints(&e.body),
            exists: Vec::new(),
        };
        let forall = |b: &Forall| Block {
            domain: domain(&b.set, &b.label),
            body: constraints(&b.body),
            exists: b.exists.iter().map(exists).collect(),
        };
        let follower = |f: &Follower| Goal {
            maximize: f.maximize,
            domain: domain(&f.set, &None),
            value: in_sense(f.maximize, &f.objective),
        };
        let measure = |m: &Integrals| Stated {
            handle: Measure(next_handle(1)),
            name: m.name.clone(),
            domain: domain(&m.set, &None),
            integrals: m.integrals.iter().map(|(i, integrand)| (handle(*i), copy(integrand))).collect(),
        };
        Self {
            measures: model.measures.iter().map(measure).collect(),
            declared: variables()
                .map(|(i, v)| Declaration {
                    handle: handle(i),
                    name: v.name.clone(),
                    range: [end(&v.low, -1.0), end(&v.high, 1.0)],
                    integer: v.integer,
                })
                .collect(),
            starts: variables().filter_map(|(i, v)| Some((handle(i), v.start?))).collect(),
            objective: Some(Goal {
                maximize: model.maximize,
                domain: model.worst_case.as_ref().map(|set| domain(set, &None)),
                value: in_sense(model.maximize, &model.objective),
            }),
            followers: model.follower.iter().map(follower).collect(),
            constraints: constraints(&model.constraints),
            blocks: model.foralls.iter().map(forall).collect(),
        }
    }
}
