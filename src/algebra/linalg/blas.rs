//! The BLAS and LAPACK routines that Clarabel links to, on faer, so that no system library is needed.
//!
//! They follow the reference interfaces for the arguments that Clarabel passes: all eigenvalues, thin
//! singular vectors, unit increments. Clarabel panics where an eigenvalue or singular value routine
//! reports failure, so those give NaN instead, and it ends with a numerical error.
//!
//! # Safety
//! As in BLAS: every pointer must be valid for the sizes given, and outputs must not overlap inputs.

#![allow(unsafe_code, clippy::too_many_arguments)]

use faer::{Accum, MatMut, MatRef};

use super::matrix::product;
use super::{Matrix, factor};

/// The matrix at `a`, transposed unless `transpose` is `N`, and of the given shape after that.
unsafe fn input<'a>(a: *const f64, rows: i32, columns: i32, stride: i32, transpose: u8) -> MatRef<'a, f64> {
    let (down, across) = if is(transpose, b'N') { (1, stride as isize) } else { (stride as isize, 1) };
    unsafe { MatRef::from_raw_parts(a, rows as usize, columns as usize, down, across) }
}

unsafe fn output<'a>(a: *mut f64, rows: i32, columns: i32, stride: i32) -> MatMut<'a, f64> {
    unsafe { MatMut::from_raw_parts_mut(a, rows as usize, columns as usize, 1, stride as isize) }
}

/// The square matrix at `a`, turned so that the triangle `uplo` is the lower one.
unsafe fn triangle<'a>(a: *mut f64, side: i32, stride: i32, uplo: u8) -> MatMut<'a, f64> {
    let a = unsafe { output(a, side, side, stride) };
    if is(uplo, b'L') { a } else { a.transpose_mut() }
}

/// The symmetric matrix whose triangle `uplo` is at `a`.
unsafe fn symmetric(a: *const f64, side: i32, stride: i32, uplo: u8) -> Matrix {
    let a = unsafe { input(a, side, side, stride, if is(uplo, b'L') { b'N' } else { b'T' }) };
    Matrix::from_fn(a.nrows(), a.nrows(), |i, j| a[(i.max(j), i.min(j))])
}

fn is(flag: u8, letter: u8) -> bool {
    flag.eq_ignore_ascii_case(&letter)
}

fn owned(a: MatRef<f64>) -> Matrix {
    Matrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)])
}

fn fill(mut target: MatMut<f64>, entry: impl Fn(usize, usize, f64) -> f64) {
    for j in 0..target.ncols() {
        (0..target.nrows()).for_each(|i| target[(i, j)] = entry(i, j, target[(i, j)]));
    }
}

/// `beta * old`, where a zero `beta` also clears NaN.
fn scaled(beta: f64, old: f64) -> f64 {
    if beta == 0.0 { 0.0 } else { beta * old }
}

/// `C = alpha A B + beta C`.
fn update(mut c: MatMut<f64>, alpha: f64, a: MatRef<f64>, b: MatRef<f64>, beta: f64) {
    fill(c.as_mut(), |_, _, old| scaled(beta, old));
    product(c, Accum::Add, a, b, alpha);
}

/// `C = alpha (A B' + B A') + beta C` in the lower triangle.
fn update_triangle(c: MatMut<f64>, alpha: f64, a: MatRef<f64>, b: MatRef<f64>, beta: f64) {
    let mut half = Matrix::zeros(a.nrows(), a.nrows());
    product(half.view_mut(), Accum::Replace, a, b.transpose(), alpha);
    fill(c, |i, j, old| if i >= j { half[(i, j)] + half[(j, i)] + scaled(beta, old) } else { old });
}

/// Declares routines with Fortran's calling convention.
macro_rules! fortran {
    ($(fn $name:ident($($argument:tt: $type:ty),*) $body:block)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) {
            unsafe { $body }
        }
    )*};
}

type In = *const f64;
type Out = *mut f64;
type Unused = *const u8;

/// Tells whether a call only asks how much workspace is needed, and answers it.
unsafe fn is_query(work: Out, size: i32, info: &mut i32) -> bool {
    *info = 0;
    unsafe { *work = 1.0 };
    size == -1
}

unsafe fn thin_svd(a: MatRef<f64>, values: Out, u: (Out, i32), vt: (Out, i32)) {
    let (m, n, svd) = (a.nrows() as i32, a.ncols() as i32, owned(a).svd());
    let (k, svd) = (m.min(n), svd.as_ref());
    unsafe {
        fill(output(values, k, 1, k), |i, _, _| svd.map_or(f64::NAN, |svd| svd.values[i]));
        fill(output(u.0, m, k, u.1), |i, j, _| svd.map_or(f64::NAN, |svd| svd.u[(i, j)]));
        fill(output(vt.0, k, n, vt.1), |i, j, _| svd.map_or(f64::NAN, |svd| svd.v[(j, i)]));
    }
}

