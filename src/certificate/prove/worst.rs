//! The parameters at which a block comes nearest to failing. They are guesses, and only guide the search.

use itertools::Itertools;

use super::local::Restriction;
use super::numbers::{Float, size_at, to_floats};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::certificate::check::{Block, Hypothesis};
use crate::engines::nlp::Nlp;
use crate::global::{self, Query};
use crate::model::Relation;
use crate::model::problem::Problem;

/// By how much a parameter may violate a row of its set.
const ROW_TOLERANCE: f64 = 1e-9;

/// How often the step of a search for a scenario is halved.
const HALVINGS: i32 = 16;

/// The most depth that is sought inside a set.
const DEEPEST: f64 = 1e3;

/// A local minimizer of one constraint of a block.
#[derive(Clone)]
pub(super) struct Worst {
    pub block: usize,
    pub constraint: usize,
    pub g: Float,
    /// The point outside the block, with the parameter filled in.
    pub point: Vec<f64>,
    pub value: f64,
}

impl Worst {
    /// The value, relative to the size of the terms.
    pub fn margin(&self) -> f64 {
        self.value / (1e-3 + size_at(&self.g, &self.point))
    }
}

/// How hard to look for worst parameters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Search {
    /// From this many starts.
    Local(usize),
    /// Globally, for any that violates its constraint.
    Global,
}

/// Local minimizers of each constraint of each block at `x`, the lowest first.
pub(super) fn worst_parameters(
    blocks: &[Block],
    integer: &[bool],
    x: &[f64],
    search: Search,
    context: &Context,
) -> Vec<Worst> {
    let mut found = Vec::new();
    for (b, block) in blocks.iter().enumerate() {
        if !block.exists.is_empty() {
            found.extend(worst_scenarios(b, block, integer, x, search, context));
        }
        for (constraint, g) in block.body.iter().flat_map(Hypothesis::sides).enumerate() {
            let g = to_floats(&g);
            let Some(inner) = inner_problem(block, &g, integer, x) else { continue };
            let points = match search {
                Search::Local(_) if is_linear(block, &g, integer) => {
                    local_minimizers(&inner.problem, 0, context)
                }
                Search::Local(starts) => local_minimizers(&inner.problem, starts, context),
                Search::Global => {
                    let query = Query {
                        cutoff: 0.0,
                        feasibility: ROW_TOLERANCE,
                        effort: 0.05,
                        ..Query::new(context.settings)
                    };
                    let found = global::minimize(&inner.problem, &query.with_gap(1e-7), context).points;
                    found.into_iter().map(|candidate| candidate.x).collect()
                }
            };
            for point in points.iter().map(|u| inner.extend(u)[..x.len()].to_vec()) {
                found.push(Worst { block: b, constraint, value: g.evaluate(&point), g: g.clone(), point });
            }
        }
    }
    found.retain(|worst| !worst.value.is_nan());
    found.sort_by(|a, b| a.value.total_cmp(&b.value));
    found
}

/// Whether minimizing `g` on the block's set is a linear program, for which one start is enough.
fn is_linear(block: &Block, g: &Float, integer: &[bool]) -> bool {
    let is_own = |i| block.variables.contains(&i);
    g.degree_in(is_own) <= 1
        && block.rows.iter().all(|row| row.body.degree_in(is_own) <= 1)
        && !block.variables.iter().any(|&u| integer[u])
}

/// Distinct ends of local solves, the best first. Unlike a result, a guess may lie where a row is degenerate.
pub(super) fn local_minimizers(problem: &Problem, count: usize, context: &Context) -> Vec<Vec<f64>> {
    let nlp = Nlp::new(problem);
    let sampled = nlp.promising_starts(&problem.ranges(), count, 0);
    let starts = problem.starts.iter().chain(&sampled).take_while(|_| context.stop().is_none());
    let ends = starts.map(|start| nlp.solve(start, context)).filter(|end| end.violation <= ROW_TOLERANCE);
    let mut distinct: Vec<Vec<f64>> = Vec::new();
    for end in ends.sorted_by(|a, b| a.value.total_cmp(&b.value)) {
        let is_near =
            |known: &Vec<f64>| known.iter().zip(&end.x).all(|(a, b)| (a - b).abs() <= 1e-5 * (1.0 + a.abs()));
        if !distinct.iter().any(is_near) {
            distinct.push(end.x);
        }
    }
    distinct
}

