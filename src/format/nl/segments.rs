//! The segments of an `.nl` file, which come in any order, each opened by a letter.
//!
//! The body of a constraint or objective is its nonlinear graph (`C`, `O`) plus its linear part (`J`, `G`).

use super::graph::Use;
use super::header::Header;
use super::{Body, Reader, Sides, unsupported};
use crate::base::error::{Error, Result};
use crate::format::program::{saturated, unbounded};
use crate::model::{Constraint, Expr, Op};

/// Some writers give the largest double for an end that is open.
const INFINITE: f64 = 1e300;

impl Reader<'_> {
    pub(super) fn segment(&mut self, header: &Header) -> Result<()> {
        match self.scanner.letter()? {
            b'C' => {
                let (i, graph) =
                    (self.scanner.index(header.constraints, "constraint")?, self.graph(Use::Number)?);
                once(&mut self.constraints[i].graph, graph)
            }
            b'O' => {
                let i = self.scanner.index(header.objectives, "objective")?;
                let (maximize, graph) = (self.scanner.count()? != 0, self.graph(Use::Number)?);
                self.maximize |= maximize && i == 0;
                once(&mut self.objectives[i].graph, graph)
            }
            b'L' => {
                self.scanner.index(header.logical, "logical constraint")?;
                let holds = self.graph(Use::Truth)?;
                self.logical += 1;
                self.program.model.constraints.push(Constraint::nonnegative(holds - 1));
                Ok(())
            }
            b'J' => {
                let (i, count) =
                    (self.scanner.index(header.constraints, "constraint")?, self.scanner.count()?);
                let terms = self.linear(count)?;
                once(&mut self.constraints[i].linear, terms)
            }
            b'G' => {
                let (i, count) = (self.scanner.index(header.objectives, "objective")?, self.scanner.count()?);
                let terms = self.linear(count)?;
                once(&mut self.objectives[i].linear, terms)
            }
            b'V' => {
                let (i, count) =
                    (self.scanner.index(self.variables.len(), "variable")?, self.scanner.count()?);
                self.scanner.count()?;
                let body =
                    Body { linear: Some(self.linear(count)?), graph: Some(self.graph(Use::Definition)?) };
                let value = self.value(body)?;
                once(&mut self.variables[i], value)
            }
            b'r' => (0..header.constraints)
                .try_for_each(|_| self.sides(header).map(|sides| self.sides.push(sides))),
            b'b' => (0..header.variables).try_for_each(|_| {
                let range = self.scanner.letter().and_then(|kind| self.range(kind));
                range.map(|range| self.ranges.push(range))
            }),
            b'x' => (0..self.scanner.count()?).try_for_each(|_| {
                let (i, start) =
                    (self.scanner.index(header.variables, "variable")?, self.scanner.double(b'n')?);
                self.program.model.variables[i].start = Some(start).filter(|x| x.is_finite());
                Ok(())
            }),
            b'k' => {
                self.has_column_counts = true;
                (0..self.scanner.count()?).try_for_each(|_| self.scanner.count().map(drop))
            }
            b'd' => self.scanner.count().and_then(|count| self.pairs(count, b'n')).map(drop),
            b'S' => self.suffix(header),
            b'F' => {
                (0..2).try_for_each(|_| self.scanner.count().map(drop))?;
                self.scanner.literal(b'l')?;
                Err(unsupported(&format!("the imported function `{:.40}`", self.scanner.name()?)))
            }
            other => Err(Error::invalid(format!(
                "expected the letter of a segment, found `{}`",
                other.escape_ascii()
            ))),
        }
    }

    pub(super) fn number(&mut self, kind: u8) -> Result<Expr> {
        self.program.number(&self.scanner.literal(kind)?)
    }

    fn linear(&mut self, count: usize) -> Result<Vec<Expr>> {
        let term = |_| {
            let (variable, factor) = (self.variable()?, self.number(b'n')?);
            self.program.arithmetic.apply(&Op::Mul, &[factor, variable])
        };
        (0..count).map(term).collect()
    }

    fn sides(&mut self, header: &Header) -> Result<Sides> {
        let kind = self.scanner.letter()?;
        if kind != b'5' {
            return self.range(kind).map(Sides::Between);
        }
        let (ends, number) = (self.scanner.count()?, self.scanner.index(header.variables + 1, "variable")?);
        let variable = number.checked_sub(1).ok_or_else(|| Error::invalid("these variables count from 1"))?;
        Ok(Sides::Complement { variable, ends: [ends & 1 != 0, ends & 2 != 0] })
    }

    fn range(&mut self, kind: u8) -> Result<[Expr; 2]> {
        let [below, above] = unbounded();
        let mut end = || self.number(b'n').map(|end| saturated(end, INFINITE));
        Ok(match kind {
            b'0' => [end()?, end()?],
            b'1' => [below, end()?],
            b'2' => [end()?, above],
            b'3' => [below, above],
            b'4' => end().map(|value| [value.clone(), value])?,
            _ => return Err(Error::invalid("expected a kind of range, from 0 to 4")),
        })
    }

    /// Suffixes are hints, except those that declare special ordered sets.
    fn suffix(&mut self, header: &Header) -> Result<()> {
        const REAL: usize = 4;
        let (kind, count, name) = (self.scanner.count()?, self.scanner.count()?, self.scanner.name()?);
        if name == "sos" && count > 0 {
            return Err(unsupported("AMPL's own linearization (the suffix `sos`)")
                .with_help("set `option pl_linearize 0;`"));
        }
        let pairs = self.pairs(count, if kind & REAL == 0 { b'l' } else { b'n' })?;
        let table = match name {
            "sosno" if kind % REAL == 0 => &mut self.set_numbers,
            "ref" if kind % REAL == 0 => &mut self.set_weights,
            _ => return Ok(()),
        };
        if pairs.iter().any(|&(i, value)| i >= header.variables || !value.is_finite()) {
            return Err(Error::invalid(format!(
                "the suffix `{name}` needs a finite number for a declared variable"
            )));
        }
        table.extend(pairs);
        Ok(())
    }

    fn pairs(&mut self, count: usize, kind: u8) -> Result<Vec<(usize, f64)>> {
        (0..count).map(|_| Ok((self.scanner.count()?, self.scanner.double(kind)?))).collect()
    }
}

fn once<T>(slot: &mut Option<T>, value: T) -> Result<()> {
    slot.replace(value).map_or(Ok(()), |_| Err(Error::invalid("this segment comes twice")))
}
