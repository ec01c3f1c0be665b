//! Polynomial hypotheses as a finite problem for the numerical solvers, which guide the search.

use itertools::Itertools;

use super::numbers::{Float, size};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Monomial;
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
}

impl Restriction {
    /// Without objective or constraints yet. It starts at `point`.
    pub fn new(point: &[f64], domains: impl IntoIterator<Item = (usize, Interval, bool)>) -> Self {
        let domain =
            |(i, range, integer): (usize, Interval, bool)| (i, Domain { integer, ..Domain::real(range) });
        let (variables, domains): (Vec<_>, _) =
            domains.into_iter().map(domain).sorted_by_key(|pair| pair.0).unzip();
        let starts = vec![variables.iter().map(|&i| point[i]).collect()];
        Self { problem: Problem { domains, starts, ..Problem::default() }, variables, point: point.to_vec() }
    }

    /// `p` in the variables that vary, numbered from 0.
    fn restricted(&self, p: &Float) -> Float {
        let term = |(m, &c): (&Monomial, &f64)| {
            let (mut c, mut powers) = (c, Vec::new());
            for (i, e) in m.powers() {
                match self.variables.binary_search(&i) {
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
        self.problem.objective = Expr::of_polynomial(&p, |&c| Expr::number(scale * c));
    }

    /// Demands `p = 0` or `p ≥ 0`. A bound on one variable narrows its domain; false if that leaves none.
    pub fn require(&mut self, p: &Float, relation: Relation) -> bool {
        let p = self.restricted(p);
        if let (&[k], 1, false) = (&p.variables()[..], p.degree(), relation == Relation::Zero) {
            let (slope, domain) = (p.coefficient(&Monomial::variable(k)), &mut self.problem.domains[k]);
            let (end, Interval { lo, hi }) = (-p.constant_term() / slope, domain.range);
            let (lo, hi) = if slope > 0.0 { (lo.max(end), hi) } else { (lo, hi.min(end)) };
            *domain = Domain { integer: domain.integer, ..Domain::real(Interval::new(lo.min(hi), hi)) };
            return lo <= hi + 1e-12 * (1.0 + hi.abs()) && !(domain.integer && lo.ceil() > hi.floor());
        }
        let relation = if relation == Relation::Zero { relation } else { Relation::Nonnegative };
        match p.as_constant() {
            Some(c) => return c > -1e-9 && (relation != Relation::Zero || c < 1e-9),
            None => self
                .problem
                .constraints
                .push(Constraint::new(Expr::of_polynomial(&p, |&c| Expr::number(c)), relation)),
        }
        true
    }

    /// The whole point in which the varying variables have these values.
    pub fn extend(&self, values: &[f64]) -> Vec<f64> {
        let mut point = self.point.clone();
        self.variables.iter().zip(values).for_each(|(&i, &value)| point[i] = value);
        point
    }
}
