//! Building expressions from untrusted input: every reader and the builder go through here.
//!
//! Rational constants are folded exactly as they arise, so that none can grow out of sight, and
//! each step is checked against the stated limits.

use num_rational::Ratio;
use num_traits::{CheckedAdd, CheckedDiv, CheckedMul, Signed, ToPrimitive, Zero};

use super::{Constraint, Expr, Op};
use crate::algebra::poly::Rational;
use crate::base::error::{Error, Result};
use crate::base::limits;

/// Factors up to this many are combined from the left, as written; more form a balanced tree.
const CHAIN: usize = 16;

/// A greatest common divisor of b bits takes about as long as b² / this many plain operations.
const SQUARED_BITS_PER_OPERATION: u64 = 2048;

/// Checked operations on expressions, with a count of the work done for one model.
#[derive(Clone, Debug, Default)]
pub(crate) struct Arithmetic {
    work: u64,
}

impl Expr {
    /// The value, if this node is a rational number.
    pub(crate) fn literal(&self) -> Option<Rational> {
        match self.op() {
            Op::Float(x) => Rational::from_float(*x),
            Op::Ratio(q, _) => Some((**q).clone()),
            _ => None,
        }
    }

    pub(crate) fn is_literal(&self) -> bool {
        matches!(self.op(), Op::Float(_) | Op::Ratio(..))
    }

    /// What stands for an infinite or undefined double until a model is checked: `numerator` / 0.
    pub(crate) fn over_zero(numerator: f64) -> Self {
        Self::number(numerator) / 0
    }

    /// The sign of an infinite end of a range; `None` for anything else.
    pub(crate) fn infinity(&self) -> Option<f64> {
        match (self.op(), self.args()) {
            (Op::Div, [a, b]) if b.float() == Some(0.0) => a.float().filter(|a| a.abs() == 1.0),
            (Op::Neg, [a]) => Some(-a.infinity()?),
            _ => None,
        }
    }
}

impl Arithmetic {
    /// Counts `amount` operations against the limit on expansion.
    pub fn charge(&mut self, amount: usize) -> Result<()> {
        self.work = self.work.saturating_add(amount as u64);
        if self.work > limits::EXPANSION.most { Err(limits::EXPANSION.exceeded()) } else { Ok(()) }
    }

    /// `op` of `args`.
    pub fn apply(&mut self, op: &Op, args: &[Expr]) -> Result<Expr> {
        self.charge(args.len())?;
        if *op != Op::Neg && args.iter().any(|a| a.infinity().is_some()) {
            return Err(infinite());
        }
        match (op, args) {
            (Op::Powi(n), _) => limits::EXPONENT.check(n.unsigned_abs())?,
            (Op::Pow, [base, exponent]) => {
                if let Some(n) = exponent.float().filter(|&n| n == f64::from(n as i32)) {
                    return self.apply(&Op::Powi(n as i32), std::slice::from_ref(base));
                } else if let Some(q) = exponent.literal() {
                    limits::EXPONENT
                        .check(q.abs().ceil().to_u64().ok_or_else(|| limits::EXPONENT.exceeded())?)?;
                } else if exponent.is_constant()
                    && !(exponent.range(&[]).mignitude() <= limits::EXPONENT.most as f64)
                {
                    return Err(limits::EXPONENT.exceeded());
                }
            }
            (Op::Div, [_, divisor]) if divisor.float() == Some(0.0) => {
                return Err(Error::invalid("division by zero"));
            }
            _ => {}
        }
        if let (Op::Neg, [a]) = (op, args)
            && let Op::Ratio(q, range) = a.op()
        {
            return Ok(Expr::apply(&Op::Ratio(Box::new(-&**q), -*range), &[]));
        }
        let result = Expr::apply(op, args);
        if !result.is_literal()
            && args.iter().all(Expr::is_literal)
            && let Some(value) = self.exact(op, args)?
        {
            return Ok(Expr::rational(value));
        }
        if result.infinity().is_some() && *op == Op::Neg { Ok(result) } else { self.checked(result) }
    }

    /// The function of one argument that is called `name`.
    pub fn call(&mut self, name: &str, argument: &Expr) -> Result<Expr> {
        let value =
            argument.call_named(name).ok_or_else(|| Error::invalid(format!("unknown function `{name}`")))?;
        if argument.infinity().is_some() {
            return Err(infinite());
        }
        self.charge((value.depth().saturating_sub(argument.depth()) + 1) as usize)?;
        self.checked(value)
    }

    /// `formula`, a few plain operations on checked expressions, with its constants folded and checked.
    pub fn admitted(&mut self, formula: Expr) -> Result<Expr> {
        self.charge(formula.args().len())?;
        let exact = (formula.is_constant() && !formula.is_literal()).then(|| formula.exact_value()).flatten();
        self.checked(exact.map_or(formula, Expr::rational))
    }

    fn checked(&mut self, result: Expr) -> Result<Expr> {
        limits::NESTING.check(result.depth() - 1)?;
        if result.is_constant() && !result.is_total() && self.is_undefined(&result)? {
            return Err(Error::invalid("this constant is undefined"));
        }
        Ok(result)
    }

    /// `op`, which takes two arguments and is associative, of one or more `args`.
    pub fn chain(&mut self, op: &Op, args: &[Expr]) -> Result<Expr> {
        if args.len() > CHAIN {
            let (left, right) = args.split_at(args.len() / 2);
            let halves = [self.chain(op, left)?, self.chain(op, right)?];
            return self.apply(op, &halves);
        }
        let (first, others) =
            args.split_first().ok_or_else(|| Error::invalid("there is nothing to combine"))?;
        others.iter().try_fold(first.clone(), |left, right| self.apply(op, &[left, right.clone()]))
    }

