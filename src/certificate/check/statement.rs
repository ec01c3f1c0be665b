//! What a model says, in exact polynomials, and what a certificate must therefore refute.
//!
//! A worst case and a follower are read as `forall` blocks: `min max F(x, u)` is `min t` with
//! `t ≥ F(x, u)` for all `u`, and `y` minimizes `F` if `F(x, u) ≥ F(x, y)` for all `u`.

use std::collections::BTreeMap;

use num_traits::Zero;

use super::algebra::{Budget, Checked, Images, TERM_WORK, require};
use super::{Case, Exact, Poly};
use crate::model::{Constraint, Model, Relation, Set};

/// `body ≥ 0`, `body > 0` or `body = 0`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hypothesis {
    pub body: Poly,
    pub relation: Relation,
}

impl Hypothesis {
    pub fn new(body: Poly, relation: Relation) -> Self {
        Self { body, relation }
    }

    /// The polynomials that are all nonnegative exactly if a constraint of the model holds.
    pub fn sides(&self) -> impl Iterator<Item = Poly> + use<> {
        let negative = (self.relation == Relation::Zero).then(|| -&self.body);
        std::iter::once(self.body.clone()).chain(negative)
    }

    pub fn substitute(&self, images: &Images, budget: &Budget) -> Checked<Self> {
        Ok(Self::new(budget.substitute(&self.body, images)?, self.relation))
    }

    /// Whether it is a false statement about a number.
    pub fn is_false(&self) -> bool {
        self.body.as_constant().is_some_and(|c| match self.relation {
            Relation::Nonnegative => c.is_negative(),
            Relation::Positive => !c.is_positive(),
            Relation::Zero => !c.is_zero(),
        })
    }
}

pub(crate) fn substitute_all(
    hypotheses: &[Hypothesis],
    images: &Images,
    budget: &Budget,
) -> Checked<Vec<Hypothesis>> {
    budget.spend(TERM_WORK * hypotheses.len() as u64)?;
    budget.hold(hypotheses.len() as u64)?;
    hypotheses.iter().map(|hypothesis| hypothesis.substitute(images, budget)).collect()
}

/// Where a block comes from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Origin {
    Forall,
    WorstCase,
    /// With the follower's own variables, of which the block's are copies.
    Follower(Vec<usize>),
}

/// For all values of `variables` that satisfy `rows`, `body` holds, and each of `exists` has a
/// solution: values of its variables that satisfy its rows and its body.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub origin: Origin,
    pub variables: Vec<usize>,
    pub rows: Vec<Hypothesis>,
    pub body: Vec<Hypothesis>,
    pub exists: Vec<Block>,
}

/// A model in exact polynomials. Its objective is minimized.
#[derive(Default)]
pub(crate) struct Statement {
    pub names: Vec<String>,
    pub integer: Vec<bool>,
    /// The number of variables that a point names. In min-max, the next one is `t`.
    pub named: usize,
    pub objective: Poly,
    pub constraints: Vec<Hypothesis>,
    pub blocks: Vec<Block>,
    /// For each variable of the model, its number here.
    pub number: BTreeMap<usize, usize>,
}

/// Hypotheses and blocks that must be shown to contradict one another. Unless there is an `exists` to
/// refute or no bound is claimed, the last hypothesis is the strict denial of the claim.
pub(crate) struct Obligation {
    pub title: String,
    pub hypotheses: Vec<Hypothesis>,
    pub blocks: Vec<Block>,
}

impl Obligation {
    pub fn first_case(&self, statement: &Statement) -> Case {
        Case { variables: statement.integer.clone(), hypotheses: self.hypotheses.clone() }
    }
}

impl Statement {
    /// Fails unless the model is polynomial, with rational coefficients and of a manageable size.
    pub fn of(model: &Model, budget: &Budget) -> Checked<Self> {
        if !model.measures.is_empty() || model.has_matrices() {
            return Err(super::algebra::Fault::NotScalar);
        }
        let mut this = Self::default();
        let reported = model.reported();
        this.named = this.declare(model, &reported).len();
        let follower = model.follower.iter().flat_map(|follower| &follower.set.constraints);
        let ranges = reported.iter().flat_map(|&i| model.range_rows(i));
        this.constraints = this.hypotheses(
            &ranges.chain(model.constraints.iter().chain(follower).cloned()).collect::<Vec<_>>(),
            budget,
        )?;
        if model.worst_case.is_some() {
            this.names.push("worst".into());
            this.integer.push(false);
        }
        for forall in &model.foralls {
            let mut block = this.block(model, &forall.set, &forall.body, budget)?;
            block.exists = forall
                .exists
                .iter()
                .map(|e| this.block(model, &e.set, &e.body, budget))
                .collect::<Checked<_>>()?;
            this.blocks.push(block);
        }
        if let Some(set) = &model.worst_case {
            let block = this.block(model, set, &[], budget)?;
            this.objective = Poly::variable(this.named);
            let body = vec![Hypothesis::new(
                &this.objective - &budget.expand(&model.objective, &this.number)?,
                Relation::Nonnegative,
            )];
            this.blocks.push(Block { origin: Origin::WorstCase, body, ..block });
        } else {
            this.objective = budget.expand(&model.objective, &this.number)?;
        }
        if let Some(follower) = &model.follower {
            let (numbers, at_reply) =
                (this.number.clone(), budget.expand(&follower.objective, &this.number)?);
            let origin = Origin::Follower(follower.set.variables.iter().map(|i| numbers[i]).collect());
            let block = this.block(model, &follower.set, &[], budget)?;
            let body = vec![Hypothesis::new(
                budget.expand(&follower.objective, &this.number)? - at_reply,
                Relation::Nonnegative,
            )];
            this.blocks.push(Block { origin, body, ..block });
            this.number = numbers;
        }
        Ok(this)
    }

