//! Triangle meshes, from the files that scanners write.
//!
//! The readers are our own because `tobj`, `stl_io` and `ply-rs` each refuse sound files (continued
//! lines, upper case, other line ends), and the first two do not say where a file is wrong.

mod obj;
mod ply;
pub(super) mod solid;
mod stl;
pub(super) mod words;

use std::fmt::Write;
use std::io::Read;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::Point;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::format::text;

/// A coordinate may be so large that a volume does not overflow.
const LARGEST: f64 = 1e60;

/// How many corners of a polygon that is not convex are tried as the hub of its fan.
const HUBS: usize = 64;

/// A surface of triangles. Equal vertices are merged, and triangles that repeat one are dropped.
#[derive(Clone, Debug, PartialEq)]
pub struct Mesh {
    pub(super) points: Vec<Point>,
    pub(super) triangles: Vec<[u32; 3]>,
}

impl Mesh {
    /// The mesh whose `triangles` count the `vertices` from zero.
    ///
    /// # Errors
    /// If there is no triangle, a vertex is missing or not finite, or the mesh is past a [limit](crate::limits).
    pub fn new(vertices: &[[f64; 3]], triangles: &[[usize; 3]]) -> Result<Self> {
        let mut soup = Soup::default();
        for (k, &vertex) in vertices.iter().enumerate() {
            soup.vertex(vertex).map_err(|error| error.within(&format!("vertex {k}")))?;
        }
        for (k, triangle) in triangles.iter().enumerate() {
            soup.face(triangle).map_err(|error| error.within(&format!("triangle {k}")))?;
        }
        soup.finish()
    }

    /// Reads an OBJ, STL or PLY file, text or binary, gzipped or not. Its contents decide the format.
    ///
    /// # Errors
    /// If the file cannot be read, is no mesh, or is past a [limit](crate::limits).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read_file(path.as_ref(), Self::parse)
    }

    /// Reads the contents of a file in any of the formats of [`Mesh::read`].
    ///
    /// # Errors
    /// If they are no mesh, or are past a [limit](crate::limits).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::parse(unpack(bytes.to_vec())?)
    }

    pub(super) fn parse(bytes: Vec<u8>) -> Result<Self> {
        let soup = if let Some(header) = ply::binary_header(&bytes) {
            ply::parse_binary(&bytes, header)?
        } else if stl::is_binary(&bytes) {
            stl::parse_binary(&bytes)?
        } else {
            let text = decode(bytes)?;
            match &*words::first(&text) {
                "ply" => ply::parse_text(&text)?,
                word if word.starts_with("solid") || word == "facet" => stl::parse_text(&text)?,
                _ => obj::parse(&text)?,
            }
        };
        soup.finish()
    }

    /// The vertices.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        self.points.iter().map(|&point| point.into())
    }

    /// The corners of each triangle, counted from zero.
    pub fn triangles(&self) -> impl ExactSizeIterator<Item = [usize; 3]> {
        self.triangles.iter().map(|triangle| triangle.map(|i| i as usize))
    }

    /// The text of an OBJ file, with every digit.
    pub fn to_obj(&self) -> String {
        let mut text = String::new();
        self.vertices().for_each(|[x, y, z]| _ = writeln!(text, "v {x:?} {y:?} {z:?}"));
        self.triangles().for_each(|[a, b, c]| _ = writeln!(text, "f {} {} {}", a + 1, b + 1, c + 1));
        text
    }

    pub(super) fn corners(&self, triangle: [u32; 3]) -> [Point; 3] {
        triangle.map(|i| self.points[i as usize])
    }

    pub(super) fn map(&self, map: impl Fn(&Point) -> Point) -> Self {
        Self { points: self.points.iter().map(map).collect(), triangles: self.triangles.clone() }
    }
}

/// What `parse` makes of the unpacked file at `path`, which its errors name.
pub(super) fn read_file<T>(path: &Path, parse: impl FnOnce(Vec<u8>) -> Result<T>) -> Result<T> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limits::MESH_FILE_SIZE.most + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::io("read", path, &cause))?;
    unpack(bytes).and_then(parse).map_err(|error| error.in_file(path.display().to_string()))
}

