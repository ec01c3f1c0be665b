//! Where to split a region: on what the moments violate most.
//!
//! A disjunction or an integer comes first. Otherwise the moments differ from those of their mean
//! point, and the variable that is most to blame for that is cut.

use super::Lifted;
use super::chart::Chart;
use super::region::Region;
use crate::algebra::interval::Interval;
use crate::algebra::poly::Polynomial;
use crate::model::{Constraint, Relation};
use crate::moment::{Enclosed, Moments};

/// A violation below this, in a relaxation's mean point, is the SDP solver's inaccuracy.
const INACCURACY: f64 = 1e-6;

/// A cut stays this far inside [-1, 1], so that both parts shrink.
const FARTHEST_CUT: f64 = 0.6;

/// Where the range [0, ∞) of a `u` is cut: beyond the best point, which is near 1.
const OUTER_CUT: f64 = 3.0;

/// Regions that together cover `region`; `None` if it cannot be split. Continuous variables are cut
/// only if `may_cut`.
pub(super) fn split(
    lifted: &Lifted,
    region: &Region,
    chart: &Chart,
    moments: Option<&Moments>,
    may_cut: bool,
) -> Option<Vec<Region>> {
    let center = |i| moments.map(|m| m.center(i)).filter(|u| u.is_finite()).unwrap_or(0.0);
    let mut u: Vec<f64> = (0..region.ranges.len()).map(center).collect();
    let x = chart.point(&u);
    // Cuts need not exhaust an unbounded region, so there every case is taken, violated or not.
    let least =
        if chart.is_unbounded() || moments.is_none() || !may_cut { f64::NEG_INFINITY } else { INACCURACY };

    let disjunctions = &region.problem().disjunctions;
    let worst =
        |alternative: &Vec<Constraint>| alternative.iter().map(|c| violation(c, &x)).fold(f64::MIN, f64::max);
    let violations = disjunctions.iter().map(|d| d.0.iter().map(worst).fold(f64::MAX, f64::min));
    if let Some(index) = largest(violations.enumerate(), least) {
        return Some(region.alternatives(index));
    }

    let is_integer = |i: usize| region.problem().domains[i].integer;
    let fractions =
        chart.variables().filter(|&(i, _)| is_integer(i)).map(|(i, _)| (i, (x[i] - x[i].round()).abs()));
    let (i, at) = match largest(fractions, INACCURACY) {
        Some(i) => (i, x[i]),
        None => {
            let blame = moments.map_or_else(|| vec![0.0; u.len()], |moments| blame(chart, moments, &u));
            let allowed = || chart.variables().map(|(i, _)| i).filter(|&i| may_cut || is_integer(i));
            let width = |i: usize| region.ranges[i].width() / lifted.widths[i];
            let free = allowed()
                .filter(|&i| chart.is_free(i))
                .map(|i| (i, 1.0 / (1.0 + nearest_end(region.ranges[i]))));
            let i = largest(free, 0.0)
                .or_else(|| largest(allowed().map(|i| (i, blame[i])), INACCURACY.powi(2)))
                .or_else(|| largest(allowed().map(|i| (i, width(i))), 0.0))?;
            u[i] = match chart.ranges[i]? {
                Interval::UNIT => (0.5 * u[i]).clamp(-FARTHEST_CUT, FARTHEST_CUT),
                Interval::NONNEGATIVE => OUTER_CUT,
                _ => 0.0,
            };
            (i, chart.point(&u)[i])
        }
    };
    let (below, above) = if is_integer(i) {
        let floor = at.floor().min(region.ranges[i].hi - 1.0);
        (floor, floor + 1.0)
    } else {
        (at, at)
    };
    let shrinks = below < region.ranges[i].hi && above > region.ranges[i].lo;
    let parts = [Interval::new(f64::NEG_INFINITY, below), Interval::new(above, f64::INFINITY)];
    shrinks.then(|| parts.map(|part| region.within(i, part)).into())
}

/// The first index with the largest score, if that is above `least`.
fn largest(scores: impl Iterator<Item = (usize, f64)>, least: f64) -> Option<usize> {
    scores.filter(|&(_, score)| score > least).min_by(|a, b| b.1.total_cmp(&a.1)).map(|(index, _)| index)
}

fn violation(constraint: &Constraint, x: &[f64]) -> f64 {
    let value = constraint.body.value(x);
    match constraint.relation {
        Relation::Nonnegative => -value,
        Relation::Positive => 2.0 * INACCURACY - value,
        Relation::Zero => value.abs(),
    }
}

/// By variable, its deviation times the errors `|c| · |L(m) - m(u)|` of the terms that contain it,
/// over the objective and the constraints that the mean `u` violates.
fn blame(chart: &Chart, moments: &Moments, u: &[f64]) -> Vec<f64> {
    let size = |p: &Enclosed| {
        p.terms().filter(|(m, _)| !m.is_one()).fold(f64::MIN_POSITIVE, |most, (_, c)| c.magnitude().max(most))
    };
    let value = |p: &Enclosed| p.terms().map(|(m, c)| c.mid() * m.evaluate(u)).sum::<f64>() / size(p);
    let inequalities = chart.inequalities.iter().filter(|g| value(g) < -INACCURACY);
    let equations = chart.equations.iter().filter(|h| value(h).abs() > INACCURACY);
    let mut blame = vec![0.0; u.len()];
    for p in inequalities.chain(equations).chain([&chart.numerator, &chart.denominator]) {
        let size = size(p);
        for (m, c) in p.terms().filter(|(m, _)| m.degree() > 1) {
            let error = (moments.mean(&Polynomial::term(m.clone(), 1.0)) - m.evaluate(u)).abs();
            m.variables().for_each(|i| blame[i] += c.magnitude() / size * error);
        }
    }
    (0..u.len()).map(|i| blame[i] * moments.covariance(i, i).max(0.0).sqrt()).collect()
}

/// How far out an unbounded range begins; least for one that has no end.
fn nearest_end(range: Interval) -> f64 {
    if range == Interval::ENTIRE { -0.5 } else { range.mignitude() }
}
