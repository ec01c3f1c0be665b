//! `sin(t)/t`, which is 1 at zero: by its Taylor series near there, and by the quotient elsewhere.

use super::Interval;

/// On [-1, 1], the terms after so many add up to less than `REMAINDER`, in both derivatives too.
const TERMS: i32 = 10;
const REMAINDER: f64 = 1e-17;

/// Where the function and its first two derivatives lie on the whole line.
const EVERYWHERE: [Interval; 3] =
    [Interval::new(-0.22, 1.0), Interval::new(-0.44, 0.44), Interval::new(-0.34, 0.25)];

impl Interval {
    /// Enclosures of `sin(t)/t` and of its first two derivatives.
    pub fn sinc(self) -> [Self; 3] {
        let parts = [Self::new(f64::NEG_INFINITY, -1.0), Self::UNIT, Self::new(1.0, f64::INFINITY)];
        let mut hull = [Self::EMPTY; 3];
        for t in parts.map(|part| self.intersect(part)).into_iter().filter(|t| !t.is_empty()) {
            let jet = if t.is_subset(Self::UNIT) { series(t) } else { quotient(t) };
            (0..3).for_each(|k| hull[k] = hull[k].hull(jet[k].intersect(EVERYWHERE[k])));
        }
        hull
    }
}

/// With `sinc(t) = p(t²)`, Horner's rule gives `p`, `p'` and `p''`.
fn series(t: Interval) -> [Interval; 3] {
    let (s, mut p) = (t.square(), [Interval::ONE, Interval::ZERO, Interval::ZERO]);
    for j in (1..TERMS).rev() {
        let divisor = Interval::point(f64::from(-2 * j * (2 * j + 1)));
        p = [
            Interval::ONE + s * p[0] / divisor,
            (p[0] + s * p[1]) / divisor,
            (p[1] * 2.0 + s * p[2]) / divisor,
        ];
    }
    [p[0], t * p[1] * 2.0, p[1] * 2.0 + s * p[2] * 4.0].map(|sum| sum + Interval::UNIT * s * REMAINDER)
}

fn quotient(t: Interval) -> [Interval; 3] {
    let value = t.sin() / t;
    let slope = (t.cos() - value) / t;
    [value, slope, -value - slope / t * 2.0]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_meets_the_quotient() {
        for t in (-100..=100).filter(|&k| k != 0).map(|k| Interval::point(f64::from(k) / 100.0)) {
            for (a, b) in series(t).into_iter().zip(quotient(t)) {
                assert!(!a.intersect(b).is_empty() && a.width() < 1e-14, "{t:?}");
            }
        }
        assert_eq!(Interval::ZERO.sinc()[0], Interval::ONE);
    }

    #[test]
    fn the_bounds_on_the_whole_line_hold() {
        for t in (100..2000).map(|k| Interval::point(f64::from(k) / 100.0)) {
            assert!(quotient(t).into_iter().zip(EVERYWHERE).all(|(value, bound)| value.is_subset(bound)));
        }
    }
}
