//! A case as a relaxation sees it: in doubles, and in variables that map its box to `[-1, 1]`.

use itertools::Itertools;
use num_traits::{One, Zero};

use super::numbers::{Float, decade, decimal, size, to_float, to_floats};
use super::tree::{End, Open, Tree};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Coefficient, Monomial};
use crate::certificate::check::{self, Exact, Identity, Squares, Text};
use crate::model::Relation;

/// The most variables with which the goal is also used as a constraint; it would join them all.
const MOST_JOINED_BY_GOAL: usize = 10;

/// The strength of a relaxation. Each order counts two, and an odd level adds products of linear inequalities.
pub(super) type Level = u32;

/// Constant multipliers, and the Moment-SOS relaxation of the lowest order.
pub(super) const DIRECT: Level = 0;
pub(super) const LOWEST: Level = 2;

/// Whether a range is too narrow to matter to a relaxation.
pub(super) fn is_fixed(range: Interval) -> bool {
    range.is_bounded() && range.width() <= 1e-8 * range.magnitude()
}

/// An inequality of the relaxation, as a product of hypotheses.
pub(super) struct Factor {
    pub hypotheses: Vec<usize>,
    pub body: Float,
}

/// A node in variables `t` that map its box to `[-1, 1]`.
pub(super) struct Framed {
    /// The frame, and the goal with weight 1.
    pub start: Identity,
    /// The variables that matter.
    pub variables: Vec<usize>,
    /// By variable, the range of `t`.
    pub ranges: Vec<Interval>,
    /// `f - c`.
    pub objective: Float,
    constraints: Vec<(usize, Relation, Float)>,
    pub is_bounded: bool,
}

/// The constraints of a relaxation, in its own order.
pub(super) struct Rows {
    pub inequalities: Vec<Factor>,
    pub equations: Vec<Factor>,
}

impl Framed {
    pub fn degree(&self) -> u32 {
        self.constraints.iter().map(|c| c.2.degree()).fold(self.objective.degree(), u32::max).max(1)
    }

    pub fn order(&self, level: Level) -> u32 {
        self.degree().div_ceil(2) + level.saturating_sub(LOWEST) / 2
    }

    pub fn has_long_linear_equation(&self) -> bool {
        self.constraints.iter().any(|c| c.1 == Relation::Zero && c.2.degree() == 1 && c.2.term_count() > 2)
    }

    pub fn term_count(&self) -> usize {
        self.constraints.iter().map(|c| c.2.term_count()).sum()
    }

    /// The beginning of an identity: the frame, and the goal unless the other hypotheses contradict each other.
    pub fn start(&self, is_ray: bool) -> Identity {
        Identity {
            squares: if is_ray { Vec::new() } else { self.start.squares.clone() },
            ..self.start.clone()
        }
    }

    /// By variable, its share of the nonlinear terms, in the polynomial where that is largest.
    pub fn influence(&self) -> Vec<f64> {
        let mut influence = vec![1e-6; self.ranges.len()];
        for p in self.constraints.iter().map(|c| &c.2) {
            let (mut shares, total) = (rustc_hash::FxHashMap::<usize, f64>::default(), size(p));
            for (m, c) in p.terms().filter(|(m, _)| m.degree() > 1) {
                m.variables().for_each(|i| *shares.entry(i).or_default() += c.abs() / total);
            }
            shares.into_iter().for_each(|(i, share)| influence[i] = share.max(influence[i]));
        }
        influence
    }

    /// The level after this one that can give more.
    pub fn next(&self, level: Level) -> Level {
        let has_linear = self
            .constraints
            .iter()
            .any(|c| c.1 != Relation::Zero && c.2.degree() == 1 && c.2.term_count() > 2);
        let has_products = level >= LOWEST && (self.order(level) == 1 || has_linear);
        if level.is_multiple_of(2) && !has_products { level + 2 } else { level + 1 }
    }
}

