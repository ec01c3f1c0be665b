//! The least eigenvalue of a symmetric matrix of intervals.
//!
//! For any number `λ` and matrix `R`, Weyl's inequality gives `λ_min(A) ≥ λ - ‖A - λI - R'R‖`. An
//! eigendecomposition in doubles supplies a pair for which that norm is rounding error.

use super::Interval;
use crate::algebra::linalg::{Matrix, dot};

impl Interval {
    /// An enclosure of the least eigenvalue of every symmetric matrix whose `(i, j)`, for `i ≤ j`, is in `entry`.
    pub fn least_eigenvalue(side: usize, entry: impl Fn(usize, usize) -> Self) -> Self {
        let above = (0..side).map(|i| entry(i, i).hi).fold(f64::INFINITY, f64::min);
        let all = || (0..side).flat_map(|j| (0..=j).map(move |i| (i, j))).map(|(i, j)| entry(i, j));
        if side == 1 {
            return entry(0, 0);
        } else if all().any(Self::is_empty) {
            return Self::EMPTY;
        }
        let middle = || Matrix::from_fn(side, side, |i, j| entry(i.min(j), i.max(j)).mid());
        let Some(eigen) = all().all(Self::is_bounded).then(|| middle().symmetric_eigen()).flatten() else {
            return Self::new(f64::NEG_INFINITY, above);
        };
        let Some(&least) = eigen.values.first() else { return Self::point(f64::MAX) };
        let root =
            Matrix::from_fn(side, side, |k, i| (eigen.values[k] - least).sqrt() * eigen.vectors[(i, k)]);
        let mut row_sums = vec![Self::ZERO; side];
        for j in 0..side {
            for i in 0..=j {
                let shift = Self::point(if i == j { least } else { 0.0 });
                let rest = (entry(i, j) - shift - Self::dot(root.column(i), root.column(j))).abs();
                row_sums[j] += rest;
                row_sums[i] += if i == j { Self::ZERO } else { rest };
            }
        }
        let norm = row_sums.iter().map(|sum| if sum.is_bounded() { sum.hi } else { f64::INFINITY });
        let below = Self::point(least) - Self::new(0.0, norm.fold(0.0, f64::max));
        Self::new(below.lo, above)
    }

    /// An enclosure of `a'b`, whose error in doubles is at most `n ε |a|'|b| / 2` to first order.
    fn dot(a: &[f64], b: &[f64]) -> Self {
        let size: f64 = a.iter().zip(b).map(|(a, b)| (a * b).abs()).sum();
        let error = (a.len() + 2) as f64 * f64::EPSILON * size + f64::MIN_POSITIVE;
        if error.is_finite() { Self::point(dot(a, b)) + Self::new(-error, error) } else { Self::ENTIRE }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_end_is_valid_and_sharp() {
        // The second difference has the eigenvalues 4 sin²(kπ / (2n + 2)).
        let second_difference = |i: usize, j: usize| Interval::point(*[2.0, -1.0].get(j - i).unwrap_or(&0.0));
        for side in 1..30 {
            let exact = (Interval::PI / Interval::point(2.0 * side as f64 + 2.0)).sin().square() * 4.0;
            let found = Interval::least_eigenvalue(side, second_difference);
            assert!(found.lo <= exact.hi && exact.lo - found.lo < 1e-11 && found.hi >= exact.lo);
        }
        let doubtful = |i, j| if i == j { Interval::ONE } else { Interval::new(-2.0, 2.0) };
        assert!(Interval::least_eigenvalue(2, doubtful).contains(-1.0));
    }
}
