//! Lists of alternatives, and what a box of ranges decides about them.

use super::Function::{Abs, Cbrt, Entropy, Sinc, Sqrt};
use super::problem::{Disjunction, Problem};
use super::{Constraint, Expr, Op, Relation};
use crate::algebra::interval::Interval;

/// At least one of these holds, each a list of constraints.
pub(crate) type Alternatives = Vec<Vec<Constraint>>;

/// The most alternatives of one `or`, and the most rows of one of them, that are written out.
const MOST_PARTS: usize = 64;

/// The operands of nested operations `op`; `None` if they are too many.
fn operands<'e>(e: &'e Expr, op: &Op) -> Option<Vec<&'e Expr>> {
    let (mut pending, mut found) = (vec![e], Vec::new());
    while let Some(e) = pending.pop() {
        if e.op() == op {
            pending.extend(e.args().iter().rev())
        } else {
            found.push(e)
        }
        (found.len() <= MOST_PARTS).then_some(())?;
    }
    Some(found)
}

impl Problem {
    /// Makes a disjunction of each `or` with an equation. As `max(-|h|, g) ≥ 0`, no local solve could meet that.
    pub(crate) fn part_alternatives(&mut self) {
        let row = |margin: &Expr| match (margin.op(), margin.args()) {
            (Op::Neg, [size]) if *size.op() == Op::Call(Abs) => Constraint::zero(size.args()[0].clone()),
            _ => Constraint::nonnegative(margin.clone()),
        };
        let parted = |whole: &Constraint| {
            let is_choice = whole.relation == Relation::Nonnegative && *whole.body.op() == Op::Max;
            // In a disjunction, only the alternative that holds would have to be defined.
            (is_choice && whole.body.is_total()).then_some(())?;
            let rows = |all: &Expr| Some(operands(all, &Op::Min)?.into_iter().map(row).collect());
            let alternatives: Alternatives =
                operands(&whole.body, &Op::Max)?.into_iter().map(rows).collect::<Option<_>>()?;
            alternatives
                .iter()
                .flatten()
                .any(|row| row.relation == Relation::Zero)
                .then_some(Disjunction(alternatives))
        };
        self.constraints.retain(|whole| parted(whole).map(|parts| self.disjunctions.push(parts)).is_none());
    }
}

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
