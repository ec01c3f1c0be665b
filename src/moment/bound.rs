//! Bounds that are computed from an iterate, not read off it.
//!
//! Whatever the Gram matrices `R'R` and the multipliers `τ` are, the residual
//! `r = p - λ q - Σ σᵢ gᵢ - Σ τⱼ hⱼ` gives `p - λ q ≥ r` on the set. So `r` is enclosed in
//! outward-rounded arithmetic and bounded below on the box around the set.
//!
//! On an unbounded box that needs terms of `r` that dominate the others. The SDP is then solved for
//! `p - ε Σ d`, with `d` the diagonal entries of the moment matrix, so that `r` is `ε Σ d` up to
//! rounding; and each other term is charged to two of those by `2 |mₐ m_b| ≤ mₐ² + m_b²`.

use itertools::Itertools;

use super::Basis;
use super::cone::{Cone, Localizing, Terms, packed, upper_triangle};
use crate::algebra::interval::{Interval, gram};
use crate::algebra::linalg::{Matrix, dot};
use crate::algebra::poly::{Monomial, Polynomial};

/// A sum of squares, times a product of inequalities.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Squares {
    /// The inequalities in the product, numbered in the order in which the set got them. None for `σ₀`.
    pub inequalities: Vec<usize>,
    /// For a matrix inequality `G ⪰ 0`, its number, and the row `i` of it that goes with each of `basis`.
    /// The term is then the sum of `gram[(a, b)] · basis[a] · basis[b] · G[i[a], i[b]]`.
    pub matrix: Option<(usize, Vec<usize>)>,
    /// The polynomials `b` in which the Gram matrix is written.
    pub basis: Vec<Polynomial<f64>>,
    /// The factor `R` of the Gram matrix: the sum of squares is `|R b|²`.
    pub factor: Matrix,
}

impl Squares {
    /// The polynomials `R b` that are squared and added.
    pub fn roots(&self) -> Vec<Polynomial<f64>> {
        let root = |k| self.basis.iter().enumerate().map(|(i, b)| b.scale(&self.factor[(k, i)])).sum();
        (0..self.factor.rows()).map(root).collect()
    }

    /// The Gram matrix `R'R`.
    pub fn gram(&self) -> Matrix {
        let side = self.basis.len();
        Matrix::from_fn(side, side, |i, j| dot(self.factor.column(i), self.factor.column(j)))
    }
}

/// The identity `f - constant = Σ σᵢ gᵢ + Σ τⱼ hⱼ`, which holds up to a small residual.
///
/// In a proof that the set is empty, `f` is 0 and `constant` is positive.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Decomposition {
    /// The number subtracted from `f`.
    pub constant: f64,
    /// The terms `σᵢ gᵢ`.
    pub squares: Vec<Squares>,
    /// The multiplier `τⱼ` of each equation.
    pub multipliers: Vec<Polynomial<f64>>,
}

/// An identity in the columns of a cone.
pub(super) struct Identity {
    /// By matrix, the factor `R` of its Gram matrix.
    factors: Vec<Matrix>,
    /// By multiple of an equation; then `λ`, if the cone is normalized.
    multipliers: Vec<f64>,
    /// By column.
    pub residual: Vec<Interval>,
    /// The factor of `p` in it: one, up to rounding.
    pub share: Interval,
}

impl Identity {
    /// The identity for the polynomial `p` with the Gram matrices `weight · grams`. Multipliers are
    /// fitted to `p - shift`, so that `shift` stays in the residual.
    pub fn new(cone: &Cone, p: &Terms, shift: &Terms, grams: &[Matrix], weight: f64) -> Option<Self> {
        let mut residual = vec![Interval::ZERO; cone.monomials.len()];
        p.iter().for_each(|&(column, c)| residual[column] += c);
        let mut factors = Vec::with_capacity(grams.len());
        for (matrix, gram) in cone.matrices.iter().zip(grams) {
            let mut factor = gram::factor(gram)?;
            factor.as_mut_slice().iter_mut().for_each(|entry| *entry *= weight.sqrt());
            subtract_squares(&mut residual, matrix, &factor);
            factors.push(factor);
        }
        let mut fitted: Vec<f64> = residual.iter().map(|r| r.mid()).collect();
        shift.iter().for_each(|&(column, c)| fitted[column] -= c.mid());
        let multipliers = cone.echelon.multipliers(fitted);
        Self { factors, multipliers, residual, share: Interval::ONE }.less_multiples(cone)
    }

