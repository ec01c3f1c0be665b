//! Linear matrix inequalities: one semidefinite program, and a rigorous bound from its dual.
//!
//! For any `X ⪰ εI` and multipliers `λ`, the residual `r(y) = f(y) - <X, S(y)> - λ'e(y)` gives
//! `f(y) ≥ r(y) + ε ‖S(y)‖` at each feasible `y`. Variables with a range are bounded in `r`. The others
//! are at most `‖S(y)‖` over the least singular value of their columns, so that `ε` covers their part.

use rustc_hash::FxHashMap;

use super::finite::{Finite, lowered};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::Matrix;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::engines::sdp::{self, Block, Equation, Iterate, Sdp, Status};
use crate::global::{self, Enclosure, Query};
use crate::methods::relaxations::Points;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Relation, Symmetric};

/// The share of the gap that each of the two perturbations may cost.
const PERTURBATION_SHARE: f64 = 0.05;

/// The relative gap to which each program is solved.
const ACCURACY: f64 = 1e-10;

/// An affine function: its coefficient by variable, and under `None` its constant.
type Form = Vec<(Option<usize>, Interval)>;

pub(super) struct Lmi<'a> {
    problem: &'a Problem,
    cost: Form,
    /// The upper triangle of each; an inequality or the end of a range is a matrix of side 1.
    blocks: Vec<Vec<Form>>,
    equations: Vec<Form>,
}

fn form(e: &Expr) -> Option<Form> {
    let p = e.degree().filter(|&degree| degree <= 1).and_then(|_| e.polynomial::<Interval>())?;
    Some(p.terms().map(|(m, &c)| (m.variables().next(), c)).collect())
}

impl<'a> Lmi<'a> {
    /// `None` unless `problem` is linear and continuous.
    pub fn new(problem: &'a Problem) -> Option<Self> {
        let mut lmi =
            Self { problem, cost: form(&problem.objective)?, blocks: Vec::new(), equations: Vec::new() };
        for Constraint { body, relation, .. } in &problem.constraints {
            let entries = body.entries().iter().map(form).collect::<Option<Vec<_>>>()?;
            if *relation == Relation::Zero { lmi.equations.extend(entries) } else { lmi.blocks.push(entries) }
        }
        for (i, &Domain { range, integer, .. }) in problem.domains.iter().enumerate() {
            (!integer && !range.is_empty()).then_some(())?;
            for (end, sign) in
                [(range.lo, 1.0), (range.hi, -1.0)].into_iter().filter(|side| side.0.is_finite())
            {
                let row = vec![(Some(i), Interval::point(sign)), (None, Interval::point(-sign * end))];
                if !range.is_point() { lmi.blocks.push(vec![row]) } else { lmi.equations.push(row) }
            }
        }
        Some(lmi)
    }

    pub fn solve(&self, finite: &Finite, query: &Query, context: &Context) -> Enclosure {
        let Some((ranges, least)) = global::contracted(finite.scalar(), f64::INFINITY) else {
            return Enclosure { lower: f64::INFINITY, ..Enclosure::default() };
        };
        let (plain, mut found) =
            (self.run(0.0, 0.0, context), Enclosure { lower: least, ..Enclosure::default() });
        match plain.status {
            Status::TooLarge => return Enclosure { stopped_by: Some(Stop::Memory), ..found },
            Status::PrimalInfeasible if self.is_infeasible(&ranges, query, context) => {
                return Enclosure { lower: f64::INFINITY, ..found };
            }
            Status::Optimal | Status::Stalled | Status::Stopped => {}
            _ => return found,
        }
        let point = |iterate: &Iterate| {
            finite.check(
                &iterate
                    .y
                    .iter()
                    .zip(&self.problem.domains)
                    .map(|(&y, d)| d.inner.clamp(y))
                    .collect::<Vec<_>>(),
            )
        };
        let allowed = PERTURBATION_SHARE * query.gap_at(plain.iterate.primal_objective).max(100.0 * ACCURACY);
        found.points.extend(point(&plain.iterate));
        if found.best().is_none_or(|best| best.violation > 0.0) {
            let trace: f64 = plain.iterate.x.iter().flat_map(|x| (0..x.rows()).map(|i| x[(i, i)])).sum();
            let inside = point(&self.run(0.0, 0.1 * allowed / trace.max(1.0), context).iterate);
            let is_near =
                |value: f64| value <= plain.iterate.primal_objective + allowed || found.points.is_empty();
            found
                .points
                .splice(0..0, inside.filter(|inside| is_near(inside.value)).into_iter().collect::<Vec<_>>());
        }
        found.lower = found.lower.max(self.least(&plain.iterate, &ranges, allowed, context));
        found
    }

