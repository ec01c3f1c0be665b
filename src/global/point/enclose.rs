//! A proof that an exactly feasible point exists, by Krawczyk's test on the equations.
//!
//! With all but `m` variables fixed, `m` equations `h` have a zero in the box `X` around `x` if
//! `-C h(x) + (I - C h'(X)) (X - x)` lies inside `X - x`, for any matrix `C`.

use super::check::Evaluation;
use crate::algebra::interval::Interval;
use crate::algebra::interval::system::Pivoting;
use crate::engines::nlp::Nlp;
use crate::engines::nlp::linearize::Linearization;
use crate::model::Relation;
use crate::model::tape::{Gradients, Regularity};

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
        let slopes = |&node: &usize| {
            let mut dense = vec![0.0; x.len()];
            self.tape
                .gradient(&here.gradients, node)
                .filter(|t| movable(t.0))
                .for_each(|(i, g)| dense[i] = g);
            dense
        };
        let pivoting = Pivoting::new(nodes.iter().map(slopes).collect())?;
        let residual: Vec<Interval> = nodes.iter().map(|&node| -values[node]).collect();
        let radius = |(step, &i): (Interval, &usize)| {
            4.0 * step.magnitude() + 4.0 * f64::EPSILON * x[i].abs() + 1e-300
        };
        let radii: Vec<f64> =
            pivoting.apply(&residual).into_iter().zip(&pivoting.columns).map(radius).collect();
        let radius = crate::algebra::linalg::max_norm(&radii);
        for &i in &pivoting.columns {
            region[i] += Interval::new(-radius, radius);
        }
        let (mut over, mut gradients) = (Vec::new(), Gradients::default());
        self.tape.evaluate(&region, &mut over);
        self.tape.differentiate(&over, &mut gradients);
        let slope = |k: usize, i: usize| {
            self.tape.gradient(&gradients, nodes[k]).find(|t| t.0 == i).map_or(Interval::ZERO, |t| t.1)
        };
        let steps = pivoting.solve(slope, &residual)?;
        let regularity = self.tape.regularity(&over);
        let fits = steps.iter().all(|step| step.magnitude() < radius)
            && pivoting.columns.iter().all(|&i| region[i].is_subset(self.domains[i].inner))
            && nodes.iter().all(|&node| regularity[node] >= Regularity::Continuous);
        fits.then_some(region)
    }
}
