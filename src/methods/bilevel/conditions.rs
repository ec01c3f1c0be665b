//! The follower's optimality conditions, without multipliers.
//!
//! Hold `k` of the follower's constraints at their values and let `k + 1` of its variables move.
//! They move along the vector `d` of the Jacobian's signed minors; where that is not zero, the
//! implicit function theorem gives a curve in this direction. At a minimizer, each way along the
//! curve either does not descend, or is blocked by another constraint that is active:
//!
//! `∇h·d >= 0`, or `g_j = 0` and `∇g_j·d <= 0` for some `j`; and the same for `-d`.
//!
//! This needs no constraint qualification, since it says nothing where `d = 0`. For linear
//! constraints the directions are the possible edges of the follower's polyhedron, and the
//! conditions are those of Karush, Kuhn and Tucker. In general they are Fritz John's, or stronger.

use itertools::Itertools;

use crate::algebra::interval::Interval;
use crate::methods::cuts::elimination::expanded;
use crate::model::problem::Derivation;
use crate::model::{Alternatives, Constraint, Expr, Follower, Model, Op, Relation};

/// The most directions that are worth listing.
const MOST_DIRECTIONS: f64 = 300.0;

/// The largest minor that is expanded symbolically.
const LARGEST_MINOR: usize = 5;

/// A way to state the follower's optimality conditions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    /// Along the directions of this module.
    Edges,
    /// With [`multipliers`](super::multipliers).
    Multipliers,
}

/// A function with its derivatives by the follower's continuous variables.
pub(super) struct Differentiated {
    pub value: Expr,
    pub gradient: Vec<Expr>,
}

/// The follower's problem, prepared for its conditions. Rows and variables are given by position.
pub(super) struct Conditions<'a> {
    pub variables: Vec<usize>,
    pub objective: Differentiated,
    pub rows: Vec<(Differentiated, Relation)>,
    pub ranges: &'a [Interval],
}

/// A sign that an expression has, or a stand-in with that sign: `4 (x - y)^3` has that of `x - y`,
/// whose root is simple.
fn sign_of(expr: &Expr) -> Expr {
    let sign = |factor: &Expr| factor.is_constant().then(|| factor.range(&[])).filter(|c| !c.contains(0.0));
    match (expr.op(), expr.args()) {
        (Op::Neg, [a]) => -sign_of(a),
        (Op::Powi(n), [a]) if *n > 0 && n % 2 == 1 => sign_of(a),
        (Op::Mul, [a, b]) => match (sign(a), sign(b)) {
            (Some(c), _) => sign_of(b) * Expr::number(c.lo.signum()),
            (_, Some(c)) => sign_of(a) * Expr::number(c.lo.signum()),
            _ => expr.clone(),
        },
        _ => expr.clone(),
    }
}

/// The determinant of `rows` on `columns`, by Laplace's expansion.
fn minor(rows: &[&[Expr]], columns: &[usize]) -> Expr {
    let Some((first, rest)) = rows.split_first() else { return 1.into() };
    let nonzero = columns.iter().enumerate().filter(|&(_, &j)| first[j].float() != Some(0.0));
    nonzero.map(|(k, &j)| &first[j] * cofactor(rest, columns, k)).sum()
}

fn cofactor(rows: &[&[Expr]], columns: &[usize], k: usize) -> Expr {
    minor(rows, &[&columns[..k], &columns[k + 1..]].concat()) * if k.is_multiple_of(2) { 1 } else { -1 }
}

impl<'a> Conditions<'a> {
    /// `ranges` encloses each variable of the model.
    pub fn new(model: &Model, follower: &Follower, ranges: &'a [Interval]) -> Self {
        let variables: Vec<_> =
            follower.set.variables.iter().copied().filter(|&i| !model.variables[i].integer).collect();
        let differentiated = |value: &Expr| Differentiated {
            gradient: variables.iter().map(|&i| value.derivative(i)).collect(),
            value: value.clone(),
        };
        let rows =
            model.rows(&follower.set).into_iter().filter(|row| row.body.mentions(|i| variables.contains(&i)));
        let rows = rows.map(|row| (differentiated(&row.body), row.relation)).collect();
        Self { objective: differentiated(&follower.objective), rows, variables, ranges }
    }

    /// The rows that tie several variables together.
    fn general_rows(&self) -> Vec<usize> {
        let moves = |row: &Differentiated| row.gradient.iter().filter(|d| d.float() != Some(0.0)).count();
        (0..self.rows.len()).filter(|&j| moves(&self.rows[j].0) > 1).collect()
    }

    pub(super) fn is_affine(&self, row: usize) -> bool {
        self.rows[row].0.value.degree_in(|i| self.variables.contains(&i)) == Some(1)
    }

