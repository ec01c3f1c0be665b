//! Sparse multivariate polynomials over exact rationals, floats or any other [`Coefficient`].
//!
//! Variables are numbered from 0, and a polynomial does not know how many there are.
//!
//! ```
//! use polysip::poly::Polynomial;
//!
//! let (x, y) = (Polynomial::<f64>::variable(0), Polynomial::variable(1));
//! let p = (&x - &y).pow(2);
//! assert_eq!(p.evaluate(&[3.0, 1.0]), 4.0);
//! assert_eq!(p.derivative(0).display(&["x", "y"]).to_string(), "2*x - 2*y");
//! ```

mod basis;
mod coefficient;
mod display;
mod monomial;
mod operators;
mod polynomial;

pub use basis::{basis, basis_size};
pub use coefficient::{Coefficient, Rational};
pub use monomial::Monomial;
pub use polynomial::Polynomial;

#[cfg(test)]
mod tests;
