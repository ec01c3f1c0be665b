//! A model without a quantifier is one question to the global subsolver.

use itertools::Itertools;

use crate::base::context::Context;
use crate::base::outcome::Guarantee;
use crate::base::settings::Method;
use crate::global::{self, Belief, Enclosure, Query};
use crate::model::answer::{Answer, Incumbent};
use crate::model::problem::Derivation;
use crate::model::{Expr, Model};
use crate::{Error, Result};

pub(super) fn solve(model: &Model, context: &Context) -> Result<Answer> {
    let mut upper = Derivation::upper_level(model);
    upper.problem.part_alternatives();
    if context.settings.subsolver == crate::Subsolver::Moment {
        crate::moment::check_expansion(&upper.problem)?;
    }
    if context.settings.method == Method::Moment && !global::has_polynomial_form(&upper.problem) {
        return Err(Error::unsuitable(
            "method `moment` needs polynomials, or ratios, roots, `abs`, `min` and `max` of them",
        )
        .with_help("use `--method interval`, or leave the method at `auto`"));
    }
    let query = Query { top_level: true, ..Query::new(context.settings) };
    let solve = || super::symmetric::minimize(&upper.problem, &query, context);
    Ok(answer(&upper, context.through(|| Expr::evaluator(&upper.images), solve)))
}

/// What the `enclosure` of the problem of `upper` says about its model.
pub(super) fn answer(upper: &Derivation, enclosure: Enclosure) -> Answer {
    let incumbent = enclosure.best().map(|best| Incumbent {
        point: upper.point(&best.x),
        value: best.value,
        guarantee: Guarantee::Rigorous,
        worst_cases: Vec::new(),
    });
    let model = upper.model;
    let remark = |belief: &Belief| {
        let limited =
            model.reported().into_iter().zip(&belief.ranges).filter(|(_, range)| range.is_bounded());
        let ranges = limited
            .map(|(i, range)| format!("{} in [{}, {}]", model.variables[i].name, range.lo, range.hi))
            .join(", ");
        format!(
            "the bound {} is proved for {ranges}; further out, rounding leaves it open",
            model.sign() * belief.bound
        )
    };
    let ceiling = enclosure.upper() + global::tie(enclosure.upper());
    Answer {
        notes: enclosure.belief.iter().filter(|_| enclosure.stopped_by.is_some()).map(remark).collect(),
        bound: enclosure.lower,
        guarantee: enclosure.guarantee,
        incumbent,
        unbounded: enclosure.unbounded,
        stopped_by: enclosure.stopped_by,
        iterations: 1,
        minimizers: enclosure.minimizers.iter().map(|x| upper.point(x)).collect(),
        ties: enclosure
            .points
            .iter()
            .filter(|point| point.value <= ceiling)
            .map(|point| upper.point(&point.x))
            .collect(),
        ..Answer::default()
    }
}
