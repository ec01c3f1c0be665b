//! The Newton step on the primal-dual equations, from the KKT matrix `[H + Σ, J'; J, -D]`.
//!
//! It has as many negative eigenvalues as there are rows exactly if the step leads downhill. Until it
//! has, a multiple of the identity is added to `H`.

use super::barrier::{Barrier, Iterate};
use crate::algebra::sparse::{Ldl, Symmetric, inner};

/// What keeps the pivots from zero. Iterative refinement takes most of it back.
const REGULARIZATION: f64 = 1e-8;

/// The same for an inequality and for an equation. It must be below the eigenvalues of `J J'`, which for second
/// differences on some hundred points are near 1e-9.
const ROW_REGULARIZATION: [f64; 2] = [1e-12, 1e-10];

/// What stays of both, for variables that nothing holds and for dependent rows.
const PROXIMITY: f64 = 1e-11;
const ROW_PROXIMITY: f64 = 1e-13;

/// The first shift of the Hessian, and the largest.
const FIRST_SHIFT: f64 = 1e-4;
const MOST_SHIFT: f64 = 1e20;

/// What a step is for: `weight · f + |c - s|² / (2 softness)` plus the barrier; with `c = s` if the
/// softness is zero.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub mu: f64,
    pub weight: f64,
    pub softness: f64,
}

pub(super) struct Newton {
    matrix: Symmetric<f64>,
    factor: Ldl,
    /// The last shift that was not zero, and whether the last factorization needed it.
    shift: f64,
    was_shifted: bool,
    assembly: f64,
}

/// A direction for each part of an [`Iterate`].
pub(super) struct Step {
    pub x: Vec<f64>,
    pub s: Vec<f64>,
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    /// The longest steps that keep the distances and the multipliers positive.
    pub primal_length: f64,
    pub dual_length: f64,
    /// The slope of `weight · f` plus the barrier.
    pub slope: f64,
}

impl Step {
    /// Whether it is lost in the rounding of `at`.
    pub fn is_tiny(&self, at: &Iterate) -> bool {
        self.x
            .iter()
            .zip(&at.x)
            .chain(self.s.iter().zip(&at.s))
            .all(|(d, x)| d.abs() <= 1e-14 * x.abs() + 1e-18)
    }
}

impl Newton {
    pub fn new(barrier: &Barrier) -> Self {
        let mut matrix = Symmetric::new(barrier.moving.len() + barrier.rows.len(), 0.0);
        // With every row at work, the pattern is complete and is ordered only once.
        let nodes = barrier.rows.iter().map(|row| row.node).chain([barrier.nlp.objective()]);
        let weights = nodes.enumerate().map(|(k, node)| (node, (2.0 + k as f64).sqrt()));
        add_hessian(barrier, weights, &mut matrix);
        Self { matrix, factor: Ldl::default(), shift: 0.0, was_shifted: false, assembly: 0.0 }
    }

    /// The work so far, in estimated seconds.
    pub fn effort(&self) -> f64 {
        5e-10 * self.factor.work + self.assembly
    }

    /// Factors the matrix at `at`, where `barrier` is linearized; false if no shift gives it the right inertia.
    pub fn factor(&mut self, barrier: &Barrier, at: &Iterate, aim: Aim) -> bool {
        let (n, matrix) = (at.x.len(), &mut self.matrix);
        matrix.clear();
        let weights = barrier.rows.iter().zip(&at.y).map(|(row, y)| (row.node, -y * row.scale));
        add_hessian(
            barrier,
            weights.chain([(barrier.nlp.objective(), aim.weight * barrier.objective_scale)]),
            matrix,
        );
        for ((end, z), distance) in barrier.ends.iter().zip(&at.z).zip(&at.distances) {
            matrix.diagonal[end.variable] += z / distance;
        }
        for (k, slopes) in barrier.jacobian.iter().enumerate() {
            slopes.iter().for_each(|&(j, a)| *matrix.at(n + k, j) = a);
            let room = if barrier.rows[k].is_equation { 0.0 } else { at.s[k] / at.y[k] };
            matrix.diagonal[n + k] = -(room + aim.softness + ROW_PROXIMITY);
        }
        self.assembly += 1.5e-8 * (barrier.nlp.tape.size + matrix.below.len()) as f64;
        // Steps in a large variable are long, so the same curvature would hold it back more.
        let units: Vec<f64> = at.x.iter().map(|x| 1.0 / (1.0 + 0.01 * x.abs()).powi(2)).collect();
        let mut shift = if self.was_shifted && self.shift > FIRST_SHIFT { self.shift / 4.0 } else { 0.0 };
        loop {
            let total = |i: usize| {
                if i < n {
                    (shift + REGULARIZATION) * units[i]
                } else {
                    -ROW_REGULARIZATION[usize::from(barrier.rows[i - n].is_equation)]
                }
            };
            if self.factor.factor(matrix, total) == Some(at.y.len()) {
                break;
            }
            shift = match shift {
                0.0 if self.shift == 0.0 => FIRST_SHIFT,
                0.0 => (self.shift / 3.0).max(REGULARIZATION),
                _ => shift * if self.shift == 0.0 { 30.0 } else { 6.0 },
            };
            if shift > MOST_SHIFT || self.factor.is_refused() {
                return false;
            }
        }
        (0..n).for_each(|i| matrix.diagonal[i] += (shift + PROXIMITY) * units[i]);
        (self.was_shifted, self.shift) = (shift > 0.0, if shift > 0.0 { shift } else { self.shift });
        true
    }

