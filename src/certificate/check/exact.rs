//! Exact fractions that are not kept in lowest terms.
//!
//! The numbers of a certificate are mostly decimals, so of two denominators one divides the other. A
//! greatest common divisor at every step, as in [`Rational`], would take most of the time.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::str::FromStr;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::algebra::poly::{Coefficient, Rational};
use crate::base::limits;

/// `numerator / denominator`, with a positive denominator.
#[derive(Clone, Debug)]
pub(crate) struct Exact {
    numerator: BigInt,
    denominator: BigInt,
}

impl Exact {
    /// `digits × 10^exponent`.
    pub fn decimal(digits: impl Into<BigInt>, exponent: i32) -> Self {
        let (digits, power) = (digits.into(), BigInt::from(10).pow(exponent.unsigned_abs()));
        match exponent {
            0.. => Self { numerator: digits * power, denominator: BigInt::one() },
            _ => Self { numerator: digits, denominator: power },
        }
    }

    pub fn parts(&self) -> (&BigInt, &BigInt) {
        (&self.numerator, &self.denominator)
    }

    pub fn reduced(&self) -> Rational {
        Rational::new(self.numerator.clone(), self.denominator.clone())
    }

    pub fn is_positive(&self) -> bool {
        self.numerator.is_positive()
    }

    pub fn is_negative(&self) -> bool {
        self.numerator.is_negative()
    }

    pub fn is_integer(&self) -> bool {
        self.numerator.is_multiple_of(&self.denominator)
    }

    pub fn abs(&self) -> Self {
        if self.is_negative() { -self.clone() } else { self.clone() }
    }

    /// Its length in 64-bit words.
    pub fn words(&self) -> u64 {
        1 + (self.numerator.bits() + self.denominator.bits()) / 64
    }
}

/// The greatest common divisor, by Euclid's algorithm: `BigInt`'s own takes a step for each bit.
fn gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let (mut a, mut b) = (a.abs(), b.abs());
    while !b.is_zero() {
        if let (Some(a), Some(b)) = (a.to_u64(), b.to_u64()) {
            return a.gcd(&b).into();
        }
        a %= &b;
        std::mem::swap(&mut a, &mut b);
    }
    a
}

impl Add for Exact {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (small, large) = match self.denominator.cmp(&other.denominator) {
            Ordering::Equal => return Self { numerator: self.numerator + other.numerator, ..self },
            Ordering::Less => (self, other),
            Ordering::Greater => (other, self),
        };
        let (quotient, remainder) = large.denominator.div_rem(&small.denominator);
        if remainder.is_zero() {
            return Self { numerator: small.numerator * quotient + large.numerator, ..large };
        }
        let common = gcd(&small.denominator, &remainder);
        let (a, b) = (&large.denominator / &common, &small.denominator / &common);
        Self { numerator: small.numerator * a + large.numerator * &b, denominator: large.denominator * b }
    }
}

impl Neg for Exact {
    type Output = Self;

    fn neg(self) -> Self {
        Self { numerator: -self.numerator, ..self }
    }
}

impl Sub for Exact {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Exact {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.times(&other)
    }
}

impl Div for &Exact {
    type Output = Exact;

    /// The quotient in lowest terms. The divisor must not be zero.
    fn div(self, other: Self) -> Exact {
        let (numerator, denominator) =
            (&self.numerator * &other.denominator, &self.denominator * &other.numerator);
        let common = gcd(&numerator, &denominator) * denominator.signum();
        Exact { numerator: numerator / &common, denominator: denominator / common }
    }
}

impl Default for Exact {
    fn default() -> Self {
        Self::zero()
    }
}

impl Zero for Exact {
    fn zero() -> Self {
        Self::from_int(0)
    }

    fn is_zero(&self) -> bool {
        self.numerator.is_zero()
    }
}

impl One for Exact {
    fn one() -> Self {
        Self::from_int(1)
    }
}

