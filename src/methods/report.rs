//! The one place where a status is decided: from a method's bounds, in the user's terms.

use crate::base::context::Context;
use crate::base::outcome::{Outcome, Status, Stop};
use crate::base::settings::Method;
use crate::model::Model;
use crate::model::answer::Answer;

pub(crate) fn outcome(model: &Model, method: Method, mut answer: Answer, context: &Context) -> Outcome {
    let upper = answer.upper();
    // Only a point that lives off the tolerance can lie clearly below a valid bound.
    if upper < answer.bound - context.settings.gap.max(context.settings.feasibility) * upper.abs().max(1.0) {
        answer.notes.push(
            "a point within the tolerance was withheld, since it is better than the bound allows".into(),
        );
        answer.incumbent = None;
    }
    let status = match &answer.incumbent {
        _ if answer.unbounded => Status::Unbounded,
        None if answer.bound == f64::INFINITY => Status::Infeasible,
        None => Status::Unknown,
        Some(_) if answer.is_decided(context.settings) => Status::Optimal,
        Some(_) if answer.converged_locally => Status::Local,
        Some(_) => Status::Feasible,
    };
    let stop = answer.stopped_by.or_else(|| context.stop()).unwrap_or(Stop::Numerical);
    let bound = answer.bound.min(answer.upper());
    let best = answer.incumbent.filter(|_| status != Status::Unbounded);
    let reported = model.reported();
    let named = |point: &[f64]| model.named(&reported, reported.iter().map(|&i| point[i]));
    let in_sense = |value: f64| model.sign() * value + 0.0;
    Outcome {
        class: model.class(),
        method,
        status,
        stopped_by: (!status.is_decided()).then_some(stop),
        objective: best.as_ref().map(|best| in_sense(best.value)),
        point: best.as_ref().map(|best| named(&best.point)),
        bound: (bound.is_finite() && status != Status::Unbounded).then(|| in_sense(bound)),
        guarantee: best.as_ref().map_or(answer.guarantee, |best| best.guarantee.min(answer.guarantee)),
        minimizers: answer
            .minimizers
            .iter()
            .filter(|_| status == Status::Optimal)
            .map(|x| named(x))
            .collect(),
        worst_cases: best.map(|best| best.worst_cases).unwrap_or_default(),
        iterations: answer.iterations,
        subproblems: *context.subproblems(),
        branches: answer.branches,
        branch_table: answer.branch_table,
        notes: answer.notes,
        certificate: None,
        seconds: context.seconds(),
    }
}
