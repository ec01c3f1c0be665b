//! The grammar of lists, subscripts and index ranges.

use super::cursor::Cursor;
use super::lexer::Kind;
use super::syntax::{Loop, Shape, Subscript, Term};
use crate::base::error::Result;

const CLOSER: &str = "an operator, a comma or a closing bracket";

impl Cursor<'_> {
    /// `[a, b]` or `[a b; c d]`. Only a list without commas is split at its blanks and line ends.
    #[inline(never)]
    pub fn list(&mut self) -> Result<Shape> {
        let is_spaced = !self.ahead(0).has_comma;
        self.take();
        let depth = self.ahead(0).depth;
        let outer = std::mem::replace(&mut self.spaced, is_spaced.then_some(depth));
        let mut rows = vec![Vec::new()];
        loop {
            let (first, term) = (self.at(), self.term()?);
            self.doubt_blanks(first, is_spaced);
            let last = rows.len() - 1;
            rows[last].push(term);
            let has_comma = self.accept(Kind::Comma);
            let ends_row = self.accept(Kind::Break) || is_spaced && self.gap(0).contains('\n');
            if self.accept(Kind::Close(b']')) {
                break;
            } else if ends_row {
                rows.push(Vec::new());
            } else if !has_comma && !self.opens_entry() {
                return Err(self.unexpected(CLOSER));
            }
        }
        self.spaced = outer;
        let is_plain = rows.len() == 1 && (!is_spaced || rows[0].len() == 1);
        Ok(if is_plain { Shape::List(rows.remove(0)) } else { Shape::Rows(rows) })
    }

    /// Whether a blank before the next token parts two entries of a list.
    pub fn opens_entry(&self) -> bool {
        if self.spaced != Some(self.ahead(0).depth) || self.gap(0).is_empty() {
            return false;
        }
        match self.kind() {
            Kind::Plus | Kind::Minus => self.gap(1).is_empty(),
            Kind::Open(b'(') => !self.is_function(self.previous().span),
            _ => true,
        }
    }

    /// Warns of `[1 -2, 3]`, whose entry from token `first` on would be two without the comma.
    fn doubt_blanks(&mut self, first: usize, is_spaced: bool) {
        if let [.., before, sign, after] = self.tokens_from(first)
            && !is_spaced
            && [before.kind, after.kind] == [Kind::Number; 2]
            && matches!(sign.kind, Kind::Plus | Kind::Minus)
            && before.span.end < sign.span.start
            && sign.span.end == after.span.start
        {
            let span = before.span.to(after.span);
            self.warnings.add(span, format!("`{:.40}` is one entry; is a comma missing?", self.source(span)));
        }
    }

    /// Terms between commas, up to and with the bracket `close`. A last comma is allowed.
    pub fn terms(&mut self, close: u8) -> Result<Vec<Term>> {
        self.listed(close, Self::term)
    }

    fn listed<T>(&mut self, close: u8, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(Kind::Comma) && self.kind() != Kind::Close(close) {
            items.push(item(self)?);
        }
        self.expect(Kind::Close(close), CLOSER).map(|_| items)
    }

    /// `[i, 2..n, :]`, or `[i][j]`.
    #[inline(never)]
    pub fn subscripts(&mut self) -> Result<Vec<Subscript>> {
        let mut subscripts = Vec::new();
        while !self.opens_entry() && self.accept(Kind::Open(b'[')) {
            subscripts.extend(self.listed(b']', Self::subscript)?);
        }
        Ok(subscripts)
    }

    fn subscript(&mut self) -> Result<Subscript> {
        if self.accept(Kind::Colon) {
            return Ok(Subscript::All);
        }
        let first = self.term()?;
        let is_range = self.accept(Kind::Dots) || self.accept(Kind::Colon);
        Ok(if is_range { Subscript::Range(Box::new([first, self.term()?])) } else { Subscript::One(first) })
    }

    /// Loops between commas. After a filter, a comma may also bring one more condition.
    #[inline(never)]
    pub fn loops(&mut self) -> Result<Vec<Loop>> {
        let mut loops = Vec::new();
        self.push_loop(&mut loops)?;
        while self.accept(Kind::Comma) {
            match loops.last_mut().filter(|last| !last.filter.is_empty() && !self.is_word(1, &["in"])) {
                Some(Loop { filter, .. }) if filter.len() == 1 => filter[0].push(self.chain(true)?),
                _ => self.push_loop(&mut loops)?,
            }
        }
        Ok(loops)
    }

    /// Reads `i in first..last [where filter]`.
    #[inline(never)]
    pub fn push_loop(&mut self, loops: &mut Vec<Loop>) -> Result<()> {
        let index = self.name("the name of an index")?;
        if !self.accept_word(&["in"]) && !self.accept(Kind::Equals) {
            return Err(self.unexpected("`in`, as in `i in 1..n`"));
        }
        let mut range = Loop { index: Some(index), ..self.index_range()? };
        if range.last.is_none() {
            let help = "write `for i in 1..n`; for all real values write `forall u in [low, high]`";
            return Err(self.error(range.first.span, "an index runs through a range of integers", help));
        }
        while self.accept_word(if range.filter.is_empty() { &["where", "if"] } else { &["or"] }) {
            let mut conditions = vec![self.chain(true)?];
            while self.accept_word(&["and"]) {
                conditions.push(self.chain(true)?);
            }
            range.filter.push(conditions);
        }
        loops.push(range);
        Ok(())
    }

    /// `first..last` (or `first:last`), or a single index.
    pub fn index_range(&mut self) -> Result<Loop> {
        let first = self.term()?;
        let last =
            if self.accept(Kind::Dots) || self.accept(Kind::Colon) { Some(self.term()?) } else { None };
        Ok(Loop { index: None, first, last, filter: Vec::new() })
    }
}
