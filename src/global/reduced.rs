//! Solves a problem through a smaller one, or through its independent parts. A point that comes
//! back is checked against the problem as it was given.

use super::propagate::contract;
use super::{Enclosure, Query, minimize};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::base::settings::Subsolver;
use crate::engines::nlp::{Candidate, Nlp};
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr};
use crate::presolve::align::aligned;
use crate::presolve::components::{Component, components};
use crate::presolve::defined::Definitions;

/// Up to this many variables, looking for a reduction costs more than it saves.
const MOST_UNREDUCED: usize = 8;

/// With more variables, it is worth a look at whether the problem is convex as a whole.
const MOST_SPLIT_UNSEEN: usize = 20_000;

/// The first work for each part, in estimated seconds, and its growth from round to round.
const FIRST_EFFORT: f64 = 2e-3;
const GROWTH: f64 = 6.0;

/// The work on a problem in aligned coordinates, in estimated seconds.
const ALIGNED_EFFORT: f64 = 0.1;

/// The enclosure of the problem of `nlp`, if it can be reduced.
pub(super) fn solve(nlp: &Nlp, query: &Query, context: &Context) -> Option<Enclosure> {
    let problem = &nlp.problem;
    let brief = |effort: f64| Query { effort: query.effort.min(effort), top_level: false, ..*query };
    let is_closed = |found: &Enclosure| found.stopped_by.is_none() && !found.unbounded;
    // Only what happens far out depends on the axes.
    let is_confined = || {
        let mut ranges = problem.ranges();
        contract(nlp, &mut ranges, f64::INFINITY).is_none() || ranges.iter().all(|range| range.is_bounded())
    };
    if let Some((turned, images)) = query.top_level.then(|| aligned(problem)).flatten()
        && context.settings.subsolver != Subsolver::Interval
        && !is_confined()
        && let Some(found) = through(nlp, &turned, &images, &brief(ALIGNED_EFFORT), context).filter(is_closed)
    {
        return Some(found);
    }
    // Whoever asks for Moment-SOS wants the atoms of the problem as it stands.
    let is_free_to =
        matches!(context.settings.subsolver, Subsolver::Auto | Subsolver::Fastest | Subsolver::Interval);
    is_free_to.then_some(())?;
    if problem.domains.len() <= MOST_UNREDUCED {
        let quotient = query.top_level.then(|| Definitions::of_quotient(problem))??;
        return substituted(nlp, &quotient, &brief(FIRST_EFFORT), context).filter(is_closed);
    }
    match Definitions::of_names(problem) {
        Some(definitions) => substituted(nlp, &definitions, query, context),
        // The simplex method takes the parts of a linear program in its stride.
        None if problem.is_linear() => None,
        // So does a convex solve, and a problem for each of very many parts would multiply the memory.
        None if problem.domains.len() > MOST_SPLIT_UNSEEN && nlp.analysis().is_convex() => None,
        None => Some(apart(nlp, &components(problem)?, query, context)),
    }
}

/// `x` as a checked point of `nlp`.
fn restored(nlp: &Nlp, x: &[f64], query: &Query, context: &Context) -> Option<Candidate> {
    nlp.settle(x, query.feasibility).or_else(|| nlp.polish(x, query.feasibility, context).0)
}

/// `None` if rounding spoils the best point on the way back.
fn substituted(nlp: &Nlp, definitions: &Definitions, query: &Query, context: &Context) -> Option<Enclosure> {
    let problem = &nlp.problem;
    let (objective, constraints) =
        (problem.objective.substitute(&definitions.images), definitions.remaining(&problem.constraints));
    let mut smaller = Problem { objective, constraints, ..problem.clone() };
    for &(v, _) in &definitions.defined {
        let Interval { lo, hi } =
            std::mem::replace(&mut smaller.domains[v], Domain::real(Interval::ZERO)).range;
        let ends = [(lo, 1), (hi, -1)].into_iter().filter(|end| end.0.is_finite());
        smaller.constraints.extend(
            ends.map(|(end, sign)| {
                Constraint::nonnegative((&definitions.images[v] - Expr::number(end)) * sign)
            }),
        );
    }
    through(nlp, &smaller, &definitions.images, query, context)
}

/// The enclosure of `nlp` from that of `restated`, in whose variables its own are `images`.
fn through(
    nlp: &Nlp,
    restated: &Problem,
    images: &[Expr],
    query: &Query,
    context: &Context,
) -> Option<Enclosure> {
    let solve = || minimize(restated, query, context);
    let found = if query.top_level { context.through(|| Expr::evaluator(images), solve) } else { solve() };
    let whole = |x: &Vec<f64>| images.iter().map(|image| image.value(x)).collect::<Vec<_>>();
    let best = match found.best() {
        Some(best) => Some(restored(nlp, &whole(&best.x), query, context)?),
        None => None,
    };
    let minimizers = found.minimizers.iter().map(whole).collect();
    Some(Enclosure {
        points: best.into_iter().collect(),
        minimizers,
        atoms: Vec::new(),
        mean: None,
        belief: None,
        ..found
    })
}

