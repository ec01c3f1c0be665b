//! The dual of the least value of an affine function on a [`ConicSet`].
//!
//! With a multiplier `λ` for each row and a vector `y` for each ellipsoid, the Lagrangian
//! `g - λ'(rows) + y'(axes) - radius · |y|` is at most `g` on the set. It is affine, `r'u + r₀`, so its
//! least value on the ranges `[l, h]` is `r₀ + Σ rᵢ lᵢ - max(0, -rᵢ) (hᵢ - lᵢ)`.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::set::{ConicSet, Round, is_nonnegative};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Monomial, Polynomial};
use crate::model::affine::Affine;
use crate::model::among;
use crate::model::tape::Tape;
use crate::model::{Constraint, Expr, Function, Model, Op, Relation, Variable};
use crate::presolve::curvature::Curvatures;

/// A model that gains multipliers and their constraints.
pub(super) struct Duals {
    pub model: Model,
    /// By variable.
    pub ranges: Vec<Interval>,
    /// By its address, each `r` with the variable for its `max(0, -r)`.
    shortfalls: FxHashMap<usize, (Expr, Expr)>,
}

impl Duals {
    pub fn new(model: Model, ranges: Vec<Interval>) -> Self {
        Self { model, ranges, shortfalls: FxHashMap::default() }
    }

    fn multiplier(&mut self, range: Interval) -> Expr {
        let (index, end) =
            (self.model.variables.len(), |end: f64| end.is_finite().then(|| Expr::number(end)));
        let (low, high) = (end(range.lo), end(range.hi));
        self.model.variables.push(Variable {
            name: "(multiplier)".into(),
            low,
            high,
            integer: false,
            start: None,
        });
        self.model.decisions.push(index);
        self.ranges.push(range);
        Expr::var(index)
    }

    fn require(&mut self, body: Expr, relation: Relation) {
        self.model.constraints.push(Constraint::new(body, relation));
    }

    /// Demands that `g` vanishes on a set with an interior.
    pub fn require_zero(&mut self, g: &Affine) {
        let coefficients = g.slopes.iter().map(|term| &term.1).chain([&g.constant]);
        coefficients.for_each(|c| self.require(c.clone(), Relation::Zero));
    }

    /// Demands that `g` is not negative on `set`.
    pub fn require_nonnegative(&mut self, g: &Affine, set: &ConicSet) {
        let mut parts = vec![g.clone()];
        for (row, relation) in &set.rows {
            let lambda = self.multiplier(if *relation == Relation::Zero {
                Interval::ENTIRE
            } else {
                Interval::NONNEGATIVE
            });
            parts.push(row.map(|c| -(c * &lambda)));
        }
        let mut lagrangian = Affine::sum(parts.iter());
        for round in &set.rounds {
            lagrangian = self.with_round(lagrangian, round, set);
        }
        let mut slopes: BTreeMap<usize, Expr> = lagrangian.slopes.into_iter().collect();
        let mut least = lagrangian.constant;
        for (i, ends) in &set.ends {
            least += self.least_term(slopes.remove(i).unwrap_or_else(|| 0.into()), ends);
        }
        self.require(least, Relation::Nonnegative);
    }

    /// Where `above` and `below` are the two sides of one constraint on a box, the room between them limits
    /// each slope. That gives ranges to the coefficients of a decision rule, which a rigorous bound needs.
    pub fn limit_slopes(&mut self, above: &Affine, below: &Affine, set: &ConicSet) -> Option<()> {
        let are_opposite =
            |(a, b): (&(usize, Expr), &(usize, Expr))| a.0 == b.0 && ((-&a.1).is(&b.1) || (-&b.1).is(&a.1));
        (set.is_fixed_polytope
            && set.rows.is_empty()
            && set.is_solid
            && above.slopes.len() == below.slopes.len())
        .then_some(())?;
        above.slopes.iter().zip(&below.slopes).all(are_opposite).then_some(())?;
        let (tape, mut values) =
            (Tape::new([&(&above.constant + &below.constant)], self.ranges.len()), Vec::new());
        tape.evaluate(&self.ranges, &mut values);
        for (i, slope) in &above.slopes {
            let [Some(low), Some(high)] = &set.ends[i] else { continue };
            let most = (values[tape.outputs[0]] / (high - low).range(&[])).hi;
            let slope = if *slope.op() == Op::Neg { -slope } else { slope.clone() };
            if let (&Op::Var(j), true) = (slope.op(), most.is_finite() && most >= 0.0)
                && self.ranges[j] == Interval::ENTIRE
            {
                self.ranges[j] = Interval::UNIT * most;
                let variable = &mut self.model.variables[j];
                (variable.low, variable.high) = (Some(Expr::number(-most)), Some(Expr::number(most)));
            }
        }
        Some(())
    }

