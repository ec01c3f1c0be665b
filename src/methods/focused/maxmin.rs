//! The max-min problems (3), (4), (7) and (8): maximize ψ(θ), the value of the relaxation with the
//! cuts at θ.
//!
//! ψ is estimated by local solves. Its gradient is that of the Lagrangian by θ, which is the part of
//! the paper's Theorem 8 that needs no linear system; at a kink it is one generalized gradient.

use itertools::Itertools;

use super::site::Site;
use super::{bundle, complementarity};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::settings::MaxMinSolver;
use crate::engines::nlp::{Nlp, Solution};
use crate::methods::cuts::Program;
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::tape::{Gradients, Tape};
use crate::model::{Constraint, Expr};

/// The violation up to which the end of a local solve counts as a point. It only steers a search.
const NEARLY_FEASIBLE: f64 = 1e-8;

/// A max-min problem. Its joint variables are the decision x, then θ.
pub(super) struct MaxMin<'a> {
    /// The inner problem with the cuts that stay, in x.
    pub fixed: Problem,
    /// The cuts that move, in the joint variables.
    pub rows: Vec<Constraint>,
    /// The set of θ, in variables of its own.
    pub admissible: Problem,
    /// The natural length of a step in each entry of θ.
    pub scales: Vec<f64>,
    pub context: &'a Context<'a>,
    /// For each entry of θ, where a random start is drawn.
    draws: Vec<Interval>,
    /// The solution of the last relaxation.
    candidate: Vec<f64>,
    tape: Tape,
}

/// The inner problem's best known solution at `theta`.
pub(super) struct Sample {
    pub theta: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Its multipliers are those of the fixed constraints, then those of the cuts that move.
    pub inner: Solution,
}

impl<'a> MaxMin<'a> {
    /// The problem of adding the `free` sites to `fixed`, whose solution was near `candidate`.
    pub fn new(
        program: &Program,
        fixed: Problem,
        free: &[Site],
        candidate: &[f64],
        context: &'a Context<'a>,
    ) -> Self {
        let n = fixed.domains.len();
        let mut outer = Derivation::new(&program.model);
        let (mut rows, mut scales, mut draws) = (Vec::new(), Vec::new(), Vec::new());
        for site in free {
            let (set, first) = (program.set(site.instance.block), scales.len());
            let windows = set.variables.iter().zip(&site.theta).map(|(&i, &y)| match program.ranges[i] {
                range if range.is_bounded() => range,
                range => range.intersect(Interval::new(y - 1.0 - y.abs(), y + 1.0 + y.abs())),
            });
            let windows = windows.collect_vec();
            scales.extend(windows.iter().map(|window| window.width()));
            draws.extend(&windows);
            for (window, &(k, anchor)) in windows.iter().cartesian_product(&site.inputs) {
                let reach = fixed.domains[k].range.width().min(1.0 + anchor.abs());
                scales.push(if reach > 0.0 { window.width() / reach } else { 0.0 });
                draws.push(Interval::new(0.0, 1.0));
            }
            if site.inputs.is_empty() {
                outer.enter(set);
            } else {
                outer.problem.domains.resize(scales.len(), Domain::real(Interval::ENTIRE));
            }
            let theta = (n + first..n + scales.len()).map(Expr::var).collect_vec();
            let map = site.smooth_map(program, &theta, context.settings.focused.projection_sharpness);
            let mut images = program.images.clone();
            set.variables.iter().zip(map).for_each(|(&i, image)| images[i] = image);
            let conditions = site.conditions.iter().map(|&k| &program.conditions[k].body);
            rows.extend(conditions.map(|c| Constraint::new(c.body.substitute(&images), c.relation)));
        }
        let tape = Tape::new(rows.iter().map(|row| &row.body), n + scales.len());
        let candidate = candidate[..n].to_vec();
        Self { fixed, rows, admissible: outer.problem, scales, context, draws, candidate, tape }
    }

    /// A local maximizer of ψ from `theta`, or at worst `theta`; `None` if the inner solves fail there.
    pub fn maximize(&self, theta: &[f64]) -> Option<Sample> {
        let start = self.sample(theta, &self.candidate, f64::NEG_INFINITY)?;
        Some(match self.context.settings.focused.max_min {
            MaxMinSolver::Bundle => bundle::ascend(self, start),
            MaxMinSolver::Complementarity => complementarity::ascend(self, start),
        })
    }

