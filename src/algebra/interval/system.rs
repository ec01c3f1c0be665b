//! Verified solutions of underdetermined linear systems `A z = b` with interval coefficients.
//!
//! A small system is solved in as many unknowns as it has rows. With `C` near the inverse of their
//! columns, and `‖I - C A‖ = ρ < 1`, the solution lies within `ρ ‖C b‖ / (1 - ρ)` of `C b`.
//!
//! A large one is solved in all unknowns. If `σ` is below the least singular value of every `A`,
//! a solution lies within `‖b - A z‖ / σ` of any `z`. Either solution is continuous in `A` and `b`.

use super::Interval;
use crate::algebra::linalg::dot;
use crate::algebra::sparse::{Ldl, Rows, Symmetric, add_multiple, inner};

/// A pivot below this part of its row's largest entry shows dependent rows.
const LEAST_PIVOT: f64 = 1e-13;

/// The most rows of a small system. The sparse method squares the condition number.
const MOST_DENSE: usize = 120;

/// The most products in forming `A A'`.
const MOST_PRODUCTS: usize = 200_000_000;

/// An approximate right inverse of a matrix with independent rows.
pub(crate) struct RightInverse {
    /// The unknowns that it moves.
    pub columns: Vec<usize>,
    width: usize,
    method: Method,
}

enum Method {
    /// `C`, by rows.
    Dense(Vec<Vec<f64>>),
    Sparse(Box<Normal>),
}

/// The normal equations of a matrix whose rows were scaled to a length near one.
struct Normal {
    scales: Vec<f64>,
    rows: Rows<f64>,
    gram: Symmetric<f64>,
    factor: Ldl,
    /// A lower bound on the singular values of `rows`.
    sigma: f64,
}

impl RightInverse {
    /// That of `rows`, each of which names a column below `width` at most once. `None` if they are dependent.
    pub fn new(rows: &Rows<f64>, width: usize) -> Option<Self> {
        let (columns, method) = if rows.len() <= MOST_DENSE {
            gauss_jordan(rows, width).map(|(columns, inverse)| (columns, Method::Dense(inverse)))?
        } else {
            let by_columns = rows.transposed(width);
            let columns = (0..width).filter(|&j| !by_columns[j].is_empty()).collect();
            (columns, Method::Sparse(Box::new(Normal::new(rows, width)?)))
        };
        Some(Self { columns, width, method })
    }

    /// Enclosures of the unknowns of `columns`, the others being zero, for every matrix within `rows`
    /// and every right side within `b`. The `rows` have the same places as those of [`RightInverse::new`].
    pub fn solve(&mut self, rows: &Rows<Interval>, b: &[Interval]) -> Option<Vec<Interval>> {
        let inverse = match &mut self.method {
            Method::Dense(inverse) => inverse,
            Method::Sparse(normal) => {
                let (z, radius) = normal.solve(rows, b, self.width)?;
                return Some(
                    self.columns.iter().map(|&j| Interval::point(z[j]) + Interval::UNIT * radius).collect(),
                );
            }
        };
        let by_columns = rows.transposed(self.width);
        let mut row_sums = vec![Interval::ZERO; b.len()];
        for (j, &column) in self.columns.iter().enumerate() {
            for (i, c) in inverse.iter().enumerate() {
                let product: Interval = by_columns[column].iter().map(|&(k, a)| a * c[k]).sum();
                row_sums[i] += (product - Interval::point(f64::from(i == j))).abs();
            }
        }
        let z: Vec<Interval> = inverse.iter().map(|c| c.iter().zip(b).map(|(&c, &b)| b * c).sum()).collect();
        let rho = largest(&row_sums);
        let size = largest(&z) / (Interval::ONE - rho);
        let widened = z.iter().zip(&row_sums).map(|(&z, &sum)| z + Interval::UNIT * (sum * size));
        (rho.hi < 0.5 && size.is_bounded()).then(|| widened.collect())
    }
}

/// The largest magnitude; infinite if one of `values` is empty.
fn largest(values: &[Interval]) -> Interval {
    let size = |v: &Interval| if v.is_bounded() { v.magnitude() } else { f64::INFINITY };
    Interval::new(0.0, values.iter().map(size).fold(0.0, f64::max))
}

