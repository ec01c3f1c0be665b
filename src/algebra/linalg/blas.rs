//! The BLAS and LAPACK routines that Clarabel links to, on faer, so that no system library is needed.
//!
//! Other code in the same program may be linked to them too, so they follow the reference interfaces
//! for every valid argument. On ELF targets they are hidden, and shared libraries keep their own.
//!
//! # Safety
//! As in BLAS: every pointer must be valid for the sizes given, and outputs must not overlap inputs.

#![allow(unsafe_code, clippy::too_many_arguments)]

use faer::{Accum, MatMut, MatRef};

use super::Matrix;
use super::matrix::product;

/// The matrix at `a`, transposed unless `transpose` is `N`, and of the given shape after that.
unsafe fn input<'a>(a: *const f64, rows: i32, columns: i32, stride: i32, transpose: u8) -> MatRef<'a, f64> {
    let (down, across) = if is(transpose, b'N') { (1, stride as isize) } else { (stride as isize, 1) };
    unsafe { MatRef::from_raw_parts(a, rows as usize, columns as usize, down, across) }
}

unsafe fn output<'a>(a: *mut f64, rows: i32, columns: i32, stride: i32) -> MatMut<'a, f64> {
    unsafe { MatMut::from_raw_parts_mut(a, rows as usize, columns as usize, 1, stride as isize) }
}

/// The vector at `x` as a column. With a negative `step` it runs backwards, and ends at `x`.
unsafe fn vector(x: In, length: i32, step: i32) -> (In, usize, isize) {
    let first = if step < 0 { (1 - length as isize) * step as isize } else { 0 };
    (unsafe { x.offset(first) }, length as usize, step as isize)
}

/// `y = alpha A x + beta y`, for vectors with their steps.
unsafe fn update_vector(y: (Out, i32), alpha: f64, a: MatRef<f64>, x: (In, i32), beta: f64) {
    if a.nrows() > 0 && a.ncols() > 0 {
        unsafe {
            let (x, columns, across) = vector(x.0, a.ncols() as i32, x.1);
            let (y, rows, down) = vector(y.0, a.nrows() as i32, y.1);
            let y = MatMut::from_raw_parts_mut(y.cast_mut(), rows, 1, down, 0);
            update(y, alpha, a, MatRef::from_raw_parts(x, columns, 1, across, 0), beta);
        }
    }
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
    if alpha != 0.0 {
        product(c, Accum::Add, a, b, alpha);
    }
}

/// `C = alpha (A B' + B A') + beta C` in the lower triangle.
fn update_triangle(c: MatMut<f64>, alpha: f64, a: MatRef<f64>, b: MatRef<f64>, beta: f64) {
    let mut half = Matrix::zeros(a.nrows(), a.nrows());
    update(half.view_mut(), alpha, a, b.transpose(), 0.0);
    fill(c, |i, j, old| if i >= j { half[(i, j)] + half[(j, i)] + scaled(beta, old) } else { old });
}

/// Declares routines with Fortran's calling convention.
macro_rules! fortran {
    ($(fn $name:ident($($argument:tt: $type:ty),*) $body:block)*) => {$(
        #[cfg(any(target_os = "linux", target_os = "android", target_os = "freebsd", target_os = "netbsd", target_os = "openbsd"))]
        std::arch::global_asm!(concat!(".hidden ", stringify!($name)));

        #[unsafe(no_mangle)]
        pub(super) unsafe extern "C" fn $name($($argument: $type),*) {
            unsafe { $body }
        }
    )*};
}

mod lapack;
#[cfg(test)]
mod tests;

type In = *const f64;
type Out = *mut f64;

fortran! {
    fn dgemm_(ta: &u8, tb: &u8, m: &i32, n: &i32, k: &i32, alpha: &f64, a: In, lda: &i32, b: In, ldb: &i32,
              beta: &f64, c: Out, ldc: &i32) {
        update(output(c, *m, *n, *ldc), *alpha, input(a, *m, *k, *lda, *ta), input(b, *k, *n, *ldb, *tb), *beta);
    }

    fn dgemv_(trans: &u8, m: &i32, n: &i32, alpha: &f64, a: In, lda: &i32, x: In, incx: &i32, beta: &f64,
              y: Out, incy: &i32) {
        let (m, n) = if is(*trans, b'N') { (*m, *n) } else { (*n, *m) };
        update_vector((y, *incy), *alpha, input(a, m, n, *lda, *trans), (x, *incx), *beta);
    }

    fn dsymv_(uplo: &u8, n: &i32, alpha: &f64, a: In, lda: &i32, x: In, incx: &i32, beta: &f64, y: Out,
              incy: &i32) {
        update_vector((y, *incy), *alpha, symmetric(a, *n, *lda, *uplo).view(), (x, *incx), *beta);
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
}
