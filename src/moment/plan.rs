//! The plan of a relaxation: which variables share a moment matrix, and how large it will be.
//!
//! With correlative sparsity, variables are joined if they share a term of the objective or a
//! constraint, and each clique of a chordal extension gets its own matrices.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::set::enclose;
use super::sparsity::SignSymmetry;
use super::{Basis, Enclosed, Real, Set};
use crate::algebra::graph::Graph;
use crate::algebra::poly::{Polynomial, basis_size};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::engines::sdp::{Backend, Shape};
use crate::model::Symmetric;

/// Cliques weaken a relaxation, so they must make it this many times cheaper.
const LEAST_GAIN_FROM_CLIQUES: f64 = 3.0;

/// The most variables of a linear inequality that are joined only to allow products with it.
const LONGEST_LINEAR_FACTOR: usize = 40;

/// The most products of linear inequalities in one clique.
pub(super) const MOST_PRODUCTS: usize = 3000;

/// The longest basis for which term sparsity is sought, which looks at every pair in it.
const LONGEST_TERM_SPARSE_BASIS: usize = 2000;

/// Nanoseconds and bytes to write down and check one entry of a matrix.
const ENTRY_NANOSECONDS: f64 = 300.0;
const ENTRY_BYTES: f64 = 200.0;

/// Nanoseconds only to look at one.
const LAYOUT_NANOSECONDS: f64 = 100.0;

/// What is done to make a relaxation smaller or tighter. The default is Lasserre's relaxation as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Structure {
    /// Splits matrices by the changes of sign that leave the problem as it is. The bound stays the same.
    pub sign_symmetry: bool,
    /// Drops the monomials that no square can contain; without constraints, all outside half the
    /// Newton polytope. The bound stays the same.
    pub newton_polytope: bool,
    /// Gives each clique of interacting variables its own matrices, where that pays. The bound can fall.
    pub correlative_sparsity: bool,
    /// Keeps only the blocks around entries that meet a term of the problem. The bound can fall.
    pub term_sparsity: bool,
    /// Repeats that step so often, each time with the terms of the last step's blocks too. The bound rises
    /// towards the one without term sparsity.
    pub further_term_steps: u32,
    /// Adds the products of two linear inequalities, with constant multipliers. The bound can rise.
    pub products: bool,
    /// The functions that index the matrices.
    pub basis: Basis,
    /// Gives every constraint a constant multiplier, as a Lagrangian does. The bound can fall.
    pub(crate) constant_multipliers: bool,
}

impl Structure {
    /// Everything but term sparsity, in monomials: where the solver starts from.
    pub fn reduced() -> Self {
        let on = true;
        Self {
            sign_symmetry: on,
            newton_polytope: on,
            correlative_sparsity: on,
            products: on,
            ..Self::default()
        }
    }
}

/// An estimate of a relaxation's size, made without building it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Size {
    /// The number of unknown moments.
    pub moments: usize,
    /// The number of rows of the largest matrix.
    pub largest_block: usize,
    shape: Shape,
    /// The matrix entries and steps of elimination that building it takes.
    entries: f64,
    /// The multiplications that form the Schur complement once, beyond those for a plain moment matrix.
    assembly: f64,
    /// The multiplications that eliminate the equations, where those fill in.
    elimination: f64,
}

/// What even the smallest relaxation costs to plan, build and check.
const SETUP_NANOSECONDS: f64 = 5e4;

/// What one multiplication in forming the Schur complement costs over all the steps of a solve.
const ASSEMBLY_NANOSECONDS: f64 = 10.0;

/// What one multiplication of an elimination costs.
const ELIMINATION_NANOSECONDS: f64 = 6.0;

impl Size {
    fn empty() -> Self {
        Self {
            moments: 0,
            largest_block: 0,
            shape: Shape::default(),
            entries: 0.0,
            assembly: 0.0,
            elimination: 0.0,
        }
    }

