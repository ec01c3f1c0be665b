//! Maps u = q(x) through a worst case that stay in a moving set.
//!
//! A fixed parameter on the boundary of U(x) cuts off next to nothing: the smallest change of x
//! leaves it outside. So the rows that hold it there are solved for some of its coordinates, and
//! then hold along the whole map. The other coordinates stay, or follow the worst case to first order.

use itertools::Itertools;

use super::isolate::{isolate, minorant};
use super::{Instance, Program, Witness};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::model::{Constraint, Expr, Op, Relation, Variable};
use crate::presolve::ellipsoid::Ellipsoid;
use crate::presolve::rewrite::domain;

/// A row is active if a step of this relative length reaches its boundary.
const ACTIVE: f64 = 1e-6;

/// The relative distance over which a parabola stands in for a row. Further out it is too cautious.
const TRUST: f64 = 0.25;

/// The relative step of a difference quotient between local solves, which are good to about 1e-10.
const DIFFERENCE_STEP: f64 = 1e-5;

/// Equations in a set's variables, solved one after the other near a point.
struct Elimination<'p> {
    program: &'p Program,
    block: usize,
    /// The point of the model, with the worst case.
    at: Vec<f64>,
    /// By variable of the model; a variable that was not solved for stands for itself.
    images: Vec<Expr>,
    /// The variables that may still be solved for.
    open: Vec<usize>,
    /// Those that were, whose images alone can mention another.
    solved: Vec<usize>,
}

impl<'p> Elimination<'p> {
    fn new(program: &'p Program, witness: &Witness, point: &[f64]) -> Self {
        let block = program.conditions[witness.condition].block;
        let own = &program.set(block).variables;
        let mut at = point.to_vec();
        own.iter().zip(&witness.u).for_each(|(&i, &u)| at[i] = u);
        let pinned = |i: usize| {
            let variable = &program.model.variables[i];
            let reached = |end: &Expr| {
                end.is_constant() && (end.value(&[]) - at[i]).abs() <= 1e-9 * (1.0 + at[i].abs())
            };
            variable.integer || variable.low.iter().chain(&variable.high).any(reached)
        };
        let open = own.iter().copied().filter(|&i| !pinned(i)).collect();
        Self { program, block, images: (0..at.len()).map(Expr::var).collect(), at, open, solved: Vec::new() }
    }

    fn is_active(&self, row: &Constraint) -> bool {
        let own =
            row.body.variables().into_iter().filter(|i| self.program.set(self.block).variables.contains(i));
        let reach = |i: usize| row.body.derivative(i).value(&self.at).abs() * (1.0 + self.at[i].abs());
        row.relation == Relation::Zero
            || !(row.body.value(&self.at) > ACTIVE * (own.map(reach).sum::<f64>() + ACTIVE))
    }

    /// Makes `body` zero along the map, if it can be solved for an open variable.
    fn solve(&mut self, body: &Expr) -> bool {
        let body = body.substitute(&self.images);
        let slope = |i: usize| body.derivative(i).value(&self.at).abs();
        let present = body.variables();
        let ranked = self.open.iter().filter(|i| present.contains(i)).map(|&i| (slope(i), i));
        let solved = ranked.sorted_by(|a, b| b.0.total_cmp(&a.0)).find_map(|(_, i)| {
            let root = isolate(&body, i, &self.at)?;
            root.value(&self.at).is_finite().then_some((i, root))
        });
        let Some((i, root)) = solved else { return false };
        self.open.retain(|&j| j != i);
        self.solved.push(i);
        let (step, mut memo) = ((0..i).map(Expr::var).chain([root]).collect_vec(), Default::default());
        for &j in &self.solved {
            self.images[j] = self.images[j].substitute_with(&step, &mut memo);
        }
        true
    }

    /// The bound that `row`, whose only parameter is `i`, puts on that from the side `sign`.
    fn bound(&self, row: &Constraint, i: usize, sign: f64) -> Option<Expr> {
        (row.relation == Relation::Nonnegative && row.body.is_total()).then_some(())?;
        let slope = row.body.derivative(i);
        (slope.is_constant() && (slope.range(&[]) * sign).lo > 0.0)
            .then(|| isolate(&row.body, i, &self.at))?
    }

    /// Puts each variable that rests on one of several moving bounds on the tightest, and drops those
    /// from `rows`. A map for each would leave exits that exclude one another only by being strict.
    fn solve_bounds(&mut self, rows: &mut Vec<Constraint>) {
        let set = self.program.set(self.block);
        let only = |row: &Constraint| {
            row.body.variables().into_iter().filter(|j| set.variables.contains(j)).exactly_one().ok()
        };
        let mut bounded: Vec<Option<usize>> = rows.iter().map(only).collect();
        for (i, sign) in self.open.clone().into_iter().cartesian_product([1.0, -1.0]) {
            let own = bounded.iter().positions(|&only| only == Some(i));
            let (own, bounds): (Vec<_>, Vec<_>) =
                own.filter_map(|k| Some((k, self.bound(&rows[k], i, sign)?))).unzip();
            if bounds.iter().filter(|bound| !bound.is_constant()).count() > 1
                && own.iter().any(|&k| self.is_active(&rows[k]))
                && let Some(end) =
                    bounds.into_iter().reduce(|a, b| if sign > 0.0 { a.max(b) } else { a.min(b) })
                && self.solve(&(Expr::var(i) - end))
            {
                own.into_iter().rev().for_each(|k| drop((rows.remove(k), bounded.remove(k))));
            }
        }
    }

