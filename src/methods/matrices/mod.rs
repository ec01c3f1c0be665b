//! Models with matrix inequalities.
//!
//! Without a quantifier, a linear one is a semidefinite program and a polynomial one has localizing
//! matrices. A `forall` on a fixed set is an exchange method around those. Whatever that leaves open
//! is solved as the semi-infinite program [`Model::scalarized`].

mod finite;
mod linear;
mod robust;

use crate::Result;
use crate::base::context::Context;
use crate::base::limits;
use crate::base::outcome::{Stop, WorstCase};
use crate::base::settings::Method;
use crate::model::answer::Answer;
use crate::model::{Class, Expr, Model};

/// A larger matrix is not made scalar after the other ways have failed: each of its rows would be a
/// global problem in as many variables.
const LARGEST_SCALARIZED: usize = 12;

pub(super) fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    let is_direct = matches!(method, Method::Auto | Method::Moment)
        && matches!(model.class(), Class::Pop | Class::Nlp | Class::Sip)
        && model
            .constraints
            .iter()
            .map(|c| &c.body)
            .chain([&model.objective])
            .flat_map(|e| e.entries())
            .all(|e| e.degree().is_some());
    // Made scalar, a matrix of side `n` takes `n³` operations, and `n⁴` in a set.
    if !is_direct || !model.foralls.is_empty() {
        let work = |e: &Expr, n: u32| e.matrix().map_or(0, |matrix| (matrix.side() as u64).pow(n));
        let in_sets = model.sets().flat_map(|set| &set.constraints).map(|row| work(&row.body, 4));
        limits::EXPANSION.check(model.expressions().map(|e| work(e, 3)).chain(in_sets).sum::<u64>())?;
    }
    let mut answer = if is_direct { robust::solve(model, context) } else { Answer::default() };
    let is_large =
        model.expressions().filter_map(|e| e.matrix()).any(|matrix| matrix.side() > LARGEST_SCALARIZED);
    let is_over = answer.is_decided(context.settings) || context.stop().is_some();
    if is_direct && (is_over || is_large || method == Method::Moment || context.settings.order.is_some()) {
        answer.stopped_by = context.stop().or(answer.stopped_by).or(Some(Stop::Numerical));
        return Ok(answer);
    }

    let mut scalar = model.scalarized();
    if let Some(best) = &answer.incumbent {
        model.decisions.iter().for_each(|&i| scalar.variables[i].start = Some(best.point[i]));
    }
    let method = match method {
        Method::Auto | Method::Interval if model.foralls.is_empty() => Method::Auto,
        Method::Auto => scalar.method(context.settings),
        named => named,
    };
    let mut found = super::dispatch(&scalar, method, context)?;
    if let Some(best) = &mut found.incumbent {
        best.worst_cases = merged(std::mem::take(&mut best.worst_cases));
    }
    found.raise(answer.bound, answer.guarantee);
    answer.incumbent.take().into_iter().for_each(|best| found.improve(best));
    Ok(Answer { cuts: Vec::new(), branch_table: Vec::new(), ..found })
}

/// The worst cases of a scalarized model without its own variables, and one for all faces of a matrix.
fn merged(mut cases: Vec<WorstCase>) -> Vec<WorstCase> {
    for point in cases.iter_mut().flat_map(|case| case.parameter.iter_mut().chain(&mut case.recourse)) {
        point.0.retain(|(name, _)| !name.starts_with('`'));
    }
    cases.retain(|case| case.parameter.as_ref().is_none_or(|parameter| !parameter.0.is_empty()));
    let groups = cases.chunk_by(|a, b| a.label == b.label);
    groups.filter_map(|faces| faces.iter().min_by(|a, b| a.margin.total_cmp(&b.margin))).cloned().collect()
}
