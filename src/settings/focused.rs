//! Parameters of the bounding-focused methods.

use super::options::options;

options! {
    /// Parameters of the bounding-focused methods.
    FocusedOptions "bounding-focused" {
        /// The size of the discretization up to which `greedy-opt` optimizes all of it.
        opt_points: usize = 3, if 1..;
    }
}