impl Tree<'_> {
    /// Free variables are measured from the centre if `is_centred`, else from zero.
    pub fn framed(&self, is_centred: bool) -> Open<Framed> {
        let (ranges, half) = (self.ranges(), Exact::decimal(5, -1));
        let all = self
            .constraints()
            .flat_map(|k| self.shadows[k].occurrences.keys().copied())
            .sorted_unstable()
            .dedup()
            .collect_vec();
        let (mut start, mut framed_ranges) = (Identity::default(), vec![Interval::ENTIRE; ranges.len()]);
        for &i in &all {
            let near = self.centre.get(i).copied().unwrap_or(0.0);
            let unit = |distance: f64| Exact::decimal(1, decade(3.0 * distance.abs().max(1.0)));
            let (centre, radius, range) = match (
                self.node.low(i).map(|end| end.value.clone()),
                self.node.high(i).map(|end| end.value.clone()),
            ) {
                (Some(low), Some(high)) if low == high => (low, Exact::one(), Interval::ZERO),
                (Some(low), Some(high)) => {
                    ((low.clone() + high.clone()).times(&half), (high - low).times(&half), Interval::UNIT)
                }
                (Some(low), None) => (low, unit(near - ranges[i].lo), Interval::new(0.0, f64::INFINITY)),
                (None, Some(high)) => {
                    (high, unit(near - ranges[i].hi), Interval::new(f64::NEG_INFINITY, 0.0))
                }
                (None, None) if is_centred => {
                    (decimal(near, 1e-6 * (1.0 + near.abs())), Exact::one(), Interval::ENTIRE)
                }
                (None, None) => (Exact::zero(), unit(near), Interval::ENTIRE),
            };
            framed_ranges[i] = range;
            if !centre.is_zero() || !radius.is_one() {
                start.frame.push((i, Text(centre), Text(radius)));
            }
        }
        let images = self.checked(check::frame_images(&start, &self.node))?.ok_or(End::Spent)?;
        let (mut objective, mut constraints) = (Float::zero(), Vec::new());
        for k in self.constraints() {
            let hypothesis =
                self.checked(self.node.hypotheses[k].substitute(&images, self.budget))?.ok_or(End::Spent)?;
            let body = to_floats(&hypothesis.body).filter(|m, _| !m.variables().any(|i| is_fixed(ranges[i])));
            let is_plain = |m: &Monomial| m.variables().all(|i| framed_ranges[i] == Interval::UNIT);
            let is_implied = hypothesis.relation != Relation::Zero
                && 2.0 * body.constant_term() >= size(&body)
                && body.monomials().all(is_plain);
            if Some(k) == self.goal {
                objective = -&body;
                start.squares.push(Squares::plain(Exact::one(), vec![k]));
            }
            if body.degree() > 0 && !is_implied {
                constraints.push((k, hypothesis.relation, body));
            }
        }
        let bodies = constraints.iter().map(|c| &c.2).chain([&objective]);
        let variables = bodies.flat_map(Float::variables).sorted_unstable().dedup().collect_vec();
        let is_bounded = variables.iter().all(|&i| framed_ranges[i].is_bounded());
        Ok(Framed { start, variables, ranges: framed_ranges, objective, constraints, is_bounded })
    }

    /// The constraints of the relaxation of this level.
    pub fn rows(&self, framed: &Framed, level: Level) -> Rows {
        let (order, has_products) = (framed.order(level), level % 2 == 1);
        let mut rows = Rows { inequalities: Vec::new(), equations: Vec::new() };
        for (k, relation, body) in &framed.constraints {
            let gains = body.degree() + 2 <= 2 * order && framed.variables.len() <= MOST_JOINED_BY_GOAL
                || has_products && body.degree() == 1;
            if Some(*k) != self.goal || gains && !self.shadows[*k].is_range() {
                let list =
                    if *relation == Relation::Zero { &mut rows.equations } else { &mut rows.inequalities };
                list.push(Factor { hypotheses: vec![*k], body: body.clone() });
            }
        }
        let radii: rustc_hash::FxHashMap<_, _> =
            framed.start.frame.iter().map(|(i, _, radius)| (*i, to_float(&radius.0))).collect();
        for &i in &framed.variables {
            let ends = [(self.node.low(i), framed.ranges[i].lo), (self.node.high(i), framed.ranges[i].hi)];
            let side = |(end, at): (Option<&check::End>, f64)| {
                let k = end?.hypothesis;
                let slope = self.float(k).coefficient(&Monomial::variable(i)) * radii.get(&i).unwrap_or(&1.0);
                Some(Factor {
                    hypotheses: vec![k],
                    body: (Float::variable(i) - Float::constant(at)).scale(&slope),
                })
            };
            let sides = ends.into_iter().filter_map(side).collect_vec();
            if let [low, high] = &sides[..] {
                rows.inequalities.push(Factor {
                    hypotheses: vec![low.hypotheses[0], high.hypotheses[0]],
                    body: &low.body * &high.body,
                });
            }
            if has_products || sides.len() == 1 {
                rows.inequalities.extend(sides);
            }
        }
        rows
    }
}
