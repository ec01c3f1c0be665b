//! Discretization methods: finitely many instances stand in for a quantifier.
//!
//! There is one loop, [`Run::exchange`]. A method is a rule for [`Cuts`] and one for [`UpperBounds`].

mod exchange;
mod pool;
mod worst;

pub(crate) use exchange::{Cuts, Run, Separation, UpperBounds};
pub(crate) use pool::Pool;
pub(crate) use worst::WorstPoints;

use crate::Result;
use crate::answer::Answer;
use crate::context::Context;
use crate::model::Model;
use crate::quantifier::Program;
use crate::settings::Method;

/// Solves a SIP, a GSIP or a min-max model by `method`.
pub(crate) fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    let program = Program::new(model);
    let run = Run::new(context);
    Ok(by_method(WorstPoints::new(&program, &run), method, run))
}

/// Runs the loop on `cuts`, with the upper bounds that `method` names.
pub(crate) fn by_method<C: Cuts + Clone>(mut cuts: C, _method: Method, run: Run) -> Answer {
    run.exchange(&mut cuts, &mut ())
}
