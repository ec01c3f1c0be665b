//! Rows of the form Σ wᵢ(x) ℓᵢ(x, u)² ≤ ρ(x), or with equality, where each ℓᵢ is affine in u.
//!
//! In the coordinates vᵢ = √wᵢ ℓᵢ / √ρ such a set is a fixed ball or sphere.

use num_traits::Signed;

use super::rewrite::{expression, terms};
use crate::interval::Interval;
use crate::model::{Constraint, Expr, Function, Op, Relation};
use crate::poly::{Polynomial, Rational};

/// `weight · root²`, with a positive constant weight.
#[derive(Clone, Debug)]
pub(super) struct Square {
    pub weight: Expr,
    pub root: Expr,
}

/// The sum of the `axes` is at most `radius`, or on a `surface` equal to it.
#[derive(Clone, Debug)]
pub(super) struct Ellipsoid {
    pub axes: Vec<Square>,
    pub radius: Square,
    pub surface: bool,
}

impl Square {
    /// `expr` as a square, if it is written as a product of squares and positive constants.
    fn of(expr: &Expr) -> Option<Self> {
        match (expr.op(), expr.args()) {
            _ if expr.is_constant() => {
                (expr.range(&[]).lo > 0.0).then(|| Self { weight: expr.clone(), root: 1.into() })
            }
            (Op::Powi(n), [base]) if n % 2 == 0 => Some(Self { weight: 1.into(), root: base.powi(n / 2) }),
            (op @ (Op::Mul | Op::Div), [a, b]) if expr.depth() < 24 => {
                let (a, b) = (Self::of(a)?, Self::of(b)?);
                Some(Self {
                    weight: Expr::apply(op, &[a.weight, b.weight]),
                    root: Expr::apply(op, &[a.root, b.root]),
                })
            }
            _ => None,
        }
    }

    /// Any `expr` as a square. The root is undefined where it is negative.
    fn of_any(expr: &Expr) -> Self {
        let monomial = || {
            let p = expr.polynomial::<Rational>().filter(|p| p.term_count() == 1)?;
            let (m, c) = p.terms().next().filter(|(m, c)| m.is_square() && c.is_positive())?;
            let root = Polynomial::term(m.map_exponents(|_, n| n / 2), Rational::from_integer(1.into()));
            Some(Self { weight: Expr::rational(c.clone()), root: expression(&root) })
        };
        Self::of(expr)
            .or_else(monomial)
            .unwrap_or_else(|| Self { weight: 1.into(), root: expr.call(Function::Sqrt) })
    }
}

impl Ellipsoid {
    /// `row` as an ellipsoid in the variables `own`, if it is written as one.
    pub fn of(row: &Constraint, own: &[usize]) -> Option<Self> {
        let is_own = |i: usize| own.contains(&i);
        let mut all = Vec::new();
        terms(&row.body, false, &mut all);
        let (varying, fixed): (Vec<_>, Vec<_>) = all.into_iter().partition(|(_, term)| term.mentions(is_own));
        let (surface, subtracted) = (row.relation == Relation::Zero, varying.first()?.0);
        let axis = |(negative, term): &(bool, Expr)| {
            let square = Square::of(term).filter(|square| square.root.degree_in(is_own) == Some(1))?;
            (*negative == subtracted && (subtracted || surface) && square.root.is_total()).then_some(square)
        };
        let axes = varying.iter().map(axis).collect::<Option<_>>()?;
        let radius: Expr =
            fixed.into_iter().map(|(negative, term)| if negative == subtracted { -term } else { term }).sum();
        Some(Self { axes, radius: Square::of_any(&radius), surface })
    }

    /// Equations that keep the coordinates v as they are at the point `at`, and so imply the row.
    /// For a ball that has shrunk to a point, they keep to its centre.
    pub fn ray(&self, at: &[f64]) -> Option<Vec<Expr>> {
        let radius = self.radius.root.value(at);
        let mut v: Vec<f64> = self.axes.iter().map(|axis| axis.root.value(at) / radius).collect();
        if !v.iter().all(|v| v.is_finite()) {
            v.fill(0.0);
        }
        let share = |k: usize, v: f64| &self.axes[k].weight * Expr::number(v).powi(2) / &self.radius.weight;
        let total = |v: &[f64]| (0..v.len()).map(|k| share(k, v[k])).sum::<Expr>().range(&[]);
        let shrink = (1.0 - 1e-15 * (4 + v.len()) as f64) / total(&v).hi.sqrt().max(1.0);
        v.iter_mut().for_each(|v| *v *= shrink);
        let mut place: Vec<_> = v.iter().map(|&v| Expr::number(v)).collect();
        if self.surface {
            let k = (0..v.len()).max_by(|&a, &b| v[a].abs().total_cmp(&v[b].abs()))?;
            let sign = Interval::point(std::mem::take(&mut v[k]).signum());
            let scale = (&self.radius.weight / &self.axes[k].weight).range(&[]);
            place[k] = Expr::within(sign * Function::Sqrt.range((Interval::ONE - total(&v)) * scale));
        }
        let equation = |(axis, v): (&Square, Expr)| &axis.root - &self.radius.root * v;
        (total(&v).hi <= 1.0).then(|| self.axes.iter().zip(place).map(equation).collect())
    }
}
