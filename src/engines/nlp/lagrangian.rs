//! The local solver for many variables: an augmented Lagrangian, minimized by projected Newton
//! steps on a banded Hessian. A chain of `n` variables costs time linear in `n`.

use super::linearize::Linearization;
use super::skyline::Skyline;
use super::{FAR, Nlp, Solution};
use crate::algebra::linalg::{dot, max_norm};
use crate::base::context::Context;
use crate::model::Relation;
use crate::model::tape::Node;

const MOST_UPDATES: usize = 30;
const MOST_STEPS: usize = 200;

/// The most multiplications in one factorization, which the deadline cannot interrupt.
const MOST_FACTOR_COST: f64 = 2e8;

/// The violation at which the multiplier updates end.
const FEASIBLE: f64 = 1e-11;

struct Augmented<'a> {
    nlp: &'a Nlp,
    rows: &'a [usize],
    here: Linearization<'a>,
    multipliers: Vec<f64>,
    penalty: f64,
    /// Zeros in the Hessian's shape; `None` where only its diagonal is affordable.
    shape: Option<Skyline>,
    effort: f64,
}

/// Minimizes from `x` subject to `rows`.
pub(super) fn minimize(nlp: &Nlp, x: Vec<f64>, rows: &[usize], context: &Context) -> Solution {
    let mut first: Vec<usize> = (0..x.len()).collect();
    let curved = (0..nlp.tape.nodes.len()).filter(|&k| !matches!(nlp.tape.nodes[k], Node::Linear(_)));
    for support in curved.chain(rows.iter().map(|&row| nlp.node(row))).map(|k| nlp.tape.support(k)) {
        support.iter().for_each(|&i| first[i] = first[i].min(support[0]));
    }
    let cost: f64 = first.iter().enumerate().map(|(i, &first)| ((i - first) as f64).powi(2) / 2.0).sum();
    let shape = (cost <= MOST_FACTOR_COST).then(|| Skyline::new(first));
    let (here, multipliers) = (Linearization::new(nlp, x), vec![0.0; nlp.relations.len()]);
    let mut method = Augmented { nlp, rows, here, multipliers, penalty: 10.0, shape, effort: 0.0 };
    let (mut converged, mut violation) = (false, f64::INFINITY);
    for _ in 0..MOST_UPDATES {
        let stationary = (0..MOST_STEPS).any(|_| context.stop().is_some() || !method.step());
        let before = violation;
        violation =
            rows.iter().map(|&row| nlp.miss(row, method.here.values[nlp.node(row)])).fold(0.0, f64::max);
        let mut change: f64 = 0.0;
        for &row in rows {
            let estimate = method.estimate(row, &method.here.values);
            change = change.max((estimate - method.multipliers[row]).abs() / method.penalty);
            method.multipliers[row] = estimate;
        }
        if change <= FEASIBLE || context.stop().is_some() {
            converged = stationary && context.stop().is_none();
            break;
        }
        if violation > 0.1 * before {
            method.penalty = (10.0 * method.penalty).min(1e10);
        }
    }
    let bound_multipliers =
        method.gradient().iter().zip(&method.here.scale).map(|(g, s)| g / s.max(1e-300)).collect();
    let Augmented { here, multipliers, effort, .. } = method;
    Solution {
        value: here.objective(),
        x: here.x,
        violation,
        converged,
        multipliers,
        bound_multipliers,
        effort,
    }
}

impl Augmented<'_> {
    /// The first-order estimate of the multiplier of `row`.
    fn estimate(&self, row: usize, values: &[f64]) -> f64 {
        let y = self.multipliers[row] - self.penalty * values[self.nlp.node(row)];
        if y < 0.0 && self.nlp.relations[row] != Relation::Zero { 0.0 } else { y }
    }

    fn value(&self, values: &[f64]) -> f64 {
        let squares =
            self.rows.iter().map(|&row| self.estimate(row, values).powi(2) - self.multipliers[row].powi(2));
        values[self.nlp.objective()] + squares.sum::<f64>() / (2.0 * self.penalty)
    }

    fn gradient(&self) -> Vec<f64> {
        let mut g = self.here.dense_slopes(self.nlp.objective());
        for &row in self.rows {
            let y = self.estimate(row, &self.here.values);
            self.here.slopes(self.nlp.node(row)).for_each(|(i, a)| g[i] -= y * a);
        }
        g
    }

    /// One Newton step on the variables that no range holds; false if it gains nothing.
    fn step(&mut self) -> bool {
        let (nlp, here, mut g) = (self.nlp, &self.here, self.gradient());
        let held = |i: usize| {
            here.x[i] == if g[i] > 0.0 { nlp.domains[i].inner.lo } else { nlp.domains[i].inner.hi }
        };
        let scale: Vec<f64> = (0..g.len()).map(|i| if held(i) { 0.0 } else { here.scale[i] }).collect();
        let mut hessian = self.shape.clone().unwrap_or_else(|| Skyline::new(0..g.len()));
        let weights = self.rows.iter().map(|&row| (nlp.node(row), -self.estimate(row, &here.values)));
        if self.shape.is_some() {
            let mut add = |i: usize, j: usize, h: f64| *hessian.at(i, j) += h * scale[i] * scale[j];
            nlp.tape.hessian(&here.gradients, weights.clone().chain([(nlp.objective(), 1.0)]), &mut add);
            for (node, _) in weights.filter(|weight| weight.1 != 0.0) {
                nlp.tape.add_square(&here.gradients, node, self.penalty, &mut add);
            }
        }
        for i in (0..g.len()).filter(|&i| scale[i] == 0.0) {
            (g[i], *hessian.at(i, i)) = (0.0, 1.0);
        }
        self.effort += 2e-9 * hessian.factor_cost() + 3e-8 * nlp.tape.gradient_size() as f64;
        let shifted = || hessian.factor_shifted(0.1 * max_norm(&g)).map(|(factor, _)| factor);
        let Some(factor) = hessian.factor(1e-9 * max_norm(&g)).or_else(shifted) else { return false };
        let mut d: Vec<f64> = g.iter().map(|g| -g).collect();
        factor.solve(&mut d);
        let (before, predicted) = (self.value(&here.values), dot(&g, &d));
        let mut values = Vec::new();
        for length in (0..30).map(|k| 0.4f64.powi(k)) {
            let x = here.after(&d, length);
            nlp.tape.evaluate(&x, &mut values);
            if self.value(&values) <= before + 1e-6 * length * predicted + 1e-15 * before.abs()
                && max_norm(&x) < FAR
            {
                self.here.move_to(x, values);
                return -predicted > 1e-15 * before.abs().max(1e-6);
            }
        }
        false
    }
}
