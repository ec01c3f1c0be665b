//! The factorizations of LAPACK. None needs its workspace.
//!
//! Clarabel panics where an eigenvalue or singular value routine reports failure, so those give NaN
//! instead, and it ends with a numerical error.

use faer::MatMut;

use super::{In, Out, fill, input, is, output, owned, symmetric, triangle};
use crate::algebra::linalg::{Matrix, dot, factor};

type Unused = *const u8;

/// Tells whether a call only asks how much workspace is needed, and answers it.
unsafe fn is_query(work: Out, size: i32, info: &mut i32) -> bool {
    *info = 0;
    unsafe { *work = 1.0 };
    size == -1
}

/// The order of the first leading minor of `a` that is not positive definite, given that `a` is not.
fn first_indefinite(a: &Matrix) -> i32 {
    let orders: Vec<usize> = (1..a.rows()).collect();
    1 + orders.partition_point(|&k| Matrix::from_fn(k, k, |i, j| a[(i, j)]).cholesky().is_some()) as i32
}

/// Overwrites `a` with `L` and `U`, by partial pivoting. Returns the row that each step swapped in.
fn eliminate(mut a: MatMut<f64>) -> Vec<usize> {
    let n = a.nrows();
    let step = |k: usize| {
        let pivot = (k..n).fold(k, |best, i| if a[(i, k)].abs() > a[(best, k)].abs() { i } else { best });
        (0..n).for_each(|j| (a[(k, j)], a[(pivot, j)]) = (a[(pivot, j)], a[(k, j)]));
        if a[(k, k)] != 0.0 {
            (k + 1..n).for_each(|i| a[(i, k)] /= a[(k, k)]);
            for j in k + 1..n {
                (k + 1..n).for_each(|i| a[(i, j)] -= a[(i, k)] * a[(k, j)]);
            }
        }
        pivot
    };
    (0..n).map(step).collect()
}

/// The first `count` columns of an orthogonal matrix that begins with the columns of `thin`.
fn completed(thin: &Matrix, count: usize) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = (0..thin.columns()).map(|j| thin.column(j).to_vec()).collect();
    while basis.len() < count {
        // The coordinate axis that lies farthest from the span so far.
        let covered: Vec<f64> = (0..thin.rows()).map(|i| basis.iter().map(|q| q[i] * q[i]).sum()).collect();
        let axis = (0..thin.rows()).min_by(|&i, &j| covered[i].total_cmp(&covered[j]));
        let mut next: Vec<f64> = (0..thin.rows()).map(|i| f64::from(Some(i) == axis)).collect();
        for q in basis.iter().chain(&basis) {
            let along = dot(q, &next);
            next.iter_mut().zip(q).for_each(|(x, q)| *x -= along * q);
        }
        let length = dot(&next, &next).sqrt();
        basis.push(next.iter().map(|x| x / length).collect());
    }
    basis
}

/// The singular values of `a`, and on each side the vectors that its job asks for: `A`ll, the `S`mall
/// set, those `O`ver `a`, or `N`one.
unsafe fn decompose(m: i32, n: i32, a: (Out, i32), values: Out, sides: [(u8, Out, i32); 2]) {
    let k = m.min(n);
    if k == 0 {
        return;
    }
    unsafe {
        let svd = owned(input(a.0, m, n, a.1, b'N')).svd();
        fill(output(values, k, 1, k), |i, _, _| svd.as_ref().map_or(f64::NAN, |svd| svd.values[i]));
        for ((job, own, stride), is_left) in
            sides.into_iter().zip([true, false]).filter(|side| !is(side.0.0, b'N'))
        {
            let (place, stride) = if is(job, b'O') { a } else { (own, stride) };
            let length = if is_left { m } else { n };
            let count = if is(job, b'A') { length } else { k };
            let target = if is_left {
                output(place, m, count, stride)
            } else {
                output(place, count, n, stride).transpose_mut()
            };
            let vectors =
                svd.as_ref().map(|svd| completed(if is_left { &svd.u } else { &svd.v }, count as usize));
            fill(target, |i, j, _| vectors.as_ref().map_or(f64::NAN, |vectors| vectors[j][i]));
        }
    }
}

