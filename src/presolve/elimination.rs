//! Elimination of variables by equations, in exact rationals.
//!
//! An equation `c·v + r(x) = 0` removes `v` if that raises no degree: if the equation is linear, or
//! if `v` occurs only linearly in the whole problem. Equations that agree as written cancel exactly.

use itertools::Itertools;
use num_traits::ToPrimitive;

use crate::algebra::interval::Interval;
use crate::algebra::poly::{Monomial, Polynomial};
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr, Relation};

/// The most terms to substitute in all; exact arithmetic takes about a microsecond for each.
const MOST_WORK: usize = 50_000;

/// What is left of an equation counts as rounding up to this part of its coefficients.
const ROUNDED: f64 = 1e-12;

/// The work on `p`, in terms with short numbers. Reducing a fraction takes the square of its length.
fn cost(p: &Polynomial) -> usize {
    p.terms().map(|(_, c)| (1 + c.denom().bits() as usize / 24).pow(2)).sum()
}

/// What the equations of a polynomial problem say about its variables.
#[derive(Default)]
pub(crate) struct Presolved {
    /// By variable, its value in terms of the remaining ones if it is eliminated.
    pub definitions: Vec<Option<Expr>>,
    /// By constraint, whether the definitions imply it.
    pub is_implied: Vec<bool>,
    pub is_infeasible: bool,
}

impl Presolved {
    pub fn new(problem: &Problem, ranges: &[Interval]) -> Self {
        let mut presolved = Self {
            definitions: vec![None; ranges.len()],
            is_implied: vec![false; problem.constraints.len()],
            ..Self::default()
        };
        let is_equation = |(_, c): &(usize, &Constraint)| c.relation == Relation::Zero;
        let equations = problem.constraints.iter().enumerate().filter(is_equation);
        let equations = equations.sorted_by_key(|(_, c)| c.body.degree()).collect_vec();
        if equations.is_empty() {
            return presolved;
        }
        let mut is_nonlinear = nonlinear_variables(problem);
        let mut definitions: Vec<Option<Polynomial>> = vec![None; ranges.len()];
        let mut work = 0;
        for (index, constraint) in equations {
            let Some(rounded) = constraint.body.polynomial::<Interval>() else { continue };
            let may_define = rounded.degree() <= 1 || rounded.variables().iter().any(|&i| !is_nonlinear[i]);
            let exact = (may_define && work < MOST_WORK).then(|| constraint.body.polynomial()).flatten();
            let Some(h) = exact.map(|h| h.substitute(|i| definitions[i].clone())) else { continue };
            // Equations with rounded decimals agree only nearly. Leaving one out is a relaxation, whereas
            // what is left of it would exclude points that meet both within any tolerance.
            let size = rounded.terms().fold(0.0, |most, term| term.1.magnitude().max(most));
            if h.terms().all(|(_, c)| c.to_f64().is_some_and(|c| c.abs() <= ROUNDED * size)) {
                presolved.is_implied[index] = true;
                continue;
            } else if h.degree() == 0 {
                presolved.is_infeasible |= !h.is_zero();
                presolved.is_implied[index] = true;
            }
            let Some(v) = pivot(&h, &is_nonlinear, problem, ranges) else { continue };
            let value = Polynomial::variable(v) - h.scale(&h.coefficient(&Monomial::variable(v)).recip());
            for earlier in
                definitions.iter_mut().flatten().filter(|p| p.monomials().any(|m| m.exponent(v) > 0))
            {
                *earlier = earlier.substitute(|i| (i == v).then(|| value.clone()));
                work += cost(earlier) + cost(&value);
            }
            if is_nonlinear[v] {
                value.variables().into_iter().for_each(|i| is_nonlinear[i] = true);
            }
            work += cost(&h) + ranges.len() / 100;
            (definitions[v], presolved.is_implied[index]) = (Some(value), true);
        }
        let expression = |p: &Polynomial| Expr::of_polynomial(p, |c| Expr::rational(c.clone()));
        presolved.definitions = definitions.iter().map(|p| p.as_ref().map(expression)).collect();
        presolved
    }

    /// Replaces the images of the eliminated variables by their definitions in the other images.
    pub fn complete(&self, images: &mut [Expr]) {
        for (i, definition) in self.definitions.iter().enumerate() {
            if let Some(definition) = definition {
                images[i] = definition.substitute(images);
            }
        }
    }
}

/// By variable, whether it may occur in a term of degree above one.
fn nonlinear_variables(problem: &Problem) -> Vec<bool> {
    let mut is_nonlinear = vec![false; problem.domains.len()];
    for body in problem.all_constraints().map(|c| &c.body).chain([&problem.objective]) {
        let variables = match body.polynomial::<Interval>() {
            Some(p) => p.filter(|m, _| m.degree() > 1).variables(),
            None => body.variables(),
        };
        variables.into_iter().for_each(|i| is_nonlinear[i] = true);
    }
    is_nonlinear
}

/// The variable to solve `h = 0` for: one that is linear throughout if possible, and then the one
/// whose term varies most, so that the remaining ranges stay tight.
fn pivot(h: &Polynomial, is_nonlinear: &[bool], problem: &Problem, ranges: &[Interval]) -> Option<usize> {
    let linear =
        h.terms().filter(|(m, _)| m.degree() == 1).filter_map(|(m, c)| Some((m.variables().next()?, c)));
    let allowed =
        linear.filter(|&(i, _)| !problem.domains[i].integer && (h.degree() == 1 || !is_nonlinear[i]));
    let rated = allowed.map(|(i, c)| (i, c.to_f64().unwrap_or(0.0).abs() * ranges[i].width().min(1e100)));
    rated.max_by(|a, b| is_nonlinear[b.0].cmp(&is_nonlinear[a.0]).then(a.1.total_cmp(&b.1))).map(|(i, _)| i)
}
