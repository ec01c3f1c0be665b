//! Directed rounding without changing the processor's mode.
//!
//! An exact result is left alone, so that `1 - 1^2` is zero and stays inside the domain of `sqrt`.

/// A bound on the relative error of the platform's elementary functions: four to eight units in
/// the last place, where the common C libraries document at most three.
const LIBM_ERROR: f64 = 4.0 * f64::EPSILON;

/// The largest double not above `a + b`.
#[inline]
pub(crate) fn add_down(a: f64, b: f64) -> f64 {
    let sum = a + b;
    // Knuth's two-sum. The error is NaN on overflow, which rounds `+inf` back to `MAX`.
    let part = sum - a;
    let error = (a - (sum - part)) + (b - part);
    if error >= 0.0 { sum } else { sum.next_down() }
}

/// The smallest double not below `a + b`.
#[inline]
pub(crate) fn add_up(a: f64, b: f64) -> f64 {
    -add_down(-a, -b)
}

/// Whether the significands of `a` and `b` are short enough for their product to be exact.
#[inline]
fn short(a: f64, b: f64) -> bool {
    let zeros = |x: f64| (x.to_bits() | 1 << 52).trailing_zeros();
    let (a, b) = (zeros(a), zeros(b));
    a + b >= 53 || a == 52 || b == 52
}

/// A double not above `a * b`, where zero times infinity is zero.
#[inline]
pub(crate) fn mul_down(a: f64, b: f64) -> f64 {
    let product = a * b;
    if product.is_normal() {
        if short(a, b) { product } else { product.next_down() }
    } else if a == 0.0 || b == 0.0 {
        0.0
    } else if (a > 0.0) == (b > 0.0) {
        product.next_down().max(0.0)
    } else {
        product.next_down()
    }
}

/// A double not below `a * b`, where zero times infinity is zero.
#[inline]
pub(crate) fn mul_up(a: f64, b: f64) -> f64 {
    -mul_down(-a, b)
}

/// A double not above `a / b`. A zero divisor stands for the limit from the side of its sign.
#[inline]
pub(crate) fn div_down(a: f64, b: f64) -> f64 {
    if a == 0.0 || b.is_infinite() && a.is_finite() {
        return 0.0;
    }
    let quotient = a / b;
    if quotient.is_normal() && a.is_normal() && short(quotient, b) && quotient * b == a {
        quotient
    } else if (a > 0.0) == b.is_sign_positive() {
        // `max` also turns the NaN of `inf / inf` into zero.
        quotient.next_down().max(0.0)
    } else if quotient.is_nan() {
        f64::NEG_INFINITY
    } else {
        quotient.next_down()
    }
}

/// A double not below `a / b`.
#[inline]
pub(crate) fn div_up(a: f64, b: f64) -> f64 {
    -div_down(-a, b)
}

/// A double below the true value of an elementary function that returned `y`.
#[inline]
pub(super) fn libm_down(y: f64) -> f64 {
    let y = y.min(f64::MAX);
    y - (y.abs() * LIBM_ERROR + f64::MIN_POSITIVE)
}

/// A double above the true value of an elementary function that returned `y`.
#[inline]
pub(super) fn libm_up(y: f64) -> f64 {
    -libm_down(-y)
}
