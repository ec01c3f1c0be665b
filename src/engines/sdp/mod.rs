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
//!
//! ```
//! use polysip::sdp::{Block, Options, Sdp, Status};
//!
//! // Minimize y subject to [y 1; 1 y] ⪰ 0.
//! let mut block = Block::new(2);
//! block.add(Some(0), 0, 0, 1.0);
//! block.add(Some(0), 1, 1, 1.0);
//! block.add(None, 0, 1, 1.0);
//! let mut sdp = Sdp::new(vec![1.0]);
//! sdp.blocks.push(block);
//!
//! let solution = sdp.solve(&Options::default());
//! assert_eq!(solution.status, Status::Optimal);
//! assert!((solution.iterate.y[0] - 1.0).abs() < 1e-7);
//! ```

pub(crate) mod admm;
mod clarabel;
mod elimination;
mod first_order;
mod options;
mod problem;
mod reduced;
mod schur;
mod solution;
pub(crate) mod spectrahedron;
#[cfg(test)]
mod tests;

use elimination::{Elimination, Obstacle};
use reduced::Reduced;

use crate::algebra::linalg::max_norm;

pub use options::{Backend, Monitor, Options};
pub use problem::{Block, Entry, Equation, Sdp, Shape};
pub use solution::{Iterate, Solution, Status};

/// The memory for each entry of a block: the iterates, directions and workspaces, in double-double.
const BYTES_PER_BLOCK_ENTRY: f64 = 360.0;

/// A back end measures in its own scaling, so its claim is rechecked against this many times the tolerance.
const RECHECK_SLACK: f64 = 10.0;

/// The memory for each coefficient, with its copies while it is sorted.
const BYTES_PER_TERM: usize = 100;

impl Sdp {
    /// Solves the program.
    pub fn solve(&self, options: &Options) -> Solution {
        self.solve_with(options, &mut ())
    }

    /// Solves the program under the eyes of a monitor, which can end the solve early.
    pub fn solve_with(&self, options: &Options, monitor: &mut dyn Monitor) -> Solution {
        let refusal = |status| Solution { status, iterate: Iterate::default() };
        if !self.is_valid() {
            return refusal(Status::Invalid);
        }
        let square = |block: &Block| (block.side as f64).powi(if block.diagonal { 1 } else { 2 });
        let numbers: f64 = self.blocks.iter().map(square).sum();
        let room = options.memory_limit as f64 - BYTES_PER_BLOCK_ENTRY * numbers;
        if room < 0.0 || numbers.max(self.cost.len() as f64) > f64::from(u32::MAX) {
            return refusal(Status::TooLarge);
        }
        let mut iterate = Iterate::zero(self);
        if options.backend == Backend::Admm {
            let status = first_order::solve(self, options, monitor, &mut iterate);
            return Solution { status, iterate };
        }
        match self.reduce_and_solve(options, room as usize, monitor, &mut iterate) {
            Status::TooLarge => refusal(Status::TooLarge),
            status => Solution { status, iterate },
        }
    }

    /// `room` is the memory that is left beside the block-diagonal matrices.
    fn reduce_and_solve(
        &self,
        options: &Options,
        room: usize,
        monitor: &mut dyn Monitor,
        iterate: &mut Iterate,
    ) -> Status {
        let elimination = match Elimination::new(self, options.gap, &mut || monitor.is_interrupted()) {
            Ok(elimination) => elimination,
            Err(Obstacle::Interrupted) => {
                iterate.measure(self, 1.0, |_, _| ());
                return Status::Stopped;
            }
            Err(Obstacle::Contradiction(multipliers)) => {
                iterate.multipliers = multipliers;
                iterate.measure(self, 0.0, |_, _| ());
                return Status::PrimalInfeasible;
            }
        };
        let Some(reduced) = Reduced::new(self, elimination, room / BYTES_PER_TERM) else {
            return Status::TooLarge;
        };
        if let Some((variable, cost)) = reduced.unconstrained {
            reduced.ray_along(variable, -1.0 / cost, iterate);
            return Status::DualInfeasible;
        }
        let room = room.saturating_sub(BYTES_PER_TERM * reduced.terms.len());
        let status = if options.backend == Backend::Clarabel && !reduced.cones.is_empty() {
            clarabel::solve(&reduced, options, room, monitor, iterate)
        } else {
            schur::solve(reduced, options, room, monitor, iterate)
        };

        // The back end has not seen the equations, of which elimination may have dropped or blurred some.
        if status == Status::Optimal {
            let violations = self.equations.iter().map(|equation| equation.relative_violation(&iterate.y));
            iterate.primal_residual = violations.fold(iterate.primal_residual, f64::max);
            if !(max_norm(&[iterate.primal_residual, iterate.dual_residual, iterate.gap()])
                <= RECHECK_SLACK * options.gap)
            {
                return Status::Stalled;
            }
        }
        status
    }
}
