//! From ratios, roots, `abs`, `min` and `max` to polynomials.
//!
//! Denominators are cleared, and every other operation gets a new variable that polynomial
//! constraints tie to its arguments. Each feasible point extends to one of the lifted problem, so
//! a bound for that holds for the original. Of a function such as `sin`, only the range is kept.

use num_traits::ToPrimitive;

use crate::algebra::interval::Interval;
use crate::model::problem::{Disjunction, Domain, Problem};
use crate::model::{Constraint, Expr, Function, Memo, Op, Relation};

/// The highest degree of a common denominator. Beyond it, a new variable makes smaller relaxations.
const HIGHEST_DENOMINATOR: u32 = 4;

/// The largest numerator or denominator of a fractional exponent.
const HIGHEST_ROOT: i32 = 12;

/// A ratio of polynomials, which is undefined where the denominator is zero.
#[derive(Clone)]
pub(crate) struct Ratio {
    pub numerator: Expr,
    pub denominator: Expr,
}

impl Ratio {
    fn whole(numerator: Expr) -> Self {
        Self { numerator, denominator: 1.into() }
    }

    fn power(&self, n: i32) -> Option<Self> {
        let (top, bottom) =
            if n < 0 { (&self.denominator, &self.numerator) } else { (&self.numerator, &self.denominator) };
        Some(Self { numerator: top.powi(n.checked_abs()?), denominator: bottom.powi(n.checked_abs()?) })
    }

    fn times(&self, other: &Self) -> Self {
        Self {
            numerator: &self.numerator * &other.numerator,
            denominator: &self.denominator * &other.denominator,
        }
    }
}

/// `problem` with polynomial constraints and its objective as a ratio, whose denominator is positive
/// wherever it is defined. New variables come last. `None` if some operation cannot be lifted,
/// unless a `loose` relaxation will do.
pub(crate) fn lift(problem: &Problem, ranges: &[Interval], loose: bool) -> Option<(Problem, Ratio)> {
    let mut lifted = Problem { starts: Vec::new(), ..problem.clone() };
    if problem.is_polynomial() {
        return Some((lifted, Ratio::whole(problem.objective.clone())));
    }
    let mut lifter = Lifter { ranges: ranges.to_vec(), ties: Vec::new(), loose };
    let mut memo = Memo::default();
    let ratio = lifter.ratio(&problem.objective, &mut memo)?;
    let objective =
        lifter.with_positive_denominator(&ratio).unwrap_or_else(|| Ratio::whole(lifter.polynomial(&ratio)));
    lifted.objective = &objective.numerator / &objective.denominator;
    lifted.constraints = lifter.constraints(&problem.constraints, &mut memo)?;
    for Disjunction(alternatives) in &mut lifted.disjunctions {
        // Ties stay inside their alternative, since the others need not be defined.
        for alternative in alternatives {
            *alternative = lifter.constraints(alternative, &mut Memo::default())?;
        }
    }
    lifted.domains.extend(lifter.ranges[ranges.len()..].iter().copied().map(Domain::real));
    Some((lifted, objective))
}

struct Lifter {
    ranges: Vec<Interval>,
    /// The constraints on new variables that have not been handed out yet.
    ties: Vec<Constraint>,
    loose: bool,
}

impl Lifter {
    fn constraints(
        &mut self,
        constraints: &[Constraint],
        memo: &mut Memo<Option<Ratio>>,
    ) -> Option<Vec<Constraint>> {
        for constraint in constraints {
            let ratio = self.ratio(&constraint.body, memo)?;
            let body = match self.with_positive_denominator(&ratio) {
                Some(positive) => positive.numerator,
                None if constraint.relation == Relation::Zero => ratio.numerator,
                None => ratio.numerator * ratio.denominator,
            };
            self.ties.push(Constraint::new(body, constraint.relation));
        }
        Some(std::mem::take(&mut self.ties))
    }

    fn ratio(&mut self, expr: &Expr, memo: &mut Memo<Option<Ratio>>) -> Option<Ratio> {
        let is_arithmetic = |e: &Expr| matches!(e.op(), Op::Neg | Op::Mul | Op::Sum | Op::Powi(0..));
        let loose = self.loose;
        // A loose lift need not look inside what it replaces by a range.
        let leaf = |e: &Expr| match e.degree() {
            Some(_) => Some(Some(Ratio::whole(e.clone()))),
            None => (loose && !is_arithmetic(e)).then_some(None),
        };
        let ratio = expr.fold(memo, &leaf, &mut |e, args| {
            let args =
                e.args().iter().zip(args).map(|(arg, ratio)| ratio.clone().or_else(|| self.range_of(arg)));
            let args = args.collect::<Option<Vec<_>>>()?;
            self.apply(e, &args)
        });
        ratio.or_else(|| self.range_of(expr))
    }

    /// A new variable in the range of `e`, if the lift is loose.
    fn range_of(&mut self, e: &Expr) -> Option<Ratio> {
        self.loose.then(|| Ratio::whole(self.variable(e.range(&self.ranges))))
    }

