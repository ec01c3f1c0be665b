//! Meshes of known shape, and a judge of placements that shares no code with the search.

use itertools::{Itertools, iproduct};
use nalgebra::{Rotation3, Vector3};
use polysip::gem::{Gem, Mesh};

pub type Point = Vector3<f64>;
pub type Triangle = [Point; 3];

/// The surface of the cube `[-1, 1]³`, facing outward, with `12 n²` triangles.
pub fn cube(n: i32) -> Vec<Triangle> {
    let square = |(axis, side, i, j): (usize, i32, i32, i32)| {
        let [a, b, c, d] = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)].map(|(i, j)| {
            let coordinates = [side * n, side * (2 * i - n), 2 * j - n];
            Point::from_fn(|k, _| f64::from(coordinates[(k + 3 - axis) % 3]) / f64::from(n))
        });
        [[a, b, c], [a, c, d]]
    };
    iproduct!(0..3, [-1, 1], 0..n, 0..n).flat_map(square).collect()
}

pub fn moved(triangles: &[Triangle], map: impl Fn(Point) -> Point) -> Vec<Triangle> {
    triangles.iter().map(|triangle| triangle.map(&map)).collect()
}

/// A box about the origin with these half sides.
pub fn brick(x: f64, y: f64, z: f64) -> Vec<Triangle> {
    moved(&cube(1), |u| u.component_mul(&Point::new(x, y, z)))
}

pub fn turned(triangles: &[Triangle], turn: Point) -> Vec<Triangle> {
    moved(triangles, |u| Rotation3::new(turn) * u)
}

/// An oblong stone with bumps and dents, and `12 n²` triangles.
pub fn potato(n: i32) -> Vec<Triangle> {
    moved(&cube(n), |u| {
        let d = u.normalize();
        let bumps = 0.14 * (4.0 * d.x + 1.0).sin() * (3.0 * d.y).cos() + 0.07 * (7.0 * d.z + 5.0 * d.y).sin();
        (d * (1.0 + bumps)).component_mul(&Point::new(8.0, 5.0, 4.0))
    })
}

pub fn mesh(triangles: &[Triangle]) -> Mesh {
    let vertices = triangles.as_flattened().iter().map(|&u| u.into()).collect_vec();
    Mesh::new(&vertices, &(0..triangles.len()).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect_vec()).unwrap()
}

pub fn triangles(mesh: &Mesh) -> Vec<Triangle> {
    let vertices = mesh.vertices().map(Point::from).collect_vec();
    mesh.triangles().map(|corners| corners.map(|i| vertices[i])).collect()
}

pub fn volume(triangles: &[Triangle]) -> f64 {
    triangles.iter().map(|[a, b, c]| a.cross(b).dot(c) / 6.0).sum()
}

/// Whether a closed surface winds around `point`, by its solid angle.
fn surrounds(surface: &[Triangle], point: &Point) -> bool {
    let half_angle = |triangle: &Triangle| {
        let [a, b, c] = triangle.map(|u| (u - point).normalize());
        a.cross(&b).dot(&c).atan2(1.0 + a.dot(&b) + b.dot(&c) + c.dot(&a))
    };
    surface.iter().map(half_angle).sum::<f64>().abs() > 3.0
}

/// Fails unless `gem` has the volume that it claims, and is in the `stone` and clear of the `flaws`.
pub fn assert_fits(gem: &Gem, stone: &[Triangle], flaws: &[Triangle]) {
    let (faces, centre) = (triangles(&gem.mesh), Point::from(gem.centre));
    approx::assert_relative_eq!(volume(&moved(&faces, |u| u - centre)), gem.volume, max_relative = 1e-6);
    assert!(surrounds(stone, &centre));
    for triangle in stone.iter().chain(flaws) {
        // What every facet leaves of a triangle is in the gem.
        let mut polygon = triangle.to_vec();
        for [a, b, c] in &faces {
            let height = |u: &Point| (b - a).cross(&(c - a)).dot(&(u - a));
            let clipped = |(from, to): (&Point, &Point)| {
                let (start, end) = (height(from), height(to));
                let crossing = from + (to - from) * (start / (start - end));
                [(start < 0.0).then_some(*from), ((start < 0.0) != (end < 0.0)).then_some(crossing)]
            };
            polygon =
                polygon.iter().zip(polygon.iter().cycle().skip(1)).flat_map(clipped).flatten().collect();
        }
        assert!(polygon.is_empty(), "the gem holds {}", polygon[0]);
    }
}
