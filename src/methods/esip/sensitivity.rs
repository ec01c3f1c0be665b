//! What the lower level's optimality conditions tell about the neighbourhood of a response.

use super::recourse::{Binding, LARGEST_MARGIN, Recourse, Response, SEARCH_TOLERANCE};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::{Matrix, max_norm};
use crate::engines::nlp::Nlp;
use crate::methods::cuts::tracking::ACTIVE;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Function};
use crate::presolve::rewrite::domain;

/// The barrier of a constraint begins this part of its range outside it, since a start may lie on it.
const BARRIER_SHIFT: f64 = 1e-2;

/// The most that a state may change along its tangent, in sizes of itself over one of the parameter.
const STEEPEST: f64 = 100.0;

impl Recourse<'_> {
    /// `response`, with the freedom that its margin leaves used to stay clear of the other
    /// constraints and of poles. A rule from there reaches farther.
    pub fn centred(&self, response: &Response) -> Option<Response> {
        let (m, point) = (self.dimension(), response.point());
        let mut problem = Problem { domains: self.domains.clone(), ..Problem::default() };
        let mut slacks = Vec::new();
        for (i, own) in problem.domains.iter_mut().enumerate() {
            if i < m || own.integer || response.held[i - m] {
                *own = Domain::real(Interval::point(point[i]));
            } else if own.range.is_bounded() {
                slacks.extend([
                    Expr::var(i) - Expr::number(own.range.lo),
                    Expr::number(own.range.hi) - Expr::var(i),
                ]);
            }
        }
        let (ranges, least) = (problem.ranges(), response.margin.min(0.0) - SEARCH_TOLERANCE);
        let barrier = |slack: Expr, size: f64| (Expr::number(size) / slack + 1).call(Function::Log);
        for row in &self.rows {
            let poles =
                domain(&row.body, &ranges).into_iter().filter(|needed| needed.body.value(&point) > 0.0);
            problem.objective += poles.map(|needed| barrier(needed.body, 1.0)).sum::<Expr>();
            if row.is_equation {
                problem.constraints.push(Constraint::zero(row.body.clone()));
            } else {
                problem.constraints.push(Constraint::nonnegative(&row.body - Expr::number(least)));
                slacks.push(&row.body - Expr::number(least));
            }
        }
        for slack in slacks {
            let size = Some(slack.range(&ranges).width()).filter(|w| w.is_normal()).unwrap_or(1.0);
            problem.objective += barrier(slack + Expr::number(BARRIER_SHIFT * size), size);
        }
        let end = Nlp::new(&problem).solve(&point, self.context);
        let equations =
            self.rows.iter().zip(end.multipliers.iter().copied()).filter(|(row, _)| row.is_equation);
        let binding =
            equations.map(|(row, weight)| (Binding { body: row.body.clone(), soft: false }, weight));
        self.is_met(&end).then(|| Response {
            z: end.x[m..].to_vec(),
            binding: binding.collect(),
            barrier: problem.objective,
            ..response.clone()
        })
    }

    /// The continuous variables of the recourse that are not at an end of their range.
    pub fn movable(&self, point: &[f64]) -> Vec<usize> {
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
        let movable =
            if self.context.settings.nested.recourse_rules { self.movable(&point) } else { Vec::new() };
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
            let lagrangian =
                weighted.map(|(binding, weight)| &binding.body * Expr::number(*weight)).sum::<Expr>()
                    - &response.barrier;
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
            // Near a fold the tangent is too steep to hold anywhere.
            let swing = max_norm(&change[..n]) * self.domains[p].range.width().min(1.0 + point[p].abs());
            if swing > STEEPEST && response.binding.iter().any(|(b, _)| !b.soft && b.body.degree() != Some(1))
            {
                continue;
            }
            for (&i, change) in
                movable.iter().zip(change).filter(|(_, change)| change.abs() > 1e-13 && change.is_finite())
            {
                images[i] += (Expr::var(p) - Expr::number(point[p])) * Expr::number(change * unit(i));
            }
        }
        images
    }
}
