//! The grammar of statements.
//!
//! A keyword counts as one only where a name could not stand, so few names are reserved, and it
//! may be written in any case.

use super::cursor::Cursor;
use super::lexer::{Kind, tokenize};
use super::syntax::{Binder, Comparison, Declared, Form, Quantified, Statement, Term};
use crate::base::error::{Error, Result};

const MINIMIZE: [&str; 2] = ["minimize", "minimise"];
const MAXIMIZE: [&str; 2] = ["maximize", "maximise"];

/// The statements of `text`.
pub(super) fn parse(text: &str) -> Result<Vec<Statement>> {
    Cursor::new(text, tokenize(text)?).statements(Kind::End)
}

impl Cursor<'_> {
    /// Statements up to and with the token `end`. Inside braces a comma separates them too.
    fn statements(&mut self, end: Kind) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        loop {
            while self.accept(Kind::Break) || self.accept_subject_to() {}
            if self.accept(end) {
                return Ok(statements);
            }
            let statement = self.statement()?;
            let is_objective = matches!(statement.form, Form::Objective { .. } | Form::WorstCase { .. });
            statements.push(statement);
            let ended = self.kind() == end
                || self.accept(Kind::Break)
                || is_objective && self.accept_subject_to()
                || end != Kind::End && self.accept(Kind::Comma);
            // Between plain constraints a comma needs a space, or `x <= 1,5*y <= 2` would be two.
            let listed = || self.kind() == Kind::Comma && self.ahead(1).span.start > self.span().end;
            if !(ended || listed() && self.accept(Kind::Comma)) {
                return Err(self.unexpected("the end of the statement"));
            }
        }
    }

    fn accept_subject_to(&mut self) -> bool {
        let long = self.is_word(0, &["subject"]) && self.is_word(1, &["to"]) && self.accept(Kind::Word);
        let found = self.accept_word(if long { &["to"] } else { &["s.t."] });
        if found {
            self.accept(Kind::Colon);
        }
        found
    }

    fn statement(&mut self) -> Result<Statement> {
        let span = self.span();
        let form = if self.is_word(0, &MINIMIZE) || self.is_word(0, &MAXIMIZE) {
            self.objective()?
        } else if self.keyword(&["param"]) {
            let (name, value) = self.definition()?;
            Form::Param(name, value)
        } else if self.keyword(&["let"]) {
            let (name, value) = self.definition()?;
            Form::Let(name, value)
        } else if self.keyword(&["var"]) {
            Form::Var(self.separated(Self::binder)?)
        } else if self.keyword(&["argmin"]) {
            Form::Follower { maximize: false, block: self.quantified()? }
        } else if self.keyword(&["argmax"]) {
            Form::Follower { maximize: true, block: self.quantified()? }
        } else if self.is_word(0, &["min", "max"])
            && matches!(self.ahead(1).kind, Kind::Word | Kind::Number | Kind::Minus)
        {
            return Err(self.error(
                span,
                "this is not a statement",
                "write `minimize` or `maximize` before an objective",
            ));
        } else {
            self.labelled()?
        };
        Ok(Statement { span, form })
    }

    /// Takes one of `words` if a name follows it.
    fn keyword(&mut self, words: &[&str]) -> bool {
        self.ahead(1).kind == Kind::Word && self.accept_word(words)
    }

    fn objective(&mut self) -> Result<Form> {
        let maximize = self.is_word(0, &MAXIMIZE);
        self.take();
        self.accept(Kind::Colon);
        self.label()?;
        if self.keyword(&[if maximize { "min" } else { "max" }]) {
            return Ok(Form::WorstCase { maximize, block: self.quantified()? });
        }
        if self.keyword(&["min", "max"]) {
            let help =
                "write `minimize max` or `maximize min`; for two levels of one sense, declare all with `var`";
            return Err(self.error(self.previous().span, "both levels have the same sense", help));
        }
        Ok(Form::Objective { maximize, value: self.term()? })
    }

    fn definition(&mut self) -> Result<(Declared, Term)> {
        let name = self.declared()?;
        self.expect(Kind::Equals, "`=` and a value")?;
        Ok((name, self.term()?))
    }

    fn label(&mut self) -> Result<Option<Declared>> {
        let after = if self.ahead(1).kind == Kind::Open(b'[') { self.past_bracket(1) } else { 1 };
        if self.kind() != Kind::Word || self.ahead(after).kind != Kind::Colon {
            return Ok(None);
        }
        let label = self.declared()?;
        self.take();
        Ok(Some(label))
    }

    /// A constraint, a quantifier, a loop of them, or a bare expression.
    fn labelled(&mut self) -> Result<Form> {
        let label = self.label()?;
        let in_two_words =
            self.is_word(0, &["for"]) && self.is_word(1, &["all"]) && !self.is_word(2, &["in"]);
        if in_two_words && self.accept(Kind::Word) && self.accept(Kind::Word) || self.keyword(&["forall"]) {
            return Ok(Form::Forall { label, block: self.quantified()? });
        }
        if self.keyword(&["exists"]) {
            return Ok(Form::Exists { label, block: self.quantified()? });
        }
        if label.is_none() && self.keyword(&["for"]) {
            return Ok(Form::For(self.separated(Self::index_loop)?, self.braced()?));
        }
        let first = self.term()?;
        let mut chain = Vec::with_capacity(1);
        loop {
            let comparison = match self.kind() {
                Kind::AtMost => Comparison::AtMost,
                Kind::AtLeast => Comparison::AtLeast,
                Kind::Equals => Comparison::Equals,
                _ if chain.is_empty() => return self.value(first),
                _ => return Ok(Form::Constraint { label, first, chain }),
            };
            self.take();
            chain.push((comparison, self.term()?));
        }
    }

    /// An expression that no comparison follows.
    fn value(&self, term: Term) -> Result<Form> {
        let word = self.source(term.span).to_ascii_lowercase();
        if self.kind() == Kind::Word && ["variable", "variables", "vars", "real", "int"].contains(&&*word) {
            return Err(self.error(term.span, "this is not a statement", "declare variables with `var`"));
        }
        if self.is_word(0, &["in"]) {
            let help = "give the range where the name is declared, or write `low <= x <= high`";
            return Err(self.error(self.span(), "a range stands outside a declaration", help));
        }
        Ok(Form::Value(term))
    }

    fn quantified(&mut self) -> Result<Quantified> {
        let binders = self.separated(Self::binder)?;
        let conditions = if self.accept_word(&["where", "s.t."]) {
            self.nested(|cursor| cursor.separated(Self::statement))?
        } else {
            Vec::new()
        };
        Ok(Quantified { binders, conditions, body: self.braced()? })
    }

    fn braced(&mut self) -> Result<Vec<Statement>> {
        if !self.accept(Kind::Open(b'{')) {
            let error = self.unexpected("a block");
            return Err(if error.help().is_some() {
                error
            } else {
                error.with_help("write it in braces: `{ … }`")
            });
        }
        self.statements(Kind::Close(b'}'))
    }

    fn binder(&mut self) -> Result<Binder> {
        let mut binder =
            Binder { names: self.separated(Self::declared)?, integer: false, range: None, start: None };
        loop {
            if !binder.integer && self.accept_word(&["integer"]) {
                binder.integer = true;
            } else if binder.range.is_none() && self.accept_word(&["in"]) {
                binder.range = Some(self.range()?);
            } else if binder.start.is_none() && self.accept_word(&["start"]) {
                binder.start = Some(self.term()?);
            } else {
                return self.misdeclared(binder.start.is_some()).map_or(Ok(binder), Err);
            }
        }
    }

    /// The error for a declaration that goes on in the manner of another language.
    fn misdeclared(&self, after_term: bool) -> Option<Error> {
        let (message, help) = match self.kind() {
            Kind::AtMost | Kind::AtLeast => {
                ("a comparison stands in a declaration", "write a range: `x in [0, inf]`")
            }
            Kind::Equals => {
                ("a variable has no fixed value", "write `param` for a constant, or `start` for a guess")
            }
            _ if self.is_word(0, &["binary", "bin"]) => {
                ("`binary` is not a keyword", "write `integer in [0, 1]`")
            }
            Kind::Word if !after_term && !self.is_word(0, &["where", "s.t."]) => (
                "expected a comma, `integer`, `in` or `start`",
                "declare names as in `x, y in [0, 1]`, and put the body of a block in braces",
            ),
            _ => return None,
        };
        Some(self.error(self.span(), message, help))
    }

    fn range(&mut self) -> Result<[Term; 2]> {
        let help = "write `[low, high]`, with `inf` for an open end; a name without a range is free";
        let open = self.span();
        if !self.accept(Kind::Open(b'[')) {
            return Err(self.error(open, "expected a range in square brackets", help));
        }
        self.terms(b']')?.try_into().map_err(|ends: Vec<Term>| {
            let comma = ends.iter().find_map(|end| self.decimal_comma_after(end));
            comma.unwrap_or_else(|| self.error(open.to(self.previous().span), "a range has two ends", help))
        })
    }

    fn declared(&mut self) -> Result<Declared> {
        let name = self.expect(Kind::Word, "a name")?;
        if !self.accept(Kind::Open(b'[')) {
            return Ok(Declared { name, indices: Vec::new() });
        }
        let indices = self.separated(|cursor| {
            if cursor.is_word(1, &["in"]) { cursor.index_loop() } else { cursor.index_range() }
        })?;
        self.expect(Kind::Close(b']'), "`]`")?;
        Ok(Declared { name, indices })
    }
}
