//! The point of a certificate: the first of a few candidates whose feasibility can be proved.

use itertools::Itertools;
use num_traits::Zero;

use super::numbers::{Float, decimal, to_float, to_floats};
use super::tree::End;
use super::{LOSS, Prover, explain, point};
use crate::certificate::check::{Exact, Hypothesis, Images, Obligation, Origin, Step};

/// The most work on one way in which a point could fail, in estimated seconds: with less than the whole
/// tolerance, and with all of it.
const HOPEFUL_WORK: f64 = 0.5;
const POINT_WORK: f64 = 10.0;

impl Prover<'_> {
    /// The constraints of the blocks at the cuts, as far as they are polynomials in the decisions.
    fn cut_bodies(&self) -> Vec<Float> {
        let mut bodies = Vec::new();
        for cut in &self.cuts {
            let block = &self.statement.blocks[cut.block];
            let root = |i| {
                cut.root.as_ref().filter(|root| root.0 == i).map(|root| Float::constant(to_float(&root.2)))
            };
            let image = |i| {
                block.variables.iter().position(|&u| u == i).map(|k| to_floats(&cut.map[k]).substitute(root))
            };
            let is_inside =
                |row: &Hypothesis| to_floats(&row.body).substitute(image).evaluate(&self.centre) > -1e-6;
            if !cut.has_moving_root()
                && !matches!(block.origin, Origin::Follower(_))
                && block.rows.iter().all(is_inside)
            {
                bodies.extend(
                    block.body.iter().flat_map(Hypothesis::sides).map(|g| to_floats(&g).substitute(image)),
                );
            }
        }
        bodies
    }

    /// A point, the least tolerance that was found for it, and the proofs of its obligations.
    pub(super) fn feasible_point(&self) -> Result<(Images, Exact, Vec<Vec<Step>>), String> {
        let (statement, x) = (self.statement, &self.centre[..self.decisions]);
        let allowed = decimal(self.context.settings.feasibility, 0.0);
        let candidate = |x: &[f64], reach: f64, precision: f64| {
            let values = point::rational(statement, x, reach, precision, self.budget).ok()?;
            let tolerance = point::tolerance(statement, &values, self.budget)
                .ok()
                .filter(|tolerance| *tolerance <= allowed)?;
            let drift = to_float(&self.objective(&values)) - self.value;
            (drift.abs() <= 3.0 * LOSS * self.gap).then_some((values, tolerance))
        };
        let has_room = self.worst.first().is_none_or(|worst| worst.margin() > 1e-9);
        let simple = candidate(x, 1e-7, 1e-13);
        let is_done = has_room && simple.as_ref().is_some_and(|(_, tolerance)| tolerance.is_zero());
        let inside = || {
            point::moved_inside(statement, &self.cut_bodies(), x, LOSS * self.gap, self.context)
                .and_then(|x| candidate(&x, 0.0, 1e-11))
        };
        let (moved, raw) = if is_done && statement.blocks.is_empty() {
            (None, None)
        } else {
            (inside(), candidate(x, 0.0, 0.0))
        };

        let mut attempts =
            [simple.clone().filter(|_| has_room), moved.clone(), raw.clone().filter(|_| has_room)]
                .into_iter()
                .flatten()
                .collect_vec();
        attempts.sort_by(|a, b| a.1.cmp(&b.1));
        let hopeful = attempts.len();
        attempts
            .extend([simple, raw, moved].into_iter().flatten().map(|(values, _)| (values, allowed.clone())));
        let mut failure = "no rational point near the solver's is within the tolerance".to_string();
        for (k, (values, tolerance)) in attempts.into_iter().enumerate() {
            let Ok(obligations) = statement.deny_point(&values, &tolerance, self.budget) else { continue };
            // A follower's own reply leaves no room, so without a tolerance only an evident proof can exist.
            let is_bilevel = statement.blocks.iter().any(|block| matches!(block.origin, Origin::Follower(_)));
            let work = match (k < hopeful, is_bilevel && tolerance.is_zero()) {
                (true, true) => 0.0,
                (true, false) => HOPEFUL_WORK,
                (false, _) => POINT_WORK,
            };
            let refute = |o: &Obligation| {
                self.refute(o, o.blocks.is_empty(), &[], work).map_err(|end| (end, explain(end, &o.title)))
            };
            match obligations.iter().map(refute).collect() {
                Ok(proofs) => return Ok((values, tolerance, proofs)),
                Err((End::Stopped(_), why)) => return Err(why),
                Err((_, why)) => failure = why,
            }
        }
        Err(self.context.stop().map_or(failure, |stop| explain(End::Stopped(stop), "the point")))
    }
}
