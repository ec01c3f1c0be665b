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
//! A follower with too many directions gets multipliers instead, where its constraints are affine.

use itertools::Itertools;

use crate::discretize::elimination::expanded;
use crate::interval::Interval;
use crate::model::{Alternatives, Constraint, Expr, Follower, Model, Op, Relation};
use crate::problem::{Derivation, Domain};

/// The most directions that are worth listing.
const MOST_DIRECTIONS: f64 = 300.0;

/// The largest minor that is expanded symbolically.
const LARGEST_MINOR: usize = 5;

/// A function with its derivatives by the follower's continuous variables.
struct Differentiated {
    value: Expr,
    gradient: Vec<Expr>,
}

/// The follower's problem, prepared for its conditions. Rows and variables are given by position.
pub(super) struct Conditions<'a> {
    variables: Vec<usize>,
    objective: Differentiated,
    rows: Vec<(Differentiated, Relation)>,
    ranges: &'a [Interval],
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
    minor(rows, &[&columns[..k], &columns[k + 1..]].concat()) * if k % 2 == 0 { 1 } else { -1 }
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

    /// Adds the conditions to the lower-bounding problem.
    pub fn impose(&self, lower: &mut Derivation) {
        let moves = |row: &Differentiated| row.gradient.iter().filter(|d| d.float() != Some(0.0)).count();
        let general: Vec<_> = (0..self.rows.len()).filter(|&j| moves(&self.rows[j].0) > 1).collect();
        let n = self.variables.len();
        let count: f64 = (1..n).map(|i| (general.len() + 1 + i) as f64 / i as f64).product();
        let few = general.is_empty() || count <= MOST_DIRECTIONS;
        if !few && self.impose_multipliers(lower) {
            return;
        }
        for k in 0..=if few { general.len().min(LARGEST_MINOR) } else { 0 } {
            for (held, moving) in
                general.iter().copied().combinations(k).cartesian_product((0..n).combinations(k + 1))
            {
                if let Some(condition) = self.along(&held, &moving) {
                    lower.require_any(&condition);
                }
            }
        }
    }

    /// Adds `∇h = Σ λ_j ∇g_j` with complementarity, and returns true, if that is surely necessary.
    fn impose_multipliers(&self, lower: &mut Derivation) -> bool {
        let own = |i: usize| self.variables.contains(&i);
        let affine = self.rows.iter().all(|row| row.0.value.degree_in(own) == Some(1));
        if !affine || !self.objective.value.kinks(own, self.ranges).is_empty() {
            return false;
        }
        let mut residual: Vec<Expr> = self.objective.gradient.iter().map(|d| lower.expr(d)).collect();
        for (row, relation) in &self.rows {
            let is_equation = *relation == Relation::Zero;
            let multiplier = lower.problem.variable(Domain::real(if is_equation {
                Interval::ENTIRE
            } else {
                Interval::NONNEGATIVE
            }));
            for (sum, d) in residual.iter_mut().zip(&row.gradient) {
                *sum = &*sum - lower.expr(d) * &multiplier;
            }
            if !is_equation {
                let either = [multiplier, lower.expr(&row.value)].map(|e| vec![Constraint::zero(e)]);
                lower.problem.require_any(either.into());
            }
        }
        lower.problem.constraints.extend(residual.into_iter().map(Constraint::zero));
        true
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
