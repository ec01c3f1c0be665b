//! Semidefinite programs in which each entry of a block is one column of a polyhedron.
//!
//! A moment relaxation of order 1 has this form, and the first-order method needs it. Whatever a back
//! end returns, [`Spectrahedron::bound`] makes a rigorous bound of it.

use super::{Block, Entry, Equation, Monitor, Options, Sdp, Shape, Status};
use crate::algebra::interval::{Interval, gram};
use crate::algebra::linalg::Matrix;
use crate::engines::lp::Polyhedron;

/// A symmetric matrix whose entries are columns.
#[derive(Clone, Debug)]
pub(crate) struct Square {
    pub side: usize,
    /// The lower triangle, in the order of [`Square::entries`].
    pub columns: Vec<usize>,
}

impl Square {
    /// The square with `column(i, j)` in row `i` and column `j <= i`.
    pub fn new(side: usize, mut column: impl FnMut(usize, usize) -> usize) -> Self {
        Self { side, columns: lower_triangle(side).map(|(i, j)| column(i, j)).collect() }
    }

    /// The row, the column in the matrix and the column of the polyhedron, for the lower triangle.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        lower_triangle(self.side).zip(&self.columns).map(|((i, j), &column)| (i, j, column))
    }

    /// The matrix at the point `z`.
    pub fn at(&self, z: &[f64]) -> Matrix {
        let mut matrix = Matrix::zeros(self.side, self.side);
        self.entries().for_each(|(i, j, column)| (matrix[(i, j)], matrix[(j, i)]) = (z[column], z[column]));
        matrix
    }
}

fn lower_triangle(side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..side).flat_map(move |j| (j..side).map(move |i| (i, j)))
}

/// Minimize `cost'z` over the points of `set` at which all `squares` are positive semidefinite.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spectrahedron {
    pub cost: Vec<(usize, Interval)>,
    pub set: Polyhedron,
    pub squares: Vec<Square>,
}

/// A primal and a dual point. Neither need be feasible.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pair {
    pub z: Vec<f64>,
    /// By row; positive at a lower end.
    pub y: Vec<f64>,
    /// The dual matrix of each square.
    pub grams: Vec<Matrix>,
}

impl Spectrahedron {
    /// The lower bound on the cost that the dual point of `pair` proves.
    pub fn bound(&self, pair: &Pair) -> f64 {
        // The cost is at least itself less `<Z, M(z)>`, and what is left is a linear program.
        let mut cost = self.cost.clone();
        for (square, dual) in self.squares.iter().zip(&pair.grams) {
            let Some(factor) = gram::factor(dual) else { return f64::NEG_INFINITY };
            let entry = gram::entries(&factor);
            cost.extend(
                square.entries().map(|(i, j, c)| (c, entry(i, j) * if i == j { -1.0 } else { -2.0 })),
            );
        }
        let is_usable = |&(r, y): &(usize, f64)| y != 0.0 && (self.set.sides[r] * y).lo.is_finite();
        let multipliers: Vec<(usize, f64)> = pair.y.iter().copied().enumerate().filter(is_usable).collect();
        self.set.bound(&self.set.duals(&cost, &multipliers))
    }

    /// The sizes on which the cost of [`Spectrahedron::solve`] depends.
    pub fn shape(&self) -> Shape {
        let mut shape = Shape::default();
        self.squares.iter().for_each(|square| shape.add_part(square.columns.len(), 0, [square.side]));
        let in_squares = self.squares.iter().map(|square| square.columns.len()).max().unwrap_or(0);
        let longest = self.set.rows.iter().map(<[_]>::len).max().filter(|&length| length > in_squares);
        shape.add_part(longest.unwrap_or(0), 0, std::iter::repeat_n(1, self.set.rows.len()));
        shape
    }

    /// Solves it by an interior-point back end, and counts the steps. The ranges of columns off the
    /// diagonals are taken to follow from those on them.
    pub fn solve(&self, options: &Options, monitor: &mut dyn Monitor) -> Option<(Pair, usize)> {
        let ranges = &self.set.ranges;
        let variable = |column: usize| (!ranges[column].is_point()).then_some(column);
        let split = |(column, a): (usize, f64)| {
            (variable(column), if ranges[column].is_point() { a * ranges[column].lo } else { a })
        };
        let mut sdp = Sdp::new(vec![0.0; ranges.len()]);
        for (variable, c) in self.cost.iter().map(|&(column, c)| split((column, c.mid()))) {
            *variable.map_or(&mut sdp.offset, |column| &mut sdp.cost[column]) += c;
        }
        let mut needed = ranges.clone();
        for square in &self.squares {
            let mut block = Block::new(square.side);
            for (i, j, column) in square.entries() {
                let (variable, value) = split((column, 1.0));
                block.add(variable, i, j, value);
                needed[column] =
                    Interval::new(f64::NEG_INFINITY, if i == j { ranges[column].hi } else { f64::INFINITY });
            }
            sdp.blocks.push(block);
        }
        // Each end of a row or range is an inequality, with the row and sign that it came from.
        let (mut linear, mut ends, mut equations) = (Block::diagonal(0), Vec::new(), Vec::new());
        let rows =
            self.set.rows.iter().map(|row| row.iter().map(|&(j, a)| split((j, a.mid()))).collect::<Vec<_>>());
        let units = (0..ranges.len()).filter_map(variable).map(|j| (vec![(Some(j), 1.0)], needed[j]));
        for (row, (terms, side)) in rows.zip(self.set.sides.iter().copied()).chain(units).enumerate() {
            if side.width() <= 1e-12 * (1.0 + side.mignitude()) {
                let constant = terms.iter().filter(|term| term.0.is_none()).map(|term| term.1).sum::<f64>();
                let terms = terms.iter().filter_map(|&(variable, a)| Some((variable?, a))).collect();
                sdp.equations.push(Equation { constant: constant - side.mid(), terms });
                equations.push(row);
                continue;
            }
            for (end, sign) in [(side.lo, 1.0), (side.hi, -1.0)].into_iter().filter(|end| end.0.is_finite()) {
                let at = ends.len();
                let entry = |&(variable, a): &(Option<usize>, f64)| Entry {
                    variable,
                    row: at,
                    column: at,
                    value: sign * a,
                };
                linear.entries.extend(terms.iter().chain(&[(None, -end)]).map(entry));
                ends.push((row, sign));
            }
        }
        linear.side = ends.len();
        sdp.blocks.push(linear);

        let solution = sdp.solve_with(options, monitor);
        if matches!(solution.status, Status::TooLarge | Status::Invalid | Status::DualInfeasible) {
            return None;
        }
        let (mut iterate, mut y) = (solution.iterate, vec![0.0; self.set.rows.len() + ranges.len()]);
        let on_ends = iterate.x.pop()?;
        ends.iter().zip(on_ends.as_slice()).for_each(|(&(row, sign), x)| y[row] += sign * x);
        equations.iter().zip(&iterate.multipliers).for_each(|(&row, multiplier)| y[row] = *multiplier);
        y.truncate(self.set.rows.len());
        if solution.status == Status::PrimalInfeasible {
            // Far along a ray, the bound passes every cost.
            let far = 1e4 * (1.0 + self.cost.iter().map(|term| term.1.magnitude()).sum::<f64>());
            y.iter_mut().chain(iterate.x.iter_mut().flat_map(Matrix::as_mut_slice)).for_each(|y| *y *= far);
        }
        let z = ranges.iter().zip(&iterate.y).map(|(range, &z)| range.clamp(z)).collect();
        Some((Pair { z, y, grams: iterate.x }, iterate.iterations))
    }
}
