//! Chooses and runs a method: [`Settings`] in, [`Outcome`] out.

mod auto;
mod bilevel;
mod cells;
mod counterpart;
pub(crate) mod cuts;
pub(crate) mod disjunctive;
mod esip;
mod exchange;
mod explain;
mod finite;
mod focused;
mod libdips;
mod matrices;
mod measures;
mod minimizers;
mod reduction;
mod relaxations;
pub(crate) mod report;
mod route;
mod runaway;
mod sos;
mod staged;
mod symmetric;

use std::ops::ControlFlow;

use crate::base::context::{Context, Event, Observer, Shelf};
use crate::base::outcome::Outcome;
use crate::base::settings::{Backend, Method, Settings, Subsolver};
use crate::model::answer::Answer;
use crate::model::{Class, Model};
use crate::{Error, Result};
use auto::Auto;
use cuts::Pool;
use exchange::{Cuts, Run, Separation, UpperBounds};
use libdips::{WorstPoints, by_method};
pub(crate) use route::describe;

impl Model {
    /// Solves the model.
    ///
    /// # Errors
    /// Only for bad settings, or a method that does not fit the model. Infeasibility, limits and
    /// numerical trouble are told by the outcome.
    pub fn solve(&self, settings: &Settings) -> Result<Outcome> {
        self.run(settings, None, None)
    }

    /// [`Model::solve`] with an observer, which may be called from any thread. If it returns
    /// `Break`, the solve ends with the best result so far.
    ///
    /// # Errors
    /// As for [`Model::solve`].
    pub fn solve_with(
        &self,
        settings: &Settings,
        observer: impl Fn(&Event<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Outcome> {
        self.run(settings, Some(&observer), None)
    }

    /// The method that [`Model::solve`] would run. `Auto` stands for the default of the class.
    pub fn method(&self, settings: &Settings) -> Method {
        match settings.method {
            method if self.has_matrices() || !self.measures.is_empty() => method,
            Method::Auto if route::prefers_branches(self, settings.certify) => Method::Disjunctive,
            method => method,
        }
    }

    pub(crate) fn run(
        &self,
        settings: &Settings,
        observer: Option<Observer<'_>>,
        shelf: Option<&Shelf>,
    ) -> Result<Outcome> {
        settings.validate()?;
        let started = std::time::Instant::now();
        let method = self.method(settings);
        let subsolver = match (method, settings.subsolver) {
            (Method::Moment, _) | (Method::Kkt, Subsolver::Auto) => Subsolver::Moment,
            (Method::Interval, _) => Subsolver::Interval,
            (Method::Auto | Method::Disjunctive, Subsolver::Auto) => Subsolver::Fastest,
            (_, Subsolver::Auto) => Subsolver::MomentFirst,
            (_, chosen) => chosen,
        };
        let sdp = match (method, settings.sdp) {
            (Method::Kkt, Backend::Auto) => Backend::Clarabel,
            (_, chosen) => chosen,
        };
        let settings = Settings { subsolver, sdp, ..settings.clone() };
        let mut context = Context::observed(&settings, observer, self.sign());
        (context.started, context.shelf) = (started, shelf);
        let model = self.with_limits();
        let mut answer = solve(&model, method, &context)?;
        minimizers::complete(&model, method, &mut answer, &context);
        let certificate =
            settings.certify.then(|| crate::certificate::prove::certify(self, &mut answer, &context));
        let mut outcome = report::outcome(self, method, answer, &context);
        explain::explain(&model, &mut outcome, &context);
        Ok(Outcome { certificate: certificate.flatten(), seconds: context.seconds(), ..outcome })
    }
}

/// Runs `method`; `auto` first looks for a route.
fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    match method {
        Method::Auto if !model.has_matrices() && model.measures.is_empty() => route::solve(model, context),
        _ => dispatch(model, method, context),
    }
}

fn dispatch(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    if model.has_matrices() {
        return matrices::solve(model, method, context);
    }
    match (method, model.class()) {
        (_, Class::Gmp) => measures::solve(model, method, context),
        (Method::Auto | Method::Moment | Method::Interval, Class::Pop | Class::Nlp) => {
            finite::solve(model, context)
        }

        (Method::Kkt | Method::Disjunctive | Method::Extension, _) => {
            disjunctive::solve(model, method, context)
        }
        (
            Method::Auto | Method::BlankenshipFalk | Method::Rrhs | Method::Oracle | Method::Hybrid,
            Class::Sip | Class::Gsip | Class::Minmax,
        )
        | (Method::GsipRrhs, Class::Sip | Class::Gsip)
        | (Method::FalkHoffman, Class::Minmax) => libdips::solve(model, method, context),

        (Method::Auto | Method::Bilevel | Method::BilevelBox, Class::Bilevel) => {
            bilevel::solve(model, method, context)
        }
        (Method::Auto | Method::BlankenshipFalk | Method::Rrhs | Method::Hybrid, Class::Esip) => {
            Ok(esip::solve(model, method, context))
        }
        (
            Method::Greedy | Method::TwoGreedy | Method::GreedyOpt | Method::Opt,
            Class::Sip | Class::Minmax,
        ) => focused::solve(model, method, context),
        (Method::Sos, Class::Sip | Class::Minmax) => sos::solve(model, context),

        (Method::Reduction, Class::Sip) => reduction::solve(model, context),
        (_, class) => {
            Err(Error::unsuitable(format!("method `{method}` does not solve a model of class {class}"))
                .with_help("leave the method at `auto`, which takes every class"))
        }
    }
}
