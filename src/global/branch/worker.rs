//! Bounds one region: propagation, monotonicity, the Taylor form, the linear relaxation and
//! moments, in the order of their cost.

use std::sync::{Arc, OnceLock};

use super::history::{History, Move};
use super::lagrangian::exact_bound;
use super::limits::limits;
use super::quadric::Quadrics;
use super::region::Region;
use super::relax::{Relaxation, Rounds};
use super::rule::Rules;
use super::split::{self, Evidence};
use super::taylor::{Slopes, Taylor};
use super::working;
use crate::algebra::interval::Interval;
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::propagate::{Demand, Propagator};
use crate::global::state::State;
use crate::model::tape::Regularity;

/// With fewer variables, a split gains more than products of constraints do.
const FEWEST_MULTIPLIED: usize = 7;

/// Those products are worth their work if they close this part of a region's gap.
const WORTHWHILE: f64 = 0.1;

/// A box that has shrunk by this part in some direction is bounded again before it is split.
const SHRUNK: f64 = 0.3;

/// The weight of an error in a row that holds at the relaxed solution all the same.
const HARMLESS: f64 = 1e-3;

/// A linear program without a bound has lost that to rounding if its value is smaller than this in size.
const MODERATE: f64 = 1e7;

/// What the search knows while a batch of regions is worked on.
pub(crate) struct Shared<'a> {
    pub(in crate::global) state: &'a State<'a>,
    /// The problem that the regions belong to.
    pub nlp: &'a Nlp,
    /// A region whose bound reaches this is finished.
    pub goal: f64,
    /// Points above this may be cut from a region.
    pub ceiling: f64,
    pub incumbent: Option<&'a Candidate>,
    /// The box that the search began with.
    pub root: &'a [Interval],
    pub(super) quadrics: &'a OnceLock<Quadrics>,
    pub(super) rules: &'a Rules,
    pub(super) history: &'a History,
}

impl Shared<'_> {
    pub(super) fn quadrics(&self) -> &Quadrics {
        self.quadrics.get_or_init(|| Quadrics::new(self.nlp))
    }

    /// The demand that the objective be at most the ceiling.
    pub(super) fn below_ceiling(&self) -> Demand {
        Demand::new(self.nlp.objective(), Interval::new(f64::NEG_INFINITY, self.ceiling))
    }

    /// A bound on a region that needs no more work. Whatever was cut from it lay above the ceiling.
    pub fn finished(&self, region: &Region) -> f64 {
        if region.bound >= self.goal { region.bound.min(self.ceiling) } else { self.ceiling }
    }
}

/// What came of a region.
#[derive(Debug, Default)]
pub(super) struct Verdict {
    /// What is left of it.
    pub children: Vec<Region>,
    /// A bound on the rest.
    pub bound: f64,
    /// The checked points that a rule has come upon.
    pub points: Vec<Candidate>,
    /// A start for a local solve.
    pub hint: Option<Vec<f64>>,
    /// The split that made the region, and the bound that it led to.
    pub lesson: Option<(Move, f64)>,
}

/// Tries a costly test less often while it keeps failing.
#[derive(Clone, Copy, Debug, Default)]
struct Backoff {
    failures: usize,
    skipped: usize,
}

impl Backoff {
    fn is_due(&mut self) -> bool {
        self.skipped += 1;
        self.skipped > (self.failures / 6).min(30)
    }

    fn record(&mut self, success: bool) {
        *self = Self { failures: if success { self.failures / 3 } else { self.failures + 1 }, skipped: 0 };
    }
}

/// One thread's workspace.
#[derive(Clone, Debug, Default)]
pub(super) struct Worker {
    pub propagator: Propagator,
    over_box: Slopes,
    at_centre: Slopes,
    pub relaxation: Relaxation,
    expanding: Backoff,
    relaxing: Backoff,
    multiplying: Backoff,
    /// Where the last tightening ran out of time, among the variables that it takes.
    pub tightened: usize,
    /// The work so far, in estimated seconds.
    pub effort: f64,
}

/// Whether some range of `after` is much narrower than it was `before`.
pub(super) fn has_shrunk(before: &[Interval], after: &[Interval]) -> bool {
    let finite_ends =
        |range: &Interval| usize::from(range.lo.is_finite()) + usize::from(range.hi.is_finite());
    before
        .iter()
        .zip(after)
        .any(|(old, new)| new.width() < (1.0 - SHRUNK) * old.width() || finite_ends(new) > finite_ends(old))
}

