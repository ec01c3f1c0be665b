//! The one place where a status is decided: from a method's bounds, in the user's terms.

use crate::base::context::Context;
use crate::base::outcome::{MeasureReport, Outcome, Point, Status, Stop};
use crate::base::settings::Method;
use crate::model::Model;
use crate::model::answer::Answer;

/// How the note begins on a result whose point and bound cannot both be right.
const CONTRADICTION: &str = "point and bound contradict each other";

pub(crate) fn outcome(model: &Model, method: Method, mut answer: Answer, context: &Context) -> Outcome {
    let upper = answer.upper();
    // One of the two is false, or the point lives off the tolerance. So neither is reported.
    if upper < answer.bound - context.settings.gap.max(context.settings.feasibility) * upper.abs().max(1.0) {
        let [point, bound] = [upper, answer.bound].map(|value| model.sign() * value);
        answer.notes.push(format!(
            "{CONTRADICTION}: a point that passed the check has {point}, and the bound is {bound}"
        ));
        (answer.incumbent, answer.bound, answer.stopped_by) =
            (None, f64::NEG_INFINITY, Some(Stop::Numerical));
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
    let steps = context.history().last().map_or(0, |last| last.iteration);
    Outcome {
        class: model.class(),
        method,
        status,
        stopped_by: (!status.is_decided()).then_some(stop),
        objective: best.as_ref().map(|best| in_sense(best.value)),
        point: best.as_ref().map(|best| with_atoms(named(&best.point), &answer.measures)),
        bound: (bound.is_finite() && status != Status::Unbounded).then(|| in_sense(bound)),
        guarantee: best.as_ref().map_or(answer.guarantee, |best| best.guarantee.min(answer.guarantee)),
        minimizers: answer
            .minimizers
            .iter()
            .filter(|_| status == Status::Optimal)
            .map(|x| named(x))
            .collect(),
        worst_cases: best.map(|best| best.worst_cases).unwrap_or_default(),
        iterations: answer.iterations.max(steps),
        subproblems: *context.subproblems(),
        branches: answer.branches,
        branch_table: answer.branch_table,
        measures: answer.measures,
        conflict: Vec::new(),
        ray: None,
        advice: Vec::new(),
        history: context.history().clone(),
        notes: answer.notes,
        certificate: None,
        seconds: context.seconds(),
    }
}

/// `point`, with an entry for the weight and for each coordinate of every atom.
fn with_atoms(mut point: Point, measures: &[MeasureReport]) -> Point {
    for MeasureReport { name, atoms, .. } in measures {
        for (k, (weight, place)) in (1..).zip(atoms) {
            let entries = [("weight", *weight)].into_iter().chain(place.iter());
            point.0.extend(entries.map(|(own, value)| (format!("{name}.atom[{k}].{own}"), value)));
        }
    }
    point
}
