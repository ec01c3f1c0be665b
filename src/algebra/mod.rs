//! Numbers, intervals, polynomials, and dense and sparse factorizations.

pub(crate) mod graph;
pub(crate) mod interval;
pub(crate) mod linalg;
pub mod poly;
pub(crate) mod rational;
pub(crate) mod sparse;
