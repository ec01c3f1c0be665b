//! Linear programs with interval data: scaled for a simplex method, and bounded rigorously.
//!
//! No LP crate serves, as those in pure Rust return neither multipliers nor Farkas rays.

mod bound;
mod dense;
mod revised;
#[cfg(test)]
mod tests;

use smallvec::SmallVec;

use crate::algebra::interval::Interval;
use crate::algebra::sparse::merge;
use crate::model::tape::Real;
pub(crate) use bound::Polyhedron;
use dense::Dense;
use revised::Revised;

/// Up to this many columns, an explicit inverse costs less than a sparse factorization.
const MOST_DENSE: usize = 48;

/// A multiplier below this part of the largest is dropped if there is no bound with it.
const FAINT: f64 = 1e-6;

/// The least multiplier of a scaled inequality, where all must be positive.
const TILT: f64 = 1e-8;

/// Coefficients by column.
pub(crate) type Terms = SmallVec<[(usize, Interval); 4]>;

/// A simplex method for `min c'y` subject to ranges on the variables and on sparse rows. Nothing
/// that it finds is trusted.
trait Simplex {
    /// Starts over with variables in `ranges`, each of which contains zero.
    fn reset(&mut self, cost: Vec<f64>, ranges: Vec<[f64; 2]>);
    fn add_row(&mut self, terms: &[(usize, f64)], range: [f64; 2]);
    /// The dual method, until the cost passes `cutoff` or `halt` says so.
    fn solve(&mut self, cutoff: f64, halt: &dyn Fn() -> bool) -> End;
    /// The primal method for a new `cost`, from a feasible basis.
    fn reoptimize(&mut self, cost: Vec<f64>, halt: &dyn Fn() -> bool);
    fn value(&self, j: usize) -> f64;
    /// By row, the multipliers of the cost, or a Farkas ray. They are positive at a lower end.
    fn multipliers(&mut self, end: End) -> Vec<(usize, f64)>;
    /// The multiplications since the last call.
    fn take_work(&mut self) -> usize;
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq)]
enum End {
    /// At an optimum, the cutoff or the cap on pivots.
    Basis,
    /// This row, on this side, contradicts the basis.
    Contradiction(usize, f64),
}

/// Where a column or a row rests in a basis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Basic,
    Lower,
    Upper,
    /// Without an end, and held at its first guess.
    Free,
}

/// A safe lower bound.
#[derive(Clone, Debug)]
pub(crate) struct Bound {
    /// `+inf` if the program is infeasible.
    pub value: f64,
    /// By row; positive at a lower end.
    pub multipliers: Vec<(usize, f64)>,
    /// By column, `c - A'y`.
    pub reduced_costs: Vec<Interval>,
}

/// A linear program in the columns `z = origin + scale · y`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub set: Polyhedron,
    origin: Vec<f64>,
    scale: Vec<f64>,
    /// By row, what the simplex method's copy was divided by.
    sizes: Vec<f64>,
    cost: Terms,
    cost_size: f64,
    /// By row, the multiple of it that was taken off the simplex method's cost; or empty.
    tilts: Vec<f64>,
    dense: Dense,
    revised: Option<Box<Revised>>,
    work: usize,
}

impl Program {
    /// Starts over with columns in `ranges`, whose values are expected near `guess`.
    pub fn reset(&mut self, ranges: Vec<Interval>, guess: impl Iterator<Item = f64>, cost: Terms) {
        let start = |(range, z): (&Interval, f64)| range.clamp(if z.is_finite() { z } else { 0.0 });
        self.origin = ranges.iter().zip(guess).map(start).collect();
        self.scale =
            ranges.iter().zip(&self.origin).map(|(range, z)| range.width().min(10.0 + z.abs())).collect();
        let scaled = |j: usize| {
            [ranges[j].lo, ranges[j].hi].map(|end| (end - self.origin[j]) / self.scale[j].max(1e-300))
        };
        let scaled = (0..ranges.len()).map(scaled).collect();
        self.revised = (ranges.len() > MOST_DENSE).then(|| self.revised.take().unwrap_or_default());
        self.set.ranges = ranges;
        self.set.rows.clear();
        self.set.sides.clear();
        self.sizes.clear();
        let cost = self.take_cost(cost);
        self.simplex().reset(cost, scaled);
    }

    fn simplex(&mut self) -> &mut dyn Simplex {
        match &mut self.revised {
            Some(revised) => revised.as_mut(),
            None => &mut self.dense,
        }
    }

