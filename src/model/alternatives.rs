//! Lists of alternatives, and what a box of ranges decides about them.

use super::Function::{Abs, Cbrt, Entropy, Sinc, Sqrt};
use super::{Constraint, Expr, Op, Relation};
use crate::algebra::interval::Interval;

/// At least one of these holds, each a list of constraints.
pub(crate) type Alternatives = Vec<Vec<Constraint>>;

impl Constraint {
    /// Whether the constraint holds, if that is the same wherever it is defined on `ranges`.
    pub(crate) fn truth_on(&self, ranges: &[Interval]) -> Option<bool> {
        let value = self.body.range(ranges);
        let (always, never) = match self.relation {
            Relation::Nonnegative => (value.lo >= 0.0, value.hi < 0.0),
            Relation::Positive => (value.lo > 0.0, value.hi <= 0.0),
            Relation::Zero => (value == Interval::ZERO, !value.contains(0.0)),
        };
        (always || never).then_some(!never)
    }
}

impl Expr {
    /// Alternatives that cover the points of `ranges` at which the expression is defined, but
    /// [`Expr::derivative`] does not describe it all around, as the `chosen` variables move.
    pub(crate) fn kinks(&self, chosen: impl Fn(usize) -> bool, ranges: &[Interval]) -> Alternatives {
        let mut found = Vec::new();
        self.reduce(|node, _: &[()]| {
            let vanishing = match (node.op(), node.args()) {
                (Op::Call(Abs | Sqrt | Cbrt | Entropy | Sinc) | Op::Pow | Op::Powi(0), [a, ..]) => a.clone(),
                (Op::Min | Op::Max, [a, b]) => a - b,
                _ => return,
            };
            if node.mentions(&chosen) && vanishing.range(ranges).contains(0.0) {
                found.push(vec![Constraint::zero(vanishing)]);
            }
        });
        found
    }
}
