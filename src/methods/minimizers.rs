//! The list of all global minimizers, where no flat truncation gave it.
//!
//! A small ball around each known minimizer is left out, and the rest is searched for a point that is
//! as good. The list is complete once a bound rules that out. Where such points keep turning up next
//! to a ball, it grows; past some size the minimizers are taken to form a continuum.

use itertools::Itertools;

use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::{Class, Guarantee, Stop};
use crate::base::settings::{Method, Settings};
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{self, Frontier, Query};
use crate::model::answer::{Answer, Incumbent};
use crate::model::problem::{Derivation, Problem};
use crate::model::{Constraint, Expr, Model};
use crate::presolve::symmetry::Symmetry;

/// The first and the largest radius of a ball, relative to the coordinates, and its growth.
const FIRST_RADIUS: f64 = 0.01;
const LARGEST_RADIUS: f64 = 0.3;
const GROWTH: f64 = 3.0;

const MOST_LISTED: usize = 2000;

/// The most free variables for which ranges are sought, and the gap of that search.
const MOST_CONFINED: usize = 12;
const CONFINING_GAP: f64 = 0.01;

/// The first effort of each of the two ways, in estimated seconds. It then grows fourfold.
const FIRST_EFFORT: f64 = 0.05;

/// The effort at which a search without a time limit gives up.
const LAST_EFFORT: f64 = 300.0;

/// A minimizer, and the neighbourhood that it stands for.
struct Ball {
    center: Candidate,
    scales: Vec<f64>,
    radius: f64,
}

impl Ball {
    fn distance(&self, x: &[f64]) -> f64 {
        let steps = x.iter().zip(&self.center.x).zip(&self.scales);
        steps.map(|((a, b), scale)| ((a - b) / scale).powi(2)).sum::<f64>().sqrt()
    }

    fn outside(&self, variables: &[usize]) -> Constraint {
        let steps = variables.iter().zip(&self.center.x).zip(&self.scales);
        let squares = steps.map(|((&i, &x), scale)| {
            ((Expr::var(i) - Expr::number(x)) * Expr::number(scale.recip())).powi(2)
        });
        Constraint::nonnegative(squares.sum::<Expr>() - Expr::number(self.radius.powi(2)))
    }
}

/// Why a list is not complete.
enum Obstacle {
    Continuum,
    TooMany,
    Stopped(Stop),
}

struct Listing<'a> {
    model: &'a Model,
    context: &'a Context<'a>,
    upper: Derivation<'a>,
    /// Of a model in scalar constraints without a quantifier.
    nlp: Option<Nlp>,
    generators: Vec<Vec<usize>>,
    balls: Vec<Ball>,
    best: Incumbent,
    frontier: Option<Frontier>,
}

