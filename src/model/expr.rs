//! Expressions: an immutable graph whose nodes are shared.
//!
//! Constants are folded only where doubles do so exactly. Anything else, such as `1/3` or
//! `sqrt(2)`, stays as written, and each consumer evaluates it in its own arithmetic.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use num_traits::ToPrimitive;
use smallvec::{SmallVec, smallvec};

use super::Function;
use crate::algebra::interval::Interval;
use crate::algebra::poly::Rational;

/// An expression in the variables of a model. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Expr(pub(super) Arc<Node>);

/// What a node does with its arguments.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Op {
    /// Exactly this double.
    Float(f64),
    /// A rational that is no double, with its enclosure.
    Ratio(Box<Rational>, Interval),
    Pi,
    /// One fixed number, known only to lie in the interval. Bounds hold whichever it is.
    Within(Interval),
    Var(usize),
    /// The sum of any number of arguments.
    Sum,
    Neg,
    Mul,
    Div,
    Powi(i32),
    /// A power whose exponent is not a constant integer.
    Pow,
    Call(Function),
    Min,
    Max,
    /// Of the symmetric matrix with this upper triangle. It stands only as the body of an inequality.
    LeastEigenvalue,
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    op: Op,
    args: SmallVec<[Expr; 2]>,
    /// Bit `i % 64` is set if variable `i` occurs.
    mask: u64,
    /// A bound on the degree; `None` if this is no polynomial as written.
    degree: Option<u32>,
    depth: u32,
    /// Whether no operation in it can be undefined.
    total: bool,
}

impl Drop for Node {
    /// Takes a deep graph apart without recursion: a user may chain a million operations.
    fn drop(&mut self) {
        const SHALLOW: u32 = 256;
        if self.depth > SHALLOW {
            let mut pending = std::mem::take(&mut self.args);
            while let Some(argument) = pending.pop() {
                pending.extend(
                    Arc::into_inner(argument.0)
                        .into_iter()
                        .flat_map(|mut node| std::mem::take(&mut node.args)),
                );
            }
        }
    }
}

/// The degree of `op` applied to arguments of the given degrees, where degree zero means constant.
pub(super) fn degree_of(op: &Op, degrees: &[Option<u32>]) -> Option<u32> {
    if degrees.iter().all(|&d| d == Some(0)) {
        return Some(0);
    }
    match op {
        Op::Sum | Op::Neg => degrees.iter().try_fold(0, |most, &d| Some(most.max(d?))),
        Op::Mul => Some(degrees[0]?.saturating_add(degrees[1]?)),
        Op::Div if degrees[1] == Some(0) => degrees[0],
        Op::Powi(n) => Some(degrees[0]?.saturating_mul(u32::try_from(*n).ok()?)),
        _ => None,
    }
}

impl Expr {
    fn node(op: Op, args: SmallVec<[Expr; 2]>) -> Self {
        let degrees: SmallVec<[_; 4]> = args.iter().map(Expr::degree).collect();
        let (mask, degree) = match op {
            Op::Var(i) => (1 << (i % 64), Some(1)),
            _ => (args.iter().fold(0, |mask, a| mask | a.0.mask), degree_of(&op, &degrees)),
        };
        let depth = args.iter().map(Expr::depth).max().unwrap_or(0).saturating_add(1);
        let total = args.iter().all(Expr::is_total)
            && match op {
                Op::Div => {
                    matches!(args[1].op(), Op::Ratio(..) | Op::Pi)
                        || args[1].float().is_some_and(|c| c != 0.0)
                }
                Op::Powi(n) => n >= 0,
                Op::Pow => false,
                Op::Call(f) => f.is_defined_on(Interval::ENTIRE),
                _ => true,
            };
        Self(Arc::new(Node { op, args, mask, degree, depth, total }))
    }

    /// The node `op` on `args`, simplified as its constructor would.
    pub(crate) fn apply(op: &Op, args: &[Expr]) -> Self {
        let arg = |i: usize| args[i].clone();
        match op {
            Op::Sum => args.iter().cloned().sum(),
            Op::Neg => -arg(0),
            Op::Mul => arg(0) * arg(1),
            Op::Div => arg(0) / arg(1),
            Op::Powi(n) => args[0].powi(*n),
            Op::Pow => args[0].pow(arg(1)),
            Op::Call(f) => args[0].call(*f),
            Op::Min => args[0].min(arg(1)),
            Op::Max => args[0].max(arg(1)),
            other => Self::node(other.clone(), args.iter().cloned().collect()),
        }
    }

    /// Exactly the double `x`, which must be finite.
    pub(crate) fn number(x: f64) -> Self {
        Self::node(Op::Float(x + 0.0), smallvec![])
    }

    /// The exact number `q`.
    pub fn rational(q: Rational) -> Self {
        let mut range = Interval::of_rational(&q);
        // The one double to which a number of 53 bits can be rounded, from just below it.
        if range.is_point() && range.lo.abs() == f64::MIN_POSITIVE {
            range = Interval::new(range.lo.next_down(), range.hi.next_up());
        }
        if range.is_point() {
            Self::number(range.lo)
        } else {
            Self::node(Op::Ratio(Box::new(q), range), smallvec![])
        }
    }

    /// The number π.
    pub fn pi() -> Self {
        Self::node(Op::Pi, smallvec![])
    }

