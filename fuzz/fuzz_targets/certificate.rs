//! The checker: whatever it accepts for a model with a known solution is true.

#![no_main]

use std::sync::LazyLock;

use polysip::poly::Rational;
use polysip::{Model, Theorem, Verdict};

/// The block holds where `x ≤ 1`, so the minimum is -3, at `x = 1` and `k = 2`.
static FIRST: LazyLock<Model> =
    LazyLock::new(|| Model::parse(include_str!("../../tests/certificates/every-rule.sip")).unwrap());

/// It has an irrational point, defined variables and a follower. The minimum is `√2 + 2.325`.
static SECOND: LazyLock<Model> =
    LazyLock::new(|| Model::parse(include_str!("../../tests/certificates/version-2.sip")).unwrap());

/// The feasible points are those with `y ≥ x²`.
static UNBOUNDED: LazyLock<Model> =
    LazyLock::new(|| Model::parse("var x, y; maximize x; forall u in [0, 1] { y >= u*x^2 }").unwrap());

fn number(n: i32) -> Rational {
    Rational::from_integer(n.into())
}

/// What is proved of a model that has a minimum.
fn theorem(model: &Model, text: &str) -> Option<Box<Theorem>> {
    match model.verify(text).ok()? {
        Verdict::Holds(theorem) => Some(theorem),
        Verdict::Fails(_) => None,
        other => panic!("{other}"),
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some(theorem) = theorem(&FIRST, text) {
        assert!(theorem.bound.as_ref().is_some_and(|bound| *bound <= number(-3)), "{theorem}");
        if let Some(witness) = &theorem.witness {
            let (x, k) = (&witness.point[0].1 - &witness.radii[0], &witness.point[1].1);
            assert!(x <= number(0) || &x * &x <= number(1) + &witness.tolerance, "{theorem}");
            assert!(k.is_integer() && k * number(2) <= number(5) + &witness.tolerance, "{theorem}");
            assert_eq!(witness.objective, -x - k);
        }
    }
    if let Some(theorem) = theorem(&SECOND, text) {
        let is_below = |value: &Rational| {
            let root = value - number(2325) / number(1000);
            root < number(0) || &root * &root < number(2)
        };
        assert!(theorem.bound.as_ref().is_some_and(is_below), "{theorem}");
        assert!(theorem.witness.as_ref().is_none_or(|witness| !is_below(&witness.objective)), "{theorem}");
    }
    match UNBOUNDED.verify(text) {
        Ok(Verdict::Unbounded(curve)) => {
            let at = |k: usize, t: i32| curve[k].1.evaluate(&[number(t)]);
            assert!(curve[0].1.degree() > 0 && (0..9).all(|t| at(1, t) >= at(0, t) * at(0, t)));
        }
        verdict => assert!(!matches!(verdict, Ok(Verdict::Holds(_)))),
    }
});
