//! The sparse `L U` factorization of a simplex basis, by Markowitz' rule, with updates in product form.
//!
//! Each column of the basis takes the place of its pivot row. A place that no column takes holds
//! a unit column, which costs nothing.

use super::{Rows, add_multiple, inner};

/// A pivot is at least this part of the largest entry left in its column.
const THRESHOLD: f64 = 0.1;

/// A column of which no more than this is left depends on the others.
const DEPENDENT: f64 = 1e-9;

/// A smaller entry is what rounding left of a zero.
pub(crate) const NEGLIGIBLE: f64 = 1e-14;

/// The shortest columns among which the pivot is sought.
const CANDIDATES: usize = 4;

/// A product of matrices that differ from the identity in one column.
#[derive(Clone, Debug, Default)]
struct Elementary {
    /// The place of each such column, and its entry there.
    pivots: Vec<(usize, f64)>,
    others: Rows<f64>,
}

impl Elementary {
    fn push(&mut self, place: usize, pivot: f64, others: impl IntoIterator<Item = (usize, f64)>) {
        self.pivots.push((place, pivot));
        self.others.push(others);
    }

    #[inline]
    fn solve(&self, k: usize, v: &mut [f64]) {
        let (place, pivot) = self.pivots[k];
        if v[place].abs() > NEGLIGIBLE {
            v[place] /= pivot;
            add_multiple(v, -v[place], &self.others[k]);
        } else {
            v[place] = 0.0;
        }
    }

    #[inline]
    fn solve_transposed(&self, k: usize, v: &mut [f64]) {
        let (place, pivot) = self.pivots[k];
        v[place] = (v[place] - inner(&self.others[k], v)) / pivot;
    }
}

/// The factors of a basis.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lu {
    /// Those of `L`, then of `U` from its last column, then of the updates.
    factors: Elementary,
    /// The factors, and their entries, before the first update.
    fresh: (usize, usize),
    /// The operations of the factorization.
    pub cost: usize,
}

/// The part of the basis that has not been eliminated.
struct Rest {
    columns: Vec<Vec<(usize, f64)>>,
    /// By row, its columns, among them finished ones, and the number of the others.
    rows: Vec<Vec<usize>>,
    counts: Vec<usize>,
    /// Columns that may be singletons, or alone in a row.
    cheap: Vec<usize>,
    open: Vec<usize>,
    is_done: Vec<bool>,
}

impl Lu {
    /// Factors the basis of `columns`, with unit columns in the places that are `taken`. Gives each
    /// column's place, or none if it depends on the others. Places that are left get unit columns.
    pub fn new<'a>(
        taken: &[bool],
        columns: impl Iterator<Item = &'a [(usize, f64)]>,
    ) -> (Self, Vec<Option<usize>>) {
        let split = |column: &[(usize, f64)]| column.iter().partition::<Vec<(usize, f64)>, _>(|e| taken[e.0]);
        let (mut upper, columns): (Vec<_>, Vec<_>) = columns.map(split).unzip();
        let mut rest = Rest::new(taken.len(), columns);
        let (mut lu, mut order, mut places) = (Self::default(), Vec::new(), vec![None; upper.len()]);
        let mut position = vec![usize::MAX; taken.len()];
        while let Some((j, pivot)) = rest.next_pivot(&mut lu.cost) {
            let mut column = rest.finish(j);
            let Some((r, pivot)) = pivot.map(|k| column.swap_remove(k)) else { continue };
            column.iter_mut().for_each(|entry| entry.1 /= pivot);
            for other in std::mem::take(&mut rest.rows[r]) {
                let Some(k) = rest.columns[other].iter().position(|entry| entry.0 == r) else { continue };
                let entry = rest.columns[other].swap_remove(k);
                upper[other].push(entry);
                lu.cost += 10 + rest.columns[other].len() + 2 * column.len();
                rest.subtract(other, entry.1, &column, &mut position);
            }
            if !column.is_empty() {
                lu.factors.push(r, 1.0, column);
            }
            order.push((j, r, pivot));
            places[j] = Some(r);
        }
        order.into_iter().rev().for_each(|(j, r, pivot)| lu.factors.push(r, pivot, upper[j].iter().copied()));
        lu.fresh = (lu.factors.pivots.len(), lu.factors.others.size());
        lu.cost += 20 * lu.size() + 100 * upper.len() + 10 * taken.len();
        (lu, places)
    }

    /// The operations of one solve.
    pub fn size(&self) -> usize {
        self.factors.others.size() + 4 * self.factors.pivots.len()
    }

    /// The columns that have been exchanged since the factorization.
    pub fn updates(&self) -> usize {
        self.factors.pivots.len() - self.fresh.0
    }

    /// Whether the updates have cost the solves more than a new factorization would.
    pub fn is_worn(&self) -> bool {
        self.updates() >= 100 || self.updates() * (self.factors.others.size() - self.fresh.1) > 2 * self.cost
    }

    /// Overwrites `v` with `B⁻¹ v`.
    pub fn solve(&self, v: &mut [f64]) {
        (0..self.factors.pivots.len()).for_each(|k| self.factors.solve(k, v));
    }

    /// Overwrites `v` with `B⁻ᵀ v`.
    pub fn solve_transposed(&self, v: &mut [f64]) {
        (0..self.factors.pivots.len()).rev().for_each(|k| self.factors.solve_transposed(k, v));
    }

    /// Puts into `place` the column `a` for which `B⁻¹ a` is `solved`.
    pub fn update(&mut self, place: usize, solved: &[f64]) {
        let others = solved.iter().copied().enumerate().filter(|&(i, a)| a.abs() > NEGLIGIBLE && i != place);
        self.factors.push(place, solved[place], others);
    }
}

