//! A branch of the search, and the finite problem that relaxes it.

use std::ops::Range;

use itertools::Itertools;

use super::cuts::Pool;
use super::kkt::Face;
use super::signs::Cell;
use super::structure::Structure;
use crate::answer::Incumbent;
use crate::context::Context;
use crate::interval::Interval;
use crate::local::{Candidate, Nlp};
use crate::model::{Constraint, Expr, Relation};
use crate::outcome::{Guarantee, Stop};
use crate::problem::{Derivation, Domain, Problem};

/// The work, in estimated seconds, that a global solve is first given. It grows when it runs out.
const FIRST_EFFORT: f64 = 0.25;

/// How far from the origin a variable without a range is first looked for.
const FIRST_RADIUS: f64 = 1e3;

/// The share of the gap that may be spent on moving a point off the edge of its branch.
const MARGIN_SHARE: f64 = 0.25;

/// How often a margin is adapted before it is given up.
const MARGIN_TRIALS: usize = 4;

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
    pub effort: f64,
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
            effort: FIRST_EFFORT,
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

    /// Its conditions in words.
    pub fn describe(&self, structure: &Structure, pool: &Pool) -> String {
        let sign = |&(id, holds): &(usize, bool)| match holds {
            true if !pool.conditions.list[id].empties.is_empty() => format!("empty by e{}", id + 1),
            true => format!("e{} > 0", id + 1),
            false => format!("e{} <= 0", id + 1),
        };
        let text = self
            .cell
            .0
            .iter()
            .map(sign)
            .chain(self.faces.iter().map(|face| face.describe(structure)))
            .join(", ");
        if text.is_empty() { "root".into() } else { text }
    }
}

/// The problem (4.3) of the paper: the decisions first, then what is left of the parameter copies.
pub(super) struct Relaxation {
    pub problem: Problem,
    /// Which constraints are cuts.
    cuts: Range<usize>,
}

impl Relaxation {
    pub fn new(branch: &Branch, structure: &Structure, pool: &Pool) -> Self {
        let program = &structure.program;
        let mut upper = Derivation {
            model: &program.model,
            problem: program.upper.clone(),
            images: program.images.clone(),
        };
        for &(id, holds) in &branch.cell.0 {
            let e = &pool.conditions.list[id].expr;
            upper.require(&[if holds {
                Constraint::positive(e.clone())
            } else {
                Constraint::nonnegative(-e)
            }]);
        }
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

    /// The problem with its unbounded variables held within `radius` of their range's point
    /// nearest to the origin; `None` if it has none. It gives points, but no bound.
    pub fn confined(&self, radius: f64) -> Option<Problem> {
        self.problem.domains.iter().any(|d| !d.range.is_bounded()).then(|| {
            let mut problem = self.problem.clone();
            for domain in problem.domains.iter_mut().filter(|d| !d.range.is_bounded()) {
                let centre = domain.inner.clamp(0.0);
                let near = Interval::new(centre - radius, centre + radius);
                *domain = Domain {
                    range: domain.range.intersect(near),
                    inner: domain.inner.intersect(near),
                    ..*domain
                };
            }
            problem
        })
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
