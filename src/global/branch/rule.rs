//! What a tree bounds its regions by, after propagation and the Taylor form.

use super::region::Region;
use super::split::Evidence;
use super::worker::Shared;

/// A moment relaxation as a bounding rule.
pub(crate) trait MomentRule: Send + Sync {
    /// Raises the bound of `region`, and says in `evidence` where to split it. Returns the estimated seconds.
    fn round(&self, region: &mut Region, shared: &Shared, evidence: &mut Evidence) -> f64;

    /// The estimated seconds of that.
    fn round_cost(&self) -> f64;

    /// The estimated seconds until its bound at the root is worth a look.
    fn root_cost(&self) -> f64 {
        self.round_cost()
    }
}

/// The rules of one tree.
#[derive(Default)]
pub(crate) struct Rules {
    /// Whether the linear relaxation is solved.
    pub linear: bool,
    pub moments: Option<Box<dyn MomentRule>>,
}
