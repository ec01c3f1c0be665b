//! Complex expressions for the builder, in their real form.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Builder, Constraint, Expr, Var};

/// A complex expression, as its real and imaginary parts.
///
/// ```
/// use polysip::{Complex, Model, Settings};
///
/// let mut model = Model::builder();
/// let (z, _) = model.complex("z");
/// model.minimize((z.clone() * Complex::new(3, 4)).re);
/// model.subject_to(z.norm_sqr().leq(1));
/// let outcome = model.build()?.solve(&Settings::default())?;
/// assert!((outcome.objective.unwrap() + 5.0).abs() < 1e-3);
/// assert!((outcome.point.unwrap().get("im(z)").unwrap() - 0.8).abs() < 1e-2);
/// # Ok::<(), polysip::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Complex {
    /// The real part.
    pub re: Expr,
    /// The imaginary part.
    pub im: Expr,
}

impl Builder {
    /// A free complex variable, and the two real ones `re(name)` and `im(name)` that a block can bind.
    pub fn complex(&mut self, name: &str) -> (Complex, [Var; 2]) {
        let parts = ["re", "im"].map(|part| self.var(format!("{part}({name})")));
        (Complex::new(parts[0], parts[1]), parts)
    }
}

impl Complex {
    /// `re + i im`.
    pub fn new(re: impl Into<Expr>, im: impl Into<Expr>) -> Self {
        Self { re: re.into(), im: im.into() }
    }

    /// The conjugate.
    pub fn conj(&self) -> Self {
        Self::new(&self.re, -&self.im)
    }

    /// The square of the modulus, which is a polynomial if both parts are.
    pub fn norm_sqr(&self) -> Expr {
        self.re.powi(2) + self.im.powi(2)
    }

    /// The two constraints that say `self == other`.
    pub fn equals(self, other: impl Into<Self>) -> [Constraint; 2] {
        let other = other.into();
        [self.re.equals(other.re), self.im.equals(other.im)]
    }
}

impl<T: Into<Expr>> From<T> for Complex {
    fn from(real: T) -> Self {
        Self::new(real, 0)
    }
}

impl Neg for Complex {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.re, -self.im)
    }
}

impl<T: Into<Self>> Add<T> for Complex {
    type Output = Self;
    fn add(self, other: T) -> Self {
        let other = other.into();
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl<T: Into<Self>> Sub<T> for Complex {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<T: Into<Self>> Mul<T> for Complex {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        let Self { re, im } = other.into();
        Self::new(&self.re * &re - &self.im * &im, self.re * im + self.im * re)
    }
}

impl<T: Into<Self>> Div<T> for Complex {
    type Output = Self;
    fn div(self, other: T) -> Self {
        let other = other.into();
        let (numerator, divisor) = if other.im.float() == Some(0.0) {
            (self, other.re)
        } else {
            (self * other.conj(), other.norm_sqr())
        };
        Self::new(numerator.re / &divisor, numerator.im / divisor)
    }
}

impl<T: Into<Self>> Sum<T> for Complex {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        terms.fold(Self::from(0), Add::add)
    }
}
