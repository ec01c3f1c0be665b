//! Cuts from the follower's replies.

use super::Bilevel;
use crate::algebra::interval::Interval;
use crate::methods::cuts::elimination::expanded;
use crate::methods::cuts::tracking::{Track, undefined};
use crate::model::problem::{Derivation, Domain};
use crate::model::{Alternatives, Constraint, Expr, Relation};
use crate::presolve::components::weighted_terms;

/// Maps that differ by less than this are the same.
const SAME: f64 = 1e-12;

/// A map `q`, and what it demands where it lies in the follower's set.
pub(super) struct Reply {
    pub track: Track,
    /// `h(x, y) <= h(x, q(x))`.
    pub no_better: Constraint,
}

impl Reply {
    pub fn alternatives(&self) -> Alternatives {
        std::iter::once(vec![self.no_better.clone()]).chain(self.track.exits.iter().cloned()).collect()
    }
}

impl<'a> Bilevel<'a> {
    /// The cut for the reply in `rival`; if `tight`, its map follows the active constraints.
    pub(super) fn reply(&self, rival: &[f64], tight: bool) -> Reply {
        self.cut_along(self.tracker.through(rival, tight))
    }

    /// The cut for the reply that changes only those variables in which `rival` differs from `point`, if others
    /// do not. Their terms cancel in it, so a term that merely breaks ties is seen by itself.
    pub(super) fn partial_reply(&self, point: &[f64], rival: &[f64]) -> Option<Reply> {
        let stays = |i: usize| {
            let is_near = (point[i] - rival[i]).abs() <= 1e-3 * (1.0 + point[i].abs());
            is_near && !self.tracker.set.constraints.iter().any(|row| row.body.mentions(|j| j == i))
        };
        let (staying, moving): (Vec<usize>, Vec<usize>) =
            self.tracker.set.variables.iter().partition(|&&i| stays(i));
        let is_separate = |(_, term): &(Expr, Expr)| {
            !(term.mentions(|i| staying.contains(&i)) && term.mentions(|i| moving.contains(&i)))
        };
        (!staying.is_empty() && !moving.is_empty() && weighted_terms(self.cost).iter().all(is_separate))
            .then_some(())?;
        let guide = self.tracker.images(|i| if stays(i) { Expr::var(i) } else { Expr::number(rival[i]) });
        let reply = self.cut_along(self.tracker.along(guide, rival, false));
        Some(Reply { no_better: Constraint::nonnegative(expanded(reply.no_better.body)), ..reply })
    }

    fn cut_along(&self, mut track: Track) -> Reply {
        let bound = self.cost.substitute(&track.images);
        track.exits.extend(undefined(&bound, &self.program.ranges));
        Reply { track, no_better: Constraint::nonnegative(bound - self.cost) }
    }

    /// For each integer that only its open range limits, demands that one more step that way is no better.
    /// No list of fixed replies can show that a follower never has a best one.
    pub(super) fn forbid_endless_steps(&mut self) {
        let (model, set) = (&self.program.model, self.tracker.set);
        let is_alone = |&&i: &&usize| {
            let mut rows = set
                .variables
                .iter()
                .filter(|&&j| j != i)
                .flat_map(|&j| model.range_rows(j))
                .chain(set.constraints.iter().cloned());
            model.variables[i].integer && !rows.any(|row| row.body.mentions(|j| j == i))
        };
        for &i in set.variables.iter().filter(is_alone) {
            for (_, step) in [(&model.variables[i].low, -1), (&model.variables[i].high, 1)]
                .iter()
                .filter(|end| end.0.is_none())
            {
                let mut images: Vec<Expr> = (0..model.variables.len()).map(Expr::var).collect();
                images[i] = Expr::var(i) + *step;
                let next = self.cost.substitute(&images);
                let exits = undefined(&next, &self.program.ranges);
                self.lower.add(
                    &[vec![Constraint::nonnegative(next - self.cost)]].into_iter().chain(exits).collect(),
                );
            }
        }
    }

    /// Whether `reply` excludes `point` in a way that no earlier one does. Maps are compared at
    /// `point` and at one other decision.
    pub(super) fn is_useful(&self, reply: &Reply, point: &[f64]) -> bool {
        let other: Vec<f64> =
            point.iter().enumerate().map(|(i, x)| x + 1e-3 / (2.0 + i as f64).sqrt()).collect();
        let same = |(p, q): (&Expr, &Expr)| {
            [point, &other]
                .iter()
                .all(|x| !((p.value(x) - q.value(x)).abs() > SAME * (1.0 + p.value(x).abs())))
        };
        let map = self.tracker.part(&reply.track.images);
        let is_new = self.method == crate::Method::BilevelBox
            || !self.replies.iter().any(|old| old.iter().zip(&map).all(same));
        is_new && reply.no_better.body.value(point) < 0.0
    }

    /// (BLP-AUX) at the decision in `point`: the reply that lies deepest inside the moving
    /// constraints, among those that cost at most `budget`.
    pub(super) fn auxiliary(&self, point: &[f64], budget: f64) -> Derivation<'a> {
        let mut aux = self.lower_level(point);
        let depth = aux.problem.variable(Domain::real(Interval::new(0.0, 1.0)));
        let moving = |row: &&Constraint| {
            let by_leader = row.body.mentions(|i| !self.tracker.owns(i));
            row.relation != Relation::Zero && by_leader && row.body.mentions(|i| self.tracker.owns(i))
        };
        let rows: Vec<_> =
            self.tracker.rows.iter().filter(moving).map(|row| aux.expr(&row.body) - &depth).collect();
        let affordable = Expr::number(budget) - &aux.problem.objective;
        aux.problem.constraints.extend(rows.into_iter().chain([affordable]).map(Constraint::nonnegative));
        aux.problem.objective = -depth;
        aux.problem.starts = vec![[self.tracker.part(point), vec![0.0]].concat()];
        aux
    }
}
