//! A quick search for worst cases (step 2.2 of Algorithm 4.2), which uses their known curvature.
//!
//! It only proposes cuts. A point is feasible once `Program::check` has proved it so.

use itertools::Itertools;

use super::curvature::Curvature;
use super::snapshot::Snapshot;
use super::structure::Structure;
use crate::base::context::Context;
use crate::methods::cuts::Witness;

/// A smaller violation may be the error of a local solve, and is left to the full check.
const NOISE: f64 = 1e-9;

/// The most worst cases of one constraint that are cut in a round. More are mostly points of one plateau.
const MOST_AT_ONCE: usize = 4;

impl Structure {
    /// Parameters at which a constraint clearly fails at the model's `point`.
    pub fn violators(&self, point: &[f64], context: &Context) -> Vec<Witness> {
        let x = self.ring.extend(point);
        let snapshots =
            |block: usize| self.blocks[block].factors.iter().map(|f| Snapshot::new(f, &x)).collect_vec();
        let snapshots = (0..self.blocks.len()).map(snapshots).collect_vec();
        let worst = |k: usize| match self.lowest_vertex(k, &snapshots[self.robust[k].block], &x) {
            Some(vertex) => vec![vertex],
            None => self.local_minimizers(k, point, context),
        };
        let found = (0..self.robust.len()).take_while(|_| context.stop().is_none()).flat_map(worst);
        let tolerance = context.settings.feasibility.max(NOISE);
        self.most_telling(found.filter(|witness| witness.value < -tolerance).collect())
    }

    /// The worst few of `violators` for each constraint, and just one where that is convex.
    pub fn most_telling(&self, mut violators: Vec<Witness>) -> Vec<Witness> {
        violators.sort_by(|a, b| a.value.total_cmp(&b.value));
        let mut taken = vec![0; self.robust.len()];
        violators.retain(|&Witness { condition: k, .. }| {
            taken[k] += 1;
            taken[k] <= if self.has_one_valley(k) { 1 } else { MOST_AT_ONCE }
        });
        violators
    }

    fn has_one_valley(&self, k: usize) -> bool {
        self.robust[k].curvature.is_convex() && self.blocks[self.robust[k].block].defect.is_none()
    }

    /// The worst case of an affine constraint, by a linear program on each factor.
    fn lowest_vertex(&self, k: usize, snapshots: &[Snapshot], x: &[f64]) -> Option<Witness> {
        let robust = &self.robust[k];
        if robust.curvature != Curvature::Affine || snapshots.is_empty() {
            return None;
        }
        let slope = |i: &usize| robust.slopes.get(i).map_or(0.0, |slope| slope.evaluate(x));
        let mut at = x.to_vec();
        for (factor, snapshot) in self.blocks[robust.block].factors.iter().zip(snapshots) {
            let vertex = snapshot.lowest_vertex(&factor.variables.iter().map(slope).collect_vec())?;
            factor.variables.iter().zip(vertex).for_each(|(&i, u)| at[i] = u);
        }
        let u = self.program.set(robust.block).variables.iter().map(|&i| at[i]).collect();
        Some(Witness {
            condition: k,
            u,
            value: self.program.conditions[k].body.body.value(&at),
            enclosure: None,
        })
    }

    /// Local minimizers of constraint `k`, worst first.
    pub fn local_minimizers(&self, k: usize, point: &[f64], context: &Context) -> Vec<Witness> {
        let lower = self.program.lower_level(k, point);
        // From the middle, coordinates that play the same part end at the same place. Such a cut
        // holds up better than one through any other of many worst cases.
        let only = self.has_one_valley(k).then(|| lower.nlp.polish(&[], NOISE, context).0).flatten();
        let witness = |u| Witness {
            condition: k,
            value: lower.nlp.problem.objective.value(u),
            u: u.to_vec(),
            enclosure: None,
        };
        only.as_ref().map_or_else(|| lower.search(context), |worst| vec![witness(&worst.x)])
    }
}
