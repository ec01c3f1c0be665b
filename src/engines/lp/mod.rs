//! Linear programs with interval data, and bounds on them that rounding cannot spoil.
//!
//! For any multipliers `y`, `c'z = y'(A z) + (c - A'y)'z`, and both parts have enclosures (Neumaier
//! and Shcherbina, 2004). An unbounded variable needs its residual to vanish exactly, so there `y`
//! is moved by a verified solution of a linear system.

mod simplex;
#[cfg(test)]
mod tests;

use smallvec::SmallVec;

use crate::algebra::interval::Interval;
use crate::algebra::interval::system::Pivoting;
use crate::base::outcome::Guarantee;
use crate::model::tape::Real;
use simplex::{End, Simplex};

/// A residual below this part of its terms is taken for a rounding error, and is cancelled.
const ROUNDING: f64 = 1e-11;

/// A residual below this part of its terms is dropped if it cannot be cancelled. The bound then
/// holds for data that differ in the last digits, and counts as numerical.
const LAST_DIGITS: f64 = 1e-14;

/// A range this large is as bad as an infinite one for a residual of rounding size.
const HUGE: f64 = 1e10;

/// Coefficients by column.
pub(crate) type Terms = SmallVec<[(usize, Interval); 4]>;

/// `Σ terms · z` lies in `range`.
#[derive(Clone, Debug)]
struct Row {
    terms: Terms,
    range: Interval,
    /// What the simplex method's copy was divided by.
    size: f64,
}

/// A safe lower bound.
#[derive(Clone, Debug)]
pub(crate) struct Bound {
    /// `+inf` if the program is infeasible.
    pub value: f64,
    pub guarantee: Guarantee,
    /// By row; positive at a lower end.
    pub multipliers: Vec<(usize, f64)>,
    /// By column, `c - A'y`.
    pub reduced_costs: Vec<Interval>,
}

/// A linear program in the columns `z = origin + scale · y`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub ranges: Vec<Interval>,
    origin: Vec<f64>,
    scale: Vec<f64>,
    rows: Vec<Row>,
    cost: Terms,
    cost_size: f64,
    simplex: Simplex,
}

impl Program {
    /// Starts over with columns in `ranges`, whose values are expected near `guess`.
    pub fn reset(&mut self, ranges: Vec<Interval>, guess: impl Iterator<Item = f64>, cost: Terms) {
        self.origin = ranges
            .iter()
            .zip(guess)
            .map(|(range, z)| range.clamp(if z.is_finite() { z } else { 0.0 }))
            .collect();
        self.scale =
            ranges.iter().zip(&self.origin).map(|(range, z)| range.width().min(10.0 + z.abs())).collect();
        self.ranges = ranges;
        self.rows.clear();
        let cost = self.take_cost(cost);
        let scaled = |j: usize| {
            [self.ranges[j].lo, self.ranges[j].hi]
                .map(|end| (end - self.origin[j]) / self.scale[j].max(1e-300))
        };
        self.simplex.reset(cost, (0..self.ranges.len()).map(scaled));
    }

    /// Keeps `cost`, and returns it as the simplex method needs it.
    fn take_cost(&mut self, cost: Terms) -> Vec<f64> {
        let mut dense = vec![0.0; self.ranges.len()];
        cost.iter().for_each(|&(j, c)| dense[j] += self.scale[j].scaled(c));
        self.cost_size = crate::algebra::linalg::max_norm(&dense).max(1e-300);
        self.cost = cost;
        dense.into_iter().map(|c| c / self.cost_size).collect()
    }

    fn at_origin(&self, terms: &Terms) -> f64 {
        terms.iter().map(|&(j, a)| self.origin[j].scaled(a)).sum()
    }

