//! The data of a semidefinite program.

/// One coefficient of a symmetric matrix that is affine in `y`. It stands at `(row, column)` and at
/// `(column, row)`; entries at the same place add up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// The index of the `y` that it multiplies, or `None` for the constant matrix.
    pub variable: Option<usize>,
    /// The row, from 0.
    pub row: usize,
    /// The column, from 0.
    pub column: usize,
    /// The coefficient.
    pub value: f64,
}

/// The constraint that `S(y) = A_0 + Σ y_i A_i` is positive semidefinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The number of rows.
    pub side: usize,
    /// Whether only the diagonal is used, so that the block is a list of linear inequalities.
    pub diagonal: bool,
    /// The coefficients, in any order.
    pub entries: Vec<Entry>,
}

impl Block {
    /// A zero block with this many rows.
    pub fn new(side: usize) -> Self {
        Self { side, diagonal: false, entries: Vec::new() }
    }

    /// A zero block of this many linear inequalities.
    pub fn diagonal(side: usize) -> Self {
        Self { side, diagonal: true, entries: Vec::new() }
    }

    /// Adds `value * y[variable]`, or the constant `value`, at `(row, column)` and its mirror image.
    pub fn add(&mut self, variable: Option<usize>, row: usize, column: usize, value: f64) {
        self.entries.push(Entry { variable, row, column, value });
    }
}

/// The constraint `constant + Σ coefficient * y[index] = 0`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Equation {
    /// The constant term.
    pub constant: f64,
    /// Pairs of an index and its coefficient.
    pub terms: Vec<(usize, f64)>,
}

impl Equation {
    /// Its value at `y`, relative to the size of its terms there.
    pub(super) fn relative_violation(&self, y: &[f64]) -> f64 {
        let add = |(value, size): (f64, f64), &(i, a): &(usize, f64)| {
            (value + a * y[i], size + a.abs() * y[i].abs().max(1.0))
        };
        let (value, size) = self.terms.iter().fold((self.constant, self.constant.abs()), add);
        if value == 0.0 { 0.0 } else { value.abs() / size }
    }
}

/// Minimize `offset + cost'y` subject to the blocks and the equations.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sdp {
    /// The cost of each variable; its length is the number of variables.
    pub cost: Vec<f64>,
    /// The constant term of the objective.
    pub offset: f64,
    /// The matrix inequalities.
    pub blocks: Vec<Block>,
    /// The linear equations. They may be dependent.
    pub equations: Vec<Equation>,
}

impl Sdp {
    /// The program with this cost and no constraints yet.
    pub fn new(cost: Vec<f64>) -> Self {
        Self { cost, ..Self::default() }
    }

    /// Whether every index is in range and every number finite.
    pub(super) fn is_valid(&self) -> bool {
        let is_term =
            |variable: Option<usize>, value: f64| value.is_finite() && variable < Some(self.cost.len());
        let fits = |b: &Block, e: &Entry| e.row.max(e.column) < b.side && (!b.diagonal || e.row == e.column);
        let is_equation =
            |e: &Equation| e.constant.is_finite() && e.terms.iter().all(|&(i, a)| is_term(Some(i), a));
        self.cost.iter().chain([&self.offset]).all(|c| c.is_finite())
            && self
                .blocks
                .iter()
                .all(|b| b.entries.iter().all(|e| fits(b, e) && is_term(e.variable, e.value)))
            && self.equations.iter().all(is_equation)
    }

    /// The sizes on which the cost of a solve depends.
    pub fn shape(&self) -> Shape {
        let sides = |block: &Block| if block.diagonal { vec![1; block.side] } else { vec![block.side] };
        Shape::dense(self.cost.len(), self.equations.len(), self.blocks.iter().flat_map(sides))
    }
}

/// The sizes of a program, from which time and memory are estimated before it is built.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    /// `Σ m²` and `Σ m³` over the parts, for `m` variables and equations in a part.
    schur: [f64; 2],
    /// `Σ s^k` for `k` from 1 to 6 over the blocks of side `s`.
    sides: [f64; 6],
}

impl Shape {
    /// A program in which any two variables may meet in a block.
    pub fn dense(variables: usize, equations: usize, sides: impl IntoIterator<Item = usize>) -> Self {
        let mut shape = Self::default();
        shape.add_part(variables, equations, sides);
        shape
    }

    /// Adds a part that shares few variables with the rest, such as a clique of a sparse relaxation.
    pub fn add_part(&mut self, variables: usize, equations: usize, sides: impl IntoIterator<Item = usize>) {
        let m = variables as f64 + equations as f64;
        self.schur = [self.schur[0] + m * m, self.schur[1] + m * m * m];
        for side in sides {
            (0..6).for_each(|k| self.sides[k] += (side as f64).powi(k as i32 + 1));
        }
    }

    /// About how many nanoseconds a whole solve takes on one thread of a current processor.
    pub fn work(&self, backend: super::Backend) -> f64 {
        let ([m2, m3], [s1, s2, s3, s4, _, s6]) = (self.schur, self.sides);
        match backend {
            super::Backend::Clarabel => 1e5 + 8e3 * s2 + 2e3 * s3 + 50.0 * s4 + 0.11 * s6 + 50.0 * m2,
            super::Backend::Admm => 1e3 * (300.0 * s1 + 50.0 * s2 + 0.1 * s3),
            _ => 1e4 + 1.5e3 * s1 + 700.0 * s2 + 40.0 * s3 + 2.0 * s4 + 40.0 * m2 + 0.1 * m3,
        }
    }

    /// About how many bytes a solve needs.
    pub fn memory(&self, backend: super::Backend) -> f64 {
        let ([m2, _], [_, s2, _, s4, ..]) = (self.schur, self.sides);
        match backend {
            super::Backend::Clarabel => 400.0 * s2 + 16.0 * s4 + 16.0 * m2,
            super::Backend::Admm => 400.0 * s2,
            _ => 400.0 * s2 + 16.0 * m2,
        }
    }
}
