//! Numbers that a program computed in doubles and then printed.
//!
//! A writer that turns `k + 5.3 == 8.3` into `k == 3.000000000000001` has lost the model. Where a long
//! number lies closer to a short one than chance explains, the short one was meant. Where it does
//! not, as with √2, only its last digits are in doubt, and its row is given that much room.

use num_traits::{Float, ToPrimitive};

use crate::algebra::poly::Rational;
use crate::algebra::rational::simple_fraction;
use crate::format::number;
use crate::model::{Expr, Memo, Op};

/// A literal of fewer significant digits was typed, and means what it spells.
const LONG: usize = 14;

/// The relative error of a few hundred roundings.
const ROUNDING: f64 = 1e-13;

/// The largest relative error that cancellation is taken to explain.
const CANCELLATION: f64 = 1e-8;

/// No number and no side moves farther than this, a tenth of the default tolerance.
const FARTHEST: f64 = 1e-7;

/// The share of arbitrary numbers that may lie as close to a short one as a rounded number does.
const CHANCE: f64 = 1e-4;

/// The value of the last binary digit of `x` that is one. A difference of large numbers ends early,
/// and is no more accurate than this.
fn last_digit(x: f64) -> f64 {
    let (significand, ..) = x.integer_decode();
    x.abs() / (significand >> significand.trailing_zeros()) as f64
}

/// The short decimal or the simple fraction that `literal` was rounded from, if there is one.
pub(super) fn origin(literal: &str) -> Option<Rational> {
    let mantissa = literal.split(['e', 'E']).next()?.trim_matches(|c| !matches!(c, '1'..='9'));
    let is_long = mantissa.bytes().filter(u8::is_ascii_digit).count() >= LONG;
    let x = literal.parse::<f64>().ok().filter(|x| is_long && x.is_normal() && x.fract() != 0.0)?;
    let reach = (4.0 * last_digit(x)).clamp(ROUNDING * x.abs(), CANCELLATION * x.abs()).min(FARTHEST);
    let places = (CHANCE / reach).log10().floor().min(400.0) as usize;
    let decimal = number::parse(&format!("{x:.places$}")).ok()?;
    if (decimal.to_f64()? - x).abs() <= reach {
        return Some(decimal);
    }
    Some(simple_fraction(x, reach)).filter(|q| q.denom().to_f64().is_some_and(|d| d * d * reach <= CHANCE))
}

/// `side`, or zero if it is all that cancellation leaves of zero, as 2^-54 is of `0.1 + 0.2 - 0.3`.
pub(super) fn without_residue(side: Expr) -> Expr {
    let x = side.literal().and_then(|q| q.to_f64()).filter(|x| x.is_normal());
    if x.is_some_and(|x| x.abs() < 2e-10 && x.abs() < 16.0 * last_digit(x)) { 0.into() } else { side }
}

/// The sum of the magnitudes of the numbers in `e` that have too many digits to be exact.
pub(super) fn doubtful(e: &Expr, memo: &mut Memo<f64>) -> f64 {
    e.fold(memo, &|_| None, &mut |e, parts: &[f64]| match e.op() {
        Op::Ratio(q, range) if !q.is_integer() && q.numer().bits() > 36 => range.magnitude(),
        _ => parts.iter().sum(),
    })
}

/// The room for a row whose doubtful numbers add up to `size`: a power of ten.
pub(super) fn room(size: f64) -> Rational {
    let exponent = (ROUNDING * size).min(FARTHEST / 2.0).log10().ceil().max(-400.0);
    Rational::from_integer(10.into()).pow(exponent as i32)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(x: f64) -> Rational {
        let literal = format!("{x:?}");
        origin(&literal).unwrap_or_else(|| number::parse(&literal).unwrap())
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(3000))]

        #[test]
        fn sums_products_and_quotients_of_short_numbers_are_restored(
            a in -99_999..99_999, near in -999..999, factor in 1..99,
        ) {
            let (x, y) = (f64::from(a) / 10.0, f64::from(a + near) / 10.0);
            let ratio = |p: i32, q: i32| Rational::new(p.into(), q.into());
            prop_assert_eq!(read(y - x), ratio(near, 10));
            prop_assert_eq!(read(x * (f64::from(factor) / 10.0)), ratio(a * factor, 100));
            prop_assert_eq!(read(f64::from(near) / f64::from(factor)), ratio(near, factor));
        }
    }

    #[test]
    fn typed_and_irrational_numbers_stay() {
        for literal in ["1.000000000001", "0.3333333", "1e-17", "1000000000000001", "3.141592653589793"] {
            assert_eq!(origin(literal), None, "{literal}");
        }
        let roots = (2..5000).map(|n| f64::from(n).sqrt().to_string());
        assert!(roots.filter(|root| origin(root).is_some()).count() < 5);
    }
}
