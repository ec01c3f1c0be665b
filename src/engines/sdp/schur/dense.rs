//! The part of the Schur complement that comes from a cone whose matrices `A_i` are far from sparse.
//!
//! With each `A_i` and each `Z A_i X` as one row of a matrix, several columns of `M` are one product.

use std::ops::Range;

use super::complement::same_variable;
use crate::algebra::linalg::{Product, Real};
use crate::engines::sdp::reduced::{Cone, Term};

/// From this share of nonzero entries on, a product of matrices is faster than a pass term by term.
const DENSE_SHARE: f64 = 0.12;

/// With fewer terms or rows, the product has too little to do.
const FEWEST_TERMS: usize = 300;
const LEAST_SIDE: usize = 3;

/// The columns of `M` that are computed at once.
const GROUP: usize = 16;

pub(super) struct Dense<T> {
    side: usize,
    /// The variables of the cone in order, each with its terms.
    variables: Vec<(u32, Range<usize>)>,
    /// By columns: a row for each variable, and a column for each entry of a lower triangle.
    matrices: Vec<T>,
}

/// Consecutive columns of a cone's part of `M`, from the row of the first one down.
#[derive(Clone)]
pub(super) struct Group<T> {
    first: Option<usize>,
    columns: Vec<T>,
}

impl<T> Default for Group<T> {
    fn default() -> Self {
        Self { first: None, columns: Vec::new() }
    }
}

impl<T> Group<T> {
    /// To be called when the iterate has changed.
    pub fn forget(&mut self) {
        self.first = None;
    }
}

fn triangle(side: usize) -> usize {
    side * (side + 1) / 2
}

impl<T: Real> Dense<T> {
    /// The dense form of `cone`, which has `terms`, if that pays.
    pub fn of(cone: &Cone, terms: &[Term]) -> Option<Self> {
        (terms.len() >= FEWEST_TERMS && cone.side >= LEAST_SIDE).then_some(())?;
        let count = terms.chunk_by(same_variable).count();
        (terms.len() as f64 >= DENSE_SHARE * (count * triangle(cone.side)) as f64).then_some(())?;
        let (mut variables, mut start) = (Vec::new(), cone.terms.start);
        let mut matrices = vec![T::ZERO; count * triangle(cone.side)];
        for (i, terms) in terms.chunk_by(same_variable).enumerate() {
            for term in terms {
                matrices[i + count * (triangle(term.row.into()) + usize::from(term.column))] =
                    term.value.into();
            }
            variables.push((terms[0].variable, start..start + terms.len()));
            start += terms.len();
        }
        Some(Self { side: cone.side, variables, matrices })
    }

    /// Adds the cone's part to the `column` of `variable`, from the diagonal down. `with_product`
    /// hands `Z A_i X`, for the `A_i` with the given terms, to its callback.
    pub fn add_column(
        &self,
        variable: u32,
        group: &mut Group<T>,
        products: &mut Vec<T>,
        column: &mut [T],
        mut with_product: impl FnMut(Range<usize>, &mut dyn FnMut(&[T])),
    ) {
        let (count, side) = (self.variables.len(), self.side);
        let place = self.variables.partition_point(|&(other, _)| other < variable);
        // Groups start at fixed places, so that the result does not depend on the threads.
        let first = place - place % GROUP;
        let (rows, columns) = (count - first, GROUP.min(count - first));
        if group.first.replace(first) != Some(first) {
            products.resize(products.len().max(self.matrices.len()), T::ZERO);
            for (k, (_, terms)) in self.variables[first..first + columns].iter().enumerate() {
                with_product(terms.clone(), &mut |product| {
                    let entries = (0..side).flat_map(|r| (0..=r).map(move |c| (r, c)));
                    for (e, (r, c)) in entries.enumerate() {
                        products[k + count * e] = product[r + c * side] + product[c + r * side];
                    }
                });
            }
            group.columns.resize(rows * columns, T::ZERO);
            let (a, b, depth) = (&self.matrices[first..], &products[..], triangle(side));
            let product =
                Product { a, b, rows, columns, depth, stride: count, target_stride: rows, subtract: false };
            T::multiply(&mut group.columns, product);
        }
        let values = &group.columns[(place - first) * (rows + 1)..];
        for (&(other, _), &value) in self.variables[place..].iter().zip(values) {
            column[other as usize] += value;
        }
    }
}
