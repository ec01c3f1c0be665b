//! A cone program solved by Clarabel, and the bound from its dual.
//!
//! For `y` in the dual cones, `y'(A z + b) >= 0` at every feasible `z`. The quadratic part of the
//! objective lies above its tangent plane. What remains is a linear function on a box.

use clarabel::solver::{DefaultSettings, SolverStatus, SupportedConeT};

use super::{Tangents, plus, side, take_point};
use crate::algebra::interval::Interval;
use crate::algebra::sparse::{Rows, Symmetric};
use crate::engines::conic::{Conic, by_columns};
use crate::engines::lp::Polyhedron;
use crate::global::State;
use crate::model::tape::Gradients;
use crate::presolve::cones::{Cone, ConeProgram};

/// The estimated seconds of a step of Clarabel, for each entry of the data.
const STEP_SECONDS: f64 = 1e-7;

pub(super) fn solve(state: &mut State, program: &ConeProgram) {
    let conic = pose(state, program);
    let step = STEP_SECONDS * (conic.a.nzval.len() + conic.p.nzval.len() + conic.b.len()) as f64;
    let Ok(found) = conic.solve(20.0 * step, 1, &mut { state.context }) else { return };
    state.enclosure.effort += step * f64::from(2 + found.iterations);
    let (x, y) = (state.nlp.project(&found.x), &found.z[..program.constants.len()]);
    if matches!(found.status, SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible) {
        if least(program, &[], y) > 0.0 {
            state.raise(f64::INFINITY);
        }
        return;
    }
    take_point(state, program, &x, y);
    let (mut cost, mut constant) = (program.cost.terms.clone(), program.cost.constant);
    let tangents = (!program.quadratic.is_empty()).then(|| Tangents::new(&state.nlp.tape, &x));
    for (tangents, &(node, weight)) in tangents.iter().cycle().zip(&program.quadratic) {
        let Some(slopes) = tangents.slopes(node) else { return };
        constant += weight * (tangents.values[node] - slopes.clone().map(|(i, g)| g * x[i]).sum());
        cost.extend(slopes.map(|(i, g)| (i, g * weight)));
    }
    state.raise(plus(least(program, &cost, y), constant));
}

/// `program` as Clarabel takes it, with the ends of the domains after its own forms.
fn pose(state: &State, program: &ConeProgram) -> Conic {
    let (tape, n) = (&state.nlp.tape, program.ranges.len());
    let mut rows = program.rows.map(|_, _, a| -a.mid());
    let mut b: Vec<f64> = program.constants.iter().map(|c| c.mid()).collect();
    let cone = |cone: &Cone| match *cone {
        Cone::Zero => SupportedConeT::ZeroConeT(1),
        Cone::Nonnegative => SupportedConeT::NonnegativeConeT(1),
        Cone::Norm(count) => SupportedConeT::SecondOrderConeT(count),
    };
    let mut cones: Vec<_> = program.cones.iter().map(cone).collect();
    for (j, range) in state.nlp.domains.iter().map(|domain| domain.inner).enumerate() {
        let ends = [(range.lo, 1.0), (range.hi, -1.0)].into_iter().take(2 - usize::from(range.is_point()));
        for (end, sign) in ends.filter(|end| end.0.abs() < 1e15) {
            rows.push([(j, -sign)]);
            b.push(-sign * end);
            cones.push(cone(if range.is_point() { &Cone::Zero } else { &Cone::Nonnegative }));
        }
    }
    let (mut q, mut hessian) = (vec![0.0; n], Symmetric::new(n, 0.0));
    program.cost.terms.iter().for_each(|&(j, c)| q[j] += c.mid());
    if !program.quadratic.is_empty() {
        let (mut values, mut gradients) = (Vec::new(), Gradients::default());
        tape.evaluate(&vec![0.0; n], &mut values);
        tape.differentiate(&values, &mut gradients);
        let weights = program.quadratic.iter().map(|&(node, weight)| (node, weight.mid()));
        for (node, weight) in weights.clone() {
            tape.gradient(&gradients, node).for_each(|(j, g)| q[j] += weight * g);
        }
        tape.hessian(&gradients, weights, |i, j, h| *hessian.at(i, j) += h);
    }
    let diagonal = hessian.diagonal.iter().enumerate().map(|(i, &h)| (i, i, h));
    let upper =
        diagonal.chain(hessian.below.iter().map(|&(i, j, h)| (j, i, h))).filter(|entry| entry.2 != 0.0);
    let settings = DefaultSettings { tol_feas: 1e-9, max_iter: 100, ..DefaultSettings::default() };
    let (p, a) = (by_columns(&Rows::of_entries(n, upper), n), by_columns(&rows, n));
    Conic { p, q, a, b, cones, settings, is_enough: Box::new(|_| false) }
}

/// A bound on `cost` over the feasible set of `program`, from the multipliers `y` of its forms.
fn least(program: &ConeProgram, cost: &[(usize, Interval)], y: &[f64]) -> f64 {
    let mut set =
        Polyhedron { ranges: program.ranges.clone(), rows: program.rows.clone(), sides: Vec::new() };
    // The forms of a norm count as zero, and what they can add to that is taken off below.
    for &cone in &program.cones {
        let (count, cone) = if let Cone::Norm(count) = cone { (count, Cone::Zero) } else { (1, cone) };
        (0..count).for_each(|_| set.sides.push(side(program, set.sides.len(), cone)));
    }
    let usable = |(k, &y): (usize, &f64)| (k, if set.sides[k].is_bounded() { y } else { y.max(0.0) });
    let duals = set.duals(cost, &y.iter().enumerate().map(usable).collect::<Vec<_>>());
    let (mut first, mut loss) = (0, Interval::ZERO);
    for &cone in &program.cones {
        let Cone::Norm(count) = cone else {
            first += 1;
            continue;
        };
        let tail = duals.y[first + 1..first + count].iter().map(|y| y.1.square()).sum::<Interval>().sqrt();
        let head = program.rows[first].iter().map(|&(j, a)| a * set.ranges[j]).sum::<Interval>()
            + program.constants[first];
        loss += Interval::new(0.0, (tail - duals.y[first].1).hi.max(0.0)) * head.abs();
        first += count;
    }
    plus(set.bound(&duals), -loss)
}
