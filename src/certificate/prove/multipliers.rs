//! Closing a case with constant multipliers, which need no semidefinite program: those of a convex
//! quadratic problem, or of the linear program in which each monomial is a variable.

use itertools::Itertools;

use super::frame::{Framed, LOWEST, Rows};
use super::leaf::Spread;
use super::numbers::{Float, size};
use super::tree::{Open, Tree};
use super::{cholesky, repair, rounding};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::Matrix;
use crate::algebra::poly::Monomial;
use crate::engines::lp;
use crate::engines::nlp::Nlp;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Relation};
use crate::moment::{Decomposition, Squares};

/// The relative error of a multiplier.
const NOISE: f64 = 1e-14;

impl Rows {
    /// The inequalities, then the equations.
    fn bodies(&self) -> impl Iterator<Item = (&Float, Relation)> {
        let inequalities = self.inequalities.iter().map(|g| (&g.body, Relation::Nonnegative));
        inequalities.chain(self.equations.iter().map(|h| (&h.body, Relation::Zero)))
    }

    /// The sum of these multiples of [`Rows::bodies`].
    fn combination(&self, weights: &[f64]) -> Decomposition {
        let (of_inequalities, of_equations) = weights.split_at(self.inequalities.len());
        let term = |(g, weight): (usize, &f64)| Squares {
            matrix: None,
            inequalities: vec![g],
            basis: vec![Float::one()],
            factor: Matrix::from_fn(1, 1, |_, _| weight.sqrt()),
        };
        Decomposition {
            constant: 0.0,
            squares: of_inequalities.iter().enumerate().filter(|term| *term.1 > 0.0).map(term).collect(),
            multipliers: of_equations.iter().map(|&weight| Float::constant(weight)).collect(),
        }
    }
}

