//! Finds the structure of a problem, and rewrites the problem with a way back.

pub(crate) mod align;
pub(crate) mod analysis;
pub(crate) mod components;
pub(crate) mod cones;
pub(crate) mod curvature;
pub(crate) mod defined;
pub(crate) mod elimination;
pub(crate) mod ellipsoid;
pub(crate) mod kinks;
pub(crate) mod lattice;
pub(crate) mod lift;
pub(crate) mod mean;
pub(crate) mod recurrence;
pub(crate) mod rewrite;
pub(crate) mod symmetry;
