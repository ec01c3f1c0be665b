//! The cone of polynomials `σ₀ + Σ σᵢ gᵢ + Σ τⱼ hⱼ` of bounded degree, written down as matrices.
//!
//! Its dual is the cone of linear functionals `L` whose localizing matrices `L(g mₐ m_b)` are
//! positive semidefinite and which vanish on the multiples of each `hⱼ`. Each moment `L(x^α)` has a
//! column; the equations are eliminated, and the columns that remain are the variables of an SDP.
//!
//! A matrix inequality `G ⪰ 0` has the localizing matrix `L(Gᵢⱼ mₐ m_b)`, with rows `(i, a)`
//! (Henrion and Lasserre, 2006).

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::echelon::{Accumulator, Echelon, Sparse};
use super::frame::Frame;
use super::layout::Block;
use super::set::scale_of;
use super::{Basis, Enclosed, Moments, Plan};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Monomial;
use crate::engines::sdp;
use crate::model::Symmetric;

/// The column that stands for the number 1 in the equation `L(q) = 1`.
pub(super) const UNIT: usize = 0;

/// The column of the monomial 1.
pub(super) const ONE: usize = 1;

/// A pivot must reach this share of its row's largest entry, to keep elimination stable.
const PIVOT_THRESHOLD: f64 = 0.3;

/// A polynomial by the columns of its terms, which may repeat.
pub(super) type Terms = Vec<(usize, Interval)>;

/// A localizing matrix: the entries of its upper triangle, column by column.
pub(super) struct Localizing {
    pub factors: Vec<usize>,
    pub rows: Vec<Monomial>,
    /// For a matrix inequality its number, and the row of it that goes with each of `rows`.
    pub matrix: Option<(usize, Vec<usize>)>,
    pub entries: Vec<Terms>,
    /// The entries are those for `g / scale`.
    pub scale: f64,
    /// Whether `g` is a monomial, so that an entry is at most the mean of two on the diagonal.
    pub is_monomial: bool,
}

/// The polynomial `monomial · hⱼ`, on which `L` vanishes.
pub(super) struct Multiple {
    pub equation: usize,
    pub monomial: Monomial,
    pub terms: Terms,
}

/// The value of `L` at some polynomial.
#[derive(Default)]
pub(super) struct Functional {
    pub constant: f64,
    /// By variable of the SDP.
    pub linear: Sparse,
    /// By column, the moments that occur in no matrix. No sum of squares can match these terms.
    pub unmatched: Sparse,
}

pub(super) struct Cone {
    pub basis: Basis,
    pub order: u32,
    pub cliques: Vec<Vec<usize>>,
    /// By column.
    pub monomials: Vec<Monomial>,
    pub columns: FxHashMap<Monomial, usize>,
    pub matrices: Vec<Localizing>,
    pub multiples: Vec<Multiple>,
    /// The targets of the plan.
    pub targets: Vec<Terms>,
    /// The multiples in order, then `L(q) = 1` if there is a denominator `q`.
    pub echelon: Echelon,
    /// Whether the equations alone rule out `L(q) = 1`.
    pub is_contradictory: bool,
    /// Each column in terms of those that were not eliminated.
    forms: Vec<Sparse>,
    /// By column, its variable in the SDP.
    variables: Vec<Option<usize>>,
    pub variable_count: usize,
    /// Monomials that these map to each other share a column, which stands for their mean.
    permutations: Vec<Vec<usize>>,
}

impl Cone {
    /// The cone of `plan` and the blocks of its SDP, or `None` if interrupted. If `is_normalized`,
    /// the last target `q` is held to `L(q) = 1`.
    pub fn new(
        plan: &Plan,
        is_normalized: bool,
        interrupted: &dyn Fn() -> bool,
    ) -> Option<(Self, Vec<sdp::Block>)> {
        let mut cone = Self {
            basis: plan.structure.basis,
            order: plan.order,
            cliques: plan.cliques.iter().map(|clique| clique.variables.clone()).collect(),
            monomials: vec![Monomial::one(); 2],
            columns: FxHashMap::from_iter([(Monomial::one(), ONE)]),
            matrices: Vec::new(),
            multiples: Vec::new(),
            targets: Vec::new(),
            echelon: Echelon::default(),
            is_contradictory: false,
            forms: Vec::new(),
            variables: Vec::new(),
            variable_count: 0,
            permutations: plan.permutations.to_vec(),
        };
        for target in plan.targets {
            let terms = cone.terms(&cone.basis.coordinates(target), &Monomial::one(), &Monomial::one());
            cone.targets.push(terms);
        }
        let equations: Vec<Enclosed> = plan.set.equations.iter().map(|h| cone.basis.coordinates(h)).collect();
        for (equation, monomial) in plan.multiples() {
            if cone.multiples.len() % 16 == 15 && interrupted() {
                return None;
            }
            let terms = cone.terms(&equations[equation], &monomial, &Monomial::one());
            cone.eliminate(&terms, false);
            cone.multiples.push(Multiple { equation, monomial, terms });
        }
        // On an unbounded set every moment must stay in the moment matrix, to be dominated there.
        let shortens = !equations.is_empty() && !plan.has_free_variables() && plan.permutations.is_empty();
        for mut block in plan.blocks() {
            if block.rows.len() > 10 && interrupted() {
                return None;
            }
            if shortens {
                cone.shorten(&mut block.rows, &equations);
            }
            let matrix = cone.localizing(block);
            cone.matrices.push(matrix);
        }
        for (k, monomials) in plan.matrix_blocks() {
            let matrix = cone.localizing_matrix(k, &plan.set.matrices[k], &monomials);
            cone.matrices.push(matrix);
            (!interrupted()).then_some(())?;
        }
        if is_normalized {
            let terms = cone.targets.last()?.iter().copied().chain([(UNIT, -Interval::ONE)]).collect();
            cone.is_contradictory = cone.eliminate(&terms, true) == Some(UNIT);
        }
        cone.forms = cone.echelon.solve(cone.monomials.len(), interrupted)?;
        let blocks = cone.sdp_blocks(interrupted)?;
        Some((cone, blocks))
    }

