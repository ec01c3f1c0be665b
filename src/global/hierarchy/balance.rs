//! Units for free variables in which the coefficients of each polynomial are of one size.
//!
//! This is the scaling of Curtis and Reid (1972) for polynomials. It minimizes the sum of absolute
//! deviations of the logarithms, not of their squares, so that a term which nearly cancels has little say.

use crate::moment::Enclosed;

const SWEEPS: usize = 60;

/// By variable, the power of two by which its unit should be multiplied; one unless it `is_free`.
pub(super) fn units<'p>(polynomials: impl Iterator<Item = &'p Enclosed>, is_free: &[bool]) -> Vec<f64> {
    // For each polynomial and each variable, the terms that its unit scales, with the exponent.
    let (mut deviations, mut by_variable) = (Vec::new(), vec![Vec::new(); is_free.len()]);
    let mut by_polynomial = Vec::new();
    for p in polynomials {
        let first = deviations.len();
        for (m, c) in p.terms().filter(|(m, c)| !m.is_one() && !c.contains(0.0)) {
            m.powers().for_each(|(i, e)| by_variable[i].push((deviations.len(), f64::from(e))));
            deviations.push(c.magnitude().log2());
        }
        by_polynomial.push((first..deviations.len()).map(|term| (term, 1.0)).collect::<Vec<_>>());
    }
    let mut level = |terms: &[(usize, f64)]| {
        let weighted = terms.iter().map(|&(k, e)| (e / deviations[k].abs().max(1.0), deviations[k], e));
        let (pull, mass) = weighted.fold((0.0, 1e-9), |(pull, mass), (w, d, e)| (pull + w * d, mass + w * e));
        terms.iter().for_each(|&(k, e)| deviations[k] -= e * pull / mass);
        -pull / mass
    };
    let mut logarithms = vec![0.0; is_free.len()];
    for _ in 0..SWEEPS {
        for terms in &by_polynomial {
            level(terms);
        }
        (0..is_free.len()).filter(|&i| is_free[i]).for_each(|i| logarithms[i] += level(&by_variable[i]));
    }
    logarithms.into_iter().map(|l: f64| l.clamp(-100.0, 100.0).round().exp2()).collect()
}
