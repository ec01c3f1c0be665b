//! Text to tokens. Here the spellings of papers and other languages become the plain ones, and
//! line ends that only continue a statement disappear.

use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::format::number;

/// A stretch of the source text, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A name or a keyword: which of them is decided by where it stands.
    Word,
    Number,
    /// An exponent in raised digits, as in `x²`.
    Superscript,
    /// Anything between double quotes.
    Text,
    Prime,
    Plus,
    Minus,
    Times,
    Divide,
    Caret,
    AtMost,
    AtLeast,
    Equals,
    Less,
    Greater,
    Differs,
    /// `>>` and `<<`, between matrices.
    Succeeds,
    Precedes,
    Comma,
    Colon,
    Dots,
    /// One of `(`, `[`, `{`, by its ASCII code.
    Open(u8),
    /// One of `)`, `]`, `}`, by its ASCII code.
    Close(u8),
    /// A `;`, or a line end that ends a statement.
    Break,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Span,
    /// How many brackets are open before it.
    pub depth: u16,
    /// Whether this is a bracket with a comma directly inside.
    pub has_comma: bool,
}

const RAISED_DIGITS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/// Signs that stand for a whole word.
const SIGNS: [(&str, &str); 8] = [
    ("∈", "in"),
    ("∊", "in"),
    ("∀", "forall"),
    ("∃", "exists"),
    ("∞", "inf"),
    ("√", "sqrt"),
    ("∑", "sum"),
    ("∏", "prod"),
];

/// The plain spelling of a word.
pub(super) fn spelling(word: &str) -> &str {
    if word.is_ascii() {
        word
    } else {
        SIGNS.iter().find(|(sign, _)| *sign == word).map_or(word, |pair| pair.1)
    }
}

/// The literal that a superscript stands for.
pub(super) fn lowered(superscript: &str) -> String {
    let lower = |c| match RAISED_DIGITS.chars().position(|digit| digit == c) {
        Some(digit) => char::from(b'0' + digit as u8),
        None if c == '⁻' => '-',
        None => '+',
    };
    superscript.chars().map(lower).collect()
}

/// Whether `text` is one name that needs no backquotes.
pub(super) fn is_plain_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

fn starts_name(c: char) -> bool {
    c == '_' || unicode_ident::is_xid_start(c) && continues_name(c)
}

/// Unicode counts the middle dot and raised letters as parts of a name; in a formula they are not.
fn continues_name(c: char) -> bool {
    unicode_ident::is_xid_continue(c) && !matches!(c, '·' | 'ⁿ' | 'ⁱ' | 'ˆ') && !is_blank(c)
        || ('₀'..='₉').contains(&c)
}

/// White space, and the invisible marks that pasted text carries.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{2061}' | '\u{feff}')
}

fn is_line_end(c: char) -> bool {
    matches!(c, '\n' | '\u{2028}' | '\u{2029}')
}

/// The tokens of `text`, ending in [`Kind::End`].
pub(super) fn tokenize(text: &str) -> Result<Vec<Token>> {
    limits::FILE_SIZE.check(text.len())?;
    let mut tokens: Vec<Token> = Vec::new();
    let mut open: Vec<usize> = Vec::new();
    let is_where = |token: &Token| text[token.span.range()].eq_ignore_ascii_case("where");
    let mut at = 0;
    while let Some(c) = text[at..].chars().next() {
        let (kind, length) = scan(&text[at..], c).map_err(|error| error.at(text, at..at + c.len_utf8()))?;
        let span = Span { start: at as u32, end: (at + length) as u32 };
        at += length;
        let Some(kind) = kind else { continue };
        let token = Token { kind, span, depth: open.len() as u16, has_comma: false };
        if is_line_end(c) {
            let in_brackets = open.last().is_some_and(|&bracket| tokens[bracket].kind != Kind::Open(b'{'));
            if in_brackets || tokens.last().is_none_or(|last| awaits_more(last.kind) || is_where(last)) {
                continue;
            }
        } else if kind == Kind::Open(b'{') || is_where(&token) {
            tokens.pop_if(|last| last.kind == Kind::Break);
        }
        balance(text, &mut tokens, &mut open, token)
            .and_then(|()| limits::EXPANSION.check(tokens.len()))
            .map_err(|error| error.at(text, span.range()))?;
        tokens.push(token);
    }
    if let Some(&bracket) = open.last() {
        return Err(unclosed(text, tokens[bracket]));
    }
    let end = tokens
        .last()
        .map_or(0, |last| if last.kind == Kind::Break { last.span.start } else { last.span.end });
    tokens.push(Token { kind: Kind::End, span: Span { start: end, end }, depth: 0, has_comma: false });
    Ok(tokens)
}

