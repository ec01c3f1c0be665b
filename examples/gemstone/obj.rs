//! Meshes in Wavefront's OBJ format. Only vertices (`v`) and faces (`f`) matter here.

use std::path::Path;

use itertools::Itertools;

use crate::polytope::{Point, Polytope, enclosed_volume, fan};

/// A mesh that lacks this part of its hull's volume is not convex. Less may be rounding in the file.
const HOLLOW: f64 = 1e-4;

/// The convex hull of the mesh in a file, with a warning on standard error if it is larger than the mesh.
pub fn read(path: &Path) -> Result<Polytope, String> {
    let name = path.display();
    let bytes = std::fs::read(path).map_err(|error| format!("{name}: {error}"))?;
    let (hull, hollow) = parse(&String::from_utf8_lossy(&bytes)).map_err(|why| format!("{name}: {why}"))?;
    if hollow > HOLLOW {
        let percent = 100.0 * hollow;
        eprintln!("warning: {name} is not convex; its hull is used, of which {percent:.2}% is air");
    }
    Ok(hull)
}

/// The convex hull of a mesh, and the part of it that the mesh does not fill.
pub fn parse(text: &str) -> Result<(Polytope, f64), String> {
    let (mut points, mut triangles) = (Vec::new(), Vec::new());
    for (number, line) in text.trim_start_matches('\u{feff}').lines().enumerate() {
        let fault = |why: &str| format!("line {}: {why}", number + 1);
        let mut words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
        match words.next() {
            Some("v") => {
                let numbers = words.map_while(|word| word.parse().ok().filter(|x: &f64| x.is_finite()));
                let (x, y, z) =
                    { numbers }.next_tuple().ok_or_else(|| fault("a vertex needs three numbers"))?;
                points.push(Point::new(x, y, z));
            }
            Some("f") => {
                let corners: Option<Vec<_>> = words.map(|word| corner(word, points.len())).collect();
                triangles.extend(fan(&corners.ok_or_else(|| fault("a corner is no earlier vertex"))?));
            }
            _ => {}
        }
    }
    let hull = Polytope::hull(&points).ok_or("the vertices span no volume")?;
    let is_cloud = triangles.is_empty();
    let filled = if is_cloud { 1.0 } else { enclosed_volume(triangles.into_iter(), &points) / hull.volume() };
    Ok((hull, 1.0 - filled))
}

/// The vertex in a word such as `7`, `7/2/5` or `-1`, after `count` vertices.
fn corner(word: &str, count: usize) -> Option<usize> {
    let index: isize = word.split('/').next()?.parse().ok()?;
    let counted_from = if index < 0 { count } else { 0 };
    counted_from.checked_add_signed(index - isize::from(index >= 0)).filter(|&i| i < count)
}

/// `polytope` as a mesh called `name`.
pub fn write(name: &str, polytope: &Polytope) -> String {
    let vertices = polytope.vertices.iter().map(|u| format!("v {} {} {}\n", u.x, u.y, u.z));
    let corners = polytope.faces.iter().map(|face| face.corners.iter().map(|i| i + 1).join(" "));
    format!("o {name}\n{}f {}\n", { vertices }.join(""), { corners }.join("\nf "))
}
