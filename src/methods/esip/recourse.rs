//! The lower level of an existence constraint: at a decision and a parameter, the recourse with the
//! largest margin, `max t` subject to `g_j(y, z) >= t` and the equations.
//!
//! If no recourse satisfies the equations, each becomes two inequalities, and the margin is negative.

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::engines::nlp::{Nlp, Solution};
use crate::global::{self, Query};
use crate::methods::cuts::tracking::{ACTIVE, Tracker};
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Exists, Expr, Relation};

/// Margins are cut off at this size, which keeps the problems bounded.
pub(super) const LARGEST_MARGIN: f64 = 1e6;

/// The violation allowed to a parameter or a recourse that a search finds. Neither proves anything.
pub(super) const SEARCH_TOLERANCE: f64 = 1e-9;

/// The effort that `auto` spends on looking for a recourse where a local solve found none.
const SEARCH_EFFORT: f64 = 2e-3;

/// A constraint on parameter and recourse.
pub(super) struct Row {
    pub body: Expr,
    pub is_equation: bool,
    /// Whether only integers of the recourse occur, so that it holds exactly or not at all.
    is_discrete: bool,
}

/// An existence constraint at one decision. Its variables are the parameter, then the recourse.
pub(super) struct Recourse<'a> {
    /// The parameter's set, without an objective.
    pub set: Problem,
    /// The domains of all variables.
    pub domains: Vec<Domain>,
    pub rows: Vec<Row>,
    pub context: &'a Context<'a>,
}

/// The best recourse that was found for the parameter `y`.
#[derive(Clone, Debug)]
pub(super) struct Response {
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    pub margin: f64,
    /// Whether the equations were relaxed.
    pub elastic: bool,
    /// The constraints that decide the margin, with their multipliers.
    pub binding: Vec<(Binding, f64)>,
    /// For each variable of the recourse, whether an end of its range holds it back.
    pub held: Vec<bool>,
    /// What the recourse minimizes, if it was [centred](Recourse::centred); otherwise zero.
    pub barrier: Expr,
}

/// `body = t` if it is `soft`, and otherwise `body = 0`.
#[derive(Clone, Debug)]
pub(super) struct Binding {
    pub body: Expr,
    pub soft: bool,
}

impl Response {
    /// For a parameter at which not even a violating recourse was found.
    pub fn hopeless(y: &[f64], domains: &[Domain]) -> Self {
        let z =
            domains[y.len()..].iter().map(|d| if d.integer { d.inner.mid().round() } else { d.inner.mid() });
        let z: Vec<f64> = z.map(|z| if z.is_finite() { z } else { 0.0 }).collect();
        let held = vec![false; z.len()];
        Self {
            y: y.to_vec(),
            z,
            margin: -LARGEST_MARGIN,
            elastic: true,
            binding: Vec::new(),
            held,
            barrier: 0.into(),
        }
    }

    /// Parameter and recourse.
    pub fn point(&self) -> Vec<f64> {
        [&self.y[..], &self.z].concat()
    }
}

impl<'a> Recourse<'a> {
    pub fn new(parameters: &Tracker, exists: &Exists, point: &[f64], context: &'a Context<'a>) -> Self {
        let mut joint = parameters.section(point);
        let set = joint.problem.clone();
        joint.problem.constraints.clear();
        joint.enter(&exists.set);
        joint.require(&exists.body);
        let Problem { domains, constraints, .. } = joint.problem;
        let ranges: Vec<Interval> = domains.iter().map(|d| d.range).collect();
        let row = |c: Constraint| {
            // The tolerance shrinks with a constraint that is small throughout.
            let size = c.body.range(&ranges).magnitude();
            let scale = if size > 0.0 && size < 0.1 && !c.body.is_constant() {
                (-size.log2().floor().max(-200.0)).exp2()
            } else {
                1.0
            };
            let is_discrete =
                !c.body.is_constant() && !c.body.mentions(|i| i < set.domains.len() || !domains[i].integer);
            Row { is_equation: c.relation == Relation::Zero, is_discrete, body: c.body * Expr::number(scale) }
        };
        Self { rows: constraints.into_iter().map(row).collect(), set, domains, context }
    }

    /// The number of parameters.
    pub fn dimension(&self) -> usize {
        self.set.domains.len()
    }

    /// Whether the lower level is a linear program, so that a local solve settles it.
    pub fn is_linear(&self) -> bool {
        let m = self.dimension();
        let is_affine = |row: &Row| row.body.degree_in(|i| i >= m).is_some_and(|degree| degree <= 1);
        self.domains[m..].iter().all(|domain| !domain.integer) && self.rows.iter().all(is_affine)
    }

