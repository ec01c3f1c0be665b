//! The gem in its translucent stone as an SVG picture, from above the table and from two sides.

use itertools::Itertools;
use nalgebra::{Matrix3, Rotation3};
use rustc_hash::FxHashMap;

use super::shape::{Ellipsoid, Obstacle, Triangle, area};
use super::stone::corners;
use super::{Mesh, Outcome, Point, Stone};

/// The side of one view, and the height of the caption, in pixels.
const VIEW: f64 = 380.0;
const CAPTION: f64 = 44.0;

/// The camera's elevation over the girdle and its azimuth, in degrees.
const CAMERAS: [(f64, f64); 3] = [(90.0, 0.0), (14.0, 8.0), (14.0, 98.0)];

/// A finer mesh is drawn with fewer triangles than this.
const DRAWN: usize = 1600;

const HEADER: &str = r##"<defs>
<radialGradient id="night" r="75%"><stop stop-color="#1b2a47"/><stop offset="1" stop-color="#090e1b"/></radialGradient>
<radialGradient id="flaw" fx="35%" fy="30%"><stop stop-color="#ffb199"/><stop offset="1" stop-color="#c22b2b"/></radialGradient>
</defs>
<rect width="100%" height="100%" rx="12" fill="url(#night)"/>"##;

/// A flat convex face: its normal of length one, and its corners counterclockwise.
type Face = (Point, Vec<Point>);

/// What is drawn, in one frame.
#[derive(Default)]
struct Drawing {
    stone: Vec<Face>,
    gem: Vec<Face>,
    flaws: Vec<Face>,
    ellipsoids: Vec<Ellipsoid>,
    contacts: Vec<Point>,
}

impl Stone {
    /// A picture of the largest gem of `outcome` in this stone, with the flaws in red and the contacts in yellow.
    pub fn to_svg(&self, outcome: &Outcome) -> String {
        let faces = |mesh: &Mesh| simplified(mesh).into_iter().filter_map(face).collect_vec();
        let round =
            |obstacle: &Obstacle| if let Obstacle::Ellipsoid(own) = obstacle { Some(*own) } else { None };
        let mut drawing = Drawing {
            stone: faces(&self.meshes[0]),
            flaws: self.meshes[1..].iter().flat_map(faces).collect(),
            ellipsoids: self.obstacles.iter().filter_map(round).collect(),
            ..Drawing::default()
        };
        let (mut upright, mut caption) = (Matrix3::identity(), "no gem".to_string());
        if let Some(gem) = outcome.gem() {
            let inner = |u: &Point| (u - self.origin) / self.unit;
            drawing.gem = facets(&gem.mesh.map(inner));
            drawing.contacts = gem.contacts.iter().map(|&u| inner(&u.into())).collect();
            // The rows of the rotation become columns, which inverts it.
            upright = Matrix3::from(gem.rotation);
            let name = outcome.ranking[0]
                .cut
                .replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace(char::is_control, "");
            let weight = gem.carats.map_or(String::new(), |carats| format!(", {carats:.2} ct"));
            let (found, most) = (100.0 * gem.fraction, outcome.percent_bound());
            caption =
                format!("{name}{weight}: yield {found:.3}%, and no placement yields more than {most:.3}%");
        }
        let cameras = CAMERAS.map(|(elevation, azimuth)| {
            let tilt = Rotation3::from_euler_angles((elevation - 90.0).to_radians(), 0.0, 0.0);
            tilt * Rotation3::from_euler_angles(0.0, 0.0, azimuth.to_radians()) * upright
        });
        let boxes =
            cameras.map(|camera| corners(&self.meshes[0].points.iter().map(|u| camera * u).collect_vec()));
        let zoom =
            0.92 * VIEW / boxes.iter().fold(0.0, |most, (low, high)| (high - low).xy().max().max(most));
        let view = |k: usize| {
            let body = drawing.seen(&cameras[k], &((boxes[k].0 + boxes[k].1) / 2.0), zoom).svg();
            let (x, y) = ((k as f64 + 0.5) * VIEW, 0.5 * VIEW);
            format!(
                "<g transform=\"translate({x} {y}) scale(1 -1)\" stroke-linejoin=\"round\">\n{body}\n</g>"
            )
        };
        let (views, width, height) = ((0..3).map(view).join("\n"), 3.0 * VIEW, VIEW + CAPTION);
        let (x, y) = (0.5 * width, VIEW + 0.5 * CAPTION);
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">
{HEADER}
{views}
<text x="{x}" y="{y}" text-anchor="middle" font-family="sans-serif" font-size="17" fill="#c9d6ee">{caption}</text>
</svg>
"##
        )
    }
}

