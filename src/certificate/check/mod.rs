//! Certificates and their checker.
//!
//! The checker reads the model afresh, has no floating point, and calls no solver: it rests on `poly`
//! and `model` alone. Every proof is a refutation. It starts from one open case, the denial of a claim;
//! each step replaces the first open case by the cases of a rule, until none is left.

// In reading order: `statement` and `definitions` read the model, `witness` says what a point must satisfy,
// `node` holds the hypotheses, and `rules`, `optimality` and `contradiction` take the steps. The others are
// numbers and the file format.
#![deny(clippy::float_arithmetic)]

mod algebra;
mod certificate;
mod contradiction;
mod definitions;
mod exact;
mod node;
mod optimality;
mod rules;
mod statement;
mod witness;

pub(crate) use algebra::{Budget, Checked, Fault, Images, Poly};
pub(crate) use certificate::{
    Certificate, Claim, Claims, Curve, Identity, Point, ROOT_DIGITS, Squares, Step, Text, Unknown,
};
pub(crate) use contradiction::{expand, frame_images, supremum};
pub(crate) use definitions::{Definition, Operation, pi};
pub(crate) use exact::Exact;
pub(crate) use node::{Case, End, Mark, Node};
pub(crate) use rules::cases;
pub(crate) use statement::{Block, Hypothesis, Obligation, Origin, Statement, scalar};
pub(crate) use witness::Assignment;

use crate::algebra::poly::{Monomial, Polynomial, Rational};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::Model;
use algebra::require;

/// What a certificate has proved about a model, in the model's own sense.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Theorem {
    /// Whether the model is one of maximizing.
    pub maximize: bool,
    /// No feasible point has a better objective. `None` if no point is feasible at all.
    pub bound: Option<Rational>,
    /// The point of the certificate, if it has one.
    pub witness: Option<Witness>,
}

/// A point that was shown to be feasible, if its tolerance is zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Witness {
    /// The variables by name, a follower's too.
    pub point: Vec<(String, Rational)>,
    /// For each of them, by how much the true value may differ. That is zero unless equations define it.
    pub radii: Vec<Rational>,
    /// The objective there, or the worst case, is no worse.
    pub objective: Rational,
    /// No constraint fails by more than this, for any value of its quantified variables, and no follower
    /// can do better by more. Unless it is zero, the point proves nothing about the optimum.
    pub tolerance: Rational,
}

/// Whether a certificate holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds, and proves this.
    Holds(Box<Theorem>),
    /// It does not hold for this model; the text names the step and the reason.
    Fails(String),
    /// It holds, and proves that the objective has no bound. These polynomials in one parameter, by the names of
    /// the variables, give a feasible point for each of 0, 1, 2 and so on.
    Unbounded(Vec<(String, Polynomial)>),
}

/// Sees each step that holds, with the node that it was applied to and the cases that it left.
pub(crate) type Witnessing<'a> = &'a mut dyn FnMut(&Statement, &Obligation, &Node, &Step, &[Case]);

impl Model {
    /// Checks a certificate, given as JSON text, in exact arithmetic.
    ///
    /// # Errors
    /// If the text is no certificate of a known version or is past one of the [`limits`], or if the model
    /// has a function such as `exp` or `sin`.
    pub fn verify(&self, certificate: &str) -> Result<Verdict> {
        verify(self, certificate, &|| false, &mut |_, _, _, _, _| ())
    }
}

pub(crate) fn verify(
    model: &Model,
    text: &str,
    is_interrupted: &dyn Fn() -> bool,
    observe: Witnessing,
) -> Result<Verdict> {
    let certificate = Certificate::parse(text)?;
    let budget =
        Budget::new(limits::CERTIFICATE_WORK.most + WORK_PER_BYTE * text.len() as u64, is_interrupted);
    let statement = scalar(model, &budget).and_then(|model| Statement::of(&model, &budget));
    let is_plain = |statement: &Statement| statement.is_polynomial() && !model.has_matrices();
    if certificate.version() == 1 && statement.as_ref().is_ok_and(|own| !is_plain(own)) {
        return Err(Error::unsuitable(
            "certificates of version 1 are for polynomials with rational coefficients",
        ));
    }
    match statement.and_then(|statement| check(model.maximize, &statement, &certificate, &budget, observe)) {
        Ok(verdict) => Ok(verdict),
        Err(Fault::Invalid(reason)) => Ok(Verdict::Fails(reason)),
        Err(fault) => Err(fault.into()),
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Invalid(reason) => Self::invalid(reason),
            Fault::Past(limit) => limit.exceeded(),
            Fault::NotAlgebraic => Self::unsuitable(
                "certificates are for polynomials, ratios, roots, `abs`, `min`, `max` and `pi`, and no other function",
            ),
            Fault::NotScalar => Self::unsuitable(
                "certificates are not for measures, or for a matrix inequality in a `where` or an `exists`",
            ),
            Fault::Interrupted => Self::invalid("the check was interrupted"),
        }
    }
}

/// The work that each byte of a certificate adds to [`limits::CERTIFICATE_WORK`].
const WORK_PER_BYTE: u64 = 5_000;