/// A million triangles in a text STL pass the size of other files, so plain ASCII may be larger.
fn is_long(bytes: &[u8]) -> bool {
    bytes.len() as u64 > limits::FILE_SIZE.most
}

pub(super) fn unpack(bytes: Vec<u8>) -> Result<Vec<u8>> {
    if bytes.len() as u64 > limits::MESH_FILE_SIZE.most {
        return Err(limits::MESH_FILE_SIZE.exceeded());
    }
    if is_long(&bytes) { Ok(bytes) } else { text::unpack(bytes) }
}

fn decode(bytes: Vec<u8>) -> Result<String> {
    if !is_long(&bytes) {
        return text::decode(bytes);
    }
    let text = String::from_utf8(bytes).map_err(|_| limits::FILE_SIZE.exceeded())?;
    Ok(text::tidy(&text).unwrap_or(text))
}

/// A mesh while it is read.
#[derive(Default)]
struct Soup {
    points: Vec<Point>,
    triangles: Vec<[u32; 3]>,
}

impl Soup {
    /// Adds a vertex, and returns its number.
    fn vertex(&mut self, vertex: [f64; 3]) -> Result<usize> {
        if let Some(bad) = vertex.iter().find(|x| !(x.abs() <= LARGEST)) {
            return Err(Error::invalid(format!("{bad:e} is no usable coordinate")));
        }
        limits::MESH_VERTICES.check(self.points.len() + 1)?;
        // Adding zero makes -0 equal to 0 bit for bit.
        self.points.push(vertex.map(|x| x + 0.0).into());
        Ok(self.points.len() - 1)
    }

    /// Adds a polygon, as a fan of triangles that does not fold over.
    fn face(&mut self, corners: &[usize]) -> Result<()> {
        let n = corners.len();
        if n < 3 {
            return Err(Error::invalid(format!("a face needs three corners, and this has {n}")));
        }
        if corners.iter().any(|&i| i >= self.points.len()) {
            return Err(Error::invalid(format!("a corner is not among the {} vertices", self.points.len())));
        }
        limits::TRIANGLES.check(self.triangles.len() + n - 2)?;
        let fan = |hub: usize| (1..n - 1).map(move |k| [0, k, k + 1].map(|k| corners[(hub + k) % n]));
        let area = |triangle: [usize; 3]| super::shape::area(&triangle.map(|i| self.points[i]));
        let is_flat = |&hub: &usize| {
            let whole: Point = fan(hub).map(area).sum();
            fan(hub).all(|triangle| area(triangle).dot(&whole) >= -1e-6 * whole.norm_squared())
        };
        let hub = if n == 3 { Some(0) } else { (0..n.min(HUBS)).find(is_flat) };
        let folded = || Error::invalid("this polygon is too far from convex").with_help("save triangles");
        self.triangles.extend(fan(hub.ok_or_else(folded)?).map(|triangle| triangle.map(|i| i as u32)));
        Ok(())
    }

    /// The mesh without equal vertices, or those that no triangle has.
    fn finish(self) -> Result<Mesh> {
        let (mut numbers, mut points) = (FxHashMap::default(), Vec::new());
        let mut triangles = self.triangles;
        triangles.retain_mut(|triangle| {
            let corners @ [a, b, c] = triangle.map(|i| self.points[i as usize]);
            if a == b || b == c || c == a {
                return false;
            }
            *triangle = corners.map(|point| {
                *numbers.entry([point.x, point.y, point.z].map(f64::to_bits)).or_insert_with(|| {
                    points.push(point);
                    points.len() as u32 - 1
                })
            });
            true
        });
        if triangles.is_empty() {
            let help = if self.points.is_empty() {
                "a mesh is an OBJ, STL or PLY file"
            } else {
                "a cloud of points must be made into a surface first"
            };
            return Err(Error::invalid("there is no triangle").with_help(help));
        }
        Ok(Mesh { points, triangles })
    }
}
