//! A model at its reported point, ready to be sampled.

use std::ops::Range;

use itertools::Itertools;

use super::{Named, Shown, Worst};
use crate::base::context::Context;
use crate::engines::nlp::Nlp;
use crate::model::problem::Problem;
use crate::model::tape::Tape;
use crate::model::{Constraint, Expr, Forall, Model, Relation};

/// The sampled starts of a local solve, and the tolerance of its end.
pub(super) const STARTS: usize = 3;
pub(super) const TOLERANCE: f64 = 1e-6;

/// A set that reaches farther than this is taken to have no end.
pub(super) const FAR: f64 = 1e9;

pub(super) struct Scene<'a> {
    pub model: &'a Model,
    pub shown: &'a Shown,
    pub context: &'a Context<'a>,
    /// By variable of the model; zero where the result has no value.
    pub point: Vec<f64>,
    pub blocks: Vec<Block<'a>>,
}

/// A `forall`, or a worst case as the demand that it stay within the reported objective.
pub(super) struct Block<'a> {
    pub name: String,
    /// Each of its constraints has a label.
    pub forall: Forall,
    pub worst: Vec<&'a Worst>,
}

impl<'a> Scene<'a> {
    pub fn new(model: &'a Model, shown: &'a Shown, context: &'a Context<'a>) -> Self {
        let mut point = vec![0.0; model.variables.len()];
        for i in model.reported() {
            point[i] = shown
                .point
                .as_ref()
                .and_then(|named| named.get(&model.variables[i].name).copied())
                .unwrap_or(0.0);
        }
        let level = Expr::number(model.sign() * shown.objective.unwrap_or(0.0));
        let objective = model.worst_case.iter().map(|set| Forall {
            label: Some("objective".into()),
            set: set.clone(),
            body: vec![Constraint::nonnegative(&level - &model.objective)],
            exists: Vec::new(),
        });
        let by_label = shown.worst_cases.iter().into_group_map_by(|case| &case.label);
        let block = |(k, mut forall): (usize, Forall)| {
            let labels = (0..forall.body.len()).map(|row| forall.label_of(k, row)).collect_vec();
            let name = forall.label.clone().unwrap_or_else(|| format!("forall {}", k + 1));
            let all =
                labels.iter().chain(forall.exists.iter().flat_map(|exists| &exists.label)).chain([&name]);
            let worst = all.unique().filter_map(|label| by_label.get(label)).flatten().copied().collect();
            forall.body.iter_mut().zip(labels).for_each(|(row, label)| row.label = Some(label));
            Block { name, forall, worst }
        };
        let blocks = model.foralls.iter().cloned().chain(objective).enumerate().map(block).collect();
        Self { model, shown, context, point, blocks }
    }

    pub fn name(&self, variable: usize) -> &str {
        &self.model.variables[variable].name
    }

    /// The values of `variables` in `named`, if it has them all.
    pub fn values(&self, named: &Named, variables: &[usize]) -> Option<Vec<f64>> {
        variables.iter().map(|&i| named.get(self.name(i)).copied()).collect()
    }

    /// How far the feasible set of `problem` reaches in coordinate `j`, as local solves find; some way
    /// past `centre` where it has no end.
    pub fn extent(&self, problem: &Problem, j: usize, centre: f64) -> Range<f64> {
        let range = problem.domains[j].range;
        let end = |given: f64, sign: i32| {
            let extreme = || Nlp::new(&Problem { objective: Expr::var(j) * sign, ..problem.clone() });
            let is_shaped = !problem.constraints.is_empty() && !problem.domains[j].integer;
            let found = is_shaped.then(|| extreme().multistart(STARTS, 0, TOLERANCE, self.context));
            let ends = found.iter().flat_map(|found| found.first()).map(|best| best.x[j]).chain([given]);
            let beyond = range.clamp(centre) - f64::from(sign) * 2.0 * centre.abs().max(1.0);
            ends.into_iter().find(|end| end.abs() < FAR.max(10.0 * centre.abs())).unwrap_or(beyond)
        };
        let (low, high) = (end(range.lo, 1), end(range.hi, -1));
        low.min(high)..high.max(low)
    }
}

/// Expressions, compiled for many evaluations. A matrix stands for its least eigenvalue.
pub(super) struct Sampler {
    bodies: Vec<Expr>,
    tape: Tape,
    values: Vec<f64>,
}

impl Sampler {
    pub fn new(bodies: impl IntoIterator<Item = Expr>, variables: usize) -> Self {
        let (bodies, zero) = (bodies.into_iter().collect_vec(), Expr::from(0));
        let tape = Tape::new(
            bodies.iter().map(|body| if body.matrix().is_some() { &zero } else { body }),
            variables,
        );
        Self { bodies, tape, values: Vec::new() }
    }

    /// The operations of one evaluation.
    pub fn size(&self) -> usize {
        self.tape.size
            + 20 * self.bodies.iter().filter_map(Expr::matrix).map(|matrix| matrix.0.len()).sum::<usize>()
    }

    pub fn at(&mut self, x: &[f64]) -> Vec<f64> {
        self.tape.evaluate(x, &mut self.values);
        let value = |(body, &node): (&Expr, &usize)| {
            if body.matrix().is_some() { body.value(x) } else { self.values[node] }
        };
        self.bodies.iter().zip(&self.tape.outputs).map(value).collect()
    }
}

/// By how much `row` holds.
pub(super) fn margin(row: &Constraint) -> Expr {
    if row.relation == Relation::Zero { -row.body.abs() } else { row.body.clone() }
}

/// The least of `values`; NaN if one is.
pub(super) fn least(values: &[f64]) -> f64 {
    values.iter().fold(f64::MAX, |least, &value| if value < least || value.is_nan() { value } else { least })
}
