//! Existence constraints: for every `y` in `Y(x)` there is a `z` with `g(x, y, z) >= 0`
//! (Djelassi and Mitsos, "Global solution of semi-infinite programs with existence constraints").
//!
//! A scenario is one parameter `y_k` with its own copy `z_k` of the recourse. Finitely many give
//! the paper's lower-bounding problem, and with a margin its upper-bounding and restriction
//! problems; so the exchange loop and its rules for upper bounds apply as they stand. A point is
//! tested by the [`medial`] problem, which also yields the next scenario.

mod cell;
mod demand;
mod hybrid;
mod medial;
mod recourse;
mod rule;
mod sensitivity;
mod vertices;
mod watershed;

use super::staged::Staged;
use super::{Cuts, Pool, Run, Separation, by_method, runaway};
use crate::algebra::linalg::distance;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::base::settings::Method;
use crate::engines::nlp::Nlp;
use crate::methods::cuts::Program;
use crate::model::answer::{Answer, Cut, Incumbent};
use crate::model::problem::Problem;
use crate::model::{Expr, Model};
use crate::presolve::mean;
use demand::{Demand, Scenario};
use medial::Medial;
use recourse::{Recourse, Response, SEARCH_TOLERANCE};
use watershed::watershed;

/// Solves a model with `exists` blocks by `auto`, `blankenship-falk`, `rrhs` or `hybrid`.
pub(crate) fn solve(model: &Model, method: Method, context: &Context) -> Answer {
    let (program, run) = (Program::new(model), Run::new(context));
    let mut scenarios = Scenarios::new(&program, &run);
    let answer = match method {
        Method::Auto => {
            let mut staged = Staged::new(&mut scenarios);
            run.exchange(&mut staged, &mut ())
        }
        Method::Hybrid => {
            let mut points = hybrid::Hybrid::new(&run);
            run.exchange(&mut scenarios, &mut points)
        }
        _ => by_method(scenarios, method, run),
    };
    runaway::settled(model, answer, context)
}

/// The discretization of all quantified constraints of a model that may have `exists` blocks.
#[derive(Clone)]
pub(super) struct Scenarios<'p> {
    /// The cuts for the constraints without `exists`.
    plain: Pool<'p>,
    demands: Vec<Demand<'p>>,
    scenarios: Vec<Scenario>,
    /// The last decision that was examined, and the sizes of both lists before that.
    last: Option<(Vec<f64>, [usize; 2])>,
    /// Whether to look for the worst parameter, as the paper does, or for any clear violator.
    thorough: bool,
    /// Where the copies of the recourse begin in the problem that was built last.
    first_copy: std::cell::Cell<usize>,
}

impl<'p> Scenarios<'p> {
    pub fn new(program: &'p Program, run: &Run) -> Self {
        let demands = Demand::all(program);
        let thorough = run.context.settings.method != Method::Auto;
        Self {
            plain: Pool::new(program),
            demands,
            scenarios: Vec::new(),
            last: None,
            thorough,
            first_copy: 0.into(),
        }
    }

    /// Tests `x`, a point of the upper level. If it fails, the discretization grows and the
    /// violation is returned.
    pub fn check(&mut self, x: &[f64], run: &Run) -> Result<Result<Incumbent, f64>, Stop> {
        let (program, point) = (self.plain.program, self.plain.program.point(x));
        let sizes = [self.plain.members.len(), self.scenarios.len()];
        self.last = Some((program.decision(&point), sizes));
        let verdict = program.check(&point, f64::INFINITY, run.context);
        let mut violation = 0.0_f64;
        if (verdict.incumbent.is_none() || program.level.is_some())
            && let Some((worst, instance)) = verdict.violators.iter().find_map(|w| Some((w, program.at(w)?)))
        {
            self.plain.add(instance, &[worst.condition]);
            violation = -worst.value;
        }
        let mut incumbent = verdict.incumbent;
        for k in 0..self.demands.len() {
            let demand = self.demands[k].clone();
            let recourse = Recourse::new(&demand.parameters, demand.exists, &point, run.context);
            let mut medial = Medial::new(&recourse, self.thorough);
            for scenario in self.scenarios.iter_mut().filter(|scenario| scenario.demand == k) {
                let y = demand.parameter(scenario, &point);
                scenario.z = medial.seed(&y, &scenario.z).unwrap_or_else(|| scenario.z.clone());
            }
            let proof = medial.solve()?;
            let worst = medial.worst();
            let harmful = |worst: &&Response| {
                proof.is_some() && worst.margin < 0.0 && !self.is_tolerable(k, &point, worst, run)
            };
            if let Some(failing) = medial.violator().or_else(|| worst.filter(harmful)) {
                let moving = (!self.thorough).then(|| {
                    watershed(
                        &demand,
                        &recourse,
                        (&point, &program.model.reported()),
                        failing,
                        &medial.responses,
                    )
                });
                self.add(k, &point, failing, moving.flatten());
                (violation, incumbent) = (violation.max(-failing.margin), None);
            }
            incumbent = incumbent.zip(proof).map(|(mut incumbent, guarantee)| {
                incumbent.guarantee = incumbent.guarantee.min(guarantee);
                incumbent.worst_cases.push(demand.worst_case(worst));
                incumbent
            });
        }
        match incumbent {
            Some(incumbent) => Ok(Ok(incumbent)),
            None if sizes != [self.plain.members.len(), self.scenarios.len()] => Ok(Err(violation)),
            None => Err(verdict.stopped_by.unwrap_or(Stop::Numerical)),
        }
    }

