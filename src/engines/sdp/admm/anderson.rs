//! Anderson's extrapolation of a fixed-point iteration, of the second type (Walker and Ni, 2011).

use std::collections::VecDeque;

use crate::algebra::linalg::{Matrix, add_multiple, inner, vectorized};

/// The steps that it remembers.
const MEMORY: usize = 5;

/// Keeps the weights small where the remembered steps are nearly dependent.
const REGULARIZATION: f64 = 1e-4;

/// A plain step never lengthens the residual. If its square grows by this factor, the past is forgotten.
const MOST_GROWTH: f64 = 2.0;

/// A result of the map, and by how much it differs from the argument.
struct Step {
    image: Vec<f64>,
    residual: Vec<f64>,
    /// The inner products of the residual with those before it and itself, latest first.
    products: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Anderson {
    /// Latest first.
    steps: VecDeque<Step>,
}

impl Anderson {
    /// Takes note that `argument` was mapped to `image`. If `moves`, replaces that by the affine combination of
    /// the last images whose residuals cancel best in their first `judged` entries. Returns the estimated seconds.
    pub fn extrapolate(&mut self, argument: &[f64], image: &mut [f64], judged: usize, moves: bool) -> f64 {
        let residual: Vec<f64> = image[..judged].iter().zip(argument).map(|(new, old)| new - old).collect();
        let size = inner(&residual, &residual);
        let has_failed = self.steps.front().is_some_and(|last| !(size <= MOST_GROWTH * last.products[0]));
        self.steps.truncate(if has_failed { 0 } else { MEMORY });
        let others = self.steps.iter().map(|step| {
            vectorized(
                #[inline(always)]
                || inner(&residual, &step.residual),
            )
        });
        let products = [size].into_iter().chain(others).collect();
        self.steps.push_front(Step { image: image.to_vec(), residual, products });

        let count = self.steps.len();
        let gram = Matrix::from_fn(count, count, |i, j| {
            self.steps[i.min(j)].products[i.abs_diff(j)] * if i == j { 1.0 + REGULARIZATION } else { 1.0 }
        });
        if let Some(factor) = gram.cholesky().filter(|_| moves && count > 1) {
            let mut weights = vec![1.0; count];
            factor.cholesky_solve(&mut weights);
            let total: f64 = weights.iter().sum();
            image.fill(0.0);
            for (weight, step) in weights.iter().zip(&self.steps) {
                vectorized(
                    #[inline(always)]
                    || add_multiple(image, weight / total, &step.image),
                );
            }
        }
        4e-10 * ((count + 4) * image.len()) as f64
    }
}