    /// Gives variables of the model the next numbers.
    fn declare(&mut self, model: &Model, variables: &[usize]) -> Vec<usize> {
        let first = self.names.len();
        for &i in variables {
            self.number.insert(i, self.names.len());
            self.names.push(model.variables[i].name.clone());
            self.integer.push(model.variables[i].integer);
        }
        (first..self.names.len()).collect()
    }

    fn block(&mut self, model: &Model, set: &Set, body: &[Constraint], budget: &Budget) -> Checked<Block> {
        let variables = self.declare(model, &set.variables);
        let (rows, body) = (self.hypotheses(&model.rows(set), budget)?, self.hypotheses(body, budget)?);
        Ok(Block { origin: Origin::Forall, variables, rows, body, exists: Vec::new() })
    }

    fn hypotheses(&self, constraints: &[Constraint], budget: &Budget) -> Checked<Vec<Hypothesis>> {
        let convert = |c: &Constraint| {
            require(c.relation != Relation::Positive, "the model has a strict inequality")?;
            Ok(Hypothesis::new(budget.expand(&c.body, &self.number)?, c.relation))
        };
        constraints.iter().map(convert).collect()
    }

    /// That a feasible point is below `bound`, or without one that there is a feasible point.
    pub fn deny_bound(&self, bound: Option<&Exact>) -> Obligation {
        let denial =
            bound.map(|c| Hypothesis::new(Poly::constant(c.clone()) - &self.objective, Relation::Positive));
        let hypotheses = self.constraints.iter().cloned().chain(denial).collect();
        Obligation { title: "the bound".into(), hypotheses, blocks: self.blocks.clone() }
    }

    /// Checks the plain constraints at `point`, and returns each way in which a block could fail there.
    pub fn deny_point(&self, point: &Images, tolerance: &Exact, budget: &Budget) -> Checked<Vec<Obligation>> {
        require(!tolerance.is_negative(), "the tolerance is negative")?;
        for (&i, value) in point {
            require(
                !self.integer[i] || value.constant_term().is_integer(),
                format_args!("{} is no integer", self.names[i]),
            )?;
        }
        // The sides of some constraints at the point, each with the tolerance added.
        let relaxed = |hypotheses: &[Hypothesis], slack: &Exact| -> Checked<Vec<Hypothesis>> {
            let sides = hypotheses
                .iter()
                .flat_map(Hypothesis::sides)
                .map(|side| side + Poly::constant(slack.clone()));
            sides
                .map(|side| Ok(Hypothesis::new(budget.substitute(&side, point)?, Relation::Nonnegative)))
                .collect()
        };
        for (k, constraint) in self.constraints.iter().enumerate() {
            let holds =
                !relaxed(std::slice::from_ref(constraint), tolerance)?.iter().any(Hypothesis::is_false);
            require(
                holds,
                format_args!("it violates hypothesis {k}, on {}", constraint.body.display(&self.names)),
            )?;
        }
        let mut obligations = Vec::new();
        for (b, block) in self.blocks.iter().enumerate() {
            let rows = || substitute_all(&block.rows, point, budget);
            let slack = if block.origin == Origin::WorstCase { Exact::zero() } else { tolerance.clone() };
            for (k, side) in relaxed(&block.body, &slack)?.into_iter().enumerate() {
                let hypotheses =
                    rows()?.into_iter().chain([Hypothesis::new(-side.body, Relation::Positive)]).collect();
                obligations.push(Obligation {
                    title: format!("constraint {k} of block {b} at the point"),
                    hypotheses,
                    blocks: Vec::new(),
                });
            }
            for (k, exists) in block.exists.iter().enumerate() {
                // No recourse exists: whatever satisfies all its conditions implies -1 ≥ 0.
                let conditions =
                    [substitute_all(&exists.rows, point, budget)?, relaxed(&exists.body, &slack)?].concat();
                let body = vec![Hypothesis::new(-Poly::one(), Relation::Nonnegative)];
                let none = Block { rows: conditions, body, ..exists.clone() };
                obligations.push(Obligation {
                    title: format!("exists {k} of block {b} at the point"),
                    hypotheses: rows()?,
                    blocks: vec![none],
                });
            }
        }
        Ok(obligations)
    }
}