    /// The identity `-λ q = Σ τⱼ hⱼ` of a contradictory cone.
    pub fn contradiction(cone: &Cone) -> Option<Self> {
        let mut unit = vec![0.0; cone.monomials.len()];
        unit[super::cone::UNIT] = -1.0;
        let residual = vec![Interval::ZERO; unit.len()];
        Self {
            factors: Vec::new(),
            multipliers: cone.echelon.multipliers(unit),
            residual,
            share: Interval::ONE,
        }
        .less_multiples(cone)
    }

    fn less_multiples(mut self, cone: &Cone) -> Option<Self> {
        let rows = cone.multiples.iter().map(|multiple| &multiple.terms).chain(cone.targets.last());
        for (terms, &multiplier) in rows.zip(&self.multipliers).filter(|&(_, &multiplier)| multiplier != 0.0)
        {
            terms.iter().for_each(|&(column, c)| self.residual[column] -= c * multiplier);
        }
        let numbers = self.multipliers.iter().chain(self.factors.iter().flat_map(Matrix::as_slice));
        let is_finite = numbers.into_iter().all(|x| x.is_finite());
        (is_finite && self.residual.iter().all(|r| r.is_bounded() && !r.is_empty())).then_some(self)
    }

    /// Where `p` is linear in a free variable that no square holds, as in an epigraph, nothing can dominate
    /// the residual on that. It is cancelled by a multiple of `p`.
    pub fn rescaled(mut self, cone: &Cone, ranges: &[Interval]) -> Self {
        let p = &cone.targets[0];
        let is_loose = |column: usize| {
            let holds = |matrix: &Localizing| matrix.entries.iter().any(|entry| entry[0].0 == column);
            !ranges[column].is_bounded()
                && cone.monomials[column].degree() == 1
                && !cone.matrices.iter().any(|matrix| is_guarding(matrix, ranges) && holds(matrix))
        };
        // Variables that a symmetry exchanges share a column, so `p` may name it several times.
        let coefficient =
            |column: usize| p.iter().filter(|term| term.0 == column).map(|term| term.1).sum::<Interval>();
        if let Some(&(column, _)) = p.iter().find(|term| is_loose(term.0))
            && let excess = self.residual[column] / coefficient(column)
            && excess.magnitude() < 0.5
        {
            p.iter().for_each(|&(column, c)| self.residual[column] -= c * excess);
            (self.residual[column], self.share) = (Interval::ZERO, Interval::ONE - excess);
        }
        self
    }

    /// The multiplier `λ` of the denominator.
    pub fn constant(&self, cone: &Cone) -> f64 {
        self.multipliers.get(cone.multiples.len()).copied().unwrap_or(0.0)
    }

    /// A lower bound on the residual, where the basis function of each column lies in `ranges`.
    pub fn least_residual(&self, cone: &Cone, ranges: &[Interval]) -> f64 {
        least(&self.minorant(cone, ranges), ranges)
    }

    /// By variable, a range that holds where `p ≤ ceiling`, for `q = 1`; empty if nothing follows.
    /// There the residual is at most `ceiling - λ`, which limits each of its positive terms `c xᵢᵉ`.
    pub fn sublevel_box(&self, cone: &Cone, ranges: &[Interval], ceiling: f64) -> Vec<Interval> {
        let minorant = self.minorant(cone, ranges);
        let (least, mut found) = (least(&minorant, ranges), Vec::new());
        if !least.is_finite() {
            return found;
        }
        let room = self.share * ceiling - Interval::point(self.constant(cone)) - Interval::point(least);
        for column in
            (0..ranges.len()).filter(|&k| ranges[k] == Interval::NONNEGATIVE && minorant[k].lo > 0.0)
        {
            if let Ok((i, e)) = cone.monomials[column].powers().exactly_one() {
                let radius = (Interval::point(room.hi.max(0.0)) / minorant[column]).root(e).hi;
                found.resize(found.len().max(i + 1), Interval::ENTIRE);
                found[i] = found[i].intersect(Interval::new(-radius, radius));
            }
        }
        found
    }

