//! A proof that a program is unbounded: a ray x + d (t − 1), t ≥ 1, all of which is feasible and
//! along which the objective falls without end. Some coordinates may grow as t² instead.
//!
//! Each constraint along the ray is one global problem in t and the parameters. Polynomials are
//! homogenized by s = 1/t, and the parameters of a set that moves off with the ray are written as
//! u = t v, which makes that problem compact.

use itertools::Itertools;

use super::Program;
use crate::algebra::interval::Interval;
use crate::algebra::linalg::max_norm;
use crate::algebra::poly::{Monomial, Polynomial};
use crate::base::context::Context;
use crate::base::outcome::Guarantee;
use crate::engines::nlp::Nlp;
use crate::global::{self, Query};
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Relation};
use crate::presolve::rewrite::domain;

/// A point nearer than this to the origin suggests no direction.
const FAR_OUT: f64 = 100.0;

/// The effort for one constraint, in estimated seconds. A ray with room to spare takes far less.
const EFFORT: f64 = 0.01;

/// The range of t, which is variable 0.
const ONWARD: Interval = Interval { lo: 1.0, hi: f64::INFINITY };

impl Program {
    /// How it is known that the objective has no lower bound, if a ray from `x`, a point of
    /// [`Program::upper`], away from the origin shows that.
    pub fn unbounded_from(&self, x: &[f64], context: &Context) -> Option<Guarantee> {
        let size = max_norm(x);
        if size < FAR_OUT || !self.upper.disjunctions.is_empty() {
            return None;
        }
        let origin = Nlp::new(&self.upper).enclose(x)?;
        // Whole steps keep integers whole, and a coarse lattice lets linear equations hold exactly.
        let units = [size, size / 12.0, size / 1024.0, 1.0].map(|unit| unit.max(1.0));
        let direction = |unit: f64| {
            let step = |(x, domain): (&f64, &Domain)| {
                let d = (x / unit).round() * unit.log2().floor().exp2();
                if d != 0.0 && (domain.range * d).hi == f64::INFINITY { d } else { 0.0 }
            };
            x.iter().zip(&self.upper.domains).map(step).collect_vec()
        };
        let straight = units.into_iter().map(direction).dedup().map(|d| (d, vec![1; x.len()]));
        // On a parabola, the large coordinates are about the squares of the others.
        let degrees =
            x.iter().map(|x| (2.0 * x.abs().max(1.0).ln() / size.ln()).round() as i32).collect_vec();
        let curved = degrees.contains(&1).then(|| (direction(1.0), degrees));
        straight.chain(curved).find_map(|(d, degrees)| {
            let along =
                |i: usize| Expr::within(origin[i]) + Expr::number(d[i]) * (Expr::var(0).powi(degrees[i]) - 1);
            let ray = (0..x.len()).map(along).collect_vec();
            self.follow(&ray, context).inspect(|_| global::record_ray(&ray, context))
        })
    }

    /// Proves all of `ray` feasible, if the objective falls along it. Its origin meets the plain equations.
    fn follow(&self, ray: &[Expr], context: &Context) -> Option<Guarantee> {
        let objective = self.upper.objective.substitute(ray);
        falls(&objective).then_some(())?;
        let mut plain = domain(&objective, &[ONWARD]);
        for row in &self.upper.constraints {
            let body = row.body.substitute(ray);
            plain.extend(domain(&body, &[ONWARD]));
            if row.relation == Relation::Zero {
                (body.is_smooth_in(|_| true) && body.derivative(0).range(&[ONWARD]) == Interval::ZERO)
                    .then_some(())?;
            } else {
                plain.push(Constraint::new(body, row.relation));
            }
        }
        let line = Problem { domains: vec![Domain::real(ONWARD)], ..Problem::default() };
        let quantified = self.conditions.iter().map(|condition| {
            let (problem, images) = self.swept(condition.block, ray);
            (problem, Constraint::new(condition.body.body.substitute(&images), condition.body.relation))
        });
        let mut all = plain.into_iter().map(|row| (line.clone(), row)).chain(quantified);
        all.try_fold(Guarantee::Rigorous, |least, (set, row)| Some(least.min(holds(set, row, context)?)))
    }

    /// The pairs of t and a parameter of `block` along `ray`, with the images of the model's variables.
    fn swept(&self, block: usize, ray: &[Expr]) -> (Problem, Vec<Expr>) {
        let mut problem = Problem::default();
        let t = problem.variable(Domain::real(ONWARD));
        let mut images = self.images.iter().map(|image| image.substitute(ray)).collect_vec();
        let set = self.set(block);
        for &i in &set.variables {
            let (range, integer) = (self.ranges[i], self.model.variables[i].integer);
            images[i] = if self.model.is_coupled(set) && !range.is_bounded() && !integer {
                &t * problem.variable(Domain::real(Interval::ENTIRE))
            } else {
                problem.variable(Domain { integer, ..Domain::real(range) })
            };
        }
        let image = |row: &Constraint| Constraint::new(row.body.substitute(&images), row.relation);
        problem.constraints = self.model.rows(set).iter().map(image).collect();
        (problem, images)
    }
}

/// Whether `objective`, a function of t, tends to minus infinity.
fn falls(objective: &Expr) -> bool {
    match objective.polynomial::<Interval>() {
        Some(p) => p.degree() > 0 && p.coefficient(&Monomial::power(0, p.degree())).hi < 0.0,
        None => {
            let slope = objective.derivative(0);
            objective.is_smooth_in(|_| true)
                && domain(&slope, &[ONWARD]).is_empty()
                && slope.range(&[ONWARD]).hi < 0.0
        }
    }
}

/// `body` at t = 1/s, times the power of s that makes it a polynomial.
fn homogenized(body: &Expr) -> Option<Expr> {
    let p = body.polynomial::<Interval>()?;
    let degree = p.degree_in(|i| i == 0);
    let mut reversed = Polynomial::zero();
    for (m, &c) in p.terms() {
        let powers = [(0, degree - m.exponent(0))].into_iter().chain(m.powers().filter(|power| power.0 != 0));
        reversed.add_term(Monomial::from_powers(powers.filter(|power| power.1 > 0)), c);
    }
    Some(Expr::of_polynomial(&reversed, |&c| Expr::within(c)))
}

/// How it is known that the inequality `row` holds on all of `set`, if a short solve shows that.
fn holds(mut set: Problem, row: Constraint, context: &Context) -> Option<Guarantee> {
    set.objective = row.body;
    let compact = |c: &Constraint| Some(Constraint::new(homogenized(&c.body)?, c.relation));
    if let Some(both) = homogenized(&set.objective).zip(set.constraints.iter().map(compact).collect()) {
        (set.objective, set.constraints) = both;
        set.domains[0] = Domain::real(Interval::new(0.0, 1.0));
    }
    let cutoff = if row.relation == Relation::Positive { f64::MIN_POSITIVE } else { 0.0 };
    let query = Query::new(context.settings).with_gap(0.0);
    let query = Query { cutoff, target: cutoff.next_down(), effort: EFFORT, feasibility: 0.0, ..query };
    let enclosure = global::minimize(&set, &query, context);
    (enclosure.lower >= cutoff).then_some(enclosure.guarantee)
}