/// Lists all minimizers of an optimal `answer` if the settings ask for that, and else notes where it has several.
pub(super) fn complete(model: &Model, method: Method, answer: &mut Answer, context: &Context) {
    let is_open = answer.minimizers.is_empty() && !answer.unbounded && answer.is_decided(context.settings);
    let Some(best) = answer.incumbent.clone().filter(|_| is_open) else { return };
    let is_asked = context.settings.all_minimizers;
    if model.class() == Class::Gmp {
        return answer.notes.extend(is_asked.then(|| "the optimal measures are not listed".into()));
    } else if !is_asked {
        let is_far = |x: &&Vec<f64>| {
            x.iter().zip(&best.point).any(|(a, b)| (a - b).abs() > FIRST_RADIUS * (1.0 + a.abs()))
        };
        let is_several = model.objective.float().is_none() && answer.ties.iter().any(|x| is_far(&x));
        return answer
            .notes
            .extend(is_several.then(|| "other points are as good; `--all-minimizers` lists them".into()));
    }
    let mut upper = Derivation::upper_level(model);
    upper.problem.part_alternatives();
    let nlp = (matches!(model.class(), Class::Pop | Class::Nlp) && !model.has_matrices())
        .then(|| Nlp::new(&upper.problem));
    let generators =
        nlp.as_ref().and_then(|nlp| Symmetry::of(&nlp.problem)).map_or(Vec::new(), |group| group.generators);
    let frontier = Some(Frontier::default());
    let mut listing = Listing { model, context, upper, nlp, generators, balls: Vec::new(), best, frontier };
    let ended = listing.run(method);
    let (count, is_flat) =
        (listing.balls.len(), listing.balls.iter().any(|ball| ball.radius > GROWTH * FIRST_RADIUS));
    let why = match ended {
        Ok(()) => {
            let rounded = |x: &Vec<f64>| x.iter().map(|x| (1e4 * x).round() as i64).collect_vec();
            let points = listing.balls.iter().map(|ball| listing.upper.point(&ball.center.x));
            answer.minimizers = points.sorted_by_cached_key(rounded).collect();
            is_flat.then(|| {
                "the objective is nearly flat around a minimizer, which stands for the points near it".into()
            })
        }
        Err(Obstacle::Continuum) => {
            Some("the minimizers are not listed: they seem to form a continuum".into())
        }
        Err(Obstacle::TooMany) => {
            Some(format!("the minimizers are not listed: there are more than {MOST_LISTED}"))
        }
        Err(Obstacle::Stopped(stop)) => Some(format!(
            "the minimizers are not listed: the search for more than the {count} found was stopped by {stop}"
        )),
    };
    answer.notes.extend(why);
    answer.improve(listing.best);
}

