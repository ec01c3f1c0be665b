//! Global optimization of polynomial problems and of problems with quantifiers.

mod answer;
mod context;
mod error;
mod format;
mod global;
mod interval;
pub mod limits;
pub mod linalg;
mod local;
mod model;
mod outcome;
pub mod poly;
mod problem;
pub mod sdp;
pub mod settings;
mod solve;

pub use context::{Event, Progress};
pub use error::{Error, ErrorKind, Location, Result};
pub use model::{Class, Constraint, Expr, Model};
pub use outcome::{Branches, Guarantee, Outcome, Point, Status, Stop, Subproblems, WorstCase};
pub use settings::{Method, Settings, Subsolver};
