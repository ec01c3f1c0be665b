//! Enclosures of the elementary functions of the language.

use std::f64::consts::FRAC_PI_2;

use super::Interval;
use super::round::{libm_down, libm_up, mul_down, mul_up};

/// `x^n` for `x >= 0` by repeated squaring, each product rounded by `mul`.
#[inline]
fn power(mut x: f64, mut n: u32, mul: impl Fn(f64, f64) -> f64) -> f64 {
    let mut result = if n & 1 == 1 { x } else { 1.0 };
    while n > 1 {
        n >>= 1;
        x = mul(x, x);
        if n & 1 == 1 {
            result = mul(result, x);
        }
    }
    result
}

impl Interval {
    /// `t log t`, which falls from 0 to `-1/e` at `1/e` and then rises.
    pub fn entropy(self) -> Self {
        if self.is_empty() || self.hi < 0.0 {
            return Self::EMPTY;
        }
        let at = |t: f64| match t {
            ..=0.0 => Self::ZERO,
            f64::INFINITY => Self::new(1.0, t),
            _ => Self::point(t) * Self::point(t).ln(),
        };
        let (ends, lowest) = (at(self.lo).hull(at(self.hi)), Self::point(-1.0).exp());
        if self.intersect(lowest).is_empty() { ends } else { ends.hull(-lowest) }
    }

    /// The image under an increasing `f` whose value at `exact.0` is exactly `exact.1`.
    #[inline]
    fn increasing(self, f: impl Fn(f64) -> f64, exact: (f64, f64)) -> Self {
        if self.is_empty() {
            return Self::EMPTY;
        }
        let low = f(self.lo);
        let high = if self.is_point() { low } else { f(self.hi) };
        let (lo, hi) = (libm_down(low), libm_up(high));
        Self::new(
            if self.lo >= exact.0 { lo.max(exact.1) } else { lo },
            if self.hi <= exact.0 { hi.min(exact.1) } else { hi },
        )
    }

    pub fn abs(self) -> Self {
        if self.is_empty() { Self::EMPTY } else { Self::new(self.mignitude(), self.magnitude()) }
    }

    pub fn min(self, other: Self) -> Self {
        -(-self).max(-other)
    }

    pub fn max(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        Self::new(self.lo.max(other.lo), self.hi.max(other.hi))
    }

    #[inline]
    pub fn square(self) -> Self {
        if self.is_empty() {
            return Self::EMPTY;
        }
        let (near, far) = (self.mignitude(), self.magnitude());
        Self::new(mul_down(near, near), mul_up(far, far))
    }

    pub fn powi(self, n: i32) -> Self {
        if self.is_empty() {
            return Self::EMPTY;
        }
        let k = n.unsigned_abs();
        let (down, up) = (|x| power(x, k, mul_down), |x| power(x, k, mul_up));
        let positive = match k {
            1 => self,
            2 => self.square(),
            _ if k.is_multiple_of(2) => Self::new(down(self.mignitude()), up(self.magnitude())),
            _ => Self::new(
                if self.lo >= 0.0 { down(self.lo) } else { -up(-self.lo) },
                if self.hi >= 0.0 { up(self.hi) } else { -down(-self.hi) },
            ),
        };
        if n < 0 { Self::ONE / positive } else { positive }
    }

    /// The power with a real exponent. A negative base has one only where the exponent is an integer.
    pub fn pow(self, exponent: Self) -> Self {
        if self.is_empty() || exponent.is_empty() {
            return Self::EMPTY;
        }
        let of_magnitude = |base: Self| {
            let base = base.intersect(Self::NONNEGATIVE);
            let at_zero = match base.lo == 0.0 {
                true if exponent.contains(0.0) => Self::new(0.0, 1.0),
                true if exponent.hi > 0.0 => Self::ZERO,
                _ => Self::EMPTY,
            };
            (base.ln() * exponent).exp().hull(at_zero)
        };
        let whole = exponent.integers();
        if whole.is_point() && whole.magnitude() < 1e9 && exponent.is_point() {
            return self.powi(whole.lo as i32);
        }
        let mut result = of_magnitude(self);
        if self.lo < 0.0 && !whole.is_empty() {
            let mirrored = of_magnitude(-self);
            result = result.hull(mirrored).hull(-mirrored);
        }
        result
    }

