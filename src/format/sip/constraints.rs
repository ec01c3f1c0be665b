//! From comparisons as written to constraints: by elements, along chains, and across `or`.

use super::evaluate::Evaluator;
use super::lexer::Span;
use super::scope::{Index, display_name, indices};
use super::syntax::{Chain, Comparison, Form, Shape, Statement, Term};
use super::value::Value;
use crate::base::error::Result;
use crate::model::{Constraint, Expr, Op};

/// The name of a constraint, and the subscripts that tell its copies apart.
pub(super) struct Label<'a>(pub &'a str, pub Index);

impl Label<'_> {
    /// The label of the element `index`.
    pub fn text(&self, index: &[i64]) -> String {
        display_name(self.0, &[&self.1, index].concat())
    }
}

impl Evaluator<'_> {
    /// The constraints that say that one of `alternatives` holds.
    pub fn constraints(
        &mut self,
        alternatives: &[Chain],
        label: Option<&Label<'_>>,
    ) -> Result<Vec<Constraint>> {
        if let [chain] = alternatives {
            return self.chain(chain, label);
        }
        let mut margins = Vec::new();
        for chain in alternatives {
            let parts: Vec<Expr> = self.chain(chain, None)?.iter().map(Constraint::margin).collect();
            if parts.iter().any(|part| part.matrix().is_some()) {
                let message = "a matrix inequality cannot be an alternative";
                return Err(self.error(chain.first.span, message, "solve one model for each alternative"));
            }
            margins.push(if parts.is_empty() {
                0.into()
            } else {
                self.arithmetic.chain(&Op::Min, &parts)?
            });
            if !parts.iter().all(Expr::is_total) {
                let warning = "where this alternative is undefined, the whole constraint fails";
                self.warnings.add(chain.first.span, warning.into());
            }
        }
        let body = self.arithmetic.chain(&Op::Max, &margins)?;
        Ok(vec![Constraint { label: label.map(|label| label.text(&[])), ..Constraint::nonnegative(body) }])
    }

    fn chain(&mut self, chain: &Chain, label: Option<&Label<'_>>) -> Result<Vec<Constraint>> {
        let (mut constraints, mut left) = (Vec::new(), self.value(&chain.first)?);
        for (before, (comparison, term)) in chain.terms().zip(&chain.links) {
            let sides = [left, self.value(term)?];
            if matches!(comparison, Comparison::Succeeds | Comparison::Precedes) {
                let larger = usize::from(*comparison == Comparison::Precedes);
                let stated = sides[larger].succeeds(&sides[1 - larger], &mut self.arithmetic);
                let stated =
                    stated.map_err(|error| error.at(self.text, before.span.to(term.span).range()))?;
                constraints.push(Constraint { label: label.map(|label| label.text(&[])), ..stated });
                [_, left] = sides;
                continue;
            }
            let lengths =
                sides.iter().map(Value::lengths).find(|lengths| !lengths.is_empty()).unwrap_or_default();
            let mut places = indices(lengths.iter().map(|&length| 1..=length as i64).collect());
            let stated = Value::each(&sides, |pair| {
                let (larger, smaller) = if *comparison == Comparison::AtMost { (1, 0) } else { (0, 1) };
                let own = pair[larger].compare(
                    &pair[smaller],
                    *comparison == Comparison::Equals,
                    &mut self.arithmetic,
                )?;
                let label = label.and_then(|label| Some(label.text(&places.next()?)));
                constraints.extend(
                    own.into_iter().map(|constraint| Constraint { label: label.clone(), ..constraint }),
                );
                Ok(())
            });
            stated.map_err(|error| error.at(self.text, before.span.to(term.span).range()))?;
            [_, left] = sides;
        }
        Ok(constraints)
    }

    /// Warns of `0 <= x, y <= 1`, which on paper gives both names both ends.
    #[inline(never)]
    pub fn doubt_pair(&mut self, statements: [&Statement; 2]) {
        fn sides(statement: &Statement) -> Option<(&Term, Comparison, &Term)> {
            let Form::Constraint { alternatives, .. } = &statement.form else { return None };
            let [Chain { first, links }] = &alternatives[..] else { return None };
            if let [(comparison, second)] = &links[..] { Some((first, *comparison, second)) } else { None }
        }
        let [Some((low, comparison, x)), Some((y, again, high))] = statements.map(sides) else { return };
        let is_name = |term: &Term| matches!(term.shape, Shape::Name | Shape::Element(..));
        let between = Span { start: x.span.end, end: y.span.start };
        let is_listed = self.source(between).trim_matches([' ', '\t']) == ","
            && self.source(x.span) != self.source(y.span);
        if is_listed && comparison == again && comparison != Comparison::Equals && is_name(x) && is_name(y) {
            let is_constant =
                |value: Value| value.entries().iter().all(|entry| entry.satisfies(Expr::is_constant));
            if [low, high].into_iter().all(|end| self.value(end).is_ok_and(is_constant)) {
                let [first, second] =
                    [low.span.to(x.span), y.span.to(high.span)].map(|span| self.source(span));
                let reading = format!("`{first:.40}, {second:.40}` is two constraints, with one end each");
                self.warnings.add(
                    low.span,
                    format!("{reading}; write a chain for each name, or put them on two lines"),
                );
            }
        }
    }
}
