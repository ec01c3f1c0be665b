//! Exact rewriting of constraints: kinks into pieces, domains into conditions, and cancellation.

use num_traits::{Signed, Zero};

use crate::algebra::interval::Interval;
use crate::algebra::poly::{Polynomial, Rational};
use crate::model::{Constraint, Expr, Function, Memo, Op, Relation};

/// Each piece costs a lower-level problem, and k kinks in a sum make 2ᵏ of them.
const MOST_PIECES: usize = 16;

/// Smoother expressions whose minimum is `body`: `e - abs(r)` gives `e - r` and `e + r`.
pub(crate) fn pieces(body: &Expr) -> Vec<Expr> {
    // For each node, expressions of which it is the minimum, and others of which it is the maximum.
    let whole = |e: &Expr| e.degree().map(|_| [vec![e.clone()], vec![e.clone()]]);
    let [least, _] = body.fold(&mut Default::default(), &whole, &mut |e, args: &[[Vec<Expr>; 2]]| {
        let negated = |parts: &[Expr]| parts.iter().map(|p| -p).collect::<Vec<_>>();
        [0, 1].map(|side| {
            let parts = match e.op() {
                Op::Neg => negated(&args[0][1 - side]),
                Op::Min if side == 0 => [&args[0][0][..], &args[1][0]].concat(),
                Op::Max if side == 1 => [&args[0][1][..], &args[1][1]].concat(),
                Op::Call(Function::Abs) if side == 1 => [args[0][1].clone(), negated(&args[0][0])].concat(),
                Op::Sum if args.iter().any(|a| a[side].len() > 1) => {
                    let add = |sums: Vec<Expr>, arg: &[Vec<Expr>; 2]| {
                        let all = sums.iter().flat_map(|sum| arg[side].iter().map(move |part| sum + part));
                        all.take(MOST_PIECES + 1).collect()
                    };
                    args.iter().fold(vec![0.into()], add)
                }
                _ => Vec::new(),
            };
            if (2..=MOST_PIECES).contains(&parts.len()) { parts } else { vec![e.clone()] }
        })
    });
    least
}

/// Inequalities, innermost first, that hold exactly where `expr` is defined on the box `ranges`.
pub(crate) fn domain(expr: &Expr, ranges: &[Interval]) -> Vec<Constraint> {
    let mut found = Vec::new();
    let total = |e: &Expr| e.is_total().then(|| e.range(ranges));
    expr.fold(&mut Memo::default(), &total, &mut |e, values: &[Interval]| {
        let a = e.args();
        let nonzero = |i: usize| values[i].contains(0.0).then(|| Constraint::positive(a[i].powi(2)));
        found.extend(match e.op() {
            Op::Div => nonzero(1),
            Op::Powi(n) if *n < 0 => nonzero(0),
            Op::Pow if values[0].lo > 0.0 || (values[0].lo == 0.0 && values[1].lo >= 0.0) => None,
            Op::Pow if values[1].lo >= 0.0 => Some(Constraint::nonnegative(a[0].clone())),
            Op::Pow => Some(Constraint::positive(a[0].clone())),
            Op::Call(f) if f.is_defined_on(values[0]) => None,
            Op::Call(Function::Sqrt) => Some(Constraint::nonnegative(a[0].clone())),
            Op::Call(Function::Tan) => Some(Constraint::positive(a[0].call(Function::Cos).powi(2))),
            Op::Call(_) => Some(Constraint::positive(a[0].clone())),
            _ => None,
        });
        e.op().range(values)
    });
    found
}

/// Constraints of which one holds exactly where `row` is defined and fails.
pub(crate) fn negations(row: &Constraint) -> Vec<Constraint> {
    match row.relation {
        Relation::Positive => vec![Constraint::nonnegative(-&row.body)],
        _ => row.sides().map(|side| Constraint::positive(-side)).collect(),
    }
}

pub(crate) fn expression(p: &Polynomial<Rational>) -> Expr {
    Expr::of_polynomial(p, |c| Expr::rational(c.clone()))
}

/// Whether `body >= 0` shows on the box `ranges`, or `body` is a positive multiple of one of the
/// `known` nonnegative polynomials plus a nonnegative constant.
pub(crate) fn is_implied(body: &Expr, ranges: &[Interval], known: &[Polynomial<Rational>]) -> bool {
    if body.range(ranges).lo >= 0.0 {
        return true;
    }
    let Some(rounded) = body.polynomial::<Interval>() else { return false };
    let range = Expr::of_polynomial(&rounded, |&c| Expr::within(c)).range(ranges);
    let size = rounded.terms().fold(0.0, |most, term| term.1.magnitude().max(most));
    // Exact arithmetic is slow, and can only make up for rounding.
    let varying = || rounded.terms().filter(|(m, c)| !m.is_one() && !c.contains(0.0)).map(|term| term.0);
    let may_match = |row: &Polynomial<Rational>| row.monomials().filter(|m| !m.is_one()).eq(varying());
    let is_blurred = rounded.terms().any(|term| term.1.contains(0.0));
    if range.lo >= 0.0
        || range.lo < -1e-9 * (size + range.hi.abs()) && !is_blurred && !known.iter().any(may_match)
    {
        return range.lo >= 0.0;
    }
    let Some(p) = body.polynomial::<Rational>() else { return false };
    expression(&p).range(ranges).lo >= 0.0
        || known.iter().any(|row| {
            let Some((monomial, c)) = row.terms().find(|(m, _)| m.degree() > 0) else { return false };
            let factor = p.terms().find(|(m, _)| *m == monomial).map_or_else(Rational::zero, |(_, d)| d / c);
            factor.is_positive()
                && (&p - &row.scale(&factor)).terms().all(|(m, c)| m.degree() == 0 && !c.is_negative())
        })
}

