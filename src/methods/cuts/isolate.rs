//! Solving one equation for one variable, exactly and in closed form.

use num_traits::Inv;

use crate::algebra::interval::Interval;
use crate::algebra::poly::{Polynomial, Rational};
use crate::model::{Expr, Function, Op};
use crate::presolve::rewrite::{domain, expression};

/// An expression in the other variables that, wherever it is defined, makes `body` zero as the
/// value of variable `unknown`. Of several roots it is the one on the side of the point `near`.
pub(super) fn isolate(body: &Expr, unknown: usize, near: &[f64]) -> Option<Expr> {
    invert(body, unknown, near).or_else(|| quadratic_root(body, unknown, near))
}

/// `expr` with `value` in place of variable `unknown`.
fn at(expr: &Expr, unknown: usize, value: f64) -> Expr {
    expr.substitute(&(0..unknown).map(Expr::var).chain([Expr::number(value)]).collect::<Vec<_>>())
}

/// [`isolate`] by the formula for a quadratic.
fn quadratic_root(body: &Expr, unknown: usize, near: &[f64]) -> Option<Expr> {
    (body.degree_in(|i| i == unknown) == Some(2)).then_some(())?;
    let slope = body.derivative(unknown);
    let [c, b, twice_a] = [body, &slope, &slope.derivative(unknown)].map(|e| at(e, unknown, 0.0));
    let root = (b.powi(2) - &twice_a * c * 2).call(Function::Sqrt);
    Some((if slope.value(near) < 0.0 { -root } else { root } - b) / twice_a)
}

/// A parabola in variable `unknown` that touches `body` at `centre` and lies below it on the box
/// `ranges`, which contains that value. Its roots stand in for those that have no closed form.
pub(super) fn minorant(body: &Expr, unknown: usize, centre: f64, ranges: &[Interval]) -> Option<Expr> {
    (body.is_smooth_in(|i| i == unknown) && domain(body, ranges).is_empty()).then_some(())?;
    let slope = body.derivative(unknown);
    let bend = slope.derivative(unknown);
    // The formula for the roots cancels if the parabola is nearly flat.
    let least =
        Some(bend.range(ranges).lo).filter(|&least| !(least >= 0.0)).map_or(0.0, |least| least.min(-0.01));
    let step = Expr::var(unknown) - Expr::number(centre);
    (least.is_finite() && domain(&bend, ranges).is_empty()).then(|| {
        at(body, unknown, centre)
            + at(&slope, unknown, centre) * &step
            + step.powi(2) * Expr::number(least) / 2
    })
}

/// [`isolate`] by undoing one operation after the other.
fn invert(body: &Expr, unknown: usize, near: &[f64]) -> Option<Expr> {
    let is_unknown = |i: usize| i == unknown;
    let (mut left, mut right) = (body.clone(), Expr::from(0));
    while left.degree_in(is_unknown) != Some(1) {
        let (inner, others): (Vec<_>, Vec<_>) =
            left.args().iter().cloned().partition(|a| a.mentions(is_unknown));
        let [inner] = <[Expr; 1]>::try_from(inner).ok()?;
        right = match left.op() {
            Op::Sum => right - others.iter().sum::<Expr>(),
            Op::Neg => -right,
            Op::Mul => right / &others[0],
            Op::Div if inner.is(&left.args()[0]) => right * &others[0],
            Op::Powi(n) if *n > 1 => {
                let sign = if inner.value(near) < 0.0 { -1 } else { 1 };
                let radicand = if n % 2 == 0 { right } else { right * sign };
                radicand.pow(Expr::rational(Rational::new(1.into(), (*n).into()))) * sign
            }
            Op::Call(Function::Exp) => right.call(Function::Log),
            Op::Call(Function::Log) => right.call(Function::Exp),
            _ => return None,
        };
        left = inner;
    }
    let (slope, rest) = (left.derivative(unknown), right - at(&left, unknown, 0.0));
    // A slope that is no polynomial may be undefined where the equation is not, and one that
    // still mentions the unknown has lost it only by cancellation.
    (!slope.mentions(is_unknown)).then(|| exact_quotient(&rest, &slope).unwrap_or_else(|| rest / slope))
}

/// `dividend / divisor` as a polynomial, if the divisor is one term that divides every term.
fn exact_quotient(dividend: &Expr, divisor: &Expr) -> Option<Expr> {
    if divisor.float().is_some_and(|c| c.abs() == 1.0) {
        return Some(dividend * divisor);
    }
    let divisor = divisor.polynomial::<Rational>().filter(|p| p.term_count() == 1)?;
    let (monomial, c) = divisor.terms().next()?;
    let mut quotient = Polynomial::zero();
    for (m, d) in dividend.polynomial::<Rational>()?.terms() {
        quotient.add_term(m.divide(monomial)?, d * c.inv());
    }
    Some(expression(&quotient))
}

/// `expr` with r in place of each n-th power of an n-th root of r. Both agree where `expr` is defined.
pub(super) fn cancel_roots(expr: &Expr) -> Expr {
    let total = |e: &Expr| e.is_total().then(|| e.clone());
    expr.fold(&mut Default::default(), &total, &mut |e, args: &[Expr]| {
        let power = if let Op::Powi(n) = e.op() { power_of_root(&args[0], *n) } else { None };
        power.unwrap_or_else(|| Expr::apply(e.op(), args))
    })
}

fn power_of_root(base: &Expr, n: i32) -> Option<Expr> {
    match (base.op(), base.args()) {
        (Op::Neg, [a]) => Some(power_of_root(a, n)? * if n % 2 == 0 { 1 } else { -1 }),
        (Op::Mul, [a, b]) => {
            power_of_root(a, n).map(|a| a * b.powi(n)).or_else(|| Some(a.powi(n) * power_of_root(b, n)?))
        }
        (Op::Call(Function::Sqrt), [r]) if n > 0 && n % 2 == 0 => Some(r.powi(n / 2)),
        (Op::Pow, [r, exponent]) if n > 0 && exponent.literal()? == Rational::new(1.into(), n.into()) => {
            Some(r.clone())
        }
        _ => None,
    }
}
