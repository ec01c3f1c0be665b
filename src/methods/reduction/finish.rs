//! From the last iterate to a result: a test of stationarity, a polish and the global check.

use fastrand::Rng;

use super::maximizers::Maximizer;
use super::penalty::Iterate;
use super::{NEW_MULTIPLIER, Sip};
use crate::engines::nlp::Nlp;
use crate::methods::cuts::Role;
use crate::model::answer::Incumbent;
use crate::model::problem::{Derivation, Problem};
use crate::model::{Constraint, Expr};

/// The most rounds of the final polish.
const MOST_POLISHES: usize = 30;

/// A violator beyond this multiple of the tolerance is a missed maximizer, and no matter of polish.
const MISSED: f64 = 10.0;

/// The squared distance from `x`.
fn distance_from(x: &[f64]) -> Expr {
    x.iter().enumerate().map(|(i, &x)| (Expr::var(i) - Expr::number(x)).powi(2)).sum()
}

impl Sip<'_> {
    /// Adds the quantified constraints at `maximizers`, as fixed parameters, to `problem`.
    fn impose(&self, maximizers: &[Maximizer], problem: &mut Problem) {
        let is_stated =
            |m: &&Maximizer| self.program.conditions.get(m.family).is_some_and(|c| c.role != Role::Domain);
        let mut cut = Derivation::upper_level(&self.program.model);
        for maximizer in maximizers.iter().filter(is_stated) {
            let family = &self.families[maximizer.family];
            cut.assign(&family.set.variables, maximizer.t.iter().map(|&t| Expr::number(t)));
            problem.constraints.push(Constraint::nonnegative(-cut.expr(&family.g.value)));
        }
    }

    /// Whether a proximal step on the reduced problem gains next to nothing. The paper's test
    /// looks along one direction only, which a poor inner solve can make pass anywhere.
    pub(super) fn is_stationary(&self, at: &Iterate) -> bool {
        let mut problem = self.program.upper.clone();
        self.impose(&at.maximizers, &mut problem);
        problem.objective += distance_from(&at.x);
        let (value, end) = (self.objective(&at.x), Nlp::new(&problem).solve(&at.x, self.context));
        value - end.value <= self.context.settings.reduction.slope_tolerance * value.abs().max(1.0)
    }

    /// Removes the last violation by local solves on the maximizers, and checks the point. A
    /// violator that the check finds becomes a maximizer.
    pub(super) fn polish(&self, at: &mut Iterate, rng: &mut Rng) -> Option<Incumbent> {
        let settings = self.context.settings;
        // The nearest point that satisfies them: the optimum of a few cuts can be far away.
        let mut problem = Problem { objective: distance_from(&at.x), ..self.program.upper.clone() };
        let mut near = at.clone();
        for _ in 0..MOST_POLISHES {
            self.impose(&near.maximizers, &mut problem);
            let x = Nlp::new(&problem).polish(&near.x, settings.feasibility, self.context).0?.x;
            let verdict = self.program.check(&self.point(&x), f64::INFINITY, self.context);
            if verdict.incumbent.is_some() {
                return verdict.incumbent;
            }
            let missed = verdict.violators.into_iter();
            let missed = missed.map(|w| Maximizer {
                family: w.condition,
                t: w.u,
                value: -w.value,
                multiplier: NEW_MULTIPLIER,
            });
            near = Iterate { x, maximizers: missed.collect() };
            if near.maximizers.is_empty()
                || near.violation() > MISSED * settings.reduction.violation_tolerance
            {
                break;
            }
        }
        near.maximizers.append(&mut at.maximizers);
        *at = self.multi_local(at.x.clone(), &near.maximizers, rng);
        None
    }
}
