//! Robust counterparts: duality in place of a quantifier (Ben-Tal and Nemirovski, 1998).
//!
//! A constraint that is affine in the parameter, or a convex quadratic, holds on a set of half-spaces and ellipsoids exactly if some
//! multipliers make its dual value nonnegative. The set may move with the decision. The counterpart is solved
//! as a model of its own; its point is then put to the same test as any other, which finds the worst cases.

mod dual;
mod set;

use std::rc::Rc;

use crate::base::context::Context;
use crate::methods::cuts::Program;
use crate::model::among;
use crate::model::answer::Answer;
use crate::model::{Constraint, Expr, Forall, Memo, Model, Relation, Set};
use crate::presolve::rewrite::{domain, pieces};
use dual::Duals;
use set::ConicSet;

/// With fewer parameters, a few worst cases settle an inequality sooner than its dual does.
const FEWEST_PARAMETERS: usize = 5;

/// The same for a convex quadratic, whose dual has a variable for each parameter.
const FEWEST_CURVED: usize = 16;

/// A certificate is built from worst cases, so up to this many parameters those are preferred for it.
const MOST_CERTIFIED: usize = 12;

/// Whether `row` is of the kind that a counterpart is sought for, on `set`.
fn is_candidate(model: &Model, row: &Constraint, set: &Set, certifies: bool) -> bool {
    let fewest = if certifies { MOST_CERTIFIED + 1 } else { FEWEST_PARAMETERS };
    let most = if set.variables.len() >= FEWEST_CURVED && !model.is_coupled(set) { 2 } else { 1 };
    let is_own = among(&set.variables);
    let fits = |side: Expr| side.degree_in(&is_own).is_some_and(|degree| degree <= most);
    set.variables.len() >= fewest && row.sides().flat_map(|side| pieces(&side)).all(fits)
}

/// Whether `model` may have a counterpart.
pub(super) fn may_apply(model: &Model, certifies: bool) -> bool {
    let level = model.worst_case.iter().map(|set| (set, vec![Constraint::nonnegative(-&model.objective)]));
    let mut blocks = model.foralls.iter().map(|forall| (&forall.set, forall.body.clone())).chain(level);
    blocks.any(|(set, body)| body.iter().any(|row| is_candidate(model, row, set, certifies)))
}

/// The model of `program` with duals in place of the constraints that have one; `None` if none has. Its
/// first variables are the same.
pub(super) fn of(program: &Program, context: &Context) -> Option<Model> {
    let (model, ranges) = (&program.model, &program.ranges);
    let mut duals = Duals::new(Model { foralls: Vec::new(), ..model.clone() }, ranges.clone());
    for forall in &model.foralls {
        let is_wanted = |row: &Constraint| {
            is_candidate(model, row, &forall.set, context.settings.certify)
                && domain(&row.body, ranges).is_empty()
        };
        let (wanted, mut kept): (Vec<_>, Vec<_>) = forall.body.iter().cloned().partition(is_wanted);
        let set = (!wanted.is_empty()).then(|| ConicSet::new(model, &forall.set, ranges, context)).flatten();
        let Some(set) = set else {
            duals.model.foralls.push(forall.clone());
            continue;
        };
        let (mut memo, mut last) = (Memo::default(), None);
        for row in wanted {
            context.stop().is_none().then_some(())?;
            let mut affine = |e: &Expr| e.affine_in(|i| set.ends.contains_key(&i), &mut memo);
            if let Some(g) =
                (row.relation == Relation::Zero && set.is_solid).then(|| affine(&row.body)).flatten()
            {
                duals.require_zero(&g);
                continue;
            }
            let mut linearized = |part: Expr| {
                let is_possible = set.is_fixed_polytope && row.relation != Relation::Zero;
                affine(&part).or_else(|| {
                    is_possible.then(|| duals.tangent_plane(&part, &forall.set.variables).map(Rc::new))?
                })
            };
            let Some(parts) =
                row.sides().flat_map(|side| pieces(&side)).map(&mut linearized).collect::<Option<Vec<_>>>()
            else {
                kept.push(row);
                continue;
            };
            for g in parts {
                last.replace(Rc::clone(&g)).and_then(|before| duals.limit_slopes(&before, &g, &set));
                duals.require_nonnegative(&g, &set);
            }
        }
        if !kept.is_empty() || !forall.exists.is_empty() {
            duals.model.foralls.push(Forall { body: kept, ..forall.clone() });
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
