//! Outward-rounded interval arithmetic.
//!
//! The operations are set-based, as in IEEE 1788: a result encloses the values at all points of
//! the arguments where the operation is defined, and is empty if there is no such point.

mod eigenvalue;
mod functions;
pub(crate) mod gram;
pub(crate) mod round;
mod sinc;
pub(crate) mod system;
#[cfg(test)]
mod tests;

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use num_traits::ToPrimitive;

use crate::algebra::poly::Rational;
use round::{add_down, add_up, div_down, div_up, mul_down, mul_up};

/// The real numbers from `lo` to `hi`; empty if `lo > hi`. An infinite end is not a member.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Interval {
    pub lo: f64,
    pub hi: f64,
}

impl Interval {
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);
    pub const ENTIRE: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const NONNEGATIVE: Self = Self::new(0.0, f64::INFINITY);
    pub const ZERO: Self = Self::point(0.0);
    pub const ONE: Self = Self::point(1.0);
    pub const UNIT: Self = Self::new(-1.0, 1.0);
    pub const PI: Self = Self::new(std::f64::consts::PI, std::f64::consts::PI.next_up());

    pub const fn new(lo: f64, hi: f64) -> Self {
        Self { lo, hi }
    }

    pub const fn point(x: f64) -> Self {
        Self { lo: x, hi: x }
    }

    /// An enclosure of `q`, which is a single point if `q` is a double.
    pub fn of_rational(q: &Rational) -> Self {
        let Some(x) = q.to_f64().filter(|x| !x.is_nan()) else { return Self::ENTIRE };
        let dyadic = q.denom().trailing_zeros() == Some(q.denom().bits() - 1);
        let digits = q.numer().bits() - q.numer().trailing_zeros().unwrap_or(0);
        if digits == 0 || dyadic && digits <= 53 && x.is_normal() {
            Self::point(x)
        } else {
            Self::new(x.next_down(), x.next_up())
        }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        !(self.lo <= self.hi)
    }

    pub fn is_point(self) -> bool {
        self.lo == self.hi
    }

    pub fn is_bounded(self) -> bool {
        self.lo.is_finite() && self.hi.is_finite()
    }

    pub fn contains(self, x: f64) -> bool {
        self.lo <= x && x <= self.hi
    }

    pub fn is_subset(self, other: Self) -> bool {
        other.lo <= self.lo && self.hi <= other.hi
    }

    /// The width, rounded to nearest: for choices, not for bounds.
    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    /// The midpoint, or the member nearest to zero if an end is infinite.
    pub fn mid(self) -> f64 {
        self.clamp(if self.is_bounded() { 0.5 * self.lo + 0.5 * self.hi } else { 0.0 })
    }

    /// The member nearest to `x`.
    pub fn clamp(self, x: f64) -> f64 {
        x.max(self.lo).min(self.hi)
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.lo.abs().max(self.hi.abs())
    }

    /// The least absolute value.
    pub fn mignitude(self) -> f64 {
        self.clamp(0.0).abs()
    }

    #[inline]
    pub fn intersect(self, other: Self) -> Self {
        let common = Self::new(self.lo.max(other.lo), self.hi.min(other.hi));
        if common.is_empty() { Self::EMPTY } else { common }
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.lo.min(other.lo), self.hi.max(other.hi))
    }

    /// The hull of the integers inside.
    pub fn integers(self) -> Self {
        self.intersect(Self::new(self.lo.ceil(), self.hi.floor()))
    }
}

impl Neg for Interval {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self::new(-self.hi, -self.lo)
    }
}

impl Add for Interval {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        Self::new(add_down(self.lo, other.lo), add_up(self.hi, other.hi))
    }
}

impl Sub for Interval {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;
    #[inline]
    fn mul(self, b: Self) -> Self {
        let a = self;
        if a.is_empty() || b.is_empty() {
            return Self::EMPTY;
        }
        // By symmetry only `a >= 0` and `a` around zero remain.
        let (a, b) = if a.hi <= 0.0 { (-a, -b) } else { (a, b) };
        if a.lo >= 0.0 {
            let lo = mul_down(if b.lo >= 0.0 { a.lo } else { a.hi }, b.lo);
            Self::new(lo, mul_up(if b.hi >= 0.0 { a.hi } else { a.lo }, b.hi))
        } else if b.lo >= 0.0 {
            Self::new(mul_down(a.lo, b.hi), mul_up(a.hi, b.hi))
        } else if b.hi <= 0.0 {
            Self::new(mul_down(a.hi, b.lo), mul_up(a.lo, b.lo))
        } else {
            let lo = mul_down(a.lo, b.hi).min(mul_down(a.hi, b.lo));
            Self::new(lo, mul_up(a.lo, b.lo).max(mul_up(a.hi, b.hi)))
        }
    }
}

impl Mul<f64> for Interval {
    type Output = Self;
    #[inline]
    fn mul(self, c: f64) -> Self {
        if self.is_empty() {
            return Self::EMPTY;
        }
        let (lo, hi) = if c >= 0.0 { (self.lo, self.hi) } else { (self.hi, self.lo) };
        Self::new(mul_down(lo, c), mul_up(hi, c))
    }
}

impl Div for Interval {
    type Output = Self;
    #[inline]
    fn div(self, b: Self) -> Self {
        let a = self;
        if a.is_empty() || b.is_empty() || b == Self::ZERO {
            return Self::EMPTY;
        }
        if b.lo < 0.0 && b.hi > 0.0 {
            return if a == Self::ZERO { a } else { Self::ENTIRE };
        }
        let (a, b) = if b.hi <= 0.0 { (-a, -b) } else { (a, b) };
        // `abs` makes a zero end positive, which is the side that the divisor lies on.
        let (near, far) = (b.lo.abs(), b.hi);
        let lo = div_down(a.lo, if a.lo >= 0.0 { far } else { near });
        Self::new(lo, div_up(a.hi, if a.hi >= 0.0 { near } else { far }))
    }
}

impl AddAssign for Interval {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Interval {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Sum for Interval {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
