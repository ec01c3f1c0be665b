//! Linear rows that every gem of a cell satisfies, with an error of second order in the cell's size.
//!
//! A point of the gem stays in a small ball, so it lies in the convex hull of the stone in that ball.
//! A point of an obstacle stays outside the gem, so it lies beyond one of the few facets that it can
//! reach. Where an edge meets an edge, that point slides along with the contact.

use nalgebra::Matrix3;

use super::Linear;
use super::contact::{Contact, Slide};
use super::scene::Scene;
use super::turns::Sweep;
use crate::algebra::interval::Interval;
use crate::gem::Point;
use crate::gem::shape::{Ball, NOISE, Obstacle, Pose};

/// A condition on the gem `c + s R K`. It holds in the cell that it was made for, and so in its parts.
#[derive(Clone, Copy, Debug)]
pub(super) enum Row {
    /// `normal · (c + s R tip) <= height`.
    Ceiling { normal: Point, tip: Point, height: f64 },
    /// `s <= facet · R'(point - c) + slack`.
    Beyond { facet: Point, point: Point, slack: f64 },
}

/// The gems of a cell.
pub(super) struct Extent<'a> {
    pub scene: &'a Scene<'a>,
    pub sweep: &'a Sweep,
    pub centre: Point,
    /// The half widths of the box of centres.
    pub widths: Point,
    pub scales: Interval,
}

