//! The Schur complement `M_ij = <A_j, Z A_i X>`, where `Z = S⁻¹`.
//!
//! In a moment matrix `A_i` touches a few rows only, so `Z A_i X` has low rank. It is formed as a thin
//! product, on those rows alone that the later variables use; where they use few entries, only these
//! are computed. Cones that eliminated equations have filled in are left to `dense`.

use std::ops::Range;

use super::dense::{Dense, Group};
use crate::algebra::linalg::{
    Interrupted, Panel, Pattern, Product, Real, Supernodal, Team, add_multiple, vectorized,
};
use crate::engines::sdp::reduced::{Cone, Reduced, Term};

/// The terms of one variable in one cone.
struct Piece {
    variable: u32,
    cone: usize,
    terms: Range<usize>,
    /// The first row in which this or a later variable has a term.
    first_row: usize,
}

/// What stays the same in every step.
pub(super) struct Structure {
    pattern: Pattern,
    pieces: Vec<Piece>,
    /// Where the pieces of each variable start.
    starts: Vec<usize>,
    /// Nanoseconds to form the matrix in doubles.
    assembly_work: f64,
}

impl Structure {
    /// Puts the variables into the order of elimination. `None` if the factor needs more than `room` bytes.
    pub fn new(problem: &mut Reduced, room: usize) -> Option<Self> {
        let m = problem.cost.len();
        let (mut variables, mut ends) = (Vec::new(), vec![0]);
        for cone in &problem.cones {
            variables.extend(
                problem.terms[cone.terms.clone()].chunk_by(same_variable).map(|terms| terms[0].variable),
            );
            ends.push(variables.len());
        }
        let cliques = ends.windows(2).map(|range| &variables[range[0]..range[1]]).collect();
        let pattern = Pattern::new(m, cliques, room / (size_of::<f64>() + 1))?;
        if !pattern.place.is_sorted() {
            let mut order = vec![0; m];
            pattern.place.iter().enumerate().for_each(|(i, &place)| order[place] = i);
            problem.keep_variables(&order);
        }
        let (mut pieces, mut assembly_work) = (Vec::with_capacity(variables.len()), 0.0);
        for (c, cone) in problem.cones.iter().enumerate() {
            let (mut end, mut first_row) = (cone.terms.end, cone.side);
            for terms in problem.terms[cone.terms.clone()].chunk_by(same_variable).rev() {
                first_row = terms.iter().fold(first_row, |first, term| first.min(term.column.into()));
                pieces.push(Piece {
                    variable: terms[0].variable,
                    cone: c,
                    terms: end - terms.len()..end,
                    first_row,
                });
                end -= terms.len();
                assembly_work += (20 + cone.terms.end - end + terms.len() * cone.side) as f64;
            }
        }
        pieces.sort_by_key(|piece| piece.variable);
        let starts = (0..=m).map(|i| pieces.partition_point(|piece| (piece.variable as usize) < i)).collect();
        Some(Self { pattern, pieces, starts, assembly_work })
    }

    /// The number of entries in the factor.
    pub fn entries(&self) -> usize {
        self.pattern
            .panels
            .iter()
            .map(|panel| panel.columns.len() * (panel.columns.len() + panel.below.len()))
            .sum()
    }

    /// Nanoseconds to form and factor the matrix in doubles.
    pub fn work(&self) -> f64 {
        let height = |panel: &Panel| (panel.columns.len() / 2 + panel.below.len()) as f64;
        let products: f64 =
            self.pattern.panels.iter().map(|p| p.columns.len() as f64 * height(p).powi(2)).sum();
        self.assembly_work + 0.015 * products
    }
}

pub(super) fn same_variable(a: &Term, b: &Term) -> bool {
    a.variable == b.variable
}

/// Room for `Z A_i X = left right'`.
#[derive(Clone)]
struct Workspace<T> {
    /// The rows that `A_i` touches, and for each row its place among them.
    rows: Vec<u16>,
    slots: Vec<usize>,
    left: Vec<T>,
    right: Vec<T>,
    product: Vec<T>,
    /// By cone, the last columns that were computed for it if it is dense, and room to compute more.
    groups: Vec<Group<T>>,
    factors: Vec<T>,
}

/// The Schur complement at one iterate, factored.
pub(super) struct Complement<'a, T> {
    problem: &'a Reduced<'a>,
    structure: &'a Structure,
    /// By cone.
    dense: Vec<Option<Dense<T>>>,
    factor: Supernodal<'a, T>,
    workspaces: Vec<(Vec<T>, Workspace<T>)>,
    /// The fraction by which the diagonal is raised, since rounding has made the matrix indefinite.
    shift: f64,
}

impl<'a, T: Real> Complement<'a, T> {
    pub fn new(problem: &'a Reduced, structure: &'a Structure, threads: usize) -> Self {
        let side = problem.cones.iter().map(|cone| cone.side).max().unwrap_or(0);
        let square = || vec![T::ZERO; side * side];
        let workspace = Workspace {
            rows: Vec::new(),
            slots: vec![0; side],
            left: square(),
            right: square(),
            product: square(),
            groups: vec![Group::default(); problem.cones.len()],
            factors: Vec::new(),
        };
        let workspaces = vec![(vec![T::ZERO; problem.cost.len()], workspace); threads];
        Self {
            problem,
            structure,
            dense: problem
                .cones
                .iter()
                .map(|cone| Dense::of(cone, &problem.terms[cone.terms.clone()]))
                .collect(),
            factor: Supernodal::new(&structure.pattern, threads),
            workspaces,
            shift: 0.0,
        }
    }

