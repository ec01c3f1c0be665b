//! Numerical solvers. Nothing that they return is believed: bounds and points are checked afterwards.

pub(crate) mod conic;
pub(crate) mod lp;
pub(crate) mod nlp;
pub mod sdp;
