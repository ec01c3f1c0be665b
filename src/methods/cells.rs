//! Few decisions move a polyhedron of many rows: branch on the decisions, not on the rows.
//!
//! If the rows are affine in decision and parameter together, the graph of the set is convex. So the
//! worst cases at the vertices of a simplex of decisions interpolate to a map that stays in the set on the
//! whole simplex: a feasible extension without any sign condition. Its cut bounds that cell, ever better as
//! the cell shrinks. Points come from Newton steps on the worst-case value, whose slope is the Lagrangian's.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Run;
use super::cuts::{Program, Role};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::{Matrix, distance};
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::engines::nlp::Nlp;
use crate::global::{self, Part, Query, Tree};
use crate::model::answer::Answer;
use crate::model::problem::{Domain, Problem};
use crate::model::tape::{Gradients, Tape};
use crate::model::{Class, Constraint, Expr, Model, Set};
use crate::presolve::curvature::Curvatures;

/// A box of `n` decisions has `n!` simplices.
const MOST_DECISIONS: usize = 5;

/// With fewer rows, maps that solve for the active ones stay in the set far enough.
const FEWEST_ROWS: usize = 17;

/// The cells after which another method should try.
const MOST_CELLS: usize = 20_000;

/// The Newton steps towards a point, and the share of the gap that its margin may cost.
const NEWTON_STEPS: usize = 12;
const MARGIN_SHARE: f64 = 0.01;

/// Whether this method suits `model`.
pub(super) fn suits(model: &Model) -> bool {
    let is_bounded = |&i: &usize| model.variables[i].low.is_some() && model.variables[i].high.is_some();
    model.class() == Class::Gsip
        && model.decisions.len() <= MOST_DECISIONS
        && model.decisions.iter().all(is_bounded)
        && !model.variables.iter().any(|variable| variable.integer)
        && model.sets().any(|set| model.rows(set).len() >= FEWEST_ROWS)
        && model.sets().flat_map(|set| model.rows(set)).all(|row| matches!(row.body.degree(), Some(0 | 1)))
        && !model.sets().all(|set| keeps_its_shape(model, set))
}

/// Whether a set with affine rows is only moved and scaled, as a gem is: then the columns of the decisions
/// lie in the span of the parameters' and one more. One map follows such a set everywhere.
fn keeps_its_shape(model: &Model, set: &Set) -> bool {
    let (rows, origin) = (model.rows(set), vec![0.0; model.variables.len()]);
    let columns = set.variables.iter().chain(&model.decisions).copied().collect_vec();
    let entry = |r: usize, j: usize| {
        columns.get(j).map_or_else(|| rows[r].body.clone(), |&i| rows[r].body.derivative(i)).value(&origin)
    };
    let values =
        Matrix::from_fn(rows.len(), columns.len() + 1, entry).svd().map_or(Vec::new(), |svd| svd.values);
    values.iter().filter(|&&value| value > 1e-9 * values[0]).count() <= set.variables.len() + 1
}

/// A decision, and for each condition a box around a worst case that holds a point of the set.
struct Vertex {
    x: Vec<f64>,
    worst: Vec<Option<Vec<Interval>>>,
}

/// A cell, by the numbers of its vertices.
struct Simplex {
    bound: f64,
    corners: Vec<usize>,
}

impl Part for Simplex {
    fn bound(&self) -> f64 {
        self.bound
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.corners[..])
    }
}

struct Cells<'a> {
    program: &'a Program,
    run: Run<'a>,
    vertices: Vec<Vertex>,
    /// The number of each vertex, by the bits of its coordinates.
    numbers: FxHashMap<Vec<u64>, usize>,
    /// By condition, whether it is convex in decision and parameter together.
    is_convex: Vec<bool>,
}

/// Solves a model that [`suits`] it. The vertices lie in the unit cube, where halving is exact.
pub(super) fn solve(model: &Model, context: &Context) -> Answer {
    let program = Program::new(model);
    let tape =
        Tape::new(program.conditions.iter().map(|condition| &condition.body.body), program.ranges.len());
    let curvatures = Curvatures::new(&tape, &program.ranges, |_| true);
    let is_convex = tape.outputs.iter().map(|&node| curvatures.of(node).is_convex(1.0)).collect();
    let run = Run::new(context);
    let mut cells =
        Cells { program: &program, run, vertices: Vec::new(), numbers: FxHashMap::default(), is_convex };
    cells.run.answer.stopped_by = cells.search().err();
    cells.run.answer
}

