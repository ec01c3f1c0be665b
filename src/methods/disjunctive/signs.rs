//! Sign conditions `e(x) > 0`, and the cells into which they cut the decisions.
//!
//! A map `q(x)` leaves its set where one of finitely many polynomials is positive, and the set is
//! empty where `b(x)'r > 0` for a ray `r`. The search branches on both in the same way.
//!
//! A relaxation cannot tell `>` from `>=`. A cell that is empty although its closure is not would
//! therefore keep a false bound for ever, so such cells are found here, exactly.

use itertools::Itertools;
use num_traits::{One, Signed, Zero};
use rustc_hash::FxHashMap;

use super::ring::Ring;
use super::structure::Structure;
use crate::algebra::poly::{Coefficient, Monomial, Polynomial, Rational};
use crate::algebra::rational::{Rows, has_nonnegative_solution, semidefinite_rank};
use crate::base::context::Context;
use crate::model::problem::Derivation;
use crate::model::{Constraint, Expr};

/// The largest table, in entries, on which the exact test of a cell is tried.
const MOST_ENTRIES: usize = 20_000;

/// The statement `polynomial > 0`.
pub(super) struct Condition {
    /// Its largest coefficient is ±1.
    pub polynomial: Polynomial,
    pub expr: Expr,
    /// The blocks whose set is empty where it holds.
    pub empties: Vec<usize>,
}

/// The decisions for which some conditions hold and others fail.
#[derive(Clone, Debug, Default)]
pub(super) struct Cell(pub Vec<(usize, bool)>);

impl Cell {
    /// Whether the condition holds, if that is decided.
    pub fn sign(&self, condition: usize) -> Option<bool> {
        self.0.iter().find(|(id, _)| *id == condition).map(|&(_, holds)| holds)
    }

    /// The upper level, held to this cell.
    pub fn impose<'s>(&self, structure: &'s Structure, conditions: &Conditions) -> Derivation<'s> {
        let program = &structure.program;
        let mut upper = Derivation {
            model: &program.model,
            problem: program.upper.clone(),
            images: program.images.clone(),
        };
        for &(id, holds) in &self.0 {
            let e = &conditions.list[id].expr;
            upper.require(&[if holds {
                Constraint::positive(e.clone())
            } else {
                Constraint::nonnegative(-e)
            }]);
        }
        upper
    }

    /// The conditions that hold.
    pub fn holding(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter(|(_, holds)| *holds).map(|&(id, _)| id)
    }
}

/// All conditions met so far, each once.
#[derive(Default)]
pub(super) struct Conditions {
    pub list: Vec<Condition>,
    ids: FxHashMap<Polynomial, Option<usize>>,
}

impl Conditions {
    /// The number of the condition `p > 0`, or `None` if no decision satisfies it.
    pub fn intern(&mut self, p: &Polynomial, ring: &Ring) -> Option<usize> {
        if p.as_constant().is_some_and(|c| !c.is_positive()) {
            return None;
        }
        let polynomial = p.scale(&p.terms().map(|(_, c)| c.abs()).max()?.recip());
        *self.ids.entry(polynomial).or_insert_with_key(|polynomial| {
            let expr = ring.expr(polynomial);
            let range = expr.range(&ring.ranges);
            let never = range.hi <= 0.0
                || range.lo <= 0.0
                    && (is_sum_of_squares(&-polynomial) || contradict(&[(polynomial.clone(), true)], ring));
            (!never).then(|| {
                self.list.push(Condition { polynomial: polynomial.clone(), expr, empties: Vec::new() });
                self.list.len() - 1
            })
        })
    }

    /// Records that the set of `block` is empty where condition `id` holds.
    pub fn mark_empty(&mut self, id: usize, block: usize) {
        if !self.list[id].empties.contains(&block) {
            self.list[id].empties.push(block);
        }
    }

    /// Whether `cell` lies where the set of `block` is empty.
    pub fn empty(&self, cell: &Cell, block: usize) -> bool {
        cell.holding().any(|id| self.list[id].empties.contains(&block))
    }

    /// The parts of `cell` in which one of `conditions` is the first to hold, and the part in which
    /// none does. Parts that are shown to be empty are left out.
    pub fn split(
        &self,
        cell: &Cell,
        conditions: &[usize],
        ring: &Ring,
        context: &Context,
    ) -> (Vec<Cell>, Option<Cell>) {
        let is_void = |cell: &Cell| context.stop().is_none() && self.is_void(cell, ring);
        let (mut parts, mut rest) = (Vec::new(), cell.clone());
        for &id in conditions.iter().unique().filter(|&&id| cell.sign(id).is_none()) {
            let mut part = rest.clone();
            part.0.push((id, true));
            rest.0.push((id, false));
            if !is_void(&part) {
                parts.push(part);
                if is_void(&rest) {
                    return (parts, None);
                }
            }
        }
        (parts, Some(rest))
    }