    /// The size of the relaxation of `objective` on `set` of this order.
    pub fn of(objective: &Polynomial<impl Real>, set: &Set, order: u32, structure: Structure) -> Self {
        Plan::new(set, &[&enclose(objective)], order, structure).size
    }

    /// About how long building and solving take on one thread of a current processor.
    pub fn seconds(&self, backend: Backend) -> f64 {
        1e-9 * (SETUP_NANOSECONDS
            + 1.5 * self.shape.work(backend)
            + ENTRY_NANOSECONDS * self.entries
            + ELIMINATION_NANOSECONDS * self.elimination
            + if backend == Backend::Admm { 0.0 } else { ASSEMBLY_NANOSECONDS * self.assembly })
    }

    /// The seconds and the bytes that it takes to build, split and check it, whatever its solve takes.
    pub(crate) fn overhead(&self) -> (f64, f64) {
        (
            1e-9 * (4.0 * ENTRY_NANOSECONDS * self.entries + 3.0 * (self.largest_block as f64).powi(3)),
            2.0 * ENTRY_BYTES * self.entries,
        )
    }

    /// About how long it takes to look at every entry, as term sparsity does.
    pub(crate) fn layout_seconds(&self) -> f64 {
        1e-9 * LAYOUT_NANOSECONDS * self.entries
    }

    /// About how much memory building and solving take.
    pub fn bytes(&self, backend: Backend) -> f64 {
        self.shape.memory(backend) + ENTRY_BYTES * self.entries
    }
}

/// The choices for the identity `p = σ₀ + Σ σᵢ gᵢ + Σ τⱼ hⱼ`, where `p` is a combination of `targets`.
pub(crate) struct Plan<'a> {
    pub(super) set: &'a Set,
    pub(super) targets: &'a [&'a Enclosed],
    pub(super) order: u32,
    raised: Raised<'a>,
    pub(super) structure: Structure,
    pub(super) symmetry: Option<SignSymmetry>,
    pub(super) cliques: Vec<Clique>,
    /// The inequalities that lie in no clique. Their multipliers are constant.
    pub(super) loose: Vec<usize>,
    pub size: Size,
    /// Permutations of the variables that keep the targets and the set. The identity need then hold
    /// only in the mean over their group.
    pub permutations: &'a [Vec<usize>],
}

/// The variables whose cliques get the whole order, sorted; the others get one less. `None` stands for all.
pub(crate) type Raised<'a> = Option<&'a [usize]>;

/// Variables that share a moment matrix, and the constraints that involve no others.
#[derive(Default)]
pub(super) struct Clique {
    pub variables: Vec<usize>,
    pub order: u32,
    pub inequalities: Vec<usize>,
    pub equations: Vec<usize>,
    pub matrices: Vec<usize>,
}

impl<'a> Plan<'a> {
    pub fn new(set: &'a Set, targets: &'a [&'a Enclosed], order: u32, structure: Structure) -> Self {
        Self::of_mixed_order(set, targets, order, structure, None)
    }

    /// The plan in which only some cliques have this order (Josz and Molzahn, 2018). One less must hold every term.
    pub fn of_mixed_order(
        set: &'a Set,
        targets: &'a [&'a Enclosed],
        order: u32,
        structure: Structure,
        raised: Raised<'a>,
    ) -> Self {
        let polynomials = targets.iter().copied().chain(set.polynomials());
        let variables: Vec<usize> = polynomials
            .flat_map(Enclosed::variables)
            .filter(|i| !set.vector.contains(i))
            .sorted_unstable()
            .dedup()
            .collect();
        let symmetry = structure.sign_symmetry.then(|| sign_symmetry(set, targets));
        let symmetry = symmetry.filter(|symmetry| symmetry.count_on(&variables) > 0);
        let size = Size::empty();
        let mut plan = Self {
            set,
            targets,
            order,
            raised,
            structure,
            symmetry,
            cliques: vec![],
            loose: vec![],
            size,
            permutations: &[],
        };
        plan.assign(vec![variables.clone()]);
        if structure.correlative_sparsity && variables.len() > 2 {
            let dense = plan.size.seconds(Backend::Schur);
            plan.assign(plan.sparse_cliques(&variables));
            if LEAST_GAIN_FROM_CLIQUES * plan.size.seconds(Backend::Schur) > dense {
                plan.assign(vec![variables]);
            }
        }
        let longest = plan.cliques.iter().map(|clique| basis_size(clique.variables.len(), order)).max();
        plan.structure.term_sparsity &= longest <= Some(LONGEST_TERM_SPARSE_BASIS);
        if plan.structure.term_sparsity {
            plan.size = plan.count();
        }
        plan
    }

