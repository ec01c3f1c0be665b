//! Whether an expression is zero as a polynomial.

use rustc_hash::FxHashMap;

use super::{Expr, Op};
use crate::algebra::poly::Rational;

impl Expr {
    /// Whether the expression multiplies out to zero, exactly. Each part that is no rational polynomial
    /// counts as a variable of its own, the same wherever it is written alike.
    pub(crate) fn vanishes(&self) -> bool {
        let mut numbers: FxHashMap<(String, Vec<usize>), usize> = FxHashMap::default();
        let mut number = |op: &Op, args: Vec<usize>| {
            let next = numbers.len();
            *numbers.entry((format!("{op:?}"), args)).or_insert(next)
        };
        let (_, form) = self.reduce(|e, args: &[(usize, Expr)]| {
            let (keys, forms): (Vec<usize>, Vec<Expr>) = args.iter().cloned().unzip();
            let key = number(e.op(), keys.clone());
            let form = match e.op() {
                Op::Float(_) | Op::Ratio(..) | Op::Sum | Op::Neg | Op::Mul | Op::Powi(0..) => {
                    Expr::apply(e.op(), &forms)
                }
                Op::Div if forms[1].is_constant() => &forms[0] / &forms[1],
                Op::Div => &forms[0] * Expr::var(number(&Op::Powi(-1), keys[1..].into())),
                _ => Expr::var(key),
            };
            (key, form)
        });
        form.polynomial::<Rational>().is_some_and(|p| p.term_count() == 0)
    }
}
