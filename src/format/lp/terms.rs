//! The words of an LP file, and its polynomials.

use std::cmp::Ordering;

use super::Reader;
use crate::base::error::Result;
use crate::format::words::{Kind, Word};
use crate::model::{Expr, Op, Variable};

/// The length and kind of the name, sign or comment that `rest` begins with.
pub(super) fn scan(rest: &str) -> (usize, Option<Kind>) {
    const SIGNS: [&str; 19] =
        ["<=", "=<", ">=", "=>", "==", "->", "<", ">", "=", "≤", "≥", "+", "-", "−", "*", "^", ":", "[", "]"];
    if rest.starts_with('\\') {
        return (rest.find('\n').unwrap_or(rest.len()), None);
    }
    if let Some(sign) = SIGNS.iter().chain(&["/"]).find(|sign| rest.starts_with(**sign)) {
        return (sign.len(), Some(Kind::Sign));
    }
    // A name may have subscripts, as in `x[1,-2]`.
    let mut depth = 0;
    let ends = |c: char| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c.is_whitespace() || c == '\\' || depth < 0 || depth == 0 && "<>=≤≥+-−*^:".contains(c)
    };
    (rest.find(ends).unwrap_or(rest.len()), Some(Kind::Name))
}

/// How the left side compares with the right one, if `word` is a comparison. None is strict.
pub(super) fn comparison(word: Word<'_>) -> Option<Ordering> {
    match word.text {
        "<=" | "=<" | "<" | "≤" => Some(Ordering::Less),
        ">=" | "=>" | ">" | "≥" => Some(Ordering::Greater),
        "=" | "==" => Some(Ordering::Equal),
        _ => None,
    }
}

pub(super) fn is_number(word: Word<'_>) -> bool {
    word.kind == Kind::Number || word.is(&["inf", "infinity"])
}

impl Reader<'_> {
    pub(super) fn comparison(&mut self) -> Result<Ordering> {
        let order =
            comparison(self.words.ahead(0)).ok_or_else(|| self.words.expected("a sign or a comparison"))?;
        self.words.take();
        Ok(order)
    }

    pub(super) fn signed_number(&mut self) -> Result<Expr> {
        let negates = self.words.signs() == Some(true);
        if !is_number(self.words.ahead(0)) {
            return Err(self.words.expected("a number"));
        }
        let value = self.program.number(self.words.take().text)?;
        if negates { self.program.arithmetic.negative(value) } else { Ok(value) }
    }

    pub(super) fn variable(&mut self) -> Result<usize> {
        let word = self.words.expect_kind(Kind::Name, "the name of a variable")?;
        if word.text.starts_with([',', '.']) {
            let error = self.words.error(word, format!("a name cannot begin with `{:.1}`", word.text));
            return Err(error.with_help("write a number in one piece, with a decimal point"));
        }
        if let Some(&index) = self.indices.get(word.text) {
            return Ok(index);
        }
        let variable = Variable { low: Some(0.into()), ..Variable::free(word.text.replace('`', "'")) };
        self.program.variable(variable).inspect(|&index| _ = self.indices.insert(word.text, index))
    }

    fn at_variable(&self) -> bool {
        self.words.ahead(0).kind == Kind::Name && self.title().is_none() && !self.words.ahead(1).is(&[":"])
    }

    /// Monomials and bracketed sums of them, `[ … ]` or `[ … ] / 2`, between signs.
    pub(super) fn sum(&mut self) -> Result<Expr> {
        self.terms(true)
    }

    fn terms(&mut self, may_bracket: bool) -> Result<Expr> {
        let mut terms = Vec::new();
        loop {
            let (sign, next) = (self.words.signs(), self.words.ahead(0));
            let opens =
                terms.is_empty() && (next.kind == Kind::Number || next.is(&["["]) || self.at_variable());
            if sign.is_none() && !opens {
                return self.program.arithmetic.apply(&Op::Sum, &terms);
            }
            let term =
                if may_bracket && self.words.accept(&["["]) { self.bracket()? } else { self.monomial()? };
            terms.push(if sign == Some(true) { self.program.arithmetic.negative(term)? } else { term });
        }
    }

    fn bracket(&mut self) -> Result<Expr> {
        let sum = self.terms(false)?;
        self.words.expect("]")?;
        let divisor = if self.words.accept(&["/"]) { self.signed_number()? } else { 1.into() };
        self.program.arithmetic.apply(&Op::Div, &[sum, divisor])
    }

    /// `3 x^2 y`, with or without `*`.
    fn monomial(&mut self) -> Result<Expr> {
        let mut factors = Vec::new();
        if self.words.ahead(0).kind == Kind::Number {
            factors.push(self.signed_number()?);
        }
        while factors.is_empty() || self.words.accept(&["*"]) || self.at_variable() {
            if !self.at_variable() {
                return Err(self.words.expected("the name of a variable"));
            }
            let base = Expr::var(self.variable()?);
            let exponent = if self.words.accept(&["^"]) { self.signed_number()? } else { 1.into() };
            factors.push(self.program.arithmetic.apply(&Op::Pow, &[base, exponent])?);
        }
        self.program.arithmetic.chain(&Op::Mul, &factors)
    }
}
