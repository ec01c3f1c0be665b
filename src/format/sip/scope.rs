//! What the names of a model stand for, block by block.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use unicode_normalization::UnicodeNormalization;

use super::lexer::spelling;
use super::syntax::Formula;
use super::value::{Entry, Value};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Expr};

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

/// The first and last subscript along each axis.
type Extent = Vec<RangeInclusive<i64>>;

/// Every index within `extent`, with the last subscript running fastest.
pub(super) fn indices(extent: Extent) -> impl Iterator<Item = Index> {
    extent.into_iter().multi_cartesian_product().map(Index::from_vec)
}

/// An array that is declared by elements, which may have any subscripts and leave gaps.
#[derive(Clone, Default)]
struct Elements {
    entries: FxHashMap<Index, Entry>,
    /// `None` if the elements differ in their number of subscripts.
    extent: OnceCell<Option<Extent>>,
}

impl Elements {
    fn insert(&mut self, index: Index, entry: Entry) -> bool {
        if let Some(extent) = self.extent.get_mut() {
            *extent = extent.take().and_then(|extent| hull(extent, &index));
        }
        self.entries.insert(index, entry).is_none()
    }

    fn extent(&self) -> Option<Extent> {
        let own = || {
            self.entries.keys().try_fold(self.entries.keys().next()?.iter().map(|&i| i..=i).collect(), hull)
        };
        self.extent.get_or_init(own).clone()
    }
}

fn hull(extent: Extent, index: &Index) -> Option<Extent> {
    let widened = |(range, &i): (RangeInclusive<i64>, &i64)| i.min(*range.start())..=i.max(*range.end());
    (extent.len() == index.len()).then(|| extent.into_iter().zip(index).map(widened).collect())
}

/// A function of the model, with what the words of its body meant where it was defined.
pub(super) struct Function<'a> {
    pub formula: Rc<Formula>,
    pub captured: Scope<'a>,
    /// The length of the longest chain of functions that it can call.
    depth: usize,
}

#[derive(Clone)]
enum Binding<'a> {
    Value(Value),
    /// An array from an earlier step of a loop, which a later step may declare anew.
    Stale(Value),
    Elements(Rc<Elements>),
    Function(Rc<Function<'a>>),
}

#[derive(Clone, Default)]
pub(super) struct Scope<'a> {
    bindings: FxHashMap<Cow<'a, str>, Binding<'a>>,
    /// The declarations in order, so that a block can take back its own.
    declared: Vec<(&'a str, Index)>,
}

impl<'a> Scope<'a> {
    /// Declares a name, or with an `index` one element, whose `value` is then a scalar.
    pub fn declare(&mut self, word: &'a str, index: Index, value: Value) -> Result<()> {
        if index.is_empty() {
            return self.bind(word, Binding::Value(value));
        }
        let binding = self.bindings.entry(key(word)).or_insert_with(|| Binding::Elements(Rc::default()));
        if let Binding::Value(array @ Value::Array(_)) | Binding::Stale(array) = binding {
            let places = indices(array.lengths().iter().map(|&length| 1..=length as i64).collect());
            let entries = places.zip(array.entries().iter().cloned()).collect();
            *binding = Binding::Elements(Rc::new(Elements { entries, extent: OnceCell::new() }));
        }
        let is_fresh = match binding {
            Binding::Elements(elements) => {
                Rc::make_mut(elements).insert(index.clone(), value.scalar()?.clone())
            }
            _ => false,
        };
        self.record(word, index, is_fresh)
    }

    fn bind(&mut self, word: &'a str, binding: Binding<'a>) -> Result<()> {
        let old = self.bindings.insert(key(word), binding);
        let is_fresh = matches!(old, None | Some(Binding::Stale(_)));
        self.bindings.extend(old.filter(|_| !is_fresh).map(|old| (key(word), old)));
        self.record(word, Index::new(), is_fresh)
    }

    fn record(&mut self, word: &'a str, index: Index, is_fresh: bool) -> Result<()> {
        if !is_fresh {
            let name = display_name(word, &index);
            return Err(Error::invalid(format!("`{name}` is declared twice"))
                .with_help("give one of them another name"));
        }
        self.declared.push((word, index));
        Ok(())
    }