    pub fn clique_count(&self) -> usize {
        self.cliques.len()
    }

    /// Refuses a relaxation that is past a limit, or that cannot hold the problem's terms.
    pub fn check(&self) -> Result<()> {
        let lowest = self.targets.iter().map(|p| self.set.lowest_order(p)).max().unwrap_or(1);
        limits::ORDER.check(self.order.max(lowest))?;
        if self.order < lowest {
            let message = format!("order {} is too low for the degrees of this problem", self.order);
            return Err(Error::invalid(message).with_help(format!("the lowest order is {lowest}")));
        }
        let polynomials = self.targets.iter().copied().chain(self.set.polynomials());
        if !polynomials.flat_map(Enclosed::terms).all(|(_, c)| c.is_bounded()) {
            return Err(Error::invalid("a coefficient is not a finite number"));
        }
        limits::BLOCK_SIDE.check(self.size.largest_block)?;
        limits::EXPANSION.check(self.size.entries as u64)
    }

    /// The order of a clique of these `variables`.
    fn order_of(&self, variables: &[usize]) -> u32 {
        let is_raised = |raised: &[usize]| variables.iter().any(|i| raised.binary_search(i).is_ok());
        self.order - u32::from(!self.raised.is_none_or(is_raised))
    }

    /// The degree of the squares that multiply `g` at this `order`.
    pub(super) fn half_degree(&self, g: &Enclosed, order: u32) -> u32 {
        if self.structure.constant_multipliers { 0 } else { order.saturating_sub(g.degree().div_ceil(2)) }
    }

    /// The degree of the squares that multiply the matrix number `k` at this `order`.
    pub(super) fn half_degree_of_matrix(&self, k: usize, order: u32) -> u32 {
        self.set.matrices[k].iter().map(|g| self.half_degree(g, order)).min().unwrap_or(0)
    }

    /// The inequalities of `clique` that are multiplied in pairs.
    pub(super) fn linear_factors(&self, clique: &Clique) -> Vec<usize> {
        let is_linear = |&i: &usize| self.structure.products && self.set.inequalities[i].degree() == 1;
        clique.inequalities.iter().copied().filter(is_linear).collect()
    }

    fn sparse_cliques(&self, variables: &[usize]) -> Vec<Vec<usize>> {
        let mut graph = Graph::new(variables.len());
        let mut joined = FxHashSet::default();
        let mut join = |group: Vec<usize>| {
            let positions: Vec<usize> =
                group.iter().filter_map(|i| variables.binary_search(i).ok()).collect();
            if joined.insert(group) {
                graph.join(&positions);
            }
        };
        let (whole, by_terms): (Vec<_>, Vec<_>) = self.set.inequalities.iter().partition(|g| {
            let is_factor = self.structure.products && g.degree() == 1;
            self.half_degree(g, self.raised.map_or(self.order, |_| self.order_of(&g.variables()))) > 0
                || is_factor && g.term_count() <= LONGEST_LINEAR_FACTOR
        });
        whole.into_iter().chain(&self.set.equations).for_each(|g| join(g.variables()));
        self.set.matrices.iter().for_each(|matrix| join(variables_of(matrix)));
        let terms = by_terms.iter().chain(self.targets).flat_map(|p| p.monomials());
        terms.for_each(|m| join(m.variables().collect()));
        graph.cliques().iter().map(|clique| clique.iter().map(|&k| variables[k]).collect()).collect()
    }

