//! Closing a case by a Moment-SOS relaxation of the goal's polynomial on the other hypotheses.

use itertools::Itertools;
use num_traits::{One, Zero};

use super::numbers::{Float, decade, decimal, size, to_float, to_floats};
use super::tree::{End, Open, Tree};
use super::{repair, rounding};
use crate::context::Context;
use crate::interval::Interval;
use crate::model::Relation;
use crate::moment::{Enclosed, Moments, Objective, Plan, Relaxation, Set, Structure};
use crate::poly::{Coefficient, Monomial};
use crate::proof::{self, Exact, Identity, Squares, Text};
use crate::sdp::{self, Backend, Iterate, Monitor, Sdp, Status};

/// The most variables with which the goal is also used as a constraint; it would join them all.
const MOST_JOINED_BY_GOAL: usize = 10;

/// The most that one relaxation may take, in estimated seconds.
const MOST_SECONDS: f64 = 60.0;

/// The strength of a relaxation. Each order above the lowest counts two, and an odd level adds products
/// of linear inequalities.
pub(super) type Level = u32;

/// Whether a range is too narrow to matter to a relaxation.
pub(super) fn is_fixed(range: Interval) -> bool {
    range.is_bounded() && range.width() <= 1e-8 * range.magnitude()
}

/// An inequality of the relaxation, as a product of hypotheses.
pub(super) struct Factor {
    pub hypotheses: Vec<usize>,
    pub body: Float,
}

/// A node in variables `t` that map its box to `[-1, 1]`.
pub(super) struct Framed {
    /// The frame, and the goal with weight 1.
    pub start: Identity,
    /// The variables that matter.
    pub variables: Vec<usize>,
    /// By variable, the range of `t`.
    pub ranges: Vec<Interval>,
    /// `f - c`.
    objective: Float,
    constraints: Vec<(usize, Relation, Float)>,
    is_bounded: bool,
}

/// The constraints of a relaxation, in its own order.
pub(super) struct Rows {
    pub inequalities: Vec<Factor>,
    pub equations: Vec<Factor>,
}

/// What a relaxation that does not close the case says about where to look: by variable, in `x`.
pub(super) struct Spread {
    pub mean: Vec<f64>,
    pub deviation: Vec<f64>,
}

impl Framed {
    fn lowest_order(&self) -> u32 {
        self.constraints
            .iter()
            .map(|c| c.2.degree())
            .fold(self.objective.degree(), u32::max)
            .div_ceil(2)
            .max(1)
    }

    pub fn is_bounded(&self) -> bool {
        self.is_bounded
    }

    /// By variable, its share of the nonlinear terms, in the polynomial where that is largest.
    pub fn influence(&self) -> Vec<f64> {
        let mut influence = vec![1e-6; self.ranges.len()];
        for p in self.constraints.iter().map(|c| &c.2) {
            let (mut shares, total) = (rustc_hash::FxHashMap::<usize, f64>::default(), size(p));
            for (m, c) in p.terms().filter(|(m, _)| m.degree() > 1) {
                m.variables().for_each(|i| *shares.entry(i).or_default() += c.abs() / total);
            }
            shares.into_iter().for_each(|(i, share)| influence[i] = share.max(influence[i]));
        }
        influence
    }

