//! The global subsolver: a finite problem to an enclosure of its minimum.
//!
//! A problem is [`reduced`] if it can be, and ends at once if it is [`convex`]. Otherwise the Moment-SOS
//! [`hierarchy`] and [`branch`] and bound take turns on it, as the [`portfolio`] decides.

mod branch;
mod convex;
mod hierarchy;
mod minimizers;
mod point;
mod portfolio;
mod propagate;
mod query;
mod ray;
mod reduced;
mod state;
mod tables;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use branch::Frontier;
pub(crate) use hierarchy::{curves, has_polynomial_form};
pub(crate) use minimizers::flat_minimizers;
pub(crate) use propagate::contracted;
pub(crate) use query::{Belief, Enclosure, Query, tie};
pub(crate) use ray::record_ray;
pub(crate) use tree::{Part, Tree};

use crate::base::context::Context;
use crate::engines::nlp::Nlp;
use crate::model::problem::Problem;
use state::State;

/// Minimizes `problem` globally, as far as `query` asks.
pub(crate) fn minimize(problem: &Problem, query: &Query, context: &Context) -> Enclosure {
    resume(&Nlp::new(problem), query, &mut None, context)
}

/// [`minimize`] for a compiled problem. With a `frontier`, branch and bound goes on from where it stopped in the last call,
/// whose problem must have had the same variables and objective, and no constraint that this lacks.
pub(crate) fn resume(
    nlp: &Nlp,
    query: &Query,
    frontier: &mut Option<Frontier>,
    context: &Context,
) -> Enclosure {
    let reduced = frontier.is_none().then(|| reduced::solve(nlp, query, context)).flatten();
    reduced.unwrap_or_else(|| search(nlp, query, frontier, context))
}

/// [`resume`] on the problem as it stands.
fn search(nlp: &Nlp, query: &Query, frontier: &mut Option<Frontier>, context: &Context) -> Enclosure {
    let mut enclosure = portfolio::solve(State::new(nlp, *query, context), frontier);
    // A point clearly below a proved bound owes its value to the tolerance.
    let lower = enclosure.lower;
    enclosure.points.retain(|point| {
        point.violation == 0.0 || point.value >= lower - query.gap_at(point.value).max(query.feasibility)
    });
    enclosure
}
