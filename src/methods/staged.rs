//! "Work locally, prove globally" for a discretization that is costly to solve.
//!
//! A global solve of a relaxation that still lacks cuts is mostly wasted. So each one gets a budget,
//! which grows until it suffices, and each point that it yields is followed by local solves and
//! cuts until they settle. The last global solve then has a cutoff and merely confirms.

use super::{Cuts, Run, Separation};
use crate::base::outcome::Stop;
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{self, Enclosure, Query};
use crate::model::answer::{Answer, Cut};
use crate::model::problem::Problem;
use crate::model::{Expr, Relation};

/// The budget of the first global solve, in the unit of [`Query::effort`]: in general, and for a linear
/// program with many choices, whose points no local solve finds.
const FIRST_EFFORT: [f64; 2] = [3e-3, 2.0];

/// The growth of the budget after a solve that led to progress, and after one that did not.
const GROWTH: [f64; 2] = [2.0, 8.0];

/// The share of the gap that a relaxation may leave open. Its point needs no restriction.
const RELAXATION_SHARE: f64 = 0.9;

/// The most local solves that follow one global solve.
const MOST_LOCAL_ROUNDS: usize = 12;

/// The same with integers, which a local solve cannot move.
const MOST_DISCRETE_ROUNDS: usize = 1;

/// The margins that are tried in turn once a point can be neither accepted nor cut off, as near an
/// infimum that is not attained.
const MARGINS: [f64; 5] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7];

/// `cuts`, with local work between the global solves.
pub(super) struct Staged<'c, C> {
    cuts: &'c mut C,
    effort: f64,
    /// The points that were cut off so far.
    separated: usize,
}

impl<'c, C: Cuts> Staged<'c, C> {
    pub fn new(cuts: &'c mut C) -> Self {
        let effort = FIRST_EFFORT[usize::from(cuts.base().is_linear_with_choices())];
        Self { cuts, effort, separated: 0 }
    }

    fn budgeted(&self, query: Query, run: &Run) -> Query {
        Query { cutoff: run.cutoff(), effort: self.effort, ..query }
    }

    /// The best local solution of the problem with `margin`, if it could improve on the incumbent.
    fn solve_locally(&self, margin: f64, run: &Run) -> Option<Candidate> {
        let problem = self.cuts.problem(margin);
        let nlp = Nlp::new(&problem);
        let ends = problem
            .starts
            .iter()
            .filter_map(|start| nlp.polish(start, run.query().feasibility, run.context).0);
        ends.min_by(|a, b| a.value.total_cmp(&b.value)).filter(|end| end.value < run.cutoff())
    }

    /// Alternates local solves and cuts. Once the value hardly moves, it asks for a margin that
    /// covers the remaining `violation`.
    fn descend(&mut self, mut violation: f64, run: &mut Run) {
        let mut previous = f64::NEG_INFINITY;
        let discrete = self.cuts.problem(0.0).domains.iter().any(|domain| domain.integer);
        for _ in 0..if discrete { MOST_DISCRETE_ROUNDS } else { MOST_LOCAL_ROUNDS } {
            let Some(mut end) = self.solve_locally(0.0, run).filter(|_| !run.is_decided()) else { return };
            let is_close = |a: f64, b: f64| (a - b).abs() <= (1.0 - RELAXATION_SHARE) * run.gap_at(a);
            if is_close(end.value, std::mem::replace(&mut previous, end.value)) {
                end = self
                    .solve_locally(violation, run)
                    .filter(|safe| is_close(safe.value, end.value))
                    .unwrap_or(end);
            }
            let Ok(Separation::Cut(next)) = self.cuts.separate(&end.x, run) else { return };
            violation = next;
        }
    }

    /// Examines the solutions of restricted problems, until one of them is cut off.
    fn keep_margins(&mut self, run: &mut Run) -> Result<Separation, Stop> {
        let upper = run.answer.upper();
        for margin in MARGINS {
            if run.is_decided() {
                break;
            }
            let query = self.budgeted(run.query(), run);
            let worthwhile = query.cutoff.midpoint(run.answer.upper());
            let enclosure = global::minimize(&self.cuts.problem(margin), &query, run.context);
            if let Some(cut @ Ok(Separation::Cut(_))) = enclosure
                .best()
                .filter(|best| best.value < worthwhile)
                .map(|best| self.cuts.separate(&best.x, run))
            {
                return cut;
            }
            if enclosure.stopped_by.is_some() && enclosure.upper() >= query.cutoff {
                break;
            }
        }
        if run.answer.upper() < upper { Ok(Separation::Feasible) } else { Err(Stop::Numerical) }
    }
}

impl<C: Cuts> Cuts for Staged<'_, C> {
    fn base(&self) -> Problem {
        self.cuts.base()
    }

    fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.cuts.impose(problem, margin);
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        self.cuts.hints(answer)
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop> {
        let separation = match self.cuts.separate(x, run) {
            Err(Stop::Numerical) => self.keep_margins(run),
            other => other,
        }?;
        if let Separation::Cut(violation) = separation {
            self.separated += 1;
            self.descend(violation, run);
        }
        Ok(separation)
    }

    fn solve(&mut self, relaxation: &Problem, query: Query, run: &mut Run) -> Enclosure {
        let query = if query.relative_gap > 0.0 {
            query.with_gap(RELAXATION_SHARE * run.context.settings.gap)
        } else {
            query
        };
        let mut relaxation = relaxation.clone();
        loop {
            let enclosure = self.cuts.solve(&relaxation, self.budgeted(query, run), run);
            run.answer.raise(enclosure.lower, enclosure.guarantee);
            if enclosure.stopped_by != Some(Stop::Iterations) || run.is_decided() {
                return enclosure;
            }
            let before = (self.separated, run.answer.upper());
            // A point that cannot be settled now comes back with a larger budget.
            let _ = match enclosure.best() {
                Some(best) if best.value < run.cutoff() => self.separate(&best.x, run),
                // A search may fail to find the points next to an excluded boundary.
                _ if relaxation.all_constraints().any(|c| c.relation == Relation::Positive) => {
                    self.keep_margins(run).inspect(|_| self.separated += 1)
                }
                _ => Err(Stop::Numerical),
            };
            run.report(|| {
                format!(
                    "the relaxation needs more than the effort {:.1e}; its best point has {:.9}",
                    self.effort,
                    enclosure.upper()
                )
            });
            if run.is_decided() || run.count().is_err() {
                return Enclosure { points: Vec::new(), ..enclosure };
            }
            self.effort *= GROWTH[usize::from(before == (self.separated, run.answer.upper()))];
            relaxation = self.cuts.problem(0.0);
        }
    }
}
