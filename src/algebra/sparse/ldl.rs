//! The factorization `L D L'` of a symmetric matrix, in an order that keeps `L` sparse.
//!
//! It does not pivot, so it suits definite matrices and regularized KKT matrices. The signs of `D`
//! are those of the eigenvalues. faer does the work, except on a small matrix.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    self, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, supernodal::SupernodalLdltRef,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::{Rows, Symmetric};
use crate::algebra::linalg::{Triangle, max_norm};

/// Up to this side, ordering a matrix costs more than factoring it as a dense one.
const ALWAYS_DENSE: usize = 40;

/// A factorization cannot be interrupted, so none is begun that takes more multiplications than
/// this, which is about a second.
const MOST_COST: f64 = 1e10;

/// The most steps of iterative refinement.
const REFINEMENTS: usize = 6;

/// The factor of one [`Symmetric`] matrix. It keeps its order while only the entries change.
#[derive(Default)]
pub(crate) struct Ldl {
    side: usize,
    dense: Option<Triangle>,
    sparse: Option<Sparse>,
    /// The multiplications so far, each counted at the speed of a sparse loop.
    pub work: f64,
}

struct Sparse {
    /// The lower triangle by rows, and where each entry of [`Symmetric::below`] lies in it.
    starts: Vec<usize>,
    columns: Vec<usize>,
    entries: Vec<f64>,
    places: Vec<usize>,
    symbolic: SymbolicCholesky<usize>,
    factor: Vec<f64>,
    room: MemBuffer,
    cost: f64,
    /// A bound on the entries in a row of the factor.
    longest_row: usize,
}

impl Ldl {
    /// Factors `matrix` with `shift(i)` added to its diagonal, and counts the negative pivots. `None`
    /// if a pivot vanishes or the factor would be too large.
    pub fn factor(&mut self, matrix: &Symmetric<f64>, shift: impl Fn(usize) -> f64) -> Option<usize> {
        let n = matrix.side();
        self.side = n;
        if n <= ALWAYS_DENSE {
            let mut dense = Triangle::zeros(n);
            matrix.below.iter().for_each(|&(i, j, a)| *dense.at(i, j) = a);
            (0..n).for_each(|i| *dense.at(i, i) = matrix.diagonal[i] + shift(i));
            self.work += dense.factor_cost();
            self.dense = dense.factored();
            return self.dense.as_ref().map(Triangle::negative_pivots);
        }
        if self.sparse.as_ref().is_none_or(|known| known.places.len() != matrix.below.len()) {
            self.work += 100.0 * (n + matrix.below.len()) as f64;
            self.sparse = Sparse::new(matrix);
        }
        let sparse = self.sparse.as_mut()?;
        (0..n).for_each(|i| sparse.entries[sparse.starts[i + 1] - 1] = matrix.diagonal[i] + shift(i));
        sparse.places.iter().zip(&matrix.below).for_each(|(&place, entry)| sparse.entries[place] = entry.2);
        self.work += sparse.cost;
        sparse.factor()
    }

    /// Whether the last matrix was too large to be factored.
    pub fn is_refused(&self) -> bool {
        self.sparse.is_none() && self.side > ALWAYS_DENSE
    }

    /// Overwrites `b` with the solution for the matrix that was last factored with success.
    pub fn solve(&mut self, b: &mut [f64]) {
        self.work +=
            4.0 * self.sparse.as_ref().map_or(b.len().pow(2) / 4, |s| s.factor.len() + b.len()) as f64;
        match (&self.dense, &mut self.sparse) {
            (Some(dense), _) => dense.solve(b),
            (_, Some(sparse)) => sparse.solve(b),
            _ => {}
        }
    }

    /// The solution for `matrix`, of which this is the factor up to a small shift, refined until the
    /// residual is the part `accuracy` of `b` or stops falling.
    pub fn refined(&mut self, matrix: &Symmetric<f64>, b: &[f64], accuracy: f64) -> Vec<f64> {
        let (mut x, mut residual, mut size) = (vec![0.0; b.len()], b.to_vec(), f64::INFINITY);
        for step in 0..REFINEMENTS {
            self.solve(&mut residual);
            let next: Vec<f64> = x.iter().zip(&residual).map(|(x, d)| x + d).collect();
            residual.copy_from_slice(b);
            matrix.subtract_product(&next, &mut residual);
            self.work += 3.0 * (b.len() + matrix.below.len()) as f64;
            let before = std::mem::replace(&mut size, max_norm(&residual));
            if step == 0 || size < before {
                x = next;
            }
            if !(size < 0.3 * before && size > accuracy * max_norm(b)) {
                break;
            }
        }
        x
    }

