//! The words, numbers and signs of a text, for the readers of GAMS and LP files.

use std::ops::Range;

use super::number;
use crate::base::error::{Error, Result};
use crate::base::limits;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    Number,
    Sign,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub starts_line: bool,
    at: usize,
}

impl Word<'_> {
    /// Whether this is one of `spellings`, in any case.
    pub fn is(&self, spellings: &[&str]) -> bool {
        spellings.iter().any(|spelling| self.text.eq_ignore_ascii_case(spelling))
    }

    fn span(&self) -> Range<usize> {
        self.at..self.at + self.text.len()
    }
}

/// A position among the words of a text.
pub(super) struct Words<'a> {
    text: &'a str,
    words: Vec<Word<'a>>,
    next: usize,
}

impl<'a> Words<'a> {
    /// Blanks and numbers are the same in each format. For all else, `scan` gets the rest of the text and
    /// whether it opens a line, and gives the length and the kind of what comes; no kind for a comment.
    pub fn new(
        text: &'a str,
        mut scan: impl FnMut(&'a str, bool) -> Result<(usize, Option<Kind>)>,
    ) -> Result<Self> {
        let (mut words, mut at, mut starts_line) = (Vec::new(), 0, true);
        while let Some(c) = text[at..].chars().next() {
            let rest = &text[at..];
            let (length, kind) = match rest.as_bytes() {
                _ if c.is_whitespace() => (c.len_utf8(), None),
                [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (number::length(rest), Some(Kind::Number)),
                _ => scan(rest, at == 0 || text[..at].ends_with('\n'))
                    .map_err(|error| error.at(text, at..text.len()))?,
            };
            words.extend(kind.map(|kind| Word { kind, text: &rest[..length], starts_line, at }));
            limits::EXPANSION.check(words.len())?;
            starts_line = c == '\n' || starts_line && kind.is_none();
            at += length;
        }
        words.push(Word { kind: Kind::End, text: "", starts_line: true, at: text.trim_end().len() });
        Ok(Self { text, words, next: 0 })
    }

    pub fn ahead(&self, count: usize) -> Word<'a> {
        self.words[(self.next + count).min(self.words.len() - 1)]
    }

    pub fn take(&mut self) -> Word<'a> {
        let word = self.ahead(0);
        self.next = (self.next + 1).min(self.words.len() - 1);
        word
    }

    pub fn accept(&mut self, spellings: &[&str]) -> bool {
        self.ahead(0).is(spellings) && self.take().kind != Kind::End
    }

    pub fn expect(&mut self, spelling: &str) -> Result<()> {
        if self.accept(&[spelling]) { Ok(()) } else { Err(self.expected(&format!("`{spelling}`"))) }
    }

    pub fn expect_kind(&mut self, kind: Kind, wanted: &str) -> Result<Word<'a>> {
        if self.ahead(0).kind == kind { Ok(self.take()) } else { Err(self.expected(wanted)) }
    }

    /// Takes any number of signs. Whether they negate, if there is one.
    pub fn signs(&mut self) -> Option<bool> {
        let mut negates = None;
        while self.ahead(0).is(&["+", "-", "−"]) {
            negates = Some(negates.unwrap_or(false) ^ (self.take().text != "+"));
        }
        negates
    }

    pub fn expected(&self, wanted: &str) -> Error {
        let word = self.ahead(0);
        let found = if word.kind == Kind::End {
            "the end of the file".into()
        } else {
            format!("`{:.30}`", word.text)
        };
        self.error(word, format!("expected {wanted}, found {found}"))
    }

    pub fn error(&self, word: Word<'_>, message: String) -> Error {
        Error::invalid(message).at(self.text, word.span())
    }

    /// Places `error` at the last word taken, unless it has a place.
    pub fn locate(&self, error: Error) -> Error {
        error.at(self.text, self.words[self.next.saturating_sub(1)].span())
    }
}