impl Drawing {
    /// The drawing in pixels, as seen from the positive z axis after the turn `camera`.
    fn seen(&self, camera: &Matrix3<f64>, middle: &Point, zoom: f64) -> Self {
        let at = |u: &Point| (camera * u - middle) * zoom;
        let faces = |faces: &[Face]| {
            let moved =
                faces.iter().map(|(normal, corners)| (camera * normal, corners.iter().map(at).collect()));
            moved.sorted_by(|a: &Face, b| mean(a).z.total_cmp(&mean(b).z)).collect()
        };
        let round = |own: &Ellipsoid| Ellipsoid {
            centre: at(&own.centre),
            radii: own.radii * zoom,
            turn: camera * own.turn,
        };
        Self {
            stone: faces(&self.stone),
            gem: faces(&self.gem),
            flaws: faces(&self.flaws),
            ellipsoids: self.ellipsoids.iter().map(round).collect(),
            contacts: self.contacts.iter().map(at).collect(),
        }
    }

    /// The layers from back to front.
    fn svg(&self) -> String {
        let side = |faces: &[Face], front: bool, shared: &str, style: &dyn Fn(&Point) -> String| {
            let shown = faces.iter().filter(|face| (face.0.z > 0.0) == front);
            format!("<g {shared}>\n{}\n</g>", shown.map(|face| polygon(face, &style(&face.0))).join("\n"))
        };
        // The finer the mesh, the fainter its edges.
        let edges = (4.0 / (self.stone.len() as f64).sqrt()).min(0.3);
        let rough = |front: bool| {
            let opacity = if front { edges } else { edges / 3.0 };
            let shared = format!(
                r##"fill="#b9c8e6" stroke="#b9c8e6" stroke-opacity="{opacity:.2}" stroke-width=".6""##
            );
            let glow = |normal: &Point| if front { 0.01 + 0.2 * light(normal) } else { 0.05 };
            side(&self.stone, front, &shared, &|normal| format!(r#"fill-opacity="{:.2}""#, glow(normal)))
        };
        // The far facets shine through the near ones, which is what makes a gem sparkle.
        let cut = |front: bool| {
            let (fill, stroke) = if front { (0.66, 0.85) } else { (0.95, 0.3) };
            let shared = format!(
                r##"fill-opacity="{fill}" stroke="#eaf8ff" stroke-opacity="{stroke}" stroke-width=".7""##
            );
            side(&self.gem, front, &shared, &|normal| {
                let sparkle = 0.5 + 0.5 * (9.0 * normal.x + 14.0 * normal.y).sin();
                format!(
                    r#"fill="{}""#,
                    blue(if front { 0.75 * light(normal) + 0.25 * sparkle } else { sparkle })
                )
            })
        };
        let dot =
            |u: &Point| format!(r##"<circle cx="{:.1}" cy="{:.1}" r="3.2" fill="#ffd45e"/>"##, u.x, u.y);
        let (behind, contacts) = (self.flaws(false), self.contacts.iter().map(dot).join("\n"));
        let hidden = format!("<g opacity=\"0.35\">\n{behind}\n</g>");
        [rough(false), behind, cut(false), cut(true), hidden, self.flaws(true), rough(true), contacts]
            .join("\n")
    }

    /// The flaws that lie beyond a facet that looks towards the viewer, or the others.
    fn flaws(&self, front: bool) -> String {
        let is_shown = |u: &Point| {
            self.gem.iter().any(|(n, corners)| n.z > 0.0 && n.dot(&(u - corners[0])) > 0.0) == front
        };
        // A sheet is seen from both sides.
        let flat = |face: &Face| {
            let fill =
                blend([160.0, 30.0, 35.0], [255.0, 150.0, 125.0], light(&(face.0 * face.0.z.signum())));
            polygon(face, &format!(r#"fill="{fill}" stroke="{fill}" stroke-width=".5""#))
        };
        let faces = self.flaws.iter().filter(|face| is_shown(&mean(face))).map(flat);
        faces.chain(self.ellipsoids.iter().filter(|own| is_shown(&own.centre)).map(ellipse)).join("\n")
    }
}

fn face(triangle: Triangle) -> Option<Face> {
    Some((area(&triangle).try_normalize(0.0)?, triangle.to_vec()))
}

fn mean((_, corners): &Face) -> Point {
    corners.iter().sum::<Point>() / corners.len() as f64
}

/// The facets of a gem, each of which its mesh lists as one fan.
fn facets(mesh: &Mesh) -> Vec<Face> {
    let mut faces: Vec<Face> = Vec::new();
    for next in mesh.triangles.iter().filter_map(|&triangle| face(mesh.corners(triangle))) {
        match faces.last_mut() {
            Some((normal, corners)) if corners[0] == next.1[0] && normal.dot(&next.0) > 1.0 - 1e-7 => {
                corners.push(next.1[2])
            }
            _ => faces.push(next),
        }
    }
    faces
}

/// The triangles of `mesh`, or about [`DRAWN`] that remain when the vertices in each cube of a grid are merged.
fn simplified(mesh: &Mesh) -> Vec<Triangle> {
    let all = mesh.triangles.iter().map(|&triangle| mesh.corners(triangle));
    if mesh.triangles.len() <= DRAWN {
        return all.collect();
    }
    let side = (3.0 * all.clone().map(|own| area(&own).norm()).sum::<f64>() / DRAWN as f64).sqrt();
    let cube = |u: &Point| [u.x, u.y, u.z].map(|x| (x / side).floor() as i64);
    let mut sums: FxHashMap<[i64; 3], (Point, f64)> = FxHashMap::default();
    for u in &mesh.points {
        let (sum, count) = sums.entry(cube(u)).or_default();
        (*sum, *count) = (*sum + u, *count + 1.0);
    }
    let cubes = all.map(|own| own.map(|u| cube(&u))).filter(|[a, b, c]| a != b && b != c && c != a);
    cubes.unique().map(|cubes| cubes.map(|cube| sums[&cube].0 / sums[&cube].1)).collect()
}

fn polygon((_, corners): &Face, style: &str) -> String {
    let points = corners.iter().map(|u| format!("{:.1},{:.1}", u.x, u.y)).join(" ");
    format!(r#"<polygon points="{points}" {style}/>"#)
}

/// The outline is the unit circle under a Cholesky factor of the projected shape matrix.
fn ellipse(Ellipsoid { centre, radii, turn }: &Ellipsoid) -> String {
    let shape = turn * Matrix3::from_diagonal(&radii.component_mul(radii)) * turn.transpose();
    let (a, x, y) = (shape.m11.sqrt(), centre.x, centre.y);
    let (b, d) = (shape.m21 / a, -(shape.m22 - shape.m21.powi(2) / shape.m11).max(0.0).sqrt());
    format!(r#"<circle r="1" transform="matrix({a:.1} {b:.1} 0 {d:.1} {x:.1} {y:.1})" fill="url(#flaw)"/>"#)
}

/// How brightly a lamp at the upper left lights a face with this `normal`, from zero to one.
fn light(normal: &Point) -> f64 {
    (0.5 + 0.5 * normal.dot(&Point::new(-0.5, 0.6, 0.62))).clamp(0.0, 1.0).powi(2)
}

/// A colour from deep blue through azure to nearly white.
fn blue(brightness: f64) -> String {
    let (deep, azure, ice) = ([10.0, 48.0, 140.0], [56.0, 168.0, 240.0], [236.0, 251.0, 255.0]);
    if brightness < 0.5 {
        blend(deep, azure, 2.0 * brightness)
    } else {
        blend(azure, ice, 2.0 * brightness - 1.0)
    }
}

fn blend(from: [f64; 3], to: [f64; 3], part: f64) -> String {
    let [r, g, b] = [0, 1, 2].map(|i| (from[i] + part * (to[i] - from[i])).round() as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}