    /// A polynomial below the residual in which only guards are unbounded, if the guards cover the rest.
    fn minorant(&self, cone: &Cone, ranges: &[Interval]) -> Vec<Interval> {
        let mut residual = self.residual.clone();
        if !ranges.iter().all(|range| range.is_bounded()) {
            let mut is_charged = vec![false; ranges.len()];
            guards(cone, ranges).for_each(|column| is_charged[column] = true);
            for matrix in cone.matrices.iter().filter(|matrix| is_guarding(matrix, ranges)) {
                let column = |i, j| matrix.entries[packed(i, j)][0].0;
                for (i, j) in upper_triangle(matrix.rows.len()) {
                    if !ranges[column(i, j)].is_bounded()
                        && !std::mem::replace(&mut is_charged[column(i, j)], true)
                    {
                        let size = std::mem::replace(&mut residual[column(i, j)], Interval::ZERO).magnitude();
                        [i, j]
                            .into_iter()
                            .for_each(|k| residual[column(k, k)] -= Interval::point(size) * 0.5);
                    }
                }
            }
        }
        residual
    }

    /// The identity in polynomials, for a set with this many equations.
    pub fn decomposition(&self, cone: &Cone, equations: usize) -> Decomposition {
        let squares = cone.matrices.iter().zip(&self.factors).map(|(matrix, factor)| Squares {
            inequalities: matrix.factors.clone(),
            matrix: matrix.matrix.clone(),
            basis: matrix.rows.iter().map(|m| cone.basis.function(m)).collect(),
            factor: Matrix::from_fn(factor.rows(), factor.columns(), |k, i| {
                factor[(k, i)] / matrix.scale.sqrt()
            }),
        });
        let mut multipliers = vec![Polynomial::zero(); equations];
        for (multiple, factor) in cone.multiples.iter().zip(&self.multipliers) {
            multipliers[multiple.equation] += cone.basis.function(&multiple.monomial).scale(factor);
        }
        Decomposition { constant: self.constant(cone), squares: squares.collect(), multipliers }
    }
}

fn least(coefficients: &[Interval], ranges: &[Interval]) -> f64 {
    let terms = coefficients.iter().zip(ranges).filter(|(c, _)| **c != Interval::ZERO);
    terms.map(|(&c, &range)| c * range).sum::<Interval>().lo
}

/// The range of the basis function `index` where variable `i` lies in `range(i)`.
pub(super) fn range_of(basis: Basis, index: &Monomial, range: impl Fn(usize) -> Interval) -> Interval {
    let factor = |(i, e): (usize, u32)| match basis {
        Basis::Monomial => range(i).powi(e as i32),
        Basis::Chebyshev if range(i).is_subset(Interval::UNIT) => Interval::UNIT,
        // |Tₑ(x)| ≤ (2 |x|)ᵉ outside [-1, 1].
        Basis::Chebyshev => {
            (Interval::UNIT * range(i).magnitude().max(1.0) * 2.0).powi(e as i32) * Interval::UNIT
        }
    };
    index.powers().map(factor).fold(Interval::ONE, |product, range| product * range)
}

/// The columns that can dominate others: nonnegative monomials on a diagonal. They may repeat.
pub(super) fn guards<'a>(cone: &'a Cone, ranges: &'a [Interval]) -> impl Iterator<Item = usize> + 'a {
    cone.matrices.iter().filter(|matrix| is_guarding(matrix, ranges)).flat_map(diagonal)
}

fn diagonal(matrix: &Localizing) -> impl Iterator<Item = usize> + '_ {
    (0..matrix.rows.len()).map(|i| matrix.entries[packed(i, i)][0].0)
}

fn is_guarding(matrix: &Localizing, ranges: &[Interval]) -> bool {
    matrix.is_monomial && diagonal(matrix).all(|column| ranges[column].lo >= 0.0)
}

/// Subtracts `|R b|² g` from `residual`.
fn subtract_squares(residual: &mut [Interval], matrix: &Localizing, factor: &Matrix) {
    let gram = gram::entries(factor);
    for ((i, j), terms) in upper_triangle(matrix.rows.len()).zip(&matrix.entries) {
        let weight = if i == j { gram(i, j) } else { gram(i, j) * 2.0 };
        terms.iter().for_each(|&(column, c)| residual[column] -= c * weight);
    }
}
