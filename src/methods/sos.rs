//! The `sos` method, for polynomial SIPs that are affine in the decision.
//!
//! Asking that each `g(x, ·)` be a sum of squares modulo its set is one SOS program in `x`, whose
//! solution is feasible. The atoms of its dual measure are the active parameters. The constraints
//! at those points form a linear program that bounds the optimum from the other side. The order
//! rises until both meet.

use crate::algebra::interval::Interval;
use crate::algebra::poly::Polynomial;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::global::{self, Query};
use crate::methods::cuts::{Program, Witness};
use crate::model::answer::Answer;
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr, Model, Relation};
use crate::moment::{Moments, Set, SosProgram, SosStatus, Unknown, unit_box};
use crate::{Error, Result, sdp};

/// The orders beyond the lowest that are tried.
const EXTRA_ORDERS: u32 = 6;

/// The most atoms to take from one constraint.
const MOST_ATOMS: usize = 64;

/// Where a constraint only touches zero, an inexact atom alone leaves the linear program
/// unbounded. Points this far to each side, in a range of [-1, 1], hold it.
const STRADDLE: f64 = 1e-3;

/// The most times that the linear program gets further cuts, from violators of its own solution.
const MOST_REFINEMENTS: usize = 20;

/// The effort for the linear program, in estimated seconds: ample unless it is all but unbounded.
const LINEAR_EFFORT: f64 = 5e-3;

/// A condition in coordinates that map its box to [-1, 1].
struct Robust {
    body: Unknown,
    set: Set,
    /// The variables of the set in those coordinates, which keep their numbers.
    parameters: Vec<(usize, Expr)>,
    lowest_order: u32,
}

pub(super) fn solve(model: &Model, context: &Context) -> Result<Answer> {
    let program = Program::new(model);
    let mut base = SosProgram::new();
    let decisions: Vec<(usize, Unknown)> =
        program.model.reported().into_iter().map(|i| (i, base.number())).collect();
    pose_upper_level(&program, &decisions, &mut base)?;
    let conditions =
        (0..program.conditions.len()).map(|k| robust(&program, k, &decisions)).collect::<Result<Vec<_>>>()?;

    let mut answer = Answer { stopped_by: Some(Stop::Order), ..Answer::default() };
    let mut relaxed = program.upper.clone();
    for extra in 0..=context.settings.order.map_or(EXTRA_ORDERS, |_| 0) {
        let mut sos = base.clone();
        for condition in &conditions {
            let order = condition.lowest_order.max(context.settings.order.unwrap_or(0)) + extra;
            sos.nonnegative_at_order(&condition.body, &condition.set, order);
        }
        let options = sdp::Options::of(context, 1e-10);
        let solution = match sos.solve_with(&options, &mut &*context) {
            Err(_) if extra > 0 => break,
            solved => solved?,
        };
        answer.iterations += 1;
        context.count_sdp();
        let point = program
            .point(&decisions.iter().map(|(_, x)| solution.value(x).constant_term()).collect::<Vec<_>>());
        if !matches!(solution.status, SosStatus::Infeasible | SosStatus::Unbounded) {
            let inside = |(&x, range): (&f64, &Interval)| range.clamp(x);
            let point: Vec<f64> = point.iter().zip(&program.ranges).map(inside).collect();
            program
                .check(&point, f64::INFINITY, context)
                .incumbent
                .into_iter()
                .for_each(|found| answer.improve(found));
        }
        let origin = program.point(&vec![0.0; decisions.len()]);
        let duals = solution.constraints.iter().rev().take(conditions.len()).rev();
        for (k, (condition, dual)) in conditions.iter().zip(duals).enumerate() {
            let lower = program.lower_level(k, &origin);
            let atoms = condition.atoms(&dual.moments, &lower.nlp.problem);
            atoms.iter().for_each(|u| cut(&program, &lower.witness(u), &mut relaxed, &mut answer));
        }
        bound(&program, &mut relaxed, &mut answer, context);
        if answer.bound == f64::NEG_INFINITY && answer.incumbent.is_some() {
            let mut around = straddling(&program, &point, &mut answer, context);
            bound(&program, &mut around, &mut answer, context);
        }
        context.progress(answer.iterations, answer.bound, answer.upper());
        if answer.is_decided(context.settings) || context.stop().is_some() {
            answer.stopped_by = context.stop().filter(|_| !answer.is_decided(context.settings));
            break;
        }
    }
    Ok(answer)
}

/// Raises the bound by the linear program `relaxed`.
fn bound(program: &Program, relaxed: &mut Problem, answer: &mut Answer, context: &Context) {
    let query =
        Query { effort: LINEAR_EFFORT, ..Query::new(context.settings).with_gap(0.1 * context.settings.gap) };
    for _ in 0..MOST_REFINEMENTS {
        let enclosure = global::minimize(relaxed, &query, context);
        answer.raise(enclosure.lower.min(answer.upper()), enclosure.guarantee);
        if answer.is_decided(context.settings) || context.stop().is_some() {
            return;
        }
        let Some(best) = enclosure.best().filter(|_| !enclosure.unbounded) else { return };
        let cuts = answer.cuts.len();
        for k in 0..program.conditions.len() {
            let found = program.lower_level(k, &program.point(&best.x)).search(context);
            found.iter().filter(|w| program.is_violated(w)).for_each(|w| cut(program, w, relaxed, answer));
        }
        if answer.cuts.len() == cuts {
            return;
        }
    }
}

