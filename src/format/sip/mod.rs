//! The model language, described in `docs/language.md`.
//!
//! ```text
//! text ─lexer─► tokens ─statements, terms─► syntax ─assemble, evaluate─► Model ─write─► text
//! ```

mod assemble;
mod binders;
mod calls;
mod constraints;
mod cursor;
mod declare;
mod evaluate;
mod lexer;
mod library;
mod lists;
mod loops;
mod measures;
mod scope;
mod statements;
mod syntax;
mod terms;
mod value;
mod warnings;
mod write;

use std::path::Path;

use cursor::Cursor;
use evaluate::Evaluator;
use value::Value;
#[cfg(feature = "python")]
pub(crate) use write::objective_text;

use crate::base::error::{Error, Result};
use crate::model::Model;

/// The model in `text`, with the `param`s named in `overrides` given other values. Its
/// tables are in `folder`.
pub(crate) fn parse(text: &str, overrides: &[(&str, &str)], folder: Option<&Path>) -> Result<Model> {
    let value = |name, text| {
        constant(text).map_err(|error| {
            Error::invalid(format!("cannot set `{name}` to `{text:.40}`: {}", error.message()))
        })
    };
    let overrides: Vec<_> =
        overrides.iter().map(|&(name, text)| Ok((name, value(name, text)?))).collect::<Result<_>>()?;
    let (statements, warnings) = statements::parse(text)?;
    assemble::assemble(Evaluator { text, folder, warnings, ..Evaluator::default() }, &statements, &overrides)
}

/// The value of a constant expression such as `3/2` or `[1, 2]`.
fn constant(text: &str) -> Result<Value> {
    let mut cursor = Cursor::new(text, lexer::tokenize(text)?);
    let term = cursor.term()?;
    cursor.expect(lexer::Kind::End, "the end of the value")?;
    Evaluator { text, ..Evaluator::default() }.value(&term)
}
