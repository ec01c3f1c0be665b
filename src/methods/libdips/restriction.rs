//! Upper bounds by restriction of the right-hand side, by an oracle, and by both together.
//!
//! These are RRHS, Oracle and Hybrid as stated in Jungen, Zingler, Djelassi and Mitsos, "libDIPS",
//! Section 3.1, with the guard and the recovery step of their Algorithm 1.

use crate::algebra::interval::Interval;
use crate::base::outcome::Stop;
use crate::global::{self, Query};
use crate::methods::{Cuts, Run, Separation, UpperBounds};
use crate::model::problem::Domain;
use crate::model::{Constraint, Expr};

/// The upper-bounding problem (UBP): its own cuts, each to hold with a margin.
pub(crate) struct Restriction<C> {
    cuts: C,
    margin: f64,
    divisor: f64,
}

impl<C: Cuts + Clone> Restriction<C> {
    /// Starts from `cuts`, with the `tuned` margin and divisor unless the settings have others.
    pub fn new(cuts: &C, tuned: (f64, f64), run: &Run) -> Self {
        let options = &run.context.settings.discretization;
        let (margin, divisor) = (options.restriction.or(tuned.0), options.restriction_divisor.or(tuned.1));
        Self { cuts: cuts.clone(), margin, divisor }
    }

    /// The margin has vanished: the unrestricted problem either settles the matter, or there is
    /// probably no Slater point.
    fn recover(&mut self, run: &mut Run) -> Result<(), Stop> {
        let enclosure = global::minimize(&self.cuts.problem(0.0), &run.query(), run.context);
        run.answer.raise(enclosure.lower, enclosure.guarantee);
        if let Some(best) = enclosure.best() {
            self.cuts.separate(&best.x, run)?;
        }
        if run.is_decided() {
            return Ok(());
        }
        run.poll()?;
        run.answer.notes.push(
            "the restriction vanished; there may be no strictly feasible point near the optimum".into(),
        );
        Err(Stop::Numerical)
    }
}

impl<C: Cuts + Clone> UpperBounds<C> for Restriction<C> {
    fn step(&mut self, lower: &mut C, violation: f64, run: &mut Run) -> Result<(), Stop> {
        let options = &run.context.settings.discretization;
        if options.guard > 0.0 && violation >= options.guard {
            self.cuts.adopt(lower);
            return Ok(());
        }
        let enclosure = run.search(&run.bracketed(self.cuts.problem(self.margin)), run.query());
        run.poll()?;
        let separation = enclosure.best().map(|best| self.cuts.separate(&best.x, run)).transpose();
        // A point that can be neither proved nor cut off calls for another margin too.
        if !matches!(separation, Ok(Some(Separation::Cut(_)))) {
            self.margin /= self.divisor;
        }
        run.poll()?;
        if self.margin < options.least_restriction && !run.is_decided() { self.recover(run) } else { Ok(()) }
    }
}

/// What the oracle says about a target value.
pub(crate) enum Reply {
    /// A feasible point attains it, with this margin in the cuts.
    Attained(f64),
    /// It is a lower bound.
    Unattainable,
    /// The point that attains it in the discretization was cut off.
    Cut,
    /// Floating point cannot tell.
    Unclear,
}

/// Maximizes the margin of the cuts among points that attain `target`. With `shared`, the objective
/// must keep that margin too: this is (ORA), and otherwise (RES).
pub(crate) fn ask<C: Cuts>(cuts: &mut C, target: f64, shared: bool, run: &mut Run) -> Result<Reply, Stop> {
    /// A larger margin tells no more, and the cap keeps the problem bounded.
    const AMPLE: f64 = 1e3;
    let mut problem = cuts.base();
    let margin = problem.variable(Domain::real(Interval::new(-AMPLE, AMPLE)));
    let room = Expr::number(target) - &problem.objective - if shared { margin.clone() } else { 0.into() };
    problem.constraints.push(Constraint::nonnegative(room));
    cuts.impose(&mut problem, &margin);
    problem.objective = -margin;
    let query = run.query();
    let query = Query { cutoff: f64::MIN_POSITIVE, absolute_gap: query.feasibility, ..query };
    let enclosure = global::minimize(&problem, &query, run.context);
    if enclosure.lower > 0.0 {
        run.answer.raise(target, enclosure.guarantee);
        return Ok(Reply::Unattainable);
    }
    run.poll()?;
    let Some(best) = enclosure.best() else { return Ok(Reply::Unclear) };
    let upper = run.answer.upper();
    Ok(match cuts.separate(&best.x, run) {
        Ok(Separation::Feasible) if run.answer.upper() < upper && best.value < 0.0 => {
            Reply::Attained(-best.value)
        }
        Ok(Separation::Cut(_)) if best.value < 0.0 => Reply::Cut,
        _ => Reply::Unclear,
    })
}

/// Bisection on the objective.
pub(crate) struct Oracle {
    /// How far above the bound to aim while there is no feasible point.
    pub reach: f64,
}

impl<C: Cuts> UpperBounds<C> for Oracle {
    fn step(&mut self, cuts: &mut C, _: f64, run: &mut Run) -> Result<(), Stop> {
        let mut is_first = true;
        while run.answer.bound.is_finite() && !run.is_decided() {
            let (bound, upper) = (run.answer.bound, run.answer.upper());
            let target = if upper.is_finite() { bound.midpoint(upper) } else { bound + self.reach };
            if std::mem::take(&mut is_first) {
                run.show_bounds();
            }
            run.count()?;
            let reply = ask(cuts, target, true, run)?;
            run.show_bounds();
            match reply {
                // Only the relaxation can show that there is no point at all.
                Reply::Unattainable if !upper.is_finite() => {
                    self.reach *= 2.0;
                    break;
                }
                Reply::Unclear => break,
                _ => {}
            }
        }
        Ok(())
    }
}

/// A restriction whose margin is lowered to what the oracle finds possible.
pub(crate) struct Hybrid<C> {
    pub restriction: Restriction<C>,
    /// The discretization of (RES).
    pub cuts: C,
}

impl<C: Cuts + Clone> UpperBounds<C> for Hybrid<C> {
    fn step(&mut self, lower: &mut C, violation: f64, run: &mut Run) -> Result<(), Stop> {
        self.cuts.adopt(lower);
        self.restriction.step(lower, violation, run)?;
        let mut cuts_left = run.context.settings.discretization.oracle_cuts;
        while cuts_left > 0 && (run.answer.upper() - run.answer.bound).is_finite() && !run.is_decided() {
            match ask(&mut self.cuts, run.answer.bound.midpoint(run.answer.upper()), false, run)? {
                Reply::Attained(margin) => {
                    self.restriction.margin = self.restriction.margin.min(margin / self.restriction.divisor);
                }
                Reply::Unattainable => {}
                Reply::Cut => cuts_left -= 1,
                Reply::Unclear => break,
            }
        }
        Ok(())
    }
}
