//! The worst point of an ellipsoid for a constraint that is affine on it, as an exact map.
//!
//! On `r(u, x) = 0` with a constant, definite Hessian `H`, the minimizer of `a(x)'u` is `c(x) + z H⁻¹ a(x)`,
//! with the centre `c` and a number `z ≥ 0`. That number is the root of a quadratic.

use itertools::Itertools;

use super::numbers::{Float, decimal, simple, size, to_floats};
use crate::algebra::linalg::{Matrix, dot};
use crate::algebra::poly::Monomial;
use crate::certificate::check::{Exact, Images, Poly};

/// Coefficients are rounded to this relative accuracy. The root keeps the map on the ellipsoid all the same.
const ACCURACY: f64 = 1e-7;

/// The root is sought up to this multiple of its present value.
const REACH: f64 = 4.0;

/// The map for `parameters`, the first of which stands for `z` in it, and an upper end for `z`.
/// `row` must be nonnegative inside the ellipsoid.
pub(super) fn support(
    g: &Float,
    row: &Float,
    parameters: &[usize],
    point: &[f64],
) -> Option<(Images, Exact)> {
    let (p, is_own) = (parameters.len(), |i| parameters.contains(&i));
    let slopes = |f: &Float| parameters.iter().map(|&u| f.derivative(u)).collect_vec();
    let of_row = slopes(row);
    let curvature = of_row.iter().flat_map(slopes).map(|h| h.as_constant()).collect::<Option<Vec<f64>>>()?;
    let lower = Matrix::from_fn(p, p, |i, j| -curvature[i * p + j]).cholesky()?;
    let square = Monomial::power(parameters[0], 2);
    let affine = g - row.scale(&(g.coefficient(&square) / row.coefficient(&square)));
    if affine.filter(|_, c| c.abs() > 1e-12 * size(g)).degree_in(is_own) != 1 {
        return None;
    }
    // `-H⁻¹` times the parts of a gradient that have no parameter.
    let solve = |gradient: Vec<Float>| {
        let mut solution = vec![Poly::zero(); p];
        for m in gradient.iter().flat_map(Float::monomials).filter(|m| !m.variables().any(is_own)).unique() {
            let mut column = gradient.iter().map(|q| q.coefficient(m)).collect_vec();
            lower.cholesky_solve(&mut column);
            let accuracy = ACCURACY * crate::algebra::linalg::max_norm(&column);
            solution
                .iter_mut()
                .zip(column)
                .for_each(|(q, c)| q.add_term(m.clone(), simple(c, accuracy, accuracy)));
        }
        solution
    };
    let (centre, direction) = (solve(of_row), solve(slopes(&-affine)));
    let at_point = |map: &[Poly]| map.iter().map(|q| to_floats(q).evaluate(point)).collect_vec();
    let offset = parameters.iter().zip(at_point(&centre)).map(|(&u, c)| point[u] - c).collect_vec();
    let along = at_point(&direction);
    let z = dot(&offset, &along) / dot(&along, &along);
    let map = centre.iter().zip(&direction).map(|(c, d)| c + d * Poly::variable(parameters[0]));
    (z > 0.0 && z.is_finite()).then(|| (parameters.iter().copied().zip(map).collect(), decimal(REACH * z, z)))
}
