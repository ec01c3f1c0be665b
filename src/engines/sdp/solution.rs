//! What a solve gives back.

use super::{Block, Sdp};
use crate::algebra::linalg::{Matrix, dot, max_norm};

/// A pair of primal and dual points. Neither need be feasible: the residuals say how far they are.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Iterate {
    /// The primal point; in a moment relaxation, the moments.
    pub y: Vec<f64>,
    /// The dual matrix `X` of each block; in a moment relaxation, the Gram matrix. For a diagonal
    /// block it is a single column that holds the diagonal.
    pub x: Vec<Matrix>,
    /// The multiplier `λ` of each equation.
    pub multipliers: Vec<f64>,
    /// `offset + cost'y`.
    pub primal_objective: f64,
    /// `offset - Σ <A_0, X> - Σ λ constant`: a lower bound if the dual residual is zero. Where the
    /// primal is infeasible it grows without limit, and faster than the residual.
    pub dual_objective: f64,
    /// The largest violation of a block or equation at `y`, relative to the size of the constants.
    pub primal_residual: f64,
    /// The largest `|r_i|`, relative to the size of the cost.
    pub dual_residual: f64,
    /// `Σ |r_i|`. Every feasible `y` in `[-1, 1]^m` costs at least `dual_objective` less this, up to rounding.
    pub dual_residual_sum: f64,
    /// The number of steps taken so far.
    pub iterations: usize,
}

impl Iterate {
    /// The origin, in the shape of a program.
    pub(super) fn zero(sdp: &Sdp) -> Self {
        let zero = |block: &Block| Matrix::zeros(block.side, if block.diagonal { 1 } else { block.side });
        Self {
            y: vec![0.0; sdp.cost.len()],
            x: sdp.blocks.iter().map(zero).collect(),
            multipliers: vec![0.0; sdp.equations.len()],
            ..Self::default()
        }
    }

    /// Computes the objectives and the dual residual from the program's own data. `one` is 1 for a point
    /// and 0 for a ray. `choose` sets the multipliers, given the residual without them.
    pub(super) fn measure(&mut self, sdp: &Sdp, one: f64, choose: impl FnOnce(&[f64], &mut [f64])) {
        let mut residual: Vec<f64> = sdp.cost.iter().map(|c| one * c).collect();
        let mut bound = 0.0;
        for (block, x) in sdp.blocks.iter().zip(&self.x) {
            for entry in &block.entries {
                let x = x[(entry.row, if block.diagonal { 0 } else { entry.column })];
                let term = entry.value * if entry.row == entry.column { x } else { 2.0 * x };
                *entry.variable.map_or(&mut bound, |i| &mut residual[i]) -= term;
            }
        }
        if !sdp.equations.is_empty() {
            choose(&residual, &mut self.multipliers);
        }
        for (equation, multiplier) in sdp.equations.iter().zip(&self.multipliers) {
            bound -= multiplier * equation.constant;
            equation.terms.iter().for_each(|&(i, a)| residual[i] -= multiplier * a);
        }
        self.primal_objective = one * sdp.offset + dot(&sdp.cost, &self.y);
        self.dual_objective = one * sdp.offset + bound;
        self.dual_residual = max_norm(&residual) / (1.0 + one * max_norm(&sdp.cost));
        self.dual_residual_sum = residual.iter().map(|r| r.abs()).sum();
    }

    /// The difference of the objectives, relative to their size if that is above 1.
    pub fn gap(&self) -> f64 {
        let (primal, dual) = (self.primal_objective, self.dual_objective);
        (primal - dual).abs() / primal.abs().min(dual.abs()).max(1.0)
    }
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Residuals and gap are within the tolerance.
    Optimal,
    /// No `y` is feasible: `x` and `multipliers` are a ray, along which the dual objective rises by 1
    /// and the dual equations stay as they are.
    PrimalInfeasible,
    /// The dual has no feasible point: `y` is a ray along which the cost falls by 1.
    DualInfeasible,
    /// The monitor ended the solve; the iterate is the last one.
    Stopped,
    /// Rounding errors or the limit on iterations ended the solve; the iterate is the best one.
    Stalled,
    /// The solve would pass the memory limit and was not started; the iterate is empty.
    TooLarge,
    /// An index is out of range or a number is not finite; the iterate is empty.
    Invalid,
}

/// The result of a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended, and thus what the iterate means.
    pub status: Status,
    /// The final points.
    pub iterate: Iterate,
}
