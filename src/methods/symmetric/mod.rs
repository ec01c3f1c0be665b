//! A finite problem with a symmetry that a short search does not settle.
//!
//! Interchangeable variables of low degree take few distinct values. Otherwise the relaxations are
//! solved in invariant moments, and what those leave open is searched on one fundamental domain.

mod half_degree;
mod signs;

use itertools::Itertools;

use super::relaxations::{self, Points};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::distance;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::base::settings::Subsolver;
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{self, Enclosure, Query};
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr};
use crate::presolve::components::components;
use crate::presolve::symmetry::Symmetry;
use signs::sign_changes;

/// The effort of the search that ignores the symmetry, in estimated seconds.
const FIRST_EFFORT: f64 = 0.1;

/// The most variables for which a symmetry is sought, and for which the tree is confined. In a larger
/// problem the further constraints hinder the search for points more than they help the bound.
const MOST_VARIABLES: usize = 500;
const MOST_CONFINED: usize = 30;

/// The fewest variables with which a tree is large enough to gain.
const FEWEST_VARIABLES: usize = 5;

/// Minimizes `problem` globally. Where it has a symmetry, the points include images of the best one.
pub(super) fn minimize(problem: &Problem, query: &Query, context: &Context) -> Enclosure {
    let (n, settings) = (problem.domains.len(), context.settings);
    let mut bodies = problem.constraints.iter().map(|row| &row.body).chain([&problem.objective]);
    let mut is_hard =
        || bodies.any(|e| !matches!(e.degree(), Some(0 | 1))) && !Nlp::new(problem).analysis().is_convex();
    let is_sought = n <= MOST_VARIABLES && (n <= MOST_CONFINED || is_hard());
    let symmetry = is_sought.then(|| Symmetry::of(problem)).flatten();
    let changes = if n <= MOST_CONFINED { sign_changes(problem) } else { Vec::new() };
    // The hierarchy has its own use for changes of sign, which halving a range would spoil.
    let has_moments = settings.subsolver != Subsolver::Interval && problem.is_polynomial();
    let signs = changes.iter().filter(|_| !has_moments).map(|change| change[0]).collect_vec();
    let is_used =
        n >= FEWEST_VARIABLES && settings.order.is_none() && (symmetry.is_some() || !signs.is_empty());
    let mut found = match is_used && components(problem).is_none() {
        true => reduced(problem, symmetry.as_ref(), &signs, has_moments, query, context),
        false => global::minimize(problem, query, context),
    };
    if let Some(x) = found.best().filter(|_| found.minimizers.is_empty()).map(|best| best.x.clone()) {
        let permuted = symmetry
            .iter()
            .flat_map(|own| &own.generators)
            .map(|images| images.iter().map(|&i| x[i]).collect_vec());
        let changed = changes
            .iter()
            .map(|change| (0..n).map(|i| if change.contains(&i) { -x[i] } else { x[i] }).collect());
        let step = |image: &Vec<f64>| distance(image, &x);
        let farthest = permuted
            .chain(changed)
            .max_by(|a, b| step(a).total_cmp(&step(b)))
            .filter(|image| step(image) > 1e-4);
        found
            .points
            .splice(1..1, farthest.and_then(|image| Nlp::new(problem).check(&image, query.feasibility)));
    }
    found
}

/// Minimizes `problem`, in which `signs` may be taken as nonnegative.
fn reduced(
    problem: &Problem,
    symmetry: Option<&Symmetry>,
    signs: &[usize],
    has_moments: bool,
    query: &Query,
    context: &Context,
) -> Enclosure {
    let mut found = global::minimize(problem, &Query { effort: FIRST_EFFORT, ..*query }, context);
    let is_over = |found: &Enclosure| found.stopped_by.is_none() || context.stop().is_some();
    let (mut rest, nlp) = (problem.clone(), Nlp::new(problem));
    let points = Plain { nlp: &nlp, query, context };
    if let Some(symmetry) = symmetry.filter(|_| !is_over(&found)) {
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
    let order =
        symmetry.iter().flat_map(|symmetry| &symmetry.order).filter(|_| nlp.domains.len() <= MOST_CONFINED);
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
