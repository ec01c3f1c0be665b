//! A rigorous lower bound on `g'd + d'Hd/2` over a box, for interval `g` and `H`.
//!
//! The widths of `H` move to its diagonal. What then lacks convexity is made up as in αBB, and the
//! convex rest lies above its tangent plane at an approximate minimizer.

use crate::algebra::interval::Interval;
use crate::engines::nlp::Skyline;

/// The sweeps of coordinate descent that follow the Newton step.
const SWEEPS: usize = 10;

/// A quadratic in the steps `d` from a point of a box.
pub(super) struct Quadratic {
    pub gradient: Vec<Interval>,
    /// The lower triangle, in a square array by rows.
    pub hessian: Vec<Interval>,
    /// Each contains zero and is no single point.
    pub steps: Vec<Interval>,
}

/// The quadratic is at least `value + Σ (slopes_i (d_i - point_i) - its least value on the box)`.
pub(super) struct Minimum {
    pub value: f64,
    pub point: Vec<f64>,
    pub slopes: Vec<Interval>,
}

impl Quadratic {
    /// A bound, if there is one for which convexity costs less than `affordable`.
    pub fn minimize(&self, affordable: f64) -> Option<Minimum> {
        let n = self.steps.len();
        let diagonal = |i: usize| self.hessian[i * n + i].lo;
        let unbounded = self.steps.iter().any(|d| !d.is_bounded());
        // Powers of two scale without rounding. Where a step is unbounded, curvature sets the scale.
        let natural = |i: usize| {
            if unbounded && diagonal(i) > 0.0 { diagonal(i).powf(-0.5) } else { self.steps[i].magnitude() }
        };
        let scale: Vec<f64> =
            (0..n).map(|i| f64::from_bits(natural(i).clamp(1e-60, 1e60).to_bits() >> 52 << 52)).collect();
        let steps: Vec<Interval> = (0..n).map(|i| self.steps[i] * (1.0 / scale[i])).collect();
        let mut g: Vec<Interval> = (0..n).map(|i| self.gradient[i] * scale[i]).collect();
        let mut m = vec![0.0; n * n];
        let mut own: Vec<Interval> =
            (0..n).map(|i| Interval::point(diagonal(i)) * (scale[i] * scale[i])).collect();
        for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let h = self.hessian[i * n + j] * (scale[i] * scale[j]);
            let radius = (h - Interval::point(h.mid())).abs();
            (m[i * n + j], m[j * n + i]) = (h.mid(), h.mid());
            own[i] -= radius;
            own[j] -= radius;
        }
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
                own[i] += Interval::point(2.0 * (0.999 * uphill)) / Interval::point(steps[i].magnitude());
            }
            m[i * n + i] = own[i].lo;
        }
        if !m.iter().all(|m| m.is_finite()) || !g.iter().all(|g| g.is_bounded()) {
            return None;
        }
        let curved: Vec<usize> =
            (0..n).filter(|&i| m[i * n..(i + 1) * n].iter().any(|&m| m != 0.0)).collect();
        let spread: f64 = curved.iter().map(|&i| steps[i].width().powi(2) / 8.0).sum();
        let (factor, least) = least_eigenvalue(&m, n, &curved, unbounded, affordable / spread)?;
        let mut value = Interval::ZERO;
        for &i in curved.iter().filter(|_| least < 0.0) {
            // Adds `α (d - l)(d - u) / 2`, which is not positive. Rounding `α` up only helps convexity.
            let raised = (m[i * n + i] - least).next_up();
            let alpha = Interval::point(raised) - Interval::point(m[i * n + i]);
            let (l, u) = (Interval::point(steps[i].lo), Interval::point(steps[i].hi));
            m[i * n + i] = raised;
            g[i] -= alpha * (l + u) * 0.5;
            value += alpha * l * u * 0.5;
        }
        let point = descend(&m, &g, &steps, &curved, &factor);
        let mut slopes = Vec::with_capacity(n);
        for i in 0..n {
            let bend: Interval =
                (0..n).filter(|&j| point[j] != 0.0).map(|j| Interval::point(m[i * n + j]) * point[j]).sum();
            let slope = g[i] + bend;
            let along = (slope * (steps[i] - Interval::point(point[i]))).lo;
            let strong = least > 0.0 && m[i * n + i] > 0.0;
            let bowl =
                if strong { (-slope.square() / Interval::point(2.0 * least)).lo } else { f64::NEG_INFINITY };
            value += (g[i] + bend * 0.5) * point[i] + Interval::new(along.max(bowl), 0.0_f64.max(along));
            slopes.push(if bowl > along { Interval::ZERO } else { slope * (1.0 / scale[i]) });
        }
        let point = point.iter().zip(&scale).map(|(p, s)| p * s).collect();
        value.lo.is_finite().then_some(Minimum { value: value.lo, point, slopes })
    }
}

/// A proved lower bound on the eigenvalues of `m` on `curved`, not below `-most`, with the factor
/// of `m` less that bound. It is positive if `strictly`.
///
/// A Cholesky factorization that succeeds in floating point proves positive definiteness up to a
/// small multiple of the trace (Rump, 2006).
fn least_eigenvalue(
    m: &[f64],
    n: usize,
    curved: &[usize],
    strictly: bool,
    most: f64,
) -> Option<(Skyline, f64)> {
    let mut matrix = Skyline::dense(curved.len());
    for (a, &i) in curved.iter().enumerate() {
        curved[..=a].iter().enumerate().for_each(|(b, &j)| *matrix.at(a, b) = m[i * n + j]);
    }
    let (largest, side) = (matrix.largest(), curved.len() as f64);
    let attempt = |least: f64| {
        let error = 2.0 * (side + 2.0) * side * f64::EPSILON * (largest + least.abs());
        Some((matrix.factor(-least - error)?, least))
    };
    let convex = [1e-3, 1e-7, 1e-11].into_iter().find_map(|part| attempt(part * largest));
    if convex.is_some() || strictly {
        return convex;
    }
    let mut found = attempt(-most.min(1.01 * side * largest))?;
    let mut failed = 1e-13 * side * side * largest;
    if let Some(semidefinite) = attempt(-failed) {
        return Some(semidefinite);
    }
    // Bisection on a logarithmic scale, to within a third.
    failed = failed.max(-1e-4 * found.1);
    for _ in 0..5 {
        let middle = (failed * -found.1).sqrt();
        match attempt(-middle) {
            Some(better) => found = better,
            None => failed = middle,
        }
    }
    Some(found)
}

/// An approximate minimizer of a convex quadratic on the box `steps`.
fn descend(m: &[f64], g: &[Interval], steps: &[Interval], curved: &[usize], factor: &Skyline) -> Vec<f64> {
    let n = g.len();
    let mut point = vec![0.0; n];
    let slope =
        |point: &[f64], i: usize| g[i].mid() + crate::algebra::linalg::dot(&m[i * n..(i + 1) * n], point);
    // The factor is that of a slightly shifted matrix, so a second step pays.
    for _ in 0..2 {
        let mut newton: Vec<f64> = curved.iter().map(|&i| -slope(&point, i)).collect();
        factor.solve(&mut newton);
        curved.iter().zip(newton).for_each(|(&i, d)| point[i] = steps[i].clamp(point[i] + d));
    }
    for _ in 0..SWEEPS.min(curved.len().pow(2)) {
        for &i in curved {
            point[i] = steps[i].clamp(point[i] - slope(&point, i) / m[i * n + i]);
        }
    }
    point.into_iter().map(|p| if p.is_finite() { p } else { 0.0 }).collect()
}
