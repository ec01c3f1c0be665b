//! A proof under construction: the checker's own node, with the steps taken so far.
//!
//! Every step goes through the checker's rules as it is taken, so the search may be as rash as it likes.

use rustc_hash::FxHashSet;

use super::numbers::{Float, to_float, to_floats};
use super::ranges::Shadow;
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::certificate::check::{
    self, Block, Budget, Case, Fault, Identity, Mark, Node, Obligation, Statement, Step,
};

/// Why the work on a case ends. It travels as an error, so that `?` leaves a case that is closed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    /// The case is refuted.
    Closed,
    /// The case seems to have a solution.
    Counterexample,
    /// Relaxations refute the case, but free variables keep their identities from being made exact.
    Inexact,
    /// The work allowed for this attempt is spent.
    Spent,
    Stopped(Stop),
}

/// `Ok` while the case is still open.
pub(super) type Open<T = ()> = Result<T, End>;

pub(super) struct Tree<'a> {
    pub context: &'a Context<'a>,
    pub budget: &'a Budget<'a>,
    pub blocks: &'a [Block],
    pub node: Node,
    /// The hypotheses in doubles.
    pub shadows: Vec<Shadow>,
    pub steps: Vec<Step>,
    /// The hypothesis `c - f > 0` that denies the claim `f ≥ c`.
    pub goal: Option<usize>,
    /// The hypotheses that the present lemma does without.
    pub hidden: FxHashSet<usize>,
    /// A point near which the claim is tight, for as many variables as it has.
    pub centre: Vec<f64>,
    /// What has been taken from the blocks on the way to this node.
    pub taken: Vec<String>,
    /// How many of `taken` were there from the start.
    pub given: usize,
    /// The relaxations so far that could not be made exact.
    pub inexact: usize,
    /// The work so far, in estimated seconds.
    pub work: f64,
}

/// A state to which the tree can return.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    mark: Mark,
    taken: usize,
    steps: usize,
}

impl<'a> Tree<'a> {
    pub fn new(
        obligation: &'a Obligation,
        has_goal: bool,
        centre: &[f64],
        budget: &'a Budget,
        context: &'a Context,
    ) -> Self {
        Self {
            context,
            budget,
            blocks: &obligation.blocks,
            node: Node::default(),
            shadows: Vec::new(),
            steps: Vec::new(),
            goal: has_goal.then(|| obligation.hypotheses.len() - 1),
            hidden: FxHashSet::default(),
            centre: centre.to_vec(),
            taken: Vec::new(),
            given: 0,
            inexact: 0,
            work: 0.0,
        }
    }

    pub fn start(&mut self, obligation: &Obligation, statement: &Statement) -> Open {
        self.enter(obligation.first_case(statement))
    }

    fn enter(&mut self, case: Case) -> Open {
        self.shadows.extend(case.hypotheses.iter().map(|h| Shadow::new(&h.body, to_floats(&h.body))));
        if self.node.enter(case) { Ok(()) } else { Err(End::Closed) }
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { mark: self.node.mark(), taken: self.taken.len(), steps: self.steps.len() }
    }

    /// Returns to an earlier node, and keeps the steps since.
    fn leave(&mut self, to: Checkpoint) {
        self.node.go_back(to.mark);
        self.shadows.truncate(self.node.hypotheses.len());
        self.taken.truncate(to.taken);
    }

    pub fn undo(&mut self, to: Checkpoint) {
        self.leave(to);
        self.steps.truncate(to.steps);
    }

    /// Ends the work if the solve must stop.
    pub fn poll(&self) -> Open {
        self.context.stop().map_or(Ok(()), |stop| Err(End::Stopped(stop)))
    }

    /// The value of an exact computation, or `None` if it fails.
    pub fn checked<T>(&self, result: Result<T, Fault>) -> Open<Option<T>> {
        // The checker's limit on memory is for one path, and the finished text is held to it.
        self.budget.held.set(0);
        match result {
            Err(Fault::Interrupted) => Err(End::Stopped(self.context.stop().unwrap_or(Stop::Time))),
            other => Ok(other.ok()),
        }
    }

    /// Takes a step, has `refute` close all its cases but the last, and moves into that one.
    /// If the step does not hold, or `refute` leaves a case open, nothing changes and it returns false.
    pub fn take(&mut self, step: Step, refute: &mut dyn FnMut(&mut Self) -> Open) -> Open<bool> {
        let Some(mut cases) = self.checked(check::cases(&step, &self.node, self.blocks, self.budget))? else {
            return Ok(false);
        };
        let before = self.checkpoint();
        self.steps.push(step);
        let last = cases.pop().ok_or(End::Closed)?;
        for case in cases {
            match self.enter(case).and_then(|()| refute(self)) {
                Err(End::Closed) => self.leave(before),
                Err(end) => return Err(end),
                Ok(()) => {
                    self.undo(before);
                    return Ok(false);
                }
            }
        }
        self.enter(last).map(|()| true)
    }

    /// Closes the case if the identity holds.
    pub fn try_close(&mut self, identity: Identity) -> Open {
        self.take(Step::Contradiction(identity), &mut |_| Ok(())).map(drop)
    }

    pub fn float(&self, hypothesis: usize) -> &Float {
        &self.shadows[hypothesis].body
    }

    /// The box, to the nearest doubles.
    pub fn ranges(&self) -> Vec<Interval> {
        let range = |i| {
            let low = self.node.low(i).map_or(f64::NEG_INFINITY, |end| to_float(&end.value));
            Interval::new(low, self.node.high(i).map_or(f64::INFINITY, |end| to_float(&end.value)).max(low))
        };
        (0..self.node.integer.len()).map(range).collect()
    }

    /// The hypotheses that say more than the box does, and the goal.
    pub fn constraints(&self) -> impl Iterator<Item = usize> {
        let counts = |k: &usize| !self.shadows[*k].is_range() && !self.hidden.contains(k);
        (0..self.shadows.len()).filter(move |k| Some(*k) == self.goal || counts(k))
    }
}
