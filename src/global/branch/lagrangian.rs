//! A bound from multipliers that are simple fractions, in exact arithmetic.
//!
//! Where terms without a range cancel only exactly, as in a gap between a program and its dual, intervals give none.

use crate::algebra::interval::Interval;
use crate::algebra::rational::simple_fraction;
use crate::engines::nlp::Nlp;
use crate::model::Expr;
use crate::presolve::rewrite::expression;

/// The relative error of a multiplier from the simplex method.
const INACCURACY: f64 = 1e-9;

/// The most operations of a problem that is multiplied out for this.
const MOST_OPERATIONS: usize = 2000;

/// A lower bound on `f - Σ y g` on `ranges`, for `multipliers` by row that have the right signs.
pub(super) fn exact_bound(nlp: &Nlp, multipliers: &[(usize, f64)], ranges: &[Interval]) -> Option<f64> {
    (nlp.tape.size <= MOST_OPERATIONS).then_some(())?;
    let rows = &nlp.problem.constraints;
    let term = |&(row, y): &(usize, f64)| {
        let y = simple_fraction(y, INACCURACY * y.abs());
        Some(Expr::rational(y) * &rows.get(row)?.body)
    };
    let lagrangian = &nlp.problem.objective - multipliers.iter().map(term).sum::<Option<Expr>>()?;
    Some(expression(&lagrangian.polynomial()?).range(ranges).lo).filter(|bound| bound.is_finite())
}
