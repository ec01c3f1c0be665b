//! The rings that coefficients come from.

use std::fmt::Debug;
use std::ops::Neg;

use num_traits::{One, ToPrimitive, Zero};

/// An exact fraction of integers of any size.
pub type Rational = num_rational::BigRational;

/// A commutative ring that contains the rationals, exactly or approximately.
///
/// [`Zero`] and [`One`] bring `+` and `*`. A term is dropped when its coefficient `is_zero`.
pub trait Coefficient: Clone + PartialEq + Debug + Zero + One + Neg<Output = Self> {
    /// The image of an integer.
    fn from_int(n: i64) -> Self;

    /// The image of a fraction.
    fn from_rational(r: &Rational) -> Self;

    /// The product, without consuming the factors.
    fn times(&self, other: &Self) -> Self {
        self.clone() * other.clone()
    }

    /// The power `selfᵉ`.
    fn power(&self, exponent: u32) -> Self {
        num_traits::pow(self.clone(), exponent as usize)
    }
}

impl Coefficient for f64 {
    fn from_int(n: i64) -> Self {
        n as f64
    }

    fn from_rational(r: &Rational) -> Self {
        r.to_f64().unwrap_or(f64::NAN)
    }
}

impl Coefficient for Rational {
    fn from_int(n: i64) -> Self {
        Rational::from_integer(n.into())
    }

    fn from_rational(r: &Rational) -> Self {
        r.clone()
    }

    fn times(&self, other: &Self) -> Self {
        // Integers are the common case, and need no greatest common divisor.
        if self.is_integer() && other.is_integer() {
            return Rational::from_integer(self.numer() * other.numer());
        }
        self * other
    }
}
