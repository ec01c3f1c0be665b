//! The triangles of a mesh in a bounding-volume tree.
//!
//! Each patch lies in a ball and in a slab along its mean plane. On a smooth surface the slab is thin
//! to second order, so a question at some scale ends at patches of that scale, however fine the mesh.

use std::ops::Range;

use super::triangle::{self, Triangle, area};
use super::{Ball, NOISE};
use crate::gem::Point;
use crate::gem::mesh::Mesh;

/// The most triangles in a patch without children.
const LEAF: usize = 2;

/// A height in a ball is found to this part of its radius, or else on patches of the second part.
const HEIGHT_TOLERANCE: f64 = 0.005;
const HEIGHT_GRAIN: f64 = 0.15;

/// The rays that are tried where one passes too near an edge. No mesh is aligned with them.
const SKEW: [[f64; 3]; 3] =
    [[0.4319, 0.7723, -0.4658], [-0.8147, 0.1270, 0.5658], [0.2785, -0.5469, -0.7895]];

#[derive(Clone, Debug)]
pub(in crate::gem) struct Patch {
    pub centre: Point,
    pub radius: f64,
    /// Of length one. No point is farther than `thickness` from the centre along it.
    pub normal: Point,
    pub thickness: f64,
    /// The length of the summed area vectors.
    area: f64,
    triangles: Range<u32>,
    /// The place of the second child, or zero. The first follows its parent.
    second: u32,
    /// A triangle near the centre.
    middle: u32,
}

impl Patch {
    /// A bound on `|direction · (u - centre)|` in the patch.
    #[inline]
    pub fn reach(&self, direction: &Point) -> f64 {
        let along = self.normal.dot(direction);
        self.thickness * along.abs() + self.radius * (direction - self.normal * along).norm()
    }

    /// A lower bound on the distance from `point`.
    #[inline]
    fn distance(&self, point: &Point) -> f64 {
        let offset = point - self.centre;
        (offset.norm() - self.radius).max(self.normal.dot(&offset).abs() - self.thickness)
    }

    /// Whether `origin + t · direction` may be in the patch for some `t` up to `length`. The direction
    /// has length one.
    #[inline]
    fn meets(&self, origin: &Point, direction: &Point, length: f64) -> bool {
        let offset = self.centre - origin;
        let (level, rate) = (self.normal.dot(&offset), 1.0 / self.normal.dot(direction));
        let (a, b) = ((level - self.thickness) * rate, (level + self.thickness) * rate);
        let (from, to) = (a.min(b).max(0.0), a.max(b).min(length));
        let nearest = offset.dot(direction).max(from).min(to);
        from <= to && (offset - direction * nearest).norm_squared() <= self.radius * self.radius
    }
}

#[derive(Clone, Debug)]
pub(in crate::gem) struct Surface {
    patches: Vec<Patch>,
    triangles: Vec<Triangle>,
}

impl Surface {
    pub fn new(mesh: &Mesh) -> Self {
        let triangles = mesh.triangles.iter().map(|&triangle| mesh.corners(triangle)).collect();
        let mut surface = Self { patches: Vec::with_capacity(mesh.triangles.len()), triangles };
        surface.grow(0..mesh.triangles.len());
        surface
    }

    fn grow(&mut self, range: Range<usize>) {
        let triangles = &mut self.triangles[range.clone()];
        let sum: Point = triangles.iter().map(area).sum();
        let normal = sum.try_normalize(1e-150).unwrap_or(Point::z());
        let (mut low, mut high) = (triangles[0][0], triangles[0][0]);
        let (mut bottom, mut top) = (f64::INFINITY, f64::NEG_INFINITY);
        for corner in triangles.as_flattened() {
            (low, high) = (low.inf(corner), high.sup(corner));
            (bottom, top) = (bottom.min(normal.dot(corner)), top.max(normal.dot(corner)));
        }
        let centre = (low + high) * 0.5;
        let centre = centre + normal * (0.5 * (bottom + top) - normal.dot(&centre));
        let radius =
            triangles.as_flattened().iter().fold(0.0, |most, u| (u - centre).norm_squared().max(most));
        let place = self.patches.len();
        self.patches.push(Patch {
            centre,
            radius: radius.sqrt() + NOISE,
            normal,
            thickness: 0.5 * (top - bottom) + NOISE,
            area: sum.norm(),
            triangles: range.start as u32..range.end as u32,
            second: 0,
            middle: range.start as u32,
        });
        if triangles.len() > LEAF {
            let (axis, half) = ((high - low).imax(), triangles.len() / 2);
            let key = |[a, b, c]: &Triangle| a[axis] + b[axis] + c[axis];
            triangles.select_nth_unstable_by(half, |a, b| key(a).total_cmp(&key(b)));
            self.grow(range.start..range.start + half);
            self.patches[place].second = self.patches.len() as u32;
            self.grow(range.start + half..range.end);
            let distance = |&k: &usize| (self.triangles[k][0] - centre).norm_squared();
            let some = range.clone().step_by(1 + range.len() / 32);
            let middle = some.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            self.patches[place].middle = middle.unwrap_or(range.start) as u32;
        }
    }

