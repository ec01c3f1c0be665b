//! The exchange loop: solve a relaxation globally, cut off its solution, look for feasible points.
//!
//! With the worst parameter as the cut and no other source of points, it is the method of
//! Blankenship and Falk. Every discretization method is a pair of [`Cuts`] and [`UpperBounds`].

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::global::{self, Enclosure, Query};
use crate::methods::cuts::Program;
use crate::model::answer::{Answer, Cut};
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr};

/// The share of the gap to which a relaxation is solved; the rest is left for the cuts and the point.
const RELAXATION_SHARE: f64 = 0.1;

/// A bound this share of the gap below the incumbent closes the gap, rounding included.
const CLOSING_SHARE: f64 = 0.99;

/// Beyond this size a point of an unbounded relaxation has too few digits left to be examined.
pub(super) const FARTHEST: f64 = 1e12;

/// The effort, for each iteration so far, after which a relaxation without a bound counts as unbounded.
const UNBOUNDED_EFFORT: f64 = 5e-4;

/// How the box for the points of an unbounded problem grows: each time, and when it was too small.
const WIDENING: (f64, f64) = (1.25, 16.0);

/// A solve in progress.
pub(crate) struct Run<'a> {
    pub context: &'a Context<'a>,
    pub answer: Answer,
    /// How far out the last point of an unbounded problem was taken.
    radius: f64,
    /// Whether that point was feasible.
    is_running_off: bool,
}

/// What became of a candidate point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Separation {
    /// It is feasible, and was offered to [`Run::answer`].
    Feasible,
    /// It is violated by this much, and the discretization grew.
    Cut(f64),
}

/// A discretization, and the rule by which it grows.
pub(crate) trait Cuts {
    /// The problem without any cut. Variables that are added to it later are ignored.
    fn base(&self) -> Problem;

    /// Adds the cuts to `problem`, which extends [`Cuts::base`], each to hold with `margin` to spare.
    fn impose(&self, problem: &mut Problem, margin: &Expr);

    /// Examines `x`, whose first coordinates are those of [`Cuts::base`].
    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop>;

    /// Takes over the cuts that `other`, a clone of this, added last.
    fn adopt(&mut self, _other: &Self) {}

    /// Solves the relaxation as far as `query` asks.
    fn solve(&mut self, relaxation: &Problem, query: Query, run: &mut Run) -> Enclosure {
        global::minimize(relaxation, &query, run.context)
    }

    /// The instances on which the bound rests.
    fn hints(&self, _answer: &Answer) -> Vec<Cut> {
        Vec::new()
    }

    /// The discretized problem; a relaxation if `margin` is zero.
    fn problem(&self, margin: f64) -> Problem {
        let mut problem = self.base();
        problem.scale_large_equations();
        self.impose(&mut problem, &Expr::number(margin));
        problem
    }
}

/// A source of feasible points.
pub(crate) trait UpperBounds<C> {
    /// Runs after `lower` has cut off the relaxation's solution, which was violated by `violation`.
    fn step(&mut self, lower: &mut C, violation: f64, run: &mut Run) -> Result<(), Stop>;
}

/// No points but the relaxation's own.
impl<C> UpperBounds<C> for () {
    fn step(&mut self, _: &mut C, _: f64, _: &mut Run) -> Result<(), Stop> {
        Ok(())
    }
}