    /// Keeps `cost`, and returns it as the simplex method needs it.
    fn take_cost(&mut self, cost: Terms) -> Vec<f64> {
        let mut dense = vec![0.0; self.scale.len()];
        cost.iter().for_each(|&(j, c)| dense[j] += self.scale[j].scaled(c));
        self.cost_size = crate::algebra::linalg::max_norm(&dense).max(1e-300);
        self.cost = cost;
        self.tilts.clear();
        dense.into_iter().map(|c| c / self.cost_size).collect()
    }

    fn at_origin(&self, terms: &Terms) -> f64 {
        terms.iter().map(|&(j, a)| self.origin[j].scaled(a)).sum()
    }

    /// Adds the row `Σ terms · z ∈ range` and returns its number, unless it is of no numerical use.
    pub fn add(&mut self, mut terms: Terms, range: Interval) -> Option<usize> {
        let count = merge(&mut terms);
        terms.truncate(count);
        let scaled = terms.iter().map(|&(j, a)| (j, self.scale[j].scaled(a))).filter(|term| term.1 != 0.0);
        let mut scaled: SmallVec<[(usize, f64); 16]> = scaled.collect();
        let (size, shift) =
            (scaled.iter().fold(0.0, |most, term| term.1.abs().max(most)), self.at_origin(&terms));
        if !(size > 0.0 && (size + shift).is_finite() && terms.iter().all(|t| t.1.is_bounded()))
            || range.is_empty()
        {
            return None;
        }
        // Slack for the rounding of the shift keeps a tiny box from looking infeasible.
        let noise = 4.0 * f64::EPSILON * shift.abs() * f64::from(!range.is_point());
        let ends = [(range.lo - shift - noise) / size, (range.hi - shift + noise) / size];
        scaled.iter_mut().for_each(|term| term.1 /= size);
        self.simplex().add_row(&scaled, ends);
        self.set.rows.push(terms);
        self.set.sides.push(range);
        self.sizes.push(size);
        Some(self.sizes.len() - 1)
    }

    /// The value of column `j` at the last solution.
    pub fn value(&self, j: usize) -> f64 {
        let y = self.revised.as_ref().map_or_else(|| self.dense.value(j), |revised| revised.value(j));
        self.set.ranges[j].clamp(self.origin[j] + self.scale[j] * y)
    }

    /// The place of each column and then of each row; `None` if the program is too small for its
    /// basis to be worth keeping.
    pub fn basis(&self) -> Option<impl Iterator<Item = Place>> {
        let revised = self.revised.as_ref()?;
        Some((0..self.scale.len() + self.sizes.len()).map(|variable| revised.place(variable)))
    }

    /// Starts the next solve from `places`, as [`Program::basis`] gives them. They need not be a basis.
    pub fn start_from(&mut self, places: impl Iterator<Item = Place>) {
        if let Some(revised) = &mut self.revised {
            revised.places().iter_mut().zip(places).for_each(|(own, given)| *own = given);
        }
    }

    /// The work since the last call, in estimated seconds.
    pub fn take_effort(&mut self) -> f64 {
        5e-10 * (self.simplex().take_work() + std::mem::take(&mut self.work)) as f64
    }

    /// Bounds the cost from below, going on from the last solve, and no further than `cutoff`.
    pub fn solve(&mut self, cutoff: f64, halt: &dyn Fn() -> bool) -> Bound {
        let cutoff = (cutoff - self.at_origin(&self.cost)) / self.cost_size;
        let end = self.simplex().solve(cutoff + 1e-8 * (1.0 + cutoff.abs()), halt);
        if end != End::Basis {
            let ray = self.bound(end);
            if ray.value > 0.0 {
                return Bound { value: f64::INFINITY, ..ray };
            }
        }
        let bound = self.bound(End::Basis);
        if end == End::Basis && self.tilts.is_empty() && self.is_lost_to_rounding(&bound) {
            return Some(self.tilted(halt)).filter(|tilted| tilted.value > bound.value).unwrap_or(bound);
        }
        bound
    }

    /// Whether `bound` is far below the solution, for tiny residuals on columns of a huge range.
    fn is_lost_to_rounding(&self, bound: &Bound) -> bool {
        let loss =
            |j: usize| -(bound.reduced_costs[j] * (self.set.ranges[j] - Interval::point(self.value(j)))).lo;
        let wide = (0..self.scale.len()).filter(|&j| self.set.ranges[j].width() > self.scale[j] / FAINT);
        let mut lossy = wide.filter(|&j| loss(j) > FAINT * self.cost_size).peekable();
        lossy.peek().is_some()
            && lossy
                .all(|j| bound.reduced_costs[j].magnitude() * self.scale[j] < 10.0 * FAINT * self.cost_size)
    }