    /// The tangent plane of `g` at new variables in the ranges of `own`, if `g` is a convex quadratic in those
    /// with a constant Hessian. The plane lies below `g`, and at a minimizer it has the same minimum (Wolfe, 1961).
    pub fn tangent_plane(&mut self, g: &Expr, own: &[usize]) -> Option<Affine> {
        let is_own = &among(own);
        let parts = g.polynomial::<Interval>()?.collect_in(is_own);
        let written = |p: &Polynomial<Interval>| Expr::of_polynomial(p, |&c| Expr::within(c));
        let curved =
            parts.iter().filter(|(m, _)| m.degree() > 1).map(|(m, c)| Some((m.clone(), c.as_constant()?)));
        let curved: Polynomial<Interval> = curved.collect::<Option<_>>()?;
        let tape = Tape::new([&written(&curved)], self.ranges.len());
        Curvatures::new(&tape, &self.ranges, is_own).of(tape.outputs[0]).is_convex(1.0).then_some(())?;
        let at: FxHashMap<usize, usize> = own.iter().copied().zip(self.ranges.len()..).collect();
        own.iter().for_each(|&i| drop(self.multiplier(self.ranges[i])));
        let part = |m: Monomial| parts.get(&m).map_or(0.into(), written);
        let slope =
            |&i: &usize| (i, part(Monomial::variable(i)) + written(&curved.derivative(i).rename(|j| at[&j])));
        let constant = part(Monomial::one()) - written(&curved.rename(|j| at[&j]));
        Some(Affine { constant, slopes: own.iter().sorted().map(slope).collect() })
    }

    /// `lagrangian` with the terms of `round`. An axis along one free variable takes up its slope.
    fn with_round(&mut self, lagrangian: Affine, round: &Round, set: &ConicSet) -> Affine {
        let mut uses: FxHashMap<usize, usize> = FxHashMap::default();
        let axes = set.rounds.iter().flat_map(|round| &round.axes);
        axes.flat_map(|axis| &axis.1.slopes).for_each(|term| *uses.entry(term.0).or_default() += 1);
        let mut slopes: BTreeMap<usize, Expr> = lagrangian.slopes.into_iter().collect();
        let (mut parts, mut squares) = (Vec::new(), Expr::from(0));
        for (weight, axis) in &round.axes {
            let is_free = |i: &usize| uses[i] == 1 && set.ends[i].iter().all(Option::is_none);
            let y = match &axis.slopes[..] {
                [(i, slope)] if is_free(i) && slope.is_constant() && !slope.range(&[]).contains(0.0) => {
                    let y = slopes.remove(i).map_or(0.into(), |r| -r / slope);
                    parts.push(Affine { constant: &y * &axis.constant, slopes: Vec::new() });
                    y
                }
                _ => {
                    let y = self.multiplier(Interval::ENTIRE);
                    parts.push(axis.map(|c| c * &y));
                    y
                }
            };
            squares += y.powi(2) / weight;
        }
        let constant = lagrangian.constant - &round.radius * squares.call(Function::Sqrt);
        parts.push(Affine { constant, slopes: slopes.into_iter().collect() });
        Affine::sum(parts.iter())
    }

    /// The least of `r · u` between `ends`, with what it takes for that to be finite.
    fn least_term(&mut self, r: Expr, ends: &[Option<Expr>; 2]) -> Expr {
        let [Some(low), Some(high)] = ends else {
            let (body, relation) = match ends {
                [Some(_), _] => (r.clone(), Relation::Nonnegative),
                [_, Some(_)] => (-&r, Relation::Nonnegative),
                _ => (r.clone(), Relation::Zero),
            };
            if r.float() != Some(0.0) {
                self.require(body, relation);
            }
            return ends.iter().flatten().map(|end| &r * end).sum();
        };
        let (width, values) = (high - low, r.range(&self.ranges));
        match () {
            // Where the range is empty, a large multiplier makes the condition true, as it should be.
            _ if !is_nonnegative(&width, &self.ranges) => {
                let mu = self.multiplier(Interval::NONNEGATIVE);
                self.require(&mu + &r, Relation::Nonnegative);
                r * low - mu * width
            }
            _ if values.lo >= 0.0 => r * low,
            _ if values.hi <= 0.0 => r * high,
            // The two sides of a constraint share a variable.
            _ if *r.op() == Op::Neg => &r * high - self.shortfall(&-&r) * width,
            _ => &r * low - self.shortfall(&r) * width,
        }
    }

    /// A variable that is at least `max(0, -r)`, and can equal it.
    fn shortfall(&mut self, r: &Expr) -> Expr {
        if let Some((_, known)) = self.shortfalls.get(&r.address()) {
            return known.clone();
        }
        let mu = self.multiplier(Interval::new(0.0, (-r.range(&self.ranges).lo).max(0.0)));
        self.require(&mu + r, Relation::Nonnegative);
        self.shortfalls.insert(r.address(), (r.clone(), mu.clone()));
        mu
    }
}
