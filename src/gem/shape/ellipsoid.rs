//! A flaw that is a ball or an ellipsoid.

use nalgebra::Matrix3;

use super::{Ball, NOISE};
use crate::gem::Point;

/// The image of the unit ball under `centre + turn · diag(radii) · z`.
#[derive(Clone, Copy, Debug)]
pub(in crate::gem) struct Ellipsoid {
    pub centre: Point,
    pub radii: Point,
    pub turn: Matrix3<f64>,
}

impl Ellipsoid {
    fn unit(&self, point: &Point) -> Point {
        self.turn.tr_mul(&(point - self.centre)).component_div(&self.radii)
    }

    /// The point with the least `direction · u`.
    pub fn lowest(&self, direction: &Point) -> Point {
        let z = self.turn.tr_mul(direction).component_mul(&self.radii);
        self.centre - self.turn * z.try_normalize(0.0).unwrap_or_default().component_mul(&self.radii)
    }

    /// Whether all of `ball` is inside, or none of it; `None` if neither is sure.
    pub fn holds(&self, ball: &Ball) -> Option<bool> {
        let excess = self.unit(&ball.centre).norm() - 1.0;
        (excess.abs() * self.radii.min() > ball.radius + NOISE * excess.max(1.0) * self.radii.min().max(1.0))
            .then_some(excess < 0.0)
    }

    /// The direction in which the inside gets deeper at `point`.
    pub fn inward(&self, point: &Point) -> Point {
        -(self.turn * self.unit(point).component_div(&self.radii))
    }

    /// A bound on `normal · u` over the points of `ball` that are not inside.
    ///
    /// With `z` for `u` in the unit ball's coordinates, `1 <= |z|² = |z₀|² + 2 z₀·(z - z₀) + |z - z₀|²`,
    /// and the last term is small in a small ball.
    pub fn ceiling(&self, ball: &Ball, normal: &Point) -> f64 {
        let (least, inward) = (self.radii.min(), self.inward(&ball.centre));
        let far = (self.unit(&ball.centre).norm() + NOISE / least).powi(2) + (ball.radius / least).powi(2);
        // Now `inward · (u - centre) <= room`.
        let room = 0.5 * (far * (1.0 + NOISE) - 1.0) + NOISE * ball.radius / (least * least);
        let weight = 1.0 / inward.norm().max(NOISE);
        normal.dot(&ball.centre) + weight * room + (normal - inward * weight).norm() * ball.radius + NOISE
    }
}
