//! Polynomial arithmetic that is paid for in advance, so that no certificate can exhaust time or
//! memory.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use super::Exact;
use crate::algebra::poly::{Coefficient, Monomial, Polynomial};
use crate::base::limits::{CERTIFICATE_NUMBER, CERTIFICATE_TERMS, CERTIFICATE_WORK, EXPONENT, Limit};

pub(crate) type Poly = Polynomial<Exact>;

/// Why a step does not hold.
#[derive(Clone, Debug)]
pub(crate) enum Fault {
    /// The step is malformed, or its claim does not follow.
    Invalid(String),
    /// Checking it would pass this limit.
    Past(Limit),
    /// The model has an operation that polynomials do not describe.
    NotAlgebraic,
    /// The model has a measure, or a matrix inequality in a set or a recourse.
    NotScalar,
    Interrupted,
}

impl Fault {
    /// The same fault, with the place where it was found.
    pub(super) fn at(self, place: &str) -> Self {
        if let Self::Invalid(reason) = self { Self::Invalid(format!("{place}: {reason}")) } else { self }
    }
}

pub(crate) type Checked<T> = Result<T, Fault>;

/// Fails with `message` unless `condition` holds.
pub(super) fn require(condition: bool, message: impl ToString) -> Checked<()> {
    if condition { Ok(()) } else { Err(Fault::Invalid(message.to_string())) }
}

/// The work that may still be done, in operations on machine words, and the memory that is in use.
pub(crate) struct Budget<'a> {
    left: Cell<u64>,
    /// The terms that were made on the way to the present case. A long one counts as several.
    pub held: Cell<u64>,
    is_interrupted: &'a dyn Fn() -> bool,
}

/// The work to store one term.
pub(super) const TERM_WORK: u64 = 200;

impl<'a> Budget<'a> {
    pub fn new(work: u64, is_interrupted: &'a dyn Fn() -> bool) -> Self {
        Self { left: Cell::new(work), held: Cell::new(0), is_interrupted }
    }

    pub fn spend(&self, work: u64) -> Checked<()> {
        let left = self.left.get().checked_sub(work).ok_or(Fault::Past(CERTIFICATE_WORK))?;
        // About once in a millisecond.
        let is_due = self.left.replace(left) >> 20 != left >> 20;
        if is_due && (self.is_interrupted)() { Err(Fault::Interrupted) } else { Ok(()) }
    }

    /// Pays for the memory of new terms.
    pub fn hold(&self, terms: u64) -> Checked<()> {
        self.held.set(self.held.get() + terms);
        within(CERTIFICATE_TERMS, self.held.get())
    }

    /// Pays for an operation that gives this number.
    pub fn admit(&self, number: Exact) -> Checked<Exact> {
        let words = number.words();
        within(CERTIFICATE_NUMBER, 64 * (words - 1))?;
        self.spend(TERM_WORK + words * (32 + words))?;
        Ok(number)
    }

    /// `sum += c m`.
    pub fn add_term(&self, sum: &mut Sum, m: Monomial, c: Exact) -> Checked<()> {
        self.spend(8 * m.powers().len() as u64)?;
        within(EXPONENT, m.degree().into())?;
        let length = m.powers().len() as u64;
        match sum.0.entry(m) {
            Entry::Occupied(mut old) => {
                let (words, old) = (old.get().words(), old.get_mut());
                *old = self.admit(std::mem::take(old) + c)?;
                self.hold((old.words() / 16).saturating_sub(words / 16))
            }
            Entry::Vacant(slot) => self.hold(1 + (length + slot.insert(self.admit(c)?).words()) / 16),
        }
    }

    /// `sum += a b`.
    pub fn add_product(&self, sum: &mut Sum, a: &Poly, b: &Poly) -> Checked<()> {
        a.terms()
            .try_for_each(|(m, c)| b.terms().try_for_each(|(n, d)| self.add_term(sum, m * n, c.times(d))))
    }

    pub fn product(&self, a: &Poly, b: &Poly) -> Checked<Poly> {
        let mut sum = Sum::default();
        self.add_product(&mut sum, a, b)?;
        Ok(sum.finish())
    }

    /// `p` with each variable in `images` replaced by its image, all at once.
    pub fn substitute(&self, p: &Poly, images: &Images) -> Checked<Poly> {
        let mut powers = BTreeMap::new();
        let mut sum = Sum::default();
        for (m, c) in p.terms() {
            let kept = m.map_exponents(|i, e| if images.contains_key(&i) { 0 } else { e });
            let mut terms = vec![(kept, c.clone())];
            let mut replaced = m.powers().filter(|(i, _)| images.contains_key(i)).peekable();
            while let Some((i, e)) = replaced.next() {
                let known = powers.entry(i).or_insert_with(|| vec![Cow::Borrowed(&images[&i])]);
                while known.len() < e as usize {
                    known.push(Cow::Owned(self.product(&known[known.len() - 1], &images[&i])?));
                }
                let mut product = Sum::default();
                // The last factor goes straight into the result.
                let target = if replaced.peek().is_some() { &mut product } else { &mut sum };
                for ((m, c), (n, d)) in itertools::iproduct!(&terms, known[e as usize - 1].terms()) {
                    self.add_term(target, m * n, c.times(d))?;
                }
                terms = product.0.into_iter().collect();
            }
            terms.into_iter().try_for_each(|(m, c)| self.add_term(&mut sum, m, c))?;
        }
        Ok(sum.finish())
    }
}

fn within(limit: Limit, size: u64) -> Checked<()> {
    if size <= limit.most { Ok(()) } else { Err(Fault::Past(limit)) }
}

/// A polynomial for each of some variables.
pub(crate) type Images = BTreeMap<usize, Poly>;

/// A polynomial that is being added up.
#[derive(Default)]
pub(crate) struct Sum(rustc_hash::FxHashMap<Monomial, Exact>);

impl Sum {
    pub fn finish(self) -> Poly {
        Poly::of_distinct(self.0)
    }
}
