//! Rational points near the solver's, among which one is to be proved feasible.

use itertools::Itertools;
use num_traits::Zero;

use super::numbers::{Float, decade, decimal, gradient, simple, size_at, to_float, to_floats};
use super::solved::Solved;
use crate::algebra::linalg::{dot, max_norm};
use crate::base::context::Context;
use crate::certificate::check::{Budget, Checked, Exact, Hypothesis, Images, Poly, Statement};
use crate::engines::sdp::{Block, Equation, Options, Sdp};
use crate::model::Relation;

/// How far a point is moved to the inside at most, relative to its size. The square of it must be small
/// beside the margin that is gained.
const REACH: f64 = 1e-4;

/// The most variables of a point that is moved, since the linear program is dense.
const MOST_MOVED: usize = 300;

/// The exact point near `x` on which the constraints that are active at `x` hold with equality, as far as
/// they are linear. A value within `reach` of a simple fraction becomes that; others keep `precision`.
pub(super) fn rational(
    statement: &Statement,
    x: &[f64],
    reach: f64,
    precision: f64,
    budget: &Budget,
) -> Checked<Images> {
    let is_active = |row: &&Hypothesis| {
        let p = to_floats(&row.body);
        row.relation == Relation::Zero || p.evaluate(x) <= reach.max(1e-14) * (size_at(&p, x) + 1e-3)
    };
    let active = statement.constraints.iter().filter(is_active);
    let active = active
        .sorted_by_key(|row| {
            (row.body.degree() > 1, row.body.variables().len() > 1, row.relation != Relation::Zero)
        })
        .collect_vec();
    let whole = (0..x.len())
        .filter(|&i| statement.integer[i])
        .map(|i| (i, Poly::constant(decimal(x[i].round(), 0.0))));
    let solved = Solved::new(&active, &|_| true, whole.collect(), budget)?;
    let value = |i: usize| {
        Poly::constant(simple(x[i], reach * (1e-2 + x[i].abs()), precision * x[i].abs().max(1e-6)))
    };
    let free = (0..x.len()).filter(|&i| solved.is_free(i)).map(|i| (i, value(i))).collect();
    Ok(solved.values(&(0..x.len()).collect_vec(), &free, budget)?.into_iter().enumerate().collect())
}

/// Zero if `point` satisfies the plain constraints, else a power of ten above its violation.
pub(super) fn tolerance(statement: &Statement, point: &Images, budget: &Budget) -> Checked<Exact> {
    let mut worst = Exact::zero();
    for side in statement.constraints.iter().flat_map(Hypothesis::sides) {
        worst = worst.max(-budget.substitute(&side, point)?.constant_term());
    }
    Ok(if worst.is_zero() { worst } else { Exact::decimal(1, 1 + decade(1.001 * to_float(&worst))) })
}

/// A point near `x` that is as far inside the inequalities and `cuts` as a `loss` in the objective allows,
/// to first order.
pub(super) fn moved_inside(
    statement: &Statement,
    cuts: &[Float],
    x: &[f64],
    loss: f64,
    mut context: &Context,
) -> Option<Vec<f64>> {
    let variables = (0..x.len()).filter(|&i| !statement.integer[i]).collect_vec();
    if variables.len() > MOST_MOVED {
        return None;
    }
    let (n, constraints) = (
        variables.len(),
        statement.constraints.iter().map(|row| (to_floats(&row.body), row.relation)).collect_vec(),
    );
    let is_range = |p: &Float| p.degree() == 1 && p.variables().len() == 1;
    let mut ranges = vec![[f64::NEG_INFINITY, f64::INFINITY]; x.len()];
    for (p, _) in constraints.iter().filter(|(p, relation)| is_range(p) && *relation != Relation::Zero) {
        let i = p.variables()[0];
        let slope = gradient(p, &[i], x)[0];
        ranges[i][usize::from(slope < 0.0)] = -p.constant_term() / slope;
    }
    let units =
        variables.iter().map(|&i| REACH * (ranges[i][1] - ranges[i][0]).min(1.0 + x[i].abs())).collect_vec();

    // Maximize the last variable, the least distance from a boundary, by steps of at most one unit.
    let mut program = Sdp::new([vec![0.0; n], vec![-1.0]].concat());
    let mut rows = Block::diagonal(0);
    let mut add_row = |constant: f64, terms: &[(usize, f64)]| {
        rows.add(None, rows.side, rows.side, constant);
        terms.iter().for_each(|&(j, a)| rows.add(Some(j), rows.side, rows.side, a));
        rows.side += 1;
    };
    (0..=n).cartesian_product([1.0, -1.0]).for_each(|(j, sign)| add_row(1.0, &[(j, sign)]));
    let objective = to_floats(&statement.objective);
    let allowance = Float::constant(objective.evaluate(x) + loss) - objective;
    let plain = constraints.iter().map(|(p, relation)| (p, *relation, !is_range(p)));
    for (p, relation, needs_margin) in plain
        .chain(cuts.iter().map(|p| (p, Relation::Nonnegative, true)))
        .chain([(&allowance, Relation::Nonnegative, false)])
    {
        let slopes =
            gradient(p, &variables, x).iter().zip(&units).map(|(slope, unit)| slope * unit).collect_vec();
        let length = dot(&slopes, &slopes).sqrt();
        let (constant, mut terms) = (
            p.evaluate(x) / length,
            slopes.iter().map(|a| a / length).enumerate().filter(|term| term.1 != 0.0).collect_vec(),
        );
        if !(length > 0.0) || constant > 1.0 + n as f64 {
            continue;
        } else if relation == Relation::Zero {
            program.equations.push(Equation { constant: 0.0, terms });
        } else {
            terms.extend(needs_margin.then_some((n, -1.0)));
            add_row(constant, &terms);
        }
    }
    program.blocks.push(rows);
    let step =
        program.solve_with(&Options { double_double: false, ..Options::default() }, &mut context).iterate.y;
    let mut moved = x.to_vec();
    variables.iter().zip(&units).zip(&step).for_each(|((&i, unit), step)| moved[i] += unit * step);
    (step.get(n).is_some_and(|&margin| margin > 1e-6) && max_norm(&step) < 1.1).then_some(moved)
}
