//! The expressions of a GAMS file.

use super::{Reader, Symbol};
use crate::base::error::Result;
use crate::base::limits;
use crate::format::words::{Kind, Word};
use crate::model::{Expr, Op};

impl Reader<'_> {
    /// A sum inside `depth` brackets.
    pub(super) fn sum(&mut self, depth: usize) -> Result<Expr> {
        limits::NESTING.check(depth)?;
        let mut terms = vec![self.product(depth)?];
        while self.words.ahead(0).is(&["+", "-", "−"]) {
            terms.push(self.product(depth)?);
        }
        if terms.len() == 1 { Ok(terms.remove(0)) } else { self.program.arithmetic.apply(&Op::Sum, &terms) }
    }

    fn product(&mut self, depth: usize) -> Result<Expr> {
        let mut factors = vec![(false, self.power(depth)?)];
        while self.words.ahead(0).is(&["*", "/"]) {
            factors.push((self.words.take().text == "/", self.power(depth)?));
        }
        if factors.len() == 1 { Ok(factors.remove(0).1) } else { self.program.arithmetic.product(factors) }
    }

    /// Powers group from the left, and bind tighter than a sign.
    fn power(&mut self, depth: usize) -> Result<Expr> {
        let (sign, mut value) = (self.words.signs(), self.atom(depth)?);
        while self.words.accept(&["**"]) {
            let (sign, exponent) = (self.words.signs(), self.atom(depth)?);
            let operands = [value, self.signed(sign, exponent)?];
            value = self.program.arithmetic.apply(&Op::Pow, &operands)?;
        }
        self.signed(sign, value)
    }

    fn signed(&mut self, negates: Option<bool>, value: Expr) -> Result<Expr> {
        if negates == Some(true) { self.program.arithmetic.negative(value) } else { Ok(value) }
    }

    fn atom(&mut self, depth: usize) -> Result<Expr> {
        let name =
            (self.words.ahead(0).kind == Kind::Name && self.closer(1).is_some()).then(|| self.words.take());
        let Some(closer) = self.closer(0) else { return self.leaf() };
        self.words.take();
        if let Some(name) = name.filter(|name| name.is(&["sum", "prod", "smin", "smax"])) {
            return Err(self.unsupported(name, "the indexed operation"));
        }
        let mut arguments = vec![self.sum(depth + 1)?];
        while name.is_some() && self.words.accept(&[","]) {
            arguments.push(self.sum(depth + 1)?);
        }
        self.words.expect(closer)?;
        match name {
            Some(name) => self.call(name, &arguments),
            None => Ok(arguments.remove(0)),
        }
    }

    /// The bracket that closes the one `count` places ahead, if that is one.
    fn closer(&self, count: usize) -> Option<&'static str> {
        ["(", "[", "{"]
            .iter()
            .position(|open| *open == self.words.ahead(count).text)
            .map(|k| [")", "]", "}"][k])
    }

    #[inline(never)]
    fn leaf(&mut self) -> Result<Expr> {
        if self.words.ahead(0).kind == Kind::Number {
            return self.program.number(self.words.take().text);
        }
        let word = self.words.expect_kind(Kind::Name, "a number, a name or `(`")?;
        match self.symbol(word) {
            Ok(Symbol::Variable(index)) => Ok(Expr::var(index)),
            Ok(_) => Err(self.words.error(word, format!("`{:.40}` is not a variable", word.text))),
            Err(_) if word.is(&["inf"]) => Ok(Expr::over_zero(1.0)),
            Err(_) if word.is(&["eps"]) => Ok(0.into()),
            Err(_) if word.is(&["pi"]) => Ok(Expr::pi()),
            Err(error) => Err(error),
        }
    }

    #[inline(never)]
    fn call(&mut self, name: Word<'_>, arguments: &[Expr]) -> Result<Expr> {
        let (word, program) = (name.text.to_lowercase().replace("arc", "a"), &mut self.program);
        match (&*word, arguments) {
            ("sqr", [_]) => program.arithmetic.apply(&Op::Powi(2), arguments),
            ("power" | "rpower" | "vcpower" | "cvpower", [_, _]) => {
                program.arithmetic.apply(&Op::Pow, arguments)
            }
            ("div", [_, _]) => program.arithmetic.apply(&Op::Div, arguments),
            ("min", _) => program.arithmetic.chain(&Op::Min, arguments),
            ("max", _) => program.arithmetic.chain(&Op::Max, arguments),
            ("floor", [x]) => program.floor(x.clone()),
            ("ceil", [x]) => program.ceil(x.clone()),
            (_, [x]) if Expr::function_names().any(|known| known == word) => {
                program.arithmetic.call(&word, x)
            }
            _ => Err(self.unsupported(name, &format!("with {} argument(s), the function", arguments.len()))),
        }
    }
}
