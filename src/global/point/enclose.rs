//! A proof that an exactly feasible point exists, by Krawczyk's test on the equations.
//!
//! With all but `m` variables fixed, `m` equations `h` have a zero in the box `X` around `x` if
//! `-C h(x) + (I - C h'(X)) (X - x)` lies inside `X - x`, for any matrix `C`.

use num_traits::Signed;

use super::check::Evaluation;
use crate::algebra::interval::Interval;
use crate::algebra::interval::system::RightInverse;
use crate::algebra::rational::simple_fraction;
use crate::algebra::sparse::Rows;
use crate::engines::nlp::Nlp;
use crate::engines::nlp::linearize::Linearization;
use crate::model::tape::{Gradients, Regularity};
use crate::model::{Constraint, Expr, Relation};

/// The most operations of a problem that is evaluated in exact arithmetic.
const MOST_EXACT: usize = 500;

impl Nlp {
    /// A tiny box near `x` that provably contains an exactly feasible point (a single point where
    /// there is no equation). Use `Expr::within` on it for a rigorous cut.
    pub fn enclose(&self, x: &[f64]) -> Option<Vec<Interval>> {
        let at = self.examine(x)?;
        // Where the set has no interior, a nearby point with few digits may lie in it exactly.
        let rounded = || x.iter().map(|x| (x * 65536.0).round() / 65536.0).collect::<Vec<_>>();
        let near = |y: &Vec<f64>| x.iter().zip(y).all(|(x, y)| (x - y).abs() <= 1e-7 * (1.0 + x.abs()));
        let attempt = |y: Vec<f64>| self.prove(&y, &self.examine(&y)?);
        (self.prove(x, &at))
            .or_else(|| attempt(self.nudge(x, &at, 1.0)?))
            .or_else(|| attempt(self.nudge(x, &at, 1e3)?))
            .or_else(|| attempt(Some(rounded()).filter(near)?))
            .or_else(|| self.exactly(x))
    }

    /// The enclosure of a point of simple fractions near `x`, if that is feasible in exact arithmetic. Decimal
    /// data that are met exactly leave no double in the set.
    pub(super) fn exactly(&self, x: &[f64]) -> Option<Vec<Interval>> {
        (self.tape.size <= MOST_EXACT && self.disjunctions.is_empty()).then_some(())?;
        let point: Vec<Expr> =
            x.iter().map(|&x| Expr::rational(simple_fraction(x, 1e-8 * (1.0 + x.abs())))).collect();
        let ranges: Vec<Interval> = point.iter().map(|x| x.range(&[])).collect();
        let holds = |c: &Constraint| {
            let value = c.body.substitute(&point);
            let sign = value.exact_value().map(|q| Interval::of_rational(&q.signum()));
            sign.is_some_and(|sign| {
                Constraint::new(Expr::within(sign), c.relation).truth_on(&[]) == Some(true)
            })
        };
        let mut values = Vec::new();
        self.tape.evaluate(&ranges, &mut values);
        let is_inside = ranges
            .iter()
            .zip(&self.domains)
            .all(|(x, d)| x.is_subset(d.inner) && (!d.integer || x.integers() == *x));
        let is_defined = self.tape.regularity(&values)[self.objective()] >= Regularity::Defined;
        (is_inside && is_defined && self.problem.constraints.iter().all(holds)).then_some(ranges)
    }

    fn prove(&self, x: &[f64], at: &Evaluation) -> Option<Vec<Interval>> {
        // A range without a double inside is its own enclosure.
        let start = |(&x, domain): (&f64, &crate::model::problem::Domain)| {
            if domain.range.hi <= domain.range.lo.next_up().next_up() {
                domain.range
            } else {
                Interval::point(x)
            }
        };
        let centre: Vec<Interval> = x.iter().zip(&self.domains).map(start).collect();
        if !x.iter().zip(&self.domains).all(|(&x, domain)| domain.inner.contains(x)) {
            return None;
        }
        let mut values = Vec::new();
        self.tape.evaluate(&centre, &mut values);
        let is_equation = |row: &usize| self.relations[*row] == Relation::Zero;
        let equations: Vec<usize> = at.rows.iter().copied().filter(is_equation).collect();
        let mut region = centre.clone();
        if equations.iter().any(|&row| values[self.node(row)] != Interval::ZERO) {
            region = self.krawczyk(x, centre, &equations, &values)?;
            self.tape.evaluate(&region, &mut values);
        }
        let regularity = self.tape.regularity(&values);
        let holds = |row: usize| is_equation(&row) || self.miss(row, values[self.node(row)].lo) == 0.0;
        let defined = |node: usize| regularity[node] >= Regularity::Defined;
        (defined(self.objective()) && at.rows.iter().all(|&row| defined(self.node(row)) && holds(row)))
            .then_some(region)
    }

    fn krawczyk(
        &self,
        x: &[f64],
        mut region: Vec<Interval>,
        equations: &[usize],
        values: &[Interval],
    ) -> Option<Vec<Interval>> {
        let here = Linearization::new(self, x.to_vec());
        let room = |i: usize| (x[i] - self.domains[i].inner.lo).min(self.domains[i].inner.hi - x[i]);
        let movable = |i: usize| here.scale[i] > 0.0 && room(i) > 1e-13 * (1.0 + x[i].abs());
        // An equation that holds exactly, in variables that stay, needs no unknown.
        let moves = |row: usize| self.tape.support(self.node(row)).iter().any(|&i| movable(i));
        let open = |row: &usize| moves(*row) || values[self.node(*row)] != Interval::ZERO;
        let nodes: Vec<usize> = equations.iter().copied().filter(open).map(|row| self.node(row)).collect();
        let slopes = |&node: &usize| self.tape.gradient(&here.gradients, node).filter(|t| movable(t.0));
        let slopes: Rows<f64> = nodes.iter().map(slopes).collect();
        let mut inverse = RightInverse::new(&slopes, x.len())?;
        let residual: Vec<Interval> = nodes.iter().map(|&node| -values[node]).collect();
        let steps = inverse.solve(&slopes.map(|_, _, g| Interval::point(g)), &residual)?;
        let radius =
            |(step, &i): (&Interval, &usize)| 4.0 * (step.magnitude() + f64::EPSILON * x[i].abs()) + 1e-300;
        let radius = steps.iter().zip(&inverse.columns).map(radius).fold(0.0, f64::max);
        for &i in &inverse.columns {
            region[i] += Interval::new(-radius, radius);
        }
        let (mut over, mut gradients) = (Vec::new(), Gradients::default());
        self.tape.evaluate(&region, &mut over);
        self.tape.differentiate(&over, &mut gradients);
        let slopes = |&node: &usize| self.tape.gradient(&gradients, node).filter(|t| movable(t.0));
        let steps = inverse.solve(&nodes.iter().map(slopes).collect(), &residual)?;
        let regularity = self.tape.regularity(&over);
        let fits = steps.iter().all(|step| step.magnitude() < radius)
            && inverse.columns.iter().all(|&i| region[i].is_subset(self.domains[i].inner))
            && nodes.iter().all(|&node| regularity[node] >= Regularity::Continuous);
        fits.then_some(region)
    }
}
