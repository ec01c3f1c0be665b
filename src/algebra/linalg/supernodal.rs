//! The Cholesky factorization of a dense or sparse matrix, panel by panel.
//!
//! Once a panel is factored, its outer product is subtracted from the later panels that it meets.
//! These updates are independent, which gives work to threads and a place to be interrupted.

use std::ops::{Deref, DerefMut};

use super::pattern::{Panel, Pattern};
use super::{Interrupted, Product, Real, Team, add_multiple, inner, vectorized};

/// The numbers of a [`Panel`].
struct Values<T> {
    /// The square on the diagonal; its upper triangle means nothing.
    square: Aligned<T>,
    /// The rows below it.
    below: Aligned<T>,
}

/// Numbers that start on a cache line, which the vector kernels load faster.
struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Real> Aligned<T> {
    fn zeros(length: usize) -> Self {
        const LINE: usize = 64;
        let mut storage = vec![T::ZERO; length + LINE / size_of::<T>()];
        let start = storage.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        storage.truncate(start + length);
        Self { storage, start }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}

/// The lower triangle of a symmetric matrix, and after [`Supernodal::factor`] its Cholesky factor.
pub(crate) struct Supernodal<'a, T> {
    panels: &'a [Panel],
    values: Vec<Values<T>>,
    /// The panel of each column.
    panel_of: Vec<usize>,
    /// Room for an update and for the places of its rows, for each thread.
    workspaces: Vec<(Vec<T>, Vec<usize>)>,
}

/// Where `rows` stand among the sorted `all`, if they stand together.
fn as_run(rows: &[u32], all: &[u32]) -> Option<usize> {
    let start = all.partition_point(|row| Some(row) < rows.first());
    (rows.is_empty() || all.get(start + rows.len() - 1) == rows.last()).then_some(start)
}

impl<'a, T: Real> Supernodal<'a, T> {
    pub fn new(pattern: &'a Pattern, threads: usize) -> Self {
        let panels = &pattern.panels[..];
        let zeros = |panel: &Panel, rows: usize| Aligned::zeros(rows * panel.columns.len());
        Self {
            panels,
            values: panels
                .iter()
                .map(|p| Values { square: zeros(p, p.columns.len()), below: zeros(p, p.below.len()) })
                .collect(),
            panel_of: panels
                .iter()
                .enumerate()
                .flat_map(|(p, panel)| panel.columns.clone().map(move |_| p))
                .collect(),
            workspaces: vec![Default::default(); threads],
        }
    }

    /// Sets the matrix, at a cost of `work` nanoseconds. `add_column(j, column, workspace)` adds the entries
    /// of column `j`, from the diagonal down, to the zero vector that comes with the workspace.
    pub fn assemble<W: Send>(
        &mut self,
        team: &mut Team,
        work: f64,
        workspaces: &mut [(Vec<T>, W)],
        add_column: impl Fn(usize, &mut [T], &mut W) + Sync,
    ) -> Result<(), Interrupted> {
        /// The columns in one task: few, since a column may take milliseconds.
        const BATCH: usize = 16;
        let tasks = self.panels.iter().zip(&mut self.values).flat_map(|(panel, values)| {
            let mut below = values.below.chunks_mut(BATCH * panel.below.len().max(1));
            let squares = values.square.chunks_mut(BATCH * panel.columns.len());
            let firsts = panel.columns.clone().step_by(BATCH);
            squares
                .zip(firsts)
                .map(move |(square, first)| (panel, first, square, below.next().unwrap_or_default()))
        });
        team.run(work, workspaces, tasks, |(panel, first, square, below), (column, workspace)| {
            let (width, height) = (panel.columns.len(), panel.below.len());
            for (k, square) in square.chunks_mut(width).enumerate() {
                add_column(first + k, column, workspace);
                square.copy_from_slice(&column[panel.columns.clone()]);
                column[panel.columns.clone()].fill(T::ZERO);
                let below = &mut below[k * height..][..height];
                if height > 0 && panel.below[height - 1] as usize == panel.columns.end + height - 1 {
                    below.copy_from_slice(&column[panel.columns.end..][..height]);
                    column[panel.columns.end..][..height].fill(T::ZERO);
                } else {
                    for (entry, &row) in below.iter_mut().zip(&panel.below) {
                        *entry = std::mem::replace(&mut column[row as usize], T::ZERO);
                    }
                }
            }
        })
    }

    /// Replaces the matrix by its factor; false, and nothing of use, if it is not positive definite.
    pub fn factor(&mut self, team: &mut Team) -> Result<bool, Interrupted> {
        let (panels, panel_of) = (self.panels, &self.panel_of);
        for (p, panel) in panels.iter().enumerate() {
            let (source, mut later) = self.values[p..].split_first_mut().expect("each panel has values");
            let (width, height) = (panel.columns.len(), panel.below.len());
            if !T::cholesky(&mut source.square, width) {
                return Ok(false);
            }
            if height == 0 {
                continue;
            }
            T::divide(&mut source.below, &source.square, width);
            let (mut passed, mut first) = (p + 1, 0);
            let tasks = std::iter::from_fn(|| {
                let q = panel_of[*panel.below.get(first)? as usize];
                let (target, rest) = std::mem::take(&mut later)[q - passed..].split_first_mut()?;
                let end = panel.below.partition_point(|&row| (row as usize) < panels[q].columns.end);
                (later, passed) = (rest, q + 1);
                Some((std::mem::replace(&mut first, end)..end, &panels[q], target))
            });
            let work = (height * height * width) as f64 * 0.015 * (f64::EPSILON / T::EPSILON).min(100.0);
            team.run(work, &mut self.workspaces, tasks, |(met, target_panel, target), workspace| {
                let b = &source.below[met.start..];
                let (rows, columns) = (height - met.start, met.len());
                let product = Product {
                    a: b,
                    b,
                    rows,
                    columns,
                    depth: width,
                    stride: height,
                    target_stride: rows,
                    subtract: false,
                };
                subtract_update(product, &panel.below[met.start..], target_panel, target, workspace);
            })?;
        }
        Ok(true)
    }

