//! The follower's optimality conditions, with multipliers:
//!
//! `λ0 ∇h = Σ λ_j ∇g_j`, with `λ_j >= 0` and `λ_j g_j = 0` for each inequality.
//!
//! For affine constraints they hold with `λ0 = 1` (Karush, Kuhn and Tucker). Otherwise no constraint
//! qualification is known, and the multipliers are only not all zero (Fritz John). Their sum is then
//! one, which also gives each a finite range.

use itertools::Itertools;

use super::conditions::Conditions;
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::global::{self, Query};
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::{Constraint, Expr, Relation};

/// The effort for showing that a row follows from the others: little more than propagation.
const REDUNDANCY_EFFORT: f64 = 2e-5;

/// From so many variables on, a tree of linear programs does better than the algebra of the equations.
const FEWEST_FOR_CHOICES: usize = 4;

impl Conditions<'_> {
    /// Adds the multipliers and their conditions to the lower-bounding problem.
    pub fn impose_multipliers(&self, lower: &mut Derivation, context: &Context) {
        let affine = (0..self.rows.len()).all(|j| self.is_affine(j));
        if affine
            && self.variables.len() >= FEWEST_FOR_CHOICES
            && self.objective.value.kinks(|_| true, self.ranges).is_empty()
        {
            return self.impose_choices(lower);
        }
        let rows = if affine { (0..self.rows.len()).collect() } else { self.needed_rows(context) };
        let range = if affine { Interval::NONNEGATIVE } else { Interval::new(0.0, 1.0) };
        let mut total = if affine { 1.into() } else { lower.problem.variable(Domain::real(range)) };
        let mut residual: Vec<Expr> =
            self.objective.gradient.iter().map(|d| lower.expr(d) * &total).collect();
        let own = |i: usize| self.variables.contains(&i);
        let (mut equations, mut kinks) = (Vec::new(), self.objective.value.kinks(own, self.ranges));
        for (row, relation) in rows.iter().map(|&j| &self.rows[j]) {
            let is_equation = *relation == Relation::Zero;
            let range = if affine && is_equation { Interval::ENTIRE } else { range };
            let mut multiplier = lower.problem.variable(Domain::real(range));
            total += &multiplier;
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
        // Where a function is not differentiable, nothing is demanded.
        let mut alternatives = vec![equations.into_iter().map(Constraint::zero).collect()];
        alternatives.extend(kinks.iter().map(|kink| lower.constraints(kink)));
        lower.problem.require_any(alternatives);
    }

    /// The conditions for affine rows, each complementarity as a choice to branch on. A range needs no
    /// multiplier: where a variable is off an end, the Lagrangian must not fall towards it.
    fn impose_choices(&self, lower: &mut Derivation) {
        let mut slopes: Vec<Expr> = self.objective.gradient.iter().map(|d| lower.expr(d)).collect();
        // By variable, the row of its lower and of its upper end.
        let mut ends: Vec<[Option<&Expr>; 2]> = vec![[None; 2]; slopes.len()];
        for (row, relation) in &self.rows {
            let moved = row.gradient.iter().enumerate().filter(|entry| entry.1.float() != Some(0.0));
            if let (Ok((k, slope)), Relation::Nonnegative) = (moved.exactly_one(), relation)
                && let Some(sign @ (1.0 | -1.0)) = slope.float()
                && let end @ None = &mut ends[k][usize::from(sign < 0.0)]
            {
                *end = Some(&row.value);
                continue;
            }
            let is_equation = *relation == Relation::Zero;
            let lambda = lower.problem.variable(Domain::real(if is_equation {
                Interval::ENTIRE
            } else {
                Interval::NONNEGATIVE
            }));
            slopes.iter_mut().zip(&row.gradient).for_each(|(sum, d)| *sum = &*sum - lower.expr(d) * &lambda);
            if !is_equation {
                let either = [lambda, lower.expr(&row.value)].map(|e| vec![Constraint::nonnegative(-e)]);
                lower.problem.require_any(either.into());
            }
        }
        for (slope, ends) in slopes.iter().zip(ends) {
            for (end, inward) in ends.into_iter().zip([slope.clone(), -slope]) {
                let rests = end.map(|row| vec![Constraint::nonnegative(-lower.expr(row))]);
                lower.problem.require_any(
                    rests.into_iter().chain([vec![Constraint::nonnegative(-&inward)]]).collect(),
                );
            }
        }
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
