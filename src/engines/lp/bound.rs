//! A bound on a linear program from any multipliers, which rounding cannot spoil.
//!
//! `c'z = y'(A z) + (c - A'y)'z`, and both parts have enclosures (Neumaier and Shcherbina, 2004).
//! An unbounded variable needs its residual to vanish exactly or to have the right sign. So there
//! `y` is moved by a verified solution of a linear system.

use crate::algebra::interval::Interval;
use crate::algebra::interval::system::RightInverse;
use crate::algebra::sparse::Rows;
use crate::model::tape::Real;

/// A residual below this part of its terms is taken for a rounding error, and is cancelled.
const ROUNDING: f64 = 1e-11;

/// So is one below this part of the largest such terms, if it would leave no bound.
const INACCURACY: f64 = 1e-6;

/// A range this large is as bad as an infinite one for a residual of rounding size.
const HUGE: f64 = 1e10;

/// How often residuals are cancelled again, since cancelling some gave others the wrong sign.
const ROUNDS: usize = 4;

/// The points `z` in `ranges` at which each of `rows` lies in its `sides`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Polyhedron {
    pub ranges: Vec<Interval>,
    /// Each names a column at most once.
    pub rows: Rows<Interval>,
    pub sides: Vec<Interval>,
}

/// `c = A'y + reduced`, for one exact choice from each enclosure.
#[derive(Clone, Debug)]
pub(crate) struct Duals {
    /// By row; positive at a lower end.
    pub y: Vec<(usize, Interval)>,
    pub reduced: Vec<Interval>,
    /// The operations that finding them took.
    pub work: usize,
}

impl Polyhedron {
    /// The least value of `c'z` that `duals` show.
    pub fn bound(&self, duals: &Duals) -> f64 {
        let rows = duals.y.iter().map(|&(r, y)| self.sides[r].scaled(y));
        let total = rows.sum::<Interval>() + self.rest(duals);
        if total.is_empty() { f64::NEG_INFINITY } else { total.lo }
    }

    /// The values of `(c - A'y)'z`.
    pub fn rest(&self, duals: &Duals) -> Interval {
        duals.reduced.iter().zip(&self.ranges).map(|(&d, &z)| d * z).sum()
    }

    /// Duals for `cost` near `multipliers`, with the residuals of unbounded columns cancelled if they can be.
    pub fn duals(&self, cost: &[(usize, Interval)], multipliers: &[(usize, f64)]) -> Duals {
        let mut given = self.with(cost, multipliers.iter().map(|&(r, y)| (r, Interval::point(y))).collect());
        let is_open = |j: &usize| self.ranges[*j].magnitude() > HUGE;
        let open: Vec<usize> = (0..self.ranges.len()).filter(is_open).collect();
        if open.iter().all(|&j| given.reduced[j] == Interval::ZERO) {
            return given;
        }
        let mut sizes = vec![0.0; self.ranges.len()];
        for &(r, y) in multipliers {
            self.rows[r].iter().for_each(|&(j, a)| sizes[j] += a.magnitude() * y.abs());
        }
        let largest = open.iter().map(|&j| sizes[j]).fold(0.0, f64::max);
        let is_harmful = |duals: &Duals, j: usize| !(duals.reduced[j] * self.ranges[j]).lo.is_finite();
        let is_small = |j: usize, size: f64| sizes[j] > 0.0 && given.reduced[j].magnitude() <= size;
        let (mut noisy, mut others): (Vec<usize>, Vec<usize>) = open.iter().partition(|&&j| {
            is_small(j, ROUNDING * sizes[j]) || is_harmful(&given, j) && is_small(j, INACCURACY * largest)
        });
        if noisy.is_empty() || others.iter().any(|&j| is_harmful(&given, j)) {
            return given;
        }
        for _ in 0..ROUNDS {
            given.work += 30 * noisy.len() * noisy.len().min(100).pow(2);
            let Some(y) = self.cancel(multipliers, &noisy, &given.reduced) else { break };
            let mut moved = self.with(cost, y);
            noisy.iter().for_each(|&j| moved.reduced[j] = Interval::ZERO);
            let count = noisy.len();
            noisy.extend(others.extract_if(.., |j| is_harmful(&moved, *j)));
            if noisy.len() == count {
                let is_better = !(self.rest(&given).lo >= self.rest(&moved).lo);
                return if is_better { Duals { work: given.work + moved.work, ..moved } } else { given };
            }
        }
        given
    }

    /// The duals that belong to `y`.
    pub fn with(&self, cost: &[(usize, Interval)], y: Vec<(usize, Interval)>) -> Duals {
        let (mut reduced, mut work) = (vec![Interval::ZERO; self.ranges.len()], 20 * self.ranges.len());
        cost.iter().for_each(|&(j, c)| reduced[j] += c);
        for &(r, y) in &y {
            self.rows[r].iter().for_each(|&(j, a)| reduced[j] -= y.scaled(a));
            work += 30 * self.rows[r].len();
        }
        Duals { y, reduced, work }
    }

    /// Enclosures of multipliers near `given` that leave no residual in `columns`.
    fn cancel(
        &self,
        given: &[(usize, f64)],
        columns: &[usize],
        residuals: &[Interval],
    ) -> Option<Vec<(usize, Interval)>> {
        let mut places = vec![None; self.ranges.len()];
        columns.iter().enumerate().for_each(|(k, &j)| places[j] = Some(k));
        // A small multiplier must move less, or it would change its sign.
        let length = |r: usize| self.rows[r].iter().fold(1e-300, |most, term| term.1.magnitude().max(most));
        let largest = given.iter().map(|&(r, y)| y.abs() * length(r)).fold(0.0, f64::max);
        let weight = |&(r, y): &(usize, f64)| {
            (if self.sides[r].is_bounded() { largest } else { y.abs() * length(r) }).sqrt() / length(r)
        };
        let weights: Vec<f64> = given.iter().map(weight).collect();
        let terms = |(&(r, _), &weight): (&(usize, f64), &f64)| {
            let places = &places;
            self.rows[r].iter().filter_map(move |&(j, a)| Some((places[j]?, a * weight)))
        };
        let matrix = given.iter().zip(&weights).map(terms).collect::<Rows<_>>().transposed(columns.len());
        let mut inverse = RightInverse::new(&matrix.map(|_, _, a| a.mid()), given.len())?;
        let steps = inverse.solve(&matrix, &columns.iter().map(|&j| residuals[j]).collect::<Vec<_>>())?;
        let mut moved: Vec<_> = given.iter().map(|&(r, y)| (r, Interval::point(y))).collect();
        inverse.columns.iter().zip(steps).for_each(|(&i, step)| moved[i].1 += step * weights[i]);
        Some(moved)
    }
}
