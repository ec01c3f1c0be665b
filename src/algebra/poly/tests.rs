use proptest::prelude::*;

use super::*;

fn polynomial() -> impl Strategy<Value = Polynomial> {
    let monomial = prop::array::uniform3(0..3u32).prop_map(|e| Monomial::from_powers((0..).zip(e)));
    let term = (monomial, (-9..9i64).prop_map(Rational::from_int));
    prop::collection::vec(term, 0..6).prop_map(Polynomial::from_iter)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn evaluation_commutes_with_the_operations(
        p in polynomial(), q in polynomial(), x in prop::array::uniform3(-4..4i64),
    ) {
        let x = x.map(Rational::from_int);
        let (a, b) = (p.evaluate(&x), q.evaluate(&x));
        prop_assert_eq!((&p * &q - &q).evaluate(&x), &a * &b - &b);
        prop_assert_eq!(p.pow(3).evaluate(&x), a.power(3));
        let composed = p.substitute(|i| (i == 1).then(|| q.clone()));
        prop_assert_eq!(composed.evaluate(&x), p.evaluate(&[x[0].clone(), b, x[2].clone()]));
    }

    #[test]
    fn derivatives_obey_the_product_rule(p in polynomial(), q in polynomial()) {
        prop_assert_eq!((&p * &q).derivative(1), p.derivative(1) * &q + &p * q.derivative(1));
    }

    #[test]
    fn collected_parts_sum_to_the_whole(p in polynomial()) {
        let parts = p.collect_in(|i| i == 0).into_iter();
        let sum: Polynomial = parts.map(|(m, c)| c * Polynomial::term(m, Rational::from_int(1))).sum();
        prop_assert_eq!(sum, p);
    }
}

#[test]
fn the_basis_is_sorted_and_has_the_binomial_size() {
    let monomials = basis(&[0, 2, 5], 4);
    assert!(monomials.windows(2).all(|pair| pair[0] < pair[1]));
    assert_eq!((monomials.len(), basis_size(3, 4)), (35, 35));
    assert_eq!(basis_size(1000, 1000), usize::MAX);
}
