//! Closing a case by a Moment-SOS relaxation of the goal's polynomial on the other hypotheses.

use super::frame::{DIRECT, Framed, Level, Rows};
use super::numbers::to_float;
use super::tree::{Open, Tree};
use super::{repair, rounding};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::engines::sdp::{self, Backend, Iterate, Monitor, Sdp, Status};
use crate::moment::{Enclosed, Objective, Plan, Relaxation, Set, Structure};

/// The most that one relaxation may take, in estimated seconds.
const MOST_SECONDS: f64 = 60.0;

/// The most that it may take because equations have filled it in. The steps of such a solve are too
/// long for the time limit to hold.
const MOST_FILLED_SECONDS: f64 = 1.5;

/// What a relaxation that does not close the case says about where to look: by variable, in `x`.
pub(super) struct Spread {
    pub mean: Vec<f64>,
    pub deviation: Vec<f64>,
    /// Whether the relaxation is too weak, and not only too inexact.
    pub is_weak: bool,
    /// By how much its bound misses the goal, if that is known; 1 without a goal.
    pub shortfall: Option<f64>,
}

/// Ends a solve once it proves a positive bound, or clearly cannot.
struct Decided<'a> {
    context: &'a Context<'a>,
    relaxation: &'a Relaxation,
    may_prove: bool,
}

impl Monitor for Decided<'_> {
    fn is_enough(&mut self, iterate: &Iterate) -> bool {
        let value = |objective| self.relaxation.value(objective);
        let is_proof =
            self.may_prove && value(iterate.dual_objective - 1.5 * iterate.dual_residual_sum) > 0.0;
        let (primal, dual) = (value(iterate.primal_objective), value(iterate.dual_objective));
        let doubt = (primal - dual).abs()
            + self.relaxation.weight() * (iterate.primal_residual + iterate.dual_residual);
        is_proof || iterate.primal_residual < 1e-5 && doubt < -0.02 * primal
    }

    fn is_interrupted(&mut self) -> bool {
        self.context.stop().is_some()
    }
}

