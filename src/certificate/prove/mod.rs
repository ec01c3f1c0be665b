//! The prover: from a numerical answer to a certificate that [`proof`](crate::certificate::check) accepts.
//!
//! It takes an exact point near the answer's and proves it feasible, and then proves a bound just inside
//! the gap below that point's objective. Nothing here is trusted: the finished text is checked afresh.

// `witness` tries the points that `point` and `zero` make exact, and `curve` those of an unbounded model.
// `search` drives a `tree` of steps. `ranges`, `defined`, `tight`, `complementary` and `literal` take the exact
// ones. `multipliers`, with `cholesky`, and `leaf` relax a case in its `frame`, and `rounding` or `repair` make that
// exact. Where they fail, a `counterexample` leads to the `worst` parameters, which `maps`, `sensitivity` and
// `ellipsoid` turn into `cuts`.
mod cholesky;
mod complementary;
mod counterexample;
mod curve;
mod cuts;
mod defined;
mod ellipsoid;
mod frame;
mod leaf;
mod literal;
mod local;
mod maps;
mod multipliers;
mod numbers;
mod point;
mod ranges;
mod repair;
mod rounding;
mod search;
mod sensitivity;
mod solved;
mod tight;
mod tree;
mod witness;
mod worst;
mod zero;

use itertools::Itertools;
use num_traits::{One, Zero};

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Guarantee;
use crate::certificate::check::{
    self, Budget, Certificate, Claims, Exact, Hypothesis, Identity, Images, Obligation, Point, Poly, Squares,
    Statement, Step, Text, Verdict,
};
use crate::model::answer::{self, Answer};
use crate::model::{Model, Relation};
use cuts::is_moving;
use defined::complete;
use maps::{Cut, Shape, cut_through};
use numbers::{decimal, to_floats};
use search::Effort;
use tree::{End, Tree};
use witness::Proved;
use worst::{Search, Worst, worst_parameters};

/// The most work on the bound, in estimated seconds.
const BOUND_WORK: f64 = 40.0;

/// The least work on a claim about integers, which has room even at a follower's reply.
const WHOLE_WORK: f64 = 3.0;

/// The fraction of the gap that is given up to move the point inside, and the fraction by which the bound
/// lies below the objective.
const LOSS: f64 = 0.05;
const BOUND_DISTANCE: f64 = 0.99;

/// A constraint with a smaller relative margin at the point gives a first cut.
const NEARLY_ACTIVE: f64 = 1e-3;

/// Proves `answer` and makes it the statement that was proved; or leaves it, with a note that says why.
pub(crate) fn certify(model: &Model, answer: &mut Answer, context: &Context) -> Option<String> {
    prove(model, answer, context).inspect_err(|why| answer.notes.push(format!("no certificate: {why}"))).ok()
}

fn prove(model: &Model, answer: &mut Answer, context: &Context) -> Result<String, String> {
    if !answer.is_decided(context.settings) {
        return Err("an undecided result gets none".into());
    }
    let is_interrupted = || context.stop().is_some();
    let budget = Budget::new(u64::MAX - 1, &is_interrupted);
    let refused = |fault: check::Fault| refusal(fault.into(), context);
    let scalar = check::scalar(model, &budget).map_err(refused)?;
    let statement = Statement::of(&scalar, &budget).map_err(refused)?;
    if model.has_matrices() {
        answer.cuts.clear();
    }
    let prover = Prover::new(&scalar, &statement, answer, &budget, context);
    let (claims, proofs) = match answer.unbounded {
        true => prover.unbounded(model.maximize)?,
        false => prover.bounded(&scalar, answer.incumbent.is_some())?,
    };
    let certificate = Certificate::new(claims, proofs, statement.is_polynomial() && !model.has_matrices());
    let text = certificate.to_json();
    let theorem = match check::verify(model, &text, &is_interrupted, &mut |_, _, _, _, _| ()) {
        Ok(Verdict::Holds(theorem)) => theorem,
        Ok(Verdict::Unbounded(_)) => {
            answer.guarantee = Guarantee::Exact;
            return Ok(text);
        }
        Ok(Verdict::Fails(reason)) => return Err(format!("the checker refused it at {reason}")),
        Err(error) => return Err(refusal(error, context)),
    };
    let minimized = |value| Interval::of_rational(value) * model.sign();
    (answer.bound, answer.guarantee) =
        (theorem.bound.as_ref().map_or(f64::INFINITY, |bound| minimized(bound).lo), Guarantee::Exact);
    let witness = theorem.witness.as_ref().filter(|witness| witness.tolerance.is_zero());
    if answer.incumbent.is_some() && witness.is_none() {
        answer
            .notes
            .push("the certificate proves only the bound: no point was shown to be exactly feasible".into());
    }
    if let (Some(incumbent), Some(witness)) = (&mut answer.incumbent, witness) {
        (incumbent.value, incumbent.guarantee) = (minimized(&witness.objective).mid(), Guarantee::Exact);
        for (i, (_, value)) in model.reported().into_iter().zip(&witness.point) {
            incumbent.point[i] = num_traits::ToPrimitive::to_f64(value).unwrap_or(f64::NAN);
        }
    }
    Ok(text)
}

