//! Sequential quadratic programming with the exact Hessian and an ℓ1 line search.
//!
//! An indefinite Hessian is first augmented across the active rows, which leaves the Newton step
//! as it is, and only then shifted. Contradictory linearizations give way to a Gauss-Newton step.

use super::linearize::Linearization;
use super::qp::{self, Row, Step};
use super::{FAR, Nlp, Solution};
use crate::algebra::linalg::Triangle;
use crate::algebra::linalg::{dot, max_norm};
use crate::base::context::Context;

const MOST_ITERATIONS: usize = 120;

/// A scaled step this short ends the solve: the next would be below rounding.
const SHORT_STEP: f64 = 1e-9;

/// The least shift of the Hessian, relative to the gradient. It bounds the step of a linear problem.
const LEAST_DAMPING: f64 = 1e-9;

/// The part of the predicted decrease that a step must achieve.
const ARMIJO: f64 = 1e-4;

/// There are up to three Gauss-Newton steps for each variable, within these limits. More rarely lead to a feasible point.
const RESTORATIONS: [usize; 2] = [12, 60];

struct Sqp<'a> {
    nlp: &'a Nlp,
    rows: &'a [usize],
    here: Linearization<'a>,
    /// One for each of `rows`, then one for each end of a range.
    multipliers: Vec<f64>,
    /// The weight of each row's violation in the merit function.
    penalties: Vec<f64>,
    damping: f64,
    effort: f64,
}

/// Minimizes from `x` subject to `rows`.
pub(super) fn minimize(nlp: &Nlp, rows: &[usize], x: Vec<f64>, context: &Context) -> Solution {
    let here = Linearization::new(nlp, x);
    let penalties = vec![0.0; rows.len()];
    let mut sqp = Sqp { nlp, rows, here, multipliers: Vec::new(), penalties, damping: 0.5, effort: 1e-6 };
    let converged = sqp.merit(&sqp.here.values, 0.0).is_finite() && sqp.run(context);
    let mut multipliers = vec![0.0; nlp.relations.len()];
    rows.iter().zip(&sqp.multipliers).for_each(|(&row, &y)| multipliers[row] = y);
    let mut bound_multipliers = vec![0.0; nlp.domains.len()];
    for (row, y) in sqp.here.range_rows().zip(sqp.multipliers.iter().skip(rows.len())) {
        let (i, sign) = row.terms[0];
        bound_multipliers[i] += sign * y / sqp.here.scale[i];
    }
    let violation = sqp.misses(&sqp.here.values).fold(0.0, f64::max);
    let value = sqp.here.objective();
    Solution {
        x: sqp.here.x,
        value,
        violation,
        converged,
        multipliers,
        bound_multipliers,
        effort: sqp.effort,
    }
}

