//! Proofs that a nested model is unbounded.
//!
//! Each restates the model with `forall` blocks only, so that every feasible point of the
//! restatement gives one of the model. A feasible ray of the restatement then settles it.

use std::ops::ControlFlow;

use super::{Auto, Run};
use crate::base::context::{Context, Event};
use crate::base::outcome::Stop;
use crate::methods::cuts::Program;
use crate::model::answer::Answer;
use crate::model::{Constraint, Expr, Follower, Forall, Model, Set, Variable};

/// The iterations that a restatement gets. A ray shows in the first few, or not at all.
const MOST_ITERATIONS: usize = 8;

/// `answer`, or the finding that `model` is unbounded, if its points ran off without a bound.
pub(super) fn settled(model: &Model, answer: Answer, context: &Context) -> Answer {
    let ran_off = answer.bound == f64::NEG_INFINITY && answer.stopped_by == Some(Stop::Numerical);
    let Some(best) = answer.incumbent.as_ref().filter(|_| ran_off) else { return answer };
    let mut restated = with_affine_recourse(model);
    if let Some(follower) = restated.follower.take() {
        state_optimality(&mut restated, follower);
    }
    let program = Program::new(&restated);
    let mut settings = context.settings.clone();
    settings.discretization.max_iterations = MOST_ITERATIONS;
    // Bounds on the restatement are none on the model, so the user's observer must not see them.
    let relay = |_: &Event<'_>| context.stop().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()));
    let inner = Context::observed(&settings, Some(&relay), 1.0);
    let mut run = Run::new(&inner);
    let found = if run.try_ray(&program, &program.decision(&best.point)) {
        run.answer
    } else {
        run.exchange(&mut Auto::new(&program), &mut ())
    };
    if found.unbounded { Answer { unbounded: true, guarantee: found.guarantee, ..answer } } else { answer }
}

/// `model` with each recourse an affine function of the parameter, whose coefficients are decisions.
/// An integer recourse is a constant.
fn with_affine_recourse(model: &Model) -> Model {
    let mut restated = model.clone();
    let mut images: Vec<Expr> = (0..model.variables.len()).map(Expr::var).collect();
    let mut coefficient = |integer: bool| {
        restated.decisions.push(restated.variables.len());
        restated.variables.push(Variable {
            name: "(rule)".into(),
            low: None,
            high: None,
            integer,
            start: None,
        });
        Expr::var(restated.variables.len() - 1)
    };
    for forall in &mut restated.foralls {
        for exists in std::mem::take(&mut forall.exists) {
            for &z in &exists.set.variables {
                let integer = model.variables[z].integer;
                images[z] = coefficient(integer);
                for &y in forall.set.variables.iter().filter(|_| !integer) {
                    images[z] += coefficient(false) * Expr::var(y);
                }
            }
            let rows = model.rows(&exists.set).into_iter().chain(exists.body);
            forall.body.extend(rows.map(|row| Constraint::new(row.body.substitute(&images), row.relation)));
        }
    }
    restated
}

/// Gives the variables of `follower` to the leader, on condition that no rival in its set costs less.
fn state_optimality(model: &mut Model, follower: Follower) {
    let rows = model.rows(&follower.set);
    let mut images: Vec<Expr> = (0..model.variables.len()).map(Expr::var).collect();
    let mut rivals = Set::default();
    for &y in &follower.set.variables {
        let own = &mut model.variables[y];
        (own.low, own.high) = (None, None);
        let rival = own.clone();
        images[y] = Expr::var(model.variables.len());
        rivals.variables.push(model.variables.len());
        model.variables.push(rival);
    }
    rivals.constraints =
        rows.iter().map(|row| Constraint::new(row.body.substitute(&images), row.relation)).collect();
    let regret = follower.objective.substitute(&images) - &follower.objective;
    model.foralls.push(Forall {
        set: rivals,
        body: vec![Constraint::nonnegative(regret)],
        ..Forall::default()
    });
    model.constraints.extend(rows);
    model.decisions.extend(follower.set.variables);
    model.decisions.sort_unstable();
}
