//! Parameters of the reduction method.

use super::options::options;

options! {
    /// Parameters of the reduction method.
    ReductionOptions "reduction" {
        /// The most inner steps for each reduced problem.
        inner_steps: usize = 5, if 1..;
    }
}
