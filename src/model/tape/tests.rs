//! The tape agrees with the expression graph, and its enclosures hold.

use approx::assert_relative_eq;
use proptest::prelude::*;

use super::{Appender, Gradients, Regularity, Tape};
use crate::algebra::interval::Interval;
use crate::testing::{expression, problem, seeded};

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn fixing_a_parameter_changes_no_value(seed: u64, x in [-2.0..2.0f64, -2.0..2.0], parameter in -8..8) {
        let (e, parameter) = (expression(&mut fastrand::Rng::with_seed(seed), 3, 3), f64::from(parameter) / 4.0);
        let whole = Tape::new([&e], 3);
        if let Some(fixed) = whole.at(&[Interval::point(parameter)]) {
            let [a, b] = [(&whole, &[x[0], x[1], parameter][..]), (&fixed, &x[..])].map(|(tape, x)| tape.enclose(x)[tape.outputs[0]]);
            prop_assert!(a.is_empty() && b.is_empty() || !a.intersect(b).is_empty(), "{a:?} and {b:?}");
        }
    }

    #[test]
    fn appended_rows_give_the_tape_of_a_fresh_start(seed: u64) {
        let (mut random, mut appender, mut rows) = (fastrand::Rng::with_seed(seed), Appender::default(), Vec::new());
        for _ in 0..4 {
            rows.truncate(random.usize(..=rows.len() + 2));
            rows.extend([(); 2].map(|()| expression(&mut random, 2, 2)));
            let (grown, fresh) = (appender.tape(rows.iter(), 2), Tape::new(&rows, 2));
            prop_assert_eq!(format!("{grown:?}"), format!("{fresh:?}"));
        }
    }

    #[test]
    fn derivatives_agree_with_symbolic_ones(seed: u64, x in [0.1..2.0f64, -2.0..2.0]) {
        let e = expression(&mut fastrand::Rng::with_seed(seed), 2, 3);
        let tape = Tape::new([&e], 2);
        let (root, enclosures) = (tape.outputs[0], tape.enclose(&x));
        if tape.regularity(&enclosures)[root] == Regularity::Smooth && enclosures.iter().all(|v| v.magnitude() < 1e3) {
            let (mut values, mut gradients, mut hessian) = (Vec::new(), Gradients::default(), [[0.0; 2]; 2]);
            tape.evaluate(&x, &mut values);
            tape.differentiate(&values, &mut gradients);
            tape.hessian(&gradients, [(root, 1.0)], |i, j, h| hessian[i][j] += h);
            let agrees = |found: f64, twin: f64| !twin.is_finite() || (found - twin).abs() <= 1e-6 * (1.0 + twin.abs());
            prop_assert!(agrees(values[root], e.value(&x)));
            for (i, slope) in tape.gradient(&gradients, root) {
                prop_assert!(agrees(slope, e.derivative(i).value(&x)));
                prop_assert!((0..=i).all(|j| agrees(hessian[i][j], e.derivative(i).derivative(j).value(&x))));
            }
        }
    }

    #[test]
    fn a_box_encloses_its_points(seed: u64, x in [-2.0..2.0f64, -2.0..2.0], reach in 0.0..1.0f64) {
        let e = expression(&mut fastrand::Rng::with_seed(seed), 2, 3);
        let (tape, mut over) = (Tape::new([&e], 2), Vec::new());
        tape.evaluate(&x.map(|x| Interval::new(x - reach, x + 0.3 * reach)), &mut over);
        let (root, at) = (tape.outputs[0], tape.enclose(&x));
        prop_assert!(at[root].is_empty() || !over[root].intersect(at[root]).is_empty());
        prop_assert!(tape.regularity(&over)[root] == Regularity::Doubtful || !at[root].is_empty());
    }
}

fn value(objective: &str, x: f64) -> Interval {
    let tape = Tape::new([&problem(&format!("var x\nminimize {objective}")).objective], 1);
    tape.enclose(&[x])[tape.outputs[0]]
}

#[test]
fn cancelling_keeps_the_domain() {
    assert!(value("log(x) - log(x)", -1.0).is_empty());
    assert!(value("x / x", 0.0).is_empty());
    assert!(value("(1 / x)^-1", 0.0).is_empty());
}

#[test]
fn constants_with_one_enclosure_stay_apart() {
    assert!(value("1e30 * ((x + 0.100000000000000000001)^2 - (x + 0.1)^2)", 0.9).contains(2e9));
    assert_relative_eq!(value("(x + 0.1)^2 - (x + 0.1)^2", 0.9).magnitude(), 0.0);
}
