//! Sparse Gaussian elimination of the equations, which leaves some variables free and the others affine
//! in them.
//!
//! It shrinks the Schur complement, keeps it positive definite, and takes dependent equations in its stride.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use itertools::Itertools;

use super::{Equation, Sdp};

/// A sum below this fraction of its largest term is rounding error.
pub(super) const CANCELLED: f64 = 1e-13;

/// An equation is put off while elimination shrinks it below the next of these fractions, so that the
/// well-determined ones go first. Below the last, it depends on the others.
const SHRINKAGE: [f64; 3] = [1e-2, 1e-5, 1e-9];

/// A pivot is at least this fraction of the largest coefficient in its equation.
const PIVOT_THRESHOLD: f64 = 0.5;

/// An equation, less multiples of earlier rows.
struct Row {
    equation: usize,
    multiples: Vec<(usize, f64)>,
    reduced: Equation,
    /// The variable that it eliminates, and its coefficient.
    pivot: (usize, f64),
}

/// The equations in triangular form.
pub(super) struct Elimination {
    rows: Vec<Row>,
    /// For each variable, the row that eliminates it.
    row_of: Vec<Option<usize>>,
    /// For each row, its pivot variable as an affine function of the free variables.
    values: Vec<Equation>,
}

/// A sparse sum that forgets the terms that cancel.
pub(super) struct Accumulator {
    /// Each sum, and the size of its largest term.
    sums: Vec<(f64, f64)>,
    touched: Vec<usize>,
}

impl Accumulator {
    pub fn new(size: usize) -> Self {
        Self { sums: vec![(0.0, 0.0); size], touched: Vec::new() }
    }

    /// Adds a term, and tells whether it is the first at this index.
    pub fn add(&mut self, index: usize, value: f64) -> bool {
        let (sum, size) = self.sums[index];
        let is_first = size == 0.0 && value != 0.0;
        if is_first {
            self.touched.push(index);
        }
        self.sums[index] = (sum + value, size.max(value.abs()));
        is_first
    }

    /// The sums that are left, after which all are zero.
    pub fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.touched.drain(..).filter_map(|index| {
            let (sum, size) = std::mem::take(&mut self.sums[index]);
            (sum.abs() > CANCELLED * size).then_some((index, sum))
        })
    }
}

fn largest(terms: &[(usize, f64)]) -> f64 {
    terms.iter().fold(0.0, |largest, term| term.1.abs().max(largest))
}

/// Why the equations were not eliminated.
pub(super) enum Obstacle {
    /// These multipliers combine the equations to `-1 = 0`, within the tolerance.
    Contradiction(Vec<f64>),
    Interrupted,
}

impl Elimination {
    pub fn new(
        sdp: &Sdp,
        tolerance: f64,
        is_interrupted: &mut dyn FnMut() -> bool,
    ) -> Result<Self, Obstacle> {
        let m = sdp.cost.len();
        let mut this = Self { rows: Vec::new(), row_of: vec![None; m], values: Vec::new() };
        if sdp.equations.is_empty() {
            return Ok(this);
        }
        // The rarest variable makes the least fill.
        let mut uses = vec![0usize; m];
        sdp.equations.iter().flat_map(|e| &e.terms).for_each(|term| uses[term.0] += 1);
        sdp.blocks.iter().flat_map(|b| &b.entries).filter_map(|e| e.variable).for_each(|i| uses[i] += 1);
        let mut sum = Accumulator::new(m);
        let mut waiting =
            (0..sdp.equations.len()).sorted_by_key(|&j| sdp.equations[j].terms.len()).collect_vec();
        for shrinkage in SHRINKAGE {
            for j in std::mem::take(&mut waiting) {
                if j % 32 == 31 && is_interrupted() {
                    return Err(Obstacle::Interrupted);
                }
                let (mut row, size, constant_size) = this.reduce(j, &sdp.equations[j], &mut sum);
                let (left, constant) = (largest(&row.reduced.terms), row.reduced.constant);
                if left > shrinkage * size {
                    let eligible =
                        row.reduced.terms.iter().filter(|term| term.1.abs() >= PIVOT_THRESHOLD * left);
                    row.pivot =
                        *eligible.min_by_key(|term| (uses[term.0], Reverse(term.0))).expect("one is largest");
                    this.row_of[row.pivot.0] = Some(this.rows.len());
                    this.rows.push(row);
                } else if left > 0.0 && shrinkage > SHRINKAGE[2] {
                    waiting.push(j);
                } else if constant.abs() > tolerance * constant_size.max(size)
                    && left <= tolerance * constant.abs()
                {
                    let mut weights = vec![0.0; this.rows.len()];
                    row.multiples.iter().for_each(|&(k, multiple)| weights[k] = multiple / constant);
                    let mut multipliers = vec![0.0; sdp.equations.len()];
                    multipliers[j] = -1.0 / constant;
                    this.unwind(&mut weights, &mut multipliers);
                    return Err(Obstacle::Contradiction(multipliers));
                }
            }
        }
        this.values = vec![Equation::default(); this.rows.len()];
        for k in (0..this.rows.len()).rev() {
            if k % 32 == 31 && is_interrupted() {
                return Err(Obstacle::Interrupted);
            }
            let Row { reduced, pivot: (variable, pivot), .. } = &this.rows[k];
            let others =
                reduced.terms.iter().filter(|term| term.0 != *variable).map(|&(i, a)| (i, -a / pivot));
            this.values[k] = this.substituted(-reduced.constant / pivot, others, &mut sum);
        }
        Ok(this)
    }

