//! Decimal literals as exact rationals, and back: `0.1` is 1/10.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::Expr;

/// The exact value of a literal such as `-12.5e-3`.
pub(crate) fn parse(literal: &str) -> Result<BigRational> {
    if let Ok(small) = literal.parse::<i64>() {
        return Ok(BigRational::from_integer(small.into()));
    }
    let malformed = || Error::invalid(format!("`{literal:.40}` is not a number"));
    let (mantissa, exponent) = literal.split_once(['e', 'E']).unwrap_or((literal, "0"));
    let (whole, fraction) = unsigned(mantissa).split_once('.').unwrap_or((unsigned(mantissa), ""));
    let digits = [whole, fraction].concat();
    if !all_digits(&digits) || !all_digits(unsigned(exponent)) {
        return Err(malformed());
    }
    limits::DIGITS.check(digits.len())?;
    let exponent: i64 = exponent.parse().map_err(|_| limits::EXPONENT.exceeded())?;
    limits::EXPONENT.check(exponent.unsigned_abs())?;
    let exponent = exponent - fraction.len() as i64;
    let value = scaled(&digits, exponent).ok_or_else(malformed)?;
    Ok(if mantissa.starts_with('-') { -value } else { value })
}

/// The length of the literal that `text` begins with. The dots of `1..n` are not part of it.
pub(crate) fn length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits_end =
        |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = digits_end(0);
    if bytes[end..].starts_with(b".") && !bytes[end..].starts_with(b"..") {
        end = digits_end(end + 1);
    }
    match bytes[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits_end(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits_end(end + 2),
        // The typographic minus, U+2212.
        [b'e' | b'E', 0xe2, 0x88, 0x92, b'0'..=b'9', ..] => digits_end(end + 4),
        _ => end,
    }
}

/// A literal, or an infinity as the end of a range.
pub(crate) fn extended(literal: &str) -> Result<Expr> {
    if ["inf", "infinity"].iter().any(|word| unsigned(literal).eq_ignore_ascii_case(word)) {
        return Ok(Expr::over_zero(if literal.starts_with('-') { -1.0 } else { 1.0 }));
    }
    parse(literal).map(Expr::rational)
}

/// `digits` × 10^`exponent` in lowest terms, by machine integers where they suffice.
fn scaled(digits: &str, exponent: i64) -> Option<BigRational> {
    let places = exponent.unsigned_abs() as u32;
    if let (true, Ok(numerator), Some(power)) =
        (exponent < 0, digits.parse::<u64>(), 10u64.checked_pow(places))
    {
        let common = numerator.gcd(&power);
        return Some(BigRational::new_raw((numerator / common).into(), (power / common).into()));
    }
    let digits: BigInt = digits.parse().ok()?;
    if exponent >= 0 || digits.is_zero() {
        return Some(BigRational::from_integer(digits * BigInt::from(10).pow(places)));
    }
    // Only twos and fives can cancel, and finding them is far cheaper than a general divisor.
    let twos = places.min(digits.trailing_zeros()? as u32);
    let (numerator, fives) = without_fives(digits >> twos, places);
    Some(BigRational::new_raw(numerator, BigInt::from(5).pow(places - fives) << (places - twos)))
}

/// `n`, which is not zero, with up to `most` factors of five removed; and how many were.
fn without_fives(mut n: BigInt, most: u32) -> (BigInt, u32) {
    let mut fives = 0;
    while fives < most && (&n % 5u32).is_zero() {
        (n, fives) = (n / 5u32, fives + 1);
    }
    (n, fives)
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

fn all_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `value` as a literal that [`parse`] reads back exactly, if its decimal expansion ends.
pub(crate) fn decimal(value: &BigRational) -> Option<String> {
    if value.is_zero() {
        return Some("0".into());
    }
    let twos = value.denom().trailing_zeros().unwrap_or(0) as u32;
    let (rest, fives) = without_fives(value.denom() >> twos, u32::MAX);
    if !rest.is_one() {
        return None;
    }
    let places = twos.max(fives);
    let all = ((value.numer().abs() << (places - twos)) * BigInt::from(5).pow(places - fives)).to_string();
    let digits = all.trim_end_matches('0');
    // The value is 0.digits × 10^point.
    let point = all.len() as i64 - i64::from(places);
    let sign = if value.is_negative() { "-" } else { "" };
    let zeros = (point - digits.len() as i64).max(-point);
    Some(if zeros > 6 && (point - 1).unsigned_abs() <= limits::EXPONENT.most {
        let (first, others) = digits.split_at(1);
        format!("{sign}{first}{}{others}e{}", if others.is_empty() { "" } else { "." }, point - 1)
    } else if places == 0 {
        format!("{sign}{all}")
    } else if point <= 0 {
        format!("{sign}0.{}{digits}", "0".repeat(zeros as usize))
    } else {
        format!("{sign}{}.{}", &digits[..point as usize], &digits[point as usize..])
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn literals_are_exact() {
        for tenth in ["0.1", ".1", "1e-1", "+10E-2", "0.001e+2", "0.10000000000000000000000000"] {
            assert_eq!(parse(tenth).unwrap(), BigRational::new(1.into(), 10.into()));
        }
        for bad in ["", ".", "1e", "--1", "1.2.3", "1_0", "nan", "1e+-2"] {
            assert!(parse(bad).is_err(), "{bad}");
        }
        assert!(parse("1e999999999").unwrap_err().message().contains("exponents"));
        assert_eq!(decimal(&BigRational::new(1.into(), 3.into())), None);
    }

    proptest! {
        #[test]
        fn printing_and_reading_gives_the_number_back(digits: i64, exponent in -40..40) {
            let value = parse(&format!("{digits}e{exponent}")).unwrap();
            prop_assert_eq!(&value, &(BigRational::from_integer(digits.into()) * parse("10").unwrap().pow(exponent)));
            prop_assert_eq!(parse(&decimal(&value).unwrap()).unwrap(), value);
        }
    }
}
