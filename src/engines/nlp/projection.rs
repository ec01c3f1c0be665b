//! The shortest step onto many sparse linear rows, by the proximal method of multipliers.
//!
//! Each round holds the rows that are violated or pull, and solves `[I, A'; A, -δ I]` once.

use super::qp::{Row, Step};
use crate::algebra::linalg::max_norm;
use crate::algebra::sparse::{Ldl, Symmetric};

/// The `δ` for rows of length one. It lets them be dependent.
const SOFTNESS: f64 = 1e-11;

const MOST_ROUNDS: usize = 24;

/// After so many rounds a row that is held stays so, which ends any cycle.
const RELEASING_ROUNDS: usize = 12;

/// A row counts as met up to its noise and this part of the step's length.
const ACCURACY: f64 = 1e-9;

/// The shortest step in `n` variables that satisfies `rows`; `None` if none was found.
pub(super) fn shortest(n: usize, rows: &[Row]) -> Option<Step> {
    let lengths: Vec<f64> =
        rows.iter().map(|row| row.terms.iter().map(|t| t.1 * t.1).sum::<f64>().sqrt()).collect();
    let (mut d, mut y, mut held) = (vec![0.0; n], vec![0.0; rows.len()], vec![false; rows.len()]);
    let mut system: Option<(Symmetric<f64>, Ldl)> = None;
    for round in 0..MOST_ROUNDS {
        let (allowed, mut is_met) = (ACCURACY * max_norm(&d), true);
        for (k, row) in rows.iter().enumerate() {
            let miss = if row.equation { row.residual(&d).abs() } else { -row.residual(&d) };
            is_met &= miss <= row.noise * f64::from(round > 0) + allowed * lengths[k];
            let stays = held[k] && (y[k] > 0.0 || round >= RELEASING_ROUNDS);
            let holds = lengths[k] > 0.0 && (row.equation || miss > allowed * lengths[k] || stays);
            if holds != std::mem::replace(&mut held[k], holds) {
                (system, y[k]) = (None, 0.0);
            }
        }
        if is_met {
            let multipliers = y.iter().zip(&lengths).map(|(y, length)| y / length.max(1e-300)).collect();
            return Some(Step { d, multipliers, pivots: round });
        }
        let active: Vec<usize> = (0..rows.len()).filter(|&k| held[k]).collect();
        if system.is_none() {
            let (mut matrix, mut factor) = (Symmetric::new(n + active.len(), 0.0), Ldl::default());
            matrix.diagonal[..n].fill(1.0);
            matrix.diagonal[n..].fill(-SOFTNESS);
            for (place, &k) in active.iter().enumerate() {
                rows[k].terms.iter().for_each(|&(j, a)| *matrix.at(n + place, j) = a / lengths[k]);
            }
            factor.factor(&matrix, |_| 0.0)?;
            system = Some((matrix, factor));
        }
        let (matrix, factor) = system.as_mut()?;
        let targets = active.iter().map(|&k| rows[k].bound / lengths[k] + SOFTNESS * y[k]);
        d = factor.refined(matrix, &std::iter::repeat_n(0.0, n).chain(targets).collect::<Vec<_>>(), 1e-14);
        active.iter().zip(d.split_off(n)).for_each(|(&k, w)| y[k] = -w);
    }
    None
}
