//! The methods and subsolvers.

use super::options::choice;

choice! {
    /// A solution method.
    Method {
        /// Chosen from the model's structure; takes every class.
        Auto = "auto",
        /// The Moment-SOS hierarchy, for polynomial problems without a quantifier.
        Moment = "moment",
        /// Interval branch and bound, for problems without a quantifier.
        Interval = "interval",
        /// The branches of `kkt`, searched as a tree.
        Disjunctive = "disjunctive",
        /// Feasible extensions alone, for polynomial GSIPs.
        Extension = "extension",
        /// One sum-of-squares program per order, for polynomial SIPs that are affine in the decision.
        Sos = "sos",
        /// Adds the worst parameter in each round.
        BlankenshipFalk = "blankenship-falk",
        /// Restriction of the right-hand side.
        Rrhs = "rrhs",
        /// Bisection on the objective.
        Oracle = "oracle",
        /// Restriction of the right-hand side, steered by the oracle.
        Hybrid = "hybrid",
        /// Restriction of the right-hand side for GSIPs.
        GsipRrhs = "gsip-rrhs",
        /// Adds the parameter that raises the bound most.
        Greedy = "greedy",
        /// Adds the worst parameter, then the one that raises the bound most.
        TwoGreedy = "2greedy",
        /// Optimizes the whole discretization while it is small, then goes on greedily.
        GreedyOpt = "greedy-opt",
        /// Optimizes the whole discretization in each round.
        Opt = "opt",
        /// Discretization for min-max problems.
        FalkHoffman = "falk-hoffman",
        /// Discretization for bilevel programs, with an auxiliary problem.
        Bilevel = "bilevel",
        /// Discretization for bilevel programs, with a box of validity for each reply.
        BilevelBox = "bilevel-box",
        /// The local reduction method for SIPs.
        Reduction = "reduction",
        /// The KKT method of Hu, Nie and Zhong on Moment-SOS and Clarabel, for polynomial problems on polyhedra `A u >= b(x)`.
        Kkt = "kkt",
    }
}

choice! {
    /// The global solver for subproblems without a quantifier.
    Subsolver {
        /// The method's own: `fastest` for `auto` and `disjunctive`, `moment` for `kkt`, else `moment-first`.
        Auto = "auto",
        /// Moment-SOS for every polynomial subproblem.
        Moment = "moment",
        /// Interval branch and bound for every subproblem.
        Interval = "interval",
        /// Moment-SOS for a polynomial subproblem, joined by intervals only where the hierarchy gives up.
        MomentFirst = "moment-first",
        /// Both in turn, each for as long as the other has worked.
        Fastest = "fastest",
    }
}

/// The method that solves a semidefinite program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The Schur back end, which is the faster at every size measured. The method `kkt` takes Clarabel.
    #[default]
    Auto,
    /// The Clarabel solver. Its memory grows with the fourth power of a block's side.
    Clarabel,
    /// A primal-dual method on the Schur complement.
    Schur,
    /// A first-order method, for programs with too many variables for a Schur complement. It reaches
    /// fewer digits, and recognizes no infeasible program.
    Admm,
}
