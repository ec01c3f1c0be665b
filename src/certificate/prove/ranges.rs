//! Steps that need no semidefinite program: contradictions that one or two hypotheses show on the box,
//! and the lemmas on ranges that follow from those.

use std::collections::BTreeMap;

use num_traits::One;

use super::frame::is_fixed;
use super::numbers::{Float, decimal, size, to_float, to_floats};
use super::tree::{Open, Tree};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Coefficient, Monomial};
use crate::certificate::check::{Claim, Exact, Identity, Poly, Squares, Step, Text};
use crate::model::Relation;

/// A lemma must cut at least this fraction off a range to be worth its two steps.
const LEAST_CUT: f64 = 0.3;

/// Lemmas on bounded variables are not drawn from longer hypotheses, since each one checks all its terms.
const MOST_TERMS: usize = 150;

/// The farthest that a first end of a range is sought.
const FAR: f64 = 1e12;

/// The rounds over all hypotheses in one node.
const ROUNDS: usize = 6;

/// A hypothesis in doubles.
pub(super) struct Shadow {
    pub body: Float,
    /// The shifts that complete the squares of variables that occur as `a x² + b x` only.
    centres: BTreeMap<usize, (Exact, f64)>,
    /// The terms after those shifts.
    terms: Vec<(Monomial, f64)>,
    /// For each variable, the terms that it occurs in.
    pub occurrences: BTreeMap<usize, Vec<usize>>,
}

impl Shadow {
    pub fn new(exact: &Poly, body: Float) -> Self {
        let mut counts = BTreeMap::<usize, usize>::new();
        body.monomials().flat_map(Monomial::variables).for_each(|i| *counts.entry(i).or_default() += 1);
        let (mut centres, mut shifted) = (BTreeMap::new(), body.clone());
        for (&i, _) in counts.iter().filter(|&(_, &count)| count == 2) {
            let [linear, square] = [1, 2].map(|e| Monomial::power(i, e));
            let (b, a) = (body.coefficient(&linear), body.coefficient(&square));
            if a != 0.0 && b != 0.0 {
                let centre =
                    &exact.coefficient(&linear) / &exact.coefficient(&square).times(&Exact::from_int(-2));
                centres.insert(i, (centre, -b / (2.0 * a)));
                shifted.add_term(linear, -b);
                shifted.add_term(Monomial::one(), -b * b / (4.0 * a));
            }
        }
        let terms: Vec<_> = shifted.terms().map(|(m, &c)| (m.clone(), c)).collect();
        let mut occurrences = BTreeMap::<usize, Vec<usize>>::new();
        for (k, (m, _)) in terms.iter().enumerate() {
            m.variables().for_each(|i| occurrences.entry(i).or_default().push(k));
        }
        Self { body, centres, terms, occurrences }
    }

    /// Whether it is a number, or an end of a range.
    pub fn is_range(&self) -> bool {
        self.body.degree() <= 1 && self.occurrences.len() <= 1
    }

    /// The largest value of `sign` times term `k`.
    fn supremum(&self, k: usize, sign: f64, ranges: &[Interval]) -> f64 {
        let range = |i: usize| {
            self.centres.get(&i).map_or(ranges[i], |c| Interval::new(ranges[i].lo - c.1, ranges[i].hi - c.1))
        };
        term_supremum(&self.terms[k].0, sign * self.terms[k].1, range)
    }
}

fn term_supremum(m: &Monomial, c: f64, range: impl Fn(usize) -> Interval) -> f64 {
    m.powers().fold(Interval::point(c), |product, (i, e)| product * range(i).powi(e as i32)).hi
}

