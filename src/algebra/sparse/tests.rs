//! The factorizations against products with the matrix, and against dense eigenvalues.

use proptest::prelude::*;

use super::{Ldl, Lu, Symmetric, add_multiple, inner};
use crate::algebra::linalg::{Matrix, max_norm};
use crate::testing::seeded;

fn symmetric(side: usize, entries: usize, random: &mut fastrand::Rng) -> (Symmetric<f64>, Vec<f64>) {
    let (mut sparse, mut dense) = (Symmetric::new(side, 0.0), Matrix::zeros(side, side));
    for _ in 0..entries {
        let (i, j, a) = (random.usize(..side), random.usize(..side), random.f64() - 0.5);
        *sparse.at(i, j) += a;
        dense[(i.max(j), i.min(j))] += a;
    }
    (sparse, dense.symmetric_eigen().unwrap().values)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn ldl_solves_and_counts_negative_eigenvalues(seed: u64, side in 1..150usize, density in 1..40usize) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut matrix, values) = symmetric(side, density * side, &mut random);
        let mut ldl = Ldl::default();
        prop_assert_eq!(ldl.factor(&matrix, |_| 0.3), Some(values.iter().filter(|v| **v < -0.3).count()));
        matrix.diagonal.iter_mut().for_each(|d| *d += 0.3);
        let mut b: Vec<f64> = (0..side).map(|_| random.f64()).collect();
        let x = ldl.refined(&matrix, &b, 1e-14);
        matrix.subtract_product(&x, &mut b);
        prop_assert!(max_norm(&b) < 1e-9);
    }

    #[test]
    fn a_proof_of_definiteness_is_sharp_and_never_false(seed: u64, side in 1..150usize, density in 1..40usize) {
        let (matrix, values) = symmetric(side, density * side, &mut fastrand::Rng::with_seed(seed));
        prop_assert!(Ldl::default().proves_above(&matrix, values[0] - 1e-8));
        prop_assert!(!Ldl::default().proves_above(&matrix, values[0] + 1e-13));
    }

    #[test]
    fn lu_solves_after_dropping_dependent_columns_and_after_updates(seed: u64, side in 2..80usize) {
        let mut random = fastrand::Rng::with_seed(seed);
        let column = |random: &mut fastrand::Rng| -> Vec<(usize, f64)> {
            let places: Vec<usize> = (0..side).filter(|_| random.usize(..side) < 4).collect();
places.into_iter().map(|i| (i, random.f64() + 0.5)).collect()
        };
        let taken: Vec<bool> = (0..side).map(|_| random.usize(..4) == 0).collect();
        let mut columns: Vec<_> = (0..side).map(|_| column(&mut random)).collect();
        columns[1] = columns[0].clone();
        let (mut lu, places) = Lu::new(&taken, columns.iter().map(|c| &c[..]));
        prop_assert!(places[0].is_none() || places[1].is_none());
        let mut basis: Vec<Vec<(usize, f64)>> = (0..side).map(|i| vec![(i, 1.0)]).collect();
        places.iter().zip(columns).for_each(|(place, c)| place.iter().for_each(|&r| basis[r] = c.clone()));
        for _ in 0..5 {
            let (entering, mut solved) = (column(&mut random), vec![0.0; side]);
            add_multiple(&mut solved, 1.0, &entering);
            lu.solve(&mut solved);
            if let Some(place) = (0..side).find(|&r| solved[r].abs() > 0.1 * max_norm(&solved)) {
                lu.update(place, &solved);
                basis[place] = entering;
            }
        }
        let b: Vec<f64> = (0..side).map(|_| random.f64()).collect();
        let (mut x, mut y, mut left) = (b.clone(), b.clone(), b.clone());
        lu.solve(&mut x);
        lu.solve_transposed(&mut y);
        (0..side).for_each(|r| add_multiple(&mut left, -x[r], &basis[r]));
        prop_assert!(max_norm(&left) < 1e-9 * (1.0 + max_norm(&x)));
        prop_assert!((0..side).all(|r| (inner(&basis[r], &y) - b[r]).abs() < 1e-9 * (1.0 + max_norm(&y))));
    }
}
