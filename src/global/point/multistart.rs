//! Local solves from the most promising points of a seeded sample.

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::engines::nlp::linearize::Linearization;
use crate::engines::nlp::{Candidate, Nlp};

/// Sampled points for each local solve. Evaluating one costs about a fiftieth of a solve.
const SAMPLES_PER_START: usize = 12;

/// The most coordinates in a whole sample.
const MOST_COORDINATES: usize = 4_000_000;

/// A point of `range`: often an end, and in a wide range often of moderate size.
fn draw(range: Interval, random: &mut fastrand::Rng) -> f64 {
    let u = random.f64();
    if range.is_bounded() && (range.width() <= 100.0 || random.bool()) {
        return range.clamp(range.lo + range.width() * (1.2 * u - 0.1));
    }
    let (origin, step) = (range.clamp(0.0), (2.0 * u - 1.0) * 10f64.powf(1.5 * random.f64().powi(2)));
    range.clamp(if range.contains(origin + step) { origin + step } else { origin - step })
}

impl Nlp {
    /// The objective and the sum of the violations at `x`, in plain floating point.
    pub fn measure(&self, x: &[f64]) -> (f64, f64) {
        let mut values = Vec::with_capacity(self.tape.nodes.len());
        self.tape.evaluate(x, &mut values);
        let miss = |row: usize| self.miss(row, values[self.node(row)]);
        (values[self.objective()], self.rows_for(miss).into_iter().map(miss).sum())
    }

    /// Up to `count` starting points in `ranges`: the best of a sample by objective and violation,
    /// but none next to a better one.
    pub fn promising_starts(&self, ranges: &[Interval], count: usize, seed: u64) -> Vec<Vec<f64>> {
        let mut random = fastrand::Rng::with_seed(seed);
        let size =
            (count.saturating_mul(SAMPLES_PER_START)).min(MOST_COORDINATES / (1 + ranges.len())).max(1);
        let mut sample: Vec<(f64, f64, Vec<f64>)> = Vec::with_capacity(size);
        for k in 0..size {
            // Every eighth point lies on the diagonal, which suits problems of many like variables.
            let diagonal = (k % 8 == 1).then(|| random.u64(..));
            let mut coordinate = |range: &Interval| match diagonal {
                _ if k == 0 && (seed <= 1 || !self.is_large()) => range.mid(),
                Some(seed) => draw(*range, &mut fastrand::Rng::with_seed(seed)),
                None => draw(*range, &mut random),
            };
            let x = self.project(&ranges.iter().map(&mut coordinate).collect::<Vec<_>>());
            let (value, violation) = self.measure(&x);
            if (value + violation).is_finite() {
                sample.push((value, violation, x));
            }
        }
        // The weight at which the spread of the violations counts twice that of the objective.
        let spread = |part: fn(&(f64, f64, Vec<f64>)) -> f64| {
            let mut all: Vec<f64> = sample.iter().map(part).collect();
            all.sort_by(f64::total_cmp);
            all.get(all.len() * 3 / 4).map_or(0.0, |upper| upper - all[0]) + 1e-12
        };
        let weight = 2.0 * spread(|s| s.0) / spread(|s| s.1);
        sample.sort_by(|a, b| (a.0 + weight * a.1).total_cmp(&(b.0 + weight * b.1)));
        let reach = 0.7 * (size as f64).powf(-1.0 / ranges.len().max(1) as f64);
        let near = |a: &[f64], b: &[f64]| {
            (0..a.len()).all(|i| {
                (a[i] - b[i]).abs() <= reach.min(0.2) * ranges[i].width().min(4.0 + 2.0 * a[i].abs())
            })
        };
        let mut starts: Vec<Vec<f64>> = Vec::new();
        for (k, (_, _, x)) in sample.iter().enumerate() {
            if starts.len() < count && !sample[..k].iter().any(|better| near(x, &better.2)) {
                starts.push(x.clone());
            }
        }
        starts
    }

    /// `start`, with one variable of each row moved where that row is violated and has no slope. From the
    /// centre of a ring `1 <= a² + b² <= 2`, a local solve has no direction to take.
    pub(super) fn off_saddles(&self, start: &[f64]) -> Vec<f64> {
        let mut x = self.project(start);
        let here = Linearization::new(self, x.clone());
        let is_flat =
            |row: usize| self.tape.gradient(&here.gradients, self.node(row)).all(|term| term.1 == 0.0);
        for (row, constraint) in self.problem.constraints.iter().enumerate().filter(|entry| is_flat(entry.0))
        {
            let Some(&i) = self.tape.support(self.node(row)).first() else { continue };
            let (range, before) = (self.domains[i].inner, x[i]);
            let mut miss = |at: f64| {
                x[i] = at;
                self.miss(row, constraint.body.value(&x))
            };
            let further = [0.5, 0.9, 1.0].map(|part| before + part * (range.clamp(before + 1e3) - before));
            let rated = [before].into_iter().chain(further).map(|at| (miss(at), at));
            x[i] = rated.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(before, |best| best.1);
        }
        x
    }

    /// `x` with a random share of its coordinates drawn anew from `ranges`.
    pub fn shaken(&self, x: &[f64], ranges: &[Interval], seed: u64) -> Vec<f64> {
        let mut random = fastrand::Rng::with_seed(seed);
        let share = 0.5 * 0.05_f64.powf(random.f64());
        let coordinate =
            |(&x, &range): (&f64, &Interval)| if random.f64() < share { draw(range, &mut random) } else { x };
        self.project(&x.iter().zip(ranges).map(coordinate).collect::<Vec<_>>())
    }

    /// `count`, or one if the problem is convex and large enough for that to be worth finding out.
    pub fn starts_needed(&self, count: usize) -> usize {
        if self.is_worth_analysing() && self.analysis().is_convex() { count.min(1) } else { count }
    }

    /// Distinct local minimizers, best first: from the problem's own starts and `count` sampled ones.
    pub fn multistart(&self, count: usize, seed: u64, tolerance: f64, context: &Context) -> Vec<Candidate> {
        let sampled = self.promising_starts(&self.problem.ranges(), self.starts_needed(count), seed);
        let starts = self.problem.starts.iter().chain(&sampled).take_while(|_| context.stop().is_none());
        let mut found: Vec<Candidate> =
            starts.filter_map(|start| self.polish(start, tolerance, context).0).collect();
        found.sort_by(|a, b| a.value.total_cmp(&b.value));
        let mut distinct: Vec<Candidate> = Vec::new();
        for candidate in found {
            if !distinct.iter().any(|known| known.is_near(&candidate)) {
                distinct.push(candidate);
            }
        }
        distinct
    }
}
