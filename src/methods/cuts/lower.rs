//! The lower-level problem of a condition at a point x: minimize g(x, u) over u in U(x).

use std::cell::OnceCell;
use std::f64::consts::PI;

use itertools::Itertools;

use super::Program;
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{self, Enclosure, Query};
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::tape::{Gradients, Regularity, Tape};
use crate::model::{Constraint, Expr, Relation, among};

/// How far off its set a parameter may be found. It is moved onto the set before it proves anything.
pub(super) const OFF_THE_SET: f64 = 1e-9;

/// A cap that keeps the depth in an unbounded set finite.
const DEEP_ENOUGH: f64 = 1e3;

/// The least points on each axis of the search grid, in one and in two dimensions. An error that `n`
/// decisions make small has about `n` valleys, so there are at least so many points for each decision.
const GRID_SIDES: [usize; 2] = [65, 13];
const GRID_POINTS: [usize; 2] = [5, 12];

/// The valleys of the grid that get a local solve, if the decisions are fewer.
const MOST_VALLEYS: usize = 16;

/// The gap and the effort of the one solve of a convex problem.
const CONVEX_GAP: f64 = 1e-8;
const CONVEX_EFFORT: f64 = 1e-6;

/// A parameter, with the value that a condition has there.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub condition: usize,
    /// The values of the set's variables.
    pub u: Vec<f64>,
    /// Negative where the condition is violated.
    pub value: f64,
    /// A tiny box near `u` that is proved to contain a point of the set.
    pub enclosure: Option<Vec<Interval>>,
}

/// A lower-level problem, in the variables of its set.
pub(crate) struct LowerLevel {
    pub condition: usize,
    pub nlp: Nlp,
    /// Decides the sample of a search.
    pub seed: u64,
    /// Whether it is known to be convex, so that one start is enough.
    pub is_convex: bool,
    decisions: usize,
    /// The bound that the search of a convex or monotone problem gave on the way.
    pub(super) known: OnceCell<Enclosure>,
}

/// A lower level compiled once, in the variables of its set and then the `parameters` of the model.
#[derive(Debug)]
pub(super) struct Parametric {
    tape: Tape,
    parameters: Vec<usize>,
}

impl Program {
    /// The lower-level problem of `condition` at `point`, a point of the model.
    pub fn lower_level(&self, condition: usize, point: &[f64]) -> LowerLevel {
        self.lower_level_along(condition, Derivation::at(&self.model, point).images)
    }

    /// The lower-level problem of `condition` where the variables of the model are the constants `images`.
    pub fn lower_level_along(&self, condition: usize, images: Vec<Expr>) -> LowerLevel {
        let mut lower = Derivation { model: &self.model, problem: Problem::default(), images };
        lower.enter(self.set(self.conditions[condition].block));
        lower.problem.objective = lower.expr(&self.conditions[condition].body.body);
        let parametric = self.parametric[condition].get_or_init(|| self.parametric(condition));
        let values: Vec<Interval> =
            parametric.parameters.iter().map(|&i| lower.images[i].range(&[])).collect();
        // An end of a range that is not known well enough adds a row.
        let fits = parametric.tape.outputs.len() == 1 + lower.problem.constraints.len();
        let tape = fits.then(|| parametric.tape.at(&values)).flatten();
        LowerLevel {
            condition,
            nlp: tape.map_or_else(|| Nlp::new(&lower.problem), |tape| Nlp::with_tape(&lower.problem, tape)),
            seed: 0,
            is_convex: false,
            decisions: self.upper.domains.len(),
            known: OnceCell::new(),
        }
    }

