//! Arithmetic on block-diagonal matrices, cone by cone.

use crate::algebra::linalg::{Product, Real};
use crate::engines::sdp::reduced::Cone;

/// The cones, with room for the square of the largest.
pub(super) struct Cones<'a, T> {
    cones: &'a [Cone],
    first: Vec<T>,
    second: Vec<T>,
}

impl<'a, T: Real> Cones<'a, T> {
    pub fn new(cones: &'a [Cone]) -> Self {
        let zeros = vec![T::ZERO; cones.iter().map(|cone| cone.side * cone.side).max().unwrap_or(0)];
        Self { cones, first: zeros.clone(), second: zeros }
    }

    /// Sets `inverse`; false unless `matrix` is positive definite.
    pub fn invert(&mut self, matrix: &[T], inverse: &mut [T]) -> bool {
        self.cones.iter().all(|cone| {
            let (side, matrix, inverse) = (cone.side, &matrix[cone.square()], &mut inverse[cone.square()]);
            if side == 1 {
                inverse[0] = T::from(1.0) / matrix[0];
                return matrix[0].rounded() > 0.0;
            }
            let (factor, root) = (&mut self.first[..side * side], &mut self.second[..side * side]);
            factor.copy_from_slice(matrix);
            if !T::cholesky(factor, side) {
                return false;
            }
            root.fill(T::ZERO);
            root.iter_mut().step_by(side + 1).for_each(|entry| *entry = T::from(1.0));
            T::divide(root, factor, side);
            T::multiply(inverse, Product::square(root, root, side));
            true
        })
    }

    /// Subtracts the symmetric part of `A B C` from `target`, for symmetric matrices.
    pub fn subtract_product(&mut self, target: &mut [T], a: &[T], b: &[T], c: &[T]) {
        for cone in self.cones {
            let (side, start) = (cone.side, cone.start);
            if side == 1 {
                target[start] -= a[start] * b[start] * c[start];
                continue;
            }
            T::multiply(&mut self.first, Product::square(&a[start..], &b[start..], side));
            T::multiply(&mut self.second, Product::square(&self.first, &c[start..], side));
            let (target, product) = (&mut target[cone.square()], &self.second[..side * side]);
            for j in 0..side {
                for i in j..side {
                    let (lower, upper) = (i + j * side, j + i * side);
                    let value = target[lower] - T::from(0.5) * (product[lower] + product[upper]);
                    (target[lower], target[upper]) = (value, value);
                }
            }
        }
    }

    /// The longest step up to `most` that keeps `matrix + step direction` positive definite, or less by
    /// at most the fraction `precision`.
    ///
    /// Bisection on Cholesky factorizations is cheaper than an eigenvalue: most cones pass at the first try.
    pub fn longest_step(&mut self, matrix: &[T], direction: &[T], mut most: f64, precision: f64) -> f64 {
        /// Below this, a step is as good as none.
        const NEGLIGIBLE: f64 = 1e-7;
        for cone in self.cones.iter().filter(|cone| cone.side == 1) {
            let (value, slope) = (matrix[cone.start].rounded(), direction[cone.start].rounded());
            if value + most * slope < 0.0 {
                most = -value / slope;
            }
        }
        for cone in self.cones.iter().filter(|cone| cone.side > 1) {
            let mut is_inside = |step: f64| {
                let trial = &mut self.first[..cone.side * cone.side];
                for ((trial, &a), &d) in
                    trial.iter_mut().zip(&matrix[cone.square()]).zip(&direction[cone.square()])
                {
                    *trial = a + T::from(step) * d;
                }
                T::cholesky(trial, cone.side)
            };
            if is_inside(most) {
                continue;
            }
            let (mut inside, mut outside) = (0.75 * most, most);
            while !is_inside(inside) {
                if inside < NEGLIGIBLE {
                    return 0.0;
                }
                (inside, outside) = (0.5 * inside, inside);
            }
            // Near a full step, what counts is how much of it is missing.
            while outside - inside > precision * outside * (8.0 * (1.0 - inside).abs()).clamp(0.1, 1.0) {
                let middle = 0.5 * (inside + outside);
                *(if is_inside(middle) { &mut inside } else { &mut outside }) = middle;
            }
            most = inside;
        }
        most
    }
}
