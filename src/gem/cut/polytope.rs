//! Convex polytopes, from half-spaces or from points.
//!
//! Each face is cut out of its own plane by all the others. No face depends on another, so the
//! clusters of nearly equal vertices in a faceting design do no harm.

use itertools::Itertools;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::gem::Point;
use crate::gem::mesh::Mesh;
use crate::gem::shape::{area, tangents};

/// Vertices this near, as a part of the radius, are one, and so are planes at this angle.
const WELD: f64 = 1e-7;

/// The largest ratio of the radius to the distance from the centre to a facet.
const SLENDEREST: f64 = 1e3;

/// The half-space `normal · u <= offset`, with a normal of length one.
#[derive(Clone, Copy, Debug)]
pub(in crate::gem) struct Plane {
    pub normal: Point,
    pub offset: f64,
}

/// A polytope of radius one about its centre of mass.
#[derive(Clone, Debug)]
pub(in crate::gem) struct Polytope {
    /// The polytope is the points `u` with `a · u <= 1` for each of these.
    pub facets: Vec<Point>,
    /// Each is the farthest from those before it.
    pub vertices: Vec<Point>,
    /// That distance.
    pub spacings: Vec<f64>,
    /// Counterclockwise, seen from outside.
    pub faces: Vec<Vec<usize>>,
    /// The polytope lies in the hull of the vertices, enlarged by this factor.
    pub spill: f64,
    /// The ball of this radius lies inside.
    pub inradius: f64,
    /// No vertex is farther out. It is one but for rounding.
    pub outradius: f64,
    pub volume: f64,
    /// The radius and the centre of mass in the coordinates that it was given in.
    pub radius: f64,
    pub centre: Point,
}

impl Polytope {
    /// The points that lie in all of `planes`.
    pub fn of_planes(planes: &[Plane]) -> Result<Self> {
        let size = planes.iter().fold(0.0, |most, plane| plane.offset.abs().max(most));
        let moved = |centre: Point, size: f64| {
            let planes =
                planes.iter().map(|p| Plane { offset: (p.offset - p.normal.dot(&centre)) / size, ..*p });
            distinct(planes)
        };
        // A rough pass finds the centre and the radius, and a second one starts near the polytope.
        let rough = polygons(&moved(Point::zeros(), size), 10.0 * SLENDEREST)?;
        let middle = mass(&rough).1;
        let radius = rough.iter().flatten().fold(0.0, |most, u| (u - middle).norm().max(most));
        let (centre, radius) = (middle * size, radius * size);
        let planes = moved(centre, radius);
        limits::FACETS.check(planes.len())?;
        let inradius = planes.iter().fold(1.0, |least, plane| plane.offset.min(least));
        if !(inradius * SLENDEREST >= 1.0 && (1e-60..1e60).contains(&radius)) {
            return Err(flat());
        }
        let polygons = polygons(&planes, 4.0)?;
        let (vertices, spacings, weld) = spread(polygons.concat());
        let number = |u: &Point| vertices.iter().position(|v| (u - v).norm() <= WELD);
        let faces = polygons.iter().map(|polygon| polygon.iter().filter_map(number).unique().collect_vec());
        let used = planes.iter().zip(&polygons).filter(|(_, polygon)| !polygon.is_empty());
        Ok(Self {
            facets: used.map(|(plane, _)| plane.normal / plane.offset).collect(),
            faces: faces.filter(|face| face.len() >= 3).collect(),
            spill: 1.0 + (weld + 1e-13) / (inradius - WELD),
            inradius: inradius * (1.0 - 1e-13),
            outradius: vertices.iter().fold(0.0, |most, v| v.norm().max(most)),
            volume: mass(&polygons).0,
            vertices,
            spacings,
            radius,
            centre,
        })
    }

    /// The convex hull of `points`. Its facets are the vertices of the polar polytope.
    pub fn hull(points: &[Point]) -> Result<Self> {
        limits::FACETS.check(points.len())?;
        let mean = points.iter().sum::<Point>() / points.len() as f64;
        let size = points.iter().fold(0.0, |most, u| (u - mean).norm().max(most));
        let polar = |u: Point| Plane { normal: u.normalize(), offset: 1.0 / u.norm() };
        let far = points.iter().map(|u| (u - mean) / size).filter(|u| u.norm() * SLENDEREST > 0.1);
        let corners = polygons(&far.map(polar).collect_vec(), 10.0 * SLENDEREST).map_err(|_| flat())?;
        let planes = distinct(corners.into_iter().flatten().map(polar));
        limits::FACETS.check(planes.len())?;
        let unit = Self::of_planes(&planes)?;
        let (radius, centre) = (size * unit.radius, mean + size * unit.centre);
        if radius > 1e-60 { Ok(Self { radius, centre, ..unit }) } else { Err(flat()) }
    }

