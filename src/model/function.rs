//! The functions of one argument that the language knows.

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
}

use Function::*;

impl Function {
    pub const ALL: [Self; 11] = [Exp, Log, Sqrt, Sin, Cos, Tan, Atan, Tanh, Sinh, Cosh, Abs];

    /// The name in the model language.
    pub fn name(self) -> &'static str {
        ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "sinh", "cosh", "abs"][self as usize]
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
        }
    }

    /// Whether the function is surely defined on all of `x`.
    pub fn is_defined_on(self, x: Interval) -> bool {
        match self {
            Log => x.lo > 0.0,
            Sqrt => x.lo >= 0.0,
            Tan => !x.has_pole_of_tan(),
            _ => true,
        }
    }
}
