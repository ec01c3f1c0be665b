//! Moment relaxations and SOS programs. Their results cross over as dictionaries of lists.

use itertools::Itertools;
use pyo3::prelude::*;

use super::builder::{Row, constraints};
use super::watch::watch;
use crate::algebra::interval::Interval;
use crate::algebra::linalg::Matrix;
use crate::algebra::poly::{Monomial, Polynomial, basis, basis_size};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::settings::Settings;
use crate::engines::sdp::{Monitor, Options, Status};
use crate::model::{Builder, Constraint, Expr, Model, Relation, Scalar, Symmetric};
use crate::moment::{Decomposition, Moments, Relaxation, Set, SosProgram, Structure, Unknown};

/// A polynomial by its terms: a coefficient, and the name and exponent of each variable.
type Terms = Vec<(f64, Vec<(String, u32)>)>;

/// A sum of squares: the inequalities that it multiplies, its basis as text, its Gram matrix, its basis
/// by terms, and the rows of the Gram matrix's factor.
type Gram = (Vec<usize>, Vec<String>, Vec<Vec<f64>>, Vec<Terms>, Vec<Vec<f64>>);

/// The most moments of a dual measure that are handed over.
const MOST_MOMENTS: usize = 5000;

#[derive(IntoPyObject)]
pub(super) struct Relaxed {
    order: u32,
    converged: bool,
    value: f64,
    bound: Option<f64>,
    variables: Vec<String>,
    exponents: Vec<Vec<u32>>,
    moments: Vec<Vec<f64>>,
    ranks: Vec<usize>,
    atoms: Option<Vec<Vec<f64>>>,
    squares: Vec<Gram>,
}

#[derive(IntoPyObject)]
pub(super) struct Solved {
    status: String,
    objective: f64,
    values: Vec<(String, f64)>,
    reason: Option<String>,
    /// For each, its bound, its squares, and the moments of its dual measure.
    constraints: Vec<(Option<f64>, Vec<Gram>, Vec<(String, f64)>)>,
}

/// Runs `work` with the SDP options of `settings`, until their time limit or Ctrl-C.
fn run<T: Send>(
    py: Python<'_>,
    settings: &Settings,
    work: impl FnOnce(&Options, &mut dyn Monitor) -> Result<T> + Send,
) -> PyResult<T> {
    let (result, raised) = watch(py, None, |line| {
        let observer = |event: &crate::Event<'_>| line.observe(event);
        let context = Context::observed(settings, Some(&observer), 1.0);
        work(&Options::of(&context, settings.gap), &mut &context)
    })?;
    raised.map_or(Ok(()), Err).and(result.map_err(PyErr::from))
}

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    (0..matrix.columns()).map(|j| matrix.column(j).to_vec()).collect()
}

fn grams(decomposition: Option<&Decomposition>, names: &[String]) -> Vec<Gram> {
    let squares = decomposition.iter().flat_map(|decomposition| &decomposition.squares);
    squares
        .map(|s| {
            (
                s.inequalities.clone(),
                s.basis.iter().map(|b| b.display(names).to_string()).collect(),
                rows(&s.gram()),
                s.basis
                    .iter()
                    .map(|b| {
                        b.terms()
                            .map(|(m, &c)| (c, m.powers().map(|(i, e)| (names[i].clone(), e)).collect()))
                            .collect()
                    })
                    .collect(),
                rows(&s.factor.transpose()),
            )
        })
        .collect()
}

