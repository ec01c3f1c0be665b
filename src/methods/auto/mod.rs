//! The default method: work locally, prove globally.
//!
//! The published methods spend two global solves on every cut. Here a [`descent`] with local solves
//! on both levels gathers the cuts of a whole basin, and a feasible point in it. A global solve only
//! proves that point feasible, or proves that the relaxation has no better point. If it has one,
//! the next descent starts there.

mod descent;
mod linear;
mod relaxation;
mod separation;

use std::cell::RefCell;

use super::{Cuts, Pool, Run, Separation};
use crate::base::outcome::Stop;
use crate::global::{Enclosure, Frontier, Query};
use crate::methods::cuts::pool::Member;
use crate::methods::cuts::{Program, Witness};
use crate::model::Expr;
use crate::model::answer::{Answer, Cut};
use crate::model::problem::Problem;
use crate::model::tape::Appender;
use linear::Linear;

/// A point of the relaxation this share of the gap below the incumbent is worth cutting off. It is
/// less than the share that closes the gap, so that no global solve has to decide a tie.
const REFUTING_SHARE: f64 = 0.8;

/// The first effort of a feasibility proof, in estimated seconds. It grows whenever it is spent.
const FIRST_EFFORT: f64 = 0.3;

/// The first distance to which local solves follow a free variable. It grows whenever it binds.
const FIRST_RADIUS: f64 = 16.0;

/// The iterations in a row without a cut or a point, after which every remedy has been tried.
const MOST_BARREN: usize = 8;

/// A point with few digits has coordinates that are multiples of one over this.
const GRID: f64 = 65536.0;

/// The state of the default method.
pub(super) struct Auto<'p> {
    program: &'p Program,
    pool: Pool<'p>,
    /// What takes the local steps while everything is linear.
    linear: Option<RefCell<Linear>>,
    /// Compiles the relaxation, which keeps its cuts from one iteration to the next.
    appender: RefCell<Appender>,
    /// Exact cuts that are too nonlinear for a global solve, but take a local one straight to its end.
    guides: Vec<Member>,
    /// The conditions for which a guide was sought.
    guided: Vec<usize>,
    /// The worst cases of the last search, from which the next one starts.
    recent: Vec<Witness>,
    /// The samples drawn so far, as the seed of the next.
    seed: u64,
    radius: f64,
    effort: f64,
    /// Whether a point with a narrow margin has resisted a short proof.
    is_hard_to_prove: bool,
    /// Steps in a row of this descent that hardly lowered the violation.
    creeping: usize,
    /// Iterations in a row that found no better point.
    fruitless: usize,
    /// Iterations in a row that found no cut either.
    barren: usize,
    /// The conditions that may still get a cut along a map in this iteration.
    to_follow: Vec<usize>,
    /// The effort that local solves of the relaxation may spend in vain before its next global solve.
    credit: f64,
    /// Where the last global solve stopped, once starting over has proved costly.
    frontier: Option<Frontier>,
    /// Why the last global solve of the relaxation gave up, if it did.
    obstacle: Option<Stop>,
}

impl<'p> Auto<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self {
            program,
            pool: Pool::new(program),
            linear: Linear::new(&program.upper).map(RefCell::new),
            appender: RefCell::default(),
            guides: Vec::new(),
            guided: Vec::new(),
            recent: Vec::new(),
            seed: 0,
            radius: FIRST_RADIUS,
            effort: FIRST_EFFORT,
            is_hard_to_prove: false,
            creeping: 0,
            fruitless: 0,
            barren: 0,
            to_follow: Vec::new(),
            credit: 0.0,
            frontier: None,
            obstacle: None,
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
        self.refute(relaxation.clone(), query, run)
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop> {
        let x = &x[..self.program.upper.domains.len()];
        let (upper, cuts, effort) = (run.answer.upper(), self.pool.members.len(), self.effort);
        self.plan_maps();
        let violation = self.search(x, run).violation;
        let survives = self.pool.members.len() == cuts;
        self.descend(x, run)?;
        // Local solves have neither cut the point off nor overtaken it.
        let stands = survives && self.pool.members[cuts..].iter().all(|member| member.slack(x) >= 0.0);
        if stands
            && self.program.upper.objective.value(x) < refuting(run)
            && self.effort == effort
            && !run.is_decided()
        {
            // Where the feasible set has no interior, a point with few digits may lie in it exactly.
            let tidy = |&x: &f64| {
                Some((x * GRID).round() / GRID).filter(|y| (x - y).abs() < 0.1 / GRID).unwrap_or(x)
            };
            let x = if self.barren % 2 == 1 { x.iter().map(tidy).collect() } else { x.to_vec() };
            self.certify(&x, self.effort, run);
        }
        let improved = run.answer.upper() < upper;
        let grew = self.pool.members.len() > cuts || self.effort > effort;
        self.fruitless = if improved { 0 } else { self.fruitless + 1 };
        self.barren = if improved || grew { 0 } else { self.barren + 1 };
        match () {
            _ if self.barren > MOST_BARREN => Err(self.obstacle.unwrap_or(Stop::Numerical)),
            _ if improved && !grew => Ok(Separation::Feasible),
            _ => Ok(Separation::Cut(violation)),
        }
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        self.pool.hints(answer.incumbent.as_ref().map(|best| &best.point[..]))
    }
}
