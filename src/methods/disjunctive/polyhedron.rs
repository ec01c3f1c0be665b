//! The set `U(x) = {u : A u >= b(x)}` of a block, as a product of polyhedra that share no variable.
//!
//! A box is a product of intervals, so its `2^p` bases and vertices are never listed together.
//! The matrix may depend on `x` too; such a set has extensions, but no multiplier expressions.

use std::sync::OnceLock;

use itertools::Itertools;
use num_traits::{Signed, Zero};

use super::ring::Ring;
use super::snapshot::Span;
use crate::algebra::poly::{Coefficient, Monomial, Polynomial, Rational};
use crate::algebra::rational::{Dual, Rows, combine, dot, has_nonnegative_solution, transpose};
use crate::model::{Expr, Model, Set};

/// The most subsets of rows that are looked through to count the bases.
const MOST_SUBSETS: f64 = 1e5;

/// The inequality `a'u >= b`.
pub(super) struct Row {
    pub a: Vec<Polynomial>,
    pub b: Polynomial,
    /// `b` as the model writes it.
    written: Expr,
    /// Its place among the inequalities of the block, for the log.
    pub number: usize,
}

/// One factor of a set.
pub(super) struct Polyhedron {
    /// The model's variables that are its coordinates.
    pub variables: Vec<usize>,
    pub rows: Vec<Row>,
    /// The matrix `A`, if it is constant and rational.
    pub matrix: Option<Rows>,
    /// Whether it depends on the decision.
    pub moves: bool,
    bounded: OnceLock<bool>,
}

/// An inequality of a set: its number, multiplied out, and as written.
type Side = (usize, Polynomial, Expr);

/// The factors of `set`, or what keeps it from being a polyhedron.
pub(super) fn factors(model: &Model, set: &Set, ring: &mut Ring) -> Result<Vec<Polyhedron>, &'static str> {
    if set.variables.iter().any(|&i| model.variables[i].integer) {
        return Err("has an integer variable");
    }
    let own = |i| set.variables.contains(&i);
    let mut groups: Vec<(Vec<usize>, Vec<Side>)> =
        set.variables.iter().map(|&i| (vec![i], Vec::new())).collect();
    for (number, side) in model.rows(set).iter().flat_map(|row| row.sides()).enumerate() {
        let p = ring.polynomial(&side).ok_or("is not given by polynomials")?;
        if p.degree_in(own) > 1 {
            return Err("has a constraint that is not linear in its variables");
        }
        let used = p.variables();
        let joined = groups.extract_if(.., |(variables, _)| variables.iter().any(|i| used.contains(i)));
        let (variables, rows): (Vec<_>, Vec<_>) = joined.unzip();
        groups
            .push((variables.concat(), rows.into_iter().flatten().chain([(number + 1, p, side)]).collect()));
    }
    let origin =
        (0..model.variables.len()).map(|i| if own(i) { 0.into() } else { Expr::var(i) }).collect_vec();
    let factor = |(mut variables, mut rows): (Vec<usize>, Vec<Side>)| {
        variables.sort_unstable();
        rows.sort_by_key(|&(number, ..)| number);
        let moves =
            rows.iter().flat_map(|(_, p, _)| p.variables()).any(|i| i < model.variables.len() && !own(i));
        let row = |(number, p, side): Side| {
            let mut parts = p.collect_in(own);
            let mut take = |m| parts.remove(&m).unwrap_or_default();
            Row {
                b: -take(Monomial::one()),
                written: -side.substitute(&origin),
                a: variables.iter().map(|&i| take(Monomial::variable(i))).collect(),
                number,
            }
        };
        let rows = rows.into_iter().map(row).collect_vec();
        let matrix = rows.iter().map(|row| row.a.iter().map(Polynomial::as_constant).collect()).collect();
        Polyhedron { variables, rows, matrix, moves, bounded: OnceLock::new() }
    };
    Ok(groups.into_iter().map(factor).collect())
}

impl Polyhedron {
    pub fn dimension(&self) -> usize {
        self.variables.len()
    }

    /// `a_i'u - b_i(x)`.
    pub fn slack(&self, i: usize) -> Polynomial {
        let terms = self.rows[i].a.iter().zip(&self.variables).map(|(a, &j)| a * &Polynomial::variable(j));
        &terms.sum::<Polynomial>() - &self.rows[i].b
    }

    /// `p` as an expression, with the nonlinear right sides that it contains as the model writes them.
    /// Multiplied out, a square such as `(x - y)²` would no longer show that it is convex.
    pub fn spell(&self, mut p: Polynomial, ring: &Ring) -> Expr {
        let mut spelled = Expr::from(0);
        for row in self.rows.iter().filter(|row| row.b.degree() > 1 && row.b.term_count() > 2) {
            let Some((leading, c)) = row.b.terms().next_back() else { continue };
            let weight = p.coefficient(leading) / c;
            let rest = &p - &row.b.scale(&weight);
            if rest.term_count() + 1 < p.term_count() {
                (p, spelled) = (rest, spelled + Expr::rational(weight) * &row.written);
            }
        }
        spelled + ring.expr(&p)
    }

