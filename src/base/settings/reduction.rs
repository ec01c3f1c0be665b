//! Parameters of the reduction method, with the values of Pereira and Fernandes as defaults.

use super::options::{choice, options};

choice! {
    /// The merit function of the reduction method's line search.
    Merit {
        /// An exponential penalty on each maximizer, with a relaxed Armijo condition.
        E1 = "e1",
        /// An exponential penalty on the largest violation.
        EInfinity = "einf",
    }
}

options! {
    /// Parameters of the reduction method.
    ReductionOptions "reduction" {
        /// The merit function of the line search: `einf` or `e1`.
        merit: Merit = Merit::EInfinity;
        /// The most penalty steps for each reduced problem, n_k.
        inner_steps: usize = 5, if 1..;
        /// The most iterations, k_max.
        reduction_iterations: usize = 100, if 1..;
        /// The seed of the simulated annealing.
        annealing_seed: u64 = 0;
        /// The search for maximizers ends after this many annealing runs that find no new one.
        annealing_repeats: usize = 4, if 1..;
        /// Local maximizers within this of the global maximum are kept, δ_ML.
        maximizer_band: f64 = 5.0, if 0.0..;
        /// How far a maximizer may move within one reduced problem, as a part of its range.
        maximizer_reach: f64 = 0.05, if 1e-3..=1.0;
        /// The slope of the cone that lowers the function around a known maximizer, δ_1.
        stretch_slope: f64 = 100.0, if 0.0..1e100;
        /// The depth of the pit at a known maximizer, δ_2.
        stretch_depth: f64 = 1.0, if 0.0..1e100;
        /// The scale of that pit, κ.
        stretch_scale: f64 = 1e-3, if 1e-100..1e100;
        /// The first radius of the stretched neighbourhood, and its increment, ε_0.
        stretch_radius: f64 = 0.25, if 1e-100..1e100;
        /// Its largest radius, ε_max.
        stretch_radius_max: f64 = 1.0, if 1e-100..1e100;
        /// The growth of the merit function's penalty parameter in each iteration, Γ.
        penalty_growth: f64 = 1.2, if 1.0..1e100;
        /// The largest value of that parameter, μ_max.
        penalty_max: f64 = 1e3, if 1.0..1e100;
        /// The growth of the penalty parameter in each inner step.
        inner_penalty_growth: f64 = 10.0, if 1.0..1e100;
        /// The part of the predicted decrease that a step must achieve, σ.
        armijo: f64 = 1e-4, if 0.0..1.0;
        /// The decay of the increase that the merit function `e1` tolerates, ρ.
        armijo_decay: f64 = 0.95, if 0.0..1.0;
        /// The inner steps end once one is shorter than this, ε_x.
        step_tolerance: f64 = 1e-8, if 0.0..;
        /// The violation at which the method may stop, ε_g.
        violation_tolerance: f64 = 1e-5, if 0.0..;
        /// The merit function's directional derivative at which the method may stop, ε_DE.
        slope_tolerance: f64 = 1e-5, if 0.0..;
    }
}
