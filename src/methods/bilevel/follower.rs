//! The follower's problem at one decision, and the test of a pair.
//!
//! A reply that is optimal only within ε can be off by √ε, and the leader would exploit that. So a
//! reported reply is the end of a local solve, is as good as every other that was found to rounding
//! level, and is proved globally optimal. Two replies are compared by the difference of their costs, on its
//! own scale. Where the proof must leave more than a tie open, a note says how much.

use super::Bilevel;
use crate::base::outcome::{Guarantee, WorstCase};
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{self, Query};
use crate::methods::Run;
use crate::model::problem::Derivation;

/// Replies whose costs differ by more than this part of the cost's scale are never tied.
const TIE: f64 = 1e-10;

/// The part of a cost that rounding may have changed.
const ROUNDING: f64 = 1e-13;

/// The violation allowed to a reply. It is small, since a rival that lives off it would refute a true pair.
pub(super) const OFF_THE_SET: f64 = 1e-9;

/// The local solves that look for a better reply before the global one.
const RIVAL_STARTS: usize = 3;

/// The first global solve seeks replies that are better by this part of the cost, with this effort in
/// estimated seconds.
const SHARP: f64 = 1e-15;
const SHARP_EFFORT: f64 = 1e-3;

/// A local solve that moves a reply less than this confirms it.
const UNMOVED: f64 = 1e-8;

/// Replies this near stand for the same local minimizer.
const SAME: f64 = 1e-5;

/// The follower's problem at a decision, with the replies found so far.
pub(super) struct Response<'a> {
    pub level: Derivation<'a>,
    nlp: Nlp,
    /// Local minimizers, best first.
    pub replies: Vec<Candidate>,
    /// A lower bound on the follower's cost.
    lower: (f64, Guarantee),
}

impl Response<'_> {
    pub fn best_cost(&self) -> f64 {
        self.replies.first().map_or(f64::INFINITY, |best| best.value)
    }

    /// The point of the model with the best reply.
    pub fn rival(&self) -> Option<Vec<f64>> {
        self.replies.first().map(|best| self.level.point(&best.x))
    }

    fn keep(&mut self, replies: impl IntoIterator<Item = Candidate>) {
        for reply in replies {
            let repeats = |known: &Candidate| {
                known.is_near(&reply) && known.value <= reply.value + ROUNDING * reply.value.abs()
            };
            if !self.replies.iter().any(repeats) {
                self.replies.insert(self.replies.partition_point(|known| known.value <= reply.value), reply);
            }
        }
    }
}

