//! The grammar of expressions.
//!
//! ```text
//! term    = product { (+ | -) product }
//! product = signed { (* | / | .* | ./) signed }
//! signed  = { + | - } atom { ' } [superscript] [(^ | .^) signed]
//! atom    = number | name | name[subscripts] | name(terms) | name(loops, term) | (term) | [rows] | max block
//! ```

use super::cursor::Cursor;
use super::lexer::{Kind, Span, lowered};
use super::syntax::{Operator, Shape, Term};
use crate::base::error::Result;
use crate::format::number;
use crate::model::Expr;

impl Cursor<'_> {
    pub fn term(&mut self) -> Result<Term> {
        let first = self.product()?;
        let continues = |this: &Self| matches!(this.kind(), Kind::Plus | Kind::Minus) && !this.opens_entry();
        if !continues(self) {
            return Ok(first);
        }
        let start = first.span;
        let mut terms = vec![first];
        while continues(self) {
            let (sign, at) = (self.kind(), self.take());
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
        factors.push((Operator::default(), first));
        while let kind @ (Kind::Times | Kind::Divide) = self.kind() {
            let operator = Operator { divides: kind == Kind::Divide, by_elements: self.take_operator() };
            factors.push((operator, self.signed()?));
        }
        Ok(self.since(start, Shape::Product(factors)))
    }

    /// Takes an operator, and tells whether it has a dot.
    fn take_operator(&mut self) -> bool {
        let span = self.take();
        self.source(span).starts_with('.')
    }

    fn signed(&mut self) -> Result<Term> {
        let (start, mut negative) = (self.span(), false);
        while let sign @ (Kind::Plus | Kind::Minus) = self.kind() {
            self.take();
            negative ^= sign == Kind::Minus;
        }
        let base = self.span();
        let mut term = self.atom()?;
        if matches!(self.kind(), Kind::Prime | Kind::Superscript) {
            term = self.raised(base, term)?;
        }
        if self.kind() == Kind::Caret {
            let by_elements = self.take_operator();
            let exponent = self.nested(Self::exponent)?;
            term = self.since(base, Shape::Power { by_elements, pair: Box::new([term, exponent]) });
        }
        Ok(if negative { self.since(start, Shape::Negative(Box::new(term))) } else { term })
    }

    /// `term` with its primes and raised digits.
    #[inline(never)]
    fn raised(&mut self, base: Span, mut term: Term) -> Result<Term> {
        if std::iter::from_fn(|| self.accept(Kind::Prime).then_some(())).count() % 2 == 1 {
            term = self.since(base, Shape::Adjoint(Box::new(term)));
        }
        if self.kind() == Kind::Superscript {
            let exponent = self.literal(&lowered(self.source(self.span())))?;
            term = self.since(base, Shape::Power { by_elements: false, pair: Box::new([term, exponent]) });
        }
        Ok(term)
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
        let shape = match self.kind() {
            Kind::Number => return self.number(),
            Kind::Open(b'(') => {
                self.take();
                return self.enclosed(b')');
            }
            Kind::Open(b'[') => self.list()?,
            Kind::Text => (self.take(), Shape::Text).1,
            Kind::Word if self.opens_worst_case() => self.worst_case()?,
            Kind::Word => match (self.take(), self.kind()).1 {
                _ if self.opens_entry() => Shape::Name,
                Kind::Open(b'[') => Shape::Element(start, self.subscripts()?),
                Kind::Open(b'(') => self.call(start)?,
                _ => Shape::Name,
            },
            _ => return Err(self.unexpected("a number, a name or `(`")),
        };
        Ok(self.since(start, shape))
    }

    /// What follows the name of a function. A fold may also be written as in Julia: `sum(x[i] for i in 1..n)`.
    fn call(&mut self, name: Span) -> Result<Shape> {
        self.take();
        let (mut loops, mut arguments) = (Vec::new(), Vec::new());
        while self.is_word(1, &["in"]) {
            self.push_loop(&mut loops)?;
            self.expect(Kind::Comma, "`,` and then the term, as in `sum(i in 1..n, x[i])`")?;
        }
        let first = self.term()?;
        if loops.is_empty() && self.accept_word(&["for"]) {
            loops = self.loops()?;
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

    #[inline(never)]
    fn number(&mut self) -> Result<Term> {
        let literal = self.source(self.span());
        let term = if literal.is_ascii() {
            self.literal(literal)
        } else {
            self.literal(&literal.replace('−', "-"))
        }?;
        if self.span().start > term.span.end || self.source(self.span()) != "i" {
            return Ok(term);
        }
        let size = Expr::rational(number::parse(&literal.replace('−', "-"))?);
        Ok(Term { span: term.span.to(self.take()), shape: Shape::Imaginary(size) })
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
