//! The largest gem in a stone, as a generalized semi-infinite program:
//!
//! ```text
//! maximize s  subject to  u in the stone and outside every flaw,  for all u in c + s R K.
//! ```
//!
//! `K` is the cut, `c` the position, `s` the size and `R` the rotation.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Rotation3, UnitQuaternion};
use polysip::{Builder, Constraint, Domain, Expr, Model, Outcome, Var};

use crate::cuts::Cut;
use crate::polytope::{Point, Polytope};
use crate::stone::{Flaw, Stone};

/// The longest side of the stone in the model. The solver's gap is relative for sizes above one.
const LENGTH: f64 = 12.0;

/// Coefficients are rounded to this many parts of one, which keeps exact arithmetic on them cheap.
const RESOLUTION: f64 = 1e8;

/// How the gem may be turned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Turn {
    /// Not at all.
    Fixed,
    /// About its own axis.
    Axis,
    /// In every way.
    Free,
}

/// The model of one stone and one cut.
pub struct Fit {
    pub model: Model,
    cut: Polytope,
    /// The model sees the point `u` at `frame · (u - origin)`.
    frame: Matrix3<f64>,
    origin: Point,
    stone_volume: f64,
    centre: [Var; 3],
    /// The matrix `s R`.
    pose: [[Expr; 3]; 3],
}

impl Fit {
    /// The model in which the table of the unturned gem faces along `axis`.
    pub fn new(stone: &Stone, cut: &Cut, turn: Turn, axis: &Point) -> polysip::Result<Self> {
        let (low, high) = stone.hull.extent();
        let upside_down = Rotation3::from_euler_angles(PI, 0.0, 0.0);
        let upright = Rotation3::rotation_between(axis, &Point::z()).unwrap_or(upside_down);
        let (frame, origin) = (upright.matrix() * LENGTH / (high - low).max(), (low + high) / 2.0);
        let stone = stone.map(&frame, &origin);
        let stone_volume = stone.hull.volume();

        let mut model = Model::builder();
        let (low, high) = stone.hull.extent();
        let centre = [0, 1, 2].map(|i| model.var_in(format!("c{}", i + 1), low[i].floor(), high[i].ceil()));
        let largest = (stone_volume / cut.shape.volume()).cbrt().ceil();
        let u = ["u1", "u2", "u3"].map(|name| model.var(name));
        let (size, pose) = match turn {
            Turn::Fixed => scaling(&mut model, largest),
            Turn::Axis => turning(&mut model, largest, cut.symmetry),
            Turn::Free => rotating(&mut model, largest, cut.symmetry),
        };
        // Unturned, the gem is a polyhedron with a constant matrix, and `u` is a point of it. Turned,
        // it keeps a constant matrix if `u` is the point of the cut from which that point comes.
        let (in_cut, scale, point) = match turn {
            Turn::Fixed => ([0, 1, 2].map(|i| u[i] - centre[i]), size.clone(), u.map(Expr::from)),
            _ => {
                let image = |i: usize| centre[i] + (0..3).map(|j| &pose[i][j] * u[j]).sum::<Expr>();
                (u.map(Expr::from), Expr::from(1), [0, 1, 2].map(image))
            }
        };
        let facets = cut.shape.faces.iter().map(|f| dot(&f.normal, &in_cut).leq(rounded(f.offset) * &scale));
        let inside = stone.hull.faces.iter().enumerate().map(|(k, face)| {
            dot(&face.normal, &point).leq(rounded(face.offset)).labelled(format!("face {}", k + 1))
        });
        let mut body: Vec<_> = inside.collect();
        for (flaw, k) in stone.flaws.iter().zip(1..) {
            body.push(outside(&mut model, flaw, k, &point).labelled(format!("flaw {k}")));
        }
        model.maximize(size);
        model.forall(facets.fold(Domain::of(u), Domain::such_that), body);
        Ok(Self { model: model.build()?, cut: cut.shape.clone(), frame, origin, stone_volume, centre, pose })
    }

    /// The part of the stone's volume that a gem fills whose objective is `size`.
    pub fn share(&self, size: f64) -> f64 {
        size.powi(3) * self.cut.volume() / self.stone_volume
    }

    /// The gem that `outcome` found, in the coordinates of the stone.
    pub fn gem(&self, outcome: &Outcome) -> Option<Gem> {
        let point = outcome.point.as_ref().filter(|_| outcome.objective > Some(0.0))?;
        let value = |e: Expr| self.model.evaluate(e, point).unwrap_or(f64::NAN);
        let back = self.frame.try_inverse()?;
        let centre = self.origin + back * Point::from_fn(|i, _| value(self.centre[i].into()));
        let pose = back * Matrix3::from_fn(|i, j| value(self.pose[i][j].clone()));
        let size = pose.column(0).norm();
        let rotation = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(pose / size));
        Some(Gem { shape: self.cut.map(|z| centre + pose * z), centre, size, rotation })
    }
}

