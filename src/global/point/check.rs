//! The test that every point must pass, and the nudge that helps it pass outright.
//!
//! A tolerance on violations alone would lie at a cusp or under a tiny scale factor. So the step
//! that repairs them, to first order, must be as small, and must not change the objective either.

use crate::algebra::interval::Interval;
use crate::algebra::linalg::{dot, max_norm};
use crate::base::context::Context;
use crate::engines::nlp::linearize::Linearization;
use crate::engines::nlp::qp::Row;
use crate::engines::nlp::{Candidate, Nlp, Solution};
use crate::model::Relation;
use crate::model::tape::Regularity;

/// What an equation may miss by even at tolerance zero, since doubles rarely satisfy one.
const EQUATION_FLOOR: f64 = 1e-9;

/// A strict inequality is kept by this many rounding errors, so that others find it strict too.
const STRICT_MARGIN: f64 = 1e4;

/// What it counts to touch a strict inequality: more than a tolerable violation of another
/// alternative, and less than a plain one.
const STRICT_MISS: f64 = 1e-4;

/// A point under rigorous evaluation.
pub(super) struct Evaluation {
    /// The enclosure of each node.
    pub values: Vec<Interval>,
    /// The rows that the point is held to.
    pub rows: Vec<usize>,
    /// For each of them, a bound on its violation.
    pub misses: Vec<f64>,
}

impl Nlp {
    /// Evaluates at `x`; `None` if it is outside the domains or the objective may be undefined.
    pub(super) fn examine(&self, x: &[f64]) -> Option<Evaluation> {
        let inside = |(x, d): (&f64, &crate::model::problem::Domain)| {
            x.is_finite() && d.range.contains(*x) && (!d.integer || x.fract() == 0.0)
        };
        if x.len() != self.domains.len() || !x.iter().zip(&self.domains).all(inside) {
            return None;
        }
        let values = self.tape.enclose(x);
        let regularity = self.tape.regularity(&values);
        let defined = |node: usize| regularity[node] >= Regularity::Defined;
        let miss = |row: usize| match values[self.node(row)] {
            _ if !defined(self.node(row)) => f64::INFINITY,
            value if self.relations[row] == Relation::Positive && value.lo <= 0.0 => STRICT_MISS - value.lo,
            value => self.miss(row, value.lo).max(self.miss(row, value.hi)),
        };
        let rows = self.rows_for(miss);
        let misses = rows.iter().map(|&row| miss(row)).collect();
        let possible = self.disjunctions.iter().all(|alternatives| !alternatives.is_empty());
        (possible && defined(self.objective()) && values[self.objective()].is_bounded())
            .then_some(Evaluation { values, rows, misses })
    }

    /// `x` as a candidate, if it is defined and feasible within `tolerance`, strict inequalities
    /// outright, and the step that would repair it is as small and leaves the objective as it is.
    pub fn check(&self, x: &[f64], tolerance: f64) -> Option<Candidate> {
        let at = self.examine(x)?;
        self.judge(x, &at, tolerance).or_else(|| {
            // Decimal data that a point of integers meets exactly look like a miss in doubles.
            let is_close = at.misses.iter().all(|&miss| miss <= 1e-12) && x.iter().all(|x| x.fract() == 0.0);
            let value = at.values[self.objective()].hi;
            is_close.then(|| self.exactly(x))?.map(|_| Candidate {
                x: x.to_vec(),
                value,
                violation: 0.0,
                multipliers: Vec::new(),
            })
        })
    }

    fn judge(&self, x: &[f64], at: &Evaluation, tolerance: f64) -> Option<Candidate> {
        let floored = tolerance.max(EQUATION_FLOOR);
        let allowed = |row: usize| match self.relations[row] {
            Relation::Nonnegative => tolerance,
            Relation::Zero => floored,
            Relation::Positive => 0.0,
        };
        if !at.rows.iter().zip(&at.misses).all(|(&row, &miss)| miss <= allowed(row)) {
            return None;
        }
        // A value that cancellation has blurred is reported at its worst.
        let objective = at.values[self.objective()];
        let sharp = objective.width() <= 1e-12 * objective.magnitude().max(1.0);
        let value = if sharp { objective.mid() } else { objective.hi };
        let violation = max_norm(&at.misses);
        (violation == 0.0 || self.is_repairable(x, at, floored)).then(|| Candidate {
            x: x.to_vec(),
            value,
            violation,
            multipliers: Vec::new(),
        })
    }

