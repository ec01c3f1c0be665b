//! The logarithmic mean `L = (a - b) / (log a - log b)`, as in the duty of a heat exchanger.
//!
//! As written it is 0/0 where `a = b`, so no box that meets this line gets a finite enclosure, and a
//! lower bound would never close. It becomes a variable, held between the geometric mean `G` and
//! `(2G + (a + b)/2) / 3` (Carlson's inequality). Both meet `L` on that line.

use num_traits::Zero;

use crate::algebra::interval::Interval;
use crate::algebra::poly::Rational;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Function, Memo, Op};

/// `a` and `b`, if `expr` is `log a - log b` or `log(a / b)`.
fn log_ratio(expr: &Expr) -> Option<[Expr; 2]> {
    let log_of = |e: &Expr| (*e.op() == Op::Call(Function::Log)).then(|| e.args()[0].clone());
    match (expr.op(), expr.args()) {
        (Op::Sum, [first, second]) => Some([log_of(first)?, log_of(&-second)?]),
        _ => log_of(expr).filter(|e| *e.op() == Op::Div).map(|e| [0, 1].map(|k| e.args()[k].clone())),
    }
}

/// `product / factor`, if `factor` or its negative is one of the factors as written.
fn cancelled(product: &Expr, factor: &Expr) -> Option<Expr> {
    let vanishes = |e: Expr| e.polynomial::<Rational>().is_some_and(|p| p.terms().all(|(_, c)| c.is_zero()));
    match (product.op(), product.args()) {
        (Op::Mul, [a, b]) => cancelled(b, factor).map(|b| a * b).or_else(|| Some(cancelled(a, factor)? * b)),
        _ => [1, -1].into_iter().find(|&sign| vanishes(product - factor * sign)).map(Expr::from),
    }
}

/// A new last variable of `problem` that equals the mean of `a` and `b`, whose log ratio is `ratio`.
fn mean_variable(problem: &mut Problem, [a, b]: [Expr; 2], ratio: &Expr) -> Expr {
    let (n, value) = (problem.domains.len(), (&a - &b) / ratio);
    for start in problem.starts.iter_mut().filter(|start| start.len() == n) {
        start.push(value.value(start));
    }
    let ranges = problem.ranges();
    let mean = problem.variable(Domain::real(a.range(&ranges).hull(b.range(&ranges)).hull(Interval::ZERO)));
    let geometric = (&a * &b).call(Function::Sqrt);
    let between = [&mean - &geometric, geometric * 4 + &a + &b - &mean * 6, a.clone(), b.clone()];
    let mut alternatives = vec![between.map(Constraint::nonnegative).to_vec()];
    if *ratio.op() != Op::Sum {
        alternatives.push([-&a, -&b].map(Constraint::nonnegative).to_vec());
    }
    problem.require_any(alternatives);
    problem.constraints.push(Constraint::zero(&mean * ratio - (&a - &b)));
    problem.constraints.push(Constraint::positive((a - b).powi(2)));
    mean
}

/// Replaces each logarithmic mean in the objective and the plain constraints by a variable.
pub(crate) fn lift_means(problem: &mut Problem) {
    let mut memo = Memo::default();
    let mut lifted = |expr: Expr, problem: &mut Problem| {
        expr.fold(
            &mut memo,
            &|e| (e.is_total() || e.is_constant()).then(|| e.clone()),
            &mut |e, args: &[Expr]| {
                if let (Op::Div, [numerator, ratio]) = (e.op(), args)
                    && let Some([a, b]) = log_ratio(ratio)
                    && let Some(factor) = cancelled(numerator, &(&a - &b))
                {
                    return factor * mean_variable(problem, [a, b], ratio);
                }
                if args.iter().zip(e.args()).all(|(new, old)| new.is(old)) {
                    e.clone()
                } else {
                    Expr::apply(e.op(), args)
                }
            },
        )
    };
    problem.objective = lifted(problem.objective.clone(), problem);
    for k in 0..problem.constraints.len() {
        problem.constraints[k].body = lifted(problem.constraints[k].body.clone(), problem);
    }
}
