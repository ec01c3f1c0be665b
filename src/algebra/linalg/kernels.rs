//! Dense kernels on column-major slices, which allocate nothing.
//!
//! Each has a plain form for any precision. For doubles, small sizes run the plain form unrolled,
//! because a call into faer costs more than they do, and larger ones go to faer.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::traits::pulp::Arch;
use faer::{Accum, MatMut, MatRef, Par};

use super::{Real, factor, matrix};

/// Runs `work` with the vector instructions of this processor. It must be marked `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    Arch::new().dispatch(work)
}

/// `y += a x`.
#[inline(always)]
pub(crate) fn add_multiple<T: Real>(y: &mut [T], a: T, x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += a * x;
    }
}

/// `a'b`, in several running sums so that it can be vectorized.
#[inline(always)]
pub(crate) fn inner<T: Real>(a: &[T], b: &[T]) -> T {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut total = T::ZERO;
    if !a_chunks.is_empty() {
        let mut sums = [T::ZERO; 8];
        for (a, b) in a_chunks.iter().zip(b_chunks) {
            for k in 0..8 {
                sums[k] += a[k] * b[k];
            }
        }
        total = ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}

/// The operation `C = A B'`, or `C -= A B'`, where `C` is `rows × columns` and `A` has `depth` columns.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a, T> {
    pub a: &'a [T],
    pub b: &'a [T],
    pub rows: usize,
    pub columns: usize,
    pub depth: usize,
    /// The distance between columns in `A` and in `B`.
    pub stride: usize,
    /// The distance between columns in `C`.
    pub target_stride: usize,
    pub subtract: bool,
}

impl<'a, T: Real> Product<'a, T> {
    /// `C = A B'` for square matrices.
    pub fn square(a: &'a [T], b: &'a [T], side: usize) -> Self {
        Self {
            a,
            b,
            rows: side,
            columns: side,
            depth: side,
            stride: side,
            target_stride: side,
            subtract: false,
        }
    }

    #[inline(always)]
    pub(super) fn by_columns(self, target: &mut [T]) {
        for j in 0..self.columns {
            let column = &mut target[j * self.target_stride..][..self.rows];
            if !self.subtract {
                column.fill(T::ZERO);
            }
            for k in 0..self.depth {
                let b = self.b[j + k * self.stride];
                add_multiple(column, if self.subtract { -b } else { b }, &self.a[k * self.stride..]);
            }
        }
    }

    /// The product for `ROWS` rows, with each column summed in registers.
    #[inline(always)]
    fn unrolled<const ROWS: usize>(self, target: &mut [T]) {
        for j in 0..self.columns {
            let mut sum = [T::ZERO; ROWS];
            for k in 0..self.depth {
                add_multiple(&mut sum, self.b[j + k * self.stride], &self.a[k * self.stride..][..ROWS]);
            }
            for (c, sum) in target[j * self.target_stride..][..ROWS].iter_mut().zip(sum) {
                *c = if self.subtract { *c - sum } else { sum };
            }
        }
    }
}

#[inline(always)]
pub(super) fn cholesky<T: Real>(a: &mut [T], side: usize) -> bool {
    for j in 0..side {
        let (done, rest) = a.split_at_mut(j * side);
        let column = &mut rest[j..side];
        for k in 0..j {
            let earlier = &done[k * side + j..(k + 1) * side];
            add_multiple(column, -earlier[0], earlier);
        }
        if !(column[0].rounded() > 0.0) {
            return false;
        }
        let scale = T::from(1.0) / column[0].sqrt();
        for entry in column {
            *entry = *entry * scale;
        }
    }
    true
}

#[inline(always)]
pub(super) fn divide<T: Real>(b: &mut [T], l: &[T], side: usize) {
    let rows = b.len() / side;
    for j in 0..side {
        let (done, rest) = b.split_at_mut(j * rows);
        let column = &mut rest[..rows];
        for k in 0..j {
            add_multiple(column, -l[j + k * side], &done[k * rows..]);
        }
        let scale = T::from(1.0) / l[j + j * side];
        for entry in column {
            *entry = *entry * scale;
        }
    }
}

/// The side up to which the plain Cholesky factorization and division beat faer's.
const SMALL_SIDE: usize = 12;

#[inline(never)]
pub(super) fn multiply_doubles(target: &mut [f64], p: Product<f64>) {
    match p.rows {
        1 => p.unrolled::<1>(target),
        2 => p.unrolled::<2>(target),
        3 => p.unrolled::<3>(target),
        4 => p.unrolled::<4>(target),
        5 => p.unrolled::<5>(target),
        6 => p.unrolled::<6>(target),
        _ => {
            let c =
                MatMut::from_column_major_slice_with_stride_mut(target, p.rows, p.columns, p.target_stride);
            let a = MatRef::from_column_major_slice_with_stride(p.a, p.rows, p.depth, p.stride);
            let b = MatRef::from_column_major_slice_with_stride(p.b, p.columns, p.depth, p.stride);
            let (mode, sign) = if p.subtract { (Accum::Add, -1.0) } else { (Accum::Replace, 1.0) };
            matrix::product(c, mode, a, b.transpose(), sign);
        }
    }
}

#[inline(never)]
pub(super) fn cholesky_doubles(a: &mut [f64], side: usize) -> bool {
    match side {
        1 => cholesky(a, 1),
        2 => cholesky(a, 2),
        3 => cholesky(a, 3),
        4 => cholesky(a, 4),
        _ if side <= SMALL_SIDE => cholesky(a, side),
        _ => {
            factor::cholesky_in_place(MatMut::from_column_major_slice_mut(&mut a[..side * side], side, side))
        }
    }
}

#[inline(never)]
pub(super) fn divide_doubles(b: &mut [f64], l: &[f64], side: usize) {
    if side <= SMALL_SIDE {
        return divide(b, l, side);
    }
    let rows = b.len() / side;
    let l = MatRef::from_column_major_slice(&l[..side * side], side, side);
    solve_lower_triangular_in_place(
        l,
        MatMut::from_column_major_slice_mut(b, rows, side).transpose_mut(),
        Par::Seq,
    );
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn fast_kernels_agree_with_the_plain_ones() {
        let mut random = fastrand::Rng::with_seed(1);
        for side in [1, 2, 3, 4, 5, 6, 7, 12, 13, 40, 70] {
            let root: Vec<f64> = (0..side * side).map(|_| random.f64() - 0.5).collect();
            let (mut fast, mut plain) = (vec![0.0; side * side], vec![0.0; side * side]);
            f64::multiply(&mut fast, Product::square(&root, &root, side));
            Product::square(&root, &root, side).by_columns(&mut plain);
            assert_relative_eq!(fast[..], plain[..], epsilon = 1e-12);

            (0..side).for_each(|i| plain[i * (side + 1)] += 1.0);
            fast.copy_from_slice(&plain);
            assert!(f64::cholesky(&mut fast, side) && cholesky(&mut plain, side));
            let (mut fast_quotient, mut plain_quotient) = (root.clone(), root);
            f64::divide(&mut fast_quotient, &fast, side);
            divide(&mut plain_quotient, &plain, side);
            assert_relative_eq!(fast_quotient[..], plain_quotient[..], epsilon = 1e-12);

            fast.fill(f64::NAN);
            assert!(!f64::cholesky(&mut fast, side));
        }
    }
}