fn refusal(error: crate::Error, context: &Context) -> String {
    context.stop().map_or_else(|| error.message().into(), |stop| explain(End::Stopped(stop), "the check"))
}

fn explain(end: End, title: &str) -> String {
    match end {
        End::Stopped(stop) => format!("the work on {title} was stopped by {stop}"),
        End::Counterexample => format!("{title} could not be separated from a point that nearly refutes it"),
        End::Inexact => {
            format!("the rounding errors in {title} could not be cancelled; give every variable a range")
        }
        End::Spent | End::Closed => format!("no sums of squares of a manageable size were found for {title}"),
    }
}

struct Prover<'a> {
    statement: &'a Statement,
    budget: &'a Budget<'a>,
    context: &'a Context<'a>,
    /// The answer's point, in the statement's numbering, and how many of its variables a point has.
    centre: Vec<f64>,
    decisions: usize,
    /// The objective at the centre, and the width of the gap there.
    value: f64,
    gap: f64,
    /// The worst parameters at the centre.
    worst: Vec<Worst>,
    /// The cuts to start from, the most binding first.
    cuts: Vec<Cut>,
}

impl<'a> Prover<'a> {
    fn new(
        model: &Model,
        statement: &'a Statement,
        answer: &Answer,
        budget: &'a Budget,
        context: &'a Context,
    ) -> Self {
        let (mut centre, decisions) =
            (vec![0.0; statement.names.len()], statement.named + usize::from(model.worst_case.is_some()));
        let gap = context.settings.gap * answer.upper().abs().max(1.0);
        let (mut worst, mut cuts) = (Vec::new(), Vec::new());
        let value = answer.upper() + if model.worst_case.is_some() { LOSS * gap } else { 0.0 };
        complete(&statement.definitions, &mut centre);
        if let Some(incumbent) = &answer.incumbent {
            model.reported().iter().enumerate().for_each(|(k, &i)| centre[k] = incumbent.point[i]);
            centre[statement.named..decisions].fill(value);
            complete(&statement.definitions, &mut centre);
            worst =
                worst_parameters(&statement.blocks, &statement.integer, &centre, Search::Local(6), context);
        }
        let mut near = worst.iter().filter(|worst| worst.margin() < NEARLY_ACTIVE).cloned().collect_vec();
        let at = answer
            .incumbent
            .as_ref()
            .map_or(vec![0.0; model.variables.len()], |incumbent| incumbent.point.clone());
        let mut hints = Vec::new();
        for answer::Cut { block, map } in &answer.cuts {
            let b = match block {
                answer::Block::Forall(b) => *b,
                answer::Block::WorstCase => model.foralls.len(),
                answer::Block::Follower => statement.blocks.len() - 1,
            };
            let (block, mut point) = (&statement.blocks[b], centre.clone());
            block.variables.iter().zip(map).for_each(|(&u, q)| point[u] = q.value(&at));
            complete(&block.definitions, &mut point);
            let sides = block.body.iter().flat_map(Hypothesis::sides).map(|g| to_floats(&g));
            let g =
                sides.min_by(|g, h| g.evaluate(&point).total_cmp(&h.evaluate(&point))).unwrap_or_default();
            let exact = map
                .iter()
                .map(|q| statement.polynomial(q, budget).filter(|_| is_moving(block)))
                .collect::<Option<Vec<Poly>>>();
            hints.push((Worst { block: b, constraint: 0, value: g.evaluate(&point), g, point }, exact));
        }
        hints.sort_by(|a, b| a.0.margin().abs().total_cmp(&b.0.margin().abs()));
        for (hint, exact) in
            hints.into_iter().filter(|hint| hint.0.value.is_finite()).take(20 + 4 * decisions)
        {
            match exact {
                Some(map) if map.iter().any(|q| q.degree() > 0) => {
                    cuts.push(Cut { block: hint.block, map, root: None })
                }
                _ if !is_moving(&statement.blocks[hint.block]) => near.push(hint),
                _ => {}
            }
        }
        let through = |w: &Worst| {
            cut_through(w, &statement.blocks[w.block], Shape::Vertex, &statement.integer, budget).ok()
        };
        let cuts = near.iter().filter_map(through).chain(cuts).unique_by(Cut::key).collect();
        Self { statement, budget, context, centre, decisions, value, gap, worst, cuts }
    }