fortran! {
    fn dpotrf_(uplo: &u8, n: &i32, a: Out, lda: &i32, info: &mut i32) {
        let mut l = symmetric(a, *n, *lda, *uplo);
        let is_definite = factor::cholesky_in_place(l.view_mut());
        *info = if is_definite { 0 } else { first_indefinite(&symmetric(a, *n, *lda, *uplo)) };
        fill(triangle(a, *n, *lda, *uplo), |i, j, old| if i >= j { l[(i, j)] } else { old });
    }

    fn dpotrs_(uplo: &u8, n: &i32, count: &i32, a: In, lda: &i32, b: Out, ldb: &i32, info: &mut i32) {
        let (l, mut x) = (symmetric(a, *n, *lda, *uplo), owned(input(b, *n, *count, *ldb, b'N')));
        (0..x.columns()).for_each(|j| l.cholesky_solve(x.column_mut(j)));
        fill(output(b, *n, *count, *ldb), |i, j, _| x[(i, j)]);
        *info = 0;
    }

    fn dgesv_(n: &i32, count: &i32, a: Out, lda: &i32, ipiv: *mut i32, b: Out, ldb: &i32, info: &mut i32) {
        let pivots = eliminate(output(a, *n, *n, *lda));
        let (lu, mut x, n) = (input(a, *n, *n, *lda, b'N'), output(b, *n, *count, *ldb), pivots.len());
        pivots.iter().enumerate().for_each(|(k, &row)| *ipiv.add(k) = row as i32 + 1);
        *info = (0..n).position(|k| lu[(k, k)] == 0.0).map_or(0, |k| k as i32 + 1);
        for j in (0..x.ncols()).filter(|_| *info == 0) {
            (0..n).for_each(|k| (x[(k, j)], x[(pivots[k], j)]) = (x[(pivots[k], j)], x[(k, j)]));
            (0..n).for_each(|k| (k + 1..n).for_each(|i| x[(i, j)] -= lu[(i, k)] * x[(k, j)]));
            for k in (0..n).rev() {
                x[(k, j)] /= lu[(k, k)];
                (0..k).for_each(|i| x[(i, j)] -= lu[(i, k)] * x[(k, j)]);
            }
        }
    }

    fn dsyevr_(job: &u8, range: &u8, uplo: &u8, n: &i32, a: In, lda: &i32, low: In, high: In, first: *const i32,
               last: *const i32, _: Unused, found: &mut i32, values: Out, z: Out, ldz: &i32, support: *mut i32,
               work: Out, size: &i32, integer_work: &mut i32, integer_size: &i32, info: &mut i32) {
        *integer_work = 1;
        if is_query(work, *size, info) || *integer_size == -1 {
            return;
        }
        let eigen = symmetric(a, *n, *lda, *uplo).eigen(is(*job, b'V'));
        let eigen = eigen.as_ref();
        let up_to = |end: f64| eigen.map_or(0, |eigen| eigen.values.partition_point(|&value| value <= end));
        let chosen = match range.to_ascii_uppercase() {
            b'V' => up_to(*low)..up_to(*high),
            b'I' => (*first - 1) as usize..*last as usize,
            _ => 0..*n as usize,
        };
        *found = chosen.len() as i32;
        fill(output(values, *found, 1, *n), |i, _, _| eigen.map_or(f64::NAN, |eigen| eigen.values[chosen.start + i]));
        if is(*job, b'V') {
            let entry = |i, j, _| eigen.map_or(f64::NAN, |eigen| eigen.vectors[(i, chosen.start + j)]);
            fill(output(z, *n, *found, *ldz), entry);
            (0..2 * chosen.len()).filter(|_| *found == *n).for_each(|k| *support.add(k) = [1, *n][k % 2]);
        }
    }

    fn dgesdd_(job: &u8, m: &i32, n: &i32, a: Out, lda: &i32, values: Out, u: Out, ldu: &i32, vt: Out,
               ldvt: &i32, work: Out, size: &i32, _: Unused, info: &mut i32) {
        if !is_query(work, *size, info) {
            // Only the longer vectors fit over `a`.
            let [left, right] = if !is(*job, b'O') { [*job; 2] } else if m >= n { *b"OS" } else { *b"SO" };
            decompose(*m, *n, (a, *lda), values, [(left, u, *ldu), (right, vt, *ldvt)]);
        }
    }

    fn dgesvd_(left: &u8, right: &u8, m: &i32, n: &i32, a: Out, lda: &i32, values: Out, u: Out, ldu: &i32,
               vt: Out, ldvt: &i32, work: Out, size: &i32, info: &mut i32) {
        if !is_query(work, *size, info) {
            decompose(*m, *n, (a, *lda), values, [(*left, u, *ldu), (*right, vt, *ldvt)]);
        }
    }
}