impl Tree<'_> {
    /// Closes the case if constant multipliers can, or tells where their problem has its minimum.
    pub fn relax_directly(&mut self, framed: &Framed) -> Open<Spread> {
        let is_quadratic = framed.degree() == 2;
        let mut rows = self.rows(framed, LOWEST + u32::from(is_quadratic));
        rows.inequalities.retain(|g| g.hypotheses.len() == 1 && Some(g.hypotheses[0]) != self.goal);
        let mut point = if is_quadratic && self.goal.is_some() { self.convex(framed, &rows)? } else { None };
        // A product with a free variable would be a column without a range.
        let is_tame = |m: &Monomial| m.degree() <= 1 || m.variables().all(|i| framed.ranges[i].is_bounded());
        if point.is_none() && framed.objective.monomials().all(is_tame) {
            rows.inequalities.retain(|g| g.body.monomials().all(is_tame));
            rows.equations.retain(|h| h.body.monomials().all(is_tame));
            point = self.linear(framed, &rows)?;
        }
        let place = |i| framed.variables.binary_search(&i).ok();
        Ok(self.spread(framed, |i| Some((point.as_ref()?[place(i)?], 0.25))))
    }

    /// `slack` is the constant that is left; a ray makes do without the goal.
    fn close_by(
        &mut self,
        framed: &Framed,
        rows: &Rows,
        terms: &Decomposition,
        slack: f64,
        is_ray: bool,
    ) -> Open {
        let start = framed.start(is_ray);
        if framed.is_bounded {
            return self.try_close(rounding::rounded(start, terms, rows, 0.5 * slack));
        }
        let noise = NOISE * if is_ray { slack } else { size(&framed.objective) };
        let exact = repair::exact(start, framed, terms, rows, noise, &self.node, self.budget);
        self.checked(exact)?.map_or(Ok(()), |identity| self.try_close(identity))
    }

    /// Uses the Lagrangian at a local minimizer, and returns that if the Lagrangian is convex.
    fn convex(&mut self, framed: &Framed, rows: &Rows) -> Open<Option<Vec<f64>>> {
        let n = framed.variables.len();
        let expr = |p: &Float| {
            Expr::of_polynomial(&p.rename(|i| framed.variables.partition_point(|&j| j < i)), |&c| {
                Expr::number(c)
            })
        };
        let problem = Problem {
            domains: vec![Domain::real(Interval::ENTIRE); n],
            objective: expr(&framed.objective),
            constraints: rows.bodies().map(|(p, relation)| Constraint::new(expr(p), relation)).collect(),
            ..Problem::default()
        };
        let solution = Nlp::new(&problem).solve(&vec![0.0; n], self.context);
        self.work += 1e-4 + solution.effort;
        self.context.log(|| {
            let (steps, value, violation) = (self.steps.len(), solution.value, solution.violation);
            format!("  step {steps}: constant multipliers in {n} variables: {value:.1e}, violation {violation:.0e}")
        });
        // Multipliers that are not quite right may still leave room.
        if !(solution.violation < 1e-6) || solution.multipliers.len() != problem.constraints.len() {
            return Ok(None);
        }
        let (slack, mut lagrangian) = (0.25 * solution.value.abs(), framed.objective.clone());
        rows.bodies().zip(&solution.multipliers).for_each(|((p, _), weight)| lagrangian += p.scale(&-weight));
        // The constant pays for some curvature in each bounded variable, which makes a Gram matrix definite.
        lagrangian += Float::constant(2.0 * slack - solution.value);
        for &i in framed.variables.iter().filter(|&&i| framed.ranges[i].is_bounded()) {
            lagrangian.add_term(Monomial::power(i, 2), slack / n as f64);
        }
        let Some(squares) = cholesky::squares(&lagrangian, 0.5 * slack, &|| self.context.stop().is_some())
        else {
            return Ok(None);
        };
        if solution.value > 0.0 {
            let mut terms = rows.combination(&solution.multipliers);
            terms.squares.extend(squares);
            self.close_by(framed, rows, &terms, slack, false)?;
        }
        Ok(solution.converged.then_some(solution.x))
    }

    /// Uses the dual of the linear program, and returns the primal solution.
    fn linear(&mut self, framed: &Framed, rows: &Rows) -> Open<Option<Vec<f64>>> {
        let singles = framed.variables.iter().map(|&i| Monomial::variable(i));
        let products = rows.bodies().map(|row| row.0).chain([&framed.objective]).flat_map(Float::monomials);
        let columns =
            singles.chain(products.filter(|m| m.degree() > 1).cloned()).sorted().dedup().collect_vec();
        let terms = |p: &Float| {
            p.terms()
                .filter_map(|(m, &c)| Some((columns.binary_search(m).ok()?, Interval::point(c))))
                .collect()
        };
        let range = |m: &Monomial| match m.variables().all(|i| framed.ranges[i].is_bounded()) {
            true => Interval::new(if m.is_square() { 0.0 } else { -1.0 }, 1.0),
            false => Interval::ENTIRE,
        };
        let mut program = lp::Program::default();
        program.reset(columns.iter().map(range).collect(), std::iter::repeat(0.0), terms(&framed.objective));
        let add = |(k, (p, relation)): (usize, (&Float, Relation))| {
            let end = -p.constant_term();
            program
                .add(
                    terms(p),
                    Interval::new(end, if relation == Relation::Zero { end } else { f64::INFINITY }),
                )
                .map(|_| k)
        };
        let sources = rows.bodies().enumerate().filter_map(add).collect_vec();
        let bound = program.solve(f64::INFINITY, &|| self.context.stop().is_some());
        self.work += 1e-4 + program.take_effort();

        let (is_ray, mut weights) = (bound.value == f64::INFINITY, vec![0.0; rows.bodies().count()]);
        bound.multipliers.iter().for_each(|&(row, weight)| weights[sources[row]] = weight);
        let mut rest = if is_ray { Float::zero() } else { framed.objective.clone() };
        rows.bodies().zip(&weights).for_each(|((p, _), weight)| rest += p.scale(&-weight));
        // Terms in free variables are rounding errors, or else the exact repair fails.
        let least = |(m, &c): (&Monomial, &f64)| match range(m) {
            _ if m.is_one() => c,
            range if range.is_bounded() => (range * c).lo,
            _ => 0.0,
        };
        let slack: f64 = rest.terms().map(least).sum();
        if slack > 0.0 && bound.value > f64::NEG_INFINITY {
            self.close_by(framed, rows, &rows.combination(&weights), slack, is_ray)?;
        }
        let is_solved = bound.value > f64::NEG_INFINITY || framed.degree() == 1;
        Ok(is_solved.then(|| (0..framed.variables.len()).map(|j| program.value(j)).collect()))
    }
}