    /// The terms of `g` times the basis functions `a` and `b`.
    fn terms(&mut self, g: &Enclosed, a: &Monomial, b: &Monomial) -> Terms {
        let mut terms = Terms::with_capacity(g.term_count());
        let basis = self.basis;
        basis.product(a, b, |ab, outer| {
            for (m, &c) in g.terms() {
                basis.product(m, &ab, |product, inner| {
                    let column =
                        self.columns.get(&product).copied().unwrap_or_else(|| self.add_column(product));
                    terms.push((column, if outer * inner == 1.0 { c } else { c * (outer * inner) }));
                });
            }
        });
        terms
    }

    fn add_column(&mut self, monomial: Monomial) -> usize {
        let (column, mut orbit) = (self.monomials.len(), smallvec::SmallVec::from_buf([monomial.clone()]));
        self.columns.insert(monomial.clone(), column);
        self.monomials.push(monomial);
        while let Some(m) = orbit.pop() {
            for images in self.permutations.iter().filter(|images| m.variables().any(|i| images[i] != i)) {
                let image = Monomial::from_powers(m.powers().map(|(i, e)| (images[i], e)));
                orbit.extend(self.columns.insert(image.clone(), column).is_none().then_some(image));
            }
        }
        column
    }

    /// Solves `terms = 0` for its highest moment with a large enough coefficient, or for its lowest.
    fn eliminate(&mut self, terms: &Terms, takes_lowest: bool) -> Option<usize> {
        let choose = |row: &Sparse| {
            // A constant is a pivot only where nothing else is left.
            let last_resort = if takes_lowest { UNIT } else { ONE };
            let choices = || row.iter().copied().filter(|&(column, _)| column != last_resort);
            let largest = choices().fold(0.0, |largest, (_, c)| c.abs().max(largest));
            let stable = choices().filter(|(_, c)| c.abs() >= PIVOT_THRESHOLD * largest);
            let monomial = |&(column, _): &(usize, f64)| &self.monomials[column];
            if takes_lowest { stable.min_by_key(monomial) } else { stable.max_by_key(monomial) }
                .unwrap_or(row[0])
        };
        let row: Sparse = terms.iter().map(|&(column, c)| (column, c.mid())).collect();
        self.echelon.insert(&row, choose)
    }

    /// Drops the rows that the equations express by the others, within the degree of `rows`.
    fn shorten(&self, rows: &mut Vec<Monomial>, equations: &[Enclosed]) {
        let degree = rows.iter().map(Monomial::degree).max().unwrap_or(0);
        let present: FxHashSet<usize> = rows.iter().filter_map(|m| self.columns.get(m).copied()).collect();
        let is_redundant = |m: &Monomial| {
            let (source, mut others) = self.echelon.row(*self.columns.get(m)?)?;
            let Multiple { equation, monomial, .. } = &self.multiples[source];
            let fits = equations[*equation].degree() + monomial.degree() <= degree;
            Some(fits && others.all(|column| present.contains(&column)))
        };
        rows.retain(|m| is_redundant(m) != Some(true));
    }

    fn localizing(&mut self, Block { factors, g, rows, .. }: Block) -> Localizing {
        let g = self.basis.coordinates(&g);
        let scale = scale_of(&g);
        let g = g.scale(&Interval::point(1.0 / scale));
        let entries = upper_triangle(rows.len()).map(|(i, j)| self.terms(&g, &rows[i], &rows[j])).collect();
        Localizing {
            factors,
            rows,
            matrix: None,
            entries,
            scale,
            is_monomial: g.term_count() == 1 && self.basis == Basis::Monomial,
        }
    }

