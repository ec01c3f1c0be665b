//! Polynomials whose coefficients are affine in the unknowns of an SOS program.

use std::collections::BTreeMap;
use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};

use crate::algebra::poly::Polynomial;

type Known = Polynomial<f64>;

/// A polynomial `p₀ + Σ aⱼ pⱼ` with unknown numbers `aⱼ`, which an [`SosProgram`](super::SosProgram) hands out.
///
/// It can be added to others, and multiplied by numbers and by known polynomials.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Unknown {
    /// `p₀` under the key 0, and `pⱼ` under `j ≥ 1`.
    pub(super) parts: BTreeMap<usize, Known>,
}

impl Unknown {
    /// The image under a map of polynomials, which must be linear.
    pub fn map(&self, linear: impl Fn(&Known) -> Known) -> Self {
        let parts = self.parts.iter().map(|(&j, p)| (j, linear(p)));
        Self { parts: parts.filter(|(_, p)| !p.is_zero()).collect() }
    }

    /// The partial derivative by xᵢ.
    pub fn derivative(&self, i: usize) -> Self {
        self.map(|p| p.derivative(i))
    }

    /// The value at `x`, an unknown number. Variables past the end of `x` stay.
    pub fn at(&self, x: &[f64]) -> Self {
        self.map(|p| p.substitute(|i| x.get(i).copied().map(Known::constant)))
    }

    /// A bound on the degree.
    pub fn degree(&self) -> u32 {
        self.parts.values().map(Known::degree).max().unwrap_or(0)
    }
}

impl From<Known> for Unknown {
    fn from(p: Known) -> Self {
        Self { parts: BTreeMap::from([(0, p)]) }
    }
}

impl From<&Known> for Unknown {
    fn from(p: &Known) -> Self {
        p.clone().into()
    }
}

impl From<f64> for Unknown {
    fn from(c: f64) -> Self {
        Known::constant(c).into()
    }
}

impl From<&Unknown> for Unknown {
    fn from(p: &Unknown) -> Self {
        p.clone()
    }
}

impl<T: Into<Unknown>> Add<T> for Unknown {
    type Output = Unknown;

    fn add(mut self, other: T) -> Unknown {
        other.into().parts.into_iter().for_each(|(j, p)| *self.parts.entry(j).or_default() += p);
        self
    }
}

impl<T: Into<Unknown>> Add<T> for &Unknown {
    type Output = Unknown;

    fn add(self, other: T) -> Unknown {
        self.clone() + other
    }
}

macro_rules! linear_operators {
    ($($Left:ty),*) => {$(
        impl<T: Into<Unknown>> Sub<T> for $Left {
            type Output = Unknown;

            fn sub(self, other: T) -> Unknown {
                self + -other.into()
            }
        }

        impl Neg for $Left {
            type Output = Unknown;

            fn neg(self) -> Unknown {
                self * -1.0
            }
        }

        impl Mul<f64> for $Left {
            type Output = Unknown;

            fn mul(self, factor: f64) -> Unknown {
                self.map(|p| p.scale(&factor))
            }
        }

        impl Mul<&Known> for $Left {
            type Output = Unknown;

            fn mul(self, factor: &Known) -> Unknown {
                self.map(|p| p * factor)
            }
        }
    )*};
}

linear_operators!(Unknown, &Unknown);

impl Sum for Unknown {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}
