//! Polynomials whose coefficients are affine in the unknowns of an SOS program.

use std::collections::BTreeMap;
use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};

use crate::algebra::poly::{Monomial, Polynomial};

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

    /// The coefficient of `monomial`, an unknown number.
    pub fn coefficient(&self, monomial: &Monomial) -> Self {
        self.map(|p| Known::constant(p.coefficient(monomial)))
    }

    /// The integral by xᵢ from `low` to `high`. Repeated, it gives the integral over a box.
    pub fn integral(&self, i: usize, low: f64, high: f64) -> Self {
        self.integrate(&[i], |m| {
            let n = m.exponent(i) as i32 + 1;
            (high.powi(n) - low.powi(n)) / f64::from(n)
        })
    }

    /// The integral over the ball of this `radius` around the origin of the distinct `variables`.
    pub fn integral_on_ball(&self, variables: &[usize], radius: f64) -> Self {
        // Γ(k/2), by its recurrence from Γ(1/2) or Γ(1).
        let gamma = |k: u32| {
            let start = if k % 2 == 1 { std::f64::consts::PI.sqrt() } else { 1.0 };
            (2 - k % 2..k).step_by(2).fold(start, |product, j| product * f64::from(j) / 2.0)
        };
        self.integrate(variables, |m| {
            let shifted = || variables.iter().map(|&i| m.exponent(i) + 1);
            let total: u32 = shifted().sum();
            let even = |k: u32| if k % 2 == 1 { gamma(k) } else { 0.0 };
            shifted().map(even).product::<f64>() / gamma(total + 2) * radius.powi(total as i32)
        })
    }

    /// Replaces the part of each monomial that is in `variables` by its `moment`.
    fn integrate(&self, variables: &[usize], moment: impl Fn(&Monomial) -> f64) -> Self {
        let rest = |m: &Monomial| m.map_exponents(|i, e| if variables.contains(&i) { 0 } else { e });
        self.map(|p| p.terms().map(|(m, c)| (rest(m), c * moment(m))).collect())
    }

    /// The polynomial with every unknown at zero.
    #[cfg(feature = "python")]
    pub(crate) fn known_part(&self) -> Known {
        self.parts.get(&0).cloned().unwrap_or_default()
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
