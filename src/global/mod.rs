//! The global subsolver: a finite problem to an enclosure of its minimum.
//!
//! Two searches can answer a [`Query`]: the Moment-SOS [`hierarchy`] and interval branch and bound.
//! They take turns by estimated cost, and share their points, ranges and bound.

mod query;
mod state;

pub(crate) use query::{Enclosure, Query};
use state::State;

use crate::context::Context;
use crate::local::Nlp;
use crate::problem::Problem;

// Seam for `hierarchy` (to be removed once it exists):
//   impl Hierarchy {
//       /// `None` if the problem is not polynomial, even after lifts. Cheap: heavy work belongs in `step`.
//       fn new(state: &State) -> Option<Self>;
//       /// The estimated seconds of the next step, or why there can be none.
//       fn next_cost(&mut self, state: &State) -> Result<f64, Stop>;
//       /// One relaxation: calls `state.raise`, `state.polish`; may set `enclosure.{unbounded, minimizers}`; adds to `enclosure.effort`.
//       fn step(&mut self, state: &mut State);
//       /// After the gap has closed on the user's own problem: lists all minimizers while that costs at most `effort`.
//       fn list_minimizers(&mut self, state: &mut State, effort: f64);
//   }

/// Minimizes `problem` globally, as far as `query` asks.
pub(crate) fn minimize(problem: &Problem, query: &Query, context: &Context) -> Enclosure {
    let nlp = Nlp::new(problem);
    let state = State {
        problem,
        nlp: &nlp,
        query: *query,
        context,
        ranges: problem.ranges(),
        enclosure: Enclosure::default(),
    };
    state.enclosure
}