impl Extent<'_> {
    /// `row` in the scale, the shift from the middle of the cell, and the factors of `ω`.
    pub fn linear(&self, row: &Row) -> Linear {
        let (sweep, least) = (self.sweep, self.scales.lo);
        match row {
            Row::Ceiling { normal, tip, height } => {
                let tip = sweep.rotation * tip;
                let (rates, loss) = sweep.linear(normal, &tip);
                // The part of the scale above the least is turned the worst way.
                let swing = sweep.swing(&rates);
                let growth = normal.dot(&tip) - swing - loss;
                let [a, b, c] = rates.map(|rate| least * rate);
                let most = height - normal.dot(&self.centre) - least * swing + NOISE;
                Linear { terms: [growth, normal.x, normal.y, normal.z, a, b, c], most }
            }
            Row::Beyond { facet, point, slack } => {
                let (normal, arm) = (sweep.rotation * facet, point - self.centre);
                let ([a, b, c], loss) = sweep.linear(&-arm, &normal);
                let mixed = sweep.motion(&normal) * self.widths.norm();
                let most = normal.dot(&arm) + loss + mixed + slack + NOISE * (1.0 + normal.norm());
                Linear { terms: [1.0, normal.x, normal.y, normal.z, a, b, c], most }
            }
        }
    }

    /// A row that keeps the gem's point at `contact` on its side of the obstacle, and that the gem at
    /// `pose` and `scale` violates.
    pub fn ceiling(&self, contact: &Contact, pose: &Pose, scale: f64) -> Option<Row> {
        let Scene { obstacles, shape, clearance, .. } = *self.scene;
        let (obstacle, towards) = (&obstacles[contact.obstacle], pose.local(&contact.point));
        let tip = towards / shape.gauge(&towards).0;
        if !(tip.norm() < 2.0) {
            return None;
        }
        let (arm, reached) = (self.sweep.rotation * tip, pose.centre + pose.rotation * tip * scale);
        let (middle, spread) = (self.scales.mid(), 0.5 * self.scales.width() * arm.norm());
        let turning = (self.scales.hi * middle).sqrt() * self.sweep.motion(&arm);
        let radius = self.widths.norm() + spread.hypot(turning) + NOISE;
        let ball = Ball { centre: self.centre + arm * middle, radius };
        let own = (pose.rotation * contact.normal).try_normalize(1e-100);
        let mean = match obstacle {
            Obstacle::Surface(surface, _) => surface.mean_normal(&ball, &own?),
            Obstacle::Ellipsoid(ellipsoid) => ellipsoid.inward(&ball.centre).try_normalize(1e-100),
        };
        let (mut best, mut depth) = (None, 0.0);
        for normal in [mean, own].into_iter().flatten() {
            // The gem carries the ball of its clearance, whose top is the point that must be allowed.
            let ball = Ball { centre: ball.centre + normal * clearance, ..ball };
            let top = normal.dot(&reached) + clearance;
            if let Some(height) = obstacle.ceiling(&ball, &normal, top - depth) {
                let height = height.max(normal.dot(&ball.centre) - 2.0 * radius);
                (best, depth) =
                    (Some(Row::Ceiling { normal, tip, height: height - clearance }), top - height);
                // A row that cuts off most of what sticks out is good enough.
                if depth > 0.7 * normal.dot(&(reached - contact.point)) {
                    break;
                }
            }
        }
        best
    }

    /// A bound on `b · R'(point - c)`, for `b` in the gem's frame.
    fn most(&self, b: &Point, point: &Point) -> f64 {
        let (b, arm) = (self.sweep.rotation * b, point - self.centre);
        let (rates, loss) = self.sweep.linear(&-arm, &b);
        let (length, shift) = (b.norm(), self.widths.norm());
        let linear = b.dot(&arm) + self.sweep.swing(&rates) + b.abs().dot(&self.widths);
        (linear + loss + length * self.sweep.chord * shift).min(length * (arm.norm() + shift))
            + NOISE * length
    }

    /// A row that keeps the obstacle's point at `contact` out of the gem, and a bound on the scale that
    /// holds above `scales` too.
    pub fn beyond(&self, contact: &Contact, pose: &Pose) -> (Option<Row>, f64) {
        let (point, seen) = (&contact.point, pose.local(&contact.point));
        let (follow, error) =
            contact.slide.as_ref().map_or((Matrix3::zeros(), 0.0), |slide| self.follow(slide, point, &seen));
        // The sliding point is at `y + follow (y - seen)` but for `error`, where `y` is the fixed one.
        let middle = self.sweep.rotation.tr_mul(&(point - self.centre));
        let radius = self.widths.norm() + self.sweep.chord * middle.norm() + NOISE;
        let (mut reachable, mut bound) = (Vec::new(), self.scales.lo);
        for facet in &self.scene.shape.facets {
            let pull = follow.tr_mul(facet);
            let (b, constant) = (facet + pull, facet.norm() * (error + NOISE) - pull.dot(&seen));
            if b.dot(&middle) + b.norm() * radius + constant >= self.scales.lo {
                let most = self.most(&b, point) + constant;
                reachable.extend((most >= self.scales.lo).then_some((b, constant, most - self.scales.lo)));
                bound = bound.max(most);
            }
        }
        if reachable.is_empty() {
            return (None, f64::NEG_INFINITY);
        }
        // Where `s <= b·y + constant`, each weight `λ >= 0` bounds `s - facet·y`.
        let slack = |facet: &Point| {
            let by_weight = |b: &Point, constant: f64, weight: f64| {
                self.most(&(b * weight - facet), point)
                    + weight * constant
                    + (self.scales * (1.0 - weight)).hi
            };
            let least = |(b, constant, _): &(Point, f64, f64), enough: f64| {
                let mut least = f64::INFINITY;
                for weight in [1.0, 0.6, 1.8, 4.0] {
                    least = least.min(by_weight(b, *constant, weight));
                    if least <= enough {
                        break;
                    }
                }
                least
            };
            reachable.iter().fold(f64::NEG_INFINITY, |slack, own| slack.max(least(own, slack))) + NOISE
        };
        let total: f64 = reachable.iter().map(|(.., room)| room + NOISE).sum();
        let mean = reachable.iter().map(|(b, _, room)| b * ((room + NOISE) / total)).sum();
        let rows = [mean, contact.normal].map(|facet| (facet, slack(&facet)));
        let value = |(facet, slack): &(Point, f64)| facet.dot(&seen) + slack;
        let (facet, slack) = rows[usize::from(value(&rows[1]) < value(&rows[0]))];
        (Some(Row::Beyond { facet, point: *point, slack }), bound)
    }

    /// As much of the slide as keeps the point on its triangle throughout the cell, as a matrix in the
    /// gem's frame, and the error from turning that matrix as the middle of the cell does.
    fn follow(&self, slide: &Slide, point: &Point, seen: &Point) -> (Matrix3<f64>, f64) {
        let Slide { triangle, weights, slopes } = slide;
        if !slopes.iter().all(|slope| slope.norm() < 1e9) {
            return (Matrix3::zeros(), 0.0);
        }
        // The heaviest corner takes up what the others gain, so that the weights sum to one.
        let base = (0..3).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
        let others = [(base + 1) % 3, (base + 2) % 3];
        let mut slopes = *slopes;
        slopes[base] = -slopes[others[0]] - slopes[others[1]];
        let fall = |slope: &Point| (self.most(&-slope, point) + slope.dot(seen)).max(0.0);
        let falls = slopes.map(|slope| fall(&slope));
        let part =
            (0..3).filter(|&i| falls[i] > 0.0).fold(1.0_f64, |part, i| part.min(weights[i] / falls[i]));
        let (mut follow, mut error) = (Matrix3::zeros(), 0.0);
        for i in others {
            let edge = self.sweep.rotation.tr_mul(&(triangle[i] - triangle[base])) * part;
            follow += edge * slopes[i].transpose();
            error +=
                edge.norm() * (self.sweep.chord * falls[i].max(fall(&-slopes[i])) + NOISE * slopes[i].norm());
        }
        (follow, error)
    }
}
