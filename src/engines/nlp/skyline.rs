//! Symmetric matrices stored row by row from the first nonzero, with their Cholesky factor.
//!
//! One kernel serves the tiny dense matrices of most local solves, where a call into faer costs
//! more than the arithmetic, and the banded ones of long chains.

use crate::algebra::linalg::dot;

/// The lower triangle of a symmetric matrix, or its Cholesky factor.
#[derive(Clone, Debug)]
pub(crate) struct Skyline {
    /// Where each row ends in `entries`, one past its diagonal; a leading zero comes first.
    ends: Vec<usize>,
    entries: Vec<f64>,
}

impl Skyline {
    /// Zeros, with room in row `i` from column `first[i]`.
    pub fn new(first: impl IntoIterator<Item = usize>) -> Self {
        let mut ends = vec![0];
        first.into_iter().enumerate().for_each(|(i, first)| ends.push(ends[i] + i + 1 - first));
        Self { entries: vec![0.0; ends[ends.len() - 1]], ends }
    }

    pub fn dense(side: usize) -> Self {
        Self::new((0..side).map(|_| 0))
    }

    pub fn identity(side: usize) -> Self {
        Self { ends: (0..=side).collect(), entries: vec![1.0; side] }
    }

    pub fn side(&self) -> usize {
        self.ends.len() - 1
    }

    /// Row `i` left of the diagonal, its first column, and the diagonal entry.
    fn row(&self, i: usize) -> (&[f64], usize, f64) {
        let left = &self.entries[self.ends[i]..self.ends[i + 1] - 1];
        (left, i - left.len(), self.entries[self.ends[i + 1] - 1])
    }

    /// The entry `(i, j)`, for `i >= j` within the skyline.
    #[inline]
    pub fn at(&mut self, i: usize, j: usize) -> &mut f64 {
        &mut self.entries[self.ends[i + 1] - 1 - (i - j)]
    }

    pub fn largest(&self) -> f64 {
        crate::algebra::linalg::max_norm(&self.entries)
    }

    /// The multiplications that a factorization takes.
    pub fn factor_cost(&self) -> f64 {
        self.ends.windows(2).map(|w| ((w[1] - w[0]) as f64).powi(2)).sum::<f64>() / 2.0
    }

    /// The Cholesky factor of this matrix plus `shift` times the identity, if that is positive definite.
    pub fn factor(&self, shift: f64) -> Option<Skyline> {
        let mut l = self.clone();
        for i in 0..self.side() {
            let first = l.row(i).1;
            for j in first..=i {
                let ((upper, start, pivot), own) = (l.row(j), l.row(i).0);
                let from = first.max(start);
                let known = dot(&own[from - first..j - first], &upper[from - start..]);
                let entry = l.at(i, j);
                *entry = if j < i { (*entry - known) / pivot } else { (*entry + shift - known).sqrt() };
            }
            if !(1e-150..1e150).contains(&l.row(i).2) {
                return None;
            }
        }
        Some(l)
    }

    /// The factor for the least shift of the sequence `least`, `growth · least`, … that has one.
    pub fn factor_shifted(&self, least: f64) -> Option<(Skyline, f64)> {
        let largest = self.largest();
        let deficit = (0..self.side()).map(|i| -self.row(i).2).fold(0.0, f64::max);
        let mut shift = least + 1.5 * deficit;
        for _ in 0..40 {
            if let Some(factor) = self.factor(shift) {
                return Some((factor, shift));
            }
            shift = (6.0 * shift).max(1e-8 * largest).max(1e-100);
        }
        None
    }

    /// Solves `L L' x = b` in place, this being `L`.
    pub fn solve(&self, b: &mut [f64]) {
        for i in 0..self.side() {
            let (left, first, pivot) = self.row(i);
            b[i] = (b[i] - dot(left, &b[first..i])) / pivot;
        }
        self.solve_transposed(b);
    }

    /// Solves `L' x = b` in place for the leading block that `b` fits.
    fn solve_transposed(&self, b: &mut [f64]) {
        for i in (0..b.len()).rev() {
            let (left, first, pivot) = self.row(i);
            b[i] /= pivot;
            let x = b[i];
            b[first..i].iter_mut().zip(left).for_each(|(b, l)| *b -= l * x);
        }
    }

    /// `L⁻ᵀ`, dense and by columns.
    pub fn inverse_transpose(&self) -> Vec<f64> {
        let n = self.side();
        let mut inverse = vec![0.0; n * n];
        for k in 0..n {
            inverse[k * n + k] = 1.0;
            self.solve_transposed(&mut inverse[k * n..=k * n + k]);
        }
        inverse
    }
}
