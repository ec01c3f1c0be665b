//! The turns that map a cut to itself, found from its geometry.
//!
//! A design is symmetric only to its last digit. If `g K` lies in `e K`, a gem that fits at the scale
//! `s` with the rotation `R` fits at `s / e` with `R g`, so a bound pays the factor `e`.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix3, Rotation3, Unit};

use super::polytope::Polytope;
use crate::gem::Point;
use crate::gem::shape::tangents;

/// The highest order that is looked for. It is a multiple of the usual ones.
const HIGHEST: usize = 48;

#[derive(Clone, Copy, Debug)]
pub(in crate::gem) struct Symmetry {
    pub axis: Point,
    /// So many turns about the axis map the cut to itself.
    pub order: usize,
    /// Whether a half turn that reverses the axis does too.
    pub flips: bool,
    /// The factor `e`, for all of these turns.
    pub excess: f64,
}

impl Symmetry {
    pub const NONE: Self = Self { axis: Point::new(0.0, 0.0, 1.0), order: 1, flips: false, excess: 1.0 };

    /// The turns about `axis` whose excess is below about `1 + tolerance`.
    pub fn about(shape: &Polytope, axis: Point, tolerance: f64) -> Self {
        let holds = |order: usize| {
            let steps = order as f64 - 1.0;
            Some((order, excess(shape, axis, TAU / order as f64, tolerance / steps)?.powf(steps)))
        };
        let (order, excess) = (2..=HIGHEST).rev().find_map(holds).unwrap_or((1, 1.0));
        Self { axis, order, flips: false, excess }
    }

    /// The most turns about one axis, with a half turn across it.
    pub fn of(shape: &Polytope, tolerance: f64) -> Self {
        let inertia: Matrix3<f64> = shape.vertices.iter().map(|v| v * v.transpose()).sum();
        let principal =
            inertia.try_symmetric_eigen(1e-15, 100).map_or(Matrix3::identity(), |e| e.eigenvectors);
        // A cube has no principal axes of its own, but an axis through each facet.
        let axes = principal.column_iter().map(Point::from).chain([shape.facets[0].normalize(), Point::z()]);
        let found = axes.map(|axis| Self::about(shape, axis, tolerance)).max_by_key(|found| found.order);
        let found = found.unwrap_or(Self::NONE);
        // A half turn swaps a vertex far from the axis with one at the opposite height.
        let across = |v: &Point| v - found.axis * found.axis.dot(v);
        let far = shape.vertices[shape.support(&tangents(&found.axis)[0]).1];
        let is_opposite = |v: &&Point| found.axis.dot(&(*v + far)).abs() <= tolerance;
        let hinge = |v: &Point| across(&(v + far)).try_normalize(1e-3).unwrap_or(found.axis.cross(&far));
        let mut partners = shape.vertices.iter().filter(is_opposite);
        match partners.find_map(|v| excess(shape, hinge(v), PI, tolerance)) {
            Some(excess) => Self { flips: true, excess: found.excess * excess, ..found },
            None => found,
        }
    }
}

/// By what factor `shape` must grow to hold its turned copy, unless that is above `1 + tolerance`.
fn excess(shape: &Polytope, axis: Point, angle: f64, tolerance: f64) -> Option<f64> {
    let turn = Rotation3::from_axis_angle(&Unit::new_normalize(axis), angle);
    let grow = |most: f64, v: &Point| {
        let gauge = shape.gauge(&(turn * v)).0;
        (0.0..=1.0 + tolerance).contains(&gauge).then_some(most.max(gauge))
    };
    Some(shape.vertices.iter().try_fold(1.0, grow)? * shape.spill * (1.0 + 1e-11))
}
