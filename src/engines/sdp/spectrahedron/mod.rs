//! Semidefinite programs in which each entry of a block is one column of a polyhedron.
//!
//! A moment relaxation of order 1 has this form, and the first-order method needs it. Whatever a back
//! end returns, [`Spectrahedron::bound`] makes a rigorous bound of it.

use super::{Block, Entry, Equation, Monitor, Options, Sdp, Shape, Status};
use crate::algebra::interval::{Interval, gram};
use crate::algebra::linalg::Matrix;
use crate::engines::lp::Polyhedron;

/// The most equations that are eliminated where there are several squares.
const MOST_ELIMINATED: usize = 150;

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

    /// Each end of a row or a range. The ranges of columns in squares follow from the upper ends on the diagonals.
    fn ends(&self) -> Vec<End> {
        // Eliminating the equations of a network would join every column to every other. As two inequalities
        // each they leave no interior, which the homogeneous embedding does not need.
        let is_narrow = |side: &Interval| side.width() <= 1e-12 * (1.0 + side.mignitude());
        let equations = self.set.sides.iter().filter(|side| is_narrow(side)).count();
        let eliminates = self.squares.len() == 1 || equations <= MOST_ELIMINATED;
        let mut needed = self.set.ranges.clone();
        for (i, j, column) in self.squares.iter().flat_map(Square::entries) {
            let hi = if i == j { self.set.ranges[column].hi } else { f64::INFINITY };
            needed[column] = Interval::new(f64::NEG_INFINITY, hi);
        }
        let rows = self.set.rows.iter().zip(&self.set.sides).enumerate();
        let rows =
            rows.map(|(r, (row, &side))| (Some(r), row.iter().map(|&(j, a)| (j, a.mid())).collect(), side));
        let units = (0..needed.len())
            .filter(|&j| !self.set.ranges[j].is_point())
            .map(|j| (None, vec![(j, 1.0)], needed[j]));
        let mut ends = Vec::new();
        for (row, terms, side) in rows.chain(units) {
            let is_equation = eliminates && is_narrow(&side);
            let sides = [(side.lo, 1.0), (side.hi, -1.0)].into_iter().take(2 - usize::from(is_equation));
            ends.extend(sides.filter(|end| end.0.is_finite()).map(|(at, sign)| End {
                terms: terms.iter().map(|&(j, a): &(usize, f64)| (j, sign * a)).collect(),
                constant: -sign * at,
                is_equation,
                row: row.map(|row| (row, sign)),
            }));
        }
        ends
    }

    /// The pair of a back end's solution, or of its ray.
    fn pair(&self, z: &[f64], mut y: Vec<f64>, mut grams: Vec<Matrix>, is_ray: bool) -> Pair {
        if is_ray {
            // Far along a ray, the bound passes every cost.
            let far = 1e4 * (1.0 + self.cost.iter().map(|term| term.1.magnitude()).sum::<f64>());
            y.iter_mut().chain(grams.iter_mut().flat_map(Matrix::as_mut_slice)).for_each(|y| *y *= far);
        }
        Pair { z: self.set.ranges.iter().zip(z).map(|(range, &z)| range.clamp(z)).collect(), y, grams }
    }

    /// Solves it by an interior-point back end, and counts the steps.
    pub fn solve(&self, options: &Options, monitor: &mut dyn Monitor) -> Option<(Pair, usize)> {
        let ranges = &self.set.ranges;
        let split = |&(j, a): &(usize, f64)| {
            if ranges[j].is_point() { (None, a * ranges[j].lo) } else { (Some(j), a) }
        };
        let mut sdp = Sdp::new(vec![0.0; ranges.len()]);
        for (variable, c) in self.cost.iter().map(|&(column, c)| split(&(column, c.mid()))) {
            *variable.map_or(&mut sdp.offset, |column| &mut sdp.cost[column]) += c;
        }
        for square in &self.squares {
            let mut block = Block::new(square.side);
            for (i, j, column) in square.entries() {
                let (variable, value) = split(&(column, 1.0));
                block.add(variable, i, j, value);
            }
            sdp.blocks.push(block);
        }
        let (equations, inequalities): (Vec<End>, Vec<End>) =
            self.ends().into_iter().partition(|end| end.is_equation);
        let form = |end: &End| end.terms.iter().map(split).chain([(None, end.constant)]).collect::<Vec<_>>();
        for terms in equations.iter().map(form) {
            let constant = terms.iter().filter(|term| term.0.is_none()).map(|term| term.1).sum();
            sdp.equations.push(Equation {
                constant,
                terms: terms.iter().filter_map(|&(j, a)| Some((j?, a))).collect(),
            });
        }
        let mut linear = Block::diagonal(inequalities.len());
        for (at, terms) in inequalities.iter().map(form).enumerate() {
            linear.entries.extend(terms.into_iter().map(|(variable, value)| Entry {
                variable,
                row: at,
                column: at,
                value,
            }));
        }
        sdp.blocks.push(linear);

        let solution = sdp.solve_with(options, monitor);
        if matches!(solution.status, Status::TooLarge | Status::Invalid | Status::DualInfeasible) {
            return None;
        }
        let (mut iterate, mut y) = (solution.iterate, vec![0.0; self.set.rows.len()]);
        let on_ends = iterate.x.pop()?;
        for (end, x) in
            inequalities.iter().zip(on_ends.as_slice()).chain(equations.iter().zip(&iterate.multipliers))
        {
            end.row.into_iter().for_each(|(row, sign)| y[row] += sign * x);
        }
        Some((
            self.pair(&iterate.y, y, iterate.x, solution.status == Status::PrimalInfeasible),
            iterate.iterations,
        ))
    }
}

/// `terms · z + constant` is not negative, or zero.
struct End {
    terms: Vec<(usize, f64)>,
    constant: f64,
    is_equation: bool,
    /// The row that it comes from, and the sign with which it does.
    row: Option<(usize, f64)>,
}
