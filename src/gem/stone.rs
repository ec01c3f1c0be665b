//! A rough stone with its flaws.

use std::f64::consts::PI;
use std::path::Path;

use nalgebra::Rotation3;
use rustc_hash::FxHashMap;

use super::Point;
use super::cut::polytope::Polytope;
use super::mesh::Mesh;
use super::shape::{Ellipsoid, FARTHEST, Forbidden, Obstacle, Surface, area};
use crate::algebra::interval::Interval;
use crate::base::error::{Error, Result};

/// A closed surface, which need not be convex, and the flaws that a gem must avoid.
#[derive(Clone, Debug)]
pub struct Stone {
    /// The obstacles have the point `u` at `(u - origin) / unit`, which puts the stone in the unit ball.
    pub(super) origin: Point,
    pub(super) unit: f64,
    /// In that frame: its box, its volume, and its surface followed by the flaws.
    pub(super) extent: [Interval; 3],
    pub(super) content: f64,
    pub(super) obstacles: Vec<Obstacle>,
    /// For the picture, the mesh of each obstacle that has one. Closed ones face outward.
    pub(super) meshes: Vec<Mesh>,
    pub(super) notes: Vec<String>,
}

impl Stone {
    /// The stone that `mesh` encloses, whichever way its triangles face.
    ///
    /// # Errors
    /// If the mesh has a hole, with its place, or encloses no volume.
    pub fn new(mut mesh: Mesh) -> Result<Self> {
        let shells = mesh.orient()?;
        let (low, high) = corners(&mesh.points);
        let (origin, unit) = ((low + high) / 2.0, (high - low).norm() / 2.0);
        let empty = || Error::invalid("the surface encloses no volume");
        if unit < 1e-60 {
            return Err(empty());
        }
        let mut mesh = mesh.map(|u| (u - origin) / unit);
        let surface = Surface::new(&mesh);
        let content = face_outward(&mut mesh, &shells, &surface);
        if !(content > 1e-9) {
            return Err(empty());
        }
        let (low, high) = corners(&mesh.points);
        let extent = [0, 1, 2].map(|i| Interval::new(low[i] - 1e-15, high[i] + 1e-15));
        let obstacles = vec![Obstacle::Surface(surface, Forbidden::Outside)];
        Ok(Self { origin, unit, extent, content, obstacles, meshes: vec![mesh], notes: Vec::new() })
    }

    /// The stone in a file that [`Mesh::read`] takes.
    ///
    /// # Errors
    /// As for [`Mesh::read`] and [`Stone::new`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(Mesh::read(&path)?).map_err(|error| error.in_file(path.as_ref().display().to_string()))
    }

    /// A worn octahedral crystal of about 12 mm, with a bubble, a needle and a small crystal in it.
    pub fn sample() -> Self {
        sample().expect("the sample is sound")
    }

    /// Adds a flaw of any shape. A closed mesh is a solid; any other is a sheet, such as a crack.
    ///
    /// # Errors
    /// If it reaches so far from the stone that its unit must be another.
    pub fn add_flaw(&mut self, mut mesh: Mesh) -> Result<()> {
        let shells = mesh.orient();
        let mut mesh = mesh.map(|u| (u - self.origin) / self.unit);
        self.check_place(corners(&mesh.points))?;
        let surface = Surface::new(&mesh);
        let side = match shells {
            Ok(shells) => {
                face_outward(&mut mesh, &shells, &surface);
                Forbidden::Inside
            }
            Err(_) => {
                self.notes
                    .push(format!("flaw {} is not closed, so it counts as a sheet", self.obstacles.len()));
                Forbidden::Neither
            }
        };
        self.obstacles.push(Obstacle::Surface(surface, side));
        self.meshes.push(mesh);
        Ok(())
    }

    /// Adds a flaw that is a ball.
    ///
    /// # Errors
    /// As for [`Stone::add_ellipsoid`].
    pub fn add_ball(&mut self, centre: [f64; 3], radius: f64) -> Result<()> {
        self.add_ellipsoid(centre, [radius; 3], [0.0; 3])
    }

    /// Adds a flaw that is an ellipsoid, turned by `degrees` about the x, y and z axes in this order.
    ///
    /// # Errors
    /// If a number is not finite, a radius is not positive, or the flaw reaches far from the stone.
    pub fn add_ellipsoid(&mut self, centre: [f64; 3], radii: [f64; 3], degrees: [f64; 3]) -> Result<()> {
        let radii = Point::from(radii) / self.unit;
        if !(centre.iter().chain(&radii).chain(&degrees).all(|x| x.is_finite()) && radii.min() > 1e-30) {
            return Err(Error::invalid("a ball or an ellipsoid needs finite numbers and positive radii"));
        }
        let centre = (Point::from(centre) - self.origin) / self.unit;
        self.check_place((centre.add_scalar(-radii.max()), centre.add_scalar(radii.max())))?;
        let [x, y, z] = degrees.map(|angle| (angle % 360.0).to_radians());
        let turn = Rotation3::from_euler_angles(x, y, z).into_inner();
        self.obstacles.push(Obstacle::Ellipsoid(Ellipsoid { centre, radii, turn }));
        Ok(())
    }

    /// The volume, flaws included.
    pub fn volume(&self) -> f64 {
        self.content * self.unit.powi(3)
    }

    /// Checks the box of the next flaw.
    fn check_place(&mut self, (low, high): (Point, Point)) -> Result<()> {
        let number = self.obstacles.len();
        if !(low.amax().max(high.amax()) <= FARTHEST) {
            let message = format!("flaw {number} reaches over {FARTHEST} times as far as the stone");
            return Err(Error::invalid(message).with_help("give both in the same unit and frame"));
        }
        if (0..3).any(|i| high[i] < self.extent[i].lo || low[i] > self.extent[i].hi) {
            self.notes.push(format!("flaw {number} lies outside the stone"));
        }
        Ok(())
    }
}