    /// The bound from multipliers that are all positive (Jansson, 2004). At a degenerate vertex, those that are
    /// not zero may be too few to cancel the residuals of the free columns.
    fn tilted(&mut self, halt: &dyn Fn() -> bool) -> Bound {
        let mut cost = self.take_cost(self.cost.clone());
        let open = |side: &Interval| f64::from(side.hi.is_infinite()) - f64::from(side.lo.is_infinite());
        self.tilts = self.set.sides.iter().map(|side| TILT * open(side)).collect();
        for ((row, tilt), size) in self.set.rows.iter().zip(&self.tilts).zip(&self.sizes) {
            row.iter().for_each(|&(j, a)| cost[j] -= tilt * self.scale[j].scaled(a) / size);
        }
        self.simplex().reoptimize(cost, halt);
        self.bound(End::Basis)
    }

    /// Bounds another `cost`, going on from a feasible solution.
    pub fn resolve(&mut self, cost: Terms, halt: &dyn Fn() -> bool) -> Bound {
        let cost = self.take_cost(cost);
        self.simplex().reoptimize(cost, halt);
        self.bound(End::Basis)
    }

    /// A bound on the size of all unbounded ones among `columns`, going on from a feasible solution.
    ///
    /// It serves where residuals cannot be cancelled: if each `|z_j| <= b + ε max |z|` with `ε < 1`,
    /// then `max |z| <= b / (1 - ε)`.
    pub fn radius(&mut self, columns: &[usize], halt: &dyn Fn() -> bool) -> Option<f64> {
        let free: Vec<usize> =
            columns.iter().copied().filter(|&j| !self.set.ranges[j].is_bounded()).collect();
        let mut radius = 0.0_f64;
        for (&j, sign) in itertools::iproduct!(&free, [1.0, -1.0]) {
            let (mut least, mut epsilon) = ((self.set.ranges[j] * sign).lo, Interval::ZERO);
            if !least.is_finite() {
                let found = self.resolve(smallvec::smallvec![(j, Interval::point(sign))], halt).multipliers;
                let mut duals =
                    self.set.with(&self.cost, found.iter().map(|&(r, y)| (r, Interval::point(y))).collect());
                epsilon = free
                    .iter()
                    .map(|&k| std::mem::replace(&mut duals.reduced[k], Interval::ZERO).abs())
                    .sum();
                least = self.set.bound(&duals);
            }
            (least.is_finite() && epsilon.hi <= 0.5 && !halt()).then_some(())?;
            radius = radius.max(2.0 * -least);
        }
        (!free.is_empty()).then_some(radius)
    }

    fn bound(&mut self, end: End) -> Bound {
        let mut found = self.simplex().multipliers(end);
        if end == End::Basis && !self.tilts.is_empty() {
            found.extend(self.tilts.iter().copied().enumerate());
            let count = merge(&mut found);
            found.truncate(count);
        }
        let (cost, size) = if end == End::Basis { (&self.cost[..], self.cost_size) } else { (&[][..], 1.0) };
        let unscaled = |(r, y): (usize, f64)| (r, y * size / self.sizes[r]);
        let usable = |&(r, y): &(usize, f64)| y.is_finite() && (self.set.sides[r] * y).lo.is_finite();
        let mut multipliers: Vec<(usize, f64)> = found.into_iter().map(unscaled).filter(usable).collect();
        let mut duals = self.set.duals(cost, &multipliers);
        let mut value = self.set.bound(&duals);
        if value == f64::NEG_INFINITY {
            // Along a ray of the set, residuals can be of the right sign only by being zero.
            let weight = |&(r, y): &(usize, f64)| y.abs() * self.sizes[r];
            let least = FAINT
                * multipliers.iter().map(weight).fold(if end == End::Basis { size } else { 0.0 }, f64::max);
            multipliers.retain(|y| weight(y) > least);
            self.work += duals.work;
            duals = self.set.duals(cost, &multipliers);
            value = self.set.bound(&duals);
        }
        self.work += duals.work;
        Bound { value, multipliers, reduced_costs: duals.reduced }
    }
}
