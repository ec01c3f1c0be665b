//! A rough stone with its flaws, and a sample of one.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Rotation3};

use crate::polytope::{Point, Polytope};

/// A part of the stone that the gem must avoid.
#[derive(Clone, Debug)]
pub enum Flaw {
    /// The image of the unit ball under `centre + axes · z`.
    Ellipsoid {
        centre: Point,
        axes: Matrix3<f64>,
    },
    Polytope(Polytope),
}

impl Flaw {
    pub fn ball(centre: Point, radius: f64) -> Self {
        Self::Ellipsoid { centre, axes: Matrix3::identity() * radius }
    }

    /// An ellipsoid that is turned about the x, y and z axes in this order, by `degrees`.
    pub fn ellipsoid(centre: Point, radii: Point, degrees: Point) -> Self {
        let angles = degrees.map(f64::to_radians);
        let turn = Rotation3::from_euler_angles(angles.x, angles.y, angles.z);
        Self::Ellipsoid { centre, axes: turn * Matrix3::from_diagonal(&radii) }
    }
}

#[derive(Clone, Debug)]
pub struct Stone {
    pub hull: Polytope,
    pub flaws: Vec<Flaw>,
}

impl Stone {
    /// The image under `u -> matrix · (u - origin)`.
    pub fn map(&self, matrix: &Matrix3<f64>, origin: &Point) -> Self {
        let image = |u: &Point| matrix * (u - origin);
        let flaw = |flaw: &Flaw| match flaw {
            Flaw::Ellipsoid { centre, axes } => {
                Flaw::Ellipsoid { centre: image(centre), axes: matrix * axes }
            }
            Flaw::Polytope(polytope) => Flaw::Polytope(polytope.map(image)),
        };
        Self { hull: self.hull.map(image), flaws: self.flaws.iter().map(flaw).collect() }
    }

    /// A worn octahedral crystal of about 12 mm with `faces` faces, or one less if that is odd. Its
    /// flaws are a bubble, a needle and a small crystal.
    pub fn sample(faces: usize) -> Option<Self> {
        let count = faces / 2 + 2;
        let mut random = fastrand::Rng::with_seed(7);
        let tilt = Rotation3::from_euler_angles(0.2, -0.25, 0.3);
        // Fibonacci's spiral spreads directions evenly. The surface is strictly convex, so every
        // point on it is a vertex.
        let on_surface = |k: usize| {
            let z = 1.0 - (2 * k + 1) as f64 / count as f64;
            let (radius, angle) = ((1.0 - z * z).sqrt(), PI * (3.0 - 5.0_f64.sqrt()) * k as f64);
            let jitter = Point::from_fn(|_, _| random.f64() - 0.5) * 2.0 / (count as f64).sqrt();
            let d = Point::new(radius * angle.cos(), radius * angle.sin(), z) + jitter;
            let norm = d.map(|x| x.abs().powf(1.6)).sum().powf(1.0 / 1.6);
            (tilt * (d / norm).component_mul(&Point::new(7.0, 6.4, 5.2))).map(|x| (x * 1e6).round() / 1e6)
        };
        let hull = Polytope::hull(&(0..count).map(on_surface).collect::<Vec<_>>())?;
        let crystal = [[0.7, 0.1, 0.0], [-0.5, 0.5, -0.1], [-0.2, -0.6, -0.3], [0.0, -0.1, 0.7]];
        let crystal = crystal.map(|corner| Point::from(corner) + Point::new(3.1, 0.3, 2.2));
        let flaws = vec![
            Flaw::ball(Point::new(2.0, -0.9, -1.5), 0.6),
            Flaw::ellipsoid(
                Point::new(-2.6, 1.0, -1.5),
                Point::new(1.2, 0.3, 0.3),
                Point::new(0.0, 35.0, 20.0),
            ),
            Flaw::Polytope(Polytope::hull(&crystal)?),
        ];
        Some(Self { hull, flaws })
    }
}
