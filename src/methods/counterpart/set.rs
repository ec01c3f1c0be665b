//! A parameter set as an intersection of ranges, half-spaces and ellipsoids.

use std::collections::BTreeMap;

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::engines::nlp::Nlp;
use crate::model::affine::Affine;
use crate::model::among;
use crate::model::problem::{Derivation, Domain};
use crate::model::{Constraint, Expr, Function, Memo, Model, Op, Relation, Set};
use crate::presolve::components::weighted_terms;
use crate::presolve::ellipsoid::Ellipsoid;
use crate::presolve::rewrite::domain;

/// Numbers from here on name the variables that stand for `abs` and `max` in a set's rows.
const LIFTED: usize = usize::MAX / 2;

/// `Σ weight · axis² <= radius²`.
pub(super) struct Round {
    pub axes: Vec<(Expr, Affine)>,
    /// Not negative.
    pub radius: Expr,
}

/// A set whose data may depend on the decision, and are defined for every decision.
#[derive(Default)]
pub(super) struct ConicSet {
    /// The lower and the upper end of each variable.
    pub ends: BTreeMap<usize, [Option<Expr>; 2]>,
    /// Each is nonnegative or zero.
    pub rows: Vec<(Affine, Relation)>,
    pub rounds: Vec<Round>,
    /// Whether it is known to have an interior point for every decision.
    pub is_solid: bool,
    /// Whether it is a bounded box, cut by rows that do not move.
    pub is_fixed_polytope: bool,
}

impl ConicSet {
    /// `set` in this form, if a linear function on it has no duality gap for any decision in `ranges`.
    pub fn new(model: &Model, set: &Set, ranges: &[Interval], context: &Context) -> Option<Self> {
        let is_defined = |row: &Constraint| domain(&row.body, ranges).is_empty();
        (model.rows(set).iter().all(is_defined)
            && !set.variables.iter().any(|&i| model.variables[i].integer))
        .then_some(())?;
        let ends = |&i: &usize| (i, [model.variables[i].low.clone(), model.variables[i].high.clone()]);
        let mut conic = Self { ends: set.variables.iter().map(ends).collect(), ..Self::default() };
        let mut constraints = set.constraints.clone();
        for &i in &set.variables {
            // An end that another parameter moves is a row.
            if conic.ends[&i].iter().flatten().any(|end| end.mentions(|j| conic.ends.contains_key(&j))) {
                constraints.extend(model.range_rows(i));
                conic.ends.insert(i, [None, None]);
            }
        }
        let mut memo = Memo::default();
        while let Some(row) = constraints.pop() {
            let is_own = |i: usize| i >= LIFTED || conic.ends.contains_key(&i);
            if let Some(affine) = row.body.affine_in(is_own, &mut memo) {
                conic.rows.push(((*affine).clone(), row.relation));
            } else if let Some(round) = Round::of(&row, &set.variables, ranges) {
                conic.rounds.push(round);
            } else {
                constraints.extend(conic.lifted(&row, ranges)?);
            }
        }
        conic.drop_implied_ends(ranges);
        let depth = depth(model, set, ranges, context);
        conic.is_solid = depth > 0.0 && set.constraints.iter().all(|row| row.relation != Relation::Zero);
        // An empty polyhedron has an unbounded dual, as long as that has a point at all.
        let is_boxed = conic.ends.values().flatten().all(Option::is_some);
        conic.is_fixed_polytope = is_boxed && conic.rounds.is_empty() && !model.is_coupled(set);
        let is_exact = match conic.rounds[..] {
            [] => is_boxed || depth >= 0.0,
            [ref round] if conic.rows.is_empty() && conic.ends.values().flatten().all(Option::is_none) => {
                depth > 0.0 || round.is_aligned()
            }
            // Multipliers of ranges times a moving radius make a harder problem than the quantifier was.
            _ => depth > 0.0 && !model.is_coupled(set),
        };
        is_exact.then_some(conic)
    }

    /// Rows that say what `row` does, with a new variable above each of its terms `abs(a)` and `max(a, b)`.
    fn lifted(&mut self, row: &Constraint, ranges: &[Interval]) -> Option<Vec<Constraint>> {
        let (mut rows, mut body) = (Vec::new(), Expr::from(0));
        for (weight, term) in weighted_terms(&row.body) {
            let pieces = match (term.op(), term.args()) {
                _ if !term.mentions(|i| self.ends.contains_key(&i)) || weight.range(&[]).hi >= 0.0 => None,
                (Op::Call(Function::Abs), [a]) => Some([a.clone(), -a]),
                (Op::Max, [a, b]) => Some([a.clone(), b.clone()]),
                _ => None,
            };
            let Some(pieces) = pieces else {
                body += weight * term;
                continue;
            };
            let (above, range) = (Expr::var(LIFTED + self.ends.len()), term.range(ranges));
            let end = |end: f64| end.is_finite().then(|| Expr::number(end));
            self.ends.insert(LIFTED + self.ends.len(), [end(range.lo), end(range.hi)]);
            rows.extend(pieces.map(|piece| Constraint::nonnegative(&above - piece)));
            body += weight * above;
        }
        (!rows.is_empty() && row.relation == Relation::Nonnegative).then_some(())?;
        rows.push(Constraint::nonnegative(body));
        Some(rows)
    }

