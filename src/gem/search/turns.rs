//! Boxes of rotations, and how far they are from linear.
//!
//! A rotation is `F · Rx(α) · Ry(β) · Rz(φ) · G`. `G` takes the cut's axis of symmetry to z, so the
//! symmetry shortens the range of `φ`. `F` is a face of a cube, over which `|α|, |β| <= π/4` tilt the axis.
//!
//! The quaternions of a box are positive combinations of those at its corners. So relative to the
//! middle, their Gibbs vectors `γ = tan(θ/2) k` lie in the hull of eight, and Rodrigues' formula
//! `R v = v + ω × v + (1 - cos θ)(k (k·v) - v)` with `ω = 2γ / (1 + |γ|²)` is linear but for its last term.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use nalgebra::{Matrix3, Quaternion, Rotation3};

use crate::algebra::interval::Interval;
use crate::gem::cut::symmetry::Symmetry;
use crate::gem::shape::tangents;
use crate::gem::{Point, Turn};

/// The rotations that a gem may have, up to the symmetry of its cut.
pub(super) struct Atlas {
    faces: Vec<Matrix3<f64>>,
    last: Matrix3<f64>,
    tilt: f64,
    spin: f64,
}

/// A face of the atlas, and ranges of the three angles.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turns {
    face: usize,
    pub angles: [Interval; 3],
}

/// A box of rotations about its middle.
pub(super) struct Sweep {
    pub rotation: Matrix3<f64>,
    /// `ω` is a combination of these, in the stone's frame, with factors up to `reaches`.
    pub axes: [Point; 3],
    pub reaches: [f64; 3],
    corners: [Point; 8],
    /// The largest `1 - cos θ`, and the most that a vector of length one moves.
    pub versine: f64,
    pub chord: f64,
}

/// A rotation that takes z to `axis`, of length one, by the shortest way.
pub(super) fn upright(axis: &Point) -> Matrix3<f64> {
    let hinge = Point::z().cross(axis).try_normalize(1e-150).unwrap_or(Point::x());
    let from = Matrix3::from_columns(&[hinge, Point::z().cross(&hinge), Point::z()]);
    Matrix3::from_columns(&[hinge, axis.cross(&hinge), *axis]) * from.transpose()
}

impl Atlas {
    /// Unless the turn is free, the table faces along `axis`, and the symmetry must be about z.
    pub fn new(turn: Turn, axis: &Point, symmetry: &Symmetry) -> Self {
        // The margins close the seams that rounding leaves.
        let (tilt, spin) = (FRAC_PI_4 + 1e-9, PI / symmetry.order as f64 + 1e-9);
        let (faces, last) = (vec![upright(axis)], Matrix3::identity());
        match turn {
            Turn::Fixed => Self { faces, last, tilt: 0.0, spin: 0.0 },
            Turn::Axis => Self { faces, last, tilt: 0.0, spin },
            Turn::Free => {
                let frame = |axis: Point| {
                    let [x, y] = tangents(&axis);
                    Matrix3::from_columns(&[x, y, axis])
                };
                let face = |k: usize| frame(Point::ith(k % 3, if k < 3 { 1.0 } else { -1.0 }));
                let faces = (0..if symmetry.flips { 3 } else { 6 }).map(face).collect();
                Self { faces, last: frame(symmetry.axis).transpose(), tilt, spin }
            }
        }
    }

    /// Boxes that cover it, none wider than a right angle.
    pub fn cover(&self) -> impl Iterator<Item = Turns> {
        let pieces = (2.0 * self.spin / FRAC_PI_2 - 1e-6).ceil().max(1.0);
        let end = move |k: usize| self.spin * (2.0 * k as f64 / pieces - 1.0);
        let tilt = Interval::new(-self.tilt, self.tilt);
        itertools::iproduct!(0..self.faces.len(), 0..pieces as usize)
            .map(move |(face, k)| Turns { face, angles: [tilt, tilt, Interval::new(end(k), end(k + 1))] })
    }

    /// The rotation at `angles` of a face, and the axes of the three angles.
    fn frame(&self, face: usize, angles: [f64; 3]) -> (Matrix3<f64>, [Point; 3]) {
        let mut rotation = self.faces[face];
        let axes = [0, 1, 2].map(|i| {
            rotation *= Rotation3::new(Point::ith(i, angles[i])).matrix();
            rotation.column(i).into_owned()
        });
        (rotation * self.last, axes)
    }

    pub fn random(&self, random: &mut fastrand::Rng) -> Matrix3<f64> {
        let angles = [self.tilt, self.tilt, self.spin].map(|most| most * (2.0 * random.f64() - 1.0));
        self.frame(random.usize(..self.faces.len()), angles).0
    }

    #[cfg(test)]
    pub fn holds(&self, turns: &Turns, rotation: &Matrix3<f64>) -> bool {
        let m = self.faces[turns.face].tr_mul(rotation) * self.last.transpose();
        let angles = [(-m.m23).atan2(m.m33), m.m13.asin(), (-m.m12).atan2(m.m11)];
        (0..3).all(|i| (turns.angles[i].clamp(angles[i]) - angles[i]).abs() < 1e-14)
    }

    pub fn sweep(&self, turns: &Turns) -> Sweep {
        let (rotation, axes) = self.frame(turns.face, turns.angles.map(Interval::mid));
        let halves = turns.angles.map(|range| (0.25 * range.width()).tan());
        let corners: [Point; 8] = std::array::from_fn(|k| {
            let factor =
                |i: usize| Quaternion::from_parts(1.0, axes[i] * halves[i] * [-1.0, 1.0][k >> i & 1]);
            let product = factor(0) * factor(1) * factor(2);
            product.imag() / product.w
        });
        // The axes are never less than 45° apart.
        let volume = axes[0].cross(&axes[1]).dot(&axes[2]);
        let reaches = [0, 1, 2].map(|i| {
            let dual = axes[(i + 1) % 3].cross(&axes[(i + 2) % 3]) / volume;
            let most = corners.iter().fold(0.0, |most, corner| dual.dot(corner).abs().max(most));
            if self.tilt == 0.0 && i < 2 { 0.0 } else { (2.0 * most).min(dual.norm()) }
        });
        let square = corners.iter().fold(0.0, |most, corner| corner.norm_squared().max(most));
        let versine = 2.0 * square / (1.0 + square);
        Sweep { rotation, axes, reaches, corners, versine, chord: (2.0 * versine).sqrt() }
    }
}

impl Sweep {
    /// The most that `v` moves.
    pub fn motion(&self, v: &Point) -> f64 {
        let square = self.corners.iter().fold(0.0, |most, corner| corner.cross(v).norm_squared().max(most));
        (2.0 * square.sqrt()).min(self.chord * v.norm())
    }

    /// The rates by the three factors of `ω`, and a `loss`, such that `a · R v >= a · v + rates · ω - loss`.
    pub fn linear(&self, a: &Point, v: &Point) -> ([f64; 3], f64) {
        let torque = v.cross(a);
        (self.axes.map(|axis| axis.dot(&torque)), 0.5 * self.versine * (a.norm() * v.norm() + a.dot(v)))
    }

    /// The most that these `rates` can add.
    pub fn swing(&self, rates: &[f64; 3]) -> f64 {
        rates.iter().zip(&self.reaches).map(|(rate, reach)| rate.abs() * reach).sum()
    }
}
