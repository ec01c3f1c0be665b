//! All minimizers of a problem whose minimum is known, by a flat truncation.

use super::hierarchy::Hierarchy;
use super::state::State;
use super::{Enclosure, Query};
use crate::base::context::Context;
use crate::engines::nlp::{Candidate, Nlp};

/// All minimizers, if a flat truncation is found within the effort of `query`. `points` are the best known.
pub(crate) fn flat_minimizers(
    nlp: &Nlp,
    points: Vec<Candidate>,
    query: &Query,
    context: &Context,
) -> Option<Vec<Vec<f64>>> {
    let enclosure = Enclosure { points, ..Enclosure::default() };
    let mut state = State { enclosure, ..State::new(nlp, *query, context) };
    Hierarchy::new(&state)?.list_minimizers(&mut state, query.effort);
    Some(state.enclosure.minimizers).filter(|list| !list.is_empty())
}
