//! Optimistic bilevel programs: `min F(x, y)` where `y` minimizes `h(x, ·)` on `Y(x)`.
//!
//! For any map `q`, a feasible pair satisfies "`q(x)` is outside `Y(x)`, or `h(x, y) <= h(x, q(x))`".
//! The relaxation lets the leader choose `y` in `Y(x)` subject to finitely many such cuts. Its
//! solution is put to the follower, whose answer yields a new cut and perhaps a feasible pair. The
//! methods differ in that step: [`published`] has those of libDIPS, and [`auto`] a faster one.

mod auto;
mod conditions;
mod cost;
mod follower;
mod multipliers;
mod published;
mod relaxation;
mod reply;

use super::esip::Scenarios;
use super::staged::Staged;
use super::{Cuts, Run, Separation, runaway};
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::base::settings::Method;
use crate::engines::nlp::Nlp;
use crate::global::{Enclosure, Query};
use crate::methods::cuts::Program;
use crate::methods::cuts::tracking::{Tracker, rounded};
use crate::model::answer::{Answer, Block, Cut};
use crate::model::problem::Problem;
use crate::model::{Alternatives, Constraint, Expr, Follower, Model, Relation};
use crate::presolve::rewrite::domain;
use crate::{Error, Result};
use conditions::Conditions;
use relaxation::Relaxation;

/// A point of a relaxation may be this far from the round one that it stands for.
const ROUND_WITHIN: f64 = 1e-6;

/// The discretization of a bilevel program.
struct Bilevel<'a> {
    program: &'a Program,
    context: &'a Context<'a>,
    method: Method,
    /// The follower's set.
    tracker: Tracker<'a>,
    /// The follower's objective `h`, as far as it tells replies apart; and term by term.
    cost: &'a Expr,
    terms: cost::Terms,
    /// By how much the follower may do better than the reported reply, where that is more than a tie.
    doubt: Option<f64>,
    has_tried_favourite: bool,
    /// How much `h` can vary, up to 1. Its tolerances shrink with it.
    cost_scale: f64,
    /// The model without the follower's optimality, to check pairs with.
    upper: Nlp,
    /// (BLP-LBP), with the cuts so far.
    lower: Relaxation<'a>,
    /// The map of each cut.
    replies: Vec<Vec<Expr>>,
    /// The last point that was examined, and that point with the follower's best reply.
    starts: Vec<Vec<f64>>,
    /// The leader's own quantified constraints.
    robust: Scenarios<'a>,
}

/// Solves a model with a follower by `method`: `auto`, `bilevel` or `bilevel-box`.
pub(crate) fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    let (program, run) = (Program::new(model), Run::new(context));
    let (Some(follower), None) = (&model.follower, &model.worst_case) else {
        return Err(Error::unsuitable("a model cannot have both a follower and a worst-case objective"));
    };
    let own = |i: usize| follower.set.variables.contains(&i);
    // A reply at which the follower's cost is undefined is no reply.
    let defined = domain(&follower.objective, &program.ranges);
    let objective = match defined.iter().any(|row| !row.body.mentions(own)) {
        true => follower.objective.clone(),
        false => cost::essential(&follower.objective, &own, &program.ranges),
    };
    let follower = &Follower { objective, ..follower.clone() };
    let variation = follower.objective.range(&program.ranges).width();
    let conditions = (method == Method::Auto && context.settings.nested.follower_conditions)
        .then(|| Conditions::new(model, follower, &program.ranges));
    let mut bilevel = Bilevel {
        program: &program,
        context,
        method,
        tracker: Tracker::new(model, &follower.set, &program.ranges),
        cost: &follower.objective,
        terms: cost::Terms::new(&follower.objective, model.variables.iter().map(|v| !v.integer).collect()),
        doubt: None,
        has_tried_favourite: false,
        cost_scale: if variation > 0.0 { variation.min(1.0) } else { 1.0 },
        upper: Nlp::new(&program.upper),
        lower: Relaxation::new(model, conditions, context),
        replies: Vec::new(),
        starts: Vec::new(),
        robust: Scenarios::new(&program, &run),
    };
    if method == Method::BilevelBox {
        bilevel.admit_boxes()?;
    }
    bilevel.lower.add(&vec![defined]);
    bilevel.forbid_endless_steps();
    let mut answer = match method {
        Method::Auto => run.exchange(&mut Staged::new(&mut bilevel), &mut ()),
        _ => run.exchange(&mut bilevel, &mut ()),
    };
    let note =
        |doubt| format!("another reply of the follower may be better by up to {doubt:.1e}; none was found");
    answer.notes.extend(bilevel.doubt.map(note));
    Ok(runaway::settled(model, answer, context))
}