    fn parametric(&self, condition: usize) -> Parametric {
        let set = self.set(self.conditions[condition].block);
        let bodies =
            || std::iter::once(&self.conditions[condition].body).chain(&set.constraints).map(|row| &row.body);
        let is_own = among(&set.variables);
        let parameters = bodies().flat_map(Expr::variables).filter(|&i| !is_own(i)).unique().collect_vec();
        let mut lower = Derivation::new(&self.model);
        let variables = [&set.variables[..], &parameters].concat();
        lower.assign(&variables, (0..).map(Expr::var));
        let bodies = bodies().map(|body| lower.expr(body)).collect_vec();
        Parametric { tape: Tape::new(&bodies, variables.len()), parameters }
    }

    /// Maximizes how deep a parameter lies in the moving rows of its set, as the last variable. The
    /// condition must be violated there by that depth too, or else be at most `ceiling`.
    pub fn depth_problem(&self, condition: usize, point: &[f64], ceiling: Option<f64>) -> Problem {
        let block = self.conditions[condition].block;
        let own = &self.set(block).variables;
        let mut deep = Derivation::at(&self.model, point);
        for &i in own {
            let domain = Domain { integer: self.model.variables[i].integer, ..Domain::real(self.ranges[i]) };
            deep.images[i] = deep.problem.variable(domain);
        }
        let depth = deep.problem.variable(Domain::real(Interval::new(0.0, DEEP_ENOUGH)));
        for row in self.model.rows(self.set(block)) {
            let moves = row.relation != Relation::Zero && row.body.mentions(|i| !own.contains(&i));
            let body = deep.expr(&row.body) - if moves { depth.clone() } else { 0.into() };
            deep.problem.constraints.push(Constraint::new(body, row.relation));
        }
        let room = ceiling.map_or(-&depth, Expr::number) - deep.expr(&self.conditions[condition].body.body);
        deep.problem.constraints.push(Constraint::nonnegative(room));
        Problem { objective: -depth, ..deep.problem }
    }
}

impl LowerLevel {
    /// The parameter `u`, with a proof that it lies in the set where there is one.
    pub fn witness(&self, u: &[f64]) -> Witness {
        let enclosure = self.nlp.enclose(u);
        Witness {
            condition: self.condition,
            u: u.to_vec(),
            value: self.nlp.problem.objective.value(u),
            enclosure,
        }
    }

    /// Local minimizers, worst first: from the problem's starts, and from a grid or a sample.
    pub fn search(&self, context: &Context) -> Vec<Witness> {
        let is_convex = || self.nlp.analysis().is_convex();
        let query = Query { effort: CONVEX_EFFORT, ..Query::new(context.settings).with_gap(CONVEX_GAP) };
        if self.nlp.is_worth_analysing()
            && let Some(solved) =
                self.by_monotony().or_else(|| is_convex().then(|| self.minimize(query, context)))
            && let Some(best) = self.known.get_or_init(|| solved).best()
        {
            return vec![self.witness(&best.x)];
        }
        let ranges = self.nlp.problem.ranges();
        let sampled = if self.is_convex { Some(vec![self.nlp.project(&[])]) } else { self.valleys() };
        let sampled = sampled.filter(|valleys| !valleys.is_empty());
        let sampled =
            sampled.unwrap_or_else(|| self.nlp.promising_starts(&ranges, 2 + ranges.len().min(6), self.seed));
        let mut found: Vec<Candidate> = Vec::new();
        for start in self.nlp.problem.starts.iter().chain(&sampled).take_while(|_| context.stop().is_none()) {
            let polished = self.nlp.polish(start, OFF_THE_SET, context).0;
            // A local solve can leave a narrow valley, or fail at a kink.
            let given = self.nlp.check(&self.nlp.project(start), OFF_THE_SET);
            let best = polished.into_iter().chain(given).min_by(|a, b| a.value.total_cmp(&b.value));
            found.extend(best.filter(|best| !found.iter().any(|known| known.is_near(best))));
        }
        found.sort_by(|a, b| a.value.total_cmp(&b.value));
        found.iter().map(|candidate| self.witness(&candidate.x)).collect()
    }

