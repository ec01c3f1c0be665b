//! The optimality conditions of a block on a polyhedron `A u ≥ b(x)` with a constant matrix `A`.
//!
//! If the polyhedron is bounded, either it is empty, or a constraint `g` has a minimizer `u` on it.
//!
//! - It is empty exactly if `r'b(x) > 0` for an extreme ray `r` of `{r ≥ 0 : A'r = 0}` (Farkas).
//! - At a minimizer, `∇g = A'λ` with `λ ≥ 0` complementary to the rows, and zero outside some basis
//!   (Carathéodory). That basis gives `λ` as a polynomial.
//!
//! A follower's reply is a minimizer by assumption, so its polyhedron need not be bounded.

use std::collections::BTreeMap;

use itertools::Itertools;
use num_traits::{One, Zero};

use super::algebra::{Budget, Checked, Fault, Images, Sum, TERM_WORK, require};
use super::statement::substitute_all;
use super::{Block, Case, Exact, Hypothesis, Node, Origin, Poly};
use crate::algebra::poly::{Coefficient, Monomial};
use crate::model::Relation;

type Matrix = Vec<Vec<Exact>>;

pub(super) fn cases(block: &Block, constraint: usize, node: &Node, budget: &Budget) -> Checked<Vec<Case>> {
    let (own, p) = (&block.variables, block.variables.len());
    let g = block.body.iter().flat_map(Hypothesis::sides).nth(constraint);
    let g = g.ok_or_else(|| Fault::Invalid(format!("the block has no constraint {constraint}")))?;
    let rows = block.rows.iter().flat_map(Hypothesis::sides).collect_vec();
    budget.hold(rows.len() as u64 * (p as u64 + 1))?;
    budget.spend(TERM_WORK * rows.len() as u64 * (p as u64 + 1))?;
    let is_affine = |m: &Monomial| m.degree() == 1 || !m.variables().any(|i| own.contains(&i));
    require(
        rows.iter().flat_map(Poly::monomials).all(is_affine),
        "the set is no polyhedron with a constant matrix",
    )?;
    require(!own.iter().any(|&u| node.integer[u]), "the block has an integer variable")?;
    require(block.definitions.is_empty(), "the block has a defined variable")?;
    let a: Matrix = rows
        .iter()
        .map(|row| own.iter().map(|&u| row.coefficient(&Monomial::variable(u))).collect())
        .collect();

    let reply = if let Origin::Follower(reply) = &block.origin { Some(reply) } else { None };
    let minimizer = |k: usize| Poly::variable(reply.map_or(node.integer.len() + k, |reply| reply[k]));
    let images: Images = own.iter().enumerate().map(|(k, &u)| (u, minimizer(k))).collect();
    let gradient: Vec<Poly> =
        own.iter().map(|&u| budget.substitute(&g.derivative(u), &images)).try_collect()?;

    let (mut branches, mut rays) = (Vec::new(), BTreeMap::new());
    for basis in (0..rows.len()).combinations(p) {
        let Some(inverse) = inverse(basis.iter().map(|&j| a[j].clone()).collect(), budget)? else { continue };
        let mut branch = Case::default();
        budget.hold(1 + (2 * p + block.rows.len() + block.body.len()) as u64)?;
        if reply.is_none() {
            branch.variables = vec![false; p];
            branch.hypotheses = [
                substitute_all(&block.rows, &images, budget)?,
                substitute_all(&block.body, &images, budget)?,
            ]
            .concat();
        }
        for (k, &j) in basis.iter().enumerate() {
            let multiplier = combination(inverse.iter().map(|row| &row[k]).zip(&gradient), budget)?;
            let complementarity = budget.product(&multiplier, &budget.substitute(&rows[j], &images)?)?;
            branch.hypotheses.push(Hypothesis::new(multiplier, Relation::Nonnegative));
            branch.hypotheses.push(Hypothesis::new(complementarity, Relation::Zero));
        }
        branches.push(branch);

        // Every extreme ray is one row against a nonnegative combination of a basis.
        for i in (0..rows.len()).filter(|i| !basis.contains(i)) {
            let mut ray = BTreeMap::from([(i, Exact::one())]);
            for (k, &j) in basis.iter().enumerate() {
                ray.insert(
                    j,
                    (0..p).try_fold(Exact::zero(), |sum, l| {
                        budget.admit(sum - a[i][l].times(&inverse[l][k]))
                    })?,
                );
            }
            ray.retain(|_, weight| !weight.is_zero());
            if ray.values().all(Exact::is_positive) {
                rays.insert(ray.keys().copied().collect_vec(), ray.into_values().collect_vec());
            }
        }
    }
    require(!branches.is_empty(), "the set is unbounded: it can contain a line")?;
    if reply.is_some() {
        return Ok(branches);
    }
    // With full rank, `A u ≥ 0` forces `u = 0` exactly if a positive combination of all rows vanishes.
    require(
        rays.keys().flatten().unique().count() == rows.len(),
        "the set is unbounded: it can contain a ray",
    )?;
    let mut cases = Vec::new();
    for (support, weights) in &rays {
        let weights = weights.iter().map(|weight| weight / &weights[0]).collect_vec();
        cases.push(Case::of(
            -combination(weights.iter().zip(support.iter().map(|&i| &rows[i])), budget)?,
            Relation::Positive,
        ));
    }
    cases.extend(branches);
    Ok(cases)
}

