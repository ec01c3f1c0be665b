//! Feasible extensions: maps `q` with `q(x̂) = û` that stay in `U(x)` (Hu, Nie and Zhong, 4.1).
//!
//! Write `û` as a convex combination of vertices of `U(x̂)`, and keep the weights while each vertex
//! `A_J⁻¹ b_J(x)` moves. On a box and on a simplex this is the paper's formula; on a scaled and
//! turned copy of a polytope it keeps the relative position. In an unbounded set, `û` keeps its
//! distance from the nearest rows.
//!
//! Where the set changes its shape no polynomial extension need exist. A map therefore comes with
//! its *escapes*: the conditions `e(x) > 0`, one of which holds wherever it leaves the set.

use std::sync::Arc;

use itertools::Itertools;
use num_traits::{One, Signed};
use rustc_hash::FxHashMap;

use super::polyhedron::Polyhedron;
use super::ring::Ring;
use super::signs::{Cell, Conditions};
use super::snapshot::{Snapshot, value};
use crate::algebra::poly::{Coefficient, Polynomial, Rational};
use crate::algebra::rational::{Dual, Rows, combine, dot, simple_fraction, transpose};
use crate::model::Expr;

/// The relative error with which a map reproduces `û`.
const ROUNDING: f64 = 1e-9;

/// A determinant below this part of its coefficients gives a map that holds in a mere sliver.
const SINGULAR: f64 = 1e-6;

/// The largest matrix of polynomials that is inverted; the work grows like its side to the fourth.
const MOST_MOVING: usize = 6;

/// The most pivots in search of a basis that is valid in a cell.
const MOST_PIVOTS: usize = 32;

/// The map `numerators / denominator` into one factor.
struct Anchor {
    numerators: Vec<Polynomial>,
    /// Positive where no escape holds.
    denominator: Polynomial,
    /// The row that it breaks under each escape, if that is one, and the condition.
    escapes: Vec<(Option<usize>, usize)>,
    /// Directions in which the factor is unbounded.
    rays: Rows,
}

/// A map into the set of a block.
#[derive(Clone, Default)]
pub(super) struct Extension {
    /// The image of each variable of the set.
    pub images: Vec<(usize, Expr)>,
    pub escapes: Vec<usize>,
    /// Directions, by variable, along which the set is unbounded.
    pub rays: Vec<Vec<(usize, Rational)>>,
}

/// The vertex maps found so far, by block, factor and basis.
#[derive(Default)]
pub(super) struct Vertices(FxHashMap<(usize, usize, Vec<usize>), Option<Arc<Anchor>>>);

/// The maker of maps into the set of one block.
pub(super) struct Extender<'a> {
    pub block: usize,
    pub factors: &'a [Polyhedron],
    pub ring: &'a Ring,
    pub conditions: &'a mut Conditions,
    pub vertices: &'a mut Vertices,
}

