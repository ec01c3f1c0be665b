//! From terms as written to expressions: names are looked up, sums and loops written out.

use std::ops::RangeInclusive;

use itertools::Itertools;
use num_traits::ToPrimitive;

use super::cursor::decimal_comma;
use super::lexer::{Span, spelling};
use super::scope::{Index, Scope, nearest};
use super::syntax::{Loop, Shape, Term};
use crate::algebra::poly::Rational;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Expr, Function, Op};

/// Up to here every integer is a double.
const EXACT_INTEGERS: u64 = 1 << 53;

/// Functions of other languages, and how to write them in this one.
const SUBSTITUTES: [(&str, &str); 10] = [
    ("log10", "log(x)/log(10)"),
    ("log2", "log(x)/log(2)"),
    ("pow", "x^y"),
    ("power", "x^y"),
    ("sqr", "x^2"),
    ("norm", "sqrt(x^2 + y^2)"),
    ("cot", "cos(x)/sin(x)"),
    ("sec", "1/cos(x)"),
    ("asin", "2*atan(x/(1 + sqrt(1 - x^2)))"),
    ("acos", "pi/2 - 2*atan(x/(1 + sqrt(1 - x^2)))"),
];

pub(super) struct Evaluator<'a> {
    pub text: &'a str,
    pub scope: Scope<'a>,
    pub arithmetic: Arithmetic,
}