    fn localizing_matrix(&mut self, k: usize, upper: &[Enclosed], monomials: &[Monomial]) -> Localizing {
        let upper: Vec<Enclosed> = upper.iter().map(|g| self.basis.coordinates(g)).collect();
        let scale = upper.iter().filter(|g| !g.is_zero()).map(scale_of).reduce(f64::max).unwrap_or(1.0);
        let upper: Vec<Enclosed> = upper.iter().map(|g| g.scale(&Interval::point(1.0 / scale))).collect();
        let g = Symmetric(&upper);
        let (axes, rows): (Vec<usize>, Vec<Monomial>) =
            (0..g.side()).flat_map(|i| monomials.iter().map(move |m| (i, m.clone()))).unzip();
        let entry = |(a, b): (usize, usize)| self.terms(g.at(axes[a], axes[b]), &rows[a], &rows[b]);
        let entries = upper_triangle(rows.len()).map(entry).collect();
        Localizing { factors: Vec::new(), rows, matrix: Some((k, axes)), entries, scale, is_monomial: false }
    }

    /// `L(terms)` in the columns that were not eliminated.
    fn reduce(&self, terms: &Terms, sum: &mut Accumulator) -> Sparse {
        for &(column, c) in terms {
            for &(free, d) in &self.forms[column] {
                sum.add(free, c.mid() * d);
            }
        }
        sum.drain()
    }

    /// One block for each matrix. Rows whose diagonal entry the equations make zero are dropped first.
    fn sdp_blocks(&mut self, interrupted: &dyn Fn() -> bool) -> Option<Vec<sdp::Block>> {
        self.variables = vec![None; self.monomials.len()];
        let mut sum = Accumulator::default();
        let mut blocks = Vec::new();
        for mut matrix in std::mem::take(&mut self.matrices) {
            let diagonal = |i: usize| &matrix.entries[packed(i, i)];
            let kept: Vec<usize> =
                (0..matrix.rows.len()).filter(|&i| !self.reduce(diagonal(i), &mut sum).is_empty()).collect();
            if kept.is_empty() {
                continue;
            } else if kept.len() < matrix.rows.len() {
                let entry =
                    |(i, j): (usize, usize)| std::mem::take(&mut matrix.entries[packed(kept[i], kept[j])]);
                matrix.entries = upper_triangle(kept.len()).map(entry).collect();
                matrix.rows = kept.iter().map(|&i| matrix.rows[i].clone()).collect();
                matrix
                    .matrix
                    .iter_mut()
                    .for_each(|(_, axes)| *axes = kept.iter().map(|&i| axes[i]).collect());
            }
            let mut block = sdp::Block::new(kept.len());
            for ((i, j), terms) in upper_triangle(kept.len()).zip(&matrix.entries) {
                if i == j && j % 16 == 15 && interrupted() {
                    return None;
                }
                for (column, value) in self.reduce(terms, &mut sum) {
                    if column != UNIT && self.variables[column].is_none() {
                        self.variables[column] = Some(self.variable_count);
                        self.variable_count += 1;
                    }
                    block.add(self.variables[column], i, j, value);
                }
            }
            blocks.push(block);
            self.matrices.push(matrix);
        }
        Some(blocks)
    }

    /// `L(terms)` in the variables of the SDP.
    pub fn functional(&self, terms: &Terms) -> Functional {
        let mut functional = Functional::default();
        for (column, c) in self.reduce(terms, &mut Accumulator::default()) {
            match self.variables[column] {
                Some(variable) => functional.linear.push((variable, c)),
                None if column == UNIT => functional.constant = c,
                None => functional.unmatched.push((column, c)),
            }
        }
        functional
    }

    /// The moments for the values `y` of the SDP's variables, scaled to mass 1. Those of a form in
    /// `vector` are a matrix, of which this gives the trace.
    pub fn moments(&self, y: &[f64], vector: &Range<usize>) -> Moments {
        let term = |&(free, c): &(usize, f64)| {
            Some(if free == UNIT { c } else { c * y.get(self.variables[free]?)? })
        };
        let value = |column: usize| self.forms[column].iter().map(term).sum::<Option<f64>>();
        let mut values = FxHashMap::<Monomial, f64>::default();
        for (m, value) in self.columns.iter().filter_map(|(m, &k)| Some((m, value(k)?))) {
            if vector.is_empty() || m.powers().any(|(i, e)| e == 2 && vector.contains(&i)) {
                *values
                    .entry(m.map_exponents(|i, e| if vector.contains(&i) { 0 } else { e }))
                    .or_default() += value;
            }
        }
        let mass = values.get(&Monomial::one()).copied().unwrap_or(1.0);
        values.values_mut().for_each(|value| *value /= mass);
        let (basis, order, cliques) = (self.basis, self.order, self.cliques.clone());
        Moments { basis, order, cliques, values, mass, frame: Frame::default() }
    }
}

/// The places `(i, j)` with `i ≤ j < side`, column by column.
pub(super) fn upper_triangle(side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..side).flat_map(|j| (0..=j).map(move |i| (i, j)))
}

/// The position of `(i, j)` in [`upper_triangle`].
pub(super) fn packed(i: usize, j: usize) -> usize {
    j * (j + 1) / 2 + i
}