    fn apply(&mut self, e: &Expr, args: &[Ratio]) -> Option<Ratio> {
        let (a, b) = (args.first()?, args.last()?);
        Some(match e.op() {
            Op::Neg => Ratio { numerator: -&a.numerator, ..a.clone() },
            Op::Mul => a.times(b),
            Op::Div => a.times(&b.power(-1)?),
            Op::Powi(n) => a.power(*n)?,
            Op::Sum => self.sum(args),
            Op::Call(Function::Sqrt) => self.root(a, 2),
            Op::Pow => {
                let exponent = e.args()[1].exact_value()?;
                let small =
                    |n: &num_bigint::BigInt| n.to_i32().filter(|n| n.unsigned_abs() <= HIGHEST_ROOT as u32);
                self.root(a, small(exponent.denom())?).power(small(exponent.numer())?)?
            }
            Op::Call(Function::Abs) => {
                let a = self.polynomial(a);
                Ratio::whole(self.larger(&a, &-&a, a.range(&self.ranges).abs()))
            }
            Op::Min | Op::Max => {
                let sign = if *e.op() == Op::Max { 1 } else { -1 };
                let (a, b) = (self.polynomial(a) * sign, self.polynomial(b) * sign);
                Ratio::whole(self.larger(&a, &b, a.max(&b).range(&self.ranges)) * sign)
            }
            _ => return None,
        })
    }

    fn sum(&mut self, terms: &[Ratio]) -> Ratio {
        let degree = |ratio: &Ratio| ratio.denominator.degree().unwrap_or(u32::MAX);
        let fractions = terms.iter().filter(|term| degree(term) > 0);
        if fractions.clone().count() > 1
            && fractions.map(degree).fold(0, u32::saturating_add) > HIGHEST_DENOMINATOR
        {
            return Ratio::whole(terms.iter().map(|term| self.polynomial(term)).sum());
        }
        let (whole, fractions): (Vec<&Ratio>, Vec<&Ratio>) = terms.iter().partition(|term| degree(term) == 0);
        let whole = Ratio::whole(whole.iter().map(|term| &term.numerator / &term.denominator).sum());
        fractions.into_iter().fold(whole, |sum, term| Ratio {
            numerator: sum.numerator * &term.denominator + &term.numerator * &sum.denominator,
            denominator: sum.denominator * &term.denominator,
        })
    }

    fn variable(&mut self, range: Interval) -> Expr {
        // An empty range means that the operation is nowhere defined; the ties then have no solution either.
        self.ranges.push(if range.is_empty() { Interval::ZERO } else { range });
        Expr::var(self.ranges.len() - 1)
    }

    /// `ratio` as a polynomial, by a new variable `w` with `w q = p` if need be.
    fn polynomial(&mut self, Ratio { numerator, denominator }: &Ratio) -> Expr {
        let quotient = numerator / denominator;
        if denominator.is_constant() {
            return quotient;
        }
        let w = self.variable(quotient.range(&self.ranges));
        self.ties.push(Constraint::zero(&w * denominator - numerator));
        w
    }

    /// A new variable `w ≥ 0` with `wⁿ q = p`.
    fn root(&mut self, Ratio { numerator, denominator }: &Ratio, n: i32) -> Ratio {
        let radicand = (numerator / denominator).range(&self.ranges).intersect(Interval::NONNEGATIVE);
        let w = self.variable(radicand.root(n as u32).intersect(Interval::NONNEGATIVE));
        self.ties.push(Constraint::zero(w.powi(n) * denominator - numerator));
        Ratio::whole(w)
    }

    /// A new variable that is at least `a` and `b`, and equal to one of them.
    fn larger(&mut self, a: &Expr, b: &Expr, range: Interval) -> Expr {
        let w = self.variable(range);
        self.ties.extend([&w - a, &w - b].map(Constraint::nonnegative));
        self.ties.push(Constraint::zero((&w - a) * (&w - b)));
        w
    }

    fn with_positive_denominator(&self, ratio: &Ratio) -> Option<Ratio> {
        let range = ratio.denominator.range(&self.ranges);
        let negated = || Ratio { numerator: -&ratio.numerator, denominator: -&ratio.denominator };
        let is_positive = range.lo >= 0.0 || is_nonnegative_quadratic(&ratio.denominator);
        if is_positive { Some(ratio.clone()) } else { (range.hi <= 0.0).then(negated) }
    }
}

/// Whether `e` is a quadratic that is nowhere negative, by completing squares in rationals.
fn is_nonnegative_quadratic(e: &Expr) -> bool {
    use crate::algebra::poly::{Coefficient, Monomial, Rational};
    use num_traits::Signed;
    let Some(mut rest) = (e.degree() == Some(2)).then(|| e.polynomial::<Rational>()).flatten() else {
        return false;
    };
    while let Some(&i) = rest.variables().first() {
        let leading = rest.coefficient(&Monomial::power(i, 2));
        if !leading.is_positive() {
            return false;
        }
        rest -= rest.derivative(i).pow(2).scale(&(leading * Rational::from_int(4)).recip());
    }
    !rest.constant_term().is_negative()
}
