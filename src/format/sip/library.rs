//! The built-in functions of arrays, of complex numbers and of integers, and derivatives.

use std::ops::RangeInclusive;

use num_integer::Integer;
use rustc_hash::FxHashMap;

use super::calls::associative;
use super::evaluate::{integer, whole};
use super::value::{Entry, Value};
use crate::algebra::poly::Rational;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Expr, Op};

/// Each function's name, its numbers of arguments, and how they are written.
#[rustfmt::skip]
pub(super) static LIBRARY: [(&str, RangeInclusive<usize>, &str); 24] = [
    ("sum", 1..=1, "i in 1..n, x[i]"), ("prod", 1..=1, "i in 1..n, x[i]"), ("min", 1..=usize::MAX, "a, b"),
    ("max", 1..=usize::MAX, "a, b"), ("dot", 2..=2, "x, y"), ("norm", 1..=2, "x"), ("trace", 1..=1, "A"),
    ("det", 1..=1, "A"), ("diag", 1..=1, "x"), ("eye", 1..=1, "n"), ("zeros", 1..=2, "m, n"), ("ones", 1..=2, "m, n"),
    ("length", 1..=1, "x"), ("size", 2..=2, "A, 1"), ("re", 1..=1, "z"), ("im", 1..=1, "z"), ("conj", 1..=1, "z"),
    ("diff", 2..=2, "f, x"), ("grad", 2..=2, "f, x"), ("mod", 2..=2, "a, b"), ("floor", 1..=1, "a"),
    ("ceil", 1..=1, "a"), ("binomial", 2..=2, "n, k"), ("factorial", 1..=1, "n"),
];

/// The built-in function `name` of as many `values` as it takes.
#[inline(never)]
pub(super) fn call(name: &str, values: &[Value], arithmetic: &mut Arithmetic) -> Result<Value> {
    let (first, last) = (&values[0], &values[values.len() - 1]);
    let size = |value: &Value| {
        usize::try_from(whole(&value.scalar()?.real()?)?)
            .map_err(|_| Error::invalid("a size cannot be negative"))
    };
    let value = match (name, associative(name)) {
        (_, Some(op)) if values.len() > 1 => {
            Value::zip(values, |operands| Entry::apply(&op, operands, arithmetic))?
        }
        (_, Some(_)) if !first.is_array() => {
            return Err(Error::invalid(format!("`{name}` of one argument needs an array, or an index"))
                .with_help(format!("write `{name}(i in 1..n, x[i])`")));
        }
        (_, Some(Op::Mul)) if first.entries().is_empty() => Expr::from(1).into(),
        (_, Some(op)) => Value::Scalar(Entry::apply(&op, first.entries(), arithmetic)?),
        ("dot", _) => dot(first, last, arithmetic)?,
        ("norm", _) => Value::Scalar(norm(first, values.get(1), arithmetic)?),
        ("trace", _) => Value::Scalar(Entry::apply(&Op::Sum, &diagonal(first)?, arithmetic)?),
        ("det", _) => Value::Scalar(first.determinant(arithmetic)?),
        ("diag", _) if first.size()?.contains(&1) => Value::diagonal(first.entries())?,
        ("diag", _) => Value::new(vec![first.side()?], diagonal(first)?)?,
        ("eye", _) => {
            Value::matrix(size(first)?, size(first)?, |i, j| Ok(Entry::Real(i32::from(i == j).into())))?
        }
        ("zeros" | "ones", _) => {
            let entry = Entry::Real(i32::from(name == "ones").into());
            Value::matrix(size(first)?, values.get(1).map_or(Ok(1), size)?, |_, _| Ok(entry.clone()))?
        }
        ("length", _) => integer(first.entries().len() as i64).into(),
        ("size", _) => {
            let axis = size(last)?.checked_sub(1).ok_or_else(|| Error::invalid("axes count from 1"))?;
            integer(first.lengths().get(axis).map_or(1, |&length| length as i64)).into()
        }
        ("re", _) => first.map(|z| Ok(Entry::Real(z.re())))?,
        ("im", _) => first.map(|z| Ok(Entry::Real(z.parts()[1].clone())))?,
        ("conj", _) => first.map(|z| z.conjugate(arithmetic))?,
        ("diff", _) => {
            first.map(|f| Ok(gradient(f, std::slice::from_ref(last.scalar()?), arithmetic)?.remove(0)))?
        }
        ("grad", _) => {
            Value::new(last.lengths().into(), gradient(first.scalar()?, last.entries(), arithmetic)?)?
        }
        ("mod" | "floor" | "ceil" | "binomial" | "factorial", _) => {
            Value::zip(values, |operands| discrete(name, operands, arithmetic).map(Entry::Real))?
        }
        _ => first.map(|x| x.call(name, arithmetic))?,
    };
    arithmetic.charge(value.entries().len()).map(|()| value)
}

fn diagonal(matrix: &Value) -> Result<Vec<Entry>> {
    Ok(matrix.entries().iter().step_by(matrix.side()? + 1).cloned().collect())
}