    /// Adds the scenario along `map`, and the fixed one unless that takes its place.
    fn add(&mut self, demand: usize, point: &[f64], response: &Response, map: Option<Vec<Expr>>) {
        if map.is_some() {
            let moving = self.demands[demand].scenario(point, response, map);
            let y = self.demands[demand].parameter(&moving, point);
            let suffices = moving.track.exits.is_empty() && distance(&y, &response.y) <= SEARCH_TOLERANCE;
            if self.push(moving, point) && suffices {
                return;
            }
        }
        self.push(self.demands[demand].scenario(point, response, None), point);
    }

    /// Adds `new` and returns true, unless an earlier scenario is the same at `point`.
    fn push(&mut self, new: Scenario, point: &[f64]) -> bool {
        let same =
            |(p, q): (&Expr, &Expr)| p.is_constant() == q.is_constant() && p.value(point) == q.value(point);
        let repeats = |old: &Scenario| {
            old.demand == new.demand && old.track.images.iter().zip(&new.track.images).all(same)
        };
        let is_new = !self.scenarios.iter().any(repeats);
        self.scenarios.extend(is_new.then_some(new));
        is_new
    }

    /// Whether the small violation of `response` is as harmless as a finite problem would demand.
    fn is_tolerable(&self, demand: usize, point: &[f64], response: &Response, run: &Run) -> bool {
        let mut problem = self.base();
        let demand = &self.demands[demand];
        demand.impose(&demand.scenario(point, response, None), &mut problem, &0.into());
        let x = [self.plain.program.decision(point), response.z.clone()].concat();
        Nlp::new(&problem).check(&x, run.context.settings.feasibility).is_some()
    }
}

impl Cuts for Scenarios<'_> {
    fn base(&self) -> Problem {
        self.plain.program.upper.clone()
    }

    fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.plain.impose(problem, margin);
        let mut start = self.last.as_ref().map_or(Vec::new(), |last| last.0.clone());
        start.extend(problem.domains[start.len()..].iter().map(|domain| domain.inner.mid()));
        self.first_copy.set(start.len());
        for scenario in &self.scenarios {
            self.demands[scenario.demand].impose(scenario, problem, margin);
            start.extend(&scenario.z);
        }
        if !self.scenarios.is_empty() || !self.plain.members.is_empty() {
            problem.starts = vec![start];
        }
        mean::lift_means(problem);
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop> {
        // The relaxation's own recourses are the best starts, where `x` has them.
        let copies = self.scenarios.iter_mut().flat_map(|scenario| &mut scenario.z);
        copies.zip(x.iter().skip(self.first_copy.get())).for_each(|(z, value)| *z = *value);
        let cuts = self.plain.members.len();
        Ok(match self.check(x, run)? {
            Ok(incumbent) => {
                let excess = incumbent.value - self.plain.program.upper.objective.value(x);
                run.answer.improve(incumbent);
                if self.plain.members.len() > cuts { Separation::Cut(excess) } else { Separation::Feasible }
            }
            Err(violation) => Separation::Cut(violation),
        })
    }

    fn adopt(&mut self, other: &Self) {
        if let Some((_, [cuts, scenarios])) = other.last {
            self.plain.members.extend_from_slice(&other.plain.members[cuts..]);
            self.scenarios.extend_from_slice(&other.scenarios[scenarios..]);
        }
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        let mut hints = self.plain.hints(answer.incumbent.as_ref().map(|best| &best.point[..]));
        hints.extend(self.scenarios.iter().map(|scenario| self.demands[scenario.demand].hint(scenario)));
        hints
    }
}
