//! The multipliers of a generalized moment problem, and the proof of the bound that they give.

use super::{Atom, Gmp, Row};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Polynomial;
use crate::base::outcome::Guarantee;
use crate::engines::nlp::Nlp;
use crate::engines::sdp::{Block, Options, Sdp, Status};
use crate::global::{self, Query};
use crate::model::Expr;
use crate::model::problem::{Domain, Problem};
use crate::moment::{Set, Size, SosProgram, SosStatus, Structure, Unknown, polynomial_form};

/// The box on the multipliers that keeps a linear program bounded while it has too few atoms.
pub(super) const FIRST_REACH: f64 = 1e3;
pub(super) const LAST_REACH: f64 = 1e8;

/// The most estimated seconds for an order above the lowest.
const LONGEST_ORDER: f64 = 2.0;

/// The effort of one proof that a dual function is nonnegative, in estimated seconds.
const EFFORT: f64 = 2.0;

/// The sampled starts of a search for a new atom, and the most atoms to guess from moments.
const STARTS: usize = 12;
const MOST_GUESSES: usize = 64;

impl Gmp<'_> {
    /// `f - λ'a` for the measure `k`; without `f` unless the problem `has_cost`.
    pub(super) fn dual_function(&self, k: usize, multipliers: &[f64], has_cost: bool) -> Expr {
        let terms = self
            .rows
            .iter()
            .zip(multipliers)
            .map(|(row, &weight)| &row.integrands[k] * Expr::number(-weight));
        terms.sum::<Expr>() + &self.objective.integrands[k] * i32::from(has_cost)
    }

    /// `raw`, with the sign that an inequality needs; `None` unless all are finite.
    fn signed(&self, raw: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
        let signed = |(row, weight): (&Row, f64)| {
            weight.is_finite().then(|| if row.is_equation { weight } else { weight.max(0.0) })
        };
        self.rows.iter().zip(raw).map(signed).collect()
    }

    /// Takes the bound of `multipliers` if each dual function is nonnegative, as `is_proved` or a global
    /// solve shows. Tells whether that found a point to add to a pool.
    fn prove(&mut self, multipliers: &[f64], has_cost: bool, is_proved: &[bool]) -> bool {
        let terms = self.rows.iter().zip(multipliers).map(|(row, &weight)| row.constant * -weight);
        let value = (terms.sum::<Interval>() + self.objective.constant * f64::from(has_cost)).lo;
        let bound = if has_cost {
            value
        } else if value > 0.0 {
            f64::INFINITY
        } else {
            f64::NEG_INFINITY
        };
        if !(bound > self.answer.bound) {
            return false;
        }
        let mut guarantee = Guarantee::Rigorous;
        for k in (0..self.supports.len()).filter(|&k| is_proved.get(k) != Some(&true)) {
            let objective = self.dual_function(k, multipliers, has_cost);
            let query = Query::new(self.context.settings).with_gap(0.0);
            let query =
                Query { cutoff: 0.0, target: 0f64.next_down(), effort: EFFORT, feasibility: 1e-9, ..query };
            let found = global::minimize(
                &Problem { objective, ..self.supports[k].set.problem.clone() },
                &query,
                self.context,
            );
            if !(found.lower >= 0.0) {
                let negative = found.points.iter().filter(|point| point.value < 0.0);
                return negative.filter(|point| self.add(k, &point.x)).count() > 0;
            }
            guarantee = guarantee.min(found.guarantee);
        }
        self.answer.raise(bound, guarantee);
        self.multipliers = has_cost.then(|| multipliers.to_vec());
        false
    }

    /// Adds the points where a dual function is below half its margin, or else tries to prove the bound.
    /// Tells whether a pool grew.
    pub(super) fn price(&mut self, multipliers: &[f64], has_cost: bool, margin: f64) -> bool {
        let mut grew = false;
        self.seed += 1;
        for k in 0..self.supports.len() {
            let (support, mut problem) = (&self.supports[k], self.supports[k].set.problem.clone());
            problem.objective = self.dual_function(k, multipliers, has_cost) / &support.weight;
            let mut starts: Vec<_> =
                support.pool.iter().map(|x| (problem.objective.value(x), x.clone())).collect();
            starts.sort_by(|a, b| a.0.total_cmp(&b.0));
            problem.starts = starts.into_iter().take(self.rows.len() + 1).map(|start| start.1).collect();
            for found in Nlp::new(&problem).multistart(STARTS, self.seed, 1e-9, self.context) {
                grew |= found.value < 0.5 * margin && self.add(k, &found.x);
            }
        }
        grew || self.prove(multipliers, has_cost, &[])
    }

    /// The best multipliers up to `reach` that keep the margin on the pools, and the atoms that are dual to them.
    pub(super) fn linear_program(
        &self,
        has_cost: bool,
        margin: f64,
        reach: f64,
    ) -> Option<(Vec<f64>, Vec<Atom>)> {
        let points =
            || self.supports.iter().enumerate().flat_map(|(k, own)| own.pool.iter().map(move |x| (k, x)));
        let (count, mut scales) = (points().count(), Vec::new());
        let mut block = Block::diagonal(count + 2 * self.rows.len() + 1);
        for (place, (k, x)) in points().enumerate() {
            let weight = self.supports[k].weight.value(x);
            let cost = f64::from(has_cost) * self.objective.integrands[k].value(x) - margin * weight;
            block.add(None, place, place, cost / weight);
            for (r, row) in
                self.rows.iter().enumerate().filter(|(_, row)| row.integrands[k].float() != Some(0.0))
            {
                block.add(Some(r), place, place, -row.integrands[k].value(x) / weight);
            }
            scales.push(weight);
        }
        for (r, row) in self.rows.iter().enumerate() {
            for (place, sign) in [(count + 2 * r, 1.0), (count + 2 * r + 1, -1.0)] {
                let is_sign = sign > 0.0 && !row.is_equation;
                block.add(None, place, place, f64::from(!is_sign));
                block.add(Some(r), place, place, if is_sign { 1.0 } else { sign / reach });
            }
        }
        block.add(None, block.side - 1, block.side - 1, 1.0);
        let mut sdp = Sdp::new(self.rows.iter().map(|row| row.constant.mid()).collect());
        sdp.blocks.push(block);
        let solved = sdp.solve_with(&Options::of(self.context, 1e-11), &mut &*self.context);
        matches!(solved.status, Status::Optimal | Status::Stalled).then_some(())?;
        let weights = solved.iterate.x[0].column(0).iter().zip(scales).map(|(weight, scale)| weight / scale);
        let atoms =
            points().zip(weights).map(|((measure, x), weight)| Atom { measure, weight, x: x.clone() });
        Some((self.signed(solved.iterate.y.iter().copied())?, atoms.collect()))
    }

    /// Solves the SOS program at `extra` orders above the lowest, takes its bound, and returns the atoms
    /// that its moments suggest. `None` if the problem is not polynomial, or the order is not worth its time.
    pub(super) fn by_squares(&mut self, extra: u32, margin: f64) -> Option<Vec<Atom>> {
        let (settings, mut program) = (self.context.settings, SosProgram::new());
        let unknowns: Vec<Unknown> = self.rows.iter().map(|_| program.number()).collect();
        let (mut duals, mut seconds) = (Vec::new(), 0.0);
        for (k, support) in self.supports.iter().enumerate() {
            let mut problem = support.set.problem.clone();
            problem
                .domains
                .iter_mut()
                .zip(&support.ranges)
                .for_each(|(domain, &range)| *domain = Domain { range, ..*domain });
            let (_, set) = polynomial_form(&problem).ok()?;
            let cost = (&self.objective.integrands[k] - &support.weight * Expr::number(margin))
                .polynomial::<f64>()?;
            let term =
                |(row, unknown): (&Row, &Unknown)| Some(unknown * &row.integrands[k].polynomial::<f64>()?);
            let dual =
                Unknown::from(cost) - self.rows.iter().zip(&unknowns).map(term).sum::<Option<Unknown>>()?;
            let one = Polynomial::<f64>::one();
            let order =
                set.lowest_order(&one).max(dual.degree().div_ceil(2)).max(settings.order.unwrap_or(0))
                    + extra;
            let all: Polynomial<f64> = (0..problem.domains.len()).map(Polynomial::variable).sum();
            let size = Size::of(&all, &set, order, Structure::default());
            if size.bytes(settings.sdp) > self.context.memory() {
                self.context.obstacles().memory = Some((order, size.bytes(settings.sdp)));
                return None;
            }
            seconds += size.seconds(settings.sdp);
            program.nonnegative_at_order(&dual, &set, order);
            duals.push(dual);
        }
        (extra == 0 || seconds <= LONGEST_ORDER).then_some(())?;
        for (_, unknown) in self.rows.iter().zip(&unknowns).filter(|(row, _)| !row.is_equation) {
            program.nonnegative(unknown, &Set::new());
        }
        program.minimize(
            self.rows
                .iter()
                .zip(&unknowns)
                .map(|(row, unknown)| unknown * row.constant.mid())
                .sum::<Unknown>(),
        );
        let solution = program.solve_with(&Options::of(self.context, 1e-10), &mut &*self.context).ok()?;
        self.context.count_sdp();
        if matches!(solution.status, SosStatus::Infeasible | SosStatus::Unbounded)
            || solution.constraints.is_empty()
        {
            return Some(Vec::new());
        }
        let multipliers =
            self.signed(unknowns.iter().map(|unknown| solution.value(unknown).constant_term()))?;
        // The sums of squares bound a polynomial in doubles, which the true function exceeds by about the margin.
        let is_proved = |k: usize| {
            let exact = self.dual_function(k, &multipliers, true).polynomial::<Interval>()?;
            let excess = (exact - solution.value(&duals[k]).map(|&c| Interval::point(c)))
                .evaluate(&self.supports[k].ranges);
            Some(!excess.is_empty() && (excess + Interval::point(solution.constraints[k].bound?)).lo >= 0.0)
        };
        let is_proved: Vec<bool> = (0..duals.len()).map(|k| is_proved(k) == Some(true)).collect();
        self.prove(&multipliers, true, &is_proved);

        let mut atoms = Vec::new();
        for (measure, dual) in solution.constraints.into_iter().take(duals.len()).enumerate() {
            let points = dual.moments.atoms().unwrap_or_else(|| dual.moments.guesses(MOST_GUESSES));
            let weight = dual.moments.mass() / points.len() as f64;
            for x in points.iter().map(|x| self.supports[measure].set.project(x)).collect::<Vec<_>>() {
                self.add(measure, &x);
                atoms.extend(weight.is_finite().then_some(Atom { measure, weight, x }));
            }
            self.supports[measure].moments = Some(dual.moments);
        }
        Some(atoms)
    }
}
