//! From expressions to polynomials. A ratio, an absolute value, a root or π becomes a new variable,
//! with hypotheses that its value satisfies.

use std::collections::BTreeMap;
use std::rc::Rc;

use num_traits::{One, ToPrimitive, Zero};
use rustc_hash::FxHashMap;

use super::algebra::{Budget, Checked, Fault, Images, Sum, TERM_WORK};
use super::statement::substitute_all;
use super::{Exact, Hypothesis, Poly};
use crate::algebra::poly::{Coefficient, Monomial};
use crate::base::limits::CERTIFICATE_EXPONENT;
use crate::model::Relation::{Nonnegative, Positive, Zero as Equation};
use crate::model::{Expr, Function, Memo, Op};

/// A centre and a radius between which π lies.
pub(crate) fn pi() -> (Exact, Exact) {
    (Exact::decimal(314_159_265_358_979_323_846_i128, -20), Exact::decimal(1, -20))
}

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Pi,
    Abs(Poly),
    /// The root of this degree, of a number that is not negative.
    Root(Poly, u32),
    CubeRoot(Poly),
    Quotient(Poly, Poly),
}

/// `variable` is the value of `operation`. Unless that is `undefined`, the `hypotheses` hold, and but for π
/// they have no other solution.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub variable: usize,
    pub operation: Operation,
    pub hypotheses: Vec<Hypothesis>,
    pub undefined: Option<Hypothesis>,
    /// The number of its block's rows that come before it.
    pub place: usize,
}

impl Operation {
    /// As in the model language. Only equal operations have the same text without `names`.
    pub fn display(&self, names: &[String]) -> String {
        match self {
            Self::Pi => "pi".into(),
            Self::Abs(a) => format!("abs({})", a.display(names)),
            Self::Root(a, n) => format!("({})^(1/{n})", a.display(names)),
            Self::CubeRoot(a) => format!("cbrt({})", a.display(names)),
            Self::Quotient(a, b) => format!("({})/({})", a.display(names), b.display(names)),
        }
    }
}

impl Definition {
    fn new(variable: usize, operation: Operation, place: usize, budget: &Budget) -> Checked<Self> {
        let (w, power) =
            (Poly::variable(variable), |n| Poly::term(Monomial::power(variable, n), Exact::one()));
        let (hypotheses, undefined) = match &operation {
            Operation::Pi => {
                let (centre, radius) = pi();
                let (offset, radius) = (w - Poly::constant(centre), Poly::constant(radius));
                (vec![(&radius + &offset, Nonnegative), (radius - offset, Nonnegative)], None)
            }
            Operation::Abs(a) => {
                let above = [w.clone(), &w - a, &w + a].map(|g| (g, Nonnegative));
                (above.into_iter().chain([(power(2) - budget.product(a, a)?, Equation)]).collect(), None)
            }
            Operation::Root(a, n) => {
                (vec![(w, Nonnegative), (power(*n) - a, Equation)], Some((-a, Positive)))
            }
            Operation::CubeRoot(a) => (vec![(power(3) - a, Equation)], None),
            Operation::Quotient(a, b) => {
                (vec![(budget.product(&w, b)? - a, Equation)], Some((b.clone(), Equation)))
            }
        };
        let hypothesis = |(body, relation)| Hypothesis::new(body, relation);
        let hypotheses = hypotheses.into_iter().map(hypothesis).collect();
        Ok(Self { variable, operation, hypotheses, undefined: undefined.map(hypothesis), place })
    }

    /// The same with `images` in its hypotheses.
    pub(super) fn substitute(&self, images: &Images, budget: &Budget) -> Checked<Self> {
        let undefined = self.undefined.as_ref().map(|h| h.substitute(images, budget)).transpose()?;
        Ok(Self { hypotheses: substitute_all(&self.hypotheses, images, budget)?, undefined, ..self.clone() })
    }
}

/// The definitions of one place, and the variable for the text of each operation that is known there.
#[derive(Default)]
pub(super) struct Scope {
    pub definitions: Vec<Definition>,
    pub known: FxHashMap<String, usize>,
}

/// Multiplies expressions out, and collects the definitions that this takes.
#[derive(Default)]
pub(super) struct Expander {
    /// The variables below `named` lie outside all blocks, and `next` is the first free number.
    pub named: usize,
    pub next: usize,
    pub outer: Scope,
    pub inner: Scope,
    /// Inside a block, the number of its rows so far.
    pub place: Option<usize>,
}

