//! The model language, described in `docs/language.md`.
//!
//! ```text
//! text ─lexer─► tokens ─statements, terms─► syntax ─assemble, declare, evaluate─► Model ─write─► text
//! ```

mod assemble;
mod cursor;
mod declare;
mod evaluate;
mod lexer;
mod print;
mod scope;
mod statements;
mod syntax;
mod terms;
mod write;

use cursor::Cursor;
use evaluate::Evaluator;
#[cfg(feature = "python")]
pub(crate) use write::objective_text;

use crate::base::error::{Error, Result};
use crate::model::{Expr, Model};

/// The model in `text`, with the scalar `param`s named in `overrides` given other values.
pub(crate) fn parse(text: &str, overrides: &[(&str, &str)]) -> Result<Model> {
    let value = |name, text| {
        constant(text)
            .map_err(|error| Error::invalid(format!("cannot set `{name}` to `{text}`: {}", error.message())))
    };
    let overrides: Vec<_> =
        overrides.iter().map(|&(name, text)| Ok((name, value(name, text)?))).collect::<Result<_>>()?;
    assemble::assemble(text, &statements::parse(text)?, &overrides)
}

/// The value of a constant expression such as `3/2`.
fn constant(text: &str) -> Result<Expr> {
    let mut cursor = Cursor::new(text, lexer::tokenize(text)?);
    let term = cursor.term()?;
    cursor.expect(lexer::Kind::End, "the end of the value")?;
    Evaluator::new(text).value(&term)
}