    pub fn sqrt(self) -> Self {
        let x = self.intersect(Self::NONNEGATIVE);
        if x.is_empty() {
            return x;
        }
        let (lo, hi) = (x.lo.sqrt(), x.hi.sqrt());
        Self::new(
            if mul_up(lo, lo) <= x.lo { lo } else { lo.next_down() },
            if mul_down(hi, hi) >= x.hi { hi } else { hi.next_up() },
        )
    }

    /// The nonnegative `n`-th roots of the nonnegative members.
    pub fn root(self, n: u32) -> Self {
        if n == 2 {
            self.sqrt()
        } else {
            self.intersect(Self::NONNEGATIVE).pow(Self::ONE / Self::point(n.into()))
        }
    }

    pub fn exp(self) -> Self {
        self.increasing(f64::exp, (0.0, 1.0)).intersect(Self::NONNEGATIVE)
    }

    pub fn ln(self) -> Self {
        if self.hi <= 0.0 {
            Self::EMPTY
        } else {
            self.intersect(Self::NONNEGATIVE).increasing(f64::ln, (1.0, 0.0))
        }
    }

    pub fn atan(self) -> Self {
        self.increasing(f64::atan, (0.0, 0.0))
    }

    pub fn tanh(self) -> Self {
        self.increasing(f64::tanh, (0.0, 0.0)).intersect(Self::UNIT)
    }

    pub fn sinh(self) -> Self {
        self.increasing(f64::sinh, (0.0, 0.0))
    }

    pub fn cosh(self) -> Self {
        self.abs().increasing(f64::cosh, (0.0, 1.0))
    }

    pub fn asinh(self) -> Self {
        // The library's own function has no stated accuracy, and overflows.
        let at = |t: f64| {
            let size = Self::point(t.abs().min(f64::MAX));
            let value = match t.abs() {
                ..=1.0 => (size + (size.square() + Self::ONE).sqrt()).ln(),
                f64::INFINITY => Self::new(1.0, f64::INFINITY),
                _ => size.ln() + (Self::ONE + (Self::ONE + (Self::ONE / size).square()).sqrt()).ln(),
            };
            if t < 0.0 { -value } else { value }
        };
        if self.is_empty() { Self::EMPTY } else { at(self.lo).hull(at(self.hi)) }
    }

    pub fn cbrt(self) -> Self {
        self.increasing(f64::cbrt, (0.0, 0.0))
    }

    /// The integers `k` for which `(k + phase) π` may be a member.
    fn multiples_of_pi(self, phase: f64) -> Self {
        (self / Self::PI - Self::point(phase)).integers()
    }

    /// A wave `f` with its maxima at `(k + phase) π` for even `k`, and its minima for odd `k`.
    fn wave(self, f: impl Fn(f64) -> f64, phase: f64) -> Self {
        if self.is_empty() {
            return Self::EMPTY;
        }
        if self == Self::ZERO {
            return Self::point(f(0.0));
        }
        let turns = if self.is_point() { Self::EMPTY } else { self.multiples_of_pi(phase) };
        if turns.lo < turns.hi {
            return Self::UNIT;
        }
        let a = f(self.lo);
        let b = if self.is_point() { a } else { f(self.hi) };
        let mut range = Self::new(libm_down(a.min(b)), libm_up(a.max(b)));
        if turns.is_point() {
            range = range.hull(Self::point(if turns.lo % 2.0 == 0.0 { 1.0 } else { -1.0 }));
        }
        range.intersect(Self::UNIT)
    }

    pub fn sin(self) -> Self {
        let range = self.wave(f64::sin, 0.5);
        // The sign is known on the first half turn, which keeps `sqrt(sin(x))` defined at zero.
        if self.is_subset(Self::new(0.0, Self::PI.lo)) { range.intersect(Self::NONNEGATIVE) } else { range }
    }

    pub fn cos(self) -> Self {
        self.wave(f64::cos, 0.0)
    }

    /// Whether the tangent may have a pole inside. No double is one.
    pub fn has_pole_of_tan(self) -> bool {
        !self.is_point() && self.magnitude() > FRAC_PI_2 && !self.multiples_of_pi(0.5).is_empty()
    }

    pub fn tan(self) -> Self {
        match self {
            _ if self.is_empty() => Self::EMPTY,
            _ if self.has_pole_of_tan() => Self::ENTIRE,
            _ if self.magnitude() <= FRAC_PI_2 => self.increasing(f64::tan, (0.0, 0.0)),
            _ => Self::new(libm_down(self.lo.tan()), libm_up(self.hi.tan())),
        }
    }
}
