//! The step of `auto`.
//!
//! Its relaxation has the follower's optimality conditions, which settle a convex follower by
//! themselves. Replies only have to tell local minima apart, so local solves find most of them.

use super::Bilevel;
use super::follower::{OFF_THE_SET, Response};
use crate::engines::nlp::Nlp;
use crate::methods::Run;

/// How many of the latest replies are tried as rivals before a global search.
const RECALLED: usize = 2;

impl Bilevel<'_> {
    /// Offers the best pair at the decision in `point`, and cuts `point` off if it has a rival.
    pub(super) fn step_auto(&mut self, point: &[f64], response: &mut Response, run: &mut Run) {
        let discrete = self.tracker.set.variables.iter().any(|&i| self.program.model.variables[i].integer);
        for map in self.replies.iter().rev().take(RECALLED) {
            self.polish(response, &map.iter().map(|q| q.value(point)).collect::<Vec<_>>());
        }
        if discrete || self.regret(point, response).is_none() {
            self.search(response);
        }
        self.offer(response, run);
        let (Some(regret), Some(rival), false) =
            (self.regret(point, response), response.rival(), run.is_decided())
        else {
            return;
        };

        let mut replies = vec![self.reply(&rival, true)];
        if !replies[0].track.is_inside_near(point) {
            let aux = self.auxiliary(&rival, response.best_cost() + regret / 2.0);
            let deepest = Nlp::new(&aux.problem).polish(&aux.problem.starts[0], OFF_THE_SET, self.context).0;
            replies.extend(
                deepest.filter(|deep| deep.value < 0.0).map(|deep| self.reply(&aux.point(&deep.x), false)),
            );
        }
        replies.extend(self.partial_reply(point, &rival));
        for reply in replies {
            if self.is_useful(&reply, point) {
                self.add(&reply.track.images, &reply.alternatives());
            }
        }
    }
}