    /// The step from `at` that removes `residuals` from the rows to first order.
    pub fn step(&mut self, barrier: &Barrier, at: &Iterate, aim: Aim, residuals: &[f64]) -> Step {
        let (n, mu) = (at.x.len(), aim.mu);
        let mut pushes = vec![0.0; n];
        for (end, distance) in barrier.ends.iter().zip(&at.distances) {
            pushes[end.variable] += end.sign * mu * (1.0 / distance - end.pull);
        }
        let gradient = barrier.lagrangian_gradient(&at.y, aim.weight);
        let mut b: Vec<f64> = pushes.iter().zip(gradient).map(|(push, g)| push - g).collect();
        let centring = |k: usize| if barrier.rows[k].is_equation { 0.0 } else { mu / at.y[k] - at.s[k] };
        b.extend((0..at.y.len()).map(|k| centring(k) - residuals[k] - aim.softness * at.y[k]));
        let mut x = self.factor.refined(&self.matrix, &b, 1e-12);
        let y: Vec<f64> = x.split_off(n).into_iter().map(|w| -w).collect();
        let slack = |k: usize| match barrier.rows[k].is_equation {
            true => 0.0,
            false if at.s[k] > at.y[k] => {
                inner(&barrier.jacobian[k], &x) + residuals[k] + aim.softness * (at.y[k] + y[k])
            }
            false => centring(k) - at.s[k] / at.y[k] * y[k],
        };
        let s: Vec<f64> = (0..y.len()).map(slack).collect();
        let approach: Vec<f64> = barrier.ends.iter().map(|end| end.sign * x[end.variable]).collect();
        let z: Vec<f64> =
            (0..approach.len()).map(|e| (mu - at.z[e] * approach[e]) / at.distances[e] - at.z[e]).collect();
        let inequalities = || (0..y.len()).filter(|&k| !barrier.rows[k].is_equation);
        let kept = (1.0 - mu).clamp(0.99, 0.9999);
        let limit = |length: f64, (value, change): (f64, f64)| {
            if change * length < -kept * value { -kept * value / change } else { length }
        };
        let primal =
            at.distances.iter().copied().zip(approach).chain(inequalities().map(|k| (at.s[k], s[k])));
        let dual = at.z.iter().copied().zip(z.iter().copied()).chain(inequalities().map(|k| (at.y[k], y[k])));
        let (primal_length, dual_length) = (primal.fold(1.0, limit), dual.fold(1.0, limit));
        let slope = (0..n).map(|j| (aim.weight * barrier.slopes[j] - pushes[j]) * x[j]).sum::<f64>()
            - mu * inequalities().map(|k| s[k] / at.s[k]).sum::<f64>();
        self.assembly += 3e-8 * (b.len() + z.len()) as f64;
        Step { x, s, y, z, primal_length, dual_length, slope }
    }
}

fn add_hessian(barrier: &Barrier, weights: impl Iterator<Item = (usize, f64)>, matrix: &mut Symmetric<f64>) {
    barrier.nlp.tape.hessian(&barrier.gradients, weights, |i, j, h| {
        if let (Some(i), Some(j)) = (barrier.places[i], barrier.places[j]) {
            *matrix.at(i, j) += h;
        }
    });
}