    /// Adds the row `Σ terms · z ∈ range` and returns its number, unless it is of no numerical use.
    pub fn add(&mut self, terms: Terms, range: Interval) -> Option<usize> {
        let scaled = terms.iter().map(|&(j, a)| (j, self.scale[j].scaled(a)));
        let (size, shift) =
            (scaled.clone().fold(0.0, |most, (_, a)| a.abs().max(most)), self.at_origin(&terms));
        if !(size > 0.0 && (size + shift).is_finite() && terms.iter().all(|t| t.1.is_bounded()))
            || range.is_empty()
        {
            return None;
        }
        // Slack for the rounding of the shift keeps a tiny box from looking infeasible.
        let noise = 4.0 * f64::EPSILON * shift.abs() * f64::from(!range.is_point());
        let ends = [(range.lo - shift - noise) / size, (range.hi - shift + noise) / size];
        self.simplex.add_row(scaled.filter(|t| t.1 != 0.0).map(|(j, a)| (j, a / size)), ends);
        self.rows.push(Row { terms, range, size });
        Some(self.rows.len() - 1)
    }

    /// The value of column `j` at the last solution.
    pub fn value(&self, j: usize) -> f64 {
        self.ranges[j].clamp(self.origin[j] + self.scale[j] * self.simplex.y[j])
    }

    /// The coefficient of column `j` in `row`.
    pub fn coefficient(&self, row: usize, j: usize) -> Interval {
        self.rows[row].terms.iter().filter(|term| term.0 == j).map(|term| term.1).sum()
    }

    /// The work since the last call, in estimated seconds.
    pub fn take_effort(&mut self) -> f64 {
        5e-10 * std::mem::take(&mut self.simplex.work) as f64
    }

    /// Bounds the cost from below, going on from the last solve, and no further than `cutoff`.
    pub fn solve(&mut self, cutoff: f64, halt: &dyn Fn() -> bool) -> Bound {
        let cutoff = (cutoff - self.at_origin(&self.cost)) / self.cost_size;
        let end = self.simplex.solve(cutoff + 1e-8 * (1.0 + cutoff.abs()), halt);
        if end != End::Basis {
            let ray = self.bound(end);
            if ray.value > 0.0 {
                return Bound { value: f64::INFINITY, ..ray };
            }
        }
        self.bound(End::Basis)
    }

    /// Bounds another `cost`, going on from a feasible solution.
    pub fn resolve(&mut self, cost: Terms) -> Bound {
        let cost = self.take_cost(cost);
        self.simplex.reoptimize(cost);
        self.bound(End::Basis)
    }

    /// A bound on the size of all unbounded ones among `columns`, going on from a feasible solution.
    ///
    /// It serves where residuals cannot be cancelled: if each `|z_j| <= b + ε max |z|` with `ε < 1`,
    /// then `max |z| <= b / (1 - ε)`.
    pub fn radius(&mut self, columns: &[usize]) -> Option<f64> {
        let free: Vec<usize> = columns.iter().copied().filter(|&j| !self.ranges[j].is_bounded()).collect();
        let mut radius = 0.0_f64;
        for (&j, sign) in itertools::iproduct!(&free, [1.0, -1.0]) {
            let (mut least, mut epsilon) = ((self.ranges[j] * sign).lo, Interval::ZERO);
            if !least.is_finite() {
                let multipliers = self.resolve(smallvec::smallvec![(j, Interval::point(sign))]).multipliers;
                let exact: Vec<_> = multipliers.iter().map(|&(r, y)| (r, Interval::point(y))).collect();
                let residuals = self.lagrangian(&self.cost, &exact, &[]).1;
                least = self.lagrangian(&self.cost, &exact, &free).0;
                epsilon = free.iter().map(|&k| residuals[k].abs()).sum();
            }
            (least.is_finite() && epsilon.hi <= 0.5).then_some(())?;
            radius = radius.max(2.0 * -least);
        }
        (!free.is_empty()).then_some(radius)
    }

