//! The choice of bases: which monomials each sum of squares, and each multiplier of an equation, may use.
//!
//! No choice here can make a bound wrong, since bounds are computed from the identity that is found.

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cone::upper_triangle;
use super::plan::{Clique, MOST_PRODUCTS};
use super::{Basis, Enclosed, Plan};
use crate::algebra::graph::Graph;
use crate::algebra::poly::{Monomial, basis};

/// One term `σ g`, where `σ` is a sum of squares of polynomials in `rows`.
#[derive(Clone, Debug)]
pub(super) struct Block {
    /// The inequalities whose product is `g`.
    pub factors: Vec<usize>,
    pub g: Rc<Enclosed>,
    pub rows: Vec<Monomial>,
    /// The clique that it belongs to.
    pub clique: usize,
}

impl Block {
    /// The monomials of the localizing matrix's upper triangle, each with its row and column, and
    /// whether its coefficient is positive.
    pub fn products(&self) -> impl Iterator<Item = (Monomial, usize, usize, bool)> + '_ {
        upper_triangle(self.rows.len()).flat_map(move |(i, j)| {
            let entry = &self.rows[i] * &self.rows[j];
            self.g.terms().map(move |(m, c)| (m * &entry, i, j, c.lo > 0.0))
        })
    }

    fn with_rows(&self, rows: Vec<Monomial>) -> Self {
        Self { factors: self.factors.clone(), g: self.g.clone(), rows, clique: self.clique }
    }
}