/// A gem in its stone.
pub struct Gem {
    pub shape: Polytope,
    pub centre: Point,
    pub size: f64,
    pub rotation: UnitQuaternion<f64>,
}

/// The size `s` and the matrix `s I`.
fn scaling(model: &mut Builder, largest: f64) -> (Expr, [[Expr; 3]; 3]) {
    let size = model.var_in("s", 0, largest);
    (size.into(), [0, 1, 2].map(|i| [0, 1, 2].map(|j| size * i32::from(i == j))))
}

/// The size `s` and the matrix `s R` for a turn about the axis. It is linear in `s`, `s cos φ` and `s sin φ`.
fn turning(model: &mut Builder, largest: f64, symmetry: u32) -> (Expr, [[Expr; 3]; 3]) {
    let size = Expr::from(model.var_in("s", 0, largest));
    let [cos, sin] = ["s_cos", "s_sin"].map(|name| Expr::from(model.var_in(name, -largest, largest)));
    model.subject_to((cos.powi(2) + sin.powi(2)).equals(size.powi(2)));
    // Of the turns that look alike, take the smallest.
    let least = rounded((PI / f64::from(symmetry)).cos() - 1.0 / RESOLUTION);
    model.subject_to(cos.clone().geq(least * &size));
    let zero = || Expr::from(0);
    (size.clone(), [[cos.clone(), -&sin, zero()], [sin, cos, zero()], [zero(), zero(), size]])
}

/// The size `s` and the matrix `s R` for any rotation. Both are quadratic in a quaternion of length `√s`.
fn rotating(model: &mut Builder, largest: f64, symmetry: u32) -> (Expr, [[Expr; 3]; 3]) {
    let reach = rounded(largest.sqrt());
    let w = Expr::from(model.var_in("q0", 0, reach));
    let [x, y, z] = ["q1", "q2", "q3"].map(|name| Expr::from(model.var_in(name, -reach, reach)));
    if symmetry > 1 {
        let slope = rounded((PI / f64::from(2 * symmetry)).tan() + 1.0 / RESOLUTION);
        model.subject_to((slope * &w).geq(&z)).subject_to((slope * &w).geq(-&z));
    }
    let [ww, xx, yy, zz] = [&w, &x, &y, &z].map(|q| q.powi(2));
    let pose = [
        [&ww + &xx - &yy - &zz, 2 * (&x * &y - &w * &z), 2 * (&x * &z + &w * &y)],
        [2 * (&x * &y + &w * &z), &ww - &xx + &yy - &zz, 2 * (&y * &z - &w * &x)],
        [2 * (&x * &z - &w * &y), 2 * (&y * &z + &w * &x), &ww - &xx - &yy + &zz],
    ];
    let size = ww + xx + yy + zz;
    model.subject_to(size.clone().leq(largest));
    (size, pose)
}

/// The constraint that `point` does not lie inside `flaw`, the `k`-th one.
fn outside(model: &mut Builder, flaw: &Flaw, k: usize, point: &[Expr; 3]) -> Constraint {
    match flaw {
        Flaw::Ellipsoid { centre, axes } => {
            let from_centre = [0, 1, 2].map(|i| &point[i] - rounded(centre[i]));
            let along = |k: usize| dot(&(axes.column(k) / axes.column(k).norm_squared()), &from_centre);
            (0..3).map(|k| along(k).powi(2)).sum::<Expr>().geq(1)
        }
        Flaw::Polytope(polytope) => {
            // Two convex bodies are apart if some plane `n · (u - centre) = 1` lies between them. With
            // `n` among the decisions the constraint is affine, and the gem's vertices settle it.
            let centre = polytope.centre().map(rounded);
            let reach = (-1.0 / polytope.height(&centre)).ceil();
            let n = [1, 2, 3].map(|i| Expr::from(model.var_in(format!("n{k}[{i}]"), -reach, reach)));
            for vertex in &polytope.vertices {
                model.subject_to(dot(&(vertex - centre), &n).leq(1));
            }
            (0..3).map(|i| &n[i] * (&point[i] - centre[i])).sum::<Expr>().geq(1)
        }
    }
}

fn rounded(x: f64) -> f64 {
    (x * RESOLUTION).round() / RESOLUTION
}

fn dot(a: &Point, u: &[Expr; 3]) -> Expr {
    a.iter().zip(u).map(|(&a, u)| rounded(a) * u).sum()
}
