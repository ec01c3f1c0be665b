//! Convex polytopes in space: the stone, the cut and some flaws.

use std::collections::BTreeSet;

use itertools::Itertools;
use nalgebra::Vector3;

pub type Point = Vector3<f64>;

/// A point this near a plane, as a part of the polytope's size, lies on it.
const FLAT: f64 = 1e-9;

/// A face, beyond which lie the points `u` with `normal · u > offset`.
#[derive(Clone, Debug)]
pub struct Face {
    /// Of length one.
    pub normal: Point,
    pub offset: f64,
    /// Counterclockwise, seen from outside.
    pub corners: Vec<usize>,
}

impl Face {
    fn through(corners: Vec<usize>, points: &[Point]) -> Self {
        let from_first = |i: &usize| points[*i] - points[corners[0]];
        let fan = corners.iter().map(from_first).tuple_windows().map(|(a, b)| a.cross(&b));
        let normal = fan.sum::<Point>().normalize();
        Self { normal, offset: normal.dot(&points[corners[0]]), corners }
    }

    /// How far `u` lies beyond the face.
    pub fn height(&self, u: &Point) -> f64 {
        self.normal.dot(u) - self.offset
    }

    pub fn edges(&self) -> impl Iterator<Item = (usize, usize)> {
        self.corners.iter().copied().circular_tuple_windows()
    }
}

#[derive(Clone, Debug)]
pub struct Polytope {
    pub vertices: Vec<Point>,
    pub faces: Vec<Face>,
}

impl Polytope {
    /// The convex hull of `points`; `None` if it has no volume.
    pub fn hull(points: &[Point]) -> Option<Self> {
        let farthest = |distance: &dyn Fn(&Point) -> f64| {
            (0..points.len()).max_by(|&i, &j| distance(&points[i]).total_cmp(&distance(&points[j])))
        };
        let a = farthest(&|u| (u - points[0]).norm())?;
        let b = farthest(&|u| (u - points[a]).norm())?;
        let c = farthest(&|u| (u - points[a]).cross(&(points[b] - points[a])).norm())?;
        let flat = FLAT * (points[b] - points[a]).norm();
        // From a triangle with two sides, grow by the point that lies farthest beyond some face.
        let mut faces = [vec![a, b, c], vec![c, b, a]].map(|corners| Face::through(corners, points)).to_vec();
        let mut unchecked = faces.clone();
        while let Some(face) = unchecked.pop() {
            let apex = farthest(&|u| face.height(u))?;
            if face.height(&points[apex]) > flat && faces.iter().any(|f| f.corners == face.corners) {
                let seen = faces.extract_if(.., |face| face.height(&points[apex]) > flat).collect_vec();
                let cone = rim(&seen).into_iter().map(|(i, j)| Face::through(vec![i, j, apex], points));
                let kept = faces.len();
                faces.extend(cone);
                unchecked.extend_from_slice(&faces[kept..]);
            }
        }
        let faces = merged(faces, points, flat)?;
        let used = faces.iter().flat_map(|face| face.corners.clone()).sorted().dedup().collect_vec();
        let vertices = used.iter().map(|&i| points[i]).collect_vec();
        let renumbered = |face: Face| {
            Face::through(face.corners.iter().map(|i| used.partition_point(|j| j < i)).collect(), &vertices)
        };
        let faces = faces.into_iter().map(renumbered).collect_vec();
        (faces.len() >= 4).then_some(Self { vertices, faces })
    }

    /// The image under an affine map that keeps the orientation.
    pub fn map(&self, map: impl Fn(&Point) -> Point) -> Self {
        let vertices = self.vertices.iter().map(map).collect_vec();
        let faces = self.faces.iter().map(|face| Face::through(face.corners.clone(), &vertices)).collect();
        Self { vertices, faces }
    }

    pub fn volume(&self) -> f64 {
        let triangles = self.faces.iter().flat_map(|face| fan(&face.corners));
        enclosed_volume(triangles, &self.vertices)
    }

    /// The mean of the vertices.
    pub fn centre(&self) -> Point {
        self.vertices.iter().sum::<Point>() / self.vertices.len() as f64
    }

    /// The least and the greatest coordinates.
    pub fn extent(&self) -> (Point, Point) {
        let first = self.vertices[0];
        self.vertices.iter().fold((first, first), |(low, high), u| (low.inf(u), high.sup(u)))
    }

    /// The largest height of `u` over a face: positive outside, and negative inside.
    pub fn height(&self, u: &Point) -> f64 {
        self.faces.iter().map(|face| face.height(u)).fold(f64::NEG_INFINITY, f64::max)
    }
}

/// A polygon as triangles.
pub fn fan(corners: &[usize]) -> impl Iterator<Item = [usize; 3]> {
    corners.iter().skip(1).tuple_windows().map(|(&j, &k)| [corners[0], j, k])
}

/// The volume inside a closed surface of `triangles`.
pub fn enclosed_volume(triangles: impl Iterator<Item = [usize; 3]>, points: &[Point]) -> f64 {
    let cone = |corners: [usize; 3]| {
        let [a, b, c] = corners.map(|i| points[i] - points[0]);
        a.dot(&b.cross(&c)) / 6.0
    };
    triangles.map(cone).sum::<f64>().abs()
}

/// The edges on the boundary of a patch of faces.
fn rim(patch: &[Face]) -> Vec<(usize, usize)> {
    let edges: BTreeSet<_> = patch.iter().flat_map(Face::edges).collect();
    edges.iter().copied().filter(|&(i, j)| !edges.contains(&(j, i))).collect()
}

/// One polygon for the `triangles` of each plane.
fn merged(mut triangles: Vec<Face>, points: &[Point], flat: f64) -> Option<Vec<Face>> {
    let mut faces = Vec::new();
    while let Some(first) = triangles.pop() {
        let in_plane = |other: &mut Face| {
            first.normal.dot(&other.normal) > 0.0
                && other.corners.iter().all(|&i| first.height(&points[i]).abs() <= flat)
        };
        let mut patch = triangles.extract_if(.., in_plane).collect_vec();
        patch.push(first);
        let edges = rim(&patch);
        let next = |&i: &usize| edges.iter().find(|edge| edge.0 == i).map(|edge| edge.1);
        let corners = std::iter::successors(Some(edges.first()?.0), next).take(edges.len());
        faces.push(Face::through(corners.collect(), points));
    }
    faces.iter().all(|face| face.offset.is_finite()).then_some(faces)
}