    /// Whether all eigenvalues of `matrix` are proved to be at least `least`.
    ///
    /// A factorization that succeeds in floating point is exact for a matrix whose entry `(i, j)`
    /// differs by a few roundings of `√(a_ii a_jj)` for each term of its sum (Rump, 2006).
    pub fn proves_above(&mut self, matrix: &Symmetric<f64>, least: f64) -> bool {
        let n = matrix.side();
        if n > ALWAYS_DENSE && self.sparse.is_none() {
            self.sparse = Sparse::new(matrix);
        }
        let known = self.sparse.as_ref().filter(|sparse| sparse.places.len() == matrix.below.len());
        let (terms, reach) = known.map_or((n, n as f64), |sparse| {
            (sparse.longest_row, (2.0 * sparse.factor.len() as f64).sqrt().min(n as f64))
        });
        let largest = max_norm(&matrix.diagonal) + least.abs();
        let error = 2.0 * (terms as f64 + 4.0) * f64::EPSILON * reach * largest + 1e-290;
        error.is_finite() && self.factor(matrix, |_| -least - error) == Some(0)
    }
}

impl Sparse {
    #[inline(never)]
    fn new(matrix: &Symmetric<f64>) -> Option<Self> {
        let n = matrix.side();
        let below = matrix.below.iter().enumerate().map(|(k, &(i, j, _))| (j, i, k));
        let rows = Rows::of_entries(n, (0..n).map(|i| (i, i, usize::MAX)).chain(below)).transposed(n);
        let mut places = vec![0; matrix.below.len()];
        for (place, &(_, k)) in rows.entries.iter().enumerate().filter(|(_, entry)| entry.1 != usize::MAX) {
            places[k] = place;
        }
        let columns: Vec<usize> = rows.entries.iter().map(|entry| entry.0).collect();
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, &rows.starts, None, &columns);
        let symbolic = cholesky::factorize_symbolic_cholesky(
            pattern,
            Side::Upper,
            SymmetricOrdering::Amd,
            Default::default(),
        )
        .ok()?;
        let (products, speed, longest_row) = match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                let mut counts = vec![0; n];
                factor.row_idx().iter().for_each(|&i| counts[i] += 1);
                let squares = factor.col_ptr().windows(2).map(|ends| ((ends[1] - ends[0]) as f64).powi(2));
                (0.5 * squares.sum::<f64>(), 0.5, counts.into_iter().max().unwrap_or(0))
            }
            SymbolicCholeskyRaw::Supernodal(factor) => {
                let products = |s: usize| {
                    let width = (factor.supernode_end()[s] - factor.supernode_begin()[s]) as f64;
                    0.5 * width * (0.6 * width + factor.supernode(s).pattern().len() as f64).powi(2)
                };
                ((0..factor.n_supernodes()).map(products).sum(), 4.0, n)
            }
        };
        (products <= MOST_COST).then_some(())?;
        let room =
            symbolic
                .factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default())
                .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        Some(Self {
            entries: vec![0.0; columns.len()],
            factor: vec![0.0; symbolic.len_val()],
            room: MemBuffer::try_new(room).ok()?,
            cost: products / speed + 10.0 * (columns.len() + symbolic.len_val()) as f64,
            starts: rows.starts,
            columns,
            places,
            symbolic,
            longest_row,
        })
    }

    #[inline(never)]
    fn factor(&mut self) -> Option<usize> {
        let n = self.starts.len() - 1;
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, &self.starts, None, &self.columns);
        self.symbolic
            .factorize_numeric_ldlt(
                &mut self.factor,
                SparseColMatRef::new(pattern, &self.entries),
                Side::Upper,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut self.room),
                Default::default(),
            )
            .ok()?;
        let pivots: Vec<f64> = match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                factor.col_ptr()[..n].iter().map(|&first| self.factor[first]).collect()
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let factor = SupernodalLdltRef::new(symbolic, &self.factor);
                let blocks = (0..symbolic.n_supernodes()).map(|s| factor.supernode(s).val());
                blocks.flat_map(|block| (0..block.ncols()).map(move |k| block[(k, k)])).collect()
            }
        };
        let is_regular = pivots.iter().all(|d| (1e-300..1e300).contains(&d.abs()));
        is_regular.then(|| pivots.iter().filter(|d| **d < 0.0).count())
    }

    #[inline(never)]
    fn solve(&mut self, b: &mut [f64]) {
        let n = b.len();
        LdltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(b, n, 1),
            Par::Seq,
            MemStack::new(&mut self.room),
        );
    }
}
