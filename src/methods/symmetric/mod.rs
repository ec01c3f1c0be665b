//! A finite problem with a symmetry that a short search does not settle.
//!
//! Interchangeable variables of low degree take few distinct values. Otherwise the relaxations are
//! solved in invariant moments, and what those leave open is searched on one fundamental domain.

mod half_degree;
mod signs;

use super::relaxations::{self, Points};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::base::settings::Subsolver;
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{self, Enclosure, Query};
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr};
use crate::presolve::components::components;
use crate::presolve::symmetry::Symmetry;
use signs::free_signs;

/// The effort of the search that ignores the symmetry, in estimated seconds.
const FIRST_EFFORT: f64 = 0.1;

/// The most variables for which a symmetry is sought, and for which the tree is confined. In a larger
/// problem the further constraints hinder the search for points more than they help the bound.
const MOST_VARIABLES: usize = 500;
const MOST_CONFINED: usize = 30;

/// The fewest variables with which a tree is large enough to gain.
const FEWEST_VARIABLES: usize = 5;

/// Minimizes `problem` globally.
pub(super) fn minimize(problem: &Problem, query: &Query, context: &Context) -> Enclosure {
    let (n, settings) = (problem.domains.len(), context.settings);
    let is_sought = (FEWEST_VARIABLES..=MOST_VARIABLES).contains(&n) && settings.order.is_none();
    let symmetry = is_sought.then(|| Symmetry::of(problem)).flatten();
    let has_moments = settings.subsolver != Subsolver::Interval && problem.is_polynomial();
    // The hierarchy has its own use for changes of sign, which halving a range would spoil.
    let signs =
        if is_sought && n <= MOST_CONFINED && !has_moments { free_signs(problem) } else { Vec::new() };
    if symmetry.is_none() && signs.is_empty() || components(problem).is_some() {
        return global::minimize(problem, query, context);
    }
    let mut found = global::minimize(problem, &Query { effort: FIRST_EFFORT, ..*query }, context);
    let is_over = |found: &Enclosure| found.stopped_by.is_none() || context.stop().is_some();
    let (mut rest, nlp) = (problem.clone(), Nlp::new(problem));
    let points = Plain { nlp: &nlp, query, context };
    if let Some(symmetry) = symmetry.as_ref().filter(|_| !is_over(&found)) {
        context.log(|| format!("symmetry: {} permutations generate its group", symmetry.generators.len()));
        if let Some(cases) = half_degree::Cases::of(problem, symmetry) {
            return cases.minimize(found, &points, query, context);
        }
        if has_moments {
            rest.starts = found.best().map(|best| best.x.clone()).into_iter().collect();
            found = merged(
                found,
                relaxations::minimize(&rest, &points, &symmetry.generators, query, context),
                query,
            );
        }
    }
    if is_over(&found) {
        return Enclosure { stopped_by: found.stopped_by.and(context.stop()), ..found };
    }
    let order = symmetry.iter().flat_map(|symmetry| &symmetry.order).filter(|_| n <= MOST_CONFINED);
    rest.constraints
        .extend(order.clone().map(|&(i, j)| Constraint::nonnegative(Expr::var(i) - Expr::var(j))));
    // A change of sign must leave the order as it is, so it is used only where there is none.
    for &i in signs.iter().filter(|_| order.clone().next().is_none()) {
        let domain = &mut rest.domains[i];
        (domain.range, domain.inner) =
            [domain.range, domain.inner].map(|r| r.intersect(Interval::NONNEGATIVE)).into();
    }
    rest.starts = found.best().map(|best| best.x.clone()).into_iter().collect();
    let cutoff = found.best().map_or(f64::INFINITY, |best| best.value - 0.9 * query.gap_at(best.value));
    let confined = global::minimize(&rest, &Query { cutoff, ..*query }, context);
    merged(found, Enclosure { minimizers: Vec::new(), ..confined }, query)
}

/// What two enclosures of one minimum say together.
fn merged(first: Enclosure, mut second: Enclosure, query: &Query) -> Enclosure {
    if first.lower > second.lower {
        (second.lower, second.guarantee) = (first.lower, first.guarantee);
    }
    for point in first.points {
        if !second.points.iter().any(|known| known.is_near(&point) && known.value <= point.value) {
            second.points.insert(second.points.partition_point(|known| known.value <= point.value), point);
        }
    }
    let upper = second.upper();
    let is_closed =
        second.lower == f64::INFINITY || upper.is_finite() && upper - second.lower <= query.gap_at(upper);
    second.stopped_by =
        (!is_closed && !second.unbounded).then(|| second.stopped_by.unwrap_or(Stop::Numerical));
    second
}

/// Local solves of a problem as it stands.
struct Plain<'a> {
    nlp: &'a Nlp,
    query: &'a Query,
    context: &'a Context<'a>,
}

impl Points for Plain<'_> {
    fn scalar(&self) -> &Problem {
        &self.nlp.problem
    }

    fn polish(&self, start: &[f64]) -> Option<Candidate> {
        let tolerance = self.query.feasibility;
        let ends = [
            self.nlp.settle(&self.nlp.project(start), tolerance),
            self.nlp.polish(start, tolerance, self.context).0,
        ];
        ends.into_iter().flatten().min_by(|a, b| a.value.total_cmp(&b.value))
    }
}
