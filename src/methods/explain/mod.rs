//! What a user needs where there is no optimum: a conflict, a ray, or a next step.

mod advice;
mod conflict;
mod undefined;

use itertools::Itertools;

use crate::base::context::Context;
use crate::base::outcome::{Class, Outcome, Ray, Status};
use crate::engines::nlp::Nlp;
use crate::global::{self, Frontier, Query};
use crate::model::Model;
use crate::model::problem::Derivation;

/// The effort to find a ray again in the model's own variables, in estimated seconds.
const RAY_EFFORT: f64 = 0.1;

pub(super) fn explain(model: &Model, outcome: &mut Outcome, context: &Context) {
    let has_no_point =
        matches!(outcome.status, Status::Infeasible | Status::Unknown) && context.settings.explain;
    let undefined = has_no_point.then(|| undefined::note(model, context)).flatten();
    match outcome.status {
        Status::Unknown if undefined.is_some() => {}
        Status::Feasible | Status::Unknown => outcome.advice = advice::advice(model, outcome, context),
        _ if !context.settings.explain => {}
        Status::Infeasible => outcome.conflict = conflict::conflict(model, context),
        Status::Unbounded => outcome.ray = ray(model, context),
        _ => {}
    }
    outcome.notes.extend(undefined);
}

/// A straight `path` with its parameter shifted by a whole number, so that it starts nearer the origin.
fn shifted(mut path: Vec<Vec<(i32, f64)>>) -> Vec<Vec<(i32, f64)>> {
    let part = |terms: &[(i32, f64)], n: i32| {
        terms.iter().filter(|term| term.0 == n).map(|term| term.1).sum::<f64>()
    };
    let is_straight = path.iter().flatten().all(|term| matches!(term.0, 0 | 1));
    let steps =
        path.iter().map(|terms| (part(terms, 0) / part(terms, 1)).trunc()).filter(|steps| steps.is_finite());
    if let Some(steps) = steps.reduce(f64::min).filter(|steps| is_straight && *steps > 0.0) {
        for terms in &mut path {
            *terms = vec![(0, (-steps).mul_add(part(terms, 1), part(terms, 0))), (1, part(terms, 1))];
            terms.retain(|term| term.1 != 0.0);
        }
    }
    path
}

/// The path of the last proof of unboundedness, where that was in the decisions of `model`.
fn ray(model: &Model, context: &Context) -> Option<Ray> {
    let path = match model.class() {
        Class::Sip | Class::Gsip | Class::Minmax => context.obstacles().ray.take(),
        Class::Pop | Class::Nlp if model.has_matrices() => context.obstacles().ray.take(),
        // The solve may have worked on a smaller problem, which a search that is to be resumed does not.
        Class::Pop | Class::Nlp => context.aside(context.settings.clone(), f64::INFINITY, |context| {
            let query = Query { effort: RAY_EFFORT, ..Query::new(context.settings) };
            global::resume(
                &Nlp::new(&Derivation::upper_level(model).problem),
                &query,
                &mut Some(Frontier::default()),
                context,
            );
            context.obstacles().ray.take()
        }),
        _ => None,
    }
    .map(shifted)?;
    let is_unused = |name: &&str| model.variables.iter().all(|variable| variable.name != *name);
    let parameter = ["t", "s", "tau"].into_iter().find(is_unused).unwrap_or("τ").to_string();
    let term = |&(exponent, c): &(i32, f64)| {
        let power =
            if exponent.abs() == 1 { parameter.clone() } else { format!("{parameter}^{}", exponent.abs()) };
        match (exponent.signum(), c) {
            (0, _) => c.to_string(),
            (-1, _) => format!("{c}/{power}"),
            (_, 1.0) => power,
            (_, -1.0) => format!("-{power}"),
            _ => format!("{c}*{power}"),
        }
    };
    let coordinate = |(&i, terms): (&usize, &Vec<(i32, f64)>)| {
        let formula = if terms.is_empty() {
            "0".into()
        } else {
            terms.iter().map(term).join(" + ").replace("+ -", "- ")
        };
        (model.variables[i].name.clone(), formula)
    };
    let coordinates = model.decisions.iter().zip(path.get(..model.decisions.len())?).map(coordinate);
    Some(Ray { coordinates: coordinates.collect(), parameter })
}
