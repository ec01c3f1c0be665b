//! The medial problem: at one decision, the parameter whose best recourse is worst.
//!
//! This max-min problem is solved by its own discretization, as by Falk and Hoffman, but with
//! [`Rule`]s in place of fixed recourses. A global solve looks for a parameter at which every rule
//! so far fails. The lower level then either answers it, which gives a new rule, or shows a
//! violator. Once no such parameter is left, the decision is feasible.
//!
//! That solve gets harder with each rule, so a set that needs many is split into [`Cell`]s.

use rustc_hash::FxHashMap;

use super::cell::Cell;
use super::recourse::{LARGEST_MARGIN, Recourse, Response, SEARCH_TOLERANCE};
use super::rule::Rule;
use crate::algebra::interval::Interval;
use crate::algebra::linalg::distance;
use crate::base::outcome::{Guarantee, Stop};
use crate::engines::nlp::Nlp;
use crate::global::{self, Query};
use crate::model::problem::{Domain, Problem};

/// The share of the tolerance beyond which a parameter is a violator. The rest is room for the rules.
const VIOLATOR_SHARE: f64 = 0.1;

/// The most steps of one local descent of the margin.
const MOST_DESCENTS: usize = 4;

/// `auto` ends its search for a worse violator in this iteration after the first one.
const PATIENCE: usize = 4;

/// The effort after which a global solve returns the unanswered parameter that it has, if any.
const FIRST_EFFORT: f64 = 2e-3;

/// The part of all effort so far that is added to that, so that a hard problem gets few, large cells.
const SPENT_SHARE: f64 = 0.02;

/// A cell with so few rules is not split until its effort has grown by `BOOST` to `MOST_BOOST`.
const FEW_RULES: usize = 2;
const BOOST: f64 = 4.0;
const MOST_BOOST: f64 = 16.0;

/// The medial problem in progress.
pub(super) struct Medial<'a> {
    recourse: &'a Recourse<'a>,
    set: Nlp,
    pub responses: Vec<Response>,
    /// The rules that were needed so far, by the position of their response.
    rules: FxHashMap<usize, Rule>,
    thorough: bool,
}