    /// Forms and factors the matrix; false if no small shift makes it positive definite.
    pub fn update(&mut self, x: &[T], z: &[T], team: &mut Team) -> Result<bool, Interrupted> {
        let (problem, structure, dense) = (self.problem, self.structure, &self.dense);
        self.workspaces.iter_mut().flat_map(|(_, workspace)| &mut workspace.groups).for_each(Group::forget);
        while self.shift < 1e8 * T::EPSILON {
            let shift = T::from(self.shift);
            self.factor.assemble(
                team,
                structure.assembly_work,
                &mut self.workspaces,
                |i, column, workspace| {
                    vectorized(
                        #[inline(always)]
                        || {
                            for piece in &structure.pieces[structure.starts[i]..structure.starts[i + 1]] {
                                match &dense[piece.cone] {
                                    Some(dense) => workspace.add_dense(problem, piece, dense, x, z, column),
                                    None => workspace.add_piece(problem, piece, x, z, column),
                                }
                            }
                        },
                    );
                    column[i] += shift * column[i];
                },
            )?;
            if self.factor.factor(team)? {
                return Ok(true);
            }
            self.shift = (30.0 * self.shift).max(10.0 * T::EPSILON);
        }
        Ok(false)
    }

    /// Overwrites `b` with `M⁻¹ b`.
    pub fn solve(&mut self, b: &mut [T]) {
        self.factor.solve(b);
    }
}

impl<T: Real> Workspace<T> {
    /// Adds what one cone gives to a column of `M`, from the diagonal down.
    #[inline(always)]
    fn add_piece(&mut self, problem: &Reduced, piece: &Piece, x: &[T], z: &[T], column: &mut [T]) {
        let cone = &problem.cones[piece.cone];
        let later = &problem.terms[piece.terms.start..cone.terms.end];
        if cone.side == 1 {
            let weight = T::from(4.0 * later[0].value) * x[cone.start] * z[cone.start];
            for term in later {
                column[term.variable as usize] += T::from(term.value) * weight;
            }
            return;
        }
        let (side, first) = (cone.side, piece.first_row);
        let height = side - first;
        let depth = self.factorize(cone, &problem.terms[piece.terms.clone()], first, x, z);
        let (left, right) = (&self.left[..height * depth], &self.right[..height * depth]);
        if 2 * later.len() * depth < 40 + later.len() + height * height * (depth + 2) / T::PRODUCT_SPEEDUP {
            for term in later {
                let (r, c) = (usize::from(term.row) - first, usize::from(term.column) - first);
                let mut sum = T::ZERO;
                for k in (0..depth).map(|k| k * height) {
                    sum += left[k + r] * right[k + c] + left[k + c] * right[k + r];
                }
                column[term.variable as usize] += T::from(term.value) * sum;
            }
        } else {
            let product = Product { depth, target_stride: side, ..Product::square(left, right, height) };
            T::multiply(&mut self.product[first * (side + 1)..], product);
            for term in later {
                let entry = |k: usize| self.product[term.places[k] as usize - cone.start];
                column[term.variable as usize] += T::from(term.value) * (entry(0) + entry(1));
            }
        }
    }

    /// [`Workspace::add_piece`] for a dense cone.
    #[inline(always)]
    fn add_dense(
        &mut self,
        problem: &Reduced,
        piece: &Piece,
        dense: &Dense<T>,
        x: &[T],
        z: &[T],
        column: &mut [T],
    ) {
        let cone = &problem.cones[piece.cone];
        let (mut group, mut factors) =
            (std::mem::take(&mut self.groups[piece.cone]), std::mem::take(&mut self.factors));
        dense.add_column(piece.variable, &mut group, &mut factors, column, |terms, entry| {
            let depth = self.factorize(cone, &problem.terms[terms], 0, x, z);
            let (left, right) = (&self.left[..cone.side * depth], &self.right[..cone.side * depth]);
            T::multiply(&mut self.product, Product { depth, ..Product::square(left, right, cone.side) });
            entry(&self.product);
        });
        (self.groups[piece.cone], self.factors) = (group, factors);
    }

    /// Sets `left` and `right` on the rows from `first` on, and returns the number of their columns.
    #[inline(always)]
    fn factorize(&mut self, cone: &Cone, terms: &[Term], first: usize, x: &[T], z: &[T]) -> usize {
        let height = cone.side - first;
        let part = |j: u16| {
            cone.start + usize::from(j) * cone.side + first..cone.start + (usize::from(j) + 1) * cone.side
        };
        self.rows.clear();
        for term in terms {
            for (a, b) in [(term.row, term.column), (term.column, term.row)] {
                let slot = &mut self.slots[usize::from(a)];
                if self.rows.get(*slot) == Some(&a) {
                    add_multiple(&mut self.right[*slot * height..][..height], term.value.into(), &x[part(b)]);
                } else {
                    *slot = self.rows.len();
                    self.rows.push(a);
                    self.left[*slot * height..][..height].copy_from_slice(&z[part(a)]);
                    for (right, &x) in self.right[*slot * height..].iter_mut().zip(&x[part(b)]) {
                        *right = T::from(term.value) * x;
                    }
                }
            }
        }
        self.rows.len()
    }
}