    /// The equation without the pivots so far, and the sizes of the coefficients and constants on the way.
    fn reduce(&self, index: usize, equation: &Equation, sum: &mut Accumulator) -> (Row, f64, f64) {
        let mut pending = BinaryHeap::new();
        let add =
            |sum: &mut Accumulator, pending: &mut BinaryHeap<_>, terms: &[(usize, f64)], factor: f64| {
                for &(i, a) in terms {
                    if sum.add(i, factor * a) {
                        pending.extend(self.row_of[i].map(Reverse));
                    }
                }
            };
        add(sum, &mut pending, &equation.terms, 1.0);
        let (mut constant, mut constant_size) = (equation.constant, equation.constant.abs());
        let mut multiples = Vec::new();
        while let Some(Reverse(k)) = pending.pop() {
            let Row { reduced, pivot: (variable, pivot), .. } = &self.rows[k];
            let (coefficient, size) = sum.sums[*variable];
            if coefficient.abs() > CANCELLED * size {
                let multiple = coefficient / pivot;
                add(sum, &mut pending, &reduced.terms, -multiple);
                constant -= multiple * reduced.constant;
                constant_size = constant_size.max((multiple * reduced.constant).abs());
                multiples.push((k, multiple));
            }
        }
        let size = sum.touched.iter().fold(0.0, |size, &i| sum.sums[i].1.max(size));
        let terms = sum.drain().filter(|term| self.row_of[term.0].is_none()).collect();
        (
            Row { equation: index, multiples, reduced: Equation { constant, terms }, pivot: (0, 0.0) },
            size,
            constant_size,
        )
    }

    /// The value of a variable in terms of the free ones, unless it is free itself.
    pub fn value(&self, variable: usize) -> Option<&Equation> {
        self.row_of[variable].map(|k| &self.values[k])
    }

    /// An affine function in terms of the free variables.
    pub fn substituted(
        &self,
        mut constant: f64,
        terms: impl Iterator<Item = (usize, f64)>,
        sum: &mut Accumulator,
    ) -> Equation {
        let mut size = constant.abs();
        for (i, a) in terms {
            match self.value(i) {
                None => _ = sum.add(i, a),
                Some(value) => {
                    constant += a * value.constant;
                    size = size.max((a * value.constant).abs());
                    value.terms.iter().for_each(|&(free, b)| _ = sum.add(free, a * b));
                }
            }
        }
        Equation {
            constant: if constant.abs() > CANCELLED * size { constant } else { 0.0 },
            terms: sum.drain().collect(),
        }
    }

    /// Sets the eliminated entries of `y` from the free ones. `one` is 1 for a point and 0 for a ray.
    pub fn complete(&self, y: &mut [f64], one: f64) {
        for (row, value) in self.rows.iter().zip(&self.values) {
            y[row.pivot.0] = one * value.constant + value.terms.iter().map(|&(i, a)| a * y[i]).sum::<f64>();
        }
    }

    /// The multipliers that cancel `residual` on the eliminated variables. It is used up.
    pub fn find_multipliers(&self, residual: &mut [f64], multipliers: &mut [f64]) {
        let weight = |row: &Row| {
            let weight = residual[row.pivot.0] / row.pivot.1;
            row.reduced.terms.iter().for_each(|&(i, a)| residual[i] -= weight * a);
            weight
        };
        self.unwind(&mut self.rows.iter().map(weight).collect_vec(), multipliers);
    }

    /// Writes a combination of the rows as one of the equations.
    fn unwind(&self, weights: &mut [f64], multipliers: &mut [f64]) {
        for (k, row) in self.rows.iter().enumerate().rev() {
            let weight = weights[k];
            multipliers[row.equation] = weight;
            row.multiples.iter().for_each(|&(earlier, multiple)| weights[earlier] -= weight * multiple);
        }
    }
}
