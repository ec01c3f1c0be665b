//! The search for a refutation: narrow the box, relax, and where that falls short take a cut, raise the
//! order or split.
//!
//! A higher order and splitting at the present one compete: splitting gets a share of the work that the
//! higher order would take, and is undone if that is not enough.

use rustc_hash::FxHashSet;

use super::cuts::{CLEARLY_VIOLATED, VIOLATED};
use super::frame::{DIRECT, Framed, LOWEST, Level};
use super::leaf::Spread;
use super::numbers::decimal;
use super::tree::{End, Open, Tree};
use crate::algebra::interval::Interval;
use crate::certificate::check::{Claim, Poly, Step, Text};

/// A relaxation of fewer estimated seconds is tried before any split; without a box, splits help less.
const CHEAP: f64 = 3e-3;
const CHEAP_WITHOUT_BOX: f64 = 0.2;

/// Constant multipliers are not tried before a relaxation of fewer estimated seconds.
const TRIFLING: f64 = 4e-4;

/// The estimated seconds to frame one term of a hypothesis, in exact arithmetic.
const FRAMING: f64 = 5e-6;

/// A level that leaves this fraction of the shortfall has gained little.
const STAGNANT: f64 = 0.7;

/// In so few variables, splitting is cheap enough to be given this many estimated seconds at once.
const FEW_VARIABLES: usize = 4;
const SPLITTING_FEW: f64 = 0.3;

/// The accuracy of the moments of a relaxation that was ended early.
const ROUGHLY: f64 = 1e-3;

/// The highest level that is tried before any split, and the highest of all.
const EAGER_LEVEL: Level = 6;
const TOP_LEVEL: Level = 14;

/// The most relaxations in one proof that fail by their rounding errors alone. Splitting off a box helps
/// soon or never.
const MOST_INEXACT: usize = 16;

/// The most steps inside one another, which bounds the recursion.
const MOST_DEPTH: usize = 150;

/// The limits of one attempt.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The value of [`Tree::work`] at which it is given up.
    pub until: f64,
    /// The level at which it splits; `None` if it may choose.
    level: Option<Level>,
    depth: usize,
}

impl Effort {
    pub fn until(until: f64) -> Self {
        Self { until, level: None, depth: 0 }
    }

    /// A new attempt within this one, which ends at `until` at the latest.
    pub fn at_most(self, until: f64) -> Self {
        Self::until(self.until.min(until))
    }
}