    /// The minimum on a box, if every slope keeps its sign there: it lies at a corner.
    fn by_monotony(&self) -> Option<Enclosure> {
        let (tape, objective, mut ranges) = (&self.nlp.tape, self.nlp.objective(), self.nlp.problem.ranges());
        self.nlp.relations.is_empty().then_some(())?;
        let (mut values, mut gradients) = (Vec::new(), Gradients::default());
        tape.evaluate(&ranges, &mut values);
        tape.differentiate(&values, &mut gradients);
        (tape.regularity(&values)[objective] >= Regularity::Continuous).then_some(())?;
        let mut corner = self.nlp.project(&[]);
        for (i, slope) in tape.gradient(&gradients, objective) {
            corner[i] =
                if slope.lo >= 0.0 { ranges[i].lo } else { (slope.hi <= 0.0).then_some(ranges[i].hi)? };
            ranges[i] = Interval::point(Some(corner[i]).filter(|end| end.is_finite())?);
        }
        tape.evaluate(&ranges, &mut values);
        let point = self.nlp.check(&self.nlp.project(&corner), 0.0)?;
        Some(Enclosure { lower: values[objective].lo, points: vec![point], ..Enclosure::default() })
    }

    /// The lowest points of a grid that lie below their neighbours, for a bounded set in one or two
    /// dimensions. The grid is denser at the ends, where the errors of an approximation oscillate fastest.
    fn valleys(&self) -> Option<Vec<Vec<f64>>> {
        let domains = &self.nlp.problem.domains;
        let points = (GRID_POINTS.get(domains.len().checked_sub(1)?)? * self.decisions) as f64;
        let side = GRID_SIDES[domains.len() - 1].max(points.powf(1.0 / domains.len() as f64) as usize);
        if !domains.iter().all(|domain| domain.inner.is_bounded()) || self.has_equations() {
            return None;
        }
        let fractions: Vec<_> =
            (0..side).map(|k| 0.5 - 0.5 * (PI * k as f64 / (side - 1) as f64).cos()).collect();
        let point = |index: usize| {
            let along = |(domain, k): (&Domain, usize)| domain.inner.lo + domain.inner.width() * fractions[k];
            self.nlp.project(&domains.iter().zip([index % side, index / side]).map(along).collect::<Vec<_>>())
        };
        let mut values = Vec::new();
        let mut height = |index: usize| {
            self.nlp.tape.evaluate(&point(index), &mut values);
            let inside = (0..self.nlp.plain).all(|row| values[self.nlp.node(row)] >= 0.0);
            Some(values[self.nlp.objective()])
                .filter(|value| inside && !value.is_nan())
                .unwrap_or(f64::INFINITY)
        };
        let heights: Vec<f64> = (0..side.pow(domains.len() as u32)).map(&mut height).collect();
        let around = |k: usize, count: usize| k.saturating_sub(1)..(k + 2).min(count);
        let is_lowest = |&index: &usize| {
            let neighbours =
                around(index % side, side).cartesian_product(around(index / side, heights.len() / side));
            // On a plateau only the first point counts.
            neighbours
                .map(|(i, j)| i + side * j)
                .all(|other| (heights[index], index) <= (heights[other], other))
        };
        let lowest = (0..heights.len()).filter(|&index| heights[index].is_finite()).filter(is_lowest);
        Some(
            lowest
                .sorted_by(|&a, &b| heights[a].total_cmp(&heights[b]))
                .take(MOST_VALLEYS.max(self.decisions))
                .map(point)
                .collect(),
        )
    }

    fn has_equations(&self) -> bool {
        self.nlp.problem.constraints.iter().any(|row| row.relation == Relation::Zero)
    }

    /// The global solve. Only points that satisfy the set's inequalities outright count, since a
    /// nearly empty set may be empty.
    pub fn minimize(&self, query: Query, context: &Context) -> Enclosure {
        let feasibility = if self.has_equations() { OFF_THE_SET } else { 0.0 };
        global::resume(&self.nlp, &Query { feasibility, ..query }, &mut None, context)
    }
}