impl Tree<'_> {
    /// The signs with which a hypothesis is known to be nonnegative.
    fn signs(&self, k: usize) -> &'static [f64] {
        if self.node.hypotheses[k].relation == Relation::Zero { &[1.0, -1.0] } else { &[1.0] }
    }

    /// Adds `weight` times hypothesis `k` to an identity.
    pub fn add_to(&self, identity: &mut Identity, k: usize, weight: Exact) {
        match self.node.hypotheses[k].relation {
            Relation::Zero => identity.multiples.push((k, Text(Poly::constant(weight)))),
            _ => identity.squares.push(Squares::plain(weight, vec![k])),
        }
    }

    /// Closes the case if `sign` times hypothesis `k` is negative on the box.
    fn try_alone(&mut self, k: usize, sign: f64) -> Open {
        let frame = self.shadows[k].centres.iter().map(|(&i, c)| (i, Text(c.0.clone()), Text(Exact::one())));
        let mut identity = Identity { frame: frame.collect(), ..Identity::default() };
        self.add_to(&mut identity, k, Exact::from_int(sign as i64));
        self.try_close(identity)
    }

    /// Closes the case if the last hypothesis is false on the box, alone or with a multiple of one other.
    pub fn try_evident(&mut self) -> Open {
        let (Some(k), ranges) = (self.shadows.len().checked_sub(1), self.ranges()) else { return Ok(()) };
        let is_promising = |p: &Float, scale: f64| {
            p.terms()
                .map(|(m, &c)| if c.abs() < 1e-13 * scale { 0.0 } else { term_supremum(m, c, |i| ranges[i]) })
                .sum::<f64>()
                <= 1e-13 * scale
        };
        let scale = size(self.float(k));
        if is_promising(self.float(k), scale) {
            let mut identity = Identity::default();
            self.add_to(&mut identity, k, Exact::one());
            self.try_close(identity)?;
        }
        if self.shadows[k].is_range() {
            return self.try_each_alone(&ranges);
        }
        for j in 0..k {
            let Some((m, &c)) = self.float(j).terms().next_back() else { continue };
            let weight = -self.float(k).coefficient(m) / c;
            let is_allowed = weight > 0.0 || weight < 0.0 && self.signs(j).len() == 2;
            if is_allowed
                && !self.shadows[j].is_range()
                && is_promising(&(self.float(k) + self.float(j).scale(&weight)), scale)
            {
                let weight = &-self.node.hypotheses[k].body.coefficient(m)
                    / &self.node.hypotheses[j].body.coefficient(m);
                let mut identity = Identity::default();
                self.add_to(&mut identity, k, Exact::one());
                self.add_to(&mut identity, j, weight);
                self.try_close(identity)?;
            }
        }
        Ok(())
    }

    fn try_each_alone(&mut self, ranges: &[Interval]) -> Open {
        for k in 0..self.shadows.len() {
            for &sign in self.signs(k) {
                let shadow = &self.shadows[k];
                let most: f64 = (0..shadow.terms.len()).map(|t| shadow.supremum(t, sign, ranges)).sum();
                let is_strict = self.node.hypotheses[k].relation == Relation::Positive;
                if most < 0.0 || is_strict && most <= 1e-13 * size(&shadow.body) {
                    self.try_alone(k, sign)?;
                }
            }
        }
        Ok(())
    }

    /// Proves narrower ranges, by cutting off the parts on which a hypothesis is negative; if `is_lazy`,
    /// only the ends that are missing. Returns whether it found any.
    pub fn tighten(&mut self, is_lazy: bool) -> Open<bool> {
        let (mut ranges, start) = (self.ranges(), self.steps.len());
        for _ in 0..ROUNDS {
            self.try_each_alone(&ranges)?;
            let before = self.steps.len();
            for k in self.constraints().collect::<Vec<_>>() {
                self.poll()?;
                self.work += 1e-6 * self.shadows[k].terms.len() as f64;
                for &sign in self.signs(k) {
                    self.tighten_by(k, sign, is_lazy, &mut ranges)?;
                }
            }
            if self.steps.len() == before {
                break;
            }
        }
        Ok(self.steps.len() > start)
    }

    fn tighten_by(&mut self, k: usize, sign: f64, is_lazy: bool, ranges: &mut [Interval]) -> Open {
        let shadow = &self.shadows[k];
        let suprema: Vec<f64> = (0..shadow.terms.len()).map(|t| shadow.supremum(t, sign, ranges)).collect();
        let (finite, infinite) = (
            suprema.iter().filter(|s| s.is_finite()).sum::<f64>(),
            suprema.iter().filter(|s| !s.is_finite()).count(),
        );
        for i in shadow.occurrences.keys().copied().collect::<Vec<_>>() {
            for direction in [1.0, -1.0] {
                let (shadow, whole) = (&self.shadows[k], ranges[i]);
                let own = &shadow.occurrences[&i];
                let is_blocked = own.iter().filter(|&&t| !suprema[t].is_finite()).count() < infinite;
                // An equation in one variable fixes it, and a relaxation then has one variable less.
                let is_root = self.signs(k).len() == 2
                    && !self.node.integer[i]
                    && shadow.occurrences.keys().all(|&j| j == i || is_fixed(ranges[j]));
                let fineness = if is_root { 1e-9 } else { 1.0 };
                if is_blocked
                    || is_lazy && !is_root && (if direction > 0.0 { whole.hi } else { whole.lo }).is_finite()
                    || whole.width() < if is_root { 1e-9 } else { 1e-5 } * (1e-3 + whole.mignitude())
                    || whole.is_bounded() && suprema.len() > MOST_TERMS
                {
                    continue;
                }
                let rest = finite - own.iter().map(|&t| suprema[t]).filter(|s| s.is_finite()).sum::<f64>();
                // Seen along `direction`, the part from `end` on is cut off.
                let along = if direction > 0.0 { whole } else { -whole };
                let mut is_refuted = |end: f64| {
                    let part = Interval::new(end.min(along.hi), along.hi);
                    ranges[i] = if direction > 0.0 { part } else { -part };
                    let most = rest + own.iter().map(|&t| shadow.supremum(t, sign, ranges)).sum::<f64>();
                    ranges[i] = whole;
                    most < -1e-12 * (finite.abs() + rest.abs())
                };
                let Some(end) = first_refuted(along, self.node.integer[i], fineness, &mut is_refuted) else {
                    continue;
                };
                let claim = Poly::constant(end) - Poly::variable(i).scale(&Exact::from_int(direction as i64));
                let kind = if self.node.integer[i] { Claim::Integer } else { Claim::Nonnegative };
                if self.take(Step::Split { claim: Text(claim), kind }, &mut |tree| tree.try_alone(k, sign))? {
                    let end = to_floats(&self.node.hypotheses[self.shadows.len() - 1].body).constant_term()
                        * direction;
                    ranges[i] = if direction > 0.0 {
                        Interval::new(whole.lo.min(end), end)
                    } else {
                        Interval::new(end, whole.hi.max(end))
                    };
                }
            }
        }
        Ok(())
    }
}