impl<'a> Run<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Self { context, answer: Answer::default(), radius: 2.0, is_running_off: false }
    }

    pub fn is_decided(&self) -> bool {
        self.answer.is_decided(self.context.settings)
    }

    /// The gap that is allowed below `value`.
    pub fn gap_at(&self, value: f64) -> f64 {
        self.context.settings.gap * value.abs().max(1.0)
    }

    /// The lower bound that would close the gap.
    pub fn cutoff(&self) -> f64 {
        let upper = self.answer.upper();
        if upper.is_finite() { upper - CLOSING_SHARE * self.gap_at(upper) } else { upper }
    }

    /// A global solve of a discretized problem.
    pub fn query(&self) -> Query {
        let settings = self.context.settings;
        // A point must honour the cuts more closely than the check will ask.
        let feasibility = (0.01 * settings.feasibility).max(1e-12);
        Query { feasibility, ..Query::new(settings).with_gap(RELAXATION_SHARE * settings.gap) }
    }

    /// `problem`, with its objective held between the present bounds if the settings ask for that.
    pub fn bracketed(&self, mut problem: Problem) -> Problem {
        for (bound, sign) in [(self.answer.bound, 1), (self.answer.upper(), -1)] {
            if bound.is_finite() && self.context.settings.discretization.bracket {
                problem
                    .constraints
                    .push(Constraint::nonnegative((&problem.objective - Expr::number(bound)) * sign));
            }
        }
        problem
    }

    /// A global solve that is wanted for its point only.
    pub fn search(&mut self, problem: &Problem, query: Query) -> Enclosure {
        let context = self.context;
        self.solve_or_box(problem, query, |query, _| global::minimize(problem, &query, context)).0
    }

    /// What `solve` makes of `problem`. If that may have no minimum, the points come from a box
    /// instead, and the flag says so. A solve cannot always tell, so until a bound or a point is
    /// known it gets a limited effort.
    fn solve_or_box(
        &mut self,
        problem: &Problem,
        query: Query,
        mut solve: impl FnMut(Query, &mut Self) -> Enclosure,
    ) -> (Enclosure, bool) {
        let is_far = |x: &[f64]| {
            x.iter().zip(&problem.domains).any(|(x, domain)| x.abs() > FARTHEST && !domain.range.is_bounded())
        };
        let is_doubtful = self.answer.bound == f64::NEG_INFINITY
            && (self.answer.incumbent.is_none() || self.is_running_off || problem.is_linear())
            && self.radius < FARTHEST
            && problem.domains.iter().any(|domain| !domain.range.is_bounded());
        let effort =
            if is_doubtful { UNBOUNDED_EFFORT * (1 + self.answer.iterations) as f64 } else { query.effort };
        let mut enclosure = solve(Query { effort: effort.min(query.effort), ..query }, self);
        if is_doubtful
            && enclosure.stopped_by == Some(Stop::Iterations)
            && enclosure.lower > f64::NEG_INFINITY
        {
            enclosure = solve(query, self);
        }
        let gave_up = enclosure.stopped_by.is_some() || enclosure.best().is_some_and(|best| is_far(&best.x));
        if enclosure.unbounded || gave_up && enclosure.lower == f64::NEG_INFINITY {
            let boxed = self.search_far(problem, query);
            let is_level = !enclosure.unbounded && !(boxed.upper() < self.cutoff());
            if is_level && let Some(far) = self.search_level(problem) {
                return (far, false);
            } else if enclosure.unbounded || boxed.best().is_some() {
                return (boxed, true);
            }
            // No box holds a point, so the problem is more likely infeasible than unbounded.
            if is_doubtful && enclosure.stopped_by == Some(Stop::Iterations) {
                enclosure = solve(query, self);
            }
        }
        (enclosure, false)
    }

    /// The best point of an unbounded problem in a box that grows with each call. The box only
    /// picks the point to examine; it decides no bound.
    fn search_far(&mut self, problem: &Problem, query: Query) -> Enclosure {
        let mut points = Vec::new();
        let is_free = problem.domains.iter().any(|domain| !domain.range.is_bounded());
        while is_free && points.is_empty() && self.radius < FARTHEST && self.poll().is_ok() {
            points = global::minimize(&confined(problem, self.radius), &query, self.context).points;
            self.radius *= if points.is_empty() { WIDENING.1 } else { WIDENING.0 };
        }
        Enclosure { points, ..Enclosure::default() }
    }

    /// A far point of a linear `problem` that is as good as the incumbent. While such a direction is
    /// not cut off, the least rounding error tilts it downhill, and there is no bound.
    fn search_level(&self, problem: &Problem) -> Option<Enclosure> {
        let best = self.answer.incumbent.as_ref().filter(|_| problem.is_linear())?;
        let mut level =
            confined(problem, best.point.iter().fold(1.0, |size, x| x.abs().max(size)) * WIDENING.1);
        level.constraints.push(Constraint::nonnegative(Expr::number(best.value) - &problem.objective));
        let mut random = fastrand::Rng::with_seed(self.answer.iterations as u64);
        let free = (0..problem.domains.len()).filter(|&i| !problem.domains[i].range.is_bounded());
        level.objective = free.map(|i| Expr::var(i) * random.i32(-1000..1000)).sum();
        let points = global::minimize(&level, &self.query(), self.context).points;
        (!points.is_empty()).then(|| Enclosure { points, ..Enclosure::default() })
    }

    /// Whether a ray from `x` proves `program` unbounded, which then decides the solve.
    pub fn try_ray(&mut self, program: &Program, x: &[f64]) -> bool {
        if let Some(guarantee) = program.unbounded_from(x, self.context) {
            (self.answer.unbounded, self.answer.guarantee) = (true, guarantee);
        }
        self.answer.unbounded
    }

    /// An error once the solve must end.
    pub fn poll(&self) -> Result<(), Stop> {
        self.context.stop().map_or(Ok(()), Err)
    }

    /// Counts an iteration against the cap.
    pub fn count(&mut self) -> Result<(), Stop> {
        self.poll()?;
        if self.answer.iterations >= self.context.settings.discretization.max_iterations {
            return Err(Stop::Iterations);
        }
        self.answer.iterations += 1;
        Ok(())
    }

    /// Tells the observer both bounds: the one line of an iteration in the log.
    pub fn show_bounds(&self) {
        self.answer.incumbent.iter().for_each(|best| self.context.shelve(&best.point, best.value));
        self.context.progress(self.answer.iterations, self.answer.bound, self.answer.upper());
    }

    /// [`Run::show_bounds`], after a detail of what the iteration did.
    pub fn report(&self, what: impl FnOnce() -> String) {
        self.context.log(|| format!("  {}", what()));
        self.show_bounds();
    }

    /// Iterates until the problem is decided or a limit is met.
    pub fn exchange<C: Cuts>(mut self, cuts: &mut C, points: &mut impl UpperBounds<C>) -> Answer {
        let stop = self.iterate(cuts, points).err();
        self.answer.stopped_by = stop.map(|stop| self.context.stop().unwrap_or(stop));
        self.answer.cuts = cuts.hints(&self.answer);
        self.answer
    }

    fn iterate<C: Cuts>(&mut self, cuts: &mut C, points: &mut impl UpperBounds<C>) -> Result<(), Stop> {
        let mut was_feasible = false;
        while !self.is_decided() {
            self.count()?;
            let relaxation = self.bracketed(cuts.problem(0.0));
            // Once the relaxation's own point was feasible, only a closer solve can close the gap.
            let mut query = Query { cutoff: self.cutoff(), ..self.query() };
            if was_feasible {
                query = query.with_gap(0.0);
            }
            let (enclosure, unbounded) =
                self.solve_or_box(&relaxation, query, |query, run| cuts.solve(&relaxation, query, run));
            self.answer.raise(enclosure.lower.min(self.answer.upper()), enclosure.guarantee);
            if self.is_decided() {
                self.show_bounds();
                break;
            }
            self.poll()?;

            let best = enclosure.best().ok_or(enclosure.stopped_by.unwrap_or(Stop::Numerical))?;
            let upper = self.answer.upper();
            match cuts.separate(&best.x, self)? {
                Separation::Feasible => {
                    self.show_bounds();
                    if was_feasible && !unbounded && self.answer.upper() >= upper && !self.is_decided() {
                        return Err(enclosure.stopped_by.unwrap_or(Stop::Numerical));
                    }
                    (was_feasible, self.is_running_off) = (!unbounded, unbounded);
                    if unbounded {
                        self.radius *= WIDENING.1;
                    }
                }
                Separation::Cut(violation) => {
                    was_feasible = false;
                    let iteration = self.answer.iterations;
                    let outcome = if self.is_decided() { Ok(()) } else { points.step(cuts, violation, self) };
                    // A rule that counts iterations of its own has shown them.
                    if self.answer.iterations == iteration {
                        self.show_bounds();
                    }
                    outcome?;
                }
            }
        }
        Ok(())
    }
}

/// `problem` with every infinite end of a range at `radius` from the point of the range nearest zero.
pub(super) fn confined(problem: &Problem, radius: f64) -> Problem {
    let mut confined = problem.clone();
    for domain in confined.domains.iter_mut().filter(|domain| !domain.range.is_bounded()) {
        let centre = domain.inner.clamp(0.0);
        let low = if domain.range.lo.is_finite() { domain.range.lo } else { centre - radius };
        let high = if domain.range.hi.is_finite() { domain.range.hi } else { centre + radius };
        domain.range = Interval::new(low, high);
        domain.inner = domain.inner.intersect(domain.range);
    }
    confined
}