impl Plan<'_> {
    /// The blocks of the sums of squares.
    pub(super) fn blocks(&self) -> Vec<Block> {
        let numbered =
            |(clique, own)| self.blocks_of(own).into_iter().map(move |block| Block { clique, ..block });
        let mut blocks: Vec<Block> = self.cliques.iter().enumerate().flat_map(numbered).collect();
        blocks.extend(self.loose.iter().map(|&i| self.block(vec![i], vec![Monomial::one()])));
        blocks
            .iter_mut()
            .for_each(|block| block.rows = self.times_vector(std::mem::take(&mut block.rows), 1));
        if let Some(symmetry) = &self.symmetry {
            let split = |block: &Block| {
                let mut rows: Vec<_> = block.rows.iter().map(|m| (symmetry.class(m), m.clone())).collect();
                rows.sort_unstable();
                let classes = rows.chunk_by(|a, b| a.0 == b.0);
                classes
                    .map(|class| block.with_rows(class.iter().map(|(_, m)| m.clone()).collect()))
                    .collect_vec()
            };
            blocks = blocks.iter().flat_map(split).collect();
        }
        if self.structure.basis == Basis::Monomial {
            if self.structure.newton_polytope && self.has_free_variables() && self.set.matrices.is_empty() {
                while self.prune(&mut blocks) {}
            }
            if self.structure.term_sparsity {
                let mut split = self.split_by_terms(&blocks, &[]);
                for _ in 0..self.structure.further_term_steps {
                    let next = self.split_by_terms(&blocks, &split);
                    if std::mem::replace(&mut split, next)
                        .iter()
                        .map(|b| &b.rows)
                        .eq(split.iter().map(|b| &b.rows))
                    {
                        break;
                    }
                }
                blocks = split;
            }
        }
        // Cliques overlap, and a repeated block only makes the Gram matrices less determined.
        let mut seen = FxHashSet::default();
        blocks.retain(|b| !b.rows.is_empty() && seen.insert((b.factors.clone(), b.rows.clone())));
        blocks
    }

    /// For each block of a matrix inequality, the matrix and the monomials that go with each of its rows.
    pub(super) fn matrix_blocks(&self) -> Vec<(usize, Vec<Monomial>)> {
        let mut blocks = Vec::new();
        for (clique, &k) in
            self.cliques.iter().flat_map(|clique| clique.matrices.iter().map(move |k| (clique, k)))
        {
            let rows =
                self.times_vector(basis(&clique.variables, self.half_degree_of_matrix(k, clique.order)), 1);
            let class = |m: &Monomial| self.symmetry.as_ref().map(|symmetry| symmetry.class(m));
            let classes = rows.into_iter().sorted_by_cached_key(class).chunk_by(class);
            blocks.extend(classes.into_iter().map(|(_, rows)| (k, rows.collect())));
        }
        blocks
    }

    /// `monomials` times each monomial of this `degree` in the vector of a form, if there is one.
    fn times_vector(&self, monomials: Vec<Monomial>, degree: u32) -> Vec<Monomial> {
        if self.set.vector.is_empty() {
            return monomials;
        }
        let mut factors = basis(&self.set.vector.clone().collect_vec(), degree);
        factors.retain(|v| v.degree() == degree);
        monomials.iter().cartesian_product(&factors).map(|(m, v)| m * v).collect()
    }

    /// The pairs `(j, m)` for which `m hⱼ` is set to zero, by increasing degree.
    pub(super) fn multiples(&self) -> Vec<(usize, Monomial)> {
        let degree = |(j, m): &(usize, Monomial)| self.set.equations[*j].degree() + m.degree();
        // One of another class than the moments serves only to shorten a basis.
        let is_needed = |pair: &(usize, Monomial)| {
            let term = self.set.equations[pair.0].monomials().next().map(|first| first * &pair.1);
            term.is_some_and(|m| {
                degree(pair) <= self.order || self.symmetry.iter().all(|s| s.class(&m).is_empty())
            })
        };
        let mut multiples = Vec::new();
        for clique in &self.cliques {
            for &j in &clique.equations {
                let room = 2 * clique.order - self.set.equations[j].degree();
                let monomials =
                    basis(&clique.variables, if self.structure.constant_multipliers { 0 } else { room });
                multiples
                    .extend(self.times_vector(monomials, 2).into_iter().map(|m| (j, m)).filter(is_needed));
            }
        }
        multiples.sort_by_cached_key(|pair| (degree(pair), pair.clone()));
        multiples.dedup();
        multiples
    }

    pub(super) fn has_free_variables(&self) -> bool {
        self.cliques.iter().flat_map(|clique| &clique.variables).any(|&i| !self.set.range_of(i).is_bounded())
    }

    fn block(&self, factors: Vec<usize>, rows: Vec<Monomial>) -> Block {
        let g = factors.iter().map(|&i| self.set.inequalities[i].clone()).reduce(|a, b| a * b);
        Block { factors, g: Rc::new(g.unwrap_or_else(Enclosed::one)), rows, clique: 0 }
    }

    fn blocks_of(&self, clique: &Clique) -> Vec<Block> {
        let all = basis(&clique.variables, clique.order);
        let up_to = |degree: u32| all.iter().take_while(|m| m.degree() <= degree).cloned().collect();
        let mut blocks = vec![self.block(vec![], all.clone())];
        for &i in &clique.inequalities {
            blocks
                .push(self.block(vec![i], up_to(self.half_degree(&self.set.inequalities[i], clique.order))));
        }
        let pairs = self.linear_factors(clique).into_iter().tuple_combinations().take(MOST_PRODUCTS);
        blocks.extend(pairs.map(|(i, j)| self.block(vec![i, j], up_to(0))));
        blocks
    }

    /// Drops rows that are zero in every Gram matrix; `true` if there were any.
    ///
    /// If a monomial of the identity arises only on diagonals, and always with the same sign, each
    /// of those diagonal entries is zero, and with it its row. Repeated, this leaves only monomials
    /// in half the Newton polytope.
    fn prune(&self, blocks: &mut [Block]) -> bool {
        const CANCELS: u8 = 0b11;
        let mut signs = FxHashMap::<Monomial, u8>::default();
        signs.extend(self.targets.iter().flat_map(|p| p.monomials()).map(|m| (m.clone(), CANCELS)));
        for (j, m) in self.multiples() {
            signs.extend(self.set.equations[j].monomials().map(|term| (term * &m, CANCELS)));
        }
        for (m, i, j, is_positive) in blocks.iter().flat_map(Block::products) {
            *signs.entry(m).or_default() |= if i == j { 1 << u8::from(is_positive) } else { CANCELS };
        }
        let mut pruned = false;
        for Block { g, rows, .. } in blocks {
            let before = rows.len();
            rows.retain(|row| g.monomials().all(|m| signs[&(&(row * row) * m)] == CANCELS));
            pruned |= rows.len() < before;
        }
        pruned
    }

    /// One step of term sparsity (Wang, Magron and Lasserre, 2021): two rows are joined if their entry meets a
    /// square, or a term of the problem or of the blocks `before`. Each clique of a chordal extension becomes a block.
    fn split_by_terms(&self, blocks: &[Block], before: &[Block]) -> Vec<Block> {
        let polynomials = self.targets.iter().copied().chain(self.set.polynomials());
        let reached = before.iter().flat_map(Block::products).map(|(m, ..)| m);
        let support: FxHashSet<Monomial> =
            polynomials.flat_map(Enclosed::monomials).cloned().chain(reached).collect();
        let split = |block: &Block| {
            let mut graph = Graph::new(block.rows.len());
            for (_, i, j, _) in block.products().filter(|(m, ..)| m.is_square() || support.contains(m)) {
                graph.join(&[i, j]);
            }
            let rows = |clique: Vec<usize>| clique.iter().map(|&i| block.rows[i].clone()).collect();
            graph.cliques().into_iter().map(|clique| block.with_rows(rows(clique))).collect_vec()
        };
        blocks.iter().flat_map(split).collect()
    }
}
