//! Lines 13 to 40 of Algorithm 1 of Djelassi and Mitsos: the upper-bounding and the restriction
//! procedure. Unlike the hybrid method for SIPs, they share one discretization with the lower bound.

use crate::base::outcome::Stop;
use crate::methods::libdips::restriction::{Reply, ask};
use crate::methods::{Cuts, Run, Separation, UpperBounds};

/// The first restriction and its divisor in the paper's experiments.
const TUNED: (f64, f64) = (0.01, 2.0);

/// The restriction ε_g, and its divisor r_g.
pub(super) struct Hybrid {
    margin: f64,
    divisor: f64,
}

impl Hybrid {
    pub fn new(run: &Run) -> Self {
        let options = &run.context.settings.discretization;
        Self { margin: options.restriction.or(TUNED.0), divisor: options.restriction_divisor.or(TUNED.1) }
    }

    /// Solves (UBP) until its point is feasible, and returns whether it is.
    fn bound_above(&mut self, cuts: &mut impl Cuts, run: &mut Run) -> Result<bool, Stop> {
        while self.margin >= run.context.settings.discretization.least_restriction {
            let enclosure = run.search(&cuts.problem(self.margin), run.query());
            let separation = enclosure.best().map(|best| cuts.separate(&best.x, run));
            run.poll()?;
            if !matches!(separation, Some(Ok(Separation::Cut(_)))) {
                self.margin /= self.divisor;
                return Ok(separation == Some(Ok(Separation::Feasible)));
            }
        }
        Ok(false)
    }

    /// Solves (RES) in the middle of the gap, and returns whether that gave a better point.
    fn restrict(&mut self, cuts: &mut impl Cuts, run: &mut Run) -> Result<bool, Stop> {
        let mut cuts_left = run.context.settings.discretization.oracle_cuts;
        while cuts_left > 0 && (run.answer.upper() - run.answer.bound).is_finite() && !run.is_decided() {
            match ask(cuts, run.answer.bound.midpoint(run.answer.upper()), false, run)? {
                Reply::Attained(margin) => {
                    self.margin = self.margin.min(margin / self.divisor);
                    return Ok(true);
                }
                Reply::Unattainable => {}
                Reply::Cut => cuts_left -= 1,
                Reply::Unclear => break,
            }
        }
        Ok(false)
    }
}

impl<C: Cuts> UpperBounds<C> for Hybrid {
    fn step(&mut self, cuts: &mut C, _: f64, run: &mut Run) -> Result<(), Stop> {
        while self.bound_above(cuts, run)? && self.restrict(cuts, run)? && !run.is_decided() {}
        Ok(())
    }
}
