//! Nonlinear functions of one node: values, derivatives and preimages.

use std::f64::consts::PI;

use super::{Real, Regularity};
use crate::algebra::interval::Interval;
use crate::model::Function::{self, *};

/// A function of one argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Curve {
    Powi(i32),
    /// A constant exponent that is no integer.
    Pow(Interval),
    Call(Function),
    /// `t log t`, which is bounded near zero though a factor is not.
    Entropy,
}

impl Curve {
    #[inline]
    pub fn value<T: Real>(self, t: T) -> T {
        match self {
            Curve::Powi(n) => t.powi(n),
            Curve::Pow(p) => t.pow(T::constant(p)),
            Curve::Call(f) => t.call(f),
            Curve::Entropy => t.entropy(),
        }
    }

    /// The first and second derivative at `t`, where the value is `y`.
    #[inline]
    pub fn derivatives<T: Real>(self, t: T, y: T) -> [T; 2] {
        let both = match self {
            Curve::Powi(0) => return [T::ZERO; 2],
            Curve::Powi(2) => return [t * 2.0, T::ONE * 2.0],
            Curve::Powi(n) => {
                let k = f64::from(n);
                [t.powi(n.saturating_sub(1)) * k, t.powi(n.saturating_sub(2)) * k * (k - 1.0)]
            }
            Curve::Pow(p) => {
                let [p, q, r] = [0.0, 1.0, 2.0].map(|k| T::constant(p - Interval::point(k)));
                [t.pow(q) * p, t.pow(r) * (p * q)]
            }
            // The slope at zero is steeply negative.
            Curve::Entropy | Curve::Call(Entropy) => [T::ONE - (-t.call(Log)).slope(), t.powi(-1)],
            Curve::Call(Sinc) => t.sinc_derivatives(),
            Curve::Call(Exp) => [y, y],
            Curve::Call(Log) => [t.powi(-1), -t.powi(-2)],
            Curve::Call(Sqrt) => [y.powi(-1) * 0.5, y.powi(-3) * -0.25],
            Curve::Call(Sin) => [t.call(Cos), -y],
            Curve::Call(Cos) => [-t.call(Sin), -y],
            Curve::Call(Tan) => [T::ONE + y.powi(2), (y + y.powi(3)) * 2.0],
            Curve::Call(Atan) => {
                let slope = (T::ONE + t.powi(2)).powi(-1);
                [slope, t * slope.powi(2) * -2.0]
            }
            Curve::Call(Tanh) => [T::ONE - y.powi(2), y * (T::ONE - y.powi(2)) * -2.0],
            Curve::Call(Sinh) => [t.call(Cosh), y],
            Curve::Call(Cosh) => [t.call(Sinh), y],
            Curve::Call(Asinh) => {
                let slope = y.call(Cosh).powi(-1);
                [slope, -(y.call(Tanh) * slope.powi(2))]
            }
            Curve::Call(Cbrt) => [y.powi(-2) / (T::ONE * 3.0), y.powi(-5) / (T::ONE * -4.5)],
            Curve::Call(Abs) => {
                let [step, kink] = t.ramp();
                [step * 2.0 - T::ONE, kink]
            }
        };
        both.map(T::slope)
    }

    /// The closure of the set on which the function is defined.
    pub fn domain(self) -> Interval {
        match self {
            Curve::Pow(_) | Curve::Entropy | Curve::Call(Log | Sqrt) => Interval::NONNEGATIVE,
            _ => Interval::ENTIRE,
        }
    }

    pub fn regularity(self, t: Interval) -> Regularity {
        match self {
            Curve::Powi(n) if n < 0 && t.contains(0.0) => Regularity::Doubtful,
            Curve::Pow(p) if t.lo < 0.0 || t.lo == 0.0 && p.lo <= 0.0 => Regularity::Doubtful,
            Curve::Entropy if t.lo < 0.0 => Regularity::Doubtful,
            Curve::Call(f) if !f.is_defined_on(t) => Regularity::Doubtful,
            Curve::Pow(_) | Curve::Entropy | Curve::Call(Sqrt | Abs | Cbrt) if t.contains(0.0) => {
                Regularity::Continuous
            }
            _ => Regularity::Smooth,
        }
    }

    /// Points of `t` near which the curvature changes sign, in increasing order; a few at most.
    pub fn inflections(self, t: Interval) -> Vec<f64> {
        let phase = match self {
            Curve::Call(Sin | Tan) => 0.0,
            Curve::Call(Cos) => 0.5,
            _ => return [0.0].into_iter().filter(|&p| t.lo < p && p < t.hi).collect(),
        };
        let first = (t.lo / PI - phase).ceil();
        (0..4).map(|k| (first + f64::from(k) + phase) * PI).filter(|&p| t.lo < p && p < t.hi).collect()
    }

    /// An enclosure of the points of `t` at which the value is in `y`.
    pub fn preimage(self, y: Interval, t: Interval) -> Interval {
        let either =
            |positive: Interval, negative: Interval| t.intersect(positive).hull(t.intersect(-negative));
        match self {
            Curve::Powi(0) => t,
            Curve::Powi(n) if n < 0 => Curve::Powi(n.saturating_neg()).preimage(Interval::ONE / y, t),
            Curve::Powi(1) => t.intersect(y),
            Curve::Powi(n) => {
                let root = y.root(n.unsigned_abs());
                either(root, if n % 2 == 0 { root } else { (-y).root(n.unsigned_abs()) })
            }
            Curve::Pow(p) => t.intersect(y.intersect(Interval::NONNEGATIVE).pow(Interval::ONE / p)),
            // `t - 1 <= t log t`.
            Curve::Entropy | Curve::Call(Entropy) => t.intersect(Interval::new(0.0, (y + Interval::ONE).hi)),
            Curve::Call(Exp) => t.intersect(y.ln()),
            Curve::Call(Log) => t.intersect(y.exp()),
            Curve::Call(Sqrt) => t.intersect(y.intersect(Interval::NONNEGATIVE).square()),
            Curve::Call(Abs) => {
                let size = y.intersect(Interval::NONNEGATIVE);
                either(size, size)
            }
            Curve::Call(Cosh) => {
                // `exp(|t|) / 2 <= cosh(t)`.
                let most = (Interval::point(y.hi.min(f64::MAX)) * 2.0).ln().hi;
                t.intersect(Interval::new(-most, most))
            }
            Curve::Call(Tanh) => {
                t.intersect((Interval::point(2.0) / (Interval::ONE - y) - Interval::ONE).ln() * 0.5)
            }
            Curve::Call(Sinh) => t.intersect(y.asinh()),
            Curve::Call(Asinh) => t.intersect(y.sinh()),
            Curve::Call(Cbrt) => t.intersect(y.powi(3)),
            Curve::Call(Atan) if y.magnitude() < 1.5 => t.intersect(y.tan()),
            Curve::Call(Atan | Sin | Cos | Tan | Sinc) => t,
        }
    }
}