    fn bound(&mut self, end: End) -> Bound {
        let (cost, size) = if end == End::Basis { (&self.cost[..], self.cost_size) } else { (&[][..], 1.0) };
        let unscaled = |(r, y): (usize, f64)| (r, y * size / self.rows[r].size);
        let usable = |&(r, y): &(usize, f64)| y.is_finite() && (self.rows[r].range * y).lo.is_finite();
        let multipliers: Vec<(usize, f64)> =
            self.simplex.multipliers(end).into_iter().map(unscaled).filter(usable).collect();
        self.simplex.work += 40 * multipliers.iter().map(|&(r, _)| self.rows[r].terms.len()).sum::<usize>();
        let exact: Vec<_> = multipliers.iter().map(|&(r, y)| (r, Interval::point(y))).collect();
        let (mut value, mut reduced_costs) = self.lagrangian(cost, &exact, &[]);
        let mut guarantee = Guarantee::Rigorous;
        if self.ranges.iter().any(|range| range.magnitude() > HUGE) {
            let mut sizes = vec![0.0; self.ranges.len()];
            for &(r, y) in &multipliers {
                self.rows[r].terms.iter().for_each(|&(j, a)| sizes[j] += a.magnitude() * y.abs());
            }
            let is_small = |j: usize, part: f64| reduced_costs[j].magnitude() <= part * sizes[j];
            let noisy =
                |&j: &usize| self.ranges[j].magnitude() > HUGE && sizes[j] > 0.0 && is_small(j, ROUNDING);
            let noisy: Vec<usize> = (0..sizes.len()).filter(noisy).collect();
            if noisy.iter().any(|&j| reduced_costs[j] != Interval::ZERO) {
                self.simplex.work += 30 * noisy.len().pow(3);
                let optimistic = self.lagrangian(cost, &exact, &noisy).0;
                let moved =
                    optimistic.is_finite().then(|| self.cancel(&exact, &noisy, &reduced_costs)).flatten();
                if let Some(better) =
                    moved.map(|moved| self.lagrangian(cost, &moved, &noisy)).filter(|new| new.0 > value)
                {
                    (value, reduced_costs) = better;
                } else if value == f64::NEG_INFINITY && noisy.iter().all(|&j| is_small(j, LAST_DIGITS)) {
                    // A ray must clear zero by far more than what is being neglected.
                    let neglected: f64 = noisy.iter().map(|&j| sizes[j] * (1.0 + self.value(j).abs())).sum();
                    let part = if end == End::Basis { LAST_DIGITS } else { 1e-8 };
                    (value, guarantee) = (optimistic - part * neglected, Guarantee::Numerical);
                }
            }
        }
        Bound { value, guarantee, multipliers, reduced_costs }
    }

    /// The bound for `multipliers`, and the reduced costs. Those of `cancelled` are known to be zero.
    fn lagrangian(
        &self,
        cost: &[(usize, Interval)],
        multipliers: &[(usize, Interval)],
        cancelled: &[usize],
    ) -> (f64, Vec<Interval>) {
        let mut reduced = vec![Interval::ZERO; self.ranges.len()];
        cost.iter().for_each(|&(j, c)| reduced[j] += c);
        let mut total = Interval::ZERO;
        for &(r, y) in multipliers {
            total += self.rows[r].range.scaled(y);
            self.rows[r].terms.iter().for_each(|&(j, a)| reduced[j] -= y.scaled(a));
        }
        cancelled.iter().for_each(|&j| reduced[j] = Interval::ZERO);
        total += reduced.iter().zip(&self.ranges).map(|(&r, &z)| r * z).sum();
        (if total.is_empty() { f64::NEG_INFINITY } else { total.lo }, reduced)
    }

    /// Enclosures of multipliers `y (1 + θ)` that leave no residual in `columns`.
    fn cancel(
        &self,
        multipliers: &[(usize, Interval)],
        columns: &[usize],
        residuals: &[Interval],
    ) -> Option<Vec<(usize, Interval)>> {
        let mut matrix = vec![vec![Interval::ZERO; multipliers.len()]; columns.len()];
        for (i, &(r, y)) in multipliers.iter().enumerate() {
            for &(j, a) in &self.rows[r].terms {
                columns.binary_search(&j).into_iter().for_each(|k| matrix[k][i] += a * y);
            }
        }
        let pivoting =
            Pivoting::new(matrix.iter().map(|row| row.iter().map(|a| a.mid()).collect()).collect())?;
        let thetas = pivoting
            .solve(|k, i| matrix[k][i], &columns.iter().map(|&j| residuals[j]).collect::<Vec<_>>())?;
        let mut moved = multipliers.to_vec();
        pivoting.columns.iter().zip(thetas).for_each(|(&i, theta)| moved[i].1 += multipliers[i].1 * theta);
        Some(moved)
    }
}