    /// Solves the active ones of `rows`, equations first, and gives back those that are not solved.
    fn solve_active(&mut self, mut rows: Vec<Constraint>) -> Vec<Constraint> {
        if !rows.iter().any(|row| row.relation == Relation::Zero) {
            self.solve_bounds(&mut rows);
        }
        rows.sort_by_key(|row| row.relation != Relation::Zero);
        let mut doubtful = Vec::new();
        for row in rows {
            if !self.is_active(&row) {
                doubtful.push(row);
            } else if !self.solve(&row.body) {
                doubtful.extend(self.approach(&row).unwrap_or_else(|| vec![row]));
            }
        }
        doubtful
    }

    /// Makes the inequality `row` hold along the map, and be tight to first order, where the rows
    /// that it gives back hold.
    fn approach(&mut self, row: &Constraint) -> Option<Vec<Constraint>> {
        (row.relation == Relation::Nonnegative).then_some(())?;
        let body = row.body.substitute(&self.images);
        let slope = |i: usize| body.derivative(i).value(&self.at).abs();
        let i = self
            .open
            .iter()
            .copied()
            .max_by(|&a, &b| slope(a).total_cmp(&slope(b)))
            .filter(|&i| slope(i) > 0.0)?;
        let (centre, reach) = (self.at[i], TRUST * (1.0 + self.at[i].abs()));
        let mut ranges = self.program.ranges.clone();
        ranges[i] = Interval::new(centre - reach, centre + reach);
        let ends = [Expr::var(i) - Expr::number(ranges[i].lo), Expr::number(ranges[i].hi) - Expr::var(i)];
        self.solve(&minorant(&body, i, centre, &ranges)?).then(|| ends.map(Constraint::nonnegative).to_vec())
    }

    /// Keeps each open variable whose range moves at its relative place in that range.
    fn keep_places(&mut self) {
        for i in self.open.clone() {
            let variable = &self.program.model.variables[i];
            if let (Some(low), Some(high)) = (&variable.low, &variable.high)
                && !(low.is_constant() && high.is_constant())
            {
                let place = (self.at[i] - low.value(&self.at)) / (high - low).value(&self.at);
                if (0.0..=1.0).contains(&place) {
                    self.solve(&(Expr::var(i) - low - (high - low) * Expr::number(place)));
                }
            }
        }
    }

    /// The instance in which the variables that were not solved for are `rest`.
    fn finish(self, rest: Vec<Expr>, doubtful: &[Constraint]) -> Instance {
        let own = &self.program.set(self.block).variables;
        let mut step: Vec<_> = (0..self.at.len()).map(Expr::var).collect();
        own.iter().zip(rest).for_each(|(&i, image)| step[i] = image);
        let map: Vec<_> = own.iter().map(|&i| self.images[i].substitute(&step)).collect();
        // One walk over the sum finds the domain of a shared root once.
        let defined = domain(&map.iter().sum(), &self.program.ranges);
        let mut instance = self.program.instance(self.block, map, doubtful);
        defined.iter().for_each(|row| self.program.add_exits(&mut instance, row));
        instance
    }
}

fn constants(u: &[f64]) -> Vec<Expr> {
    u.iter().map(|&u| Expr::number(u)).collect()
}

/// `x` with few digits if that is hardly a change: a map should be exactly `x` where it is nearly so.
fn tidy(x: f64) -> f64 {
    let rounded = (x * 256.0).round() / 256.0;
    if (x - rounded).abs() <= 10.0 * DIFFERENCE_STEP { rounded } else { x }
}

impl Program {
    /// The plain instance through `witness`, found at `point`: fixed, or carried if the set moves.
    pub fn through(&self, witness: &Witness, point: &[f64]) -> Option<Instance> {
        let moves = self.model.is_coupled(self.set(self.conditions[witness.condition].block));
        if moves { Some(self.carried(witness, point)) } else { self.at(witness) }
    }

    /// An instance through `witness`, found at `point`, that moves with the set.
    pub fn carried(&self, witness: &Witness, point: &[f64]) -> Instance {
        let mut elimination = Elimination::new(self, witness, point);
        let set = self.set(elimination.block);
        let mut rows = self.model.rows(set);
        let active = rows.iter().filter(|row| elimination.is_active(row)).count();
        let round = rows.iter().enumerate().find_map(|(k, row)| {
            let moves = row.body.mentions(|i| !set.variables.contains(&i));
            let alone =
                active <= usize::from(elimination.is_active(row)) || row.body.value(&elimination.at) == 0.0;
            Some((k, Ellipsoid::of(row, &set.variables).filter(|_| moves && alone)?))
        });
        if let Some((k, ellipsoid)) = round {
            let mut scaled = Elimination::new(self, witness, point);
            if ellipsoid.ray(&scaled.at).is_some_and(|equations| equations.iter().all(|e| scaled.solve(e))) {
                let round = rows.remove(k);
                rows.extend(domain(&round.body, &self.ranges));
                return scaled.finish(constants(&witness.u), &rows);
            }
        }
        let doubtful = elimination.solve_active(rows);
        elimination.keep_places();
        elimination.finish(constants(&witness.u), &doubtful)
    }

