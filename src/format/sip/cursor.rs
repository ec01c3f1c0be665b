//! A position among the tokens, and the errors that say what to write there.

use rustc_hash::FxHashSet;

use super::calls::builtin;
use super::lexer::{Kind, Span, Token, spelling};
use super::syntax::Term;
use super::warnings::Warnings;
use crate::base::error::{Error, Result};
use crate::base::limits;

pub(super) const RANGE_FORM: &str = "write the name first, and then its range: `var x in [0, 1]`";

/// The state of the recursive-descent parser.
pub(super) struct Cursor<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    at: usize,
    depth: usize,
    /// The depth in brackets at which blanks part the entries of a list.
    pub spaced: Option<u16>,
    /// The words that were declared so far, in whatever scope, and those of them that are functions.
    names: FxHashSet<&'a str>,
    pub functions: FxHashSet<&'a str>,
    pub warnings: Warnings,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, tokens: Vec<Token>) -> Self {
        let (names, functions, warnings) = Default::default();
        Self { text, tokens, at: 0, depth: 0, spaced: None, names, functions, warnings }
    }

    /// How many tokens were taken.
    pub fn at(&self) -> usize {
        self.at
    }

    /// The tokens that were taken since [`Cursor::at`] was `first`.
    pub fn tokens_from(&self, first: usize) -> &[Token] {
        &self.tokens[first..self.at]
    }

    /// The blanks and comments before the token `count` places ahead.
    pub fn gap(&self, count: usize) -> &'a str {
        let before = if count == 0 { self.previous() } else { self.ahead(count - 1) };
        self.text.get(before.span.end as usize..self.ahead(count).span.start as usize).unwrap_or_default()
    }

    /// Takes a name that is being declared.
    pub fn name(&mut self, wanted: &str) -> Result<Span> {
        self.expect(Kind::Word, wanted).inspect(|&span| _ = self.names.insert(self.source(span)))
    }

    pub fn is_function(&self, word: Span) -> bool {
        let word = self.source(word);
        self.functions.contains(word) || !self.names.contains(word) && builtin(word).is_some()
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
        self.nested_by(1, parse)
    }

    pub fn nested_by<T>(&mut self, levels: usize, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += levels;
        limits::NESTING.check(self.depth).map_err(|error| self.locate(error, self.span()))?;
        let parsed = parse(self);
        self.depth -= levels;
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
        let found = self.source(here.span);
        if let (Some(before), Some(found)) = (self.factor(last, true), self.factor(here, false))
            && self.at > 0
            && !wanted.starts_with('`')
        {
            let (message, help) = if last.kind == Kind::Number && here.kind == Kind::Number {
                (
                    "two numbers stand side by side",
                    "write a number in one piece, and an operator between two".into(),
                )
            } else if self.is_function(last.span) {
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
        if here.kind == Kind::Prime {
            error.with_help("`'` transposes what stands before it; a text is in double quotes")
        } else if self.is_word(0, &["and"]) {
            error.with_help("separate constraints by commas or new lines")
        } else if self.is_word(0, &["for", "forall"]) {
            error
                .with_help("the quantifier comes first: `forall u in [0, 1] { … }`, or `for i in 1..n { … }`")
        } else {
            error
        }
    }

    /// How a hint writes `token`, if it can end or begin a factor.
    fn factor(&self, token: Token, is_last: bool) -> Option<&'a str> {
        let word = self.source(token.span);
        match token.kind {
            Kind::Word
                if self.names.contains(word) || ["pi", "π"].contains(&word) || builtin(word).is_some() =>
            {
                Some(word)
            }
            Kind::Number => Some(word),
            Kind::Close(b')') if is_last => Some("(…)"),
            Kind::Close(b']') | Kind::Superscript | Kind::Prime if is_last => Some("…"),
            Kind::Open(b'(') if !is_last => Some("(…)"),
            _ => None,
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
