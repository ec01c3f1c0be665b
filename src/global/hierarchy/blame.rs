//! Which variables a relaxation falls short for: those whose moments differ most from the moments of their mean.

use itertools::Itertools;

use super::chart::Chart;
use super::region::Region;
use super::relax::Finding;
use crate::algebra::interval::Interval;
use crate::algebra::poly::Polynomial;
use crate::global::branch::{Evidence, Splits};
use crate::global::state::State;
use crate::moment::{Enclosed, Moments};

/// A violation below this, in a relaxation's mean point, is the SDP solver's inaccuracy.
const INACCURACY: f64 = 1e-6;

/// The part of the largest blame from which a variable gets a higher order.
const MUCH_BLAME: f64 = 0.2;

/// What the tree needs to split a region.
#[derive(Clone)]
pub(super) struct Blame {
    mean: Option<Vec<f64>>,
    by_variable: Vec<f64>,
    splits: Splits,
}

impl Blame {
    /// Where no relaxation has told anything.
    pub fn none(region: &Region, state: &State) -> Self {
        let splits =
            if state.context.settings.order.is_some() { Splits::Discrete } else { Splits::CasesFirst };
        Self { mean: None, by_variable: vec![0.0; region.ranges.len()], splits }
    }

    /// A free variable comes first, the nearer to the origin the sooner. A fractional integer is left to the tree.
    pub fn of(region: &Region, chart: &Chart, finding: Option<&Finding>, state: &State) -> Self {
        let (mut this, n) = (Self::none(region, state), region.ranges.len());
        let moments = finding.and_then(|finding| finding.moments.as_ref());
        let center = |i| moments.map(|m| m.center(i)).filter(|u| u.is_finite()).unwrap_or(0.0);
        let u: Vec<f64> = (0..n).map(center).collect();
        let mean = chart.point(&u);
        if chart.variables().any(|(i, _)| chart.is_free(i)) {
            let nearness = |i: usize| f64::from(chart.is_free(i)) / (1.0 + nearest_end(region.ranges[i]));
            this.by_variable = (0..n).map(nearness).collect();
        } else if let Some(moments) = moments {
            this.by_variable = blame(chart, moments, &u);
        }
        for (i, blame) in this.by_variable.iter_mut().enumerate() {
            let is_fractional =
                region.problem().domains[i].integer && (mean[i] - mean[i].round()).abs() > INACCURACY;
            *blame = if is_fractional || !(*blame > INACCURACY.powi(2)) { 0.0 } else { *blame };
        }
        if this.splits == Splits::CasesFirst && moments.is_some() && !chart.is_unbounded() {
            this.splits = Splits::Any;
        }
        Self { mean: Some(mean).filter(|x| x.iter().all(|x| x.is_finite())), ..this }
    }

    pub fn enter(self, evidence: &mut Evidence) {
        evidence.is_relaxed = self.mean.is_some();
        evidence.point = self.mean.or(evidence.point.take());
        (evidence.blame, evidence.splits) = (self.by_variable, self.splits);
    }
}

/// `known`, and the few other variables that are most to blame for the bound; sorted.
pub(super) fn most_blamed(chart: &Chart, moments: &Moments, known: &[usize]) -> Vec<usize> {
    let u: Vec<f64> = (0..chart.ranges.len()).map(|i| moments.center(i)).collect();
    let mut blame = blame(chart, moments, &u);
    known.iter().for_each(|&i| blame[i] = 0.0);
    let least = MUCH_BLAME * blame.iter().fold(INACCURACY.powi(2), |most, blame| blame.max(most));
    let blamed = (0..u.len()).filter(|&i| blame[i] > least).sorted_by(|&a, &b| blame[b].total_cmp(&blame[a]));
    blamed.take(2 + u.len() / 20).chain(known.iter().copied()).sorted_unstable().collect()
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
