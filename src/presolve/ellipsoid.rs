//! Rows of the form Σ wᵢ |ℓᵢ(x, u)|ᵖ ≤ ρ(x), where each ℓᵢ is affine in u and p is 1 or even. For
//! p = 2 the row may be an equation.
//!
//! In the coordinates vᵢ = ℓᵢ / ρ^(1/p) such a set is a fixed ball or sphere.

use num_traits::Signed;

use super::rewrite::{expression, terms};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Polynomial, Rational};
use crate::model::among;
use crate::model::{Constraint, Expr, Function, Op, Relation};

/// The exponents p that are recognized.
const EXPONENTS: [i32; 5] = [2, 1, 4, 6, 8];

/// `weight · |root|ᵖ`, with a positive constant weight.
#[derive(Clone, Debug)]
pub(crate) struct Power {
    pub weight: Expr,
    pub root: Expr,
}

/// The sum of the `axes` is at most `radius`, or on a `surface` equal to it.
#[derive(Clone, Debug)]
pub(crate) struct Ellipsoid {
    pub exponent: i32,
    pub axes: Vec<Power>,
    pub radius: Power,
    pub surface: bool,
}

impl Power {
    /// `expr` as a `p`-th power, if it is written as a product of such and of positive constants.
    fn of(expr: &Expr, p: i32) -> Option<Self> {
        match (expr.op(), expr.args()) {
            _ if expr.is_constant() => {
                (expr.range(&[]).lo > 0.0).then(|| Self { weight: expr.clone(), root: 1.into() })
            }
            (Op::Powi(n), [base]) if n % 2 == 0 && n % p == 0 => {
                Some(Self { weight: 1.into(), root: base.powi(n / p) })
            }
            (Op::Call(Function::Abs), [base]) if p == 1 => {
                Some(Self { weight: 1.into(), root: base.clone() })
            }
            (op @ (Op::Mul | Op::Div), [a, b]) if expr.depth() < 24 => {
                let (a, b) = (Self::of(a, p)?, Self::of(b, p)?);
                Some(Self {
                    weight: Expr::apply(op, &[a.weight, b.weight]),
                    root: Expr::apply(op, &[a.root, b.root]),
                })
            }
            _ => None,
        }
    }

    /// Any `expr` as a `p`-th power. The root is undefined where it is negative.
    fn of_any(expr: &Expr, p: i32) -> Self {
        let monomial = || {
            let term = expr.polynomial::<Rational>().filter(|term| p == 2 && term.term_count() == 1)?;
            let (m, c) = term.terms().next().filter(|(m, c)| m.is_square() && c.is_positive())?;
            let root = Polynomial::term(m.map_exponents(|_, n| n / 2), Rational::from_integer(1.into()));
            Some(Self { weight: Expr::rational(c.clone()), root: expression(&root) })
        };
        let root = || match p {
            1 => expr.call(Function::Sqrt).powi(2),
            _ => expr.pow(Expr::rational(Rational::new(1.into(), p.into()))),
        };
        Self::of(expr, p).or_else(monomial).unwrap_or_else(|| Self { weight: 1.into(), root: root() })
    }
}

impl Ellipsoid {
    /// `row` as an ellipsoid in the variables `own`, if it is written as one.
    pub fn of(row: &Constraint, own: &[usize]) -> Option<Self> {
        (row.relation != Relation::Positive).then_some(())?;
        let is_own = &among(own);
        let mut all = Vec::new();
        terms(&row.body, false, &mut all);
        let (varying, fixed): (Vec<_>, Vec<_>) = all.into_iter().partition(|(_, term)| term.mentions(is_own));
        let (surface, subtracted) = (row.relation == Relation::Zero, varying.first()?.0);
        let axis = |(negative, term): &(bool, Expr), p: i32| {
            let power = Power::of(term, p).filter(|power| power.root.degree_in(is_own) == Some(1))?;
            (*negative == subtracted && (if surface { p == 2 } else { subtracted })).then_some(power)
        };
        let (exponent, axes) = EXPONENTS
            .into_iter()
            .find_map(|p| Some((p, varying.iter().map(|term| axis(term, p)).collect::<Option<_>>()?)))?;
        let radius: Expr =
            fixed.into_iter().map(|(negative, term)| if negative == subtracted { -term } else { term }).sum();
        Some(Self { exponent, axes, radius: Power::of_any(&radius, exponent), surface })
    }

    /// Equations that keep the coordinates v as they are at the point `at`, and so imply the row where it is defined.
    /// For a ball that has shrunk to a point, they keep to its centre.
    pub fn ray(&self, at: &[f64]) -> Option<Vec<Expr>> {
        let radius = self.radius.root.value(at);
        let mut v: Vec<f64> = self.axes.iter().map(|axis| axis.root.value(at) / radius).collect();
        if !v.iter().all(|v| v.is_finite()) {
            v.fill(0.0);
        }
        let share = |k: usize, v: f64| {
            &self.axes[k].weight * Expr::number(v.abs()).powi(self.exponent) / &self.radius.weight
        };
        let total = |v: &[f64]| (0..v.len()).map(|k| share(k, v[k])).sum::<Expr>().range(&[]);
        let shrink =
            (1.0 - 1e-15 * (4 + v.len()) as f64) / total(&v).hi.powf(1.0 / f64::from(self.exponent)).max(1.0);
        v.iter_mut().for_each(|v| *v *= shrink);
        let mut place: Vec<_> = v.iter().map(|&v| Expr::number(v)).collect();
        if self.surface {
            let k = (0..v.len()).max_by(|&a, &b| v[a].abs().total_cmp(&v[b].abs()))?;
            let sign = Interval::point(std::mem::take(&mut v[k]).signum());
            let scale = (&self.radius.weight / &self.axes[k].weight).range(&[]);
            place[k] = Expr::within(sign * Function::Sqrt.range((Interval::ONE - total(&v)) * scale));
        }
        let equation = |(axis, v): (&Power, Expr)| match (axis.root.op(), axis.root.args()) {
            (Op::Div, [offset, scale]) => offset - scale * &self.radius.root * v,
            _ => &axis.root - &self.radius.root * v,
        };
        (total(&v).hi <= 1.0).then(|| self.axes.iter().zip(place).map(equation).collect())
    }
}
