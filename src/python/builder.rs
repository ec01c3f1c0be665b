//! Expressions and the builder.

use pyo3::prelude::*;
use rustc_hash::FxHashMap;

use super::model::{Model, Pairs, settings};
use super::moment::{Condition, Solved, expand, solve_sos};
use crate::base::error::{Error, Result};
use crate::format::{number, sip};
use crate::model::{self, Arithmetic, Block, Constraint, Domain, Expr, Op, Var};
use crate::moment::Unknown;

/// An expression in the handles of some builder.
#[pyclass(frozen, from_py_object, module = "polysip._native")]
#[derive(Clone)]
pub(super) struct Node(pub Expr);

#[pymethods]
impl Node {
    /// The operator or function `name` of `operands`. Nothing is checked until a model is built.
    #[new]
    fn new(name: &str, operands: Vec<Node>) -> PyResult<Self> {
        let operands: Vec<Expr> = operands.into_iter().map(|node| node.0).collect();
        let combined =
            |op| itertools::Itertools::tree_reduce(operands.iter().cloned(), |a, b| Expr::apply(op, &[a, b]));
        let result = match (name, &operands[..]) {
            ("pi", []) => Some(Expr::pi()),
            ("+", _) => Some(operands.iter().sum()),
            ("*", _) => combined(&Op::Mul),
            ("min", _) => combined(&Op::Min),
            ("max", _) => combined(&Op::Max),
            ("-", [a]) => Some(-a),
            ("-", [a, b]) => Some(a - b),
            // A fraction becomes one literal at once, so that it can serve as an exponent.
            ("/", [a, b]) if a.is_literal() && b.is_literal() => {
                Some(Arithmetic::default().apply(&Op::Div, &operands)?)
            }
            ("/", [a, b]) => Some(a / b),
            ("^", [a, b]) => Some(crate::base::limits::NESTING.check(b.depth()).map(|()| a.pow(b))?),
            ("semidefinite", _) => Some(Constraint::semidefinite(&operands)?.body),
            (_, [a]) => a.call_named(name),
            _ => None,
        };
        Ok(Self(
            result.ok_or_else(|| {
                Error::invalid(format!("`{name}` does not take {} operands", operands.len()))
            })?,
        ))
    }

    fn has_variables(&self) -> bool {
        !self.0.is_constant()
    }

    /// The `count` sums of `factors[k] * operands[columns[k]]`, where term `k` belongs to sum `rows[k]`.
    #[staticmethod]
    fn combinations(
        count: usize,
        rows: Vec<usize>,
        columns: Vec<usize>,
        factors: Vec<f64>,
        operands: Vec<Node>,
    ) -> PyResult<Vec<Node>> {
        // What can be undefined must not vanish with a column of zeros.
        let partial = operands.iter().filter(|operand| !operand.0.is_total());
        let mut sums = vec![partial.map(|operand| 0 * &operand.0).sum::<Expr>(); count];
        for (row, column, factor) in itertools::izip!(rows, columns, factors) {
            let place = sums.get_mut(row).zip(operands.get(column));
            let (sum, operand) = place.ok_or_else(|| Error::invalid("an entry lies outside its matrix"))?;
            *sum += factor * &operand.0;
        }
        Ok(sums.into_iter().map(Self).collect())
    }

    #[staticmethod]
    fn number(literal: &str) -> PyResult<Self> {
        Ok(Self(number::extended(literal)?))
    }
}

impl Node {
    pub fn handle(&self) -> Result<Var> {
        match self.0.op() {
            Op::Var(handle) => Ok(Var(*handle)),
            _ => Err(Error::invalid("expected a variable, found another expression")),
        }
    }
}

/// The body of a constraint, and whether it is an equation.
pub(super) type Row = (Node, bool);

/// Variables, the constraints of a `where`, and a label.
type Parts = (Vec<Node>, Vec<Row>, Option<String>);

pub(super) fn constraints(rows: Vec<Row>) -> impl Iterator<Item = Constraint> {
    rows.into_iter().map(
        |(body, equation)| if equation { Constraint::zero(body.0) } else { Constraint::nonnegative(body.0) },
    )
}

