//! The ring operations on polynomials, for values and references.

use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

use super::{Coefficient, Polynomial};

impl<C: Coefficient> AddAssign for Polynomial<C> {
    fn add_assign(&mut self, mut other: Self) {
        // Merging the shorter into the longer keeps long sums near linear time.
        if other.term_count() > self.term_count() {
            std::mem::swap(self, &mut other);
        }
        other.terms.into_iter().for_each(|(m, c)| self.add_term(m, c));
    }
}

impl<C: Coefficient> AddAssign<&Self> for Polynomial<C> {
    fn add_assign(&mut self, other: &Self) {
        other.terms().for_each(|(m, c)| self.add_term(m.clone(), c.clone()));
    }
}

impl<C: Coefficient> SubAssign for Polynomial<C> {
    fn sub_assign(&mut self, other: Self) {
        *self -= &other;
    }
}

impl<C: Coefficient> SubAssign<&Self> for Polynomial<C> {
    fn sub_assign(&mut self, other: &Self) {
        other.terms().for_each(|(m, c)| self.add_term(m.clone(), -c.clone()));
    }
}

macro_rules! from_assignment {
    ($Trait:ident, $method:ident, $assign:tt, $Right:ty) => {
        impl<C: Coefficient> $Trait<$Right> for Polynomial<C> {
            type Output = Polynomial<C>;

            fn $method(mut self, other: $Right) -> Polynomial<C> {
                self $assign other;
                self
            }
        }

        impl<C: Coefficient> $Trait<$Right> for &Polynomial<C> {
            type Output = Polynomial<C>;

            fn $method(self, other: $Right) -> Polynomial<C> {
                self.clone().$method(other)
            }
        }
    };
}

from_assignment!(Add, add, +=, Polynomial<C>);
from_assignment!(Add, add, +=, &Polynomial<C>);
from_assignment!(Sub, sub, -=, Polynomial<C>);
from_assignment!(Sub, sub, -=, &Polynomial<C>);

macro_rules! product {
    ($Left:ty, $Right:ty) => {
        impl<C: Coefficient> Mul<$Right> for $Left {
            type Output = Polynomial<C>;

            fn mul(self, other: $Right) -> Polynomial<C> {
                let mut product = Polynomial::zero();
                for (m, a) in self.terms() {
                    other.terms().for_each(|(n, b)| product.add_term(m * n, a.times(b)));
                }
                product
            }
        }
    };
}

product!(Polynomial<C>, Polynomial<C>);
product!(Polynomial<C>, &Polynomial<C>);
product!(&Polynomial<C>, Polynomial<C>);
product!(&Polynomial<C>, &Polynomial<C>);

impl<C: Coefficient> Neg for &Polynomial<C> {
    type Output = Polynomial<C>;

    fn neg(self) -> Polynomial<C> {
        self.map(|c| -c.clone())
    }
}

impl<C: Coefficient> Neg for Polynomial<C> {
    type Output = Self;

    fn neg(self) -> Self {
        -&self
    }
}

impl<C: Coefficient> Sum for Polynomial<C> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), Add::add)
    }
}

impl<C: Coefficient> Product for Polynomial<C> {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::one(), Mul::mul)
    }
}
