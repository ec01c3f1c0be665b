//! What `auto` makes of a model with quantifiers before it discretizes them.
//!
//! | It finds | It solves |
//! | --- | --- |
//! | equations that define one state after another | the model without those states |
//! | constraints that are affine in many parameters | the robust [`counterpart`] |
//! | few decisions that move a polyhedron of many rows | the [`cells`] of decisions |
//! | small polyhedra that move | the branches of [`disjunctive`] |
//! | anything else, or a route that leaves it undecided | the discretization |

use super::cuts::Program;
use super::{cells, counterpart, disjunctive, dispatch};
use crate::Result;
use crate::base::context::Context;
use crate::base::outcome::Point;
use crate::base::settings::{Method, Settings};
use crate::engines::nlp::Nlp;
use crate::model::answer::{Answer, Block};
use crate::model::problem::Derivation;
use crate::model::{Class, Expr, Model, Set};
use crate::presolve::components::components;
use crate::presolve::defined::Definitions;
use crate::presolve::recurrence::Unrolled;

/// Solves `model` by the first route that applies.
pub(super) fn solve(model: &Model, context: &Context) -> Result<Answer> {
    match Unrolled::new(model).filter(|_| !matches!(model.class(), Class::Pop | Class::Nlp)) {
        Some(unrolled) => Ok(with_states(model, &unrolled, by_duality(&unrolled.model, context)?)),
        None => by_duality(model, context),
    }
}

fn by_duality(model: &Model, context: &Context) -> Result<Answer> {
    if cells::suits(model) {
        return or_general(cells::solve(model, context), model, "the cells leave", context);
    }
    let is_candidate = matches!(model.class(), Class::Sip | Class::Gsip | Class::Minmax)
        && counterpart::may_apply(model, context.settings.certify);
    let program = is_candidate.then(|| Program::new(model));
    let Some((program, dual)) = program.as_ref().and_then(|p| Some((p, counterpart::of(p, context)?))) else {
        return dispatch(model, Method::Auto, context);
    };
    context.log(|| {
        format!(
            "the counterpart has {} variables and {} constraints",
            dual.decisions.len(),
            dual.constraints.len()
        )
    });
    let answer = counterpart::restored(program, dispatch(&dual, Method::Auto, context)?, context);
    or_general(answer, model, "the counterpart leaves", context)
}

/// `first`, joined with the answer of the general method if `what` the model undecided before the time is up.
pub(super) fn or_general(first: Answer, model: &Model, what: &str, context: &Context) -> Result<Answer> {
    if first.is_decided(context.settings) || context.stop().is_some() {
        return Ok(first);
    }
    context.log(|| format!("{what} it undecided; the general method takes over"));
    let mut second = dispatch(model, Method::Auto, context)?;
    if !second.unbounded {
        second.raise(first.bound, first.guarantee);
    }
    first.incumbent.into_iter().for_each(|best| second.improve(best));
    second.cuts.extend(first.cuts);
    Ok(Answer {
        iterations: first.iterations + second.iterations,
        branches: first.branches,
        branch_table: first.branch_table,
        ..second
    })
}

/// What `auto` finds in `model` before it solves anything, in words.
pub(crate) fn describe(model: &Model) -> Vec<String> {
    if model.has_matrices() || !model.measures.is_empty() {
        return Vec::new();
    }
    let (problem, settings) = (Derivation::upper_level(model).problem, Settings::default());
    let nlp = Nlp::new(&problem);
    let linear = nlp.analysis().rows.iter().filter(|row| row.is_affine()).count();
    let mut found = vec![format!(
        "{} apart from integers and quantifiers, with {linear} linear rows",
        nlp.analysis().shape
    )];
    if matches!(model.class(), Class::Pop | Class::Nlp) {
        found.extend(
            Definitions::of_names(&problem)
                .map(|names| format!("{} variables that only name a value", names.defined.len())),
        );
        found.extend(components(&problem).map(|parts| format!("{} independent parts", parts.len())));
    } else if matches!(model.class(), Class::Sip | Class::Gsip | Class::Minmax) {
        found.extend(Unrolled::new(model).map(|_| "a recurrence, which is not multiplied out".into()));
        found.extend(
            cells::suits(model).then(|| "few decisions that move many rows, to be split into cells".into()),
        );
        let dual = counterpart::may_apply(model, false)
            .then(|| counterpart::of(&Program::new(model), &Context::new(&settings)));
        let multipliers = dual.flatten().map(|dual| dual.decisions.len() - model.decisions.len());
        found.extend(
            multipliers.map(|count| format!("a robust counterpart by duality, with {count} more variables")),
        );
    }
    found
}

/// Whether `auto` takes the disjunctive method for `model`.
pub(super) fn prefers_branches(model: &Model, certifies: bool) -> bool {
    !cells::suits(model) && !counterpart::may_apply(model, certifies) && disjunctive::is_preferred(model)
}

/// `answer`, which is about `unrolled`, with the states of `model` back in its worst cases and cuts.
fn with_states(model: &Model, unrolled: &Unrolled, mut answer: Answer) -> Answer {
    let pairs = || model.sets().zip(unrolled.model.sets());
    let whole = |(set, kept): (&Set, &Set), mut images: Vec<Expr>, values: Vec<Expr>| -> Vec<Expr> {
        kept.variables.iter().zip(values).for_each(|(&i, value)| images[i] = value);
        set.variables.iter().map(|&i| unrolled.images[i].substitute(&images)).collect()
    };
    for cut in &mut answer.cuts {
        let block = if let Block::Forall(block) = cut.block { block } else { model.foralls.len() };
        let identity = (0..model.variables.len()).map(Expr::var).collect();
        cut.map = pairs().nth(block).map_or(Vec::new(), |sets| whole(sets, identity, cut.map.clone()));
    }
    let Some(best) = &mut answer.incumbent else { return answer };
    let counts = model.foralls.iter().map(|forall| forall.body.len()).chain([1]);
    let blocks = pairs().zip(counts).flat_map(|(sets, count)| std::iter::repeat_n(sets, count));
    for (case, (set, kept)) in best.worst_cases.iter_mut().zip(blocks) {
        if let Some(Point(known)) = &case.parameter {
            let mut point = best.point.clone();
            kept.variables.iter().zip(known).for_each(|(&i, named)| point[i] = named.1);
            let tape = crate::model::tape::Tape::new(
                set.variables.iter().map(|&i| &unrolled.images[i]),
                point.len(),
            );
            let mut values = Vec::new();
            tape.evaluate(&point, &mut values);
            case.parameter = Some(model.named(&set.variables, tape.outputs.iter().map(|&node| values[node])));
        }
    }
    answer
}