fortran! {
    fn dgemm_(ta: &u8, tb: &u8, m: &i32, n: &i32, k: &i32, alpha: &f64, a: In, lda: &i32, b: In, ldb: &i32,
              beta: &f64, c: Out, ldc: &i32) {
        update(output(c, *m, *n, *ldc), *alpha, input(a, *m, *k, *lda, *ta), input(b, *k, *n, *ldb, *tb), *beta);
    }

    fn dgemv_(trans: &u8, m: &i32, n: &i32, alpha: &f64, a: In, lda: &i32, x: In, _: Unused, beta: &f64,
              y: Out, _: Unused) {
        let (m, n) = if is(*trans, b'N') { (*m, *n) } else { (*n, *m) };
        update(output(y, m, 1, m), *alpha, input(a, m, n, *lda, *trans), input(x, n, 1, n, b'N'), *beta);
    }

    fn dsymv_(uplo: &u8, n: &i32, alpha: &f64, a: In, lda: &i32, x: In, _: Unused, beta: &f64, y: Out,
              _: Unused) {
        let a = symmetric(a, *n, *lda, *uplo);
        update(output(y, *n, 1, *n), *alpha, a.view(), input(x, *n, 1, *n, b'N'), *beta);
    }

    fn dsyrk_(uplo: &u8, trans: &u8, n: &i32, k: &i32, alpha: &f64, a: In, lda: &i32, beta: &f64, c: Out,
              ldc: &i32) {
        let a = input(a, *n, *k, *lda, *trans);
        update_triangle(triangle(c, *n, *ldc, *uplo), 0.5 * alpha, a, a, *beta);
    }

    fn dsyr2k_(uplo: &u8, trans: &u8, n: &i32, k: &i32, alpha: &f64, a: In, lda: &i32, b: In, ldb: &i32,
               beta: &f64, c: Out, ldc: &i32) {
        let (a, b) = (input(a, *n, *k, *lda, *trans), input(b, *n, *k, *ldb, *trans));
        update_triangle(triangle(c, *n, *ldc, *uplo), *alpha, a, b, *beta);
    }

    fn dpotrf_(uplo: &u8, n: &i32, a: Out, lda: &i32, info: &mut i32) {
        let mut l = symmetric(a, *n, *lda, *uplo);
        *info = i32::from(!factor::cholesky_in_place(l.view_mut()));
        fill(triangle(a, *n, *lda, *uplo), |i, j, old| if i >= j { l[(i, j)] } else { old });
    }

    fn dpotrs_(uplo: &u8, n: &i32, count: &i32, a: In, lda: &i32, b: Out, ldb: &i32, info: &mut i32) {
        let (l, mut x) = (symmetric(a, *n, *lda, *uplo), owned(input(b, *n, *count, *ldb, b'N')));
        (0..x.columns()).for_each(|j| l.cholesky_solve(x.column_mut(j)));
        fill(output(b, *n, *count, *ldb), |i, j, _| x[(i, j)]);
        *info = 0;
    }

    fn dgesv_(n: &i32, count: &i32, a: In, lda: &i32, _: Unused, b: Out, ldb: &i32, info: &mut i32) {
        let (a, given) = (owned(input(a, *n, *n, *lda, b'N')), owned(input(b, *n, *count, *ldb, b'N')));
        let x: Option<Vec<_>> = (0..given.columns()).map(|j| a.least_squares(given.column(j), 0.0)).collect();
        *info = i32::from(x.is_none());
        x.inspect(|x| fill(output(b, *n, *count, *ldb), |i, j, _| x[j][i]));
    }

    fn dsyevr_(job: &u8, _: Unused, uplo: &u8, n: &i32, a: In, lda: &i32, _: Unused, _: Unused, _: Unused,
               _: Unused, _: Unused, found: &mut i32, values: Out, z: Out, ldz: &i32, _: Unused, work: Out,
               size: &i32, integer_work: &mut i32, _: Unused, info: &mut i32) {
        (*found, *integer_work) = (*n, 1);
        if !is_query(work, *size, info) {
            let eigen = symmetric(a, *n, *lda, *uplo).eigen(is(*job, b'V'));
            let eigen = eigen.as_ref();
            fill(output(values, *n, 1, *n), |i, _, _| eigen.map_or(f64::NAN, |eigen| eigen.values[i]));
            if is(*job, b'V') {
                fill(output(z, *n, *n, *ldz), |i, j, _| eigen.map_or(f64::NAN, |eigen| eigen.vectors[(i, j)]));
            }
        }
    }

    fn dgesdd_(_: Unused, m: &i32, n: &i32, a: In, lda: &i32, values: Out, u: Out, ldu: &i32, vt: Out,
               ldvt: &i32, work: Out, size: &i32, _: Unused, info: &mut i32) {
        if !is_query(work, *size, info) {
            thin_svd(input(a, *m, *n, *lda, b'N'), values, (u, *ldu), (vt, *ldvt));
        }
    }

    fn dgesvd_(_: Unused, _: Unused, m: &i32, n: &i32, a: In, lda: &i32, values: Out, u: Out, ldu: &i32,
               vt: Out, ldvt: &i32, work: Out, size: &i32, info: &mut i32) {
        if !is_query(work, *size, info) {
            thin_svd(input(a, *m, *n, *lda, b'N'), values, (u, *ldu), (vt, *ldvt));
        }
    }
}
