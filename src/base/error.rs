//! Errors, which are for bad input only. How a solve ended is a status, never an error.

use std::fmt;

/// The result of anything that can be given bad input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of input was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model, file or setting is malformed.
    Invalid,
    /// The model is sound, but the method asked for does not fit it.
    Unsuitable,
    /// The input is past one of the stated [`limits`](crate::limits).
    Limit,
    /// A file could not be read or written.
    Io,
}

/// The place in a text at which an error was found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The line, from 1.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
    /// The source line, cut to the neighbourhood of the fault if it is long.
    pub excerpt: String,
    /// The bytes of `excerpt` that are at fault.
    pub span: std::ops::Range<usize>,
}

/// Input that was refused: why, where, and what to write instead.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<String>,
    location: Option<Location>,
    help: Option<String>,
    io: Option<std::io::ErrorKind>,
}

impl Error {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Details { kind, message, file: None, location: None, help: None, io: None }))
    }

    /// A malformed model, file or setting.
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message.into())
    }

    /// A method that does not fit the model. The message should say why, and what does fit.
    pub(crate) fn unsuitable(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsuitable, message.into())
    }

    /// Input past the limit called `name`; `what` says by how much.
    pub(crate) fn limit(name: &str, what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Limit, format!("past the limit on {name}: {what}"))
    }

    /// A failure to `action` ("read", "write") the file at `path`.
    pub(crate) fn io(action: &str, path: &std::path::Path, cause: &std::io::Error) -> Self {
        let mut error = Self::new(ErrorKind::Io, format!("cannot {action} {}: {cause}", path.display()));
        error.0.io = Some(cause.kind());
        error
    }

    /// Places the error at the bytes `span` of `text`, unless it has a place already.
    pub(crate) fn at(mut self, text: &str, span: std::ops::Range<usize>) -> Self {
        self.0.location.get_or_insert_with(|| Location::of(text, span));
        self
    }

    /// Names the part of the input that the error is in, where it has no line.
    pub(crate) fn within(mut self, part: &str) -> Self {
        self.0.message = format!("{part}: {}", self.0.message);
        self
    }

    /// The error with its file and place as part of the message, so that it can be placed in another file.
    pub(crate) fn flattened(mut self) -> Self {
        let help = self.0.help.take();
        Self(Box::new(Details { message: self.to_string(), file: None, location: None, help, ..*self.0 }))
    }

    /// Names the file that the error is in.
    pub(crate) fn in_file(mut self, file: impl Into<String>) -> Self {
        self.0.file = Some(file.into());
        self
    }

    /// Adds what to write instead.
    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// What sort of input was refused.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What the system said, if a file could not be read or written.
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.io
    }

    /// The cause, without its place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file at fault, if the input came from one.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The place at fault, if the input was text.
    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }

    /// What to write instead, where that is known.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl Location {
    /// Characters of a long line that are kept on either side of the start of the fault.
    const CONTEXT: usize = 60;

    fn of(text: &str, span: std::ops::Range<usize>) -> Self {
        let boundary = |at: usize| (0..=at.min(text.len())).rfind(|&i| text.is_char_boundary(i)).unwrap_or(0);
        let (before, after) = text.split_at(boundary(span.start));
        let head = before.rsplit('\n').next().unwrap_or("");
        let tail = after.lines().next().unwrap_or("");
        let column = head.chars().count() + 1;
        let head = &head[head.char_indices().nth_back(Self::CONTEXT).map_or(0, |(i, _)| i)..];
        let tail = &tail[..tail.char_indices().nth(Self::CONTEXT).map_or(tail.len(), |(i, _)| i)];
        let width = boundary(span.end).saturating_sub(before.len()).min(tail.len());
        Self {
            line: before.matches('\n').count() + 1,
            column,
            excerpt: format!("{head}{tail}"),
            span: head.len()..head.len() + width,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file(), self.location()) {
            (Some(file), Some(at)) => write!(f, "{file}:{}:{}: ", at.line, at.column)?,
            (None, Some(at)) => write!(f, "line {}, column {}: ", at.line, at.column)?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, None) => {}
        }
        f.write_str(self.message())?;
        self.help().map_or(Ok(()), |help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters() {
        let text = "var α\nminimize α + β\n";
        let start = text.find('β').unwrap();
        let error = Error::invalid("unknown name").at(text, start..start + 2).in_file("m.sip");
        assert_eq!(error.to_string(), "m.sip:2:14: unknown name");
        let at = error.location().unwrap();
        assert_eq!(&at.excerpt[at.span.clone()], "β");
    }

    #[test]
    fn a_long_line_is_cut_around_the_fault() {
        let text = format!("{}?{}", "x".repeat(5000), "y".repeat(5000));
        let error = Error::invalid("stray character").at(&text, 5000..5001);
        let at = error.location().unwrap();
        assert_eq!((at.column, &at.excerpt[at.span.clone()]), (5001, "?"));
        assert!(at.excerpt.len() < 200);
    }
}
