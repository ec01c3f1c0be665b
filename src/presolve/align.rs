//! Coordinates along the directions in which a polynomial does not grow at its full degree.
//!
//! Along such a direction no margin can dominate a rounding error, so a sum of squares proves nothing far out.
//! Once it is an axis, the Newton polytope loses that corner and the margin fits: a facial reduction.

use itertools::Itertools;
use num_traits::Zero;

use super::rewrite::expression;
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Polynomial, Rational};
use crate::algebra::rational::reduce;
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr};

/// By the number of variables, the largest entry of a direction that is tried.
const LARGEST_ENTRY: [i32; 6] = [0, 0, 9, 3, 2, 1];

/// `problem` in such coordinates, and each of its own variables in those. `None` unless all variables are
/// free, and the objective's highest terms vanish along a small integer direction that is no axis.
pub(crate) fn aligned(problem: &Problem) -> Option<(Problem, Vec<Expr>)> {
    let n = problem.domains.len();
    let is_free = problem.domains.iter().all(|domain| domain.range == Interval::ENTIRE && !domain.integer);
    let largest = LARGEST_ENTRY.get(n).filter(|_| is_free && problem.disjunctions.is_empty())?;
    (problem.objective.degree()? >= 4).then_some(())?;
    let f = problem.objective.polynomial::<Rational>()?;
    let top = f.filter(|m, _| m.degree() == f.degree());
    let (rounded, whole) =
        (top.convert::<f64>(), |d: &[i32]| d.iter().map(|&d| Rational::from_integer(d.into())).collect_vec());
    let size = rounded.terms().fold(0.0, |sum, term| sum + term.1.abs())
        * f64::from(*largest).powi(f.degree() as i32);
    let vanishes = |d: &Vec<i32>| {
        rounded.evaluate(&d.iter().copied().map(f64::from).collect_vec()).abs() <= 1e-12 * size
            && top.evaluate(&whole(d)).is_zero()
    };
    let directions = (0..n).map(|_| -largest..=*largest).multi_cartesian_product();
    let mut zeros =
        directions.filter(|d| d.iter().find(|&&d| d != 0) > Some(&0)).filter(vanishes).collect_vec();
    zeros.sort_by_key(|d| d.iter().map(|d| d.abs()).sum::<i32>());
    let columns = zeros
        .iter()
        .cloned()
        .chain((0..n).map(|i| (0..n).map(|j| i32::from(i == j)).collect()))
        .collect_vec();
    let mut matrix = (0..n).map(|i| whole(&columns.iter().map(|column| column[i]).collect_vec())).collect();
    let basis = reduce(&mut matrix, columns.len()).into_iter().map(|k| &columns[k]).collect_vec();
    basis.iter().any(|d| d.iter().filter(|&&d| d != 0).count() > 1).then_some(())?;

    let images = (0..n).map(|i| (0..n).map(|k| Expr::var(k) * basis[k][i]).sum::<Expr>()).collect_vec();
    let turned = |e: &Expr| {
        let e = e.substitute(&images);
        e.polynomial().map_or(e, |p: Polynomial<Rational>| expression(&p))
    };
    let constraints =
        problem.constraints.iter().map(|c| Constraint::new(turned(&c.body), c.relation)).collect();
    Some((
        Problem { objective: turned(&problem.objective), constraints, starts: Vec::new(), ..problem.clone() },
        images,
    ))
}
