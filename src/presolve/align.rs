//! Coordinates along the directions in which a polynomial does not grow at its full degree.
//!
//! Along such a direction no margin can dominate a rounding error, so a sum of squares proves nothing far out.
//! Once it is an axis, the Newton polytope loses that corner and the margin fits: a facial reduction.

use itertools::Itertools;
use num_traits::Zero;

use super::rewrite::expression;
use crate::algebra::interval::Interval;
use crate::algebra::linalg::{Matrix, max_norm};
use crate::algebra::poly::{Coefficient, Monomial, Polynomial, Rational};
use crate::algebra::rational::{Dual, Rows, reduce, transpose};
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr};

/// By the number of variables, the largest entry of a direction that is tried.
const LARGEST_ENTRY: [i32; 6] = [0, 0, 9, 3, 2, 1];

/// The kernel of a quadratic form is sought in up to so many variables.
const MOST_IN_KERNEL: usize = 24;

/// The small integer directions along which the form `top` in `n` variables vanishes, the shortest first.
fn small_zeros(top: &Polynomial<Rational>, n: usize) -> Option<Rows> {
    let (largest, rounded) = (*LARGEST_ENTRY.get(n)?, top.convert::<f64>());
    let size = rounded.terms().fold(0.0, |sum, term| sum + term.1.abs())
        * f64::from(largest).powi(top.degree() as i32);
    let zeros = (0..n)
        .map(|_| -largest..=largest)
        .multi_cartesian_product()
        .filter(|d| d.iter().find(|&&d| d != 0) > Some(&0))
        .filter(|d| rounded.evaluate(&d.iter().copied().map(f64::from).collect_vec()).abs() <= 1e-12 * size)
        .sorted_by_key(|d| d.iter().map(|d| d.abs()).sum::<i32>())
        .map(|d| d.into_iter().map(|d| Rational::from_integer(d.into())).collect_vec());
    Some(zeros.filter(|d| top.evaluate(d).is_zero()).collect())
}

/// The kernel of the quadratic form `top` in `n` variables, if it is about semidefinite and has one.
fn kernel(top: &Polynomial<Rational>, n: usize) -> Option<Rows> {
    fn entry<C: Coefficient>(form: &Polynomial<C>, i: usize, j: usize) -> C {
        let c = form.coefficient(&Monomial::from_powers([(i, 1), (j, 1)]));
        if i == j { c.clone() + c } else { c }
    }
    let rounded = top.convert::<f64>();
    let values = Matrix::from_fn(n, n, |i, j| entry(&rounded, i, j)).symmetric_eigen()?.values;
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    (least.abs() <= 1e-12 * max_norm(&values)).then_some(())?;
    let hessian: Rows = (0..n).map(|i| (0..n).map(|j| entry(top, i, j)).collect()).collect();
    Some(Dual::of(&hessian, n).kernel)
}

/// `problem` in such coordinates, and each of its own variables in those. `None` unless all variables are
/// free, and the objective's highest terms are seen to vanish along a direction that is no axis.
pub(crate) fn aligned(problem: &Problem) -> Option<(Problem, Vec<Expr>)> {
    let n = problem.domains.len();
    let is_free = problem.domains.iter().all(|domain| domain.range == Interval::ENTIRE && !domain.integer);
    (is_free && problem.disjunctions.is_empty()).then_some(())?;
    let zeros = match problem.objective.degree()? {
        2 if problem.constraints.is_empty() && n <= MOST_IN_KERNEL => kernel,
        4.. if n < LARGEST_ENTRY.len() => small_zeros,
        _ => return None,
    };
    let f = problem.objective.polynomial::<Rational>()?;
    let mut columns = zeros(&f.filter(|m, _| m.degree() == f.degree()), n)?;
    columns
        .extend((0..n).map(|i| (0..n).map(|j| Rational::from_integer(i32::from(i == j).into())).collect()));
    let basis =
        reduce(&mut transpose(&columns, n), columns.len()).into_iter().map(|k| &columns[k]).collect_vec();
    basis.iter().any(|d| d.iter().filter(|d| !d.is_zero()).count() > 1).then_some(())?;

    let image = |i: usize| (0..n).map(|k| Expr::var(k) * Expr::rational(basis[k][i].clone())).sum::<Expr>();
    let images = (0..n).map(image).collect_vec();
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