    /// Declares a function, whose spans are of `text`.
    pub fn define(&mut self, word: &'a str, formula: &Rc<Formula>, text: &'a str) -> Result<()> {
        let mut captured = Self::default();
        for word in formula.words.iter().map(|span| &text[span.range()]).flat_map(|word| [word, stem(word)]) {
            captured
                .bindings
                .extend(self.bindings.get(&*key(word)).map(|binding| (key(word), binding.clone())));
        }
        for span in &formula.parameters {
            captured.bindings.remove(&*key(&text[span.range()]));
        }
        let depth = |binding: &Binding| if let Binding::Function(f) = binding { f.depth + 2 } else { 0 };
        let depth = captured.bindings.values().map(depth).max().unwrap_or(0);
        limits::NESTING.check(depth)?;
        self.bind(word, Binding::Function(Rc::new(Function { formula: formula.clone(), captured, depth })))
    }

    /// A mark to which [`Scope::leave`] returns.
    pub fn enter(&self) -> usize {
        self.declared.len()
    }

    pub fn leave(&mut self, mark: usize) {
        for (word, index) in self.declared.drain(mark..) {
            let key = key(word);
            if let Some(Binding::Elements(elements)) =
                self.bindings.get_mut(&*key).filter(|_| !index.is_empty())
            {
                let elements = Rc::make_mut(elements);
                (_, elements.extent) = (elements.entries.remove(&index), OnceCell::new());
                if !elements.entries.is_empty() {
                    continue;
                }
            }
            self.bindings.remove(&*key);
        }
    }

    /// Takes back the scalars and functions since `mark`. Arrays stay: a loop may build one.
    pub fn leave_loop(&mut self, mark: usize) {
        for (word, index) in self.declared.split_off(mark) {
            let whole = index.is_empty().then(|| self.bindings.remove(&*key(word)));
            match whole {
                Some(Some(Binding::Value(array @ Value::Array(_)) | Binding::Stale(array))) => {
                    self.bindings.insert(key(word), Binding::Stale(array));
                }
                Some(Some(elements @ Binding::Elements(_))) => _ = self.bindings.insert(key(word), elements),
                Some(_) => continue,
                None => {}
            }
            self.declared.push((word, index));
        }
    }

    /// Takes `word` out of the scope, so that it can be declared anew.
    pub fn forget(&mut self, word: &str) {
        self.bindings.remove(&*key(word));
    }

    pub fn knows(&self, word: &str) -> bool {
        self.bindings.contains_key(&*key(word))
    }

