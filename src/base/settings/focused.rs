//! Parameters of the bounding-focused methods, with the values of Turan, Jäschke and Kannan,
//! Section 5.1, as defaults.

use super::options::{choice, options};

choice! {
    /// What a bounding-focused method adds to its discretization.
    CutKind {
        /// A fixed parameter.
        Constant = "constant",
        /// An affine map from the decision to the parameter, projected onto the parameter's box.
        Affine = "affine",
    }
}

choice! {
    /// How the max-min problem of a bounding-focused method is solved.
    MaxMinSolver {
        /// A bundle method on the value of the inner problem, with its parametric sensitivities.
        Bundle = "bundle",
        /// One local solve, with the inner problem replaced by its optimality conditions.
        Complementarity = "complementarity",
    }
}

options! {
    /// Parameters of the bounding-focused methods.
    FocusedOptions "bounding-focused" {
        /// The kind of cut: `constant` or `affine`.
        cuts: CutKind = CutKind::Constant;
        /// The solver of the max-min problem: `bundle` or `complementarity`.
        max_min: MaxMinSolver = MaxMinSolver::Bundle;
        /// A proposal that raises the bound by less gives way to the plain cut, δ. It is relative for a bound above 1 in size.
        least_gain: f64 = 1e-8, if 0.0..;
        /// Whether that gain is confirmed by a global solve, which convergence needs, or judged by local solves.
        confirm_gain: bool = true;
        /// The iterations in which `greedy-opt` optimizes the whole discretization, K.
        opt_iterations: usize = 3;
        /// The most starting points for a local solve of the inner problem.
        inner_starts: usize = 5, if 1..=1000;
        /// The most steps of the bundle method for one max-min problem.
        bundle_steps: usize = 50;
        /// How sharply the smoothed projection of an affine cut bends, t.
        projection_sharpness: f64 = 100.0, if 1e-6..1e12;
        /// The seed of the random starting points.
        max_min_seed: u64 = 0;
    }
}
