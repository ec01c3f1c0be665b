//! The arithmetic of scalars. A complex one is a pair of real expressions.

use smallvec::SmallVec;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Constraint, Expr, Op};

#[derive(Clone, Debug)]
pub(crate) enum Entry {
    Real(Expr),
    /// The square root of this sum of squares. Squared or compared with a constant, it needs no root.
    Norm(Expr),
    Complex(Expr, Expr),
}

impl Entry {
    pub fn complex(re: Expr, im: Expr) -> Self {
        if im.float() == Some(0.0) { Self::Real(re) } else { Self::Complex(re, im) }
    }

    /// The real and the imaginary part.
    pub fn parts(&self) -> [Expr; 2] {
        match self {
            Self::Complex(re, im) => [re.clone(), im.clone()],
            _ => [self.re(), 0.into()],
        }
    }

    pub fn re(&self) -> Expr {
        match self {
            Self::Real(re) | Self::Complex(re, _) => re.clone(),
            Self::Norm(square) => square.sqrt(),
        }
    }

    pub fn is_complex(&self) -> bool {
        matches!(self, Self::Complex(..))
    }

    pub fn satisfies(&self, test: impl Fn(&Expr) -> bool) -> bool {
        match self {
            Self::Real(e) | Self::Norm(e) => test(e),
            Self::Complex(re, im) => test(re) && test(im),
        }
    }

    /// The value, where it must be real.
    pub fn real(&self) -> Result<Expr> {
        match self {
            Self::Complex(_, im) if !im.vanishes() => Err(Error::invalid("this is not real as a polynomial")
                .with_help("take `re`, `im` or `abs` of it; only an equation may be complex")),
            _ => Ok(self.re()),
        }
    }

    pub fn conjugate(&self, arithmetic: &mut Arithmetic) -> Result<Self> {
        match self {
            Self::Complex(re, im) => Ok(Self::Complex(re.clone(), arithmetic.negative(im.clone())?)),
            _ => arithmetic.charge(1).map(|()| self.clone()),
        }
    }

    /// The Euclidean norm of `entries`.
    pub fn norm(entries: &[Self], arithmetic: &mut Arithmetic) -> Result<Self> {
        Self::squares(entries, arithmetic).map(Self::Norm)
    }

    fn squares(entries: &[Self], arithmetic: &mut Arithmetic) -> Result<Expr> {
        let mut squares = Vec::with_capacity(entries.len());
        for entry in entries {
            match entry {
                Self::Norm(square) => squares.push(square.clone()),
                _ => entry.parts().into_iter().try_for_each(|part| {
                    arithmetic.apply(&Op::Powi(2), &[part]).map(|square| squares.push(square))
                })?,
            }
        }
        arithmetic.apply(&Op::Sum, &squares)
    }

    /// `op` of `operands`; of any number of them, if it is associative.
    pub fn apply(op: &Op, operands: &[Self], arithmetic: &mut Arithmetic) -> Result<Self> {
        let whole =
            |e: &Self| if let Self::Real(n) = e { n.float().filter(|n| n.fract() == 0.0) } else { None };
        match (op, operands) {
            (Op::Pow, [Self::Norm(square), exponent]) if whole(exponent).is_some_and(|n| n % 2.0 == 0.0) => {
                arithmetic.apply(op, &[square.clone(), exponent.re() / 2]).map(Self::Real)
            }
            (Op::Pow, [base @ Self::Complex(..), exponent]) if whole(exponent).is_some() => {
                let n = whole(exponent).unwrap_or(1.0);
                let one = Self::Real(1.into());
                let power = power(base, one.clone(), n.abs(), |a, b| a.times(b, arithmetic))?;
                if n < 0.0 { Self::apply(&Op::Div, &[one, power], arithmetic) } else { Ok(power) }
            }
            (Op::Sum | Op::Neg, _) if operands.iter().any(Self::is_complex) => {
                let (re, im): (Vec<_>, Vec<_>) =
                    operands.iter().map(|operand| operand.parts().into()).unzip();
                Ok(Self::complex(arithmetic.apply(op, &re)?, arithmetic.apply(op, &im)?))
            }
            (Op::Mul, [first, others @ ..]) if operands.iter().any(Self::is_complex) => {
                others.iter().try_fold(first.clone(), |product, factor| product.times(factor, arithmetic))
            }
            (Op::Div, [a, b @ Self::Complex(..)]) => {
                let square = Self::squares(&operands[1..], arithmetic)?;
                let numerator = a.times(&b.conjugate(arithmetic)?, arithmetic)?;
                Self::apply(op, &[numerator, Self::Real(square)], arithmetic)
            }
            (Op::Div, [Self::Complex(re, im), b]) => Ok(Self::complex(
                arithmetic.apply(op, &[re.clone(), b.re()])?,
                arithmetic.apply(op, &[im.clone(), b.re()])?,
            )),
            _ => {
                let reals = operands.iter().map(Self::real).collect::<Result<SmallVec<[_; 2]>>>()?;
                let is_associative = matches!(op, Op::Mul | Op::Min | Op::Max);
                if is_associative { arithmetic.chain(op, &reals) } else { arithmetic.apply(op, &reals) }
                    .map(Self::Real)
            }
        }
    }

