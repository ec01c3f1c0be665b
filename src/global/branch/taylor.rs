//! The second-order Taylor bound on a Lagrangian `f - Σ y_i c_i`, which is at most `f` where the
//! rows hold.
//!
//! Its error is of third order in the width of the box, which cures the cluster effect, and with
//! the multipliers of a local solve it ends a convex problem at the root.

use super::quadratic::Quadratic;
use crate::algebra::interval::Interval;
use crate::global::propagate::Demand;
use crate::model::tape::{Gradients, Tape};

/// The weight of an equation's square, relative to the Lagrangian's own curvature.
const AUGMENTATION: f64 = 10.0;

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
        let mut hessian = vec![Interval::ZERO; n * n];
        tape.hessian(&over_box.gradients, weights.clone(), |i, j, h| {
            place[i].zip(place[j]).into_iter().for_each(|(a, b)| hessian[a * n + b] += h);
        });
        let mut found = Expansion {
            bound: if mean_value.is_empty() { f64::NEG_INFINITY } else { mean_value.lo },
            point: centre.to_vec(),
            curvatures: vec![Interval::ENTIRE; ranges.len()],
            errors: vec![0.0; ranges.len()],
        };
        for (k, &i) in free.iter().enumerate() {
            found.curvatures[i] = hessian[k * n + k];
            found.errors[i] = slopes[k].magnitude() * steps[k].width();
        }
        let mut model = Quadratic { gradient: gradient_of(at_centre, &mut weights.clone()), hessian, steps };
        let affordable = (value.lo - ceiling).max(0.0) * 4.0 + 4.0 * (value.lo - found.bound);
        let mut minimum = model.minimize(if rows.is_empty() { affordable } else { 0.1 * affordable });
        if !rows.is_empty() && minimum.as_ref().is_none_or(|least| value.lo + least.value < ceiling) {
            let plain = (value, minimum);
            let curvature = (0..n * n).map(|e| {
                model.hessian[e].magnitude() * model.steps[e / n].width() * model.steps[e % n].width()
            });
            let curvature = curvature.fold(0.0, f64::max);
            for (demand, y) in rows {
                let gradient =
                    |slopes: &Slopes| gradient_of(slopes, &mut [(demand.node, Interval::ONE)].into_iter());
                let row = [at_centre.values[demand.node], over_box.values[demand.node]];
                value += model.augment(demand, *y, row, [gradient(at_centre), gradient(over_box)], curvature);
            }
            minimum = model.minimize(0.1 * affordable);
            let total = |value: Interval, least: &Option<super::quadratic::Minimum>| {
                least.as_ref().map(|least| value.lo + least.value)
            };
            if total(plain.0, &plain.1) > total(value, &minimum) {
                (value, minimum) = plain;
            }
        }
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
    /// Adds `ρ (l² - 2 r²) / 2` for the linearization `l` of a row `c` and its largest error `r`,
    /// and returns the constant part. As `l² <= 2 c² + 2 r²`, that is at most `ρ c²`: zero for an
    /// equation, and within the Lagrangian's slack `y c` for an inequality. `values` and
    /// `gradients` are those of the row at the centre and over the box.
    fn augment(
        &mut self,
        row: &Demand,
        y: f64,
        values: [Interval; 2],
        gradients: [Vec<Interval>; 2],
        curvature: f64,
    ) -> Interval {
        let n = self.steps.len();
        let (height, normal): (f64, Vec<f64>) =
            (values[0].mid(), gradients[0].iter().map(|g| g.mid()).collect());
        let bent = (0..n).map(|k| (gradients[1][k] - Interval::point(normal[k])) * self.steps[k]);
        let error = values[0] - Interval::point(height) + bent.sum();
        let reach: f64 = (0..n).map(|k| (normal[k] * self.steps[k].width()).powi(2)).sum();
        let mut rho = AUGMENTATION * curvature / reach;
        if !row.range.is_point() {
            rho = rho.min((Interval::point(y) / Interval::point(values[1].hi)).lo);
        }
        if !(rho > 0.0 && rho.is_finite() && error.is_bounded()) {
            return Interval::ZERO;
        }
        for (a, &slope) in normal.iter().enumerate().filter(|term| *term.1 != 0.0) {
            let weighted = Interval::point(rho) * slope;
            self.gradient[a] += weighted * height;
            (0..=a).for_each(|b| self.hessian[a * n + b] += weighted * normal[b]);
        }
        (Interval::point(height).square() * 0.5 - Interval::point(error.magnitude()).square()) * rho
    }
}
