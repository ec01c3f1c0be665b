//! The two arithmetics in which a tape is evaluated.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use crate::algebra::interval::Interval;
use crate::model::Function;

/// Doubles, where NaN means undefined, or intervals, where the empty one does.
pub(crate) trait Real:
    Copy
    + PartialEq
    + Add<Output = Self>
    + AddAssign
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;
    fn constant(c: Interval) -> Self;
    fn scaled(self, c: Interval) -> Self;
    fn call(self, f: Function) -> Self;
    fn powi(self, n: i32) -> Self;
    fn pow(self, exponent: Self) -> Self;
    fn larger(self, other: Self) -> Self;
    /// `t log t`.
    fn entropy(self) -> Self;
    /// The first and second derivative of `sin(t)/t`.
    fn sinc_derivatives(self) -> [Self; 2];
    /// The first and second derivative of `max(t, 0)`. At the kink a double gets one subgradient,
    /// and an interval all of them with an unbounded curvature.
    fn ramp(self) -> [Self; 2];
    /// A derivative made usable where its formula fails at the edge of a domain.
    fn slope(self) -> Self;
}

/// Stands for the infinite slope of a root at zero, so that a local solve can go on.
const STEEP: f64 = 1e10;

impl Real for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline]
    fn constant(c: Interval) -> Self {
        0.5 * c.lo + 0.5 * c.hi
    }

    #[inline]
    fn scaled(self, c: Interval) -> Self {
        self * Self::constant(c)
    }

    fn call(self, f: Function) -> Self {
        f.value(self)
    }

    #[inline]
    fn powi(self, n: i32) -> Self {
        match n {
            2 => self * self,
            _ if self.is_nan() || n < 0 && self == 0.0 => f64::NAN,
            _ => f64::powi(self, n),
        }
    }

    fn pow(self, exponent: Self) -> Self {
        if (self + exponent).is_nan() || self == 0.0 && exponent < 0.0 {
            f64::NAN
        } else {
            self.powf(exponent)
        }
    }

    fn larger(self, other: Self) -> Self {
        if self.is_nan() || self > other { self } else { other }
    }

    fn entropy(self) -> Self {
        self.call(Function::Entropy)
    }

    fn sinc_derivatives(self) -> [Self; 2] {
        Interval::point(self).sinc_derivatives().map(Self::constant)
    }

    fn ramp(self) -> [Self; 2] {
        [if self >= 0.0 { 1.0 } else { 0.0 }, 0.0]
    }

    fn slope(self) -> Self {
        if self.is_finite() { self } else { STEEP }
    }
}

impl Real for Interval {
    const ZERO: Self = Interval::ZERO;
    const ONE: Self = Interval::ONE;

    #[inline]
    fn constant(c: Interval) -> Self {
        c
    }

    #[inline]
    fn scaled(self, c: Interval) -> Self {
        match c {
            Interval::ONE => self,
            _ if c.is_point() => self * c.lo,
            _ => self * c,
        }
    }

    fn call(self, f: Function) -> Self {
        f.range(self)
    }

    #[inline]
    fn powi(self, n: i32) -> Self {
        Interval::powi(self, n)
    }

    fn pow(self, exponent: Self) -> Self {
        Interval::pow(self, exponent)
    }

    fn larger(self, other: Self) -> Self {
        self.max(other)
    }

    fn entropy(self) -> Self {
        Interval::entropy(self)
    }

    fn sinc_derivatives(self) -> [Self; 2] {
        let [_, slope, curvature] = self.sinc();
        [slope, curvature]
    }

    fn ramp(self) -> [Self; 2] {
        match () {
            _ if self.lo >= 0.0 && self.hi > 0.0 => [Self::ONE, Self::ZERO],
            _ if self.hi <= 0.0 && self.lo < 0.0 => [Self::ZERO, Self::ZERO],
            _ => [Self::new(0.0, 1.0), Self::NONNEGATIVE],
        }
    }

    fn slope(self) -> Self {
        if self.is_empty() { Self::ENTIRE } else { self }
    }
}