/// Elimination on the largest entry of each row: the pivots' columns, and the inverse of those.
fn gauss_jordan(sparse: &Rows<f64>, n: usize) -> Option<(Vec<usize>, Vec<Vec<f64>>)> {
    let m = sparse.len();
    let mut rows = vec![vec![0.0; n + m]; m];
    for (k, row) in rows.iter_mut().enumerate() {
        add_multiple(row, 1.0, &sparse[k]);
        row[n + k] = 1.0;
    }
    let mut columns = Vec::with_capacity(m);
    for k in 0..m {
        let mut row = std::mem::take(&mut rows[k]);
        let size = sparse[k].iter().fold(0.0, |most, entry| entry.1.abs().max(most));
        let column = (0..n).max_by(|&i, &j| row[i].abs().total_cmp(&row[j].abs()))?;
        let pivot = Some(row[column]).filter(|pivot| pivot.abs() > LEAST_PIVOT * size)?;
        row.iter_mut().for_each(|a| *a /= pivot);
        for other in rows.iter_mut().filter(|other| other.get(column).is_some_and(|&a| a != 0.0)) {
            let factor = other[column];
            other.iter_mut().zip(&row).for_each(|(a, b)| *a -= factor * b);
        }
        rows[k] = row;
        columns.push(column);
    }
    let inverse: Vec<Vec<f64>> = rows.into_iter().map(|mut row| row.split_off(n)).collect();
    inverse.iter().flatten().all(|c| c.is_finite()).then_some((columns, inverse))
}

impl Normal {
    fn new(rows: &Rows<f64>, width: usize) -> Option<Self> {
        let length = |row: &[(usize, f64)]| row.iter().map(|entry| entry.1 * entry.1).sum::<f64>().sqrt();
        let scales: Vec<f64> = rows.iter().map(|row| length(row).recip()).collect();
        let rows = rows.map(|k, _, a| a * scales[k]);
        let columns = rows.transposed(width);
        let products: usize = columns.iter().map(|column| column.len().pow(2) / 2).sum();
        (scales.iter().all(|s| s.is_normal()) && products <= MOST_PRODUCTS).then_some(())?;
        let mut gram = Symmetric::new(rows.len(), 0.0);
        for column in columns.iter() {
            for (count, &(i, a)) in column.iter().enumerate() {
                column[..=count].iter().for_each(|&(j, b)| *gram.at(i, j) += a * b);
            }
        }
        let mut factor = Ldl::default();
        (factor.factor(&gram, |_| 0.0)? == 0).then_some(())?;
        // Inverse iteration estimates the least eigenvalue from above.
        let mut v: Vec<f64> = (0..rows.len()).map(|i| (i as f64).sin() + 0.1).collect();
        for _ in 0..4 {
            let length = dot(&v, &v).sqrt();
            v.iter_mut().for_each(|v| *v /= length);
            factor.solve(&mut v);
        }
        let estimate = dot(&v, &v).sqrt().recip();
        let least =
            [0.3, 0.01].map(|part| part * estimate).into_iter().find(|&l| factor.proves_above(&gram, l))?;
        factor.factor(&gram, |_| 0.0)?;
        // The rounding of `A A'` is at most so many units of `|A| |A'|`.
        let terms = rows.iter().map(<[_]>::len).max()? as f64;
        let rounding = norm(&rows.map(|_, _, a| Interval::point(a)), width).square() * (terms * f64::EPSILON);
        let sigma = (Interval::point(least) - rounding).sqrt().lo;
        (least > rounding.hi).then_some(Self { scales, rows, gram, factor, sigma })
    }

    /// A point, and the distance from it within which a solution lies.
    fn solve(&mut self, rows: &Rows<Interval>, b: &[Interval], width: usize) -> Option<(Vec<f64>, f64)> {
        let rows = rows.map(|k, _, a| a * self.scales[k]);
        let b: Vec<Interval> = b.iter().zip(&self.scales).map(|(&b, &scale)| b * scale).collect();
        let mut z = vec![0.0; width];
        for _ in 0..2 {
            let left: Vec<f64> = (0..b.len()).map(|k| b[k].mid() - inner(&self.rows[k], &z)).collect();
            let weights = self.factor.refined(&self.gram, &left, 1e-10);
            self.rows.iter().zip(weights).for_each(|(row, weight)| add_multiple(&mut z, weight, row));
        }
        let residual = |k: usize| (b[k] - rows[k].iter().map(|&(j, a)| a * z[j]).sum()).square();
        let distances = rows.iter().zip(self.rows.iter()).map(|(wide, centre)| {
            wide.iter().zip(centre).map(|(&(j, a), &(_, c))| (j, a - Interval::point(c)))
        });
        let sigma = Interval::point(self.sigma) - norm(&distances.collect(), width);
        let radius = (0..b.len()).map(residual).sum::<Interval>().sqrt() / sigma;
        (sigma.lo > 0.0 && radius.is_bounded()).then_some((z, radius.hi))
    }
}

/// An upper bound on the spectral norm of `|A|`: the root of the largest row sum times the largest column sum.
fn norm(rows: &Rows<Interval>, width: usize) -> Interval {
    let sums = |rows: &Rows<Interval>| -> Vec<Interval> {
        rows.iter().map(|row| row.iter().map(|entry| entry.1.abs()).sum()).collect()
    };
    (largest(&sums(rows)) * largest(&sums(&rows.transposed(width)))).sqrt()
}