impl Worker {
    /// Bounds `region` and splits what is left of it. See [`Worker::bound`] for `any_minimizer`.
    pub fn process(&mut self, mut region: Region, shared: &Shared, any_minimizer: bool) -> Verdict {
        let mut evidence = Evidence::default();
        let mut alive = true;
        for pass in 0.. {
            evidence = Evidence { point: evidence.point, points: evidence.points, ..Evidence::default() };
            let shrunk = self.bound(&mut region, shared, &mut evidence, any_minimizer);
            alive = shrunk.is_some();
            // A box that has just become a point cannot be split, and must be judged as it is now.
            let has_had_enough = pass >= 2 || !evidence.blame.is_empty();
            if shrunk != Some(true) || has_had_enough && !region.ranges.iter().all(|range| range.is_point()) {
                break;
            }
        }
        let bound = if alive { region.bound } else { shared.finished(&region) };
        let lesson = region.made_by.take().map(|made| (made, bound));
        let verdict = Verdict {
            bound,
            points: std::mem::take(&mut evidence.points),
            hint: evidence.guess.take().or(evidence.point.clone()),
            lesson,
            children: Vec::new(),
        };
        if !alive {
            return verdict;
        } else if evidence.is_gaining {
            return Verdict { children: vec![region], bound: shared.ceiling, ..verdict };
        }
        if !any_minimizer {
            // A split by curvature keeps only the ends of a range.
            evidence.curvatures.clear();
        }
        match split::split(&region, shared, &evidence, &self.over_box, &self.propagator.values) {
            Some(children) => Verdict { children, bound: shared.ceiling, ..verdict },
            None => verdict,
        }
    }

    /// Raises the bound of `region` and shrinks it, and tells whether that was by much; `None` if it
    /// is finished. Unless `any_minimizer` will do, it keeps every point below the ceiling.
    pub fn bound(
        &mut self,
        region: &mut Region,
        shared: &Shared,
        evidence: &mut Evidence,
        any_minimizer: bool,
    ) -> Option<bool> {
        let (nlp, tape) = (shared.nlp, &shared.nlp.tape);
        self.propagate(region, shared)?;
        let before = region.ranges.clone();
        tape.evaluate(&region.ranges, &mut self.over_box.values);
        let regularity = tape.regularity(&self.over_box.values);
        region.drop_redundant(nlp, &self.over_box.values, &regularity);
        tape.differentiate(&self.over_box.values, &mut self.over_box.gradients);
        self.effort += 5e-7 + 1.5e-8 * (tape.size + tape.gradient_size()) as f64;
        if !self.propagator.values[nlp.objective()].is_bounded() {
            let known = region.demands.len();
            region.demands.extend(limits(
                tape,
                &region.ranges,
                &self.over_box.values,
                &self.over_box.gradients,
            ));
            // Only what must be defined may be limited, and only for this box.
            region.demands.extract_if(known.., |demand| !self.propagator.needed[demand.node]).for_each(drop);
            let limited = known..region.demands.len();
            if !limited.is_empty() {
                self.propagate(region, shared)?;
                region.demands.drain(limited);
            }
        }
        if any_minimizer && self.descend(region, shared, &regularity)? && shared.rules.moments.is_none() {
            evidence.point = Some(region.ranges.iter().map(|range| range.mid()).collect());
            return Some(true);
        }
        let incumbent = shared.incumbent.filter(|best| {
            region.ranges.iter().zip(&best.x).all(|(r, &x)| (*r + Interval::UNIT * 1e-9).contains(x))
        });
        let centre: Vec<f64> = match incumbent {
            Some(best) => region.ranges.iter().zip(&best.x).map(|(range, &x)| range.clamp(x)).collect(),
            None => region.ranges.iter().map(|range| range.mid()).collect(),
        };
        evidence.point = Some(centre.clone());
        let smooth = regularity[nlp.objective()] >= Regularity::Continuous;
        // A large box seldom shrinks in all directions, so its expansion must earn its place.
        let is_promising =
            region.depth == 0 || !nlp.is_large() && (incumbent.is_some() || region.is_unconstrained());
        if smooth
            && (is_promising
                || shared.rules.moments.is_some() && region.is_unconstrained()
                || self.expanding.is_due())
        {
            self.expand(region, shared, &centre, &regularity, evidence)?;
        }
        let kinked = regularity[nlp.objective()] < Regularity::Smooth;
        let wanted = shared.rules.linear
            && (!region.is_unconstrained() || (kinked || centre.len() > 2) && self.relaxing.is_due());
        if wanted && !any_minimizer && region.depth > 0 && region.has_rows_to_spare(tape) {
            self.relax_lazily(region, shared, &centre, evidence)?;
        } else if wanted {
            self.relax(region, &region.demands.clone(), shared, &centre, evidence)?;
        }
        region.ranges.iter().all(|range| !range.is_empty()).then_some(())?;
        if let Some(rule) = &shared.rules.moments {
            self.effort += rule.round(region, shared, evidence);
            Self::raise(region, f64::NEG_INFINITY, shared)?;
        }
        Some(has_shrunk(&before, &region.ranges))
    }