impl Tree<'_> {
    fn with_plan<R>(&self, framed: &Framed, rows: &Rows, level: Level, work: impl FnOnce(&Plan) -> R) -> R {
        let mut set = rows.inequalities.iter().fold(Set::new(), |set, g| set.nonnegative(&g.body));
        set = rows.equations.iter().fold(set, |set, h| set.zero(&h.body));
        set.ranges.clone_from(&framed.ranges);
        let targets = [&framed.objective.map(|&c| Interval::point(c)), &Enclosed::one()];
        let structure = Structure { products: level % 2 == 1, ..Structure::reduced() };
        work(&Plan::new(&set, &targets, framed.order(level), structure))
    }

    fn seconds_of(&self, plan: &Plan) -> f64 {
        let seconds = plan.size.seconds(Backend::Schur);
        let is_small = seconds < 0.1
            || seconds < MOST_SECONDS && plan.size.bytes(Backend::Schur) < self.context.memory();
        if is_small && plan.check().is_ok() { seconds } else { f64::INFINITY }
    }

    /// The estimated seconds of a relaxation; infinite if it is out of reach.
    pub fn cost(&self, framed: &Framed, level: Level) -> f64 {
        match level {
            DIRECT => 0.0,
            _ => self.with_plan(framed, &self.rows(framed, level), level, |plan| self.seconds_of(plan)),
        }
    }

    /// Closes the case if the relaxation can. Otherwise returns its moments, unless it is out of reach.
    pub fn relax(&mut self, framed: &Framed, level: Level) -> Open<Option<Spread>> {
        if framed.variables.is_empty() {
            return Ok(Some(self.spread(framed, |_| None)));
        } else if level == DIRECT {
            return self.relax_directly(framed).map(Some);
        }
        let rows = self.rows(framed, level);
        let relaxation = self.with_plan(framed, &rows, level, |plan| {
            self.seconds_of(plan).is_finite().then_some(())?;
            let objective = Objective { least_denominator: 1.0, margin: 0.0 };
            let built = Relaxation::build(plan, objective, &|| self.context.stop().is_some())?;
            let planned = plan.size.seconds(Backend::Schur);
            (built.seconds(Backend::Schur) <= planned.max(MOST_FILLED_SECONDS)).then_some(built)
        });
        let Some(relaxation) = relaxation else { return self.poll().map(|()| None) };
        let seconds = relaxation.seconds(Backend::Schur);
        self.work += 3e-4 + seconds * if framed.is_bounded { 1.0 } else { 2.0 };
        let mut options =
            sdp::Options { gap: 1e-11, double_double: seconds < 0.02, ..sdp::Options::default() };
        if seconds > 0.1 {
            (options.threads, options.memory_limit) =
                (self.context.threads(), self.context.memory() as usize);
        }
        if let Some(contradiction) = relaxation.decomposition(&Iterate::default(), true) {
            self.try_close(rounding::rounded(
                framed.start(true),
                &contradiction,
                &rows,
                1e-6 * contradiction.constant,
            ))?;
        }
        if !framed.is_bounded && relaxation.is_whole {
            self.close_unbounded(framed, &rows, &relaxation, &options)?;
        }
        let mut monitor =
            Decided { context: self.context, relaxation: &relaxation, may_prove: framed.is_bounded };
        let sdp::Solution { status, iterate, .. } = relaxation.sdp.solve_with(&options, &mut monitor);
        self.context.log(|| {
            let (n, value) = (framed.variables.len(), relaxation.value(iterate.primal_objective));
            let (steps, free) = (self.steps.len(), if framed.is_bounded { "" } else { ", some free" });
            format!("  step {steps}: level {level} in {n} variables{free}: {status:?} at {value:.1e}")
        });
        let (is_ray, proved) =
            (status == Status::PrimalInfeasible, iterate.dual_objective - iterate.dual_residual_sum);
        let slack = if is_ray { proved } else { relaxation.value(proved) };
        if let Some(decomposition) =
            (framed.is_bounded && slack > 0.0).then(|| relaxation.decomposition(&iterate, is_ray)).flatten()
        {
            for allowed in [slack, 1e-4 * slack] {
                self.try_close(rounding::rounded(framed.start(is_ray), &decomposition, &rows, allowed))?;
            }
        }
        let has_point =
            matches!(status, Status::Optimal | Status::Stopped | Status::Stalled) && relaxation.is_whole;
        let is_weak = !relaxation.is_whole
            || status == Status::DualInfeasible
            || status == Status::Stopped && slack < 0.0;
        let moments = has_point.then(|| relaxation.moments(&iterate));
        Ok(Some(Spread {
            is_weak,
            shortfall: has_point
                .then(|| self.goal.map_or(1.0, |_| -relaxation.value(iterate.primal_objective))),
            ..self.spread(framed, |i| moments.as_ref().map(|m| (m.center(i), m.covariance(i, i))))
        }))
    }

    /// Without a box the identity must hold exactly, which takes Gram matrices well inside their cones.
    /// With the moment of 1 set free, the program has no objective left on the Gram side, and an
    /// interior-point method goes to the centre of all identities for the goal.
    fn close_unbounded(
        &mut self,
        framed: &Framed,
        rows: &Rows,
        relaxation: &Relaxation,
        options: &sdp::Options,
    ) -> Open {
        struct Feasible<'a>(&'a Context<'a>, f64);
        impl Monitor for Feasible<'_> {
            fn is_enough(&mut self, iterate: &Iterate) -> bool {
                iterate.dual_residual < self.1
            }
            fn is_interrupted(&mut self) -> bool {
                self.0.stop().is_some()
            }
        }
        let mut centred: Sdp = relaxation.sdp.clone();
        let one = centred.cost.len();
        centred.cost.push(if self.goal.is_some() {
            relaxation.value(0.0) / relaxation.weight()
        } else {
            -1.0
        });
        centred
            .blocks
            .iter_mut()
            .flat_map(|block| &mut block.entries)
            .for_each(|e| _ = e.variable.get_or_insert(one));
        for (residual, double_double) in [(1e-12, false), (1e-14, options.double_double)] {
            let options = sdp::Options { gap: 1e-14, max_iterations: 50, double_double, ..options.clone() };
            let sdp::Solution { status, iterate, .. } =
                centred.solve_with(&options, &mut Feasible(self.context, residual));
            if !matches!(status, Status::Optimal | Status::Stopped | Status::Stalled) {
                break;
            }
            if let Some(decomposition) =
                (iterate.dual_residual < 1e-9).then(|| relaxation.decomposition(&iterate, false)).flatten()
            {
                let noise = relaxation.weight() * iterate.dual_residual.max(1e-15);
                let exact = repair::exact(
                    framed.start(false),
                    framed,
                    &decomposition,
                    rows,
                    noise,
                    &self.node,
                    self.budget,
                );
                self.checked(exact)?.map_or(Ok(()), |identity| self.try_close(identity))?;
            }
        }
        Ok(())
    }

    /// `moments` gives the mean and the variance of a variable in the frame, where they are known.
    pub fn spread(&self, framed: &Framed, moments: impl Fn(usize) -> Option<(f64, f64)>) -> Spread {
        let ranges = self.ranges();
        let near = |i: usize| ranges[i].clamp(self.centre.get(i).copied().unwrap_or(0.0));
        let mut spread = Spread {
            mean: (0..ranges.len()).map(near).collect(),
            deviation: vec![0.0; ranges.len()],
            is_weak: true,
            shortfall: None,
        };
        let frame: rustc_hash::FxHashMap<_, _> =
            framed.start.frame.iter().map(|(i, c, r)| (*i, (to_float(&c.0), to_float(&r.0)))).collect();
        for &i in &framed.variables {
            let (centre, radius) = frame.get(&i).copied().unwrap_or((0.0, 1.0));
            let known = moments(i)
                .map(|(mean, variance)| (centre + radius * mean, variance))
                .filter(|m| (m.0 + m.1).is_finite());
            let (mean, variance) = known.unwrap_or((spread.mean[i], 0.25));
            (spread.mean[i], spread.deviation[i]) =
                (ranges[i].clamp(mean), radius * variance.max(0.0).sqrt());
        }
        spread
    }
}