pub(super) fn relax(
    py: Python<'_>,
    model: &Model,
    settings: &Settings,
    structure: Structure,
) -> PyResult<Relaxed> {
    run(py, settings, |options, deadline| {
        let relaxation = Relaxation::of_model(model, settings.order, structure)?;
        let order = relaxation.order();
        let solution = relaxation.solve_with(options, deadline);
        if solution.status == Status::TooLarge {
            return Err(Error::limit("memory", format!("the relaxation of order {order} does not fit")));
        }
        let variables = model.variables.iter().map(|variable| variable.name.clone()).collect_vec();
        // A sparse relaxation has no moment matrix in all variables.
        let all = (0..variables.len()).filter(|_| structure == Structure::default()).collect_vec();
        Ok(Relaxed {
            order,
            converged: matches!(
                solution.status,
                Status::Optimal | Status::PrimalInfeasible | Status::DualInfeasible
            ),
            value: model.sign() * solution.value,
            bound: solution.bound.map(|bound| model.sign() * bound),
            exponents: basis(&all, order)
                .iter()
                .map(|m| all.iter().map(|&i| m.exponent(i)).collect())
                .collect(),
            moments: rows(&solution.moments.matrix(&all, order)),
            ranks: solution.moments.ranks(),
            atoms: solution.moments.atoms(),
            squares: grams(solution.decomposition.as_ref(), &variables),
            variables,
        })
    })
}

/// A polynomial that is nonnegative or zero, the constraints of its set, and the order.
pub(super) type Condition = (Row, Vec<Row>, Option<u32>);

/// The variables of a model, parted into the unknowns of an SOS program and the variables of its polynomials.
struct Parts {
    /// By variable of the model.
    unknowns: Vec<Option<Unknown>>,
    indeterminates: Vec<usize>,
}

impl Parts {
    /// `p` in the indeterminates alone, numbered from 0.
    fn known<C: Scalar>(&self, p: &Polynomial<C>) -> Result<Polynomial<C>> {
        if p.degree_in(|i| self.unknowns[i].is_some()) > 0 {
            return Err(Error::invalid("an unknown occurs in the description of a set"));
        }
        Ok(p.rename(|i| self.indeterminates.partition_point(|&j| j < i)))
    }

    fn affine(&self, expression: &Expr) -> Result<Unknown> {
        let terms = expand::<f64>(expression)?.collect_in(|i| self.unknowns[i].is_some()).into_iter().map(
            |(outer, factor)| {
                let factor = self.known(&factor)?;
                match outer.variables().find_map(|i| self.unknowns[i].as_ref()) {
                    None => Ok(factor.into()),
                    Some(unknown) if outer.degree() == 1 => Ok(unknown * &factor),
                    Some(_) => {
                        Err(Error::invalid("unknowns are multiplied, but an SOS program is linear in them"))
                    }
                }
            },
        );
        terms.sum()
    }

    /// The set of `constraints`, cut by the ranges of the variables that occur in them or in `body`.
    fn set(&self, model: &Model, body: &Expr, constraints: &[Constraint]) -> Result<Set> {
        let mut set = Set::new();
        for constraint in constraints {
            let entries =
                constraint.body.entries().iter().map(|entry| self.known(&expand::<Interval>(entry)?));
            set = match &entries.collect::<Result<Vec<_>>>()?[..] {
                [p] if constraint.relation == Relation::Zero => set.zero(p),
                [p] => set.nonnegative(p),
                upper => set.semidefinite(Symmetric(upper).side(), |i, j| Symmetric(upper).at(i, j).clone()),
            };
        }
        // The vector of a matrix is then numbered after all variables.
        set = set.range(self.indeterminates.len().saturating_sub(1), f64::NEG_INFINITY, f64::INFINITY);
        let occurring =
            constraints.iter().map(|c| &c.body).chain([body]).flat_map(Expr::variables).sorted().dedup();
        for (k, i) in occurring.filter_map(|i| Some((self.indeterminates.binary_search(&i).ok()?, i))) {
            let (low, high) = (&model.variables[i].low, &model.variables[i].high);
            let end = |end: &Option<Expr>| end.as_ref().map_or(Interval::ENTIRE, |e| e.range(&[]));
            set = set.range(k, end(low).lo, end(high).hi);
        }
        Ok(set)
    }
}

