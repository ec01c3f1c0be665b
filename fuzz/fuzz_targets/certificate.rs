//! The checker: whatever it accepts for a model with a known solution is true.

#![no_main]

use std::sync::LazyLock;

use polysip::poly::Rational;
use polysip::{Model, Verdict};

/// The block holds where `x ≤ 1`, so the minimum is -3, at `x = 1` and `k = 2`.
static MODEL: LazyLock<Model> =
    LazyLock::new(|| Model::parse(include_str!("../../tests/certificates/every-rule.sip")).unwrap());

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(Verdict::Holds(theorem)) = MODEL.verify(text) else { return };
    let number = |n: i32| Rational::from_integer(n.into());
    assert!(theorem.bound.as_ref().is_some_and(|bound| *bound <= number(-3)), "{theorem}");
    if let Some(witness) = &theorem.witness {
        let (x, k) = (&witness.point[0].1, &witness.point[1].1);
        assert!(*x <= number(0) || x * x <= number(1) + &witness.tolerance, "{theorem}");
        assert!(k.is_integer() && k * number(2) <= number(5) + &witness.tolerance, "{theorem}");
        assert_eq!(witness.objective, -x - k);
    }
});
