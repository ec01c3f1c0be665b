//! The proof that an objective has no bound: a polynomial curve, among the solver's guesses, that is feasible.

use itertools::Itertools;

use super::cuts::VIOLATED;
use super::local::Restriction;
use super::numbers::{simple, to_floats};
use super::tree::End;
use super::worst::{Search, worst_parameters};
use super::{Prover, explain};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::max_norm;
use crate::algebra::poly::{Coefficient, Monomial};
use crate::certificate::check::{Assignment, Claims, Curve, Exact, Hypothesis, Images, Poly, Step, Text};
use crate::global::curves;

/// The most curves on which the blocks are tried, and the most work on each proof, in estimated seconds.
const MOST_TRIED: usize = 12;
const CURVE_WORK: f64 = 0.2;

impl Prover<'_> {
    pub(super) fn unbounded(&self, maximize: bool) -> Result<(Claims, Vec<Vec<Step>>), String> {
        let (statement, decisions) = (self.statement, 0..self.decisions);
        let mut plain =
            Restriction::new(&self.centre, decisions.map(|i| (i, Interval::ENTIRE, statement.integer[i])));
        plain.minimize(&to_floats(&statement.objective));
        statement.constraints.iter().for_each(|row| _ = plain.require(&to_floats(&row.body), row.relation));
        // A point that has already run far out is a poor start.
        let is_near = max_norm(&self.centre) < 100.0;
        let start = |(&x, range): (&f64, Interval)| range.clamp(if is_near { x } else { 0.0 });
        let base = self.centre.iter().zip(plain.problem.ranges()).map(start).collect_vec();
        let guesses =
            curves(&plain.problem, &base, self.context).take_while(|_| self.context.stop().is_none());
        let exact = guesses.map(|curve| curve.iter().map(|p| p.convert()).enumerate().collect());
        let term = |&(power, c): &(i32, f64)| {
            Some((Monomial::power(0, power.try_into().ok()?), simple(c, 1e-12 * c.abs(), 0.0)))
        };
        let ray = self.context.obstacles().ray.clone().filter(|ray| ray.len() == self.decisions);
        let coordinate =
            |(i, terms): (usize, &Vec<_>)| Some((i, terms.iter().map(term).collect::<Option<Poly>>()?));
        let found: Option<Images> = ray.and_then(|ray| ray.iter().enumerate().map(coordinate).collect());
        for values in
            found.into_iter().chain(exact).filter_map(|values| self.far_part(values)).take(MOST_TRIED)
        {
            let curve = Assignment::curve(statement, values.clone());
            let Ok(obligations) =
                curve.and_then(|curve| curve.deny(statement, &Exact::default(), self.budget))
            else {
                continue;
            };
            let Ok(proofs) =
                obligations.iter().map(|own| self.refute_at_point(own, None, CURVE_WORK)).collect()
            else {
                continue;
            };
            let named =
                statement.names[..statement.named].iter().cloned().zip(values.values().cloned().map(Text));
            let worst_case =
                values.get(&statement.named).map(|t| Text(if maximize { -t } else { t.clone() }));
            let curve = Curve { values: named.collect(), worst_case };
            return Ok(((None, None, Some(curve)), proofs));
        }
        let failure = || "no polynomial curve was found on which the objective has no bound".into();
        Err(self.context.stop().map_or_else(failure, |stop| explain(End::Stopped(stop), "the curve")))
    }

    /// If the objective falls along `curve`, a part of it on which no constraint has a negative coefficient,
    /// and the blocks seem to hold.
    fn far_part(&self, curve: Images) -> Option<Images> {
        self.budget.held.set(0);
        let along = |p: &Poly, curve: &Images| self.budget.substitute(p, curve).ok();
        let objective = along(&self.statement.objective, &curve)?;
        objective.terms().next_back().filter(|(m, c)| !m.is_one() && c.is_negative())?;
        let later = |start: i64| {
            let shift = Images::from([(0, Poly::variable(0) + Poly::constant(Exact::from_int(start)))]);
            let part: Images =
                curve.iter().map(|(&i, p)| Some((i, along(p, &shift)?))).collect::<Option<_>>()?;
            let holds =
                |side: Poly| along(&side, &part).is_some_and(|p| p.terms().all(|(_, c)| !c.is_negative()));
            self.statement.constraints.iter().flat_map(Hypothesis::sides).all(holds).then_some(part)
        };
        let seems_feasible = |part: &Images| {
            [0.0, 1e3].into_iter().all(|t| {
                let (mut x, statement) = (self.centre.clone(), self.statement);
                part.iter().for_each(|(&i, p)| x[i] = to_floats(p).evaluate(&[t]));
                let worst = worst_parameters(
                    &statement.blocks,
                    &statement.integer,
                    &x,
                    Search::Local(2),
                    self.context,
                );
                worst.iter().all(|worst| worst.margin() > -VIOLATED)
            })
        };
        [0, 1, 100, 1_000_000].into_iter().filter_map(later).find(seems_feasible)
    }
}
