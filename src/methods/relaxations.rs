//! Lasserre's relaxations of a whole problem at rising orders, for the structure that the global
//! subsolver does not take: matrix inequalities, and permutations that keep the problem as it is.

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::engines::nlp::{Candidate, Nlp};
use crate::engines::sdp::Options;
use crate::global::{self, Enclosure, Query};
use crate::model::Expr;
use crate::model::problem::Problem;
use crate::moment::{
    Enclosed, Objective, Plan, Relaxation, Solution, Structure, polynomial_form, to_unit_box,
};

/// The orders beyond the lowest that are tried.
const EXTRA_ORDERS: u32 = 4;

/// The most estimated seconds for the lowest order, for a higher one, and for one that only lists minimizers.
const LONGEST: [f64; 3] = [100.0, 3.0, 0.01];

/// The local solves before the first relaxation, and after one that is not flat.
const STARTS: usize = 6;

/// Where checked points come from.
pub(super) trait Points {
    /// The problem, or a relaxation of it, in scalar constraints.
    fn scalar(&self) -> &Problem;

    /// A feasible point from a local solve.
    fn polish(&self, start: &[f64]) -> Option<Candidate>;
}

/// Minimizes `problem`, which each of `permutations` of its variables must keep as it is.
pub(super) fn minimize(
    problem: &Problem,
    points: &dyn Points,
    permutations: &[Vec<usize>],
    query: &Query,
    context: &Context,
) -> Enclosure {
    let mut search = Search { problem, points, permutations, query, context, found: Enclosure::default() };
    let sampled = Nlp::new(points.scalar()).promising_starts(&problem.ranges(), STARTS, 0);
    for start in problem.starts.iter().chain(&sampled).take_while(|_| context.stop().is_none()) {
        search.polish(start);
    }
    let stop = search.run().err().filter(|_| !search.is_closed());
    Enclosure { lower: search.found.lower.min(search.found.upper()), stopped_by: stop, ..search.found }
}

struct Search<'a> {
    problem: &'a Problem,
    points: &'a dyn Points,
    permutations: &'a [Vec<usize>],
    query: &'a Query,
    context: &'a Context<'a>,
    found: Enclosure,
}

