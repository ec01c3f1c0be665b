//! The dense matrix type and its products.

use std::fmt;
use std::ops::{Index, IndexMut, Mul};

use faer::{Accum, MatMut, MatRef, Par};

/// A dense matrix of `f64`, stored by columns and indexed as `a[(row, column)]`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    data: Vec<f64>,
}

impl Matrix {
    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, data: vec![0.0; rows * columns] }
    }

    /// The identity matrix.
    pub fn identity(side: usize) -> Self {
        Self::from_fn(side, side, |i, j| f64::from(i == j))
    }

    /// The matrix whose entry in row `i` and column `j` is `entry(i, j)`.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut data = Vec::with_capacity(rows * columns);
        for j in 0..columns {
            data.extend((0..rows).map(|i| entry(i, j)));
        }
        Self { rows, columns, data }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Column `j`.
    pub fn column(&self, j: usize) -> &[f64] {
        &self.data[j * self.rows..(j + 1) * self.rows]
    }

    /// Column `j`, to be changed.
    pub(crate) fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.data[j * self.rows..(j + 1) * self.rows]
    }

    /// All entries, column after column.
    pub fn as_slice(&self) -> &[f64] {
        &self.data
    }

    /// All entries, column after column, to be changed.
    pub(crate) fn as_mut_slice(&mut self) -> &mut [f64] {
        &mut self.data
    }

    /// The transposed matrix.
    pub fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    /// The product `A x`. Panics if the shapes do not fit.
    pub(crate) fn apply(&self, x: &[f64]) -> Vec<f64> {
        assert_eq!(x.len(), self.columns);
        let mut product = vec![0.0; self.rows];
        for (j, x) in x.iter().enumerate() {
            product.iter_mut().zip(self.column(j)).for_each(|(p, a)| *p += a * x);
        }
        product
    }

    /// The product `A'B`.
    pub(super) fn transposed_times(&self, other: &Matrix) -> Matrix {
        let mut result = Matrix::zeros(self.columns, other.columns);
        product(result.view_mut(), Accum::Replace, self.view().transpose(), other.view(), 1.0);
        result
    }

    pub(super) fn columns_in(&self, range: std::ops::Range<usize>) -> Matrix {
        let data = self.data[range.start * self.rows..range.end * self.rows].to_vec();
        Self { rows: self.rows, columns: range.len(), data }
    }

    pub(super) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.data, self.rows, self.columns)
    }

    pub(super) fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.data, self.rows, self.columns)
    }
}

/// `target = alpha a b`, or `target += alpha a b`.
#[inline(never)]
pub(super) fn product(target: MatMut<f64>, mode: Accum, a: MatRef<f64>, b: MatRef<f64>, alpha: f64) {
    faer::linalg::matmul::matmul(target, mode, a, b, alpha, Par::Seq);
}

impl Mul for &Matrix {
    type Output = Matrix;

    /// The matrix product. Panics if the shapes do not fit.
    fn mul(self, other: &Matrix) -> Matrix {
        let mut result = Matrix::zeros(self.rows, other.columns);
        product(result.view_mut(), Accum::Replace, self.view(), other.view(), 1.0);
        result
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        debug_assert!(i < self.rows);
        &self.data[i + j * self.rows]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        debug_assert!(i < self.rows);
        &mut self.data[i + j * self.rows]
    }
}

impl fmt::Display for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = f.precision().unwrap_or(4);
        for i in 0..self.rows {
            for j in 0..self.columns {
                write!(f, "{:width$.digits$}", self[(i, j)], width = digits + 6)?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