/// The linear program of the worst cases on each side of `point`, for a set that has no room beside
/// an atom. The atoms stay out: with them, rounding errors decide whether it is bounded.
fn straddling(program: &Program, point: &[f64], answer: &mut Answer, context: &Context) -> Problem {
    let mut relaxed = program.upper.clone();
    for (i, step) in program.model.reported().into_iter().flat_map(|i| [(i, STRADDLE), (i, -STRADDLE)]) {
        let mut near = point.to_vec();
        near[i] += step * (1.0 + point[i].abs());
        for k in 0..program.conditions.len() {
            program
                .lower_level(k, &near)
                .search(context)
                .iter()
                .for_each(|w| cut(program, w, &mut relaxed, answer));
        }
    }
    relaxed
}

fn cut(program: &Program, witness: &Witness, relaxed: &mut Problem, answer: &mut Answer) {
    if let Some(instance) = program.at(witness) {
        relaxed.require_any(program.impose(&instance, &[witness.condition]).0);
        answer.cuts.push(program.hint(&instance));
    }
}

impl Robust {
    /// The parameters at which the dual measure has mass, and their neighbours.
    fn atoms(&self, moments: &Moments, lower: &Problem) -> Vec<Vec<f64>> {
        let mut atoms = Vec::new();
        for mut atom in
            moments.guesses(MOST_ATOMS).into_iter().filter(|atom| atom.iter().all(|u| u.is_finite()))
        {
            atom.resize(self.parameters.iter().map(|(i, _)| i + 1).fold(atom.len(), usize::max), 0.0);
            let steps = self.parameters.iter().flat_map(|&(i, _)| [(i, STRADDLE), (i, -STRADDLE)]);
            for (i, step) in steps.chain(self.parameters.first().map(|&(i, _)| (i, 0.0))) {
                let mut near = atom.clone();
                near[i] += step;
                let images = self.parameters.iter().zip(&lower.domains);
                atoms.push(
                    images.map(|((_, image), domain)| domain.inner.clamp(image.value(&near))).collect(),
                );
            }
        }
        atoms.dedup();
        atoms
    }
}

fn unsuitable(reason: &str) -> Error {
    Error::unsuitable(format!("method `sos` needs {reason}"))
        .with_help("leave the method at `auto`, which takes every SIP")
}

/// `expr` as a polynomial in the parameters whose coefficients are affine in the `decisions`.
fn affine(expr: &Expr, decisions: &[(usize, Unknown)]) -> Result<Unknown> {
    let p = expr.polynomial::<f64>().ok_or_else(|| unsuitable("polynomials of moderate size"))?;
    let unknown = |i: usize| decisions.iter().find(|(j, _)| *j == i).map(|(_, unknown)| unknown);
    let part = |(m, coefficient): (crate::algebra::poly::Monomial, Polynomial<f64>)| match m
        .variables()
        .next()
        .and_then(unknown)
    {
        None => Ok(coefficient.into()),
        Some(x) if m.degree() == 1 => Ok(x * &coefficient),
        Some(_) => Err(unsuitable("an objective and constraints that are affine in the decision")),
    };
    p.collect_in(|i| unknown(i).is_some()).into_iter().map(part).sum()
}

fn pose_upper_level(program: &Program, decisions: &[(usize, Unknown)], sos: &mut SosProgram) -> Result<()> {
    let model = &program.model;
    if model.variables.iter().any(|variable| variable.integer) {
        return Err(unsuitable("continuous variables"));
    }
    sos.minimize(affine(&model.objective, decisions)?);
    for Constraint { body, relation, .. } in
        decisions.iter().flat_map(|(i, _)| model.range_rows(*i)).chain(model.constraints.clone())
    {
        let body = affine(&body, decisions)?;
        if relation == Relation::Zero {
            sos.zero(body)
        } else {
            sos.nonnegative(body, &Set::new())
        };
    }
    Ok(())
}

fn robust(program: &Program, k: usize, decisions: &[(usize, Unknown)]) -> Result<Robust> {
    let condition = &program.conditions[k];
    let block = program.set(condition.block);
    if program.model.is_coupled(block) {
        return Err(unsuitable("sets that do not depend on the decision"));
    }
    let mut images: Vec<Expr> = (0..program.ranges.len()).map(Expr::var).collect();
    let mut set = Set::new();
    for &i in &block.variables {
        let range = unit_box(i, program.ranges[i]).map_or(program.ranges[i], |image| {
            images[i] = image;
            Interval::UNIT
        });
        set = set.range(i, range.lo, range.hi);
    }
    let ends = block.variables.iter().flat_map(|&i| program.model.range_rows(i));
    for row in ends.filter(|row| row.body.variables().len() > 1).chain(block.constraints.clone()) {
        let g = row
            .body
            .substitute(&images)
            .polynomial::<f64>()
            .ok_or_else(|| unsuitable("sets given by polynomials"))?;
        set = if row.relation == Relation::Zero { set.zero(&g) } else { set.nonnegative(&g) };
    }
    let body = affine(&condition.body.body.substitute(&images), decisions)?;
    let lowest_order = set.lowest_order(&Polynomial::<f64>::one()).max(body.degree().div_ceil(2));
    Ok(Robust {
        body,
        set,
        parameters: block.variables.iter().map(|&i| (i, images[i].clone())).collect(),
        lowest_order,
    })
}