impl<'a> Bilevel<'a> {
    /// (BLP-LLP) at the decision in `point`.
    pub(super) fn lower_level(&self, point: &[f64]) -> Derivation<'a> {
        let mut level = self.tracker.section(point);
        level.problem.objective = level.expr(self.cost);
        level.problem.scale_large_equations();
        level
    }

    /// The follower's problem at `point`, with nothing solved yet.
    pub(super) fn response(&self, point: &[f64]) -> Response<'a> {
        let level = self.lower_level(point);
        Response {
            nlp: Nlp::new(&level.problem),
            level,
            replies: Vec::new(),
            lower: (f64::NEG_INFINITY, Guarantee::Rigorous),
        }
    }

    /// The difference from `cost` that counts as none.
    fn tie(&self, cost: f64) -> f64 {
        TIE * self.cost_scale + ROUNDING * cost.abs()
    }

    /// By how much the best reply beats the one in `point`, unless they are tied.
    pub(super) fn regret(&self, point: &[f64], response: &Response) -> Option<f64> {
        let rival = response.rival()?;
        let (regret, doubt) = self.terms.excess(point, &rival);
        let is_same = point.iter().zip(&rival).all(|(a, b)| (a - b).abs() <= SAME * (1.0 + a.abs()));
        let tie = self.tie(response.best_cost());
        (regret > if is_same { tie } else { tie.min(doubt + f64::EPSILON * self.cost_scale) })
            .then_some(regret)
    }

    /// By how much the follower may be able to do better than a reported reply of this `cost`.
    fn tolerance(&self, cost: f64) -> f64 {
        (self.context.settings.feasibility * self.cost_scale).max(10.0 * self.tie(cost))
    }

    /// Adds the reply that a local solve reaches from `start`. If that confirms `start`, it is kept
    /// as it is, and so keeps the leader's constraints true.
    pub(super) fn polish(&self, response: &mut Response, start: &[f64]) {
        let tolerance = self.tolerance_of_rows();
        let end = response.nlp.polish(start, tolerance, self.context).0;
        let unmoved = |end: &Candidate| {
            end.x.iter().zip(start).all(|(a, b)| (a - b).abs() <= UNMOVED * (1.0 + a.abs()))
        };
        let confirmed =
            end.as_ref().is_none_or(unmoved).then(|| response.nlp.check(start, tolerance)).flatten();
        response.keep(confirmed.or(end));
    }

    /// Searches globally, and returns whether the best reply is proved optimal.
    pub(super) fn search(&self, response: &mut Response) -> bool {
        if response.lower.0 == f64::NEG_INFINITY {
            // The global solve overlooks a rival that is better by less than its gap.
            response.keep(response.nlp.multistart(RIVAL_STARTS, 0, self.tolerance_of_rows(), self.context));
        }
        let is_discrete =
            response.nlp.domains.iter().all(|domain| domain.integer && domain.range.is_bounded());
        for is_sharp in [true, false] {
            let known = response.best_cost();
            let size = if known.is_finite() { known } else { 0.0 };
            let gap =
                if is_sharp { SHARP * (self.cost_scale + size.abs()) } else { 0.9 * self.tolerance(size) };
            if response.lower.0 >= known - gap || is_sharp && response.lower.0 > f64::NEG_INFINITY {
                continue;
            }
            response.level.problem.starts =
                response.replies.iter().take(1).map(|best| best.x.clone()).collect();
            let query = Query {
                absolute_gap: gap,
                relative_gap: if is_sharp { SHARP } else { ROUNDING },
                cutoff: known - gap,
                feasibility: self.tolerance_of_rows(),
                effort: if is_sharp && !is_discrete { SHARP_EFFORT } else { f64::INFINITY },
                ..Query::new(self.context.settings)
            };
            let enclosure = global::minimize(&response.level.problem, &query, self.context);
            if enclosure.lower > response.lower.0 {
                response.lower = (enclosure.lower, enclosure.guarantee);
            }
            for found in enclosure.points.iter().take(4) {
                self.polish(response, &found.x);
            }
        }
        response.lower.0 >= response.best_cost() - self.tolerance(response.best_cost())
    }

    fn tolerance_of_rows(&self) -> f64 {
        self.context.settings.feasibility.min(OFF_THE_SET)
    }

    /// Of the replies that tie for best, the one that suits the leader most, as a point of the upper level.
    fn optimistic(&self, response: &Response) -> Option<Candidate> {
        let points = response.replies.iter().map(|reply| response.level.point(&reply.x));
        let pairs = points
            .filter(|point| self.regret(point, response).is_none())
            .map(|point| self.program.decision(&point));
        let feasible = pairs.filter_map(|pair| self.upper.check(&pair, self.context.settings.feasibility));
        feasible.min_by(|a, b| a.value.total_cmp(&b.value))
    }

    /// Makes the optimistic pair the incumbent, if it is better and its reply is proved optimal.
    pub(super) fn offer(&mut self, response: &mut Response, run: &mut Run) {
        let is_better = |pair: &Candidate| pair.value < run.answer.upper();
        if !self.optimistic(response).is_some_and(|pair| is_better(&pair)) || !self.search(response) {
            return;
        }
        let Some(pair) = self.optimistic(response).filter(is_better) else { return };
        let Ok(Ok(mut incumbent)) = self.robust.check(&pair.x, run) else { return };
        let best = &response.replies[0];
        incumbent.guarantee = incumbent.guarantee.min(response.lower.1);
        let stated =
            |point: &[f64]| self.program.model.follower.as_ref().map_or(0.0, |f| f.objective.value(point));
        self.doubt =
            Some(best.value - response.lower.0).filter(|&doubt| doubt > 100.0 * self.tie(best.value));
        incumbent.worst_cases.push(WorstCase {
            label: "follower".into(),
            parameter: Some(self.program.model.named(&self.tracker.set.variables, best.x.iter().copied())),
            margin: (stated(&response.level.point(&best.x)) - stated(&incumbent.point)).min(0.0) + 0.0,
            recourse: None,
        });
        run.answer.improve(incumbent);
    }
}
