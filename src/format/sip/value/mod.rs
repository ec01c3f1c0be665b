//! What a term of the language can stand for: a real or complex scalar, or an array of them.

mod entry;
mod matrix;

use std::rc::Rc;

use itertools::Itertools;
use smallvec::SmallVec;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::Expr;
pub(super) use entry::Entry;

#[derive(Clone, Debug)]
pub(super) enum Value {
    Scalar(Entry),
    Array(Rc<Array>),
}

/// Entries with the last subscript running fastest. A vector is a column.
#[derive(Debug)]
pub(super) struct Array {
    lengths: Vec<usize>,
    entries: Vec<Entry>,
}

impl From<Expr> for Value {
    fn from(real: Expr) -> Self {
        Self::Scalar(Entry::Real(real))
    }
}

impl Value {
    /// The array of the given `lengths`, or the scalar if there are none.
    pub fn new(lengths: Vec<usize>, mut entries: Vec<Entry>) -> Result<Self> {
        limits::ARRAY_SIZE.check(entries.len())?;
        Ok(match entries.pop_if(|_| lengths.is_empty()) {
            Some(entry) => Self::Scalar(entry),
            None => Self::Array(Rc::new(Array { lengths, entries })),
        })
    }

    pub fn lengths(&self) -> &[usize] {
        if let Self::Array(array) = self { &array.lengths } else { &[] }
    }

    pub fn entries(&self) -> &[Entry] {
        match self {
            Self::Scalar(entry) => std::slice::from_ref(entry),
            Self::Array(array) => &array.entries,
        }
    }

    pub fn is_array(&self) -> bool {
        matches!(self, Self::Array(_))
    }

    /// The value as the scalar that its place asks for. An array of one entry will do.
    pub fn scalar(&self) -> Result<&Entry> {
        match self.entries() {
            [entry] => Ok(entry),
            _ => Err(Error::invalid(format!("expected a scalar, found {}", self.shape()))
                .with_help("take an element, or a `sum`, `max` or `norm` of it")),
        }
    }

    /// The shape, in words.
    pub fn shape(&self) -> String {
        match self.lengths() {
            [] => "a scalar".into(),
            [length] => format!("a vector of {length}"),
            [rows, columns] => format!("a {rows} × {columns} matrix"),
            lengths => format!("a {} array", lengths.iter().join(" × ")),
        }
    }

    /// Whether both have one shape, where a vector is a matrix of one column.
    fn fits(&self, other: &Self) -> bool {
        self.lengths().iter().zip_longest(other.lengths()).all(|pair| {
            let (a, b) = pair.or(&1, &1);
            a == b
        })
    }

    /// The error for an operation that the shapes do not allow.
    fn mismatch(&self, other: &Self, fault: &str) -> Error {
        let error = Error::invalid(format!("{fault}: {} and {}", self.shape(), other.shape()));
        if self.entries().len() == other.entries().len() {
            error.with_help("transpose one with `'`")
        } else {
            error
        }
    }

    /// Calls `visit` with the entries of `values` at each place, a scalar being spread. Returns the lengths.
    pub fn each(values: &[Self], mut visit: impl FnMut(&[Entry]) -> Result<()>) -> Result<Vec<usize>> {
        let mut arrays = values.iter().filter(|value| value.is_array());
        let first = arrays.next();
        if let Some((first, other)) = first.and_then(|first| Some((first, arrays.find(|a| !first.fits(a))?)))
        {
            return Err(first.mismatch(other, "the shapes differ"));
        }
        for k in 0..first.map_or(1, |first| first.entries().len()) {
            let at = |value: &Self| value.entries()[if value.is_array() { k } else { 0 }].clone();
            visit(&values.iter().map(at).collect::<SmallVec<[_; 2]>>())?;
        }
        Ok(first.map_or(Vec::new(), |first| first.lengths().to_vec()))
    }

    /// `combine` of the entries of `values` at each place.
    pub fn zip(values: &[Self], mut combine: impl FnMut(&[Entry]) -> Result<Entry>) -> Result<Self> {
        let mut entries = SmallVec::<[_; 1]>::new();
        let lengths = Self::each(values, |operands| combine(operands).map(|entry| entries.push(entry)))?;
        if lengths.is_empty() {
            Ok(Self::Scalar(entries.swap_remove(0)))
        } else {
            Self::new(lengths, entries.into_vec())
        }
    }

    pub fn map(&self, mut image: impl FnMut(&Entry) -> Result<Entry>) -> Result<Self> {
        Self::zip(std::slice::from_ref(self), |entry| image(&entry[0]))
    }

    /// The array whose rows, or layers, are `parts`.
    pub fn stacked(parts: &[Self]) -> Result<Self> {
        let inner = parts.first().map_or(&[][..], Self::lengths);
        if let Some(other) = parts.iter().find(|part| part.lengths() != inner) {
            let message =
                format!("the rows of this array differ: {} and {}", parts[0].shape(), other.shape());
            return Err(Error::invalid(message)
                .with_help("give every row as many entries as the first; `[a; b]` joins two vectors"));
        }
        limits::ARRAY_SIZE.check(parts.iter().map(|part| part.entries().len()).sum::<usize>())?;
        Self::new([&[parts.len()], inner].concat(), parts.iter().flat_map(Self::entries).cloned().collect())
    }

    /// The entry with the given subscripts, which count from 1. A single row or column needs only one.
    pub fn get(&self, index: &[i64]) -> Option<&Entry> {
        let mut place = 0;
        for (&i, &length) in index.iter().zip(&self.lengths_for(index.len())?) {
            place = place * length + usize::try_from(i).ok()?.checked_sub(1).filter(|&i| i < length)?;
        }
        self.entries().get(place)
    }

    /// The lengths as so many subscripts see them.
    pub fn lengths_for(&self, subscripts: usize) -> Option<SmallVec<[usize; 2]>> {
        match (self.lengths(), subscripts) {
            (&[1, length] | &[length, 1], 1) => Some([length][..].into()),
            (&[length], 2) => Some([length, 1].into()),
            (lengths, _) => (lengths.len() == subscripts).then(|| lengths.into()),
        }
    }
}
