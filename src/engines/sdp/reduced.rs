//! The program as both back ends see it: no equations, no unused variables, no zero rows, and every
//! linear inequality a cone of side 1.
//!
//! A block-diagonal matrix is one vector that holds the square of each cone, by columns.

use std::ops::Range;

use super::elimination::{Accumulator, CANCELLED, Elimination};
use super::{Entry, Iterate, Sdp};
use crate::algebra::linalg::{Real, max_norm};

/// The term `value y[variable] (E_rc + E_cr)` of a cone, with `row >= column`.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub variable: u32,
    /// The places of `(row, column)` and `(column, row)` in a block-diagonal matrix.
    pub places: [u32; 2],
    pub row: u16,
    pub column: u16,
    pub value: f64,
}

/// One semidefinite cone.
pub(super) struct Cone {
    pub side: usize,
    /// Where its square starts in a block-diagonal matrix.
    pub start: usize,
    /// Its part of [`Reduced::terms`], sorted by variable.
    pub terms: Range<usize>,
    /// The block that it comes from, and where its rows start in [`Reduced::rows`].
    origin: (usize, usize),
}

impl Cone {
    /// Its part of a block-diagonal matrix.
    pub fn square(&self) -> Range<usize> {
        self.start..self.start + self.side * self.side
    }
}

/// Minimize `offset + cost'y` subject to `constant + A y ⪰ 0`.
pub(super) struct Reduced<'a> {
    pub original: &'a Sdp,
    pub cost: Vec<f64>,
    pub offset: f64,
    pub constant: Vec<f64>,
    pub cones: Vec<Cone>,
    pub terms: Vec<Term>,
    /// A free variable that is in the cost but in no cone, and its cost.
    pub unconstrained: Option<(usize, f64)>,
    /// The original index of each variable.
    variables: Vec<usize>,
    /// The original row of each row of each cone.
    rows: Vec<usize>,
    elimination: Elimination,
}

/// A point of the reduced program and of its dual, both multiplied by `scale`; or a ray.
/// An empty `y` or `x` stands for zero.
pub(super) struct Scaled<'a, T> {
    pub y: &'a [T],
    pub x: &'a [T],
    pub scale: f64,
    pub is_ray: bool,
}

impl<T> Scaled<'_, T> {
    pub fn origin() -> Self {
        Self { y: &[], x: &[], scale: 1.0, is_ray: false }
    }
}

impl<'a> Reduced<'a> {
    /// `None` if it has more than `most_terms`.
    pub fn new(original: &'a Sdp, elimination: Elimination, most_terms: usize) -> Option<Self> {
        let m = original.cost.len();
        let costs = original.cost.iter().copied().enumerate();
        let objective = elimination.substituted(0.0, costs, &mut Accumulator::new(m));
        let mut this = Self {
            original,
            cost: vec![0.0; m],
            offset: original.offset + objective.constant,
            constant: Vec::new(),
            cones: Vec::new(),
            terms: Vec::with_capacity(original.blocks.iter().map(|block| block.entries.len()).sum()),
            unconstrained: None,
            variables: (0..m).collect(),
            rows: Vec::new(),
            elimination,
        };
        let (mut entries, mut sum) = (Vec::new(), Accumulator::new(m + 1));
        for (b, block) in original.blocks.iter().enumerate() {
            this.substitute(
                &block.entries,
                &mut entries,
                &mut sum,
                most_terms.checked_sub(this.terms.len())?,
            )?;
            if block.diagonal {
                entries.chunk_by_mut(|p, q| p.row == q.row).for_each(|entries| this.push_cone(b, entries));
            } else if !entries.is_empty() {
                this.push_cone(b, &mut entries);
            }
        }
        let mut is_used = vec![false; m];
        this.terms.iter().for_each(|term| is_used[term.variable as usize] = true);
        objective.terms.iter().for_each(|&(i, c)| this.cost[i] = c);
        let negligible = 100.0 * CANCELLED * max_norm(&original.cost);
        this.unconstrained = objective.terms.into_iter().find(|&(i, c)| !is_used[i] && c.abs() > negligible);
        this.keep_variables(&(0..m).filter(|&i| is_used[i]).collect::<Vec<_>>());
        Some(this)
    }