    fn times(&self, other: &Self, arithmetic: &mut Arithmetic) -> Result<Self> {
        let ([a, b], [c, d]) = (self.parts(), other.parts());
        let mut product = |x: &Expr, y: &Expr| arithmetic.apply(&Op::Mul, &[x.clone(), y.clone()]);
        let (ac, bd, cross) = (product(&a, &c)?, product(&b, &d)?, [product(&a, &d)?, product(&b, &c)?]);
        Ok(Self::complex(arithmetic.difference(ac, bd)?, arithmetic.apply(&Op::Sum, &cross)?))
    }

    /// The function `name` of one argument. Only `abs` and `exp` take a complex one.
    pub fn call(&self, name: &str, arithmetic: &mut Arithmetic) -> Result<Self> {
        match (name, self) {
            ("abs", Self::Complex(..) | Self::Norm(_)) => Self::norm(std::slice::from_ref(self), arithmetic),
            ("exp", Self::Complex(re, im)) => {
                let turn = Self::complex(arithmetic.call("cos", im)?, arithmetic.call("sin", im)?);
                turn.times(&Self::Real(arithmetic.call(name, re)?), arithmetic)
            }
            _ => arithmetic.call(name, &self.real()?).map(Self::Real),
        }
    }

    /// The constraints that say `self >= other`, or `self == other` for an `equation`.
    pub fn compare(
        &self,
        other: &Self,
        equation: bool,
        arithmetic: &mut Arithmetic,
    ) -> Result<Vec<Constraint>> {
        if self.is_complex() || other.is_complex() {
            let negative = Self::apply(&Op::Neg, std::slice::from_ref(other), arithmetic)?;
            return Ok(match Self::apply(&Op::Sum, &[self.clone(), negative], arithmetic)? {
                Self::Complex(re, im) if equation && !im.vanishes() => [re, im].map(Constraint::zero).into(),
                difference if equation => vec![Constraint::zero(difference.re())],
                difference => vec![Constraint::nonnegative(difference.real()?)],
            });
        }
        let [larger, smaller] = match (self, other) {
            (Self::Norm(square), Self::Real(radius)) => squared(square, radius, arithmetic)?,
            (Self::Real(radius), Self::Norm(square)) => {
                squared(square, radius, arithmetic)?.map(|[a, b]| [b, a])
            }
            _ => None,
        }
        .unwrap_or_else(|| [self.re(), other.re()]);
        match equation {
            true => Ok(vec![Constraint::zero(arithmetic.difference(larger, smaller)?)]),
            false => Ok(arithmetic.at_least(larger, smaller)?.into_iter().collect()),
        }
    }
}

/// Two polynomials that compare as the root of `square` does with `radius`, if that is a positive constant.
fn squared(square: &Expr, radius: &Expr, arithmetic: &mut Arithmetic) -> Result<Option<[Expr; 2]>> {
    let Some(size) = radius.is_constant().then(|| radius.range(&[])).filter(|r| r.lo > 0.0 && r.is_bounded())
    else {
        return Ok(None);
    };
    // Squaring a small radius would let the tolerance swallow it.
    Ok(Some(if size.lo < 0.5 {
        [arithmetic.apply(&Op::Div, &[square.clone(), radius.clone()])?, radius.clone()]
    } else {
        [square.clone(), arithmetic.apply(&Op::Powi(2), std::slice::from_ref(radius))?]
    }))
}

/// `base` to the power `n`, a whole number that is not negative, by repeated squaring.
pub(super) fn power<T: Clone>(
    base: &T,
    one: T,
    n: f64,
    mut times: impl FnMut(&T, &T) -> Result<T>,
) -> Result<T> {
    limits::EXPONENT.check(n as u64)?;
    let Some(top) = (n as u64).checked_ilog2() else { return Ok(one) };
    (0..top).rev().try_fold(base.clone(), |power, bit| {
        let square = times(&power, &power)?;
        if n as u64 >> bit & 1 == 1 { times(&square, base) } else { Ok(square) }
    })
}
