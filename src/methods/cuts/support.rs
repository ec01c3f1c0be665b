//! The least value of an affine function on an ellipsoid, in closed form.
//!
//! With centre c and semi-axes sᵢ, the least of a + b'u is a + b'c − √(Σ sᵢ² bᵢ²). That one
//! constraint does what no finite set of parameters can where a whole sphere of them is active.

use itertools::Itertools;
use num_traits::{Signed, Zero};

use super::{Instance, Program};
use crate::algebra::poly::Rational;
use crate::model::problem::Disjunction;
use crate::model::{Constraint, Expr, Function, Relation};
use crate::presolve::ellipsoid::Ellipsoid;
use crate::presolve::rewrite::{domain, expression};

/// An ellipsoid whose axes are those of a set's variables.
struct Axes<'p> {
    own: &'p [usize],
    /// By variable of the model; one that is not the set's stands for itself.
    centre: Vec<Expr>,
    /// The squared semi-axis along each of `own`.
    squares: Vec<Expr>,
}

impl Axes<'_> {
    /// By how much the affine `body` can fall from its value at the centre.
    fn reach(&self, body: &Expr) -> Expr {
        let terms =
            self.own.iter().zip(&self.squares).map(|(&i, square)| square * body.derivative(i).powi(2));
        terms.sum::<Expr>().call(Function::Sqrt)
    }

    fn least(&self, body: &Expr) -> Expr {
        body.substitute(&self.centre) - self.reach(body)
    }

    fn is_affine(&self, body: &Expr) -> bool {
        matches!(body.degree_in(|i| self.own.contains(&i)), Some(0 | 1))
    }

    /// An affine expression that agrees with `body` where `row` is zero.
    fn flattened(&self, body: &Expr, row: &Expr) -> Option<Expr> {
        if self.is_affine(body) {
            return Some(body.clone());
        }
        let curvature = |e: &Expr| e.derivative(self.own[0]).derivative(self.own[0]).exact_value();
        let multiple = curvature(body)? / curvature(row).filter(|c| !c.is_zero())?;
        let rest = expression(&(body - row * Expr::rational(multiple)).polynomial::<Rational>()?);
        self.is_affine(&rest).then_some(rest)
    }
}

impl Program {
    fn axes<'p>(&self, ellipsoid: &Ellipsoid, own: &'p [usize]) -> Option<Axes<'p>> {
        let mut origin: Vec<_> = (0..self.ranges.len()).map(Expr::var).collect();
        own.iter().for_each(|&i| origin[i] = 0.into());
        let mut axes = Axes { own, centre: origin.clone(), squares: Vec::new() };
        let radius = &ellipsoid.radius.weight * ellipsoid.radius.root.powi(2);
        for &i in own {
            let axis =
                ellipsoid.axes.iter().filter(|axis| axis.root.mentions(|j| j == i)).exactly_one().ok()?;
            let slope = axis.root.derivative(i);
            if axis.root.mentions(|j| j != i && own.contains(&j))
                || slope.range(&self.ranges).contains(0.0)
                || self.model.variables[i].integer
            {
                return None;
            }
            axes.centre[i] = -axis.root.substitute(&origin) / &slope;
            axes.squares.push(&radius / (&axis.weight * slope.powi(2)));
        }
        Some(axes)
    }

    /// The instance of `condition` at its worst point on the surface of its set, and what that
    /// demands of the variables of [`Program::upper`]. `None` unless the set is an ellipsoid, perhaps
    /// within affine rows, on whose surface the condition is affine.
    pub fn support(&self, condition: usize) -> Option<(Instance, Disjunction)> {
        let (block, stated) = (self.conditions[condition].block, &self.conditions[condition].body);
        let own = &self.set(block).variables;
        let mut rows = self.model.rows(self.set(block));
        let (k, ellipsoid) = rows
            .iter()
            .enumerate()
            .find_map(|(k, row)| Some((k, Ellipsoid::of(row, own).filter(|round| round.exponent == 2)?)))?;
        let axes = self.axes(&ellipsoid, own)?;
        let round = rows.remove(k).body;
        domain(&round, &self.ranges).is_empty().then_some(())?;
        let body = axes.flattened(&stated.body, &round)?;
        let reach = axes.reach(&body);
        let worst = |(&i, square): (&usize, &Expr)| &axes.centre[i] - square * body.derivative(i) / &reach;
        let mut instance =
            Instance { block, map: own.iter().zip(&axes.squares).map(worst).collect(), exits: Vec::new() };
        // The demand stands wherever there is an ellipsoid, and the other rows hold on all of it.
        let mut premises = domain(&ellipsoid.radius.root, &self.ranges);
        for row in rows {
            (row.relation == Relation::Nonnegative && row.body.is_total() && axes.is_affine(&row.body))
                .then_some(())?;
            let least = axes.least(&row.body);
            if least.exact_value().is_none_or(|room| room.is_negative()) {
                premises.push(Constraint::nonnegative(least));
            }
        }
        premises.iter().for_each(|premise| self.add_exits(&mut instance, premise));
        let mut demand = self.impose(&instance, &[]);
        demand.0[0].push(Constraint::new(axes.least(&body).substitute(&self.images), stated.relation));
        instance.exits.iter().all(|exit| !exit.body.is_constant()).then_some((instance, demand))
    }
}