    /// The region's bound becomes at least `bound`; `None` if that finishes it.
    fn raise(region: &mut Region, bound: f64, shared: &Shared) -> Option<()> {
        region.bound = region.bound.max(bound);
        (region.bound < shared.goal).then_some(())
    }

    fn propagate(&mut self, region: &mut Region, shared: &Shared) -> Option<()> {
        let nlp = shared.nlp;
        region.ranges.iter().all(|range| !range.is_empty()).then_some(())?;
        loop {
            region.demands.push(shared.below_ceiling());
            let rounds = if region.depth == 0 {
                10
            } else if region.demands.len() == 1 || !region.working.is_empty() {
                1
            } else {
                4
            };
            let alive = self.propagator.contract(nlp, &region.demands, &mut region.ranges, rounds);
            region.demands.pop();
            self.effort +=
                3e-7 + 1.2e-8 * (std::mem::take(&mut self.propagator.sweeps) * nlp.tape.size) as f64;
            Self::raise(region, alive.then(|| self.propagator.values[nlp.objective()].lo)?, shared)?;
            if !region.decide(nlp, &self.propagator.values)? {
                return Some(());
            }
        }
    }

    /// Moves each variable to the end at which neither the objective nor a constraint is worse, and
    /// tells whether one moved; `None` if the box can hold no minimizer.
    fn descend(&self, region: &mut Region, shared: &Shared, regularity: &[Regularity]) -> Option<bool> {
        let (nlp, n) = (shared.nlp, region.ranges.len());
        let objective = Demand::new(nlp.objective(), Interval::new(f64::NEG_INFINITY, 0.0));
        let rows =
            region.disjunctions.iter().flat_map(|&d| nlp.disjunctions[d].iter().flat_map(Clone::clone));
        let demands =
            region.demands.iter().copied().chain(rows.map(|row| Demand::of_row(nlp, row))).chain([objective]);
        // By variable, whether a step down, and a step up, can do harm.
        let mut harm = vec![[false; 2]; n];
        for demand in demands {
            for (i, slope) in nlp.tape.gradient(&self.over_box.gradients, demand.node) {
                let slope =
                    if regularity[demand.node] >= Regularity::Continuous { slope } else { Interval::ENTIRE };
                let (floor, roof) = (demand.range.lo.is_finite(), demand.range.hi.is_finite());
                harm[i][0] |= floor && slope.hi > 0.0 || roof && slope.lo < 0.0;
                harm[i][1] |= floor && slope.lo < 0.0 || roof && slope.hi > 0.0;
            }
        }
        if split::is_open(region, regularity[nlp.objective()]) {
            // A minimizer is stationary along a variable unless it lies at an end of its domain.
            let is_inner = |i: usize, end: f64| {
                !nlp.domains[i].integer && nlp.domains[i].inner.lo < end && end < nlp.domains[i].inner.hi
            };
            let mut slopes = nlp.tape.gradient(&self.over_box.gradients, nlp.objective());
            if slopes.any(|(i, g)| {
                g.lo > 0.0 && is_inner(i, region.ranges[i].lo)
                    || g.hi < 0.0 && is_inner(i, region.ranges[i].hi)
            }) {
                return None;
            }
        }
        let mut moved = false;
        for (range, harm) in region.ranges.iter_mut().zip(harm).filter(|(range, _)| !range.is_point()) {
            let ends = [range.lo, range.hi].into_iter().zip(harm);
            if let Some((end, _)) = ends.clone().find(|&(end, harms)| !harms && end.is_finite()) {
                (*range, moved) = (Interval::point(end), true);
            }
        }
        Some(moved)
    }

    fn expand(
        &mut self,
        region: &mut Region,
        shared: &Shared,
        centre: &[f64],
        regularity: &[Regularity],
        evidence: &mut Evidence,
    ) -> Option<()> {
        let nlp = shared.nlp;
        let multiplier = |demand: &Demand| {
            let y = *shared.incumbent?.multipliers.get(demand.row?)?;
            let usable = y.is_finite()
                && (y > 0.0 || demand.range.is_point())
                && regularity[demand.node] >= Regularity::Continuous;
            usable.then_some((*demand, y))
        };
        let rows: Vec<(Demand, f64)> = region.demands.iter().filter_map(multiplier).collect();
        if rows.is_empty() && !region.is_unconstrained() && region.depth > 0 {
            return Some(());
        }
        let (tape, objective) = (&nlp.tape, nlp.objective());
        let taylor = Taylor {
            tape,
            objective,
            rows: &rows,
            over_box: &self.over_box,
            centre,
            at_centre: &mut self.at_centre,
        };
        let found = taylor.bound(&mut region.ranges, shared.ceiling);
        self.effort += 1e-6 + found.effort + 2.5e-8 * (tape.gradient_size() + tape.hessian_size()) as f64;
        self.expanding.record(found.bound >= shared.goal);
        if region.is_unconstrained() {
            evidence.point = Some(found.point);
            evidence.curvatures = found.curvatures;
            evidence.is_open = split::is_open(region, regularity[objective]);
            evidence.errors = found.errors;
        }
        Self::raise(region, found.bound, shared)?;
        region.ranges.iter().all(|range| !range.is_empty()).then_some(())
    }

