//! Declarations: `param`, `let`, and the binders of `var` and of the quantifiers.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::evaluate::Evaluator;
use super::lexer::Span;
use super::loops::each;
use super::scope::{Index, display_name};
use super::syntax::{Binder, Declared, Term};
use super::value::{Entry, Value};
use crate::algebra::poly::Rational;
use crate::base::error::{Error, Result};
use crate::model::{Constraint, Expr, Model, Op, Set, Variable};

/// The values of the low end, the high end and the start of a binder.
type Attributes = [Option<Value>; 3];

impl Evaluator<'_> {
    pub fn declare(&mut self, name: Span, index: Index, value: Value) -> Result<()> {
        let declared =
            self.arithmetic.charge(1).and_then(|()| self.scope.declare(self.source(name), index, value));
        declared.map_err(|error| error.at(self.text, name.range()))
    }

    /// `name = value`, for a scalar, an array, or an array given by a formula. A `param` is `constant`, and may
    /// be `given` another value.
    pub fn define(
        &mut self,
        declared: &Declared,
        term: &Term,
        constant: bool,
        given: Option<Value>,
    ) -> Result<()> {
        let is_whole = given.is_none() && (declared.indices.is_empty() || term.is_list());
        let mut array = if is_whole { Some(self.definiens(term, constant)?) } else { given };
        if let Some(value) = array.take_if(|_| declared.indices.is_empty()) {
            return self.declare(declared.name, Index::new(), value);
        }
        let (is_formula, mut indices) =
            (declared.indices.iter().any(|range| range.index.is_some()), Vec::new());
        each(self, &declared.indices, &mut Index::new(), &mut |this: &mut Self, index| {
            if array.is_none() {
                let value = this.definiens(term, constant)?;
                // Each element is declared at once, so that the next may refer to it.
                if is_formula || !value.is_array() {
                    let entry = value.scalar().map_err(|error| error.at(this.text, term.span.range()))?;
                    return this.declare(declared.name, index.clone(), Value::Scalar(entry.clone()));
                }
                array = Some(value);
            }
            indices.push(index.clone());
            Ok(())
        })?;
        let Some(array) = array else { return Ok(()) };
        if indices.len() != array.entries().len() {
            return Err(self.missized(term, &array));
        }
        for index in &indices {
            let entry = self.at_place(&array, term, index, &indices[0])?;
            self.declare(declared.name, index.clone(), Value::Scalar(entry))?;
        }
        Ok(())
    }

    fn definiens(&mut self, term: &Term, constant: bool) -> Result<Value> {
        let value = self.value(term)?;
        if constant && !value.entries().iter().all(|entry| entry.satisfies(Expr::is_constant)) {
            return Err(self.error(
                term.span,
                "a `param` must be constant",
                "write `let` for a named expression",
            ));
        }
        Ok(value)
    }

    /// The entry of `value` for the element `index` of an array that starts at `first`.
    fn at_place(&self, value: &Value, term: &Term, index: &Index, first: &Index) -> Result<Entry> {
        let place: Index =
            index.iter().zip(first).map(|(i, first)| i.wrapping_sub(*first).wrapping_add(1)).collect();
        let entry = if value.is_array() { value.get(&place) } else { value.entries().first() };
        entry.cloned().ok_or_else(|| self.missized(term, value))
    }

    fn missized(&self, term: &Term, value: &Value) -> Error {
        let message = format!("this is {}, which is not the declared size", value.shape());
        self.error(term.span, message, "make them agree; a `param` needs no size: `param a = [1, 2, 3]`")
    }

    /// Adds the variables of `binders` to the model and to the scope.
    pub fn bind(&mut self, model: &mut Model, binders: &[Binder]) -> Result<Set> {
        self.measures.flush(model)?;
        let (first, mut constraints) = (model.variables.len(), Vec::new());
        for binder in binders {
            // The names of one binder share a range, so none of them may occur in it.
            let mut elements = Vec::new();
            for declared in &binder.names {
                let own = self.elements(model, binder, declared, &mut constraints);
                elements
                    .push((declared.name, own.map_err(|error| error.at(self.text, declared.name.range()))?));
            }
            for (name, own) in elements {
                own.into_iter()
                    .try_for_each(|(index, entry)| self.declare(name, index, Value::Scalar(entry)))?;
            }
        }
        self.measures.resume(model)?;
        Ok(Set { variables: (first..model.variables.len()).collect(), constraints })
    }

    /// The elements of one declared name, with a new variable for each that needs one.
    fn elements(
        &mut self,
        model: &mut Model,
        binder: &Binder,
        Declared { name, indices }: &Declared,
        constraints: &mut Vec<Constraint>,
    ) -> Result<Vec<(Index, Entry)>> {
        let terms = [&binder.low, &binder.high, &binder.start];
        let is_restricted = binder.integer
            || binder.binary
            || !binder.choices.is_empty()
            || terms.iter().any(|t| t.is_some());
        if binder.complex && is_restricted {
            return Err(Error::invalid("a complex variable has no range or start")
                .with_help("write a constraint such as `abs(z) <= 1`"));
        }
        self.has_complex_variable |= binder.complex;
        let varies = indices.iter().any(|range| range.index.is_some());
        let (mut elements, mut shared) = (Vec::<(Index, Entry)>::new(), None::<Attributes>);
        // In `t, P[1..n, 1..n] symmetric`, the word is meant for the matrix alone.
        let is_symmetric =
            binder.symmetric && (indices.len() == 2 || binder.names.iter().all(|own| own.indices.len() != 2));
        let mut unpaired: FxHashMap<Index, Entry> = FxHashMap::default();
        each(self, indices, &mut Index::new(), &mut |this: &mut Self, index| {
            if is_symmetric && let Some(mirror) = unpaired.remove(index) {
                elements.push((index.clone(), mirror));
                return Ok(());
            }
            let values = match shared.take().filter(|_| !varies) {
                Some(values) => values,
                None => [this.optional(terms[0])?, this.optional(terms[1])?, this.optional(terms[2])?],
            };
            let mut scalars = [None, None, None];
            for ((scalar, value), term) in scalars.iter_mut().zip(&values).zip(terms) {
                if let (Some(value), Some(term)) = (value, term) {
                    let entry =
                        this.at_place(value, term, index, elements.first().map_or(index, |first| &first.0))?;
                    *scalar = Some(entry.real().map_err(|error| error.at(this.text, term.span.range()))?);
                }
            }
            shared = Some(values);
            let text = display_name(this.source(*name), index);
            let entry = if binder.complex {
                let mut part =
                    |part| model.push_variable(Variable::free(format!("{part}({text})"))).map(Expr::var);
                Entry::Complex(part("re")?, part("im")?)
            } else {
                let mut variable = this.variable(binder, text, scalars)?;
                constraints.extend(this.choose(binder, &mut variable, model.variables.len())?);
                Entry::Real(Expr::var(model.push_variable(variable)?))
            };
            if is_symmetric && !matches!(index[..], [i, j] if i == j) {
                unpaired.insert(index.iter().rev().copied().collect(), entry.clone());
            }
            elements.push((index.clone(), entry));
            Ok(())
        })?;
        if is_symmetric && (indices.len() != 2 || !unpaired.is_empty()) {
            return Err(Error::invalid("only a square matrix can be symmetric")
                .with_help("write `P[1..n, 1..n] symmetric`"));
        }
        for (value, term) in shared.iter().flatten().zip(terms) {
            if let (Some(value), Some(term)) = (value, term)
                && value.is_array()
                && value.entries().len() != elements.len()
            {
                return Err(self.missized(term, value));
            }
        }
        Ok(elements)
    }

    fn optional(&mut self, term: &Option<Term>) -> Result<Option<Value>> {
        term.as_ref().map(|term| self.value(term)).transpose()
    }

    fn variable(
        &self,
        binder: &Binder,
        name: String,
        [low, high, start]: [Option<Expr>; 3],
    ) -> Result<Variable> {
        let mut variable = Variable { integer: binder.integer || binder.binary, ..Variable::free(name) };
        if binder.binary {
            (variable.low, variable.high) = (Some(0.into()), Some(1.into()));
        }
        if let Some(first) = binder.low.as_ref().or(binder.high.as_ref()) {
            let set = variable
                .set_range(low.unwrap_or(Expr::over_zero(-1.0)), high.unwrap_or(Expr::over_zero(1.0)));
            set.map_err(|error| error.at(self.text, first.span.range()))?;
        }
        if let (Some(start), Some(term)) = (start, &binder.start) {
            let value = Some(start).filter(Expr::is_constant).map(|e| e.value(&[])).filter(|x| x.is_finite());
            let fault =
                || self.error(term.span, "a starting value must be a finite constant", "write a number");
            variable.start = Some(value.ok_or_else(fault)?);
        }
        Ok(variable)
    }

    /// Holds `variable`, which will be number `index`, to the choices of its binder: by its range, and
    /// where that leaves other values by an equation.
    fn choose(
        &mut self,
        binder: &Binder,
        variable: &mut Variable,
        index: usize,
    ) -> Result<Option<Constraint>> {
        if binder.choices.is_empty() {
            return Ok(None);
        }
        self.refuse_decimal_comma(&binder.choices)?;
        let rational = |term: &Term| {
            let value = self.real(term)?.exact_value();
            value.ok_or_else(|| {
                self.error(term.span, "a set lists rational constants", "write a range as `[low, high]`")
            })
        };
        let choices: Vec<Rational> = binder
            .choices
            .iter()
            .map(rational)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .sorted()
            .dedup()
            .collect();
        let (least, most) = (&choices[0], &choices[choices.len() - 1]);
        (variable.low, variable.high) =
            (Some(Expr::rational(least.clone())), Some(Expr::rational(most.clone())));
        let are_whole = choices.iter().all(Rational::is_integer);
        variable.integer |= are_whole;
        if are_whole && (most - least).to_integer() < choices.len().into() {
            return Ok(None);
        }
        // On integers the product is zero or at least one. Elsewhere it can be tiny far from any choice.
        let distance = |choice: Rational| Expr::var(index) + Expr::rational(-choice);
        let factors =
            choices.into_iter().map(distance).map(|d| if are_whole { d } else { d.abs() }).collect_vec();
        self.arithmetic
            .chain(if are_whole { &Op::Mul } else { &Op::Min }, &factors)
            .map(|body| Some(Constraint::zero(body)))
    }
}
