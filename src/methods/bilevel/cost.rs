//! The follower's objective as far as it tells replies apart, and the comparison of two replies.
//!
//! A large constant term, or a function such as `tanh` around the whole, changes no best reply. But it
//! hides the differences between replies below rounding.

use crate::algebra::interval::Interval;
use crate::model::tape::{Gradients, Tape};
use crate::model::{Expr, Function, Op};
use crate::presolve::components::weighted_terms;

/// The part of a term that rounding may have changed.
const ROUNDING: f64 = 1e-14;

/// How far, relatively, a decision or a reply may be from the point that it stands for.
const INACCURACY: f64 = 1e-10;

/// An expression that orders the values of the `own` variables as `cost` does, wherever in `ranges` the
/// others are. It is defined wherever `cost` is.
pub(super) fn essential(cost: &Expr, own: &dyn Fn(usize) -> bool, ranges: &[Interval]) -> Expr {
    let mut terms = weighted_terms(cost);
    terms.retain(|term| term.1.mentions(own));
    let sign =
        |e: &Expr| Some(e.range(ranges)).filter(|range| !range.contains(0.0)).map(|range| range.lo.signum());
    let (Some(weight), [(_, term)]) = (terms.first().and_then(|term| sign(&term.0)), &terms[..]) else {
        return terms.into_iter().map(|(weight, term)| weight * term).sum();
    };
    let rises = |f: &Function, a: &Expr| {
        use Function::{Asinh, Atan, Cbrt, Exp, Log, Sinh, Sqrt, Tanh};
        matches!(f, Exp | Log | Sqrt | Tanh | Atan | Sinh | Asinh | Cbrt) && f.is_defined_on(a.range(ranges))
    };
    let inner = match (term.op(), term.args()) {
        (Op::Call(f), [a]) if rises(f, a) => Some((1.0, a)),
        (&Op::Powi(n), [a]) if n > 0 && n % 2 == 1 => Some((1.0, a)),
        (&Op::Powi(4..), [a]) => return Expr::number(weight) * a.powi(2),
        (&Op::Powi(n @ ..0), [a]) => sign(a).map(|sign| (if n % 2 == 0 { -sign } else { -1.0 }, a)),
        (Op::Mul, [factor, a] | [a, factor]) if !factor.mentions(own) => sign(factor).map(|sign| (sign, a)),
        (Op::Div, [a, divisor]) if !divisor.mentions(own) => sign(divisor).map(|sign| (sign, a)),
        (Op::Div, [factor, a]) if !factor.mentions(own) => sign(a).and(sign(factor)).map(|sign| (-sign, a)),
        _ => None,
    };
    Expr::number(weight)
        * inner.map_or_else(|| term.clone(), |(sign, a)| Expr::number(sign) * essential(a, own, ranges))
}

/// A cost term by term, so that the terms which two replies share cancel exactly.
pub(super) struct Terms {
    tape: Tape,
    /// By variable, whether it can be inaccurate.
    is_real: Vec<bool>,
}

impl Terms {
    pub fn new(cost: &Expr, is_real: Vec<bool>) -> Self {
        let terms: Vec<Expr> = weighted_terms(cost).into_iter().map(|(weight, term)| weight * term).collect();
        Self { tape: Tape::new(&terms, is_real.len()), is_real }
    }

    /// By how much the cost at `point` exceeds that at `rival`, and how much of that may be inaccuracy.
    pub fn excess(&self, point: &[f64], rival: &[f64]) -> (f64, f64) {
        let [here, there] = [point, rival].map(|x| {
            let (mut values, mut gradients) = (Vec::new(), Gradients::default());
            self.tape.evaluate(x, &mut values);
            self.tape.differentiate(&values, &mut gradients);
            (values, gradients)
        });
        let (mut excess, mut doubt, mut slopes) = (0.0, 0.0, vec![[0.0; 2]; point.len()]);
        for &node in &self.tape.outputs {
            if self.tape.support(node).iter().any(|&i| point[i] != rival[i]) {
                excess += here.0[node] - there.0[node];
                doubt += ROUNDING * (here.0[node].abs() + there.0[node].abs());
                for (side, gradients) in [&here.1, &there.1].into_iter().enumerate() {
                    self.tape.gradient(gradients, node).for_each(|(i, g)| slopes[i][side] += g);
                }
            }
        }
        for (i, [a, b]) in slopes.into_iter().enumerate().filter(|entry| self.is_real[entry.0]) {
            let slope = if point[i] == rival[i] { (a - b).abs() } else { a.abs() + b.abs() };
            doubt += INACCURACY * slope * (1.0 + point[i].abs().max(rival[i].abs()));
        }
        (excess, doubt)
    }
}
