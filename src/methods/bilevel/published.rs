//! The step of BLP-noBox and BLP-Box (Jungen, Zingler, Djelassi and Mitsos, libDIPS, section 3.3
//! and appendix B.4).
//!
//! It solves three problems globally: the follower's, the probing problem for an upper bound, and
//! the auxiliary problem for a reply inside the moving constraints. BLP-noBox applies that reply
//! wherever it is feasible, and BLP-Box on a box.

use super::Bilevel;
use super::follower::{OFF_THE_SET, Response};
use super::reply::Reply;
use crate::algebra::interval::Interval;
use crate::base::settings::Method;
use crate::global::{self, Query};
use crate::methods::Run;
use crate::model::problem::{Derivation, Domain};
use crate::model::{Alternatives, Constraint, Expr};
use crate::{Error, Result};

/// The smallest box, as a part of the leader's ranges.
const LEAST_BOX: f64 = 1e-12;

/// The effort after which a box counts as too large.
const BOX_EFFORT: f64 = 0.01;

/// The relative gap of the auxiliary problem. Any reply that is well inside will do.
const DEPTH_GAP: f64 = 0.1;

impl Bilevel<'_> {
    /// Refuses a model that BLP-Box cannot take.
    pub(super) fn admit_boxes(&self) -> Result<()> {
        let model = &self.program.model;
        let unfit = |&i: &usize| {
            model.variables[i].integer || !self.tracker.owns(i) && !self.program.ranges[i].is_bounded()
        };
        model.reported().into_iter().find(unfit).map_or(Ok(()), |i| {
            let needs = "it needs continuous variables, and finite ranges for the leader's";
            Err(Error::unsuitable(format!(
                "method `bilevel-box` cannot take `{}`: {needs}",
                model.variables[i].name
            ))
            .with_help("use `bilevel` or `auto`"))
        })
    }

    pub(super) fn step_published(&mut self, point: &[f64], response: &mut Response, run: &mut Run) {
        self.search(response);
        self.probe(point, response, run);
        let Some(reply) =
            self.interior_reply(point, response, run).filter(|reply| self.is_useful(reply, point))
        else {
            return;
        };
        let alternatives = if self.method == Method::BilevelBox {
            self.on_box(point, &reply)
        } else {
            Some(reply.alternatives())
        };
        if let Some(alternatives) = alternatives {
            self.add(&reply.track.images, &alternatives);
        }
    }

    /// (BLP-UBP): the leader's favourite among the nearly optimal replies, polished and checked.
    fn probe(&mut self, point: &[f64], response: &mut Response, run: &mut Run) {
        let budget = response.best_cost() + self.context.settings.nested.probing_slack;
        if budget.is_finite() {
            let mut probing = self.lower_level(point);
            probing.require(&self.program.model.constraints);
            probing
                .problem
                .constraints
                .push(Constraint::nonnegative(Expr::number(budget) - &probing.problem.objective));
            probing.problem.objective = probing.expr(&self.program.model.objective);
            // LBD <= f: a reply that only the slack admits must not undercut the bound.
            if run.answer.bound.is_finite() {
                let above = &probing.problem.objective - Expr::number(run.answer.bound);
                probing.problem.constraints.push(Constraint::nonnegative(above));
            }
            probing.problem.starts = response.replies.iter().map(|reply| reply.x.clone()).collect();
            let query = Query { cutoff: run.answer.upper(), ..run.query() };
            if let Some(best) = global::minimize(&probing.problem, &query, self.context).best() {
                self.polish(response, &best.x);
            }
        }
        self.offer(response, run);
    }

    /// A reply from (BLP-AUX) that is better than the one in `point`, if there is one.
    fn interior_reply(&self, point: &[f64], response: &Response, run: &Run) -> Option<Reply> {
        let (regret, mut rival) =
            (self.regret(point, response)?, response.rival().filter(|_| !run.is_decided())?);
        if self.program.model.is_coupled(self.tracker.set) {
            // With more slack than half the regret, the cut would hardly exclude the point.
            let slack = self.context.settings.nested.reply_slack.min(regret / 2.0);
            let aux = self.auxiliary(&rival, response.best_cost() + slack);
            let query = Query {
                absolute_gap: slack * DEPTH_GAP * DEPTH_GAP,
                relative_gap: DEPTH_GAP,
                feasibility: OFF_THE_SET,
                ..run.query()
            };
            if let Some(deepest) =
                global::minimize(&aux.problem, &query, self.context).best().filter(|deep| deep.value < 0.0)
            {
                rival = aux.point(&deepest.x);
            }
        }
        Some(self.reply(&rival, false))
    }

    /// The cut of BLP-Box: the decision leaves a box around `point` on which `reply` is feasible,
    /// or the follower does no worse than with `reply`.
    fn on_box(&self, point: &[f64], reply: &Reply) -> Option<Alternatives> {
        let (options, ranges) = (&self.context.settings.nested, &self.program.ranges);
        let sizes = std::iter::successors(Some(options.box_size), |size| Some(size * options.box_shrink));
        let boxes =
            sizes.take_while(|&size| size >= LEAST_BOX && self.context.stop().is_none()).map(|size| {
                let side = |(range, x): (&Interval, &f64)| {
                    range.intersect(Interval::new(x - size * range.width(), x + size * range.width()))
                };
                ranges.iter().zip(point).map(side).collect::<Vec<_>>()
            });
        let sides = boxes.into_iter().find(|sides| self.stays_inside(reply, sides))?;
        let mut alternatives = vec![vec![reply.no_better.clone()]];
        for &i in &self.program.model.decisions {
            let below = (sides[i].lo > ranges[i].lo).then(|| Expr::number(sides[i].lo) - Expr::var(i));
            let above = (sides[i].hi < ranges[i].hi).then(|| Expr::var(i) - Expr::number(sides[i].hi));
            alternatives
                .extend(below.into_iter().chain(above).map(|body| vec![Constraint::nonnegative(body)]));
        }
        Some(alternatives)
    }

    /// (BLP-AUX-V): whether `reply` is shown to be feasible on the box with these `sides`.
    fn stays_inside(&self, reply: &Reply, sides: &[Interval]) -> bool {
        let mut exits = reply.track.exits.clone();
        exits.retain(|exit| exit.iter().all(|c| c.truth_on(sides) != Some(false)));
        let mut test = Derivation::new(&self.program.model);
        for &i in &self.program.model.decisions {
            test.images[i] = test.problem.variable(Domain::real(sides[i]));
        }
        test.require_any(&exits);
        let query = Query { target: 0.0, effort: BOX_EFFORT, ..Query::new(self.context.settings) };
        exits.is_empty() || global::minimize(&test.problem, &query, self.context).lower == f64::INFINITY
    }
}
