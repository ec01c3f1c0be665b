//! The exchange method for `G(x, u) ⪰ 0` on fixed sets of `u`.
//!
//! The constraints at finitely many `u` bound the optimum. With a margin they yield a point, which is
//! proved feasible by an SOS matrix in `u` (Scherer and Hol, 2006), or else through scalar constraints.

use super::finite::{Finite, at, lowered};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Polynomial;
use crate::base::context::Context;
use crate::base::outcome::{Guarantee, Stop, WorstCase};
use crate::engines::nlp::{Candidate, Nlp};
use crate::engines::sdp::Options;
use crate::global::{self, Query};
use crate::methods::cuts::Program;
use crate::model::answer::{Answer, Incumbent};
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::{Constraint, Expr, Forall, Model, Relation, Symmetric};
use crate::moment::{Size, SosProgram, Structure, Unknown, polynomial_form, to_unit_box};

/// The most relaxations, and the most in a row that add no parameter.
const MOST_ROUNDS: usize = 200;
const MOST_IDLE: usize = 4;

/// The sampled starts of a search for the worst parameter.
const STARTS: usize = 8;

/// The orders beyond the lowest, and the estimated seconds, that a proof by an SOS matrix may take.
const EXTRA_ORDERS: u32 = 3;
const LONGEST_PROOF: f64 = 2.0;

/// The effort of a proof through scalar constraints, in estimated seconds.
const EFFORT: f64 = 2.0;

struct Exchange<'a> {
    model: &'a Model,
    context: &'a Context<'a>,
    upper: Derivation<'a>,
    /// By block, its set in its own variables, described by scalar constraints.
    sets: Vec<Nlp>,
    /// The quantified constraints at the parameters so far.
    cuts: Vec<Constraint>,
    seed: u64,
}

/// A parameter at which one constraint has a local minimum.
struct Valley {
    block: usize,
    row: usize,
    u: Vec<f64>,
    value: f64,
}

/// Solves a model whose sets are fixed, and whose plain constraints are polynomials.
pub(super) fn solve(model: &Model, context: &Context) -> Answer {
    let set = |block: &Forall| {
        let mut lower = Derivation::new(model);
        lower.enter(&block.set.scalarized());
        Nlp::new(&lower.problem)
    };
    let sets = model.foralls.iter().map(set).collect();
    let mut exchange =
        Exchange { model, context, upper: Derivation::upper_level(model), sets, cuts: Vec::new(), seed: 0 };
    if !model.foralls.is_empty() {
        return exchange.run();
    }
    let query = Query { top_level: true, ..Query::new(context.settings) };
    let enclosure = Finite::new(&exchange.upper.problem, context).solve(&query);
    context.progress(1, enclosure.lower, enclosure.upper());
    crate::methods::finite::answer(&exchange.upper, enclosure)
}

