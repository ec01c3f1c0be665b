//! Active rows, solved exactly for variables in which they are linear.

use itertools::Itertools;

use crate::algebra::poly::Monomial;
use crate::certificate::check::{Budget, Checked, Hypothesis, Images, Poly};

/// The most terms in the solution of a nonlinear row.
const MOST_TERMS: usize = 40;

/// Rows that were solved for some of the unknowns.
pub(super) struct Solved {
    /// In terms of the unknowns that are left, and of other variables.
    pub images: Images,
    /// The rows that could not be solved, in the same terms.
    pub left: Vec<Hypothesis>,
}

impl Solved {
    /// Solves the rows in turn, as equations. `given` are unknowns that have a value already.
    pub fn new(
        rows: &[&Hypothesis],
        is_unknown: &dyn Fn(usize) -> bool,
        given: Images,
        budget: &Budget,
    ) -> Checked<Self> {
        let (mut images, mut left) = (given, Vec::new());
        for row in rows {
            let p = budget.substitute(&row.body, &images)?;
            let is_alone = |m: &Monomial| {
                m.variables()
                    .all(|i| is_unknown(i) && p.monomials().filter(|n| n.exponent(i) > 0).count() == 1)
            };
            let is_small = p.degree() <= 1 || p.term_count() <= MOST_TERMS && p.degree() <= 4;
            let pivots = p.terms().filter(|(m, _)| is_small && m.degree() == 1 && is_alone(m));
            let Some((m, a)) = pivots.max_by_key(|(_, a)| a.abs()) else {
                left.push(*row);
                continue;
            };
            let value = p.filter(|n, _| n != m).map(|c| &-c.clone() / a);
            let one = Images::from_iter(m.variables().map(|i| (i, value.clone())));
            for image in images.values_mut().filter(|image| image.monomials().any(|n| n.divide(m).is_some()))
            {
                *image = budget.substitute(image, &one)?;
            }
            images.extend(one);
        }
        let left: Vec<Hypothesis> = left.iter().map(|row| row.substitute(&images, budget)).try_collect()?;
        Ok(Self {
            images,
            left: left.into_iter().filter(|row| row.body.variables().into_iter().any(is_unknown)).collect(),
        })
    }

    pub fn is_free(&self, variable: usize) -> bool {
        !self.images.contains_key(&variable)
    }

    /// The value of each of `variables`, given those of the free ones.
    pub fn values(&self, variables: &[usize], free: &Images, budget: &Budget) -> Checked<Vec<Poly>> {
        variables
            .iter()
            .map(|&i| budget.substitute(self.images.get(&i).unwrap_or(&Poly::variable(i)), free))
            .collect()
    }
}