    /// Overwrites `b` with the solution of `L L' x = b`.
    pub fn solve(&mut self, b: &mut [T]) {
        let gathered = &mut self.workspaces[0].0;
        vectorized(
            #[inline(always)]
            || {
                for (panel, values) in self.panels.iter().zip(&self.values) {
                    let (width, height) = (panel.columns.len(), panel.below.len());
                    let own = &mut b[panel.columns.clone()];
                    gathered.clear();
                    gathered.resize(height, T::ZERO);
                    for j in 0..width {
                        let column = &values.square[j * width..][j..width];
                        let x = own[j] / column[0];
                        own[j] = x;
                        add_multiple(&mut own[j + 1..], -x, &column[1..]);
                        add_multiple(gathered, x, &values.below[j * height..]);
                    }
                    panel.below.iter().zip(&*gathered).for_each(|(&row, &sum)| b[row as usize] -= sum);
                }
                for (panel, values) in self.panels.iter().zip(&self.values).rev() {
                    let (width, height) = (panel.columns.len(), panel.below.len());
                    gathered.clear();
                    gathered.extend(panel.below.iter().map(|&row| b[row as usize]));
                    let own = &mut b[panel.columns.clone()];
                    for j in (0..width).rev() {
                        let column = &values.square[j * width..][j..width];
                        let known =
                            inner(&column[1..], &own[j + 1..]) + inner(gathered, &values.below[j * height..]);
                        own[j] = (own[j] - known) / column[0];
                    }
                }
            },
        );
    }
}

/// Subtracts `product` from a panel. It lies on the given `rows`, the first of which are also its columns.
fn subtract_update<T: Real>(
    product: Product<T>,
    rows: &[u32],
    panel: &Panel,
    values: &mut Values<T>,
    (update, places): &mut (Vec<T>, Vec<usize>),
) {
    let (width, height) = (panel.columns.len(), panel.below.len());
    let (columns, below) = rows.split_at(product.columns);
    let first = columns[0] as usize - panel.columns.start;
    let adjacent = (columns[columns.len() - 1] - columns[0]) as usize == columns.len() - 1;
    if let (true, Some(start)) = (adjacent, as_run(below, &panel.below)) {
        let square = Product { rows: columns.len(), target_stride: width, subtract: true, ..product };
        T::multiply(&mut values.square[first * (width + 1)..], square);
        if !below.is_empty() {
            let rest = Product {
                a: &product.a[columns.len()..],
                rows: below.len(),
                target_stride: height,
                ..square
            };
            T::multiply(&mut values.below[first * height + start..], rest);
        }
        return;
    }
    update.resize(update.len().max(rows.len() * columns.len()), T::ZERO);
    T::multiply(update, product);
    places.clear();
    places.extend(columns.iter().map(|&column| column as usize - panel.columns.start));
    let mut place = 0;
    places.extend(below.iter().map(|&row| {
        while panel.below[place] < row {
            place += 1;
        }
        place
    }));
    let (inside, outside) = places.split_at(columns.len());
    for (&j, update) in inside.iter().zip(update.chunks(rows.len())) {
        inside.iter().zip(update).for_each(|(&i, &value)| values.square[i + j * width] -= value);
        outside
            .iter()
            .zip(&update[inside.len()..])
            .for_each(|(&i, &value)| values.below[i + j * height] -= value);
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::algebra::linalg::Matrix;

    #[test]
    fn sums_of_cliques_are_solved_on_any_number_of_threads() {
        let mut random = fastrand::Rng::with_seed(2);
        for (size, count, most, threads) in
            [(30, 5, 9, 1), (300, 150, 6, 1), (400, 9, 120, 2), (500, 1, 9000, 2)]
        {
            let mut draw =
                || (0..random.usize(1..most)).map(|_| random.u32(..size as u32)).sorted().dedup().collect();
            let cliques: Vec<Vec<u32>> = (0..count).map(|_| draw()).collect();
            let pattern = Pattern::new(size, cliques.iter().map(|c| &c[..]).collect(), usize::MAX).unwrap();
            let mut a = Matrix::identity(size);
            for clique in &cliques {
                let v: Vec<_> = clique.iter().map(|&i| (pattern.place[i as usize], random.f64())).collect();
                v.iter().cartesian_product(&v).for_each(|(&(i, p), &(j, q))| a[(i, j)] += p * q);
            }
            let mut team = Team { threads, is_interrupted: &mut || false };
            let mut factor = Supernodal::<f64>::new(&pattern, threads);
            let add =
                |j: usize, column: &mut [f64], _: &mut ()| column[j..].copy_from_slice(&a.column(j)[j..]);
            assert!(factor.assemble(&mut team, 1e9, &mut vec![(vec![0.0; size], ()); threads], add).is_ok());
            assert!(matches!(factor.factor(&mut team), Ok(true)));
            let x: Vec<f64> = (0..size).map(|_| random.f64()).collect();
            let mut b = a.apply(&x);
            factor.solve(&mut b);
            approx::assert_relative_eq!(b[..], x[..], epsilon = 1e-10);
        }
    }
}
