//! Equations in integers that have no solution for reasons of divisibility.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Zero};

use crate::algebra::poly::Rational;
use crate::model::Relation;
use crate::model::problem::Problem;

/// The most equations, and variables in them, that are eliminated exactly.
const LARGEST: usize = 40;

/// Whether the linear equations in integers alone have no solution in integers, whatever the ranges. Steps of
/// Euclid's algorithm on the columns bring them to a triangular form.
pub(crate) fn is_indivisible(problem: &Problem) -> bool {
    let n = problem.domains.len();
    let is_free = |domain: &crate::model::problem::Domain| domain.integer && domain.range.width() > 100.0;
    if n > LARGEST || !problem.domains.iter().any(is_free) {
        return false;
    }
    let equations =
        problem.constraints.iter().filter(|c| c.relation == Relation::Zero && c.body.degree() == Some(1));
    let in_integers = equations.filter(|c| !c.body.mentions(|i| !problem.domains[i].integer));
    let whole = |p: crate::algebra::poly::Polynomial<Rational>| {
        let (common, mut row) = (
            p.terms().fold(BigInt::one(), |common, term| term.1.denom().lcm(&common)),
            vec![BigInt::zero(); n + 1],
        );
        p.terms().for_each(|(m, c)| row[m.variables().next().unwrap_or(n)] = (c * &common).to_integer());
        row
    };
    let mut rows: Vec<Vec<BigInt>> =
        in_integers.filter_map(|c| c.body.polynomial()).take(LARGEST).map(whole).collect();
    let mut first = 0;
    for r in 0..rows.len() {
        for j in first + 1..n {
            while !rows[r][j].is_zero() {
                let quotient = &rows[r][first] / &rows[r][j];
                for row in &mut rows[r..] {
                    row[first] = &row[first] - &quotient * &row[j];
                    row.swap(first, j);
                }
            }
        }
        if first == n || rows[r][first].is_zero() {
            if rows[r][n].is_zero() {
                continue;
            }
            return true;
        }
        let (value, rest) = rows[r][n].div_rem(&rows[r][first]);
        if !rest.is_zero() {
            return true;
        }
        rows[r + 1..].iter_mut().for_each(|row| row[n] = &row[n] - &value * &row[first]);
        first += 1;
    }
    false
}
