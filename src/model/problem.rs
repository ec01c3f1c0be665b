//! Finite problems, without a quantifier, and how they are derived from a model.

use crate::algebra::interval::Interval;
use crate::model::{Constraint, Expr, Model, Set};

/// The size above which an equation of a subproblem is scaled down.
const LARGEST_EQUATION: f64 = 1e4;

/// With fewer disjunctions, local solves soon come upon the best alternatives.
const FEWEST_CHOICES: usize = 12;

/// Where one variable of a finite problem lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Domain {
    /// Contains the true range: bounds hold on it.
    pub range: Interval,
    /// Lies in the true range, whose ends need not be doubles: points are taken from it. For a
    /// range with no double inside, such as `[0.1, 0.1]`, it is `range`.
    pub inner: Interval,
    pub integer: bool,
}

impl Domain {
    /// A continuous variable in `range`.
    pub fn real(range: Interval) -> Self {
        Self { range, inner: range, integer: false }
    }
}

/// At least one of the alternatives holds, each a list of constraints.
///
/// Only the alternative that holds needs to be defined.
#[derive(Clone, Debug)]
pub(crate) struct Disjunction(pub Vec<Vec<Constraint>>);

/// Minimize `objective` over the points of `domains` at which every constraint and disjunction is
/// defined and holds. Variables are numbered as in `domains`.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub domains: Vec<Domain>,
    pub objective: Expr,
    pub constraints: Vec<Constraint>,
    pub disjunctions: Vec<Disjunction>,
    /// Points worth trying first. They need not be feasible, and missing coordinates are filled in.
    pub starts: Vec<Vec<f64>>,
}

impl Default for Problem {
    fn default() -> Self {
        Self {
            domains: vec![],
            objective: 0.into(),
            constraints: vec![],
            disjunctions: vec![],
            starts: vec![],
        }
    }
}

impl Problem {
    /// Adds a variable and returns it.
    pub fn variable(&mut self, domain: Domain) -> Expr {
        self.domains.push(domain);
        Expr::var(self.domains.len() - 1)
    }

    /// Demands one of `alternatives`; a single one becomes plain constraints.
    pub fn require_any(&mut self, mut alternatives: Vec<Vec<Constraint>>) {
        if alternatives.len() == 1 {
            self.constraints.append(&mut alternatives[0]);
        } else if !alternatives.iter().any(Vec::is_empty) {
            self.disjunctions.push(Disjunction(alternatives));
        }
    }

    /// The box that contains every feasible point.
    pub fn ranges(&self) -> Vec<Interval> {
        self.domains.iter().map(|d| d.range).collect()
    }

    /// Every constraint, those inside disjunctions last.
    pub fn all_constraints(&self) -> impl Iterator<Item = &Constraint> + Clone {
        self.constraints.iter().chain(self.disjunctions.iter().flat_map(|d| d.0.iter().flatten()))
    }

    /// Whether it is a linear program as written.
    pub fn is_linear(&self) -> bool {
        self.disjunctions.is_empty() && self.is_piecewise_linear()
    }

    /// Whether it is a linear program but for its disjunctions, and those are many. A tree of linear programs
    /// then finds the points too, and moments add nothing.
    pub fn is_linear_with_choices(&self) -> bool {
        self.disjunctions.len() >= FEWEST_CHOICES && self.is_piecewise_linear()
    }

    fn is_piecewise_linear(&self) -> bool {
        let mut bodies = self.bodies();
        bodies.all(|body| matches!(body.degree(), Some(0 | 1)))
            && !self.domains.iter().any(|domain| domain.integer)
    }

    /// Scales down each equation that rounding alone would violate by more than a tight tolerance. A free
    /// variable counts as near the origin.
    pub fn scale_large_equations(&mut self) {
        let near = |range: Interval| Interval::point(range.clamp(0.0)) + Interval::UNIT;
        let ranges: Vec<_> =
            self.ranges().into_iter().map(|r| if r.is_bounded() { r } else { near(r) }).collect();
        for row in self.constraints.iter_mut().filter(|row| row.relation == super::Relation::Zero) {
            let size = row.body.range(&ranges).magnitude();
            if size.is_finite() && size > LARGEST_EQUATION {
                row.body = &row.body * Expr::number((LARGEST_EQUATION / size).log2().floor().exp2());
            }
        }
    }

    /// The objective, and then the bodies of [`Problem::all_constraints`].
    pub fn bodies(&self) -> impl Iterator<Item = &Expr> + Clone {
        std::iter::once(&self.objective).chain(self.all_constraints().map(|c| &c.body))
    }

    /// Whether every expression is a polynomial as written.
    pub fn is_polynomial(&self) -> bool {
        self.bodies().all(|body| body.degree().is_some())
    }
}

/// A finite problem in the making, with what stands in it for each variable of the model.
///
/// A lower-level problem fixes the decisions and frees a set; a cut assigns a set's variables a
/// point or a map and requires the body.
#[derive(Clone, Debug)]
pub(crate) struct Derivation<'m> {
    pub model: &'m Model,
    pub problem: Problem,
    /// By variable of the model, an expression in the problem's variables; zero until assigned.
    pub images: Vec<Expr>,
}

