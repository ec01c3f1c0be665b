//! The last step of every reader and of the builder: the model's invariants, and its warnings.

use rustc_hash::FxHashSet;

use super::arithmetic::infinite;
use super::{Constraint, Expr, Memo, Model, Op, Variable};
use crate::algebra::interval::Interval;
use crate::base::error::{Error, Result};
use crate::base::limits;

/// How many variables a warning names before it only counts them.
const NAMED: usize = 5;

impl Variable {
    /// A free, continuous variable.
    pub(crate) fn free(name: impl Into<String>) -> Self {
        Self { name: name.into(), low: None, high: None, integer: false, start: None }
    }

    /// Sets the range, whose ends may be infinite.
    pub(crate) fn set_range(&mut self, low: Expr, high: Expr) -> Result<()> {
        let end = |end: Expr, open: f64| match end.infinity() {
            None => Ok(Some(end)),
            Some(sign) if sign == open => Ok(None),
            Some(_) => {
                Err(Error::invalid(format!("the range of `{}` is infinite at the wrong end", self.name))
                    .with_help("write the low end first, as in `[-inf, 0]` or `[0, inf]`"))
            }
        };
        (self.low, self.high) = (end(low, -1.0)?, end(high, 1.0)?);
        Ok(())
    }

    /// The range as text, if it is constant and surely holds no value.
    fn empty_range(&self) -> Option<String> {
        let (low, high) = (self.low.as_ref()?, self.high.as_ref()?);
        if !low.is_constant() || !high.is_constant() {
            return None;
        }
        let (lo, hi) = (low.range(&[]).lo, high.range(&[]).hi);
        let empty = if self.integer { lo.ceil() > hi.floor() } else { lo > hi };
        let kind = if self.integer { "integer " } else { "" };
        empty.then(|| {
            format!("the {kind}range [{}, {}] of `{}` is empty", low.value(&[]), high.value(&[]), self.name)
        })
    }
}

impl Model {
    /// Adds a variable to the table, and returns its index.
    pub(crate) fn push_variable(&mut self, variable: Variable) -> Result<usize> {
        limits::ARRAY_SIZE.check(self.variables.len() + 1)?;
        let name = &variable.name;
        if name.is_empty() || name.contains(|c: char| c == '`' || c.is_control()) {
            return Err(Error::invalid(format!("{name:?} cannot be the name of a variable"))
                .with_help("a name is not empty, and has no backquote or control character"));
        }
        self.variables.push(variable);
        Ok(self.variables.len() - 1)
    }

    /// The model with its invariants checked and its warnings listed.
    pub(crate) fn finish(mut self) -> Result<Self> {
        self.move_varying_ranges();
        let mut names = FxHashSet::default();
        if let Some(&twice) = self.reported().iter().find(|&&i| !names.insert(&self.variables[i].name)) {
            return Err(Error::invalid(format!("two variables are called `{}`", self.variables[twice].name)));
        }
        self.check_measures()?;
        let used = self.used_variables()?;
        // A builder's variable has a copy in each block that binds it, and one use is enough.
        let names = |is_used| {
            self.variables.iter().zip(&used).filter(move |pair| *pair.1 == is_used).map(|pair| &*pair.0.name)
        };
        let mut seen: FxHashSet<&str> =
            if used.contains(&false) { names(true).collect() } else { FxHashSet::default() };
        let unused: Vec<&str> = names(false).filter(|name| seen.insert(name)).collect();
        if !unused.is_empty() {
            let names = unused[..unused.len().min(NAMED)].join("`, `");
            let more = if unused.len() > NAMED {
                format!(" and {} more", unused.len() - NAMED)
            } else {
                String::new()
            };
            let verb = if unused.len() == 1 { "is" } else { "are" };
            self.warnings.push(format!("`{names}`{more} {verb} declared and never used"));
        }
        self.warnings.extend(self.variables.iter().filter_map(Variable::empty_range).take(NAMED));
        self.warnings.extend(self.dropped_negatives());
        Ok(self)
    }

    /// For each variable, an enclosure of its range.
    pub(crate) fn declared_ranges(&self) -> Vec<Interval> {
        let mut ranges = Vec::with_capacity(self.variables.len());
        for variable in &self.variables {
            let end = |end: &Option<Expr>| end.as_ref().map_or(Interval::ENTIRE, |end| end.range(&ranges));
            ranges.push(Interval::new(end(&variable.low).lo, end(&variable.high).hi));
        }
        ranges
    }

    /// The warning for an odd root that is written as a power, of something that may be negative.
    fn dropped_negatives(&self) -> Option<String> {
        let mut partial = self.expressions().filter(|e| !e.is_total()).peekable();
        partial.peek()?;
        let (ranges, mut memo, mut found) = (self.declared_ranges(), Memo::default(), None);
        for expression in partial {
            expression.fold(&mut memo, &|_| None, &mut |e, args: &[Interval]| {
                if *e.op() == Op::Pow && args[0].lo < 0.0 && found.is_none() {
                    found = e.args()[1].literal().filter(|q| q.denom().bit(0) && !q.is_integer());
                }
                if let Op::Var(i) = e.op() { ranges[*i] } else { e.op().range(args) }
            });
        }
        let advice = "if they count, write a cube root with `cbrt`, or take `abs` of the base";
        found.map(|q| {
            format!("a power with the exponent {q} drops the points where its base is negative; {advice}")
        })
    }

    /// The ends of a decision's range that mention other variables become constraints.
    fn move_varying_ranges(&mut self) {
        for &i in &self.decisions {
            let variable = &mut self.variables[i];
            if let Some(low) = variable.low.take_if(|low| !low.is_constant()) {
                self.constraints.push(Constraint::nonnegative(Expr::var(i) - low));
            }
            if let Some(high) = variable.high.take_if(|high| !high.is_constant()) {
                self.constraints.push(Constraint::nonnegative(high - Expr::var(i)));
            }
        }
    }

    /// Which variables occur. On the way, refuses the numbers that doubles cannot hold.
    fn used_variables(&self) -> Result<Vec<bool>> {
        let mut used = vec![false; self.variables.len()];
        self.measures.iter().flat_map(|measure| &measure.set.variables).for_each(|&i| used[i] = true);
        let misplaced = || Error::invalid("a matrix inequality must be a constraint of its own");
        let ends = self.variables.iter().flat_map(|v| v.low.iter().chain(&v.high));
        let mut values = ends.chain([&self.objective]).chain(self.follower.iter().map(|f| &f.objective));
        let (mut memo, mut fault) = (Memo::default(), values.any(|e| e.matrix().is_some()).then(misplaced));
        for expression in self.expressions() {
            expression.fold(&mut memo, &|_| None, &mut |e, _: &[()]| match e.op() {
                Op::Var(i) => used[*i] = true,
                _ if e.args().iter().any(|a| a.matrix().is_some()) => fault = Some(misplaced()),
                Op::Ratio(_, range) if !Interval::is_bounded(*range) => fault = Some(limits::too_large()),
                Op::Div if e.infinity().is_some() => fault = Some(infinite()),
                _ => {}
            });
        }
        fault.map_or(Ok(used), Err)
    }

    /// What is odd about the model but not wrong, such as a variable that is never used.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
