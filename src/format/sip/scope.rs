//! What the names of a model stand for, block by block.

use std::borrow::Cow;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use unicode_normalization::UnicodeNormalization;

use super::lexer::spelling;
use crate::base::error::{Error, Result};
use crate::model::Expr;

/// The subscripts of an element; none for a scalar.
pub(super) type Index = SmallVec<[i64; 2]>;

/// What a name is looked up by. Spellings that a reader takes for the same, as `x₁` and `x1`, agree.
pub(super) fn key(word: &str) -> Cow<'_, str> {
    if word.is_ascii() || word.starts_with('`') {
        word.into()
    } else {
        spelling(word).nfkc().collect::<String>().into()
    }
}

/// The name of a variable or label in results.
pub(super) fn display_name(word: &str, index: &[i64]) -> String {
    let name: String = match word.strip_prefix('`') {
        Some(quoted) => quoted.trim_end_matches('`').into(),
        None => word.nfc().collect(),
    };
    if index.is_empty() { name } else { format!("{name}[{}]", index.iter().join(",")) }
}

enum Binding {
    Scalar(Expr),
    Array(FxHashMap<Index, Expr>),
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    bindings: FxHashMap<Cow<'a, str>, Binding>,
    /// The declarations in order, so that a block can take back its own.
    declared: Vec<(&'a str, Index)>,
}

impl<'a> Scope<'a> {
    pub fn declare(&mut self, word: &'a str, index: Index, value: Expr) -> Result<()> {
        let fresh = match self.bindings.get_mut(&*key(word)) {
            None if index.is_empty() => self.bindings.insert(key(word), Binding::Scalar(value)).is_none(),
            None => self
                .bindings
                .insert(key(word), Binding::Array([(index.clone(), value)].into_iter().collect()))
                .is_none(),
            Some(Binding::Array(elements)) if !index.is_empty() => {
                elements.insert(index.clone(), value).is_none()
            }
            Some(_) => false,
        };
        if !fresh {
            let name = display_name(word, &index);
            return Err(Error::invalid(format!("`{name}` is declared twice"))
                .with_help("give one of them another name"));
        }
        self.declared.push((word, index));
        Ok(())
    }

    /// A mark to which [`Scope::leave`] returns.
    pub fn enter(&self) -> usize {
        self.declared.len()
    }

    pub fn leave(&mut self, mark: usize) {
        for (word, index) in self.declared.drain(mark..) {
            let key = key(word);
            if let Some(Binding::Array(elements)) = self.bindings.get_mut(&*key) {
                elements.remove(&index);
                if !elements.is_empty() {
                    continue;
                }
            }
            self.bindings.remove(&*key);
        }
    }

    /// Takes back the scalars since `mark`. The elements stay: a loop may build an array.
    pub fn leave_loop(&mut self, mark: usize) {
        let (scalars, elements): (Vec<_>, Vec<_>) =
            self.declared.drain(mark..).partition(|(_, index)| index.is_empty());
        for (word, _) in scalars {
            self.bindings.remove(&*key(word));
        }
        self.declared.extend(elements);
    }

    pub fn knows(&self, word: &str) -> bool {
        self.bindings.contains_key(&*key(word))
    }

    pub fn get(&self, word: &str, index: &[i64]) -> Result<Expr> {
        let name = || display_name(word, index);
        match self.bindings.get(&*key(word)) {
            Some(Binding::Scalar(value)) if index.is_empty() => Ok(value.clone()),
            Some(Binding::Scalar(_)) => Err(Error::invalid(format!("`{word}` is not an array")).with_help(
                format!("declare an array as `{word}[1..n]`, and write a product as `{word}*(…)`"),
            )),
            Some(Binding::Array(elements)) => elements.get(index).cloned().ok_or_else(|| {
                let what =
                    if index.is_empty() { "is an array, and needs an index" } else { "is not declared" };
                let ends = [elements.keys().min(), elements.keys().max()];
                let [first, last] = ends.map(|end| display_name(word, end.map_or(&[], |index| index)));
                let help = match elements.len() {
                    1 => format!("there is only `{first}`; declare an array as `{word}[1..n]`"),
                    _ => format!("the elements run from `{first}` to `{last}`"),
                };
                Error::invalid(format!("`{}` {what}", name())).with_help(help)
            }),
            None => self.undeclared(word).filter(|_| index.is_empty()).ok_or_else(|| self.unknown(word)),
        }
    }

    /// A built-in constant, or an element written with lowered digits: `x₁` for `x[1]`.
    fn undeclared(&self, word: &str) -> Option<Expr> {
        match &*key(word).to_ascii_lowercase() {
            "pi" | "π" => return Some(Expr::pi()),
            "inf" | "infinity" => return Some(Expr::over_zero(1.0)),
            _ => {}
        }
        let array = word.trim_end_matches(|c| ('₀'..='₉').contains(&c));
        let index = key(&word[array.len()..]).parse().ok()?;
        self.get(array, &[index]).ok()
    }

    fn unknown(&self, word: &str) -> Error {
        let word = key(word);
        let word: String = word.chars().take(40).collect();
        let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let array = stem.trim_end_matches('_');
        let splits = word.char_indices().skip(1).map(|(at, _)| word.split_at(at));
        let help = if stem.len() < word.len() && matches!(self.bindings.get(array), Some(Binding::Array(_))) {
            format!("write `{array}[{}]` for an element", &word[stem.len()..])
        } else if word == "e" {
            "write `exp(x)` for e^x, and `exp(1)` for the number".into()
        } else if let Some((a, b)) = splits.into_iter().find(|(a, b)| self.knows(a) && self.knows(b)) {
            format!("write `{a}*{b}` for a product")
        } else if let Some(near) = nearest(&word, self.bindings.keys().map(|name| &**name)) {
            format!("write `{near}`, or declare it first with `var {word}`")
        } else {
            format!("declare it before its use, with `var {word}` or `param {word} = …`")
        };
        Error::invalid(format!("unknown name `{word}`")).with_help(help)
    }
}

/// The candidate that `word` is most likely a slip for.
pub(super) fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (word, slips) = (word.to_lowercase(), word.chars().count() / 3);
    let close = candidates.filter(|candidate| candidate.len().abs_diff(word.len()) <= slips);
    let (distance, best) =
        close.map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name)).min()?;
    (distance <= slips).then_some(best)
}
