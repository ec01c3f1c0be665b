//! The revised simplex method on a sparse factorization, after Koberstein (2005).
//!
//! Row `r` gets the slack `n + r`, with `A y + s = 0`. The dual method starts from any basis: a
//! variable whose reduced cost has the wrong sign moves to its other end, or has its cost shifted.
//! The primal method then removes the shifts, and also serves a new cost.

mod dual;
mod primal;

use super::{End, Place, Simplex};
use crate::algebra::linalg::max_norm;
use crate::algebra::sparse::{Lu, NEGLIGIBLE, Rows, add_multiple, inner};

/// The violation that is accepted in a row whose largest coefficient is one, and in a reduced cost.
const FEASIBLE: f64 = 1e-9;
const OPTIMAL: f64 = 1e-10;

/// The least pivot.
const LEAST_PIVOT: f64 = 1e-8;

/// An end beyond this counts as infinite.
const FARTHEST: f64 = 1e9;

/// A variable with one end costs this much less towards its open side. Its true reduced cost then
/// has the right sign by a margin, which a rigorous bound needs (Jansson, 2004).
const BIAS: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub(super) struct Revised {
    n: usize,
    rows: Rows<f64>,
    /// The transpose of `rows`, unless `is_stale`.
    columns: Rows<f64>,
    is_stale: bool,
    lu: Lu,
    /// The variable in each place of the basis.
    basic: Vec<usize>,
    /// The cost of the columns, with [`BIAS`].
    cost: Vec<f64>,
    // By variable, slacks included:
    ranges: Vec<[f64; 2]>,
    places: Vec<Place>,
    values: Vec<f64>,
    shifted_cost: Vec<f64>,
    reduced: Vec<f64>,
    /// For a basic variable, the squared length of its row of `B⁻¹`.
    weights: Vec<f64>,
    /// Zeros, by column.
    room: Vec<f64>,
    work: usize,
}

/// A row of the simplex tableau.
struct PivotRow {
    /// The row of `B⁻¹`.
    rho: Vec<f64>,
    /// Its entries at the variables that can enter.
    entries: Vec<(usize, f64)>,
}

fn finite_ends([lo, hi]: [f64; 2]) -> [f64; 2] {
    // A variable that is nearly free must not rest at the nearer of two distant ends.
    let farthest = if -lo > 1e-3 * FARTHEST && hi > 1e-3 * FARTHEST { 0.0 } else { FARTHEST };
    [if lo < -farthest { f64::NEG_INFINITY } else { lo }, if hi > farthest { f64::INFINITY } else { hi }]
}

impl Simplex for Revised {
    fn reset(&mut self, cost: Vec<f64>, ranges: Vec<[f64; 2]>) {
        let n = cost.len();
        self.rows.clear();
        (self.n, self.is_stale, self.room) = (n, true, vec![0.0; n]);
        self.ranges = ranges.into_iter().map(finite_ends).collect();
        self.places = vec![Place::Lower; n];
        (self.values, self.weights) = (vec![0.0; n], vec![1.0; n]);
        self.set_cost(cost);
    }

    fn add_row(&mut self, terms: &[(usize, f64)], [lo, hi]: [f64; 2]) {
        self.rows.push(terms.iter().copied().filter(|term| term.1.abs() > NEGLIGIBLE));
        self.ranges.push(finite_ends([-hi, -lo]));
        self.places.push(Place::Basic);
        self.values.push(0.0);
        self.weights.push(1.0);
        self.is_stale = true;
    }

    fn solve(&mut self, cutoff: f64, halt: &dyn Fn() -> bool) -> End {
        self.dual(cutoff, halt)
    }

    fn reoptimize(&mut self, cost: Vec<f64>, halt: &dyn Fn() -> bool) {
        if self.is_stale {
            self.dual(f64::INFINITY, halt);
        }
        self.set_cost(cost);
        self.primal(halt);
    }

    fn value(&self, j: usize) -> f64 {
        self.values[j]
    }

