//! Between doubles and exact numbers. The prover prefers short ones: they keep a certificate small and
//! quick to check.

use std::collections::BTreeMap;

use num_traits::{ToPrimitive, Zero};

use crate::algebra::poly::{Coefficient, Polynomial, Rational};
use crate::certificate::check::{Exact, Poly};

pub(super) type Float = Polynomial<f64>;

/// The largest denominator of a fraction that counts as simple.
const SIMPLE_DENOMINATOR: i64 = 60;

pub(super) fn to_float(x: &Exact) -> f64 {
    let (numerator, denominator) = x.parts();
    match (numerator.to_f64(), denominator.to_f64()) {
        (Some(n), Some(d)) if n.is_finite() && d.is_finite() => n / d,
        _ => x.reduced().to_f64().unwrap_or(f64::NAN),
    }
}

pub(super) fn to_floats(p: &Poly) -> Float {
    p.map(to_float)
}

/// The exponent of the largest power of ten that is at most `x`.
pub(super) fn decade(x: f64) -> i32 {
    x.log10().floor().clamp(-300.0, 300.0) as i32
}

/// The decimal with the fewest digits within `precision` of `x`; zero if `x` is not finite.
pub(super) fn decimal(x: f64, precision: f64) -> Exact {
    if !x.is_finite() || x.abs() <= precision {
        return Exact::zero();
    }
    for exponent in (decade(x.abs()) - 15..=decade(x.abs())).rev() {
        let digits = (x / 10f64.powi(exponent)).round();
        if (digits * 10f64.powi(exponent) - x).abs() <= precision.max(4e-16 * x.abs()) {
            return Exact::decimal(digits as i64, exponent);
        }
    }
    format!("{x:e}").parse().unwrap_or_else(|_| Exact::zero())
}

/// A simple fraction within `reach` of `x`, or else a decimal within `precision`.
pub(super) fn simple(x: f64, reach: f64, precision: f64) -> Exact {
    let fits = |&d: &i64| x.abs() < 1e9 && ((x * d as f64).round() / d as f64 - x).abs() <= reach;
    match (1..=SIMPLE_DENOMINATOR).chain([100, 1000, 10_000]).find(fits) {
        Some(d) => Exact::from_rational(&Rational::new(((x * d as f64).round() as i64).into(), d.into())),
        None => decimal(x, precision),
    }
}

/// The sum of the absolute coefficients, which bounds `p` on `[-1, 1]^n`.
pub(super) fn size(p: &Float) -> f64 {
    p.terms().map(|(_, c)| c.abs()).sum()
}

/// The sum of the absolute terms at `x`, to which the rounding error of the value is proportional.
pub(super) fn size_at(p: &Float, x: &[f64]) -> f64 {
    p.terms().map(|(m, c)| (c * m.evaluate(x)).abs()).sum()
}

/// The partial derivatives at `x` by the given variables.
pub(super) fn gradient(p: &Float, variables: &[usize], x: &[f64]) -> Vec<f64> {
    variables.iter().map(|&i| p.derivative(i).evaluate(x)).collect()
}

/// The partial derivatives at `x` by the variables that occur.
pub(super) fn slopes(p: &Float, x: &[f64]) -> BTreeMap<usize, f64> {
    let mut slopes = BTreeMap::new();
    for (m, c) in p.terms() {
        for (i, e) in m.powers() {
            let rest = m.map_exponents(|j, e| e - u32::from(j == i));
            *slopes.entry(i).or_default() += c * f64::from(e) * rest.evaluate(x);
        }
    }
    slopes
}