    /// The least `s` for which `s` times the polytope holds `u`, and the facet that decides it.
    pub fn gauge(&self, u: &Point) -> (f64, usize) {
        highest(&self.facets, u)
    }

    /// The largest `m · v` of a vertex `v`, and that vertex.
    pub fn support(&self, m: &Point) -> (f64, usize) {
        highest(&self.vertices, m)
    }

    /// The faces as triangles, with the vertices moved by `map`.
    pub fn mesh(&self, map: impl Fn(&Point) -> Point) -> Mesh {
        let triangles = self.faces.iter().flat_map(|face| fan(face)).map(|corners| corners.map(|i| i as u32));
        Mesh { points: self.vertices.iter().map(map).collect(), triangles: triangles.collect() }
    }
}

fn highest(points: &[Point], u: &Point) -> (f64, usize) {
    let ([x, y, z], mut best) = (u.data.0[0], (f64::NEG_INFINITY, 0));
    for (k, point) in points.iter().enumerate() {
        let [a, b, c] = point.data.0[0];
        let height = a * x + b * y + c * z;
        if height > best.0 {
            best = (height, k);
        }
    }
    best
}

fn flat() -> Error {
    Error::invalid(format!("the cut has no volume, or is over {SLENDEREST} times as long as it is thick"))
}

/// Of planes that are nearly parallel, the innermost.
fn distinct(planes: impl Iterator<Item = Plane>) -> Vec<Plane> {
    let mut kept: Vec<Plane> = Vec::new();
    for plane in planes {
        match kept.iter_mut().find(|other| (other.normal - plane.normal).amax() <= WELD) {
            Some(other) if plane.offset < other.offset => *other = plane,
            Some(_) => {}
            None => kept.push(plane),
        }
    }
    kept
}

/// The face on each plane, of a polytope that must lie well within `reach` of the origin.
fn polygons(planes: &[Plane], reach: f64) -> Result<Vec<Vec<Point>>> {
    let face = |(own, plane): (usize, &Plane)| {
        let [x, y] = tangents(&plane.normal).map(|tangent| tangent * reach);
        let mut polygon = [x + y, y - x, -x - y, x - y].map(|u| u + plane.normal * plane.offset).to_vec();
        for (_, other) in planes.iter().enumerate().filter(|&(k, _)| k != own) {
            clip(&mut polygon, other);
        }
        polygon
    };
    let polygons = planes.iter().enumerate().map(face).collect_vec();
    if planes.is_empty() || !polygons.iter().flatten().all(|u| u.norm() < 0.5 * reach) {
        return Err(Error::invalid("the facets do not enclose a solid"));
    }
    Ok(polygons)
}

fn clip(polygon: &mut Vec<Point>, plane: &Plane) {
    let height = |u: &Point| plane.normal.dot(u) - plane.offset;
    if polygon.iter().any(|u| height(u) > 0.0) {
        let mut kept = Vec::with_capacity(polygon.len() + 1);
        for (from, to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            let (start, end) = (height(from), height(to));
            kept.extend((start <= 0.0).then_some(from));
            kept.extend(
                ((start <= 0.0) != (end <= 0.0)).then(|| from + (to - from) * (start / (start - end))),
            );
        }
        *polygon = kept;
    }
}

fn fan<T: Copy>(polygon: &[T]) -> impl Iterator<Item = [T; 3]> {
    polygon.windows(2).skip(1).map(|edge| [polygon[0], edge[0], edge[1]])
}

/// The volume and the centre of mass.
fn mass(polygons: &[Vec<Point>]) -> (f64, Point) {
    let (mut volume, mut moment) = (0.0, Point::zeros());
    for triangle @ [a, b, c] in polygons.iter().flat_map(|polygon| fan(polygon)) {
        let cone = a.dot(&area(&triangle)) / 3.0;
        (volume, moment) = (volume + cone, moment + (a + b + c) * (cone / 4.0));
    }
    (volume, moment / volume)
}

/// Those of `points` that are more than [`WELD`] apart, each the farthest from the ones before it;
/// those distances; and the largest distance from one of the others.
fn spread(points: Vec<Point>) -> (Vec<Point>, Vec<f64>, f64) {
    let (mut chosen, mut spacings) = (Vec::new(), Vec::new());
    let mut distances = vec![2.0; points.len()];
    while let Some(k) = distances.iter().position_max_by(|a: &&f64, b| a.total_cmp(b)) {
        if !(distances[k] > WELD) {
            break;
        }
        chosen.push(points[k]);
        spacings.push(distances[k]);
        distances.iter_mut().zip(&points).for_each(|(own, u)| *own = own.min((u - points[k]).norm()));
    }
    (chosen, spacings, distances.into_iter().fold(0.0, f64::max))
}
