//! The gem in its stone as an SVG picture, from the side and from above the table.

use itertools::Itertools;
use nalgebra::{Matrix3, Rotation3};

use crate::fit::Gem;
use crate::polytope::{Face, Point, Polytope};
use crate::stone::{Flaw, Stone};

/// The side of one view, and the height of the caption, in pixels.
const VIEW: f64 = 440.0;
const CAPTION: f64 = 44.0;

/// A vertex of the gem this near the stone's surface, as a part of the gem's size, touches it.
const TOUCHING: f64 = 1e-4;

const HEADER: &str = r##"<defs>
<radialGradient id="night" r="75%"><stop stop-color="#1b2a47"/><stop offset="1" stop-color="#090e1b"/></radialGradient>
<radialGradient id="flaw" fx="35%" fy="30%"><stop stop-color="#ffb199"/><stop offset="1" stop-color="#c22b2b"/></radialGradient>
</defs>
<rect width="100%" height="100%" rx="12" fill="url(#night)"/>"##;

/// The picture, with `caption` below it.
pub fn svg(stone: &Stone, gem: &Gem, caption: &str) -> String {
    let (low, high) = stone.hull.extent();
    let centre = (low + high) / 2.0;
    let radius = stone.hull.vertices.iter().map(|u| (u - centre).norm()).fold(0.0, f64::max);
    let view = |(k, elevation): (usize, f64)| {
        let camera = Rotation3::from_euler_angles((elevation - 90.0).to_radians(), 0.0, 0.0)
            * Rotation3::from_euler_angles(0.0, 0.0, 0.14)
            * gem.rotation.inverse().to_rotation_matrix();
        let matrix = camera.matrix() * (0.48 * VIEW / radius);
        let scene =
            scene(&stone.map(&matrix, &centre), &gem.shape.map(|u| matrix * (u - centre)), 0.48 * VIEW);
        let (x, y) = ((k as f64 + 0.5) * VIEW, 0.5 * VIEW);
        format!("<g transform=\"translate({x} {y}) scale(1 -1)\" stroke-linejoin=\"round\">\n{scene}\n</g>")
    };
    let views = [14.0, 90.0].into_iter().enumerate().map(view).join("\n");
    let (width, height) = (2.0 * VIEW, VIEW + CAPTION);
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">
{HEADER}
{views}
<text x="{VIEW}" y="{}" text-anchor="middle" font-family="sans-serif" font-size="16" fill="#c9d6ee">{caption}</text>
</svg>
"##,
        VIEW + 0.45 * CAPTION
    )
}

/// One view, from back to front, of bodies that are seen from the positive z axis.
fn scene(stone: &Stone, gem: &Polytope, radius: f64) -> String {
    let rough = |front: bool| {
        let opacity = if front { 0.3 } else { 0.1 };
        side(&stone.hull, front, |face| {
            let glow = if front { 0.02 + 0.13 * light(face) } else { 0.05 };
            format!(
                r##"fill="#b9c8e6" fill-opacity="{glow:.2}" stroke="#b9c8e6" stroke-opacity="{opacity}" stroke-width="0.6""##
            )
        })
    };
    // The far facets shine through the near ones, which is what makes a gem sparkle.
    let cut = |front: bool| {
        side(gem, front, |face| {
            let sparkle = 0.5 + 0.5 * (9.0 * face.normal.x + 14.0 * face.normal.y).sin();
            let brightness = if front { 0.75 * light(face) + 0.25 * sparkle } else { sparkle };
            let (fill, stroke) = if front { (0.66, 0.85) } else { (0.95, 0.3) };
            format!(
                r##"fill="{}" fill-opacity="{fill}" stroke="#eaf8ff" stroke-opacity="{stroke}" stroke-width="0.7""##,
                blue(brightness)
            )
        })
    };
    let flaws =
        |front: bool| stone.flaws.iter().filter(move |f| is_before(f, gem) == front).map(flaw).join("\n");
    let touching = gem.vertices.iter().filter(|u| stone.hull.height(u) > -TOUCHING * radius);
    let contact =
        |u: &Point| format!(r##"<circle cx="{:.1}" cy="{:.1}" r="3.2" fill="#ffd45e"/>"##, u.x, u.y);
    let contacts = touching.map(contact).join("\n");
    let hidden = format!("<g opacity=\"0.35\">\n{}\n</g>", flaws(false));
    [rough(false), flaws(false), cut(false), cut(true), hidden, flaws(true), rough(true), contacts].join("\n")
}

/// The faces that look towards the viewer, or those that look away.
fn side(polytope: &Polytope, front: bool, style: impl Fn(&Face) -> String) -> String {
    let polygon = |face: &Face| {
        let corners = face.corners.iter().map(|&i| polytope.vertices[i]);
        let points = corners.map(|u| format!("{:.1},{:.1}", u.x, u.y)).join(" ");
        format!(r#"<polygon points="{points}" {}/>"#, style(face))
    };
    polytope.faces.iter().filter(|face| (face.normal.z > 0.0) == front).map(polygon).join("\n")
}

/// Whether `flaw` lies beyond a facet of `gem` that looks towards the viewer.
fn is_before(flaw: &Flaw, gem: &Polytope) -> bool {
    let centre = match flaw {
        Flaw::Ellipsoid { centre, .. } => *centre,
        Flaw::Polytope(polytope) => polytope.centre(),
    };
    gem.faces.iter().any(|face| face.normal.z > 0.0 && face.height(&centre) > 0.0)
}

fn flaw(flaw: &Flaw) -> String {
    match flaw {
        Flaw::Ellipsoid { centre, axes } => {
            // The outline is the unit circle under a Cholesky factor of the projected shape matrix.
            let shape: Matrix3<f64> = axes * axes.transpose();
            let a = shape.m11.sqrt();
            let (b, d) = (shape.m21 / a, (shape.m22 - shape.m21.powi(2) / shape.m11).sqrt());
            let (x, y) = (centre.x, centre.y);
            format!(
                r#"<circle r="1" transform="matrix({a:.1} {b:.1} 0 {:.1} {x:.1} {y:.1})" fill="url(#flaw)"/>"#,
                -d
            )
        }
        Flaw::Polytope(polytope) => side(polytope, true, |face| {
            let fill = blend([160.0, 30.0, 35.0], [255.0, 150.0, 125.0], light(face));
            format!(r##"fill="{fill}" stroke="#ffb199" stroke-width="0.6""##)
        }),
    }
}

/// How brightly a lamp at the upper left lights `face`, from zero to one.
fn light(face: &Face) -> f64 {
    (0.5 + 0.5 * face.normal.dot(&Point::new(-0.5, 0.6, 0.62))).clamp(0.0, 1.0).powi(2)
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
