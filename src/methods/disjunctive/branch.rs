//! A branch of the search, and the finite problem that relaxes it.

use std::ops::Range;

use itertools::Itertools;

use super::cuts::Pool;
use super::face::Face;
use super::signs::Cell;
use super::structure::Structure;
use crate::base::context::Context;
use crate::base::outcome::{Guarantee, Stop};
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::Enclosure;
use crate::model::answer::Incumbent;
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr, Relation};

/// The work, in estimated seconds, that a global solve is first given. It grows when it runs out.
const FIRST_EFFORT: f64 = 0.05;

/// How far from the origin a variable without a range is first looked for.
const FIRST_RADIUS: f64 = 1e3;

/// The share of the gap that may be spent on moving a point off the edge of its branch.
const MARGIN_SHARE: f64 = 0.25;

/// How often a margin is adapted before it is given up.
const MARGIN_TRIALS: usize = 4;

/// The work in local solves before a global one, as a part of the last global one. Each point that
/// they find saves starting that anew.
const LOCAL_SHARE: f64 = 0.3;

/// Local solves start within 2⁻ᵏ of each range from the best point, for k below this.
const SCALES: usize = 8;

/// The feasible decisions in `cell` whose worst cases lie on `faces`.
#[derive(Clone, Debug)]
pub(super) struct Branch {
    pub cell: Cell,
    pub faces: Vec<Face>,
    /// The cuts of the pool that its relaxation holds.
    pub cuts: Vec<usize>,
    /// By robust constraint, the rounds in which it was violated, here or further up the tree.
    pub violations: Vec<usize>,
    pub bound: f64,
    pub guarantee: Guarantee,
    /// The last point of the relaxation.
    pub start: Option<Vec<f64>>,
    /// The best feasible point that it led to.
    pub best: Option<Incumbent>,
    pub next: Step,
    pub rounds: usize,
    /// The last of those in a row that hardly raised its bound.
    pub idle: usize,
    pub effort: f64,
    /// The work of its last global solve.
    pub spent: f64,
    pub radius: f64,
    /// Why it was given up, if it was.
    pub stopped_by: Option<Stop>,
}

/// What is done next with a relaxation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Any point that beats the incumbent will do for the next cut, and a local solve may find it.
    Explore,
    /// Its last point is feasible: bound it globally, or find a better point.
    Prove,
    /// Solve it to the gap.
    Solve,
}

impl Branch {
    pub fn root(structure: &Structure) -> Self {
        Self {
            cell: Cell::default(),
            faces: Vec::new(),
            cuts: Vec::new(),
            violations: vec![0; structure.robust.len()],
            bound: f64::NEG_INFINITY,
            guarantee: Guarantee::Rigorous,
            start: None,
            best: None,
            next: Step::Explore,
            rounds: 0,
            idle: 0,
            effort: FIRST_EFFORT,
            spent: 0.0,
            radius: FIRST_RADIUS,
            stopped_by: None,
        }
    }

    /// The part of this branch that lies in `cell`.
    pub fn child(&self, cell: Cell) -> Self {
        Self { cell, best: None, next: Step::Explore, rounds: 0, ..self.clone() }
    }

    /// The same branch with `face` for its constraint.
    pub fn on(mut self, face: Face) -> Self {
        self.faces.retain(|other| other.robust != face.robust);
        self.faces.push(face);
        self
    }

    /// A point of `problem`, its relaxation, with a value below `ceiling`, if local solves find one:
    /// from its last point or the middle, and then from points at all distances around its best one.
    pub fn search_locally(
        &self,
        problem: &Problem,
        best: Option<&[f64]>,
        ceiling: f64,
        context: &Context,
    ) -> Option<Enclosure> {
        let nlp = Nlp::new(problem);
        let last = nlp.project(problem.starts.first().map_or(&[], Vec::as_slice));
        let mut random = fastrand::Rng::with_seed(self.rounds as u64);
        let (mut start, mut effort) = (last.clone(), 0.0);
        for trial in 0.. {
            let (found, work) = nlp.polish(&start, context.settings.feasibility, context);
            effort += work;
            if let Some(point) = found.filter(|point| point.value < ceiling) {
                return Some(Enclosure { points: vec![point], effort, ..Enclosure::default() });
            }
            if !(work > 0.0 && effort < LOCAL_SHARE * self.spent) || context.stop().is_some() {
                break;
            }
            for (i, domain) in problem.domains.iter().enumerate() {
                let centre = best.and_then(|best| best.get(i)).unwrap_or(&last[i]);
                let reach =
                    domain.inner.width().min(8.0 * (1.0 + centre.abs())) / (1 << (trial % SCALES)) as f64;
                start[i] = centre + reach * (random.f64() - 0.5);
            }
        }
        None
    }

    /// Adds those of `cuts` that hold throughout it.
    pub fn take_up(&mut self, cuts: &[usize], pool: &Pool) {
        let holding = cuts.iter().filter(|&&cut| pool.cuts[cut].holds_in(&self.cell));
        self.cuts = self.cuts.iter().chain(holding).copied().unique().collect();
    }
}

/// The problem (4.3) of the paper: the decisions first, then what is left of the parameter copies.
pub(super) struct Relaxation {
    pub problem: Problem,
    /// Which constraints are cuts.
    pub cuts: Range<usize>,
}

impl Relaxation {
    pub fn new(branch: &Branch, structure: &Structure, pool: &Pool) -> Self {
        let mut upper = branch.cell.impose(structure, &pool.conditions);
        branch.faces.iter().for_each(|face| face.impose(&mut upper, structure));
        let mut problem = upper.problem;
        let first = problem.constraints.len();
        for &cut in &branch.cuts {
            problem.require_any(pool.cuts[cut].alternatives.iter().map(|c| vec![c.clone()]).collect());
        }
        if let Some(start) = &branch.start {
            let filled = problem
                .domains
                .iter()
                .enumerate()
                .map(|(i, d)| start.get(i).copied().unwrap_or(d.inner.mid()));
            problem.starts = vec![filled.collect()];
        }
        Self { cuts: first..problem.constraints.len(), problem }
    }

    pub fn has_free_variables(&self) -> bool {
        self.problem.domains.iter().any(|domain| !domain.range.is_bounded())
    }

    /// A point near `from` that satisfies the strict inequalities, and the cuts if asked, with a
    /// margin, and is worse by only a part of the gap. Where an infimum is not attained, such a
    /// point is what can be reported.
    pub fn inward(&self, from: &Candidate, cuts: bool, context: &Context) -> Option<Candidate> {
        let allowed = MARGIN_SHARE * context.settings.gap * from.value.abs().max(1.0);
        let mut margin = MARGIN_SHARE * context.settings.gap / 4.0;
        for _ in 0..MARGIN_TRIALS {
            let mut problem = self.problem.clone();
            let mut binding = false;
            for (i, constraint) in problem.constraints.iter_mut().enumerate() {
                if constraint.relation == Relation::Positive || (cuts && self.cuts.contains(&i)) {
                    *constraint = Constraint::nonnegative(&constraint.body - Expr::number(margin));
                    binding |= constraint.body.value(&from.x) < 0.0;
                }
            }
            let tolerance = context.settings.feasibility.min(margin / 16.0);
            match binding.then(|| Nlp::new(&problem).polish(&from.x, tolerance, context).0)? {
                Some(moved) if moved.value - from.value <= allowed => return Some(moved),
                Some(moved) => margin *= (0.5 * allowed / (moved.value - from.value)).max(1e-3),
                None => margin /= 32.0,
            }
        }
        None
    }
}