impl Expander {
    /// `expr` as a polynomial, with the variables of the model numbered by `numbers`.
    pub fn expand(
        &mut self,
        expr: &Expr,
        numbers: &BTreeMap<usize, usize>,
        budget: &Budget,
    ) -> Checked<Poly> {
        let rational = |e: &Expr| {
            let value = Exact::from_rational(&e.is_constant().then(|| e.exact_value())??);
            Some(budget.admit(value).map(|value| Rc::new(Poly::constant(value))))
        };
        let expanded = expr.fold(&mut Memo::default(), &rational, &mut |e, args: &[Checked<Rc<Poly>>]| {
            let a =
                args.iter().map(|arg| arg.as_deref().map_err(Fault::clone)).collect::<Checked<Vec<_>>>()?;
            match e.op() {
                Op::Var(i) => numbers.get(i).map(|&k| Poly::variable(k)).ok_or(Fault::NotAlgebraic),
                _ => self.apply(e, &a, budget),
            }
            .map(Rc::new)
        });
        expanded.map(Rc::unwrap_or_clone)
    }

    /// The operation of `e` on the arguments `a`.
    fn apply(&mut self, e: &Expr, a: &[&Poly], budget: &Budget) -> Checked<Poly> {
        let mut define = |operation| self.define(operation, e.is_constant(), budget);
        let raised =
            |p: &Poly, n: i32| (0..n.unsigned_abs()).try_fold(Poly::one(), |q, _| budget.product(&q, p));
        let (numerator, denominator) = match e.op() {
            Op::Div => (a[0].clone(), a[1].clone()),
            &Op::Powi(n @ ..0) => (Poly::one(), raised(a[0], n)?),
            &Op::Powi(n) => return raised(a[0], n),
            Op::Pow => {
                let exponent = e.args()[1].exact_value().ok_or(Fault::NotAlgebraic)?;
                let degree =
                    exponent.denom().to_u32().filter(|&q| 1 < q && u64::from(q) <= CERTIFICATE_EXPONENT.most);
                let (p, q) = exponent.numer().to_i32().zip(degree).ok_or(Fault::NotAlgebraic)?;
                let power = raised(&define(Operation::Root(a[0].clone(), q))?, p)?;
                if p > 0 {
                    return Ok(power);
                }
                (Poly::one(), power)
            }
            Op::Sum => {
                let mut sum = Sum::default();
                let mut terms = a.iter().flat_map(|p| p.terms());
                terms.try_for_each(|(m, c)| budget.add_term(&mut sum, m.clone(), c.clone()))?;
                return Ok(sum.finish());
            }
            Op::Neg => return budget.product(a[0], &-Poly::one()),
            Op::Mul => return budget.product(a[0], a[1]),
            Op::Pi => return define(Operation::Pi),
            Op::Call(Function::Abs) => return define(Operation::Abs(a[0].clone())),
            Op::Call(Function::Sqrt) => return define(Operation::Root(a[0].clone(), 2)),
            Op::Call(Function::Cbrt) => return define(Operation::CubeRoot(a[0].clone())),
            Op::Min => {
                (a[0] + a[1] - define(Operation::Abs(a[0] - a[1]))?, Poly::constant(Exact::from_int(2)))
            }
            Op::Max => {
                (a[0] + a[1] + define(Operation::Abs(a[0] - a[1]))?, Poly::constant(Exact::from_int(2)))
            }
            _ => return Err(Fault::NotAlgebraic),
        };
        match denominator.as_constant() {
            Some(c) if c.is_zero() => Err(Fault::NotAlgebraic),
            Some(c) => budget.product(&numerator, &Poly::constant(&Exact::one() / &c)),
            None => define(Operation::Quotient(numerator, denominator)),
        }
    }

    /// The variable for `operation`. One that is the same all through a block, and has a value even if the
    /// block's set is empty, is defined outside.
    fn define(&mut self, operation: Operation, is_constant: bool, budget: &Budget) -> Checked<Poly> {
        let outer = &self.outer.definitions;
        let is_outer =
            |i: usize| i < self.named || outer.binary_search_by_key(&i, |own| own.variable).is_ok();
        let is_steady = match &operation {
            Operation::Abs(a) | Operation::CubeRoot(a) => a.variables().into_iter().all(is_outer),
            _ => false,
        };
        let (place, text) = (self.place.filter(|_| !is_constant && !is_steady), operation.display(&[]));
        budget.spend(TERM_WORK * text.len() as u64)?;
        budget.hold(text.len() as u64)?;
        if let Some(&known) = self.outer.known.get(&text).or(place.and(self.inner.known.get(&text))) {
            return Ok(Poly::variable(known));
        }
        let scope = if place.is_some() { &mut self.inner } else { &mut self.outer };
        scope.definitions.push(Definition::new(self.next, operation, place.unwrap_or(0), budget)?);
        scope.known.insert(text, self.next);
        self.next += 1;
        Ok(Poly::variable(self.next - 1))
    }
}
