//! The shape into which a gem is cut.

mod asc;
pub(super) mod polytope;
pub(super) mod symmetry;

use std::f64::consts::TAU;
use std::path::Path;

use super::Point;
use super::mesh::{self, Mesh};
use crate::base::error::{Error, Result};
use crate::format::text;
use polytope::Polytope;

/// A convex shape, of which a gem is a scaled and turned copy. Its table faces along z.
#[derive(Clone, Debug)]
pub struct Cut {
    name: String,
    pub(super) shape: Polytope,
}

impl Cut {
    /// A built-in cut: `brilliant` (57 facets), `emerald` (42) or `nine-facet`.
    ///
    /// # Errors
    /// If there is none of this name.
    pub fn named(name: &str) -> Result<Self> {
        let points = match name {
            "brilliant" => brilliant(),
            "emerald" => emerald(),
            "nine-facet" => nine_facet(),
            _ => {
                let help = "a cut is brilliant, emerald, nine-facet, a GemCad .asc file or a mesh";
                return Err(Error::invalid(format!("there is no cut `{name}`")).with_help(help));
            }
        };
        Ok(Self { name: name.into(), shape: Polytope::hull(&points)? })
    }

    /// Reads a GemCad `.asc` design, or a mesh as [`Mesh::read`] does, whose convex hull is taken.
    /// The cut is named after the file.
    ///
    /// # Errors
    /// If the file cannot be read, describes no solid, or is past a [limit](crate::limits).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().file_stem().unwrap_or_default().to_string_lossy();
        mesh::read_file(path.as_ref(), |bytes| Self::parse(&name, bytes))
    }

    /// Reads the contents of a file in any of the formats of [`Cut::read`].
    ///
    /// # Errors
    /// If they describe no solid, or are past a [limit](crate::limits).
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        Self::parse(name, mesh::unpack(bytes.to_vec())?)
    }

    /// The convex hull of `mesh`.
    ///
    /// # Errors
    /// If that is flat, or has more than [`FACETS`](crate::limits::FACETS) facets or vertices.
    pub fn hull(name: &str, mesh: &Mesh) -> Result<Self> {
        Ok(Self { name: name.into(), shape: Polytope::hull(&mesh.points)? })
    }

    /// The file at `name` if there is one, and else the built-in cut.
    pub(crate) fn find(name: &Path) -> Result<Self> {
        let is_bare = name.extension().is_none() && name.components().count() == 1;
        match name.to_str() {
            Some(word) if is_bare && !name.is_file() => Self::named(word),
            _ => Self::read(name),
        }
    }

    fn parse(name: &str, bytes: Vec<u8>) -> Result<Self> {
        match text::decode(bytes.clone()) {
            Ok(text) if !text.contains('\0') && asc::is_design(&text) => {
                Ok(Self { name: name.into(), shape: Polytope::of_planes(&asc::parse(&text)?)? })
            }
            _ => Self::hull(name, &Mesh::parse(bytes)?),
        }
    }

    /// What results call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of its facets.
    pub fn facets(&self) -> usize {
        self.shape.faces.len()
    }

    /// Its volume at the scale one.
    pub fn volume(&self) -> f64 {
        self.shape.volume * self.shape.radius.powi(3)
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
