//! The margin of each quantified constraint at a point, sampled over a parameter of one or two dimensions.

use itertools::Itertools;

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Outcome;
use crate::engines::nlp::Nlp;
use crate::methods::cuts::Program;
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::{Constraint, Exists, Expr, Model, Relation, Set};

/// The samples along an axis, in one and in two dimensions: for a formula, and for an `exists`,
/// which takes local solves at each.
const FINE: [usize; 2] = [601, 49];
const COARSE: [usize; 2] = [101, 17];

/// The sampled starts of a local solve, which looks for an end of a set or for the best recourse.
const STARTS: usize = 3;
const TOLERANCE: f64 = 1e-6;

/// A set that reaches farther than this is taken to have no end.
const FAR: f64 = 1e9;

/// One coordinate of the parameter.
pub(super) struct Axis {
    pub name: String,
    pub integer: bool,
    /// The sampled values, evenly spaced, and their distance.
    pub values: Vec<f64>,
    pub step: f64,
}

/// The picture of one constraint.
pub(super) struct Margins {
    pub label: String,
    pub axes: Vec<Axis>,
    /// Each sampled parameter with its margin, which is NaN outside the set.
    pub samples: Vec<(Vec<f64>, f64)>,
    /// The worst parameter that the solve reported, with its margin.
    pub worst: Option<(Vec<f64>, f64)>,
}

/// What is asked of each parameter.
enum Demand<'m> {
    Holds(&'m Constraint),
    Answered(&'m Exists),
}

/// The first `most` constraints that can be drawn in time, and the number of all that can.
pub(super) fn sample(
    model: &Model,
    outcome: &Outcome,
    most: usize,
    context: &Context,
) -> (Vec<Margins>, usize) {
    let (Some(point), Some(objective)) = (&outcome.point, outcome.objective) else { return (Vec::new(), 0) };
    let program = Program::new(model);
    let level = program.level.map(|_| model.sign() * objective);
    let point = program.point(&point.iter().map(|(_, value)| value).chain(level).collect_vec());
    let mut drawable = Vec::new();
    for (block, forall) in program.model.foralls.iter().enumerate() {
        if matches!(forall.set.variables.len(), 1 | 2) {
            let rows = forall.body.iter().enumerate();
            drawable.extend(rows.map(|(k, row)| (program.label(block, k), &forall.set, Demand::Holds(row))));
            drawable.extend(forall.exists.iter().map(|exists| {
                let label = exists.label.clone().or_else(|| forall.label.clone());
                (
                    label.unwrap_or_else(|| format!("forall {}", block + 1)),
                    &forall.set,
                    Demand::Answered(exists),
                )
            }));
        }
    }
    let count = drawable.len();
    let scene = Scene { model: &program.model, point, outcome, context };
    let pictures =
        drawable.into_iter().take(most).map_while(|(label, set, demand)| scene.margins(label, set, &demand));
    (pictures.collect(), count)
}

struct Scene<'a> {
    model: &'a Model,
    point: Vec<f64>,
    outcome: &'a Outcome,
    context: &'a Context<'a>,
}

