//! Polynomial hypotheses as a finite problem for the numerical solvers, which guide the search.

use itertools::Itertools;

use super::defined::expression;
use super::numbers::{Float, size};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Monomial;
use crate::certificate::check::Definition;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Relation};

/// An objective is scaled down to about this size. Any smaller, and a local solve would end too early.
const LARGE: f64 = 1e4;

/// Minimizes a polynomial in some of the variables, with the others held at a point.
pub(super) struct Restriction {
    pub problem: Problem,
    /// The variables that vary, in increasing order.
    variables: Vec<usize>,
    point: Vec<f64>,
    /// The variables that are defined by those.
    defined: Vec<usize>,
    /// For each of `variables` and then of `defined`, its expression in the problem.
    images: Vec<Expr>,
}

impl Restriction {
    /// Without objective or constraints yet. It starts at `point`.
    pub fn new(point: &[f64], domains: impl IntoIterator<Item = (usize, Interval, bool)>) -> Self {
        let domain =
            |(i, range, integer): (usize, Interval, bool)| (i, Domain { integer, ..Domain::real(range) });
        let (variables, domains): (Vec<_>, _) =
            domains.into_iter().map(domain).sorted_by_key(|pair| pair.0).unzip();
        let starts = vec![variables.iter().map(|&i| point[i]).collect()];
        let (problem, images) =
            (Problem { domains, starts, ..Problem::default() }, (0..variables.len()).map(Expr::var));
        Self { problem, images: images.collect(), variables, point: point.to_vec(), defined: Vec::new() }
    }

    /// The same, in which these variables follow those that vary.
    pub fn with(mut self, definitions: &[Definition]) -> Self {
        for own in definitions {
            self.images.push(expression(&own.operation, |p| self.expr(&self.restricted(p), 1.0)));
            self.defined.push(own.variable);
        }
        self
    }

    fn expr(&self, restricted: &Float, scale: f64) -> Expr {
        let expr = Expr::of_polynomial(restricted, |&c| Expr::number(scale * c));
        if self.defined.is_empty() { expr } else { expr.substitute(&self.images) }
    }

    /// `p` in the variables that vary, numbered from 0.
    fn restricted(&self, p: &Float) -> Float {
        let term = |(m, &c): (&Monomial, &f64)| {
            let (mut c, mut powers) = (c, Vec::new());
            for (i, e) in m.powers() {
                let defined = |_| self.defined.binary_search(&i).map(|k| self.variables.len() + k);
                match self.variables.binary_search(&i).or_else(defined) {
                    Ok(k) => powers.push((k, e)),
                    Err(_) => c *= self.point[i].powi(e as i32),
                }
            }
            (Monomial::from_powers(powers), c.clamp(-1e300, 1e300))
        };
        p.terms().map(term).filter(|(_, c)| !c.is_nan()).collect()
    }

    pub fn minimize(&mut self, p: &Float) {
        let p = self.restricted(p);
        // A power of two scales without rounding.
        let scale = (LARGE / size(&p.filter(|m, _| !m.is_one()))).min(1.0).log2().ceil().exp2();
        self.problem.objective = self.expr(&p, scale);
    }

    /// Demands `p = 0` or `p ≥ 0`. A bound on one variable narrows its domain; false if that leaves none.
    pub fn require(&mut self, p: &Float, relation: Relation) -> bool {
        let p = self.restricted(p);
        if let (&[k], 1, false) = (&p.variables()[..], p.degree(), relation == Relation::Zero)
            && k < self.variables.len()
        {
            let (slope, domain) = (p.coefficient(&Monomial::variable(k)), &mut self.problem.domains[k]);
            let (end, Interval { lo, hi }) = (-p.constant_term() / slope, domain.range);
            let (lo, hi) = if slope > 0.0 { (lo.max(end), hi) } else { (lo, hi.min(end)) };
            *domain = Domain { integer: domain.integer, ..Domain::real(Interval::new(lo.min(hi), hi)) };
            return lo <= hi + 1e-12 * (1.0 + hi.abs()) && !(domain.integer && lo.ceil() > hi.floor());
        }
        let relation = if relation == Relation::Zero { relation } else { Relation::Nonnegative };
        match p.as_constant() {
            Some(c) => return c > -1e-9 && (relation != Relation::Zero || c < 1e-9),
            None => self.problem.constraints.push(Constraint::new(self.expr(&p, 1.0), relation)),
        }
        true
    }

    /// The whole point in which the varying variables have these values.
    pub fn extend(&self, values: &[f64]) -> Vec<f64> {
        let mut point = self.point.clone();
        self.variables.iter().zip(values).for_each(|(&i, &value)| point[i] = value);
        self.defined
            .iter()
            .zip(&self.images[values.len()..])
            .for_each(|(&i, image)| point[i] = image.value(values));
        point
    }
}
