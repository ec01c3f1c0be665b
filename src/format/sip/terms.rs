//! The grammar of expressions.
//!
//! ```text
//! term    = product { (+ | -) product }
//! product = signed { (* | /) signed }
//! signed  = { + | - } atom [superscript] [^ signed]
//! atom    = number | name | name[terms] | name(terms) | name(loops, term) | (term) | [terms]
//! ```

use super::cursor::Cursor;
use super::lexer::{Kind, Span, lowered};
use super::syntax::{Loop, Shape, Term};
use crate::base::error::Result;
use crate::format::number;
use crate::model::Expr;

impl Cursor<'_> {
    pub fn term(&mut self) -> Result<Term> {
        let first = self.product()?;
        if !matches!(self.kind(), Kind::Plus | Kind::Minus) {
            return Ok(first);
        }
        let start = first.span;
        let mut terms = vec![first];
        while let sign @ (Kind::Plus | Kind::Minus) = self.kind() {
            let at = self.take();
            let term = self.product()?;
            terms.push(if sign == Kind::Plus {
                term
            } else {
                self.since(at, Shape::Negative(Box::new(term)))
            });
        }
        Ok(self.since(start, Shape::Sum(terms)))
    }

    fn product(&mut self) -> Result<Term> {
        let first = self.signed()?;
        if !matches!(self.kind(), Kind::Times | Kind::Divide) {
            return Ok(first);
        }
        let start = first.span;
        let mut factors = Vec::with_capacity(2);
        factors.push((false, first));
        while let operator @ (Kind::Times | Kind::Divide) = self.kind() {
            self.take();
            factors.push((operator == Kind::Divide, self.signed()?));
        }
        Ok(self.since(start, Shape::Product(factors)))
    }

    fn signed(&mut self) -> Result<Term> {
        let (start, mut negative) = (self.span(), false);
        while let sign @ (Kind::Plus | Kind::Minus) = self.kind() {
            self.take();
            negative ^= sign == Kind::Minus;
        }
        let base = self.span();
        let mut term = self.atom()?;
        if self.kind() == Kind::Superscript {
            let exponent = self.literal(&lowered(self.source(self.span())))?;
            term = self.since(base, Shape::Power(Box::new([term, exponent])));
        }
        if self.accept(Kind::Caret) {
            let exponent = self.nested(Self::exponent)?;
            term = self.since(base, Shape::Power(Box::new([term, exponent])));
        }
        Ok(if negative { self.since(start, Shape::Negative(Box::new(term))) } else { term })
    }

    /// What follows `^`, which may stand in braces as in TeX.
    fn exponent(&mut self) -> Result<Term> {
        if self.accept(Kind::Open(b'{')) { self.enclosed(b'}') } else { self.signed() }
    }

    fn enclosed(&mut self, close: u8) -> Result<Term> {
        let term = self.term()?;
        self.expect(Kind::Close(close), "an operator or a closing bracket")?;
        Ok(term)
    }

    fn atom(&mut self) -> Result<Term> {
        let start = self.span();
        if self.kind() == Kind::Number {
            let literal = self.source(start);
            return if literal.is_ascii() {
                self.literal(literal)
            } else {
                self.literal(&literal.replace('−', "-"))
            };
        }
        let shape = if self.accept(Kind::Open(b'(')) {
            return self.enclosed(b')');
        } else if self.accept(Kind::Open(b'[')) {
            Shape::List(self.terms(b']')?)
        } else if !self.accept(Kind::Word) {
            return Err(self.unexpected("a number, a name or `(`"));
        } else if self.accept(Kind::Open(b'[')) {
            let mut indices = self.terms(b']')?;
            while self.accept(Kind::Open(b'[')) {
                indices.extend(self.terms(b']')?);
            }
            Shape::Element(start, indices)
        } else if self.accept(Kind::Open(b'(')) {
            self.call(start)?
        } else {
            Shape::Name
        };
        Ok(self.since(start, shape))
    }

    /// What follows `name(`. A fold may also be written as in Julia: `sum(x[i] for i in 1..n)`.
    fn call(&mut self, name: Span) -> Result<Shape> {
        let (mut loops, mut arguments) = (Vec::new(), Vec::new());
        while self.is_word(1, &["in"]) {
            loops.push(self.index_loop()?);
            self.expect(Kind::Comma, "`,` and then the term, as in `sum(i in 1..n, x[i])`")?;
        }
        let first = self.term()?;
        if loops.is_empty() && self.accept_word(&["for"]) {
            loops = self.separated(Self::index_loop)?;
        }
        if !loops.is_empty() {
            self.expect(Kind::Close(b')'), "an operator or a closing bracket")?;
            return Ok(Shape::Fold(name, loops, Box::new(first)));
        }
        arguments.push(first);
        while self.accept(Kind::Comma) {
            arguments.push(self.term()?);
        }
        self.expect(Kind::Close(b')'), "an operator, a comma or a closing bracket")?;
        Ok(Shape::Call(name, arguments))
    }

    /// Terms between commas, up to and with the bracket `close`. A last comma is allowed.
    pub fn terms(&mut self, close: u8) -> Result<Vec<Term>> {
        let mut terms = vec![self.term()?];
        while self.accept(Kind::Comma) && self.kind() != Kind::Close(close) {
            terms.push(self.term()?);
        }
        self.expect(Kind::Close(close), "an operator, a comma or a closing bracket")?;
        Ok(terms)
    }

    /// `i in first..last`
    pub fn index_loop(&mut self) -> Result<Loop> {
        let index = self.expect(Kind::Word, "the name of an index")?;
        if !self.accept_word(&["in"]) && !self.accept(Kind::Equals) {
            return Err(self.unexpected("`in`, as in `i in 1..n`"));
        }
        let range = self.index_range()?;
        if range.last.is_none() {
            let help = "write `for i in 1..n`; for all real values write `forall u in [low, high]`";
            return Err(self.error(range.first.span, "an index runs through a range of integers", help));
        }
        Ok(Loop { index: Some(index), ..range })
    }

    /// `first..last` (or `first:last`), or a single index.
    pub fn index_range(&mut self) -> Result<Loop> {
        let first = self.term()?;
        let last =
            if self.accept(Kind::Dots) || self.accept(Kind::Colon) { Some(self.term()?) } else { None };
        Ok(Loop { index: None, first, last })
    }

    /// Takes the next token, a number that reads as `literal`.
    fn literal(&mut self, literal: &str) -> Result<Term> {
        let span = self.take();
        let shape = match literal.parse() {
            Ok(integer) => Shape::Integer(integer),
            Err(_) => Shape::Number(Expr::rational(
                number::parse(literal).map_err(|error| self.locate(error, span))?,
            )),
        };
        Ok(Term { span, shape })
    }

    fn since(&self, start: Span, shape: Shape) -> Term {
        Term { span: start.to(self.previous().span), shape }
    }
}
