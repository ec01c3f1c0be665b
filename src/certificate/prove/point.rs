//! Exact points near the solver's, among which one is to be proved feasible.

use std::collections::BTreeMap;

use itertools::Itertools;
use smallvec::smallvec;

use super::Prover;
use super::defined::{complete, tangent};
use super::numbers::{Float, size_at, slopes, to_float, to_floats};
use super::zero::{Root, Rounding, System};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Monomial;
use crate::certificate::check::{Block, Hypothesis, Images, Operation, Origin, Poly};
use crate::engines::lp::{Program, Terms};
use crate::model::Relation;

/// How much more welcome as an unknown a variable is than those of the next rank.
const PREFERRED: f64 = 1e3;

/// Which variables follow the others, so that the reply stays stationary.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stationary {
    /// None: the reply is only rounded.
    No,
    ByReply,
    ByLeader,
}

impl Prover<'_> {
    /// The follower's block, and its own variables.
    pub(super) fn follower(&self) -> Option<(&Block, &[usize])> {
        let block = self.statement.blocks.last()?;
        if let Origin::Follower(reply) = &block.origin { Some((block, reply)) } else { None }
    }

    /// The constraints that the model states, without those of the definitions.
    fn stated(&self) -> &[Hypothesis] {
        let defining: usize = self.statement.definitions.iter().map(|own| own.hypotheses.len()).sum();
        &self.statement.constraints[..self.statement.constraints.len() - defining]
    }

    /// The exact point near `x` on which the constraints that are active at `x` hold with equality.
    pub(super) fn exact_point(&self, x: &[f64], rounding: Rounding, stationary: Stationary) -> Option<Root> {
        let (statement, mut x) = (self.statement, x.to_vec());
        (0..x.len()).filter(|&i| statement.integer[i]).for_each(|i| x[i] = x[i].round());
        complete(&statement.definitions, &mut x);
        let is_active = |row: &Hypothesis, x: &[f64]| {
            let p = to_floats(&row.body);
            row.relation == Relation::Zero
                || p.evaluate(x) <= rounding.reach.max(1e-14) * (size_at(&p, x) + 1e-3)
        };
        let active = self.stated().iter().filter(|row| is_active(row, &x));
        let active = active.sorted_by_key(|row| (row.relation != Relation::Zero, row.body.degree()));
        let defining = statement.definitions.iter().filter_map(|own| match &own.operation {
            Operation::Pi => None,
            Operation::Abs(a) if to_floats(a).evaluate(&x) < 0.0 => Some(Poly::variable(own.variable) + a),
            Operation::Abs(a) => Some(Poly::variable(own.variable) - a),
            _ => own.hypotheses.last().map(|equation| equation.body.clone()),
        });
        // At a kink, or at the end of a root's domain, the argument must not be rounded across zero.
        let kinks =
            statement.definitions.iter().filter(|own| !matches!(own.operation, Operation::Quotient(..)));
        let kinks = kinks
            .filter(|own| x[own.variable].abs() <= rounding.reach)
            .map(|own| Poly::variable(own.variable));
        let rows = kinks.chain(defining).chain(active.map(|row| row.body.clone())).collect_vec();
        let reply = self.follower().map_or(&[][..], |follower| follower.1);
        let weight = |i: usize| match stationary {
            _ if statement.integer[i] => 0.0,
            _ if i >= self.decisions => PREFERRED * PREFERRED,
            Stationary::ByReply if reply.contains(&i) => PREFERRED,
            Stationary::ByLeader if !reply.contains(&i) => PREFERRED,
            _ => 1.0,
        };
        let variables = statement.outer().map(|i| (i, weight(i))).collect();
        let mut system = System { rows, variables, helpers: x.len(), budget: self.budget };
        if stationary != Stationary::No {
            let (block, reply) = self.follower().filter(|follower| follower.0.definitions.is_empty())?;
            let images: Images =
                block.variables.iter().zip(reply).map(|(&u, &y)| (u, Poly::variable(y))).collect();
            let at_reply = |p: &Poly| self.budget.substitute(p, &images).ok();
            let (mut lagrangian, mut held) = (block.body[0].body.clone(), Vec::new());
            for row in &block.rows {
                if !is_active(&Hypothesis::new(at_reply(&row.body)?, row.relation), &x) {
                    continue;
                }
                let own = row.body.variables().into_iter().filter(|i| images.contains_key(i)).collect_vec();
                if own.len() == 1 {
                    held.push(own[0]);
                } else {
                    lagrangian -= Poly::variable(x.len()) * &row.body;
                    system.variables.insert(x.len(), PREFERRED * PREFERRED);
                    x.push(0.0);
                }
            }
            for &u in block.variables.iter().filter(|&&u| !statement.integer[u] && !held.contains(&u)) {
                system.rows.push(at_reply(&lagrangian.derivative(u))?);
            }
        }
        system.root(&x, rounding).ok()
    }

    /// The constraints of the blocks at the cuts, as far as they are polynomials in the decisions.
    fn cut_bodies(&self) -> Vec<Float> {
        let mut bodies = Vec::new();
        for cut in self.cuts.iter().filter(|cut| !cut.has_moving_root()) {
            let (block, mut at) = (&self.statement.blocks[cut.block], self.centre.clone());
            let root = |i| {
                cut.root.as_ref().filter(|root| root.0 == i).map(|root| Float::constant(to_float(&root.2)))
            };
            let map = block.variables.iter().zip(&cut.map).map(|(&u, q)| (u, to_floats(q).substitute(root)));
            let map: BTreeMap<usize, Float> = map.collect();
            map.iter().for_each(|(&u, q)| at[u] = q.evaluate(&self.centre));
            complete(&block.definitions, &mut at);
            let is_inside = |row: &Hypothesis| to_floats(&row.body).evaluate(&at) > -1e-6;
            if !matches!(block.origin, Origin::Follower(_)) && block.rows.iter().all(is_inside) {
                let body = |g: Poly| {
                    tangent(&to_floats(&g), &block.definitions, &at).substitute(|u| map.get(&u).cloned())
                };
                bodies.extend(block.body.iter().flat_map(Hypothesis::sides).map(body));
            }
        }
        bodies
    }

    /// A point near the centre that is as far inside the inequalities and the cuts as a `loss` in the objective
    /// allows, to first order. It moves by at most `reach`, whose square must be small beside that margin.
    pub(super) fn moved_inside(&self, loss: f64, reach: f64) -> Option<Vec<f64>> {
        let (statement, x, n) = (self.statement, &self.centre, self.decisions);
        let (mut ranges, mut rows) = (vec![Interval::ENTIRE; n], Vec::new());
        for row in self.stated() {
            let p = to_floats(&row.body);
            match (p.degree(), &p.variables()[..]) {
                (1, &[i]) if i < n && row.relation != Relation::Zero => {
                    let slope = p.coefficient(&Monomial::variable(i));
                    *(if slope < 0.0 { &mut ranges[i].hi } else { &mut ranges[i].lo }) =
                        -p.constant_term() / slope;
                }
                _ => rows.push((p, row.relation, true)),
            }
        }
        let objective = to_floats(&statement.objective);
        rows.extend(self.cut_bodies().into_iter().map(|p| (p, Relation::Nonnegative, true)));
        // No cut tells where a recourse has room. A worse objective is the best guess.
        let has_recourse = statement.blocks.iter().any(|block| !block.exists.is_empty());
        let relation = if has_recourse { Relation::Zero } else { Relation::Nonnegative };
        rows.push((Float::constant(objective.evaluate(x) + loss) - objective, relation, false));
        let unit = |i: usize| {
            if statement.integer[i] { 0.0 } else { reach * ranges[i].width().min(1.0 + x[i].abs()) }
        };
        let steps = (0..n).map(|i| match unit(i) {
            unit if unit > 0.0 => {
                let [low, high] =
                    [ranges[i].lo, ranges[i].hi].map(|end| ((end - x[i]) / unit).clamp(-1.0, 1.0));
                Interval::new(low, high)
            }
            _ => Interval::ZERO,
        });

        // Maximize the last variable, the least distance from a boundary, by steps of at most one unit.
        let mut program = Program::default();
        program.reset(
            steps.chain([Interval::UNIT]).collect(),
            std::iter::repeat(0.0),
            smallvec![(n, -Interval::ONE)],
        );
        for (p, relation, needs_margin) in rows {
            let rates = slopes(&tangent(&p, &statement.definitions, x), x);
            let rates =
                rates.into_iter().filter(|rate| rate.0 < n).map(|(i, a)| (i, a * unit(i))).collect_vec();
            let length = rates.iter().map(|rate| rate.1.abs()).sum::<f64>();
            let value = p.evaluate(x) / length;
            if !(length > 0.0 && value <= 2.0) {
                continue;
            }
            let mut terms: Terms = rates.iter().map(|&(i, a)| (i, Interval::point(a / length))).collect();
            let is_equation = relation == Relation::Zero;
            terms.extend((needs_margin && !is_equation).then_some((n, -Interval::ONE)));
            program.add(terms, Interval::new(-value, if is_equation { -value } else { f64::INFINITY }));
        }
        let bound = program.solve(f64::INFINITY, &|| self.context.stop().is_some());
        let mut moved = x.to_vec();
        (0..n).for_each(|i| moved[i] += unit(i) * program.value(i));
        (bound.value < 0.0 && program.value(n) > 1e-7).then_some(moved)
    }
}
