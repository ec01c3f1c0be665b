//! The grammar of declared names, and of the blocks that bind them.

use super::cursor::Cursor;
use super::lexer::{Kind, is_infinity};
use super::syntax::{Binder, Declared, Quantified, Shape};
use crate::base::error::{Error, Result};

impl Cursor<'_> {
    /// Whether `max` or `min` opens a block here, and is no name and no keyword of an objective.
    pub fn opens_worst_case(&self) -> bool {
        if self.ahead(1).kind != Kind::Word || !self.is_word(0, &["min", "max"]) {
            return false;
        }
        let after = if self.ahead(2).kind == Kind::Open(b'[') { self.past_bracket(2) } else { 2 };
        let follows_objective =
            self.at() > 0 && super::statements::sense(self.source(self.previous().span)).is_some();
        follows_objective
            || !self.is_word(1, &["in"])
                && (matches!(self.ahead(after).kind, Kind::Comma | Kind::Open(b'{'))
                    || self.is_word(
                        after,
                        &["in", "integer", "binary", "complex", "symmetric", "start", "where"],
                    )
                    || self.previous().kind == Kind::Colon && self.is_word(after, &["s.t."]))
    }

    #[inline(never)]
    pub fn worst_case(&mut self) -> Result<Shape> {
        let maximize = self.is_word(0, &["max"]);
        self.take();
        // A block takes several times the stack of a bracket.
        let block = self.nested_by(8, Self::quantified)?;
        Ok(Shape::WorstCase { maximize, block: Box::new(block) })
    }

    pub fn quantified(&mut self) -> Result<Quantified> {
        let domain = self.domain()?;
        Ok(Quantified { body: self.braced()?, ..domain })
    }

    /// `BINDERS [where CONDITIONS]`
    pub fn domain(&mut self) -> Result<Quantified> {
        let binders = self.separated(Self::binder)?;
        let conditions = if self.accept_word(&["where"]) || self.accept_subject_to() {
            self.nested(|cursor| cursor.separated(Self::statement))?
        } else {
            Vec::new()
        };
        Ok(Quantified { binders, conditions, body: Vec::new() })
    }

    #[inline(never)]
    pub fn binder(&mut self) -> Result<Binder> {
        let mut binder = Binder { names: self.separated(Self::declared)?, ..Binder::default() };
        let mut ends_in_term = false;
        loop {
            let is_free = binder.low.is_none() && binder.high.is_none() && binder.choices.is_empty();
            let (word, before) = (self.source(self.span()).to_ascii_lowercase(), self.at());
            match (self.kind(), &*word) {
                (_, "integer") if !binder.integer => binder.integer = self.accept(Kind::Word),
                (_, "binary" | "bin") if is_free && !binder.binary => binder.binary = self.accept(Kind::Word),
                (_, "complex") if !binder.complex => binder.complex = self.accept(Kind::Word),
                (_, "symmetric") if !binder.symmetric => binder.symmetric = self.accept(Kind::Word),
                _ if is_free && !binder.binary && self.accept_word(&["in"]) => self.range(&mut binder)?,
                (_, "start") if binder.start.is_none() => binder.start = Some((self.take(), self.term()?).1),
                (Kind::AtLeast | Kind::AtMost, _)
                    if ends_in_term || binder.binary || !binder.choices.is_empty() =>
                {
                    break;
                }
                (Kind::AtLeast, _) if binder.low.is_none() => {
                    binder.low = Some((self.take(), self.term()?).1)
                }
                (Kind::AtMost, _) if binder.high.is_none() => {
                    binder.high = Some((self.take(), self.term()?).1)
                }
                _ => break,
            }
            ends_in_term = self.at() > before + 1 && !matches!(&*word, "in" | "∈" | "∊");
        }
        self.misdeclared(ends_in_term).map_or(Ok(binder), Err)
    }

    /// The error for a declaration that goes on in the manner of another language.
    fn misdeclared(&self, after_term: bool) -> Option<Error> {
        let (message, help) = match self.kind() {
            Kind::AtMost | Kind::AtLeast => ("a declaration has a second range", super::cursor::RANGE_FORM),
            Kind::Less | Kind::Greater => return self.unsupported_comparison(),
            Kind::Equals => {
                ("a variable has no fixed value", "write `param` for a constant, or `start` for a guess")
            }
            Kind::Word if !after_term && !self.is_word(0, &["where", "s.t.", "such", "subject"]) => (
                "expected a comma, `integer`, `in` or `start`",
                "declare names as in `x, y in [0, 1]`, and put the body of a block in braces",
            ),
            _ => return None,
        };
        Some(self.error(self.span(), message, help))
    }

    /// `[low, high]`, whose infinite end may have a round bracket; or `{a, b, …}`.
    fn range(&mut self, binder: &mut Binder) -> Result<()> {
        let help = "write `[low, high]`, with `inf` for an open end; a name without a range is free";
        let open = self.span();
        if self.accept(Kind::Open(b'{')) {
            return self.terms(b'}').map(|choices| binder.choices = choices);
        }
        let is_open = self.kind() == Kind::Open(b'(')
            && self.ahead(1).kind == Kind::Minus
            && is_infinity(self.source(self.ahead(2).span));
        if !is_open && self.kind() != Kind::Open(b'[') {
            return Err(self.error(open, "expected a range in square brackets", help));
        }
        let end = self.past_bracket(0) - 1;
        let is_round =
            self.ahead(end).kind == Kind::Close(b')') && is_infinity(self.source(self.ahead(end - 1).span));
        self.take();
        let mut ends = self.terms(if is_round { b')' } else { b']' })?;
        if ends.len() != 2 {
            let comma = ends.iter().find_map(|end| self.decimal_comma_after(end));
            return Err(comma
                .unwrap_or_else(|| self.error(open.to(self.previous().span), "a range has two ends", help)));
        }
        (binder.high, binder.low) = (ends.pop(), ends.pop());
        Ok(())
    }

    pub fn declared(&mut self) -> Result<Declared> {
        let (name, mut indices) = (self.name("a name")?, Vec::new());
        if self.accept(Kind::Open(b'[')) {
            self.separated(|cursor| match cursor.is_word(1, &["in"]) {
                true => cursor.push_loop(&mut indices),
                false => cursor.index_range().map(|range| indices.push(range)),
            })?;
            self.expect(Kind::Close(b']'), "`]`")?;
        }
        Ok(Declared { name, indices })
    }
}