fn domain((variables, rows, label): Parts) -> Result<Domain> {
    let domain = Domain::of(variables.iter().map(Node::handle).collect::<Result<Vec<_>>>()?);
    Ok(label.into_iter().fold(constraints(rows).fold(domain, Domain::such_that), Domain::labelled))
}

fn block((parts, body): (Parts, Vec<Row>)) -> Result<Block> {
    Ok(Block { domain: domain(parts)?, body: constraints(body).collect(), exists: Vec::new() })
}

#[pyclass(module = "polysip._native")]
pub(super) struct Builder {
    inner: model::Builder,
    /// The first variable of each name.
    named: FxHashMap<String, Var>,
}

#[pymethods]
impl Builder {
    #[new]
    #[pyo3(signature = (model = None))]
    fn new(model: Option<&Model>) -> Self {
        let inner = model.map_or_else(Default::default, |model| model::Builder::from(&model.0));
        let named = inner.names().rev().map(|(name, handle)| (name.into(), handle)).collect();
        Self { inner, named }
    }

    fn declare(&mut self, name: String, low: Node, high: Node, integer: bool, start: Option<f64>) -> Node {
        let handle = if integer {
            self.inner.integer_in(&name, low.0, high.0)
        } else {
            self.inner.var_in(&name, low.0, high.0)
        };
        if let Some(start) = start {
            self.inner.start(handle, start);
        }
        self.named.entry(name).or_insert(handle);
        Node(handle.into())
    }

    fn variable(&self, name: &str) -> Option<Node> {
        self.named.get(name).map(|handle| Node(handle.into()))
    }

    fn names(&self) -> Vec<&str> {
        self.inner.names().map(|pair| pair.0).collect()
    }

    fn objective(&mut self, maximize: bool, over: Option<Parts>, value: Node) -> PyResult<()> {
        self.inner.objective(maximize, over.map(domain).transpose()?, value.0);
        Ok(())
    }

    fn follower(&mut self, maximize: bool, over: Parts, value: Node) -> PyResult<()> {
        let choose = if maximize { model::Builder::argmax } else { model::Builder::argmin };
        choose(&mut self.inner, domain(over)?, value.0);
        Ok(())
    }

    fn subject_to(&mut self, rows: Vec<Row>, label: Option<String>) {
        for constraint in constraints(rows) {
            self.inner.subject_to(Constraint { label: label.clone(), ..constraint });
        }
    }

    fn forall(&mut self, outer: (Parts, Vec<Row>), exists: Vec<(Parts, Vec<Row>)>) -> PyResult<()> {
        let exists = exists.into_iter().map(block).collect::<Result<_>>()?;
        self.inner.blocks.push(Block { exists, ..block(outer)? });
        Ok(())
    }

    /// A new measure, by the number that [`Builder::integral`] takes.
    fn measure(&mut self, name: String, over: Parts) -> PyResult<usize> {
        Ok(self.inner.measure(name, domain(over)?).0)
    }

    fn integral(&mut self, measure: usize, integrand: Node) -> PyResult<Node> {
        Ok(Node(self.inner.integral(model::Measure(measure), integrand.0)?.into()))
    }

    /// The integral of the polynomial `node` by `variables`: over the ball of `radius`, or else over `ranges`.
    fn integrate(
        &self,
        node: Node,
        variables: Vec<Node>,
        ranges: Vec<(f64, f64)>,
        radius: Option<f64>,
    ) -> PyResult<Node> {
        let handles = variables.iter().map(Node::handle).collect::<Result<Vec<_>>>()?;
        // Adding them gives each of the variables a number.
        let (model, all) = self.inner.isolate(&node.0.max(handles.iter().map(Expr::from).sum::<Expr>()))?;
        let own: Vec<usize> =
            handles.iter().filter_map(|handle| all.iter().position(|known| known == handle)).collect();
        let integrand =
            model.objective.args().first().ok_or_else(|| Error::invalid("an integral needs a variable"))?;
        let p = Unknown::from(expand::<f64>(integrand)?);
        let over_box =
            || own.iter().zip(ranges).fold(p.clone(), |p, (&i, (low, high))| p.integral(i, low, high));
        let integral = radius.map_or_else(over_box, |radius| p.integral_on_ball(&own, radius)).known_part();
        let images: Vec<Expr> = all.iter().map(Expr::from).collect();
        Ok(Node(Expr::of_polynomial(&integral, |&c| c.into()).substitute(&images)))
    }

