//! The second-order Taylor bound on a Lagrangian `f - Σ y_i c_i`, which is at most `f` where the
//! rows hold.
//!
//! Its error is of third order in the width of the box, which cures the cluster effect, and with
//! the multipliers of a local solve it ends a convex problem at the root.

use super::quadratic::Quadratic;
use crate::algebra::interval::Interval;
use crate::algebra::sparse::Symmetric;
use crate::global::propagate::Demand;
use crate::model::tape::{Gradients, Tape};

/// The weight of an equation's square, relative to the Lagrangian's own curvature.
const AUGMENTATION: f64 = 10.0;

/// The square of a longer row would fill the Hessian, and is left out.
const LONGEST_SQUARED: usize = 200;

/// Enclosures of all nodes and their gradients on a box.
#[derive(Clone, Debug, Default)]
pub(super) struct Slopes {
    pub values: Vec<Interval>,
    pub gradients: Gradients<Interval>,
}

/// What the expansion found.
pub(super) struct Expansion {
    pub bound: f64,
    /// Where the quadratic model is least.
    pub point: Vec<f64>,
    /// By variable, the Lagrangian's second derivative along it.
    pub curvatures: Vec<Interval>,
    /// By variable, its part in the bound's error.
    pub errors: Vec<f64>,
    /// The estimated seconds of the work on the Hessian.
    pub effort: f64,
}

/// An expansion of the Lagrangian on a box, on which all its terms are continuous.
pub(super) struct Taylor<'a> {
    pub tape: &'a Tape,
    pub objective: usize,
    /// Rows whose range starts at zero, with multipliers of the right sign.
    pub rows: &'a [(Demand, f64)],
    pub over_box: &'a Slopes,
    pub centre: &'a [f64],
    /// Room for the enclosures at the centre.
    pub at_centre: &'a mut Slopes,
}

impl Taylor<'_> {
    /// Bounds the objective on `ranges`, and cuts from them what cannot be below `ceiling`.
    pub fn bound(self, ranges: &mut [Interval], ceiling: f64) -> Expansion {
        let Taylor { tape, objective, rows, over_box, centre, at_centre } = self;
        let point: Vec<Interval> = centre.iter().copied().map(Interval::point).collect();
        tape.evaluate(&point, &mut at_centre.values);
        tape.differentiate(&at_centre.values, &mut at_centre.gradients);
        let free: Vec<usize> = (0..ranges.len()).filter(|&i| !ranges[i].is_point()).collect();
        let (n, mut place) = (free.len(), vec![None; ranges.len()]);
        free.iter().enumerate().for_each(|(k, &i)| place[i] = Some(k));
        let steps: Vec<Interval> = free.iter().map(|&i| ranges[i] - point[i]).collect();
        let weights = rows
            .iter()
            .map(|(demand, y)| (demand.node, Interval::point(-y)))
            .chain([(objective, Interval::ONE)]);
        let gradient_of = |slopes: &Slopes, weights: &mut dyn Iterator<Item = (usize, Interval)>| {
            let mut sum = vec![Interval::ZERO; n];
            for (node, weight) in weights {
                tape.gradient(&slopes.gradients, node)
                    .for_each(|(i, g)| place[i].into_iter().for_each(|k| sum[k] += g * weight));
            }
            sum
        };
        let mut value: Interval = weights.clone().map(|(node, weight)| at_centre.values[node] * weight).sum();
        let slopes = gradient_of(over_box, &mut weights.clone());
        let mean_value = value + slopes.iter().zip(&steps).map(|(&g, &d)| g * d).sum();
        let mut hessian = Symmetric::new(n, Interval::ZERO);
        tape.hessian(&over_box.gradients, weights.clone(), |i, j, h| {
            place[i].zip(place[j]).into_iter().for_each(|(a, b)| *hessian.at(a, b) += h);
        });
        let mut found = Expansion {
            bound: if mean_value.is_empty() { f64::NEG_INFINITY } else { mean_value.lo },
            point: centre.to_vec(),
            curvatures: vec![Interval::ENTIRE; ranges.len()],
            errors: vec![0.0; ranges.len()],
            effort: 0.0,
        };
        for (k, &i) in free.iter().enumerate() {
            found.curvatures[i] = hessian.diagonal[k];
            found.errors[i] = slopes[k].magnitude() * steps[k].width();
        }
        let mut model =
            Quadratic { gradient: gradient_of(at_centre, &mut weights.clone()), hessian, steps, work: 0.0 };
        let affordable = (value.lo - ceiling).max(0.0) * 4.0 + 4.0 * (value.lo - found.bound);
        let mut minimum = model.minimize(if rows.is_empty() { affordable } else { 0.1 * affordable });
        if !rows.is_empty() && minimum.as_ref().is_none_or(|least| value.lo + least.value < ceiling) {
            let plain = (value, minimum);
            let diagonal = model.hessian.diagonal.iter().enumerate().map(|(i, &h)| (i, i, h));
            let sizes = diagonal.chain(model.hessian.below.iter().copied());
            let curvature =
                sizes.map(|(i, j, h)| h.magnitude() * model.reach(i) * model.reach(j)).fold(0.0, f64::max);
            for (demand, y) in rows.iter().filter(|row| tape.support(row.0.node).len() <= LONGEST_SQUARED) {
                let [near, far] =
                    [&*at_centre, over_box].map(|slopes| tape.gradient(&slopes.gradients, demand.node));
                let slopes =
                    near.zip(far).filter_map(|((i, near), (_, far))| Some((place[i]?, near.mid(), far)));
                let row = [at_centre.values[demand.node], over_box.values[demand.node]];
                value += model.augment(demand, *y, row, &slopes.collect::<Vec<_>>(), curvature);
            }
            minimum = model.minimize(0.1 * affordable);
            let total = |value: Interval, least: &Option<super::quadratic::Minimum>| {
                least.as_ref().map(|least| value.lo + least.value)
            };
            if total(plain.0, &plain.1) > total(value, &minimum) {
                (value, minimum) = plain;
            }
        }
        found.effort = 1e-9 * model.work + 1e-7 * (n + model.hessian.below.len()) as f64;
        let Some(least) = minimum.filter(|_| value.is_bounded()) else { return found };
        let bound = (value + Interval::point(least.value)).lo;
        found.bound = found.bound.max(bound);
        for (k, &i) in free.iter().enumerate() {
            let (slope, from) = (least.slopes[k], Interval::point(least.point[k]));
            found.point[i] = ranges[i].clamp(centre[i] + least.point[k]);
            let lowest = (slope * (model.steps[k] - from)).lo;
            if !slope.contains(0.0) && (ceiling + lowest).is_finite() {
                let most = (Interval::point(ceiling) - Interval::point(bound) + Interval::point(lowest)).hi;
                ranges[i] =
                    ranges[i].intersect(Interval::new(f64::NEG_INFINITY, most) / slope + from + point[i]);
            }
        }
        found
    }
}