    pub fn function(&self, word: &str) -> Option<Rc<Function<'a>>> {
        if let Binding::Function(function) = self.bindings.get(&*key(word))? {
            Some(function.clone())
        } else {
            None
        }
    }

    /// All that `word` stands for.
    pub fn whole(&self, word: &str, arithmetic: &mut Arithmetic) -> Result<Value> {
        match self.bindings.get(&*key(word)) {
            Some(Binding::Value(value) | Binding::Stale(value)) => Ok(value.clone()),
            Some(Binding::Elements(elements)) => {
                let extent =
                    elements.extent().ok_or_else(|| Error::invalid(format!("`{word}` needs an index")))?;
                self.slice(
                    word,
                    Index::from_elem(0, extent.len()),
                    extent.into_iter().enumerate().collect(),
                    arithmetic,
                )
            }
            _ => self.get(word, &[]).map(Value::Scalar),
        }
    }

    /// The extent of the array `word`, as so many `subscripts` see it.
    pub fn extent(&self, word: &str, subscripts: usize) -> Result<Extent> {
        let extent = match self.bindings.get(&*key(word)) {
            Some(Binding::Value(value) | Binding::Stale(value)) => value
                .lengths_for(subscripts)
                .map(|lengths| lengths.iter().map(|&length| 1..=length as i64).collect()),
            Some(Binding::Elements(elements)) => {
                elements.extent().filter(|extent| extent.len() == subscripts)
            }
            _ => return Err(self.unknown(word)),
        };
        extent.ok_or_else(|| Error::invalid(format!("`{word}` does not have {subscripts} subscript(s)")))
    }

    /// The elements at `index` as each of the `axes` runs through its range.
    pub fn slice(
        &self,
        word: &str,
        mut index: Index,
        axes: Vec<(usize, RangeInclusive<i64>)>,
        arithmetic: &mut Arithmetic,
    ) -> Result<Value> {
        if axes.is_empty() {
            return self.get(word, &index).map(Value::Scalar);
        }
        let (axes, extent): (Vec<usize>, Extent) = axes.into_iter().unzip();
        let lengths: Vec<usize> = extent.iter().map(|range| range.size_hint().0).collect();
        let count = lengths.iter().fold(1, |count: usize, &length| count.saturating_mul(length.max(1)));
        limits::ARRAY_SIZE.check(count).and_then(|()| arithmetic.charge(count))?;
        let entry = |running: Index| {
            axes.iter().zip(running).for_each(|(&axis, i)| index[axis] = i);
            self.get(word, &index)
        };
        Value::new(lengths, indices(extent).map(entry).collect::<Result<_>>()?)
    }

    /// A scalar, or one element.
    pub fn get(&self, word: &str, index: &[i64]) -> Result<Entry> {
        let missing = |ends: [Index; 2]| {
            let help = match ends.map(|end| display_name(word, &end)) {
                [first, last] if first == last => {
                    format!("there is only `{first}`; declare an array as `{word}[1..n]`")
                }
                [first, last] => format!("the elements run from `{first}` to `{last}`"),
            };
            Error::invalid(format!("`{}` is not declared", display_name(word, index))).with_help(help)
        };
        match self.bindings.get(&*key(word)) {
            Some(Binding::Value(Value::Scalar(_))) if !index.is_empty() => Err(Error::invalid(format!(
                "`{word}` is not an array"
            ))
            .with_help(format!("declare an array as `{word}[1..n]`, and write a product as `{word}*(…)`"))),
            Some(Binding::Value(value) | Binding::Stale(value)) => {
                value.get(index).cloned().ok_or_else(|| {
                    missing([
                        Index::from_elem(1, value.lengths().len()),
                        value.lengths().iter().map(|&n| n as i64).collect(),
                    ])
                })
            }
            Some(Binding::Elements(elements)) => elements.entries.get(index).cloned().ok_or_else(|| {
                missing(
                    [elements.entries.keys().min(), elements.entries.keys().max()]
                        .map(|end| end.cloned().unwrap_or_default()),
                )
            }),
            Some(Binding::Function(_)) => Err(Error::invalid(format!("`{word}` is a function"))
                .with_help(format!("write `{word}(…)` with its arguments"))),
            None => self.undeclared(word).filter(|_| index.is_empty()).ok_or_else(|| self.unknown(word)),
        }
    }

    /// A built-in constant, or an element written with lowered digits: `x₁` for `x[1]`.
    fn undeclared(&self, word: &str) -> Option<Entry> {
        match &*key(word).to_ascii_lowercase() {
            "pi" | "π" => return Some(Entry::Real(Expr::pi())),
            "inf" | "infinity" => return Some(Entry::Real(Expr::over_zero(1.0))),
            _ => {}
        }
        let array = stem(word);
        let index = key(&word[array.len()..]).parse().ok()?;
        self.get(array, &[index]).ok()
    }

    fn unknown(&self, word: &str) -> Error {
        let word = key(word);
        let word: String = word.chars().take(40).collect();
        let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let array = stem.trim_end_matches('_');
        let splits = word.char_indices().skip(1).map(|(at, _)| word.split_at(at));
        let help = if stem.len() < word.len()
            && matches!(
                self.bindings.get(array),
                Some(Binding::Elements(_) | Binding::Value(Value::Array(_)))
            ) {
            format!("write `{array}[{}]` for an element", &word[stem.len()..])
        } else if word == "var" {
            super::cursor::RANGE_FORM.into()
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

/// `word` without the lowered digits at its end.
fn stem(word: &str) -> &str {
    word.trim_end_matches(|c| ('₀'..='₉').contains(&c))
}

/// The candidate that `word` is most likely a slip for.
pub(super) fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (word, slips) = (word.to_lowercase(), word.chars().count() / 3);
    let close = candidates.filter(|candidate| candidate.len().abs_diff(word.len()) <= slips);
    let (distance, best) =
        close.map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name)).min()?;
    (distance <= slips).then_some(best)
}
