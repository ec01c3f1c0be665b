//! What a solve is asked, what its stages share, and what it returns.

pub(crate) mod context;
pub(crate) mod error;
pub mod limits;
pub(crate) mod outcome;
pub(crate) mod point;
pub mod settings;
pub(crate) mod threads;
