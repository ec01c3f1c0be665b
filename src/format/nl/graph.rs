//! The expression graphs of an `.nl` file, which are in prefix notation.
//!
//! The reader keeps its own stack, and merges sums inside sums, so a long chain of additions costs
//! no depth.

use super::operators::{self, MINUS, PLUS, SUM};
use super::{Reader, scanner, unsupported};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::Expr;

/// An operator that waits for its operands.
struct Pending {
    code: usize,
    operands: Vec<Expr>,
    /// For each operand still to come, the next one last: whether it is subtracted.
    awaited: Vec<bool>,
}

/// What a graph is read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    Number,
    Truth,
    /// The value of a defined variable.
    Definition,
}

impl Reader<'_> {
    pub(super) fn graph(&mut self, purpose: Use) -> Result<Expr> {
        let mut stack: Vec<Pending> = Vec::new();
        loop {
            let mut is_truth = false;
            let mut value = match self.scanner.letter()? {
                kind @ (b'n' | b'l' | b's') => Some(self.number(kind)?),
                b'v' => Some(self.variable()?),
                b'o' => push(&mut stack, self.operator()?).map(|()| None)?,
                b'f' | b'h' => return Err(unsupported("an imported function")),
                other => {
                    return Err(Error::invalid(format!(
                        "expected an expression, found `{}`",
                        other.escape_ascii()
                    )));
                }
            };
            loop {
                let wants_truth = stack.last().map_or(purpose == Use::Truth, |top| {
                    operators::takes_truth(top.code, top.operands.len())
                });
                if let Some(number) = value.take_if(|_| wants_truth && !is_truth) {
                    let number = self.evaluated_in(&stack, &number, purpose)?;
                    value = Some(operators::differ(&number, &0.into(), &mut self.program)?);
                }
                let Some(top) = stack.last_mut() else { return value.ok_or_else(scanner::cut_short) };
                if let Some(operand) = value.take() {
                    let is_subtracted = top.awaited.pop() == Some(true);
                    top.operands.push(if is_subtracted {
                        self.program.arithmetic.negative(operand)?
                    } else {
                        operand
                    });
                }
                let Some(mut complete) = stack.pop_if(|top| top.awaited.is_empty()) else { break };
                for operand in complete.operands.iter_mut().filter(|_| operators::jumps(complete.code)) {
                    *operand = self.evaluated_in(&stack, operand, purpose)?;
                }
                if self.has_partial_jump && operators::takes_truth(complete.code, 0) {
                    return Err(unsupported(
                        "a condition, beside a jump of a defined variable that can be undefined,",
                    ));
                }
                is_truth = operators::gives_truth(complete.code);
                value = Some(operators::apply(complete.code, &complete.operands, &mut self.program)?);
            }
        }
    }

    /// The operand of a jump, made defined where the operators on `stack` do not evaluate it.
    fn evaluated_in(&mut self, stack: &[Pending], operand: &Expr, purpose: Use) -> Result<Expr> {
        if operand.is_total() {
            return Ok(operand.clone());
        }
        self.has_partial_jump |= purpose == Use::Definition && !operand.is_constant();
        self.program.arithmetic.charge(stack.len())?;
        let conditions =
            stack.iter().filter_map(|pending| operators::condition(pending.code, &pending.operands));
        self.program.guarded(operand, &conditions.product())
    }

    pub(super) fn variable(&mut self) -> Result<Expr> {
        let index = self.scanner.index(self.variables.len(), "variable")?;
        self.variables[index]
            .clone()
            .ok_or_else(|| Error::invalid(format!("variable {index} is used before its definition")))
    }

    fn operator(&mut self) -> Result<Pending> {
        let code = self.scanner.count()?;
        let arity = operators::arity(code, || self.scanner.count())?;
        self.program.arithmetic.charge(arity)?;
        let awaited = if code == MINUS { vec![true, false] } else { vec![false; arity] };
        Ok(Pending { code, operands: Vec::new(), awaited })
    }
}

fn push(stack: &mut Vec<Pending>, next: Pending) -> Result<()> {
    let is_sum = |code| matches!(code, PLUS | MINUS | SUM);
    match stack.last_mut() {
        Some(top) if is_sum(top.code) && is_sum(next.code) => {
            let subtracted = top.awaited.pop() == Some(true);
            top.awaited.extend(next.awaited.iter().map(|sign| sign ^ subtracted));
        }
        _ => stack.push(next),
    }
    limits::NESTING.check(stack.len())
}
