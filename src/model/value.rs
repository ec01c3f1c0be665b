//! The value of an expression in doubles and in intervals.

use super::{Expr, Op, Symmetric};
use crate::algebra::interval::Interval;
use crate::base::context::WayBack;

impl Op {
    /// An enclosure of the operation's values on `args`. A variable may be anything.
    pub(crate) fn range(&self, args: &[Interval]) -> Interval {
        match self {
            Op::Float(x) => Interval::point(*x),
            Op::Ratio(_, range) | Op::Within(range) => *range,
            Op::Pi => Interval::PI,
            Op::Var(_) => Interval::ENTIRE,
            Op::Sum => args.iter().copied().sum(),
            Op::Neg => -args[0],
            Op::Mul => args[0] * args[1],
            Op::Div => args[0] / args[1],
            Op::Powi(n) => args[0].powi(*n),
            Op::Pow => args[0].pow(args[1]),
            Op::Call(f) => f.range(args[0]),
            Op::Min => args[0].min(args[1]),
            Op::Max => args[0].max(args[1]),
            Op::LeastEigenvalue => {
                Interval::least_eigenvalue(Symmetric(args).side(), |i, j| *Symmetric(args).at(i, j))
            }
        }
    }

    /// The operation's value in doubles; NaN where it is undefined.
    pub(crate) fn value(&self, args: &[f64]) -> f64 {
        match self {
            _ if args.iter().any(|a| a.is_nan()) => f64::NAN,
            Op::Sum => args.iter().sum(),
            Op::Neg => -args[0],
            Op::Mul => args[0] * args[1],
            Op::Div if args[1] == 0.0 => f64::NAN,
            Op::Div => args[0] / args[1],
            Op::Powi(n) if *n < 0 && args[0] == 0.0 => f64::NAN,
            Op::Powi(n) => args[0].powi(*n),
            Op::Pow if args[1] < 0.0 && args[0] == 0.0 => f64::NAN,
            Op::Pow => args[0].powf(args[1]),
            Op::Call(f) => f.value(args[0]),
            Op::Min => args[0].min(args[1]),
            Op::Max => args[0].max(args[1]),
            Op::LeastEigenvalue => {
                self.range(&args.iter().copied().map(Interval::point).collect::<Vec<_>>()).lo
            }
            Op::Pi => std::f64::consts::PI,
            constant => constant.range(&[]).mid(),
        }
    }
}

impl Expr {
    /// The function from a point to the values of `images` there.
    pub(crate) fn evaluator(images: &[Expr]) -> WayBack {
        let images = images.to_vec();
        Box::new(move |x| images.iter().map(|image| image.value(x)).collect())
    }

    /// The value at `x`; NaN where it is undefined. For many points, compile a tape.
    pub(crate) fn value(&self, x: &[f64]) -> f64 {
        self.reduce(|e, args| match e.op() {
            Op::Var(i) => x.get(*i).copied().unwrap_or(f64::NAN),
            op => op.value(args),
        })
    }

    /// An enclosure of the values on the box `x`. Variables past its end are free.
    pub(crate) fn range(&self, x: &[Interval]) -> Interval {
        self.reduce(|e, args| match e.op() {
            Op::Var(i) if *i < x.len() => x[*i],
            op => op.range(args),
        })
    }
}