    /// The dual directions of the given rows of the constant matrix.
    pub fn dual(&self, rows: &[usize]) -> Dual {
        let chosen = self.matrix.iter().flat_map(|a| rows.iter().map(|&i| a[i].clone())).collect_vec();
        Dual::of(&chosen, self.dimension())
    }

    pub fn rank(&self) -> usize {
        self.dual(&(0..self.rows.len()).collect_vec()).rank
    }

    /// Whether it is shown to be bounded: `A` has full rank, and `A'λ = 0` for some `λ >= 1`.
    pub fn is_bounded(&self) -> bool {
        let spans = |a: &Rows| {
            let mut table = transpose(a, self.dimension());
            table.iter_mut().for_each(|row| row.push(-row.iter().sum::<Rational>()));
            self.rank() == self.dimension() && has_nonnegative_solution(table)
        };
        *self.bounded.get_or_init(|| self.matrix.as_ref().is_some_and(spans))
    }

    /// Whether `A d >= 0`, so that the set contains the ray along `d` from each of its points.
    pub fn recedes(&self, d: &[Rational]) -> bool {
        self.matrix.as_ref().is_some_and(|a| a.iter().all(|row| !dot(row, d).is_negative()))
    }

    /// The index sets `J` of `rank A` independent rows, each with its dual directions.
    pub fn bases(&self) -> impl Iterator<Item = (Vec<usize>, Rows)> {
        (0..self.rows.len()).combinations(self.rank()).filter_map(|basis| {
            let directions = self.dual(&basis).directions.into_iter().collect::<Option<_>>()?;
            Some((basis, directions))
        })
    }

    /// How many subsets of rows [`Polyhedron::bases`] looks through, at most.
    pub fn subsets(&self) -> f64 {
        let (m, p) = (self.rows.len(), self.dimension());
        (0..p.min(m)).map(|k| (m - k) as f64 / (k + 1) as f64).product::<f64>().round()
    }

    /// The number of bases at a generic decision, counted in doubles; for a large matrix, a bound.
    pub fn basis_count(&self) -> f64 {
        fn count(rows: &[Vec<f64>], span: &mut Span, missing: usize) -> f64 {
            let mut extended = |i: usize| {
                if !span.extend(&rows[i]) {
                    return 0.0;
                }
                let found = count(&rows[i + 1..], span, missing - 1);
                span.pop();
                found
            };
            if missing == 0 { 1.0 } else { (0..rows.len()).map(&mut extended).sum() }
        }
        if self.subsets() > MOST_SUBSETS {
            return self.subsets();
        }
        let generic =
            |m: &Monomial| m.powers().map(|(i, e)| (i as f64 + 1.0).sin().powi(e as i32)).product::<f64>();
        let value = |p: &Polynomial| p.terms().map(|(m, c)| f64::from_rational(c) * generic(m)).sum();
        let rows = self.rows.iter().map(|row| row.a.iter().map(value).collect_vec()).collect_vec();
        let mut span = Span::default();
        let rank = rows.iter().filter(|row| span.extend(row)).count();
        count(&rows, &mut Span::default(), rank)
    }

    /// `b(x)'r` for the extreme rays `r` of `{r >= 0, A'r = 0}`. By Farkas' lemma the set is empty
    /// exactly where one of them is positive. Each ray is a row written in terms of a basis.
    /// They come basis by basis.
    pub fn rays(&self) -> impl Iterator<Item = Vec<Polynomial>> {
        self.bases().map(|(basis, directions)| {
            let ray = |(row, a): (&Row, &Vec<Rational>)| {
                let weights = directions.iter().map(|d| Some(-dot(a, d)).filter(|w| !w.is_negative()));
                let weights: Vec<_> = weights.collect::<Option<_>>()?;
                Some(&combine(&weights, basis.iter().map(|&j| &self.rows[j].b)) + &row.b)
            };
            self.rows.iter().zip(self.matrix.iter().flatten()).filter_map(ray).collect()
        })
    }

    /// The coordinates of each basic solution `A_J⁻¹ b_J(x)`, whose hull contains a bounded set.
    pub fn basic_solutions(&self, ring: &Ring) -> Vec<Vec<Expr>> {
        let solution = |(basis, directions): (Vec<usize>, Rows)| {
            let coordinate = |weights: &Vec<Rational>| {
                ring.expr(&combine(weights, basis.iter().map(|&j| &self.rows[j].b)))
            };
            transpose(&directions, self.dimension()).iter().map(coordinate).collect()
        };
        self.bases().map(solution).collect()
    }

    /// The unit vector of coordinate `j`.
    pub fn axis(&self, j: usize) -> Vec<Rational> {
        let mut axis = vec![Rational::zero(); self.dimension()];
        axis[j] = Rational::from_int(1);
        axis
    }
}