impl Cells<'_> {
    fn search(&mut self) -> Result<(), Stop> {
        let n = self.program.upper.domains.len();
        // Kuhn's triangulation: a simplex for each order of the coordinates.
        let simplex = |order: Vec<usize>| {
            let corner = |k: usize| (0..n).map(|i| f64::from(order[..k].contains(&i))).collect();
            Simplex { bound: f64::NEG_INFINITY, corners: (0..=n).map(|k| self.vertex(corner(k))).collect() }
        };
        let mut tree: Tree<Simplex> = (0..n).permutations(n).map(simplex).collect();
        for step in 1..MOST_CELLS {
            self.run.answer.raise(tree.bound().min(self.run.answer.upper()), crate::Guarantee::Rigorous);
            if step.is_power_of_two() || self.run.is_decided() {
                self.run.answer.iterations += 1;
                self.run.show_bounds();
            }
            let Some(Simplex { bound: before, corners }) = tree.pop().filter(|_| !self.run.is_decided())
            else {
                return Ok(());
            };
            self.run.poll()?;
            let (bound, x) = self.bound(&corners);
            if let Some(x) = x.filter(|_| step.is_power_of_two() || step % 64 == 0) {
                self.seek_point(x);
            }
            let bound = bound.max(before);
            if bound >= self.run.cutoff() {
                tree.close(bound);
            } else {
                tree.extend(
                    self.halves(&corners).ok_or(Stop::Numerical)?.map(|corners| Simplex { bound, corners }),
                );
            }
        }
        Err(Stop::Iterations)
    }

    /// The decision at the point `t` of the unit cube.
    fn decision(&self, t: &[f64]) -> Vec<Expr> {
        let along = |(domain, &t): (&Domain, &f64)| {
            let [lo, hi] = [domain.range.lo, domain.range.hi].map(Expr::number);
            &lo + (hi - &lo) * Expr::number(t)
        };
        self.program.upper.domains.iter().zip(t).map(along).collect()
    }

    /// The number of the vertex at `t`, whose lower levels are searched when it is new.
    fn vertex(&mut self, t: Vec<f64>) -> usize {
        let (key, program): (Vec<u64>, _) = (t.iter().map(|t| t.to_bits()).collect(), self.program);
        if let Some(&known) = self.numbers.get(&key) {
            return known;
        }
        let x = self.decision(&t);
        let images: Vec<Expr> = program.images.iter().map(|image| image.substitute(&x)).collect();
        let worst = |k: usize| {
            let mut lower = program.lower_level_along(k, images.clone());
            lower.is_convex = self.is_convex[k];
            lower.search(self.run.context).into_iter().find_map(|witness| witness.enclosure)
        };
        self.vertices.push(Vertex { x: t, worst: (0..program.conditions.len()).map(worst).collect() });
        self.numbers.insert(key, self.vertices.len() - 1);
        self.vertices.len() - 1
    }

    /// The two cells on either side of the middle of the longest edge; `None` if that is no double.
    fn halves(&mut self, corners: &[usize]) -> Option<[Vec<usize>; 2]> {
        let at = |k: usize| &self.vertices[corners[k]].x;
        let length = |&(a, b): &(usize, usize)| {
            distance(at(a), at(b)) + 1e-3 * at(a).iter().zip(at(b)).map(|(a, b)| (a - b).abs()).sum::<f64>()
        };
        let edge = (0..corners.len()).tuple_combinations().max_by(|a, b| length(a).total_cmp(&length(b)));
        let (a, b) = edge.filter(|edge| length(edge) > 1e-12)?;
        let middle = self.vertex(at(a).iter().zip(at(b)).map(|(a, b)| a.midpoint(*b)).collect());
        Some(
            [a, b]
                .map(|end| (0..corners.len()).map(|k| if k == end { middle } else { corners[k] }).collect()),
        )
    }

    /// A bound on a cell, and the decision at which its relaxation is least. Its variables are the weights
    /// of the corners.
    fn bound(&self, corners: &[usize]) -> (f64, Option<Vec<f64>>) {
        let (program, upper) = (self.program, &self.program.upper);
        let mean = |values: Vec<Expr>| {
            values.into_iter().enumerate().map(|(k, value)| value * Expr::var(k)).sum::<Expr>()
        };
        let at: Vec<Vec<Expr>> = corners.iter().map(|&v| self.decision(&self.vertices[v].x)).collect();
        let x: Vec<Expr> =
            (0..upper.domains.len()).map(|i| mean(at.iter().map(|x| x[i].clone()).collect())).collect();
        let mut problem = Problem { objective: upper.objective.substitute(&x), ..Problem::default() };
        let total: Expr =
            corners.iter().map(|_| problem.variable(Domain::real(Interval::new(0.0, 1.0)))).sum();
        problem.constraints =
            upper.constraints.iter().map(|c| Constraint::new(c.body.substitute(&x), c.relation)).collect();
        problem.constraints.push(Constraint::zero(total - 1));
        for (k, condition) in
            program.conditions.iter().enumerate().filter(|entry| entry.1.role == Role::Constraint)
        {
            let worst: Option<Vec<_>> = corners.iter().map(|&v| self.vertices[v].worst[k].as_ref()).collect();
            let Some(worst) = worst else { continue };
            let body_at = |x: &[Expr], u: &dyn Fn(usize) -> Expr| {
                let mut images: Vec<Expr> = program.images.iter().map(|image| image.substitute(x)).collect();
                program
                    .set(condition.block)
                    .variables
                    .iter()
                    .enumerate()
                    .for_each(|(j, &i)| images[i] = u(j));
                condition.body.body.substitute(&images)
            };
            problem.constraints.push(Constraint::nonnegative(match self.is_convex[k] {
                // The mean of the values lies above the value at the mean, and is linear.
                true => {
                    mean(at.iter().zip(&worst).map(|(x, u)| body_at(x, &|j| Expr::within(u[j]))).collect())
                }
                false => body_at(&x, &|j| mean(worst.iter().map(|u| Expr::within(u[j])).collect())),
            }));
        }
        let query = Query { cutoff: self.run.cutoff(), effort: 1e-3, ..self.run.query() };
        let found = global::minimize(&problem, &query, self.run.context);
        (found.lower, found.best().map(|best| x.iter().map(|x| x.value(&best.x)).collect()))
    }

    /// Solves the problem with each worst-case value linearized at `x`, again and again, and checks the end.
    /// Where that value is convex in the decision, every step is feasible.
    fn seek_point(&mut self, mut x: Vec<f64>) -> Option<()> {
        let (program, context) = (self.program, self.run.context);
        let mut value = f64::INFINITY;
        for _ in 0..NEWTON_STEPS {
            let mut problem = program.upper.clone();
            let cuts = (0..program.conditions.len()).filter_map(|k| self.tangent(k, &x));
            problem.constraints.extend(cuts.map(Constraint::nonnegative));
            let next = Nlp::new(&problem).polish(&x, self.run.query().feasibility, context).0?;
            let change = (std::mem::replace(&mut value, next.value) - next.value).abs();
            x = next.x;
            if change <= MARGIN_SHARE * self.run.gap_at(value) {
                break;
            }
        }
        (value < self.run.cutoff()).then_some(())?;
        self.run.answer.improve(program.check(&program.point(&x), f64::INFINITY, context).incumbent?);
        Some(())
    }

    /// The tangent plane at `x` of the worst-case value of a condition, a hair below it.
    fn tangent(&self, k: usize, x: &[f64]) -> Option<Expr> {
        let (program, condition) = (self.program, &self.program.conditions[k]);
        let (mut point, set) = (program.point(x), program.set(condition.block));
        let mut lower = program.lower_level(k, &point);
        lower.is_convex = self.is_convex[k];
        let worst = lower.nlp.solve(&lower.search(self.run.context).first()?.u, self.run.context);
        set.variables.iter().zip(&worst.x).for_each(|(&i, &u)| point[i] = u);
        // The rows of the `where` clause come last; a range that is pushed against has a multiplier of its own.
        let stated = set
            .constraints
            .iter()
            .rev()
            .zip(worst.multipliers.iter().rev())
            .map(|(row, &y)| &row.body * Expr::number(y));
        let ends = set.variables.iter().zip(&worst.bound_multipliers).filter_map(|(&i, &y)| {
            let variable = &program.model.variables[i];
            Some(-(if y > 0.0 { &variable.low } else { &variable.high }).as_ref()? * Expr::number(y))
        });
        let tape = Tape::new([&(&condition.body.body - stated.chain(ends).sum::<Expr>())], point.len());
        let (mut values, mut gradients) = (Vec::new(), Gradients::default());
        tape.evaluate(&point, &mut values);
        tape.differentiate(&values, &mut gradients);
        let slopes =
            tape.gradient(&gradients, tape.outputs[0]).filter(|term| !set.variables.contains(&term.0));
        let size = slopes.clone().fold(0.0, |most, term| term.1.abs().max(most));
        let change =
            slopes.map(|(i, slope)| (&program.images[i] - Expr::number(point[i])) * Expr::number(slope));
        let margin = 0.1 * MARGIN_SHARE * self.run.context.settings.gap * size;
        (worst.value + size).is_finite().then(|| change.sum::<Expr>() + Expr::number(worst.value - margin))
    }
}
