//! How a worst parameter moves with the variables outside its block, to first order.
//!
//! With the Lagrangian `L = g - Σ λ r` over the active rows `r`, the implicit function theorem gives
//! `L_uu du - r_u' dλ = -L_ux dx` and `r_u du = -r_x dx`.

use itertools::Itertools;

use super::numbers::{Float, gradient, simple, to_float};
use crate::algebra::linalg::Matrix;
use crate::certificate::check::{Images, Poly};

/// Singular values below this fraction of the largest count as zero.
const RANK: f64 = 1e-9;

/// A slope is rounded to this accuracy, or to a simple fraction within it. An error in it costs its square.
const ACCURACY: f64 = 1e-6;

/// For each of `parameters`, the affine function of the other variables that follows the minimizer `point`.
pub(super) fn tangent(g: &Float, rows: &[Float], parameters: &[usize], point: &[f64]) -> Option<Images> {
    let (p, m) = (parameters.len(), rows.len());
    let normals = rows.iter().map(|row| gradient(row, parameters, point)).collect_vec();
    let multipliers = match m {
        0 => Vec::new(),
        _ => Matrix::from_fn(p, m, |j, k| normals[k][j])
            .least_squares(&gradient(g, parameters, point), RANK)?,
    };
    let lagrangian =
        rows.iter().zip(&multipliers).fold(g.clone(), |sum, (row, weight)| sum - row.scale(weight));
    let conditions =
        parameters.iter().map(|&u| lagrangian.derivative(u)).chain(rows.iter().cloned()).collect_vec();
    let slopes = conditions.iter().map(|c| gradient(c, parameters, point)).collect_vec();
    let jacobian = Matrix::from_fn(p + m, p + m, |i, j| match (i < p, j < p) {
        (_, true) => slopes[i][j],
        (true, false) => -normals[j - p][i],
        (false, false) => 0.0,
    });
    let rounded = |x: f64| simple(x, ACCURACY, ACCURACY);
    let mut maps = parameters.iter().map(|&u| (Poly::zero(), point[u])).collect_vec();
    for x in conditions.iter().flat_map(Float::variables).filter(|x| !parameters.contains(x)).sorted().dedup()
    {
        let pushes = conditions.iter().map(|c| -c.derivative(x).evaluate(point)).collect_vec();
        for ((map, constant), slope) in maps.iter_mut().zip(jacobian.least_squares(&pushes, RANK)?) {
            let slope = rounded(slope);
            *constant -= to_float(&slope) * point[x];
            *map += Poly::variable(x).scale(&slope);
        }
    }
    let maps = maps.into_iter().map(|(map, constant)| map + Poly::constant(rounded(constant)));
    Some(parameters.iter().copied().zip(maps).collect())
}