impl Bilevel<'_> {
    /// Adds `alternatives`, which the map `images` justifies, to the relaxation.
    fn add(&mut self, images: &[Expr], alternatives: &Alternatives) {
        self.lower.add(alternatives);
        self.replies.push(self.tracker.part(images));
    }

    /// The leader's favourite decision with the follower's answer is a pair, however poor. It is tried once,
    /// while there is no other.
    fn offer_favourite(&mut self, run: &mut Run) {
        if run.answer.incumbent.is_some() || std::mem::replace(&mut self.has_tried_favourite, true) {
            return;
        }
        let point = self.program.point(&self.upper.solve(&[], self.context).x);
        let mut response = self.response(&point);
        self.polish(&mut response, &self.tracker.part(&point));
        self.offer(&mut response, run);
    }
}

impl Cuts for Bilevel<'_> {
    fn base(&self) -> Problem {
        self.lower.problem()
    }

    /// Only strict inequalities take a margin: the follower's optimality has none to spare.
    fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.robust.impose(problem, margin);
        if margin.float() != Some(0.0) {
            let nested = problem.disjunctions.iter_mut().flat_map(|d| d.0.iter_mut().flatten());
            for strict in
                problem.constraints.iter_mut().chain(nested).filter(|c| c.relation == Relation::Positive)
            {
                *strict = Constraint::nonnegative(&strict.body - margin);
            }
        }
        problem.starts.extend(self.starts.iter().cloned());
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> std::result::Result<Separation, Stop> {
        let (point, upper) = (self.program.point(x), run.answer.upper());
        self.starts = vec![x.to_vec()];
        if !self.program.model.foralls.is_empty()
            && let Err(violation) = self.robust.check(x, run)?
        {
            return Ok(Separation::Cut(violation));
        }
        let mut response = self.response(&point);
        self.polish(&mut response, &self.tracker.part(&point));
        let known = self.replies.len();
        match self.method {
            Method::Auto => self.step_auto(&point, &mut response, run),
            _ => self.step_published(&point, &mut response, run),
        }
        run.poll()?;
        if let Some(rival) = response.rival().filter(|_| self.replies.len() > known) {
            let answered = self.program.decision(&rival);
            self.starts.push([&answered[..], &x[answered.len()..]].concat());
            return Ok(Separation::Cut(self.cost.value(&point) - response.best_cost()));
        }
        if self.program.model.objective.value(&point) >= run.cutoff() {
            return Ok(Separation::Feasible);
        }
        // The follower may be indifferent at a round decision, and not a rounding error away from it.
        let rounded: Vec<f64> = x.iter().map(|&x| rounded(x, ROUND_WITHIN)).collect();
        let second = (rounded != x).then(|| self.separate(&rounded, run));
        match second {
            Some(Ok(separation)) => Ok(separation),
            _ if run.answer.upper() < upper => Ok(Separation::Feasible),
            _ => Err(Stop::Numerical),
        }
    }

    /// A relaxation that does not close is tried in its other form too, and the better form stays.
    fn solve(&mut self, relaxation: &Problem, query: Query, run: &mut Run) -> Enclosure {
        if self.method == Method::Auto && query.effort > relaxation::LONGEST_TRIAL {
            self.offer_favourite(run);
        }
        let first = crate::global::minimize(relaxation, &query, self.context);
        if first.best().is_none() && first.stopped_by == Some(Stop::Iterations) {
            self.offer_favourite(run);
        }
        if first.stopped_by != Some(Stop::Iterations) || !self.lower.switch(query.effort, self.context) {
            return first;
        }
        let second = crate::global::minimize(&self.problem(0.0), &query, self.context);
        let (mut ahead, behind) = if second.lower > first.lower {
            (second, first)
        } else {
            self.lower.switch(query.effort, self.context);
            (first, second)
        };
        if behind.upper() < ahead.upper() && ahead.stopped_by.is_some() {
            ahead.points = behind.points;
        }
        ahead
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        let replies = self.replies.iter().map(|map| Cut { block: Block::Follower, map: map.clone() });
        replies.chain(self.robust.hints(answer)).collect()
    }
}
