//! Whether two expressions are the same: as they are written, or as polynomials.

use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::{Expr, Function, Memo, Op};
use crate::algebra::poly::Rational;

/// An operation, in a form that can be hashed.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Number(u64),
    Ratio(BigInt, BigInt),
    Var(usize),
    Powi(i32),
    Call(Function),
    /// A number that is known only by its enclosure equals no other.
    Node(usize),
    Other(std::mem::Discriminant<Op>),
}

/// Numbers for expressions. Two get the same one exactly if they are written alike, up to the order
/// of the operands of a sum, a product, a `min` or a `max`.
#[derive(Default)]
struct Shapes(FxHashMap<(Key, Vec<usize>), usize>);

impl Shapes {
    fn number(&mut self, key: Key, args: Vec<usize>) -> usize {
        let next = self.0.len();
        *self.0.entry((key, args)).or_insert(next)
    }

    fn node(&mut self, e: &Expr, mut args: Vec<usize>) -> usize {
        if matches!(e.op(), Op::Sum | Op::Mul | Op::Min | Op::Max) {
            args.sort_unstable();
        }
        let key = match e.op() {
            Op::Float(x) => Key::Number(x.to_bits()),
            Op::Ratio(q, _) => Key::Ratio(q.numer().clone(), q.denom().clone()),
            Op::Var(i) => Key::Var(*i),
            Op::Powi(n) => Key::Powi(*n),
            Op::Call(f) => Key::Call(*f),
            Op::Within(_) => Key::Node(e.address()),
            op => Key::Other(std::mem::discriminant(op)),
        };
        self.number(key, args)
    }

    fn of(&mut self, e: &Expr) -> usize {
        e.fold(&mut Memo::default(), &|_| None, &mut |e, args: &[usize]| self.node(e, args.into()))
    }
}

impl Expr {
    /// Whether both are written alike.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let mut shapes = Shapes::default();
        self.is(other) || shapes.of(self) == shapes.of(other)
    }

    /// Whether the expression multiplies out to zero, exactly. Each part that is no rational polynomial
    /// counts as a variable of its own, the same wherever it is written alike.
    pub(crate) fn vanishes(&self) -> bool {
        let mut shapes = Shapes::default();
        let (_, form) = self.reduce(|e, args: &[(usize, Expr)]| {
            let (keys, forms): (Vec<usize>, Vec<Expr>) = args.iter().cloned().unzip();
            let key = shapes.node(e, keys.clone());
            let form = match e.op() {
                Op::Float(_) | Op::Ratio(..) | Op::Sum | Op::Neg | Op::Mul | Op::Powi(0..) => {
                    Expr::apply(e.op(), &forms)
                }
                Op::Div if forms[1].is_constant() => &forms[0] / &forms[1],
                Op::Div => &forms[0] * Expr::var(shapes.number(Key::Powi(-1), keys[1..].into())),
                _ => Expr::var(key),
            };
            (key, form)
        });
        form.polynomial::<Rational>().is_some_and(|p| p.term_count() == 0)
    }
}