impl Coefficient for Exact {
    fn from_int(n: i64) -> Self {
        Self { numerator: n.into(), denominator: BigInt::one() }
    }

    fn from_rational(r: &Rational) -> Self {
        Self { numerator: r.numer().clone(), denominator: r.denom().clone() }
    }

    fn times(&self, other: &Self) -> Self {
        Self {
            numerator: &self.numerator * &other.numerator,
            denominator: &self.denominator * &other.denominator,
        }
    }
}

impl Ord for Exact {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_sign = self.numerator.sign().cmp(&other.numerator.sign());
        by_sign
            .then_with(|| (&self.numerator * &other.denominator).cmp(&(&other.numerator * &self.denominator)))
    }
}

impl PartialOrd for Exact {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Exact {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Exact {}

/// A natural number in decimal digits, without a sign.
pub(super) fn natural<T: FromStr>(digits: &str) -> Option<T> {
    digits.bytes().all(|b| b.is_ascii_digit()).then(|| digits.parse().ok())?
}

/// The same, or its negative.
pub(super) fn integer<T: FromStr + Neg<Output = T>>(text: &str) -> Option<T> {
    text.strip_prefix('-').map_or_else(|| natural(text), |digits| natural(digits).map(T::neg))
}

impl FromStr for Exact {
    /// What is wrong with the text, or the name of the limit that it passes.
    type Err = String;

    /// Reads `-12`, `0.25`, `25e-2` or `1/4`.
    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || format!("{:?} is no number", format!("{text:.40}"));
        if text.len() as u64 > limits::DIGITS.most {
            return Err(limits::DIGITS.name.into());
        } else if let Some((numerator, denominator)) = text.split_once('/') {
            let parts = integer(numerator).zip(natural(denominator).filter(|d: &BigInt| !d.is_zero()));
            return parts
                .map(|(numerator, denominator)| Self { numerator, denominator })
                .ok_or_else(malformed);
        }
        let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
        let exponent = integer::<BigInt>(exponent).ok_or_else(malformed)?.to_i32();
        let exponent = exponent.filter(|e| u64::from(e.unsigned_abs()) <= limits::CERTIFICATE_EXPONENT.most);
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let has_both_sides = whole.ends_with(|c: char| c.is_ascii_digit()) && !mantissa.ends_with('.');
        let digits = integer::<BigInt>(&[whole, fraction].concat())
            .filter(|_| has_both_sides)
            .ok_or_else(malformed)?;
        Ok(Self::decimal(digits, exponent.ok_or(limits::CERTIFICATE_EXPONENT.name)? - fraction.len() as i32))
    }
}

impl fmt::Display for Exact {
    /// A decimal if there is one, else a fraction in lowest terms.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let places = self.denominator.bits() as usize;
        let (scaled, remainder) =
            (self.numerator.abs() * BigInt::from(10).pow(places as u32)).div_rem(&self.denominator);
        if self.is_zero() || !remainder.is_zero() {
            return write!(f, "{}", self.reduced());
        }
        let (sign, all) = (if self.is_negative() { "-" } else { "" }, scaled.to_string());
        let digits = all.trim_end_matches('0');
        match places.saturating_sub(all.len() - digits.len()) {
            0 => write!(f, "{sign}{}", &all[..all.len() - places]),
            after if after < digits.len() => {
                write!(f, "{sign}{}.{}", &digits[..digits.len() - after], &digits[digits.len() - after..])
            }
            after if after < digits.len() + 4 || after as u64 > limits::CERTIFICATE_EXPONENT.most => {
                write!(f, "{sign}0.{digits:0>after$}")
            }
            after => {
                let (first, rest) = digits.split_at(1);
                write!(
                    f,
                    "{sign}{first}{}{rest}e-{}",
                    if rest.is_empty() { "" } else { "." },
                    after - rest.len()
                )
            }
        }
    }
}
