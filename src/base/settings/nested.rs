//! Parameters of the bilevel and existence-constrained methods.

use super::options::options;

options! {
    /// Parameters of the bilevel and existence-constrained methods.
    NestedOptions "bilevel, exists" {
        /// How much worse than the best a reply may be in order to lie inside the follower's set, ε_AUX; at most half the regret.
        reply_slack: f64 = 100.0, if 0.0..;
        /// How much worse than the best a reply may be in the probing problem, ε_UBP; it is polished afterwards.
        probing_slack: f64 = 1e-6, if 0.0..;
        /// The first size of a reply's box in `bilevel-box`, as a part of the leader's ranges, d_0.
        box_size: f64 = 1.0, if 1e-12..=1.0;
        /// The factor by which that box shrinks until the reply is feasible on it, d_red.
        box_shrink: f64 = 0.9, if 0.01..=0.99;
        /// Whether `auto` adds the follower's optimality conditions to the lower bound.
        follower_conditions: bool = true;
        /// The relative gap at which the medial problem may return a parameter that has no recourse.
        medial_gap: f64 = 0.1, if 0.0..=1.0;
        /// The most iterations of the medial min-max problem.
        max_medial_iterations: usize = 10_000, if 1..;
        /// Whether the medial problem's recourses follow the parameter. If not they are fixed, as with Falk and Hoffman.
        recourse_rules: bool = true;
    }
}