    /// An instance that follows the local minimizer `witness` to first order as the decision leaves
    /// `point`. It has the curvature of the true constraint. `None` if the minimizer stays.
    pub fn following(&self, witness: &Witness, point: &[f64], context: &Context) -> Option<Instance> {
        let mut elimination = Elimination::new(self, witness, point);
        let set = self.set(elimination.block);
        let rows = self.model.rows(set);
        let bodies = rows.iter().chain([&self.conditions[witness.condition].body]);
        let mut outer = bodies.map(|c| &c.body).sum::<Expr>().variables();
        outer.retain(|i| !set.variables.contains(i) && !self.model.variables[*i].integer);
        let mut doubtful = elimination.solve_active(rows);
        // A parameter at the end of its range may leave it with the decision.
        let is_free =
            |&i: &usize| !self.model.variables[i].integer && *elimination.images[i].op() == Op::Var(i);
        let free: Vec<_> = set.variables.iter().positions(is_free).collect();
        let mut slopes = vec![Vec::new(); set.variables.len()];
        for i in outer.into_iter().filter(|_| !free.is_empty()) {
            let mut moved = point.to_vec();
            let step = DIFFERENCE_STEP * (1.0 + point[i].abs());
            moved[i] += if self.ranges[i].contains(point[i] + step) { step } else { -step };
            let reply = self.lower_level(witness.condition, &moved).nlp.solve(&witness.u, context).x;
            for &j in &free {
                let slope = tidy((reply[j] - witness.u[j]) / (moved[i] - point[i]));
                // A jump to another minimizer is no slope.
                if !(slope.abs() * step <= 0.01 * (1.0 + witness.u[j].abs())) {
                    return None;
                }
                slopes[j].extend((slope != 0.0).then_some((i, slope)));
            }
        }
        let line = |(terms, &u): (&Vec<(usize, f64)>, &f64)| {
            let offset = u - terms.iter().map(|&(i, slope)| slope * point[i]).sum::<f64>();
            let offset = if terms.is_empty() { u } else { tidy(offset) };
            terms.iter().map(|&(i, slope)| Expr::var(i) * Expr::number(slope)).sum::<Expr>()
                + Expr::number(offset)
        };
        let mut map: Vec<_> = slopes.iter().zip(&witness.u).map(line).collect();
        // Stopping at the end of a fixed range cuts deeper than leaving it, and needs no exit.
        for j in free.into_iter().filter(|&j| !slopes[j].is_empty() && witness.enclosure.is_some()) {
            let i = set.variables[j];
            let Variable { low, high, .. } = &self.model.variables[i];
            if low.iter().chain(high).all(Expr::is_constant) {
                let line = map[j].clone();
                low.iter()
                    .filter(|&low| !self.implies(&(&line - low)))
                    .for_each(|low| map[j] = map[j].max(low));
                high.iter()
                    .filter(|&high| !self.implies(&(high - &line)))
                    .for_each(|high| map[j] = map[j].min(high));
                let is_stated = |row: &Constraint| set.constraints.iter().any(|c| c.body.is(&row.body));
                doubtful.retain(|row| is_stated(row) || row.body.variables() != [i]);
            }
        }
        slopes.iter().any(|terms| !terms.is_empty()).then(|| elimination.finish(map, &doubtful))
    }

    /// For a condition a² > 0 that keeps a divisor from zero: an instance along which a vanishes, so
    /// that one of its exits must hold.
    pub fn along_pole(&self, witness: &Witness, point: &[f64]) -> Option<Instance> {
        let Constraint { body, relation, .. } = &self.conditions[witness.condition].body;
        let (Op::Powi(2), [divisor], Relation::Positive) = (body.op(), body.args(), relation) else {
            return None;
        };
        let mut elimination = Elimination::new(self, witness, point);
        let rows = self.model.rows(self.set(elimination.block));
        elimination.solve(divisor).then(|| elimination.finish(constants(&witness.u), &rows))
    }

    /// An instance along which the condition of `witness` stays as violated as it is at `point`.
    /// It suits a lower level without a minimum.
    pub fn pursuing(&self, witness: &Witness, point: &[f64]) -> Option<Instance> {
        let mut elimination = Elimination::new(self, witness, point);
        let doubtful = elimination.solve_active(self.model.rows(self.set(elimination.block)));
        let shortfall = &self.conditions[witness.condition].body.body + 1;
        elimination.solve(&shortfall).then(|| elimination.finish(constants(&witness.u), &doubtful))
    }
}