/// `Σ conj(x) y` over all entries. A row will do for a column.
fn dot(x: &Value, y: &Value, arithmetic: &mut Arithmetic) -> Result<Value> {
    let flat = |v: &Value| {
        Value::new(v.lengths_for(1).map_or(v.lengths().into(), |l| l.to_vec()), v.entries().into())
    };
    let pair = [flat(x)?.map(|x| x.conjugate(arithmetic))?, flat(y)?];
    if x.is_array() != y.is_array() {
        return Err(Error::invalid(format!("the shapes differ: {} and {}", x.shape(), y.shape())));
    }
    let products = Value::zip(&pair, |operands| Entry::apply(&Op::Mul, operands, arithmetic))?;
    Entry::apply(&Op::Sum, products.entries(), arithmetic).map(Value::Scalar)
}

/// The `p`-norm of a vector; by default the Euclidean one.
fn norm(x: &Value, p: Option<&Value>, arithmetic: &mut Arithmetic) -> Result<Entry> {
    if !x.size()?.contains(&1) {
        return Err(Error::invalid(format!("`norm` takes a vector, not {}", x.shape()))
            .with_help("write `sqrt(dot(A, A))` for the Frobenius norm"));
    }
    let p = p.map_or(Ok(2.into()), |p| p.scalar()?.real())?;
    if p.float() == Some(2.0) {
        return Entry::norm(x.entries(), arithmetic);
    }
    let sizes = x.map(|entry| entry.call("abs", arithmetic))?;
    if p.infinity() == Some(1.0) {
        return Entry::apply(&Op::Max, sizes.entries(), arithmetic);
    }
    let root = p.literal().filter(|p| p.numer() >= p.denom()).map(|p| Expr::rational(p.recip()));
    let root = root.ok_or_else(|| Error::invalid("the order of a norm is a number from 1 to `inf`"))?;
    let powers = Value::zip(&[sizes, p.into()], |pair| Entry::apply(&Op::Pow, pair, arithmetic))?;
    let sum = Entry::apply(&Op::Sum, powers.entries(), arithmetic)?;
    Entry::apply(&Op::Pow, &[sum, Entry::Real(root)], arithmetic)
}

/// The derivatives of `f` by each of `variables`.
fn gradient(f: &Entry, variables: &[Entry], arithmetic: &mut Arithmetic) -> Result<Vec<Entry>> {
    let index = |entry: &Entry| match entry {
        Entry::Real(x) => {
            if let Op::Var(i) = x.op() {
                Some(*i)
            } else {
                None
            }
        }
        _ => None,
    };
    let indices = variables.iter().map(index).collect::<Option<Vec<usize>>>();
    let indices = indices.ok_or_else(|| Error::invalid("a derivative is taken by a real variable"))?;
    let mut slopes: FxHashMap<usize, [Vec<Expr>; 2]> =
        indices.iter().map(|&i| (i, Default::default())).collect();
    for (part, sum) in f.parts().iter().enumerate() {
        // Each term of a sum is differentiated by its own variables only.
        for term in if *sum.op() == Op::Sum { sum.args() } else { std::slice::from_ref(sum) } {
            let mut size = 0;
            term.reduce(|_, args: &[()]| size += 1 + args.len());
            arithmetic.charge(size)?;
            for i in term.variables() {
                if let Some(slope) = slopes.get_mut(&i) {
                    slope[part].push(
                        arithmetic.charge(size).and_then(|()| arithmetic.admitted(term.derivative(i)))?,
                    );
                }
            }
        }
    }
    let sum = |i| {
        Ok(Entry::complex(
            arithmetic.apply(&Op::Sum, &slopes[i][0])?,
            arithmetic.apply(&Op::Sum, &slopes[i][1])?,
        ))
    };
    indices.iter().map(sum).collect()
}

/// The functions that jump, and so take only constants.
fn discrete(name: &str, operands: &[Entry], arithmetic: &mut Arithmetic) -> Result<Expr> {
    let (a, b) = (operands[0].real()?, operands[operands.len() - 1].real()?);
    if !a.is_constant() || !b.is_constant() {
        return Err(
            Error::invalid(format!("`{name}` takes only constants")).with_help("use an `integer` variable")
        );
    }
    let floor = |x: Expr| {
        let enclosed = || {
            Some(x.range(&[]))
                .filter(|r| r.lo.floor() == r.hi.floor())
                .and_then(|r| Rational::from_float(r.lo))
        };
        let value = x.exact_value().or_else(enclosed);
        value
            .map(|q| Expr::rational(q.numer().div_floor(q.denom()).into()))
            .ok_or_else(|| Error::invalid("this constant is too close to a jump"))
    };
    match name {
        "floor" => floor(a),
        "ceil" => arithmetic.negative(floor(-a)?),
        "mod" => {
            let quotient = floor(arithmetic.apply(&Op::Div, &[a.clone(), b.clone()])?)?;
            arithmetic.admitted(a - b * quotient)
        }
        // Both are the product of the k factors a, a - 1, …; the binomial divides it by k!.
        _ => match whole(&b)? {
            ..0 if name == "binomial" => Ok(0.into()),
            ..0 => Err(Error::invalid("this constant is undefined")),
            k => (0..limits::ARRAY_SIZE.check(k).map(|()| k)?).try_fold(1.into(), |product, j| {
                let factor = arithmetic.difference(a.clone(), integer(j))?;
                let divisor = integer(if name == "binomial" { j + 1 } else { 1 });
                arithmetic.product(vec![(false, product), (false, factor), (true, divisor)])
            }),
        },
    }
}