    /// One number in `range`; see [`Op::Within`].
    pub(crate) fn within(range: Interval) -> Self {
        if range.is_point() { Self::number(range.lo) } else { Self::node(Op::Within(range), smallvec![]) }
    }

    pub(crate) fn var(index: usize) -> Self {
        Self::node(Op::Var(index), smallvec![])
    }

    pub(crate) fn op(&self) -> &Op {
        &self.0.op
    }

    pub(crate) fn args(&self) -> &[Expr] {
        &self.0.args
    }

    /// The value, if this node is a double.
    pub(crate) fn float(&self) -> Option<f64> {
        if let Op::Float(x) = self.0.op { Some(x) } else { None }
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.0.mask == 0
    }

    /// Whether the expression is defined everywhere, as far as its form shows.
    pub(crate) fn is_total(&self) -> bool {
        self.0.total
    }

    /// A bound on the degree, or `None` if this is no polynomial as written.
    pub(crate) fn degree(&self) -> Option<u32> {
        self.0.degree
    }

    /// The length of the longest path to a leaf, which bounds the recursion of every walk.
    pub(crate) fn depth(&self) -> u32 {
        self.0.depth
    }

    pub(crate) fn call(&self, f: Function) -> Self {
        Self::node(Op::Call(f), smallvec![self.clone()]).folded()
    }

    /// The power with an integer exponent.
    pub fn powi(&self, n: i32) -> Self {
        match n {
            0 if self.is_total() => Self::number(1.0),
            1 => self.clone(),
            _ => Self::node(Op::Powi(n), smallvec![self.clone()]).folded(),
        }
    }

    /// The power with any exponent. Unless that is an integer, the base must not be negative.
    pub fn pow(&self, exponent: impl Into<Expr>) -> Self {
        let exponent = exponent.into();
        let exact = exponent.exact_value();
        match exact.filter(Rational::is_integer).and_then(|n| n.to_integer().to_i32()) {
            Some(n) => self.powi(n),
            None if exponent.float() == Some(0.5) => self.call(Function::Sqrt),
            None => Self::node(Op::Pow, smallvec![self.clone(), exponent]),
        }
    }

    /// The smaller of the two.
    pub fn min(&self, other: impl Into<Expr>) -> Self {
        Self::node(Op::Min, smallvec![self.clone(), other.into()]).folded()
    }

    /// The larger of the two.
    pub fn max(&self, other: impl Into<Expr>) -> Self {
        Self::node(Op::Max, smallvec![self.clone(), other.into()]).folded()
    }

    /// A single double in place of an operation on doubles that has an exact result.
    fn folded(self) -> Self {
        let args: Option<SmallVec<[_; 2]>> = self.args().iter().map(Expr::float).collect();
        args.and_then(|args| self.op().exactly(&args)).map_or(self, Self::number)
    }
}

impl<T: Into<Expr>> Add<T> for Expr {
    type Output = Expr;
    fn add(mut self, other: T) -> Expr {
        let other = other.into();
        if other.float() == Some(0.0) {
            return self;
        }
        if self.float() == Some(0.0) {
            return other;
        }
        // A sum that nobody else holds grows in place: a long one costs linear time and no depth.
        if let Some(sum) = Arc::get_mut(&mut self.0).filter(|node| node.op == Op::Sum) {
            sum.mask |= other.0.mask;
            sum.degree = degree_of(&Op::Sum, &[sum.degree, other.degree()]);
            sum.depth = sum.depth.max(other.depth().saturating_add(1));
            sum.total &= other.is_total();
            sum.args.push(other);
            return self;
        }
        Expr::node(Op::Sum, smallvec![self, other]).folded()
    }
}

impl<T: Into<Expr>> Sub<T> for Expr {
    type Output = Expr;
    fn sub(self, other: T) -> Expr {
        self + -other.into()
    }
}

impl Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        match self.op() {
            Op::Float(x) => Expr::number(-x),
            Op::Neg => self.args()[0].clone(),
            _ => Expr::node(Op::Neg, smallvec![self]),
        }
    }
}

impl<T: Into<Expr>> Mul<T> for Expr {
    type Output = Expr;
    fn mul(self, other: T) -> Expr {
        let other = other.into();
        for (factor, rest) in [(&self, &other), (&other, &self)] {
            match factor.float() {
                Some(0.0) if rest.is_total() => return factor.clone(),
                Some(1.0) => return rest.clone(),
                Some(-1.0) => return -rest.clone(),
                _ => {}
            }
        }
        Expr::node(Op::Mul, smallvec![self, other]).folded()
    }
}

impl<T: Into<Expr>> Div<T> for Expr {
    type Output = Expr;
    fn div(self, other: T) -> Expr {
        let other = other.into();
        if other.float() == Some(1.0) { self } else { Expr::node(Op::Div, smallvec![self, other]).folded() }
    }
}

macro_rules! by_reference {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Into<Expr>> $trait<T> for &Expr {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                self.clone().$method(other)
            }
        }
    )*};
}
by_reference!(Add add, Sub sub, Mul mul, Div div);

impl Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        -self.clone()
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

impl From<i32> for Expr {
    fn from(n: i32) -> Self {
        Self::number(n.into())
    }
}

impl<T: Into<Expr>> Sum<T> for Expr {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        terms.fold(Expr::number(0.0), Add::add)
    }
}
