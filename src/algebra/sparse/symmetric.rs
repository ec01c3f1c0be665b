//! A symmetric matrix that is assembled entry by entry.

use rustc_hash::FxHashMap;

use super::Rows;
use crate::algebra::interval::Interval;

/// Up to this side all entries are stored: finding one by its place costs less than hashing it.
const ALWAYS_DENSE: usize = 16;

/// The lower triangle of a symmetric matrix. An entry that was touched once keeps its place.
#[derive(Clone, Debug)]
pub(crate) struct Symmetric<T> {
    /// By row, the entry on the diagonal.
    pub diagonal: Vec<T>,
    /// The others as (row, column, entry), with the row greater.
    pub below: Vec<(usize, usize, T)>,
    places: FxHashMap<u64, u32>,
    zero: T,
}

impl<T: Copy> Symmetric<T> {
    /// A matrix whose entries are all `zero`.
    pub fn new(side: usize, zero: T) -> Self {
        let stored = if side <= ALWAYS_DENSE { side } else { 0 };
        let mut below = Vec::with_capacity(stored * stored / 2);
        (0..stored).for_each(|i| below.extend((0..i).map(|j| (i, j, zero))));
        Self { diagonal: vec![zero; side], below, places: FxHashMap::default(), zero }
    }

    pub fn side(&self) -> usize {
        self.diagonal.len()
    }

    /// The entry `(i, j)`, which is also `(j, i)`.
    #[inline]
    pub fn at(&mut self, i: usize, j: usize) -> &mut T {
        let (i, j) = (i.max(j), i.min(j));
        let place = if i == j {
            return &mut self.diagonal[i];
        } else if self.side() <= ALWAYS_DENSE {
            i * (i - 1) / 2 + j
        } else {
            *self.places.entry((i as u64) << 32 | j as u64).or_insert_with(|| {
                self.below.push((i, j, self.zero));
                self.below.len() as u32 - 1
            }) as usize
        };
        &mut self.below[place].2
    }

    /// Sets all entries to zero, and keeps their places.
    pub fn clear(&mut self) {
        self.diagonal.fill(self.zero);
        self.below.iter_mut().for_each(|entry| entry.2 = self.zero);
    }
}

impl Symmetric<f64> {
    /// Subtracts the product with `x` from `y`.
    pub fn subtract_product(&self, x: &[f64], y: &mut [f64]) {
        (0..x.len()).for_each(|i| y[i] -= self.diagonal[i] * x[i]);
        for &(i, j, a) in &self.below {
            y[i] -= a * x[j];
            y[j] -= a * x[i];
        }
    }

    /// The entries off the diagonal that are not zero, in both triangles.
    pub fn off_diagonal(&self) -> Rows<f64> {
        let nonzero = self.below.iter().filter(|entry| entry.2 != 0.0);
        Rows::of_entries(self.side(), nonzero.flat_map(|&(i, j, a)| [(i, j, a), (j, i, a)]))
    }
}

impl Symmetric<Interval> {
    /// A matrix of doubles that lies below `S A S` for every `A` within this one, where `S` has the
    /// diagonal `scales`. The widths of the entries move to the diagonal.
    pub fn below_all(&self, scales: &[f64]) -> Symmetric<f64> {
        let own = |(d, &scale): (&Interval, &f64)| Interval::new(d.lo, f64::INFINITY) * scale * scale;
        let mut diagonal: Vec<Interval> = self.diagonal.iter().zip(scales).map(own).collect();
        let centre = |&(i, j, a): &(usize, usize, Interval)| {
            let a = a * scales[i] * scales[j];
            let radius = if a.is_bounded() { (a - Interval::point(a.mid())).abs() } else { Interval::ENTIRE };
            [i, j].into_iter().for_each(|k| diagonal[k] -= radius);
            (i, j, a.mid())
        };
        let below = self.below.iter().map(centre).collect();
        let diagonal = diagonal.iter().map(|d| if d.is_empty() { f64::NAN } else { d.lo }).collect();
        Symmetric { diagonal, below, places: self.places.clone(), zero: 0.0 }
    }
}
