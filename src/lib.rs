//! Global optimization of polynomial problems and of problems with quantifiers.
//!
//! State a problem as it stands on paper, and get its global optimum with a bound that proves it.
//! Here is the line that is nearest to u² in the worst case on [0, 1]:
//!
//! ```
//! use polysip::{Domain, Model, Settings, Status};
//!
//! let mut model = Model::builder();
//! let (a, b, error) = (model.var_in("a", -2, 2), model.var_in("b", -2, 2), model.var_in("error", 0, 9));
//! let u = model.var_in("u", 0, 1);
//! let residual = u.powi(2) - (a * u + b);
//! model.minimize(error);
//! model.forall(Domain::of([u]), [error.geq(&residual), error.geq(-&residual)]);
//!
//! let model = model.build()?;
//! let outcome = model.solve(&Settings::default())?;
//! assert_eq!(outcome.status, Status::Optimal);
//! let point = outcome.point.expect("an optimal outcome has a point");
//! assert!((model.evaluate(error, &point).unwrap() - 0.125).abs() < 1e-3);
//! assert!((point.get("a").unwrap() - 1.0).abs() < 1e-2);
//! # Ok::<(), polysip::Error>(())
//! ```
//!
//! The same models can be written in the model language, and read by [`Model::parse`] or
//! [`Model::read`]. A model prints in that language too.
//!
//! ```
//! use polysip::{Model, Settings};
//!
//! let model = Model::parse(
//!     "var x, y in [-2, 2]
//!      maximize x*y
//!      x^2 + y^2 <= 1",
//! )?;
//! let mut settings = Settings::default();
//! settings.gap = 1e-6;
//! let outcome = model.solve(&settings)?;
//! assert!((outcome.bound.unwrap() - 0.5).abs() < 1e-5);
//! println!("{outcome}");
//! # Ok::<(), polysip::Error>(())
//! ```
//!
//! | Class | In a [`Builder`] |
//! | --- | --- |
//! | polynomial and nonlinear programs, with integers or not | [`minimize`](Builder::minimize), [`subject_to`](Builder::subject_to) |
//! | semi-infinite programs, on fixed or moving sets | [`forall`](Builder::forall) |
//! | existence constraints | [`forall_exists`](Builder::forall_exists) |
//! | min-max | [`minimize_max`](Builder::minimize_max) |
//! | bilevel programs | [`argmin`](Builder::argmin) |
//! | matrix inequalities, in any of these | [`Constraint::semidefinite`] |
//! | generalized moment problems | [`measure`](Builder::measure), [`integral`](Builder::integral) |
//!
//! Expressions can be the entries of nalgebra's matrices, and the parts of a [`Complex`].
//!
//! An [`Error`] is for bad input only. An infeasible model, a time limit and numerical trouble are
//! all an [`Outcome`] with its [`Status`]. The library never prints: [`Model::solve_with`] reports
//! progress to a callback, which can also cancel.
//!
//! The layers below are public too: [`poly`] for sparse polynomials, [`moment`] for Lasserre's
//! relaxations and sums of squares, and [`sdp`] for semidefinite programs.

mod algebra;
mod base;
mod certificate;
#[doc(hidden)]
pub mod cli;
mod engines;
mod format;
pub mod gem;
mod global;
mod methods;
mod model;
pub mod moment;
mod presolve;
#[cfg(feature = "python")]
mod python;
#[cfg(test)]
mod testing;

pub use algebra::linalg::Matrix;
pub use algebra::poly;
pub use base::context::{Event, Progress};
pub use base::error::{Error, ErrorKind, Location, Result};
pub use base::outcome::{
    Branch, Branches, Class, Finding, Guarantee, MeasureReport, Outcome, Point, Ray, Status, Stop,
    Subproblems, WorstCase,
};
pub use base::settings::{Method, Settings, Subsolver};
pub use base::{limits, settings};
pub use certificate::check::{Theorem, Verdict, Witness};
pub use engines::sdp;
pub use model::{Builder, Complex, Constraint, Domain, Expr, Measure, Model, Var};