pub(super) fn expand<C: Scalar>(expression: &Expr) -> Result<Polynomial<C>> {
    expression.degree().ok_or_else(|| Error::invalid("an SOS program takes only polynomials"))?;
    expression.polynomial().ok_or_else(|| crate::base::limits::EXPANSION.exceeded())
}

/// Solves the SOS program with the variables and objective of `builder`, of which some are `unknown`.
pub(super) fn solve_sos(
    py: Python<'_>,
    builder: &Builder,
    unknown: &[bool],
    conditions: Vec<Condition>,
    (correlative_sparsity, term_sparsity): (bool, bool),
    settings: &Settings,
) -> PyResult<Solved> {
    // As the constraints of a model, all expressions are checked and numbered alike.
    let mut builder = builder.clone();
    for constraint in
        conditions.iter().flat_map(|(body, set, _)| constraints([std::slice::from_ref(body), set].concat()))
    {
        builder.subject_to(constraint);
    }
    run(py, settings, |options, deadline| {
        let (model, mut program) = (builder.build()?, SosProgram::new());
        let unknowns = unknown.iter().map(|&is_unknown| is_unknown.then(|| program.number())).collect();
        let parts =
            Parts { unknowns, indeterminates: unknown.iter().positions(|is_unknown| !is_unknown).collect() };
        if correlative_sparsity || term_sparsity {
            program.structure(Structure { correlative_sparsity, term_sparsity, ..Structure::reduced() });
        }
        let (mut rest, mut degrees, mut longest) = (&model.constraints[..], Vec::new(), 0);
        for ((_, is_equation), set, order) in &conditions {
            let (body, constraints) = (&rest[0].body, &rest[1..=set.len()]);
            rest = &rest[1 + set.len()..];
            let entries =
                body.entries().iter().map(|entry| parts.affine(entry)).collect::<Result<Vec<_>>>()?;
            let (matrix, set) = (Symmetric(&entries), parts.set(&model, body, constraints)?);
            longest = longest.max(matrix.side());
            degrees.extend(entries.iter().map(Unknown::degree).max().filter(|_| !is_equation));
            match (&entries[..], order) {
                ([p], _) if *is_equation => program.zero(p),
                ([p], Some(order)) => program.nonnegative_at_order(p, &set, *order),
                ([p], None) => program.nonnegative(p, &set),
                _ => program.semidefinite(matrix.side(), |i, j| matrix.at(i, j).clone(), &set, *order),
            };
        }
        let solution = program.minimize(parts.affine(&model.objective)?).solve_with(options, deadline)?;
        let mut names = parts.indeterminates.iter().map(|&i| model.variables[i].name.clone()).collect_vec();
        names.resize(names.len().max(1), String::new());
        names.extend((0..longest).map(|k| format!("v[{k}]")));
        let moments = |dual: &Moments, degree: u32| {
            // Variables of two cliques have no joint moment.
            let most = MOST_MOMENTS / dual.cliques().len().max(1);
            let own = |clique: &Vec<usize>| {
                basis(clique, (0..=degree).rfind(|&d| basis_size(clique.len(), d) <= most).unwrap_or(0))
            };
            let moment =
                |m: Monomial| (m.display(&names), dual.mass() * dual.mean(&Polynomial::term(m, 1.0)));
            dual.cliques().iter().flat_map(own).sorted().dedup().map(moment).collect()
        };
        let value = |(variable, unknown): (&crate::model::Variable, &Option<Unknown>)| {
            Some((variable.name.clone(), solution.value(unknown.as_ref()?).constant_term()))
        };
        Ok(Solved {
            status: format!("{:?}", solution.status).to_lowercase().replace("nearly", "nearly "),
            objective: model.sign() * solution.objective,
            values: model.variables.iter().zip(&parts.unknowns).filter_map(value).collect(),
            reason: solution.reason.clone(),
            constraints: (solution.constraints.iter().zip(degrees))
                .map(|(c, degree)| {
                    (c.bound, grams(c.decomposition.as_ref(), &names), moments(&c.moments, degree))
                })
                .collect(),
        })
    })
}