    /// The bound of `plain`, or where that is too low, of a solve that keeps each `X` definite.
    fn least(&self, plain: &Iterate, ranges: &[Interval], allowed: f64, context: &Context) -> f64 {
        let bound = self.bound(plain, 0.0, ranges).unwrap_or(f64::NEG_INFINITY);
        if bound >= plain.primal_objective - allowed || context.stop().is_some() {
            return bound;
        }
        let value =
            |form: &Form| form.iter().map(|&(i, c)| c.mid() * i.map_or(1.0, |i| plain.y[i])).sum::<f64>();
        let diagonal = |block: &Vec<Form>| {
            (0..Symmetric(block).side()).map(|i| value(Symmetric(block).at(i, i))).sum::<f64>()
        };
        let epsilon = allowed / self.blocks.iter().map(diagonal).sum::<f64>().max(1.0);
        self.bound(&self.run(epsilon, 0.0, context).iterate, epsilon, ranges)
            .map_or(bound, |other| other.max(bound))
    }

    /// Whether the least `t` with `S(y) + tI ⪰ 0` is proved positive.
    fn is_infeasible(&self, ranges: &[Interval], query: &Query, context: &Context) -> bool {
        let mut elastic = self.problem.clone();
        elastic.objective = elastic.variable(Domain::real(Interval::ENTIRE));
        for row in elastic.constraints.iter_mut().filter(|row| row.relation != Relation::Zero) {
            row.body = lowered(&row.body, &-&elastic.objective);
        }
        let Some(lmi) = Lmi::new(&elastic) else { return false };
        // A feasible point lies in `ranges`, with `t = 0`. So the bound need hold only there.
        let (plain, ranges) = (lmi.run(0.0, 0.0, context), [ranges, &[Interval::ZERO]].concat());
        let allowed = (0.1 * plain.iterate.primal_objective).min(query.absolute_gap.max(1e-6));
        allowed > 0.0 && lmi.least(&plain.iterate, &ranges, allowed, context) > 0.0
    }

    /// Solves the program with `X ⪰ epsilon · I`, less that much, and `S ⪰ delta · I`.
    fn run(&self, epsilon: f64, delta: f64, context: &Context) -> sdp::Solution {
        let mut sdp = Sdp::new(vec![0.0; self.problem.domains.len()]);
        self.cost.iter().for_each(|&(i, c)| *i.map_or(&mut sdp.offset, |i| &mut sdp.cost[i]) += c.mid());
        for upper in self.blocks.iter().map(|upper| Symmetric(upper)) {
            let mut block = Block::new(upper.side());
            for ((i, j), &(variable, c)) in
                upper.places().zip(upper.0).flat_map(|(at, form)| form.iter().map(move |term| (at, term)))
            {
                block.add(variable, i, j, c.mid());
                variable.filter(|_| i == j).into_iter().for_each(|k| sdp.cost[k] -= epsilon * c.mid());
            }
            (0..upper.side()).filter(|_| delta > 0.0).for_each(|i| block.add(None, i, i, -delta));
            sdp.blocks.push(block);
        }
        sdp.equations.extend(self.equations.iter().map(|form| Equation {
            constant: form.iter().filter(|term| term.0.is_none()).map(|term| term.1.mid()).sum(),
            terms: form.iter().filter_map(|&(i, c)| Some((i?, c.mid()))).collect(),
        }));
        context.count_sdp();
        sdp.solve_with(&sdp::Options::of(context, ACCURACY), &mut &*context)
    }

