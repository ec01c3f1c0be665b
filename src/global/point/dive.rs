//! Points for problems with integers and many real variables: solve without integrality, round some
//! of the integers, propagate, and solve again.

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::engines::nlp::{Nlp, Solution, Start};
use crate::global::propagate::contract;

/// Each round fixes this part of the integers that are still open.
const ROUNDED_SHARE: f64 = 0.25;

/// A value this near an integer counts as one.
const WHOLE: f64 = 1e-5;

/// A relaxed solution that misses a row by more has failed.
const FAILED: f64 = 1e-4;

impl Nlp {
    /// A local solve from `start` with the integers held there. Whatever that fixes is fixed too: a row
    /// such as `x <= M b` would otherwise leave no interior.
    pub(super) fn solve_rounded(&self, start: &[f64], budget: f64, context: &Context) -> Option<Solution> {
        let x = self.project(start);
        let mut ranges: Vec<Interval> = self.domains.iter().map(|domain| domain.inner).collect();
        (0..x.len()).filter(|&i| self.domains[i].integer).for_each(|i| ranges[i] = Interval::point(x[i]));
        contract(self, &mut ranges, f64::INFINITY)?;
        Some(self.solve_in(&ranges, &x, budget, context))
    }

    /// A local solve on the domains, but for the integers and the variables that `ranges` fix.
    fn solve_in(&self, ranges: &[Interval], x: &[f64], budget: f64, context: &Context) -> Solution {
        let range = |(range, domain): (&Interval, &crate::model::problem::Domain)| match () {
            _ if domain.integer => *range,
            _ if range.width() <= 1e-10 * (1.0 + range.mignitude()) => {
                Interval::point(domain.inner.clamp(range.mid()))
            }
            _ => domain.inner,
        };
        let ranges: Vec<Interval> = ranges.iter().zip(&self.domains).map(range).collect();
        let x: Vec<f64> = ranges.iter().zip(x).map(|(range, &x)| range.clamp(x)).collect();
        self.solve_within(&Start { x: &x, ranges: &ranges, multipliers: &[], budget }, context)
    }

    /// A point of `ranges` whose integers are whole, by a dive from `start`; with the effort spent.
    pub fn dive(
        &self,
        ranges: &[Interval],
        start: &[f64],
        seed: u64,
        context: &Context,
    ) -> (Option<Vec<f64>>, f64) {
        let (mut ranges, mut x, mut effort) = (ranges.to_vec(), start.to_vec(), 0.0);
        let mut random = fastrand::Rng::with_seed(seed);
        while context.stop().is_none() {
            let relaxed = self.solve_in(&ranges, &x, self.budget(), context);
            (x, effort) = (relaxed.x, effort + relaxed.effort);
            let open = (0..x.len()).filter(|&i| self.domains[i].integer && !ranges[i].is_point());
            let fractional = open.filter(|&i| (x[i] - x[i].round()).abs() > WHOLE);
            // A switch that a large constant multiplies is barely on, so most dives round up.
            let rounds_up = !seed.is_multiple_of(3);
            let target = |i: usize| if rounds_up { x[i].ceil() } else { x[i].round() };
            let mut order: Vec<_> =
                fractional.map(|i| (i, (x[i] - target(i)).abs() + 0.2 * random.f64())).collect();
            if !(relaxed.violation <= FAILED) || order.is_empty() {
                return ((relaxed.violation <= FAILED).then_some(x), effort);
            }
            order.sort_by(|a, b| a.1.total_cmp(&b.1));
            for &(i, _) in &order[..(ROUNDED_SHARE * order.len() as f64).ceil() as usize] {
                effort += 1e-7 * self.tape.size as f64;
                let fixed = |value: f64| {
                    let mut trial = ranges.clone();
                    trial[i] = Interval::point(ranges[i].clamp(value));
                    contract(self, &mut trial, f64::INFINITY).map(|_| trial)
                };
                let other = x[i].floor() + x[i].ceil() - target(i);
                let Some(narrower) = fixed(target(i)).or_else(|| fixed(other)) else { return (None, effort) };
                ranges = narrower;
            }
        }
        (None, effort)
    }
}