impl Scene<'_> {
    fn margins(&self, label: String, set: &Set, demand: &Demand) -> Option<Margins> {
        let names = set.variables.iter().map(|&i| &self.model.variables[i].name).collect_vec();
        let cases = self.outcome.worst_cases.iter().filter(|case| case.label == label);
        let worst = cases.into_iter().find_map(|case| {
            let u =
                names.iter().map(|name| case.parameter.as_ref()?.get(name)).collect::<Option<Vec<_>>>()?;
            Some((u, case.margin)).filter(|_| case.margin.is_finite())
        });
        let mut lower = Derivation::at(self.model, &self.point);
        lower.enter(set);
        lower.problem.starts.extend(worst.iter().map(|(u, _)| u.clone()));
        let side = if matches!(demand, Demand::Holds(_)) { FINE } else { COARSE }[names.len() - 1];
        let axis = |(j, name): (usize, &&String)| {
            let integer = lower.problem.domains[j].integer;
            let (low, high) = self.window(&lower.problem, j, worst.as_ref().map_or(0.0, |(u, _)| u[j]));
            let step = (high - low) / (side - 1) as f64;
            let (low, step) = if integer { (low.round(), step.ceil().max(1.0)) } else { (low, step) };
            let values = (0..side).map(|k| low + step * k as f64).filter(|&u| u <= high + step / 2.0);
            Axis {
                name: name.to_string(),
                integer,
                values: values.map(|u| u.min(high)).dedup().collect(),
                step,
            }
        };
        let axes = names.iter().enumerate().map(axis).collect_vec();
        let grid = axes.iter().map(|axis| axis.values.iter().copied()).multi_cartesian_product();
        let mut point = self.point.clone();
        let sample = |u: Vec<f64>| {
            set.variables.iter().zip(&u).for_each(|(&i, &value)| point[i] = value);
            let margin = match demand {
                _ if !is_inside(&lower.problem, &axes, &u) => f64::NAN,
                Demand::Holds(row) => row.sides().map(|side| side.value(&point)).fold(f64::NAN, f64::min),
                Demand::Answered(exists) => self.best_recourse(exists, &point),
            };
            self.context.stop().is_none().then_some((u, margin))
        };
        let samples = grid.map(sample).collect::<Option<_>>()?;
        Some(Margins { label, axes, samples, worst })
    }

    /// How far the set reaches in coordinate `j`, as local solves find; some way past `centre` where it has no end.
    fn window(&self, set: &Problem, j: usize, centre: f64) -> (f64, f64) {
        let range = set.domains[j].range;
        let end = |given: f64, sign: i32| {
            let extreme = || Nlp::new(&Problem { objective: Expr::var(j) * sign, ..set.clone() });
            let is_shaped = !set.constraints.is_empty() && !set.domains[j].integer;
            let found = is_shaped.then(|| extreme().multistart(STARTS, 0, TOLERANCE, self.context));
            let ends = found.iter().flat_map(|found| found.first()).map(|best| best.x[j]).chain([given]);
            let beyond = range.clamp(centre) - f64::from(sign) * 5.0 * centre.abs().max(1.0);
            ends.into_iter().find(|end| end.abs() < FAR.max(10.0 * centre.abs())).unwrap_or(beyond)
        };
        let (low, high) = (end(range.lo, 1), end(range.hi, -1));
        (low.min(high), high.max(low))
    }

    /// The largest margin with which local solves can satisfy `exists` at `point`.
    fn best_recourse(&self, exists: &Exists, point: &[f64]) -> f64 {
        let mut inner = Derivation::at(self.model, point);
        inner.enter(&exists.set);
        let margin = inner.problem.variable(Domain::real(Interval::new(f64::NEG_INFINITY, FAR)));
        for row in inner.constraints(&exists.body) {
            let spare = if row.relation == Relation::Zero { 0.into() } else { margin.clone() };
            inner.problem.constraints.push(Constraint::new(row.body - spare, row.relation));
        }
        let nlp = Nlp::new(&Problem { objective: -margin, ..inner.problem });
        let found = nlp.multistart(STARTS, 0, TOLERANCE, self.context);
        found
            .first()
            .map_or(f64::NAN, |best| (-best.value).min(if best.value > -FAR / 2.0 { FAR } else { 0.0 }))
    }
}

/// Whether `u` lies in `set`. No sample meets an equation, so there its cell must.
fn is_inside(set: &Problem, axes: &[Axis], u: &[f64]) -> bool {
    let reach = |axis: &Axis| if axis.integer { 0.0 } else { axis.step / 2.0 };
    let cell =
        axes.iter().zip(u).map(|(axis, &u)| Interval::new(u - reach(axis), u + reach(axis))).collect_vec();
    set.domains.iter().zip(u).all(|(domain, &u)| domain.range.contains(u))
        && set.constraints.iter().all(|row| match row.relation {
            Relation::Zero => row.body.range(&cell).contains(0.0),
            _ => row.body.value(u) >= -TOLERANCE,
        })
}
