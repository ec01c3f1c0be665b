//! The cut of Blankenship and Falk: the worst parameter at the candidate point.

use super::{Cuts, Pool, Run, Separation};
use crate::answer::{Answer, Cut};
use crate::global::Query;
use crate::model::Expr;
use crate::outcome::Stop;
use crate::problem::Problem;
use crate::quantifier::{Program, Witness};

/// A discretization that grows by global minimizers of the lower level.
#[derive(Clone, Debug)]
pub(crate) struct WorstPoints<'p> {
    pub pool: Pool<'p>,
    /// The size of the pool before the last point was examined.
    before: usize,
}

impl<'p> WorstPoints<'p> {
    pub fn new(program: &'p Program, _run: &Run) -> Self {
        Self { pool: Pool::new(program), before: 0 }
    }

    /// The parameters that cut off `x`, worst first. There are none if it is feasible; then it has
    /// been offered to the run.
    pub fn violators(&mut self, x: &[f64], run: &mut Run) -> Result<Vec<Witness>, Stop> {
        let program = self.pool.program;
        let point = program.point(x);
        let mut found = Vec::new();
        for k in 0..program.conditions.len() {
            let lower = program.lower_level(k, &point);
            let enclosure = lower.minimize(Query { cutoff: 0.0, ..run.query() }, run.context);
            found.extend(enclosure.best().map(|best| lower.witness(&best.x)));
        }
        let verdict = program.check_from(&point, &found, f64::INFINITY, run.context);
        let feasible = verdict.incumbent.is_some() && program.level.is_none();
        verdict.incumbent.into_iter().for_each(|incumbent| run.answer.improve(incumbent));
        match verdict.violators.into_iter().find(|w| w.enclosure.is_some()) {
            _ if feasible || run.is_decided() => Ok(Vec::new()),
            Some(worst) => Ok(vec![worst]),
            None => Err(verdict.stopped_by.unwrap_or(Stop::Numerical)),
        }
    }

    /// Adds the parameter of `witness` to the discretization.
    pub fn add(&mut self, witness: &Witness) {
        if let Some(instance) = self.pool.program.at(witness) {
            let conditions = self.pool.program.conditions_of(instance.block);
            self.pool.add(instance, &conditions);
        }
    }
}

impl Cuts for WorstPoints<'_> {
    fn base(&self) -> Problem {
        self.pool.program.upper.clone()
    }

    fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.pool.impose(problem, margin);
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop> {
        self.before = self.pool.members.len();
        let violators = self.violators(x, run)?;
        violators.iter().for_each(|witness| self.add(witness));
        Ok(violators.first().map_or(Separation::Feasible, |worst| Separation::Cut(-worst.value)))
    }

    fn adopt(&mut self, other: &Self) {
        self.pool.members.extend_from_slice(&other.pool.members[other.before..]);
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        self.pool.hints(answer.incumbent.as_ref().map(|best| &best.point[..]))
    }
}