fn awaits_more(kind: Kind) -> bool {
    !matches!(kind, Kind::Word | Kind::Number | Kind::Superscript | Kind::Prime | Kind::Text | Kind::Close(_))
}

/// Keeps `open` the places in `tokens` of the brackets that are open after `token`, which comes next.
fn balance(text: &str, tokens: &mut [Token], open: &mut Vec<usize>, token: Token) -> Result<()> {
    let close = match token.kind {
        Kind::Close(close) => close,
        Kind::Open(_) => {
            open.push(tokens.len());
            return limits::NESTING.check(open.len());
        }
        kind => {
            open.last().into_iter().for_each(|&bracket| tokens[bracket].has_comma |= kind == Kind::Comma);
            return Ok(());
        }
    };
    let first =
        open.pop().ok_or_else(|| Error::invalid(format!("this `{}` closes nothing", char::from(close))))?;
    let is_infinite = |at: usize| tokens.get(at).is_some_and(|token| is_infinity(&text[token.span.range()]));
    match (tokens[first].kind, close) {
        (Kind::Open(b'('), b')') | (Kind::Open(b'['), b']') | (Kind::Open(b'{'), b'}') => Ok(()),
        (Kind::Open(b'['), b')') if is_infinite(tokens.len() - 1) => Ok(()),
        (Kind::Open(b'('), b']') if is_infinite(first + 2) => Ok(()),
        (Kind::Open(b'['), b')') | (Kind::Open(b'('), b']') => Err(unclosed(text, tokens[first])
            .with_help("brackets must match; a range holds its finite ends, and is written `[low, high]`")),
        _ => Err(unclosed(text, tokens[first])),
    }
}

pub(super) fn is_infinity(word: &str) -> bool {
    ["inf", "infinity"].iter().any(|own| spelling(word).eq_ignore_ascii_case(own))
}

fn unclosed(text: &str, bracket: Token) -> Error {
    Error::invalid(format!("this `{}` is never closed", &text[bracket.span.range()]))
        .at(text, bracket.span.range())
}