    /// A uniform draw from the box, moved to the nearest admissible θ.
    pub fn random_start(&self, random: &mut fastrand::Rng) -> Option<Vec<f64>> {
        let drawn = self.draws.iter().map(|range| range.lo + range.width() * random.f64()).collect_vec();
        let nearest = Problem { objective: self.distance_squared(&drawn), ..self.admissible.clone() };
        let solution = Nlp::new(&nearest).solve(&drawn, self.context);
        (solution.violation <= NEARLY_FEASIBLE).then_some(solution.x)
    }

    /// ‖θ − `centre`‖² in units of the scales, in the variables of the admissible set.
    pub fn distance_squared(&self, centre: &[f64]) -> Expr {
        let moving = self.scales.iter().enumerate().filter(|(_, scale)| scale.is_normal());
        moving
            .map(|(j, &scale)| ((Expr::var(j) - Expr::number(centre[j])) / Expr::number(scale)).powi(2))
            .sum()
    }

    /// ψ at `theta`, by a local solve from `warm` and then from other points. Those can only lower
    /// the estimate, and so are left out once it is at most `floor`.
    pub fn sample(&self, theta: &[f64], warm: &[f64], floor: f64) -> Option<Sample> {
        let n = self.fixed.domains.len();
        let images = (0..n).map(Expr::var).chain(theta.iter().map(|&t| Expr::number(t))).collect_vec();
        let (mut problem, mut memo) = (self.fixed.clone(), Default::default());
        let at_theta =
            |c: &Constraint| Constraint::new(c.body.substitute_with(&images, &mut memo), c.relation);
        problem.constraints.extend(self.rows.iter().map(at_theta));
        let nlp = Nlp::new(&problem);
        let solve = |start: &[f64]| {
            Some(nlp.solve(start, self.context))
                .filter(|found| found.violation <= NEARLY_FEASIBLE && found.value.is_finite())
        };
        let mut best = solve(warm);
        let is_linear = problem
            .all_constraints()
            .map(|c| &c.body)
            .chain([&problem.objective])
            .all(|body| body.degree().is_some_and(|degree| degree <= 1))
            && problem.domains.iter().all(|domain| !domain.integer);
        if !best.as_ref().is_some_and(|best| best.value <= floor || is_linear && best.converged) {
            let options = &self.context.settings.focused;
            let sampled = nlp.promising_starts(&problem.ranges(), options.inner_starts, options.max_min_seed);
            let others = std::iter::once(&self.candidate).filter(|x| **x != warm).chain(&sampled);
            let found = others.take(options.inner_starts - 1).filter_map(|start| solve(start));
            // Only a clearly lower value replaces the warm start's, whose multipliers vary least.
            best = best.into_iter().chain(found).reduce(|best, other| {
                if other.value < best.value - NEARLY_FEASIBLE * best.value.abs().max(1.0) {
                    other
                } else {
                    best
                }
            });
        }
        let inner = best?;
        Some(Sample {
            theta: theta.to_vec(),
            value: inner.value,
            gradient: self.gradient(theta, &inner),
            inner,
        })
    }

    /// ∇ψ = −Σ λ ∇_θ g over the cuts that move.
    fn gradient(&self, theta: &[f64], inner: &Solution) -> Vec<f64> {
        let (mut values, mut gradients) = (Vec::new(), Gradients::default());
        self.tape.evaluate(&[&inner.x, theta].concat(), &mut values);
        self.tape.differentiate(&values, &mut gradients);
        let multipliers = inner.multipliers.iter().skip(self.fixed.constraints.len());
        let mut gradient = vec![0.0; theta.len()];
        for (&node, multiplier) in self.tape.outputs.iter().zip(multipliers) {
            for (i, slope) in self.tape.gradient(&gradients, node) {
                if i >= inner.x.len() && (multiplier * slope).is_finite() {
                    gradient[i - inner.x.len()] -= multiplier * slope;
                }
            }
        }
        gradient
    }
}
