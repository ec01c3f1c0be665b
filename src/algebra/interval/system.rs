//! Verified solutions of underdetermined linear systems with interval coefficients.
//!
//! With `C` near the inverse of a square part of `A`, and `‖I - C A‖ = ρ < 1`, every such part is
//! regular, and its solution of `A z = b` lies within `ρ ‖C b‖ / (1 - ρ)` of `C b`.

use super::Interval;

/// A pivot below this part of its row's largest entry shows dependent rows.
const LEAST_PIVOT: f64 = 1e-13;

/// One unknown for each row of a matrix, with an approximate inverse of their columns.
pub(crate) struct Pivoting {
    pub columns: Vec<usize>,
    inverse: Vec<Vec<f64>>,
}

impl Pivoting {
    /// Gauss-Jordan elimination on the largest entry of each row; `None` if the rows are dependent.
    pub fn new(mut rows: Vec<Vec<f64>>) -> Option<Self> {
        let (m, n) = (rows.len(), rows.first().map_or(0, Vec::len));
        let sizes: Vec<f64> =
            rows.iter().map(|row| row.iter().fold(0.0, |most, a| a.abs().max(most))).collect();
        for (k, row) in rows.iter_mut().enumerate() {
            row.extend((0..m).map(|j| f64::from(j == k)));
        }
        let mut columns = Vec::with_capacity(m);
        for k in 0..m {
            let mut row = std::mem::take(&mut rows[k]);
            let column = (0..n).max_by(|&i, &j| row[i].abs().total_cmp(&row[j].abs()))?;
            let pivot = Some(row[column]).filter(|pivot| pivot.abs() > LEAST_PIVOT * sizes[k])?;
            row.iter_mut().for_each(|a| *a /= pivot);
            for other in rows.iter_mut().filter(|other| other.get(column).is_some_and(|&a| a != 0.0)) {
                let factor = other[column];
                other.iter_mut().zip(&row).for_each(|(a, b)| *a -= factor * b);
            }
            rows[k] = row;
            columns.push(column);
        }
        let inverse: Vec<Vec<f64>> = rows.into_iter().map(|mut row| row.split_off(n)).collect();
        inverse.iter().flatten().all(|c| c.is_finite()).then_some(Self { columns, inverse })
    }

    /// `C b`.
    pub fn apply(&self, b: &[Interval]) -> Vec<Interval> {
        let nonzero = |(_, b): &(&f64, &Interval)| **b != Interval::ZERO;
        self.inverse.iter().map(|row| row.iter().zip(b).filter(nonzero).map(|(&c, &b)| b * c).sum()).collect()
    }

    /// Enclosures of the unknowns of `columns`, the others being zero, for every matrix within
    /// `entry(row, column)` and every right side within `b`.
    pub fn solve(&self, entry: impl Fn(usize, usize) -> Interval, b: &[Interval]) -> Option<Vec<Interval>> {
        let m = self.columns.len();
        let mut row_sums = vec![Interval::ZERO; m];
        for (j, &column) in self.columns.iter().enumerate() {
            let image = self.apply(&(0..m).map(|k| entry(k, column)).collect::<Vec<_>>());
            for (i, product) in image.into_iter().enumerate() {
                row_sums[i] += (product - Interval::point(f64::from(i == j))).abs();
            }
        }
        let largest =
            |values: &[Interval]| Interval::point(values.iter().fold(0.0, |most, v| v.magnitude().max(most)));
        let (rho, z) = (largest(&row_sums), self.apply(b));
        let size = largest(&z) / (Interval::ONE - rho);
        let widened = z.iter().zip(&row_sums).map(|(&z, &sum)| z + Interval::UNIT * (sum * size));
        (rho.hi < 0.5 && size.is_bounded()).then(|| widened.collect())
    }
}