impl Tree<'_> {
    /// Closes the case, or tells why not. It never returns `Ok`.
    pub fn refute(&mut self, mut effort: Effort) -> Open {
        effort.depth += 1;
        self.try_evident()?;
        // Lemmas on ranges lengthen a proof, so a first, cheap relaxation may do without them.
        let (mut level, mut is_lazy, mut is_enclosed) = (DIRECT, effort.depth == 1, effort.depth > 1);
        let mut gainful = None;
        loop {
            self.poll()?;
            if self.work > effort.until || effort.depth > MOST_DEPTH {
                return Err(End::Spent);
            }
            if level == DIRECT && self.split_complementary(effort)? {
                continue;
            }
            self.tighten(is_lazy)?;
            if level == DIRECT && self.bound_quotients(effort)? {
                self.tighten(false)?;
            }
            let mut framed = self.framed(true)?;
            self.work += FRAMING * framed.term_count() as f64;
            let may_rise = level == DIRECT && effort.level != Some(DIRECT) && framed.degree() > 1;
            if may_rise && self.cost(&framed, LOWEST) < TRIFLING {
                level = LOWEST;
            }
            if let Some(fixed) = effort.level.filter(|&fixed| {
                level < fixed
                    && framed.degree() > 1
                    && self.cost(&framed, fixed) < CHEAP + 6.0 * self.cost(&framed, level)
            }) {
                level = fixed;
            }
            let spread = self.relax(&framed, level)?.ok_or(End::Spent)?;
            if !framed.is_bounded && !spread.is_weak {
                // Measured from zero, the terms may be few enough for Gram matrices of full rank.
                if self.centre.iter().any(|&x| x.abs() > 1e-6) {
                    self.relax(&self.framed(false)?, level)?;
                }
                self.inexact += 1;
                if self.inexact > MOST_INEXACT {
                    return Err(End::Inexact);
                }
            }
            if std::mem::take(&mut is_lazy) && self.tighten(false)? {
                if level == DIRECT || !framed.is_bounded {
                    continue;
                }
                framed = self.framed(true)?;
            }
            if self.take_missing_cut(&framed, &spread, level, effort)? {
                gainful = None;
                continue;
            }
            if !framed.is_bounded
                && !std::mem::replace(&mut is_enclosed, true)
                && self.enclose(&framed.variables)?
            {
                continue;
            }
            match effort.level {
                Some(fixed) if level < fixed => level = if level < LOWEST { LOWEST } else { fixed },
                Some(_) => {
                    self.split(&framed, &spread, effort)?;
                    (level, effort.depth) = (DIRECT, effort.depth + 1);
                }
                None => level = self.raise_or_split(&framed, &spread, level, &mut gainful, effort)?,
            }
        }
    }

    /// Adds `claim` to the hypotheses if a search refutes its denial. That search has no block, not the old
    /// goal, and only the hypotheses on the given `variables`.
    pub fn lemma(
        &mut self,
        claim: Poly,
        kind: Claim,
        variables: Option<&[usize]>,
        effort: Effort,
    ) -> Open<bool> {
        let is_foreign = |k: &usize| {
            variables.is_some_and(|own| self.shadows[*k].occurrences.keys().any(|i| !own.contains(i)))
        };
        let hidden: FxHashSet<usize> = (0..self.shadows.len())
            .filter(is_foreign)
            .chain(self.goal)
            .chain(self.hidden.iter().copied())
            .collect();
        self.take(Step::Split { claim: Text(claim), kind }, &mut |tree| {
            let (goal, blocks) =
                (tree.goal.replace(tree.shadows.len() - 1), std::mem::take(&mut tree.blocks));
            let hidden = std::mem::replace(&mut tree.hidden, hidden.clone());
            let end = tree.refute(effort);
            (tree.goal, tree.blocks, tree.hidden) = (goal, blocks, hidden);
            end.or_else(|end| if matches!(end, End::Closed | End::Stopped(_)) { Err(end) } else { Ok(()) })
        })
    }

    /// Excludes a point that the hypotheses still allow, if it finds one.
    fn take_missing_cut(
        &mut self,
        framed: &Framed,
        spread: &Spread,
        level: Level,
        effort: Effort,
    ) -> Open<bool> {
        // Without a block a counterexample could only end the search, and one look for it is enough.
        if self.blocks.is_empty() && (effort.depth > 1 || level != LOWEST) {
            return Ok(false);
        }
        let refute = &mut |tree: &mut Self| tree.refute(effort);
        if let Some(x) = self.counterexample(framed, spread) {
            return if self.exclude(&x, VIOLATED, refute)? { Ok(true) } else { Err(End::Counterexample) };
        }
        // Local solves fail on degenerate equations, such as those of optimality conditions.
        if !self.blocks.is_empty()
            && self.allows(&spread.mean, ROUGHLY)
            && self.exclude(&spread.mean, CLEARLY_VIOLATED, refute)?
        {
            return Ok(true);
        }
        let limit = effort.level.is_none().then(|| self.limit_point(framed, spread)).flatten();
        limit.map_or(Ok(false), |x| self.exclude(&x, VIOLATED, refute))
    }

    /// Returns the next level, unless splitting closes the case for less than that would cost.
    /// `gainful` is the last level that gained much, with its shortfall.
    fn raise_or_split(
        &mut self,
        framed: &Framed,
        spread: &Spread,
        level: Level,
        gainful: &mut Option<(Level, f64)>,
        effort: Effort,
    ) -> Open<Level> {
        let next = framed.next(level);
        let cost = if next > TOP_LEVEL { f64::INFINITY } else { self.cost(framed, next) };
        // Where a higher order has gained little, so will the next, and splitting can use a lower one.
        let stagnant = gainful.filter(|&(_, last)| {
            framed.is_bounded && spread.shortfall.is_some_and(|now| now > STAGNANT * last)
        });
        *gainful = stagnant.or(spread.shortfall.map(|shortfall| (level, shortfall)));
        let stagnant = stagnant
            .map(|(earlier, _)| earlier)
            .filter(|&earlier| framed.order(earlier) < framed.order(level));
        let is_mixed_integer_linear = framed.degree() == 1
            && framed.is_bounded
            && framed.variables.iter().any(|&i| self.node.integer[i]);
        let is_cheap = cost < if framed.is_bounded { CHEAP } else { CHEAP_WITHOUT_BOX };
        let allowed = match level {
            DIRECT if is_mixed_integer_linear => cost.max(50.0 * CHEAP),
            _ if stagnant.is_some() && framed.variables.len() <= FEW_VARIABLES => {
                SPLITTING_FEW.max(8.0 * cost)
            }
            _ if stagnant.is_some() => 8.0 * cost.max(CHEAP),
            _ if next <= EAGER_LEVEL && is_cheap => return Ok(next),
            DIRECT if cost.is_finite() && !framed.is_bounded => return Ok(next),
            DIRECT => 0.2 * cost,
            // Splitting converges well on quadratic problems, whose next level is a large step.
            _ if next <= EAGER_LEVEL && framed.order(next) == 1 => 2.0 * cost,
            _ if next <= EAGER_LEVEL && !framed.has_long_linear_equation() => 0.5 * cost,
            // Elimination fills in the matrices, which makes them dearer than estimated.
            _ if next <= EAGER_LEVEL => 3.0 * cost,
            // Each failed attempt doubles the next, also where the relaxations themselves stay cheap.
            _ => cost.max(CHEAP * 2f64.powi((level - LOWEST) as i32)),
        };
        let lower = stagnant.filter(|_| cost.is_finite()).unwrap_or(level);
        let attempt = Effort { until: effort.until.min(self.work + allowed), level: Some(lower), ..effort };
        let before = self.checkpoint();
        match self.split(framed, spread, attempt).and_then(|()| self.refute(attempt)) {
            Err(End::Spent) if cost.is_finite() => self.undo(before),
            other => other?,
        }
        if stagnant.is_some() {
            *gainful = None;
        }
        Ok(next)
    }

    /// Splits where the moments are spread the most, closes one side and moves into the other.
    fn split(&mut self, framed: &Framed, spread: &Spread, effort: Effort) -> Open {
        let (ranges, influence) = (self.ranges(), framed.influence());
        let score = |&i: &usize| match ranges[i] {
            _ if self.node.integer[i] && (spread.mean[i] - spread.mean[i].round()).abs() > 0.01 => {
                2e3 + (spread.mean[i] - spread.mean[i].round()).abs()
            }
            range if !range.is_bounded() => {
                1e3 + 1.0 / (1.0 + range.mignitude()) - f64::from(range != Interval::ENTIRE)
            }
            range => (0.05 + spread.deviation[i] / range.width()) * influence[i].sqrt(),
        };
        let &i = framed.variables.iter().max_by(|a, b| score(a).total_cmp(&score(b))).ok_or(End::Spent)?;
        let (Interval { lo, hi }, mean) = (ranges[i], spread.mean[i]);
        let near = self.centre.get(i).copied().unwrap_or(0.0);
        let (at, precision) = match (lo.is_finite(), hi.is_finite()) {
            (true, true) => (mean.clamp(lo + 0.25 * (hi - lo), hi - 0.25 * (hi - lo)), 0.04 * (hi - lo)),
            (true, false) => (lo.max(near) + 2.0 * (1.0 + (lo - near).abs()), 0.5),
            (false, true) => (hi.min(near) - 2.0 * (1.0 + (hi - near).abs()), 0.5),
            (false, false) => (near - 2.0 * (1.0 + near.abs()), 0.5),
        };
        let (at, kind) = match self.node.integer[i] {
            true if ranges[i].is_bounded() => {
                (decimal((mean + 1e-9).ceil().min(hi.floor()).max(lo.floor() + 1.0), 0.0), Claim::Integer)
            }
            true => (decimal(at.round(), 0.0), Claim::Integer),
            false => (decimal(at, precision), Claim::Nonnegative),
        };
        let step = Step::Split { claim: Text(Poly::variable(i) - Poly::constant(at)), kind };
        if self.take(step, &mut |tree| tree.refute(effort))? { Ok(()) } else { Err(End::Spent) }
    }
}
