//! From statements as written to a model: what may stand where, and what it means there.

use super::constraints::Label;
use super::cursor::decimal_comma;
use super::evaluate::Evaluator;
use super::lexer::Span;
use super::loops::{Nest, each};
use super::scope::{Index, key};
use super::syntax::{Chain, Comparison, Declared, Form, Quantified, Shape, Statement, Term};
use super::value::Value;
use crate::base::error::{Error, Result};
use crate::model::{Constraint, Exists, Expr, Follower, Forall, Model, Set};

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
    /// Values that replace those of `param`s, and the names of all that could be replaced.
    overrides: &'a [(&'a str, Value)],
    parameters: Vec<&'a str>,
}

impl<'a> AsMut<Evaluator<'a>> for Assembler<'a> {
    fn as_mut(&mut self) -> &mut Evaluator<'a> {
        &mut self.evaluator
    }
}

/// The model that `statements`, parsed from the text of `evaluator`, state.
pub(super) fn assemble<'a>(
    evaluator: Evaluator<'a>,
    statements: &[Statement],
    overrides: &'a [(&str, Value)],
) -> Result<Model> {
    let mut assembler = Assembler {
        evaluator,
        model: Model::default(),
        has_objective: false,
        steps: Index::new(),
        overrides,
        parameters: Vec::new(),
    };
    let constraints = assembler.body(statements, Place::Top)?.constraints;
    let Assembler { mut model, parameters, has_objective, mut evaluator, .. } = assembler;
    evaluator.measures.flush(&mut model)?;
    model.measures = evaluator.measures.all;
    (model.constraints, model.warnings) = (constraints, evaluator.warnings.lines(evaluator.text));
    if let Some((name, _)) =
        overrides.iter().find(|(name, _)| parameters.iter().all(|known| key(known) != key(name)))
    {
        let known = if parameters.is_empty() {
            "none".into()
        } else {
            parameters[..parameters.len().min(20)].join(", ")
        };
        return Err(Error::invalid(format!("there is no `param {name}` to set"))
            .with_help(format!("the model has: {known}")));
    }
    if model.variables.is_empty() && model.constraints.is_empty() && !has_objective {
        return Err(
            Error::invalid("the model is empty").with_help("start with `var x in [0, 1]` and `minimize x^2`")
        );
    }
    model.finish()
}

impl<'a> Assembler<'a> {
    fn body(&mut self, statements: &[Statement], place: Place) -> Result<Body> {
        let mut body = Body::default();
        self.run(statements, place, &mut body).map(|()| body)
    }

    fn run(&mut self, statements: &[Statement], place: Place, body: &mut Body) -> Result<()> {
        for (k, statement) in statements.iter().enumerate() {
            let done = match &statement.form {
                Form::For(loops, inner) => {
                    if self.evaluator.loops == 0 {
                        self.evaluator.foresee(&Nest::of_statements(loops, inner))?;
                    }
                    each(self, loops, &mut self.steps.clone(), &mut |this: &mut Self, steps| {
                        let outer = std::mem::replace(&mut this.steps, steps.clone());
                        this.run(inner, place, body).map(|()| this.steps = outer)
                    })
                }
                _ => self.statement(statement, place, body),
            };
            let counted = done.and_then(|()| self.evaluator.arithmetic.charge(1));
            counted.map_err(|error| error.at(self.evaluator.text, statement.span.range()))?;
            if k > 0 {
                self.evaluator.doubt_pair([&statements[k - 1], statement]);
            }
        }
        Ok(())
    }

