//! Polynomial arithmetic that is paid for in advance, so that a hostile certificate cannot exhaust time
//! or memory.

use std::cell::Cell;
use std::collections::BTreeMap;

use super::Exact;
use crate::limits;
use crate::poly::{Coefficient, Monomial, Polynomial};

pub(crate) type Poly = Polynomial<Exact>;

/// Why a step does not hold.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The step is malformed, or its claim does not follow.
    Invalid(String),
    /// Checking it would pass the limit on work.
    Expensive,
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

/// The work that may still be done, in operations on machine words.
pub(crate) struct Budget<'a> {
    left: Cell<u64>,
    is_interrupted: &'a dyn Fn() -> bool,
}

/// The work to store one term, and the most words in a coefficient.
const TERM_WORK: u64 = 200;
const MOST_WORDS: u64 = 4096;

impl<'a> Budget<'a> {
    pub fn new(work: u64, is_interrupted: &'a dyn Fn() -> bool) -> Self {
        Self { left: Cell::new(work), is_interrupted }
    }

    pub fn spend(&self, work: u64) -> Checked<()> {
        let left = self.left.get().checked_sub(work).ok_or(Fault::Expensive)?;
        // About once in a millisecond.
        let is_due = self.left.replace(left) >> 20 != left >> 20;
        if is_due && (self.is_interrupted)() { Err(Fault::Interrupted) } else { Ok(()) }
    }

    /// Pays for an operation that gives this number.
    pub fn admit(&self, number: Exact) -> Checked<Exact> {
        let words = number.words();
        self.spend(if words > MOST_WORDS { u64::MAX } else { TERM_WORK + words * (32 + words) })?;
        Ok(number)
    }

    /// `sum += c m`.
    pub fn add_term(&self, sum: &mut Sum, m: Monomial, c: Exact) -> Checked<()> {
        self.spend(8 * m.powers().len() as u64)?;
        if u64::from(m.degree()) > limits::EXPONENT.most || sum.0.len() > MOST_TERMS {
            return Err(Fault::Expensive);
        }
        let total = match sum.0.remove(&m) {
            Some(old) => old + c,
            None => c,
        };
        sum.0.insert(m, self.admit(total)?);
        Ok(())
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
        let mut powers = BTreeMap::<usize, Vec<Poly>>::new();
        let mut sum = Sum::default();
        for (m, c) in p.terms() {
            let kept = m.map_exponents(|i, e| if images.contains_key(&i) { 0 } else { e });
            let mut terms = vec![(kept, c.clone())];
            for (i, e) in m.powers().filter(|(i, _)| images.contains_key(i)) {
                let known = powers.entry(i).or_default();
                while known.len() < e as usize {
                    known.push(self.product(known.last().unwrap_or(&Poly::one()), &images[&i])?);
                }
                let mut product = Sum::default();
                for ((m, c), (n, d)) in itertools::iproduct!(&terms, known[e as usize - 1].terms()) {
                    self.add_term(&mut product, m * n, c.times(d))?;
                }
                terms = product.0.into_iter().collect();
            }
            terms.into_iter().try_for_each(|(m, c)| self.add_term(&mut sum, m, c))?;
        }
        Ok(sum.finish())
    }
}

/// The most terms in one polynomial.
const MOST_TERMS: usize = 2_000_000;

/// A polynomial for each of some variables.
pub(crate) type Images = BTreeMap<usize, Poly>;

/// A polynomial that is being added up.
#[derive(Default)]
pub(crate) struct Sum(rustc_hash::FxHashMap<Monomial, Exact>);

impl Sum {
    pub fn finish(self) -> Poly {
        self.0.into_iter().collect()
    }
}
