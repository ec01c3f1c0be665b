//! (BLP-LBP): the leader chooses both levels, subject to cuts and the follower's conditions.

use super::conditions::{Conditions, Form};
use crate::base::context::Context;
use crate::model::problem::{Derivation, Problem};
use crate::model::{Alternatives, Model};

/// The forms are compared only on solves of at most this effort. Longer ones are not run twice.
pub(super) const LONGEST_TRIAL: f64 = 0.05;

/// The lower-bounding problem, in each form of the conditions.
pub(super) struct Relaxation<'a> {
    model: &'a Model,
    conditions: Option<Conditions<'a>>,
    /// The forms that were not needed yet.
    untried: Vec<Form>,
    /// The problem without cuts in the other forms. The first is in use.
    built: Vec<Derivation<'a>>,
    cuts: Vec<Alternatives>,
}

impl<'a> Relaxation<'a> {
    pub fn new(model: &'a Model, conditions: Option<Conditions<'a>>, context: &Context) -> Self {
        let untried = conditions.as_ref().map_or(Vec::new(), Conditions::forms);
        let mut relaxation = Self { model, conditions, untried, built: Vec::new(), cuts: Vec::new() };
        relaxation.build(context);
        relaxation
    }

    fn build(&mut self, context: &Context) {
        let mut lower = Derivation::upper_level(self.model);
        if let Some(conditions) = &self.conditions {
            match self.untried.remove(0) {
                Form::Edges => conditions.impose_edges(&mut lower),
                Form::Multipliers => conditions.impose_multipliers(&mut lower, context),
            }
        }
        self.built.push(lower);
    }

    /// Goes over to the other form, if there is one and a solve of this `effort` is worth repeating.
    pub fn switch(&mut self, effort: f64, context: &Context) -> bool {
        if effort > LONGEST_TRIAL {
            return false;
        }
        if !self.untried.is_empty() {
            self.build(context);
        }
        self.built.rotate_left(1);
        self.built.len() > 1
    }

    /// Demands one of `alternatives`, which are constraints of the model.
    pub fn add(&mut self, alternatives: &Alternatives) {
        self.cuts.push(alternatives.iter().map(|all| self.built[0].constraints(all)).collect());
    }

    pub fn problem(&self) -> Problem {
        let mut problem = self.built[0].problem.clone();
        self.cuts.iter().for_each(|cut| problem.require_any(cut.clone()));
        problem
    }
}
