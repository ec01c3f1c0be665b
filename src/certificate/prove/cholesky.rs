//! A positive definite quadratic as a sum of squares, which is sparse if the quadratic is.
//!
//! Variables are eliminated in the order of least degree, each by one square, until the rest is dense.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::numbers::Float;
use crate::algebra::linalg::Matrix;
use crate::algebra::poly::Monomial;
use crate::moment::Squares;

/// A rest of so few variables counts as dense, and one of more than so many is out of reach.
const FEW: usize = 60;
const MOST_DENSE: usize = 1000;

/// The part of each diagonal entry that is spread over the sparse squares, so that their Gram matrices are
/// definite and can pay for rounding.
const RESERVE: f64 = 1e-9;

/// The index of the monomial 1, which is never eliminated.
const ONE: usize = usize::MAX;

/// `None` unless `q` is strictly convex in its variables of degree two, and positive. Other linear terms are
/// left out. So much of the `constant` may be spread over the squares.
pub(super) fn squares(q: &Float, constant: f64, halt: &dyn Fn() -> bool) -> Option<Vec<Squares>> {
    let curved = q.filter(|m, _| m.degree() == 2).variables();
    let mut rows: BTreeMap<usize, BTreeMap<usize, f64>> =
        curved.iter().chain([&ONE]).map(|&i| (i, BTreeMap::new())).collect();
    for (m, &c) in q.terms().filter(|(m, _)| m.variables().all(|i| curved.binary_search(&i).is_ok())) {
        let factors = m.powers().flat_map(|(i, e)| std::iter::repeat_n(i, e as usize));
        let (i, j) = factors.chain([ONE; 2]).next_tuple()?;
        for (i, j) in [(i, j), (j, i)] {
            *rows.get_mut(&i)?.entry(j).or_default() += 0.5 * c;
        }
    }
    let mut spare = BTreeMap::new();
    for (&i, row) in rows.iter_mut().filter(|_| curved.len() > FEW) {
        let diagonal = row.get_mut(&i)?;
        let taken = if i == ONE { constant } else { RESERVE * *diagonal };
        spare.insert(i, taken);
        *diagonal -= taken;
    }
    let mut order: BTreeSet<(usize, usize)> = curved.iter().map(|i| (rows[i].len(), *i)).collect();
    let mut columns = Vec::<Vec<(usize, f64)>>::new();
    while let Some((_, i)) = order.pop_first().filter(|&(degree, _)| rows.len() > FEW.max(2 * degree)) {
        let row = rows.remove(&i)?;
        let root = row.get(&i).filter(|&&pivot| pivot > 0.0 && !halt())?.sqrt();
        let column = row.into_iter().map(|(j, a)| (j, a / root)).collect_vec();
        for &(j, a) in column.iter().filter(|entry| entry.0 != i) {
            let other = rows.get_mut(&j)?;
            let was_due = order.remove(&(other.len(), j));
            column.iter().for_each(|&(k, b)| *other.entry(k).or_default() -= a * b);
            other.remove(&i);
            order.extend(was_due.then_some((other.len(), j)));
        }
        columns.push(column);
    }
    let rest = Some(rows.keys().copied().collect_vec()).filter(|rest| rest.len() <= MOST_DENSE)?;
    let entry = |i: usize, j: usize| rows[&rest[i]].get(&rest[j]).copied().unwrap_or(0.0);
    let dense = Matrix::from_fn(rest.len(), rest.len(), entry).cholesky()?.transpose();
    let monomial =
        |i: usize| Float::term(if i == ONE { Monomial::one() } else { Monomial::variable(i) }, 1.0);
    let counts = columns.iter().flatten().map(|entry| entry.0).counts();
    let sparse = |column: &Vec<(usize, f64)>| {
        let share = |i: usize| (spare.get(&i).unwrap_or(&0.0) / counts[&i] as f64).sqrt();
        let entry = |k: usize, j: usize| {
            if k == 0 { column[j].1 } else { f64::from(k == j + 1) * share(column[j].0) }
        };
        let basis = column.iter().map(|entry| monomial(entry.0)).collect();
        Squares {
            inequalities: Vec::new(),
            matrix: None,
            basis,
            factor: Matrix::from_fn(column.len() + 1, column.len(), entry),
        }
    };
    let last = Squares {
        inequalities: Vec::new(),
        matrix: None,
        basis: rest.iter().map(|&i| monomial(i)).collect(),
        factor: dense,
    };
    Some(columns.iter().map(sparse).chain([last]).collect())
}
