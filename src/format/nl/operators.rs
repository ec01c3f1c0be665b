//! What the operators of an `.nl` file mean. A truth value is an expression that is zero or one.

use super::unsupported;
use crate::base::error::Result;
use crate::format::program::Program;
use crate::model::{Expr, Op};

pub(super) const PLUS: usize = 0;
pub(super) const MINUS: usize = 1;
pub(super) const SUM: usize = 54;
const MOD: usize = 4;
const OR: usize = 20;
const AND: usize = 21;
const NOT: usize = 34;
const IF: usize = 35;
const COUNT: usize = 59;
const PIECEWISE: usize = 64;
const ALL: usize = 70;
const ANY: usize = 71;
const IMPLIES: usize = 72;
const IFF: usize = 73;

#[rustfmt::skip]
const FUNCTIONS: [(usize, &str); 17] = [
    (15, "abs"), (37, "tanh"), (38, "tan"), (39, "sqrt"), (40, "sinh"), (41, "sin"), (42, "log10"), (43, "log"),
    (44, "exp"), (45, "cosh"), (46, "cos"), (47, "atanh"), (49, "atan"), (50, "asinh"), (51, "asin"),
    (52, "acosh"), (53, "acos"),
];

#[rustfmt::skip]
const LACKING: [(usize, &str); 15] = [
    (48, "atan2"), (56, "precision"), (57, "round"), (58, "trunc"), (60, "numberof"), (61, "numberof"),
    (62, "atleast"), (63, "atmost"), (65, "symbolic if"), (66, "exactly"), (67, "!atleast"), (68, "!atmost"),
    (69, "!exactly"), (74, "alldiff"), (75, "!alldiff"),
];

/// The number of operands of the operator `code`. `count` reads it where the file gives it.
pub(super) fn arity(code: usize, count: impl FnOnce() -> Result<usize>) -> Result<usize> {
    Ok(match code {
        11 | 12 | SUM | COUNT | ALL | ANY => count()?,
        PIECEWISE => count()?.max(1).saturating_mul(2),
        IF | IMPLIES => 3,
        0..=6 | 20..=24 | 28..=30 | 55 | IFF | 76 | 78 => 2,
        13..=16 | NOT | 77 => 1,
        _ if FUNCTIONS.iter().any(|pair| pair.0 == code) => 1,
        _ => {
            let name = LACKING.iter().find(|pair| pair.0 == code).map_or("unknown", |pair| pair.1);
            return Err(unsupported(&format!("the operator `{name}` (o{code})")));
        }
    })
}

pub(super) fn gives_truth(code: usize) -> bool {
    matches!(code, 20..=24 | 28..=30 | NOT | ALL..=IFF)
}

pub(super) fn takes_truth(code: usize, position: usize) -> bool {
    matches!(code, OR | AND | NOT | COUNT | ALL..=IFF) || code == IF && position == 0
}

/// Whether the operator adds variables, whose constraints hold in every branch of an `if`.
pub(super) fn jumps(code: usize) -> bool {
    matches!(code, MOD | 13 | 14 | 22..=24 | 28..=30 | 55)
}

/// When the operand after `before` is evaluated, if that is not always.
pub(super) fn condition(code: usize, before: &[Expr]) -> Option<Expr> {
    match (code, before) {
        (IF | IMPLIES | AND, [holds]) => Some(holds.clone()),
        (IF | IMPLIES, [holds, _]) | (OR, [holds]) => Some(1 - holds),
        _ => None,
    }
}

/// Whether `a` and `b` differ.
pub(super) fn differ(a: &Expr, b: &Expr, program: &mut Program) -> Result<Expr> {
    Ok(2 - program.is_at_most(a.clone(), b.clone())? - program.is_at_most(b.clone(), a.clone())?)
}

/// The operator `code` on as many `operands` as [`arity`] says.
pub(super) fn apply(code: usize, operands: &[Expr], program: &mut Program) -> Result<Expr> {
    let arithmetic = &mut program.arithmetic;
    let formula = match (code, operands) {
        // The reader has negated what is subtracted.
        (PLUS | MINUS | SUM | COUNT, _) => return arithmetic.apply(&Op::Sum, operands),
        (2 | AND, _) => return arithmetic.apply(&Op::Mul, operands),
        (3, _) => return arithmetic.apply(&Op::Div, operands),
        // The codes 76 and 78 only tell which operand is constant.
        (5 | 76 | 78, _) => return arithmetic.apply(&Op::Pow, operands),
        (77, _) => return arithmetic.apply(&Op::Powi(2), operands),
        (16, _) => return arithmetic.apply(&Op::Neg, operands),
        (11, _) => return arithmetic.chain(&Op::Min, operands),
        (12, _) => return arithmetic.chain(&Op::Max, operands),
        (ALL, _) => operands.iter().product(),
        (ANY | OR, _) => 1 - operands.iter().map(|holds| 1 - holds).product::<Expr>(),
        (6, [a, b]) => arithmetic.difference(a.clone(), b.clone())?.max(0),
        (13, [a]) => program.floor(a.clone())?,
        (14, [a]) => program.ceil(a.clone())?,
        (MOD | 55, [a, b]) => {
            let ratio = arithmetic.apply(&Op::Div, operands)?;
            let parts = [arithmetic.apply(&Op::Max, &[ratio.clone(), 0.into()])?, ratio.min(0)];
            let [positive, negative] = parts;
            let quotient = program.floor(positive)? + program.ceil(negative)?;
            if code == MOD { a - b * quotient } else { quotient }
        }
        (23, [a, b]) | (28, [b, a]) => program.is_at_most(a.clone(), b.clone())?,
        (29, [a, b]) | (22, [b, a]) => 1 - program.is_at_most(a.clone(), b.clone())?,
        (30, [a, b]) => differ(a, b, program)?,
        (24, [a, b]) => 1 - differ(a, b, program)?,
        (NOT, [holds]) => 1 - holds,
        (IFF, [a, b]) => 1 - (a - b).powi(2),
        (IF | IMPLIES, [holds, a, b]) => {
            let fails = 1 - holds;
            holds * program.guarded(a, holds)? + &fails * program.guarded(b, &fails)?
        }
        // Slopes and breakpoints alternate, and the function is zero at zero.
        (PIECEWISE, [table @ .., x]) => {
            let bend = |w: &[Expr]| (&w[2] - &w[0]) * ((x - &w[1]).max(0) - (-&w[1]).max(0));
            table.windows(3).step_by(2).map(bend).sum::<Expr>() + &table[0] * x
        }
        _ => {
            let name = FUNCTIONS.iter().find(|pair| pair.0 == code).map_or("", |pair| pair.1);
            return arithmetic.call(name, &operands[0]);
        }
    };
    program.arithmetic.admitted(formula)
}
