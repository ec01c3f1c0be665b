//! Sparse matrices and their factorizations.

mod ldl;
mod lu;
mod symmetric;
#[cfg(test)]
mod tests;

use std::ops::Index;

pub(crate) use ldl::Ldl;
pub(crate) use lu::{Lu, NEGLIGIBLE};
pub(crate) use symmetric::Symmetric;

/// A sparse matrix by rows. Each row lists pairs of a column and an entry.
#[derive(Clone, Debug)]
pub(crate) struct Rows<T> {
    starts: Vec<usize>,
    entries: Vec<(usize, T)>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }
}

impl<T> Index<usize> for Rows<T> {
    type Output = [(usize, T)];

    #[inline]
    fn index(&self, row: usize) -> &[(usize, T)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }
}

impl<T, R: IntoIterator<Item = (usize, T)>> FromIterator<R> for Rows<T> {
    fn from_iter<I: IntoIterator<Item = R>>(all: I) -> Self {
        let mut rows = Self::default();
        all.into_iter().for_each(|row| rows.push(row));
        rows
    }
}

impl<T> Rows<T> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of entries.
    pub fn size(&self) -> usize {
        self.entries.len()
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = (usize, T)>) {
        self.entries.extend(row);
        self.starts.push(self.entries.len());
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.entries.clear();
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[(usize, T)]> + ExactSizeIterator + Clone {
        self.starts.windows(2).map(|ends| &self.entries[ends[0]..ends[1]])
    }
}

impl<T: Copy> Rows<T> {
    /// The matrix with `image(row, column, entry)` in place of each entry.
    pub fn map<U>(&self, image: impl Fn(usize, usize, T) -> U) -> Rows<U> {
        let image = &image;
        self.iter().enumerate().map(|(i, row)| row.iter().map(move |&(j, a)| (j, image(i, j, a)))).collect()
    }

    /// The matrix with so many rows that has the `entries` (row, column, entry), in their order.
    pub fn of_entries(count: usize, entries: impl Iterator<Item = (usize, usize, T)> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        entries.clone().for_each(|(i, ..)| starts[i + 2] += 1);
        (2..count + 2).for_each(|i| starts[i] += starts[i - 1]);
        let filler = entries.clone().next();
        let mut sorted = filler.map_or(Vec::new(), |(_, j, a)| vec![(j, a); starts[count + 1]]);
        entries.for_each(|(i, j, a)| {
            sorted[starts[i + 1]] = (j, a);
            starts[i + 1] += 1;
        });
        starts.pop();
        Self { starts, entries: sorted }
    }

    /// The transpose, if there are so many `columns`. Its rows are sorted.
    pub fn transposed(&self, columns: usize) -> Self {
        let entries = self.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |&(j, a)| (j, i, a)));
        Self::of_entries(columns, entries)
    }
}

/// The inner product of a sparse vector with a dense one.
#[inline]
pub(crate) fn inner(sparse: &[(usize, f64)], dense: &[f64]) -> f64 {
    sparse.iter().map(|&(j, a)| a * dense[j]).sum()
}

/// Adds `factor` times a sparse vector to a dense one.
#[inline]
pub(crate) fn add_multiple(dense: &mut [f64], factor: f64, sparse: &[(usize, f64)]) {
    if factor != 0.0 {
        sparse.iter().for_each(|&(j, a)| dense[j] += factor * a);
    }
}

/// Sorts `terms` by their index and adds up those with the same one. Returns how many are left.
pub(crate) fn merge<K: Copy + Ord, T: Copy + std::ops::AddAssign>(terms: &mut [(K, T)]) -> usize {
    if terms.is_sorted_by(|a, b| a.0 < b.0) {
        return terms.len();
    }
    terms.sort_by_key(|term| term.0);
    let mut last = 0;
    for k in 1..terms.len() {
        let term = terms[k];
        if term.0 == terms[last].0 {
            terms[last].1 += term.1;
        } else {
            last += 1;
            terms[last] = term;
        }
    }
    last + 1
}
