//! A rigorous lower bound on `g'd + d'Hd/2` over a box, for interval `g` and `H`.
//!
//! The widths of `H` move to its diagonal. What then lacks convexity is made up as in αBB, and the
//! convex rest lies above its tangent plane at an approximate minimizer.

use crate::algebra::interval::Interval;
use crate::algebra::linalg::max_norm;
use crate::algebra::sparse::{Ldl, Rows, Symmetric, inner};

/// The sweeps of coordinate descent that follow the Newton step.
const SWEEPS: usize = 10;

/// A quadratic in the steps `d` from a point of a box.
pub(super) struct Quadratic {
    pub gradient: Vec<Interval>,
    pub hessian: Symmetric<Interval>,
    /// Each contains zero and is no single point.
    pub steps: Vec<Interval>,
    /// The multiplications in factorizations so far.
    pub work: f64,
}

/// The quadratic is at least `value + Σ (slopes_i (d_i - point_i) - its least value on the box)`.
pub(super) struct Minimum {
    pub value: f64,
    pub point: Vec<f64>,
    pub slopes: Vec<Interval>,
}

impl Quadratic {
    /// A bound, if there is one for which convexity costs less than `affordable`.
    pub fn minimize(&mut self, affordable: f64) -> Option<Minimum> {
        let n = self.steps.len();
        let diagonal = |i: usize| self.hessian.diagonal[i].lo;
        let unbounded = self.steps.iter().any(|d| !d.is_bounded());
        // Powers of two scale without rounding. Where a step is unbounded, curvature sets the scale.
        let natural = |i: usize| {
            if unbounded && diagonal(i) > 0.0 { diagonal(i).powf(-0.5) } else { self.steps[i].magnitude() }
        };
        let scale: Vec<f64> =
            (0..n).map(|i| f64::from_bits(natural(i).clamp(1e-60, 1e60).to_bits() >> 52 << 52)).collect();
        let steps: Vec<Interval> = (0..n).map(|i| self.steps[i] * (1.0 / scale[i])).collect();
        let mut g: Vec<Interval> = (0..n).map(|i| self.gradient[i] * scale[i]).collect();
        let mut m = self.hessian.below_all(&scale);
        for i in 0..n {
            // A step that can only go uphill gives up its slope for curvature: `d >= d²/w` on `[0, w]`.
            let uphill = if steps[i].lo == 0.0 {
                g[i].lo
            } else if steps[i].hi == 0.0 {
                -g[i].hi
            } else {
                0.0
            };
            if uphill > 0.0 && steps[i].is_bounded() {
                g[i] = g[i] - Interval::point((0.999 * uphill).copysign(g[i].lo));
                let gained = Interval::point(2.0 * (0.999 * uphill)) / Interval::point(steps[i].magnitude());
                m.diagonal[i] = (Interval::point(m.diagonal[i]) + gained).lo;
            }
        }
        if !m.diagonal.iter().all(|m| m.is_finite()) || !g.iter().all(|g| g.is_bounded()) {
            return None;
        }
        let others = m.off_diagonal();
        let curved: Vec<usize> = (0..n).filter(|&i| m.diagonal[i] != 0.0 || !others[i].is_empty()).collect();
        let spread: f64 = curved.iter().map(|&i| steps[i].width().powi(2) / 8.0).sum();
        let mut factor = Ldl::default();
        let least = least_eigenvalue(&m, &curved, !spread.is_finite(), affordable / spread, &mut factor);
        self.work += factor.work;
        let (least, mut m) = (least?, m.diagonal);
        let mut value = Interval::ZERO;
        for &i in curved.iter().filter(|_| least < 0.0) {
            // Adds `α (d - l)(d - u) / 2`, which is not positive. Rounding `α` up only helps convexity.
            let raised = (m[i] - least).next_up();
            let alpha = Interval::point(raised) - Interval::point(m[i]);
            let (l, u) = (Interval::point(steps[i].lo), Interval::point(steps[i].hi));
            m[i] = raised;
            g[i] -= alpha * (l + u) * 0.5;
            value += alpha * l * u * 0.5;
        }
        let point = descend((&m, &others), &g, &steps, &curved, &mut factor);
        let mut slopes = Vec::with_capacity(n);
        for i in 0..n {
            let row = others[i].iter().copied().chain([(i, m[i])]).filter(|&(j, _)| point[j] != 0.0);
            let bend: Interval = row.map(|(j, a)| Interval::point(a) * point[j]).sum();
            let slope = g[i] + bend;
            let along = (slope * (steps[i] - Interval::point(point[i]))).lo;
            let strong = least > 0.0 && m[i] > 0.0;
            let bowl =
                if strong { (-slope.square() / Interval::point(2.0 * least)).lo } else { f64::NEG_INFINITY };
            value += (g[i] + bend * 0.5) * point[i] + Interval::new(along.max(bowl), 0.0_f64.max(along));
            slopes.push(if bowl > along { Interval::ZERO } else { slope * (1.0 / scale[i]) });
        }
        let point = point.iter().zip(&scale).map(|(p, s)| p * s).collect();
        value.lo.is_finite().then_some(Minimum { value: value.lo, point, slopes })
    }
}

