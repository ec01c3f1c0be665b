//! The functions that index the moments: monomials, or products of Chebyshev polynomials.
//!
//! In both, a [`Monomial`] α is the index: of x^α, or of T_α = Π T_{αᵢ}(xᵢ). Moment matrices in
//! monomials lose about a digit for each degree; on [-1, 1]ⁿ, those in T_α stay well conditioned.

use crate::algebra::poly::{Coefficient, Monomial, Polynomial, Rational};

/// The basis in which a relaxation is written. It changes the accuracy, not the exact value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// The monomials.
    #[default]
    Monomial,
    /// Products of Chebyshev polynomials of the first kind: for high degrees on `[-1, 1]ⁿ`.
    Chebyshev,
}

impl Basis {
    /// Visits the terms of the product of the basis functions `a` and `b`. Weights are powers of two.
    pub(super) fn product(self, a: &Monomial, b: &Monomial, mut visit: impl FnMut(Monomial, f64)) {
        let sum = a * b;
        if self == Self::Monomial {
            return visit(sum, 1.0);
        }
        // 2 Tₘ Tₙ = Tₘ₊ₙ + T|ₘ₋ₙ| in each variable that both have.
        let shared: Vec<usize> = a.variables().filter(|&i| b.exponent(i) > 0).collect();
        let choices = 1usize << shared.len();
        for choice in 0..choices {
            let takes_difference =
                |i| shared.iter().position(|&j| j == i).is_some_and(|k| choice >> k & 1 == 1);
            let exponent = |i, e| if takes_difference(i) { a.exponent(i).abs_diff(b.exponent(i)) } else { e };
            visit(sum.map_exponents(exponent), 1.0 / choices as f64);
        }
    }

    /// The coefficients in this basis of `p`, which is given in monomials.
    pub(super) fn coordinates<C: Coefficient>(self, p: &Polynomial<C>) -> Polynomial<C> {
        if self == Self::Monomial {
            return p.clone();
        }
        let half = C::from_rational(&Rational::new(1.into(), 2.into()));
        // 2 x Tₙ = Tₙ₊₁ + T|ₙ₋₁|.
        let times_x = |q: Polynomial<C>, i: usize| {
            let neighbours = |m: &Monomial| {
                let up = m * &Monomial::variable(i);
                [m.divide(&Monomial::variable(i)).unwrap_or_else(|| up.clone()), up]
            };
            q.terms().flat_map(|(m, c)| neighbours(m).map(|n| (n, c.times(&half)))).collect()
        };
        let convert = |(m, c): (&Monomial, &C)| {
            let factors = m.powers().flat_map(|(i, e)| std::iter::repeat_n(i, e as usize));
            factors.fold(Polynomial::constant(c.clone()), times_x)
        };
        p.terms().map(convert).sum()
    }

    /// The basis function with this index, in monomials.
    pub(super) fn function(self, index: &Monomial) -> Polynomial<f64> {
        let chebyshev = |(i, degree): (usize, u32)| {
            let x = Polynomial::<f64>::variable(i);
            let step = |(before, last): (Polynomial<f64>, Polynomial<f64>), _| {
                let next = (&x * &last).scale(&2.0) - before;
                (last, next)
            };
            (1..degree).fold((Polynomial::one(), x.clone()), step).1
        };
        match self {
            Self::Monomial => Polynomial::term(index.clone(), 1.0),
            Self::Chebyshev => index.powers().map(chebyshev).product(),
        }
    }
}
