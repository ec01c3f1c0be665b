//! The words of a text, and errors that point at them.

use crate::base::error::{Error, Result};

/// The first word of `text` outside a `#` comment, in lower case and cut short.
pub(in crate::gem) fn first(text: &str) -> String {
    let line = text.lines().map(str::trim_start).find(|line| !line.is_empty() && !line.starts_with('#'));
    line.unwrap_or("").chars().take(16).take_while(|c| !c.is_whitespace()).collect::<String>().to_lowercase()
}

/// `error`, placed at `word`, which is a slice of `text`.
pub(in crate::gem) fn at(error: Error, text: &str, word: &str) -> Error {
    let start = word.as_ptr().addr().wrapping_sub(text.as_ptr().addr()).min(text.len());
    error.at(text, start..start + word.len())
}

/// The error that `word` is not what was `expected`.
pub(in crate::gem) fn unexpected(expected: &str, text: &str, word: &str) -> Error {
    let shown: String = word.chars().take(30).flat_map(char::escape_debug).collect();
    at(Error::invalid(format!("expected {expected}, found `{shown}`")), text, word)
}

/// The finite number that `word` is. Exporters in many countries write a decimal comma.
pub(in crate::gem) fn value(word: &str) -> Option<f64> {
    let plain = || word.trim_end_matches(',').replace(',', ".").replace('−', "-").parse();
    word.parse().or_else(|_| plain()).ok().filter(|x: &f64| x.is_finite())
}

/// [`value`], for a slice of `text`.
pub(in crate::gem) fn number(text: &str, word: &str) -> Result<f64> {
    value(word).ok_or_else(|| unexpected("a number", text, word))
}

/// The three coordinates that follow the keyword `key`.
pub(super) fn point<'t>(
    text: &str,
    key: &str,
    words: &mut impl Iterator<Item = &'t str>,
) -> Result<[f64; 3]> {
    let short = || at(Error::invalid("a vertex needs three coordinates"), text, key);
    let mut next = || number(text, words.next().ok_or_else(short)?);
    Ok([next()?, next()?, next()?])
}
