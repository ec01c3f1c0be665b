//! A few conditions of an infeasible model that cannot hold together.
//!
//! Conditions are dropped, many at a time and then fewer, as long as a short solve still proves the
//! rest infeasible. So the result is always a conflict, and a minimal one unless time ran out.

use itertools::Itertools;

use crate::base::context::Context;
use crate::base::settings::{Method, Settings};
use crate::model::print::{Printer, describe};
use crate::model::{Expr, Forall, Model};

/// The seconds for one solve and for all: at least these, and otherwise so many times the first solve's.
const LEAST_SECONDS: [f64; 2] = [0.05, 0.5];
const MULTIPLES: [f64; 2] = [1.5, 3.0];

/// A longer list explains nothing.
const MOST_NAMED: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Condition {
    Plain(usize),
    Quantified(usize, usize),
    Answered(usize, usize),
    Low(usize),
    High(usize),
    Integer(usize),
}

fn conditions(model: &Model) -> Vec<Condition> {
    let mut all = (0..model.constraints.len()).map(Condition::Plain).collect_vec();
    for (k, block) in model.foralls.iter().enumerate() {
        all.extend((0..block.body.len()).map(|row| Condition::Quantified(k, row)));
        all.extend((0..block.exists.len()).map(|row| Condition::Answered(k, row)));
    }
    for (i, variable) in model.decisions.iter().map(|&i| (i, &model.variables[i])) {
        all.extend(variable.low.iter().map(|_| Condition::Low(i)));
        all.extend(variable.high.iter().map(|_| Condition::High(i)));
        all.extend(variable.integer.then_some(Condition::Integer(i)));
    }
    all.sort_unstable();
    all
}

/// The search for any point of `model` under the conditions `kept`, which are in increasing order.
fn relaxed(model: &Model, kept: &[Condition]) -> Model {
    fn chosen<T: Clone>(list: &[T], holds: impl Fn(usize) -> bool) -> Vec<T> {
        (0..list.len()).filter(|&row| holds(row)).map(|row| list[row].clone()).collect()
    }
    let (mut part, holds) = (model.clone(), |condition| kept.binary_search(&condition).is_ok());
    part.constraints = chosen(&model.constraints, |row| holds(Condition::Plain(row)));
    let block = |(k, block): (usize, &Forall)| Forall {
        body: chosen(&block.body, |row| holds(Condition::Quantified(k, row))),
        exists: chosen(&block.exists, |row| holds(Condition::Answered(k, row))),
        ..block.clone()
    };
    let blocks = model.foralls.iter().enumerate().map(block);
    part.foralls = blocks.filter(|block| block.body.len() + block.exists.len() > 0).collect();
    for &i in &model.decisions {
        let variable = &mut part.variables[i];
        variable.low.take_if(|_| !holds(Condition::Low(i)));
        variable.high.take_if(|_| !holds(Condition::High(i)));
        variable.integer &= holds(Condition::Integer(i));
    }
    if model.objective.is_total() {
        (part.objective, part.worst_case) = (0.into(), None);
    }
    part
}

pub(super) fn conflict(model: &Model, context: &Context) -> Vec<String> {
    let started = context.seconds();
    let [each, all] = [0, 1].map(|k| LEAST_SECONDS[k].max(MULTIPLES[k] * started));
    let left = || (started + all - context.seconds()).min(context.seconds_left());
    let is_infeasible = |kept: &[Condition]| {
        let (part, settings) =
            (relaxed(model, kept), Settings { method: Method::Auto, ..context.settings.clone() });
        let method = part.method(&settings);
        let solved = context
            .aside(settings, each.min(left()), |context| crate::methods::solve(&part, method, context));
        solved.is_ok_and(|answer| answer.bound == f64::INFINITY && answer.incumbent.is_none())
    };
    let mut kept = conditions(model);
    let mut step = kept.len();
    while step > 0 {
        step = if step > 4 { step / 2 } else { 1 };
        let mut first = 0;
        while first < kept.len() && left() > 0.0 && context.stop().is_none() {
            let rest = [&kept[..first], &kept[kept.len().min(first + step)..]].concat();
            if is_infeasible(&rest) { kept = rest } else { first += step }
        }
        step -= usize::from(step == 1);
    }
    if kept.len() > MOST_NAMED {
        return Vec::new();
    }
    let mut named = names(model, &kept);
    named.extend((!model.objective.is_total()).then(|| "the objective is defined".into()));
    named.extend(model.follower.as_ref().map(|_| "the follower has a best reply".into()));
    named
}

fn names(model: &Model, kept: &[Condition]) -> Vec<String> {
    let mut names = model.variables.iter().map(|variable| variable.name.clone()).collect_vec();
    for measure in &model.measures {
        for (i, integrand) in &measure.integrals {
            let mut printer = Printer::new(&names, std::iter::once(integrand));
            printer.definitions(integrand);
            names[*i] = format!("integral({}, {})", measure.name, printer.text(integrand));
        }
    }
    let end = |i: usize, sign: &str, end: &Option<Expr>| {
        format!("{} {sign} {} (its range)", names[i], end.as_ref().map_or(f64::NAN, |end| end.value(&[])))
    };
    let all = |k: usize| model.foralls[k].set.variables.iter().take(4).map(|&i| &names[i]).join(", ");
    let name = |condition: &Condition| match *condition {
        Condition::Plain(row) => describe(&model.constraints[row], &names),
        Condition::Quantified(k, row) => {
            let (block, row) = (&model.foralls[k], &model.foralls[k].body[row]);
            let label = row.label.clone().or_else(|| block.label.clone());
            label.unwrap_or_else(|| format!("{} for all {}", describe(row, &names), all(k)))
        }
        Condition::Answered(k, row) => {
            let label = model.foralls[k].exists[row].label.clone().or_else(|| model.foralls[k].label.clone());
            label.unwrap_or_else(|| format!("the `exists` for all {}", all(k)))
        }
        Condition::Low(i) => end(i, ">=", &model.variables[i].low),
        Condition::High(i) => end(i, "<=", &model.variables[i].high),
        Condition::Integer(i) => format!("{} is an integer", names[i]),
    };
    kept.iter().map(name).collect()
}
