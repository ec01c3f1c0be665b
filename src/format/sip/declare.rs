//! Declarations: `param`, `let`, and the binders of `var` and of the quantifiers.

use super::evaluate::{Evaluator, each};
use super::lexer::Span;
use super::scope::{Index, display_name};
use super::syntax::{Binder, Declared, Shape, Term};
use crate::base::error::Result;
use crate::base::limits;
use crate::model::{Expr, Model, Variable};

impl Evaluator<'_> {
    pub fn declare(&mut self, name: Span, index: Index, value: Expr) -> Result<()> {
        let declared =
            self.arithmetic.charge(1).and_then(|()| self.scope.declare(self.source(name), index, value));
        declared.map_err(|error| error.at(self.text, name.range()))
    }

    /// `name = value`, for a scalar, a list, or an array given by a formula. A `param` is `constant`.
    pub fn define(&mut self, declared: &Declared, value: &Term, constant: bool) -> Result<()> {
        let mut entries = Vec::new();
        if value.is_list() {
            let mut terms = Vec::new();
            self.flatten(value, &shape_of(value), &mut Index::new(), &mut terms)?;
            if !declared.indices.is_empty() {
                self.renumber(declared, value, &mut terms)?;
            }
            for (index, term) in terms {
                entries.push((index, self.definiens(term, constant)?));
            }
        } else if declared.indices.is_empty() {
            entries.push((Index::new(), self.definiens(value, constant)?));
        }
        if !entries.is_empty() {
            return entries
                .into_iter()
                .try_for_each(|(index, value)| self.declare(declared.name, index, value));
        }
        // Each element is declared at once, so that the next may refer to it.
        each(self, &declared.indices, &mut Index::new(), &mut |this: &mut Self, index| {
            let value = this.definiens(value, constant)?;
            this.declare(declared.name, index.clone(), value)
        })
    }

    fn definiens(&mut self, term: &Term, constant: bool) -> Result<Expr> {
        let value = self.value(term)?;
        if constant && !value.is_constant() {
            return Err(self.error(
                term.span,
                "a `param` must be constant",
                "write `let` for a named expression",
            ));
        }
        Ok(value)
    }

    /// Appends the entries of a nested list of the given `shape`, numbered from 1.
    fn flatten<'t>(
        &self,
        term: &'t Term,
        shape: &[usize],
        index: &mut Index,
        out: &mut Vec<(Index, &'t Term)>,
    ) -> Result<()> {
        match (&term.shape, shape) {
            (Shape::List(terms), [length, inner @ ..]) if terms.len() == *length => {
                self.refuse_decimal_comma(terms)?;
                for (term, position) in terms.iter().zip(1..) {
                    index.push(position);
                    self.flatten(term, inner, index, out)?;
                    index.pop();
                }
                Ok(())
            }
            (Shape::List(_), _) | (_, [_, ..]) => Err(self.error(
                term.span,
                "the rows of this array differ in length",
                "give every row as many entries as the first",
            )),
            _ => {
                out.push((index.clone(), term));
                limits::ARRAY_SIZE.check(out.len()).map_err(|error| error.at(self.text, term.span.range()))
            }
        }
    }

    /// Gives the entries of a list the indices that the declaration asks for, as in `c[0..2] = [1, 2, 3]`.
    fn renumber(&mut self, declared: &Declared, list: &Term, terms: &mut [(Index, &Term)]) -> Result<()> {
        let mut indices = Vec::new();
        each(self, &declared.indices, &mut Index::new(), &mut |_: &mut Self, index| {
            indices.push(index.clone());
            Ok(())
        })?;
        let offset = |new: &Index, old: &Index| {
            new.iter().zip(old).map(|(a, b)| a.wrapping_sub(*b)).collect::<Index>()
        };
        let fits = |(new, (old, _)): (&Index, &(Index, _))| {
            new.len() == old.len() && offset(new, old) == offset(&indices[0], &terms[0].0)
        };
        if indices.len() != terms.len() || !indices.iter().zip(&*terms).all(fits) {
            return Err(self.error(
                list.span,
                "this list does not have the declared size",
                "leave out the size: `param a = [1, 2, 3]`",
            ));
        }
        terms.iter_mut().zip(indices).for_each(|(entry, index)| entry.0 = index);
        Ok(())
    }

    /// Adds the variables of `binders` to the model and to the scope, and returns their indices.
    pub fn bind(&mut self, model: &mut Model, binders: &[Binder]) -> Result<Vec<usize>> {
        let first = model.variables.len();
        for binder in binders {
            // The names of one binder share a range, so none of them may occur in it.
            let mut entries = Vec::new();
            for Declared { name, indices } in &binder.names {
                let mut shared: Option<Variable> = None;
                let varies = indices.iter().any(|range| range.index.is_some());
                each(self, indices, &mut Index::new(), &mut |this: &mut Self, index| {
                    let text = display_name(this.source(*name), index);
                    let variable = match shared.take().filter(|_| !varies) {
                        Some(like) => Variable { name: text, ..like },
                        None => this.variable(binder, text)?,
                    };
                    shared = Some(Variable {
                        name: String::new(),
                        low: variable.low.clone(),
                        high: variable.high.clone(),
                        ..variable
                    });
                    let number =
                        model.push_variable(variable).map_err(|error| error.at(this.text, name.range()))?;
                    entries.push((*name, index.clone(), number));
                    Ok(())
                })?;
            }
            entries
                .into_iter()
                .try_for_each(|(name, index, number)| self.declare(name, index, Expr::var(number)))?;
        }
        Ok((first..model.variables.len()).collect())
    }

    fn variable(&mut self, binder: &Binder, name: String) -> Result<Variable> {
        let mut variable = Variable { integer: binder.integer, ..Variable::free(name) };
        if let Some([low, high]) = &binder.range {
            let set = variable.set_range(self.value(low)?, self.value(high)?);
            set.map_err(|error| error.at(self.text, low.span.to(high.span).range()))?;
        }
        if let Some(start) = &binder.start {
            let value = Some(self.value(start)?)
                .filter(Expr::is_constant)
                .map(|e| e.value(&[]))
                .filter(|x| x.is_finite());
            let fault =
                || self.error(start.span, "a starting value must be a finite constant", "write a number");
            variable.start = Some(value.ok_or_else(fault)?);
        }
        Ok(variable)
    }
}

/// The lengths of a nested list, as its first entries show them.
fn shape_of(mut term: &Term) -> Vec<usize> {
    let mut shape = Vec::new();
    while let Shape::List(terms) = &term.shape {
        shape.push(terms.len());
        term = &terms[0];
    }
    shape
}
