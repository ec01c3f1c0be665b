//! The reduction method for SIPs (Pereira and Fernandes, "A reduction method for semi-infinite
//! programming by means of a global stochastic approach", Algorithm 1).
//!
//! Near a regular point, `g(x, t) <= 0` for all `t` is the same as `g(x, t_l(x)) <= 0` for the few
//! local maximizers `t_l`. Each iteration finds the [`maximizers`], takes steps on the reduced
//! problem by a [`penalty`] method, and accepts them by a [`merit`] function. The method is local and
//! gives no bound, but its last point is polished and checked globally like any other.

mod annealing;
mod bfgs;
mod finish;
mod maximizers;
mod merit;
mod penalty;

use fastrand::Rng;

use crate::algebra::linalg::{distance, max_norm};
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::methods::cuts::Program;
use crate::model::answer::Answer;
use crate::model::{Expr, Model, Set};
use crate::{Error, Result};
use maximizers::{Family, Landscape, Maximizer, Smooth};
use merit::LineSearch;
use penalty::Iterate;

/// The multiplier of a maximizer that was not seen before.
const NEW_MULTIPLIER: f64 = 1.0;

/// A smooth SIP. Finite constraints and ranges are families without a parameter.
struct Sip<'a> {
    program: &'a Program,
    f: Smooth,
    /// Those of the program's conditions come first, in their order.
    families: Vec<Family>,
    context: &'a Context<'a>,
}

/// Solves a SIP locally, from the variables' start values.
pub(crate) fn solve(model: &Model, context: &Context) -> Result<Answer> {
    let program = Program::new(model);
    let sip = Sip::new(&program, context)?;
    let mut answer = Answer::default();
    answer.stopped_by = sip.iterate(&mut answer).err();
    answer.converged_locally = answer.stopped_by.is_none();
    Ok(answer)
}

impl<'a> Sip<'a> {
    fn new(program: &'a Program, context: &'a Context<'a>) -> Result<Self> {
        let model = &program.model;
        let family = |body: Expr, set: &Set| Family { g: Smooth::new(model, -body), set: set.clone() };
        let mut families: Vec<_> =
            program.conditions.iter().map(|c| family(c.body.body.clone(), program.set(c.block))).collect();
        let finite = model
            .decisions
            .iter()
            .flat_map(|&i| model.range_rows(i))
            .chain(model.constraints.iter().cloned());
        families.extend(finite.flat_map(|c| c.sides()).map(|side| family(side, &Set::default())));

        let refuse = |why: String| {
            Err(Error::unsuitable(format!("method `reduction` needs {why}")).with_help("use `auto`"))
        };
        if let Some(variable) = model.variables.iter().find(|variable| variable.integer) {
            return refuse(format!("continuous variables, and `{}` is an integer", variable.name));
        }
        if let Some(&i) =
            model.sets().flat_map(|set| &set.variables).find(|&&i| !program.ranges[i].is_bounded())
        {
            return refuse(format!("a finite range for the parameter `{}`", model.variables[i].name));
        }
        let is_smooth = |e: &Expr| e.is_smooth_in(|i| model.decisions.contains(&i));
        if !is_smooth(&model.objective) || !families.iter().all(|family| is_smooth(&family.g.value)) {
            return refuse("functions that are smooth in the decision, without `abs`, `min` or `max`".into());
        }
        Ok(Self { program, f: Smooth::new(model, model.objective.clone()), families, context })
    }

    fn point(&self, x: &[f64]) -> Vec<f64> {
        self.program.point(x)
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.f.value.value(&self.point(x))
    }

    /// The gradient in the decision of the constraint that `maximizer` makes.
    fn gradient(&self, point: &[f64], maximizer: &Maximizer) -> Vec<f64> {
        let family = &self.families[maximizer.family];
        family.g.gradient(&family.at(point, &maximizer.t))
    }

    fn landscapes(&self, x: &[f64]) -> Vec<Landscape<'a>> {
        let point = self.point(x);
        self.families
            .iter()
            .map(|family| Landscape::new(&self.program.model, family, &point, self.context))
            .collect()
    }

    /// Step 1: `x` with all its near-global maximizers.
    fn multi_local(&self, x: Vec<f64>, known: &[Maximizer], rng: &mut Rng) -> Iterate {
        let landscapes = self.landscapes(&x);
        let maximizers = landscapes
            .iter()
            .enumerate()
            .flat_map(|(k, landscape)| landscape.maximizers(k, known, NEW_MULTIPLIER, rng));
        Iterate { maximizers: maximizers.collect(), x }
    }

    fn iterate(&self, answer: &mut Answer) -> std::result::Result<(), Stop> {
        let (options, upper) = (&self.context.settings.reduction, &self.program.upper);
        let rng = &mut Rng::with_seed(options.annealing_seed);
        let start = upper
            .starts
            .first()
            .cloned()
            .unwrap_or_else(|| upper.domains.iter().map(|d| d.inner.mid()).collect());
        let mut at = self.multi_local(start, &[], rng);
        let mut search = LineSearch { mu: 1.0, allowance: f64::INFINITY };
        let mut radius = 1.0_f64.max(max_norm(&at.x) / 2.0);
        let mut remembered = Vec::new();
        while answer.iterations < options.reduction_iterations {
            self.context.stop().map_or(Ok(()), Err)?;
            answer.iterations += 1;
            let steps = self.solve_reduced(&self.reduced_problem(&at, &remembered), search.mu, radius, rng);
            let step = search.step(self, &at, &steps, rng);
            let length = distance(&at.x, &steps.last.x);
            let is_held = length >= radius;
            radius = if step.is_whole { radius.max(2.0 * length) } else { radius / 2.0 };
            remembered = [&step.missed[..], &steps.last.maximizers].concat();
            let is_level = !is_held && step.slope.abs() <= options.slope_tolerance;
            let is_feasible = |at: &Iterate| at.violation() < options.violation_tolerance;
            // E1 tolerates an increase, which is of no use once the start is a solution.
            let leaves_solution = |to: &Iterate| {
                is_level
                    && is_feasible(&at)
                    && self.objective(&to.x) > self.objective(&at.x)
                    && self.is_stationary(&at)
            };
            let to = step.to.filter(|to| !leaves_solution(to));
            // Without a step, the inner solve has still improved the multipliers.
            at = to.unwrap_or_else(|| self.multi_local(at.x, &steps.last.maximizers, rng));
            search.mu = (search.mu * options.penalty_growth).min(options.penalty_max);
            self.context.log(|| {
                let (value, count) =
                    (self.objective(&at.x), at.maximizers.iter().filter(|m| !m.t.is_empty()).count());
                format!(
                    "  objective {value:.9}, violation {:.1e}, slope {:.1e}, {count} maximizers",
                    at.violation(),
                    step.slope
                )
            });
            let stationary = is_level && is_feasible(&at) && self.is_stationary(&at);
            if stationary || answer.iterations == options.reduction_iterations {
                answer.incumbent = self.polish(&mut at, rng);
            }
            self.context.progress(answer.iterations, f64::NEG_INFINITY, answer.upper());
            if stationary && answer.incumbent.is_some() {
                return Ok(());
            }
        }
        Err(Stop::Iterations)
    }
}
