//! Robust counterparts: duality in place of a quantifier (Ben-Tal and Nemirovski, 1998).
//!
//! A constraint that is affine in the parameter holds on a set of half-spaces and ellipsoids exactly if some
//! multipliers make its dual value nonnegative. The set may move with the decision. The counterpart is solved
//! as a model of its own; its point is then put to the same test as any other, which finds the worst cases.

mod dual;
mod set;

use crate::base::context::Context;
use crate::methods::cuts::Program;
use crate::model::answer::Answer;
use crate::model::{Constraint, Memo, Model, Relation, Set};
use crate::presolve::rewrite::{domain, pieces};
use dual::Duals;
use set::ConicSet;

/// With fewer parameters, a few worst cases settle an inequality sooner than its dual does.
const FEWEST_PARAMETERS: usize = 5;

/// A certificate is built from worst cases, so up to this many parameters those are preferred for it.
const MOST_CERTIFIED: usize = 12;

/// Whether `row` is of the kind that a counterpart is sought for, on `set`.
fn is_candidate(row: &Constraint, set: &Set, certifies: bool) -> bool {
    let fewest = if certifies { MOST_CERTIFIED + 1 } else { FEWEST_PARAMETERS };
    let is_affine =
        |side| matches!(crate::model::Expr::degree_in(&side, |i| set.variables.contains(&i)), Some(0 | 1));
    set.variables.len() >= fewest && row.sides().flat_map(|side| pieces(&side)).all(is_affine)
}

/// Whether `model` may have a counterpart.
pub(super) fn may_apply(model: &Model, certifies: bool) -> bool {
    let level = model.worst_case.iter().map(|set| (set, vec![Constraint::nonnegative(-&model.objective)]));
    let mut blocks = model.foralls.iter().map(|forall| (&forall.set, forall.body.clone())).chain(level);
    blocks.any(|(set, body)| body.iter().any(|row| is_candidate(row, set, certifies)))
}

/// The model of `program` with duals in place of the constraints that have one; `None` if none has. Its
/// first variables are the same.
pub(super) fn of(program: &Program, context: &Context) -> Option<Model> {
    let (model, ranges) = (&program.model, &program.ranges);
    let mut duals = Duals::new(Model { foralls: Vec::new(), ..model.clone() }, ranges.clone());
    for forall in &model.foralls {
        let is_wanted = |row: &Constraint| {
            is_candidate(row, &forall.set, context.settings.certify) && domain(&row.body, ranges).is_empty()
        };
        let (wanted, mut kept): (Vec<_>, Vec<_>) = forall.body.iter().cloned().partition(is_wanted);
        let set = (!wanted.is_empty()).then(|| ConicSet::new(model, &forall.set, ranges, context)).flatten();
        let Some(set) = set else {
            duals.model.foralls.push(forall.clone());
            continue;
        };
        let mut memo = Memo::default();
        for row in wanted {
            context.stop().is_none().then_some(())?;
            let is_identity = row.relation == Relation::Zero && set.is_solid;
            let parts = if is_identity {
                vec![row.body.clone()]
            } else {
                row.sides().flat_map(|side| pieces(&side)).collect()
            };
            let parts = parts.iter().map(|part| part.affine_in(|i| set.ends.contains_key(&i), &mut memo));
            match parts.collect::<Option<Vec<_>>>() {
                Some(parts) if is_identity => duals.require_zero(&parts[0]),
                Some(parts) => parts.iter().for_each(|g| duals.require_nonnegative(g, &set)),
                None => kept.push(row),
            }
        }
        if !kept.is_empty() || !forall.exists.is_empty() {
            duals.model.foralls.push(crate::model::Forall { body: kept, ..forall.clone() });
        }
    }
    (duals.model.constraints.len() > model.constraints.len()).then_some(duals.model)
}

/// `answer`, which is about the counterpart, as one about `program`.
pub(super) fn restored(program: &Program, mut answer: Answer, context: &Context) -> Answer {
    if let Some(mut found) = answer.incumbent.take() {
        let verdict = program.check(&found.point, f64::INFINITY, context);
        answer.incumbent = verdict.incumbent;
        // The multipliers have proved it feasible already.
        if answer.incumbent.is_none() && context.stop().is_some() && verdict.violators.is_empty() {
            found.point.truncate(program.level.unwrap_or(program.model.variables.len()));
            found.worst_cases.clear();
            answer.incumbent = Some(found);
            answer.notes.push(
                "the point is feasible by duality; the time ran out before its worst cases were found".into(),
            );
        }
    }
    Answer { minimizers: Vec::new(), cuts: Vec::new(), ..answer }
}
