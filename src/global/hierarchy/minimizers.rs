//! The list of all global minimizers, from a flat truncation on a region that contains them all.
//!
//! An interior-point method returns moments of the largest rank among the optimal ones, so every
//! minimizer is an atom. Ranks are numerical, hence the list is given only if each atom is
//! confirmed by a local solve and no known point contradicts it.

use itertools::Itertools;

use super::Lifted;
use super::attempt::{Attempt, Kind, Program};
use super::chart::Chart;
use super::region::Region;
use super::relax::{Finding, Wish, relax};
use crate::engines::nlp::Candidate;
use crate::global::state::State;
use crate::moment::Moments;

/// How far, relatively, a local solve may move an atom.
const ATOM_ACCURACY: f64 = 2e-2;

/// The orders beyond the lowest at which a flat truncation is sought.
const EXTRA_ORDERS: u32 = 4;

/// The work that may be spent once the moments show several minimizers, in estimated seconds.
const SEVERAL_SECONDS: f64 = 3e-3;

/// A variance above this, on [-1, 1], is more than the SDP solver's inaccuracy.
const SPREAD: f64 = 1e-4;

/// Lists the minimizers if that takes at most `effort`, and tightens the bound on the way.
pub(super) fn list(lifted: &Lifted, state: &mut State, effort: f64) -> Option<()> {
    let (best, before) = (state.enclosure.best()?.clone(), state.enclosure.effort);
    let mut limit = before + effort;
    // The best point may be slightly infeasible, so the ranges that its value gave could miss a minimizer.
    let mut region = Region::whole(lifted.problem.clone(), state.nlp);
    let ceiling = best.value + state.query.gap_at(best.value);
    region.tighten(ceiling)?;
    let mut chart = Chart::new(lifted, &region, Some(&best.x))?;
    let lowest = state.context.settings.order.unwrap_or(0).max(chart.lowest_order());
    if chart.is_unbounded() {
        // Without a box, a far minimizer can hide behind the solver's residual.
        let finding = solve(state, &chart, Attempt { order: lowest, kind: Kind::Coercive }, limit)?;
        chart.confine(&mut region, &finding.ranges);
        region.tighten(ceiling)?;
        chart = Chart::new(lifted, &region, None).filter(|chart| !chart.is_unbounded())?;
    }
    for order in lowest..=lowest + state.context.settings.order.map_or(EXTRA_ORDERS, |_| 0) {
        let finding = solve(state, &chart, Attempt { order, kind: Kind::Plain }, limit)?;
        state.raise(finding.bound);
        let Some(moments) = finding.moments.filter(|_| !finding.is_weak) else { continue };
        if let Some(minimizers) = confirmed(state, &chart, &moments) {
            state.enclosure.minimizers = minimizers;
            break;
        }
        if chart.variables().any(|(i, _)| moments.covariance(i, i) > SPREAD) {
            limit = limit.max(before + SEVERAL_SECONDS);
        }
    }
    Some(())
}

/// The relaxation of `attempt`, unless it would take the effort past `limit`.
fn solve(state: &mut State, chart: &Chart, attempt: Attempt, limit: f64) -> Option<Finding> {
    Program::new(chart, attempt).planned(|plan| {
        let backend = state.context.settings.sdp;
        let fits = state.enclosure.effort + plan.size.seconds(backend) <= limit;
        (fits && plan.check().is_ok() && state.context.has_room(plan.size.bytes(backend))).then_some(())?;
        let wish = if attempt.kind == Kind::Plain { Wish::Moments } else { Wish::Ranges };
        relax(state, chart, plan, attempt.kind, wish)
    })
}

fn confirmed(state: &mut State, chart: &Chart, moments: &Moments) -> Option<Vec<Vec<f64>>> {
    let covered = moments.cliques().iter().flatten().unique().count();
    let atoms = moments.atoms().filter(|_| covered == chart.variables().count())?;
    let is_near =
        |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() <= ATOM_ACCURACY * (1.0 + a.abs()));
    let mut found: Vec<Candidate> = Vec::new();
    for atom in atoms {
        let x = &chart.point(&atom)[..state.ranges.len()];
        let polished = state.polish(x).filter(|polished| is_near(&polished.x, x))?;
        found.extend((!found.iter().any(|known| known.is_near(&polished))).then_some(polished));
    }
    let upper = state.enclosure.upper();
    let is_tied = |point: &Candidate| point.value <= upper + crate::global::tie(upper);
    found.retain(is_tied);
    let mut known = state.enclosure.points.iter().filter(|point| is_tied(point));
    let is_complete = known.all(|point| found.iter().any(|listed| is_near(&listed.x, &point.x)));
    // Between two atoms in one flat valley, the objective does not rise.
    let is_valley = |(a, b): (&Candidate, &Candidate)| {
        let between: Vec<f64> = a.x.iter().zip(&b.x).map(|(a, b)| 0.618 * a + 0.382 * b).collect();
        state.nlp.check(&between, state.query.feasibility).is_some_and(|point| is_tied(&point))
    };
    let rounded =
        |point: &Candidate| point.x.iter().map(|x| (x / ATOM_ACCURACY.powi(3)).round() as i64).collect_vec();
    found.sort_by_cached_key(rounded);
    (is_complete && !found.iter().tuple_windows().any(is_valley))
        .then(|| found.into_iter().map(|point| point.x).collect())
}