impl Exchange<'_> {
    fn run(&mut self) -> Answer {
        let (mut answer, settings) = (Answer::default(), self.context.settings);
        for block in 0..self.sets.len() {
            for u in self.sets[block].multistart(STARTS, 0, 1e-9, self.context) {
                self.cut(block, &u.x);
            }
        }
        let (query, mut idle) = (Query::new(settings).with_gap(0.1 * settings.gap), 0);
        let mut margin = 0.01 * settings.gap.max(1e-7);
        while !answer.is_decided(settings) && idle < MOST_IDLE && self.context.stop().is_none() {
            if answer.iterations >= MOST_ROUNDS.min(settings.discretization.max_iterations) {
                return Answer { stopped_by: Some(Stop::Iterations), ..answer };
            }
            answer.iterations += 1;
            let (cuts, relaxed) =
                (self.cuts.len(), Finite::new(&self.problem(0.0), self.context).solve(&query));
            answer.raise(relaxed.lower.min(answer.upper()), relaxed.guarantee);
            let Some(best) = relaxed.best().filter(|_| !answer.is_decided(settings)) else { break };
            if self.separate(&best.x, 0.5 * margin).iter().all(|valley| valley.value > -0.5 * margin) {
                let restricted = Finite::new(&self.problem(margin), self.context).solve(&query);
                let allowed = 0.5 * settings.gap * best.value.abs().max(1.0);
                match restricted.best() {
                    Some(inside) => {
                        self.prove(inside).into_iter().for_each(|found| answer.improve(found));
                        margin *= (0.5 * allowed / (inside.value - best.value).max(0.0)).clamp(0.01, 4.0);
                    }
                    None => margin *= 0.01,
                }
            }
            idle = if self.cuts.len() > cuts { 0 } else { idle + 1 };
            self.context.progress(answer.iterations, answer.bound, answer.upper());
        }
        answer
    }

    /// The discretized problem, in which each inequality must hold by `margin`.
    fn problem(&self, margin: f64) -> Problem {
        let (mut problem, margin) = (self.upper.problem.clone(), Expr::number(margin));
        problem.constraints.extend(self.cuts.iter().map(|cut| match cut.relation {
            Relation::Zero => cut.clone(),
            relation => Constraint::new(lowered(&cut.body, &margin), relation),
        }));
        problem
    }

    /// Imposes the constraints of `block` at a point near `u` that is proved to lie in its set.
    fn cut(&mut self, block: usize, u: &[f64]) {
        let forall = &self.model.foralls[block];
        if let Some(enclosure) = self.sets[block].enclose(u) {
            self.upper.assign(&forall.set.variables, enclosure.into_iter().map(Expr::within));
            self.cuts.extend(self.upper.constraints(&forall.body));
            self.upper.assign(&forall.set.variables, std::iter::repeat(0.into()));
        }
    }

    /// The valleys of all constraints at `x`. Those below `-depth` become cuts.
    fn separate(&mut self, x: &[f64], depth: f64) -> Vec<Valley> {
        let (point, mut valleys) = (self.upper.point(x), Vec::new());
        self.seed += 1;
        for (block, forall) in self.model.foralls.iter().enumerate() {
            let mut lower = Derivation::at(self.model, &point);
            lower.assign(&forall.set.variables, (0..).map(Expr::var));
            for (row, constraint) in lower.constraints(&forall.body).iter().enumerate() {
                let found = constraint.sides().flat_map(|side| self.search(block, &side));
                valleys.extend(found.map(|Candidate { x, value, .. }| Valley { block, row, u: x, value }));
            }
        }
        valleys
            .iter()
            .filter(|valley| valley.value < -depth)
            .for_each(|valley| self.cut(valley.block, &valley.u));
        valleys
    }

    /// Local minimizers on the set of `block` of `body`, which for a matrix is `v'Gv` on the unit sphere.
    fn search(&self, block: usize, body: &Expr) -> Vec<Candidate> {
        let (set, mut found) = (&self.sets[block], Vec::<Candidate>::new());
        let mut problem = Problem { objective: body.clone(), ..set.problem.clone() };
        if let Some(matrix) = body.matrix() {
            let v: Vec<Expr> =
                (0..matrix.side()).map(|_| problem.variable(Domain::real(Interval::ENTIRE))).collect();
            problem.constraints.push(Constraint::zero(v.iter().map(|v| v.powi(2)).sum::<Expr>() - 1));
            problem.objective = matrix.form(&v);
        }
        let nlp = Nlp::new(&problem);
        let starts = set.promising_starts(&set.problem.ranges(), STARTS + 2 * set.domains.len(), self.seed);
        for mut start in starts.into_iter().take_while(|_| self.context.stop().is_none()) {
            let eigen = body.matrix().and_then(|matrix| at(&matrix, &start).symmetric_eigen());
            start.extend(eigen.iter().flat_map(|eigen| eigen.vectors.column(0)));
            let end = set.settle(&nlp.solve(&start, self.context).x[..set.domains.len()], 1e-9);
            let end = end.map(|end| Candidate { value: body.value(&end.x), ..end });
            let is_new = |end: &Candidate| !found.iter().any(|known| known.is_near(end));
            found.extend(end.filter(|end| end.value.is_finite() && is_new(end)));
        }
        found
    }

    /// `candidate`, which passed the test of the plain constraints, if the quantified ones hold too.
    fn prove(&mut self, candidate: &Candidate) -> Option<Incumbent> {
        let (valleys, point) = (self.separate(&candidate.x, 0.0), self.upper.point(&candidate.x));
        valleys.iter().all(|valley| valley.value >= 0.0).then_some(())?;
        let (mut rest, mut worst_cases) =
            (Model { constraints: Vec::new(), ..self.model.clone() }, Vec::new());
        for (block, forall) in self.model.foralls.iter().enumerate() {
            let worst = |row: usize| {
                let own = valleys.iter().filter(|valley| (valley.block, valley.row) == (block, row));
                own.min_by(|a, b| a.value.total_cmp(&b.value))
            };
            worst_cases.extend(
                (0..forall.body.len()).map(|row| WorstCase {
                    label: forall.label_of(block, row),
                    parameter: worst(row)
                        .map(|valley| self.model.named(&forall.set.variables, valley.u.iter().copied())),
                    margin: worst(row).map_or(f64::INFINITY, |valley| valley.value),
                    recourse: None,
                }),
            );
            rest.foralls[block].body.retain(|row| self.by_squares(block, &row.body, &point).is_none());
        }
        let program = Program::new(&rest.scalarized());
        let verdict = program.check(&point, EFFORT, self.context);
        let guarantee = verdict.incumbent?.guarantee.min(Guarantee::Rigorous);
        Some(Incumbent { point, value: candidate.value, guarantee, worst_cases })
    }

    /// Proves the matrix `body` semidefinite at `point` on the set of `block`, which must be bounded.
    fn by_squares(&self, block: usize, body: &Expr, point: &[f64]) -> Option<()> {
        body.matrix()?;
        let mut lower = Derivation::at(self.model, point);
        lower.enter(&self.model.foralls[block].set);
        let (ranges, _) = global::contracted(&self.sets[block].problem, f64::INFINITY)?;
        ranges.iter().all(|range| range.is_bounded()).then_some(())?;
        lower.problem.domains = ranges.into_iter().map(Domain::real).collect();
        lower.require(&[Constraint::nonnegative(body.clone())]);
        to_unit_box(&mut lower.problem);
        let (_, mut set) = polynomial_form(&lower.problem).ok()?;
        let (lowest, exact) = (set.lowest_order(&Polynomial::<f64>::one()), set.matrices.pop()?);
        let side = Symmetric(&exact).side();
        // The program has doubles for coefficients. This bounds the norm of what they leave out.
        let box_ranges = lower.problem.ranges();
        let blur = exact.iter().map(|p| p.map(|&c| c - Interval::point(c.mid())).evaluate(&box_ranges).abs());
        let blur = blur.sum::<Interval>() * 2.0;
        let size = exact.iter().flat_map(|p| p.terms()).fold(1.0, |most, (_, c)| c.magnitude().max(most));
        for order in lowest..=lowest + EXTRA_ORDERS {
            let seconds = Size::of(&Polynomial::<f64>::one(), &set, order, Structure::default())
                .seconds(self.context.settings.sdp);
            (order == lowest || seconds * (side as f64).powi(3) < LONGEST_PROOF).then_some(())?;
            let mut program = SosProgram::new();
            let t = program.number();
            let entry =
                |i, j| Unknown::from(Symmetric(&exact).at(i, j).map(|c| c.mid())) - &t * f64::from(i == j);
            program.semidefinite(side, entry, &set, Some(order)).maximize(&t);
            let solution = program.solve_with(&Options::of(self.context, 1e-11), &mut &*self.context).ok()?;
            self.context.count_sdp();
            // Subtracting `t` from the diagonal was rounded too.
            let (t, residual) = (solution.value(&t).constant_term(), solution.constraints.first()?.bound);
            let least = |residual: f64| Interval::point(t) + Interval::point(residual) - blur;
            if residual.is_some_and(|residual| least(residual).lo >= 4.0 * f64::EPSILON * (size + t.abs())) {
                return Some(());
            }
        }
        None
    }
}
