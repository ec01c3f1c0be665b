//! Maps `u = q(x)` through a given point of a set that moves with `x`.
//!
//! A constant map on a constraint that moves leaves the set at once, so its cut excludes almost
//! nothing. A tracking map solves the active constraints for some of the set's variables instead.

use num_integer::Integer;

use super::elimination::{Elimination, expanded};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Rational;
use crate::engines::nlp::Nlp;
use crate::model::problem::Derivation;
use crate::model::{Alternatives, Constraint, Expr, Model, Relation, Set};
use crate::presolve::rewrite::{domain, negations};

/// A constraint with less slack than this counts as active.
pub(crate) const ACTIVE: f64 = 1e-7;

/// A set of a model, prepared for maps into it.
#[derive(Clone)]
pub(crate) struct Tracker<'a> {
    model: &'a Model,
    pub set: &'a Set,
    /// The constraints of the set, with its ranges.
    pub rows: Vec<Constraint>,
    /// An enclosure of each variable of the model.
    ranges: &'a [Interval],
}

/// A map into the space of a set's variables.
#[derive(Clone)]
pub(crate) struct Track {
    /// By variable of the model: the map for those of the set, and themselves for the others.
    pub images: Vec<Expr>,
    /// Where none of these holds, the map is defined and lies in the set.
    pub exits: Alternatives,
}

/// Alternatives that cover the points of `ranges` at which `expr` is undefined.
pub(crate) fn undefined(expr: &Expr, ranges: &[Interval]) -> Alternatives {
    domain(expr, ranges).iter().flat_map(negations).map(|failure| vec![failure]).collect()
}

/// `x` with few digits, if that changes it by at most `error`.
pub(crate) fn rounded(x: f64, error: f64) -> f64 {
    Some((x * 256.0).round() / 256.0).filter(|round| (x - round).abs() <= error).unwrap_or(x)
}

impl Track {
    /// Whether the map stays in the set in a neighbourhood of `point`.
    pub fn is_inside_near(&self, point: &[f64]) -> bool {
        let fails = |c: &Constraint| c.sides().any(|side| side.value(point) < -ACTIVE);
        self.exits.iter().all(|exit| exit.iter().any(fails))
    }
}

impl<'a> Tracker<'a> {
    pub fn new(model: &'a Model, set: &'a Set, ranges: &'a [Interval]) -> Self {
        Self { model, set, rows: model.rows(set), ranges }
    }

    pub fn owns(&self, index: usize) -> bool {
        self.set.variables.contains(&index)
    }

    /// The entries of `all`, one for each variable of the model, that belong to the set.
    pub fn part<T: Clone>(&self, all: &[T]) -> Vec<T> {
        self.set.variables.iter().map(|&i| all[i].clone()).collect()
    }

    /// The set at the decision in `point`, as a problem without an objective.
    pub fn section(&self, point: &[f64]) -> Derivation<'a> {
        let mut section = Derivation::at(self.model, point);
        section.enter(self.set);
        section
    }

    /// The map through `point` that keeps the equations true, and if `tight`, the active
    /// inequalities too. It is constant where that will do.
    pub fn through(&self, point: &[f64], tight: bool) -> Track {
        let constant = self.images(|i| Expr::number(point[i]));
        if !self.model.is_coupled(self.set)
            && let Some(tiny) = Nlp::new(&self.section(point).problem).enclose(&self.part(point))
        {
            let mut images = constant;
            self.set.variables.iter().zip(tiny).for_each(|(&i, range)| images[i] = Expr::within(range));
            return Track { images, exits: Vec::new() };
        }
        self.along(constant, point, tight)
    }

    /// By variable of the model: `own` for those of the set, and themselves for the others.
    pub fn images(&self, own: impl Fn(usize) -> Expr) -> Vec<Expr> {
        (0..self.ranges.len()).map(|i| if self.owns(i) { own(i) } else { Expr::var(i) }).collect()
    }

    /// [`Tracker::through`], where the variables that no constraint fixes follow `guide`.
    pub fn along(&self, guide: Vec<Expr>, point: &[f64], tight: bool) -> Track {
        let unknowns = self.set.variables.iter().copied().filter(|&i| !self.model.variables[i].integer);
        let mut elimination = Elimination::new(unknowns.collect(), point, self.ranges);
        let mut solved = Vec::new();
        let groups = self.binding(point, tight);
        let holds = |&j: &usize| {
            self.rows[j].sides().all(|side| side.substitute(&guide).range(self.ranges).lo >= 0.0)
        };
        if !groups.iter().flatten().all(holds) {
            for group in groups {
                let open =
                    elimination.solve(&group.iter().map(|&j| self.rows[j].body.clone()).collect::<Vec<_>>());
                solved.extend((0..group.len()).filter(|k| !open.contains(k)).map(|k| group[k]));
            }
        }
        let images = self.images(|i| expanded(elimination.images[i].substitute(&guide)));

        let mut needed: Vec<Expr> = elimination.discriminants.iter().map(|d| d.substitute(&guide)).collect();
        let mut used: Expr = images.iter().chain(&needed).sum();
        for (j, row) in self.rows.iter().enumerate() {
            for side in row.sides().map(|side| side.substitute(&images)) {
                used += &side;
                needed.extend((!solved.contains(&j)).then_some(side));
            }
        }
        let mut exits = undefined(&used, self.ranges);
        let failures = needed.into_iter().map(|side| self.positive(-side));
        exits.extend(failures.filter(|c| c.truth_on(self.ranges) != Some(false)).map(|c| vec![c]));
        Track { images, exits }
    }

    /// The rows that a map through `point` should keep at zero, in groups by urgency: the
    /// equations, then one by one the active ranges, affine rows and others, tightest first.
    fn binding(&self, point: &[f64], tight: bool) -> Vec<Vec<usize>> {
        let slack = |j: usize| self.rows[j].body.value(point);
        let (equations, mut active): (Vec<_>, Vec<_>) =
            (0..self.rows.len()).partition(|&j| self.rows[j].relation == Relation::Zero);
        active.retain(|&j| tight && slack(j) <= ACTIVE);
        active.sort_by(|&a, &b| slack(a).total_cmp(&slack(b)));
        active.sort_by_cached_key(|&j| {
            let body = &self.rows[j].body;
            (body.degree_in(|i| self.owns(i)).unwrap_or(u32::MAX), body.variables().len() > 1)
        });
        std::iter::once(equations).chain(active.into_iter().map(|j| vec![j])).collect()
    }

    /// `body > 0`; as a closed constraint if the values of `body` lie on a lattice.
    fn positive(&self, body: Expr) -> Constraint {
        let body = expanded(body);
        let discrete = !body.mentions(|i| !self.model.variables[i].integer);
        let Some(p) = discrete.then(|| body.polynomial::<Rational>()).flatten() else {
            return Constraint::positive(body);
        };
        let denominator = p.terms().fold(1.into(), |common, (_, c)| c.denom().lcm(&common));
        Constraint::nonnegative(expanded(body - Expr::rational(Rational::new(1.into(), denominator))))
    }
}
