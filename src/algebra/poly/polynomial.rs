//! Polynomials Σ c_α x^α, stored by their nonzero terms.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use rustc_hash::FxHashMap;

use super::{Coefficient, Monomial, Rational};

/// A sparse polynomial with coefficients in `C`.
///
/// `+`, `-` and `*` work on values and on references.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Polynomial<C = Rational> {
    pub(super) terms: BTreeMap<Monomial, C>,
}

impl<C> Default for Polynomial<C> {
    fn default() -> Self {
        Self { terms: BTreeMap::new() }
    }
}

impl<C: Coefficient> Polynomial<C> {
    /// The polynomial 0.
    pub fn zero() -> Self {
        Self::default()
    }

    /// The polynomial 1.
    pub fn one() -> Self {
        Self::constant(C::one())
    }

    /// The constant `c`.
    pub fn constant(c: C) -> Self {
        Self::term(Monomial::one(), c)
    }

    /// The polynomial xᵢ.
    pub fn variable(i: usize) -> Self {
        Self::term(Monomial::variable(i), C::one())
    }

    /// The single term `c · monomial`.
    pub fn term(monomial: Monomial, c: C) -> Self {
        Self::from_iter([(monomial, c)])
    }

    /// The sum of terms whose monomials all differ.
    pub(crate) fn of_distinct(terms: impl IntoIterator<Item = (Monomial, C)>) -> Self {
        Self { terms: terms.into_iter().filter(|(_, c)| !c.is_zero()).collect() }
    }

    /// Adds `c · monomial`.
    pub fn add_term(&mut self, monomial: Monomial, c: C) {
        if c.is_zero() {
            return;
        }
        match self.terms.entry(monomial) {
            Entry::Vacant(slot) => drop(slot.insert(c)),
            Entry::Occupied(mut slot) => {
                *slot.get_mut() = std::mem::replace(slot.get_mut(), C::zero()) + c;
                if slot.get().is_zero() {
                    slot.remove();
                }
            }
        }
    }

    /// The nonzero terms, by increasing monomial.
    pub fn terms(&self) -> impl DoubleEndedIterator<Item = (&Monomial, &C)> + ExactSizeIterator + Clone {
        self.terms.iter()
    }

    /// The monomials of the nonzero terms, in increasing order.
    pub fn monomials(&self) -> impl DoubleEndedIterator<Item = &Monomial> + ExactSizeIterator + Clone {
        self.terms.keys()
    }

    /// The number of nonzero terms.
    pub fn term_count(&self) -> usize {
        self.terms.len()
    }

    /// Whether this is the polynomial 0.
    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    /// The coefficient of `monomial`, zero if it does not occur.
    pub fn coefficient(&self, monomial: &Monomial) -> C {
        self.terms.get(monomial).cloned().unwrap_or_else(C::zero)
    }

    /// The value at the origin.
    pub fn constant_term(&self) -> C {
        self.coefficient(&Monomial::one())
    }

    /// The value, if no variable occurs.
    pub fn as_constant(&self) -> Option<C> {
        (self.degree() == 0).then(|| self.constant_term())
    }

    /// The total degree; 0 for every constant.
    pub fn degree(&self) -> u32 {
        self.monomials().next_back().map_or(0, Monomial::degree)
    }

    /// The total degree in the variables for which `counts` holds.
    pub fn degree_in(&self, counts: impl Fn(usize) -> bool) -> u32 {
        let degree = |m: &Monomial| m.map_exponents(|i, e| if counts(i) { e } else { 0 }).degree();
        self.monomials().map(degree).max().unwrap_or(0)
    }

