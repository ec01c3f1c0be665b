//! One triangle against a point, a ray and a ball.

use super::{Ball, NOISE};
use crate::gem::Point;

/// A determinant below this part of the product of its columns' lengths may have either sign.
const DOUBTFUL: f64 = 1e-14;

pub(in crate::gem) type Triangle = [Point; 3];

/// The normal whose length is the area.
pub(in crate::gem) fn area([a, b, c]: &Triangle) -> Point {
    (b - a).cross(&(c - a)) * 0.5
}

fn edges(&[a, b, c]: &Triangle) -> [(Point, Point); 3] {
    [(a, b - a), (b, c - b), (c, a - c)]
}

/// Whether `point` is over the triangle with this `normal`.
fn is_over(triangle: &Triangle, normal: &Point, point: &Point) -> bool {
    edges(triangle).iter().all(|(start, along)| along.cross(&(point - start)).dot(normal) >= 0.0)
}

/// A point of the triangle, nearest to `point` but for rounding.
pub(super) fn nearest(triangle: &Triangle, point: &Point) -> Point {
    let normal = area(triangle);
    let weights = edges(triangle).map(|(start, along)| along.cross(&(point - start)).dot(&normal));
    let sum: f64 = weights.iter().sum();
    if weights.iter().all(|&weight| weight >= 0.0) && sum > 1e-200 {
        return (triangle[2] * weights[0] + triangle[0] * weights[1] + triangle[1] * weights[2]) / sum;
    }
    let on_edges = edges(triangle).map(|(start, along)| {
        start + along * (along.dot(&(point - start)) / along.norm_squared().max(1e-300)).clamp(0.0, 1.0)
    });
    let nearer =
        |a: Point, b: Point| if (a - point).norm_squared() < (b - point).norm_squared() { a } else { b };
    nearer(nearer(on_edges[0], on_edges[1]), on_edges[2])
}

/// The `t` at which the line `origin + t · direction` meets the triangle, in plain floating point.
#[inline]
pub(super) fn hit(triangle: &Triangle, origin: &Point, direction: &Point) -> Option<f64> {
    let [a, b, c] = triangle.map(|corner| corner - origin);
    let (ab, across) = (a.cross(&b), direction.cross(&c));
    let sides = [direction.dot(&ab), -across.dot(&b), across.dot(&a)];
    let is_met = sides.iter().all(|&side| side >= 0.0) || sides.iter().all(|&side| side <= 0.0);
    is_met.then(|| ab.dot(&c) / sides.iter().sum::<f64>())
}

/// Whether the ray from `origin` along `direction`, of length one, crosses the triangle; `None` if
/// rounding leaves that open.
pub(super) fn crosses(triangle: &Triangle, origin: &Point, direction: &Point) -> Option<bool> {
    let [a, b, c] = triangle.map(|corner| corner - origin);
    let sign = |u: &Point, v: &Point, w: &Point| {
        let determinant = u.cross(v).dot(w);
        (determinant.abs() > DOUBTFUL * u.norm() * v.norm() * w.norm() + 1e-290).then_some(determinant > 0.0)
    };
    let sides = [sign(&a, &b, direction), sign(&b, &c, direction), sign(&c, &a, direction)];
    if sides.contains(&Some(true)) && sides.contains(&Some(false)) {
        return Some(false);
    }
    sides[1].and(sides[2])?;
    Some(sides[0]? == sign(&a, &b, &c)?)
}

/// A bound on `direction · u` over the part of the triangle in `ball`, for a direction of length one.
///
/// The highest point is on an edge, or at the top of the disc in which the ball meets the plane.
pub(super) fn height(triangle: &Triangle, ball: &Ball, direction: &Point) -> f64 {
    let (edges, normal) = (edges(triangle), area(triangle));
    let longest = edges.iter().fold(1e-300, |most, edge| edge.1.norm_squared().max(most));
    let width = 2.0 * normal.norm() / longest.sqrt();
    // The plane of a sliver is uncertain, but then all its points are near an edge.
    let tilt = DOUBTFUL * longest / width;
    let blur = NOISE + tilt.min(width);
    let mut height = f64::NEG_INFINITY;
    for (start, along) in edges {
        let length = along.norm_squared().max(1e-300);
        let middle = along.dot(&(ball.centre - start)) / length;
        let room = (ball.radius + 4.0 * blur).powi(2) - (start + along * middle - ball.centre).norm_squared();
        let half = (room / length).sqrt();
        let (from, to, slope) = ((middle - half).max(0.0), (middle + half).min(1.0), direction.dot(&along));
        if room >= 0.0 && from <= to {
            height = height.max(direction.dot(&start) + (slope * from).max(slope * to));
        }
    }
    if tilt < width {
        let normal = normal.normalize();
        let depth = normal.dot(&(triangle[0] - ball.centre));
        let room = (ball.radius + 2.0 * blur).powi(2) - depth * depth;
        // Where the plane is level, any point of the disc is its top.
        let uphill = normal.cross(&direction.cross(&normal)).try_normalize(1e-14).unwrap_or_default();
        let top = ball.centre + normal * depth + uphill * room.sqrt();
        if room >= 0.0 && is_over(triangle, &normal, &top) {
            height = height.max(direction.dot(&top));
        }
    }
    height + 4.0 * blur
}