    /// Whether a local solve ended on its constraints, as far as rounding lets a large equation.
    pub fn is_met(&self, end: &Solution) -> bool {
        end.violation <= ACTIVE || end.converged && end.violation <= self.context.settings.feasibility
    }

    fn bindings(&self, elastic: bool) -> Vec<Binding> {
        let mut all = Vec::new();
        for row in &self.rows {
            let soft = !row.is_equation || elastic;
            all.push(Binding { body: row.body.clone(), soft });
            if row.is_equation && elastic {
                all.push(Binding { body: -&row.body, soft });
            }
        }
        all
    }

    /// The lower-level problem at `y`, in the recourse and the margin.
    fn problem(&self, y: &[f64], elastic: bool) -> Problem {
        let mut problem = Problem { domains: self.domains[y.len()..].to_vec(), ..Problem::default() };
        let images: Vec<Expr> =
            y.iter().map(|&y| Expr::number(y)).chain((0..problem.domains.len()).map(Expr::var)).collect();
        let t = problem.variable(Domain::real(Interval::new(f64::NEG_INFINITY, LARGEST_MARGIN)));
        let discrete: Vec<_> = self.rows.iter().filter(|row| row.is_discrete).map(|row| &row.body).collect();
        for Binding { body, soft } in self.bindings(elastic) {
            let margin = if discrete.iter().any(|row| row.is(&body)) { 0.into() } else { t.clone() };
            let body = body.substitute(&images);
            problem.constraints.push(if soft {
                Constraint::nonnegative(body - margin)
            } else {
                Constraint::zero(body)
            });
        }
        problem.objective = -t;
        problem
    }

    /// The lower-level problem at `y`, started from the recourse `z`.
    fn problem_from(&self, y: &[f64], z: &[f64], elastic: bool) -> Problem {
        let point = [y, z].concat();
        let soft = self.bindings(elastic).into_iter().filter(|b| b.soft).map(|b| b.body.value(&point));
        let margin = soft.fold(LARGEST_MARGIN, f64::min).max(-LARGEST_MARGIN);
        Problem { starts: vec![[z, &[margin]].concat()], ..self.problem(y, elastic) }
    }

    /// The recourse and the margin that a local solve at `y` reaches from `response`.
    pub fn follow(&self, y: &[f64], response: &Response) -> Option<(Vec<f64>, f64)> {
        let problem = self.problem_from(y, &response.z, response.elastic);
        let mut end = Nlp::new(&problem).solve(&problem.starts[0], self.context);
        let margin = self.is_met(&end).then(|| end.x.pop())??;
        Some((end.x, margin))
    }

    /// The best recourse for `y` that a local solve from `near` finds. A global solve follows if
    /// that has a margin below `enough`, or always if `thorough`.
    pub fn respond(&self, y: &[f64], near: Option<&[f64]>, enough: f64, thorough: bool) -> Option<Response> {
        let centre: Vec<f64> = self.domains[y.len()..].iter().map(|d| d.inner.mid()).collect();
        let has_equations = self.rows.iter().any(|row| row.is_equation);
        let discrete = self.domains[y.len()..].iter().any(|d| d.integer);
        let linear = self.is_linear();
        [false, true].into_iter().filter(|&elastic| has_equations || !elastic).find_map(|elastic| {
            let (problem, bindings) =
                (self.problem_from(y, near.unwrap_or(&centre), elastic), self.bindings(elastic));
            let nlp = Nlp::new(&problem);
            let mut solution = nlp.solve(&problem.starts[0], self.context);
            let settled =
                self.is_met(&solution) && (linear || !discrete && !thorough && -solution.value >= enough);
            if !settled {
                let effort = if thorough || discrete { 100.0 * SEARCH_EFFORT } else { SEARCH_EFFORT };
                let query = Query {
                    absolute_gap: -enough,
                    relative_gap: 1e-2,
                    feasibility: self.context.settings.feasibility.max(SEARCH_TOLERANCE),
                    effort,
                    ..Query::new(self.context.settings)
                };
                if let Some(best) = global::minimize(&problem, &query, self.context).best() {
                    solution = nlp.solve(&best.x, self.context);
                }
            }
            let margin = self.is_met(&solution).then(|| solution.x.pop())??;
            let binding = bindings
                .into_iter()
                .zip(solution.multipliers)
                .filter(|(b, weight)| !b.soft || *weight > SEARCH_TOLERANCE);
            let pushes =
                |i: usize| solution.bound_multipliers.get(i).is_some_and(|w| w.abs() > SEARCH_TOLERANCE);
            let held = (0..solution.x.len()).map(pushes).collect();
            Some(Response {
                y: y.to_vec(),
                z: solution.x,
                margin,
                elastic,
                binding: binding.collect(),
                held,
                barrier: 0.into(),
            })
        })
    }
}