impl Extender<'_> {
    /// An extension of the parameter in `point`, which holds both `x̂` and `û`, valid in as much of
    /// `cell` as it can be.
    pub fn extend(&mut self, point: &[f64], cell: &Cell) -> Extension {
        let x = self.ring.extend(point);
        let mut extension = Extension::default();
        for (k, factor) in self.factors.iter().enumerate() {
            let u = factor.variables.iter().map(|&i| point[i]).collect_vec();
            let snapshot = Snapshot::new(factor, &x);
            let parts = snapshot.decompose(&u).and_then(|parts| {
                let vertex =
                    |(basis, weight)| Some((self.valid_vertex(k, basis, &snapshot, &x, cell)?, weight));
                parts.into_iter().filter(|&(_, weight)| weight > 0.0).map(vertex).collect()
            });
            let parts: Vec<_> =
                parts.unwrap_or_else(|| vec![(Arc::new(self.beside(k, &u, &snapshot, &x)), 1.0)]);
            self.add(&mut extension, k, &parts);
        }
        extension
    }

    /// All vertices that are given by one formula wherever the set is not empty, unless the set
    /// has more than `most` bases.
    pub fn universal_vertices(&mut self, most: usize) -> Vec<Extension> {
        let subsets: f64 = self.factors.iter().map(Polyhedron::subsets).product();
        if subsets > most as f64 || self.factors.iter().any(|factor| factor.matrix.is_none()) {
            return Vec::new();
        }
        let mut extensions = vec![Extension::default()];
        for (k, factor) in self.factors.iter().enumerate() {
            let bases = (0..factor.rows.len()).combinations(factor.dimension());
            let mut vertices = bases.filter_map(|basis| self.vertex(k, basis, &[])).collect_vec();
            let empties = |&(_, id): &(_, usize)| self.conditions.list[id].empties.contains(&self.block);
            vertices.retain(|vertex| vertex.escapes.iter().all(empties));
            let pairs =
                extensions.into_iter().cartesian_product(vertices.iter().unique_by(|v| &v.numerators));
            let joined = pairs.map(|(mut extension, vertex)| {
                self.add(&mut extension, k, &[(vertex.clone(), 1.0)]);
                extension
            });
            extensions = joined.collect();
        }
        extensions
    }

    /// Maps factor `k` to a convex combination of anchors.
    fn add(&self, extension: &mut Extension, k: usize, parts: &[(Arc<Anchor>, f64)]) {
        // The largest weight takes up the rounding of the others, so all stay nonnegative.
        let mut weights = parts.iter().map(|&(_, t)| rounded(t).abs()).collect_vec();
        if let Some(largest) = weights.iter().position_max() {
            let excess = weights.iter().sum::<Rational>() - Rational::one();
            weights[largest] -= excess;
        }
        let variables = &self.factors[k].variables;
        for (j, &variable) in variables.iter().enumerate() {
            let fraction = |denominator: &Polynomial| {
                let alike =
                    parts.iter().zip(&weights).filter(|((anchor, _), _)| anchor.denominator == *denominator);
                let numerator = self.factors[k]
                    .spell(alike.map(|((anchor, _), t)| anchor.numerators[j].scale(t)).sum(), self.ring);
                if denominator.as_constant().is_some() {
                    numerator
                } else {
                    numerator / self.ring.expr(denominator)
                }
            };
            let image = parts.iter().map(|(anchor, _)| &anchor.denominator).unique().map(fraction).sum();
            extension.images.push((variable, image));
        }
        for (anchor, _) in parts {
            extension.escapes.extend(anchor.escapes.iter().map(|&(_, id)| id));
            extension
                .rays
                .extend(anchor.rays.iter().map(|d| variables.iter().copied().zip(d.clone()).collect()));
        }
    }

    /// The vertex of `basis`, or of another basis at the same point of `U(x̂)` if that one leaves
    /// the set in `cell`. A relaxed optimum often lies just where a vertex splits.
    fn valid_vertex(
        &mut self,
        k: usize,
        mut basis: Vec<usize>,
        snapshot: &Snapshot,
        x: &[f64],
        cell: &Cell,
    ) -> Option<Arc<Anchor>> {
        let mut multipliers = (0..basis.len()).map(|j| 1.0 + (j as f64).sqrt()).collect_vec();
        let mut vertex = self.vertex(k, basis.clone(), x)?;
        for _ in 0..MOST_PIVOTS {
            let holds =
                |id: usize| cell.sign(id).unwrap_or_else(|| self.conditions.list[id].expr.value(x) > 0.0);
            let broken = vertex.escapes.iter().find_map(|&(row, id)| row.filter(|_| holds(id)));
            if broken.and_then(|row| snapshot.exchange(&mut basis, &mut multipliers, row)).is_none() {
                break;
            }
            vertex = self.vertex(k, basis.clone(), x)?;
        }
        Some(vertex)
    }

    fn vertex(&mut self, k: usize, mut basis: Vec<usize>, x: &[f64]) -> Option<Arc<Anchor>> {
        basis.sort_unstable();
        let key = (self.block, k, basis);
        if let Some(known) = self.vertices.0.get(&key) {
            return known.clone();
        }
        let right = key.2.iter().map(|&i| self.factors[k].rows[i].b.clone()).collect_vec();
        let vertex = self.solve(k, &key.2, &[], &right, x).map(Arc::new);
        // The escape that keeps a determinant from zero holds only near this decision.
        if vertex.as_ref().is_none_or(|vertex| vertex.escapes.iter().all(|(row, _)| row.is_some())) {
            self.vertices.0.insert(key, vertex.clone());
        }
        vertex
    }

    /// The map that keeps the slacks of the rows nearest to `u`, or failing that the constant one.
    fn beside(&mut self, k: usize, u: &[f64], snapshot: &Snapshot, x: &[f64]) -> Anchor {
        let constant = |t: f64| Polynomial::constant(rounded(t));
        let (rows, pinned) = snapshot.nearest_basis(u);
        let shifted = rows.iter().map(|&i| &self.factors[k].rows[i].b + &constant(snapshot.slack(i, u)));
        let right = shifted.chain(pinned.iter().map(|&j| constant(u[j]))).collect_vec();
        self.solve(k, &rows, &pinned, &right, x).unwrap_or_else(|| {
            self.anchor(k, u.iter().map(|&t| constant(t)).collect(), Polynomial::one(), &[])
        })
    }

    /// The map at which the left sides of `rows`, and the `pinned` coordinates, equal `right`.
    fn solve(
        &mut self,
        k: usize,
        rows: &[usize],
        pinned: &[usize],
        right: &[Polynomial],
        x: &[f64],
    ) -> Option<Anchor> {
        let (factor, ring) = (&self.factors[k], self.ring);
        let axes = pinned.iter().map(|&j| factor.axis(j));
        if let Some(matrix) = &factor.matrix {
            let square = rows.iter().map(|&i| matrix[i].clone()).chain(axes).collect_vec();
            let edges: Rows =
                Dual::of(&square, factor.dimension()).directions.into_iter().collect::<Option<_>>()?;
            let numerators =
                transpose(&edges, factor.dimension()).iter().map(|w| combine(w, right)).collect();
            let basic = rows.iter().zip(right).all(|(&i, right)| factor.rows[i].b == *right);
            let mut anchor = self.anchor(k, numerators, Polynomial::one(), if basic { &edges } else { &[] });
            let backwards = edges[rows.len()..].iter().map(|d| d.iter().map(|d| -d).collect_vec());
            anchor.rays = edges.iter().cloned().chain(backwards).filter(|d| factor.recedes(d)).collect();
            return Some(anchor);
        }
        let axes = axes.map(|axis| axis.into_iter().map(Polynomial::constant).collect());
        let square = rows.iter().map(|&i| factor.rows[i].a.clone()).chain(axes).collect_vec();
        let (numerators, determinant) =
            (square.len() <= MOST_MOVING).then(|| cramer(&square, right, ring))?;
        let size: f64 = determinant.terms().map(|(_, c)| f64::from_rational(c).abs()).sum();
        let here =
            Some(value(&determinant, x)).filter(|here| here.is_normal() && here.abs() > SINGULAR * size)?;
        let scale =
            determinant.as_constant().unwrap_or_else(|| simple_fraction(here, here.abs() / 4.0)).recip();
        let denominator = determinant.scale(&scale);
        let vanishes = !(ring.range(&denominator).lo > 0.0);
        let small = &Polynomial::constant(Rational::new(1.into(), 4.into())) - &denominator;
        let mut anchor =
            self.anchor(k, numerators.iter().map(|p| p.scale(&scale)).collect(), denominator, &[]);
        if vanishes {
            anchor.escapes.extend(self.conditions.intern(&small, ring).map(|id| (None, id)));
        }
        Some(anchor)
    }

    /// A map with its escapes. If it is a basic solution with the given `edges`, and no edge leads
    /// towards a violated row, then that row and the basis form a Farkas ray.
    fn anchor(
        &mut self,
        k: usize,
        numerators: Vec<Polynomial>,
        denominator: Polynomial,
        edges: &[Vec<Rational>],
    ) -> Anchor {
        let factor = &self.factors[k];
        let mut escapes = Vec::new();
        for (i, row) in factor.rows.iter().enumerate() {
            let shortfall = match &factor.matrix {
                Some(a) => &row.b - &combine(&a[i], &numerators),
                None => self.ring.reduce(&row.b * &denominator - product(&row.a, &numerators)),
            };
            let Some(id) = self.conditions.intern(&shortfall, self.ring) else { continue };
            let is_ray = |a: &Rows| edges.iter().all(|d| !dot(&a[i], d).is_positive());
            if edges.len() == factor.dimension() && factor.matrix.as_ref().is_some_and(is_ray) {
                self.conditions.mark_empty(id, self.block);
            }
            escapes.push((Some(i), id));
        }
        Anchor { numerators, denominator, escapes, rays: Vec::new() }
    }
}

