//! The scaled barrier problem: its iterates, their values and their distance from a KKT point.

use crate::algebra::interval::Interval;
use crate::algebra::linalg::max_norm;
use crate::algebra::sparse::{Rows, add_multiple};
use crate::engines::nlp::{Nlp, Solution, Start};
use crate::model::Relation;
use crate::model::tape::Gradients;

/// The objective and the rows are scaled down until no slope at the start is larger than this.
const STEEPEST: f64 = 100.0;

/// A variable with one end is drawn to it by this multiple of `μ`, or the barrier would push it away for ever.
const DAMPING: f64 = 1e-4;

/// A multiplier stays within this factor of `μ` over its distance.
const SPREAD: f64 = 1e10;

/// A finite end of a range: `sign · (x - at)` is positive for the `variable`-th that moves.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub variable: usize,
    pub at: f64,
    pub sign: f64,
    /// See [`DAMPING`].
    pub pull: f64,
}

/// A scaled constraint.
#[derive(Clone, Copy)]
pub(super) struct Row {
    index: usize,
    pub node: usize,
    pub scale: f64,
    pub is_equation: bool,
}

/// A problem in the variables that move and the rows that mention them.
pub(super) struct Barrier<'a> {
    pub nlp: &'a Nlp,
    /// The point of the whole problem, from which the others keep their value.
    whole: Vec<f64>,
    pub moving: Vec<usize>,
    /// By variable of the whole problem, its place in `moving`.
    pub places: Vec<Option<usize>>,
    pub ends: Vec<End>,
    pub rows: Vec<Row>,
    all_rows: &'a [usize],
    pub objective_scale: f64,
    /// The derivatives at the last iterate that was linearized.
    pub gradients: Gradients<f64>,
    pub slopes: Vec<f64>,
    pub jacobian: Rows<f64>,
    pub effort: f64,
}

/// A primal and dual point.
#[derive(Clone, Default)]
pub(super) struct Iterate {
    pub x: Vec<f64>,
    /// By row; zero for an equation.
    pub s: Vec<f64>,
    pub y: Vec<f64>,
    /// By end, its multiplier and its distance.
    pub z: Vec<f64>,
    pub distances: Vec<f64>,
    /// The value of each node.
    pub values: Vec<f64>,
    /// `c(x) - s`, and its 1-norm.
    pub residuals: Vec<f64>,
    pub theta: f64,
    pub objective: f64,
    /// The barrier terms, without their factor `μ`.
    pub logarithms: f64,
}

/// How far an iterate is from the central path.
pub(super) struct Errors {
    residual: f64,
    /// The least and the largest product of a distance and its multiplier.
    products: [f64; 2],
    scale: f64,
}

impl Errors {
    pub fn at(&self, mu: f64) -> f64 {
        self.residual.max((self.products[1] - mu).max(mu - self.products[0]) / self.scale)
    }
}

impl Iterate {
    pub fn is_defined(&self) -> bool {
        (self.theta + self.objective + self.logarithms).is_finite()
    }

    /// The barrier function.
    pub fn phi(&self, mu: f64) -> f64 {
        self.objective + mu * self.logarithms
    }
}

impl<'a> Barrier<'a> {
    pub fn new(nlp: &'a Nlp, start: &Start, all_rows: &'a [usize]) -> Self {
        let can_move = |range: Interval| range.width() > 1e-13 * (1.0 + range.mignitude());
        let moving: Vec<usize> = (0..start.x.len()).filter(|&i| can_move(start.ranges[i])).collect();
        let (mut places, mut ends) = (vec![None; start.x.len()], Vec::new());
        for (variable, &i) in moving.iter().enumerate() {
            let range = start.ranges[i];
            let sides = [(range.lo, 1.0), (range.hi, -1.0)].into_iter().filter(|end| end.0.abs() < 1e15);
            let pull = if sides.clone().count() == 1 { DAMPING } else { 0.0 };
            ends.extend(sides.map(|(at, sign)| End { variable, at, sign, pull }));
            places[i] = Some(variable);
        }
        let row = |&index: &usize| {
            let (node, is_equation) = (nlp.node(index), nlp.relations[index] == Relation::Zero);
            let moves = nlp.tape.support(node).iter().any(|&i| places[i].is_some());
            moves.then_some(Row { index, node, scale: 1.0, is_equation })
        };
        Self {
            nlp,
            whole: start.x.to_vec(),
            rows: all_rows.iter().filter_map(row).collect(),
            all_rows,
            moving,
            places,
            ends,
            objective_scale: 1.0,
            gradients: Gradients::default(),
            slopes: Vec::new(),
            jacobian: Rows::default(),
            effort: 1e-5,
        }
    }

