//! The functions of one argument that the language knows.

use super::Expr;
use crate::algebra::interval::Interval;

/// A function of one argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Exp,
    Log,
    Sqrt,
    Sin,
    Cos,
    Tan,
    Atan,
    Tanh,
    Sinh,
    Cosh,
    Abs,
    Asinh,
    /// The real cube root, of a number of either sign.
    Cbrt,
    /// `t log t` and `sin(t)/t`, with their limits at zero. No model is written with these two.
    Entropy,
    Sinc,
}

use Function::*;

impl Function {
    pub const ALL: [Self; 13] = [Exp, Log, Sqrt, Sin, Cos, Tan, Atan, Tanh, Sinh, Cosh, Abs, Asinh, Cbrt];

    /// The name in the model language.
    pub fn name(self) -> &'static str {
        #[rustfmt::skip]
        let names = [
            "exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "sinh", "cosh", "abs", "asinh", "cbrt",
            "xlogx", "sinc",
        ];
        names[self as usize]
    }

    /// The value at `x`; NaN where it is undefined.
    pub fn value(self, x: f64) -> f64 {
        match self {
            Exp => x.exp(),
            Log if x == 0.0 => f64::NAN,
            Log => x.ln(),
            Sqrt => x.sqrt(),
            Sin => x.sin(),
            Cos => x.cos(),
            Tan => x.tan(),
            Atan => x.atan(),
            Tanh => x.tanh(),
            Sinh => x.sinh(),
            Cosh => x.cosh(),
            Abs => x.abs(),
            Asinh if x.abs() > 1e150 => (x.abs().ln() + std::f64::consts::LN_2).copysign(x),
            Asinh => x.asinh(),
            Cbrt => x.cbrt(),
            Entropy if x == 0.0 => 0.0,
            Entropy => x * x.ln(),
            Sinc if x == 0.0 => 1.0,
            Sinc => x.sin() / x,
        }
    }

    /// An enclosure of the values on the part of `x` where the function is defined.
    pub fn range(self, x: Interval) -> Interval {
        match self {
            Exp => x.exp(),
            Log => x.ln(),
            Sqrt => x.sqrt(),
            Sin => x.sin(),
            Cos => x.cos(),
            Tan => x.tan(),
            Atan => x.atan(),
            Tanh => x.tanh(),
            Sinh => x.sinh(),
            Cosh => x.cosh(),
            Abs => x.abs(),
            Asinh => x.asinh(),
            Cbrt => x.cbrt(),
            Entropy => x.entropy(),
            Sinc => x.sinc()[0],
        }
    }

    /// Whether the function is surely defined on all of `x`.
    pub fn is_defined_on(self, x: Interval) -> bool {
        match self {
            Log => x.lo > 0.0,
            Sqrt | Entropy => x.lo >= 0.0,
            Tan => !x.has_pole_of_tan(),
            _ => true,
        }
    }
}

type Formula = fn(&Expr) -> Expr;

/// The functions that are written in terms of the others, by name.
///
/// Each formula has exactly the function's domain, and is monotone in each occurrence of `x` in the
/// same direction, so that interval arithmetic loses nothing on it.
const COMPOSITES: [(&str, Formula); 6] = [
    ("asin", Expr::asin),
    ("acos", Expr::acos),
    ("acosh", Expr::acosh),
    ("atanh", Expr::atanh),
    ("log10", Expr::log10),
    ("log2", Expr::log2),
];

impl Expr {
    /// The names of all functions of one argument.
    pub(crate) fn function_names() -> impl Iterator<Item = &'static str> {
        Function::ALL.into_iter().map(Function::name).chain(COMPOSITES.map(|pair| pair.0))
    }

    /// The function `name` of the expression, if there is one of that name.
    pub(crate) fn call_named(&self, name: &str) -> Option<Expr> {
        let primitive = Function::ALL.into_iter().find(|f| f.name() == name).map(|f| self.call(f));
        primitive.or_else(|| COMPOSITES.iter().find(|pair| pair.0 == name).map(|pair| pair.1(self)))
    }

    /// The inverse sine.
    pub fn asin(&self) -> Expr {
        2 * (self / (1 + (1 - self.powi(2)).sqrt())).atan()
    }

    /// The inverse cosine.
    pub fn acos(&self) -> Expr {
        let [sine, cosine] = [1 - self, 1 + self].map(|twice: Expr| (twice / 2).sqrt());
        4 * (sine / (1 + cosine)).atan()
    }

    /// The inverse hyperbolic cosine.
    pub fn acosh(&self) -> Expr {
        2 * ((self - 1) / 2).sqrt().asinh()
    }

    /// The inverse hyperbolic tangent.
    pub fn atanh(&self) -> Expr {
        ((1 + self).ln() - (1 - self).ln()) / 2
    }

    /// The logarithm to base 10.
    pub fn log10(&self) -> Expr {
        self.ln() / Expr::from(10).ln()
    }

    /// The logarithm to base 2.
    pub fn log2(&self) -> Expr {
        self.ln() / Expr::from(2).ln()
    }
}