impl Quadratic {
    /// The width of step `k`, or one if it has none.
    fn reach(&self, k: usize) -> f64 {
        Some(self.steps[k].width()).filter(|width| width.is_finite()).unwrap_or(1.0)
    }

    /// Adds `ρ (l² - 2 r²) / 2` for the linearization `l` of a row `c` and its largest error `r`,
    /// and returns the constant part. As `l² <= 2 c² + 2 r²`, that is at most `ρ c²`: zero for an
    /// equation, and within the Lagrangian's slack `y c` for an inequality. `values` and
    /// `slopes` are those of the row at the centre and over the box.
    fn augment(
        &mut self,
        row: &Demand,
        y: f64,
        values: [Interval; 2],
        slopes: &[(usize, f64, Interval)],
        curvature: f64,
    ) -> Interval {
        let height = values[0].mid();
        let bent = slopes.iter().map(|&(k, normal, range)| (range - Interval::point(normal)) * self.steps[k]);
        let error = values[0] - Interval::point(height) + bent.sum();
        let reach: f64 = slopes.iter().map(|&(k, normal, _)| (normal * self.reach(k)).powi(2)).sum();
        let mut rho = AUGMENTATION * curvature / reach;
        if !row.range.is_point() {
            rho = rho.min((Interval::point(y) / Interval::point(values[1].hi)).lo);
        }
        if !(rho > 0.0 && rho.is_finite() && error.is_bounded()) {
            return Interval::ZERO;
        }
        for (count, &(a, slope, _)) in slopes.iter().enumerate().filter(|(_, term)| term.1 != 0.0) {
            let weighted = Interval::point(rho) * slope;
            self.gradient[a] += weighted * height;
            slopes[..=count].iter().for_each(|&(b, other, _)| *self.hessian.at(a, b) += weighted * other);
        }
        (Interval::point(height).square() * 0.5 - Interval::point(error.magnitude()).square()) * rho
    }
}
