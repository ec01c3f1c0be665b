//! Loops over index ranges, written out.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use num_traits::Zero;

use super::evaluate::{Evaluator, integer};
use super::lexer::Span;
use super::scope::Index;
use super::syntax::{Chain, Comparison, Form, Loop, Shape, Statement, Term};
use super::value::{Entry, Value};
use crate::algebra::poly::Rational;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits;
use crate::model::Op;

impl<'a> AsMut<Evaluator<'a>> for Evaluator<'a> {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

/// Calls `visit` at each step of the nested `loops`, with their indices in scope and appended to `index`.
pub(super) fn each<'a, S: AsMut<Evaluator<'a>>>(
    state: &mut S,
    loops: &[Loop],
    index: &mut Index,
    visit: &mut dyn FnMut(&mut S, &Index) -> Result<()>,
) -> Result<()> {
    // An odometer, so that no number of loops can deepen the stack.
    let (mut running, outer_length, outer_loops) =
        (Vec::with_capacity(loops.len()), index.len(), state.as_mut().loops);
    loop {
        if running.len() == loops.len() {
            visit(state, index)?;
        }
        if !state.as_mut().advance(loops, &mut running, index, [outer_length, outer_loops])? {
            return Ok(());
        }
    }
}

/// One running loop: its remaining steps, the steps of the nest down to it, and the mark of its scope.
type Level = (RangeInclusive<i64>, u64, usize);

/// Loops, with those inside their body.
pub(super) struct Nest<'t>(&'t [Loop], Vec<Nest<'t>>);

impl<'t> Nest<'t> {
    /// The outermost folds of `term`.
    fn in_term(term: &'t Term) -> Vec<Self> {
        let (mut pending, mut found) = (vec![term], Vec::new());
        while let Some(term) = pending.pop() {
            match &term.shape {
                Shape::Fold(_, loops, body) => found.push(Self(loops, Self::in_term(body))),
                _ => pending.extend(term.operands()),
            }
        }
        found
    }

    pub fn of_statements(loops: &'t [Loop], body: &'t [Statement]) -> Self {
        let mut inner = Vec::new();
        for statement in body {
            match &statement.form {
                Form::For(loops, body) => inner.push(Self::of_statements(loops, body)),
                Form::Constraint { alternatives, .. } => {
                    inner.extend(alternatives.iter().flat_map(Chain::terms).flat_map(Self::in_term))
                }
                _ => {}
            }
        }
        Self(loops, inner)
    }
}