    /// Writes a block in the free variables, in the lower triangle, by places, without repeats or zeros.
    fn substitute(
        &self,
        given: &[Entry],
        entries: &mut Vec<Entry>,
        sum: &mut Accumulator,
        most: usize,
    ) -> Option<()> {
        let lower = |e: &Entry| Entry { row: e.row.max(e.column), column: e.row.min(e.column), ..*e };
        let mut given: Vec<Entry> = given.iter().map(lower).collect();
        given.sort_by_key(|e| (e.column, e.row));
        entries.clear();
        let one = self.cost.len();
        for place in given.chunk_by(|p, q| (p.row, p.column) == (q.row, q.column)) {
            for entry in place {
                match entry.variable.and_then(|i| self.elimination.value(i)) {
                    None => _ = sum.add(entry.variable.unwrap_or(one), entry.value),
                    Some(value) => {
                        sum.add(one, entry.value * value.constant);
                        value.terms.iter().for_each(|&(i, a)| _ = sum.add(i, entry.value * a));
                    }
                }
            }
            entries.extend(sum.drain().map(|(i, value)| Entry {
                variable: (i < one).then_some(i),
                value,
                ..place[0]
            }));
            if entries.len() > most {
                return None;
            }
        }
        Some(())
    }

    fn push_cone(&mut self, block: usize, entries: &mut [Entry]) {
        let (start, first_row, first_term) = (self.constant.len(), self.rows.len(), self.terms.len());
        let mut rows: Vec<usize> = entries.iter().flat_map(|e| [e.row, e.column]).collect();
        rows.sort_unstable();
        rows.dedup();
        let side = rows.len();
        self.constant.resize(start + side * side, 0.0);
        for entry in entries {
            let [row, column] = [entry.row, entry.column].map(|i| rows.partition_point(|&other| other < i));
            let places = [start + row + column * side, start + column + row * side];
            match entry.variable {
                None => places.iter().for_each(|&place| self.constant[place] = entry.value),
                Some(variable) => self.terms.push(Term {
                    variable: variable as u32,
                    places: places.map(|place| place as u32),
                    row: row as u16,
                    column: column as u16,
                    value: if row == column { entry.value / 2.0 } else { entry.value },
                }),
            }
        }
        self.rows.extend(rows);
        self.cones.push(Cone {
            side,
            start,
            terms: first_term..self.terms.len(),
            origin: (block, first_row),
        });
    }

    /// Renumbers the variables so that they are the given ones, in this order.
    pub fn keep_variables(&mut self, kept: &[usize]) {
        let mut place = vec![0; self.cost.len()];
        kept.iter().enumerate().for_each(|(new, &old)| place[old] = new as u32);
        self.terms.iter_mut().for_each(|term| term.variable = place[term.variable as usize]);
        for cone in &self.cones {
            self.terms[cone.terms.clone()].sort_unstable_by_key(|term| (term.variable, term.places[0]));
        }
        self.cost = kept.iter().map(|&i| self.cost[i]).collect();
        self.variables = kept.iter().map(|&i| self.variables[i]).collect();
    }

    /// `matrix += A y`.
    pub fn add_image<T: Real>(&self, y: &[T], matrix: &mut [T]) {
        for term in &self.terms {
            let value = T::from(term.value) * y[term.variable as usize];
            matrix[term.places[0] as usize] += value;
            matrix[term.places[1] as usize] += value;
        }
    }

    /// `vector += A* matrix`, whose entries are `<A_i, matrix>`. The matrix need not be symmetric.
    pub fn add_adjoint<T: Real>(&self, matrix: &[T], vector: &mut [T]) {
        for term in &self.terms {
            let sum = matrix[term.places[0] as usize] + matrix[term.places[1] as usize];
            vector[term.variable as usize] += T::from(term.value) * sum;
        }
    }

    /// Turns a point into one of the original program, and measures it there.
    pub fn restore<T: Real>(&self, point: Scaled<T>, iterate: &mut Iterate) {
        let (one, factor) = (f64::from(!point.is_ray), 1.0 / point.scale);
        iterate.y.fill(0.0);
        self.variables.iter().zip(point.y).for_each(|(&i, y)| iterate.y[i] = y.rounded() * factor);
        self.elimination.complete(&mut iterate.y, one);
        if point.x.is_empty() {
            iterate.x.iter_mut().for_each(|x| x.as_mut_slice().fill(0.0));
        }
        for cone in self.cones.iter().filter(|_| !point.x.is_empty()) {
            let (block, rows) = (&mut iterate.x[cone.origin.0], &self.rows[cone.origin.1..][..cone.side]);
            for (&j, column) in rows.iter().zip(point.x[cone.square()].chunks(cone.side)) {
                let target = block.column_mut(if block.columns() == 1 { 0 } else { j });
                rows.iter().zip(column).for_each(|(&i, x)| target[i] = x.rounded() * factor);
            }
        }
        iterate.measure(self.original, one, |residual, multipliers| {
            self.elimination.find_multipliers(&mut residual.to_vec(), multipliers);
        });
    }

    /// The ray along which only the given free variable of the original program moves, by `step`.
    pub fn ray_along(&self, variable: usize, step: f64, iterate: &mut Iterate) {
        iterate.y[variable] = step;
        self.elimination.complete(&mut iterate.y, 0.0);
        iterate.measure(self.original, 0.0, |_, _| ());
    }
}
