//! The next step after an undecided solve, from what stood in its way.

use itertools::Itertools;

use crate::base::context::{Context, Progress};
use crate::base::outcome::{Class, Outcome, Stop};
use crate::model::Model;
use crate::model::problem::{Derivation, Problem};

/// How many variables are named before the rest is counted.
const NAMED: usize = 5;

pub(super) fn advice(model: &Model, outcome: &Outcome, context: &Context) -> Vec<String> {
    let (obstacles, stop) = (context.obstacles().clone(), outcome.stopped_by.unwrap_or(Stop::Numerical));
    let mut steps = Vec::from_iter(ranges(model));
    if model.class() == Class::Gmp && outcome.bound.is_none() && stop == Stop::Numerical {
        steps.push(
            "the problem may be unbounded: limit the mass of each measure, as in `integral(NAME, 1) <= 1`"
                .into(),
        );
    }
    if let Some((order, bytes)) = obstacles.memory.filter(|_| matches!(stop, Stop::Memory | Stop::Order)) {
        let (needed, allowed) = (size(bytes), size(context.memory()));
        steps.push(format!(
            "the relaxation of order {order} needs about {needed}, and {allowed} are allowed: raise `--memory-limit`, \
             or try `--subsolver interval`"
        ));
    }
    if let Some(label) = obstacles.unproved.filter(|_| outcome.point.is_none()) {
        steps.push(format!(
            "`{label}` could be neither proved nor refuted at the best candidate: narrow its set, or raise `--feasibility`"
        ));
    }
    let gap = outcome.objective.zip(outcome.bound).map(|(objective, bound)| gap(objective, bound));
    let accept = gap
        .filter(|gap| *gap < 0.2)
        .map_or(String::new(), |gap| format!(", or accept `--gap {:.1e}`", 1.05 * gap));
    let is_alone = steps.is_empty();
    steps.extend(match stop {
        Stop::Time | Stop::Interrupt => {
            pace(outcome, context.settings.gap, &accept).or_else(|| match outcome.point {
                _ if !is_alone => None,
                None => Some(
                    "no feasible point was found yet: raise `--time-limit`, or give the variables a `start`"
                        .into(),
                ),
                Some(_) => Some(format!("the solve needs longer: raise `--time-limit`{accept}")),
            })
        }
        _ if !is_alone => None,
        Stop::Memory => Some(format!("the search outgrew its memory: raise `--memory-limit`{accept}")),
        Stop::Order => Some(format!(
            "the relaxations did not close the gap: raise `--order` or leave the method at `auto`{accept}"
        )),
        Stop::Iterations => {
            Some(format!("the iterations ran out: raise `--option max-iterations=…`{accept}"))
        }
        Stop::Numerical => Some(format!(
            "rounding errors ended the solve: scale the variables and constraints to sizes near 1{accept}"
        )),
    });
    steps
}

fn gap(objective: f64, bound: f64) -> f64 {
    (objective - bound).abs() / objective.abs().max(1.0)
}

fn size(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", (bytes / 1e6).ceil()) } else { format!("{:.1} GB", bytes / 1e9) }
}

/// The advice to give ranges to the variables that the linear constraints leave without.
fn ranges(model: &Model) -> Option<String> {
    let mut problem = Derivation::upper_level(model).problem;
    problem.constraints.retain(|row| row.body.matrix().is_none());
    let (implied, _) = crate::global::contracted(&Problem { objective: 0.into(), ..problem }, f64::INFINITY)?;
    let reported = model.reported().into_iter().zip(implied).filter(|_| model.class() != Class::Gmp);
    let declared = model.declared_ranges();
    let boxes = model.sets().filter(|set| set.constraints.is_empty()).flat_map(|set| &set.variables);
    let free = reported.chain(boxes.map(|&i| (i, declared[i]))).filter(|(_, range)| !range.is_bounded());
    let names = free.map(|(i, _)| &model.variables[i].name).unique().collect_vec();
    let more = if names.len() > NAMED { format!(" and {} more", names.len() - NAMED) } else { String::new() };
    let (first, listed) = (names.first()?, names.iter().take(NAMED).join("`, `"));
    let verb = if names.len() == 1 { "has" } else { "have" };
    Some(format!(
        "`{listed}`{more} {verb} no finite range, which makes bounds hard: give one, as in `{first} in [-100, 100]`"
    ))
}

/// How fast the gap was closing in the later part of the solve, and what follows from that.
fn pace(outcome: &Outcome, wanted: f64, accept: &str) -> Option<String> {
    let at = |step: &Progress| Some((step.seconds, gap(step.objective?, step.bound?)));
    let (now, last) = (outcome.seconds, gap(outcome.objective?, outcome.bound?));
    let mut steps = outcome.history.iter().filter_map(at);
    let (then, before) = steps.clone().rfind(|step| step.0 <= 0.25 * now).or_else(|| steps.next())?;
    // The gap of a search falls like a power of the time.
    let exponent = (before / last).ln() / (now / then).ln();
    let needed = now * (last / wanted).powf(exponent.recip());
    let course = format!("the gap went from {before:.1e} to {last:.1e} in the last {:.1} s", now - then);
    Some(match exponent > 0.0 && needed < 1e5 {
        true => format!(
            "{course}, and at this rate closes after about {:.0} s: raise `--time-limit`{accept}",
            needed.ceil()
        ),
        false => format!("{course}, which is too slow: narrow the ranges{accept}"),
    })
}
