//! Parameters of the bilevel and existence-constrained methods.

use super::options::options;

options! {
    /// Parameters of the bilevel and existence-constrained methods.
    NestedOptions "bilevel, exists" {
        /// The most iterations of the medial min-max problem.
        max_medial_iterations: usize = 1000, if 1..;
    }
}