    /// The variables that occur, in increasing order.
    pub fn variables(&self) -> Vec<usize> {
        let mut variables: Vec<_> = self.monomials().flat_map(Monomial::variables).collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    /// The polynomial with `f` applied to each coefficient.
    pub fn map<D: Coefficient>(&self, mut f: impl FnMut(&C) -> D) -> Polynomial<D> {
        let terms = self.terms().map(|(m, c)| (m.clone(), f(c)));
        Polynomial { terms: terms.filter(|(_, c)| !c.is_zero()).collect() }
    }

    /// The sum of the terms for which `keep` holds.
    pub fn filter(&self, mut keep: impl FnMut(&Monomial, &C) -> bool) -> Self {
        let kept = self.terms().filter(|(m, c)| keep(m, c));
        Self { terms: kept.map(|(m, c)| (m.clone(), c.clone())).collect() }
    }

    /// The product with a constant.
    pub fn scale(&self, factor: &C) -> Self {
        self.map(|c| c.times(factor))
    }

    /// The power `selfᵉ`. It can have very many terms: see [`basis_size`](super::basis_size).
    pub fn pow(&self, exponent: u32) -> Self {
        if exponent == 0 {
            return Self::one();
        }
        if self.term_count() <= 1 {
            let raise = |m: &Monomial| m.map_exponents(|_, e| e.saturating_mul(exponent));
            return self.terms().map(|(m, c)| (raise(m), c.power(exponent))).collect();
        }
        // For sparse polynomials, repeated multiplication does less work than squaring.
        (1..exponent).fold(self.clone(), |power, _| &power * self)
    }

    /// The partial derivative by xᵢ.
    pub fn derivative(&self, i: usize) -> Self {
        let x = Monomial::variable(i);
        let differentiate =
            |(m, c): (&Monomial, &C)| Some((m.divide(&x)?, c.times(&C::from_int(m.exponent(i).into()))));
        self.terms().filter_map(differentiate).collect()
    }

    /// The value at `x`, which must have an entry for each variable that occurs.
    pub fn evaluate(&self, x: &[C]) -> C {
        self.terms().fold(C::zero(), |sum, (m, c)| sum + c.times(&m.evaluate(x)))
    }

    /// Replaces at once each variable `i` by `image(i)`, or keeps it where that is `None`.
    pub fn substitute(&self, mut image: impl FnMut(usize) -> Option<Self>) -> Self {
        let images: FxHashMap<usize, Self> =
            self.variables().into_iter().filter_map(|i| Some((i, image(i)?))).collect();
        let mut powers = FxHashMap::default();
        let mut result = Self::zero();
        for (m, c) in self.terms() {
            let kept = m.map_exponents(|i, e| if images.contains_key(&i) { 0 } else { e });
            let mut product = Self::term(kept, c.clone());
            for (i, e) in m.powers() {
                if let Some(p) = images.get(&i) {
                    product = &product * &*powers.entry((i, e)).or_insert_with(|| p.pow(e));
                }
            }
            result += product;
        }
        result
    }

    /// Replaces each variable `i` by the variable `index(i)`.
    pub fn rename(&self, index: impl Fn(usize) -> usize) -> Self {
        let rename = |m: &Monomial| Monomial::from_powers(m.powers().map(|(i, e)| (index(i), e)));
        self.terms().map(|(m, c)| (rename(m), c.clone())).collect()
    }

    /// Writes the polynomial as Σ y^α · p_α, where y are the variables for which `is_outer` holds
    /// and the p_α are polynomials in the others.
    pub fn collect_in(&self, is_outer: impl Fn(usize) -> bool) -> BTreeMap<Monomial, Self> {
        let mut parts = BTreeMap::<Monomial, Self>::new();
        for (m, c) in self.terms() {
            let part = |outer| m.map_exponents(|i, e| if is_outer(i) == outer { e } else { 0 });
            parts.entry(part(true)).or_default().add_term(part(false), c.clone());
        }
        parts
    }
}

impl Polynomial<Rational> {
    /// The same polynomial with coefficients in another ring, such as `f64`.
    pub fn convert<D: Coefficient>(&self) -> Polynomial<D> {
        self.map(D::from_rational)
    }
}

/// Sums terms given in any order and with repetitions.
impl<C: Coefficient> FromIterator<(Monomial, C)> for Polynomial<C> {
    fn from_iter<I: IntoIterator<Item = (Monomial, C)>>(terms: I) -> Self {
        let mut sum = Self::zero();
        terms.into_iter().for_each(|(m, c)| sum.add_term(m, c));
        sum
    }
}
