//! The routines do what the reference says, also for arguments that Clarabel never passes.

use std::ptr::{null, null_mut};

use approx::assert_abs_diff_eq;

use super::lapack::*;
use super::*;

const NAN: f64 = f64::NAN;

#[test]
fn vectors_may_have_any_step() {
    // [1 2 3; 4 5 6] in columns of length 3, and x = (1, 2, 3) backwards.
    let (a, x) = ([1.0, 4.0, NAN, 2.0, 5.0, NAN, 3.0, 6.0], [3.0, NAN, 2.0, NAN, 1.0]);
    let mut y = [1.0, 7.0, 7.0, 1.0];
    unsafe { dgemv_(&b'n', &2, &3, &1.0, a.as_ptr(), &3, x.as_ptr(), &-2, &2.0, y.as_mut_ptr(), &3) };
    assert_eq!(y, [16.0, 7.0, 7.0, 34.0]);
    let mut z = [NAN; 3];
    unsafe { dgemv_(&b'T', &2, &3, &1.0, a.as_ptr(), &3, x.as_ptr(), &2, &0.0, z.as_mut_ptr(), &-1) };
    assert_eq!(z, [21.0, 16.0, 11.0]);
    // The upper triangle stands for [1 2; 2 5].
    unsafe { dsymv_(&b'U', &2, &1.0, a.as_ptr(), &3, x.as_ptr(), &4, &0.0, z.as_mut_ptr(), &-2) };
    assert_eq!(z, [11.0, 16.0, 5.0]);
}

#[test]
fn a_zero_factor_hides_what_it_multiplies() {
    let mut c = [3.0];
    unsafe { dgemm_(&b'N', &b'N', &1, &1, &1, &0.0, &NAN, &1, &NAN, &1, &2.0, c.as_mut_ptr(), &1) };
    unsafe { dsyrk_(&b'L', &b'N', &1, &1, &0.0, &NAN, &1, &2.0, c.as_mut_ptr(), &1) };
    assert_eq!(c, [12.0]);
}

#[test]
fn a_linear_solve_leaves_its_factors_and_names_a_zero_pivot() {
    let solve = |mut a: [f64; 4]| {
        let (mut b, mut pivots, mut info) = ([5.0, 16.0], [0; 2], -1);
        unsafe { dgesv_(&2, &1, a.as_mut_ptr(), &2, pivots.as_mut_ptr(), b.as_mut_ptr(), &2, &mut info) };
        (a, pivots, b, info)
    };
    assert_eq!(solve([1.0, 4.0, 2.0, 6.0]), ([4.0, 0.25, 6.0, 0.5], [2, 2], [1.0, 2.0], 0));
    assert_eq!(solve([1.0, 2.0, 2.0, 4.0]), ([2.0, 0.5, 4.0, 0.0], [2, 2], [5.0, 16.0], 2));
}

#[test]
fn a_failed_cholesky_factorization_names_the_minor() {
    for order in 1..=4 {
        let mut a: Vec<f64> = (0..16).map(|k| f64::from(k % 5 == 0)).collect();
        a[5 * (order - 1)] = -1.0;
        let mut info = 0;
        unsafe { dpotrf_(&b'U', &4, a.as_mut_ptr(), &4, &mut info) };
        assert_eq!(info as usize, order);
    }
}

#[test]
fn eigenvalues_are_chosen_by_value_or_by_index() {
    let a = [3.0, 0.0, 0.0, NAN, 1.0, 0.0, NAN, NAN, 2.0];
    for (range, expected) in [(b'A', &[1.0, 2.0, 3.0][..]), (b'V', &[2.0]), (b'I', &[2.0, 3.0])] {
        let (mut found, mut values, mut z, mut support) = (0, [NAN; 3], [NAN; 9], [0; 6]);
        #[rustfmt::skip]
        unsafe {
            dsyevr_(&b'V', &range, &b'L', &3, a.as_ptr(), &3, &1.5, &2.5, &2, &3, null(), &mut found,
                    values.as_mut_ptr(), z.as_mut_ptr(), &3, support.as_mut_ptr(), &mut 0.0, &1, &mut 0, &1, &mut 0);
        };
        assert_abs_diff_eq!(&values[..found as usize], expected, epsilon = 1e-14);
        for (value, vector) in expected.iter().zip(z.chunks(3)) {
            assert_abs_diff_eq!(
                (0..3).map(|i| a[4 * i] * vector[i].powi(2)).sum::<f64>(),
                value,
                epsilon = 1e-14
            );
        }
        assert!(z[3 * expected.len()..].iter().all(|x| x.is_nan()));
    }
}

#[test]
fn singular_vectors_go_where_the_job_says() {
    let entries = [1.0, 2.0, 3.0, -1.0, 0.5, 4.0];
    for (m, n, job) in itertools::iproduct!([2, 3], [2, 3], *b"ASO").filter(|(m, n, _)| m != n) {
        let (mut a, mut s, mut u, mut vt) = (entries, [NAN; 2], [NAN; 9], [NAN; 9]);
        #[rustfmt::skip]
        unsafe {
            dgesdd_(&job, &m, &n, a.as_mut_ptr(), &m, s.as_mut_ptr(), u.as_mut_ptr(), &3, vt.as_mut_ptr(), &3,
                    &mut 0.0, &1, null(), &mut 0);
        };
        let (m, n) = (m as usize, n as usize);
        let left = |i: usize, k: usize| if job == b'O' && m > n { a[i + m * k] } else { u[i + 3 * k] };
        let right = |j: usize, k: usize| if job == b'O' && m < n { a[k + m * j] } else { vt[k + 3 * j] };
        for (i, j) in itertools::iproduct!(0..m, 0..n) {
            let product: f64 = (0..2).map(|k| left(i, k) * s[k] * right(j, k)).sum();
            assert_abs_diff_eq!(product, entries[i + m * j], epsilon = 1e-13);
        }
        let longer = |i, k| if m > n { left(i, k) } else { right(i, k) };
        for k in (0..3).filter(|_| job == b'A') {
            let product: f64 = (0..3).map(|i| longer(i, k) * longer(i, 2)).sum();
            assert_abs_diff_eq!(product, f64::from(k == 2), epsilon = 1e-13);
        }
    }
    let (mut a, mut s) = ([3.0, 4.0], NAN);
    #[rustfmt::skip]
    unsafe {
        dgesvd_(&b'N', &b'N', &2, &1, a.as_mut_ptr(), &2, &mut s, null_mut(), &1, null_mut(), &1, &mut 0.0, &1, &mut 0);
    };
    assert_abs_diff_eq!(s, 5.0, epsilon = 1e-14);
}
