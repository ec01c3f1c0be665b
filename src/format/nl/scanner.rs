//! The fields of an `.nl` file, in its text or its binary form.

use std::borrow::Cow;

use crate::base::error::{Error, Result};

#[derive(Default)]
pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Where the last field began.
    last: usize,
    /// Whether fields are binary. Those of the header never are.
    pub binary: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, last: 0, binary: false }
    }

    /// Places `error` at the last field.
    pub fn locate(&self, error: Error) -> Error {
        match str::from_utf8(self.bytes) {
            Ok(text) if !self.binary => error.at(text, self.last..self.at),
            _ => error.within(&format!("byte {}", self.last)),
        }
    }

    fn take_while(&mut self, belongs: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().take_while(|&&byte| belongs(byte)).count();
        self.at += length;
        &rest[..length]
    }

    /// Skips blanks, comments and line ends, none of which the binary form has.
    fn skip(&mut self) {
        while !self.binary {
            self.take_while(|byte| byte.is_ascii_whitespace());
            if self.bytes.get(self.at) != Some(&b'#') {
                break;
            }
            self.take_while(|byte| byte != b'\n');
        }
        self.last = self.at;
    }

    fn fixed<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.skip();
        let bytes = *self.bytes[self.at..].first_chunk().ok_or_else(cut_short)?;
        self.at += N;
        Ok(bytes)
    }

    pub fn at_end(&mut self) -> bool {
        self.skip();
        self.at == self.bytes.len()
    }

    /// The character that starts a segment, a node or a pair of bounds.
    pub fn letter(&mut self) -> Result<u8> {
        self.fixed().map(|[letter]| letter)
    }

    fn word(&mut self) -> Result<&'a str> {
        self.skip();
        let word = self.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'#');
        if word.is_empty() { Err(cut_short()) } else { Ok(str::from_utf8(word).unwrap_or("?")) }
    }

    /// The fields up to the end of a line of the header, which may be too few or too many.
    pub fn line(&mut self) -> Vec<&'a str> {
        self.skip();
        let line = str::from_utf8(self.take_while(|byte| byte != b'\n' && byte != b'#')).unwrap_or("?");
        self.take_while(|byte| byte != b'\n');
        self.at = (self.at + 1).min(self.bytes.len());
        line.split_whitespace().collect()
    }

    pub fn count(&mut self) -> Result<usize> {
        if self.binary { Ok(u32::from_le_bytes(self.fixed()?) as usize) } else { count(self.word()?) }
    }

    /// The number of one of `length` things.
    pub fn index(&mut self, length: usize, what: &str) -> Result<usize> {
        let index = self.count()?;
        if index < length {
            Ok(index)
        } else {
            Err(Error::invalid(format!("there is no {what} {index}: the header declares {length}")))
        }
    }

    /// A number of the given `kind`: `n` for a real, `l` and `s` for a long and a short integer.
    pub fn literal(&mut self, kind: u8) -> Result<Cow<'a, str>> {
        Ok(match kind {
            _ if !self.binary => self.word()?.into(),
            b's' => i16::from_le_bytes(self.fixed()?).to_string().into(),
            b'l' => i32::from_le_bytes(self.fixed()?).to_string().into(),
            _ => format!("{:e}", f64::from_le_bytes(self.fixed()?)).into(),
        })
    }

    /// A number that is only a hint, and may be NaN.
    pub fn double(&mut self, kind: u8) -> Result<f64> {
        let literal = self.literal(kind)?;
        literal.parse().map_err(|_| Error::invalid(format!("`{literal:.40}` is not a number")))
    }

    pub fn name(&mut self) -> Result<&'a str> {
        if !self.binary {
            return self.word();
        }
        let length = self.count()?;
        let name = self.bytes[self.at..].get(..length).ok_or_else(cut_short)?;
        self.at += length;
        Ok(str::from_utf8(name).unwrap_or("?"))
    }
}

pub(super) fn count(word: &str) -> Result<usize> {
    word.parse().map_err(|_| Error::invalid(format!("expected a count or an index, found `{word:.40}`")))
}

pub(super) fn cut_short() -> Error {
    Error::invalid("the file is cut short")
}
