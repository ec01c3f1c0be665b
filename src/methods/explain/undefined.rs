//! A parameter at which a quantified constraint has no value, whatever the decision is.

use itertools::Itertools;

use crate::base::context::Context;
use crate::global::{self, Query};
use crate::model::Model;
use crate::model::problem::{Derivation, Problem};
use crate::presolve::rewrite::domain;

/// The most searches, and the effort of each, in estimated seconds.
const MOST_SEARCHES: usize = 12;
const EFFORT: f64 = 2e-3;

/// The note that names such a parameter, if a short search on the fixed sets finds one.
pub(super) fn note(model: &Model, context: &Context) -> Option<String> {
    let blocks = model.foralls.iter().enumerate().filter(|(_, block)| !model.is_coupled(&block.set));
    let rows = blocks.flat_map(|(k, block)| {
        block.body.iter().enumerate().map(move |(row, own)| (&block.set, &own.body, Some((block, k, row))))
    });
    let objective =
        model.worst_case.iter().filter(|set| !model.is_coupled(set)).map(|set| (set, &model.objective, None));
    let mut searches = 0..MOST_SEARCHES;
    for (set, body, place) in rows.chain(objective).filter(|(_, body, _)| !body.is_total()) {
        let mut lower = Derivation::new(model);
        lower.enter(&set.scalarized());
        let conditions = domain(body, &model.declared_ranges()).into_iter();
        for condition in conditions.filter(|row| !row.body.mentions(|i| !set.variables.contains(&i))) {
            searches.next()?;
            let (objective, query) =
                (lower.expr(&condition.body), Query::new(context.settings).with_gap(1e-12));
            let problem = Problem { objective: objective.clone(), ..lower.problem.clone() };
            let found = context.aside(context.settings.clone(), f64::INFINITY, |context| {
                global::minimize(&problem, &Query { effort: EFFORT, ..query }, context)
            });
            let Some(best) = found.best() else { continue };
            // A pole is met only at a round number, if at all.
            let rounded = best.x.iter().map(|x| (x * 1e5).round() / 1e5 + 0.0).collect_vec();
            let is_strict = condition.relation == crate::model::Relation::Positive;
            if best.value < 0.0 || is_strict && best.value.min(objective.value(&rounded)) <= 1e-24 {
                let name = place.map_or("objective".into(), |(block, k, row)| block.label_of(k, row));
                let at = set
                    .variables
                    .iter()
                    .zip(rounded)
                    .map(|(&i, u)| format!("{} = {u}", model.variables[i].name))
                    .join(", ");
                return Some(format!(
                    "`{name}` is undefined at {at}, which lies in its set; leave that out by a range or a `where`"
                ));
            }
        }
    }
    None
}
