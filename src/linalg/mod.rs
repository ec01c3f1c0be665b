//! Dense linear algebra on a plain column-major [`Matrix`].
//!
//! faer's generic kernels are instantiated here and nowhere else, inside functions that are not
//! generic, so that they are compiled once.

mod factor;
mod matrix;

pub use factor::{Eigen, Svd};
pub use matrix::Matrix;

/// The inner product of two vectors.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest absolute value of an entry; NaN if one is NaN.
pub fn max_norm(a: &[f64]) -> f64 {
    a.iter().fold(0.0, |largest, a| if a.abs() > largest || a.is_nan() { a.abs() } else { largest })
}
