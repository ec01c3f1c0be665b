//! Basic semialgebraic sets { x : gᵢ(x) ≥ 0, hⱼ(x) = 0, Gₖ(x) ⪰ 0 }.

use std::ops::Range;

use super::Enclosed;
use super::cone::upper_triangle;
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Coefficient, Polynomial, Rational};

/// A coefficient that stands for one real number.
pub trait Real: Coefficient {
    /// A double at or below the number, and one at or above it.
    fn enclosure(&self) -> (f64, f64);
}

impl Real for f64 {
    fn enclosure(&self) -> (f64, f64) {
        (*self, *self)
    }
}

impl Real for Rational {
    fn enclosure(&self) -> (f64, f64) {
        Interval::of_rational(self).enclosure()
    }
}

impl Real for Interval {
    fn enclosure(&self) -> (f64, f64) {
        (self.lo, self.hi)
    }
}

pub(super) fn enclose(p: &Polynomial<impl Real>) -> Enclosed {
    p.map(|c| {
        let (lo, hi) = c.enclosure();
        Interval::new(lo, hi)
    })
}

/// The largest absolute value of a coefficient, rounded to a power of two so that dividing by it is exact.
pub(super) fn scale_of(p: &Enclosed) -> f64 {
    let largest = p.terms().fold(0.0, |largest, (_, c)| c.magnitude().max(largest));
    if largest.is_normal() { 2f64.powi(largest.log2().round().clamp(-500.0, 500.0) as i32) } else { 1.0 }
}

/// The points that satisfy some polynomial inequalities, equations and matrix inequalities.
#[derive(Clone, Debug, Default)]
pub struct Set {
    pub(crate) inequalities: Vec<Enclosed>,
    pub(crate) equations: Vec<Enclosed>,
    /// Each by its upper triangle, column by column.
    pub(crate) matrices: Vec<Vec<Enclosed>>,
    /// The variables `v` of a form `v'P(x)v`, or none. Squares are linear in them, and no order counts them.
    pub(crate) vector: Range<usize>,
    /// A box that contains the set, on which residuals are bounded. Variables past its end are free.
    pub(crate) ranges: Vec<Interval>,
}

impl Set {
    /// The whole space.
    pub fn new() -> Self {
        Self::default()
    }

    /// The part where `g ≥ 0`.
    pub fn nonnegative(mut self, g: &Polynomial<impl Real>) -> Self {
        self.inequalities.push(enclose(g));
        self
    }

    /// The part where `h = 0`.
    pub fn zero(mut self, h: &Polynomial<impl Real>) -> Self {
        self.equations.push(enclose(h));
        self
    }

    /// The part where a symmetric matrix is positive semidefinite. `entry(i, j)` is asked for `i ≤ j < side`.
    pub fn semidefinite<C: Real>(
        mut self,
        side: usize,
        entry: impl Fn(usize, usize) -> Polynomial<C>,
    ) -> Self {
        let entries = upper_triangle(side).map(|(i, j)| enclose(&entry(i, j)));
        self.matrices.extend((side > 0).then(|| entries.collect()));
        self
    }

    /// The part where `low ≤ xᵢ ≤ high`. It adds one inequality: `(xᵢ - low)(high - xᵢ) ≥ 0`, without
    /// the factor of an infinite end, and none if both are infinite.
    ///
    /// Ranges let rounding errors be bounded. Relaxations are most accurate on ranges near `[-1, 1]`.
    pub fn range(mut self, i: usize, low: f64, high: f64) -> Self {
        let distance = |end: f64| Enclosed::variable(i) - Enclosed::constant(Interval::point(end));
        let sides = [low.is_finite().then(|| distance(low)), high.is_finite().then(|| -distance(high))];
        if low > high {
            return self.nonnegative(&-Enclosed::one());
        }
        self.inequalities.extend(sides.into_iter().flatten().reduce(|a, b| a * b));
        self.ranges.resize(self.ranges.len().max(i + 1), Interval::ENTIRE);
        self.ranges[i] = self.ranges[i].intersect(Interval::new(low, high));
        self
    }

    pub(crate) fn range_of(&self, i: usize) -> Interval {
        self.ranges.get(i).copied().unwrap_or(Interval::ENTIRE)
    }

    pub(crate) fn constraints(&self) -> impl Iterator<Item = &Enclosed> + Clone {
        self.inequalities.iter().chain(&self.equations)
    }

    /// The constraints, and the entries of the matrices.
    pub(crate) fn polynomials(&self) -> impl Iterator<Item = &Enclosed> + Clone {
        self.constraints().chain(self.matrices.iter().flatten())
    }

    /// The set in other variables: `change` rewrites a polynomial, and `ranges` is the new box.
    pub(super) fn map(&self, change: impl Fn(&Enclosed) -> Enclosed, ranges: Vec<Interval>) -> Self {
        let all = |list: &Vec<Enclosed>| list.iter().map(&change).collect::<Vec<_>>();
        Self {
            inequalities: all(&self.inequalities),
            equations: all(&self.equations),
            matrices: self.matrices.iter().map(all).collect(),
            vector: self.vector.clone(),
            ranges,
        }
    }

    /// The lowest order of a relaxation of `objective` on this set: half the largest degree.
    pub fn lowest_order(&self, objective: &Polynomial<impl Real>) -> u32 {
        let own = match self.vector.is_empty() {
            true => objective.degree(),
            false => objective.degree_in(|i| !self.vector.contains(&i)),
        };
        self.polynomials().map(Enclosed::degree).fold(own, u32::max).div_ceil(2).max(1)
    }
}