impl Listing<'_> {
    /// The value up to which a point is as good as the best. Under a quantifier, values are known only to the gap.
    fn ceiling(&self) -> f64 {
        let value = self.best.value;
        let gap = self.context.settings.gap * value.abs().max(1.0);
        value + if self.nlp.is_some() { global::tie(value) } else { gap.max(global::tie(value)) }
    }

    fn candidate(&self, found: &Incumbent) -> Candidate {
        let x = self.model.reported().iter().map(|&i| found.point[i]).collect();
        Candidate { x, value: found.value, violation: 0.0, multipliers: Vec::new() }
    }

    fn run(&mut self, method: Method) -> Result<(), Obstacle> {
        self.take(self.candidate(&self.best))?;
        let (mut effort, mut spent) = (FIRST_EFFORT, 0.0);
        self.confine(effort);
        loop {
            self.context.stop().map_or(Ok(()), |stop| Err(Obstacle::Stopped(stop)))?;
            let found = match self.nlp {
                Some(_) => self.search(effort, &mut spent),
                None => self.solve_outside(method),
            };
            match found {
                Ok(Some(point)) => self.take(point)?,
                Ok(None) => return Ok(()),
                Err(_) if self.by_moments(effort) => return Ok(()),
                Err(Stop::Iterations) if self.nlp.is_some() && effort < LAST_EFFORT => {
                    (effort, spent) = (4.0 * effort, 0.0);
                    self.confine(effort);
                }
                Err(stop) => return Err(Obstacle::Stopped(stop)),
            }
        }
    }

    /// Gives a few free variables ranges, if no point far out is as good as the best. That bound has
    /// room for the margin which free variables need, and one next to the balls has not.
    fn confine(&mut self, effort: f64) {
        let mut far = self.upper.problem.clone();
        let free = (0..far.domains.len()).filter(|&i| !far.domains[i].range.is_bounded()).collect_vec();
        if self.nlp.is_none() || !(1..=MOST_CONFINED).contains(&free.len()) {
            return;
        }
        let size = |ball: &Ball| free.iter().map(|&i| ball.center.x[i].powi(2)).sum::<f64>().sqrt();
        let radius = (2.0 * self.balls.iter().map(size).fold(1.0, f64::max)).ceil();
        let squares: Expr = free.iter().map(|&i| Expr::var(i).powi(2)).sum();
        far.constraints.push(Constraint::nonnegative(squares - Expr::number(radius).powi(2)));
        let (ceiling, query) = (self.ceiling(), Query::new(self.context.settings).with_gap(CONFINING_GAP));
        let query = Query { cutoff: ceiling.next_up(), target: ceiling, effort, ..query };
        if global::minimize(&far, &query, self.context).lower > ceiling {
            for i in free {
                let (domain, reach) = (&mut self.upper.problem.domains[i], Interval::new(-radius, radius));
                (domain.range, domain.inner) = (domain.range.intersect(reach), domain.inner.intersect(reach));
            }
            (self.nlp, self.frontier) = (Some(Nlp::new(&self.upper.problem)), Some(Frontier::default()));
        }
    }

    /// Adds a point that is as good as the best, with its images, or widens the ball that it lies next to.
    fn take(&mut self, point: Candidate) -> Result<(), Obstacle> {
        let tolerance = self.context.settings.feasibility;
        let polished = self.nlp.as_ref().and_then(|nlp| nlp.polish(&point.x, tolerance, self.context).0);
        let end = polished.filter(|end| end.value <= point.value).unwrap_or_else(|| point.clone());
        if self.nlp.is_some() && end.value < self.best.value {
            let (point, guarantee) = (self.upper.point(&end.x), Guarantee::Rigorous);
            self.best = Incumbent { point, value: end.value, guarantee, worst_cases: Vec::new() };
        }
        let (ceiling, count) = (self.ceiling(), self.balls.len());
        self.balls.retain(|ball| ball.center.value <= ceiling);
        if self.balls.len() < count {
            self.frontier = Some(Frontier::default());
        }
        let is_joined = |ball: &&mut Ball| {
            // From between two minimizers that are merely close, a local solve leads to one of them.
            let between = ball.center.x.iter().zip(&end.x).map(|(a, b)| 0.618 * a + 0.382 * b).collect_vec();
            let (distance, is_off) = (ball.distance(&end.x), |third: &Candidate| third.value > ceiling);
            let is_ridge = |nlp: &Nlp| {
                let is_own = |third: &Candidate| {
                    is_off(third) || !(0.1..0.9).contains(&(ball.distance(&third.x) / distance))
                };
                nlp.check(&between, tolerance).is_some_and(|third| is_off(&third))
                    && nlp.polish(&between, tolerance, self.context).0.is_some_and(|third| is_own(&third))
            };
            distance <= 2.5 * ball.radius && !self.nlp.as_ref().is_some_and(is_ridge)
        };
        if let Some(ball) = self.balls.iter_mut().find(is_joined) {
            ball.radius *= GROWTH;
            if end.value < ball.center.value && ball.distance(&end.x) < FIRST_RADIUS {
                ball.center = end;
            }
            return if ball.radius > LARGEST_RADIUS { Err(Obstacle::Continuum) } else { Ok(()) };
        }
        let mut pending = vec![end];
        while let Some(center) = pending.pop() {
            (self.balls.len() < MOST_LISTED).then_some(()).ok_or(Obstacle::TooMany)?;
            let domains = self.upper.problem.domains.iter().zip(&center.x);
            let scale = |(domain, x): (&crate::model::problem::Domain, &f64)| match domain.range.width() {
                width if domain.integer || width == 0.0 => 1.0,
                width => width.min(1.0 + x.abs()),
            };
            let ball = Ball { scales: domains.map(scale).collect(), center, radius: FIRST_RADIUS };
            for images in &self.generators {
                let x = images.iter().map(|&i| ball.center.x[i]).collect_vec();
                let mut known = self.balls.iter().chain([&ball]).map(|ball| &ball.center).chain(&pending);
                if known.all(|known| {
                    known
                        .x
                        .iter()
                        .zip(&x)
                        .zip(&ball.scales)
                        .any(|((a, b), scale)| (a - b).abs() > FIRST_RADIUS * scale)
                }) {
                    pending.extend(self.nlp.as_ref().and_then(|nlp| nlp.settle(&x, tolerance)));
                }
            }
            self.balls.push(ball);
        }
        Ok(())
    }

    /// A point outside the balls that is as good as the best, or `None` if there is no such point.
    fn search(&mut self, effort: f64, spent: &mut f64) -> Result<Option<Candidate>, Stop> {
        let (mut problem, ceiling) = (self.upper.problem.clone(), self.ceiling());
        let variables = (0..problem.domains.len()).collect_vec();
        problem.constraints.extend(self.balls.iter().map(|ball| ball.outside(&variables)));
        // From the edge of a ball, a local solve finds a valley at once.
        let (mut random, widest) =
            (fastrand::Rng::with_seed(1), self.balls.iter().max_by(|a, b| a.radius.total_cmp(&b.radius)));
        let mut edge = |ball: &Ball| {
            let reach = 2.0 * ball.radius / (variables.len() as f64).sqrt();
            ball.center
                .x
                .iter()
                .zip(&ball.scales)
                .map(|(x, scale)| x + scale * reach * (2.0 * random.f64() - 1.0))
                .collect()
        };
        problem = Problem { starts: widest.into_iter().map(&mut edge).collect(), ..problem };
        let query = Query::new(self.context.settings).with_gap(0.0);
        let query = Query {
            cutoff: ceiling.next_up(),
            target: ceiling,
            effort: (effort - *spent).max(0.25 * effort),
            ..query
        };
        let found = global::resume(&Nlp::new(&problem), &query, &mut self.frontier, self.context);
        *spent += found.effort;
        match found.best().filter(|point| point.value <= ceiling) {
            Some(point) => Ok(Some(point.clone())),
            None if found.lower > ceiling => Ok(None),
            None => Err(found.stopped_by.unwrap_or(Stop::Numerical)),
        }
    }

    /// [`Listing::search`] for any model, by a solve with the balls left out.
    fn solve_outside(&mut self, method: Method) -> Result<Option<Candidate>, Stop> {
        let (mut model, settings) = (self.model.clone(), self.context.settings);
        let reported = model.reported();
        model.constraints.extend(self.balls.iter().map(|ball| ball.outside(&reported)));
        let finer = Settings { gap: 0.2 * settings.gap, all_minimizers: false, ..settings.clone() };
        let solved =
            self.context.aside(finer, f64::INFINITY, |context| super::solve(&model, method, context));
        let solved = solved.map_err(|_| Stop::Numerical)?;
        // Ties are taken a little further than they are ruled out, so that one of the two happens.
        let (ceiling, best) = (self.ceiling(), self.best.value);
        match solved.incumbent.as_ref().filter(|found| found.value <= ceiling) {
            _ if solved.bound > 0.5 * (best + ceiling) => Ok(None),
            Some(found) => Ok(Some(self.candidate(found))),
            None => Err(self.context.stop().or(solved.stopped_by).unwrap_or(Stop::Numerical)),
        }
    }

    /// Whether a flat truncation within `effort` gives the list.
    fn by_moments(&mut self, effort: f64) -> bool {
        let Some(nlp) =
            self.nlp.as_ref().filter(|_| self.context.settings.subsolver != crate::Subsolver::Interval)
        else {
            return false;
        };
        let known =
            self.balls.iter().map(|ball| ball.center.clone()).sorted_by(|a, b| a.value.total_cmp(&b.value));
        let query = Query { effort, ..Query::new(self.context.settings) };
        let Some(list) = global::flat_minimizers(nlp, known.collect(), &query, self.context) else {
            return false;
        };
        let center = |x| Candidate { x, ..self.candidate(&self.best) };
        self.balls =
            list.into_iter().map(|x| Ball { center: center(x), scales: Vec::new(), radius: 0.0 }).collect();
        true
    }
}
