//! Where a growing gem first touches a convex obstacle `Q`.
//!
//! In the gem's own frame that is the least `s` for which `s K` meets `Q`: a linear program in the
//! weights of points `y` of `Q` and vertices `v` of `K`, with the four equations `Σ β y = Σ λ v` and
//! `Σ β = 1`, and the cost `Σ λ`. The simplex method asks both bodies for its columns, so `Q` may be
//! round. Its multipliers are a plane `m` between them, and any `m` proves `s >= min m·y / max m·v`.

use nalgebra::{Matrix4, RowVector4, Vector4};

use crate::gem::Point;
use crate::gem::cut::polytope::Polytope;
use crate::gem::shape::{Pose, Triangle};

/// Enough for a round obstacle to reach [`PRECISION`]. A triangle takes about eight.
const PIVOTS: usize = 100;
const PRECISION: f64 = 1e-10;

/// A point of an obstacle that the gem reaches at the scale `gauge`.
#[derive(Clone, Debug)]
pub(in crate::gem) struct Contact {
    pub obstacle: usize,
    pub gauge: f64,
    /// In the stone's frame. With a clearance, it is that far from the obstacle.
    pub point: Point,
    /// In the gem's frame: the plane between the two is `normal · u = gauge`.
    pub normal: Point,
    pub slide: Option<Box<Slide>>,
}

/// How a contact moves over its triangle when the triangle moves.
#[derive(Clone, Debug)]
pub(in crate::gem) struct Slide {
    pub triangle: Triangle,
    /// Of the corners, at the contact.
    pub weights: [f64; 3],
    /// The gradient of each weight by a shift of the triangle, in the gem's frame.
    pub slopes: [Point; 3],
}

/// The end of the simplex method.
pub(super) struct Touch {
    /// No gem of a smaller scale meets the obstacle, but for rounding and the cut's spill.
    pub least: f64,
    gauge: f64,
    normal: Point,
    inverse: Matrix4<f64>,
    /// For each basic column that is a point of the obstacle, the corner it came from.
    corners: [Option<usize>; 4],
}

/// `None` if the obstacle, widened by `clearance`, is not reached below `cutoff`. `lowest` gives its
/// point with the least `m · y`, and a number for it. `first` is a guess at the normal. The error
/// is far below the square of `grain`.
pub(super) fn touch(
    shape: &Polytope,
    lowest: impl Fn(&Point) -> (usize, Point),
    first: &Point,
    clearance: f64,
    cutoff: f64,
    grain: f64,
) -> Option<Touch> {
    let lowest = |m: &Point| {
        let (corner, y) = lowest(m);
        (corner, if clearance > 0.0 { y - m * (clearance / m.norm()) } else { y })
    };
    // The first basis is one point of the obstacle, and three of the gem's inscribed ball.
    let (corner, y) = lowest(first);
    let mut inverse = Matrix4::zeros();
    for i in 0..3 {
        let rate = 1.0 / shape.inradius.copysign(y[i]);
        (inverse[(i, i)], inverse[(i, 3)]) = (-rate, rate * y[i]);
    }
    inverse[(3, 3)] = 1.0;
    let mut corners = [None, None, None, Some(corner)];
    let (mut least, mut gauge, mut normal) = (0.0_f64, 0.0, *first);
    for _ in 0..PIVOTS {
        let duals = RowVector4::from(corners.map(|corner| f64::from(corner.is_none()))) * inverse;
        let m = -Point::new(duals[0], duals[1], duals[2]);
        gauge = duals[3];
        // Below this the obstacle holds the gem's centre.
        if !(gauge > 1e-14 && m.norm_squared() > 1e-6) {
            break;
        }
        let ((support, vertex), (corner, y)) = (shape.support(&m), lowest(&m));
        if m.dot(&y) > least * support {
            (least, normal) = (m.dot(&y) / support, m / support);
        }
        if least >= cutoff {
            return None;
        }
        if least >= gauge * (1.0 - PRECISION) - 0.01 * grain * grain {
            break;
        }
        let (column, corner): (Vector4<f64>, _) = if (support - 1.0) * gauge > gauge - m.dot(&y) {
            ((-shape.vertices[vertex]).push(0.0), None)
        } else {
            (y.push(1.0), Some(corner))
        };
        let rates = inverse * column;
        let ratio = |k: usize| inverse[(k, 3)].max(0.0) / rates[k];
        let blocking = (0..4).filter(|&k| rates[k] > 1e-10).min_by(|&a, &b| ratio(a).total_cmp(&ratio(b)));
        let Some(k) = blocking else { break };
        let row = inverse.row(k) / rates[k];
        inverse -= rates * row;
        inverse.set_row(k, &row);
        corners[k] = corner;
    }
    Some(Touch { least, gauge: gauge.max(least), normal, inverse, corners })
}

impl Touch {
    /// The contact at `bare(normal)`, a point of the obstacle for the normal in the stone's frame.
    pub fn at(
        &self,
        obstacle: usize,
        pose: &Pose,
        clearance: f64,
        bare: impl FnOnce(&Point) -> Point,
    ) -> Contact {
        let normal = (pose.rotation * self.normal).normalize();
        let point = bare(&normal) - normal * clearance;
        Contact { obstacle, gauge: self.gauge, point, normal: self.normal, slide: None }
    }

    /// The contact on `triangle`, whose corners the obstacle's points were numbered by.
    pub fn on(&self, obstacle: usize, pose: &Pose, clearance: f64, triangle: &Triangle) -> Contact {
        let (mut weights, mut slopes) = ([0.0; 3], [Point::zeros(); 3]);
        for (row, corner) in self.inverse.row_iter().zip(self.corners) {
            if let Some(corner) = corner {
                weights[corner] += row[3].max(0.0);
                slopes[corner] -= Point::new(row[0], row[1], row[2]);
            }
        }
        let sum: f64 = weights.iter().sum();
        let weights = if sum.is_normal() { weights.map(|weight| weight / sum) } else { [1.0, 0.0, 0.0] };
        let slides = weights.iter().filter(|&&weight| weight > 0.0).count() > 1;
        let contact = self.at(obstacle, pose, clearance, |_| (0..3).map(|i| triangle[i] * weights[i]).sum());
        Contact { slide: slides.then(|| Box::new(Slide { triangle: *triangle, weights, slopes })), ..contact }
    }
}
