//! Each operation encloses its exact result.

use num_traits::{One, Signed, Zero};
use proptest::prelude::*;

use super::Interval;
use super::system::RightInverse;
use crate::algebra::poly::Rational;
use crate::algebra::sparse::Rows;
use crate::model::Function;
use crate::testing::seeded;

fn exact(x: f64) -> Rational {
    Rational::from_float(x).unwrap()
}

fn encloses(range: Interval, q: &Rational) -> bool {
    (range.lo == f64::NEG_INFINITY || exact(range.lo) <= *q)
        && (range.hi == f64::INFINITY || *q <= exact(range.hi))
}

fn number() -> impl Strategy<Value = f64> {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    prop_oneof![
        -10.0..10.0,
        (-40..40).prop_map(|k| f64::from(k) / 4.0),
        POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO
    ]
}

/// A number, with an interval around it whose ends may be the number itself or infinite.
fn member() -> impl Strategy<Value = (f64, Interval)> {
    let reach = || prop_oneof![3 => Just(0.0), 5 => number().prop_map(f64::abs), 1 => Just(f64::INFINITY)];
    (number(), reach(), reach()).prop_map(|(x, below, above)| (x, Interval::new(x - below, x + above)))
}

/// Sixty terms of a Taylor series whose `k`-th derivative at zero is `derivative(k)`.
fn series(x: &Rational, derivative: impl Fn(usize) -> i32) -> Rational {
    let (mut sum, mut term) = (Rational::zero(), Rational::one());
    for k in 0..60 {
        sum += &term * Rational::from_integer(derivative(k).into());
        term = term * x / Rational::from_integer((k + 1).into());
    }
    sum
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn arithmetic_encloses_the_exact_result((x, a) in member(), (y, b) in member(), n in -5..8) {
        let (p, q) = (exact(x), exact(y));
        prop_assert!(encloses(a + b, &(&p + &q)));
        prop_assert!(encloses(a - b, &(&p - &q)));
        prop_assert!(encloses(a * b, &(&p * &q)));
        prop_assert!(encloses(a * y, &(&p * &q)));
        prop_assert!(y == 0.0 || encloses(a / b, &(&p / &q)));
        prop_assert!(x == 0.0 && n < 0 || encloses(a.powi(n), &p.pow(n)));
        prop_assert!(encloses(a.abs(), &p.abs()));
        prop_assert!(a.min(b).contains(x.min(y)) && a.max(b).contains(x.max(y)));
    }

    #[test]
    fn roots_enclose_the_exact_result((x, a) in member(), n in 2..6u32) {
        let root = a.abs().root(n);
        let power = |end: f64| exact(end).pow(n as i32);
        prop_assert!(power(root.lo) <= exact(x.abs()) && (root.hi.is_infinite() || exact(x.abs()) <= power(root.hi)));
    }

    #[test]
    fn functions_enclose_their_values_on_any_interval((x, a) in member(), (y, b) in member()) {
        for f in Function::ALL {
            prop_assert!(!f.value(x).is_finite() || f.range(a).contains(f.value(x)), "{f:?}");
        }
        prop_assert!(!x.powf(y).is_finite() || a.pow(b).contains(x.powf(y)));
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn functions_enclose_their_exact_series(x in -4.0..4.0f64) {
        let (q, a) = (exact(x), Interval::point(x));
        let (sin, cos) = (series(&q, |k| [0, 1, 0, -1][k % 4]), series(&q, |k| [1, 0, -1, 0][k % 4]));
        let (sinh, cosh) = (series(&q, |k| [0, 1][k % 2]), series(&q, |k| [1, 0][k % 2]));
        prop_assert!(encloses(a.sin(), &sin) && encloses(a.cos(), &cos) && encloses(a.tan(), &(&sin / &cos)));
        prop_assert!(encloses(a.sinh(), &sinh) && encloses(a.cosh(), &cosh) && encloses(a.tanh(), &(&sinh / &cosh)));
        prop_assert!(encloses(a.exp(), &(sinh + cosh)));
        prop_assert!(a.exp().ln().contains(x) && a.atan().tan().contains(x));
    }
}

#[test]
fn poles_and_edges() {
    let new = Interval::new;
    assert_eq!(Interval::ONE / new(0.0, 2.0), new(0.5, f64::INFINITY));
    assert_eq!(Interval::ONE / new(-2.0, 0.0), new(f64::NEG_INFINITY, -0.5));
    assert!((Interval::ONE / Interval::ZERO).is_empty());
    assert!(new(-2.0, 0.0).ln().is_empty() && new(-2.0, -1.0).sqrt().is_empty());
    assert_eq!(new(-1.0, 4.0).sqrt(), new(0.0, 2.0));
    assert_eq!(new(1.5, 1.6).tan(), Interval::ENTIRE);
    assert_eq!(new(1e300, 2e300).sin(), Interval::UNIT);
    assert_eq!(Interval::ZERO * Interval::ENTIRE, Interval::ZERO);
    assert_eq!(Interval::ONE - Interval::ONE.square(), Interval::ZERO);
}

#[test]
fn a_verified_solution_encloses_the_exact_one() {
    let matrix =
        |rows: [[f64; 2]; 2]| rows.map(|row| row.into_iter().enumerate()).into_iter().collect::<Rows<f64>>();
    let rows = matrix([[3.0, 1.0], [1.0, -2.0]]);
    let mut inverse = RightInverse::new(&rows, 2).unwrap();
    let z = inverse.solve(&rows.map(|_, _, a| Interval::point(a)), &[Interval::ONE, Interval::ZERO]).unwrap();
    for (z, column) in z.into_iter().zip(inverse.columns) {
        assert!(encloses(z, &Rational::new([2, 1][column].into(), 7.into())) && z.width() < 1e-14);
    }
    assert!(RightInverse::new(&matrix([[1.0, 2.0], [2.0, 4.0]]), 2).is_none());
}

#[test]
fn a_long_verified_solution_encloses_the_exact_one() {
    // `2 z_k + z_(k+1) = 1` around a circle has the one solution 1/3.
    let circle = |own: f64| (0..500).map(|k| [(k, own), ((k + 1) % 500, 1.0)]).collect::<Rows<f64>>();
    let mut inverse = RightInverse::new(&circle(2.0), 500).unwrap();
    let z = inverse.solve(&circle(2.0).map(|_, _, a| Interval::point(a)), &[Interval::ONE; 500]).unwrap();
    assert!(z.iter().all(|&z| encloses(z, &Rational::new(1.into(), 3.into())) && z.width() < 1e-13));
    assert!(RightInverse::new(&circle(1.0), 500).is_none());
}