impl Rest {
    fn new(side: usize, columns: Vec<Vec<(usize, f64)>>) -> Self {
        let mut rows = vec![Vec::new(); side];
        columns.iter().enumerate().for_each(|(j, column)| column.iter().for_each(|e| rows[e.0].push(j)));
        let counts: Vec<usize> = rows.iter().map(Vec::len).collect();
        let alone = rows.iter().filter(|row| row.len() == 1).map(|row| row[0]);
        let cheap = alone.chain((0..columns.len()).filter(|&j| columns[j].len() <= 1)).collect();
        Self {
            open: (0..columns.len()).collect(),
            is_done: vec![false; columns.len()],
            columns,
            rows,
            counts,
            cheap,
        }
    }

    /// The stable entry of column `j` in the shortest row, with the fill that it may cause.
    fn best_in(&self, j: usize) -> (usize, Option<usize>) {
        let column = &self.columns[j];
        let largest = column.iter().fold(0.0, |most, entry| entry.1.abs().max(most));
        let stable = (0..column.len()).filter(|&k| column[k].1.abs() >= (THRESHOLD * largest).max(DEPENDENT));
        let best = stable.min_by_key(|&k| self.counts[column[k].0]);
        (best.map_or(0, |k| (self.counts[column[k].0] - 1) * (column.len() - 1)), best)
    }

    /// The next column, and its pivot among its entries unless it is dependent.
    fn next_pivot(&mut self, cost: &mut usize) -> Option<(usize, Option<usize>)> {
        while let Some(j) = self.cheap.pop() {
            if let (false, (0, pivot)) = (self.is_done[j], self.best_in(j)) {
                return Some((j, pivot));
            }
        }
        self.open.retain(|&j| !self.is_done[j]);
        *cost += 4 * self.open.len();
        let shortest = self.open.iter().map(|&j| self.columns[j].len()).min()?;
        let candidates = self.open.iter().filter(|&&j| self.columns[j].len() == shortest).take(CANDIDATES);
        candidates.map(|&j| (j, self.best_in(j))).min_by_key(|found| found.1.0).map(|(j, best)| (j, best.1))
    }

    /// Takes column `j` out, and returns its entries.
    fn finish(&mut self, j: usize) -> Vec<(usize, f64)> {
        self.is_done[j] = true;
        let column = std::mem::take(&mut self.columns[j]);
        for &(i, _) in &column {
            self.counts[i] -= 1;
            if self.counts[i] == 1 {
                self.cheap.extend(self.rows[i].iter().find(|&&other| !self.is_done[other]));
            }
        }
        column
    }

    /// Subtracts `factor` times `multipliers` from column `j`. `position` is room, by row.
    fn subtract(&mut self, j: usize, factor: f64, multipliers: &[(usize, f64)], position: &mut [usize]) {
        let column = &mut self.columns[j];
        if !multipliers.is_empty() {
            column.iter().enumerate().for_each(|(k, entry)| position[entry.0] = k);
        }
        for &(i, l) in multipliers {
            match column.get_mut(position[i]).filter(|entry| entry.0 == i) {
                Some(entry) => entry.1 -= factor * l,
                None => {
                    column.push((i, -factor * l));
                    self.rows[i].push(j);
                    self.counts[i] += 1;
                }
            }
        }
        if column.len() <= 1 {
            self.cheap.push(j);
        }
    }
}
