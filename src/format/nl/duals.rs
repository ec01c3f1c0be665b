//! The dual values of a `.sol` file.

use crate::base::context::Context;
use crate::base::outcome::Outcome;
use crate::base::settings::Settings;
use crate::engines::nlp::Nlp;
use crate::format::program::Origins;
use crate::model::Model;
use crate::model::problem::Derivation;

/// For each row, the rate at which the objective changes with its side, integers held fixed.
///
/// These are the multipliers of a local solve from the reported point. There are none if that ends
/// elsewhere or without them: a global optimum need not be a KKT point.
pub(crate) fn duals(
    model: &Model,
    rows: &Origins,
    outcome: &Outcome,
    settings: &Settings,
) -> Option<Vec<f64>> {
    let start: Vec<f64> =
        outcome.point.as_ref().filter(|_| !rows.is_empty())?.iter().map(|(_, x)| x).collect();
    let problem = Derivation::upper_level(model).problem;
    let solution = Nlp::new(&problem).solve(&start, &Context::new(settings));
    // Along a valley, a point within the gap lies as far as its square root from the minimizer.
    let reach = settings.gap.max(1e-6).sqrt();
    let is_near = solution.x.iter().zip(&start).all(|(x, y)| (x - y).abs() <= reach * (1.0 + y.abs()));
    // Ends of ranges that became constraints come first.
    let multipliers = solution.multipliers.get(problem.constraints.len() - model.constraints.len()..)?;
    let dual = |sides: &Vec<(usize, f64)>| {
        let rate: Option<f64> = sides.iter().map(|&(k, sign)| Some(sign * multipliers.get(k)?)).sum();
        rate.map(|rate| model.sign() * rate + 0.0)
            .filter(|dual| dual.is_finite() && solution.converged && is_near)
    };
    rows.iter().map(dual).collect()
}
