//! The grammar of statements.
//!
//! A keyword counts as one only where a name could not stand, so few names are reserved, and it
//! may be written in any case.

use std::rc::Rc;

use super::cursor::Cursor;
use super::lexer::{Kind, tokenize};
use super::syntax::{Chain, Comparison, Declared, Form, Formula, Statement, Term};
use super::warnings::Warnings;
use crate::base::error::{Error, Result};

/// Whether `word` asks for a maximum, if it is the long keyword of an objective.
pub(super) fn sense(word: &str) -> Option<bool> {
    let place = ["minimize", "minimise", "maximize", "maximise"]
        .iter()
        .position(|own| own.eq_ignore_ascii_case(word));
    place.map(|place| place >= 2)
}

/// The statements of `text`.
pub(super) fn parse(text: &str) -> Result<(Vec<Statement>, Warnings)> {
    let mut cursor = Cursor::new(text, tokenize(text)?);
    Ok((cursor.statements(Kind::End)?, cursor.warnings))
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
            let is_objective = matches!(statement.form, Form::Objective { .. });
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

    /// The number of words in the `subject to` that stands `count` places ahead; zero if none does.
    pub fn subject_to(&self, count: usize) -> usize {
        let is_long = |[a, b]: [&str; 2]| self.is_word(count, &[a]) && self.is_word(count + 1, &[b]);
        if is_long(["subject", "to"]) || is_long(["such", "that"]) {
            2
        } else {
            self.is_word(count, &["s.t."]).into()
        }
    }

    pub fn accept_subject_to(&mut self) -> bool {
        let found = (0..self.subject_to(0)).map(|_| self.take()).fold(false, |_, _| true);
        if found {
            self.accept(Kind::Colon);
        }
        found
    }

    pub fn statement(&mut self) -> Result<Statement> {
        let span = self.span();
        let is_loop = self.is_word(0, &["for"]) && (!self.is_word(1, &["all"]) || self.is_word(2, &["in"]));
        let form = if is_loop && self.keyword(&["for"]) {
            Form::For(self.loops()?, self.braced()?)
        } else {
            self.form()?
        };
        Ok(Statement { span, form })
    }

    // Kept out of line, so that nested loops recurse through small stack frames.
    #[inline(never)]
    fn form(&mut self) -> Result<Form> {
        if let Some(maximize) = sense(self.source(self.span())).or_else(|| self.short_sense()) {
            self.take();
            self.accept(Kind::Colon);
            self.label()?;
            Ok(Form::Objective { maximize, value: self.term()? })
        } else if self.keyword(&["param"]) {
            Ok(Form::Param(self.declared()?, self.definiens()?))
        } else if self.keyword(&["let"]) {
            match self.ahead(1).kind {
                Kind::Open(b'(') => self.function(),
                _ => Ok(Form::Let(self.declared()?, self.definiens()?)),
            }
        } else if self.keyword(&["var"]) {
            self.separated(Self::binder).map(Form::Var)
        } else if self.keyword(&["measure"]) {
            let name = self.declared()?;
            if !self.accept_word(&["of"]) {
                return Err(self.unexpected("`of`, as in `measure mu of x in [0, 1]`"));
            }
            Ok(Form::Measure(name, self.domain()?))
        } else if self.keyword(&["argmin", "argmax"]) {
            let maximize = self.source(self.previous().span).eq_ignore_ascii_case("argmax");
            Ok(Form::Follower { maximize, block: self.quantified()? })
        } else {
            self.labelled()
        }
    }

    /// Whether this is `max`, if it is that or `min` before an objective.
    fn short_sense(&self) -> Option<bool> {
        if !self.is_word(0, &["min", "max"]) || self.opens_worst_case() {
            return None;
        }
        let is_objective = match self.ahead(1).kind {
            Kind::Word | Kind::Number | Kind::Minus => true,
            // `min (x - 1)^2` is one, and `min (x, y) >= 1` is not.
            Kind::Open(b'(') if self.ahead(0).depth == 0 => {
                let ends = |&k: &usize| {
                    matches!(self.ahead(k).kind, Kind::Break | Kind::End) || self.subject_to(k) > 0
                };
                let compares =
                    |&k: &usize| self.ahead(k).depth == 0 && comparison(self.ahead(k).kind).is_some();
                (1..).find(|k| ends(k) || compares(k)).is_some_and(|k| ends(&k))
            }
            _ => false,
        };
        is_objective.then(|| self.is_word(0, &["max"]))
    }

    /// Takes one of `words` if a name follows it.
    fn keyword(&mut self, words: &[&str]) -> bool {
        self.ahead(1).kind == Kind::Word && self.accept_word(words)
    }

    fn definiens(&mut self) -> Result<Term> {
        self.expect(Kind::Equals, "`=` and a value")?;
        self.term()
    }

    /// `f(a, b) = term`
    fn function(&mut self) -> Result<Form> {
        let name = self.name("a name")?;
        self.functions.insert(self.source(name));
        self.take();
        let parameters = self.separated(|cursor| cursor.name("the name of an argument"))?;
        self.expect(Kind::Close(b')'), "`,` or `)`")?;
        let (first, body) = (self.at(), self.definiens()?);
        let words =
            self.tokens_from(first).iter().filter(|token| token.kind == Kind::Word).map(|token| token.span);
        Ok(Form::Function(name, Rc::new(Formula { parameters, body, words: words.collect() })))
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

    /// A constraint, a quantifier, or a bare expression.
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
        let first = self.term()?;
        if comparison(self.kind()).is_none() {
            return self.value(first);
        }
        let mut alternatives = vec![self.links(first, false)?];
        while self.accept_word(&["or"]) {
            self.accept(Kind::Break);
            alternatives.push(self.chain(false)?);
        }
        Ok(Form::Constraint { label, alternatives })
    }

    /// Terms with comparisons between them. Only those of a filter may be strict.
    pub fn chain(&mut self, is_filter: bool) -> Result<Chain> {
        let first = self.term()?;
        if comparison(self.kind()).is_none() {
            Err(self.unexpected("a comparison"))
        } else {
            self.links(first, is_filter)
        }
    }

    fn links(&mut self, first: Term, is_filter: bool) -> Result<Chain> {
        let mut links = Vec::with_capacity(1);
        while let Some(comparison) = comparison(self.kind()) {
            if let Some(error) = self.unsupported_comparison().filter(|_| !is_filter) {
                return Err(error);
            }
            self.take();
            links.push((comparison, self.term()?));
        }
        Ok(Chain { first, links })
    }

    /// The error for the next token, if it is a comparison that no constraint may have.
    pub fn unsupported_comparison(&self) -> Option<Error> {
        let strict = "strict inequalities are not supported";
        let (message, help) = match self.kind() {
            Kind::Less => (strict, "write `<=`, with a margin if need be"),
            Kind::Greater => (strict, "write `>=`, with a margin if need be"),
            Kind::Differs => ("\"not equal\" is not supported", "write a margin, as in `abs(a - b) >= 1e-3`"),
            _ => return None,
        };
        Some(self.error(self.span(), message, help))
    }

    /// An expression that no comparison follows.
    fn value(&self, term: Term) -> Result<Form> {
        let word = self.source(term.span).to_ascii_lowercase();
        if self.kind() == Kind::Word && ["variable", "variables", "vars", "real", "int"].contains(&&*word) {
            return Err(self.error(term.span, "this is not a statement", "declare variables with `var`"));
        }
        if self.kind() == Kind::Number && word == "var" {
            return Err(self.error(
                self.span(),
                "a declaration begins with a name",
                super::cursor::RANGE_FORM,
            ));
        }
        if self.is_word(0, &["in"]) {
            let help = "give the range where the name is declared, or write `low <= x <= high`";
            return Err(self.error(self.span(), "a range stands outside a declaration", help));
        }
        Ok(Form::Value(term))
    }

    pub fn braced(&mut self) -> Result<Vec<Statement>> {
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
}

fn comparison(kind: Kind) -> Option<Comparison> {
    Some(match kind {
        Kind::AtMost => Comparison::AtMost,
        Kind::AtLeast => Comparison::AtLeast,
        Kind::Equals => Comparison::Equals,
        Kind::Succeeds => Comparison::Succeeds,
        Kind::Precedes => Comparison::Precedes,
        Kind::Less => Comparison::Less,
        Kind::Greater => Comparison::Greater,
        Kind::Differs => Comparison::Differs,
        _ => return None,
    })
}
