//! What a model says, in exact polynomials, and what a certificate must therefore refute.
//!
//! A worst case and a follower are read as `forall` blocks: `min max F(x, u)` is `min t` with
//! `t ≥ F(x, u)` for all `u`, and `y` minimizes `F` if `F(x, u) ≥ F(x, y)` for all `u`.

use std::borrow::Cow;
use std::collections::BTreeMap;

use num_traits::Zero;

use super::algebra::{Budget, Checked, Fault, Images, TERM_WORK, require};
use super::definitions::{Expander, Scope};
use super::{Case, Definition, Exact, Poly};
use crate::model::{Constraint, Expr, Model, Relation, Set};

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
    /// Those of the rows, then those of the body.
    pub definitions: Vec<Definition>,
}

impl Block {
    /// The hypotheses of the definitions that come no later than row `k`.
    pub fn defined(&self, k: usize) -> Vec<Hypothesis> {
        self.definitions
            .iter()
            .take_while(|own| own.place <= k)
            .flat_map(|own| own.hypotheses.clone())
            .collect()
    }

    /// Each variable that can be undefined, with the hypotheses that say that this is the first failure.
    pub fn undefined(&self) -> impl Iterator<Item = (usize, Vec<Hypothesis>)> {
        self.definitions.iter().enumerate().filter_map(|(k, own)| {
            let (undefined, earlier) = (own.undefined.as_ref()?, self.definitions[..k].iter());
            let before = self.rows[..own.place].iter().chain(earlier.flat_map(|own| &own.hypotheses));
            Some((own.variable, before.chain([undefined]).cloned().collect()))
        })
    }
}

/// A model in exact polynomials. Its objective is minimized.
#[derive(Default)]
pub(crate) struct Statement {
    pub names: Vec<String>,
    pub integer: Vec<bool>,
    /// The number of variables that a point names. In min-max, the next one is `t`.
    pub named: usize,
    pub objective: Poly,
    /// They end with the hypotheses of the `definitions`, which are those outside the blocks.
    pub constraints: Vec<Hypothesis>,
    pub definitions: Vec<Definition>,
    pub blocks: Vec<Block>,
    /// For each variable of the model, its number here.
    pub number: BTreeMap<usize, usize>,
}

/// Hypotheses and blocks that must be shown to contradict one another. The last hypothesis denies the claim,
/// unless that is a recourse or infeasibility.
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

/// The model with `v'Gv ≥ 0` on each face of a cube in place of each matrix inequality `G ⪰ 0`.
pub(crate) fn scalar<'a>(model: &'a Model, budget: &Budget) -> Checked<Cow<'a, Model>> {
    let sides = |constraints: &[Constraint]| -> Vec<u64> {
        constraints.iter().filter_map(|own| Some(own.body.matrix()?.side() as u64)).collect()
    };
    let mut rest = model.clone();
    for constraints in rest.foralls.iter_mut().map(|own| &mut own.body).chain([&mut rest.constraints]) {
        sides(constraints).into_iter().try_for_each(|n| budget.spend(TERM_WORK * n.pow(3)))?;
        constraints.clear();
    }
    if rest.has_matrices() || !model.measures.is_empty() {
        return Err(Fault::NotScalar);
    }
    Ok(if model.has_matrices() { Cow::Owned(model.scalarized()) } else { Cow::Borrowed(model) })
}

impl Statement {
    /// Fails unless the [`scalar`] model is semialgebraic and of a manageable size.
    pub fn of(model: &Model, budget: &Budget) -> Checked<Self> {
        let reported = model.reported();
        let recourses = model.foralls.iter().flat_map(|forall| &forall.exists).map(|exists| &exists.set);
        let sets = model.foralls.iter().map(|forall| &forall.set).chain(recourses).chain(&model.worst_case);
        let bound: usize =
            sets.chain(model.follower.iter().map(|own| &own.set)).map(|set| set.variables.len()).sum();
        let (named, next) =
            (reported.len(), reported.len() + usize::from(model.worst_case.is_some()) + bound);
        let expander = Expander { named, next, ..Expander::default() };
        let mut reader = Reader { model, budget, expander, statement: Self { named, ..Self::default() } };
        reader.read(&reported)?;
        let Reader { statement: mut this, expander, .. } = reader;
        this.names.extend((next..expander.next).map(|i| format!("aux{i}")));
        this.integer.resize(expander.next, false);
        this.definitions = expander.outer.definitions;
        this.constraints.extend(this.definitions.iter().flat_map(|own| own.hypotheses.clone()));
        Ok(this)
    }

    /// Every definition, inside the blocks too.
    pub fn all_definitions(&self) -> impl Iterator<Item = &Definition> {
        let blocks = self.blocks.iter().flat_map(|block| std::iter::once(block).chain(&block.exists));
        self.definitions.iter().chain(blocks.flat_map(|block| &block.definitions))
    }

    /// Whether the model is polynomial with rational coefficients.
    pub fn is_polynomial(&self) -> bool {
        self.all_definitions().next().is_none()
    }

