//! Relaxations of a model as it is written.

use super::{Enclosed, Relaxation, Set, Structure};
use crate::algebra::interval::Interval;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::problem::{Derivation, Problem};
use crate::model::{Class, Expr, Model, Relation};

impl Relaxation {
    /// The relaxation of a polynomial model without a quantifier; of the lowest order if none is given.
    ///
    /// Variables are numbered in the order of their declaration. A maximum is relaxed as the minimum
    /// of its negative. An integer is relaxed to its range, unless that holds only two.
    pub fn of_model(model: &Model, order: Option<u32>, structure: Structure) -> Result<Self> {
        Self::of_problem(&finite(model)?, order, structure)
    }

    /// [`Relaxation::of_model`] with each finite range mapped to [-1, 1], which keeps the value and
    /// suits an SDP solver better.
    pub(crate) fn of_scaled_model(model: &Model, order: Option<u32>, structure: Structure) -> Result<Self> {
        let mut problem = finite(model)?;
        to_unit_box(&mut problem);
        Self::of_problem(&problem, order, structure)
    }

    fn of_problem(problem: &Problem, order: Option<u32>, structure: Structure) -> Result<Self> {
        order.map_or(Ok(()), |order| limits::ORDER.check(order))?;
        let (objective, set) = polynomial_form(problem)?;
        Self::with_structure(
            &objective,
            &set,
            order.unwrap_or_else(|| set.lowest_order(&objective)),
            structure,
        )
    }
}

/// Maps each finite range of a continuous variable to [-1, 1], and returns the old variables in the new.
pub(crate) fn to_unit_box(problem: &mut Problem) -> Vec<Expr> {
    let mut images = Vec::new();
    for (i, domain) in problem.domains.iter_mut().enumerate() {
        let image = unit_box(i, domain.range).filter(|_| !domain.integer);
        domain.range = image.as_ref().map_or(domain.range, |_| Interval::UNIT);
        images.push(image.unwrap_or_else(|| Expr::var(i)));
    }
    let bodies = problem.constraints.iter_mut().map(|c| &mut c.body).chain([&mut problem.objective]);
    bodies.for_each(|body| *body = body.substitute(&images));
    images
}

/// The objective and the set of a polynomial problem, which may have matrix inequalities.
pub(crate) fn polynomial_form(problem: &Problem) -> Result<(Enclosed, Set)> {
    let (objective, mut set) = (expand(&problem.objective)?, Set::new());
    for constraint in &problem.constraints {
        let entries = constraint.body.entries().iter().map(expand).collect::<Result<Vec<_>>>()?;
        match constraint.relation {
            _ if entries.len() > 1 => set.matrices.push(entries),
            Relation::Zero => set.equations.extend(entries),
            _ => set.inequalities.extend(entries),
        }
    }
    for (i, domain) in problem.domains.iter().enumerate() {
        set = set.range(i, domain.range.lo, domain.range.hi);
        if domain.integer && domain.range.width() == 1.0 {
            set.equations.extend(set.inequalities.pop());
        }
    }
    Ok((objective, set))
}

fn finite(model: &Model) -> Result<Problem> {
    match model.class() {
        Class::Pop | Class::Nlp => Ok(Derivation::upper_level(model).problem),
        class => Err(Error::unsuitable(format!("a model of class {class} has no single moment relaxation"))
            .with_help("only a polynomial model without a quantifier has one")),
    }
}

fn expand(expr: &Expr) -> Result<Enclosed> {
    let degree = expr.degree().ok_or_else(|| Error::unsuitable("a moment relaxation needs polynomials"))?;
    limits::ORDER.check(degree.div_ceil(2))?;
    expr.polynomial().ok_or_else(|| Error::limit(limits::EXPANSION.name, "a polynomial has too many terms"))
}

/// Refuses a problem whose polynomial objective is past the limits of every relaxation.
pub(crate) fn check_expansion(problem: &Problem) -> Result<()> {
    // Only high degrees can make far more terms than were written.
    match problem.objective.degree() {
        Some(5..) => expand(&problem.objective).map(drop),
        _ => Ok(()),
    }
}

/// The map `center + radius · xᵢ` that takes [-1, 1] onto a range that contains `range`, if that is
/// finite and more than a point.
pub(crate) fn unit_box(i: usize, range: Interval) -> Option<Expr> {
    let radius = (range - Interval::point(range.mid())).magnitude();
    (radius.is_finite() && range.width() > 0.0)
        .then(|| Expr::var(i) * Expr::number(radius) + Expr::number(range.mid()))
}
