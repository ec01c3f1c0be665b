//! What a gem must keep clear of: the stone's surface and its flaws.
//!
//! All of it is moved and scaled so that the stone lies in the unit ball, and a flaw within
//! [`FARTHEST`] of that. Each quantity that a proof rests on is then a short sum of products of such
//! numbers, whose rounding error is far below [`NOISE`]. That margin is always given away.

mod ellipsoid;
mod surface;
mod triangle;

use nalgebra::Matrix3;

use super::Point;
pub(super) use ellipsoid::Ellipsoid;
pub(super) use surface::{Patch, Surface};
pub(super) use triangle::{Triangle, area};

/// The largest coordinate of a flaw.
pub(super) const FARTHEST: f64 = 100.0;

/// About 450 roundings of a number as large as [`FARTHEST`].
pub(super) const NOISE: f64 = 1e-11;

/// Which side of a surface a gem must not be on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Forbidden {
    Outside,
    Inside,
    /// It is not closed, like a crack.
    Neither,
}

#[derive(Clone, Debug)]
pub(super) enum Obstacle {
    Surface(Surface, Forbidden),
    Ellipsoid(Ellipsoid),
}

/// The points within `radius` of `centre`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ball {
    pub centre: Point,
    pub radius: f64,
}

/// A gem `centre + s · rotation · K` without its scale `s`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pose {
    pub centre: Point,
    pub rotation: Matrix3<f64>,
}

impl Pose {
    /// `point` as the gem sees it.
    #[inline]
    pub fn local(&self, point: &Point) -> Point {
        self.rotation.tr_mul(&(point - self.centre))
    }
}

impl Obstacle {
    /// Whether `point` is on the forbidden side; `None` if rounding leaves that open. A ray along
    /// `outward` should soon leave the surface behind.
    pub fn forbids(&self, point: &Point, outward: &Point) -> Option<bool> {
        match self {
            Self::Surface(_, Forbidden::Neither) => Some(false),
            Self::Surface(surface, side) => {
                Some(surface.holds(point, outward)? == (*side == Forbidden::Inside))
            }
            Self::Ellipsoid(ellipsoid) => ellipsoid.holds(&Ball { centre: *point, radius: 0.0 }),
        }
    }

    /// Whether all of `ball` is proved to be forbidden.
    pub fn covers(&self, ball: &Ball) -> bool {
        match self {
            Self::Surface(surface, _) => {
                self.forbids(&ball.centre, &Point::zeros()) == Some(true)
                    && surface.height(ball, &Point::z(), f64::MIN).is_some()
            }
            Self::Ellipsoid(ellipsoid) => ellipsoid.holds(ball) == Some(true),
        }
    }

    /// A point of the obstacle within `distance` of `point`, and about the nearest.
    pub fn nearest(&self, point: &Point, distance: f64, tolerance: f64) -> Option<Point> {
        match self {
            Self::Surface(surface, _) => surface.nearest(point, distance, tolerance),
            Self::Ellipsoid(ellipsoid) => Some(ellipsoid.lowest(&ellipsoid.inward(point)))
                .filter(|near| (near - point).norm() < distance),
        }
    }

    /// A number that `normal · u` does not exceed at any allowed point `u` of `ball`; `-inf` if there
    /// is none. `normal` has length one. The result is `None` unless it is below `useful`.
    pub fn ceiling(&self, ball: &Ball, normal: &Point, useful: f64) -> Option<f64> {
        let height = match self {
            Self::Surface(_, Forbidden::Neither) => return None,
            Self::Surface(surface, _) => surface.height(ball, normal, useful)?,
            Self::Ellipsoid(ellipsoid) => {
                return Some(ellipsoid.ceiling(ball, normal)).filter(|&h| h < useful);
            }
        };
        // The cap above that height is connected and meets no triangle, so its top speaks for all of it.
        let top = ball.centre + normal * ball.radius;
        (height < normal.dot(&top) - NOISE && self.forbids(&top, normal)?).then_some(height)
    }
}

/// Two vectors that complete `normal`, of length one, to a right-handed orthonormal basis.
pub(super) fn tangents(normal: &Point) -> [Point; 2] {
    let first = Point::ith(normal.iamin(), 1.0).cross(normal).normalize();
    [first, normal.cross(&first)]
}
