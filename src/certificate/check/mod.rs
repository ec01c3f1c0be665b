//! Certificates and their checker.
//!
//! The checker reads the model afresh, has no floating point, and calls no solver: it rests on `poly`
//! and `model` alone. Every proof is a refutation. It starts from one open case, the denial of a claim;
//! each step replaces the first open case by the cases of a rule, until none is left.

// In reading order: `statement` says what must be refuted, `node` holds the hypotheses, `rules`,
// `optimality` and `contradiction` take the steps; the others are numbers and the file format.
#![deny(clippy::float_arithmetic)]

mod algebra;
mod certificate;
mod contradiction;
mod exact;
mod node;
mod optimality;
mod rules;
mod statement;

pub(crate) use algebra::{Budget, Checked, Fault, Images, Poly};
pub(crate) use certificate::{
    Certificate, Claim, FORMAT, Identity, Point, ROOT_DIGITS, Squares, Step, Text, VERSION,
};
pub(crate) use contradiction::{expand, frame_images, supremum};
pub(crate) use exact::Exact;
pub(crate) use node::{Case, End, Mark, Node};
pub(crate) use rules::cases;
pub(crate) use statement::{Block, Hypothesis, Obligation, Origin, Statement};

use crate::algebra::poly::Rational;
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
    /// A point that is feasible within a tolerance, if the certificate has one.
    pub witness: Option<Witness>,
}

/// A rational point that was shown to be feasible.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Witness {
    /// The variables by name, a follower's too.
    pub point: Vec<(String, Rational)>,
    /// The objective there; for min-max, a bound on the worst case there.
    pub objective: Rational,
    /// No constraint fails by more than this, for any value of its quantified variables, and no follower
    /// can do better by more.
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
}

/// Sees each step that holds, with the node that it was applied to and the cases that it left.
pub(crate) type Witnessing<'a> = &'a mut dyn FnMut(&Statement, &Obligation, &Node, &Step, &[Case]);

impl Model {
    /// Checks a certificate, given as JSON text, in exact arithmetic.
    ///
    /// # Errors
    /// If the text is no certificate of a known version or is past one of the [`limits`], or if the model
    /// is not polynomial with rational coefficients.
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
    let statement = Statement::of(model, &budget);
    match statement.and_then(|statement| check(model.maximize, &statement, &certificate, &budget, observe)) {
        Ok(theorem) => Ok(Verdict::Holds(Box::new(theorem))),
        Err(Fault::Invalid(reason)) => Ok(Verdict::Fails(reason)),
        Err(fault) => Err(fault.into()),
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Invalid(reason) => Self::invalid(reason),
            Fault::Past(limit) => limit.exceeded(),
            Fault::NotRational => {
                Self::unsuitable("certificates are for polynomial models with rational coefficients")
            }
            Fault::NotScalar => {
                Self::unsuitable("certificates are not for models with matrix inequalities or measures")
            }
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
) -> Checked<Theorem> {
    let signed = |Text(value): &Text<Exact>| if maximize { -value.clone() } else { value.clone() };
    let mut obligations = vec![statement.deny_bound(certificate.bound.as_ref().map(signed).as_ref())];
    let mut witness = None;
    if let Some(Point { values, worst_case, tolerance }) = &certificate.point {
        let names = &statement.names[..statement.named];
        let is_minmax = statement.blocks.iter().any(|block| block.origin == Origin::WorstCase);
        let fits = values.iter().map(|(name, _)| name).eq(names);
        require(
            fits && worst_case.is_some() == is_minmax,
            "the point does not have the variables of this model",
        )?;
        let numbers = values.iter().map(|(_, value)| value.0.clone()).chain(worst_case.iter().map(signed));
        let point: Images = numbers.map(Poly::constant).enumerate().collect();
        obligations.extend(
            statement.deny_point(&point, &tolerance.0, budget).map_err(|fault| fault.at("the point"))?,
        );
        witness = Some(Witness {
            point: values.iter().map(|(name, value)| (name.clone(), value.0.reduced())).collect(),
            objective: signed(&Text(budget.substitute(&statement.objective, &point)?.constant_term()))
                .reduced(),
            tolerance: tolerance.0.reduced(),
        });
    }
    let count = obligations.len();
    require(
        certificate.proofs.len() == count,
        format_args!("it has {} proofs, and needs {count}", certificate.proofs.len()),
    )?;
    for (obligation, steps) in obligations.iter().zip(&certificate.proofs) {
        refute(statement, obligation, steps, budget, observe)?;
    }
    Ok(Theorem { maximize, bound: certificate.bound.as_ref().map(|bound| bound.0.reduced()), witness })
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
