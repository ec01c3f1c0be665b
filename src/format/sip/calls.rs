//! Calls: of the model's own functions, and of those that are built in.

use std::rc::Rc;

use super::cursor::decimal_comma;
use super::evaluate::Evaluator;
use super::lexer::{Span, spelling};
use super::library::{self, LIBRARY};
use super::scope::{Function, Index, nearest};
use super::syntax::{Shape, Term};
use super::value::{Entry, Value};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::format::table;
use crate::model::{Expr, Op};

/// The functions that a declared name does not hide, as it does all others.
#[rustfmt::skip]
const RESERVED: [&str; 13] =
    ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "sinh", "cosh", "abs", "min", "max"];

#[rustfmt::skip]
const ALIASES: [(&str, &str); 7] = [
    ("ln", "log"), ("arctan", "atan"), ("arcsin", "asin"), ("arccos", "acos"), ("Σ", "sum"), ("real", "re"),
    ("imag", "im"),
];

/// Functions of other languages, and how to write them in this one.
#[rustfmt::skip]
const SUBSTITUTES: [(&str, &str); 12] = [
    ("pow", "x^y"), ("power", "x^y"), ("sqr", "x^2"), ("cot", "cos(x)/sin(x)"), ("sec", "1/cos(x)"),
    ("sign", "x/abs(x)"), ("sgn", "x/abs(x)"), ("sinc", "sin(x)/x"), ("hypot", "norm([x, y])"), ("transpose", "A'"),
    ("log1p", "log(1 + x)"), ("atan2", "2*atan(y/(norm([x, y]) + x))"),
];

fn names() -> impl Iterator<Item = &'static str> {
    Expr::function_names().chain(LIBRARY.iter().map(|entry| entry.0)).chain(["read", "integral"])
}

/// The plain name of the built-in function that `word` spells.
pub(super) fn builtin(word: &str) -> Option<&'static str> {
    let word = spelling(word);
    names()
        .map(|name| (name, name))
        .chain(ALIASES)
        .find(|pair| word.eq_ignore_ascii_case(pair.0))
        .map(|pair| pair.1)
}

/// The operation that the function `name` folds over an array or an index range.
pub(super) fn associative(name: &str) -> Option<Op> {
    Some(match name {
        "sum" => Op::Sum,
        "prod" => Op::Mul,
        "min" => Op::Min,
        "max" => Op::Max,
        _ => return None,
    })
}

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub fn call(&mut self, name: Span, arguments: &[Term]) -> Result<Value> {
        let word = self.source(name);
        if let Some(function) = self.scope.function(word) {
            return self.apply(word, &function, arguments);
        }
        if builtin(word) == Some("integral") && !self.scope.knows(word) {
            return self.integral(arguments);
        }
        match self.known(name, arguments)? {
            "read" => self.table(&arguments[0]),
            name => {
                self.values(arguments).and_then(|values| library::call(name, &values, &mut self.arithmetic))
            }
        }
    }

    /// A function of the model, whose body sees the names as they were at its definition.
    #[inline(never)]
    fn apply(&mut self, word: &str, function: &Rc<Function<'a>>, arguments: &[Term]) -> Result<Value> {
        let parameters = &function.formula.parameters;
        if parameters.len() != arguments.len() {
            return Err(Error::invalid(format!(
                "`{word}` takes {} argument(s), not {}",
                parameters.len(),
                arguments.len()
            )));
        }
        limits::NESTING
            .check(2 * self.depth)
            .and_then(|()| self.arithmetic.charge(function.formula.words.len() + 1))?;
        let mut scope = function.captured.clone();
        for (&name, value) in parameters.iter().zip(self.values(arguments)?) {
            scope
                .declare(self.source(name), Index::new(), value)
                .map_err(|error| error.at(self.text, name.range()))?;
        }
        let outer = std::mem::replace(&mut self.scope, scope);
        let value = self.value(&function.formula.body);
        self.scope = outer;
        value
    }

    #[inline(never)]
    fn table(&mut self, name: &Term) -> Result<Value> {
        if !matches!(name.shape, Shape::Text) {
            return Err(self.error(name.span, "expected the name of a file", "write `read(\"data.csv\")`"));
        }
        let folder = self
            .folder
            .ok_or_else(|| Error::invalid("only a model that is read from a file has tables beside it"))?;
        let path = folder.join(self.source(name.span).trim_matches(['"', '“', '”']));
        // The place of a fault in the table goes into the message, since the error is shown in the model.
        let (rows, size) = table::read(&path).map_err(|error| error.flattened())?;
        self.arithmetic.charge(size)?;
        Value::matrix(rows.len(), rows[0].len(), |i, j| Ok(Entry::Real(rows[i][j].clone())))
    }

    /// The built-in function that is called, if it takes so many arguments.
    #[inline(never)]
    fn known(&self, name: Span, arguments: &[Term]) -> Result<&'static str> {
        let word = self.source(name);
        let known = builtin(word).filter(|own| RESERVED.contains(own) || !self.scope.knows(word));
        let signature = LIBRARY.iter().find(|entry| Some(entry.0) == known);
        let (counts, form) = signature.map_or((1..=1, "x"), |entry| (entry.1.clone(), entry.2));
        let (message, help) = match known {
            Some(own) if counts.contains(&arguments.len()) => {
                return self.refuse_decimal_comma(arguments).map(|()| own);
            }
            Some(own) => {
                match arguments.iter().find_map(|term| decimal_comma(self.text, term.span.end as usize)) {
                    Some(error) => return Err(error),
                    None if own == "log" => {
                        ("`log` takes one argument".into(), "write `log(x)/log(b)` for the base b".into())
                    }
                    None => (
                        format!("`{word}` does not take {} argument(s)", arguments.len()),
                        format!("write `{word}({form})`"),
                    ),
                }
            }
            None if self.scope.knows(word) || self.scope.get(word, &[]).is_ok() => (
                format!("`{word}` is not a function"),
                format!("write `{word}*(…)` for a product, or `{word}[i]` for an element"),
            ),
            None => {
                let substitute =
                    SUBSTITUTES.iter().find(|pair| pair.0.eq_ignore_ascii_case(word)).map(|pair| pair.1);
                // Among short names, one letter makes another function and not a slip.
                let help = match substitute.or_else(|| nearest(word, names()).filter(|_| word.len() > 3)) {
                    Some(text) => format!("write `{text}`"),
                    None => format!("define it first, with `let {word:.40}(x) = …`"),
                };
                (format!("unknown function `{word:.40}`"), help)
            }
        };
        Err(self.error(name, message, help))
    }
}
