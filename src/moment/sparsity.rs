//! The sign symmetries that split a relaxation into smaller blocks.

use itertools::{EitherOrBoth, Itertools};
use rustc_hash::FxHashMap;

use crate::algebra::poly::Monomial;

/// The variables with odd exponent, in increasing order: a vector over GF(2).
pub(crate) type Parity = Vec<usize>;

/// The changes of sign that leave some monomials as they are.
///
/// A moment can be nonzero only if its parity lies in the span of theirs, so the moment matrix
/// falls into one block for each class of parities modulo that span.
#[derive(Clone, Debug, Default)]
pub(crate) struct SignSymmetry {
    /// A basis of the span in echelon form, by largest variable.
    span: FxHashMap<usize, Parity>,
}

impl SignSymmetry {
    /// Keeps only the changes of sign that leave `m` as it is; `true` if some are lost.
    pub fn preserve(&mut self, m: &Monomial) -> bool {
        let class = self.class(m);
        class.last().copied().map(|pivot| self.span.insert(pivot, class)).is_some()
    }

    /// The class of `m`; empty if every symmetry leaves `m` as it is.
    pub fn class(&self, m: &Monomial) -> Parity {
        let mut parity: Parity = m.powers().filter(|(_, e)| e % 2 == 1).map(|(i, _)| i).collect();
        while let Some(row) = parity.iter().rev().find_map(|i| self.span.get(i)) {
            let differing = parity.iter().merge_join_by(row, Ord::cmp).filter(|pair| !pair.is_both());
            parity = differing.map(EitherOrBoth::into_left).copied().collect();
        }
        parity
    }

    /// The number of independent symmetries that act on `variables`.
    pub fn count_on(&self, variables: &[usize]) -> usize {
        let mut seen = Self::default();
        let class = |&i: &usize| self.class(&Monomial::variable(i)).into_iter().map(|j| (j, 1));
        variables.iter().filter(|i| seen.preserve(&Monomial::from_powers(class(i)))).count()
    }
}