/// Minimizes `g` on the block's set. If `g` is constant any point is as bad, and the deepest is sought,
/// since its instance reaches farthest.
fn inner_problem(block: &Block, g: &Float, integer: &[bool], x: &[f64]) -> Option<Restriction> {
    let (depth, seeks_depth) = (x.len(), g.degree() == 0);
    let domains = block.variables.iter().map(|&u| (u, Interval::ENTIRE, integer[u]));
    let mut inner = Restriction::new(
        &[x, &[0.0]].concat(),
        domains.chain(seeks_depth.then_some((depth, Interval::new(0.0, DEEPEST), false))),
    )
    .with(&block.definitions);
    inner.minimize(&if seeks_depth { -Float::variable(depth) } else { g.clone() });
    let is_nonempty = block.rows.iter().all(|row| {
        let is_deepened = seeks_depth && row.relation != Relation::Zero && row.body.variables().len() > 1;
        inner.require(
            &(to_floats(&row.body) - if is_deepened { Float::variable(depth) } else { Float::zero() }),
            row.relation,
        )
    });
    is_nonempty.then_some(inner)
}

/// The corners of a block's set, in random directions, with the room that each `exists` has there.
/// A global search also moves from each corner towards the others, for as long as the room shrinks.
fn worst_scenarios(
    b: usize,
    block: &Block,
    integer: &[bool],
    x: &[f64],
    search: Search,
    context: &Context,
) -> Vec<Worst> {
    let mut random = fastrand::Rng::with_seed(b as u64);
    let corner = |_| {
        let direction =
            block.variables.iter().map(|&u| Float::variable(u).scale(&(random.f64() - 0.5))).sum();
        let inner = inner_problem(block, &direction, integer, x)?;
        let best = local_minimizers(&inner.problem, 1, context).into_iter().next()?;
        Some(inner.extend(&best)[..x.len()].to_vec())
    };
    let corners = (0..4 << block.variables.len().min(4)).filter_map(corner);
    let corners = corners.unique_by(|point| point.iter().map(|x| (1e6 * x).round() as i64).collect_vec());
    let worst = |point: Vec<f64>| {
        let rooms = block.exists.iter().map(|exists| room(exists, integer, &point, context));
        let value = rooms.fold(DEEPEST, f64::min);
        Worst { block: b, constraint: 0, g: Float::constant(value), point, value }
    };
    let corners = corners.map(worst).collect_vec();
    let is_inside = |point: &[f64]| {
        block
            .rows
            .iter()
            .flat_map(Hypothesis::sides)
            .all(|row| to_floats(&row).evaluate(point) >= -ROW_TOLERANCE)
    };
    let descend = |start: &Worst| {
        let mut best = start.clone();
        for (step, corner) in (1..=HALVINGS).map(|k| 0.5f64.powi(k)).cartesian_product(&corners) {
            let mut point = best.point.clone();
            for &u in &block.variables {
                point[u] += step * (corner.point[u] - point[u]);
                point[u] = if integer[u] { point[u].round() } else { point[u] };
            }
            if context.stop().is_none() && is_inside(&point) {
                best = std::cmp::min_by(best, worst(point), |a, b| a.value.total_cmp(&b.value));
            }
        }
        best
    };
    if search == Search::Global { corners.iter().take(4).map(descend).collect() } else { corners }
}

/// The largest margin by which the body of an `exists` can hold at `x`.
fn room(exists: &Block, integer: &[bool], x: &[f64], context: &Context) -> f64 {
    let domains = exists.variables.iter().map(|&z| (z, Interval::ENTIRE, integer[z]));
    let (margin, range) = (x.len(), Interval::new(-DEEPEST, 1.0));
    let mut inner = Restriction::new(&[x, &[0.0]].concat(), domains.chain([(margin, range, false)]))
        .with(&exists.definitions);
    inner.minimize(&-Float::variable(margin));
    let mut sides =
        exists.body.iter().flat_map(Hypothesis::sides).map(|g| to_floats(&g) - Float::variable(margin));
    if !exists.rows.iter().all(|row| inner.require(&to_floats(&row.body), row.relation))
        || !sides.all(|g| inner.require(&g, Relation::Nonnegative))
    {
        return -DEEPEST;
    }
    let query = Query { feasibility: ROW_TOLERANCE, effort: 0.01, ..Query::new(context.settings) };
    let found = global::minimize(&inner.problem, &query.with_gap(1e-7), context).points;
    found.iter().map(|candidate| -candidate.value).fold(-DEEPEST, f64::max)
}
