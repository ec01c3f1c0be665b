//! The monomial basis of the polynomials of bounded degree.

use itertools::Itertools;

use super::Monomial;

/// All monomials in `variables` of degree at most `degree`, in increasing order if the variables are.
pub fn basis(variables: &[usize], degree: u32) -> Vec<Monomial> {
    let of_degree = |d: u32| variables.iter().combinations_with_replacement(d as usize);
    let product = |factors: Vec<&usize>| Monomial::from_powers(factors.into_iter().map(|&i| (i, 1)));
    let top = if variables.is_empty() { 0 } else { degree };
    std::iter::once(Monomial::one()).chain((1..=top).flat_map(of_degree).map(product)).collect()
}

/// The number C(n + d, d) of monomials of degree at most `d` in `n` variables, or `usize::MAX`
/// if it is larger.
pub fn basis_size(n: usize, d: u32) -> usize {
    let (small, large) = (n.min(d as usize) as u128, n.max(d as usize) as u128);
    let next = |size: usize, i: u128| usize::try_from((size as u128).checked_mul(large + i)? / i).ok();
    (1..=small).try_fold(1, next).unwrap_or(usize::MAX)
}
