//! A position among the tokens, and the errors that say what to write there.

use super::lexer::{Kind, Span, Token, spelling};
use super::syntax::Term;
use crate::base::error::{Error, Result};
use crate::base::limits;

/// The state of the recursive-descent parser.
pub(super) struct Cursor<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    at: usize,
    depth: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, tokens: Vec<Token>) -> Self {
        Self { text, tokens, at: 0, depth: 0 }
    }

    pub fn ahead(&self, count: usize) -> Token {
        self.tokens[(self.at + count).min(self.tokens.len() - 1)]
    }

    pub fn kind(&self) -> Kind {
        self.ahead(0).kind
    }

    pub fn span(&self) -> Span {
        self.ahead(0).span
    }

    pub fn previous(&self) -> Token {
        self.tokens[self.at.saturating_sub(1)]
    }

    pub fn source(&self, span: Span) -> &'a str {
        &self.text[span.range()]
    }

    pub fn take(&mut self) -> Span {
        let span = self.span();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    pub fn accept(&mut self, kind: Kind) -> bool {
        let found = self.kind() == kind;
        if found {
            self.take();
        }
        found
    }

    pub fn expect(&mut self, kind: Kind, wanted: &str) -> Result<Span> {
        if self.kind() == kind { Ok(self.take()) } else { Err(self.unexpected(wanted)) }
    }

    /// Whether the token `count` places ahead is one of `words`, in any case.
    pub fn is_word(&self, count: usize, words: &[&str]) -> bool {
        let token = self.ahead(count);
        token.kind == Kind::Word
            && words.iter().any(|word| spelling(self.source(token.span)).eq_ignore_ascii_case(word))
    }

    pub fn accept_word(&mut self, words: &[&str]) -> bool {
        self.is_word(0, words) && self.accept(Kind::Word)
    }

    /// How far ahead the token after the bracket that opens `count` places ahead is.
    pub fn past_bracket(&self, count: usize) -> usize {
        let mut depth = 0;
        let closes = |token: &Token| {
            depth += i32::from(matches!(token.kind, Kind::Open(_)))
                - i32::from(matches!(token.kind, Kind::Close(_)));
            depth == 0
        };
        count + 1 + self.tokens[self.at + count..].iter().position(closes).unwrap_or(0)
    }

    /// One or more of `item`, between commas.
    pub fn separated<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(Kind::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Runs `parse` one level deeper, for the recursion that no bracket accounts for.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        limits::NESTING.check(self.depth).map_err(|error| self.locate(error, self.span()))?;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    pub fn locate(&self, error: Error, span: Span) -> Error {
        error.at(self.text, span.range())
    }

    pub fn error(&self, span: Span, message: impl Into<String>, help: impl Into<String>) -> Error {
        self.locate(Error::invalid(message).with_help(help), span)
    }

    pub fn decimal_comma_after(&self, term: &Term) -> Option<Error> {
        decimal_comma(self.text, term.span.end as usize)
    }

    /// The error for a token that is not the `wanted` one, by its likeliest cause.
    pub fn unexpected(&self, wanted: &str) -> Error {
        let (last, here) = (self.previous(), self.ahead(0));
        if let Some(error) =
            [here, last].iter().find_map(|token| decimal_comma(self.text, token.span.start as usize))
        {
            return error;
        }
        let (before, found) = (self.source(last.span), self.source(here.span));
        let ends_value =
            matches!(last.kind, Kind::Word | Kind::Number | Kind::Superscript | Kind::Close(b')' | b']'));
        let starts_value = matches!(here.kind, Kind::Word | Kind::Number | Kind::Open(b'('));
        let is_keyword = self.is_word(0, &["where", "for", "forall", "in", "and", "subject", "s.t."]);
        if self.at > 0 && ends_value && starts_value && !is_keyword && !wanted.starts_with('`') {
            let (message, help) = if last.kind == Kind::Number && here.kind == Kind::Number {
                (
                    "two numbers stand side by side",
                    "write a number in one piece, and an operator between two".into(),
                )
            } else if super::evaluate::function(before).is_some() {
                ("a function needs brackets", format!("write `{before}({found:.30})`"))
            } else {
                ("an operator is missing", format!("write `{before:.30}*{found:.30}` for a product"))
            };
            return self.error(here.span, message, help);
        }
        let found = match here.kind {
            Kind::End => "the end of the file".into(),
            Kind::Break if found != ";" => "the end of the line".into(),
            _ => format!("`{found:.30}`"),
        };
        let error = self.locate(Error::invalid(format!("expected {wanted}, found {found}")), here.span);
        if self.is_word(0, &["and"]) {
            error.with_help("separate constraints by commas or new lines")
        } else if self.is_word(0, &["for", "forall"]) {
            error
                .with_help("the quantifier comes first: `forall u in [0, 1] { … }`, or `for i in 1..n { … }`")
        } else {
            error
        }
    }
}

/// The error for a decimal comma, if the byte `at` of `text` is a comma between two digits.
pub(super) fn decimal_comma(text: &str, at: usize) -> Option<Error> {
    let (before, after) = (text.get(..at)?, text.get(at..)?.strip_prefix(',')?);
    let is_digit = |c: char| c.is_ascii_digit();
    let (head, tail) = (before.trim_end_matches(is_digit), after.trim_start_matches(is_digit));
    let (whole, fraction) = (&before[head.len()..], &after[..after.len() - tail.len()]);
    let ends_name_or_decimal = head.ends_with(|c: char| c.is_alphabetic() || c == '_' || c == '.');
    if whole.is_empty() || fraction.is_empty() || ends_name_or_decimal || tail.starts_with('.') {
        return None;
    }
    let thousands = if fraction.len() == 3 {
        format!(", or `{whole:.30}{fraction}` for thousands")
    } else {
        String::new()
    };
    let error = Error::invalid("a comma stands inside a number")
        .with_help(format!("write `{whole:.30}.{fraction:.30}` with a decimal point{thousands}"));
    Some(error.at(text, at..at + 1))
}
