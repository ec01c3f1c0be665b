//! Atomic measures: the points that they may use, their test, and what is reported of them.

use itertools::Itertools;

use super::{Gmp, Row};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Monomial, Polynomial, basis, basis_size};
use crate::base::outcome::{Guarantee, MeasureReport, Point};
use crate::engines::nlp::Nlp;
use crate::model::answer::Incumbent;
use crate::model::print::Printer;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Relation};

/// The first points of each pool, beyond two for each row.
const SAMPLES: usize = 24;

/// An atom with less than this share of the largest one's effect is what an interior-point method leaves of zero.
const NEGLIGIBLE: f64 = 1e-7;

/// Atoms this close, relative to their set, are tried as one: before a local solve, and after it.
const NEIGHBOURS: f64 = 0.03;
const COINCIDENT: f64 = 1e-5;

/// The most moments of one measure that are reported.
const MOST_MOMENTS: usize = 2000;

#[derive(Clone, Debug)]
pub(super) struct Atom {
    pub measure: usize,
    pub weight: f64,
    pub x: Vec<f64>,
}

impl Gmp<'_> {
    /// Fills each pool with points of its set.
    pub(super) fn sample(&mut self) {
        for k in 0..self.supports.len() {
            let support = &self.supports[k];
            for x in support.set.promising_starts(&support.ranges, SAMPLES + 2 * self.rows.len(), 0) {
                self.add(k, &x);
            }
        }
    }

    /// Adds a point of its set near `x` to the pool of measure `k`, and tells whether that is new.
    pub(super) fn add(&mut self, k: usize, x: &[f64]) -> bool {
        let set = &self.supports[k].set;
        let inside = || set.polish(x, 1e-9, self.context).0;
        let Some(point) =
            self.context.stop().is_none().then(|| set.settle(x, 1e-9).or_else(inside)).flatten()
        else {
            return false;
        };
        let mut integrands = self.rows.iter().chain([&self.objective]).map(|row| &row.integrands[k]);
        let is_usable =
            integrands.all(|e| e.value(&point.x).is_finite()) && point.x.iter().all(|x| x.abs() < 1e12);
        let is_same =
            |known: &Vec<f64>| known.iter().zip(&point.x).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs());
        let is_new = is_usable && !self.supports[k].pool.iter().any(is_same);
        self.supports[k].pool.extend(is_new.then_some(point.x));
        is_new
    }

    /// Those of `atoms` that are not negligible, heaviest first.
    fn heavy(&self, atoms: &[Atom]) -> Vec<Atom> {
        let effect = |atom: &Atom| atom.weight * self.supports[atom.measure].weight.value(&atom.x);
        let least = NEGLIGIBLE * atoms.iter().map(effect).fold(1e-3, f64::max);
        let heavy = atoms.iter().filter(|atom| effect(atom) > least).cloned();
        heavy.sorted_by(|a, b| b.weight.total_cmp(&a.weight)).collect()
    }

    /// `atoms`, with those that lie within this `share` of their set's size as one.
    fn merged(&self, atoms: &[Atom], share: f64) -> Vec<Atom> {
        let mut merged: Vec<Atom> = Vec::new();
        for atom in atoms {
            let reach =
                |i: usize| share * self.supports[atom.measure].ranges[i].width().min(2.0 + atom.x[i].abs());
            let is_near = |known: &&mut Atom| {
                known.measure == atom.measure
                    && (0..atom.x.len()).all(|i| (known.x[i] - atom.x[i]).abs() <= reach(i))
            };
            match merged.iter_mut().find(is_near) {
                Some(known) => {
                    known.weight += atom.weight;
                    known
                        .x
                        .iter_mut()
                        .zip(&atom.x)
                        .for_each(|(a, b)| *a += (b - *a) * atom.weight / known.weight);
                }
                None => merged.push(atom.clone()),
            }
        }
        merged
    }

    /// Seeks a better measure by local solves from `atoms`: with neighbours merged, as they are, and by
    /// their weights alone.
    pub(super) fn offer(&mut self, atoms: &[Atom]) {
        let heavy = self.heavy(atoms);
        let merged = self.merged(&heavy, NEIGHBOURS);
        let tries = [(&merged, true), (&heavy, true), (&heavy, false)];
        for (atoms, moves) in tries.into_iter().skip(usize::from(merged.len() == heavy.len())) {
            if self.polish(atoms, moves).is_some() || self.context.stop().is_some() {
                return;
            }
        }
    }

    /// A local solve in the weights of `atoms`, and in their places if they may move. `None` unless its end
    /// passes the test of a point.
    fn polish(&mut self, atoms: &[Atom], moves: bool) -> Option<()> {
        let (mut problem, mut start, mut terms) = (Problem::default(), Vec::new(), Vec::new());
        for Atom { measure, weight, x } in atoms {
            let set = &self.supports[*measure].set.problem;
            let own = |(&domain, &x): (&Domain, &f64)| {
                if moves { problem.variable(domain) } else { Expr::number(x) }
            };
            let place = set.domains.iter().zip(x).map(own).collect_vec();
            problem.constraints.extend(
                set.constraints.iter().map(|c| Constraint::new(c.body.substitute(&place), c.relation)),
            );
            start.extend(x.iter().filter(|_| moves).chain([weight]));
            terms.push((*measure, problem.variable(Domain::real(Interval::NONNEGATIVE)), place));
        }
        let body = |row: &Row| {
            let integrals =
                terms.iter().map(|(k, weight, place)| weight * row.integrands[*k].substitute(place));
            integrals.sum::<Expr>() + Expr::within(row.constant)
        };
        let relation = |row: &Row| if row.is_equation { Relation::Zero } else { Relation::Nonnegative };
        problem.constraints.extend(self.rows.iter().map(|row| Constraint::new(body(row), relation(row))));
        problem.objective = body(&self.objective);
        let (nlp, tolerance) = (Nlp::new(&problem), self.context.settings.feasibility);
        let found = nlp
            .polish(&start, tolerance, self.context)
            .0
            .or_else(|| nlp.settle(&nlp.project(&start), tolerance))?;
        let atom = |(measure, weight, place): &(usize, Expr, Vec<Expr>)| Atom {
            measure: *measure,
            weight: weight.value(&found.x),
            x: place.iter().map(|x| x.value(&found.x)).collect(),
        };
        let ends = terms.iter().map(atom).filter(|atom| atom.weight > 0.0).collect_vec();
        let fewer = self.merged(&self.heavy(&ends), COINCIDENT);
        if fewer.len() < ends.len() && found.value < self.answer.upper() {
            self.polish(&fewer, moves);
        }
        if found.value + 0.01 * self.context.settings.gap * found.value.abs().max(1.0) < self.answer.upper() {
            self.atoms = ends;
            self.atoms.sort_by(|a, b| a.x.partial_cmp(&b.x).unwrap_or(std::cmp::Ordering::Equal));
            let mut point = vec![0.0; self.model.variables.len()];
            for (k, measure) in self.model.measures.iter().enumerate() {
                for (i, integrand) in &measure.integrals {
                    let own = integrand.substitute(&self.supports[k].images);
                    point[*i] = self.integral(k, |x| own.value(x));
                }
            }
            let (value, guarantee) = (found.value, Guarantee::Rigorous);
            self.answer.improve(Incumbent { point, value, guarantee, worst_cases: Vec::new() });
        }
        Some(())
    }

    fn integral(&self, k: usize, integrand: impl Fn(&[f64]) -> f64) -> f64 {
        self.atoms
            .iter()
            .filter(|atom| atom.measure == k)
            .map(|atom| atom.weight * integrand(&atom.x))
            .sum::<f64>()
            + 0.0
    }

    pub(super) fn reports(&self) -> Vec<MeasureReport> {
        let report = |(k, measure): (usize, &crate::model::Integrals)| {
            let own = &measure.set.variables;
            let names = own.iter().map(|&i| self.model.variables[i].name.clone()).collect_vec();
            let atoms = self.atoms.iter().filter(|atom| atom.measure == k);
            let degree = measure.integrals.iter().filter_map(|pair| pair.1.degree()).max().unwrap_or(0);
            let degree =
                (0..=degree).take_while(|&d| basis_size(own.len(), d) <= MOST_MOMENTS).last().unwrap_or(0);
            let moment = |m: Monomial| {
                let relaxed = self.supports[k]
                    .moments
                    .as_ref()
                    .map(|y| y.mass() * y.mean(&Polynomial::term(m.clone(), 1.0)));
                let value = if self.answer.incumbent.is_some() {
                    Some(self.integral(k, |x| m.evaluate(x)))
                } else {
                    relaxed
                };
                Some((m.display(&names), value.filter(|value| value.is_finite())?))
            };
            let dual = self.multipliers.as_ref().map(|multipliers| {
                let function = self.dual_function(k, multipliers, true);
                let as_written = || Printer::new(&names, std::iter::empty()).text(&function);
                function.polynomial::<f64>().map_or_else(as_written, |p| p.display(&names).to_string())
            });
            MeasureReport {
                name: measure.name.clone(),
                atoms: atoms
                    .map(|atom| (atom.weight, self.model.named(own, atom.x.iter().copied())))
                    .collect(),
                moments: Point(
                    basis(&(0..own.len()).collect_vec(), degree).into_iter().filter_map(moment).collect(),
                ),
                dual,
            }
        };
        self.model.measures.iter().enumerate().map(report).collect()
    }
}
