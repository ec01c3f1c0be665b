//! What can be proved about a robust constraint `g(x, u) >= 0` as a function of `u`.

use itertools::Itertools;

use super::ring::Ring;
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Monomial, Polynomial};
use crate::algebra::rational::{Rows, semidefinite_rank};

/// The largest Hessian that is examined. The work in rationals grows like its side cubed.
const MOST_PARAMETERS: usize = 128;

/// The curvature in `u`, for every decision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Curvature {
    Affine,
    /// Every KKT point is a worst case.
    Convex,
    /// Besides, the worst case is unique.
    StrictlyConvex,
    /// On a polytope, some vertex is a worst case.
    Concave,
    Unknown,
}

impl Curvature {
    pub fn of(g: &Polynomial, u: &[usize], ring: &Ring) -> Self {
        if g.degree_in(|i| u.contains(&i)) <= 1 {
            return Self::Affine;
        }
        if u.len() > MOST_PARAMETERS {
            return Self::Unknown;
        }
        let mut hessian = vec![vec![Polynomial::zero(); u.len()]; u.len()];
        for (m, c) in g.terms() {
            let places = m.variables().filter_map(|i| u.iter().position(|&j| j == i)).collect_vec();
            for (&a, &b) in places.iter().cartesian_product(&places) {
                hessian[a][b] += Polynomial::term(m.clone(), c.clone()).derivative(u[a]).derivative(u[b]);
            }
        }
        let negative = || hessian.iter().map(|row| row.iter().map(|h| -h).collect()).collect_vec();
        match convex_rank(&hessian, ring) {
            Some(rank) if rank == u.len() => Self::StrictlyConvex,
            Some(_) => Self::Convex,
            None if convex_rank(&negative(), ring).is_some() => Self::Concave,
            None => Self::Unknown,
        }
    }

    pub fn is_convex(self) -> bool {
        matches!(self, Self::Affine | Self::Convex | Self::StrictlyConvex)
    }

    pub fn is_concave(self) -> bool {
        matches!(self, Self::Affine | Self::Concave)
    }

    pub fn name(self) -> &'static str {
        ["affine", "convex", "convex", "concave", "of unknown curvature"][self as usize]
    }
}

/// A lower bound on the rank of a Hessian that is positive semidefinite on the ranges: by
/// elimination if it is constant, and else by Gershgorin's discs.
fn convex_rank(hessian: &[Vec<Polynomial>], ring: &Ring) -> Option<usize> {
    let constant: Option<Rows> =
        hessian.iter().map(|row| row.iter().map(Polynomial::as_constant).collect()).collect();
    if let Some(constant) = constant {
        return semidefinite_rank(constant);
    }
    let dominant = |(i, row): (usize, &Vec<Polynomial>)| {
        let others = row.iter().enumerate().filter(|&(j, _)| j != i);
        let radius: Interval = others.map(|(_, h)| Interval::point(ring.range(h).magnitude())).sum();
        ring.range(&row[i]).lo >= radius.hi
    };
    hessian.iter().enumerate().all(dominant).then_some(0)
}

/// Whether `g` attains its infimum in `u` on every polyhedron on which it is bounded below. A
/// quadratic does (Frank and Wolfe), and so do a polynomial in one variable and a coercive one.
pub(super) fn attains_infimum(g: &Polynomial, u: &[usize], ring: &Ring) -> bool {
    let parts = g.collect_in(|i| u.contains(&i));
    let degree = parts.keys().map(Monomial::degree).max().unwrap_or(0);
    let leading = || parts.iter().filter(|(m, _)| m.degree() == degree);
    let dominates =
        |&i: &usize| parts.get(&Monomial::power(i, degree)).is_some_and(|c| ring.range(c).lo > 0.0);
    let coercive =
        || u.iter().all(dominates) && leading().all(|(m, c)| m.is_square() && ring.range(c).lo >= 0.0);
    degree <= 2 || u.len() == 1 || coercive()
}