    /// Relaxes a few of the demands, and more while the solution violates others.
    fn relax_lazily(
        &mut self,
        region: &mut Region,
        shared: &Shared,
        centre: &[f64],
        evidence: &mut Evidence,
    ) -> Option<()> {
        let tape = &shared.nlp.tape;
        region.take_violated(tape, centre);
        for _ in 0..working::MOST_ROUNDS {
            self.relax(region, &region.working_rows(tape), shared, centre, evidence)?;
            self.effort += 1e-8 * tape.size as f64;
            let is_empty = region.ranges.iter().any(|range| range.is_empty());
            if is_empty || !region.take_violated(tape, evidence.point.as_deref().unwrap_or(centre)) {
                break;
            }
        }
        Some(())
    }

    fn relax(
        &mut self,
        region: &mut Region,
        demands: &[Demand],
        shared: &Shared,
        centre: &[f64],
        evidence: &mut Evidence,
    ) -> Option<()> {
        let (nlp, tape) = (shared.nlp, &shared.nlp.tape);
        let mut guess = Vec::new();
        tape.evaluate(centre, &mut guess);
        self.propagator.values[..centre.len()].copy_from_slice(&region.ranges);
        self.propagator.needed =
            tape.needed_by(demands.iter().map(|demand| demand.node).chain([nlp.objective()]));
        self.relaxation.build(tape, nlp.objective(), demands, &self.propagator, &guess);
        let multiplies =
            centre.len() >= FEWEST_MULTIPLIED && (region.depth == 0 || self.multiplying.is_due());
        let quadrics = if multiplies { Some(shared.quadrics()) } else { shared.quadrics.get() };
        if let Some(basis) = &region.basis {
            self.relaxation.inherit(tape, basis, quadrics, demands);
        }
        shared.incumbent.into_iter().for_each(|best| self.relaxation.touch(tape, &best.x));
        let rounds = Rounds {
            goal: shared.goal,
            most: if region.depth == 0 { 24 } else { 5 },
            products: quadrics.filter(|_| multiplies).map(|quadrics| (quadrics, demands)),
            halt: &|| shared.state.context.stop().is_some(),
        };
        let bound = self.relaxation.solve(tape, &rounds);
        region.basis = self.relaxation.basis(&bound).map(Arc::new);
        if multiplies && self.relaxation.gain_by_products.is_finite() {
            let (gain, gap) = (self.relaxation.gain_by_products, shared.goal - bound.value);
            self.multiplying
                .record(gain > 0.0 && gain >= WORTHWHILE * gap.min(0.1 * (1.0 + bound.value.abs())));
        }
        self.effort += 1e-6 + self.relaxation.take_effort();
        if region.is_unconstrained() {
            self.relaxing.record(bound.value - region.bound >= 0.5 * (shared.goal - region.bound));
        }
        evidence.is_relaxed = true;
        if bound.value < f64::INFINITY {
            let point: Vec<f64> = (0..centre.len()).map(|i| self.relaxation.value(tape, i)).collect();
            tape.evaluate(&point, &mut guess);
            let violated = demands.iter().filter(|demand| !(demand.distance(&guess) <= 1e-9));
            let matters = tape.needed_by(violated.map(|demand| demand.node).chain([nlp.objective()]));
            (evidence.point, evidence.gaps) = (Some(point), self.relaxation.errors(tape, &bound));
            evidence.gaps.iter_mut().filter(|gap| !matters[gap.node]).for_each(|gap| gap.error *= HARMLESS);
        }
        Self::raise(region, bound.value, shared)?;
        let is_lost =
            bound.value == f64::NEG_INFINITY && self.relaxation.value(tape, nlp.objective()).abs() < MODERATE;
        if region.depth == 0 && is_lost {
            let multipliers = self.relaxation.row_multipliers(&bound, demands);
            Self::raise(
                region,
                exact_bound(nlp, &multipliers, &region.ranges).unwrap_or(bound.value),
                shared,
            )?;
        }
        self.relaxation.reduce(&bound, shared.ceiling, &mut region.ranges);
        self.narrow_sums(region, shared, evidence)
    }
}
