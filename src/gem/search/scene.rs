//! One cut among the obstacles of a stone: what a gem touches, and the proof that it fits.
//!
//! A gem is convex, so it fits if its centre is allowed and a plane separates it from each triangle
//! and each ellipsoid. One plane often serves a whole patch.

use std::cell::RefCell;
use std::ops::Range;

use super::contact::{Contact, touch};
use crate::gem::Point;
use crate::gem::cut::polytope::Polytope;
use crate::gem::shape::{NOISE, Obstacle, Patch, Pose};

/// Of contacts that are nearer to each other than this part of the scale, the deepest is kept.
const APART: f64 = 0.2;

/// No gem in the unit ball has a larger scale: its diameter is above its radius.
pub(super) const LARGEST: f64 = 2.01;

#[derive(Clone, Copy)]
pub(in crate::gem) struct Scene<'a> {
    /// The stone's surface comes first.
    pub obstacles: &'a [Obstacle],
    pub shape: &'a Polytope,
    pub clearance: f64,
    /// How far a point may move when it is rounded to the coordinates of the user.
    pub blur: f64,
}

impl Scene<'_> {
    /// Whether `point` is proved to be in the stone and in no flaw.
    pub fn allows(&self, point: &Point) -> bool {
        self.obstacles.iter().all(|obstacle| obstacle.forbids(point, &Point::zeros()) == Some(false))
    }

    /// A scale up to `cutoff` at which the gem is proved to fit, and the contact that limits it.
    pub fn fit(&self, pose: &Pose, cutoff: f64) -> (f64, Option<Contact>) {
        if !self.allows(&pose.centre) {
            return (0.0, None);
        }
        let wider = Self { clearance: self.clearance + self.blur + NOISE, ..*self };
        let (mut scale, mut deepest) = (cutoff, None);
        wider.visit(
            0..self.obstacles.len(),
            pose,
            cutoff,
            0.0,
            |_| f64::INFINITY,
            |contact, least| {
                (scale, deepest) = (least.min(scale), Some(contact));
                scale
            },
        );
        (scale / self.shape.spill, deepest)
    }

    /// Where the vertices reach the stone's surface below the scale `level`. Those within `grain` of
    /// another are passed over. With a clearance these contacts are estimates, and no points of the obstacle.
    pub fn vertex_contacts(&self, pose: &Pose, level: f64, grain: f64) -> Vec<Contact> {
        let Obstacle::Surface(surface, _) = &self.obstacles[0] else { return Vec::new() };
        let contact = |vertex: &Point| {
            let length = vertex.norm();
            let direction = pose.rotation * vertex / length;
            let (distance, normal) =
                surface.hit(&pose.centre, &direction, level * length + 3.0 * self.clearance)?;
            let cosine = normal.dot(&direction);
            let distance = distance - self.clearance / cosine.abs().max(1.0 / 3.0);
            let normal = pose.rotation.tr_mul(&normal) / (cosine.abs().max(0.01).copysign(cosine) * length);
            let point = pose.centre + direction * distance;
            Some(Contact { obstacle: 0, gauge: distance / length, point, normal, slide: None })
        };
        let count = self.shape.spacings.partition_point(|spacing| spacing * level > grain);
        self.shape.vertices[..count].iter().filter_map(contact).filter(|found| found.gauge < level).collect()
    }

    /// The deepest points of some `obstacles` in the gem of scale `level`, a few for each place. A patch
    /// below the size `grain` counts as one of its points.
    pub fn contacts(&self, obstacles: Range<usize>, pose: &Pose, level: f64, grain: f64) -> Vec<Contact> {
        let found = RefCell::new(Vec::<Contact>::new());
        // Near a contact, only a deeper one counts. On a fine mesh that passes over most triangles.
        let deepest = |patch: &Patch| {
            let room = (APART * level - patch.radius).max(0.0).powi(2);
            let is_near = |other: &&Contact| (other.point - patch.centre).norm_squared() < room;
            found.borrow().iter().filter(is_near).fold(level, |least, other| other.gauge.min(least))
        };
        self.visit(obstacles, pose, level, grain, deepest, |contact, _| {
            let mut found = found.borrow_mut();
            let is_near = |other: &&mut Contact| {
                other.obstacle == contact.obstacle
                    && (other.point - contact.point).norm_squared() < (APART * level).powi(2)
            };
            match found.iter_mut().find(is_near) {
                Some(other) if contact.gauge < other.gauge => *other = contact,
                Some(_) => {}
                None => found.push(contact),
            }
            level
        });
        found.into_inner()
    }

    /// Reports each contact below `cutoff` with a lower bound on its gauge, and takes the next cutoff.
    /// `local` may give a patch a lower one.
    fn visit(
        &self,
        obstacles: Range<usize>,
        pose: &Pose,
        mut cutoff: f64,
        grain: f64,
        local: impl Fn(&Patch) -> f64,
        mut report: impl FnMut(Contact, f64) -> f64,
    ) {
        let (shape, clearance) = (self.shape, self.clearance);
        for k in obstacles {
            match &self.obstacles[k] {
                Obstacle::Ellipsoid(ellipsoid) => {
                    let lowest = |m: &Point| (0, pose.local(&ellipsoid.lowest(&(pose.rotation * m))));
                    let first = shape.facets[shape.gauge(&pose.local(&ellipsoid.centre)).1];
                    // A rough answer serves where patches are rough too.
                    if let Some(found) = touch(shape, lowest, &first, clearance, cutoff, grain) {
                        cutoff = report(found.at(k, pose, clearance, |m| ellipsoid.lowest(m)), found.least);
                    }
                }
                Obstacle::Surface(surface, _) => surface.descend(|patch| {
                    let limit = local(patch);
                    let facet = self.nearest_facet(patch, pose, cutoff.min(limit), patch.radius < grain)?;
                    if patch.radius < grain {
                        let point = surface.sample(patch);
                        let normal = shape.facets[shape.gauge(&pose.local(&point)).1];
                        let point = point - (pose.rotation * normal).normalize() * clearance;
                        let gauge = shape.gauge(&pose.local(&point)).0;
                        if gauge < cutoff {
                            cutoff = report(Contact { obstacle: k, gauge, point, normal, slide: None }, 0.0);
                        }
                        return None;
                    }
                    for triangle in surface.leaves(patch) {
                        let corners = triangle.map(|corner| pose.local(&corner));
                        let lowest = |m: &Point| {
                            let [a, b, c] = corners.map(|y| m.dot(&y));
                            let corner = if a <= b.min(c) { 0 } else { 1 + usize::from(c < b) };
                            (corner, corners[corner])
                        };
                        if facet.dot(&lowest(&facet).1) - clearance * facet.norm() >= cutoff.min(limit) {
                            continue;
                        }
                        if let Some(found) = touch(shape, lowest, &facet, clearance, cutoff.min(limit), grain)
                        {
                            cutoff = report(found.on(k, pose, clearance, triangle), found.least);
                        }
                    }
                    Some(pose.centre - patch.centre)
                }),
            }
        }
    }

    /// The facet that faces `patch`; `None` if a plane keeps the gem of scale `cutoff` from it.
    fn nearest_facet(&self, patch: &Patch, pose: &Pose, cutoff: f64, is_quick: bool) -> Option<Point> {
        let y = pose.local(&patch.centre);
        if y.norm() - patch.radius - self.clearance >= cutoff * self.shape.outradius {
            return None;
        }
        let (gauge, facet) = self.shape.gauge(&y);
        let facet = self.shape.facets[facet];
        if gauge - patch.reach(&(pose.rotation * facet)) - self.clearance * facet.norm() >= cutoff {
            return None;
        }
        let normal = pose.rotation.tr_mul(&patch.normal);
        let room = normal.dot(&y).abs() - patch.thickness - self.clearance;
        let is_apart = || room >= cutoff * self.shape.support(&(normal * normal.dot(&y).signum())).0;
        (is_quick || room < cutoff * self.shape.inradius || !is_apart()).then_some(facet)
    }
}