    fn multipliers(&mut self, end: End) -> Vec<(usize, f64)> {
        let mut target = vec![0.0; self.basic.len()];
        match end {
            End::Contradiction(place, sign) => target[place] = sign,
            End::Basis => {
                target = self.basic.iter().map(|&v| self.cost.get(v).copied().unwrap_or(0.0)).collect()
            }
        }
        let mut y = target.clone();
        self.lu.solve_transposed(&mut y);
        // A step of iterative refinement.
        let mut left: Vec<f64> =
            self.basic.iter().zip(&target).map(|(&v, t)| t - self.priced(v, &y)).collect();
        self.lu.solve_transposed(&mut left);
        y.iter_mut().zip(left).for_each(|(y, step)| *y += step);
        self.work += 3 * self.lu.size() + 8 * y.len();
        let noise = NEGLIGIBLE * max_norm(&y);
        y.into_iter().enumerate().filter(|entry| entry.1.abs() > noise).collect()
    }

    fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }
}

impl Revised {
    /// Where each column and then each row's slack rests.
    pub fn places(&mut self) -> &mut [Place] {
        self.is_stale = true;
        &mut self.places
    }

    /// Where `variable` rests.
    pub fn place(&self, variable: usize) -> Place {
        self.places[variable]
    }

    fn set_cost(&mut self, cost: Vec<f64>) {
        let open = |[lo, hi]: [f64; 2]| f64::from(hi.is_infinite()) - f64::from(lo.is_infinite());
        self.cost = cost.iter().zip(&self.ranges).map(|(c, &range)| c - BIAS * open(range)).collect();
    }

    fn remove_shifts(&mut self) {
        self.shifted_cost.clone_from(&self.cost);
        self.shifted_cost.resize(self.ranges.len(), 0.0);
    }

    /// The column of `variable` times `y`.
    fn priced(&self, variable: usize, y: &[f64]) -> f64 {
        if variable < self.n { inner(&self.columns[variable], y) } else { y[variable - self.n] }
    }

    /// Adds `factor` times the column of `variable` to `v`.
    fn add_column(&self, v: &mut [f64], factor: f64, variable: usize) {
        match variable.checked_sub(self.n) {
            Some(row) => v[row] += factor,
            None => add_multiple(v, factor, &self.columns[variable]),
        }
    }

    /// `B⁻¹` times the column of `variable`.
    fn solved_column(&mut self, variable: usize) -> Vec<f64> {
        let mut column = vec![0.0; self.basic.len()];
        self.add_column(&mut column, 1.0, variable);
        self.lu.solve(&mut column);
        self.work += self.lu.size() + 2 * column.len();
        column
    }

    /// Lets `variable` rest at the end `place`, or at the other if that is infinite, or else at zero.
    fn rest(&mut self, variable: usize, place: Place) {
        let [lo, hi] = self.ranges[variable];
        (self.places[variable], self.values[variable]) = match place {
            Place::Upper if hi.is_finite() => (Place::Upper, hi),
            _ if lo.is_finite() => (Place::Lower, lo),
            _ if hi.is_finite() => (Place::Upper, hi),
            _ => (Place::Free, 0.0),
        };
    }

    /// Factors the basis anew. Columns that depend on others leave it, and slacks fill it up.
    fn factor(&mut self) {
        let n = self.n;
        if std::mem::take(&mut self.is_stale) {
            self.columns = self.rows.transposed(n);
            self.work += 12 * self.rows.size();
        }
        let taken: Vec<bool> = self.places[n..].iter().map(|&place| place == Place::Basic).collect();
        let wanted: Vec<usize> = (0..n).filter(|&j| self.places[j] == Place::Basic).collect();
        let found;
        (self.lu, found) = Lu::new(&taken, wanted.iter().map(|&j| &self.columns[j]));
        self.basic = (n..self.ranges.len()).collect();
        for (j, place) in wanted.into_iter().zip(found) {
            match place {
                Some(place) => self.basic[place] = j,
                None => self.places[j] = Place::Lower,
            }
        }
        self.basic.iter().for_each(|&v| self.places[v] = Place::Basic);
        for v in 0..self.places.len() {
            if self.places[v] != Place::Basic {
                self.rest(v, self.places[v]);
            }
        }
        self.work += 2 * self.lu.cost;
    }