    /// The largest violation of a row at the point `x` of the whole problem.
    pub fn violation_at(&self, x: &[f64]) -> f64 {
        let mut values = Vec::new();
        self.nlp.tape.evaluate(x, &mut values);
        self.all_rows.iter().map(|&row| self.nlp.miss(row, values[self.nlp.node(row)])).fold(0.0, f64::max)
    }

    /// Moves `start` inside the ranges, scales the problem there, and centres the multipliers.
    pub fn first_iterate(&mut self, start: &Start, mu: f64) -> Iterate {
        let (push, mut x) = (0.03 * mu.sqrt(), self.moving.iter().map(|&i| start.x[i]).collect::<Vec<_>>());
        for &End { variable, at, sign, .. } in &self.ends {
            let least = push * at.abs().max(1.0).min(start.ranges[self.moving[variable]].width());
            x[variable] = at + sign * (sign * (x[variable] - at)).max(least.max(1e-15 * at.abs()));
        }
        let unscaled = self.evaluated(x, vec![1.0; self.rows.len()]);
        self.linearize(&unscaled);
        let steepest = max_norm(&self.slopes);
        self.objective_scale =
            if steepest > 0.0 { (steepest.clamp(1.0, STEEPEST) / steepest).min(1e4) } else { 1.0 };
        for (row, slopes) in self.rows.iter_mut().zip(self.jacobian.iter()) {
            row.scale =
                STEEPEST / slopes.iter().fold(STEEPEST, |most, term| term.1.abs().max(most)).min(1e10);
        }
        let slack =
            |row: &Row| if row.is_equation { 0.0 } else { (row.scale * unscaled.values[row.node]).max(push) };
        let mut first = self.evaluated(unscaled.x.clone(), self.rows.iter().map(slack).collect());
        let multiplier = |(row, s): (&Row, &f64)| {
            let given =
                start.multipliers.get(row.index).map_or(0.0, |y| y * self.objective_scale / row.scale);
            if row.is_equation { given } else { given.max(mu / s) }
        };
        first.y = self.rows.iter().zip(&first.s).map(multiplier).collect();
        self.linearize(&first);
        let gradient = self.lagrangian_gradient(&first.y, 1.0);
        let balanced =
            |(end, d): (&End, &f64)| (end.sign * gradient[end.variable]).min(1e3 * mu / d).max(mu / d);
        first.z = self.ends.iter().zip(&first.distances).map(balanced).collect();
        first
    }

    /// The primal part of an iterate. A slack rises to its row's value, which only gains.
    pub fn evaluated(&mut self, x: Vec<f64>, mut s: Vec<f64>) -> Iterate {
        let (tape, mut values) = (&self.nlp.tape, Vec::with_capacity(self.nlp.tape.nodes.len()));
        self.moving.iter().zip(&x).for_each(|(&i, &x)| self.whole[i] = x);
        tape.evaluate(&self.whole, &mut values);
        self.effort += 4e-9 * tape.size as f64 + 2e-8 * (self.ends.len() + s.len()) as f64;
        let distances: Vec<f64> = self.ends.iter().map(|end| end.sign * (x[end.variable] - end.at)).collect();
        let mut logarithms: f64 =
            self.ends.iter().zip(&distances).map(|(end, d)| end.pull * d - d.ln()).sum();
        let mut residuals = Vec::with_capacity(s.len());
        for (row, s) in self.rows.iter().zip(&mut s) {
            let c = row.scale * values[row.node];
            *s = if row.is_equation { 0.0 } else { s.max(c) };
            logarithms -= if row.is_equation { 0.0 } else { s.ln() };
            residuals.push(c - *s);
        }
        let (theta, objective) =
            (residuals.iter().map(|r| r.abs()).sum(), self.objective_scale * values[self.nlp.objective()]);
        Iterate { x, s, distances, values, residuals, theta, objective, logarithms, ..Iterate::default() }
    }

