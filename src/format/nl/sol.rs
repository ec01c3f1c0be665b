//! The `.sol` file, by which a solver answers AMPL or Pyomo.

use itertools::Itertools;

use super::header::Header;
use super::scanner::Scanner;
use crate::base::error::Result;
use crate::base::outcome::{Outcome, Status, Stop};

/// The value of `solve_result_num`, of which AMPL and Pyomo read the hundreds.
fn code(outcome: &Outcome) -> u32 {
    match (outcome.status, outcome.stopped_by) {
        (Status::Optimal, _) => 0,
        (Status::Local, _) => 100,
        (Status::Infeasible, _) => 200,
        (Status::Unbounded, _) => 300,
        (Status::Feasible, _) => 400,
        (Status::Unknown, Some(Stop::Numerical) | None) => 500,
        (Status::Unknown, _) => 470,
    }
}

/// One line that says how the solve ended.
pub(crate) fn message(outcome: &Outcome) -> String {
    let parts = [
        Some(format!("polysip {}: {}", env!("CARGO_PKG_VERSION"), outcome.status)),
        outcome.stopped_by.map(|stop| match (stop, &outcome.point) {
            // JuMP takes the point only if it finds these words.
            (Stop::Time, Some(_)) => "stopped by time limit, feasible solution".into(),
            _ => format!("stopped by {stop}"),
        }),
        outcome.objective.map(|objective| format!("objective {objective:?}")),
        outcome.bound.map(|bound| format!("bound {bound:?}")),
        (!outcome.conflict.is_empty()).then(|| format!("in conflict: {}", outcome.conflict.join(", "))),
    ];
    parts.into_iter().flatten().join("; ")
}

/// What an answer repeats of its `.nl` file.
pub(crate) struct Form(Header);

impl Form {
    pub fn of(problem: &[u8]) -> Result<Self> {
        Header::read(&mut Scanner::new(&super::plain(problem.to_vec())?)).map(Self)
    }

    /// The answer, with a dual value for each constraint or for none.
    pub fn fill(&self, outcome: &Outcome, duals: &[f64]) -> String {
        let header = &self.0;
        let count: usize = header.options.first().and_then(|count| count.parse().ok()).unwrap_or(0);
        let options = header.options.get(1..=count).unwrap_or_default();
        // A second option of 3 announces a tolerance, which goes back after the sizes and counts as two.
        let tolerance =
            options.get(1).filter(|option| *option == "3").and_then(|_| header.options.get(count + 1));
        let values: Vec<String> = outcome
            .point
            .iter()
            .flat_map(|point| point.iter())
            .take(header.variables)
            .map(|(_, x)| format!("{x:?}"))
            .collect();

        let mut lines = vec![message(outcome), String::new()];
        if !options.is_empty() {
            lines.extend([
                "Options".into(),
                (options.len() + 2 * usize::from(tolerance.is_some())).to_string(),
            ]);
            lines.extend_from_slice(options);
            lines.extend(
                [header.constraints, duals.len(), header.variables, values.len()]
                    .map(|size| size.to_string()),
            );
            lines.extend(tolerance.cloned());
        } else if !values.is_empty() && duals.is_empty() {
            // Without the sizes, a reader expects a dual value for every constraint.
            lines.extend(std::iter::repeat_n("0".into(), header.constraints));
        }
        lines.extend(duals.iter().map(|dual| format!("{dual:?}")).chain(values));
        lines.push(format!("objno 0 {}\n", code(outcome)));
        lines.join("\n")
    }
}