    /// Computes the basic variables from the others.
    fn compute_values(&mut self) {
        let mut v = vec![0.0; self.basic.len()];
        for variable in (0..self.places.len()).filter(|&variable| self.places[variable] != Place::Basic) {
            self.add_column(&mut v, -self.values[variable], variable);
        }
        self.lu.solve(&mut v);
        self.basic.iter().zip(v).for_each(|(&variable, value)| self.values[variable] = value);
        self.work += self.lu.size() + 2 * self.rows.size() + 4 * self.places.len();
    }

    /// The reduced costs for `cost`, which is zero past its end.
    fn reduced_costs(&self, cost: &[f64]) -> Vec<f64> {
        let cost = |v: usize| cost.get(v).copied().unwrap_or(0.0);
        let mut y: Vec<f64> = self.basic.iter().map(|&v| cost(v)).collect();
        self.lu.solve_transposed(&mut y);
        let reduced =
            |v: usize| if self.places[v] == Place::Basic { 0.0 } else { cost(v) - self.priced(v, &y) };
        (0..self.places.len()).map(reduced).collect()
    }

    fn compute_reduced_costs(&mut self) {
        self.reduced = self.reduced_costs(&self.shifted_cost);
        self.work += self.lu.size() + 2 * self.rows.size() + 4 * self.places.len();
    }

    /// By how much the reduced cost of `variable` has the wrong sign.
    fn dual_violation(&self, variable: usize) -> f64 {
        match self.places[variable] {
            _ if self.ranges[variable][0] == self.ranges[variable][1] => 0.0,
            Place::Basic => 0.0,
            Place::Lower => -self.reduced[variable],
            Place::Upper => self.reduced[variable],
            Place::Free => self.reduced[variable].abs(),
        }
    }

    fn pivot_row(&mut self, place: usize) -> PivotRow {
        let (mut rho, mut entries) = (vec![0.0; self.basic.len()], Vec::new());
        rho[place] = 1.0;
        self.lu.solve_transposed(&mut rho);
        let may_enter = |v: usize| self.places[v] != Place::Basic && self.ranges[v][0] < self.ranges[v][1];
        for (row, &weight) in rho.iter().enumerate().filter(|entry| entry.1.abs() > NEGLIGIBLE) {
            add_multiple(&mut self.room, weight, &self.rows[row]);
            entries.extend(may_enter(self.n + row).then_some((self.n + row, weight)));
            self.work += 3 * self.rows[row].len() + 10;
        }
        for (j, alpha) in self.room.iter_mut().enumerate().filter(|entry| *entry.1 != 0.0) {
            entries
                .extend(Some((j, std::mem::take(alpha))).filter(|e| e.1.abs() > NEGLIGIBLE && may_enter(j)));
        }
        self.work += 2 * (self.lu.size() + self.places.len()) + 12 * entries.len();
        PivotRow { rho, entries }
    }

    /// Moves `variable` by `step`, and the basis along its solved `column`.
    fn advance(&mut self, variable: usize, step: f64, column: &[f64]) {
        self.values[variable] += step;
        let moved = self.basic.iter().zip(column).filter(|entry| *entry.1 != 0.0);
        moved.for_each(|(&v, a)| self.values[v] -= step * a);
    }

    /// Puts `entering` into `place`, whose variable goes to the end `to`.
    fn exchange(&mut self, entering: usize, place: usize, to: Place, row: &PivotRow, column: &[f64]) {
        let (leaving, theta) = (self.basic[place], self.reduced[entering] / column[place]);
        row.entries.iter().for_each(|&(v, alpha)| self.reduced[v] -= theta * alpha);
        (self.reduced[entering], self.reduced[leaving]) = (0.0, -theta);
        (self.basic[place], self.places[entering]) = (entering, Place::Basic);
        self.rest(leaving, to);
        self.lu.update(place, column);
        self.work += 6 * column.len() + 400;
    }
}
