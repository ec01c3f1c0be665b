//! The nearest point of a polyhedron, by a few sweeps of Hildreth's method from the last multipliers.
//!
//! Nothing is factored, so rows can come and go between solves. The sweeps go there and back: one that is
//! cut short is then a proximal term of the outer method (Li, Sun and Toh, 2016), which else can diverge.

use crate::algebra::interval::Interval;
use crate::algebra::sparse::{Rows, add_multiple};
use crate::engines::lp::Polyhedron;

/// The most double sweeps. They end early once one moves the point by this part of the last step.
const MOST_SWEEPS: f64 = 15.0;
const SWEEP_ACCURACY: f64 = 0.05;

/// Within that limit, they take this part of the time of the eigendecompositions.
const SWEEP_SHARE: f64 = 0.5;

/// A polyhedron in scaled columns, whose rows have length one and no fixed column.
pub(super) struct Projection {
    rows: Rows<f64>,
    sides: Vec<[f64; 2]>,
    ranges: Vec<[f64; 2]>,
    /// What each row was divided by.
    pub lengths: Vec<f64>,
}

impl Projection {
    /// `set` in the columns `z / scales`.
    pub fn new(set: &Polyhedron, scales: &[f64]) -> Self {
        let ends =
            |range: Interval, shift: f64, scale: f64| [range.lo, range.hi].map(|end| (end - shift) / scale);
        let ranges = set.ranges.iter().zip(scales).map(|(&range, &scale)| ends(range, 0.0, scale)).collect();
        let mut this = Self { rows: Rows::default(), sides: Vec::new(), ranges, lengths: Vec::new() };
        for (row, &side) in set.rows.iter().zip(&set.sides) {
            let is_fixed = |term: &&(usize, Interval)| set.ranges[term.0].is_point();
            let constant: f64 = row.iter().filter(is_fixed).map(|&(j, a)| a.mid() * set.ranges[j].lo).sum();
            let terms = row.iter().filter(|term| !is_fixed(term)).map(|&(j, a)| (j, a.mid() * scales[j]));
            let length = terms.clone().map(|term| term.1 * term.1).sum::<f64>().sqrt();
            let (side, length) = if length > 0.0 { (side, length) } else { (Interval::ENTIRE, 1.0) };
            this.rows.push(terms.map(|(j, a)| (j, a / length)));
            this.sides.push(ends(side, constant, length));
            this.lengths.push(length);
        }
        this
    }

    /// Moves `w` by the `multipliers` of the rows and then of the ranges.
    fn push(&self, w: &mut [f64], multipliers: &[f64]) {
        self.rows.iter().zip(multipliers).for_each(|(row, &y)| add_multiple(w, y, row));
        w.iter_mut().zip(&multipliers[self.rows.len()..]).for_each(|(w, y)| *w += y);
    }

    /// Projects `w`, as well as suits an outer step of that length and so many estimated `seconds`. Returns
    /// its own seconds.
    pub fn apply(&self, w: &mut [f64], multipliers: &mut [f64], seconds: f64, step: f64) -> f64 {
        self.push(w, multipliers);
        let (y, clamped) = multipliers.split_at_mut(self.rows.len());
        let each = 2e-9 * (self.rows.size() + 4 * self.rows.len() + w.len() / 2) as f64;
        let mut spent = 0.5 * each;
        for _ in 0..(SWEEP_SHARE * seconds / each).clamp(1.0, MOST_SWEEPS) as usize {
            spent += each;
            let mut moved = self.clamp(w, clamped);
            for r in 0..y.len() {
                moved += onto_row(&self.rows[r], &self.sides[r], &mut y[r], w);
            }
            for r in (0..y.len()).rev() {
                moved += onto_row(&self.rows[r], &self.sides[r], &mut y[r], w);
            }
            if step.is_finite() && moved.sqrt() <= SWEEP_ACCURACY * step {
                break;
            }
        }
        self.clamp(w, clamped);
        spent
    }

    /// [`onto_row`] for all ranges.
    fn clamp(&self, w: &mut [f64], clamped: &mut [f64]) -> f64 {
        let mut moved = 0.0;
        for ((w, clamped), range) in w.iter_mut().zip(clamped).zip(&self.ranges) {
            let (before, free) = (*w, *w - *clamped);
            *w = within(free, range);
            *clamped = *w - free;
            moved += (*w - before).powi(2);
        }
        moved
    }
}

#[inline(always)]
fn within(x: f64, &[lo, hi]: &[f64; 2]) -> f64 {
    let x = if x < lo { lo } else { x };
    if x > hi { hi } else { x }
}

/// Projects `w` onto one row, less what that row has pushed before. Returns the square of the move.
#[inline(always)]
fn onto_row(row: &[(usize, f64)], side: &[f64; 2], y: &mut f64, w: &mut [f64]) -> f64 {
    let mut free = -*y;
    for &(j, a) in row {
        free += a * w[j];
    }
    let new = within(free, side) - free;
    let step = new - std::mem::replace(y, new);
    for &(j, a) in row {
        w[j] += step * a;
    }
    step * step
}
