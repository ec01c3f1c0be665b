//! The two precisions in which the interior-point method runs.
//!
//! A double-double is the unevaluated sum of two doubles and carries about 31 digits. Its operations
//! rest on the error-free sum and product of Knuth and Dekker. faer has such a type, but its operations
//! cannot be inlined, so that loops over it would not be vectorized.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use super::kernels::{self, Product};

/// A floating-point type, with the three dense kernels from which everything else is built.
pub(crate) trait Real:
    Copy
    + Send
    + Sync
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    const ZERO: Self;
    /// The relative rounding error of one operation.
    const EPSILON: f64;
    /// About how many times faster than a scalar loop a dense product runs.
    const PRODUCT_SPEEDUP: usize;

    /// The nearest double.
    fn rounded(self) -> f64;

    fn sqrt(self) -> Self;

    /// Carries out a matrix product.
    fn multiply(target: &mut [Self], product: Product<Self>) {
        kernels::vectorized(
            #[inline(always)]
            || product.by_columns(target),
        );
    }

    /// Overwrites the lower triangle of `a` with `L`, where `A = L L'`; false unless `A ≻ 0`.
    fn cholesky(a: &mut [Self], side: usize) -> bool {
        kernels::vectorized(
            #[inline(always)]
            || kernels::cholesky(a, side),
        )
    }

    /// Overwrites `b`, which has `side` columns, with `B L'⁻¹`.
    fn divide(b: &mut [Self], l: &[Self], side: usize) {
        kernels::vectorized(
            #[inline(always)]
            || kernels::divide(b, l, side),
        );
    }
}

impl Real for f64 {
    const ZERO: Self = 0.0;
    const EPSILON: f64 = f64::EPSILON;
    const PRODUCT_SPEEDUP: usize = 10;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    fn multiply(target: &mut [f64], product: Product<f64>) {
        kernels::multiply_doubles(target, product);
    }

    fn cholesky(a: &mut [f64], side: usize) -> bool {
        kernels::cholesky_doubles(a, side)
    }

    fn divide(b: &mut [f64], l: &[f64], side: usize) {
        kernels::divide_doubles(b, l, side);
    }
}

/// The number `high + low`, where `high` is the nearest double.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DoubleDouble {
    high: f64,
    low: f64,
}

impl DoubleDouble {
    /// `large + small`, which is exact if `|large| >= |small|`.
    #[inline(always)]
    fn normalized(large: f64, small: f64) -> Self {
        let high = large + small;
        Self { high, low: small - (high - large) }
    }
}

impl Real for DoubleDouble {
    const ZERO: Self = Self { high: 0.0, low: 0.0 };
    const EPSILON: f64 = 4.0 * f64::EPSILON * f64::EPSILON;
    const PRODUCT_SPEEDUP: usize = 3;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self.high
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        let root = Self::from(self.high.sqrt());
        Self::normalized(root.high, (self - root * root).high / (2.0 * root.high))
    }
}

impl From<f64> for DoubleDouble {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    /// The error is small beside the operands, if not beside the sum: enough for backward stability.
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let sum = self.high + other.high;
        let part = sum - self.high;
        let error = (self.high - (sum - part)) + (other.high - part);
        Self::normalized(sum, error + (self.low + other.low))
    }
}

impl Mul for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.high * other.high;
        let error = self.high.mul_add(other.high, -product);
        Self::normalized(product, error + (self.high * other.low + self.low * other.high))
    }
}

impl Div for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let quotient = self.high / other.high;
        Self::normalized(quotient, (self - other * quotient.into()).high / other.high)
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl AddAssign for DoubleDouble {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for DoubleDouble {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn double_double_carries_thirty_digits() {
        let [one, two, three] = [1.0, 2.0, 3.0].map(DoubleDouble::from);
        assert!((two.sqrt() * two.sqrt() - two).rounded().abs() < 1e-30);
        assert!((one / three * three - one).rounded().abs() < 1e-30);
        assert_eq!((one + 1e-25.into() - one).rounded(), 1e-25);
    }
}
