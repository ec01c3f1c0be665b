//! The BFGS method with a backtracking line search.

use crate::algebra::linalg::{Matrix, dot, max_norm};

const MOST_STEPS: usize = 200;
const MOST_HALVINGS: usize = 40;
const ARMIJO: f64 = 1e-4;

/// A predicted decrease below this part of the value is lost in rounding.
const RESOLUTION: f64 = 1e-14;

/// A function's value and gradient at `x`, and whatever else its evaluation produced.
pub(super) struct Sample<T> {
    pub x: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    pub extra: T,
}

/// Descends from `at` until it is stationary, by steps of at most `radius`. `sample`
/// evaluates a point, given the present one. `inverse` approximates the inverse Hessian throughout.
pub(super) fn descend<T>(
    mut at: Sample<T>,
    sample: impl Fn(Vec<f64>, &T) -> Option<Sample<T>>,
    radius: f64,
    inverse: &mut Matrix,
) -> Sample<T> {
    for _ in 0..MOST_STEPS {
        let ascent = inverse.apply(&at.gradient);
        let decrease = dot(&ascent, &at.gradient);
        if !(decrease > RESOLUTION * (1.0 + at.value.abs())) {
            break;
        }
        let lengths = std::iter::successors(Some((radius / max_norm(&ascent)).min(1.0)), |a| Some(a / 2.0));
        let next = lengths.take(MOST_HALVINGS).find_map(|length| {
            let x = at.x.iter().zip(&ascent).map(|(x, d)| x - length * d).collect();
            sample(x, &at.extra).filter(|next| next.value < at.value - ARMIJO * length * decrease)
        });
        let Some(next) = next else { break };
        let change = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(a, b)| a - b).collect::<Vec<_>>();
        update(inverse, &change(&next.x, &at.x), &change(&next.gradient, &at.gradient));
        at = next;
    }
    at
}

/// Makes `inverse` map `y` to `s`. Where the step met no curvature, the next one is longer.
fn update(inverse: &mut Matrix, s: &[f64], y: &[f64]) {
    let (sy, hy) = (dot(s, y), inverse.apply(y));
    if !(sy > 1e-12 * max_norm(s) * max_norm(y)) {
        inverse.as_mut_slice().iter_mut().for_each(|entry| *entry *= 2.0);
        return;
    }
    let weight = (1.0 + dot(y, &hy) / sy) / sy;
    let entry = |i, j| inverse[(i, j)] + weight * s[i] * s[j] - (hy[i] * s[j] + s[i] * hy[j]) / sy;
    *inverse = Matrix::from_fn(s.len(), s.len(), entry);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_bottom_of_rosenbrocks_valley() {
        let sample = |x: Vec<f64>, (): &()| {
            let (a, b) = (1.0 - x[0], x[1] - x[0] * x[0]);
            let gradient = vec![-2.0 * a - 400.0 * x[0] * b, 200.0 * b];
            Some(Sample { x, value: a * a + 100.0 * b * b, gradient, extra: () })
        };
        let start = sample(vec![-1.2, 1.0], &()).unwrap();
        let end = descend(start, sample, 10.0, &mut Matrix::identity(2));
        assert!(crate::algebra::linalg::distance(&end.x, &[1.0, 1.0]) < 1e-5);
    }
}