    // Kept out of line, so that nested loops recurse through small stack frames.
    #[inline(never)]
    fn statement(&mut self, statement: &Statement, place: Place, body: &mut Body) -> Result<()> {
        match (&statement.form, place) {
            (Form::Param(name, value), _) => self.parameter(name, value)?,
            (Form::Let(name, value), _) => self.evaluator.define(name, value, false, None)?,
            (Form::Function(name, formula), _) => {
                self.evaluator.scope.define(self.evaluator.source(*name), formula, self.evaluator.text)?
            }
            (Form::Constraint { label, alternatives }, Place::Top | Place::Forall | Place::Constraints) => {
                let (label, mut set) = (self.label(label)?, Set::default());
                if let (Place::Top, [Chain { first, links }]) = (place, &alternatives[..])
                    && let [(comparison @ (Comparison::AtMost | Comparison::AtLeast), second)] = &links[..]
                {
                    self.worst_cases(first, *comparison == Comparison::AtMost, &mut set)?;
                    self.worst_cases(second, *comparison == Comparison::AtLeast, &mut set)?;
                }
                if set.variables.is_empty() {
                    body.constraints.extend(self.evaluator.constraints(alternatives, label.as_ref())?);
                } else {
                    let (label, body) =
                        (label.map(|label| label.text(&[])), self.evaluator.constraints(alternatives, None)?);
                    self.model.foralls.push(Forall { label, set, body, exists: Vec::new() });
                }
            }
            (Form::Var(binders), Place::Top) => {
                let set = self.evaluator.bind(&mut self.model, binders)?;
                self.model.decisions.extend(set.variables);
                body.constraints.extend(set.constraints);
            }
            (Form::Measure(name, block), Place::Top) => {
                let name = self.evaluator.open_measure(name, &block.binders)?;
                let (set, _) = self.block(block, Place::Constraints)?;
                self.evaluator.measures.add(name, set, &self.model);
            }
            (Form::Objective { maximize, value }, Place::Top) => {
                let mut set = Set::default();
                self.worst_cases(value, !*maximize, &mut set)?;
                let value = self.evaluator.real(value)?;
                self.objective(*maximize, value)?;
                self.model.worst_case = Some(set).filter(|set| !set.variables.is_empty());
            }
            (Form::Follower { maximize, block }, Place::Top) if self.model.follower.is_none() => {
                let (set, inner) = self.block(block, Place::Objective)?;
                let objective = self.minimized(*maximize, inner.value.ok_or_else(no_objective)?)?;
                self.model.follower = Some(Follower { set, objective, maximize: *maximize });
            }
            (Form::Forall { label, block }, Place::Top) => {
                let (label, (set, inner)) =
                    (self.label(label)?.map(|label| label.text(&[])), self.scoped(block, Place::Forall)?);
                self.model.foralls.push(Forall { label, set, body: inner.constraints, exists: inner.exists });
            }
            (Form::Exists { label, block }, Place::Forall) => {
                let (label, (set, inner)) = (
                    self.label(label)?.map(|label| label.text(&[])),
                    self.scoped(block, Place::Constraints)?,
                );
                body.exists.push(Exists { label, set, body: inner.constraints });
            }
            (Form::Value(term), Place::Objective) if body.value.is_none() => {
                body.value = Some(self.evaluator.real(term)?)
            }
            (Form::Value(term), _) => return Err(self.stray_value(term, statement.span, place)),
            (form, _) => return Err(misplaced(form, place)),
        }
        Ok(())
    }

    fn parameter(&mut self, declared: &Declared, value: &Term) -> Result<()> {
        let name = self.evaluator.source(declared.name);
        self.parameters.extend(self.steps.is_empty().then_some(name));
        let given =
            self.overrides.iter().rfind(|(given, _)| self.steps.is_empty() && key(given) == key(name));
        self.evaluator.define(declared, value, true, given.map(|pair| pair.1.clone()))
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

    /// Evaluates the worst cases that make the problem harder in `term`, which either `should_be_small`
    /// or large, and joins their sets to `set`. The evaluator refuses any other.
    fn worst_cases(&mut self, term: &Term, should_be_small: bool, set: &mut Set) -> Result<()> {
        match &term.shape {
            Shape::WorstCase { maximize, block } if *maximize == should_be_small => {
                let (own, inner) = self.scoped(block, Place::Objective)?;
                self.evaluator.worst_cases.insert(term.span.start, inner.value.ok_or_else(no_objective)?);
                set.variables.extend(own.variables);
                set.constraints.extend(own.constraints);
            }
            Shape::Negative(inner) => self.worst_cases(inner, !should_be_small, set)?,
            Shape::Sum(terms) => {
                terms.iter().try_for_each(|term| self.worst_cases(term, should_be_small, set))?
            }
            // Only a block has a brace, or an exponent as in TeX.
            Shape::Product(factors) if self.evaluator.source(term.span).contains('{') => {
                let has_block = |term: &Term| self.evaluator.source(term.span).contains('{');
                let (blocks, weights): (Vec<_>, Vec<_>) =
                    factors.iter().partition(|factor| has_block(&factor.1));
                let [(operator, block)] = blocks[..] else { return Ok(()) };
                let mut is_small = Some(should_be_small).filter(|_| !operator.divides);
                for (_, weight) in weights {
                    let value =
                        self.evaluator.real(weight).ok().filter(Expr::is_constant).map(|e| e.range(&[]));
                    let sign = value.filter(|range| !range.contains(0.0));
                    is_small = is_small.zip(sign).map(|(is_small, range)| is_small == (range.lo > 0.0));
                }
                is_small.map_or(Ok(()), |is_small| self.worst_cases(block, is_small, set))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn label(&mut self, label: &Option<Declared>) -> Result<Option<Label<'a>>> {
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
        Ok(Some(Label(
            self.evaluator.source(*name),
            if written.is_empty() { self.steps.clone() } else { written },
        )))
    }

    /// A block whose names stay in scope.
    fn block(&mut self, block: &Quantified, place: Place) -> Result<(Set, Body)> {
        let mut set = self.evaluator.bind(&mut self.model, &block.binders)?;
        if set.variables.is_empty() {
            return Err(Error::invalid("this block binds no variable").with_help("check its index ranges"));
        }
        set.constraints.extend(self.body(&block.conditions, Place::Constraints)?.constraints);
        Ok((set, self.body(&block.body, place)?))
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
