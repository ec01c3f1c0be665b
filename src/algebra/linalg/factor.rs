//! Factorizations of a [`Matrix`]. Each gives `None` where the data are not finite or it fails.

use std::mem::MaybeUninit;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::{evd, svd};
use faer::{Accum, ColMut, MatMut, Par};

use super::matrix::product;
use super::{Matrix, dot};

/// `A = V diag(values) V'` for a symmetric `A`.
#[derive(Clone, Debug)]
pub(crate) struct Eigen {
    /// The eigenvalues, smallest first.
    pub values: Vec<f64>,
    /// Orthonormal eigenvectors, one in each column.
    pub vectors: Matrix,
}

impl Eigen {
    /// The nearest positive semidefinite matrix to `a`, all of whose positive eigenpairs these are.
    pub(super) fn positive_part(&self, a: &Matrix) -> Matrix {
        let (n, count) = (a.rows(), self.values.len());
        // It is put together from the fewer of the positive and the negative eigenvalues.
        let negative = self.values.partition_point(|&value| value <= 0.0);
        let (mut part, used) = match count == n && 2 * negative < n {
            true => (a.clone(), 0..negative),
            false => (Matrix::zeros(n, n), negative..count),
        };
        let mut factor = self.vectors.columns_in(used.clone());
        for (k, root) in self.values[used].iter().map(|value| value.abs().sqrt()).enumerate() {
            factor.column_mut(k).iter_mut().for_each(|entry| *entry *= root);
        }
        product(part.view_mut(), Accum::Add, factor.view(), factor.view().transpose(), 1.0);
        part
    }
}

/// From this side on, divide and conquer beats the QR algorithm on a tridiagonal matrix.
const LEAST_DIVIDED: usize = 48;

/// The thin singular value decomposition `A = U diag(values) V'`.
#[derive(Clone, Debug)]
pub(crate) struct Svd {
    /// The left singular vectors, one in each column.
    pub u: Matrix,
    /// The singular values, largest first.
    pub values: Vec<f64>,
    /// The right singular vectors, one in each column.
    pub v: Matrix,
}

/// Overwrites the lower triangle with its Cholesky factor; false if it is not positive definite.
#[inline(never)]
pub(super) fn cholesky_in_place(a: MatMut<f64>) -> bool {
    let needed = llt::cholesky_in_place_scratch::<f64>(a.nrows(), Par::Seq, Default::default());
    let (mut small, mut large) = ([MaybeUninit::uninit(); 4096], None);
    let mut stack = MemStack::new(&mut small);
    if !stack.can_hold(needed) {
        stack = MemStack::new(large.insert(MemBuffer::new(needed)));
    }
    llt::cholesky_in_place(a, Default::default(), Par::Seq, stack, Default::default()).is_ok()
}

impl Matrix {
    fn is_finite(&self) -> bool {
        self.as_slice().iter().all(|a| a.is_finite())
    }

    /// The lower triangular `L` with `A = L L'`, if `A` is positive definite. Reads the lower triangle.
    pub(crate) fn cholesky(&self) -> Option<Matrix> {
        let mut factor = self.clone();
        if self.rows() != self.columns() || !self.is_finite() || !cholesky_in_place(factor.view_mut()) {
            return None;
        }
        (1..self.columns()).for_each(|j| factor.column_mut(j)[..j].fill(0.0));
        Some(factor)
    }

    /// Overwrites `b` with the solution of `L L' x = b`, where `self` is the `L` of [`Matrix::cholesky`].
    pub(crate) fn cholesky_solve(&self, b: &mut [f64]) {
        for j in 0..self.columns() {
            let (column, (head, tail)) = (self.column(j), b.split_at_mut(j + 1));
            head[j] /= column[j];
            tail.iter_mut().zip(&column[j + 1..]).for_each(|(b, l)| *b -= l * head[j]);
        }
        for j in (0..self.columns()).rev() {
            b[j] = (b[j] - dot(&self.column(j)[j + 1..], &b[j + 1..])) / self[(j, j)];
        }
    }

    /// The eigenvalues and eigenvectors of a symmetric matrix. Reads the lower triangle.
    pub(crate) fn symmetric_eigen(&self) -> Option<Eigen> {
        self.eigen(true)
    }

    /// The eigenvalues, and zeros for the eigenvectors unless they are asked for.
    #[inline(never)]
    pub(super) fn eigen(&self, with_vectors: bool) -> Option<Eigen> {
        let n = self.rows();
        if n != self.columns() || !self.is_finite() {
            return None;
        }
        if n <= 1 {
            return Some(Eigen { values: self.as_slice().to_vec(), vectors: Matrix::identity(n) });
        }
        let (mut values, mut vectors) = (vec![0.0; n], Matrix::zeros(n, n));
        let mut params: faer::Spec<evd::SelfAdjointEvdParams, f64> = Default::default();
        params.recursion_threshold = LEAST_DIVIDED;
        let scratch =
            evd::self_adjoint_evd_scratch::<f64>(n, evd::ComputeEigenvectors::Yes, Par::Seq, params);
        evd::self_adjoint_evd(
            self.view(),
            ColMut::from_slice_mut(&mut values).as_diagonal_mut(),
            with_vectors.then(|| vectors.view_mut()),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            params,
        )
        .ok()?;
        Some(Eigen { values, vectors })
    }

    /// The thin singular value decomposition.
    #[inline(never)]
    pub(crate) fn svd(&self) -> Option<Svd> {
        let (m, n) = (self.rows(), self.columns());
        let k = m.min(n);
        let mut result = Svd { u: Matrix::zeros(m, k), values: vec![0.0; k], v: Matrix::zeros(n, k) };
        if k == 0 || !self.is_finite() {
            return (k == 0).then_some(result);
        }
        let thin = svd::ComputeSvdVectors::Thin;
        svd::svd(
            self.view(),
            ColMut::from_slice_mut(&mut result.values).as_diagonal_mut(),
            Some(result.u.view_mut()),
            Some(result.v.view_mut()),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(svd::svd_scratch::<f64>(
                m,
                n,
                thin,
                thin,
                Par::Seq,
                Default::default(),
            ))),
            Default::default(),
        )
        .ok()?;
        Some(result)
    }

    /// The shortest `x` that minimizes `|A x - b|`. Singular values below `tolerance` times the
    /// largest count as zero.
    pub(crate) fn least_squares(&self, b: &[f64], tolerance: f64) -> Option<Vec<f64>> {
        let Svd { u, values, v } = self.svd()?;
        let weight = |(k, &value): (usize, &f64)| {
            if value > tolerance * values[0] { dot(u.column(k), b) / value } else { 0.0 }
        };
        Some(v.apply(&values.iter().enumerate().map(weight).collect::<Vec<_>>()))
    }
}
