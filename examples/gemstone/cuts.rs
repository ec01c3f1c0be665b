//! The shapes into which a gem is cut. Each has its girdle in the plane z = 0 and its table on top.

use std::f64::consts::TAU;

use crate::polytope::{Point, Polytope};

#[derive(Clone, Debug)]
pub struct Cut {
    /// The gem of size one.
    pub shape: Polytope,
    /// How many turns about its axis map it to itself.
    pub symmetry: u32,
}

impl Cut {
    /// The cut called `name`, if there is one.
    pub fn named(name: &str) -> Option<Self> {
        let (points, symmetry) = match name {
            "brilliant" => (brilliant(), 8),
            "emerald" => (emerald(), 2),
            "nine-facet" => (nine_facet(), 4),
            _ => return None,
        };
        Some(Self { shape: Polytope::hull(&points)?, symmetry })
    }

    /// A cut of any shape, about its centre and scaled to a radius of one.
    pub fn like(shape: &Polytope) -> Self {
        let centre = shape.centre();
        let radius = shape.vertices.iter().map(|u| (u - centre).norm()).fold(0.0, f64::max);
        Self { shape: shape.map(|u| (u - centre) / radius), symmetry: 1 }
    }
}

/// `count` points on a level circle; the first is turned by `phase` of the angle between two.
fn ring(count: u32, phase: f64, radius: f64, z: f64) -> impl Iterator<Item = Point> {
    let angles = (0..count).map(move |k| TAU * (f64::from(k) + phase) / f64::from(count));
    angles.map(move |angle| Point::new(radius * angle.cos(), radius * angle.sin(), z))
}

/// The round brilliant of 57 facets, with a sharp girdle of radius one.
fn brilliant() -> Vec<Point> {
    let (crown, pavilion) = (34.5_f64.to_radians().tan(), -40.75_f64.to_radians().tan());
    let (table, star, lower_half) = (0.56, 0.76, 0.25);
    // The tips of the stars and of the lower halves lie between two main facets, and on both.
    let on_main = |radius: f64, slope: f64| ring(8, 0.5, radius, slope * (1.0 - radius * (TAU / 16.0).cos()));
    ring(16, 0.0, 1.0, 0.0)
        .chain(ring(8, 0.0, table, crown * (1.0 - table)))
        .chain(on_main(star, crown))
        .chain(on_main(lower_half, pavilion))
        .chain([Point::new(0.0, 0.0, pavilion)])
        .collect()
}

/// A step cut: an oblong with clipped corners, which shrinks towards the table and the keel.
fn emerald() -> Vec<Point> {
    let steps = [(0.7, 0.24), (0.87, 0.15), (1.0, 0.0), (0.75, -0.35), (0.42, -0.63), (0.1, -0.8)];
    let outline = [(1.0, 0.48), (0.78, 0.7)];
    let corner = |((scale, z), (x, y), i, j): ((f64, f64), (f64, f64), f64, f64)| {
        Point::new(scale * i * x, scale * j * y, z)
    };
    itertools::iproduct!(steps, outline, [1.0, -1.0], [1.0, -1.0]).map(corner).collect()
}

/// A square pyramid below the girdle, and a truncated one above.
fn nine_facet() -> Vec<Point> {
    let squares = [(1.0, 0.0), (0.5, 0.5)].map(|(half, z)| ring(4, 0.5, half * 2.0_f64.sqrt(), z));
    squares.into_iter().flatten().chain([Point::new(0.0, 0.0, -1.5)]).collect()
}