fn check(
    maximize: bool,
    statement: &Statement,
    certificate: &Certificate,
    budget: &Budget,
    observe: Witnessing,
) -> Checked<Verdict> {
    let signed = |value: &Exact| if maximize { -value.clone() } else { value.clone() };
    let (bound, mut obligations) = (certificate.bound.as_ref().map(|bound| &bound.0), Vec::new());
    let verdict = if let Some(Curve { values, worst_case }) = &certificate.curve {
        require(bound.is_none() && certificate.point.is_none(), "with a curve it has no bound and no point")?;
        let others = worst_case.iter().map(|t| t.0.map(signed)).collect();
        let values = values.iter().map(|(name, p)| (name, p.0.clone())).collect::<Vec<_>>();
        let curve = Assignment::curve(statement, by_variable(statement, &values, others)?)?;
        let objective = budget.substitute(&statement.objective, &curve.values)?;
        let falls = objective.terms().next_back().is_some_and(|(m, c)| !m.is_one() && c.is_negative());
        require(falls, "the objective does not improve without end along the curve")?;
        obligations =
            curve.deny(statement, &Exact::default(), budget).map_err(|fault| fault.at("the curve"))?;
        Verdict::Unbounded(
            values.into_iter().map(|(name, p)| (name.clone(), p.map(Exact::reduced))).collect(),
        )
    } else {
        obligations.push(statement.deny_bound(bound.map(signed).as_ref()));
        let mut witness = |Point { values, worst_case, tolerance, defined, unknowns }: &Point| {
            let others = worst_case.iter().map(|t| signed(&t.0)).chain(defined.iter().map(|w| w.0.clone()));
            let named =
                values.iter().map(|(name, x)| (name, Poly::constant(x.0.clone()))).collect::<Vec<_>>();
            let centres = by_variable(statement, &named, others.map(Poly::constant).collect())?;
            let is_minmax = statement.blocks.iter().any(|block| block.origin == Origin::WorstCase);
            require(worst_case.is_some() == is_minmax, "only a min-max model has a `worst_case`")?;
            let point = Assignment::point(statement, centres, unknowns, budget)?;
            obligations.extend(point.deny(statement, &tolerance.0, budget)?);
            let radius = |i| point.frame.get(&i).map(|own| own.coefficient(&Monomial::variable(i)));
            Ok(Witness {
                point: values.iter().map(|(name, value)| (name.clone(), value.0.reduced())).collect(),
                radii: (0..values.len()).map(|i| radius(i).unwrap_or_default().reduced()).collect(),
                objective: signed(&point.range(&statement.objective, budget)?[1]).reduced(),
                tolerance: tolerance.0.reduced(),
            })
        };
        let witness = certificate.point.as_ref().map(&mut witness).transpose();
        let witness = witness.map_err(|fault: Fault| fault.at("the point"))?;
        Verdict::Holds(Box::new(Theorem { maximize, bound: bound.map(Exact::reduced), witness }))
    };
    let count = obligations.len();
    require(
        certificate.proofs.len() == count,
        format_args!("it has {} proofs, and needs {count}", certificate.proofs.len()),
    )?;
    for (obligation, steps) in obligations.iter().zip(&certificate.proofs) {
        refute(statement, obligation, steps, budget, observe)?;
    }
    Ok(verdict)
}

/// The `named` values and the `others` that follow them, by the variables outside the blocks.
fn by_variable(statement: &Statement, named: &[(&String, Poly)], others: Vec<Poly>) -> Checked<Images> {
    let fits = named.iter().map(|own| own.0).eq(&statement.names[..statement.named])
        && named.len() + others.len() == statement.outer().count();
    require(fits, "it does not have the variables of this model")?;
    Ok(statement.outer().zip(named.iter().map(|own| own.1.clone()).chain(others)).collect())
}

/// Checks that `steps` leave no case of the obligation open.
fn refute(
    statement: &Statement,
    obligation: &Obligation,
    steps: &[Step],
    budget: &Budget,
    observe: Witnessing,
) -> Checked<()> {
    let (mut node, mut steps, title) = (Node::default(), (1..).zip(steps), &obligation.title);
    budget.spend(16 * statement.integer.len() as u64)?;
    let held = budget.held.get();
    let mut open = vec![(node.mark(), held, obligation.first_case(statement))];
    while let Some((parent, held, case)) = open.pop() {
        node.go_back(parent);
        budget.held.set(held);
        if node.enter(case) {
            let (k, step) = steps
                .next()
                .ok_or_else(|| Fault::Invalid(format!("the proof of {title} leaves a case open")))?;
            let cases = cases(step, &node, &obligation.blocks, budget)
                .map_err(|fault| fault.at(&format!("step {k} in the proof of {title}")))?;
            observe(statement, obligation, &node, step, &cases);
            open.extend(cases.into_iter().rev().map(|case| (node.mark(), budget.held.get(), case)));
        }
    }
    budget.held.set(held);
    steps.next().map_or(Ok(()), |(k, _)| {
        Err(Fault::Invalid(format!("step {k} in the proof of {title} has no case left")))
    })
}
