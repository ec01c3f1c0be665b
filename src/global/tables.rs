//! A problem in few-valued integers whose cliques are small, by bucket elimination (Dechter, 1999).
//!
//! Each term and each row becomes a table of lower bounds over its variables. Those that hold one variable are
//! added and minimized over it, until none is left. Moments are exact here too, but only at the order of the largest
//! clique (Wainwright and Jordan, 2004).

use itertools::Itertools;

use super::State;
use super::propagate::Demand;
use crate::algebra::graph::Graph;
use crate::algebra::interval::Interval;
use crate::model::Expr;
use crate::presolve::components::weighted_terms;

/// The estimated seconds for adding an entry, and for an operation in computing one.
const ENTRY_SECONDS: f64 = 3e-9;
const OPERATION_SECONDS: f64 = 5e-8;

/// The most entries in all cliques together.
const MOST_ENTRIES: f64 = 2e7;

/// A function of the variables in `scope`, the first of which changes fastest.
struct Table {
    scope: Vec<usize>,
    values: Vec<f64>,
}

/// The number of values of each variable.
struct Counts(Vec<usize>);

impl Counts {
    fn entries(&self, scope: &[usize]) -> f64 {
        scope.iter().map(|&i| self.0[i] as f64).product()
    }

    /// The entry of `table` where each variable has its value number `at`.
    fn look_up(&self, table: &Table, at: &[usize]) -> f64 {
        table.values[table.scope.iter().rfold(0, |index, &i| index * self.0[i] + at[i])]
    }

    /// The table of `value`, which reads the places of `scope` in its argument.
    fn tabulate(
        &self,
        scope: Vec<usize>,
        at: &mut [usize],
        mut value: impl FnMut(&mut [usize]) -> f64,
    ) -> Table {
        scope.iter().for_each(|&i| at[i] = 0);
        let entry = |_| {
            let entry = value(at);
            // The next place of an odometer.
            for &i in &scope {
                at[i] = (at[i] + 1) % self.0[i];
                if at[i] > 0 {
                    break;
                }
            }
            entry
        };
        Table { values: (0..self.entries(&scope) as usize).map(entry).collect(), scope }
    }

    /// The value number of `variable` at which the sum of `tables` is least, and a lower bound on that sum.
    fn least(&self, tables: &[Table], variable: usize, at: &mut [usize]) -> (usize, f64) {
        let sum = |value: usize| {
            at[variable] = value;
            let (sum, size) = tables
                .iter()
                .map(|table| self.look_up(table, at))
                .fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            (
                value,
                if sum == f64::INFINITY {
                    sum
                } else {
                    sum - (tables.len() + 1) as f64 * f64::EPSILON * size
                },
            )
        };
        (0..self.0[variable]).map(sum).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY))
    }
}

/// A term or a row, with the variables in it that are not fixed.
struct Factor {
    scope: Vec<usize>,
    body: Expr,
    demand: Option<Demand>,
}

/// The plan of an elimination.
pub(super) struct Tables {
    ranges: Vec<Interval>,
    counts: Counts,
    factors: Vec<Factor>,
    /// The variables go from the last of these to the first.
    order: Vec<usize>,
    /// The estimated seconds of carrying it out.
    pub seconds: f64,
}

impl Tables {
    /// `None` unless the problem of `state` is of this kind.
    pub fn plan(state: &State) -> Option<Self> {
        let (nlp, ranges) = (state.nlp, &state.ranges);
        let count = |(i, range): (usize, &Interval)| {
            (range.is_point() || nlp.domains[i].integer && range.width() < MOST_ENTRIES)
                .then(|| range.width() as usize + 1)
        };
        let counts = Counts(ranges.iter().enumerate().map(count).collect::<Option<_>>()?);
        nlp.disjunctions.is_empty().then_some(())?;
        let terms =
            weighted_terms(&nlp.problem.objective).into_iter().map(|(weight, term)| (weight * term, None));
        let rows = nlp
            .problem
            .constraints
            .iter()
            .enumerate()
            .map(|(row, c)| (c.body.clone(), Some(Demand::of_row(nlp, row))));
        let factor = |(body, demand): (Expr, _)| {
            let scope = body.variables().into_iter().filter(|&i| counts.0[i] > 1).collect_vec();
            (counts.entries(&scope) <= MOST_ENTRIES).then_some(Factor { scope, body, demand })
        };
        let factors: Vec<Factor> = terms.chain(rows).map(factor).collect::<Option<_>>()?;

        let mut graph = Graph::new(ranges.len());
        factors.iter().for_each(|factor| graph.join(&factor.scope));
        let cliques =
            graph.cliques_within(MOST_ENTRIES.log2() as usize, &|| state.context.stop().is_some())?;
        let entries: f64 = cliques.iter().map(|clique| counts.entries(clique)).sum();
        let operations = |factor: &Factor| {
            counts.entries(&factor.scope)
                * factor.body.reduce(|_, args: &[f64]| 1.0 + args.iter().sum::<f64>())
        };
        let seconds = ENTRY_SECONDS * entries * (2.0 + 4.0 * factors.len() as f64 / ranges.len() as f64)
            + OPERATION_SECONDS * factors.iter().map(operations).sum::<f64>();
        let order = cliques.into_iter().flatten().unique().collect();
        (entries <= MOST_ENTRIES).then(|| Self { ranges: ranges.clone(), counts, factors, order, seconds })
    }