    /// Forgets the ends that an axis of an ellipsoid cannot pass.
    fn drop_implied_ends(&mut self, ranges: &[Interval]) {
        for round in &self.rounds {
            for (weight, axis) in &round.axes {
                let [(i, slope)] = &axis.slopes[..] else { continue };
                let (centre, square) =
                    (-&axis.constant / slope, round.radius.powi(2) / (weight * slope.powi(2)));
                for (end, sign) in self.ends.entry(*i).or_default().iter_mut().zip([-1, 1]) {
                    end.take_if(|end| {
                        let (room, holds) = ((&*end - &centre) * sign, |e: Expr| is_nonnegative(&e, ranges));
                        !slope.range(ranges).contains(0.0) && holds(room.powi(2) - &square) && holds(room)
                    });
                }
            }
        }
    }
}

/// Whether `e` is evidently not negative on `ranges`.
pub(super) fn is_nonnegative(e: &Expr, ranges: &[Interval]) -> bool {
    let range = e.range(ranges);
    range.lo >= 0.0
        || range.hi >= 0.0 && e.exact_value().is_some_and(|value| !num_traits::Signed::is_negative(&value))
}

impl Round {
    fn of(row: &Constraint, own: &[usize], ranges: &[Interval]) -> Option<Self> {
        // A norm below a constant is a sum of squares below its square.
        let squared = match &weighted_terms(&row.body)[..] {
            [(a, limit), (b, norm)] | [(b, norm), (a, limit)]
                if *norm.op() == Op::Call(Function::Sqrt)
                    && b.range(&[]).hi < 0.0
                    && is_nonnegative(&(a * limit), ranges) =>
            {
                (a * limit / b).powi(2) - &norm.args()[0]
            }
            _ => row.body.clone(),
        };
        let found = Ellipsoid::of(&Constraint::new(squared, row.relation), own)?;
        (found.exponent == 2 && !found.surface && domain(&found.radius.root, ranges).is_empty())
            .then_some(())?;
        let is_own = among(own);
        let axis = |power: &crate::presolve::ellipsoid::Power| {
            let affine = power.root.affine_in(&is_own, &mut Memo::default())?;
            Some((&power.weight / &found.radius.weight, (*affine).clone()))
        };
        let root = &found.radius.root;
        let radius = if is_nonnegative(root, ranges) { root.clone() } else { root.call(Function::Abs) };
        Some(Self { axes: found.axes.iter().map(axis).collect::<Option<_>>()?, radius })
    }

    /// Whether each axis has a variable of its own, with a constant slope.
    fn is_aligned(&self) -> bool {
        let own = |(_, axis): &(Expr, Affine)| match &axis.slopes[..] {
            [(i, slope)] if slope.is_constant() && !slope.range(&[]).contains(0.0) => Some(*i),
            _ => None,
        };
        let variables: Option<Vec<usize>> = self.axes.iter().map(own).collect();
        variables.is_some_and(|variables| itertools::Itertools::all_unique(&mut variables.iter()))
    }
}

/// By how much one point is proved to meet each inequality of `set`, whatever the decision in `ranges`.
/// It is negative if no point is known to lie in it.
fn depth(model: &Model, set: &Set, ranges: &[Interval], context: &Context) -> f64 {
    let rows = model.rows(set);
    let at = |u: &mut dyn Iterator<Item = Interval>, has_equations: bool| {
        let mut ranges = ranges.to_vec();
        set.variables.iter().zip(u).for_each(|(&i, u)| ranges[i] = u);
        let room = |row: &Constraint| match row.body.range(&ranges) {
            value if row.relation != Relation::Zero => value.lo,
            value if has_equations || value == Interval::ZERO => f64::INFINITY,
            _ => -1.0,
        };
        rows.iter().map(room).fold(1.0, f64::min)
    };
    let guess = |point: fn(Interval) -> f64| {
        at(&mut set.variables.iter().map(|&i| Interval::point(point(ranges[i]))), false)
    };
    let found = guess(Interval::mid).max(guess(|range| range.clamp(0.0)));
    let is_own = among(&set.variables);
    let is_round = |row: &Constraint| row.body.degree_in(&is_own).is_none_or(|degree| degree > 1);
    let needs_more =
        found < 0.0 || found == 0.0 && rows.iter().any(|row| row.relation == Relation::Zero || is_round(row));
    if !needs_more || model.is_coupled(set) {
        return found;
    }
    let mut deep = Derivation::new(model);
    deep.enter(set);
    let depth = deep.problem.variable(Domain::real(Interval::new(0.0, 1e-3)));
    let inequalities = deep.problem.constraints.iter_mut().filter(|row| row.relation != Relation::Zero);
    inequalities.for_each(|row| row.body = &row.body - &depth);
    deep.problem.objective = -depth;
    let nlp = Nlp::new(&deep.problem);
    let enclosure = nlp.polish(&[], 1e-9, context).0.and_then(|point| nlp.enclose(&point.x));
    enclosure.map_or(found, |u| at(&mut u.into_iter(), true).max(found))
}
