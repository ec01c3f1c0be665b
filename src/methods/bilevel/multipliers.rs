//! The follower's optimality conditions, with multipliers:
//!
//! `λ0 ∇h = Σ λ_j ∇g_j`, with `λ_j >= 0` and `λ_j g_j = 0` for each inequality.
//!
//! For affine constraints they hold with `λ0 = 1` (Karush, Kuhn and Tucker). Otherwise no constraint
//! qualification is known, and the multipliers are only not all zero (Fritz John). Their sum is then
//! one, which also gives each a finite range.
//!
//! With affine constraints they imply `∇h·y + Σ λ_j g_j(x, 0) = 0`, which is strong duality. A linear
//! relaxation sees much of it, and nothing of `λ_j g_j = 0` (Kleinert, Labbé, Plein and Schmidt, 2021).

use super::conditions::Conditions;
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::global::{self, Query};
use crate::methods::cuts::elimination::expanded;
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::{Constraint, Expr, Relation};

/// The effort for showing that a row follows from the others: little more than propagation.
const REDUNDANCY_EFFORT: f64 = 2e-5;

/// From so many variables on, the equation of strong duality repays its products.
const FEWEST_FOR_DUALITY: usize = 4;

impl Conditions<'_> {
    /// Adds the multipliers and their conditions to the lower-bounding problem.
    pub fn impose_multipliers(&self, lower: &mut Derivation, context: &Context) {
        let affine = (0..self.rows.len()).all(|j| self.is_affine(j));
        let rows = if affine { (0..self.rows.len()).collect() } else { self.needed_rows(context) };
        let range = if affine { Interval::NONNEGATIVE } else { Interval::new(0.0, 1.0) };
        let mut total = if affine { 1.into() } else { lower.problem.variable(Domain::real(range)) };
        let mut residual: Vec<Expr> =
            self.objective.gradient.iter().map(|d| lower.expr(d) * &total).collect();
        let own = |i: usize| self.variables.contains(&i);
        let (mut equations, mut kinks) = (Vec::new(), self.objective.value.kinks(own, self.ranges));
        let origin: Vec<Expr> =
            (0..self.ranges.len()).map(|i| if own(i) { 0.into() } else { Expr::var(i) }).collect();
        let mut dual = Expr::from(0);
        for (row, relation) in rows.iter().map(|&j| &self.rows[j]) {
            let is_equation = *relation == Relation::Zero;
            let range = if affine && is_equation { Interval::ENTIRE } else { range };
            let mut multiplier = lower.problem.variable(Domain::real(range));
            total += &multiplier;
            dual += &multiplier * lower.expr(&row.value.substitute(&origin));
            if !is_equation {
                equations.push(&multiplier * lower.expr(&row.value));
            } else if !affine {
                let negative = lower.problem.variable(Domain::real(range));
                equations.push(&multiplier * &negative);
                total += &negative;
                multiplier -= negative;
            }
            for (sum, d) in residual.iter_mut().zip(&row.gradient) {
                *sum = &*sum - lower.expr(d) * &multiplier;
            }
            kinks.extend(row.value.kinks(own, self.ranges));
        }
        equations.extend(residual.into_iter().chain((!affine).then(|| total - 1)));
        let mut conditions: Vec<Constraint> = equations.into_iter().map(Constraint::zero).collect();
        if affine && self.variables.len() >= FEWEST_FOR_DUALITY {
            let at = |(&i, slope): (&usize, &Expr)| Expr::var(i) * slope;
            let primal = expanded(self.variables.iter().zip(&self.objective.gradient).map(at).sum());
            conditions.push(Constraint::nonnegative(-(lower.expr(&primal) + dual)));
        }
        // Where a function is not differentiable, nothing is demanded.
        let mut alternatives = vec![conditions];
        alternatives.extend(kinks.iter().map(|kink| lower.constraints(kink)));
        lower.problem.require_any(alternatives);
    }

    /// The rows, without the ends of ranges that the others imply. Each would cost a multiplier.
    fn needed_rows(&self, context: &Context) -> Vec<usize> {
        let mut needed: Vec<usize> = (0..self.rows.len()).collect();
        let domain = |(i, &range): (usize, &Interval)| {
            Domain::real(if self.variables.contains(&i) { Interval::ENTIRE } else { range })
        };
        let domains: Vec<_> = self.ranges.iter().enumerate().map(domain).collect();
        for (j, (row, relation)) in self.rows.iter().enumerate() {
            if *relation == Relation::Zero || !self.is_affine(j) || row.value.variables().len() > 1 {
                continue;
            }
            let others = needed.iter().filter(|&&k| k != j).map(|&k| &self.rows[k]);
            let problem = Problem {
                domains: domains.clone(),
                objective: row.value.clone(),
                constraints: others
                    .map(|(row, relation)| Constraint::new(row.value.clone(), *relation))
                    .collect(),
                ..Problem::default()
            };
            let query = Query {
                cutoff: 0.0,
                target: -f64::MIN_POSITIVE,
                effort: REDUNDANCY_EFFORT,
                ..Query::new(context.settings)
            };
            let enclosure = global::minimize(&problem, &query, context);
            if enclosure.lower >= 0.0 && enclosure.guarantee >= crate::Guarantee::Rigorous {
                needed.retain(|&k| k != j);
            }
        }
        needed
    }
}
