//! The rows of a linear relaxation, where a problem has many more than can be active at once.
//!
//! The cuts of a discretization are near copies of one another, and each brings nonlinear terms of
//! its own. A region relaxes only those that were violated at a point of it or of its parent.

use super::region::Region;
use crate::global::propagate::Demand;
use crate::model::tape::{Node, Tape};

/// The most times that a region's relaxation is built again with more rows.
pub(super) const MOST_ROUNDS: usize = 3;

/// Whether `demand` is an inequality that would bring nonlinear terms.
fn is_optional(tape: &Tape, demand: &Demand) -> bool {
    let is_linear = match &tape.nodes[demand.node] {
        Node::Linear(sum) => sum.terms.iter().all(|term| term.0 < tape.variables),
        node => *node == Node::Variable,
    };
    !is_linear && demand.range.lo == 0.0 && demand.range.hi == f64::INFINITY
}

impl Region {
    /// How many optional rows a region hands down: enough for a vertex, twice over.
    fn working_size(&self) -> usize {
        2 * self.ranges.len() + 2
    }

    /// Whether leaving out rows pays.
    pub fn has_rows_to_spare(&self, tape: &Tape) -> bool {
        self.demands.iter().filter(|demand| is_optional(tape, demand)).count() > self.working_size()
    }

    /// The demands to relax.
    pub fn working_rows(&self, tape: &Tape) -> Vec<Demand> {
        let is_taken = |demand: &&Demand| !is_optional(tape, demand) || self.working.contains(&demand.node);
        self.demands.iter().filter(is_taken).copied().collect()
    }

    /// Among the rows in the same variables, takes in the one that is most violated at `x`. Tells
    /// whether any was new.
    pub fn take_violated(&mut self, tape: &Tape, x: &[f64]) -> bool {
        let mut values = Vec::new();
        tape.evaluate(x, &mut values);
        let mut worst: Vec<usize> = Vec::new();
        let optional = self.demands.iter().filter(|demand| is_optional(tape, demand));
        for node in optional.map(|demand| demand.node).filter(|&node| !(values[node] >= 0.0)) {
            match worst.iter_mut().find(|other| tape.support(**other) == tape.support(node)) {
                Some(other) if values[node] < values[*other] => *other = node,
                Some(_) => {}
                None => worst.push(node),
            }
        }
        worst.retain(|node| !self.working.contains(node));
        self.working.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        self.working.truncate(self.working_size());
        self.working.extend(&worst);
        !worst.is_empty()
    }
}
