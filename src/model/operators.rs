//! What makes expressions pleasant to write in Rust: handles, numbers, functions and comparisons.

use std::iter::Product;
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use super::{Constraint, Expr, Function, Relation, number};
use crate::algebra::poly::Rational;

/// A variable of a [`Builder`](super::Builder): a small handle to copy freely.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var(pub(crate) usize);

impl From<Var> for Expr {
    fn from(variable: Var) -> Self {
        Expr::var(variable.0)
    }
}

impl From<&Var> for Expr {
    fn from(variable: &Var) -> Self {
        Expr::var(variable.0)
    }
}

impl From<f64> for Expr {
    /// The number as it prints, so `0.1` is 1/10 as in the model language. An infinity may end a
    /// range; anywhere else it is refused when the model is built, as is NaN.
    fn from(x: f64) -> Self {
        if x.fract() == 0.0 && x.abs() < 1e15 {
            return Expr::number(x);
        }
        number::extended(&format!("{x:e}")).unwrap_or_else(|_| Expr::over_zero(0.0))
    }
}

impl From<Rational> for Expr {
    fn from(q: Rational) -> Self {
        Expr::rational(q)
    }
}

macro_rules! functions {
    ($($(#[doc = $doc:literal])* $name:ident $function:ident,)*) => {
        impl Expr {
            $($(#[doc = $doc])* pub fn $name(&self) -> Expr { self.call(Function::$function) })*
        }
        impl Var {
            $($(#[doc = $doc])* pub fn $name(self) -> Expr { Expr::from(self).$name() })*
        }
    };
}

functions! {
    /// The exponential.
    exp Exp,
    /// The natural logarithm.
    ln Log,
    /// The square root.
    sqrt Sqrt,
    /// The sine.
    sin Sin,
    /// The cosine.
    cos Cos,
    /// The tangent.
    tan Tan,
    /// The inverse tangent.
    atan Atan,
    /// The hyperbolic tangent.
    tanh Tanh,
    /// The hyperbolic sine.
    sinh Sinh,
    /// The hyperbolic cosine.
    cosh Cosh,
    /// The absolute value.
    abs Abs,
    /// The inverse hyperbolic sine.
    asinh Asinh,
    /// The real cube root, of a number of either sign.
    cbrt Cbrt,
}

impl Expr {
    /// The constraint `self <= other`.
    pub fn leq(self, other: impl Into<Expr>) -> Constraint {
        other.into().geq(self)
    }

    /// The constraint `self >= other`.
    pub fn geq(self, other: impl Into<Expr>) -> Constraint {
        Constraint::nonnegative(self - other)
    }

    /// The constraint `self == other`.
    pub fn equals(self, other: impl Into<Expr>) -> Constraint {
        Constraint::zero(self - other)
    }
}

macro_rules! as_expression {
    ($($name:ident -> $result:ty,)*) => {
        impl Var {$(
            #[doc = concat!("See [`Expr::", stringify!($name), "`].")]
            pub fn $name(self, other: impl Into<Expr>) -> $result {
                Expr::from(self).$name(other)
            }
        )*}
    };
}

as_expression! { leq -> Constraint, geq -> Constraint, equals -> Constraint, pow -> Expr, min -> Expr, max -> Expr, }

macro_rules! composites {
    ($($name:ident)*) => {
        impl Var {$(
            #[doc = concat!("See [`Expr::", stringify!($name), "`].")]
            pub fn $name(self) -> Expr {
                Expr::from(self).$name()
            }
        )*}
    };
}

composites! { asin acos acosh atanh log10 log2 }

impl Var {
    /// The power with an integer exponent.
    pub fn powi(self, n: i32) -> Expr {
        Expr::from(self).powi(n)
    }
}

impl Constraint {
    /// The constraint that this or `other` holds. Both must be defined.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self { body: self.margin().max(other.margin()), relation: Relation::Nonnegative, label: self.label }
    }

    /// What is nonnegative exactly where the constraint holds.
    pub(crate) fn margin(&self) -> Expr {
        if self.relation == Relation::Zero { -self.body.abs() } else { self.body.clone() }
    }

    /// The constraint with a name, by which results call it.
    #[must_use]
    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Into<Expr>> $trait<T> for Var {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                Expr::from(self).$method(other)
            }
        }
        operators!(@number $trait $method: f64, Var; f64, Expr; f64, &Expr; i32, Var; i32, Expr; i32, &Expr);
    )*};
    (@number $trait:ident $method:ident: $($number:ty, $other:ty);*) => {$(
        impl $trait<$other> for $number {
            type Output = Expr;
            fn $method(self, other: $other) -> Expr {
                Expr::from(self).$method(other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

macro_rules! assignments {
    ($($trait:ident $method:ident $plain:ident),*) => {$(
        impl<T: Into<Expr>> $trait<T> for Expr {
            fn $method(&mut self, other: T) {
                *self = std::mem::replace(self, 0.into()).$plain(other);
            }
        }
    )*};
}
assignments!(AddAssign add_assign add, SubAssign sub_assign sub, MulAssign mul_assign mul);

impl Neg for Var {
    type Output = Expr;
    fn neg(self) -> Expr {
        -Expr::from(self)
    }
}

impl<T: Into<Expr>> Product<T> for Expr {
    fn product<I: Iterator<Item = T>>(factors: I) -> Self {
        // Pairwise, so that a long product stays shallow.
        itertools::Itertools::tree_reduce(factors.map(Into::into), Mul::mul).unwrap_or_else(|| 1.into())
    }
}

/// Whether both are one expression: the same leaf, or clones. With zero and one, this is what nalgebra
/// asks of the entries of a matrix. For a constraint, see [`Expr::equals`].
impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.is(other) || self.args().is_empty() && self.op() == other.op()
    }
}

impl num_traits::Zero for Expr {
    fn zero() -> Self {
        0.into()
    }

    fn is_zero(&self) -> bool {
        self.float() == Some(0.0)
    }
}

impl num_traits::One for Expr {
    fn one() -> Self {
        1.into()
    }
}
