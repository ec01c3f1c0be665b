//! What a search leaves for the next one, on a problem with more constraints.
//!
//! The exchange method stops a search at the first good point, cuts that off and asks again. What
//! the search has excluded stays excluded, so it can go on with the boxes that were open.

use super::Search;
use super::region::Region;
use crate::algebra::interval::Interval;
use crate::global::State;

/// A cover of the feasible points with a value below `closed`, each by a box with a bound on that value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Frontier(Option<Cover>);

#[derive(Clone, Debug)]
struct Cover {
    /// The bound, the ranges and the depth of each box.
    boxes: Vec<(f64, Vec<Interval>, usize)>,
    root: Vec<Interval>,
    closed: f64,
}

impl Search {
    /// A search that goes on from `frontier` if that covers all below the cutoff, and else a new one.
    /// It discards no point just because another is as good, since that one may be cut off later.
    pub fn resume(state: &mut State, frontier: Frontier) -> Self {
        let mut search = Self { keeps_all: true, ..Self::new(state) };
        if let Some(cover) = frontier.0.filter(|cover| cover.closed >= state.query.cutoff) {
            let region = |(bound, ranges, depth)| Region { bound, depth, ..Region::root(state.nlp, ranges) };
            search.open = cover.boxes.into_iter().map(region).collect();
            (search.root, search.root_rounds) = (cover.root, None);
            search.closed = cover.closed;
            state.raise(search.bound());
        }
        search
    }

    /// What is left of a search that [`Search::resume`] began.
    pub fn into_frontier(self) -> Frontier {
        let Self { open, root, closed, .. } = self;
        // Boxes do not record the splits of other nodes, and without those many are the same.
        if open.iter().any(|region| region.demands.iter().any(|demand| demand.row.is_none())) {
            return Frontier(None);
        }
        let boxes = open.into_iter().map(|region| (region.bound, region.ranges, region.depth)).collect();
        Frontier(self.root_rounds.is_none().then_some(Cover { boxes, root, closed }))
    }
}
