//! Gemstone cutting: the largest gem of a given cut in a scanned stone, with a bound on every other.
//!
//! ```
//! use polysip::Status;
//! use polysip::gem::{Cut, Settings, Stone, Turn};
//!
//! // `Stone::read` takes an OBJ, STL or PLY file, and `Cut::read` a GemCad design.
//! let (stone, cut) = (Stone::sample(), Cut::named("brilliant")?);
//! let mut settings = Settings::default();
//! settings.turn = Turn::Fixed;
//! let outcome = stone.place(&[cut], &settings)?;
//! assert_eq!(outcome.status, Status::Optimal);
//! let gem = outcome.gem().expect("an optimal outcome has a gem");
//! assert!((gem.fraction - 0.238).abs() < 1e-3);
//! assert!(outcome.volume_bound <= 1.001 * gem.volume);
//! # Ok::<(), polysip::Error>(())
//! ```
//!
//! This is a generalized semi-infinite program: maximize `s` such that every point of `c + s R K`
//! is in the stone and in no flaw, for the cut `K`, a centre `c` and a rotation `R`.

mod cut;
mod mesh;
mod outcome;
mod picture;
mod place;
mod search;
mod settings;
mod shape;
mod stone;

pub use cut::Cut;
pub use mesh::Mesh;
pub use outcome::{Candidate, Gem, Outcome};
pub use settings::{Settings, Turn};
pub use stone::Stone;

type Point = nalgebra::Vector3<f64>;
