//! From terms as written to values: names are looked up, and operations applied.

use std::ops::RangeInclusive;
use std::path::Path;

use itertools::Itertools;
use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use super::cursor::decimal_comma;
use super::lexer::Span;
use super::measures::Measures;
use super::scope::{Index, Scope};
use super::syntax::{Operator, Shape, Subscript, Term};
use super::value::{Entry, Value};
use super::warnings::Warnings;
use crate::algebra::poly::Rational;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Expr, Op};

/// Up to here every integer is a double.
const EXACT_INTEGERS: u64 = 1 << 53;

#[derive(Default)]
pub(super) struct Evaluator<'a> {
    pub text: &'a str,
    /// Where the tables of `read` are; a model that came from no file has none.
    pub folder: Option<&'a Path>,
    pub scope: Scope<'a>,
    pub arithmetic: Arithmetic,
    pub warnings: Warnings,
    /// What stands for each worst case of the statement at hand, by the start of its span.
    pub worst_cases: FxHashMap<u32, Expr>,
    pub has_complex_variable: bool,
    pub measures: Measures,
    /// How many terms, and how many loops, are being evaluated inside one another.
    pub depth: usize,
    pub loops: usize,
}

impl<'a> Evaluator<'a> {
    pub fn source(&self, span: Span) -> &'a str {
        &self.text[span.range()]
    }

    pub fn error(&self, span: Span, message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::invalid(message).with_help(help).at(self.text, span.range())
    }

    pub fn value(&mut self, term: &Term) -> Result<Value> {
        self.depth += 1;
        let value = self.unlocated(term);
        self.depth -= 1;
        value.map_err(|error| error.at(self.text, term.span.range()))
    }

    /// The value of a term that must be a real scalar.
    pub fn real(&mut self, term: &Term) -> Result<Expr> {
        self.value(term)?
            .scalar()
            .and_then(Entry::real)
            .map_err(|error| error.at(self.text, term.span.range()))
    }

    fn unlocated(&mut self, term: &Term) -> Result<Value> {
        match &term.shape {
            Shape::Element(name, subscripts) => self.element(*name, subscripts),
            Shape::Product(factors) => self.product(factors),
            Shape::Call(name, arguments) => self.call(*name, arguments),
            Shape::Fold(name, loops, term) => self.fold(*name, loops, term),
            Shape::List(terms) => self.list(terms),
            Shape::Rows(rows) => self.rows(rows),
            Shape::Adjoint(term) => self.value(term)?.adjoint(&mut self.arithmetic),
            Shape::Negative(term) => self.operation(&Op::Neg, std::slice::from_ref(term), true),
            Shape::Sum(terms) => self.operation(&Op::Sum, terms, true),
            Shape::Power { by_elements, pair } => self.operation(&Op::Pow, &pair[..], *by_elements),
            _ => self.leaf(term),
        }
    }

    #[inline(never)]
    fn leaf(&mut self, term: &Term) -> Result<Value> {
        let word = self.source(term.span);
        match &term.shape {
            Shape::Integer(n) => Ok(integer(*n).into()),
            Shape::Number(value) => Ok(value.clone().into()),
            Shape::Imaginary(_) if self.scope.knows("i") && !self.has_complex_variable => {
                Err(Error::invalid("an operator is missing")
                    .with_help(format!("write `{}*i` for a product", word.trim_end_matches('i'))))
            }
            Shape::Imaginary(size) => Ok(Value::Scalar(Entry::complex(0.into(), size.clone()))),
            Shape::Text => Err(Error::invalid("a text may stand only in `read`")),
            Shape::WorstCase { .. } => self.worst_cases.remove(&term.span.start).map(Value::from).ok_or_else(|| {
                Error::invalid("a worst case may stand only where it makes the problem harder").with_help(
                    "add `max` to what is minimized or bounded above, outside any block; a best case needs only `var`",
                )
            }),
            _ => self.scope.whole(word, &mut self.arithmetic).map_err(|error| match super::calls::builtin(word) {
                Some(name) if !self.scope.knows(word) => {
                    error.with_help(format!("write `{name}(x)`, with brackets, or declare `{word}`"))
                }
                _ => error,
            }),
        }
    }

    pub fn values(&mut self, terms: &[Term]) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(terms.len());
        for term in terms {
            values.push(self.value(term)?);
        }
        Ok(values)
    }

    fn operation(&mut self, op: &Op, terms: &[Term], by_elements: bool) -> Result<Value> {
        let values = self.values(terms)?;
        if by_elements || values.iter().all(|value| !value.is_array()) {
            self.by_elements(op, &values)
        } else {
            values[0].power(&values[1], &mut self.arithmetic)
        }
    }

    #[inline(never)]
    pub fn by_elements(&mut self, op: &Op, values: &[Value]) -> Result<Value> {
        Value::zip(values, |operands| Entry::apply(op, operands, &mut self.arithmetic))
    }

    #[inline(never)]
    fn product(&mut self, factors: &[(Operator, Term)]) -> Result<Value> {
        let mut values = Vec::with_capacity(factors.len());
        for (_, term) in factors {
            values.push(self.value(term)?);
        }
        self.multiply(factors, values)
    }

    #[inline(never)]
    fn multiply(&mut self, factors: &[(Operator, Term)], values: Vec<Value>) -> Result<Value> {
        if values.iter().all(|value| matches!(value, Value::Scalar(entry) if !entry.is_complex())) {
            let reals =
                factors.iter().zip(values).map(|(factor, value)| (factor.0.divides, value.entries()[0].re()));
            return self.arithmetic.product(reals.collect()).map(Value::from);
        }
        let mut product = values[0].clone();
        for ((operator, term), factor) in factors.iter().zip(values).skip(1) {
            let next = match (operator.divides, factor.is_array() && !operator.by_elements) {
                (true, true) => Err(Error::invalid(format!("this divides by {}", factor.shape()))
                    .with_help("write `./` to divide by elements")),
                (false, true) if product.is_array() => product.times(&factor, &mut self.arithmetic),
                (divides, _) => {
                    self.by_elements(if divides { &Op::Div } else { &Op::Mul }, &[product, factor])
                }
            };
            product = next.map_err(|error| error.at(self.text, factors[0].1.span.to(term.span).range()))?;
        }
        Ok(product)
    }

    #[inline(never)]
    fn list(&mut self, terms: &[Term]) -> Result<Value> {
        self.refuse_decimal_comma(terms)?;
        let mut parts = self.values(terms)?;
        for (part, term) in parts.iter_mut().zip(terms) {
            self.arithmetic.charge(part.entries().len())?;
            // `[[1 2], [3 4]]` is a matrix, as it is with commas.
            if matches!((&term.shape, part.lengths()), (Shape::Rows(_), [1, _])) {
                *part = Value::new(part.lengths()[1..].into(), part.entries().into())?;
            }
        }
        Value::stacked(&parts)
    }

    #[inline(never)]
    fn rows(&mut self, rows: &[Vec<Term>]) -> Result<Value> {
        let rows = rows.iter().map(|row| self.values(row)).collect::<Result<Vec<_>>>()?;
        Value::joined(&rows).and_then(|value| self.arithmetic.charge(value.entries().len()).map(|()| value))
    }

    /// An element, or a slice, which keeps the axes that have a range.
    #[inline(never)]
    fn element(&mut self, name: Span, subscripts: &[Subscript]) -> Result<Value> {
        self.arithmetic.charge(subscripts.len() - 1)?;
        let (word, mut index, mut axes) = (self.source(name), Index::new(), Vec::new());
        for (axis, subscript) in subscripts.iter().enumerate() {
            let range: RangeInclusive<i64> = match subscript {
                Subscript::One(term) => {
                    index.push(self.integer(term)?);
                    continue;
                }
                Subscript::Range(ends) => self.integer(&ends[0])?..=self.integer(&ends[1])?,
                Subscript::All => self.scope.extent(word, subscripts.len())?.swap_remove(axis),
            };
            index.push(0);
            axes.push((axis, range));
        }
        self.scope.slice(word, index, axes, &mut self.arithmetic)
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

    pub fn integer(&mut self, term: &Term) -> Result<i64> {
        whole(&self.real(term)?).map_err(|error| error.at(self.text, term.span.range()))
    }
}

/// The value of an index or a size.
pub(super) fn whole(value: &Expr) -> Result<i64> {
    let exact = match value.float() {
        Some(x) if x.fract() == 0.0 && x.abs() < EXACT_INTEGERS as f64 => return Ok(x as i64),
        _ => value.literal().filter(Rational::is_integer),
    };
    match exact.map(|q| q.to_i64()) {
        Some(n) => n.ok_or_else(|| limits::ARRAY_SIZE.exceeded()),
        None => Err(Error::invalid("an index must be a constant integer")
            .with_help("use numbers, `param`s and indices")),
    }
}

pub(super) fn integer(n: i64) -> Expr {
    if n.unsigned_abs() <= EXACT_INTEGERS {
        Expr::number(n as f64)
    } else {
        Expr::rational(Rational::from_integer(n.into()))
    }
}