/// The sides of `rows` that are rational polynomials.
pub(crate) fn polynomials(rows: &[Constraint]) -> Vec<Polynomial<Rational>> {
    rows.iter().flat_map(Constraint::sides).filter_map(|side| side.polynomial()).collect()
}

/// The terms of a sum, each with whether it is subtracted.
pub(crate) fn terms(expr: &Expr, negative: bool, found: &mut Vec<(bool, Expr)>) {
    match expr.op() {
        // A shared sum stays whole: opening all of a deep graph takes exponential time.
        Op::Sum if found.len() < 1000 => expr.args().iter().for_each(|term| terms(term, negative, found)),
        Op::Neg => terms(&expr.args()[0], !negative, found),
        _ => found.push((negative, expr.clone())),
    }
}

/// `body` with each sine and cosine of a(u) + b(x) opened by the addition theorem, where u are the
/// variables `own`. Its instances at fixed parameters then share sin b(x) and cos b(x), so that a
/// relaxation grows by one row for each cut and by no nonlinear term.
pub(crate) fn separate_angles(body: &Expr, own: &[usize]) -> Expr {
    let opened = |f: Function, angle: &Expr| {
        let mut all = Vec::new();
        terms(angle, false, &mut all);
        let signed = all.into_iter().map(|(negative, term)| if negative { -term } else { term });
        let (b, a): (Vec<_>, Vec<_>) = signed.partition(|term| term.mentions(|i| !own.contains(&i)));
        let (a, b): (Expr, Expr) = (a.into_iter().sum(), b.into_iter().sum());
        let [sin, cos] = [Function::Sin, Function::Cos];
        (!a.is_constant() && !b.is_constant() && !b.mentions(|i| own.contains(&i))).then(|| match f {
            Function::Sin => a.call(sin) * b.call(cos) + a.call(cos) * b.call(sin),
            _ => a.call(cos) * b.call(cos) - a.call(sin) * b.call(sin),
        })
    };
    let polynomial = |e: &Expr| e.degree().map(|_| e.clone());
    body.fold(&mut Memo::default(), &polynomial, &mut |e, args| match e.op() {
        Op::Call(f @ (Function::Sin | Function::Cos)) => {
            opened(*f, &args[0]).unwrap_or_else(|| args[0].call(*f))
        }
        op => Expr::apply(op, args),
    })
}

/// `rows` without multiples of earlier ones, and with an equation for two opposite inequalities or
/// for a square that is at most zero. Only so can a point be proved to lie in a set without interior.
pub(crate) fn without_redundancy(rows: &[Constraint], variables: usize) -> Vec<Constraint> {
    if rows.is_empty() {
        return Vec::new();
    }
    // Rows whose values at two arbitrary points are in different ratios need no exact comparison.
    let points =
        [0.37, 0.83].map(|step| (0..variables).map(|i| (step * (i + 1) as f64).sin()).collect::<Vec<_>>());
    let mut kept: Vec<(f64, Constraint)> = Vec::new();
    for row in rows {
        let row = match (row.body.op(), row.body.args()) {
            (Op::Neg, [square]) if *square.op() == Op::Powi(2) && row.relation != Relation::Positive => {
                Constraint::zero(square.args()[0].clone())
            }
            _ => row.clone(),
        };
        let ratio = row.body.value(&points[0]) / row.body.value(&points[1]);
        let twin = kept.iter_mut().filter(|(known, _)| (known - ratio).abs() <= 1e-9 * ratio.abs()).find_map(
            |(_, known)| {
                let factor = multiple(&row.body.polynomial()?, &known.body.polynomial()?)?;
                (row.relation != Relation::Positive && known.relation != Relation::Positive)
                    .then_some((known, factor))
            },
        );
        match twin {
            Some((known, factor)) if factor.is_negative() || row.relation == Relation::Zero => {
                known.relation = Relation::Zero;
            }
            Some(_) => {}
            None => kept.push((ratio, row)),
        }
    }
    kept.into_iter().map(|(_, row)| row).collect()
}

/// The nonzero number by which `q` must be multiplied to give `p`.
fn multiple(p: &Polynomial<Rational>, q: &Polynomial<Rational>) -> Option<Rational> {
    let factor = p.terms().next()?.1 / q.terms().next()?.1;
    (p - &q.scale(&factor)).is_zero().then_some(factor)
}
