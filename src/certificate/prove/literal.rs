//! The squares that the user wrote. A least-squares objective whose residuals can vanish is its own proof.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, ToPrimitive, Zero};

use crate::algebra::poly::{Coefficient, Rational};
use crate::certificate::check::{Budget, Exact, Poly, ROOT_DIGITS, Squares, Statement, Text};
use crate::model::{Expr, Op};

/// The most nodes that are visited, since a shared expression can unfold to any size.
const MOST_NODES: usize = 1_000_000;

/// The terms of `objective`, if as written it is a sum of weighted squares and a constant of at least `bound`.
pub(super) fn squares(
    objective: &Expr,
    bound: &Exact,
    statement: &Statement,
    budget: &Budget,
) -> Option<Vec<Squares>> {
    let (mut open, mut powers, mut constant) = (vec![(Exact::one(), objective)], Vec::new(), Exact::zero());
    let value = |e: &Expr| e.exact_value().map(|value| Exact::from_rational(&value));
    for _ in 0..MOST_NODES {
        let Some((weight, e)) = open.pop() else { break };
        match (e.op(), e.args()) {
            _ if e.is_constant() => constant = constant + weight.times(&value(e)?),
            (Op::Sum, terms) => open.extend(terms.iter().rev().map(|term| (weight.clone(), term))),
            (Op::Neg, [a]) => open.push((-weight, a)),
            (Op::Mul, [c, a] | [a, c]) if c.is_constant() => open.push((weight.times(&value(c)?), a)),
            (Op::Div, [a, c]) => open.push((&weight / &value(c).filter(|c| !c.is_zero())?, a)),
            (Op::Powi(n), [a]) if n % 2 == 0 && weight.is_positive() => powers.push((weight, a.powi(n / 2))),
            _ => return None,
        }
    }
    let square = |(weight, root): (Exact, Expr)| square(&weight, &statement.polynomial(&root, budget)?);
    (open.is_empty() && constant >= *bound).then(|| powers.into_iter().map(square).collect())?
}

/// `weight root²`, with the denominators of the root moved into the weight.
fn square(weight: &Exact, root: &Poly) -> Option<Squares> {
    let coefficients: Vec<Rational> = root.terms().map(|(_, c)| c.reduced()).collect();
    let common = coefficients.iter().fold(BigInt::one(), |common, c| common.lcm(c.denom()));
    let whole = |c: &Rational| {
        (c.numer() * (&common / c.denom())).to_i64().filter(|n| n.unsigned_abs() < 10u64.pow(ROOT_DIGITS))
    };
    (!root.is_zero()).then_some(Squares {
        weight: Text(weight / &Exact::decimal(&common * &common, 0)),
        hypotheses: Vec::new(),
        basis: root.monomials().cloned().map(Text).collect(),
        roots: vec![Text(coefficients.iter().map(whole).collect::<Option<_>>()?)],
        square: None,
    })
}
