//! Global optimization of polynomial problems and of problems with quantifiers.

mod error;
mod format;
pub mod limits;

pub use error::{Error, ErrorKind, Location, Result};

pub mod poly;
pub mod linalg;
pub mod sdp;