/// The kind and length of what `rest` begins with; no kind for blanks and comments.
fn scan(rest: &str, c: char) -> Result<(Option<Kind>, usize)> {
    let run = |belongs: fn(char) -> bool| rest.find(|c| !belongs(c)).unwrap_or(rest.len());
    let refuse = |what: &str, help: &str| Err(Error::invalid(what).with_help(help));
    let one = c.len_utf8();
    let next = rest[one..].chars().next().unwrap_or(' ');
    let (kind, length) = match (c, next) {
        _ if is_line_end(c) => (Kind::Break, one),
        _ if is_blank(c) => return Ok((None, one)),
        ('#', _) => return Ok((None, run(|c| !is_line_end(c)))),
        ('0'..='9', _) | ('.', '0'..='9') => match rest.split_at(number::length(rest)) {
            // The dot of `2.^x` belongs to the operator.
            (digits, after)
                if digits.ends_with('.')
                    && after.starts_with(['*', '/', '^'])
                    && !after.starts_with("**") =>
            {
                (Kind::Number, digits.len() - 1)
            }
            (digits, _) => (Kind::Number, digits.len()),
        },
        ('s' | 'S', '.') if rest.get(..4).is_some_and(|word| word.eq_ignore_ascii_case("s.t.")) => {
            (Kind::Word, 4)
        }
        _ if starts_name(c) => (Kind::Word, run(continues_name)),
        ('`', _) => match rest[1..].find(|c: char| c == '`' || c.is_control()) {
            Some(length) if length > 0 && rest[1 + length..].starts_with('`') => (Kind::Word, length + 2),
            _ => {
                return refuse(
                    "this quoted name is empty or never closed",
                    "write it between two backquotes",
                );
            }
        },
        ('"' | '“', _) => {
            match rest[one..].char_indices().find(|&(_, c)| matches!(c, '"' | '”') || c.is_control()) {
                Some((length, quote)) if !quote.is_control() => (Kind::Text, one + length + quote.len_utf8()),
                _ => return refuse("this text is never closed", "write it between double quotes"),
            }
        }
        ('\'' | '′' | '’', _) => (Kind::Prime, one),
        ('<', '=') => (Kind::AtMost, 2),
        ('>', '=') => (Kind::AtLeast, 2),
        ('=', '<') => return refuse("`=<` is not a comparison", "write `<=`"),
        ('=', '>') => return refuse("`=>` is not a comparison", "write `>=`"),
        ('=', '=') => (Kind::Equals, 2),
        ('!' | '~', '=') | ('<', '>') => (Kind::Differs, 2),
        ('≠', _) => (Kind::Differs, one),
        ('>', '>') => (Kind::Succeeds, 2),
        ('<', '<') => (Kind::Precedes, 2),
        ('⪰' | '≽', _) => (Kind::Succeeds, one),
        ('⪯' | '≼', _) => (Kind::Precedes, one),
        ('<', _) => (Kind::Less, one),
        ('>', _) => (Kind::Greater, one),
        ('%', _) | ('/', '/' | '*') => return refuse("this is not an operator", "start a comment with `#`"),
        ('|', _) => {
            return refuse(
                "bars are not supported",
                "write `abs(x)` for |x|, and `where` before a condition",
            );
        }
        ('&' | '∧', _) => {
            return refuse("this is not an operator", "separate constraints by commas or new lines");
        }
        ('*', '*') | ('.', '^') => (Kind::Caret, 2),
        ('.', '*') => (Kind::Times, 2),
        ('.', '/') => (Kind::Divide, 2),
        ('.', '.') => (Kind::Dots, 2),
        ('≤' | '⩽' | '≦', _) => (Kind::AtMost, one),
        ('≥' | '⩾' | '≧', _) => (Kind::AtLeast, one),
        ('=', _) => (Kind::Equals, one),
        ('+', _) => (Kind::Plus, one),
        ('-' | '−' | '–' | '‐' | '‑' | '‒', _) => (Kind::Minus, one),
        ('*' | '×' | '·' | '⋅' | '∙' | '∗' | '\u{2062}', _) => (Kind::Times, one),
        ('/' | '÷' | '∕', _) => (Kind::Divide, one),
        ('^' | 'ˆ', _) => (Kind::Caret, one),
        (',', _) => (Kind::Comma, one),
        (':', _) => (Kind::Colon, one),
        (';', _) => (Kind::Break, one),
        ('(' | '[' | '{', _) => (Kind::Open(c as u8), one),
        (')' | ']' | '}', _) => (Kind::Close(c as u8), one),
        _ if is_raised(c) => (Kind::Superscript, run(is_raised)),
        _ if SIGNS.iter().any(|(sign, _)| rest.starts_with(sign)) => (Kind::Word, one),
        _ => {
            let message =
                format!("the character `{}` (U+{:04X}) has no meaning here", c.escape_debug(), u32::from(c));
            return refuse(&message, "write formulas with `+ - * / ^`, brackets and named functions");
        }
    };
    Ok((Some(kind), length))
}

fn is_raised(c: char) -> bool {
    RAISED_DIGITS.contains(c) || matches!(c, '⁻' | '⁺')
}
