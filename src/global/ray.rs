//! A proof that the objective has no lower bound: a feasible ray along which its slope stays negative.
//!
//! This serves any expression. For polynomials, the hierarchy also tries curved paths.

use smallvec::smallvec;

use super::State;
use crate::algebra::interval::Interval;
use crate::algebra::poly::Monomial;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::engines::lp::{Program, Terms};
use crate::model::problem::Problem;
use crate::model::tape::{Gradients, Node, Regularity, Tape};
use crate::model::{Expr, Relation};

/// A point this far out was probably found on the way to infinity.
const FAR_OUT: f64 = 1e9;

/// Whether some ray, from the best point or from the middle of the ranges, is provably feasible
/// from some point on and lowers the objective without end. A linear program with a ray that
/// rounding leaves in doubt is numerical trouble: no splitting will bound it.
pub(super) fn is_unbounded(state: &mut State) -> Result<bool, Stop> {
    let (problem, nlp) = (state.problem, state.nlp);
    let x = state.enclosure.best().map_or_else(|| nlp.project(&[]), |best| best.x.clone());
    let size = crate::algebra::linalg::max_norm(&x);
    // Whole numbers keep integers whole, and small ones let linear equations hold exactly.
    let rounded = |d: &[f64], size: f64| {
        [1.0, 12.0, 1024.0, 1e15]
            .map(|steps| d.iter().map(|d| (steps * d / size).round()).collect::<Vec<_>>())
    };
    let mut directions = if size < FAR_OUT { Vec::new() } else { rounded(&x, size).into() };
    let receding = [true, false].map(|strictly| recession(state, &x, strictly));
    directions.extend(receding.iter().flatten().flat_map(|d| rounded(d, 1.0)));
    if directions.is_empty() {
        return Ok(false);
    }
    let feasible = state.enclosure.best().and_then(|_| nlp.enclose(&x));
    let origin = feasible.clone().unwrap_or_else(|| x.iter().copied().map(Interval::point).collect());
    let is_proved = directions.iter().any(|direction| {
        let is_open = |(d, range): (&f64, Interval)| *d == 0.0 || (range * *d).hi == f64::INFINITY;
        let along = |(&x, &d): (&Interval, &f64)| Expr::within(x) + Expr::number(d) * Expr::var(0);
        let ray: Vec<Expr> = origin.iter().zip(direction).map(along).collect();
        let is_proved =
            direction.iter().zip(problem.ranges()).all(is_open) && falls(problem, &ray, feasible.is_some());
        is_proved.then(|| record_ray(&ray, state.context)).is_some()
    });
    let is_linear = nlp.tape.nodes.iter().all(|node| matches!(node, Node::Variable | Node::Linear(_)));
    let is_hopeless = is_linear
        && problem.disjunctions.is_empty()
        && receding[1].is_some()
        && state.enclosure.best().is_some();
    if is_hopeless && !is_proved && !state.query.top_level { Err(Stop::Numerical) } else { Ok(is_proved) }
}

/// Keeps `path`, which was proved to fall without bound, for the result. Its variables are `t` and `1/t`.
pub(crate) fn record_ray(path: &[Expr], context: &Context) {
    let terms = |along: &Expr| {
        let term = |(m, &c): (&Monomial, &f64)| (m.exponent(0) as i32 - m.exponent(1) as i32, c);
        Some(along.polynomial::<f64>()?.terms().map(term).collect())
    };
    context.obstacles().ray = path.iter().map(terms).collect();
}

/// An open direction in which, to first order at `x`, the objective falls and no constraint gets
/// worse. If `strictly`, each inequality that changes at all gets better, which survives rounding.
fn recession(state: &mut State, x: &[f64], strictly: bool) -> Option<Vec<f64>> {
    let (nlp, n) = (state.nlp, x.len());
    let open = |range: Interval| {
        Interval::new(-f64::from(range.lo.is_infinite()), f64::from(range.hi.is_infinite()))
    };
    let mut ranges: Vec<Interval> = state.problem.ranges().into_iter().map(open).collect();
    ranges.iter().any(|range| !range.is_point()).then_some(())?;
    ranges.push(Interval::new(0.0, 1.0));
    let (mut values, mut gradients) = (Vec::new(), Gradients::default());
    nlp.tape.evaluate(x, &mut values);
    nlp.tape.differentiate(&values, &mut gradients);
    let mut program = Program::default();
    program.reset(ranges.clone(), std::iter::repeat(0.0), smallvec![(n, -Interval::ONE)]);
    let rows = (0..nlp.plain).map(|row| (nlp.node(row), 1.0, nlp.relations[row] == Relation::Zero));
    for (node, sign, is_equation) in rows.chain([(nlp.objective(), -1.0, false)]) {
        let slopes = nlp.tape.gradient(&gradients, node).filter(|&(i, _)| !ranges[i].is_point());
        let size = slopes.clone().fold(0.0, |most, (_, g)| g.abs().max(most));
        let mut terms: Terms = slopes.map(|(i, g)| (i, Interval::point(sign * g))).collect();
        if sign < 0.0 && !(size > 0.0) {
            return None;
        } else if sign < 0.0 || strictly && !is_equation {
            terms.push((n, Interval::point(-size)));
        }
        program.add(terms, if is_equation { Interval::ZERO } else { Interval::NONNEGATIVE });
    }
    program.solve(f64::INFINITY, &|| state.context.stop().is_some());
    state.enclosure.effort += program.take_effort();
    (program.value(n) > 1e-12).then(|| (0..n).map(|i| program.value(i)).collect())
}

/// Whether the objective falls steadily on `ray`, and each constraint holds for all large `t`. Where
/// the ray `starts_feasible`, it is enough that none gets worse.
fn falls(problem: &Problem, ray: &[Expr], starts_feasible: bool) -> bool {
    let bodies = problem.bodies();
    let tape = Tape::new(&bodies.map(|e| e.substitute(ray)).collect::<Vec<_>>(), 1);
    let (mut values, mut gradients) = (Vec::new(), Gradients::default());
    tape.evaluate(&[Interval::NONNEGATIVE], &mut values);
    tape.differentiate(&values, &mut gradients);
    let regularity = tape.regularity(&values);
    let slope = |node: usize| match regularity[node] {
        Regularity::Continuous | Regularity::Smooth => {
            tape.gradient(&gradients, node).map(|term| term.1).sum()
        }
        _ => Interval::ENTIRE,
    };
    let keeps = |(constraint, &node): (&crate::model::Constraint, &usize)| match constraint.relation {
        Relation::Zero => starts_feasible && slope(node) == Interval::ZERO,
        _ if slope(node).lo > 0.0 || starts_feasible && slope(node).lo == 0.0 => true,
        _ => regularity[node] >= Regularity::Defined && values[node].lo > 0.0,
    };
    slope(tape.outputs[0]).hi < 0.0 && problem.all_constraints().zip(&tape.outputs[1..]).all(keeps)
}