    fn build(&self) -> PyResult<Model> {
        Ok(Model(self.inner.build()?))
    }

    fn describe(&self, node: Node) -> String {
        match self.inner.isolate(&node.0) {
            Ok((model, _)) => sip::objective_text(&model),
            Err(error) => format!("<{error}>"),
        }
    }

    fn vanishes(&self, node: Node) -> PyResult<bool> {
        Ok(self.inner.isolate(&node.0)?.0.objective.vanishes())
    }

    /// The steps that compute `node`: each an operation, a name or a number, and the earlier steps that it takes.
    fn steps(&self, node: Node) -> PyResult<Vec<(&'static str, String, Vec<usize>)>> {
        let ((model, _), mut steps) = (self.inner.isolate(&node.0)?, Vec::new());
        if model.has_matrices() {
            return Err(Error::invalid("a matrix inequality is not exported: export its entries").into());
        }
        model.objective.reduce(|e, args: &[usize]| {
            let (name, text) = match e.op() {
                Op::Var(i) => ("variable", model.variables[*i].name.clone()),
                Op::Powi(n) => ("power", n.to_string()),
                Op::Call(f) => (f.name(), String::new()),
                Op::Pi => ("pi", String::new()),
                Op::Sum => ("+", String::new()),
                Op::Neg => ("-", String::new()),
                Op::Mul => ("*", String::new()),
                Op::Div => ("/", String::new()),
                Op::Pow => ("^", String::new()),
                Op::Min => ("min", String::new()),
                Op::Max => ("max", String::new()),
                _ => ("number", e.literal().map_or_else(|| e.value(&[]).to_string(), |q| q.to_string())),
            };
            steps.push((name, text, args.to_vec()));
            steps.len() - 1
        });
        Ok(steps)
    }

    fn evaluate(&self, node: Node, point: &Bound<'_, PyAny>) -> PyResult<f64> {
        let (model, _) = self.inner.isolate(&node.0)?;
        let values = model.variables.iter().map(|variable| point.get_item(&variable.name)?.extract());
        Ok(model
            .objective
            .with_limits(&[], &mut Default::default())
            .value(&values.collect::<PyResult<Vec<f64>>>()?))
    }

    fn substitute(&self, node: Node, images: FxHashMap<String, Node>) -> PyResult<Node> {
        let (model, handles) = self.inner.isolate(&node.0)?;
        let image = |(variable, handle): (&model::Variable, Var)| {
            images.get(&variable.name).map_or(handle.into(), |image| image.0.clone())
        };
        Ok(Node(
            model.objective.substitute(&model.variables.iter().zip(handles).map(image).collect::<Vec<_>>()),
        ))
    }

    fn solve_sos(
        &self,
        py: Python<'_>,
        unknown: Vec<bool>,
        conditions: Vec<Condition>,
        sparsity: (bool, bool),
        options: Pairs,
    ) -> PyResult<Solved> {
        solve_sos(py, &self.inner, &unknown, conditions, sparsity, &settings(&options)?)
    }

    fn derivative(&self, node: Node, variable: Node) -> PyResult<Node> {
        let ((model, handles), variable) = (self.inner.isolate(&node.0)?, variable.handle()?);
        let slope = handles
            .iter()
            .position(|&handle| handle == variable)
            .map_or(0.into(), |i| model.objective.derivative(i));
        Ok(Node(slope.substitute(&handles.iter().map(Expr::from).collect::<Vec<_>>())))
    }
}
