//! Structure that splits a relaxation into smaller blocks: cliques and sign symmetries.

use std::collections::BTreeSet;

use itertools::{EitherOrBoth, Itertools};
use rustc_hash::FxHashMap;

use crate::algebra::poly::Monomial;

/// An undirected graph, by the neighbours of each vertex.
pub(super) struct Graph(Vec<BTreeSet<usize>>);

impl Graph {
    pub fn new(vertices: usize) -> Self {
        Self(vec![BTreeSet::new(); vertices])
    }

    /// Joins every two of `vertices`.
    pub fn join(&mut self, vertices: &[usize]) {
        for &v in vertices {
            self.0[v].extend(vertices.iter().filter(|&&w| w != v));
        }
    }

    /// The maximal cliques of the chordal extension found by eliminating a vertex of least degree
    /// again and again. Each is sorted.
    pub fn cliques(mut self) -> Vec<Vec<usize>> {
        let mut queue: BTreeSet<_> = self.0.iter().map(BTreeSet::len).zip(0..).collect();
        let mut cliques: Vec<Vec<usize>> = Vec::new();
        let mut containing: Vec<Vec<usize>> = vec![Vec::new(); self.0.len()];
        while let Some((degree, v)) = queue.pop_first() {
            let neighbours: Vec<usize> = std::mem::take(&mut self.0[v]).into_iter().collect();
            let covers = |&c: &usize| neighbours.iter().all(|w| cliques[c].binary_search(w).is_ok());
            let is_maximal = !containing[v].iter().any(covers);
            if is_maximal {
                neighbours.iter().for_each(|&w| containing[w].push(cliques.len()));
                cliques.push(neighbours.iter().copied().merge([v]).collect());
            }
            if degree == queue.len() {
                break; // What is left is one clique, and it has been recorded.
            }
            for &w in &neighbours {
                queue.remove(&(self.0[w].len(), w));
                self.0[w].remove(&v);
                if is_maximal {
                    self.0[w].extend(neighbours.iter().filter(|&&u| u != w));
                }
                queue.insert((self.0[w].len(), w));
            }
        }
        // In this order each clique meets those before it inside a single one of them.
        cliques.reverse();
        cliques
    }
}

/// The variables with odd exponent, in increasing order: a vector over GF(2).
pub(super) type Parity = Vec<usize>;

/// The changes of sign that leave some monomials as they are.
///
/// A moment can be nonzero only if its parity lies in the span of theirs, so the moment matrix
/// falls into one block for each class of parities modulo that span.
#[derive(Clone, Debug, Default)]
pub(super) struct SignSymmetry {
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
