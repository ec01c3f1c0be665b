//! Parameters of the disjunctive method.

use super::options::options;

options! {
    /// Parameters of the disjunctive method.
    DisjunctiveOptions "disjunctive, extension" {
        /// The most exchange rounds in one branch.
        max_rounds: usize = 1000, if 1..;
    }
}