/// A proved lower bound on the eigenvalues of `m` on `curved`, not below `-most`. It is positive if
/// `strictly`. It leaves in `factor` the factor of `m` less that bound.
fn least_eigenvalue(
    m: &Symmetric<f64>,
    curved: &[usize],
    strictly: bool,
    most: f64,
    factor: &mut Ldl,
) -> Option<f64> {
    let largest =
        m.below.iter().fold(max_norm(&m.diagonal), |most, entry| entry.2.abs().max(most)).max(1e-100);
    let mut matrix = m.clone();
    matrix.diagonal.fill(largest);
    curved.iter().for_each(|&i| matrix.diagonal[i] = m.diagonal[i]);
    let (side, smallest) =
        (curved.len() as f64, matrix.diagonal.iter().fold(largest, |least, d| d.min(least)));
    let mut holds = |least: f64| least < smallest && factor.proves_above(&matrix, least);
    let convex = [1e-3, 1e-7, 1e-11].into_iter().map(|part| part * largest).find(|&least| holds(least));
    if convex.is_some() || strictly {
        return convex;
    }
    let mut failed = (1e-13 * side * side).min(1e-9) * largest;
    if holds(-failed) {
        return Some(-failed);
    }
    let mut found = Some(most.min(1.01 * side * largest)).filter(|&deficit| holds(-deficit))?;
    // Bisection on a logarithmic scale, to within a third.
    failed = failed.max(1e-4 * found);
    for _ in 0..5 {
        let middle = (failed * found).sqrt();
        *(if holds(-middle) { &mut found } else { &mut failed }) = middle;
    }
    holds(-found).then_some(-found)
}

/// An approximate minimizer on the box `steps` of a convex quadratic, whose Hessian `m` is a diagonal
/// and the other entries.
fn descend(
    m: (&[f64], &Rows<f64>),
    g: &[Interval],
    steps: &[Interval],
    curved: &[usize],
    factor: &mut Ldl,
) -> Vec<f64> {
    let mut point = vec![0.0; g.len()];
    let slope = |point: &[f64], i: usize| g[i].mid() + m.0[i] * point[i] + inner(&m.1[i], point);
    // The factor is that of a slightly shifted matrix, so a second step pays.
    for _ in 0..2 {
        let mut newton: Vec<f64> = (0..g.len()).map(|i| -slope(&point, i)).collect();
        factor.solve(&mut newton);
        curved.iter().for_each(|&i| point[i] = steps[i].clamp(point[i] + newton[i]));
    }
    for _ in 0..SWEEPS.min(curved.len().pow(2)) {
        for &i in curved {
            point[i] = steps[i].clamp(point[i] - slope(&point, i) / m.0[i]);
        }
    }
    // Where the box cuts the Newton step short, the centre can be the better guess.
    let value: f64 = curved.iter().map(|&i| (g[i].mid() + slope(&point, i)) * point[i]).sum();
    if value <= 0.0 { point } else { vec![0.0; g.len()] }
}
