//! The expression graphs of an `.nl` file, which are in prefix notation.
//!
//! The reader keeps its own stack, and merges sums inside sums, so a long chain of additions costs
//! no depth.

use super::scanner::Scanner;
use super::unsupported;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Expr, Function, Op};

const PLUS: usize = 0;
const MINUS: usize = 1;
const LESS: usize = 6;
const LOG10: usize = 42;
const SUM: usize = 54;
const SQUARE: usize = 77;

/// The operators of the format that the model language lacks.
#[rustfmt::skip]
const LACKING: [(usize, &str); 40] = [
    (4, "mod"), (13, "floor"), (14, "ceil"), (20, "or"), (21, "and"), (22, "<"), (23, "<="), (24, "=="),
    (28, ">="), (29, ">"), (30, "!="), (34, "not"), (35, "if"), (47, "atanh"), (48, "atan2"), (50, "asinh"),
    (51, "asin"), (52, "acosh"), (53, "acos"), (55, "div"), (56, "precision"), (57, "round"), (58, "trunc"),
    (59, "count"), (60, "numberof"), (61, "numberof"), (62, "atleast"), (63, "atmost"), (64, "piecewise-linear"),
    (65, "if"), (66, "exactly"), (67, "!atleast"), (68, "!atmost"), (69, "!exactly"), (70, "forall"),
    (71, "exists"), (72, "==>"), (73, "<==>"), (74, "alldiff"), (75, "!alldiff"),
];

/// An operator that waits for its operands.
struct Pending {
    code: usize,
    op: Op,
    operands: Vec<Expr>,
    /// For each operand still to come, the next one last: whether it is subtracted.
    awaited: Vec<bool>,
}

/// Reads one graph. `variables` holds the variables, then those defined so far.
pub(super) fn read(
    scanner: &mut Scanner<'_>,
    variables: &[Option<Expr>],
    arithmetic: &mut Arithmetic,
) -> Result<Expr> {
    let mut stack: Vec<Pending> = Vec::new();
    loop {
        let mut value = match scanner.letter()? {
            kind @ (b'n' | b'l' | b's') => Some(scanner.number(kind)?),
            b'v' => Some(variable(scanner, variables)?),
            b'o' => push(&mut stack, operator(scanner, arithmetic)?).map(|()| None)?,
            b'f' | b'h' => return Err(unsupported("an imported function")),
            other => {
                return Err(Error::invalid(format!(
                    "expected an expression, found `{}`",
                    other.escape_ascii()
                )));
            }
        };
        loop {
            let Some(top) = stack.last_mut() else { return value.ok_or_else(super::scanner::cut_short) };
            if let Some(operand) = value.take() {
                top.operands.push(if top.awaited.pop() == Some(true) {
                    arithmetic.negative(operand)?
                } else {
                    operand
                });
            }
            let Some(complete) = stack.pop_if(|top| top.awaited.is_empty()) else { break };
            value = Some(complete.value(arithmetic)?);
        }
    }
}

pub(super) fn variable(scanner: &mut Scanner<'_>, variables: &[Option<Expr>]) -> Result<Expr> {
    let index = scanner.index(variables.len(), "variable")?;
    variables[index]
        .clone()
        .ok_or_else(|| Error::invalid(format!("variable {index} is used before its definition")))
}

fn push(stack: &mut Vec<Pending>, next: Pending) -> Result<()> {
    match stack.last_mut() {
        Some(top) if top.op == Op::Sum && matches!(next.code, PLUS | MINUS | SUM) => {
            let subtracted = top.awaited.pop() == Some(true);
            top.awaited.extend(next.awaited.iter().map(|sign| sign ^ subtracted));
        }
        _ => stack.push(next),
    }
    limits::NESTING.check(stack.len())
}

fn operator(scanner: &mut Scanner<'_>, arithmetic: &mut Arithmetic) -> Result<Pending> {
    let code = scanner.count()?;
    let (op, arity) = match code {
        PLUS | MINUS | LESS => (Op::Sum, 2),
        2 => (Op::Mul, 2),
        3 => (Op::Div, 2),
        // The codes 76 and 78 only tell which operand is constant.
        5 | 76 | 78 => (Op::Pow, 2),
        SQUARE => (Op::Powi(2), 1),
        11 => (Op::Min, scanner.count()?),
        12 => (Op::Max, scanner.count()?),
        16 => (Op::Neg, 1),
        SUM => (Op::Sum, scanner.count()?),
        _ => (Op::Call(function(code)?), 1),
    };
    arithmetic.charge(arity)?;
    let awaited = if matches!(code, MINUS | LESS) { vec![true, false] } else { vec![false; arity] };
    Ok(Pending { code, op, operands: Vec::new(), awaited })
}

fn function(code: usize) -> Result<Function> {
    Ok(match code {
        15 => Function::Abs,
        37 => Function::Tanh,
        38 => Function::Tan,
        39 => Function::Sqrt,
        40 => Function::Sinh,
        41 => Function::Sin,
        LOG10 | 43 => Function::Log,
        44 => Function::Exp,
        45 => Function::Cosh,
        46 => Function::Cos,
        49 => Function::Atan,
        _ => {
            let name = LACKING.iter().find(|pair| pair.0 == code).map_or("unknown", |pair| pair.1);
            return Err(unsupported(&format!("the operator `{name}` (o{code})")));
        }
    })
}

impl Pending {
    fn value(self, arithmetic: &mut Arithmetic) -> Result<Expr> {
        if matches!(self.op, Op::Min | Op::Max) {
            return arithmetic.chain(&self.op, &self.operands);
        }
        let value = arithmetic.apply(&self.op, &self.operands)?;
        match self.code {
            LESS => arithmetic.apply(&Op::Max, &[value, 0.into()]),
            LOG10 => arithmetic.apply(&Op::Div, &[value, Expr::from(10).call(Function::Log)]),
            _ => Ok(value),
        }
    }
}