impl Sqp<'_> {
    fn misses(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.rows.iter().map(move |&row| self.nlp.miss(row, values[self.nlp.node(row)]))
    }

    /// The merit function, each penalty being at least `floor`; NaN where something is undefined.
    fn merit(&self, values: &[f64], floor: f64) -> f64 {
        let penalty: f64 =
            self.misses(values).zip(&self.penalties).map(|(miss, mu)| miss * mu.max(floor)).sum();
        values[self.nlp.objective()] + penalty
    }

    fn trial(&mut self, d: &[f64], length: f64) -> (Vec<f64>, Vec<f64>) {
        let (x, mut values) = (self.here.after(d, length), Vec::with_capacity(self.here.values.len()));
        self.nlp.tape.evaluate(&x, &mut values);
        self.effort += 1e-7 + 4e-9 * self.nlp.tape.size as f64;
        (x, values)
    }

    /// Iterates to the end, and tells whether that is a KKT point.
    fn run(&mut self, context: &Context) -> bool {
        let mut restorations = 0;
        for iteration in 0..MOST_ITERATIONS {
            if max_norm(&self.here.x) >= FAR || iteration % 4 == 3 && context.stop().is_some() {
                return false;
            }
            let value = |row: usize| self.here.values[self.nlp.node(row)];
            let mut rows: Vec<Row> = self.rows.iter().map(|&row| self.here.row(row, value(row))).collect();
            rows.extend(self.here.range_rows());
            let g = self.here.dense_slopes(self.nlp.objective());
            let Some((step, factor)) = self.subproblem(&g, &rows) else {
                restorations += 1;
                if restorations > (3 * g.len()).clamp(RESTORATIONS[0], RESTORATIONS[1])
                    || !self.restore(&rows)
                {
                    return false;
                }
                continue;
            };
            self.multipliers = step.multipliers;
            let length = max_norm(&step.d);
            let feasible = self.misses(&self.here.values).zip(&rows).all(|(miss, row)| miss <= row.noise);
            let gain = dot(&g, &step.d).abs();
            let negligible = gain <= 1e-15 * self.here.objective().abs().max(1e-6);
            if length == 0.0 || feasible && negligible && length <= 1e-3 {
                // The last Newton step still doubles the digits of the point.
                self.search(&g, &step.d, &rows, &factor, 1);
                return true;
            }
            if !self.search(&g, &step.d, &rows, &factor, 25) {
                return length <= 1e-5;
            }
            if length <= SHORT_STEP && (feasible || length <= 1e-6 * SHORT_STEP) {
                return true;
            }
        }
        false
    }

    /// The step of the quadratic subproblem, with the factor of its Hessian.
    fn subproblem(&mut self, g: &[f64], rows: &[Row]) -> Option<(Step, Triangle)> {
        let (nlp, n, scale) = (self.nlp, g.len(), &self.here.scale);
        let mut hessian = Triangle::zeros(n);
        let weights = self.rows.iter().zip(&self.multipliers).map(|(&row, y)| (nlp.node(row), -y));
        let weights = weights.chain([(nlp.objective(), 1.0)]);
        nlp.tape
            .hessian(&self.here.gradients, weights, |i, j, h| *hessian.at(i, j) += h * scale[i] * scale[j]);
        let (slope, curvature) = (max_norm(g), hessian.largest());
        let size = if slope + curvature > 0.0 { slope + curvature } else { 1.0 };
        (0..n).filter(|&i| scale[i] == 0.0).for_each(|i| *hessian.at(i, i) = size);
        // A Hessian that is definite by itself gives the Newton step.
        let newton = |h: &Triangle| h.factor(-LEAST_DAMPING * slope);
        let mut g = g.to_vec();
        let mut factor = newton(&hessian);
        if factor.is_none() {
            let active = |k: usize| rows[k].equation || self.multipliers.get(k).is_some_and(|&y| y != 0.0);
            for row in (0..rows.len()).filter(|&k| active(k)).map(|k| &rows[k]) {
                let length: f64 = row.terms.iter().map(|t| t.1 * t.1).sum();
                let weight = (30.0 * curvature + self.damping * slope) / length;
                for (count, &(i, a)) in row.terms.iter().enumerate().filter(|_| weight.is_finite()) {
                    g[i] -= weight * a * row.bound;
                    row.terms[..=count].iter().for_each(|&(j, b)| *hessian.at(i, j) += weight * a * b);
                }
            }
            factor = newton(&hessian);
        }
        let least = if slope > 0.0 { self.damping * slope } else { LEAST_DAMPING * size };
        let factor = match factor {
            Some(_) => hessian.factor(0.0)?,
            None => hessian.factor_shifted(least)?,
        };
        let step = qp::minimize(&factor, &g, rows);
        let pivots = step.as_ref().map_or(n, |step| step.pivots) as f64;
        let terms: usize = rows.iter().map(|row| row.terms.len() + 4).sum();
        let dense = 3.0 * hessian.factor_cost() + pivots * (3 * n * n + 2 * terms + 100) as f64;
        self.effort += 1e-6 + 1e-9 * dense + 1e-8 * (nlp.tape.gradient_size() + 2 * terms) as f64;
        Some((step?, factor))
    }

    /// Moves along `d` if the merit function falls within so many `tries`.
    fn search(&mut self, g: &[f64], d: &[f64], rows: &[Row], factor: &Triangle, tries: usize) -> bool {
        for (mu, y) in self.penalties.iter_mut().zip(&self.multipliers) {
            *mu = (1.5 * y.abs()).max(0.5 * (*mu + y.abs()));
        }
        let violation: f64 = self.misses(&self.here.values).sum();
        let descent = |floor: f64| dot(g, d) - (self.merit(&self.here.values, floor) - self.here.objective());
        let floor = if descent(0.0) < 0.0 || violation == 0.0 {
            0.0
        } else {
            (2.0 * dot(g, d).abs() + 1e-30) / violation
        };
        let (predicted, before) = (descent(floor).min(0.0), self.merit(&self.here.values, floor));
        let noise: f64 = rows.iter().zip(&self.penalties).map(|(row, mu)| row.noise * mu.max(floor)).sum();
        let allowed = |length: f64| before + ARMIJO * length * predicted + 0.1 * noise + 1e-15 * before.abs();
        let mut length = 1.0;
        for attempt in 0..tries {
            let (mut x, mut values) = self.trial(d, length);
            let mut merit = self.merit(&values, floor);
            if attempt == 0
                && merit > allowed(1.0)
                && let Some(corrected) = self.correct(d, rows, &values, factor)
            {
                (x, values) = self.trial(&corrected, 1.0);
                merit = self.merit(&values, floor);
            }
            if merit <= allowed(length) && merit.is_finite() {
                self.damping =
                    (self.damping * if attempt == 0 { 0.05 } else { 1.0 / length }).clamp(LEAST_DAMPING, 1e6);
                self.here.move_to(x, values);
                return true;
            }
            // The minimum of the parabola through what is known, kept well inside.
            let parabola = -0.5 * predicted * length / (merit - before - predicted * length);
            length *= if parabola.is_finite() { parabola.clamp(0.1, 0.5) } else { 0.25 };
        }
        false
    }

    /// The step `d` bent back onto the rows, whose curvature would otherwise reject it near a solution.
    fn correct(&self, d: &[f64], rows: &[Row], values: &[f64], factor: &Triangle) -> Option<Vec<f64>> {
        let shifted = rows.iter().enumerate().map(|(k, row)| {
            let value = self.rows.get(k).map_or(row.residual(d), |&row| values[self.nlp.node(row)]);
            Row { bound: -value, equation: row.equation || self.multipliers[k] != 0.0, ..row.clone() }
        });
        let shifted: Vec<Row> = (!self.rows.is_empty()).then(|| shifted.collect())?;
        let bend = qp::minimize(factor, &vec![0.0; d.len()], &shifted)?.d;
        (max_norm(&bend) < max_norm(d)).then(|| d.iter().zip(bend).map(|(d, bend)| d + bend).collect())
    }

    /// A damped Gauss-Newton step on the violated rows; false if it gains next to nothing.
    fn restore(&mut self, rows: &[Row]) -> bool {
        let (n, count) = (self.here.x.len(), self.rows.len());
        let weights: Vec<f64> = rows[..count]
            .iter()
            .map(|row| {
                1.0 / (row.terms.iter().map(|t| t.1 * t.1).sum::<f64>() + row.bound * row.bound + 1e-300)
            })
            .collect();
        let (mut normal, mut g) = (Triangle::zeros(n), vec![0.0; n]);
        for (row, weight) in rows.iter().zip(&weights).filter(|(row, _)| row.equation || row.bound > 0.0) {
            for (count, &(i, a)) in row.terms.iter().enumerate() {
                g[i] -= weight * a * row.bound;
                row.terms[..=count].iter().for_each(|&(j, b)| *normal.at(i, j) += weight * a * b);
            }
        }
        let total = |sqp: &Self, values: &[f64]| {
            sqp.misses(values).zip(&weights).map(|(m, w)| w * m * m).sum::<f64>()
        };
        let before = total(self, &self.here.values);
        let factor = normal.factor(1e-2 * before + 1e-12);
        let Some(step) = factor.and_then(|factor| qp::minimize(&factor, &g, &rows[count..])) else {
            return false;
        };
        self.multipliers.clear();
        for length in [1.0, 0.4, 0.1, 0.02] {
            let (x, values) = self.trial(&step.d, length);
            if total(self, &values) < 0.97 * before && values[self.nlp.objective()].is_finite() {
                self.here.move_to(x, values);
                return true;
            }
        }
        false
    }
}