    /// The product of `factors`, each with whether it divides.
    pub fn product(&mut self, factors: Vec<(bool, Expr)>) -> Result<Expr> {
        if factors.len() <= CHAIN {
            return factors.into_iter().try_fold(1.into(), |left: Expr, (divides, right)| match divides {
                false if left.float() == Some(1.0) && right.infinity().is_none() => Ok(right),
                false => self.apply(&Op::Mul, &[left, right]),
                true => self.apply(&Op::Div, &[left, right]),
            });
        }
        let mut sides = [vec![Expr::from(1)], vec![Expr::from(1)]];
        factors.into_iter().for_each(|(divides, factor)| sides[usize::from(divides)].push(factor));
        let quotient = [self.chain(&Op::Mul, &sides[0])?, self.chain(&Op::Mul, &sides[1])?];
        self.apply(&Op::Div, &quotient)
    }

    /// `-a`
    pub fn negative(&mut self, a: Expr) -> Result<Expr> {
        self.apply(&Op::Neg, &[a])
    }

    /// `a - b`, the body of a constraint.
    pub fn difference(&mut self, a: Expr, b: Expr) -> Result<Expr> {
        let terms = [a, self.negative(b)?];
        self.apply(&Op::Sum, &terms)
    }

    /// The constraint `larger >= smaller`. An infinite side leaves only that the other is defined.
    pub fn at_least(&mut self, larger: Expr, smaller: Expr) -> Result<Option<Constraint>> {
        let finite = match (larger.infinity(), smaller.infinity()) {
            (Some(1.0), None) => smaller,
            (None, Some(-1.0)) => larger,
            (Some(1.0), _) | (_, Some(-1.0)) => return Ok(None),
            _ => return self.difference(larger, smaller).map(|body| Some(Constraint::nonnegative(body))),
        };
        let body = self.apply(&Op::Mul, &[0.into(), finite])?;
        Ok((!body.is_total()).then(|| Constraint::nonnegative(body)))
    }

    /// The constraints that say `low <= body <= high`, where the ends are literals or infinite.
    pub fn between(&mut self, low: Expr, body: Expr, high: Expr) -> Result<Vec<Constraint>> {
        if low.is_literal() && low.op() == high.op() {
            return Ok(vec![Constraint::zero(self.difference(body, low)?)]);
        }
        let below = if high.infinity() == Some(1.0) { None } else { self.at_least(high, body.clone())? };
        let is_needless = below.is_some() && low.infinity() == Some(-1.0);
        let above = if is_needless { None } else { self.at_least(body, low)? };
        Ok(above.into_iter().chain(below).collect())
    }

    fn is_undefined(&mut self, constant: &Expr) -> Result<bool> {
        let mut visited = 0;
        let range = constant.reduce(|e, args| {
            visited += 1 + args.len();
            e.op().range(args)
        });
        self.charge(visited).map(|()| range.is_empty())
    }

    /// The value of `op` on literals, where that is rational whatever they are.
    fn exact(&mut self, op: &Op, args: &[Expr]) -> Result<Option<Rational>> {
        if let Some(value) = small(op, args) {
            return Ok(Some(Rational::new_raw((*value.numer()).into(), (*value.denom()).into())));
        }
        let mut values = args.iter().filter_map(Expr::literal);
        let Some(mut value) = values.next() else { return Ok(None) };
        match op {
            Op::Powi(n) if *n >= 0 || !value.is_zero() => {
                self.admit((bits(&value) - 1).saturating_mul(n.unsigned_abs().into()), 1)?;
                return Ok(Some(value.pow(*n)));
            }
            Op::Sum | Op::Mul | Op::Div | Op::Min | Op::Max => {}
            _ => return Ok(None),
        }
        for next in values {
            let size = bits(&value).max(bits(&next));
            self.admit(size, size)?;
            value = match op {
                Op::Sum => value + next,
                Op::Mul => value * next,
                Op::Div => value / next,
                Op::Min => value.min(next),
                _ => value.max(next),
            };
        }
        self.admit(bits(&value), 1).map(|()| Some(value))
    }

    /// Admits a number of `size` bits on which `passes` passes are made.
    fn admit(&mut self, size: u64, passes: u64) -> Result<()> {
        limits::DIGITS.check((size as f64 * std::f64::consts::LOG10_2) as u64)?;
        self.charge((size * passes / SQUARED_BITS_PER_OPERATION + size / 64) as usize)
    }
}

/// `op` of literals in machine integers, if they suffice. That is the usual case, and many times faster.
fn small(op: &Op, args: &[Expr]) -> Option<Ratio<i64>> {
    let value = |e: &Expr| match e.op() {
        Op::Float(x) if *x == f64::from(*x as i32) => Some(Ratio::from_integer(*x as i64)),
        _ => e
            .literal()
            .and_then(|q| Some(Ratio::new_raw(q.numer().to_i32()?.into(), q.denom().to_i32()?.into()))),
    };
    let combine = match op {
        Op::Sum => CheckedAdd::checked_add,
        Op::Mul => CheckedMul::checked_mul,
        Op::Div => CheckedDiv::checked_div,
        _ => return None,
    };
    let (first, others) = args.split_first()?;
    others.iter().try_fold(value(first)?, |left, right| combine(&left, &value(right)?))
}

fn bits(q: &Rational) -> u64 {
    q.numer().bits().max(q.denom().bits())
}

/// The error for infinity anywhere but at the open end of a range.
pub(crate) fn infinite() -> Error {
    Error::invalid("infinity may stand only at the open end of a range")
        .with_help("leave out a bound that is infinite")
}
