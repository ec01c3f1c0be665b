//! Operations on doubles whose result is again a double, done in integers.
//!
//! The checker trusts the constants of a model, so no rounding mode or underflow may decide them.

use super::{Function, Op};

/// `odd * 2^exponent`, or zero.
#[derive(Clone, Copy)]
struct Dyadic {
    odd: i128,
    exponent: i64,
}

impl Dyadic {
    fn new(integer: i128, exponent: i64) -> Self {
        match integer.trailing_zeros() {
            i128::BITS => Self { odd: 0, exponent: 0 },
            twos => Self { odd: integer >> twos, exponent: exponent + i64::from(twos) },
        }
    }

    fn of(x: f64) -> Self {
        let (significand, exponent, sign) = num_traits::Float::integer_decode(x);
        Self::new(i128::from(significand) * i128::from(sign), exponent.into())
    }

    /// The double, if this is one and is neither subnormal nor close to overflow.
    fn double(self) -> Option<f64> {
        let fits = self.odd.unsigned_abs() < 1 << 53 && (-1022..=970).contains(&self.exponent);
        fits.then(|| self.odd as i64 as f64 * f64::from_bits(((self.exponent + 1023) as u64) << 52))
    }

    fn plus(self, other: Self) -> Option<Self> {
        let (fine, coarse) = if self.exponent <= other.exponent { (self, other) } else { (other, self) };
        let shift = coarse.exponent - fine.exponent;
        (shift <= 64).then(|| Self::new(fine.odd + (coarse.odd << shift), fine.exponent))
    }

    fn over(self, other: Self) -> Option<Self> {
        (self.odd.checked_rem(other.odd)? == 0)
            .then(|| Self::new(self.odd / other.odd, self.exponent - other.exponent))
    }

    fn power(self, n: i32) -> Option<Self> {
        let k = n.unsigned_abs();
        let power = Self::new(self.odd.checked_pow(k)?, self.exponent * i64::from(k));
        if n < 0 { Self::new(1, 0).over(power) } else { Some(power) }
    }

    fn root(self) -> Option<Self> {
        let root = self.odd.checked_isqrt()?;
        (root * root == self.odd && self.exponent % 2 == 0).then(|| Self::new(root, self.exponent / 2))
    }
}

impl Op {
    /// The value on the finite doubles `args`, if it is a double.
    pub(super) fn exactly(&self, args: &[f64]) -> Option<f64> {
        use Function::*;
        let (a, b) = (*args.first()?, *args.last()?);
        let (p, q) = (Dyadic::of(a), Dyadic::of(b));
        match self {
            Op::Sum if args.len() == 2 => p.plus(q)?.double(),
            Op::Mul => Dyadic::new(p.odd * q.odd, p.exponent + q.exponent).double(),
            Op::Div => p.over(q)?.double(),
            Op::Powi(n) => p.power(*n)?.double(),
            Op::Min => Some(a.min(b)),
            Op::Max => Some(a.max(b)),
            Op::Call(Abs) => Some(a.abs()),
            Op::Call(Sqrt) => p.root()?.double(),
            Op::Call(Log) if a == 1.0 => Some(0.0),
            Op::Call(Exp | Cos | Cosh | Sinc) if a == 0.0 => Some(1.0),
            Op::Call(Sin | Tan | Atan | Sinh | Tanh | Asinh | Cbrt | Entropy) if a == 0.0 => Some(0.0),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::algebra::poly::Rational;

    /// Doubles with few bits or nearly all, at the edges of the exponent range and in its middle.
    fn double() -> impl Strategy<Value = f64> {
        let significand = prop_oneof![-9..10i64, (1i64 << 53) - 3..1 << 53];
        let exponent = prop_oneof![-1074..-1010, -60..10, 900..960];
        (significand, exponent).prop_map(|(m, e)| m as f64 * f64::from(e).exp2())
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(5000))]

        #[test]
        fn a_folded_double_is_the_rational_result(a in double(), b in double(), n in -3..4) {
            let exact = |x: f64| Rational::from_float(x).unwrap();
            let (p, q) = (exact(a), exact(b));
            prop_assert!(Op::Sum.exactly(&[a, b]).is_none_or(|x| exact(x) == &p + &q));
            prop_assert!(Op::Mul.exactly(&[a, b]).is_none_or(|x| exact(x) == &p * &q));
            prop_assert!(Op::Div.exactly(&[a, b]).is_none_or(|x| exact(x) == &p / &q));
            prop_assert!(Op::Powi(n).exactly(&[a]).is_none_or(|x| exact(x) == p.pow(n)));
            prop_assert!(Op::Call(Function::Sqrt).exactly(&[a]).is_none_or(|x| exact(x).pow(2) == p));
        }
    }

    #[test]
    fn plain_cases_are_folded() {
        assert_eq!(Op::Sum.exactly(&[0.75, -3.0]), Some(-2.25));
        assert_eq!(Op::Div.exactly(&[9.0, -6.0]), Some(-1.5));
        assert_eq!(Op::Call(Function::Sqrt).exactly(&[2.25]), Some(1.5));
    }
}
