//! A model as a list of scalar conditions "g(x, u) ≥ 0 for all u in U(x)".

use std::sync::OnceLock;

use itertools::Itertools;

use super::lower::Parametric;
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Polynomial, Rational};
use crate::model::answer::Block;
use crate::model::problem::{Derivation, Problem};
use crate::model::{Constraint, Expr, Forall, Model, Relation, Set, Variable};
use crate::presolve::rewrite::{
    domain, is_implied, pieces, polynomials, separate_angles, without_redundancy,
};

/// Where a condition comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// A constraint of a `forall`, or a piece of one.
    Constraint,
    /// The level of a min-max model is at least the objective.
    Level,
    /// An expression is defined. No tolerance applies.
    Domain,
}

/// `body` holds at every point of a block's set.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    /// The block, among the `foralls` of [`Program::model`].
    pub block: usize,
    /// The constraint of that block from which it comes.
    pub row: usize,
    /// An inequality; strict only for a domain.
    pub body: Constraint,
    pub role: Role,
}

/// A model in the form that the methods work on. It leaves out `exists` blocks and a follower's
/// optimality.
#[derive(Debug)]
pub(crate) struct Program {
    /// The user's model, or the epigraph of a min-max model.
    pub model: Model,
    /// The variable that the epigraph added; the last one.
    pub level: Option<usize>,
    pub conditions: Vec<Condition>,
    /// The problem without the conditions, in the variables [`Model::reported`].
    pub upper: Problem,
    /// What stands in `upper` for each variable of the model.
    pub images: Vec<Expr>,
    /// By variable of the model, an interval that contains its range.
    pub ranges: Vec<Interval>,
    /// By condition, its body in the form that suits instances at fixed parameters.
    pub(super) separated: Vec<Constraint>,
    /// By condition.
    pub(super) parametric: Vec<OnceLock<Parametric>>,
    plain: OnceLock<Vec<Polynomial<Rational>>>,
}

impl Model {
    /// A min-max model as "minimize t, where t is at least the objective for all parameters". The
    /// variable t and that block come last. Any other model stays as it is.
    pub(crate) fn epigraph(&self) -> Model {
        let mut model = self.clone();
        if let Some(set) = model.worst_case.take() {
            let level = Expr::var(model.variables.len());
            model.decisions.push(model.variables.len());
            let name = "(level)".into();
            model.variables.push(Variable { name, low: None, high: None, integer: false, start: None });
            let body = vec![Constraint::nonnegative(&level - &model.objective)];
            model.foralls.push(Forall { label: Some("objective".into()), set, body, exists: Vec::new() });
            model.objective = level;
        }
        model
    }
}

/// `known` nonnegative polynomials, and the products of two linear ones if those are few. They show that
/// `sqrt(0.01 - u²)` is defined for `u` in `[-0.1, 0.1]`, which no double can.
fn with_products(mut known: Vec<Polynomial<Rational>>) -> Vec<Polynomial<Rational>> {
    const MOST_FACTORS: usize = 12;
    let linear = known.iter().filter(|p| p.degree() == 1).take(MOST_FACTORS).collect_vec();
    let products = linear.into_iter().tuple_combinations().map(|(a, b)| a * b).collect_vec();
    known.extend(products);
    known
}

impl Program {
    pub fn new(original: &Model) -> Self {
        let mut model = original.epigraph();
        for forall in &mut model.foralls {
            forall.set.constraints = without_redundancy(&forall.set.constraints, model.variables.len());
        }
        let level = original.worst_case.as_ref().map(|_| original.variables.len());
        let Derivation { problem: upper, images, .. } = Derivation::upper_level(&model);
        let mut ranges = vec![Interval::ENTIRE; model.variables.len()];
        for (i, domain) in model.reported().into_iter().zip(&upper.domains) {
            ranges[i] = domain.range;
        }
        let mut conditions = Vec::new();
        for (block, forall) in model.foralls.iter().enumerate() {
            for &i in &forall.set.variables {
                let variable = &model.variables[i];
                let low = variable.low.as_ref().map_or(f64::NEG_INFINITY, |end| end.range(&ranges).lo);
                let high = variable.high.as_ref().map_or(f64::INFINITY, |end| end.range(&ranges).hi);
                ranges[i] = Interval::new(low, high);
            }
            let is_level = level.is_some() && block + 1 == model.foralls.len();
            let role = if is_level { Role::Level } else { Role::Constraint };
            for (row, constraint) in forall.body.iter().enumerate() {
                let sides = constraint.sides().flat_map(|side| pieces(&side));
                let stated = sides.map(|piece| (Constraint::nonnegative(piece), role));
                let defined = domain(&constraint.body, &ranges).into_iter().filter(|needed| {
                    needed.relation == Relation::Positive
                        || !is_implied(
                            &needed.body,
                            &ranges,
                            &with_products(polynomials(&model.rows(&forall.set))),
                        )
                });
                let all = stated.chain(defined.map(|needed| (needed, Role::Domain)));
                conditions.extend(all.map(|(body, role)| Condition { block, row, body, role }));
            }
        }
        let separate = |Condition { block, body, .. }: &Condition| {
            Constraint::new(separate_angles(&body.body, &model.foralls[*block].set.variables), body.relation)
        };
        let separated = conditions.iter().map(separate).collect();
        let parametric = conditions.iter().map(|_| OnceLock::new()).collect();
        Self {
            model,
            level,
            conditions,
            upper,
            images,
            ranges,
            separated,
            parametric,
            plain: OnceLock::new(),
        }
    }

    /// The set of the `block`-th forall.
    pub fn set(&self, block: usize) -> &Set {
        &self.model.foralls[block].set
    }

    /// The `block`-th forall as a block of the user's model.
    pub fn origin(&self, block: usize) -> Block {
        let last = block + 1 == self.model.foralls.len();
        if self.level.is_some() && last { Block::WorstCase } else { Block::Forall(block) }
    }

    /// The point of the model that belongs to the point `x` of [`Program::upper`].
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        self.images.iter().map(|image| image.value(x)).collect()
    }

    /// The inverse of [`Program::point`].
    pub fn decision(&self, point: &[f64]) -> Vec<f64> {
        self.model.reported().iter().map(|&i| point.get(i).copied().unwrap_or(0.0)).collect()
    }

    /// Whether the ranges and the plain constraints evidently make `body` nonnegative.
    pub(super) fn implies(&self, body: &Expr) -> bool {
        is_implied(body, &self.ranges, self.plain.get_or_init(|| polynomials(&self.model.constraints)))
    }

    /// What the user calls the `row`-th constraint of the `block`-th forall.
    pub fn label(&self, block: usize, row: usize) -> String {
        self.model.foralls[block].label_of(block, row)
    }
}
