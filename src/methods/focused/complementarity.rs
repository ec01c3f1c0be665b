//! The max-min problem as a program with complementarity constraints.
//!
//! The inner problem gives way to its KKT conditions, and f is maximized over x, θ and the
//! multipliers λ. The complementarity Σ λ c = 0 leaves no interior, so it enters as a penalty that
//! grows until it is met. A KKT point need be no minimizer, so ψ is estimated anew at the end.

use itertools::Itertools;

use super::maxmin::{MaxMin, Sample};
use crate::algebra::interval::Interval;
use crate::engines::nlp::Nlp;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Relation};

/// The weights of the penalty. At 1 the objective is the Lagrangian, which leaves x undetermined.
const PENALTIES: [f64; 3] = [2.0, 20.0, 200.0];

/// Below this, relative to the objective, complementarity is met and a gain is rounding.
const TOLERANCE: f64 = 1e-8;

/// The better of `start` and the solution that a local solve finds from it.
pub(super) fn ascend(problem: &MaxMin, start: Sample) -> Sample {
    let (mut joint, slackness, mut point) = optimality_conditions(problem, &start);
    let tolerance = TOLERANCE * start.value.abs().max(1.0);
    for penalty in PENALTIES {
        joint.objective = &slackness * Expr::number(penalty) - &problem.fixed.objective;
        point = Nlp::new(&joint).solve(&point, problem.context).x;
        if slackness.value(&point) <= tolerance {
            break;
        }
    }
    let (x, rest) = point.split_at(start.inner.x.len());
    let needed = start.value + tolerance;
    problem.sample(&rest[..start.theta.len()], x, needed).filter(|end| end.value > needed).unwrap_or(start)
}

/// Feasibility and stationarity in (x, θ, λ), the sum Σ λ c, and the point of `start`.
/// Integer variables stay where they are, and have no condition.
fn optimality_conditions(problem: &MaxMin, start: &Sample) -> (Problem, Expr, Vec<f64>) {
    let (fixed, inner) = (&problem.fixed, &start.inner);
    let n = fixed.domains.len();
    let theta = (n..n + start.theta.len()).map(Expr::var).collect_vec();
    let mut joint =
        Problem { domains: [&fixed.domains[..], &problem.admissible.domains].concat(), ..Problem::default() };
    let mut point = [&inner.x[..], &start.theta].concat();
    let mut multiplier = |joint: &mut Problem, low: f64, value: f64| {
        point.push(value.max(low));
        joint.variable(Domain::real(Interval::new(low, f64::INFINITY)))
    };

    let (mut lagrangian, mut slackness) = (fixed.objective.clone(), Expr::from(0));
    for (row, &value) in fixed.constraints.iter().chain(&problem.rows).zip(&inner.multipliers) {
        let is_equation = row.relation == Relation::Zero;
        let term =
            multiplier(&mut joint, if is_equation { f64::NEG_INFINITY } else { 0.0 }, value) * &row.body;
        lagrangian -= &term;
        slackness += if is_equation { 0.into() } else { term };
        joint.constraints.push(row.clone());
    }
    for (i, domain) in fixed.domains.iter().enumerate().filter(|(_, domain)| !domain.integer) {
        let mut slope = lagrangian.derivative(i);
        for (end, sign) in [(domain.inner.lo, 1.0), (domain.inner.hi, -1.0)] {
            if end.is_finite() {
                let push =
                    multiplier(&mut joint, 0.0, sign * inner.bound_multipliers[i]) * Expr::number(sign);
                slackness += &push * (Expr::var(i) - Expr::number(end));
                slope -= push;
            }
        }
        joint.constraints.push(Constraint::zero(slope));
    }
    let admissible = problem.admissible.constraints.iter();
    joint
        .constraints
        .extend(admissible.map(|row| Constraint::new(row.body.substitute(&theta), row.relation)));
    (joint, slackness, point)
}
