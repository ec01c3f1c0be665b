//! Values as matrices: products, transposes, blocks and determinants.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::entry::power;
use super::{Entry, Value};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Constraint, Expr, Op};

impl Value {
    /// The matrix of the given size; a single column is a vector.
    pub fn matrix(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Result<Entry>,
    ) -> Result<Self> {
        limits::ARRAY_SIZE.check(rows.saturating_mul(columns))?;
        let entries = (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect::<Result<_>>()?;
        Self::new(if columns == 1 { vec![rows] } else { vec![rows, columns] }, entries)
    }

    /// The numbers of rows and columns.
    pub fn size(&self) -> Result<[usize; 2]> {
        match *self.lengths() {
            [] => Ok([1, 1]),
            [rows] => Ok([rows, 1]),
            [rows, columns] => Ok([rows, columns]),
            _ => Err(Error::invalid(format!("expected a vector or a matrix, found {}", self.shape()))),
        }
    }

    /// The side of a square matrix.
    pub fn side(&self) -> Result<usize> {
        let [rows, columns] = self.size()?;
        if rows == columns {
            Ok(rows)
        } else {
            Err(Error::invalid(format!("expected a square matrix, found {}", self.shape())))
        }
    }

    /// The square matrix with `entries` on its diagonal.
    pub fn diagonal(entries: &[Entry]) -> Result<Self> {
        let zero = Entry::Real(0.into());
        Self::matrix(
            entries.len(),
            entries.len(),
            |i, j| Ok(if i == j { &entries[i] } else { &zero }.clone()),
        )
    }

    /// The conjugate transpose.
    pub fn adjoint(&self, arithmetic: &mut Arithmetic) -> Result<Self> {
        if let Self::Scalar(entry) = self {
            return entry.conjugate(arithmetic).map(Self::Scalar);
        }
        let [rows, columns] = self.size()?;
        Self::matrix(columns, rows, |j, i| self.entries()[i * columns + j].conjugate(arithmetic))
    }

    /// The matrix product, at the cost of the nonzeros of `self`. One of 1 × 1 is a scalar.
    pub fn times(&self, other: &Self, arithmetic: &mut Arithmetic) -> Result<Self> {
        let ([rows, inner], [depth, columns]) = (self.size()?, other.size()?);
        if inner != depth {
            let error = self.mismatch(other, "the sizes do not fit a matrix product");
            return Err(if self.fits(other) {
                error.with_help("write `a'*b`, or `a .* b` for a product by elements")
            } else {
                error
            });
        }
        // A zero must stay before a factor that can be undefined.
        let is_total = other.entries().iter().all(|entry| entry.satisfies(Expr::is_total));
        let counts = |i: usize, k: usize| {
            !(is_total && self.entries()[i * inner + k].satisfies(|e| e.float() == Some(0.0)))
        };
        let nonzeros: Vec<Vec<usize>> =
            (0..rows).map(|i| (0..inner).filter(|&k| counts(i, k)).collect()).collect();
        let terms = nonzeros.iter().map(Vec::len).sum::<usize>().saturating_mul(columns);
        arithmetic.charge(terms.saturating_add(self.entries().len() + other.entries().len()))?;
        let product = Self::matrix(rows, columns, |i, j| {
            let pair = |&k: &usize| {
                [self.entries()[i * inner + k].clone(), other.entries()[k * columns + j].clone()]
            };
            let terms = nonzeros[i]
                .iter()
                .map(|k| Entry::apply(&Op::Mul, &pair(k), arithmetic))
                .collect::<Result<Vec<_>>>()?;
            Entry::apply(&Op::Sum, &terms, arithmetic)
        })?;
        Ok(if let [entry] = product.entries() { Self::Scalar(entry.clone()) } else { product })
    }

    /// The `n`-th power of a square matrix.
    pub fn power(&self, n: &Self, arithmetic: &mut Arithmetic) -> Result<Self> {
        let by_elements = "write `.^` for a power by elements";
        let side = self.side().map_err(|error| error.with_help(by_elements))?;
        let whole = if let Self::Scalar(Entry::Real(n)) = n {
            n.float().filter(|n| n.fract() == 0.0 && *n >= 0.0)
        } else {
            None
        };
        let n = whole.ok_or_else(|| {
            Error::invalid("a matrix power needs a whole exponent, zero or more").with_help(by_elements)
        })?;
        arithmetic.charge(side * side)?;
        power(self, Self::diagonal(&vec![Entry::Real(1.into()); side])?, n, |a, b| a.times(b, arithmetic))
    }

    /// The constraint that `self - other` is positive semidefinite. A Hermitian `A + iB` is so exactly
    /// if the real matrix `[A -B; B A]` is.
    pub fn succeeds(&self, other: &Self, arithmetic: &mut Arithmetic) -> Result<Constraint> {
        let is_zero = |value: &Self| value.entries()[0].satisfies(|e| e.float() == Some(0.0));
        for (matrix, scalar) in [(self, other), (other, self)] {
            if matrix.entries().len() > 1 && !scalar.is_array() && !is_zero(scalar) {
                return Err(Error::invalid(format!("this compares {} with a scalar", matrix.shape()))
                    .with_help("write `c*eye(n)` for a multiple of the identity"));
            }
        }
        let negative = other.map(|entry| Entry::apply(&Op::Neg, std::slice::from_ref(entry), arithmetic))?;
        let difference =
            Self::zip(&[self.clone(), negative], |pair| Entry::apply(&Op::Sum, pair, arithmetic))?;
        let (n, entries) = (difference.side()?, difference.entries());
        let side = if entries.iter().any(Entry::is_complex) { 2 * n } else { n };
        Constraint::semidefinite((0..side * side).map(|k| (k / side, k % side)).map(|(i, j)| {
            let [re, im] = entries[i % n * n + j % n].parts();
            match (i / n).cmp(&(j / n)) {
                Ordering::Equal => re,
                Ordering::Less => -im,
                Ordering::Greater => im,
            }
        }))
    }

    /// The matrix that is made of `rows` of blocks.
    pub fn joined(rows: &[Vec<Self>]) -> Result<Self> {
        limits::ARRAY_SIZE.check(rows.iter().flatten().map(|block| block.entries().len()).sum::<usize>())?;
        let (mut entries, mut height, mut width) = (Vec::new(), 0, None);
        for row in rows {
            let sizes = row.iter().map(Self::size).collect::<Result<Vec<_>>>()?;
            if let Some(k) = sizes.iter().position(|size| size[0] != sizes[0][0]) {
                return Err(row[0].mismatch(&row[k], "blocks side by side differ in height"));
            }
            let own: usize = sizes.iter().map(|size| size[1]).sum();
            if let Some(first) = width.replace(own).filter(|&first| first != own) {
                return Err(Error::invalid(format!(
                    "the rows of this matrix differ in length: {first} and {own}"
                ))
                .with_help("`[a -b]` has two entries, and `[a - b]` has one"));
            }
            for i in 0..sizes[0][0] {
                let parts =
                    row.iter().zip(&sizes).map(|(block, size)| &block.entries()[i * size[1]..][..size[1]]);
                entries.extend(parts.flatten().cloned());
            }
            height += sizes[0][0];
        }
        Self::new(if width == Some(1) { vec![height] } else { vec![height, width.unwrap_or(0)] }, entries)
    }

    /// The determinant, by Laplace's expansion with each minor made once.
    pub fn determinant(&self, arithmetic: &mut Arithmetic) -> Result<Entry> {
        let side = self.side()?;
        // The minors of the rows so far, by their columns. Zeros keep those of a sparse matrix few.
        let mut minors = vec![(Vec::new(), Entry::Real(1.into()))];
        for row in self.entries().chunks(side.max(1)) {
            let mut terms: FxHashMap<Vec<usize>, Vec<Entry>> = FxHashMap::default();
            for (columns, minor) in &minors {
                arithmetic.charge(side)?;
                for (j, entry) in
                    row.iter().enumerate().filter(|(_, entry)| !entry.satisfies(|e| e.float() == Some(0.0)))
                {
                    let Err(place) = columns.binary_search(&j) else { continue };
                    let sign = Entry::Real(if (columns.len() - place) % 2 == 0 { 1 } else { -1 }.into());
                    let term = Entry::apply(&Op::Mul, &[sign, entry.clone(), minor.clone()], arithmetic)?;
                    arithmetic.charge(columns.len())?;
                    terms
                        .entry([&columns[..place], &[j], &columns[place..]].concat())
                        .or_default()
                        .push(term);
                }
            }
            let sum =
                |(columns, terms): (_, Vec<_>)| Ok((columns, Entry::apply(&Op::Sum, &terms, arithmetic)?));
            minors = terms.into_iter().map(sum).collect::<Result<_>>()?;
        }
        Ok(minors.pop().map_or(Entry::Real(0.into()), |minor| minor.1))
    }
}
