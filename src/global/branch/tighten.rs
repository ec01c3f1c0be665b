//! Ranges by optimization: a variable or a sum is minimized and maximized over the linear relaxation.

use itertools::Itertools;

use super::region::Region;
use super::relax::Gap;
use super::split::{self, Evidence};
use super::worker::{Shared, Worker};
use crate::model::tape::Node;

/// The most sums that are tightened in a region, and the part of its gap for which each must be to blame.
const MOST_SUMS: usize = 8;
const COSTLY_SHARE: f64 = 0.01;

/// A loose chord hides a violated row from the linear program, so its price of zero counts as this.
const LEAST_PRICE: f64 = 0.1;

impl Worker {
    /// Tightens, by two linear programs each, the long sums whose chords cost the bound most.
    pub fn narrow_sums(
        &mut self,
        region: &mut Region,
        shared: &Shared,
        evidence: &mut Evidence,
    ) -> Option<()> {
        let (tape, halt) = (&shared.nlp.tape, || shared.state.context.stop().is_some());
        let cost = |gap: &Gap| gap.error * (gap.price + LEAST_PRICE);
        let least = COSTLY_SHARE * (shared.goal - region.bound);
        let costly = evidence
            .gaps
            .iter()
            .filter(|gap| cost(gap) > least)
            .sorted_by(|a, b| cost(b).total_cmp(&cost(a)));
        let sums = costly.filter_map(|gap| Some(gap.argument?.0)).filter(|&a| split::is_long(tape, a));
        let sums: Vec<usize> = sums.unique().take(MOST_SUMS).collect();
        if sums.is_empty() || !shared.ceiling.is_finite() {
            return Some(());
        }
        let ceiling = shared.below_ceiling();
        for demand in self.relaxation.ranges_of(tape, ceiling, &sums, &halt) {
            let known = &mut self.propagator.values[demand.node];
            let range = Some(known.intersect(demand.range)).filter(|range| !range.is_empty())?;
            evidence.is_gaining |= range.width() < 0.5 * std::mem::replace(known, range).width();
            region.confine(demand.node, range);
        }
        self.effort += self.relaxation.take_effort();
        Some(())
    }

    /// Tightens, by two linear programs each, the variables of `region` that are unbounded or in a
    /// nonlinear term, for at most so many estimated `seconds`. It must follow a [`Worker::bound`] that
    /// solved the relaxation.
    pub fn tighten(&mut self, region: &mut Region, shared: &Shared, seconds: f64) {
        let tape = &shared.nlp.tape;
        let mut wanted: Vec<bool> = region.ranges.iter().map(|range| !range.is_bounded()).collect();
        for k in (tape.variables..tape.nodes.len()).filter(|&k| !matches!(tape.nodes[k], Node::Linear(_))) {
            tape.support(k).iter().for_each(|&i| wanted[i] = true);
        }
        let mut variables: Vec<usize> =
            (0..wanted.len()).filter(|&i| wanted[i] && !region.ranges[i].is_point()).collect();
        let (count, halt) = (variables.len(), || shared.state.context.stop().is_some());
        self.tightened %= count.max(1);
        variables.rotate_left(self.tightened);
        let ceiling = shared.below_ceiling();
        self.tightened +=
            count - self.relaxation.tighten(tape, ceiling, &variables, &mut region.ranges, seconds, &halt);
        self.effort += self.relaxation.take_effort();
    }
}
