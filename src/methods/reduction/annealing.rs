//! Simulated annealing with the generating and cooling laws of Ingber's adaptive variant, and the
//! stretching that keeps it away from known maximizers (Pereira and Fernandes, section 3.2).

use fastrand::Rng;

use crate::algebra::interval::Interval;
use crate::algebra::linalg::distance;
use crate::base::settings::ReductionOptions;

/// The trial points of one run, for each dimension.
const TRIALS_PER_DIMENSION: usize = 150;

/// The uniform samples that give a run its start and its first temperature, for each dimension.
const SAMPLES_PER_DIMENSION: usize = 10;

/// The last temperature over the first. A local ascent supplies the remaining digits.
const COOLING: f64 = 1e-4;

/// The best point of one run on `ranges`, a bounded box; `g` is `-inf` outside the set.
pub(super) fn anneal(g: impl Fn(&[f64]) -> f64, ranges: &[Interval], rng: &mut Rng) -> Option<Vec<f64>> {
    let m = ranges.len().max(1);
    let samples = (0..SAMPLES_PER_DIMENSION * m).map(|_| {
        let t: Vec<f64> = ranges.iter().map(|r| r.lo + rng.f64() * r.width()).collect();
        (g(&t), t)
    });
    let samples: Vec<_> = samples.collect();
    let values = samples.iter().map(|s| s.0).filter(|v| v.is_finite());
    let spread = values.fold(Interval::EMPTY, |all, v| all.hull(Interval::point(v))).width().max(0.0);
    let mut best = samples.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut current = best.clone();
    let trials = TRIALS_PER_DIMENSION * m;
    for k in 0..trials {
        let temperature = COOLING.powf((k as f64 / trials as f64).powf(1.0 / m as f64));
        let step = |(t, range): (&f64, &Interval)| {
            let u = 2.0 * rng.f64() - 1.0;
            let length = temperature * ((1.0 + 1.0 / temperature).powf(u.abs()) - 1.0);
            range.clamp(t + length.copysign(u) * range.width())
        };
        let t: Vec<f64> = current.1.iter().zip(ranges).map(step).collect();
        let value = g(&t);
        if value >= current.0 + spread * temperature * rng.f64().ln() {
            current = (value, t);
            if value > best.0 {
                best = current.clone();
            }
        }
    }
    Some(best.1)
}

/// The neighbourhood of a known maximizer, in which the function is stretched downwards.
pub(super) struct Pit {
    centre: Vec<f64>,
    height: f64,
    radius: f64,
}

impl Pit {
    /// Steps 2 and 3 of Algorithm 2: widens the pit while its rim holds no candidate maximizer.
    pub fn around(
        centre: &[f64],
        g: impl Fn(&[f64]) -> f64,
        options: &ReductionOptions,
        rng: &mut Rng,
    ) -> Self {
        /// Keeps a tiny increment from making the loop endless.
        const MOST_WIDENINGS: usize = 100;
        let (height, mut radius) = (g(centre), 0.0);
        for _ in 0..MOST_WIDENINGS {
            radius += options.stretch_radius;
            let rim = (0..2 * centre.len()).map(|_| {
                let towards: Vec<f64> = centre.iter().map(|c| c + rng.f64() - 0.5).collect();
                let scale = radius / distance(&towards, centre);
                g(&centre.iter().zip(towards).map(|(c, t)| c + scale * (t - c)).collect::<Vec<_>>())
            });
            let highest = rim.fold(f64::NEG_INFINITY, f64::max);
            let steep = highest.is_finite() && (height - highest).abs() > options.maximizer_band;
            if !steep || radius >= options.stretch_radius_max {
                break;
            }
        }
        Self { centre: centre.to_vec(), height, radius }
    }

    /// Equations (3) and (4): the stretched `value` at `t`, if `t` lies in the pit and no higher.
    pub fn stretch(&self, t: &[f64], value: f64, options: &ReductionOptions) -> Option<f64> {
        let away = distance(t, &self.centre);
        (away <= self.radius && value <= self.height).then(|| {
            let w = value - options.stretch_slope * away;
            w - options.stretch_depth / (options.stretch_scale * (self.height - w)).tanh().max(f64::EPSILON)
        })
    }
}
