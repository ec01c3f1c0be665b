//! Jumps and choices, stated with added integer variables.
//!
//! No statement here has a big-M or a margin. A strict inequality `t > 0` is written `1/t >= 0`,
//! which is undefined at zero, so that no tolerance lets a point cross it.

use super::Program;
use crate::algebra::interval::Interval;
use crate::base::error::Result;
use crate::model::{Constraint, Expr, Memo, Op, Variable};

impl Program {
    /// A new integer variable. The space in its name keeps it apart from those of the file.
    fn added(&mut self, role: &str, is_binary: bool) -> Result<Expr> {
        let name = format!("({role} {})", self.model.variables.len() + 1);
        let index = self.variable(Variable { integer: true, ..Variable::free(name) })?;
        if is_binary {
            self.make_binary(index);
        }
        Ok(Expr::var(index))
    }

    fn require(&mut self, nonnegative: Expr) -> Result<()> {
        let body = self.arithmetic.admitted(nonnegative)?;
        self.model.constraints.push(Constraint::nonnegative(body));
        Ok(())
    }

    /// The largest integer that is not above `x`.
    pub fn floor(&mut self, x: Expr) -> Result<Expr> {
        if let Some(q) = x.literal() {
            return Ok(Expr::rational(q.floor()));
        }
        let k = self.added("floor", false)?;
        let headroom = &k + 1 - &x;
        [x - &k, headroom.powi(-1), headroom].into_iter().try_for_each(|body| self.require(body)).map(|()| k)
    }

    pub fn ceil(&mut self, x: Expr) -> Result<Expr> {
        let negative = self.arithmetic.negative(x)?;
        self.floor(negative).and_then(|floor| self.arithmetic.negative(floor))
    }

    /// One where `smaller <= larger`, and zero elsewhere.
    pub fn is_at_most(&mut self, smaller: Expr, larger: Expr) -> Result<Expr> {
        let margin = self.arithmetic.difference(larger, smaller)?;
        if let Some(q) = margin.literal() {
            return Ok(i32::from(*q.numer() >= 0.into()).into());
        }
        let holds = self.added("if", true)?;
        self.require((2 * &holds - 1) * &margin)?;
        self.require((&holds + (&holds - 1) * margin).powi(-1)).map(|()| holds)
    }

    /// `e` where `active` is one, and something that is defined where it is zero.
    pub fn guarded(&mut self, e: &Expr, active: &Expr) -> Result<Expr> {
        let total = |e: &Expr| e.is_total().then(|| Ok(e.clone()));
        e.fold(&mut Memo::default(), &total, &mut |e, args: &[Result<Expr>]| {
            let mut args = args.iter().cloned().collect::<Result<Vec<_>>>()?;
            let critical = match e.op() {
                Op::Div => args.get_mut(1),
                Op::Powi(..0) | Op::Pow => args.get_mut(0),
                Op::Call(f) if !f.is_defined_on(Interval::ENTIRE) => args.get_mut(0),
                _ => None,
            };
            // One lies in the domain of every operation.
            if let Some(t) = critical.filter(|t| !t.is_constant()) {
                *t = active * &*t + (1 - active);
            }
            self.arithmetic.apply(e.op(), &args)
        })
    }

    /// Holds the variable `index` to `range` where `on` is one, and to zero where it is zero.
    fn switch(&mut self, index: usize, range: [Expr; 2], on: &Expr) -> Result<()> {
        let x = Expr::var(index);
        for (end, sign) in range.into_iter().zip([1, -1]) {
            self.require(sign * if end.infinity().is_some() { &x * (1 - on) } else { &x - end * on })?;
        }
        Ok(())
    }

    /// Lets the variable `index` be zero, besides the values of its range.
    pub fn make_semicontinuous(&mut self, index: usize) -> Result<()> {
        let range = self.range(index);
        if [range[0].clone(), -&range[1]]
            .iter()
            .all(|end| end.infinity().is_some() || end.range(&[]).hi <= 0.0)
        {
            return Ok(());
        }
        let on = self.added("on", true)?;
        let variable = &mut self.model.variables[index];
        for (end, op) in [(&mut variable.low, Op::Min), (&mut variable.high, Op::Max)] {
            *end = end.take().map(|end| self.arithmetic.apply(&op, &[end, 0.into()])).transpose()?;
        }
        self.switch(index, range, &on)
    }

    /// A special ordered set: in the order of their weights, only `width` neighbours among the
    /// variables `members` may differ from zero.
    pub fn ordered_set(&mut self, mut members: Vec<(usize, f64)>, width: usize) -> Result<()> {
        if members.len() <= width {
            return Ok(());
        }
        members.sort_by(|a, b| a.1.total_cmp(&b.1));
        let windows =
            members.windows(width).map(|_| self.added("window", true)).collect::<Result<Vec<_>>>()?;
        self.model.constraints.push(Constraint::zero(windows.iter().sum::<Expr>() - 1));
        members.iter().enumerate().try_for_each(|(k, &(index, _))| {
            let around = &windows[(k + 1).saturating_sub(width)..windows.len().min(k + 1)];
            self.switch(index, self.range(index), &around.iter().sum())
        })
    }

    /// `f` complements the variable `index` in `range`: it is zero inside, and may be positive at the
    /// low end and negative at the high one.
    pub fn complement(&mut self, f: Expr, index: usize, range: [Expr; 2]) -> Result<()> {
        for (end, sign) in range.into_iter().zip([1, -1]) {
            if end.infinity().is_some() {
                self.require(-sign * &f)?;
            } else {
                let at_end = self.added("at end", true)?;
                self.require(-sign * (Expr::var(index) - end) * &at_end)?;
                self.require(-sign * (1 - at_end) * &f)?;
            }
        }
        Ok(())
    }
}
