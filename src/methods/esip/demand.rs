//! One existence constraint, and its scenarios as constraints of a finite problem.

use std::ops::Range;

use itertools::Itertools;

use super::recourse::{LARGEST_MARGIN, Response};
use crate::algebra::interval::Interval;
use crate::base::outcome::WorstCase;
use crate::methods::cuts::Program;
use crate::methods::cuts::tracking::{Track, Tracker};
use crate::model::answer::{Block, Cut};
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::{Alternatives, Constraint, Exists, Expr, Model, Relation};

/// The most values of an integer recourse that are written out as alternatives.
const MOST_CHOICES: f64 = 32.0;

/// An `exists` block with the set of its `forall`.
#[derive(Clone)]
pub(super) struct Demand<'p> {
    model: &'p Model,
    /// Its position among all demands, and that of its `forall`.
    index: usize,
    block: usize,
    pub parameters: Tracker<'p>,
    pub exists: &'p Exists,
    label: String,
}

/// A parameter for which a demand must be met.
#[derive(Clone)]
pub(super) struct Scenario {
    pub demand: usize,
    pub track: Track,
    /// The best recourse at the last decision, as a start for local solves.
    pub z: Vec<f64>,
}

impl<'p> Demand<'p> {
    pub fn all(program: &'p Program) -> Vec<Self> {
        let (model, mut demands) = (&program.model, Vec::new());
        for (block, forall) in model.foralls.iter().enumerate() {
            let name = forall.label.clone().unwrap_or_else(|| format!("forall {}", block + 1));
            let is_alone = forall.exists.len() + forall.body.len() == 1;
            for (k, exists) in forall.exists.iter().enumerate() {
                let numbered = if is_alone { name.clone() } else { format!("{name}, exists {}", k + 1) };
                let label = exists.label.clone().unwrap_or(numbered);
                let parameters = Tracker::new(model, &forall.set, &program.ranges);
                demands.push(Self { model, index: demands.len(), block, parameters, exists, label });
            }
        }
        demands
    }

    /// The scenario through the parameter of `response` at the decision in `point`, along `map`
    /// if there is one.
    pub fn scenario(&self, point: &[f64], response: &Response, map: Option<Vec<Expr>>) -> Scenario {
        let (own, mut point) = (&self.parameters.set.variables, point.to_vec());
        own.iter().zip(&response.y).for_each(|(&i, &y)| point[i] = y);
        let track = if let Some(map) = map {
            let mut guide = self.parameters.images(Expr::var);
            own.iter().zip(map).for_each(|(&i, image)| guide[i] = image);
            self.parameters.along(guide, &point, true)
        } else {
            self.parameters.through(&point, true)
        };
        Scenario { demand: self.index, track, z: response.z.clone() }
    }

    /// The parameter of `scenario` at the decision in `point`.
    pub fn parameter(&self, scenario: &Scenario, point: &[f64]) -> Vec<f64> {
        self.parameters.part(&scenario.track.images).iter().map(|q| q.value(point)).collect()
    }

    /// `scenario` as a hint for a certificate.
    pub fn hint(&self, scenario: &Scenario) -> Cut {
        Cut { block: Block::Forall(self.block), map: self.parameters.part(&scenario.track.images) }
    }

    /// What the user learns of the `worst` response; there is none on an empty set.
    pub fn worst_case(&self, worst: Option<&Response>) -> WorstCase {
        // Equations alone leave no margin to measure.
        let margin = |w: &Response| if w.margin >= LARGEST_MARGIN { 0.0 } else { w.margin + 0.0 };
        WorstCase {
            label: self.label.clone(),
            parameter: worst.map(|w| self.model.named(&self.parameters.set.variables, w.y.iter().copied())),
            margin: worst.map_or(f64::INFINITY, margin),
            recourse: worst.map(|w| self.model.named(&self.exists.set.variables, w.z.iter().copied())),
        }
    }

    /// Adds a copy of the recourse that answers `scenario`, with `margin` on the body's inequalities.
    pub fn impose(&self, scenario: &Scenario, problem: &mut Problem, margin: &Expr) {
        let mut copy = Derivation { problem: std::mem::take(problem), ..Derivation::new(self.model) };
        copy.assign(&self.model.reported(), (0..).map(Expr::var));
        copy.images = scenario.track.images.iter().map(|image| copy.expr(image)).collect();
        let first = copy.problem.constraints.len();
        let own = copy.enter(&self.exists.set);
        for i in own.clone() {
            // An empty range must fail only the alternative to which it belongs.
            if copy.problem.domains[i].range.is_empty() {
                copy.problem.domains[i] = Domain::real(Interval::ZERO);
                copy.problem.constraints.push(Constraint::nonnegative((-1).into()));
            }
        }
        let tightened = |c: Constraint| {
            if c.relation == Relation::Zero { c } else { Constraint::new(c.body - margin, c.relation) }
        };
        let mut answered = copy.problem.constraints.split_off(first);
        answered.extend(copy.constraints(&self.exists.body).into_iter().map(tightened));
        let mut alternatives = choices(answered, own, &scenario.z, &mut copy.problem.domains);
        let exits = scenario.track.exits.iter().map(|exit| copy.constraints(exit));
        alternatives.extend(exits.map(|exit| exit.into_iter().map(tightened).collect()));
        copy.problem.require_any(alternatives);
        *problem = copy.problem;
    }
}

/// `rows`, once for each value of the integers among the variables `own`, if those values are few
/// and enter nonlinearly: a relaxation of `b * x` is far weaker than one of `x` or `0`. The
/// integers then stay at their value in `z`, unused.
fn choices(rows: Vec<Constraint>, own: Range<usize>, z: &[f64], domains: &mut [Domain]) -> Alternatives {
    let integers: Vec<usize> = own.clone().filter(|&i| domains[i].integer).collect();
    let count: f64 = integers.iter().map(|&i| domains[i].range.width().round() + 1.0).product();
    let is_curved = |c: &Constraint| c.body.degree() != Some(1) && c.body.mentions(|i| integers.contains(&i));
    if !(count <= MOST_CHOICES) || !rows.iter().any(is_curved) {
        return vec![rows];
    }
    let values = |&i: &usize| {
        let range = domains[i].range;
        (0..=range.width().round() as i32).map(move |k| Expr::number(range.lo) + k)
    };
    let mut images: Vec<Expr> = (0..domains.len()).map(Expr::var).collect();
    let mut alternatives = Vec::new();
    for choice in integers.iter().map(values).multi_cartesian_product() {
        integers.iter().zip(choice).for_each(|(&i, value)| images[i] = value);
        let chosen =
            rows.iter().map(|c| Constraint::new(c.body.substitute(&images), c.relation)).collect_vec();
        if !chosen.iter().any(|c| c.body.is_constant() && c.truth_on(&[]) == Some(false)) {
            alternatives.push(chosen);
        }
    }
    if alternatives.is_empty() {
        return vec![rows];
    }
    for i in integers {
        domains[i] = Domain::real(Interval::point(z[i - own.start]));
    }
    alternatives
}
