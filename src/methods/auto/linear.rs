//! The local steps of a program that is linear in many decisions: a simplex method that goes on from its
//! last basis, and sees only the cuts that were tight or are violated.

use super::descent::Iterate;
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::engines::lp::{Place, Program};
use crate::methods::cuts::pool::{Line, Member};
use crate::model::Relation;
use crate::model::problem::Problem;

/// A cut is taken in once it is violated by this distance.
const VIOLATED: f64 = 1e-10;

/// The linear program, between two solves.
pub(super) struct Linear {
    objective: Line,
    plain: Vec<(Line, Relation)>,
    /// The places of the columns and of the plain rows in the last basis, and the members that were tight.
    places: Vec<Place>,
    tight: Vec<usize>,
}

impl Linear {
    /// `None` unless `upper` is a linear program of some size.
    pub fn new(upper: &Problem) -> Option<Self> {
        let n = upper.domains.len();
        (upper.disjunctions.is_empty() && !upper.domains.iter().any(|domain| domain.integer)).then_some(())?;
        let plain = upper.constraints.iter().map(|c| Some((Line::of(&c.body, n)?, c.relation)));
        let (objective, plain) = (Line::of(&upper.objective, n)?, plain.collect::<Option<_>>()?);
        Some(Self { objective, plain, places: Vec::new(), tight: Vec::new() })
    }

    /// The solution in `ranges` with each of `members` moved inward by a distance; `None` if one of them is
    /// not linear, or there is no solution.
    pub fn solve(
        &mut self,
        members: &[Member],
        ranges: Vec<Interval>,
        inward: f64,
        context: &Context,
    ) -> Option<Iterate> {
        let lines: Vec<&Line> = members.iter().map(|member| member.line.as_deref()).collect::<Option<_>>()?;
        let (n, mut program) = (ranges.len(), Program::default());
        program.reset(ranges, std::iter::repeat(0.0), self.objective.terms.iter().copied().collect());
        let add = |program: &mut Program, line: &Line, range: Interval| {
            program.add(line.terms.iter().copied().collect(), range - line.constant).is_some()
        };
        for (line, relation) in &self.plain {
            add(
                &mut program,
                line,
                if *relation == Relation::Zero { Interval::ZERO } else { Interval::NONNEGATIVE },
            );
        }
        let first = program.set.rows.len();
        let moved = |k: usize| Interval::new(inward * lines[k].steepness, f64::INFINITY);
        let mut taken = self.tight.clone();
        taken.retain(|&k| add(&mut program, lines[k], moved(k)));
        if !self.places.is_empty() {
            // A row at its lower end has its slack at the upper one.
            program.start_from(self.places.iter().copied().chain(std::iter::repeat(Place::Upper)));
        }
        let mut is_taken = vec![false; lines.len()];
        taken.iter().for_each(|&k| is_taken[k] = true);
        loop {
            let bound = program.solve(f64::INFINITY, &|| context.stop().is_some());
            (bound.value < f64::INFINITY && context.stop().is_none()).then_some(())?;
            let (x, count): (Vec<f64>, _) = ((0..n).map(|j| program.value(j)).collect(), taken.len());
            for (k, line) in lines.iter().enumerate() {
                let is_violated = line.value(&x) < (inward - VIOLATED) * line.steepness;
                if is_violated
                    && !std::mem::replace(&mut is_taken[k], true)
                    && add(&mut program, line, moved(k))
                {
                    taken.push(k);
                }
            }
            if taken.len() > count {
                continue;
            }
            self.places = program.basis().into_iter().flatten().collect();
            let cuts = self.places.split_off(self.places.len().min(n + first));
            let is_tight = |&(place, _): &(usize, &usize)| cuts.get(place) != Some(&Place::Basic);
            self.tight = taken.iter().enumerate().filter(is_tight).map(|entry| *entry.1).collect();
            let prices = bound.multipliers.iter().filter(|y| y.0 >= first);
            let is_bound = inward == 0.0 && bound.value.is_finite();
            return Some(Iterate {
                value: self.objective.value(&x),
                bound: is_bound.then(|| (Interval::point(bound.value) + self.objective.constant).lo),
                price: prices.map(|&(row, y)| y.abs() * lines[taken[row - first]].steepness).sum(),
                pushes: bound.reduced_costs.iter().map(|cost| cost.magnitude()).collect(),
                confined: false,
                x,
            });
        }
    }
}
