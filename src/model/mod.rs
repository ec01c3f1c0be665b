//! Optimization models as plain data: variables, expressions and quantifier blocks.
//!
//! All variables, quantified or not, are numbered in one table, and a point is a vector over that
//! table. The objective is always minimized: a maximum is stored with its sign changed.

pub(crate) mod affine;
mod alternatives;
pub(crate) mod answer;
mod arithmetic;
mod builder;
mod class;
mod complex;
mod dyadic;
mod expand;
mod expr;
mod finish;
mod function;
mod identity;
mod import;
mod measure;
pub(crate) mod number;
mod operators;
pub(crate) mod print;
pub(crate) mod problem;
mod removable;
mod semidefinite;
pub(crate) mod tape;
mod value;
mod walk;

pub(crate) use alternatives::Alternatives;
pub(crate) use arithmetic::Arithmetic;
#[cfg(feature = "python")]
pub(crate) use builder::Block;
pub use builder::{Builder, Domain};
pub use complex::Complex;
pub(crate) use expand::Scalar;
pub use expr::Expr;
pub(crate) use expr::Op;
pub(crate) use function::Function;
pub(crate) use measure::Integrals;
pub use measure::Measure;
pub use operators::Var;
pub(crate) use semidefinite::Symmetric;
pub(crate) use walk::Memo;

pub(crate) use crate::base::outcome::{Class, Point};

/// An optimization problem, with its quantifiers.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) variables: Vec<Variable>,
    /// The variables that no block binds, in increasing order. Their ranges are constant.
    pub(crate) decisions: Vec<usize>,
    /// What is minimized; in a min-max model, its largest value on `worst_case`.
    pub(crate) objective: Expr,
    /// Whether the user wrote `maximize`, and so sees `-objective`.
    pub(crate) maximize: bool,
    pub(crate) worst_case: Option<Set>,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) foralls: Vec<Forall>,
    pub(crate) follower: Option<Follower>,
    pub(crate) measures: Vec<Integrals>,
    pub(crate) warnings: Vec<String>,
    /// The name of each [`Var`] that the model was built from, in increasing order.
    pub(crate) handles: Vec<(usize, String)>,
}

/// A variable of any level.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    /// The ends of its range; `None` is infinite. Those of a quantified variable may vary.
    pub low: Option<Expr>,
    pub high: Option<Expr>,
    pub integer: bool,
    pub start: Option<f64>,
}

/// How the body of a constraint compares with zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Nonnegative,
    Zero,
    /// Only in derived problems: a point leaves a set strictly.
    Positive,
}

/// An inequality or an equation.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub(crate) body: Expr,
    pub(crate) relation: Relation,
    pub(crate) label: Option<String>,
}

/// The values of `variables` that lie in their ranges and satisfy `constraints`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Set {
    pub variables: Vec<usize>,
    /// The `where` clause. [`Model::rows`] adds the ranges.
    pub constraints: Vec<Constraint>,
}

/// The test whether a variable is one of `variables`, in constant time.
pub(crate) fn among(variables: &[usize]) -> impl Fn(usize) -> bool + use<> {
    let own: rustc_hash::FxHashSet<usize> = variables.iter().copied().collect();
    move |i| own.contains(&i)
}

/// For every point of `set`, `body` and each of `exists` hold.
#[derive(Clone, Debug, Default)]
pub(crate) struct Forall {
    pub label: Option<String>,
    pub set: Set,
    pub body: Vec<Constraint>,
    pub exists: Vec<Exists>,
}

/// Some point of `set` satisfies `body`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exists {
    pub label: Option<String>,
    pub set: Set,
    pub body: Vec<Constraint>,
}

/// The variables of `set` minimize `objective` on it.
#[derive(Clone, Debug)]
pub(crate) struct Follower {
    pub set: Set,
    pub objective: Expr,
    /// Whether the user wrote `argmax` of `-objective`.
    pub maximize: bool,
}

impl Constraint {
    pub(crate) fn new(body: Expr, relation: Relation) -> Self {
        Self { body, relation, label: None }
    }

    /// `body >= 0`.
    pub(crate) fn nonnegative(body: Expr) -> Self {
        Self::new(body, Relation::Nonnegative)
    }

    /// `body == 0`.
    pub(crate) fn zero(body: Expr) -> Self {
        Self::new(body, Relation::Zero)
    }

    /// `body > 0`.
    pub(crate) fn positive(body: Expr) -> Self {
        Self::new(body, Relation::Positive)
    }

    /// The expressions that must all be nonnegative: the body, and for an equation its negative too.
    pub(crate) fn sides(&self) -> impl Iterator<Item = Expr> + use<> {
        let negative = (self.relation == Relation::Zero).then(|| -&self.body);
        std::iter::once(self.body.clone()).chain(negative)
    }
}

impl Forall {
    /// What results call the constraint number `row` of this block, which is number `block`.
    pub fn label_of(&self, block: usize, row: usize) -> String {
        let name = self.label.clone().unwrap_or_else(|| format!("forall {}", block + 1));
        match &self.body[row].label {
            Some(label) => label.clone(),
            None if self.body.len() == 1 => name,
            None => format!("{name}, constraint {}", row + 1),
        }
    }
}

impl Default for Model {
    fn default() -> Self {
        Self {
            variables: Vec::new(),
            decisions: Vec::new(),
            objective: 0.into(),
            maximize: false,
            worst_case: None,
            constraints: Vec::new(),
            foralls: Vec::new(),
            follower: None,
            measures: Vec::new(),
            warnings: Vec::new(),
            handles: Vec::new(),
        }
    }
}

impl Model {
    /// The factor that turns a minimized value into the user's sense.
    pub(crate) fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }

    /// The variables of a reported point: the decisions, then the follower's.
    pub(crate) fn reported(&self) -> Vec<usize> {
        let follower = self.follower.iter().flat_map(|f| &f.set.variables);
        self.decisions.iter().chain(follower).copied().collect()
    }

    /// The finite ends of the range of variable `index`, as constraints.
    pub(crate) fn range_rows(&self, index: usize) -> impl Iterator<Item = Constraint> + use<> {
        let (variable, x) = (&self.variables[index], Expr::var(index));
        let above = variable.low.as_ref().map(|low| &x - low);
        let below = variable.high.as_ref().map(|high| high - &x);
        above.into_iter().chain(below).map(Constraint::nonnegative)
    }

    /// Every constraint that defines `set`, apart from integrality: its ranges, then its `where`.
    pub(crate) fn rows(&self, set: &Set) -> Vec<Constraint> {
        set.variables
            .iter()
            .flat_map(|&i| self.range_rows(i))
            .chain(set.constraints.iter().cloned())
            .collect()
    }

    /// Whether `set` depends on a variable from outside.
    pub(crate) fn is_coupled(&self, set: &Set) -> bool {
        let is_own = among(&set.variables);
        self.rows(set).iter().any(|row| row.body.mentions(|i| !is_own(i)))
    }
}
