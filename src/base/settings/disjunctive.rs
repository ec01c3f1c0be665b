//! Parameters of the disjunctive method.

use super::options::{choice, options};

choice! {
    /// How the disjunctive method goes through its branches.
    BranchSearch {
        /// A tree that branches only where a relaxed optimum calls for it.
        Tree = "tree",
        /// One branch for each tuple of bases: the method `kkt`, on the fastest subsolver.
        Enumeration = "enumeration",
    }
}

options! {
    /// Parameters of the disjunctive method.
    DisjunctiveOptions "kkt, disjunctive, extension" {
        /// How the branches are searched: `tree` or `enumeration`.
        branch_search: BranchSearch = BranchSearch::Tree;
        /// The rounds of cuts, for each basis of a constraint, before the tree branches on its KKT conditions.
        rounds_per_basis: usize = 2;
        /// The most exchange rounds in one branch.
        max_rounds: usize = 1000, if 1..;
    }
}