    /// Takes these cliques, gives each the constraints that it contains, and estimates the size.
    fn assign(&mut self, cliques: Vec<Vec<usize>>) {
        let homes = (0..).zip(&cliques).flat_map(|(c, clique)| clique.iter().map(move |&i| (i, c)));
        let homes = homes.into_group_map();
        let clique = |variables: Vec<usize>| Clique {
            order: self.order_of(&variables),
            variables,
            ..Clique::default()
        };
        self.cliques = cliques.into_iter().map(clique).collect();
        self.loose.clear();
        for (index, g) in self.set.constraints().enumerate() {
            let variables = g.variables();
            let mut is_loose = true;
            for &c in variables.first().map_or(&[0usize][..], |i| &homes[i]) {
                let clique = &mut self.cliques[c];
                if variables.iter().all(|i| clique.variables.binary_search(i).is_ok()) {
                    is_loose = false;
                    match index.checked_sub(self.set.inequalities.len()) {
                        Some(equation) => clique.equations.push(equation),
                        None => clique.inequalities.push(index),
                    }
                }
            }
            self.loose.extend(is_loose.then_some(index));
        }
        for (index, matrix) in self.set.matrices.iter().enumerate() {
            let variables = variables_of(matrix);
            let holds =
                |clique: &&mut Clique| variables.iter().all(|i| clique.variables.binary_search(i).is_ok());
            self.cliques.iter_mut().filter(holds).take(1).for_each(|clique| clique.matrices.push(index));
        }
        self.size = self.estimate();
    }

    fn estimate(&self) -> Size {
        let mut size = Size::empty();
        for clique in &self.cliques {
            let order = clique.order.min(limits::ORDER.most as u32 + 1);
            let n = clique.variables.len();
            let symmetries =
                self.symmetry.as_ref().map_or(0, |symmetry| symmetry.count_on(&clique.variables));
            let classes = 1usize << symmetries.min(30);
            let equations = || clique.equations.iter().map(|&j| &self.set.equations[j]);
            let dimension = hilbert_function(n, equations().map(Enclosed::degree), 2 * order);
            let moments = (dimension[2 * order as usize] / classes).max(dimension[order as usize]);
            let width = self.set.vector.len().max(1);
            let moments = moments.saturating_mul(width * (width + 1) / 2);

            // Elimination is taken to fill in, unless every equation is a binomial.
            let all = basis_size(n, 2 * order) as f64 / classes as f64;
            let eliminated = (all - moments as f64).max(0.0);
            let fill = equations().map(|h| h.term_count().saturating_sub(2) as f64).sum::<f64>();
            let spread =
                1.0 + eliminated / all * (fill.powi(order as i32) / f64::from(order)).min(moments as f64);
            // Each moment in a block meets half of its terms, or of its entries at a tenth of the price.
            let assembly = |entries: f64, terms: f64| {
                let each = (terms * spread).min(0.1 * moments as f64);
                0.5 * (entries * terms * spread).min(moments as f64) * entries * (each - 1.0).max(0.0)
            };

            let mut sides = Vec::new();
            let localizing = clique.inequalities.iter().map(|&i| &self.set.inequalities[i]);
            let matrices = clique.matrices.iter().map(|&k| {
                let matrix = &self.set.matrices[k];
                let terms = matrix.iter().map(Enclosed::term_count).sum::<usize>().div_ceil(matrix.len());
                (self.half_degree_of_matrix(k, order), terms, Symmetric(matrix).side())
            });
            let scalars = localizing.map(|g| (self.half_degree(g, order), g.term_count(), 1));
            for (degree, terms, side) in scalars.chain([(order, 1, 1)]).chain(matrices) {
                let rows = dimension[degree.min(order) as usize].saturating_mul(side * width);
                let blocks = classes.min(rows).min(1 + n * degree as usize);
                sides.extend(std::iter::repeat_n(rows.div_ceil(blocks), blocks));
                size.entries += 0.5 * (rows as f64).powi(2) / blocks as f64 * terms as f64;
                let side = rows.div_ceil(blocks) as f64;
                size.assembly += blocks as f64 * assembly(0.5 * side * (side + 1.0), terms as f64);
            }
            let products = self.linear_factors(clique).len().pow(2).div_ceil(2).min(MOST_PRODUCTS);
            sides.extend(std::iter::repeat_n(1, products));

            let factors =
                self.linear_factors(clique).into_iter().map(|i| self.set.inequalities[i].term_count());
            let mean_terms = factors.clone().sum::<usize>() as f64 / factors.len().max(1) as f64;
            size.assembly += products as f64 * assembly(1.0, mean_terms * mean_terms);
            size.entries += 0.3 * products as f64 * mean_terms * mean_terms;
            size.entries += (5 * products) as f64
                + all * (classes as f64).sqrt()
                + eliminated * fill * (1.0 + moments as f64 / 100.0);
            size.elimination += eliminated * (spread - 1.0).powi(2);
            size.moments = size.moments.saturating_add(moments);
            size.largest_block = sides.iter().copied().fold(size.largest_block, usize::max);
            size.shape.add_part(moments, 0, sides);
        }
        size
    }

