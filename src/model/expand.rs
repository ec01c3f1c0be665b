//! Expressions as polynomials, over exact rationals or over enclosures.

use num_traits::{One, Signed, Zero};

use super::{Expr, Function, Memo, Op};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Coefficient, Polynomial, Rational, basis_size};
use crate::base::limits;

/// The most products of terms in one multiplication, which then takes under a second.
const MOST_PRODUCTS: usize = 2_000_000;

/// From this degree on, terms are counted before they are made: a recurrence has astronomically many.
const NESTED_DEGREE: u32 = 16;

/// Coefficients that a constant expression can be evaluated in.
pub(crate) trait Scalar: Coefficient {
    /// The value of `constant`, if it is defined and has one here.
    fn of(constant: &Expr) -> Option<Self>;
}

impl Scalar for Rational {
    fn of(constant: &Expr) -> Option<Self> {
        constant.exact_value()
    }
}

impl Scalar for f64 {
    fn of(constant: &Expr) -> Option<Self> {
        Some(constant.value(&[])).filter(|x| x.is_finite())
    }
}

impl Scalar for Interval {
    fn of(constant: &Expr) -> Option<Self> {
        Some(constant.range(&[])).filter(|x| x.is_bounded())
    }
}

impl Zero for Interval {
    fn zero() -> Self {
        Self::ZERO
    }

    fn is_zero(&self) -> bool {
        *self == Self::ZERO
    }
}

impl One for Interval {
    fn one() -> Self {
        Self::ONE
    }
}

impl Coefficient for Interval {
    fn from_int(n: i64) -> Self {
        Self::point((n >> 32) as f64) * 4_294_967_296.0 + Self::point(f64::from(n as u32))
    }

    fn from_rational(r: &Rational) -> Self {
        Self::of_rational(r)
    }

    fn power(&self, exponent: u32) -> Self {
        i32::try_from(exponent).map_or(Self::ENTIRE, |n| self.powi(n))
    }
}

impl Expr {
    /// The value of a constant that is rational as written and within the limit on digits.
    pub(crate) fn exact_value(&self) -> Option<Rational> {
        let most_bits = 4 * limits::DIGITS.most;
        let bits = |q: &Rational| q.numer().bits().max(q.denom().bits());
        let variable = |e: &Expr| (!e.is_constant()).then_some(None);
        self.fold(&mut Memo::default(), &variable, &mut |e, args: &[Option<Rational>]| {
            let a: Vec<&Rational> = args.iter().map(Option::as_ref).collect::<Option<_>>()?;
            let value = match e.op() {
                Op::Float(x) => Rational::from_float(*x)?,
                Op::Ratio(q, _) => (**q).clone(),
                Op::Sum => a.into_iter().sum(),
                Op::Neg => -a[0],
                Op::Mul => a[0].times(a[1]),
                Op::Div if !a[1].is_zero() => a[0] / a[1],
                Op::Powi(n)
                    if (*n >= 0 || !a[0].is_zero())
                        && (bits(a[0]) - 1) * u64::from(n.unsigned_abs()) <= most_bits =>
                {
                    a[0].pow(*n)
                }
                Op::Call(Function::Abs) => a[0].abs(),
                Op::Call(Function::Sqrt) if !a[0].is_negative() => {
                    Some(Rational::new(a[0].numer().sqrt(), a[0].denom().sqrt()))
                        .filter(|root| root * root == *a[0])?
                }
                Op::Min => a[0].min(a[1]).clone(),
                Op::Max => a[0].max(a[1]).clone(),
                _ => return None,
            };
            (bits(&value) <= most_bits).then_some(value)
        })
    }

    /// The expression multiplied out. `None` if it is no polynomial as written, if a constant has
    /// no value in `C` (such as π in the rationals), or if it has too many terms.
    pub(crate) fn polynomial<C: Scalar>(&self) -> Option<Polynomial<C>> {
        self.polynomial_at_cost(&mut 0)
    }

    /// [`Expr::polynomial`], which adds the number of terms that it handles to `work`.
    pub(crate) fn polynomial_at_cost<C: Scalar>(&self, work: &mut usize) -> Option<Polynomial<C>> {
        let degree = self.degree()?;
        if u64::from(degree) > limits::EXPONENT.most
            || degree >= NESTED_DEGREE && self.most_terms() > MOST_PRODUCTS
        {
            return None;
        }
        let constant = |e: &Expr| e.is_constant().then(|| C::of(e).map(Polynomial::constant));
        self.fold(&mut Memo::default(), &constant, &mut |e, args: &[Option<Polynomial<C>>]| {
            let a: Vec<&Polynomial<C>> = args.iter().map(Option::as_ref).collect::<Option<_>>()?;
            let result = match e.op() {
                Op::Var(i) => Some(Polynomial::variable(*i)),
                Op::Sum => {
                    let mut sum = Polynomial::zero();
                    a.iter().flat_map(|p| p.terms()).for_each(|(m, c)| sum.add_term(m.clone(), c.clone()));
                    Some(sum)
                }
                Op::Neg => Some(-a[0]),
                Op::Mul => (a[0].term_count().saturating_mul(a[1].term_count()) <= MOST_PRODUCTS)
                    .then(|| a[0] * a[1]),
                Op::Div => Some(a[0].scale(&C::of(&e.args()[1].powi(-1))?)),
                Op::Powi(n) => {
                    let n = u32::try_from(*n).ok()?;
                    let by_terms = basis_size(a[0].term_count().saturating_sub(1), n.div_ceil(2));
                    let half = by_terms
                        .min(basis_size(a[0].variables().len(), a[0].degree().saturating_mul(n.div_ceil(2))));
                    (half.saturating_mul(half) <= MOST_PRODUCTS).then(|| a[0].pow(n))
                }
                _ => None,
            }?;
            *work += match *e.op() {
                Op::Mul => a[0].term_count() * a[1].term_count(),
                Op::Powi(2) => a[0].term_count().pow(2),
                Op::Powi(_) => a[0].term_count() * result.term_count(),
                _ => a.iter().map(|p| p.term_count()).sum(),
            };
            Some(result)
        })
    }

    /// A bound on the number of terms of a polynomial.
    fn most_terms(&self) -> usize {
        let variables = self.variables().len();
        self.fold(&mut Memo::default(), &|e| e.is_constant().then_some(1), &mut |e, counts: &[usize]| {
            let count = match *e.op() {
                Op::Sum => counts.iter().copied().fold(0, usize::saturating_add),
                Op::Powi(n) => basis_size(counts[0].saturating_sub(1), n.unsigned_abs()),
                _ => counts.iter().copied().fold(1, usize::saturating_mul),
            };
            count.min(basis_size(variables, e.degree().unwrap_or(0)))
        })
    }

    /// The polynomial `p` as an expression, each coefficient made one by `constant`.
    pub(crate) fn of_polynomial<C: Coefficient>(p: &Polynomial<C>, constant: impl Fn(&C) -> Expr) -> Expr {
        p.terms()
            .map(|(m, c)| m.powers().fold(constant(c), |term, (i, n)| term * Expr::var(i).powi(n as i32)))
            .sum()
    }
}