/// A simple fraction next to `t`, which is zero if `t` is noise.
fn rounded(t: f64) -> Rational {
    simple_fraction(t, ROUNDING * t.abs().max(1e-3))
}

fn product(a: &[Polynomial], b: &[Polynomial]) -> Polynomial {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The solution of `A u = right` as numerators and their denominator, by the recursion of Faddeev
/// and LeVerrier, which divides by no polynomial.
fn cramer(a: &[Vec<Polynomial>], right: &[Polynomial], ring: &Ring) -> (Vec<Polynomial>, Polynomial) {
    let n = a.len();
    // `columns` holds A M_k. In the end M_n is the adjugate and `c` the determinant, up to signs.
    let (mut columns, mut c) = (vec![vec![Polynomial::zero(); n]; n], Polynomial::one());
    let mut adjugate = Vec::new();
    for k in 1..=n {
        (0..n).for_each(|j| columns[j][j] += &c);
        adjugate = columns;
        columns =
            adjugate.iter().map(|m| a.iter().map(|row| ring.reduce(product(row, m))).collect_vec()).collect();
        c = (0..n)
            .map(|j| columns[j][j].clone())
            .sum::<Polynomial>()
            .scale(&Rational::from_int(-(k as i64)).recip());
    }
    let numerator =
        |i: usize| ring.reduce(adjugate.iter().zip(right).map(|(column, b)| &column[i] * b).sum());
    ((0..n).map(numerator).collect(), -c)
}