    /// The size by laying out the blocks, where no formula gives it.
    fn count(&self) -> Size {
        let mut size = Size::empty();
        for blocks in self.blocks().chunk_by(|a, b| a.clique == b.clique) {
            let sides = || blocks.iter().map(|block| block.rows.len());
            let products = blocks.iter().flat_map(|b| b.products().map(|(m, ..)| m)).collect_vec();
            let moments = products.iter().collect::<FxHashSet<_>>().len();
            // The factor of the Schur complement is dense on the largest block's moments, and little beyond.
            let most = blocks.iter().map(|b| b.products().map(|(m, ..)| m).unique().count()).max();
            size.shape.add_part(most.unwrap_or(0).max(moments / 3), 0, sides());
            (size.moments, size.largest_block) =
                (size.moments + moments, sides().fold(size.largest_block, usize::max));
            size.entries += products.len() as f64;
        }
        // Building it lays it out once more.
        let steps = f64::from(1 + self.structure.further_term_steps);
        Size {
            entries: size.entries + steps * self.size.entries * LAYOUT_NANOSECONDS / ENTRY_NANOSECONDS,
            elimination: self.size.elimination,
            ..size
        }
    }
}

fn variables_of(matrix: &[Enclosed]) -> Vec<usize> {
    matrix.iter().flat_map(Enclosed::variables).sorted_unstable().dedup().collect()
}

fn sign_symmetry(set: &Set, targets: &[&Enclosed]) -> SignSymmetry {
    let mut symmetry = SignSymmetry::default();
    let kept = targets.iter().copied().chain(&set.inequalities).chain(set.matrices.iter().flatten());
    for m in kept.flat_map(Enclosed::monomials) {
        symmetry.preserve(m);
    }
    // An equation may change its sign as a whole.
    for (a, b) in set.equations.iter().flat_map(|h| h.monomials().tuple_windows()) {
        symmetry.preserve(&(a * b));
    }
    symmetry
}

/// For each degree up to `top`, the dimension of the polynomials in `n` variables modulo generic
/// equations of the given degrees: the coefficients of Π (1 - t^d) / (1 - t)^(n+1).
fn hilbert_function(n: usize, degrees: impl Iterator<Item = u32>, top: u32) -> Vec<usize> {
    let mut series: Vec<usize> = (0..=top).map(|d| basis_size(n, d)).collect();
    // Beyond n, equations are more often redundant than contradictory.
    for degree in degrees.filter(|&d| d > 0).sorted_unstable().take(n).map(|d| d as usize) {
        for k in (degree..series.len()).rev() {
            if series[k] < usize::MAX {
                series[k] = series[k].saturating_sub(series[k - degree]).max(1);
            }
        }
    }
    series
}
