//! What a search leaves for the next one, on a problem with more constraints.
//!
//! The exchange method stops a search at the first good point, cuts that off and asks again. What
//! the search has excluded stays excluded, so it can go on with the boxes that were open.

use super::Search;
use super::region::Region;
use crate::algebra::interval::Interval;
use crate::global::State;
use crate::model::tape::{Node, Tape};

/// A cover of the feasible points with a value below `closed`, each by a box with a bound on that value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Frontier(Option<Cover>);

#[derive(Clone, Debug)]
struct Cover {
    /// Each with only those demands that splits have made.
    regions: Vec<Region>,
    /// The nodes that those demands speak of. A longer tape begins with the same.
    nodes: Vec<Node>,
    root: Vec<Interval>,
    closed: f64,
}

impl Search {
    /// A search that goes on from `frontier` if that covers all below the cutoff, and else a new one.
    /// It discards no point just because another is as good, since that one may be cut off later.
    pub fn resume(state: &mut State, frontier: Frontier) -> Self {
        let mut search = Self { keeps_all: true, ..Self::new(state) };
        if let Some(cover) = frontier.0.filter(|cover| cover.closed >= state.query.cutoff) {
            let shared =
                cover.nodes.iter().zip(&state.nlp.tape.nodes).take_while(|(old, new)| old == new).count();
            let renewed = |old: Region| {
                let mut region =
                    Region { bound: old.bound, depth: old.depth, ..Region::root(state.nlp, old.ranges) };
                region.demands.extend(old.demands.iter().filter(|demand| demand.node < shared));
                region
            };
            search.tree = cover.regions.into_iter().map(renewed).collect();
            (search.root, search.root_rounds) = (cover.root, None);
            search.tree.close(cover.closed);
            state.raise(search.bound());
        }
        search
    }

    /// What is left of a search that [`Search::resume`] began.
    pub fn into_frontier(self, tape: &Tape) -> Frontier {
        let Self { tree, root, .. } = self;
        let (closed, mut regions) = (tree.closed, tree.into_parts().collect::<Vec<_>>());
        regions.iter_mut().for_each(|region| region.demands.retain(|demand| demand.row.is_none()));
        Frontier(self.root_rounds.is_none().then(|| Cover {
            regions,
            nodes: tape.nodes.clone(),
            root,
            closed,
        }))
    }
}