impl<'a> Medial<'a> {
    pub fn new(recourse: &'a Recourse<'a>, thorough: bool) -> Self {
        Self {
            recourse,
            set: Nlp::new(&recourse.set),
            responses: Vec::new(),
            rules: Default::default(),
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

    /// The worst parameter, if it has no recourse.
    pub fn violator(&self) -> Option<&Response> {
        self.worst().filter(|worst| worst.margin < self.threshold())
    }

    /// Answers the parameter `y` of an earlier scenario, starting from `z`, and returns the recourse.
    pub fn seed(&mut self, y: &[f64], z: &[f64]) -> Option<Vec<f64>> {
        self.set.check(y, SEARCH_TOLERANCE)?;
        let response = self.recourse.respond(y, Some(z), self.threshold(), false)?;
        let z = response.z.clone();
        self.responses.push(self.descend(&response).unwrap_or(response));
        Some(z)
    }

    /// A response with a smaller margin, if a local descent from `start` reaches one.
    fn descend(&self, start: &Response) -> Option<Response> {
        let step = |from: &Response| {
            let y = self.set.check(&self.recourse.worsen(from)?, SEARCH_TOLERANCE)?.x;
            let is_new = self.responses.iter().all(|old| distance(&old.y, &y) > SEARCH_TOLERANCE);
            let next = is_new.then(|| self.recourse.respond(&y, Some(&from.z), self.threshold(), false))?;
            next.filter(|next| next.margin < from.margin)
        };
        std::iter::successors(step(start), step).take(MOST_DESCENTS).last()
    }

    /// Returns how it is known that every parameter has a recourse, or `None` if a violator turned up.
    pub fn solve(&mut self) -> Result<Option<Guarantee>, Stop> {
        let Some(vertices) = (!self.thorough).then(|| self.recourse.deciding_vertices()).flatten() else {
            return self.cover();
        };
        let mut all_answered = true;
        for vertex in vertices {
            self.recourse.context.stop().map_or(Ok(()), Err)?;
            let y = self.set.project(&vertex.iter().map(|y| y.mid()).collect::<Vec<_>>());
            let near = self.responses.last().map(|last| &last.z[..]);
            let response = self.recourse.respond(&y, near, self.threshold(), false);
            all_answered &=
                response.as_ref().is_some_and(|response| self.recourse.answers(&vertex, response));
            self.responses.extend(response);
        }
        match self.violator() {
            Some(_) => Ok(None),
            None if all_answered => Ok(Some(Guarantee::Rigorous)),
            None => self.cover(),
        }
    }

    /// [`Medial::solve`] by rules.
    fn cover(&mut self) -> Result<Option<Guarantee>, Stop> {
        let context = self.recourse.context;
        let mut patience = if self.thorough { usize::MAX } else { PATIENCE };
        let (mut guarantee, mut spent) = (Guarantee::Rigorous, 0.0);
        let mut cells =
            vec![Cell::new(self.recourse.set.domains.clone(), (0..self.responses.len()).collect())];
        for _ in 0..context.settings.nested.max_medial_iterations {
            let violation = self.violator().map(|worst| -worst.margin);
            patience -= usize::from(violation.is_some());
            let Some(mut cell) = cells.pop().filter(|_| patience > 0) else {
                return Ok(violation.is_none().then_some(guarantee));
            };
            let query = self.query(violation, cell.boost * (FIRST_EFFORT + SPENT_SHARE * spent));
            if let Some(proof) = cell.alone.take().and_then(|k| {
                let set = Problem { domains: cell.domains.clone(), ..self.recourse.set.clone() };
                self.rule(k).covers(&set, &query, context)
            }) {
                guarantee = guarantee.min(proof);
                continue;
            }
            let enclosure = global::minimize(&self.master(&cell), &query, context);
            spent += enclosure.effort;
            context.log(|| {
                let (rules, open) = (cell.rules.len(), cells.len() + 1);
                let (least, most) = (-enclosure.upper(), -enclosure.lower);
                format!("  medial: {open} open boxes, {rules} rules, which fail by {least:.2e} to {most:.2e}")
            });
            context.stop().map_or(Ok(()), Err)?;
            if enclosure.lower >= query.cutoff {
                guarantee = guarantee.min(enclosure.guarantee);
                continue;
            }
            match enclosure.best().filter(|best| best.value < query.cutoff) {
                Some(best) if self.answer(&best.x[..self.recourse.dimension()], &mut cell) => {
                    cells.push(cell)
                }
                _ if violation.is_some() => return Ok(None),
                None if enclosure.stopped_by == Some(Stop::Iterations) => cells.extend(self.refine(cell)),
                _ => return Err(enclosure.stopped_by.unwrap_or(Stop::Numerical)),
            }
        }
        if self.violator().is_none() { Err(Stop::Iterations) } else { Ok(None) }
    }

    /// The rule through the `k`-th response.
    fn rule(&mut self, k: usize) -> &Rule {
        self.rules.entry(k).or_insert_with(|| Rule::new(self.recourse, &self.responses[k]))
    }

    /// Maximizes the excess by which every rule of `cell` fails there.
    fn master(&mut self, cell: &Cell) -> Problem {
        let mut master = Problem { domains: cell.domains.clone(), ..self.recourse.set.clone() };
        let tolerance = self.recourse.context.settings.feasibility;
        master.objective =
            -master.variable(Domain::real(Interval::new(tolerance, LARGEST_MARGIN.max(tolerance))));
        for &k in &cell.rules {
            self.rule(k).exclude(&mut master, cell.domains.len() + 1);
        }
        master
    }

    /// Once a parameter has this `violation`, only a clearly larger one matters.
    fn query(&self, violation: Option<f64>, effort: f64) -> Query {
        let settings = self.recourse.context.settings;
        Query {
            cutoff: violation.map_or(f64::INFINITY, |v| -v * (1.0 + settings.nested.medial_gap)),
            absolute_gap: settings.feasibility,
            relative_gap: settings.nested.medial_gap,
            feasibility: SEARCH_TOLERANCE,
            effort,
            ..Query::new(settings)
        }
    }

    /// What takes the place of a cell whose solve ran out of effort: its halves, each with few
    /// rules, or else the same cell with more effort.
    fn refine(&mut self, cell: Cell) -> Vec<Cell> {
        let is_simple = cell.rules.len() <= FEW_RULES && cell.boost < MOST_BOOST;
        let last = cell.rules.last().map(|&k| &self.responses[k]);
        let Some(halves) = last.filter(|_| !is_simple).and_then(|last| cell.halves(self.recourse, last))
        else {
            return vec![Cell { boost: BOOST * cell.boost, ..cell }];
        };
        let with_rules = |mut half: Cell| {
            half.rules =
                cell.rules.iter().copied().filter(|&k| half.contains(&self.responses[k].y)).collect();
            half.rules.sort_by(|&a, &b| self.responses[a].margin.total_cmp(&self.responses[b].margin));
            half.rules.truncate(FEW_RULES - 1);
            if let Some(centre) = self.set.check(&half.centre(), SEARCH_TOLERANCE) {
                self.answer(&centre.x, &mut half);
                half.alone = self.responses.iter().position(|response| response.y == centre.x);
            }
            half
        };
        halves.map(with_rules).into()
    }

    /// Gives `cell` a rule that answers `y`, and returns whether that is news to it.
    fn answer(&mut self, y: &[f64], cell: &mut Cell) -> bool {
        let away = |k: &usize| distance(&self.responses[*k].y, y);
        let nearest = (0..self.responses.len()).min_by(|a, b| away(a).total_cmp(&away(b)));
        if let Some(k) = nearest.filter(|k| away(k) == 0.0) {
            let is_news = !cell.rules.contains(&k);
            cell.rules.extend(is_news.then_some(k));
            return is_news;
        }
        let near = nearest.map(|k| &self.responses[k].z[..]);
        let response = self.recourse.respond(y, near, self.threshold(), self.thorough);
        let response = response.unwrap_or_else(|| Response::hopeless(y, &self.recourse.domains));
        cell.rules.push(self.responses.len());
        self.responses.push(response.clone());
        if let Some(worse) = self.descend(&response) {
            cell.rules.extend(cell.contains(&worse.y).then_some(self.responses.len()));
            self.responses.push(worse);
        }
        true
    }
}
