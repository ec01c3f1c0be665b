//! Sparse Gaussian elimination of the linear equations among moments.
//!
//! Equations leave a moment matrix without interior, and are heavily dependent. Solving them for
//! some of the moments removes both troubles. A wrong decision on rank can weaken a bound but not
//! falsify it, because the multipliers recovered here are only used to compute a residual.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// An entry this small against the terms that produced it is rounding error.
const CANCELLATION: f64 = 1e-13;

/// A row whose entries all shrink to this, against the terms that produced them, is dependent.
const DEPENDENCE: f64 = 1e-9;

/// Pairs of a column and its coefficient.
pub(super) type Sparse = Vec<(usize, f64)>;

/// `pivot + tail = (source - Σ used) / scale`, where `used` are earlier rows with their factors.
#[derive(Debug)]
struct Row {
    pivot: usize,
    tail: Sparse,
    source: usize,
    scale: f64,
    used: Sparse,
}

/// Equations in echelon form: no row contains the pivot of an earlier one.
#[derive(Debug, Default)]
pub(super) struct Echelon {
    rows: Vec<Row>,
    /// By column, the row that has it as pivot.
    row_of: Vec<Option<usize>>,
    /// The number of equations inserted, dependent ones included.
    sources: usize,
    sum: Accumulator,
}

impl Echelon {
    /// Adds the equation `terms = 0`. Unless it is dependent, `choose` names a pivot among its
    /// remaining terms, and that column is returned.
    pub fn insert(
        &mut self,
        terms: &[(usize, f64)],
        choose: impl Fn(&Sparse) -> (usize, f64),
    ) -> Option<usize> {
        let source = self.sources;
        self.sources += 1;
        let mut pending = BinaryHeap::new();
        let mut used = Sparse::new();
        let mut add = |sum: &mut Accumulator, pending: &mut BinaryHeap<_>, terms: &[(usize, f64)], factor| {
            for &(column, c) in terms {
                self.row_of.resize(self.row_of.len().max(column + 1), None);
                if sum.add(column, factor * c) {
                    pending.extend(self.row_of[column].map(Reverse));
                }
            }
        };
        add(&mut self.sum, &mut pending, terms, 1.0);
        while let Some(Reverse(r)) = pending.pop() {
            let factor = self.sum.take(self.rows[r].pivot);
            if factor != 0.0 {
                add(&mut self.sum, &mut pending, &self.rows[r].tail, -factor);
                used.push((r, factor));
            }
        }
        let largest = self.sum.largest;
        let mut tail = self.sum.drain();
        if !tail.iter().any(|(_, c)| c.abs() > DEPENDENCE * largest) {
            return None;
        }
        let (pivot, scale) = choose(&tail);
        tail.retain(|&(column, _)| column != pivot);
        tail.iter_mut().for_each(|(_, c)| *c /= scale);
        self.row_of[pivot] = Some(self.rows.len());
        self.rows.push(Row { pivot, tail, source, scale, used });
        Some(pivot)
    }

    /// If `column` is a pivot: the equation that made it one, and the other columns of its row.
    pub fn row(&self, column: usize) -> Option<(usize, impl Iterator<Item = usize>)> {
        let row = &self.rows[(*self.row_of.get(column)?)?];
        Some((row.source, row.tail.iter().map(|&(column, _)| column)))
    }

    /// Each of the first `columns` columns in terms of those that are no pivots; `None` if interrupted.
    pub fn solve(&mut self, columns: usize, interrupted: &dyn Fn() -> bool) -> Option<Vec<Sparse>> {
        let mut forms: Vec<Sparse> = (0..columns).map(|column| vec![(column, 1.0)]).collect();
        for (count, row) in self.rows.iter().rev().enumerate() {
            if count % 64 == 63 && interrupted() {
                return None;
            }
            for &(column, c) in &row.tail {
                for &(free, d) in &forms[column] {
                    self.sum.add(free, -c * d);
                }
            }
            forms[row.pivot] = self.sum.drain();
        }
        Some(forms)
    }

    /// The multipliers of the inserted equations whose combination agrees with `vector` at every pivot.
    pub fn multipliers(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let mut factors = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            let factor = vector[row.pivot];
            row.tail.iter().for_each(|&(column, c)| vector[column] -= factor * c);
            factors.push(factor);
        }
        let mut multipliers = vec![0.0; self.sources];
        for (r, row) in self.rows.iter().enumerate().rev() {
            let multiplier = factors[r] / row.scale;
            row.used.iter().for_each(|&(earlier, c)| factors[earlier] -= multiplier * c);
            multipliers[row.source] = multiplier;
        }
        multipliers
    }
}

/// A sparse sum, held in a dense vector.
#[derive(Debug, Default)]
pub(super) struct Accumulator {
    /// By column, the sum and the largest absolute value of a term; `None` if there was none.
    values: Vec<Option<(f64, f64)>>,
    touched: Vec<usize>,
    largest: f64,
}

impl Accumulator {
    /// Adds `value` at `column`; `true` if it is the first there.
    pub fn add(&mut self, column: usize, value: f64) -> bool {
        self.values.resize(self.values.len().max(column + 1), None);
        self.largest = self.largest.max(value.abs());
        let is_first = self.values[column].is_none();
        let (sum, largest) = self.values[column].get_or_insert((0.0, 0.0));
        (*sum, *largest) = (*sum + value, largest.max(value.abs()));
        self.touched.extend(is_first.then_some(column));
        is_first
    }

    /// Removes the sum at `column` and returns it, as zero if it is only rounding error.
    fn take(&mut self, column: usize) -> f64 {
        let (sum, largest) = self.values[column].take().unwrap_or_default();
        if sum.abs() > CANCELLATION * largest { sum } else { 0.0 }
    }

    /// Removes all sums and returns the nonzero ones.
    pub fn drain(&mut self) -> Sparse {
        let mut touched = std::mem::take(&mut self.touched);
        let sums =
            touched.drain(..).map(|column| (column, self.take(column))).filter(|&(_, c)| c != 0.0).collect();
        (self.touched, self.largest) = (touched, 0.0);
        sums
    }
}