impl Evaluator<'_> {
    /// Opens the next of `loops` if there is one, and makes the next step. False after the last.
    #[inline(never)]
    fn advance(
        &mut self,
        loops: &[Loop],
        running: &mut Vec<Level>,
        index: &mut Index,
        outer: [usize; 2],
    ) -> Result<bool> {
        if let Some(range) = loops.get(running.len()) {
            // Only a rectangular nest is sure to have as many steps as the product of its ranges.
            let before =
                running.last().filter(|_| loops.iter().all(|l| l.index.is_none())).map_or(1, |level| level.1);
            let (steps, total) = self.steps(range, before)?;
            running.push((steps, total, self.scope.enter()));
        }
        loop {
            self.loops = outer[1] + running.len();
            let Some(level) = running.len().checked_sub(1) else { return Ok(false) };
            let (steps, _, mark) = &mut running[level];
            self.scope.leave_loop(*mark);
            index.truncate(outer[0] + level);
            let Some(step) = steps.next() else {
                running.pop();
                continue;
            };
            *mark = self.scope.enter();
            index.push(step);
            if let Some(name) = loops[level].index {
                let declared = self.scope.declare(self.source(name), Index::new(), integer(step).into());
                declared.map_err(|error| error.at(self.text, name.range()))?;
            }
            if self.passes(&loops[level].filter)? {
                return Ok(true);
            }
        }
    }

    /// The steps of a loop, within a nest whose outer loops have `outer` steps.
    fn steps(&mut self, range: &Loop, outer: u64) -> Result<(RangeInclusive<i64>, u64)> {
        let (first, end) = (self.integer(&range.first)?, range.last.as_ref().unwrap_or(&range.first));
        let last = if range.last.is_some() { self.integer(end)? } else { first };
        let (count, span) = (i128::from(last) - i128::from(first) + 1, range.first.span.to(end.span));
        // Inside a loop, a range such as `i + 2..n` is meant to run empty.
        if count < 0
            && (self.loops == 0
                || matches!(end.shape, Shape::Integer(_)) && matches!(range.first.shape, Shape::Integer(_)))
        {
            self.warnings.add(span, format!("the range {first}..{last} is empty: an index never runs down"));
        }
        let total = count.max(0).saturating_mul(outer.into());
        limits::ARRAY_SIZE
            .check(total)
            .and_then(|()| self.arithmetic.charge(count.max(0) as usize))
            .map_err(|error| error.at(self.text, span.range()))?;
        Ok((first..=last, total as u64))
    }

    fn passes(&mut self, filter: &[Vec<Chain>]) -> Result<bool> {
        'alternatives: for conditions in filter {
            for chain in conditions {
                for (left, (comparison, right)) in chain.terms().zip(&chain.links) {
                    let order = self.order(left, right)?;
                    let holds = match comparison {
                        Comparison::AtMost | Comparison::Precedes => order.is_le(),
                        Comparison::AtLeast | Comparison::Succeeds => order.is_ge(),
                        Comparison::Equals => order.is_eq(),
                        Comparison::Less => order.is_lt(),
                        Comparison::Greater => order.is_gt(),
                        Comparison::Differs => order.is_ne(),
                    };
                    if !holds {
                        continue 'alternatives;
                    }
                }
            }
            return Ok(true);
        }
        Ok(filter.is_empty())
    }

    /// How two constants compare.
    fn order(&mut self, left: &Term, right: &Term) -> Result<Ordering> {
        let (a, b, span) = (self.real(left)?, self.real(right)?, left.span.to(right.span));
        let ends = [&a, &b].map(|e| e.infinity().map(|sign| sign * f64::INFINITY).or(e.float()));
        self.arithmetic.charge(1)?;
        if let [Some(a), Some(b)] = ends {
            return Ok(a.total_cmp(&b));
        }
        if !a.is_constant() || !b.is_constant() {
            return Err(self.error(span, "a filter compares constants", "use indices and `param`s"));
        }
        let infinite = a.infinity().or(b.infinity().map(|sign| -sign)).map(|sign| sign.total_cmp(&0.0));
        let difference = a - b;
        let exact = infinite.or_else(|| difference.exact_value().map(|q| q.cmp(&Rational::zero())));
        let enclosed = || {
            Some(difference.range(&[]))
                .filter(|range| !range.contains(0.0))
                .map(|range| range.lo.total_cmp(&0.0))
        };
        exact
            .or_else(enclosed)
            .ok_or_else(|| self.error(span, "these constants are too close to compare", "use rationals"))
    }

    /// Refuses a nest with too many steps before its body is evaluated once. Counting them needs
    /// only the outer loops to run.
    #[inline(never)]
    pub fn foresee(&mut self, nest: &Nest<'_>) -> Result<()> {
        if nest.0.len() < 2 && nest.1.is_empty() {
            return Ok(());
        }
        let (arithmetic, mark, warnings) =
            (self.arithmetic.clone(), self.scope.enter(), std::mem::take(&mut self.warnings));
        self.loops += 1;
        let counted = self.count(nest);
        self.scope.leave(mark);
        (self.arithmetic, self.warnings, self.loops) = (arithmetic, warnings, 0);
        // A range may use a name that only the body declares.
        counted.or_else(|error| if error.kind() == ErrorKind::Limit { Err(error) } else { Ok(()) })
    }

    fn count(&mut self, Nest(loops, inner): &Nest<'_>) -> Result<()> {
        let (outer, last) = loops.split_at(loops.len() - usize::from(inner.is_empty()));
        each(self, outer, &mut Index::new(), &mut |this: &mut Self, _| {
            last.iter().try_for_each(|range| this.steps(range, 1).map(drop))?;
            inner.iter().try_for_each(|nest| this.count(nest))
        })
    }

    /// `sum(i in 1..n, term)` and its like.
    #[inline(never)]
    pub fn fold(&mut self, name: Span, loops: &[Loop], term: &Term) -> Result<Value> {
        let op = self.folding(name, loops, term)?;
        let mut values = Vec::new();
        each(self, loops, &mut Index::new(), &mut |this: &mut Self, _| {
            this.value(term).map(|value| values.push(value))
        })?;
        match op {
            Op::Mul if values.is_empty() => Ok(Value::Scalar(Entry::Real(1.into()))),
            Op::Min | Op::Max if values.is_empty() => {
                Err(Error::invalid("the index range is empty, so this has no value"))
            }
            Op::Mul if values.iter().any(Value::is_array) => {
                Err(Error::invalid("the factors of `prod` must be scalars"))
            }
            _ => self.by_elements(&op, &values),
        }
    }

    /// The operation that `name` folds, after a look at the fold as a whole.
    #[inline(never)]
    fn folding(&mut self, name: Span, loops: &[Loop], term: &Term) -> Result<Op> {
        let op = super::calls::builtin(self.source(name)).and_then(super::calls::associative);
        let op =
            op.ok_or_else(|| self.error(name, "this takes no index", "write `sum`, `prod`, `min` or `max`"))?;
        if self.loops == 0 {
            self.foresee(&Nest(loops, Nest::in_term(term)))?;
        }
        let mut indices = loops.iter().filter_map(|range| range.index.map(|index| self.source(index)));
        if matches!(op, Op::Min | Op::Max)
            && let Some(index) = indices.find(|index| !index.starts_with(['i', 'j', 'k', 'l', 'm', 'n']))
            && !self.source(term.span).contains('[')
        {
            let block = format!("{} {index} in [low, high] {{ … }}", self.source(name));
            let remedy =
                format!("for all real values write `{block}`, and for an index use a name from `i` to `n`");
            self.warnings.add(name, format!("`{index}` runs through integers only; {remedy}"));
        }
        Ok(op)
    }
}