    fn is_repairable(&self, x: &[f64], at: &Evaluation, tolerance: f64) -> bool {
        // The value that is surely missed. An enclosure that underflowed proves nothing.
        let sure = |row: usize, miss: f64| match at.values[self.node(row)] {
            value if miss > 0.0 && value.magnitude() < 1e-200 => f64::NAN,
            value if self.relations[row] == Relation::Zero => value.clamp(0.0),
            value => value.hi,
        };
        let values: Vec<f64> = at.rows.iter().zip(&at.misses).map(|(&row, &miss)| sure(row, miss)).collect();
        if at.rows.iter().zip(&values).all(|(&row, &value)| self.miss(row, value) == 0.0) {
            return true;
        }
        let here = Linearization::new(self, x.to_vec());
        let rows: Vec<Row> = at.rows.iter().zip(&values).map(|(&row, &value)| here.row(row, value)).collect();
        // No step repairs a row that has no slope.
        let is_stuck = |((&k, &value), row): ((&usize, &f64), &Row)| {
            row.terms.is_empty() && self.miss(k, value) > row.noise
        };
        if values.iter().any(|value| value.is_nan()) || at.rows.iter().zip(&values).zip(&rows).any(is_stuck) {
            return false;
        }
        here.shortest_step(rows.clone()).is_some_and(|step| {
            // The step may pass the end of a range by a rounding error, but no repair may rest on that.
            let d = here.within_ranges(&step.d);
            // In a variable of tiny scale, a short step is long, and the first order can miss its cost.
            let actual = self.measure(&here.after(&d, 1.0)).0 - here.objective();
            let blur = at.values[self.objective()].width();
            let change =
                dot(&here.dense_slopes(self.objective()), &step.d).abs().max(actual.abs() - 2.0 * blur);
            let is_left = |row: &Row| {
                let violation = if row.equation { row.bound.abs() } else { row.bound };
                violation > row.noise && -row.bound.signum() * row.residual(&d) > 0.9 * violation
            };
            !rows.iter().any(is_left)
                && max_norm(&step.d) <= tolerance
                && change <= tolerance * here.objective().abs().max(1.0)
        })
    }

    /// [`Nlp::check`] on `x`, or preferably on a point next to it that meets every inequality outright.
    pub fn settle(&self, x: &[f64], tolerance: f64) -> Option<Candidate> {
        let Some(at) = self.examine(x) else { return self.off_the_edge(x, tolerance) };
        let outright = |at: &Evaluation| {
            at.rows
                .iter()
                .zip(&at.misses)
                .all(|(&row, &miss)| miss == 0.0 || self.relations[row] == Relation::Zero)
        };
        if at.misses.contains(&f64::INFINITY) {
            return self.off_the_edge(x, tolerance);
        }
        let nudged = |room: f64| {
            let moved = self.nudge(x, &at, room)?;
            self.judge(&moved, &self.examine(&moved).filter(outright)?, tolerance)
        };
        let inside = if outright(&at) { None } else { [0.25, 100.0].into_iter().find_map(nudged) };
        inside.or_else(|| self.judge(x, &at, tolerance))
    }

    /// The most work for one local solve of a search, in estimated seconds: some hundred sparse steps.
    pub(super) fn budget(&self) -> f64 {
        0.1 + 1e-4 * self.tape.size as f64
    }

    /// A local solve, a nudge inside where needed, and the check; with the effort spent.
    pub fn polish(&self, start: &[f64], tolerance: f64, context: &Context) -> (Option<Candidate>, f64) {
        let solution = match self.is_large() {
            true => self.solve_rounded(&self.off_saddles(start), self.budget(), context),
            false => Some(self.solve(start, context)),
        };
        let Some(solution) = solution else { return (None, 1e-7 * self.tape.size as f64) };
        let candidate =
            self.settle(&solution.x, tolerance).or_else(|| self.at_the_ends(&solution, tolerance));
        (
            candidate.map(|found| Candidate { multipliers: solution.multipliers, ..found }),
            1.3 * solution.effort,
        )
    }

    /// The end of a local solve with the variables that nearly rest at an end put there, if it then passes.
    /// An interior-point method leaves traces of flow in an idle pipe, which no small step may be able to balance.
    fn at_the_ends(&self, solution: &Solution, tolerance: f64) -> Option<Candidate> {
        (self.is_large() && solution.violation <= tolerance).then_some(())?;
        let rested = |(&x, domain): (&f64, &crate::model::problem::Domain)| {
            let ends = [domain.inner.lo, domain.inner.hi];
            ends.into_iter().find(|end| (x - end).abs() <= 1e-8 * (1.0 + x.abs())).unwrap_or(x)
        };
        self.settle(&solution.x.iter().zip(&self.domains).map(rested).collect::<Vec<_>>(), tolerance)
    }

    /// A feasible point a hair from `x`, at which rounding leaves it open whether a function is defined.
    fn off_the_edge(&self, x: &[f64], tolerance: f64) -> Option<Candidate> {
        let hair = |(x, domain): (&f64, &crate::model::problem::Domain)| {
            if domain.integer { *x } else { x + 1e-14 * (domain.inner.mid() - x) }
        };
        self.check(&x.iter().zip(&self.domains).map(hair).collect::<Vec<_>>(), tolerance)
    }

    /// The nearest point that keeps the inequalities, to first order, by `room` rounding errors.
    pub(super) fn nudge(&self, x: &[f64], at: &Evaluation, room: f64) -> Option<Vec<f64>> {
        /// A longer step is no nudge, and may cost objective.
        const LONGEST: f64 = 1e-7;
        let here = Linearization::new(self, x.to_vec());
        let with_margin = |&row: &usize| {
            let value = at.values[self.node(row)];
            let error = here.noise(row) + 4.0 * value.width();
            match self.relations[row] {
                Relation::Zero => here.row(row, value.mid()),
                Relation::Nonnegative => here.row(row, value.lo - room * error),
                Relation::Positive => here.row(row, value.lo - room * STRICT_MARGIN * error),
            }
        };
        let step = here.shortest_step(at.rows.iter().map(with_margin).collect())?;
        (max_norm(&step.d) <= LONGEST).then(|| here.after(&step.d, 1.0))
    }
}
