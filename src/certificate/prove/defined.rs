//! The variables that stand for ratios, roots and absolute values: their numerical values and slopes, and the
//! lemma that gives a ratio its range.

use itertools::Itertools;
use num_traits::One;

use super::numbers::{Float, decimal, slopes, to_floats};
use super::search::Effort;
use super::tree::{Open, Tree};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Coefficient, Monomial};
use crate::certificate::check::{Claim, Definition, Exact, Identity, Operation, Poly, Squares, Step, Text};
use crate::model::{Expr, Function, Relation};

/// The most work on the sign of one denominator, in estimated seconds.
const DENOMINATOR_WORK: f64 = 0.3;

/// `operation` on the expressions that `of` makes of its arguments.
pub(super) fn expression(operation: &Operation, of: impl Fn(&Float) -> Expr) -> Expr {
    let of = |p: &Poly| of(&to_floats(p));
    match operation {
        Operation::Pi => Expr::pi(),
        Operation::Abs(a) => of(a).call(Function::Abs),
        Operation::Root(a, n) => of(a).max(0).pow(Expr::from(1) / *n as i32),
        Operation::CubeRoot(a) => of(a).call(Function::Cbrt),
        Operation::Quotient(a, b) => of(a) / of(b),
    }
}

/// Gives the defined variables their values at `x`, or zero where there is none.
pub(super) fn complete(definitions: &[Definition], x: &mut [f64]) {
    let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
    for own in definitions {
        x[own.variable] =
            finite(expression(&own.operation, |p| Expr::number(finite(p.evaluate(x)))).value(&[]));
    }
}

/// The tangent of `p` at `x`, in the variables that the defined ones depend on.
pub(super) fn tangent(p: &Float, definitions: &[Definition], x: &[f64]) -> Float {
    let mut rates = slopes(p, x);
    for own in definitions.iter().rev() {
        let Some((rate, equation)) = rates.remove(&own.variable).zip(own.hypotheses.last()) else { continue };
        let mut implicit = slopes(&to_floats(&equation.body), x);
        if let Some(pivot) = implicit.remove(&own.variable).filter(|pivot| pivot.is_normal()) {
            implicit.into_iter().for_each(|(i, a)| *rates.entry(i).or_default() -= rate * a / pivot);
        }
    }
    let constant = p.evaluate(x) - rates.iter().map(|(&i, a)| a * x[i]).sum::<f64>();
    rates.into_iter().map(|(i, a)| (Monomial::variable(i), a)).chain([(Monomial::one(), constant)]).collect()
}

impl Tree<'_> {
    /// Gives a range to each free `w` with `w b = a`, by a proof that `b` stays away from zero. Returns
    /// whether any got one.
    pub fn bound_quotients(&mut self, effort: Effort) -> Open<bool> {
        let (steps, mut ranges) = (self.steps.len(), self.ranges());
        for k in
            self.constraints().filter(|&k| self.node.hypotheses[k].relation == Relation::Zero).collect_vec()
        {
            let free = self.shadows[k].occurrences.keys().filter(|&&i| !ranges[i].is_bounded());
            if let Ok(&w) = free.exactly_one()
                && self.float(k).degree_in(|i| i == w) == 1
                && self.float(k).derivative(w).degree() > 0
                && self.float(k).monomials().any(|m| m.exponent(w) == 0)
            {
                self.bound_quotient(k, w, &ranges, effort)?;
                ranges = self.ranges();
            }
        }
        Ok(self.steps.len() > steps)
    }

    fn bound_quotient(&mut self, k: usize, w: usize, ranges: &[Interval], effort: Effort) -> Open {
        let middle =
            ranges.iter().map(|range| if range.is_bounded() { range.mid() } else { 0.0 }).collect_vec();
        let sign = self.float(k).derivative(w).evaluate(&middle).signum() as i64;
        let b = self.node.hypotheses[k].body.derivative(w).scale(&Exact::from_int(sign));
        let variables = b.variables();
        let Some(lowest) = self.lowest(&to_floats(&b), &variables) else { return Ok(()) };
        let least = 0.5 * to_floats(&b).evaluate(&lowest);
        let a = self.float(k).filter(|m, _| m.exponent(w) == 0).map(|&c| Interval::point(c));
        let most = 2.0 * (a.evaluate(ranges).magnitude() + least) / least;
        if !(least > 0.0 && most < 1e12) {
            return Ok(());
        }
        let (least, most) = (decimal(least, 0.2 * least), decimal(most, 0.2 * most));
        let (lemma, effort) = (self.shadows.len(), effort.at_most(self.work + DENOMINATOR_WORK));
        if !self.lemma(b - Poly::constant(least.clone()), Claim::Nonnegative, Some(&variables), effort)? {
            return Ok(());
        }
        for direction in [1, -1] {
            // With `e = ±w - most > 0`, the sum is `e b + most (b - least) ∓ (w b - a) = ±a - most least`.
            let e = self.shadows.len();
            let terms =
                [(Exact::one(), vec![e, lemma]), (least.clone(), vec![e]), (most.clone(), vec![lemma])];
            let identity = Identity {
                squares: terms.map(|(weight, hypotheses)| Squares::plain(weight, hypotheses)).into(),
                multiples: vec![(k, Text(Poly::constant(Exact::from_int(-direction * sign))))],
                ..Identity::default()
            };
            let claim =
                Text(Poly::constant(most.clone()) - Poly::variable(w).scale(&Exact::from_int(direction)));
            self.take(Step::Split { claim, kind: Claim::Nonnegative }, &mut |tree| {
                tree.try_close(identity.clone())
            })?;
        }
        Ok(())
    }
}
