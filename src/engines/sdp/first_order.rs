//! Any [`Sdp`] by the first-order method. An entry of a block that is not a plain variable gets a column
//! of its own, and an equation for it.

use std::collections::BTreeMap;

use super::admm::{Admm, PERIOD};
use super::spectrahedron::{Pair, Spectrahedron, Square};
use super::{Iterate, Monitor, Options, Sdp, Status};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::{Matrix, max_norm};
use crate::algebra::sparse::merge;

/// It takes so many steps for each that an interior-point method may take.
const STEPS_FOR_ONE: usize = 300;

/// The sum of the dual residuals, as a multiple of the primal one, at which both fall fastest.
const BALANCE: f64 = 6.0;

/// The coefficients of one entry; `None` stands for the constant.
type Form = Vec<(Option<usize>, f64)>;

/// Adds the row `form ∈ side`.
fn add_row(program: &mut Spectrahedron, mut form: Form, side: Interval) {
    let count = merge(&mut form);
    let constant = form[..count].first().filter(|term| term.0.is_none()).map_or(0.0, |term| term.1);
    program.set.rows.push(form[..count].iter().filter_map(|&(j, a)| Some((j?, Interval::point(a)))));
    program.set.sides.push(side - Interval::point(constant));
}

/// The equations are the first rows. With the program comes the first row of each block.
fn spectrahedron(sdp: &Sdp) -> (Spectrahedron, Vec<usize>) {
    let cost = sdp.cost.iter().map(|&c| Interval::point(c)).enumerate().collect();
    let (mut program, mut first_rows) = (Spectrahedron { cost, ..Spectrahedron::default() }, Vec::new());
    program.set.ranges = vec![Interval::ENTIRE; sdp.cost.len()];
    for equation in &sdp.equations {
        let terms = equation.terms.iter().map(|&(j, a)| (Some(j), a));
        add_row(&mut program, terms.chain([(None, equation.constant)]).collect(), Interval::ZERO);
    }
    for block in &sdp.blocks {
        first_rows.push(program.set.rows.len());
        let mut forms: BTreeMap<[usize; 2], Form> = BTreeMap::new();
        for e in &block.entries {
            forms.entry([e.row.max(e.column), e.row.min(e.column)]).or_default().push((e.variable, e.value));
        }
        let mut take = |i, j| forms.remove(&[i, j]).unwrap_or_default();
        if block.diagonal || block.side == 1 {
            (0..block.side).for_each(|i| add_row(&mut program, take(i, i), Interval::NONNEGATIVE));
            continue;
        }
        let square = Square::new(block.side, |i, j| {
            let (mut form, column) = (take(i, j), program.set.ranges.len());
            if let [(Some(variable), 1.0)] = form[..] {
                return variable;
            } else if form.iter().all(|term| term.0.is_none()) {
                program.set.ranges.push(Interval::point(form.iter().map(|term| term.1).sum()));
            } else {
                program.set.ranges.push(Interval::ENTIRE);
                form.push((Some(column), -1.0));
                add_row(&mut program, form, Interval::ZERO);
            }
            column
        });
        program.squares.push(square);
    }
    (program, first_rows)
}

/// Solves `sdp` into `iterate`. An infeasible or unbounded program ends as stalled.
pub(super) fn solve(
    sdp: &Sdp,
    options: &Options,
    monitor: &mut dyn Monitor,
    iterate: &mut Iterate,
) -> Status {
    let (program, first_rows) = spectrahedron(sdp);
    let start = Pair {
        z: program.set.ranges.iter().map(|range| range.clamp(0.0)).collect(),
        y: vec![0.0; program.set.rows.len()],
        grams: program.squares.iter().map(|square| Matrix::zeros(square.side, square.side)).collect(),
    };
    let constants = sdp.blocks.iter().flat_map(|block| &block.entries).filter(|e| e.variable.is_none());
    let size = constants.fold(1.0, |most, entry| entry.value.abs().max(most));
    let mut admm = Admm::new(&program, start, None);
    loop {
        let is_stopped = (0..PERIOD).try_for_each(|_| admm.step(&mut || monitor.is_interrupted())).is_none();
        let Pair { z, y, grams } = admm.pair();
        let mut grams = grams.into_iter();
        for ((block, x), &first) in sdp.blocks.iter().zip(&mut iterate.x).zip(&first_rows) {
            *x = match block.diagonal || block.side == 1 {
                true => Matrix::from_fn(block.side, 1, |i, _| y[first + i]),
                false => grams.next().unwrap_or_default(),
            };
        }
        iterate.y.copy_from_slice(&z[..sdp.cost.len()]);
        iterate.multipliers.copy_from_slice(&y[..sdp.equations.len()]);
        iterate.measure(sdp, 1.0, |_, _| ());
        let miss = |(row, side): (&[(usize, Interval)], &Interval)| {
            let value: f64 = row.iter().map(|&(j, a)| a.lo * z[j]).sum();
            side.clamp(value) - value
        };
        let misses: Vec<f64> = program.set.rows.iter().zip(&program.set.sides).map(miss).collect();
        iterate.primal_residual = (2.0 * admm.residual + max_norm(&misses)) / size;
        iterate.iterations = admm.steps;
        // Moment relaxations want a far larger `ρ` than the sizes of the matrices suggest.
        let imbalance = BALANCE * iterate.primal_residual * size / iterate.dual_residual_sum;
        admm.bias *= if imbalance.is_finite() { imbalance.powf(0.25).clamp(0.8, 1.25) } else { 1.0 };
        if max_norm(&[iterate.primal_residual, iterate.dual_residual, iterate.gap()]) <= options.gap {
            return Status::Optimal;
        } else if monitor.is_interrupted() || monitor.is_enough(iterate) {
            return Status::Stopped;
        } else if is_stopped || admm.steps / STEPS_FOR_ONE >= options.max_iterations {
            return Status::Stalled;
        }
    }
}
