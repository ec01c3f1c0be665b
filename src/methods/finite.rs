//! A model without a quantifier is one question to the global subsolver.

use crate::base::context::Context;
use crate::base::outcome::Guarantee;
use crate::base::settings::Method;
use crate::global::{self, Query};
use crate::model::Model;
use crate::model::answer::{Answer, Incumbent};
use crate::model::problem::Derivation;
use crate::{Error, Result};

pub(super) fn solve(model: &Model, context: &Context) -> Result<Answer> {
    let upper = Derivation::upper_level(model);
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
    let enclosure = global::minimize(&upper.problem, &query, context);
    let incumbent = enclosure.best().map(|best| Incumbent {
        point: upper.point(&best.x),
        value: best.value,
        guarantee: Guarantee::Rigorous,
        worst_cases: Vec::new(),
    });
    Ok(Answer {
        bound: enclosure.lower,
        guarantee: enclosure.guarantee,
        incumbent,
        unbounded: enclosure.unbounded,
        stopped_by: enclosure.stopped_by,
        iterations: 1,
        minimizers: enclosure.minimizers.iter().map(|x| upper.point(x)).collect(),
        ..Answer::default()
    })
}
