//! The half-degree principle (Timofte, 2003; Riener, 2012), on a box.
//!
//! Let the objective be symmetric of degree at most `2k + 1` in some variables, and each constraint of
//! degree at most `k`, with `k ≥ 2`. Where their first `k` power sums are fixed, the constraints are
//! constant, and the objective is linear in the other coefficients of `Π (t - xᵢ)`. If that has more
//! than `k` distinct roots inside the range, those coefficients can move both ways. So the minimum is
//! that of the cases with at most `k` distinct values inside the range, and the others at its ends.

use itertools::Itertools;

use super::{Points, merged};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::global::{self, Enclosure, Query};
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Memo, Relation};
use crate::presolve::symmetry::Symmetry;

const MOST_CASES: usize = 30_000;

/// Interchangeable variables, and the ways to give them few values.
struct Family {
    variables: Vec<usize>,
    /// How many lie at the low end, at the high end, and at each value between.
    splits: Vec<Vec<usize>>,
}

pub(super) struct Cases {
    /// With the bounds on single variables as ranges.
    problem: Problem,
    families: Vec<Family>,
}

/// The lists of `parts` positive numbers that add up to `total`, in decreasing order from `largest`.
fn partitions(total: usize, parts: usize, largest: usize, list: &mut Vec<usize>, all: &mut Vec<Vec<usize>>) {
    if parts == 0 {
        return all.extend((total == 0).then(|| list.clone()));
    }
    for first in total.div_ceil(parts).max(1)..=largest.min((total + 1).saturating_sub(parts)) {
        if all.len() <= MOST_CASES {
            list.push(first);
            partitions(total - first, parts - 1, first, list, all);
            list.pop();
        }
    }
}

impl Family {
    fn of(variables: Vec<usize>, problem: &Problem) -> Option<Self> {
        let (n, domain) = (variables.len(), problem.domains[variables[0]]);
        let degree = |e: &Expr| e.degree_in(|i| variables.binary_search(&i).is_ok());
        let mut rows = problem.constraints.iter().map(|row| degree(&row.body));
        let k = rows.try_fold((degree(&problem.objective)? / 2).max(2), |most, own| Some(most.max(own?)))?
            as usize;
        let is_alike = variables.iter().all(|&i| problem.domains[i] == domain);
        (is_alike && !domain.integer && 2 * k < n).then_some(())?;
        let [lows, highs] =
            [domain.range.lo, domain.range.hi].map(|end| 0..=if end.is_finite() { n } else { 0 });
        let mut splits = Vec::new();
        // A case with more values covers those with fewer, and with one variable at an end.
        for (low, high) in lows.cartesian_product(highs).filter(|(low, high)| low + high + k <= n) {
            partitions(n - low - high, k, n, &mut vec![low, high], &mut splits);
        }
        (splits.len() <= MOST_CASES).then_some(Self { variables, splits })
    }
}

impl Cases {
    /// `None` unless the principle leaves few enough cases.
    pub fn of(problem: &Problem, symmetry: &Symmetry) -> Option<Self> {
        let is_bound = |row: &Constraint| {
            row.relation == Relation::Nonnegative
                && row.body.degree() == Some(1)
                && row.body.variables().len() == 1
        };
        let (bounds, constraints) = problem.constraints.iter().cloned().partition(is_bound);
        let bounded = Problem { constraints: bounds, objective: 0.into(), ..problem.clone() };
        let (ranges, _) = global::contracted(&bounded, f64::INFINITY)?;
        let domains = problem
            .domains
            .iter()
            .zip(ranges)
            .map(|(own, range)| Domain { integer: own.integer, ..Domain::real(range) });
        let relaxed = Problem { domains: domains.collect(), constraints, ..problem.clone() };
        let sets = symmetry.interchangeable(|row| !is_bound(&problem.constraints[row]));
        let families = sets.into_iter().filter_map(|set| Family::of(set, &relaxed)).collect_vec();
        let count: f64 = families.iter().map(|family| family.splits.len() as f64).product();
        (!families.is_empty() && count <= MOST_CASES as f64).then_some(Self { problem: relaxed, families })
    }

    /// The problem of one split of each family, and what stands in it for each variable.
    fn case(&self, splits: &[&Vec<usize>]) -> (Problem, Vec<Expr>) {
        let (mut case, mut images) = (Problem::default(), vec![None; self.problem.domains.len()]);
        for (family, split) in self.families.iter().zip(splits) {
            let (domain, mut members) = (self.problem.domains[family.variables[0]], family.variables.iter());
            for (k, &count) in split.iter().enumerate().filter(|(_, count)| **count > 0) {
                let Interval { lo, hi } = domain.range;
                let value = [lo, hi].get(k).map_or_else(|| case.variable(domain), |&end| Expr::number(end));
                members.by_ref().take(count).for_each(|&i| images[i] = Some(value.clone()));
            }
        }
        let images = images.into_iter().zip(&self.problem.domains);
        let images =
            images.map(|(image, &domain)| image.unwrap_or_else(|| case.variable(domain))).collect_vec();
        let mut memo = Memo::default();
        case.objective = self.problem.objective.substitute_with(&images, &mut memo);
        let row =
            |row: &Constraint| Constraint::new(row.body.substitute_with(&images, &mut memo), row.relation);
        case.constraints = self.problem.constraints.iter().map(row).collect();
        (case, images)
    }

    /// Goes on from `found` through all cases.
    pub fn minimize(
        &self,
        mut found: Enclosure,
        points: &dyn Points,
        query: &Query,
        context: &Context,
    ) -> Enclosure {
        let mut all = Enclosure { lower: f64::INFINITY, ..Enclosure::default() };
        for (step, splits) in
            (1..).zip(self.families.iter().map(|family| &family.splits).multi_cartesian_product())
        {
            if let Some(stop) = context.stop() {
                return Enclosure { stopped_by: Some(stop), ..found };
            }
            let (case, images) = self.case(&splits);
            let cutoff =
                found.best().map_or(f64::INFINITY, |best| best.value - 0.5 * query.gap_at(best.value));
            let own = Query { cutoff, top_level: false, ..query.with_gap(0.5 * query.relative_gap) };
            let solved = global::minimize(&case, &own, context);
            if solved.unbounded {
                return Enclosure { unbounded: true, guarantee: solved.guarantee, stopped_by: None, ..found };
            }
            (all.lower, all.guarantee) = (all.lower.min(solved.lower), all.guarantee.min(solved.guarantee));
            all.stopped_by = all.stopped_by.or(solved.stopped_by);
            let better = solved.best().filter(|best| best.value < found.upper());
            let point =
                better.and_then(|best| points.polish(&images.iter().map(|x| x.value(&best.x)).collect_vec()));
            if let Some(point) = point.filter(|point| point.value < found.upper()) {
                found.points.insert(0, point);
                context.progress(step, found.lower, found.upper());
            }
        }
        merged(found, all, query)
    }
}