    /// The level after this one that can give more.
    pub fn next(&self, level: Level) -> Level {
        let has_linear = self
            .constraints
            .iter()
            .any(|c| c.1 != Relation::Zero && c.2.degree() == 1 && c.2.term_count() > 2);
        let has_products = self.lowest_order() + level / 2 == 1 || has_linear;
        if level % 2 == 0 && !has_products { level + 2 } else { level + 1 }
    }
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
    /// Free variables are measured from the centre if `is_centred`, else from zero.
    pub fn framed(&self, is_centred: bool) -> Open<Framed> {
        let (ranges, half) = (self.ranges(), Exact::decimal(5, -1));
        let all = self
            .constraints()
            .flat_map(|k| self.shadows[k].occurrences.keys().copied())
            .sorted_unstable()
            .dedup()
            .collect_vec();
        let (mut start, mut framed_ranges) = (Identity::default(), vec![Interval::ENTIRE; ranges.len()]);
        for &i in &all {
            let near = self.centre.get(i).copied().unwrap_or(0.0);
            let unit = |distance: f64| Exact::decimal(1, decade(3.0 * distance.abs().max(1.0)));
            let (centre, radius, range) = match (
                self.node.low(i).map(|end| end.value.clone()),
                self.node.high(i).map(|end| end.value.clone()),
            ) {
                (Some(low), Some(high)) if low == high => (low, Exact::one(), Interval::ZERO),
                (Some(low), Some(high)) => {
                    ((low.clone() + high.clone()).times(&half), (high - low).times(&half), Interval::UNIT)
                }
                (Some(low), None) => (low, unit(near - ranges[i].lo), Interval::new(0.0, f64::INFINITY)),
                (None, Some(high)) => {
                    (high, unit(near - ranges[i].hi), Interval::new(f64::NEG_INFINITY, 0.0))
                }
                (None, None) if is_centred => {
                    (decimal(near, 1e-6 * (1.0 + near.abs())), Exact::one(), Interval::ENTIRE)
                }
                (None, None) => (Exact::zero(), unit(near), Interval::ENTIRE),
            };
            framed_ranges[i] = range;
            if !centre.is_zero() || !radius.is_one() {
                start.frame.push((i, Text(centre), Text(radius)));
            }
        }
        let images = self.checked(proof::frame_images(&start, &self.node))?.ok_or(End::Spent)?;
        let (mut objective, mut constraints) = (Float::zero(), Vec::new());
        for k in self.constraints() {
            let hypothesis =
                self.checked(self.node.hypotheses[k].substitute(&images, self.budget))?.ok_or(End::Spent)?;
            let body = to_floats(&hypothesis.body).filter(|m, _| !m.variables().any(|i| is_fixed(ranges[i])));
            let is_plain = |m: &Monomial| m.variables().all(|i| framed_ranges[i] == Interval::UNIT);
            let is_implied = hypothesis.relation != Relation::Zero
                && 2.0 * body.constant_term() >= size(&body)
                && body.monomials().all(is_plain);
            if Some(k) == self.goal {
                objective = -&body;
                start.squares.push(Squares::plain(Exact::one(), vec![k]));
            }
            if body.degree() > 0 && !is_implied {
                constraints.push((k, hypothesis.relation, body));
            }
        }
        let bodies = constraints.iter().map(|c| &c.2).chain([&objective]);
        let variables = bodies.flat_map(Float::variables).sorted_unstable().dedup().collect_vec();
        let is_bounded = variables.iter().all(|&i| framed_ranges[i].is_bounded());
        Ok(Framed { start, variables, ranges: framed_ranges, objective, constraints, is_bounded })
    }

    fn rows(&self, framed: &Framed, level: Level) -> Rows {
        let (order, has_products) = (framed.lowest_order() + level / 2, level % 2 == 1);
        let mut rows = Rows { inequalities: Vec::new(), equations: Vec::new() };
        for (k, relation, body) in &framed.constraints {
            let gains = body.degree() + 2 <= 2 * order && framed.variables.len() <= MOST_JOINED_BY_GOAL
                || has_products && body.degree() == 1;
            if Some(*k) != self.goal || gains && !self.shadows[*k].is_range() {
                let list =
                    if *relation == Relation::Zero { &mut rows.equations } else { &mut rows.inequalities };
                list.push(Factor { hypotheses: vec![*k], body: body.clone() });
            }
        }
        let radii: rustc_hash::FxHashMap<_, _> =
            framed.start.frame.iter().map(|(i, _, radius)| (*i, to_float(&radius.0))).collect();
        for &i in &framed.variables {
            let ends = [(self.node.low(i), framed.ranges[i].lo), (self.node.high(i), framed.ranges[i].hi)];
            let side = |(end, at): (Option<&proof::End>, f64)| {
                let k = end?.hypothesis;
                let slope = self.float(k).coefficient(&Monomial::variable(i)) * radii.get(&i).unwrap_or(&1.0);
                Some(Factor {
                    hypotheses: vec![k],
                    body: (Float::variable(i) - Float::constant(at)).scale(&slope),
                })
            };
            let sides = ends.into_iter().filter_map(side).collect_vec();
            if let [low, high] = &sides[..] {
                rows.inequalities.push(Factor {
                    hypotheses: vec![low.hypotheses[0], high.hypotheses[0]],
                    body: &low.body * &high.body,
                });
            }
            if has_products || sides.len() == 1 {
                rows.inequalities.extend(sides);
            }
        }
        rows
    }

    fn with_plan<R>(&self, framed: &Framed, rows: &Rows, level: Level, work: impl FnOnce(&Plan) -> R) -> R {
        let mut set = rows.inequalities.iter().fold(Set::new(), |set, g| set.nonnegative(&g.body));
        set = rows.equations.iter().fold(set, |set, h| set.zero(&h.body));
        set.ranges.clone_from(&framed.ranges);
        let targets = [&framed.objective.map(|&c| Interval::point(c)), &Enclosed::one()];
        let structure = Structure { products: level % 2 == 1, ..Structure::reduced() };
        work(&Plan::new(&set, &targets, framed.lowest_order() + level / 2, structure))
    }

