//! From statements as written to a model: what may stand where, and what it means there.

use super::cursor::decimal_comma;
use super::evaluate::{Evaluator, each};
use super::lexer::Span;
use super::scope::{Index, display_name, key};
use super::syntax::{Comparison, Declared, Form, Quantified, Statement, Term};
use crate::base::error::{Error, Result};
use crate::model::{Constraint, Exists, Expr, Follower, Forall, Model, Relation, Set};

/// Where a statement stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Top,
    Forall,
    /// A `where` clause, or the block of an `exists`.
    Constraints,
    /// The block of a `max`, `min`, `argmin` or `argmax`.
    Objective,
}

/// What the statements of one block state.
#[derive(Default)]
struct Body {
    constraints: Vec<Constraint>,
    exists: Vec<Exists>,
    value: Option<Expr>,
}

struct Assembler<'a> {
    evaluator: Evaluator<'a>,
    model: Model,
    has_objective: bool,
    /// The steps of the enclosing `for` loops, which tell the copies of a label apart.
    steps: Index,
    /// Values that replace those of scalar `param`s, and the names of all that could be replaced.
    overrides: &'a [(&'a str, Expr)],
    parameters: Vec<&'a str>,
}

impl<'a> AsMut<Evaluator<'a>> for Assembler<'a> {
    fn as_mut(&mut self) -> &mut Evaluator<'a> {
        &mut self.evaluator
    }
}

/// The model that `statements`, parsed from `text`, state.
pub(super) fn assemble(text: &str, statements: &[Statement], overrides: &[(&str, Expr)]) -> Result<Model> {
    let mut assembler = Assembler {
        evaluator: Evaluator::new(text),
        model: Model::default(),
        has_objective: false,
        steps: Index::new(),
        overrides,
        parameters: Vec::new(),
    };
    assembler.model.constraints = assembler.body(statements, Place::Top)?.constraints;
    let Assembler { model, parameters, has_objective, .. } = assembler;
    if let Some((name, _)) =
        overrides.iter().find(|(name, _)| parameters.iter().all(|known| key(known) != key(name)))
    {
        let known = if parameters.is_empty() {
            "none".into()
        } else {
            parameters[..parameters.len().min(20)].join(", ")
        };
        return Err(Error::invalid(format!("there is no scalar `param {name}` to set"))
            .with_help(format!("the model has: {known}")));
    }
    if model.variables.is_empty() && model.constraints.is_empty() && !has_objective {
        return Err(
            Error::invalid("the model is empty").with_help("start with `var x in [0, 1]` and `minimize x^2`")
        );
    }
    model.finish()
}

