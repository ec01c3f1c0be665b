//! Enclosures of a matrix that is exactly positive semidefinite, near one that nearly is.

use super::Interval;
use crate::algebra::linalg::{Matrix, dot};

/// A matrix `R` with `R'R` near `gram`, or near its positive part.
pub(crate) fn factor(gram: &Matrix) -> Option<Matrix> {
    if let Some(lower) = gram.cholesky() {
        return Some(lower.transpose());
    }
    let eigen = gram.symmetric_eigen()?;
    Some(Matrix::from_fn(gram.rows(), gram.rows(), |k, i| {
        eigen.values[k].max(0.0).sqrt() * eigen.vectors[(i, k)]
    }))
}

/// The entries of `R'R`, by row and column.
pub(crate) fn entries(factor: &Matrix) -> impl Fn(usize, usize) -> Interval {
    // An inner product of length n errs by at most n·u·|a|·|b| to first order, with u = ε/2. The
    // spare factor of two covers the higher orders and the rounding of the norms; the least
    // positive number covers underflow.
    let relative = (factor.rows() + 2) as f64 * f64::EPSILON;
    let norm = |i| (dot(factor.column(i), factor.column(i)) + f64::MIN_POSITIVE).sqrt();
    let norms: Vec<f64> = (0..factor.columns()).map(norm).collect();
    move |i, j| {
        let error = relative * norms[i] * norms[j] + f64::MIN_POSITIVE;
        Interval::point(dot(factor.column(i), factor.column(j))) + Interval::new(-error, error)
    }
}
