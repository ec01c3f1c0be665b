//! Moment-SOS relaxations of polynomial problems (Lasserre's hierarchy), and SOS programs.
//!
//! To minimize `f` on the [`Set`] where `gᵢ ≥ 0` and `hⱼ = 0`, the [`Relaxation`] of order `k` seeks
//! the largest `λ` with
//!
//! ```text
//! f - λ = σ₀ + Σ σᵢ gᵢ + Σ τⱼ hⱼ,      each σ a sum of squares, each term of degree ≤ 2k.
//! ```
//!
//! Its dual looks for [`Moments`] `y_α`, which stand for the integrals of `x^α` over a probability
//! measure on the minimizers. An [`SosProgram`] asks for the same identity with unknown coefficients.
//!
//! ```
//! use polysip::moment::{Relaxation, Set};
//! use polysip::poly::Polynomial;
//!
//! let x = Polynomial::<f64>::variable(0);
//! let f = x.pow(4) - x.pow(2).scale(&2.0);
//! let solution = Relaxation::new(&f, &Set::new().range(0, -2.0, 2.0), 2)?.solve(&Default::default());
//! assert!((solution.bound.unwrap() + 1.0).abs() < 1e-6);
//! assert_eq!(solution.moments.ranks(), [1, 2, 2]);
//! assert_eq!(solution.moments.atoms().unwrap().len(), 2);
//! # Ok::<(), polysip::Error>(())
//! ```

// The stages, in order: `plan` groups the variables and estimates the size, `layout` chooses the
// bases, `cone` writes the matrices, `relaxation` adds the objective, `bound` checks an iterate.
mod basis;
mod bound;
mod cone;
mod echelon;
mod extraction;
mod frame;
mod isotypic;
mod layout;
mod model;
mod moments;
mod plan;
mod relaxation;
mod set;
mod sos;
mod sparsity;
#[cfg(test)]
mod tests;
mod unknown;

pub use basis::Basis;
pub use bound::{Decomposition, Squares};
pub(crate) use model::{check_expansion, polynomial_form, to_unit_box, unit_box};
pub use moments::Moments;
pub(crate) use plan::Plan;
pub use plan::{Size, Structure};
pub(crate) use relaxation::Objective;
pub use relaxation::{Relaxation, Solution};
pub use set::{Real, Set};
pub use sos::{Nonnegativity, SosProgram, SosSolution, SosStatus};
pub(crate) use sparsity::SignSymmetry;
pub use unknown::Unknown;

/// A polynomial whose coefficients are known to lie in intervals.
pub(crate) type Enclosed = crate::algebra::poly::Polynomial<crate::algebra::interval::Interval>;
