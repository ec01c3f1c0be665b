//! Parameters of the discretization methods. The defaults are the tuned values of Jungen,
//! Zingler, Djelassi and Mitsos, "libDIPS", Table 7.

use std::fmt;
use std::num::ParseFloatError;
use std::str::FromStr;

use super::options::{choice, options};

options! {
    /// Parameters of the discretization methods.
    DiscretizationOptions "discretization" {
        /// The most iterations of the outer loop.
        max_iterations: usize = 10_000, if 1..;
        /// The first restriction of the right-hand side. Tuned is 0.1; on a GSIP it is 5 for rrhs and 1 for gsip-rrhs; with exists it is 0.01 for hybrid.
        restriction: Tunable = Tunable::Tuned, if Above(0.0);
        /// What the restriction is divided by. Tuned is 10; on a GSIP it is 5, and 2 for gsip-rrhs; with exists it is 2 for hybrid.
        restriction_divisor: Tunable = Tunable::Tuned, if Above(1.0);
        /// Below this restriction, the recovery step ends the solve.
        least_restriction: f64 = 1e-9, if 0.0..f64::INFINITY;
        /// No upper bounding until the violation is below this; 0 turns the guard off.
        guard: f64 = 0.01, if 0.0..;
        /// For hybrid: the most oracle problems in a row that end with a cut.
        oracle_cuts: usize = 20;
        /// For gsip-rrhs: the share of the worst violation that the auxiliary problem must keep.
        gsip_alpha: f64 = 0.25, if f64::MIN_POSITIVE..1.0;
        /// What that share is divided by when the auxiliary problem finds no interior point.
        gsip_alpha_divisor: f64 = 1.2, if 1.001..f64::INFINITY;
        /// Whether the constraints of a block have one lower-level problem (shared) or one each (separate).
        lower_level: Sharing = Sharing::Shared;
        /// Whether the constraints of a block have one discretization (shared) or one each (separate).
        discretization: Sharing = Sharing::Shared;
        /// The points on each axis of the first discretization. One means the parameters' `start` values, or else the centre.
        start_points: usize = 0, if 0..=1000;
        /// Whether the subproblems hold the objective between the present bounds.
        bracket: bool = false;
    }
}

choice! {
    /// Whether the constraints of a block have something in common.
    Sharing {
        /// One for all constraints.
        Shared = "shared",
        /// One for each constraint.
        Separate = "separate",
    }
}

/// A number whose default depends on the method and the model's class.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tunable {
    /// The value that the method's authors found best.
    Tuned,
    /// This value.
    Value(f64),
}

impl Tunable {
    pub(crate) fn or(self, tuned: f64) -> f64 {
        if let Self::Value(value) = self { value } else { tuned }
    }
}

impl fmt::Display for Tunable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tuned => f.pad("tuned"),
            Self::Value(value) => value.fmt(f),
        }
    }
}

impl FromStr for Tunable {
    type Err = ParseFloatError;
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text == "tuned" { Ok(Self::Tuned) } else { text.parse().map(Self::Value) }
    }
}

/// The range of a [`Tunable`]: the finite numbers above this one.
struct Above(f64);

impl Above {
    fn contains(&self, tunable: &Tunable) -> bool {
        let value = tunable.or(f64::MAX);
        value > self.0 && value.is_finite()
    }
}

impl fmt::Debug for Above {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}, inf)", self.0)
    }
}
