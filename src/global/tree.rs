//! The open parts of a branch and bound, lowest bound first. Every such search keeps its parts here.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::base::context::Context;
use crate::base::outcome::Stop;

/// A part of a feasible set.
pub(crate) trait Part {
    /// No point of it has a lower value.
    fn bound(&self) -> f64;

    /// Among equal bounds the shallowest part is taken, so that no endless dive starves the rest.
    fn depth(&self) -> usize {
        0
    }

    /// The memory that it holds besides its own size.
    fn bytes(&self) -> usize;
}

/// The parts that are open, and a bound on all others.
#[derive(Clone, Debug)]
pub(crate) struct Tree<P> {
    open: BinaryHeap<Ranked<P>>,
    bytes: usize,
    pub closed: f64,
}

impl<P: Part> FromIterator<P> for Tree<P> {
    fn from_iter<I: IntoIterator<Item = P>>(parts: I) -> Self {
        let mut tree = Self { open: BinaryHeap::new(), bytes: 0, closed: f64::INFINITY };
        tree.extend(parts);
        tree
    }
}

impl<P: Part> Tree<P> {
    pub fn extend(&mut self, parts: impl IntoIterator<Item = P>) {
        for part in parts {
            self.bytes += part.bytes();
            self.open.push(Ranked(part));
        }
    }

    /// The part that is next in turn.
    pub fn next(&self) -> Option<&P> {
        self.open.peek().map(|next| &next.0)
    }

    /// Takes out that part.
    pub fn pop(&mut self) -> Option<P> {
        self.open.pop().map(|next| next.0).inspect(|part| self.bytes -= part.bytes())
    }

    /// Takes note of the `bound` on a part that is not put back.
    pub fn close(&mut self, bound: f64) {
        self.closed = self.closed.min(bound);
    }

    /// A bound on all parts but those that are being worked on.
    pub fn bound(&self) -> f64 {
        self.next().map_or(self.closed, |next| next.bound().min(self.closed))
    }

    /// The open parts, in no order.
    pub fn parts(&self) -> impl ExactSizeIterator<Item = &P> {
        self.open.iter().map(|part| &part.0)
    }

    pub fn into_parts(self) -> impl Iterator<Item = P> {
        self.open.into_iter().map(|part| part.0)
    }

    /// Fails once the tree could not double within the memory limit.
    pub fn check_memory(&self, context: &Context) -> Result<(), Stop> {
        let bytes = (self.bytes + 2 * size_of::<P>() * self.open.len()) as f64;
        context.has_room(2.0 * bytes).then_some(()).ok_or(Stop::Memory)
    }
}

/// The greatest is the next to take.
#[derive(Clone, Debug)]
struct Ranked<P>(P);

impl<P: Part> Ord for Ranked<P> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.bound().total_cmp(&self.0.bound()).then(other.0.depth().cmp(&self.0.depth()))
    }
}

impl<P: Part> PartialOrd for Ranked<P> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<P: Part> PartialEq for Ranked<P> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<P: Part> Eq for Ranked<P> {}
