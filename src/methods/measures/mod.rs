//! Generalized moment problems: minimize `c + Σ ∫ f dμ` over measures, subject to rows `b + Σ ∫ a dμ ≥ 0` or `= 0`.
//!
//! Multipliers `λ` for which each `f - λ'a` is nonnegative on its set prove the bound `c - λ'b`. They come
//! from an SOS program at a rising order, whose dual moments suggest atoms; then from a linear program
//! on the atoms so far, which grows by the points where `f - λ'a` is negative. A measure is reported
//! once its atoms and weights pass the test of a point.

mod atoms;
mod dual;

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::base::settings::Method;
use crate::engines::nlp::Nlp;
use crate::model::answer::Answer;
use crate::model::problem::Derivation;
use crate::model::{Expr, Model, Relation};
use crate::moment::Moments;
use crate::{Error, Result};
use atoms::Atom;

/// The orders beyond the lowest that are tried.
const EXTRA_ORDERS: u32 = 3;

/// The most linear programs, and the most in a row that add no atom.
const MOST_ROUNDS: usize = 300;
const MOST_IDLE: usize = 5;

/// The share of the gap that the margin of the dual functions may cost.
const MARGIN_SHARE: f64 = 0.1;

/// `constant + Σ ∫ integrand dμ`, with an integrand for each measure.
struct Row {
    constant: Interval,
    integrands: Vec<Expr>,
    is_equation: bool,
}

/// The set of one measure, in its own variables.
struct Support {
    set: Nlp,
    /// What stands in the set for each variable of the model.
    images: Vec<Expr>,
    /// A box around the set.
    ranges: Vec<Interval>,
    /// A positive function that grows with the integrands. A dual function is kept above a multiple of it.
    weight: Expr,
    /// The points that a linear program may use.
    pool: Vec<Vec<f64>>,
    /// Those of the last relaxation.
    moments: Option<Moments>,
}

struct Gmp<'a> {
    model: &'a Model,
    context: &'a Context<'a>,
    objective: Row,
    rows: Vec<Row>,
    supports: Vec<Support>,
    answer: Answer,
    /// The measures behind the incumbent, and the multipliers behind the bound.
    atoms: Vec<Atom>,
    multipliers: Option<Vec<f64>>,
    seed: u64,
}

pub(super) fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    if !matches!(method, Method::Auto | Method::Moment | Method::Sos) {
        return Err(Error::unsuitable(format!("method `{method}` does not solve a model of class gmp"))
            .with_help("leave the method at `auto`, which takes every class"));
    }
    let mut gmp = Gmp::new(model, context)
        .ok_or_else(|| Error::invalid("a factor of an integral is no finite number"))?;
    let stop = gmp.run().err();
    Ok(Answer { measures: gmp.reports(), stopped_by: context.stop().or(stop), ..gmp.answer })
}

impl<'a> Gmp<'a> {
    fn new(model: &'a Model, context: &'a Context<'a>) -> Option<Self> {
        let (mut supports, mut integrals) = (Vec::new(), vec![None; model.variables.len()]);
        for (k, measure) in model.measures.iter().enumerate() {
            let mut own = Derivation::new(model);
            own.enter(&measure.set);
            let contracted = crate::global::contracted(&own.problem, f64::INFINITY);
            let ranges = contracted.map_or_else(|| own.problem.ranges(), |found| found.0);
            let free = (0..ranges.len()).filter(|&i| !ranges[i].is_bounded());
            let degree = measure.integrals.iter().filter_map(|pair| pair.1.degree()).max().unwrap_or(0);
            let weight = (free.map(|i| Expr::var(i).powi(2)).sum::<Expr>() + 1).powi(degree as i32 / 2);
            measure
                .integrals
                .iter()
                .for_each(|(i, integrand)| integrals[*i] = Some((k, own.expr(integrand))));
            let (set, images) = (Nlp::new(&own.problem), own.images);
            supports.push(Support { set, images, ranges, weight, pool: Vec::new(), moments: None });
        }
        let row = |body: &Expr, is_equation: bool| {
            let (linear, mut integrands) =
                (body.polynomial::<Interval>()?, vec![Expr::from(0); supports.len()]);
            for (m, &c) in linear.terms() {
                if let Some((k, integrand)) = m.variables().next().and_then(|i| integrals[i].as_ref()) {
                    integrands[*k] += Expr::within(c) * integrand;
                }
            }
            Some(Row { constant: linear.constant_term(), integrands, is_equation })
        };
        let rows = model
            .constraints
            .iter()
            .map(|c| row(&c.body, c.relation == Relation::Zero))
            .collect::<Option<_>>()?;
        let (objective, answer) = (row(&model.objective, false)?, Answer::default());
        Some(Self {
            model,
            context,
            objective,
            rows,
            supports,
            answer,
            atoms: Vec::new(),
            multipliers: None,
            seed: 0,
        })
    }

