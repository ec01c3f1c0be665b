//! Truncated moment sequences, their moment matrices and ranks.

use rustc_hash::FxHashMap;

use super::Basis;
use super::frame::Frame;
use crate::algebra::linalg::Matrix;
use crate::algebra::poly::{Monomial, Polynomial, basis};

/// An eigenvalue of a moment matrix below this share of the largest counts as zero. Moments are
/// about as accurate as the gap of the SDP, and less so at a degenerate minimizer.
const RANK_TOLERANCE: f64 = 1e-5;

/// The values `L(x^α)` of a linear functional with `L(1) = 1`.
///
/// A moment that the relaxation does not contain counts as zero, as it is under a sign symmetry.
#[derive(Clone, Debug)]
pub struct Moments {
    pub(super) basis: Basis,
    pub(super) order: u32,
    pub(super) cliques: Vec<Vec<usize>>,
    /// By index of the basis.
    pub(super) values: FxHashMap<Monomial, f64>,
    pub(super) mass: f64,
    /// The variables in which `values` are taken.
    pub(super) frame: Frame,
}

impl Moments {
    /// The value `L(p)`: the mean of `p` under the measure that the moments stand for.
    pub fn mean(&self, p: &Polynomial<f64>) -> f64 {
        self.basis.coordinates(&self.frame.inward(p)).terms().map(|(m, c)| c * self.at(m)).sum()
    }

    /// The mass of the dual measure of an SOS program: the integral of `p` is this times its mean.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The groups of variables that have a moment matrix; one of all unless the relaxation is sparse.
    pub fn cliques(&self) -> &[Vec<usize>] {
        &self.cliques
    }

    /// The moment matrix `L(mₐ m_b)`, with rows in the order of [`basis`]`(variables, degree)`.
    pub fn matrix(&self, variables: &[usize], degree: u32) -> Matrix {
        let rows = basis(variables, degree);
        Matrix::from_fn(rows.len(), rows.len(), |i, j| self.mean(&Polynomial::term(&rows[i] * &rows[j], 1.0)))
    }

    /// The numerical ranks of the moment matrices of degree 0, 1, … up to the order, as far as the
    /// relaxation contains them. With several cliques, the largest over them.
    pub fn ranks(&self) -> Vec<usize> {
        let largest = |degree| {
            self.cliques.iter().try_fold(0, |most, clique| Some(most.max(self.range(clique, degree)?.len())))
        };
        (0..=self.order).map_while(largest).collect()
    }

    /// The mean of variable `i`.
    pub(crate) fn center(&self, i: usize) -> f64 {
        self.at(&Monomial::variable(i))
    }

    /// The covariance of variables `i` and `j`.
    pub(crate) fn covariance(&self, i: usize, j: usize) -> f64 {
        self.product(&Monomial::variable(i), &Monomial::variable(j), &Monomial::one())
            - self.center(i) * self.center(j)
    }

    fn at(&self, index: &Monomial) -> f64 {
        self.values.get(index).copied().unwrap_or(0.0)
    }

    /// `L` of the product of three basis functions.
    fn product(&self, a: &Monomial, b: &Monomial, c: &Monomial) -> f64 {
        let mut sum = 0.0;
        self.basis.product(a, b, |ab, outer| {
            self.basis.product(&ab, c, |m, inner| sum += outer * inner * self.at(&m))
        });
        sum
    }

    /// The matrix `L(factor · a · b)` over the basis functions `rows`.
    pub(super) fn localized(&self, rows: &[Monomial], factor: &Monomial) -> Matrix {
        Matrix::from_fn(rows.len(), rows.len(), |i, j| self.product(&rows[i], &rows[j], factor))
    }

    /// The eigenvalues of a moment matrix that count as nonzero, with their vectors, smallest first.
    /// `None` if the relaxation lacks part of its diagonal.
    pub(super) fn range(&self, variables: &[usize], degree: u32) -> Option<Vec<(f64, Vec<f64>)>> {
        let rows = basis(variables, degree);
        if !rows.iter().all(|m| self.values.contains_key(&(m * m))) {
            return None;
        }
        let eigen = self.localized(&rows, &Monomial::one()).symmetric_eigen()?;
        let least = RANK_TOLERANCE * eigen.values.last()?;
        let nonzero = (0..rows.len()).filter(|&k| eigen.values[k] > least);
        Some(nonzero.map(|k| (eigen.values[k], eigen.vectors.column(k).to_vec())).collect())
    }
}