    fn seconds_of(&self, plan: &Plan) -> f64 {
        let seconds = plan.size.seconds(Backend::Schur);
        let is_small = seconds < 0.1
            || seconds < MOST_SECONDS && plan.size.bytes(Backend::Schur) < self.context.memory();
        if is_small && plan.check().is_ok() { seconds } else { f64::INFINITY }
    }

    /// The estimated seconds of a relaxation; infinite if it is out of reach.
    pub fn cost(&self, framed: &Framed, level: Level) -> f64 {
        self.with_plan(framed, &self.rows(framed, level), level, |plan| self.seconds_of(plan))
    }

    /// Closes the case if the relaxation can. Otherwise returns its moments, unless it is out of reach.
    pub fn relax(&mut self, framed: &Framed, level: Level) -> Open<Option<Spread>> {
        let rows = self.rows(framed, level);
        let (seconds, relaxation) = self.with_plan(framed, &rows, level, |plan| {
            let (seconds, objective) =
                (self.seconds_of(plan), Objective { least_denominator: 1.0, margin: 0.0 });
            (
                seconds,
                seconds
                    .is_finite()
                    .then(|| Relaxation::build(plan, objective, &|| self.context.stop().is_some()))
                    .flatten(),
            )
        });
        let Some(relaxation) = relaxation else { return Ok(None) };
        self.work += 3e-4 + seconds * if framed.is_bounded { 1.0 } else { 2.0 };
        let mut options =
            sdp::Options { gap: 1e-11, double_double: seconds < 0.02, ..sdp::Options::default() };
        if seconds > 0.1 {
            (options.threads, options.memory_limit) =
                (self.context.threads(), self.context.memory() as usize);
        }
        let mut start = framed.start.clone();
        if let Some(contradiction) = relaxation.decomposition(&Iterate::default(), true) {
            start.squares.clear();
            self.try_close(rounding::rounded(
                start.clone(),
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
        let (is_ray, proved) =
            (status == Status::PrimalInfeasible, iterate.dual_objective - iterate.dual_residual_sum);
        let slack = if is_ray { proved } else { relaxation.value(proved) };
        if let Some(decomposition) =
            (framed.is_bounded && slack > 0.0).then(|| relaxation.decomposition(&iterate, is_ray)).flatten()
        {
            let start = if is_ray { Identity { squares: Vec::new(), ..start } } else { framed.start.clone() };
            self.try_close(rounding::rounded(start.clone(), &decomposition, &rows, slack))?;
            self.try_close(rounding::rounded(start, &decomposition, &rows, 1e-4 * slack))?;
        }
        let has_point =
            matches!(status, Status::Optimal | Status::Stopped | Status::Stalled) && relaxation.is_whole;
        Ok(Some(self.spread(framed, has_point.then(|| relaxation.moments(&iterate)).as_ref())))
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
        struct Feasible<'a>(&'a Context<'a>);
        impl Monitor for Feasible<'_> {
            fn is_enough(&mut self, iterate: &Iterate) -> bool {
                iterate.dual_residual < 1e-14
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
        let options = sdp::Options { gap: 1e-14, max_iterations: 50, ..options.clone() };
        let sdp::Solution { status, iterate, .. } = centred.solve_with(&options, &mut Feasible(self.context));
        let has_point = matches!(status, Status::Optimal | Status::Stopped | Status::Stalled)
            && iterate.dual_residual < 1e-9;
        let Some(decomposition) = has_point.then(|| relaxation.decomposition(&iterate, false)).flatten()
        else {
            return Ok(());
        };
        let noise = relaxation.weight() * iterate.dual_residual.max(1e-15);
        let exact = repair::exact(framed, &decomposition, rows, noise, &self.node, self.budget);
        self.checked(exact)?.map_or(Ok(()), |identity| self.try_close(identity))
    }

    fn spread(&self, framed: &Framed, moments: Option<&Moments>) -> Spread {
        let ranges = self.ranges();
        let near = |i: usize| ranges[i].clamp(self.centre.get(i).copied().unwrap_or(0.0));
        let mut spread =
            Spread { mean: (0..ranges.len()).map(near).collect(), deviation: vec![0.0; ranges.len()] };
        let frame: rustc_hash::FxHashMap<_, _> =
            framed.start.frame.iter().map(|(i, c, r)| (*i, (to_float(&c.0), to_float(&r.0)))).collect();
        for &i in &framed.variables {
            let (centre, radius) = frame.get(&i).copied().unwrap_or((0.0, 1.0));
            let known = moments
                .map(|m| (centre + radius * m.center(i), m.covariance(i, i)))
                .filter(|m| (m.0 + m.1).is_finite());
            let (mean, variance) = known.unwrap_or((spread.mean[i], 0.25));
            (spread.mean[i], spread.deviation[i]) =
                (ranges[i].clamp(mean), radius * variance.max(0.0).sqrt());
        }
        spread
    }
}