    fn is_void(&self, cell: &Cell, ring: &Ring) -> bool {
        let signed = |&(id, holds): &(usize, bool)| {
            let p = &self.list[id].polynomial;
            (if holds { p.clone() } else { -p }, holds)
        };
        contradict(&cell.0.iter().map(signed).collect_vec(), ring)
    }
}

/// Whether `p` is a quadratic that is nonnegative everywhere.
fn is_sum_of_squares(p: &Polynomial) -> bool {
    let basis = || p.variables().into_iter().map(Monomial::variable).chain([Monomial::one()]);
    let entry =
        |a: &Monomial, b: Monomial| p.coefficient(&(a * &b)) * Rational::from_int(1 + i64::from(*a == b));
    p.degree() == 2
        && semidefinite_rank(basis().map(|a| basis().map(|b| entry(&a, b)).collect()).collect()).is_some()
}

/// McCormick's inequalities for the quadratic `monomial`: products of distances to the ends of ranges.
fn range_products(monomial: &Monomial, ring: &Ring) -> Vec<Polynomial> {
    let distances = |i: usize| {
        let to = |end: f64| Some(Polynomial::variable(i) - Polynomial::constant(Rational::from_float(end)?));
        to(ring.ranges[i].lo).into_iter().chain(to(ring.ranges[i].hi).map(|p| -p)).collect_vec()
    };
    let factors = monomial.powers().flat_map(|(i, power)| vec![distances(i); power as usize]);
    factors.multi_cartesian_product().map(|pair| &pair[0] * &pair[1]).collect()
}

/// Whether the statements `p >= 0`, or `p > 0` where marked, contradict each other and the model.
/// By Motzkin's theorem, with each monomial as a variable, some nonnegative combination that
/// involves a strict one then vanishes.
fn contradict(statements: &[(Polynomial, bool)], ring: &Ring) -> bool {
    let monomials = |columns: &[(Polynomial, bool)]| -> Vec<Monomial> {
        columns.iter().flat_map(|(p, _)| p.monomials()).filter(|m| !m.is_one()).unique().cloned().collect()
    };
    let mut columns = statements.to_vec();
    // Twice, to follow chains such as `a <= b <= c`.
    for _ in 0..2 {
        let mut seen = monomials(&columns);
        // The products of ranges will tie a quadratic monomial to its variables.
        let factors = seen.iter().filter(|m| m.degree() == 2).flat_map(Monomial::powers);
        seen.extend(factors.map(|(i, _)| Monomial::variable(i)).collect_vec());
        let related = ring.facts.iter().filter(|fact| fact.monomials().any(|m| seen.contains(m)));
        columns.splice(statements.len().., related.map(|fact| (fact.clone(), false)).collect_vec());
    }
    let quadratic = monomials(&columns).into_iter().filter(|m| m.degree() == 2);
    columns.extend(quadratic.flat_map(|m| range_products(&m, ring)).map(|product| (product, false)));
    let mut rows = monomials(&columns);
    for m in &rows {
        let (p, range) = (Polynomial::term(m.clone(), Rational::one()), m.evaluate(&ring.ranges));
        let above = Rational::from_float(range.lo).map(|low| &p - &Polynomial::constant(low));
        let below = Rational::from_float(range.hi).map(|high| &Polynomial::constant(high) - &p);
        let new = above.into_iter().chain(below).filter(|end| m.degree() > 1 || !ring.facts.contains(end));
        columns.extend(new.map(|end| (end, false)));
    }
    columns.push((Polynomial::one(), true));
    rows.push(Monomial::one());
    if rows.len() * columns.len() > MOST_ENTRIES {
        return false;
    }
    let row = |m| columns.iter().map(|(p, _)| p.coefficient(m)).chain([Rational::zero()]).collect();
    let mut table: Rows = rows.iter().map(row).collect();
    table.push(
        columns
            .iter()
            .map(|&(_, strict)| strict)
            .chain([true])
            .map(|s| Rational::from_int(s.into()))
            .collect(),
    );
    has_nonnegative_solution(table)
}
