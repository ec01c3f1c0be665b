//! Removable singularities: `a log a`, `a^a` and `sin(a)/a` take their limits where `a` is zero.
//!
//! Each becomes a function that is defined there. The rest of the expression keeps its domain.

use std::borrow::Cow;

use super::{Expr, Function, Memo, Model, Op};
use crate::algebra::interval::Interval;

/// A longer product is left as it is, which keeps the search linear in the size of the model.
const MOST_FACTORS: usize = 32;

/// A product, as bases with their exponents.
type Factors = Vec<(Expr, i32)>;

impl Model {
    /// The model as it is solved, with the limits in place wherever the ranges reach them.
    pub(crate) fn with_limits(&self) -> Cow<'_, Self> {
        if self.expressions().all(Expr::is_total) {
            return Cow::Borrowed(self);
        }
        let (ranges, mut memo, mut model) = (self.declared_ranges(), Memo::default(), self.clone());
        model.for_each_expression(|e| *e = e.with_limits(&ranges, &mut memo));
        Cow::Owned(model)
    }
}

impl Expr {
    /// The expression with the limits that it reaches on `ranges`. Variables past their end are free.
    pub(crate) fn with_limits(&self, ranges: &[Interval], memo: &mut Memo<Expr>) -> Expr {
        self.fold(memo, &|e| e.is_total().then(|| e.clone()), &mut |e, args| {
            let is_kept = args.iter().zip(e.args()).all(|(new, old)| new.is(old));
            let e = if is_kept { e.clone() } else { Expr::apply(e.op(), args) };
            let limit = match (e.op(), e.args()) {
                (Op::Pow, [a, b]) if is_common_zero(a, b, ranges) => Some(a.call(Function::Entropy).exp()),
                (Op::Mul | Op::Div, _) => factors(&e).and_then(|factors| cancelled(factors, ranges)),
                _ => None,
            };
            limit.unwrap_or(e)
        })
    }
}

fn is_common_zero(a: &Expr, b: &Expr, ranges: &[Interval]) -> bool {
    !a.is_constant() && a.op() == b.op() && a.is_like(b) && a.range(ranges).contains(0.0)
}

fn factors(e: &Expr) -> Option<Factors> {
    let (mut pending, mut found) = (vec![(e, 1_i32)], Factors::new());
    while let Some((e, n)) = pending.pop() {
        match (e.op(), e.args()) {
            (Op::Mul, [a, b]) => pending.extend([(a, n), (b, n)]),
            // The divisor of a divisor would lose its pole.
            (Op::Div, [a, b]) if n > 0 => pending.extend([(a, n), (b, -n)]),
            (&Op::Powi(k), [a]) if k > 0 || k < 0 && n > 0 => pending.push((a, n.checked_mul(k)?)),
            (Op::Neg, [a]) => (found.push(((-1).into(), n)), pending.push((a, n))).0,
            _ => found.push((e.clone(), n)),
        }
        if found.len() + pending.len() > MOST_FACTORS {
            return None;
        }
    }
    Some(found)
}

/// The product of `factors`, each exponent multiplied by `power`.
fn product(factors: &[(Expr, i32)], power: i32) -> Expr {
    let side = |sign: i32| -> Expr {
        let exponents = factors.iter().map(|(base, n)| (base, n.saturating_mul(power * sign)));
        exponents.filter(|pair| pair.1 > 0).map(|(base, n)| base.powi(n)).product()
    };
    side(1) / side(-1)
}

/// The product, if a logarithm or sine in it has a factor `a` in its argument that another factor cancels.
fn cancelled(mut outer: Factors, ranges: &[Interval]) -> Option<Expr> {
    let calls = outer.iter().enumerate().filter(|(_, (_, n))| *n > 0);
    let (call, partner, limit) = calls.into_iter().find_map(|(call, (e, _))| {
        let (Op::Call(f @ (Function::Log | Function::Sin)), [argument]) = (e.op(), e.args()) else {
            return None;
        };
        let (mut rest, sign) = (factors(argument)?, if *f == Function::Log { 1 } else { -1 });
        let (own, partner) = rest.iter().enumerate().find_map(|(own, (a, k))| {
            let fits = *k == 1 || *k == -1 && *f == Function::Log;
            let cancels = |(b, n): &(Expr, i32)| fits && n.signum() == sign && is_common_zero(a, b, ranges);
            Some((own, outer.iter().position(cancels)?))
        })?;
        // The argument is `aᵏ r`.
        let (a, k) = rest.swap_remove(own);
        let limit = match (f, k) {
            (Function::Sin, _) => product(&rest, 1) * argument.call(Function::Sinc),
            (_, 1) => product(&rest, -1) * argument.call(Function::Entropy),
            _ => -product(&rest, 1) * (a * product(&rest, -1)).call(Function::Entropy),
        };
        Some((call, partner, limit))
    })?;
    for used in [call, partner] {
        outer[used].1 -= outer[used].1.signum();
    }
    outer.retain(|factor| factor.1 != 0);
    outer.push((limit, 1));
    Some(cancelled(outer.clone(), ranges).unwrap_or_else(|| product(&outer, 1)))
}
