//! Parameters of the discretization methods.

use super::options::options;

options! {
    /// Parameters of the discretization methods.
    DiscretizationOptions "discretization" {
        /// The most iterations of the outer loop.
        max_iterations: usize = 10_000, if 1..;
    }
}