    fn bounded(&self, model: &Model, has_point: bool) -> Result<(Claims, Vec<Vec<Step>>), String> {
        let signed = |value: &Exact| if model.maximize { -value.clone() } else { value.clone() };
        let (mut point, mut proofs) = (None, Vec::new());
        // Without an exact point, the solver's own stays in the result.
        let mut objective = self.value - if model.worst_case.is_some() { LOSS * self.gap } else { 0.0 };
        let proved =
            if has_point { self.feasible_point().map_err(|end| explain(end, "the point"))? } else { None };
        if let Some(Proved { root, tolerance, objective: value, proofs: steps }) = proved {
            objective = if tolerance.is_zero() { value } else { objective };
            let mut values = root.values.values().map(Poly::constant_term);
            let names = self.statement.names[..self.statement.named].iter().cloned();
            point = Some(Point {
                values: names.zip(values.by_ref().map(Text)).collect(),
                worst_case: model.worst_case.as_ref().and_then(|_| values.next()).map(|t| Text(signed(&t))),
                tolerance: Text(tolerance),
                defined: values.map(Text).collect(),
                unknowns: root.unknowns,
            });
            proofs = steps;
        }
        let gap = self.context.settings.gap * objective.abs().max(1.0);
        let bound =
            has_point.then(|| decimal(objective - BOUND_DISTANCE * gap, 0.5 * (1.0 - BOUND_DISTANCE) * gap));
        let obligation = self.statement.deny_bound(bound.as_ref());
        let literal = bound.as_ref().filter(|_| model.worst_case.is_none());
        let steps = match literal
            .and_then(|bound| literal::squares(&model.objective, bound, self.statement, self.budget))
        {
            Some(mut squares) => {
                squares.insert(0, Squares::plain(Exact::one(), vec![obligation.hypotheses.len() - 1]));
                let is_open = check::Node::default().enter(obligation.first_case(self.statement));
                Ok(Vec::from_iter(
                    is_open.then(|| Step::Contradiction(Identity { squares, ..Identity::default() })),
                ))
            }
            None => self.refute(&obligation, bound.is_some(), &self.cuts, None, BOUND_WORK),
        };
        proofs.insert(
            0,
            steps.map_err(|end| explain(end, if has_point { "the bound" } else { "infeasibility" }))?,
        );
        Ok(((bound.as_ref().map(signed), point, None), proofs))
    }

    /// `reply` is given where the claim may be tight, as [`Tree::try_tight`] takes it.
    fn refute_at_point(
        &self,
        obligation: &Obligation,
        reply: Option<&Images>,
        work: f64,
    ) -> Result<Vec<Step>, End> {
        let is_strict = obligation.hypotheses.last().is_some_and(|last| last.relation == Relation::Positive);
        self.refute(obligation, is_strict && obligation.blocks.is_empty(), &[], reply, work)
    }

    fn refute(
        &self,
        obligation: &Obligation,
        has_goal: bool,
        cuts: &[Cut],
        reply: Option<&Images>,
        work: f64,
    ) -> Result<Vec<Step>, End> {
        let mut tree = Tree::new(obligation, has_goal, &self.centre, self.budget, self.context);
        let ended = tree.poll().and_then(|()| tree.start(obligation, self.statement)).and_then(|()| {
            for cut in cuts.iter().filter(|cut| !cut.has_moving_root()) {
                tree.take_cut(cut, &mut Tree::try_evident)?;
            }
            tree.given = tree.taken.len();
            reply.map_or(Ok(()), |reply| tree.try_tight(reply, Effort::until(work)))?;
            if obligation.blocks.is_empty() {
                tree.try_evident()?;
                tree.by_whole_values(Effort::until(work.max(WHOLE_WORK)))?;
            }
            // Rounding cannot prove a follower's reply best.
            let goal = obligation.hypotheses.last().map_or(Vec::new(), |last| last.body.variables());
            let is_reply = reply.is_some_and(|reply| goal.iter().any(|i| reply.contains_key(i)));
            tree.refute(Effort::until(if is_reply { 0.1 * work } else { work }))
        });
        let end = ended.err().unwrap_or(End::Spent);
        let end = if end == End::Closed { end } else { tree.poll().err().unwrap_or(end) };
        self.context.log(|| format!("proof of {}: {} steps, {end:?}", obligation.title, tree.steps.len()));
        if end == End::Closed { Ok(tree.steps) } else { Err(end) }
    }
}
