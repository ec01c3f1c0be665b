//! The lower level of an existence constraint: at a decision and a parameter, the recourse with the
//! largest margin, `max t` subject to `g_j(y, z) >= t` and the equations.
//!
//! If no recourse satisfies the equations, each becomes two inequalities, and the margin is negative.

use crate::context::Context;
use crate::discretize::tracking::{ACTIVE, Tracker};
use crate::global::{self, Query};
use crate::interval::Interval;
use crate::linalg::{Matrix, max_norm};
use crate::local::Nlp;
use crate::model::{Constraint, Exists, Expr, Relation};
use crate::problem::{Domain, Problem};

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
    binding: Vec<(Binding, f64)>,
}

/// `body = t` if it is `soft`, and otherwise `body = 0`.
#[derive(Clone, Debug)]
struct Binding {
    body: Expr,
    soft: bool,
}

impl Response {
    /// For a parameter at which not even a violating recourse was found.
    pub fn hopeless(y: &[f64], domains: &[Domain]) -> Self {
        let z =
            domains[y.len()..].iter().map(|d| if d.integer { d.inner.mid().round() } else { d.inner.mid() });
        let z = z.map(|z| if z.is_finite() { z } else { 0.0 }).collect();
        Self { y: y.to_vec(), z, margin: -LARGEST_MARGIN, elastic: true, binding: Vec::new() }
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

    /// The best recourse for `y` that a local solve from `near` finds. A global solve follows if
    /// that has a margin below `enough`, or always if `thorough`.
    pub fn respond(&self, y: &[f64], near: Option<&[f64]>, enough: f64, thorough: bool) -> Option<Response> {
        let centre: Vec<f64> = self.domains[y.len()..].iter().map(|d| d.inner.mid()).collect();
        let has_equations = self.rows.iter().any(|row| row.is_equation);
        let discrete = self.domains[y.len()..].iter().any(|d| d.integer);
        let linear = !discrete
            && self.rows.iter().all(|row| row.body.degree_in(|i| i >= y.len()).is_some_and(|d| d <= 1));
        [false, true].into_iter().filter(|&elastic| has_equations || !elastic).find_map(|elastic| {
            let (mut problem, bindings) = (self.problem(y, elastic), self.bindings(elastic));
            let z = near.unwrap_or(&centre);
            let soft = bindings.iter().filter(|b| b.soft).map(|b| b.body.value(&[y, z].concat()));
            problem.starts = vec![[z, &[soft.fold(LARGEST_MARGIN, f64::min).max(-LARGEST_MARGIN)]].concat()];
            let nlp = Nlp::new(&problem);
            let mut solution = nlp.solve(&problem.starts[0], self.context);
            let is_feasible = |violation: f64| violation <= ACTIVE;
            let settled = is_feasible(solution.violation)
                && (linear || !discrete && !thorough && -solution.value >= enough);
            if !settled {
                let effort = if thorough || discrete { 100.0 * SEARCH_EFFORT } else { SEARCH_EFFORT };
                let query = Query {
                    absolute_gap: -enough,
                    relative_gap: 1e-2,
                    feasibility: SEARCH_TOLERANCE,
                    effort,
                    ..Query::new(self.context.settings)
                };
                if let Some(best) = global::minimize(&problem, &query, self.context).best() {
                    solution = nlp.solve(&best.x, self.context);
                }
            }
            let margin = solution.x.pop().filter(|_| is_feasible(solution.violation))?;
            let binding = bindings
                .into_iter()
                .zip(solution.multipliers)
                .filter(|(b, weight)| !b.soft || *weight > SEARCH_TOLERANCE);
            Some(Response { y: y.to_vec(), z: solution.x, margin, elastic, binding: binding.collect() })
        })
    }

    /// The continuous variables of the recourse that are not at an end of their range.
    fn movable(&self, point: &[f64]) -> Vec<usize> {
        let inside = |&i: &usize| {
            let (range, reach) = (self.domains[i].range, ACTIVE * (1.0 + point[i].abs()));
            !self.domains[i].integer && range.lo + reach < point[i] && point[i] < range.hi - reach
        };
        (self.dimension()..point.len()).filter(inside).collect()
    }

    /// A parameter near that of `response` at which the margin is locally least, as long as the
    /// same constraints bind: a local solve over the lower level's optimality conditions.
    pub fn worsen(&self, response: &Response) -> Option<Vec<f64>> {
        let (mut start, mut problem) =
            (response.point(), Problem { domains: self.domains.clone(), ..self.set.clone() });
        let movable = self.movable(&start);
        for i in (self.dimension()..start.len()).filter(|i| !movable.contains(i)) {
            problem.domains[i] = Domain::real(Interval::point(start[i]));
        }
        let t = problem.variable(Domain::real(Interval::new(-LARGEST_MARGIN, LARGEST_MARGIN)));
        start.push(response.margin);
        let (mut lagrangian, mut total) = (Expr::from(0), Expr::from(-1));
        for (Binding { body, soft }, weight) in
            response.binding.iter().filter(|(_, weight)| weight.abs() > SEARCH_TOLERANCE)
        {
            problem.constraints.push(Constraint::zero(if *soft { body - &t } else { body.clone() }));
            let multiplier =
                problem.variable(Domain::real(if *soft { Interval::NONNEGATIVE } else { Interval::ENTIRE }));
            start.push(*weight);
            lagrangian += &multiplier * body;
            total += multiplier * i32::from(*soft);
        }
        let stationary = movable.iter().map(|&i| lagrangian.derivative(i)).filter(|d| !d.is_constant());
        problem.constraints.extend(stationary.chain([total.clone()]).map(Constraint::zero));
        problem.objective = t;
        let mut end = (!total.is_constant()).then(|| Nlp::new(&problem).solve(&start, self.context))?;
        end.x.truncate(self.dimension());
        (end.value < response.margin - SEARCH_TOLERANCE).then_some(end.x)
    }

    /// For each variable, its tangent in the parameter at `response`: the parameter itself, then
    /// an affine recourse that keeps the binding constraints and stationarity to first order.
    pub fn tangent(&self, response: &Response) -> Vec<Expr> {
        let (point, m) = (response.point(), self.dimension());
        let movable = self.movable(&point);
        let (n, k) = (movable.len(), response.binding.len());
        let unit = |i: usize| self.domains[i].range.width().min(1.0 + point[i].abs());
        let slope = |e: &Expr, i: usize| e.derivative(i).value(&point);
        // The unknowns are the changes of the movable variables, the margin and the multipliers.
        let (mut system, mut right) = (Matrix::zeros(n + 1 + k, n + 1 + k), Matrix::zeros(n + 1 + k, m));
        for (j, (binding, _)) in response.binding.iter().enumerate() {
            let row: Vec<f64> = movable
                .iter()
                .map(|&i| slope(&binding.body, i) * unit(i))
                .chain([-f64::from(u8::from(binding.soft))])
                .collect();
            let size = max_norm(&row).max(f64::MIN_POSITIVE);
            for (c, entry) in row.iter().enumerate() {
                (system[(n + 1 + j, c)], system[(c, n + 1 + j)]) = (entry / size, entry / size);
            }
            (0..m).for_each(|p| right[(n + 1 + j, p)] = -slope(&binding.body, p) / size);
        }
        if k <= n {
            let weighted = response.binding.iter().filter(|(_, weight)| weight.abs() > SEARCH_TOLERANCE);
            let lagrangian: Expr =
                weighted.map(|(binding, weight)| &binding.body * Expr::number(*weight)).sum();
            for (r, &i) in movable.iter().enumerate() {
                let gradient = lagrangian.derivative(i);
                movable
                    .iter()
                    .enumerate()
                    .for_each(|(c, &j)| system[(r, c)] = slope(&gradient, j) * unit(i) * unit(j));
                (0..m).for_each(|p| right[(r, p)] = -slope(&gradient, p) * unit(i));
            }
        }
        let mut images: Vec<Expr> =
            (0..m).map(Expr::var).chain(response.z.iter().map(|&z| Expr::number(z))).collect();
        for p in (0..m).filter(|_| n > 0) {
            let Some(change) = system.least_squares(right.column(p), SEARCH_TOLERANCE) else { continue };
            for (&i, change) in
                movable.iter().zip(change).filter(|(_, change)| change.abs() > 1e-13 && change.is_finite())
            {
                images[i] += (Expr::var(p) - Expr::number(point[p])) * Expr::number(change * unit(i));
            }
        }
        images
    }
}