/// The least and the greatest coordinates of some points.
pub(super) fn corners(points: &[Point]) -> (Point, Point) {
    let start = (Point::repeat(f64::INFINITY), Point::repeat(f64::NEG_INFINITY));
    points.iter().fold(start, |(low, high), u| (low.inf(u), high.sup(u)))
}

/// Turns each of the `shells` of a closed mesh so that it faces away from the solid, and returns the
/// volume of that. The shell of a cavity faces inward.
fn face_outward(mesh: &mut Mesh, shells: &[u32], surface: &Surface) -> f64 {
    // For each shell, its signed volume and its largest triangle.
    let mut sums: FxHashMap<u32, (f64, Point, Point)> = FxHashMap::default();
    for (&triangle, &shell) in mesh.triangles.iter().zip(shells) {
        let corners = mesh.corners(triangle);
        let (normal, (volume, largest, middle)) = (area(&corners), sums.entry(shell).or_default());
        *volume += corners[0].dot(&normal) / 3.0;
        if normal.norm_squared() > largest.norm_squared() {
            (*largest, *middle) = (normal, corners.iter().sum::<Point>() / 3.0);
        }
    }
    let is_inward = |(volume, normal, middle): &(f64, Point, Point)| {
        let holds = |side: f64| surface.holds(&(middle + normal.try_normalize(0.0)? * side), normal);
        // Where the two sides agree, the triangle is a double wall and tells nothing.
        holds(1e-9).filter(|&front| holds(-1e-9) == Some(!front)).unwrap_or(*volume < 0.0)
    };
    let turned: FxHashMap<u32, bool> = sums.iter().map(|(&shell, sum)| (shell, is_inward(sum))).collect();
    mesh.triangles
        .iter_mut()
        .zip(shells)
        .filter(|(_, shell)| turned[shell])
        .for_each(|(own, _)| own.reverse());
    sums.iter().map(|(shell, sum)| if turned[shell] { -sum.0 } else { sum.0 }).sum()
}

fn sample() -> Result<Stone> {
    let count = 62;
    let mut random = fastrand::Rng::with_seed(7);
    let tilt = Rotation3::from_euler_angles(0.2, -0.25, 0.3);
    // Fibonacci's spiral spreads directions evenly.
    let on_surface = |k: usize| {
        let z = 1.0 - (2 * k + 1) as f64 / count as f64;
        let (radius, angle) = ((1.0 - z * z).sqrt(), PI * (3.0 - 5.0_f64.sqrt()) * k as f64);
        let jitter = Point::from_fn(|_, _| random.f64() - 0.5) * 2.0 / (count as f64).sqrt();
        let d = Point::new(radius * angle.cos(), radius * angle.sin(), z) + jitter;
        let norm = d.map(|x| x.abs().powf(1.6)).sum().powf(1.0 / 1.6);
        (tilt * (d / norm).component_mul(&Point::new(7.0, 6.4, 5.2))).map(|x| (x * 1e6).round() / 1e6)
    };
    let hull = |points: &[Point]| Polytope::hull(points).map(|own| own.mesh(|v| own.centre + v * own.radius));
    let mut stone = Stone::new(hull(&(0..count).map(on_surface).collect::<Vec<_>>())?)?;
    stone.add_ball([2.0, -0.9, -1.5], 0.6)?;
    stone.add_ellipsoid([-2.6, 1.0, -1.5], [1.2, 0.3, 0.3], [0.0, 35.0, 20.0])?;
    let crystal = [[0.7, 0.1, 0.0], [-0.5, 0.5, -0.1], [-0.2, -0.6, -0.3], [0.0, -0.1, 0.7]];
    stone.add_flaw(hull(&crystal.map(|corner| Point::from(corner) + Point::new(3.1, 0.3, 2.2)))?)?;
    Ok(stone)
}
