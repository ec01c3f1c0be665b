//! The positive part of a symmetric matrix that changes little from call to call, and has few positive eigenvalues.
//!
//! The leading eigenvectors are corrected to first order in the last full decomposition, as in Davidson's method,
//! and then rotated by Rayleigh and Ritz's. That takes a few thin products.

use faer::Accum;

use super::factor::Eigen;
use super::matrix::product;
use super::{Matrix, Real, inner};

/// Below this side, a full decomposition costs little more.
const LEAST_SIDE: usize = 36;

/// The eigenvectors that are followed besides the positive ones: so many, and this part of those.
const SPARE: (usize, usize) = (4, 4);

/// What is known of the last matrix.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tracker {
    /// The leading eigenvectors, if they are followed.
    leading: Option<Matrix>,
    /// The other eigenpairs at the last full decomposition.
    rest: Matrix,
    values: Vec<f64>,
    /// The estimated seconds so far.
    pub effort: f64,
}

/// The estimated seconds of a full decomposition of a matrix with this side.
pub(crate) fn eigen_seconds(side: usize) -> f64 {
    let side = side as f64;
    1e-6 + side * side * (7e-8 + 3e-10 * side)
}

impl Tracker {
    /// The nearest positive semidefinite matrix to `v`, with an error of about `tolerance` in the Frobenius norm.
    /// An eigenvalue that comes from far below can be missed, unless `tolerance` is zero.
    pub fn positive_part(&mut self, v: &Matrix, tolerance: f64) -> Option<Matrix> {
        let n = v.rows();
        if let Some(followed) =
            self.leading.take().filter(|_| tolerance > 0.0).and_then(|q| self.follow(v, q, tolerance))
        {
            let part = followed.positive_part(v);
            self.leading = Some(followed.vectors);
            return Some(part);
        }
        self.effort += eigen_seconds(n);
        let eigen = v.symmetric_eigen()?;
        let rank = eigen.values.iter().filter(|&&value| value > 0.0).count();
        let count = rank + SPARE.0 + rank / SPARE.1;
        if n >= LEAST_SIDE && 2 * count <= n {
            (self.rest, self.values) =
                (eigen.vectors.columns_in(0..n - count), eigen.values[..n - count].to_vec());
            self.leading = Some(eigen.vectors.columns_in(n - count..n));
        }
        Some(eigen.positive_part(v))
    }

    /// The leading eigenpairs of `v` from those of a matrix near it; `None` unless they are good enough.
    fn follow(&mut self, v: &Matrix, mut q: Matrix, tolerance: f64) -> Option<Eigen> {
        let (n, count) = (q.rows(), q.columns());
        self.effort += 4e-10 * (n * n * (count + 10)) as f64 + eigen_seconds(count);
        let mut residual = v * &q;
        let quotients = q.transposed_times(&residual);
        product(residual.view_mut(), Accum::Add, q.view(), quotients.view(), -1.0);
        let mut correction = self.rest.transposed_times(&residual);
        for i in 0..count {
            // Across a gap that is smaller than the change, first order says nothing.
            let least = 2.0 * inner(residual.column(i), residual.column(i)).sqrt() + f64::MIN_POSITIVE;
            for (c, value) in correction.column_mut(i).iter_mut().zip(&self.values) {
                *c /= (quotients[(i, i)] - value).max(least);
            }
        }
        product(q.view_mut(), Accum::Add, self.rest.view(), correction.view(), 1.0);
        let factor = q.transposed_times(&q).cholesky()?;
        f64::divide(q.as_mut_slice(), factor.as_slice(), count);

        let image = v * &q;
        let Eigen { values, vectors: rotation } = q.transposed_times(&image).symmetric_eigen()?;
        let (vectors, image) = (&q * &rotation, &image * &rotation);
        let miss = |k: usize| -> f64 {
            image.column(k).iter().zip(vectors.column(k)).map(|(w, q)| (w - values[k] * q).powi(2)).sum()
        };
        let error: f64 = (0..count).filter(|&k| values[k] > 0.0).map(miss).sum();
        (values[1] < 0.0 && error.sqrt() <= tolerance).then_some(Eigen { values, vectors })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_followed_positive_part_is_that_of_a_full_decomposition() {
        let (n, mut random, mut tracker) = (60, fastrand::Rng::with_seed(3), Tracker::default());
        let mut noise = || {
            let a = Matrix::from_fn(n, n, |_, _| random.f64() - 0.5);
            Matrix::from_fn(n, n, |i, j| a[(i, j)] + a[(j, i)])
        };
        let (start, drift) = (noise(), noise());
        for step in 0..10 {
            let entry =
                |i, j| start[(i, j)] + 1e-3 * f64::from(step) * drift[(i, j)] - 4.5 * f64::from(i == j);
            let v = Matrix::from_fn(n, n, entry);
            let exact = Tracker::default().positive_part(&v, 0.0).unwrap();
            let followed = tracker.positive_part(&v, 1e-3).unwrap();
            approx::assert_abs_diff_eq!(followed.as_slice(), exact.as_slice(), epsilon = 1e-3);
        }
        assert!(tracker.effort < 5.0 * eigen_seconds(n), "it fell back on full decompositions");
    }
}
