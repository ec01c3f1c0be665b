//! The exact polynomials of a model.
//!
//! An irrational constant is one more variable, with a known enclosure. Polynomials can be reduced
//! modulo the model's nonlinear equations, which is how a rotation matrix is known to be one.

use num_traits::One;

use crate::algebra::interval::Interval;
use crate::algebra::poly::{Monomial, Polynomial, Rational};
use crate::methods::cuts::Program;
use crate::model::{Expr, Function, Memo, Op, Relation};

pub(super) struct Ring {
    /// The number of the model's variables. The constants are numbered after them.
    variables: usize,
    constants: Vec<Expr>,
    /// The range of each variable and constant.
    pub ranges: Vec<Interval>,
    /// The model's own constraints, as polynomials that are nonnegative.
    pub facts: Vec<Polynomial>,
    /// Rules `monomial = polynomial` that lower the order of a term.
    rules: Vec<(Monomial, Polynomial)>,
}

impl Ring {
    pub fn new(program: &Program) -> Self {
        let (model, ranges) = (&program.model, program.ranges.clone());
        let mut ring =
            Self { variables: ranges.len(), constants: vec![], ranges, facts: vec![], rules: vec![] };
        // The ends of a range count too: an end such as 1/10 is known more sharply than its interval.
        let ends = model.decisions.iter().flat_map(|&i| model.range_rows(i));
        for constraint in ends.chain(model.constraints.iter().cloned()) {
            let Some(p) = ring.polynomial(&constraint.body) else { continue };
            if constraint.relation == Relation::Zero {
                ring.facts.push(-&p);
                if p.degree() > 1 {
                    ring.add_rule(&p);
                }
            }
            ring.facts.push(p);
        }
        ring
    }

    fn add_rule(&mut self, zero: &Polynomial) {
        if let Some((leading, c)) = zero.terms().next_back() {
            self.rules.push((leading.clone(), zero.filter(|m, _| m != leading).scale(&-c.recip())));
        }
    }

    /// `expr` multiplied out; `None` if it is no polynomial, or too long.
    pub fn polynomial(&mut self, expr: &Expr) -> Option<Polynomial> {
        expr.polynomial().or_else(|| {
            expr.degree()?;
            let mut rename = |e: &Expr, args: &[Expr]| match e.op() {
                Op::Div if args[1].exact_value().is_none() => &args[0] * self.symbol(&e.args()[1].powi(-1)),
                Op::Sum | Op::Neg | Op::Mul | Op::Div | Op::Powi(0..) => Expr::apply(e.op(), args),
                _ if e.is_constant() && e.exact_value().is_none() => self.symbol(e),
                _ => e.clone(),
            };
            expr.fold(&mut Memo::default(), &|_| None, &mut rename).polynomial()
        })
    }

    /// The variable that stands for an irrational constant.
    fn symbol(&mut self, constant: &Expr) -> Expr {
        fn same(a: &Expr, b: &Expr) -> bool {
            let alike = || a.op() == b.op() && a.args().len() == b.args().len();
            a.is(b) || (alike() && a.args().iter().zip(b.args()).all(|(a, b)| same(a, b)))
        }
        let known = self.constants.iter().position(|other| same(other, constant));
        let index = self.variables + known.unwrap_or(self.constants.len());
        if known.is_none() {
            self.constants.push(constant.clone());
            self.ranges.push(constant.range(&[]));
            if let (Op::Call(Function::Sqrt), [square]) = (constant.op(), constant.args())
                && let Some(square) = square.exact_value()
            {
                self.add_rule(&(Polynomial::variable(index).pow(2) - Polynomial::constant(square)));
            }
        }
        Expr::var(index)
    }

    /// `p` as an expression of the model.
    pub fn expr(&self, p: &Polynomial) -> Expr {
        let plain = |p: &Polynomial| Expr::of_polynomial(p, |c| Expr::rational(c.clone()));
        if self.constants.is_empty() {
            return plain(p);
        }
        let images: Vec<Expr> = (0..self.variables).map(Expr::var).chain(self.constants.clone()).collect();
        let term = |(m, c)| plain(&c).substitute(&images) * plain(&Polynomial::term(m, Rational::one()));
        p.collect_in(|i| i < self.variables).into_iter().map(term).sum()
    }

    /// An enclosure of the values of `p` on the ranges.
    pub fn range(&self, p: &Polynomial) -> Interval {
        self.expr(p).range(&self.ranges)
    }

    /// A point of the model with the constants appended, at which polynomials can be evaluated.
    pub fn extend(&self, point: &[f64]) -> Vec<f64> {
        point.iter().copied().chain(self.ranges[self.variables..].iter().map(|c| c.mid())).collect()
    }

    /// A polynomial that equals `p` wherever the model's equations hold, and that no rule shortens.
    pub fn reduce(&self, mut p: Polynomial) -> Polynomial {
        let step = |p: &Polynomial| {
            p.terms().rev().find_map(|(m, c)| {
                let (factor, rest) =
                    self.rules.iter().find_map(|(leading, rest)| Some((m.divide(leading)?, rest)))?;
                Some(&Polynomial::term(factor, c.clone()) * rest - Polynomial::term(m.clone(), c.clone()))
            })
        };
        while let Some(change) = step(&p) {
            p += change;
        }
        p
    }
}