    /// The forms of the conditions that are worth a try, the more promising first.
    pub fn forms(&self) -> Vec<Form> {
        let (general, n) = (self.general_rows(), self.variables.len());
        let directions: f64 = (1..n).map(|i| (general.len() + 1 + i) as f64 / i as f64).product();
        let curved = general.iter().any(|&j| !self.is_affine(j));
        match () {
            _ if n == 0 => vec![Form::Edges],
            _ if general.is_empty() => vec![Form::Edges, Form::Multipliers],
            _ if directions > MOST_DIRECTIONS => vec![Form::Multipliers],
            // Minors of curved rows have high degrees.
            _ if curved && n > 2 => vec![Form::Multipliers, Form::Edges],
            _ => vec![Form::Edges, Form::Multipliers],
        }
    }

    /// Adds the condition of every direction to the lower-bounding problem.
    pub fn impose_edges(&self, lower: &mut Derivation) {
        let general = self.general_rows();
        for k in 0..=general.len().min(LARGEST_MINOR) {
            let moving = (0..self.variables.len()).combinations(k + 1);
            for (held, moving) in general.iter().copied().combinations(k).cartesian_product(moving) {
                if let Some(condition) = self.along(&held, &moving) {
                    lower.require_any(&condition);
                }
            }
        }
    }

    /// The condition for the curve on which the rows `held` keep their values; `None` if it says
    /// nothing, or nothing that a curve with fewer variables does not.
    fn along(&self, held: &[usize], moving: &[usize]) -> Option<Alternatives> {
        let jacobian: Vec<&[Expr]> = held.iter().map(|&j| &self.rows[j].0.gradient[..]).collect();
        let d: Vec<Expr> = (0..moving.len()).map(|k| expanded(cofactor(&jacobian, moving, k))).collect();
        if d.iter().any(|d| d.float() == Some(0.0)) {
            return None;
        }
        let moves = |i: usize| moving.iter().any(|&k| self.variables[k] == i);
        let is_affine = |e: &Expr| e.degree_in(moves).is_some_and(|degree| degree <= 1);
        let straight = held.iter().all(|&j| is_affine(&self.rows[j].0.value));
        let slope = |f: &Differentiated| {
            let slope: Expr = moving.iter().zip(&d).map(|(&k, d)| &f.gradient[k] * d).sum();
            if moving.len() > 1 || slope.degree() == Some(1) { expanded(slope) } else { slope }
        };

        // Where a function is not differentiable the argument fails, and nothing is demanded.
        let mut alternatives = self.objective.value.kinks(moves, self.ranges);
        let mut blocked: [Alternatives; 2] = Default::default();
        for (j, (row, relation)) in
            self.rows.iter().enumerate().filter(|(_, row)| row.0.value.mentions(moves))
        {
            alternatives.extend(row.value.kinks(moves, self.ranges));
            if held.contains(&j) {
                continue;
            }
            // Along a line, an affine row with slope zero keeps its value and blocks nothing.
            let exact = straight && is_affine(&row.value);
            let leaves = |slope: Expr| {
                self.possible(if exact {
                    Constraint::positive(slope)
                } else {
                    Constraint::nonnegative(slope)
                })
            };
            let slope = sign_of(&slope(row));
            for (ways, outwards) in blocked.iter_mut().zip([-&slope, slope]) {
                match (leaves(outwards), relation) {
                    (_, Relation::Zero) if !exact => return None,
                    (Some(leaves), Relation::Zero) => alternatives.push(leaves),
                    (Some(leaves), _) => ways.extend(
                        self.possible(Constraint::zero(row.value.clone()))
                            .map(|active| [active, leaves].concat()),
                    ),
                    (None, _) => {}
                }
            }
        }

        let rate = slope(&self.objective);
        let mut stationary = self.possible(Constraint::zero(sign_of(&rate)));
        if let ([k], Some(stationary)) = (moving, &mut stationary) {
            let curvature = sign_of(&rate.derivative(self.variables[*k]));
            if curvature.range(self.ranges).lo < 0.0 {
                stationary.push(Constraint::nonnegative(curvature));
            }
        }
        alternatives.extend(stationary);
        for (ways, descent) in blocked.into_iter().zip([-sign_of(&rate), sign_of(&rate)]) {
            let Some(descends) = self.possible(Constraint::nonnegative(descent)) else { continue };
            alternatives.extend(ways.into_iter().map(|way| [way, descends.clone()].concat()));
        }
        (!alternatives.iter().any(Vec::is_empty)).then_some(alternatives)
    }

    /// `constraint` as a conjunction: empty if it surely holds, `None` if it surely fails.
    fn possible(&self, constraint: Constraint) -> Option<Vec<Constraint>> {
        match constraint.truth_on(self.ranges) {
            Some(true) => Some(Vec::new()),
            Some(false) => None,
            None => Some(vec![constraint]),
        }
    }
}
