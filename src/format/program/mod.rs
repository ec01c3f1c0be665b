//! A finite program as a modelling tool writes it: rows between two sides, in rounded numbers.
//!
//! The readers of `.nl`, GAMS and LP files all build one.

mod discrete;
mod rounded;

use num_traits::{Signed, ToPrimitive};

use super::number;
use crate::algebra::interval::Interval;
use crate::base::error::Result;
use crate::model::{Arithmetic, Constraint, Expr, Memo, Model, Op, Variable};

/// `sides[0] <= body <= sides[1]`, where a side is a literal or infinite.
pub(super) struct Row {
    pub label: Option<String>,
    pub sides: [Expr; 2],
    pub body: Expr,
}

/// For each row, the constraints of the model that state it, with the sign of its body in them.
pub(crate) type Origins = Vec<Vec<(usize, f64)>>;

#[derive(Default)]
pub(super) struct Program {
    pub model: Model,
    pub arithmetic: Arithmetic,
    pub rows: Vec<Row>,
    /// The first literal that was read as another double than it spells, and how many were.
    restored: Option<(String, usize)>,
}

/// The sides of a row or a range that is open at both ends.
pub(super) fn unbounded() -> [Expr; 2] {
    [Expr::over_zero(-1.0), Expr::over_zero(1.0)]
}

/// `end`, or an infinity if it is at least as large as `infinite`, which a format writes for one.
pub(super) fn saturated(end: Expr, infinite: f64) -> Expr {
    let value = end.literal().and_then(|q| q.to_f64()).filter(|x| x.abs() >= infinite);
    value.map_or(end, |x| Expr::over_zero(x.signum()))
}

impl Program {
    /// The number that `literal` stands for, or an infinity.
    pub fn number(&mut self, literal: &str) -> Result<Expr> {
        let spelled = number::extended(literal)?;
        let Some(origin) = rounded::origin(literal) else { return Ok(spelled) };
        if origin.to_f64() != literal.parse().ok() {
            let example =
                || format!("{literal:.40} as {}", number::decimal(&origin).unwrap_or(origin.to_string()));
            self.restored.get_or_insert_with(|| (example(), 0)).1 += 1;
        }
        Ok(Expr::rational(origin))
    }

    /// Adds a decision, and returns its index.
    pub fn variable(&mut self, variable: Variable) -> Result<usize> {
        self.model.push_variable(variable).inspect(|&index| self.model.decisions.push(index))
    }

    /// The range of a variable, with its infinite ends.
    pub fn range(&self, index: usize) -> [Expr; 2] {
        let (variable, [below, above]) = (&self.model.variables[index], unbounded());
        [variable.low.clone().unwrap_or(below), variable.high.clone().unwrap_or(above)]
    }

    /// Makes a variable an integer, in the part of its range that lies in [0, 1].
    pub fn make_binary(&mut self, index: usize) {
        let variable = &mut self.model.variables[index];
        let inside = |end: &Option<Expr>, open: i32, sign: i32| {
            let is_inside = |end: &Expr| ((end - open) * sign).exact_value().is_some_and(|q| q.is_positive());
            Some(end.clone().filter(is_inside).unwrap_or(open.into()))
        };
        (variable.low, variable.high) = (inside(&variable.low, 0, 1), inside(&variable.high, 1, -1));
        variable.integer = true;
    }

    pub fn set_objective(&mut self, maximize: bool, value: Expr) -> Result<()> {
        self.model.objective = if maximize { self.arithmetic.negative(value)? } else { value };
        self.model.maximize = maximize;
        Ok(())
    }

    /// The model, once all ranges are known.
    pub fn finish(mut self) -> Result<(Model, Origins)> {
        for variable in self.model.variables.iter_mut().filter(|variable| variable.integer) {
            variable.low = variable.low.take().map(rounded::without_residue);
            variable.high = variable.high.take().map(rounded::without_residue);
        }
        let (ranges, mut memo, mut origins) = (self.model.declared_ranges(), Memo::default(), Vec::new());
        for row in std::mem::take(&mut self.rows) {
            let [low, high] = self.sides(&row, &ranges, &mut memo)?;
            let signs = if low.is_literal() { [1.0, -1.0] } else { [-1.0; 2] };
            let (first, stated) =
                (self.model.constraints.len(), self.arithmetic.between(low, row.body, high)?);
            origins.push((first..first + stated.len()).zip(signs).collect());
            self.model
                .constraints
                .extend(stated.into_iter().map(|c| Constraint { label: row.label.clone(), ..c }));
        }
        if let Some((example, count)) = self.restored {
            let others =
                if count > 1 { format!(", and {} more numbers likewise", count - 1) } else { String::new() };
            self.model.warnings.push(format!("rounding in the file is undone: read {example}{others}"));
        }
        Ok((self.model.finish()?, origins))
    }

    /// The sides of `row`, moved apart as far as its rounded numbers leave them in doubt.
    fn sides(&mut self, row: &Row, ranges: &[Interval], memo: &mut Memo<f64>) -> Result<[Expr; 2]> {
        let sides = row.sides.clone().map(rounded::without_residue);
        let indices = row.body.variables();
        self.arithmetic.charge(indices.len())?;
        let variables = || indices.iter().map(|&i| &self.model.variables[i]);
        let ends = variables().flat_map(|variable| variable.low.iter().chain(&variable.high));
        let doubt: f64 =
            sides.iter().chain([&row.body]).chain(ends).map(|e| rounded::doubtful(e, memo)).sum();
        if doubt == 0.0 {
            return Ok(sides);
        }
        let values = sides.each_ref().map(|side| side.literal().and_then(|q| q.to_f64()).unwrap_or(0.0));
        let room = rounded::room(10.0 * doubt + values[0].abs().max(values[1].abs()));
        if sides[0].is_literal() && sides[0].op() == sides[1].op() {
            // An equation is worth keeping where a continuous variable can take up the error.
            let (range, room) = (row.body.range(ranges), room.to_f64().unwrap_or(0.0));
            let is_marginal = [range.lo, range.hi].iter().any(|end| (end - values[0]).abs() <= room);
            let has_free = variables().any(|v| !v.integer && v.low.is_none() && v.high.is_none());
            if !is_marginal && (has_free || variables().all(|variable| !variable.integer)) {
                return Ok(sides);
            }
        }
        let [low, high] = sides;
        let mut moved = |side: Expr, by| match side.is_literal() {
            true => self.arithmetic.apply(&Op::Sum, &[side, Expr::rational(by)]),
            false => Ok(side),
        };
        Ok([moved(low, -&room)?, moved(high, room)?])
    }
}