    /// Counts a step and tells its bounds; `Ok(true)` once the problem is decided.
    fn is_decided(&mut self) -> Result<bool, Stop> {
        self.answer.iterations += 1;
        self.context.progress(self.answer.iterations, self.answer.bound, self.answer.upper());
        let is_decided = self.answer.is_decided(self.context.settings);
        self.context.stop().filter(|_| !is_decided).map_or(Ok(is_decided), Err)
    }

    /// The multiple of each weight by which the dual functions stay above zero, where `atoms` are near optimal.
    fn margin(&self, atoms: &[Atom]) -> f64 {
        let total: f64 =
            atoms.iter().map(|atom| atom.weight * self.supports[atom.measure].weight.value(&atom.x)).sum();
        let size = if self.atoms.is_empty() { 1.0 } else { self.answer.upper().abs().max(1.0) };
        MARGIN_SHARE * self.context.settings.gap.max(1e-9) * size / total.max(1.0)
    }

    fn run(&mut self) -> Result<(), Stop> {
        let settings = self.context.settings;
        self.sample();
        let mut atoms =
            self.linear_program(true, 0.0, dual::FIRST_REACH).map(|found| found.1).unwrap_or_default();
        for extra in 0..=settings.order.map_or(EXTRA_ORDERS, |_| 0) {
            let Some(guesses) = self.by_squares(extra, self.margin(&atoms)) else { break };
            atoms = self.linear_program(true, 0.0, dual::LAST_REACH).map_or(atoms, |found| found.1);
            self.offer(&guesses);
            if !self.answer.is_decided(settings) {
                self.offer(&atoms);
            }
            if self.is_decided()? {
                return Ok(());
            }
        }
        if settings.order.is_some() {
            return Err(Stop::Order);
        }
        let (mut reach, mut idle) = (dual::FIRST_REACH, 0);
        for round in 0..MOST_ROUNDS.min(settings.discretization.max_iterations) {
            // Where no measure is known yet, every other round asks whether there is one.
            let has_cost = self.answer.incumbent.is_some() || round % 2 == 0;
            let margin = if has_cost { self.margin(&atoms) } else { 1e-7 };
            let (multipliers, found) = self
                .linear_program(has_cost, margin, if has_cost { reach } else { 1.0 })
                .ok_or(Stop::Numerical)?;
            let grew = self.price(&multipliers, has_cost, margin);
            if has_cost {
                atoms = found;
                if !grew || round % 8 == 0 {
                    self.offer(&atoms);
                }
                if multipliers.iter().any(|multiplier| multiplier.abs() > 0.9 * reach) && !grew {
                    reach = (30.0 * reach).min(dual::LAST_REACH);
                }
            }
            idle = if grew { 0 } else { idle + 1 };
            if self.is_decided()? {
                return Ok(());
            } else if idle > MOST_IDLE {
                return Err(Stop::Numerical);
            }
        }
        Err(Stop::Iterations)
    }
}
