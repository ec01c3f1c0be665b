//! The default method: work locally, prove globally.
//!
//! The published methods spend two global solves on every cut. Here a [`descent`] with local solves
//! on both levels gathers the cuts of a whole basin, and a feasible point in it. A global solve only
//! proves that point feasible, or proves that the relaxation has no better point. If it has one,
//! the next descent starts there.

mod descent;
mod separation;

use super::exchange::confined;
use super::{Cuts, Pool, Run, Separation};
use crate::answer::{Answer, Cut};
use crate::global::{self, Enclosure, Query};
use crate::local::Nlp;
use crate::model::Expr;
use crate::outcome::Stop;
use crate::problem::Problem;
use crate::quantifier::{Program, Witness};

/// A point of the relaxation this share of the gap below the incumbent is worth cutting off. It is
/// less than the share that closes the gap, so that no global solve has to decide a tie.
const REFUTING_SHARE: f64 = 0.8;

/// The first effort of a feasibility proof, in estimated seconds. It grows whenever it is spent.
const FIRST_EFFORT: f64 = 0.1;

/// The first distance to which local solves follow a free variable. It grows whenever it binds.
const FIRST_RADIUS: f64 = 16.0;

/// The state of the default method.
pub(super) struct Auto<'p> {
    program: &'p Program,
    pool: Pool<'p>,
    /// The worst cases of the last search, from which the next one starts.
    recent: Vec<Witness>,
    /// The searches so far, as the seed of the next.
    searches: u64,
    radius: f64,
    effort: f64,
    /// Descents in a row that found no better point.
    fruitless: usize,
    /// Whether the present descent may still add cuts that follow the worst case.
    follow: bool,
}

impl<'p> Auto<'p> {
    pub fn new(program: &'p Program) -> Self {
        let pool = Pool::new(program);
        Self {
            program,
            pool,
            recent: Vec::new(),
            searches: 0,
            radius: FIRST_RADIUS,
            effort: FIRST_EFFORT,
            fruitless: 0,
            follow: false,
        }
    }
}

/// The value below which a point of the relaxation stands in the way of closing the gap.
fn refuting(run: &Run) -> f64 {
    let upper = run.answer.upper();
    if upper.is_finite() { upper - REFUTING_SHARE * run.gap_at(upper) } else { upper }
}

impl Cuts for Auto<'_> {
    fn base(&self) -> Problem {
        self.program.upper.clone()
    }

    fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.pool.impose(problem, margin);
    }

    fn solve(&mut self, relaxation: &Problem, query: Query, run: &mut Run) -> Enclosure {
        let mut relaxation = relaxation.clone();
        relaxation.starts.extend(run.answer.incumbent.iter().map(|best| self.program.decision(&best.point)));
        let target = refuting(run);
        // A bound from now and then is what a solve that runs out of time can show.
        if run.answer.iterations == 1 || !run.answer.iterations.is_power_of_two() {
            let nlp = Nlp::new(&confined(&relaxation, self.radius));
            let mut points = nlp.multistart(2, self.searches, query.feasibility, run.context);
            points.retain(|point| point.value < target);
            if !points.is_empty() {
                return Enclosure { points, ..Enclosure::default() };
            }
        }
        let query = if target.is_finite() { Query { target, ..query } } else { query.with_gap(0.1) };
        global::minimize(&relaxation, &query, run.context)
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop> {
        let (upper, cuts, effort) = (run.answer.upper(), self.pool.members.len(), self.effort);
        let violation = self.descend(x, run)?;
        let improved = run.answer.upper() < upper;
        self.fruitless = if improved { 0 } else { self.fruitless + 1 };
        match () {
            _ if self.pool.members.len() > cuts || self.effort > effort => Ok(Separation::Cut(violation)),
            _ if improved || run.is_decided() => Ok(Separation::Feasible),
            _ => Err(Stop::Numerical),
        }
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        self.pool.hints(answer.incumbent.as_ref().map(|best| &best.point[..]))
    }
}