impl Search<'_> {
    fn is_closed(&self) -> bool {
        let (lower, upper) = (self.found.lower, self.found.upper());
        lower == f64::INFINITY || upper.is_finite() && upper - lower <= self.query.gap_at(upper)
    }

    fn polish(&mut self, start: &[f64]) -> Option<Candidate> {
        let (found, points) = (self.points.polish(start)?, &mut self.found.points);
        if !points.iter().any(|known| known.is_near(&found) && known.value <= found.value) {
            points.retain(|known| !known.is_near(&found));
            points.insert(points.partition_point(|known| known.value <= found.value), found.clone());
        }
        Some(found)
    }

    fn run(&mut self) -> Result<(), Stop> {
        let settings = self.context.settings;
        for extra in 0..=settings.order.map_or(EXTRA_ORDERS, |_| 0) {
            self.context.stop().map_or(Ok(()), Err)?;
            let upper = self.found.upper();
            let Some((ranges, least)) =
                global::contracted(self.points.scalar(), upper + self.query.gap_at(upper))
            else {
                self.found.lower = upper;
                return Ok(());
            };
            self.found.lower = self.found.lower.max(least);
            if self.is_closed() && !self.query.top_level {
                return Ok(());
            }
            let (mut scaled, ranges) = (self.problem.clone(), self.invariant(ranges));
            scaled.domains.iter_mut().zip(&ranges).for_each(|(domain, &range)| domain.range = range);
            let images = to_unit_box(&mut scaled);
            let solution = self.relax(&scaled, extra)?;
            // What lies outside the box is worse than the best point.
            self.found.lower = self.found.lower.max(solution.bound.unwrap_or(f64::NEG_INFINITY).min(upper));
            self.take_points(&solution, &images, ranges.iter().all(|range| range.is_bounded()));
            if self.query.top_level {
                self.context.progress(extra as usize + 1, self.found.lower, self.found.upper());
            }
            if self.is_closed() && (self.found.best().is_none() || !self.found.minimizers.is_empty()) {
                return Ok(());
            }
        }
        Err(Stop::Order)
    }

    /// A box around `ranges` that the permutations keep.
    fn invariant(&self, mut ranges: Vec<Interval>) -> Vec<Interval> {
        let pairs = || self.permutations.iter().flat_map(|images| images.iter().copied().enumerate());
        while pairs().any(|(i, j)| ranges[i] != ranges[j]) {
            pairs().for_each(|(i, j)| ranges[j] = ranges[j].hull(ranges[i]));
        }
        ranges
    }

    /// Solves the relaxation of `scaled` at `extra` orders above the lowest, if that is worth its time.
    fn relax(&mut self, scaled: &Problem, extra: u32) -> Result<Solution, Stop> {
        let (context, settings) = (self.context, self.context.settings);
        let (objective, set) = polynomial_form(scaled).map_err(|_| Stop::Order)?;
        let order = set.lowest_order(&objective).max(settings.order.unwrap_or(0)) + extra;
        let targets = [&objective, &Enclosed::one()];
        let mut plan = Plan::new(&set, &targets, order, Structure::reduced());
        plan.permutations = self.permutations;
        // How small a symmetry makes the SDP shows only once it is built. A search can follow, so it waits less.
        let is_plain = self.permutations.is_empty();
        let (seconds, bytes) = if is_plain {
            (plan.size.seconds(settings.sdp), plan.size.bytes(settings.sdp))
        } else {
            plan.size.overhead()
        };
        let longest = match self.is_closed() && !settings.all_minimizers {
            true => LONGEST[2],
            false if settings.order.is_some() => f64::INFINITY,
            false => LONGEST[usize::from(extra > 0 || !is_plain)],
        };
        if plan.check().is_err() || bytes > context.memory() {
            context.obstacles().memory = Some((order, bytes));
            return Err(Stop::Memory);
        } else if seconds > longest || !is_plain && seconds > 0.2 * context.seconds_left() {
            return Err(Stop::Order);
        }
        let objective = Objective { least_denominator: 1.0, margin: 0.0 };
        let relaxation =
            Relaxation::build(&plan, objective, &|| context.stop().is_some()).ok_or(Stop::Time)?;
        if !is_plain && relaxation.seconds(settings.sdp) > longest {
            return Err(Stop::Order);
        }
        let gap = (1e-4 * self.query.absolute_gap / relaxation.weight()).clamp(1e-12, 1e-9);
        context.count_sdp();
        Ok(relaxation.solve_with(&Options::of(context, gap), &mut &*context))
    }

    /// Local solves from the atoms of a flat truncation, which on a box are all the minimizers, or from guesses.
    fn take_points(&mut self, solution: &Solution, images: &[Expr], is_boxed: bool) {
        let point = |mut u: Vec<f64>| {
            u.resize(images.len(), 0.0);
            Some(images.iter().map(|image| image.value(&u)).collect::<Vec<_>>())
                .filter(|x| x.iter().all(|x| x.is_finite()))
        };
        if !solution.value.is_finite() || self.context.stop().is_some() {
            return;
        }
        let Some(atoms) = solution.moments.atoms() else {
            return solution
                .moments
                .guesses(STARTS)
                .into_iter()
                .filter_map(point)
                .for_each(|x| drop(self.polish(&x)));
        };
        let is_near =
            |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 2e-2 * (1.0 + a.abs()));
        let confirm = |atom: Vec<f64>| {
            let x = point(atom).filter(|_| self.context.stop().is_none())?;
            self.polish(&x).filter(|end| is_near(&end.x, &x))
        };
        let ends: Vec<Option<Candidate>> = atoms.into_iter().map(confirm).collect();
        let tie = self.found.upper() + global::tie(self.found.upper());
        let mut listed: Vec<Vec<f64>> = Vec::new();
        for end in ends.iter().flatten().filter(|end| end.value <= tie) {
            listed.extend((!listed.iter().any(|known| is_near(known, &end.x))).then(|| end.x.clone()));
        }
        let mut tied = self.found.points.iter().filter(|known| known.value <= tie);
        let covered: rustc_hash::FxHashSet<_> = solution.moments.cliques().iter().flatten().collect();
        let is_whole = is_boxed && covered.len() == images.len() && ends.iter().all(Option::is_some);
        if is_whole && self.is_closed() && tied.all(|known| listed.iter().any(|x| is_near(x, &known.x))) {
            self.context.subproblems().flat += 1;
            self.found.minimizers = listed;
        }
    }
}