impl<'m> Derivation<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self { model, problem: Problem::default(), images: vec![0.into(); model.variables.len()] }
    }

    /// Every variable fixed at its value in `point`.
    pub fn at(model: &'m Model, point: &[f64]) -> Self {
        let images = point.iter().map(|&x| Expr::number(x)).collect();
        Self { model, problem: Problem::default(), images }
    }

    /// The model without its quantifiers. The problem's variables are [`Model::reported`], in that
    /// order, and a follower's are held to its set. A min-max model is left without an objective.
    pub fn upper_level(model: &'m Model) -> Self {
        let mut upper = Self::new(model);
        upper.free(&model.decisions);
        if let Some(follower) = &model.follower {
            upper.enter(&follower.set);
        }
        upper.require(&model.constraints);
        if model.worst_case.is_none() {
            upper.problem.objective = upper.expr(&model.objective);
        }
        let starts: Vec<_> = model.reported().iter().map(|&i| model.variables[i].start).collect();
        if starts.iter().any(Option::is_some) {
            let start = starts.iter().zip(&upper.problem.domains).map(|(x, d)| x.unwrap_or(d.inner.mid()));
            upper.problem.starts.push(start.collect());
        }
        upper
    }

    /// `expr`, an expression of the model, in the problem's variables.
    pub fn expr(&self, expr: &Expr) -> Expr {
        expr.substitute(&self.images)
    }

    /// `constraints` of the model in the problem's variables.
    pub fn constraints(&self, constraints: &[Constraint]) -> Vec<Constraint> {
        let mut memo = Default::default();
        let mut image =
            |c: &Constraint| Constraint::new(c.body.substitute_with(&self.images, &mut memo), c.relation);
        constraints.iter().map(&mut image).collect()
    }

    /// Adds `constraints` of the model to the problem.
    pub fn require(&mut self, constraints: &[Constraint]) {
        let images = self.constraints(constraints);
        self.problem.constraints.extend(images);
    }

    /// Demands one of `alternatives`, each a list of constraints of the model.
    pub fn require_any(&mut self, alternatives: &[Vec<Constraint>]) {
        let images = alternatives.iter().map(|constraints| self.constraints(constraints)).collect();
        self.problem.require_any(images);
    }

    /// Lets `images`, expressions in the problem's variables, stand for `variables`.
    pub fn assign(&mut self, variables: &[usize], images: impl IntoIterator<Item = Expr>) {
        for (&i, image) in variables.iter().zip(images) {
            self.images[i] = image;
        }
    }

    /// Gives each of `variables` a new variable of the problem, held to its range, and returns
    /// their numbers. An end of a range that varies becomes a constraint.
    pub fn free(&mut self, variables: &[usize]) -> std::ops::Range<usize> {
        let first = self.problem.domains.len();
        let mut ranges = self.problem.ranges();
        for &i in variables {
            let variable = &self.model.variables[i];
            let x = Expr::var(ranges.len());
            let mut domain = Domain { integer: variable.integer, ..Domain::real(Interval::ENTIRE) };
            for (end, sign) in [(&variable.low, 1), (&variable.high, -1)] {
                let Some(end) = end else { continue };
                let end = self.expr(end);
                let exact = end.exact_value().map(|q| Interval::of_rational(&q));
                let value = exact.unwrap_or_else(|| end.range(&ranges));
                // The side of a point `t` on which the variable lies.
                let side = |t: f64| {
                    if sign > 0 {
                        Interval::new(t, f64::INFINITY)
                    } else {
                        Interval::new(f64::NEG_INFINITY, t)
                    }
                };
                let (outer, inner) = if sign > 0 { (value.lo, value.hi) } else { (value.hi, value.lo) };
                domain.range = domain.range.intersect(if value.is_empty() { value } else { side(outer) });
                let settled = end.is_constant() && value.width() <= 1e-12 * (1.0 + value.mignitude());
                if settled && (value.is_point() || !variable.integer || value.integers().is_empty()) {
                    domain.inner = domain.inner.intersect(side(inner));
                } else {
                    self.problem.constraints.push(Constraint::nonnegative((&x - end) * sign));
                }
            }
            if domain.integer {
                domain.range = domain.range.integers();
            }
            domain.inner = domain.inner.intersect(domain.range);
            if domain.inner.is_empty() {
                domain.inner = domain.range;
            }
            ranges.push(domain.range);
            self.images[i] = self.problem.variable(domain);
        }
        first..ranges.len()
    }

    /// [`Derivation::free`] for the variables of `set`, with its `where` constraints.
    pub fn enter(&mut self, set: &Set) -> std::ops::Range<usize> {
        let own = self.free(&set.variables);
        self.require(&set.constraints);
        own
    }

    /// The point of the model that belongs to the point `x` of the problem.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        self.images.iter().map(|image| image.value(x)).collect()
    }
}
