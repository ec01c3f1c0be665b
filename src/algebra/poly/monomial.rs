//! Monomials x^α, stored by the variables that occur.

use std::cmp::Ordering;
use std::ops::Mul;

use smallvec::SmallVec;

use super::Coefficient;

/// A product of powers of variables.
///
/// Monomials are ordered by degree, then lexicographically: 1, x₀, x₁, x₀², x₀x₁, x₁², …
/// Exponents and degrees saturate at `u32::MAX`.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Monomial {
    /// Pairs (variable, positive exponent), by increasing variable.
    powers: SmallVec<[(u32, u32); 4]>,
}

impl Monomial {
    /// The monomial 1.
    pub fn one() -> Self {
        Self::default()
    }

    /// The monomial xᵢ.
    pub fn variable(i: usize) -> Self {
        Self::power(i, 1)
    }

    /// The monomial xᵢᵉ.
    pub fn power(i: usize, exponent: u32) -> Self {
        let powers = (exponent > 0).then_some((i as u32, exponent));
        Self { powers: powers.into_iter().collect() }
    }

    /// The product of the pairs (variable, exponent), given in any order and with repetitions.
    pub fn from_powers(powers: impl IntoIterator<Item = (usize, u32)>) -> Self {
        powers.into_iter().fold(Self::one(), |m, (i, e)| &m * &Self::power(i, e))
    }

    /// The pairs (variable, positive exponent), by increasing variable.
    pub fn powers(&self) -> impl ExactSizeIterator<Item = (usize, u32)> + Clone + '_ {
        self.powers.iter().map(|&(i, e)| (i as usize, e))
    }

    /// The variables that occur, in increasing order.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        self.powers().map(|(i, _)| i)
    }

    /// The exponent of xᵢ.
    pub fn exponent(&self, i: usize) -> u32 {
        self.powers().find(|&(j, _)| j == i).map_or(0, |(_, e)| e)
    }

    /// The total degree.
    pub fn degree(&self) -> u32 {
        self.powers.iter().fold(0, |sum, &(_, e)| sum.saturating_add(e))
    }

    /// Whether this is the monomial 1.
    pub fn is_one(&self) -> bool {
        self.powers.is_empty()
    }

    /// Whether every exponent is even.
    pub fn is_square(&self) -> bool {
        self.powers.iter().all(|&(_, e)| e % 2 == 0)
    }

    /// The monomial with each exponent `e` of a variable `i` replaced by `f(i, e)`.
    pub fn map_exponents(&self, mut f: impl FnMut(usize, u32) -> u32) -> Self {
        let powers = self.powers.iter().map(|&(i, e)| (i, f(i as usize, e)));
        Self { powers: powers.filter(|&(_, e)| e > 0).collect() }
    }

    /// The quotient `self / divisor`, if it is a monomial.
    pub fn divide(&self, divisor: &Self) -> Option<Self> {
        let divides = divisor.powers().all(|(i, e)| self.exponent(i) >= e);
        divides.then(|| self.map_exponents(|i, e| e - divisor.exponent(i)))
    }

    /// The value at `x`, which must have an entry for each variable that occurs.
    pub fn evaluate<C: Coefficient>(&self, x: &[C]) -> C {
        let factors = self.powers().map(|(i, e)| x[i].power(e));
        factors.reduce(|a, b| a * b).unwrap_or_else(C::one)
    }
}

impl Mul for &Monomial {
    type Output = Monomial;

    fn mul(self, other: &Monomial) -> Monomial {
        let (a, b) = (&self.powers[..], &other.powers[..]);
        let mut powers = SmallVec::new();
        let (mut i, mut j) = (0, 0);
        while i < a.len() && j < b.len() {
            let order = a[i].0.cmp(&b[j].0);
            powers.push(match order {
                Ordering::Less => a[i],
                Ordering::Greater => b[j],
                Ordering::Equal => (a[i].0, a[i].1.saturating_add(b[j].1)),
            });
            i += usize::from(order.is_le());
            j += usize::from(order.is_ge());
        }
        powers.extend_from_slice(&a[i..]);
        powers.extend_from_slice(&b[j..]);
        Monomial { powers }
    }
}

impl Ord for Monomial {
    fn cmp(&self, other: &Self) -> Ordering {
        let key = |&(i, e): &(u32, u32)| (i, std::cmp::Reverse(e));
        let lexicographic = || self.powers.iter().map(key).cmp(other.powers.iter().map(key));
        self.degree().cmp(&other.degree()).then_with(lexicographic)
    }
}

impl PartialOrd for Monomial {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