    /// The variables that a point gives values to: the named ones, `t`, and the defined ones but π.
    pub fn outer(&self) -> impl Iterator<Item = usize> {
        let is_minmax = self.blocks.iter().any(|block| block.origin == Origin::WorstCase);
        let defined = self.definitions.iter().filter(|own| !matches!(own.operation, super::Operation::Pi));
        (0..self.named + usize::from(is_minmax)).chain(defined.map(|own| own.variable))
    }

    /// An expression of the model, if it is a polynomial with rational coefficients.
    pub fn polynomial(&self, expr: &Expr, budget: &Budget) -> Option<Poly> {
        let mut expander = Expander::default();
        expander.expand(expr, &self.number, budget).ok().filter(|_| expander.next == 0)
    }

    /// That a feasible point is below `bound`, or without one that there is a feasible point.
    pub fn deny_bound(&self, bound: Option<&Exact>) -> Obligation {
        let denial =
            bound.map(|c| Hypothesis::new(Poly::constant(c.clone()) - &self.objective, Relation::Positive));
        let hypotheses = self.constraints.iter().cloned().chain(denial).collect();
        Obligation { title: "the bound".into(), hypotheses, blocks: self.blocks.clone() }
    }
}

/// A statement while it is read.
struct Reader<'a> {
    model: &'a Model,
    budget: &'a Budget<'a>,
    expander: Expander,
    statement: Statement,
}

impl Reader<'_> {
    fn read(&mut self, reported: &[usize]) -> Checked<()> {
        let model = self.model;
        self.declare(reported);
        let follower = model.follower.iter().flat_map(|follower| &follower.set.constraints);
        let ranges = reported.iter().flat_map(|&i| model.range_rows(i));
        for constraint in ranges.chain(model.constraints.iter().chain(follower).cloned()) {
            let hypothesis = self.hypothesis(&constraint)?;
            self.statement.constraints.push(hypothesis);
        }
        self.statement.objective = match model.worst_case {
            None => self.expand(&model.objective)?,
            Some(_) => {
                self.statement.names.push("worst".into());
                self.statement.integer.push(false);
                Poly::variable(self.statement.named)
            }
        };
        for forall in &model.foralls {
            let mut block = self.block(&forall.set, &forall.body)?;
            for exists in &forall.exists {
                let known = self.expander.inner.known.clone();
                self.budget.spend(TERM_WORK * known.len() as u64)?;
                block.exists.push(self.block(&exists.set, &exists.body)?);
                self.expander.inner.known = known;
            }
            self.finish(block);
        }
        if let Some(set) = &model.worst_case {
            let mut block = self.block(set, &[Constraint::nonnegative(model.objective.clone())])?;
            block.body[0].body = &self.statement.objective - &block.body[0].body;
            self.finish(Block { origin: Origin::WorstCase, ..block });
        }
        if let Some(follower) = &model.follower {
            let (numbers, at_reply) = (self.statement.number.clone(), self.expand(&follower.objective)?);
            let origin = Origin::Follower(follower.set.variables.iter().map(|i| numbers[i]).collect());
            let mut block =
                self.block(&follower.set, &[Constraint::nonnegative(follower.objective.clone())])?;
            block.body[0].body = &block.body[0].body - at_reply;
            self.finish(Block { origin, ..block });
            self.statement.number = numbers;
        }
        Ok(())
    }

    /// Gives variables of the model the next numbers.
    fn declare(&mut self, variables: &[usize]) -> Vec<usize> {
        let Statement { names, integer, number, .. } = &mut self.statement;
        let first = names.len();
        for &i in variables {
            number.insert(i, names.len());
            names.push(self.model.variables[i].name.clone());
            integer.push(self.model.variables[i].integer);
        }
        (first..names.len()).collect()
    }

    fn block(&mut self, set: &Set, body: &[Constraint]) -> Checked<Block> {
        let (variables, mut rows) = (self.declare(&set.variables), Vec::new());
        for row in self.model.rows(set) {
            self.expander.place = Some(rows.len());
            rows.push(self.hypothesis(&row)?);
        }
        self.expander.place = Some(rows.len());
        let body = body.iter().map(|constraint| self.hypothesis(constraint)).collect::<Checked<_>>()?;
        let definitions = std::mem::take(&mut self.expander.inner.definitions);
        Ok(Block { origin: Origin::Forall, variables, rows, body, exists: Vec::new(), definitions })
    }

    fn finish(&mut self, block: Block) {
        (self.expander.place, self.expander.inner) = (None, Scope::default());
        self.statement.blocks.push(block);
    }

    fn expand(&mut self, expr: &Expr) -> Checked<Poly> {
        self.expander.expand(expr, &self.statement.number, self.budget)
    }

    fn hypothesis(&mut self, constraint: &Constraint) -> Checked<Hypothesis> {
        require(constraint.relation != Relation::Positive, "the model has a strict inequality")?;
        Ok(Hypothesis::new(self.expand(&constraint.body)?, constraint.relation))
    }
}