    /// The triangles of `patch` if it has no children, and else none.
    #[inline]
    pub fn leaves(&self, patch: &Patch) -> &[Triangle] {
        let Range { start, end } = patch.triangles;
        if patch.second == 0 { &self.triangles[start as usize..end as usize] } else { &[] }
    }

    /// A point of the surface in the middle of `patch`.
    #[inline]
    pub fn sample(&self, patch: &Patch) -> Point {
        self.triangles[patch.middle as usize][0]
    }

    /// Calls `visit` on the patches from the root down, and on the children of those for which it
    /// returns a direction: first on the child that lies farther that way.
    pub fn descend(&self, mut visit: impl FnMut(&Patch) -> Option<Point>) {
        // The tree is balanced, so its depth is below the bits of a count.
        let (mut stack, mut size) = ([0; 34], 1);
        while size > 0 {
            size -= 1;
            let (place, patch) = (stack[size], &self.patches[stack[size]]);
            if let Some(direction) = visit(patch).filter(|_| patch.second != 0) {
                let (first, second) = (place + 1, patch.second as usize);
                let is_first = direction.dot(&(self.patches[first].centre - patch.centre)) > 0.0;
                (stack[size], stack[size + 1]) = if is_first { (second, first) } else { (first, second) };
                size += 2;
            }
        }
    }

    /// The distance to the first triangle within `length` along `direction`, of length one, and its normal.
    pub fn hit(&self, origin: &Point, direction: &Point, mut length: f64) -> Option<(f64, Point)> {
        let mut found = None;
        self.descend(|patch| {
            patch.meets(origin, direction, length).then_some(())?;
            for triangle in self.leaves(patch) {
                if let Some(t) =
                    triangle::hit(triangle, origin, direction).filter(|t| (0.0..length).contains(t))
                {
                    (length, found) = (t, Some(area(triangle)));
                }
            }
            Some(-direction)
        });
        Some((length, found?.try_normalize(0.0)?))
    }

    /// Whether `point` is inside a closed surface, by the crossings of a ray, which is `direction` if
    /// possible. `None` if rounding leaves that open.
    pub fn holds(&self, point: &Point, direction: &Point) -> Option<bool> {
        [*direction].into_iter().chain(SKEW.map(Point::from)).find_map(|direction| {
            let (direction, mut is_odd) = (direction.try_normalize(1e-100)?, Some(false));
            self.descend(|patch| {
                (is_odd.is_some() && patch.meets(point, &direction, 1e9)).then_some(())?;
                for triangle in self.leaves(patch) {
                    is_odd = is_odd.zip(triangle::crosses(triangle, point, &direction)).map(|(a, b)| a != b);
                }
                Some(direction)
            });
            is_odd
        })
    }

    /// A point of the surface within `distance` of `point`, and the nearest but for about `tolerance`.
    pub fn nearest(&self, point: &Point, mut distance: f64, tolerance: f64) -> Option<Point> {
        let mut found = None;
        self.descend(|patch| {
            (patch.distance(point) < distance - tolerance).then_some(())?;
            let on_leaves = self.leaves(patch).iter().map(|triangle| triangle::nearest(triangle, point));
            for near in on_leaves.chain([self.sample(patch)]) {
                if (near - point).norm() < distance {
                    (distance, found) = ((near - point).norm(), Some(near));
                }
            }
            Some(point - patch.centre)
        });
        found
    }

    /// The mean normal of the surface in `ball`, on the side of `outward`.
    pub fn mean_normal(&self, ball: &Ball, outward: &Point) -> Option<Point> {
        let mut sum = Point::zeros();
        self.descend(|patch| {
            (patch.distance(&ball.centre) < ball.radius).then_some(())?;
            if patch.radius > 0.5 * ball.radius && patch.second != 0 {
                return Some(*outward);
            }
            // About this part of the patch is in the ball.
            let part = 0.5 + 0.7 * (ball.radius - (patch.centre - ball.centre).norm()) / patch.radius;
            sum += patch.normal * (part.clamp(0.0, 1.0) * patch.area).copysign(patch.normal.dot(outward));
            None
        });
        sum.try_normalize(1e-100)
    }

    /// A bound on `direction · u` over the surface in `ball`, or `-inf` if the two do not meet. The
    /// direction has length one. The result is `None` unless it is below `useful`.
    pub fn height(&self, ball: &Ball, direction: &Point, useful: f64) -> Option<f64> {
        // What is passed over is below `height`, or else counted in `skipped`.
        let (mut height, mut skipped) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        self.descend(|patch| {
            (height < useful && patch.distance(&ball.centre) <= ball.radius + NOISE).then_some(())?;
            let most = direction.dot(&patch.centre) + patch.reach(direction);
            if most <= height + HEIGHT_TOLERANCE * ball.radius && patch.radius < ball.radius || most <= height
            {
                skipped = skipped.max(most);
                return None;
            }
            if patch.radius < HEIGHT_GRAIN * ball.radius {
                height = most;
                return None;
            }
            for triangle in self.leaves(patch) {
                if triangle.iter().any(|corner| direction.dot(corner) > height) {
                    height = height.max(triangle::height(triangle, ball, direction));
                }
            }
            Some(*direction)
        });
        Some(height.max(skipped) + NOISE).filter(|&height| height < useful)
    }
}
