//! The medial problem: at one decision, the parameter whose best recourse is worst.
//!
//! This max-min problem is solved by its own discretization, as by Falk and Hoffman, but with
//! [`rule`]s in place of fixed recourses. A global solve looks for a parameter at which every rule
//! so far fails. The lower level then either answers it, which gives a new rule, or shows a
//! violator. Once no such parameter is left, the decision is feasible.

use super::recourse::{LARGEST_MARGIN, Recourse, Response, SEARCH_TOLERANCE};
use super::rule;
use crate::global::{self, Query};
use crate::interval::Interval;
use crate::local::Nlp;
use crate::model::Expr;
use crate::outcome::{Guarantee, Stop};
use crate::problem::{Domain, Problem};

/// The share of the tolerance beyond which a parameter is a violator. The rest is room for the rules.
const VIOLATOR_SHARE: f64 = 0.1;

/// The most steps of one local descent of the margin.
const MOST_DESCENTS: usize = 4;

/// How many more rules `auto` tries in order to find a worse violator than its first.
const PATIENCE: usize = 3;

/// The effort after which a global solve returns the unanswered parameter that it has, if any.
const FIRST_EFFORT: f64 = 2e-3;

/// The medial problem in progress.
pub(super) struct Medial<'a> {
    recourse: &'a Recourse<'a>,
    set: Nlp,
    /// Maximizes the excess by which every rule fails.
    master: Problem,
    excess: Expr,
    responses: Vec<Response>,
    /// How many of the responses have their rule in `master`.
    ruled: usize,
    thorough: bool,
}

impl<'a> Medial<'a> {
    pub fn new(recourse: &'a Recourse<'a>, thorough: bool) -> Self {
        let mut master = recourse.set.clone();
        let tolerance = recourse.context.settings.feasibility;
        let excess = master.variable(Domain::real(Interval::new(tolerance, LARGEST_MARGIN.max(tolerance))));
        master.objective = -&excess;
        Self {
            recourse,
            set: Nlp::new(&recourse.set),
            master,
            excess,
            responses: Vec::new(),
            ruled: 0,
            thorough,
        }
    }

    /// The margin below which a parameter is a violator.
    fn threshold(&self) -> f64 {
        -(VIOLATOR_SHARE * self.recourse.context.settings.feasibility).max(1e-13)
    }

    /// The response with the least margin.
    pub fn worst(&self) -> Option<&Response> {
        self.responses.iter().min_by(|a, b| a.margin.total_cmp(&b.margin))
    }

    /// The parameters without a recourse: only the worst if the method is a published one.
    pub fn violators(&self) -> Vec<&Response> {
        let Some(worst) = self.worst().filter(|worst| worst.margin < self.threshold()) else {
            return Vec::new();
        };
        vec![worst]
    }

    /// Answers the parameter `y` of an earlier scenario, starting from `z`, and returns the recourse.
    pub fn seed(&mut self, y: &[f64], z: &[f64]) -> Option<Vec<f64>> {
        self.set.check(y, SEARCH_TOLERANCE)?;
        let response = self.recourse.respond(y, Some(z), self.threshold(), false)?;
        let z = response.z.clone();
        self.descend(response);
        Some(z)
    }

    /// Keeps `response`, or one with a smaller margin that a local descent reaches from it.
    fn descend(&mut self, mut response: Response) {
        for _ in 0..MOST_DESCENTS {
            let y = self.recourse.worsen(&response).and_then(|y| self.set.check(&y, SEARCH_TOLERANCE));
            let known = |y: &[f64]| {
                self.responses.iter().any(|old| crate::linalg::distance(&old.y, y) <= SEARCH_TOLERANCE)
            };
            let next = y
                .filter(|y| !known(&y.x))
                .and_then(|y| self.recourse.respond(&y.x, Some(&response.z), self.threshold(), false));
            match next.filter(|next| next.margin < response.margin) {
                Some(next) => response = next,
                None => break,
            }
        }
        self.responses.push(response);
    }

    /// Returns how it is known that every parameter has a recourse, or `None` if a violator turned up.
    pub fn solve(&mut self) -> Result<Option<Guarantee>, Stop> {
        let context = self.recourse.context;
        let options = &context.settings.nested;
        let (mut patience, mut effort) = (if self.thorough { usize::MAX } else { PATIENCE }, FIRST_EFFORT);
        for _ in 0..options.max_medial_iterations {
            let violation = self.worst().map(|worst| -worst.margin).filter(|&v| -v < self.threshold());
            if violation.is_some() {
                let Some(left) = patience.checked_sub(1) else { return Ok(None) };
                patience = left;
            }
            for response in &self.responses[self.ruled..] {
                rule::exclude(
                    self.recourse,
                    response,
                    &mut self.master,
                    &self.excess,
                    context.settings.feasibility,
                );
            }
            self.ruled = self.responses.len();
            let query = Query {
                cutoff: violation.map_or(f64::INFINITY, |v| -v * (1.0 + options.medial_gap)),
                absolute_gap: context.settings.feasibility,
                relative_gap: options.medial_gap,
                feasibility: SEARCH_TOLERANCE,
                effort,
                ..Query::new(context.settings)
            };
            let enclosure = global::minimize(&self.master, &query, context);
            context.log(|| {
                format!(
                    "  medial: {} rules, violation {violation:?}, excess {:.2e} to {:.2e}, effort {:.1e}",
                    self.ruled,
                    -enclosure.upper(),
                    -enclosure.lower,
                    enclosure.effort
                )
            });
            context.stop().map_or(Ok(()), Err)?;
            if enclosure.lower >= query.cutoff {
                return Ok(violation.is_none().then_some(enclosure.guarantee));
            }
            match enclosure.best().filter(|best| best.value < query.cutoff) {
                Some(best) if self.answer(&best.x[..self.recourse.dimension()]) => {}
                _ if violation.is_some() => return Ok(None),
                None if enclosure.stopped_by == Some(Stop::Iterations) => effort *= 8.0,
                _ => return Err(enclosure.stopped_by.unwrap_or(Stop::Numerical)),
            }
        }
        if self.violators().is_empty() { Err(Stop::Iterations) } else { Ok(None) }
    }

    /// Solves the lower level at `y`, and returns whether that is news.
    fn answer(&mut self, y: &[f64]) -> bool {
        let away = |old: &&Response| crate::linalg::distance(&old.y, y);
        let nearest = self.responses.iter().min_by(|a, b| away(a).total_cmp(&away(b)));
        if nearest.is_some_and(|old| away(&old) == 0.0) {
            return false;
        }
        let response =
            self.recourse.respond(y, nearest.map(|old| &old.z[..]), self.threshold(), self.thorough);
        let response = response.unwrap_or_else(|| Response::hopeless(y, &self.recourse.domains));
        self.responses.push(response.clone());
        self.descend(response);
        if let [.., before, after] = &self.responses[..]
            && before.y == after.y
        {
            self.responses.pop();
        }
        true
    }
}