    /// Keeps the multipliers of `iterate` near the central path.
    pub fn safeguard(&self, iterate: &mut Iterate, mu: f64, spread: Option<f64>) {
        let spread = spread.unwrap_or(SPREAD);
        let near = |y: &mut f64, d: f64| *y = y.max(mu / (spread * d)).min(spread * mu / d);
        iterate.z.iter_mut().zip(&iterate.distances).for_each(|(z, &d)| near(z, d));
        iterate.y.iter_mut().zip(&iterate.s).filter(|pair| *pair.1 > 0.0).for_each(|(y, &s)| near(y, s));
    }

    pub fn linearize(&mut self, at: &Iterate) {
        let tape = &self.nlp.tape;
        tape.differentiate(&at.values, &mut self.gradients);
        let (gradients, places) = (&self.gradients, &self.places);
        let slopes = |node: usize, scale: f64| {
            tape.gradient(gradients, node).filter_map(move |(i, g)| Some((places[i]?, scale * g)))
        };
        self.slopes = vec![0.0; self.moving.len()];
        slopes(self.nlp.objective(), self.objective_scale).for_each(|(j, g)| self.slopes[j] = g);
        self.jacobian.clear();
        self.rows.iter().for_each(|row| self.jacobian.push(slopes(row.node, row.scale)));
        self.effort += 8e-9 * tape.gradient_size() as f64;
    }

    /// `weight · ∇f - J'y`.
    pub fn lagrangian_gradient(&self, y: &[f64], weight: f64) -> Vec<f64> {
        let mut gradient: Vec<f64> = self.slopes.iter().map(|g| weight * g).collect();
        self.jacobian.iter().zip(y).for_each(|(row, y)| add_multiple(&mut gradient, -y, row));
        gradient
    }

    pub fn errors(&self, at: &Iterate) -> Errors {
        let mut gradient = self.lagrangian_gradient(&at.y, 1.0);
        self.ends.iter().zip(&at.z).for_each(|(end, z)| gradient[end.variable] -= end.sign * z);
        let multipliers = at.y.iter().chain(&at.z);
        let scale = (multipliers.map(|y| y.abs()).sum::<f64>()
            / (STEEPEST * (1 + at.y.len() + at.z.len()) as f64))
            .max(1.0);
        let pairs = at.z.iter().zip(&at.distances).chain(at.y.iter().zip(&at.s).filter(|pair| *pair.1 > 0.0));
        let products =
            pairs.fold([f64::INFINITY, 0.0], |[least, most], (y, d)| [least.min(y * d), (y * d).max(most)]);
        Errors {
            residual: max_norm(&[max_norm(&gradient) / scale, max_norm(&at.residuals)]),
            products,
            scale,
        }
    }

    /// `at` in the terms of the whole problem.
    pub fn solution(&mut self, at: &Iterate) -> Solution {
        self.moving.iter().zip(&at.x).for_each(|(&i, &x)| self.whole[i] = x);
        let mut multipliers = vec![0.0; self.nlp.relations.len()];
        let mut bound_multipliers = vec![0.0; self.whole.len()];
        for (row, y) in self.rows.iter().zip(&at.y) {
            multipliers[row.index] = y * row.scale / self.objective_scale;
        }
        for (end, z) in self.ends.iter().zip(&at.z) {
            bound_multipliers[self.moving[end.variable]] += end.sign * z / self.objective_scale;
        }
        let (value, violation) = (at.values[self.nlp.objective()], self.violation_at(&self.whole));
        Solution {
            x: self.whole.clone(),
            value,
            violation,
            converged: false,
            multipliers,
            bound_multipliers,
            effort: 0.0,
        }
    }
}