impl<'a> Evaluator<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, scope: Scope::default(), arithmetic: Arithmetic::default() }
    }

    pub fn source(&self, span: Span) -> &'a str {
        &self.text[span.range()]
    }

    pub fn error(&self, span: Span, message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::invalid(message).with_help(help).at(self.text, span.range())
    }

    pub fn value(&mut self, term: &Term) -> Result<Expr> {
        self.unlocated(term).map_err(|error| error.at(self.text, term.span.range()))
    }

    fn unlocated(&mut self, term: &Term) -> Result<Expr> {
        let (op, args) = match &term.shape {
            Shape::Integer(n) => return Ok(integer(*n)),
            Shape::Number(value) => return Ok(value.clone()),
            Shape::Name => return self.name(self.source(term.span)),
            Shape::Element(name, indices) => return self.element(*name, indices),
            Shape::Product(factors) => return self.product(factors),
            Shape::Call(name, arguments) => return self.call(*name, arguments),
            Shape::Fold(name, loops, term) => return self.fold(*name, loops, term),
            Shape::List(_) => return Err(misplaced_list()),
            Shape::Negative(term) => (Op::Neg, std::slice::from_ref(&**term)),
            Shape::Sum(terms) => (Op::Sum, &terms[..]),
            Shape::Power(pair) => (Op::Pow, &pair[..]),
        };
        let args = self.values(args)?;
        self.arithmetic.apply(&op, &args)
    }

    fn values(&mut self, terms: &[Term]) -> Result<Vec<Expr>> {
        let mut values = Vec::with_capacity(terms.len());
        for term in terms {
            values.push(self.value(term)?);
        }
        Ok(values)
    }

    fn name(&self, word: &str) -> Result<Expr> {
        self.scope.get(word, &[]).map_err(|error| match function(word) {
            Some(f) => error.with_help(format!("write `{}(x)`, with brackets", f.name())),
            None => error,
        })
    }

    fn element(&mut self, name: Span, indices: &[Term]) -> Result<Expr> {
        self.arithmetic.charge(indices.len() - 1)?;
        let index: Index = indices.iter().map(|term| self.integer(term)).collect::<Result<_>>()?;
        self.scope.get(self.source(name), &index)
    }

    fn product(&mut self, factors: &[(bool, Term)]) -> Result<Expr> {
        let mut values = Vec::with_capacity(factors.len());
        for (divides, term) in factors {
            values.push((*divides, self.value(term)?));
        }
        self.arithmetic.product(values)
    }

    fn call(&mut self, name: Span, arguments: &[Term]) -> Result<Expr> {
        let word = self.source(name);
        let op = match function(word)
            .map(Op::Call)
            .or_else(|| folding(word).filter(|op| matches!(op, Op::Min | Op::Max)))
        {
            Some(op) if matches!(op, Op::Call(_)) == (arguments.len() == 1) => op,
            known => return Err(self.miscalled(name, known, arguments)),
        };
        self.refuse_decimal_comma(arguments)?;
        let values = self.values(arguments)?;
        if values.len() == 1 {
            self.arithmetic.apply(&op, &values)
        } else {
            self.arithmetic.chain(&op, &values)
        }
    }

    fn miscalled(&self, name: Span, known: Option<Op>, arguments: &[Term]) -> Error {
        let word = self.source(name);
        let (message, help) = match known {
            Some(Op::Call(_)) => {
                match arguments.iter().find_map(|term| decimal_comma(self.text, term.span.end as usize)) {
                    Some(error) => return error,
                    None => (format!("`{word}` takes one argument"), format!("write `{word}(x)`")),
                }
            }
            Some(_) => (
                format!("`{word}` takes two or more arguments"),
                format!("write `{word}(a, b)` or `{word}(i in 1..n, x[i])`"),
            ),
            None if folding(word).is_some() => {
                (format!("`{word}` needs an index"), format!("write `{word}(i in 1..n, x[i])`"))
            }
            None if self.scope.knows(word) || self.scope.get(word, &[]).is_ok() => (
                format!("`{word}` is not a function"),
                format!("write `{word}*(…)` for a product, or `{word}[i]` for an element"),
            ),
            None => {
                let names = Function::ALL.map(Function::name);
                let substitute = SUBSTITUTES.iter().find(|pair| pair.0 == word).map(|pair| pair.1);
                let help = match substitute.or_else(|| nearest(word, names.into_iter())) {
                    Some(text) => format!("write `{text}`"),
                    None => format!("the functions are {}, min and max", names.join(", ")),
                };
                (format!("unknown function `{word:.40}`"), help)
            }
        };
        self.error(name, message, help)
    }

    /// Refuses a list such as `1,5, 2,5`, whose spacing shows that some commas are decimal ones.
    pub fn refuse_decimal_comma(&self, terms: &[Term]) -> Result<()> {
        let commas = || terms[..terms.len() - 1].iter().map(|term| term.span.end as usize);
        let tight = |at: usize| !self.text[at..].starts_with(", ");
        if commas().all(tight) || commas().tuple_windows().any(|(a, b)| tight(a) && tight(b)) {
            return Ok(());
        }
        commas().find_map(|at| decimal_comma(self.text, at)).map_or(Ok(()), |error| {
            let help = format!("{}, or put a space after the comma", error.help().unwrap_or_default());
            Err(error.with_help(help))
        })
    }

    fn fold(&mut self, name: Span, loops: &[Loop], term: &Term) -> Result<Expr> {
        let Some(op) = folding(self.source(name)) else {
            return Err(self.error(name, "this takes no index", "write `sum`, `prod`, `min` or `max`"));
        };
        let mut values = Vec::new();
        each(self, loops, &mut Index::new(), &mut |this: &mut Self, _| {
            this.value(term).map(|value| values.push(value))
        })?;
        match op {
            Op::Sum => self.arithmetic.apply(&op, &values),
            Op::Mul if values.is_empty() => Ok(1.into()),
            _ if values.is_empty() => Err(Error::invalid("the index range is empty, so this has no value")),
            _ => self.arithmetic.chain(&op, &values),
        }
    }

    pub fn integer(&mut self, term: &Term) -> Result<i64> {
        let value = self.value(term)?;
        let whole = match value.float() {
            Some(x) if x.fract() == 0.0 && x.abs() < EXACT_INTEGERS as f64 => return Ok(x as i64),
            _ => value.literal().filter(Rational::is_integer),
        };
        match whole.map(|q| q.to_i64()) {
            Some(Some(n)) => Ok(n),
            Some(None) => Err(limits::ARRAY_SIZE.exceeded().at(self.text, term.span.range())),
            None => Err(self.error(
                term.span,
                "an index must be a constant integer",
                "use numbers, `param`s and indices",
            )),
        }
    }

    /// The steps of a loop, within a nest whose outer loops have `outer` steps.
    fn steps(&mut self, range: &Loop, outer: u64) -> Result<(RangeInclusive<i64>, u64)> {
        let first = self.integer(&range.first)?;
        let last = range.last.as_ref().map_or(Ok(first), |last| self.integer(last))?;
        let count = (i128::from(last) - i128::from(first) + 1).max(0);
        let span = range.first.span.to(range.last.as_ref().unwrap_or(&range.first).span);
        let total = count.saturating_mul(outer.into());
        limits::ARRAY_SIZE
            .check(total)
            .and_then(|()| self.arithmetic.charge(count as usize))
            .map_err(|error| error.at(self.text, span.range()))?;
        Ok((first..=last, total as u64))
    }
}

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
    let mut running: Vec<(RangeInclusive<i64>, u64, usize)> = Vec::with_capacity(loops.len());
    let outer_length = index.len();
    loop {
        match loops.get(running.len()) {
            None => visit(state, index)?,
            Some(range) => {
                // Only a rectangular nest is sure to have as many steps as the product of its ranges.
                let outer = running
                    .last()
                    .filter(|_| loops.iter().all(|l| l.index.is_none()))
                    .map_or(1, |level| level.1);
                let (steps, total) = state.as_mut().steps(range, outer)?;
                running.push((steps, total, state.as_mut().scope.enter()));
            }
        }
        let this = state.as_mut();
        loop {
            let Some(level) = running.len().checked_sub(1) else { return Ok(()) };
            let (steps, _, mark) = &mut running[level];
            this.scope.leave_loop(*mark);
            index.truncate(outer_length + level);
            let Some(step) = steps.next() else {
                running.pop();
                continue;
            };
            *mark = this.scope.enter();
            index.push(step);
            if let Some(name) = loops[level].index {
                let declared = this.scope.declare(this.source(name), Index::new(), integer(step));
                declared.map_err(|error| error.at(this.text, name.range()))?;
            }
            break;
        }
    }
}

fn integer(n: i64) -> Expr {
    if n.unsigned_abs() <= EXACT_INTEGERS {
        Expr::number(n as f64)
    } else {
        Expr::rational(Rational::from_integer(n.into()))
    }
}

pub(super) fn function(word: &str) -> Option<Function> {
    let aliases = [("ln", Function::Log), ("arctan", Function::Atan)];
    let mut names = Function::ALL.map(|f| (f.name(), f)).into_iter().chain(aliases);
    names.find(|(name, _)| spelling(word).eq_ignore_ascii_case(name)).map(|(_, f)| f)
}

/// The operation that `word` folds over an index range.
fn folding(word: &str) -> Option<Op> {
    let names = [("sum", Op::Sum), ("Σ", Op::Sum), ("prod", Op::Mul), ("min", Op::Min), ("max", Op::Max)];
    names.into_iter().find(|(name, _)| spelling(word).eq_ignore_ascii_case(name)).map(|(_, op)| op)
}

fn misplaced_list() -> Error {
    Error::invalid("a list may stand only as the value of a `param` or `let`")
        .with_help("group terms with round brackets")
}