    /// The bound that the dual matrices of `iterate`, plus `epsilon · I`, prove on `ranges`.
    fn bound(&self, iterate: &Iterate, epsilon: f64, ranges: &[Interval]) -> Option<f64> {
        (iterate.x.len() == self.blocks.len()).then_some(())?;
        let is_free = |i: Option<usize>| i.is_some_and(|i| !ranges[i].is_bounded());
        // The last entry is the constant.
        let mut residual = vec![Interval::ZERO; ranges.len() + 1];
        let mut subtract = |form: &Form, weight: f64| {
            form.iter().for_each(|&(i, c)| residual[i.unwrap_or(ranges.len())] -= c * weight);
        };
        subtract(&self.cost, -1.0);
        self.equations.iter().zip(&iterate.multipliers).for_each(|(form, &weight)| subtract(form, weight));
        let (mut definite, mut rows) = (f64::INFINITY, self.equations.iter().collect::<Vec<_>>());
        for (upper, x) in self.blocks.iter().zip(&iterate.x) {
            let (x, least) = semidefinite(x, epsilon)?;
            for ((i, j), form) in Symmetric(upper).places().zip(upper) {
                subtract(form, if i == j { x[(i, j)] } else { 2.0 * x[(i, j)] });
            }
            if upper.iter().flatten().any(|term| is_free(term.0)) {
                definite = definite.min(least);
                rows.extend(upper);
            }
        }
        let norm =
            |parts: &mut dyn Iterator<Item = Interval>| parts.map(Interval::square).sum::<Interval>().sqrt();
        let known = |form: &mut dyn Iterator<Item = (Option<usize>, Interval)>| -> Interval {
            form.filter(|term| !is_free(term.0))
                .map(|(i, c)| c * i.map_or(Interval::ONE, |i| ranges[i]))
                .sum()
        };
        let terms = || (0..ranges.len()).map(Some).chain([None]).zip(residual.iter().copied());
        let (bounded, free) =
            (known(&mut terms()), norm(&mut terms().filter(|term| is_free(term.0)).map(|term| term.1)));
        if free.hi == 0.0 {
            return (!bounded.is_empty()).then_some(bounded.lo);
        }
        let mut places = FxHashMap::<usize, usize>::default();
        let loose =
            terms().filter(|term| term.1 != Interval::ZERO).chain(rows.iter().copied().flatten().copied());
        for i in loose.filter(|term| is_free(term.0)).filter_map(|term| term.0) {
            let next = places.len();
            places.entry(i).or_insert(next);
        }
        let mut gram = vec![Interval::ZERO; places.len() * places.len()];
        for row in &rows {
            let own = || row.iter().filter_map(|&(i, c)| Some((*places.get(&i?)?, c)));
            own().for_each(|(i, a)| own().for_each(|(j, b)| gram[i * places.len() + j] += a * b));
        }
        let square = Interval::least_eigenvalue(places.len(), |i, j| gram[i * places.len() + j]).lo;
        let needed = (square > 0.0)
            .then(|| (free / Interval::point(square).sqrt()).hi)
            .filter(|&needed| needed <= definite)?;
        let bound = bounded - norm(&mut rows.iter().map(|row| known(&mut row.iter().copied()))) * needed;
        (!bound.is_empty()).then_some(bound.lo)
    }
}

/// `x + epsilon · I`, raised if need be until its upper triangle is proved semidefinite, and a bound
/// below its eigenvalues.
fn semidefinite(x: &Matrix, epsilon: f64) -> Option<(Matrix, f64)> {
    let shifted = |shift: f64| {
        let x = Matrix::from_fn(x.rows(), x.rows(), |i, j| x[(i, j)] + if i == j { shift } else { 0.0 });
        let least = Interval::least_eigenvalue(x.rows(), |i, j| Interval::point(x[(i, j)])).lo;
        (x, least)
    };
    x.as_slice().iter().all(|entry| entry.is_finite()).then_some(())?;
    let first = shifted(epsilon);
    Some(if first.1 >= 0.0 { first } else { shifted(epsilon - 4.0 * first.1) })
        .filter(|(_, least)| *least >= 0.0)
}
