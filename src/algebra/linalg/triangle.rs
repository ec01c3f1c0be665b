//! Small dense symmetric matrices and their factorization `L D L'`. At the sides of most local
//! solves, a call into faer costs more than the arithmetic.

use super::{dot, max_norm};

/// The lower triangle of a symmetric matrix by rows; or its factor `L`, with `D` on the diagonal.
#[derive(Clone, Debug)]
pub(crate) struct Triangle {
    side: usize,
    entries: Vec<f64>,
}

impl Triangle {
    pub fn zeros(side: usize) -> Self {
        Self { side, entries: vec![0.0; side * (side + 1) / 2] }
    }

    /// The identity, which is its own factor.
    pub fn identity(side: usize) -> Self {
        let mut identity = Self::zeros(side);
        (0..side).for_each(|i| *identity.at(i, i) = 1.0);
        identity
    }

    /// Row `i` left of the diagonal, and the diagonal entry.
    #[inline]
    fn row(&self, i: usize) -> (&[f64], f64) {
        let first = i * (i + 1) / 2;
        (&self.entries[first..first + i], self.entries[first + i])
    }

    /// The entry `(i, j)`, for `i >= j`.
    #[inline]
    pub fn at(&mut self, i: usize, j: usize) -> &mut f64 {
        &mut self.entries[i * (i + 1) / 2 + j]
    }

    pub fn largest(&self) -> f64 {
        max_norm(&self.entries)
    }

    /// The multiplications that a factorization takes.
    pub fn factor_cost(&self) -> f64 {
        (self.side as f64 + 1.0).powi(3) / 6.0
    }

    /// The factor, unless a pivot vanishes.
    pub fn factored(self) -> Option<Self> {
        self.factored_while(|pivot| (1e-300..1e300).contains(&pivot.abs()))
    }

    fn factored_while(mut self, is_usable: impl Fn(f64) -> bool) -> Option<Self> {
        for i in 0..self.side {
            let (done, rest) = self.entries.split_at_mut(i * (i + 1) / 2);
            let (row, pivot) = rest[..=i].split_at_mut(i);
            // The row of `L D` comes first.
            (0..i).for_each(|j| row[j] -= dot(&row[..j], &done[j * (j + 1) / 2..]));
            for (j, entry) in row.iter_mut().enumerate() {
                let l = *entry / done[j * (j + 3) / 2];
                pivot[0] -= l * std::mem::replace(entry, l);
            }
            is_usable(pivot[0]).then_some(())?;
        }
        Some(self)
    }

    /// The factor of this matrix plus `shift` times the identity, if that is positive definite.
    pub fn factor(&self, shift: f64) -> Option<Self> {
        let mut shifted = self.clone();
        (0..self.side).for_each(|i| *shifted.at(i, i) += shift);
        shifted.factored_while(|pivot| (1e-300..1e300).contains(&pivot))
    }

    /// [`Triangle::factor`] for the least shift of a growing sequence from `least` that has one.
    pub fn factor_shifted(&self, least: f64) -> Option<Self> {
        let largest = self.largest();
        let deficit = (0..self.side).map(|i| -self.row(i).1).fold(0.0, f64::max);
        let grown = |shift: &f64| Some((6.0 * shift).max(1e-8 * largest).max(1e-100));
        std::iter::successors(Some(least + 1.5 * deficit), grown)
            .take(40)
            .find_map(|shift| self.factor(shift))
    }

    /// The number of negative eigenvalues of the matrix whose factor this is.
    pub fn negative_pivots(&self) -> usize {
        (0..self.side).filter(|&i| self.row(i).1 < 0.0).count()
    }

    /// Solves `L D L' x = b` in place, this being the factor.
    pub fn solve(&self, b: &mut [f64]) {
        (0..self.side).for_each(|i| b[i] -= dot(self.row(i).0, b));
        (0..self.side).for_each(|i| b[i] /= self.row(i).1);
        self.solve_transposed(b);
    }

    /// Solves `L' x = b` in place for the leading block that `b` fits.
    fn solve_transposed(&self, b: &mut [f64]) {
        for i in (0..b.len()).rev() {
            let x = b[i];
            b.iter_mut().zip(self.row(i).0).for_each(|(b, l)| *b -= l * x);
        }
    }

    /// `(L √D)⁻ᵀ` of a definite factor, dense and by columns.
    pub fn inverse_root(&self) -> Vec<f64> {
        let n = self.side;
        let mut inverse = vec![0.0; n * n];
        for k in 0..n {
            inverse[k * n + k] = self.row(k).1.sqrt().recip();
            self.solve_transposed(&mut inverse[k * n..=k * n + k]);
        }
        inverse
    }
}
