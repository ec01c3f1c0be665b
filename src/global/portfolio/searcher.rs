//! One face for the searches that take turns.

use super::points::{FIRST_STARTS, Multistart};
use crate::base::outcome::Stop;
use crate::global::State;
use crate::global::branch::Search;
use crate::global::hierarchy::Hierarchy;

/// The part of a turn that another search fills beside it. Estimates err, and the turn should not wait.
const COMPANY: f64 = 0.8;

/// Who takes a turn. The first three are the same tree with other rules.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Turn {
    /// With linear relaxations.
    Linear,
    /// With moments of order 1.
    Shor,
    /// With propagation alone.
    Boxes,
    Hierarchy,
    Multistart,
}

pub(super) const TURNS: [Turn; 5] =
    [Turn::Linear, Turn::Shor, Turn::Boxes, Turn::Hierarchy, Turn::Multistart];

#[derive(Default)]
pub(super) enum Searcher {
    /// It has not been needed so far.
    #[default]
    Waiting,
    /// The problem is not of its kind.
    Unsuited,
    Tree(Box<Search>),
    Hierarchy(Box<Hierarchy>),
    Multistart(Multistart),
}

impl From<Search> for Searcher {
    fn from(search: Search) -> Self {
        Self::Tree(Box::new(search))
    }
}

impl Searcher {
    /// The estimated seconds of its next step, or why there can be none; `None` unless it is set up.
    pub fn next_cost(&self, state: &State) -> Option<Result<f64, Stop>> {
        match self {
            Self::Waiting | Self::Unsuited => None,
            Self::Tree(search) => Some(search.next_cost(state)),
            Self::Hierarchy(hierarchy) => Some(hierarchy.next_cost(state)),
            Self::Multistart(multistart) => Some(Ok(multistart.last)),
        }
    }

    /// The bound that it has reached by itself, once that can be judged.
    pub fn bound(&self, state: &State) -> Option<f64> {
        match self {
            Self::Tree(search) => search.has_had_its_chance().then(|| search.bound()),
            Self::Hierarchy(hierarchy) => hierarchy.judged_bound(state),
            _ => None,
        }
    }

    /// Whether its next step has work for one thread only.
    pub fn is_serial(&self, state: &State) -> bool {
        match self {
            Self::Tree(search) => search.is_serial(),
            Self::Hierarchy(hierarchy) => hierarchy.is_serial(state),
            _ => false,
        }
    }

    pub fn step(&mut self, state: &mut State) {
        match self {
            Self::Waiting | Self::Unsuited => {}
            Self::Tree(search) => search.step(state),
            Self::Hierarchy(hierarchy) => hierarchy.step(state),
            Self::Multistart(multistart) => multistart.step(state, FIRST_STARTS, f64::INFINITY),
        }
    }

    /// Whether its next step is sure to take less than a turn of so many estimated `seconds`. A first one may not, and
    /// the hierarchy's own findings, such as atoms, would be lost with its copy of the state.
    pub fn fits_beside(&self, state: &State, seconds: f64) -> bool {
        let is_foreseeable = match self {
            Self::Tree(search) => search.regions > 0,
            other => matches!(other, Self::Multistart(_)),
        };
        is_foreseeable
            && self.next_cost(state).is_some_and(|cost| cost.is_ok_and(|cost| cost < COMPANY * seconds))
    }

    /// Works on `fork` beside a turn of so many estimated `seconds`.
    pub fn accompany(&mut self, fork: &mut State, seconds: f64) {
        loop {
            let (before, left) = (fork.enclosure.effort, seconds - fork.enclosure.effort / COMPANY);
            if left < 0.1 * seconds
                || !self.fits_beside(fork, left)
                || fork.is_done()
                || fork.context.stop().is_some()
            {
                return;
            }
            match self {
                Self::Multistart(multistart) => multistart.step(fork, FIRST_STARTS, COMPANY * left),
                _ => self.step(fork),
            }
            if fork.enclosure.effort == before {
                return;
            }
        }
    }
}