/// The same conditions for a follower, with a new variable for each multiplier in place of a case for each
/// basis. Rows that are affine in `u` need no further qualification, and their matrix may vary.
pub(super) fn multipliers(block: &Block, node: &Node, budget: &Budget) -> Checked<Case> {
    let Origin::Follower(reply) = &block.origin else {
        return Err(Fault::Invalid("the block is no follower".into()));
    };
    let is_smooth = block.definitions.is_empty() && !block.variables.iter().any(|&u| node.integer[u]);
    require(is_smooth, "the block has an integer or a defined variable")?;
    let images: Images = block.variables.iter().zip(reply).map(|(&u, &y)| (u, Poly::variable(y))).collect();
    let (mut case, mut lagrangian) = (Case::default(), block.body[0].body.clone());
    for row in &block.rows {
        require(row.body.degree_in(|i| images.contains_key(&i)) <= 1, "the set is no polyhedron")?;
        let multiplier = Poly::variable(node.integer.len() + case.variables.len());
        let product = budget.product(&multiplier, &row.body)?;
        case.variables.push(false);
        if row.relation != Relation::Zero {
            case.hypotheses.push(Hypothesis::new(multiplier, Relation::Nonnegative));
            case.hypotheses.push(Hypothesis::new(budget.substitute(&product, &images)?, Relation::Zero));
        }
        lagrangian += -product;
    }
    for &u in &block.variables {
        budget.spend(TERM_WORK * lagrangian.term_count() as u64)?;
        case.hypotheses
            .push(Hypothesis::new(budget.substitute(&lagrangian.derivative(u), &images)?, Relation::Zero));
    }
    Ok(case)
}

fn combination<'a>(mut terms: impl Iterator<Item = (&'a Exact, &'a Poly)>, budget: &Budget) -> Checked<Poly> {
    let mut sum = Sum::default();
    terms.try_for_each(|(weight, p)| budget.add_product(&mut sum, &Poly::constant(weight.clone()), p))?;
    Ok(sum.finish())
}

/// The inverse of a square matrix by Gauss-Jordan elimination, if it has one.
fn inverse(mut a: Matrix, budget: &Budget) -> Checked<Option<Matrix>> {
    let n = a.len();
    budget.spend(TERM_WORK * (1 + n * n) as u64)?;
    a.iter_mut()
        .enumerate()
        .for_each(|(i, row)| row.extend((0..n).map(|j| Exact::from_int((i == j).into()))));
    for k in 0..n {
        let Some(pivot) = (k..n).find(|&i| !a[i][k].is_zero()) else { return Ok(None) };
        a.swap(k, pivot);
        a[k] = a[k].iter().map(|entry| budget.admit(entry / &a[k][k])).try_collect()?;
        for i in (0..n).filter(|&i| i != k) {
            a[i] = a[i]
                .iter()
                .zip(&a[k])
                .map(|(x, y)| budget.admit(x.clone() - a[i][k].times(y)))
                .try_collect()?;
        }
    }
    Ok(Some(a.into_iter().map(|mut row| row.split_off(n)).collect()))
}