/// Solves each part in rounds of growing effort, to its share of the gap that the sum may have.
fn apart(nlp: &Nlp, parts: &[Component], query: &Query, context: &Context) -> Enclosure {
    let count = parts.len() as f64;
    let (mut found, mut whole) = (vec![Enclosure::default(); parts.len()], Enclosure::default());
    let gaps = Query { cutoff: f64::INFINITY, target: f64::NEG_INFINITY, top_level: false, ..*query };
    let mut each = Query { absolute_gap: query.absolute_gap.max(1e-9) / count, effort: FIRST_EFFORT, ..gaps };
    each.relative_gap = (0.3 * query.relative_gap).max(1e-9);
    let is_open = |part: &Enclosure, each: &Query| {
        let gives_up = part.stopped_by.is_some_and(|stop| stop != Stop::Iterations);
        let is_closed = part.upper().is_finite() && part.upper() - part.lower <= each.gap_at(part.upper());
        !(gives_up || part.unbounded || is_closed)
    };
    for round in 1.. {
        let open: Vec<_> = parts.iter().zip(&mut found).filter(|(_, known)| is_open(known, &each)).collect();
        if open.is_empty() || whole.effort >= query.effort || context.stop().is_some() {
            let reason = found.iter().find_map(|part| part.stopped_by);
            whole.stopped_by = context.stop().or(reason).or(Some(Stop::Numerical));
            break;
        }
        let solve = |(part, known): (&Component, &mut Enclosure)| improve(part, known, &each, context);
        let is_long = open.len() as f64 * each.effort > 0.1;
        whole.effort += match is_long {
            true => context.parallel(open, solve).into_iter().sum::<f64>(),
            false => open.into_iter().map(solve).sum(),
        };
        let lowers = found.iter().map(|part| part.lower);
        whole.lower = match lowers.clone().any(|lower| lower == f64::INFINITY) {
            true => f64::INFINITY,
            false => lowers.map(|lower| Interval::new(lower, f64::INFINITY)).sum::<Interval>().lo,
        };
        whole.guarantee = found.iter().fold(whole.guarantee, |least, part| least.min(part.guarantee));
        let has_points = found.iter().all(|part| part.unbounded || part.best().is_some());
        whole.unbounded = has_points && found.iter().any(|part| part.unbounded);
        let better = joined(parts, &found).and_then(|x| restored(nlp, &x, query, context));
        whole.points.splice(
            0..0,
            better.filter(|better| better.value < whole.upper()).into_iter().collect::<Vec<_>>(),
        );
        let upper = whole.upper();
        if query.top_level {
            whole.best().into_iter().for_each(|best| context.shelve(&best.x, best.value));
            context.progress(round, whole.lower, upper);
        }
        let goal = if upper.is_finite() { upper - query.gap_at(upper) } else { upper }.min(query.cutoff);
        if whole.unbounded || whole.lower >= goal || upper <= query.target {
            break;
        } else if upper.is_finite() {
            (each.absolute_gap, each.relative_gap) = (0.9 * (upper - goal) / count, 0.0);
        }
        each.effort = (each.effort * GROWTH).min(query.effort - whole.effort);
    }
    whole.lower = whole.lower.min(whole.upper());
    whole
}

/// Solves `part` again, keeps what is better than `known`, and returns the effort.
fn improve(part: &Component, known: &mut Enclosure, query: &Query, context: &Context) -> f64 {
    let mut problem = part.problem.clone();
    problem.starts.extend(known.best().map(|best| best.x.clone()));
    let mut found = super::search(&Nlp::new(&problem), query, &mut None, context);
    if known.lower > found.lower {
        (found.lower, found.guarantee) = (known.lower, known.guarantee);
    }
    if known.upper() < found.upper() {
        found.points = std::mem::take(&mut known.points);
    }
    *known = found;
    known.effort + 1e-5
}

/// The point that the best points of all parts make up.
fn joined(parts: &[Component], found: &[Enclosure]) -> Option<Vec<f64>> {
    let mut x = vec![0.0; parts.iter().map(|part| part.variables.len()).sum()];
    for (part, enclosure) in parts.iter().zip(found) {
        part.variables.iter().zip(&enclosure.best()?.x).for_each(|(&i, &value)| x[i] = value);
    }
    Some(x)
}
