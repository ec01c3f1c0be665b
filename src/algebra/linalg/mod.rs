//! Dense linear algebra on a plain column-major [`Matrix`].
//!
//! faer's generic kernels are instantiated here and nowhere else, inside functions that are not
//! generic, so that they are compiled once.

#[cfg(feature = "blas-symbols")]
mod blas;
mod factor;
mod kernels;
mod matrix;
mod pattern;
mod real;
mod supernodal;
mod team;
mod tracker;
mod triangle;

pub(crate) use kernels::{Product, add_multiple, inner, vectorized};
pub use matrix::Matrix;
pub(crate) use pattern::{Panel, Pattern};
pub(crate) use real::{DoubleDouble, Real};
pub(crate) use supernodal::Supernodal;
pub(crate) use team::{Interrupted, Team};
pub(crate) use tracker::{Tracker, eigen_seconds};
pub(crate) use triangle::Triangle;

/// The inner product of two vectors.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The Euclidean distance between two points.
pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// The largest absolute value of an entry; NaN if one is NaN.
pub(crate) fn max_norm(a: &[f64]) -> f64 {
    a.iter().fold(0.0, |largest, a| if a.abs() > largest || a.is_nan() { a.abs() } else { largest })
}

/// An integer with the order of `x`, to sort by.
pub(crate) fn ordered(x: f64) -> u64 {
    if x < 0.0 { !x.to_bits() } else { x.to_bits() | 1 << 63 }
}
