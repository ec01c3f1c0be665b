//! Existence constraints: for every `y` in `Y(x)` there is a `z` with `g(x, y, z) >= 0`
//! (Djelassi and Mitsos, "Global solution of semi-infinite programs with existence constraints").
//!
//! A scenario is one parameter `y_k` with its own copy `z_k` of the recourse. Finitely many give
//! the paper's lower-bounding problem, and with a margin its upper-bounding and restriction
//! problems; so the exchange loop and its rules for upper bounds apply as they stand. A point is
//! tested by the [`medial`] problem, which also yields the next scenario.

mod cell;
mod hybrid;
mod mean;
mod medial;
mod recourse;
mod rule;
mod sensitivity;
mod watershed;

use super::staged::Staged;
use super::tracking::{Track, Tracker};
use super::{Cuts, Pool, Run, Separation, by_method};
use crate::answer::{Answer, Cut, Incumbent};
use crate::context::Context;
use crate::interval::Interval;
use crate::linalg::distance;
use crate::local::Nlp;
use crate::model::{Constraint, Exists, Expr, Model, Relation};
use crate::outcome::{Stop, WorstCase};
use crate::problem::{Derivation, Domain, Problem};
use crate::quantifier::Program;
use crate::settings::Method;
use medial::Medial;
use recourse::{LARGEST_MARGIN, Recourse, Response, SEARCH_TOLERANCE};
use watershed::watershed;

/// Solves a model with `exists` blocks by `auto`, `blankenship-falk`, `rrhs` or `hybrid`.
pub(crate) fn solve(model: &Model, method: Method, context: &Context) -> Answer {
    let (program, run) = (Program::new(model), Run::new(context));
    let mut scenarios = Scenarios::new(&program, &run);
    match method {
        Method::Auto => run.exchange(&mut Staged::new(scenarios), &mut ()),
        Method::Hybrid => {
            let mut points = hybrid::Hybrid::new(&run);
            run.exchange(&mut scenarios, &mut points)
        }
        _ => by_method(scenarios, method, run),
    }
}

/// An `exists` block with the set of its `forall`.
#[derive(Clone)]
struct Demand<'p> {
    parameters: Tracker<'p>,
    exists: &'p Exists,
    label: String,
}

impl Demand<'_> {
    /// The parameter of `scenario` at the decision in `point`.
    fn parameter(&self, scenario: &Scenario, point: &[f64]) -> Vec<f64> {
        self.parameters.part(&scenario.track.images).iter().map(|q| q.value(point)).collect()
    }

    /// What the user learns of the `worst` response; there is none on an empty set.
    fn worst_case(&self, model: &Model, worst: Option<&Response>) -> WorstCase {
        // Equations alone leave no margin to measure.
        let margin = |w: &Response| if w.margin >= LARGEST_MARGIN { 0.0 } else { w.margin + 0.0 };
        WorstCase {
            label: self.label.clone(),
            parameter: worst.map(|w| model.named(&self.parameters.set.variables, w.y.iter().copied())),
            margin: worst.map_or(f64::INFINITY, margin),
            recourse: worst.map(|w| model.named(&self.exists.set.variables, w.z.iter().copied())),
        }
    }
}

/// A parameter for which a demand must be met.
#[derive(Clone)]
struct Scenario {
    demand: usize,
    track: Track,
    /// The best recourse at the last decision, as a start for local solves.
    z: Vec<f64>,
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
        let mut demands = Vec::new();
        for (block, forall) in program.model.foralls.iter().enumerate() {
            for (k, exists) in forall.exists.iter().enumerate() {
                let name = forall.label.clone().unwrap_or_else(|| format!("forall {}", block + 1));
                let numbered = if forall.exists.len() + forall.body.len() > 1 {
                    format!("{name}, exists {}", k + 1)
                } else {
                    name
                };
                let parameters = Tracker::new(&program.model, &forall.set, &program.ranges);
                demands.push(Demand { parameters, exists, label: exists.label.clone().unwrap_or(numbered) });
            }
        }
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
                incumbent.worst_cases.push(demand.worst_case(&program.model, worst));
                incumbent
            });
        }
        match incumbent {
            Some(incumbent) => Ok(Ok(incumbent)),
            None if sizes != [self.plain.members.len(), self.scenarios.len()] => Ok(Err(violation)),
            None => Err(verdict.stopped_by.unwrap_or(Stop::Numerical)),
        }
    }

    /// The scenario through the parameter of `response` at the decision in `point`, along `map`
    /// if there is one.
    fn scenario(
        &self,
        demand: usize,
        point: &[f64],
        response: &Response,
        map: Option<Vec<Expr>>,
    ) -> Scenario {
        let (parameters, mut point) = (&self.demands[demand].parameters, point.to_vec());
        let own = &parameters.set.variables;
        own.iter().zip(&response.y).for_each(|(&i, &y)| point[i] = y);
        let track = if let Some(map) = map {
            let mut guide = parameters.images(Expr::var);
            own.iter().zip(map).for_each(|(&i, image)| guide[i] = image);
            parameters.along(guide, &point, true)
        } else {
            parameters.through(&point, true)
        };
        Scenario { demand, track, z: response.z.clone() }
    }

    /// Adds the scenario along `map`, and the fixed one unless that takes its place.
    fn add(&mut self, demand: usize, point: &[f64], response: &Response, map: Option<Vec<Expr>>) {
        if map.is_some() {
            let moving = self.scenario(demand, point, response, map);
            let y = self.demands[demand].parameter(&moving, point);
            let suffices = moving.track.exits.is_empty() && distance(&y, &response.y) <= SEARCH_TOLERANCE;
            if self.push(moving, point) && suffices {
                return;
            }
        }
        self.push(self.scenario(demand, point, response, None), point);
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
        self.impose_one(&self.scenario(demand, point, response, None), &mut problem, &0.into());
        let x = [self.plain.program.decision(point), response.z.clone()].concat();
        Nlp::new(&problem).check(&x, run.context.settings.feasibility).is_some()
    }

    /// Adds a copy of the recourse that answers `scenario`, with `margin` on the body's inequalities.
    fn impose_one(&self, scenario: &Scenario, problem: &mut Problem, margin: &Expr) {
        let (model, exists) = (&self.plain.program.model, self.demands[scenario.demand].exists);
        let mut copy = Derivation { problem: std::mem::take(problem), ..Derivation::new(model) };
        copy.assign(&model.reported(), (0..).map(Expr::var));
        copy.images = scenario.track.images.iter().map(|image| copy.expr(image)).collect();
        let first = copy.problem.constraints.len();
        for i in copy.enter(&exists.set) {
            // An empty range must fail only the alternative to which it belongs.
            if copy.problem.domains[i].range.is_empty() {
                copy.problem.domains[i] = Domain::real(Interval::ZERO);
                copy.problem.constraints.push(Constraint::nonnegative((-1).into()));
            }
        }
        let tightened = |c: Constraint| {
            if c.relation == Relation::Zero { c } else { Constraint::new(c.body - margin, c.relation) }
        };
        let mut answered = copy.problem.constraints.split_off(first);
        answered.extend(copy.constraints(&exists.body).into_iter().map(tightened));
        let exits = scenario
            .track
            .exits
            .iter()
            .map(|exit| copy.constraints(exit).into_iter().map(tightened).collect());
        let alternatives = std::iter::once(answered).chain(exits).collect();
        copy.problem.require_any(alternatives);
        *problem = copy.problem;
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
            self.impose_one(scenario, problem, margin);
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
        self.plain.hints(answer.incumbent.as_ref().map(|best| &best.point[..]))
    }
}