impl Assembler<'_> {
    fn body(&mut self, statements: &[Statement], place: Place) -> Result<Body> {
        let mut body = Body::default();
        self.run(statements, place, &mut body).map(|()| body)
    }

    fn run(&mut self, statements: &[Statement], place: Place, body: &mut Body) -> Result<()> {
        for statement in statements {
            let done = match &statement.form {
                Form::For(loops, inner) => {
                    each(self, loops, &mut self.steps.clone(), &mut |this: &mut Self, steps| {
                        let outer = std::mem::replace(&mut this.steps, steps.clone());
                        this.run(inner, place, body).map(|()| this.steps = outer)
                    })
                }
                _ => self.statement(statement, place, body),
            };
            let counted = done.and_then(|()| self.evaluator.arithmetic.charge(1));
            counted.map_err(|error| error.at(self.evaluator.text, statement.span.range()))?;
        }
        Ok(())
    }

    // Kept out of line, so that nested loops recurse through small stack frames.
    #[inline(never)]
    fn statement(&mut self, statement: &Statement, place: Place, body: &mut Body) -> Result<()> {
        match (&statement.form, place) {
            (Form::Param(name, value), _) => self.parameter(name, value)?,
            (Form::Let(name, value), _) => self.evaluator.define(name, value, false)?,
            (Form::Constraint { label, first, chain }, Place::Top | Place::Forall | Place::Constraints) => {
                self.comparisons(label, first, chain, &mut body.constraints)?;
            }
            (Form::Var(binders), Place::Top) => {
                let variables = self.evaluator.bind(&mut self.model, binders)?;
                self.model.decisions.extend(variables);
            }
            (Form::Objective { maximize, value }, Place::Top) => {
                let value = self.evaluator.value(value)?;
                self.objective(*maximize, value)?;
            }
            (Form::WorstCase { maximize, block }, Place::Top) => {
                let (set, inner) = self.scoped(block, Place::Objective)?;
                self.model.worst_case = Some(set);
                self.objective(*maximize, inner.value.ok_or_else(no_objective)?)?;
            }
            (Form::Follower { maximize, block }, Place::Top) if self.model.follower.is_none() => {
                let (set, inner) = self.block(block, Place::Objective)?;
                let objective = self.minimized(*maximize, inner.value.ok_or_else(no_objective)?)?;
                self.model.follower = Some(Follower { set, objective, maximize: *maximize });
            }
            (Form::Forall { label, block }, Place::Top) => {
                let (label, (set, inner)) = (self.label(label)?, self.scoped(block, Place::Forall)?);
                self.model.foralls.push(Forall { label, set, body: inner.constraints, exists: inner.exists });
            }
            (Form::Exists { label, block }, Place::Forall) => {
                let (label, (set, inner)) = (self.label(label)?, self.scoped(block, Place::Constraints)?);
                body.exists.push(Exists { label, set, body: inner.constraints });
            }
            (Form::Value(term), Place::Objective) if body.value.is_none() => {
                body.value = Some(self.evaluator.value(term)?)
            }
            (Form::Value(term), _) => return Err(self.stray_value(term, statement.span, place)),
            (form, _) => return Err(misplaced(form, place)),
        }
        Ok(())
    }

    fn parameter(&mut self, declared: &Declared, value: &Term) -> Result<()> {
        let name = self.evaluator.source(declared.name);
        if declared.indices.is_empty() && !value.is_list() && self.steps.is_empty() {
            self.parameters.push(name);
            if let Some((_, value)) = self.overrides.iter().rfind(|(given, _)| key(given) == key(name)) {
                return self.evaluator.declare(declared.name, Index::new(), value.clone());
            }
        }
        self.evaluator.define(declared, value, true)
    }

    fn minimized(&mut self, maximize: bool, value: Expr) -> Result<Expr> {
        if maximize { self.evaluator.arithmetic.negative(value) } else { Ok(value) }
    }

    fn objective(&mut self, maximize: bool, value: Expr) -> Result<()> {
        if std::mem::replace(&mut self.has_objective, true) {
            return Err(Error::invalid("the model has a second objective")
                .with_help("keep one, or add them up with weights"));
        }
        (self.model.objective, self.model.maximize) = (self.minimized(maximize, value)?, maximize);
        Ok(())
    }

    fn comparisons(
        &mut self,
        label: &Option<Declared>,
        first: &Term,
        chain: &[(Comparison, Term)],
        out: &mut Vec<Constraint>,
    ) -> Result<()> {
        let (label, mut left) = (self.label(label)?, self.evaluator.value(first)?);
        for (comparison, term) in chain {
            let right = self.evaluator.value(term)?;
            let smaller = std::mem::replace(&mut left, right.clone());
            let (larger, smaller) =
                if *comparison == Comparison::AtMost { (right, smaller) } else { (smaller, right) };
            let relation =
                if *comparison == Comparison::Equals { Relation::Zero } else { Relation::Nonnegative };
            if relation == Relation::Zero
                || larger.infinity() != Some(1.0) && smaller.infinity() != Some(-1.0)
            {
                let body = self.evaluator.arithmetic.difference(larger, smaller)?;
                out.push(Constraint { body, relation, label: label.clone() });
            }
        }
        Ok(())
    }

    fn label(&mut self, label: &Option<Declared>) -> Result<Option<String>> {
        let Some(Declared { name, indices }) = label else { return Ok(None) };
        let written: Index =
            indices.iter().map(|range| self.evaluator.integer(&range.first)).collect::<Result<_>>()?;
        if let Some(last) = indices.iter().find_map(|range| range.last.as_ref()) {
            return Err(self.evaluator.error(
                last.span,
                "a label takes no range",
                "write `for i in 1..n { name: … }`",
            ));
        }
        Ok(Some(display_name(
            self.evaluator.source(*name),
            if written.is_empty() { &self.steps } else { &written },
        )))
    }

    /// A block whose names stay in scope.
    fn block(&mut self, block: &Quantified, place: Place) -> Result<(Set, Body)> {
        let variables = self.evaluator.bind(&mut self.model, &block.binders)?;
        if variables.is_empty() {
            return Err(Error::invalid("this block binds no variable").with_help("check its index ranges"));
        }
        let constraints = self.body(&block.conditions, Place::Constraints)?.constraints;
        Ok((Set { variables, constraints }, self.body(&block.body, place)?))
    }

    /// A block whose names live inside it.
    fn scoped(&mut self, block: &Quantified, place: Place) -> Result<(Set, Body)> {
        let mark = self.evaluator.scope.enter();
        self.block(block, place).inspect(|_| self.evaluator.scope.leave(mark))
    }

    fn stray_value(&self, term: &Term, start: Span, place: Place) -> Error {
        let text = self.evaluator.text;
        let comma = [(start.start as usize).wrapping_sub(1), term.span.end as usize]
            .into_iter()
            .find_map(|at| decimal_comma(text, at));
        let message = if place == Place::Objective {
            "this block has a second expression"
        } else {
            "expected a comparison"
        };
        let help = if self.evaluator.source(start).starts_with(['+', '-', '−']) || place == Place::Objective
        {
            "to go on with the line above, end that line with the operator"
        } else {
            "write a constraint with `<=`, `>=` or `==`, or an objective with `minimize`"
        };
        comma.unwrap_or_else(|| self.evaluator.error(term.span, message, help))
    }
}

fn no_objective() -> Error {
    Error::invalid("this block has no expression to optimize").with_help("write one between the braces")
}

fn misplaced(form: &Form, place: Place) -> Error {
    let (message, help) = match (form, place) {
        (Form::Constraint { .. }, _) => {
            ("a constraint stands in the block of an objective", "write it after `where`")
        }
        (Form::Exists { .. }, Place::Top) => {
            ("`exists` stands outside a `forall`", "declare its variables with `var`")
        }
        (Form::Exists { .. }, _) => {
            ("`exists` may stand only directly in a `forall`", "bind all its variables in one `exists`")
        }
        (Form::Forall { .. }, Place::Forall) => {
            ("a `forall` stands inside another", "bind both at once: `forall u in [0, 1], v in [0, 1] { … }`")
        }
        (Form::Follower { .. }, Place::Top) => (
            "the model has a second follower",
            "put independent followers in one `argmin`, with their objectives added",
        ),
        _ => ("this statement cannot stand inside a block", "move it out of the braces"),
    };
    Error::invalid(message).with_help(help)
}
