//! The words of a GAMS file, and the `$` directives that steer its compilation.

use rustc_hash::FxHashMap;

use crate::base::error::{Error, Result};
use crate::format::words::Kind;

/// Directives that change only the listing, or admit what is admitted here anyway.
#[rustfmt::skip]
const HARMLESS: [&str; 22] = [
    "title", "stitle", "label", "eject", "hidden", "remark", "log", "onlisting", "offlisting", "ondigit", "offdigit",
    "onempty", "offempty", "onsymxref", "offsymxref", "onsymlist", "offsymlist", "onuellist", "offuellist",
    "onuelxref", "offuelxref", "offupper",
];

/// The compile-time variables that the file has set, in lower case. None comes from outside.
#[derive(Default)]
pub(super) struct Macros(FxHashMap<String, String>);

/// The first word of `text`, and the rest.
fn split(text: &str) -> (&str, &str) {
    text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), ""))
}

impl Macros {
    /// The length and kind of the name, sign, comment or directive that `rest` begins with.
    pub fn scan(&mut self, rest: &str, opens_line: bool) -> Result<(usize, Option<Kind>)> {
        let line = |text: &str| text.find('\n').unwrap_or(text.len());
        let begins =
            |text: &str, word: &str| text.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word));
        let is_name = |c: char| c.is_alphanumeric() || c == '_' || c == '%';
        Ok(match rest.as_bytes() {
            [b'*', ..] if opens_line => (line(rest), None),
            _ if opens_line && begins(rest, "$ontext") => {
                let last = rest
                    .match_indices("\n$")
                    .map(|(at, _)| at + 1)
                    .find(|&at| begins(&rest[at..], "$offtext"));
                let last = last.ok_or_else(|| Error::invalid("this comment has no `$offtext`"))?;
                (last + line(&rest[last..]), None)
            }
            [b'$', ..] if opens_line => {
                self.obey(&rest[..line(rest)].to_lowercase()).map(|()| (line(rest), None))?
            }
            [b'=', b'A'..=b'Z' | b'a'..=b'z', b'=', ..] => (3, Some(Kind::Sign)),
            [b'.', b'.', ..] | [b'*', b'*', ..] => (2, Some(Kind::Sign)),
            [quote @ (b'"' | b'\''), inside @ ..] => {
                let end = inside.iter().position(|byte| [*quote, b'\n'].contains(byte));
                (end.filter(|&end| inside[end] == *quote).map_or(1, |end| end + 2), Some(Kind::Sign))
            }
            _ if rest.starts_with(is_name) => {
                (rest.find(|c| !is_name(c)).unwrap_or(rest.len()), Some(Kind::Name))
            }
            _ => (rest.chars().next().map_or(1, char::len_utf8), Some(Kind::Sign)),
        })
    }

    /// The value of `word`, which may be quoted or a `%variable%`.
    pub fn expand(&self, word: &str) -> String {
        let word = word.trim_matches(['"', '\'']).to_lowercase();
        match word.strip_prefix('%').and_then(|name| name.strip_suffix('%')) {
            Some(name) if name.starts_with("gams.u") => String::new(),
            Some(name) => self.0.get(name).unwrap_or(&word).clone(),
            None => word,
        }
    }

    fn obey(&mut self, mut line: &str) -> Result<()> {
        while let Some(directive) = line.trim().strip_prefix('$') {
            match split(directive) {
                ("if" | "ifi", rest) => match self.condition(rest)? {
                    (true, rest) => line = rest,
                    (false, _) => return Ok(()),
                },
                ("set" | "setglobal" | "setlocal", rest) => {
                    let (name, value) = split(rest);
                    self.0.insert(name.into(), self.expand(value.trim()));
                    return Ok(());
                }
                (name, _) if HARMLESS.contains(&name) => return Ok(()),
                (name, _) => {
                    return Err(Error::invalid(format!("the directive `${name:.30}` is not supported")));
                }
            }
        }
        Err(Error::invalid("a statement after `$if` is not supported"))
    }

    /// Whether the condition at the start of `text` holds, and what follows it.
    fn condition<'a>(&self, text: &'a str) -> Result<(bool, &'a str)> {
        let (is_negated, text) = if let ("not", rest) = split(text) { (true, rest) } else { (false, text) };
        let (holds, rest) = match (split(text), text.split_once("==")) {
            (("set", rest), _) => (self.0.contains_key(split(rest).0), split(rest).1),
            (_, Some((left, rest))) => {
                (self.expand(left.trim()) == self.expand(split(rest).0), split(rest).1)
            }
            _ => return Err(Error::invalid("this condition of `$if` is not supported")),
        };
        Ok((holds != is_negated, rest))
    }
}
