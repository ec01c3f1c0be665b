//! Chooses and runs a method: [`Settings`] in, [`Outcome`] out.

mod finite;
pub(crate) mod report;
mod sos;

use std::ops::ControlFlow;

use crate::answer::Answer;
use crate::context::{Context, Event, Observer};
use crate::model::{Class, Model};
use crate::outcome::Outcome;
use crate::settings::{Method, Settings, Subsolver};
use crate::{Error, Result};

impl Model {
    /// Solves the model.
    ///
    /// # Errors
    /// Only for bad settings, or a method that does not fit the model. Infeasibility, limits and
    /// numerical trouble are told by the outcome.
    pub fn solve(&self, settings: &Settings) -> Result<Outcome> {
        self.run(settings, None)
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
        self.run(settings, Some(&observer))
    }

    /// The method that [`Model::solve`] would run. `Auto` stands for the default of the class.
    pub fn method(&self, settings: &Settings) -> Method {
        match settings.method {
            Method::Auto if crate::disjunctive::is_preferred(self) => Method::Disjunctive,
            method => method,
        }
    }

    fn run(&self, settings: &Settings, observer: Option<Observer<'_>>) -> Result<Outcome> {
        settings.validate()?;
        let method = self.method(settings);
        let subsolver = match method {
            Method::Moment => Subsolver::Moment,
            Method::Interval => Subsolver::Interval,
            _ => settings.subsolver,
        };
        let settings = Settings { subsolver, ..settings.clone() };
        let context = Context::observed(&settings, observer, self.sign());
        let mut answer = dispatch(self, method, &context)?;
        let certificate = settings.certify.then(|| crate::certify::certify(self, &mut answer, &context));
        Ok(Outcome { certificate: certificate.flatten(), ..report::outcome(self, method, answer, &context) })
    }
}

fn dispatch(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    match (method, model.class()) {
        (Method::Auto | Method::Moment | Method::Interval, Class::Pop | Class::Nlp) => {
            finite::solve(model, context)
        }

        (Method::Disjunctive | Method::Extension, _) => crate::disjunctive::solve(model, method, context),
        (
            Method::Auto | Method::BlankenshipFalk | Method::Rrhs | Method::Oracle | Method::Hybrid,
            Class::Sip | Class::Gsip | Class::Minmax,
        )
        | (Method::GsipRrhs, Class::Sip | Class::Gsip)
        | (Method::FalkHoffman, Class::Minmax) => crate::discretize::solve(model, method, context),

        (Method::Auto | Method::Bilevel | Method::BilevelBox, Class::Bilevel) => {
            crate::discretize::bilevel::solve(model, method, context)
        }
        (Method::Auto | Method::BlankenshipFalk | Method::Rrhs | Method::Hybrid, Class::Esip) => {
            Ok(crate::discretize::esip::solve(model, method, context))
        }
        (
            Method::Greedy | Method::TwoGreedy | Method::GreedyOpt | Method::Opt,
            Class::Sip | Class::Minmax,
        ) => crate::discretize::focused::solve(model, method, context),
        (Method::Sos, Class::Sip | Class::Minmax) => sos::solve(model, context),

        (Method::Reduction, Class::Sip) => crate::reduction::solve(model, context),
        (_, class) => {
            Err(Error::unsuitable(format!("method `{method}` does not solve a model of class {class}"))
                .with_help("leave the method at `auto`, which takes every class"))
        }
    }
}
