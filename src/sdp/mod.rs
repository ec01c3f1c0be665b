//! Block semidefinite programs.
//!
//! The primal is to minimize `offset + c'y` subject to `S_k(y) = A_k0 + Σ y_i A_ki ⪰ 0` for each block
//! and `e_j(y) = 0` for each equation. The dual looks for matrices `X_k ⪰ 0`, multipliers `λ_j` and the
//! largest `bound` in the identity
//!
//! ```text
//! offset + c'y - bound = Σ <X_k, S_k(y)> + Σ λ_j e_j(y) + r'y     for all y,
//! ```
//!
//! with residual `r = 0`. In a moment relaxation `y` holds the moments and `X_k` are the Gram matrices.

mod options;
mod problem;
mod solution;

pub use options::{Backend, Monitor, Options};
pub use problem::{Block, Entry, Equation, Sdp, Shape};
pub use solution::{Iterate, Solution, Status};

impl Sdp {
    /// Solves the program.
    pub fn solve(&self, options: &Options) -> Solution {
        self.solve_with(options, &mut ())
    }

    /// Solves the program under the eyes of a monitor, which can end the solve early.
    pub fn solve_with(&self, _options: &Options, _monitor: &mut dyn Monitor) -> Solution {
        Solution { status: Status::Invalid, iterate: Iterate::default() }
    }
}