/// A short number beyond which `range` is refuted, if that is a large part of it. Its error is
/// `fineness` times the usual one.
fn first_refuted(
    range: Interval,
    is_integer: bool,
    fineness: f64,
    is_refuted: &mut dyn FnMut(f64) -> bool,
) -> Option<Exact> {
    let (mut kept, mut refuted) = (range.lo.max(-FAR), range.hi.min(FAR));
    if range.is_bounded() {
        refuted -= if is_integer { 0.0 } else { LEAST_CUT * range.width() };
    } else if range.hi.is_finite() {
        refuted -= 1.0 + LEAST_CUT * refuted.abs();
    }
    if !is_refuted(refuted) {
        return None;
    }
    let precision = |refuted: f64| match is_integer {
        true => 0.25,
        false if fineness < 1.0 => 0.01 * fineness * refuted.abs().max(1e-3),
        false if range.lo.is_finite() => 0.01 * (refuted - range.lo).max(1e-5 * (1e-3 + range.lo.abs())),
        false => 0.01 * refuted.abs().max(1e-3),
    };
    while refuted - kept > precision(refuted) {
        let middle = (0.5 * (kept.asinh() + refuted.asinh())).sinh();
        let middle = if kept < middle && middle < refuted { middle } else { break };
        *(if is_refuted(middle) { &mut refuted } else { &mut kept }) = middle;
    }
    if is_integer {
        let first = if is_refuted(kept.ceil()) { kept.ceil() } else { refuted.ceil() };
        return (first <= range.hi).then(|| decimal(first - 1.0, 0.0));
    }
    let end = decimal(refuted + precision(refuted), precision(refuted));
    (to_float(&end) < range.hi).then_some(end)
}