    /// The table of `factor`, which is infinite where that fails; `None` if a value has no bound.
    fn table(&self, factor: &Factor, point: &mut [Interval], at: &mut [usize]) -> Option<Table> {
        let entry = |at: &mut [usize]| {
            factor.scope.iter().for_each(|&i| point[i] = Interval::point(self.ranges[i].lo + at[i] as f64));
            match (factor.body.range(point), factor.demand) {
                (value, demand)
                    if value.is_empty() || demand.is_some_and(|demand| demand.is_refuted(value)) =>
                {
                    f64::INFINITY
                }
                (_, Some(_)) => 0.0,
                (value, None) => value.lo,
            }
        };
        let table = self.counts.tabulate(factor.scope.clone(), at, entry);
        table.values.iter().all(|&value| value == f64::INFINITY || value.abs() < 1e100).then_some(table)
    }

    /// Gives `state` the minimum and a minimizer.
    pub fn solve(&self, state: &mut State) -> Option<()> {
        let (Self { ranges, counts, order, .. }, context) = (self, state.context);
        state.enclosure.effort += self.seconds;
        let (mut at, mut point, mut rank) = (vec![0; ranges.len()], ranges.clone(), vec![0; ranges.len()]);
        // A table waits in the bucket of the first of its variables to go; a constant in bucket 0.
        order.iter().enumerate().for_each(|(k, &i)| rank[i] = k + 1);
        let bucket = |scope: &[usize]| scope.iter().map(|&i| rank[i]).max().unwrap_or(0);
        let mut buckets: Vec<Vec<Table>> = (0..=order.len()).map(|_| Vec::new()).collect();
        for factor in &self.factors {
            context.stop().is_none().then_some(())?;
            buckets[bucket(&factor.scope)].push(self.table(factor, &mut point, &mut at)?);
        }
        for (k, &variable) in order.iter().enumerate().rev() {
            let (tables, mut entries) = (&buckets[k + 1], 0_usize);
            let scope = tables
                .iter()
                .flat_map(|table| &table.scope)
                .copied()
                .filter(|&i| i != variable)
                .unique()
                .collect();
            let mut is_stopped = false;
            let least = counts.tabulate(scope, &mut at, |at| {
                entries += 1;
                is_stopped |= entries % 4096 == 1 && context.stop().is_some();
                if is_stopped { 0.0 } else { counts.least(tables, variable, at).1 }
            });
            (!is_stopped).then_some(())?;
            buckets[bucket(&least.scope)].push(least);
        }
        order.iter().zip(&buckets[1..]).for_each(|(&i, tables)| at[i] = counts.least(tables, i, &mut at).0);
        state.offer(&ranges.iter().zip(&at).map(|(range, &k)| range.lo + k as f64).collect_vec());
        let constants = buckets[0].iter().map(|table| table.values[0]);
        state.raise(match constants.clone().any(|value| value == f64::INFINITY) {
            true => f64::INFINITY,
            false => constants.map(Interval::point).sum::<Interval>().lo,
        });
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::context::Context;
    use crate::base::settings::Settings;
    use crate::engines::nlp::Nlp;
    use crate::global::Query;
    use crate::testing::problem;

    #[test]
    fn the_tables_give_the_minimum_of_all_points() {
        for seed in 0..30 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut term = |_| {
                format!("{}/10*x[{}]*(x[{}] - 1)^2", random.i32(-9..=9), random.usize(..7), random.usize(..7))
            };
            let (objective, row) = ((0..9).map(&mut term).join(" + "), (0..2).map(term).join(" + "));
            let problem =
                problem(&format!("var x[0..6] integer in [-1, 1]\nminimize {objective}\n{row} >= 0.55"));
            let (nlp, settings) = (Nlp::new(&problem), Settings::default());
            let points = (0..7).map(|_| [-1.0, 0.0, 1.0]).multi_cartesian_product();
            let least =
                points.filter_map(|x| nlp.check(&x, 0.0)).fold(f64::INFINITY, |least, x| x.value.min(least));
            let context = Context::new(&settings);
            let mut state = State::new(&nlp, Query::new(&settings), &context);
            Tables::plan(&state).unwrap().solve(&mut state).unwrap();
            approx::assert_relative_eq!(state.enclosure.lower, least, epsilon = 1e-9);
            approx::assert_relative_eq!(state.enclosure.upper(), least, epsilon = 1e-9);
        }
    }
}
