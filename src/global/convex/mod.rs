//! Convex problems end at the root: one solve gives a point and multipliers, and those give a
//! rigorous bound in linear time.
//!
//! | The problem is | The solve is by |
//! | --- | --- |
//! | linear, with few rows | the simplex method |
//! | linear, quadratic or a cone program | Clarabel |
//! | convex otherwise | the local solver |

mod conic;

use super::State;
use crate::algebra::interval::Interval;
use crate::engines::lp::{Polyhedron, Program};
use crate::engines::nlp::Candidate;
use crate::model::Relation;
use crate::model::tape::{Gradients, Regularity, Tape};
use crate::presolve::cones::{Cone, ConeProgram};

/// Up to this many rows, the simplex method is faster than an interior-point method.
const MOST_SIMPLEX_ROWS: usize = 1500;

/// Tries to answer the query about a convex problem that is linear, or too large for dense methods.
pub(super) fn solve(state: &mut State) {
    let nlp = state.nlp;
    let Some(program) = ConeProgram::new(&nlp.tape, &nlp.relations, &state.ranges) else { return };
    let is_linear =
        program.quadratic.is_empty() && !program.cones.iter().any(|cone| matches!(cone, Cone::Norm(_)));
    if is_linear && program.cones.len() <= MOST_SIMPLEX_ROWS {
        by_simplex(state, &program);
    }
    if !state.is_done() && state.context.stop().is_none() {
        conic::solve(state, &program);
    }
}

/// The range of `rows · z` in which the `form`-th form of `program` lies in a linear `cone`.
fn side(program: &ConeProgram, form: usize, cone: Cone) -> Interval {
    (if cone == Cone::Zero { Interval::ZERO } else { Interval::NONNEGATIVE }) - program.constants[form]
}

fn by_simplex(state: &mut State, program: &ConeProgram) {
    let mut lp = Program::default();
    lp.reset(program.ranges.clone(), std::iter::repeat(0.0), program.cost.terms.iter().copied().collect());
    let add = |(k, &cone): (usize, &Cone)| lp.add(program.rows[k].into(), side(program, k, cone)).map(|_| k);
    let forms: Vec<usize> = program.cones.iter().enumerate().filter_map(add).collect();
    let bound = lp.solve(f64::INFINITY, &|| state.context.stop().is_some());
    state.enclosure.effort += lp.take_effort();
    if bound.value < f64::INFINITY {
        let mut y = vec![0.0; program.cones.len()];
        bound.multipliers.iter().for_each(|&(row, multiplier)| y[forms[row]] = multiplier);
        take_point(state, program, &(0..state.ranges.len()).map(|j| lp.value(j)).collect::<Vec<_>>(), &y);
    }
    state.raise(plus(bound.value, program.cost.constant));
}

/// A bound on `constant` plus what `bound` bounds.
fn plus(bound: f64, constant: Interval) -> f64 {
    if bound.is_finite() { (Interval::point(bound) + constant).lo } else { bound }
}

/// Keeps the solution `x` of `program`, whose forms have the multipliers `y`, if it passes the check.
fn take_point(state: &mut State, program: &ConeProgram, x: &[f64], y: &[f64]) {
    let multipliers: Vec<f64> = program.sources.iter().map(|&(form, factor)| factor * y[form]).collect();
    let (nlp, x, tolerance) = (state.nlp, state.nlp.project(x), state.query.feasibility);
    state.enclosure.effort += 3e-7 * nlp.tape.size as f64;
    if let Some(settled) = nlp.settle(&x, tolerance) {
        state.keep(Candidate { multipliers, ..settled });
    }
}

/// Enclosures of the nodes and their gradients at a point, for tangent planes there.
pub(super) struct Tangents<'a> {
    tape: &'a Tape,
    pub values: Vec<Interval>,
    gradients: Gradients<Interval>,
    regularity: Vec<Regularity>,
}

impl<'a> Tangents<'a> {
    pub fn new(tape: &'a Tape, x: &[f64]) -> Self {
        let (values, mut gradients) = (tape.enclose(x), Gradients::default());
        tape.differentiate(&values, &mut gradients);
        Self { tape, regularity: tape.regularity(&values), values, gradients }
    }

    /// The slopes of `node`, if it has a tangent plane.
    pub fn slopes(&self, node: usize) -> Option<impl Iterator<Item = (usize, Interval)> + Clone> {
        let slopes = self.tape.gradient(&self.gradients, node);
        let is_finite = self.values[node].is_bounded() && slopes.clone().all(|term| term.1.is_bounded());
        (is_finite && self.regularity[node] >= Regularity::Continuous).then_some(slopes)
    }
}

/// Raises the bound by the tangent plane of the Lagrangian at the best point, with those rows that
/// leave it convex.
pub(super) fn bound_by_tangents(state: &mut State) -> Option<()> {
    let (nlp, analysis) = (state.nlp, state.nlp.analysis());
    let best = state.enclosure.best().filter(|_| analysis.objective.is_convex(1.0))?;
    // The curvature is known on the domains, where a fixed variable counts as a constant.
    let tangents = Tangents::new(&nlp.tape, &best.x);
    let steps = state.ranges.iter().zip(&best.x).map(|(&range, &x)| range - Interval::point(x));
    let (mut set, mut multipliers) =
        (Polyhedron { ranges: steps.collect(), ..Polyhedron::default() }, Vec::new());
    for (row, &y) in best.multipliers.iter().enumerate().take(nlp.plain) {
        let (node, curvature, is_equation) =
            (nlp.node(row), analysis.rows[row], nlp.relations[row] == Relation::Zero);
        let is_linear_equation = is_equation && curvature.is_affine();
        let is_usable = is_linear_equation || (y > 0.0 || y < 0.0 && is_equation) && curvature.is_convex(-y);
        if let Some(slopes) = tangents.slopes(node).filter(|_| is_usable && y.is_finite()) {
            let side = if is_linear_equation { Interval::ZERO } else { Interval::NONNEGATIVE * y.signum() };
            multipliers.push((set.sides.len(), y));
            set.rows.push(slopes);
            set.sides.push(side - tangents.values[node]);
        }
    }
    let duals = set.duals(&tangents.slopes(nlp.objective())?.collect::<Vec<_>>(), &multipliers);
    state.enclosure.effort += 5e-10 * duals.work as f64 + 3e-8 * nlp.tape.gradient_size() as f64;
    state.raise(plus(set.bound(&duals), tangents.values[nlp.objective()]));
    Some(())
}
