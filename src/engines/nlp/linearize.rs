//! A problem to first order at one point, in scaled steps: `x_i + scale_i · d_i`.

use smallvec::smallvec;

use super::qp::{self, Row, Step};
use super::{MOST_DENSE, Nlp, projection};
use crate::algebra::linalg::Triangle;
use crate::model::Relation;
use crate::model::tape::Gradients;

/// The rounding error of a row's value, as a part of the terms that make it up.
const NOISE: f64 = 64.0 * f64::EPSILON;

/// Values and slopes at a point.
pub(crate) struct Linearization<'a> {
    nlp: &'a Nlp,
    pub x: Vec<f64>,
    /// The value of each node.
    pub values: Vec<f64>,
    pub gradients: Gradients<f64>,
    /// The size of a natural step in each variable; zero for one that may not move.
    pub scale: Vec<f64>,
}

impl<'a> Linearization<'a> {
    pub fn new(nlp: &'a Nlp, x: Vec<f64>) -> Self {
        let mut values = Vec::new();
        nlp.tape.evaluate(&x, &mut values);
        let mut here = Self {
            nlp,
            x: Vec::new(),
            values: Vec::new(),
            gradients: Gradients::default(),
            scale: Vec::new(),
        };
        here.move_to(x, values);
        here
    }

    /// Moves to `x`, where the nodes have `values`.
    pub fn move_to(&mut self, x: Vec<f64>, values: Vec<f64>) {
        self.nlp.tape.differentiate(&values, &mut self.gradients);
        let natural = |(domain, x): (&crate::model::problem::Domain, &f64)| {
            if domain.integer { 0.0 } else { domain.inner.width().min(1.0 + x.abs()) }
        };
        self.scale = self.nlp.domains.iter().zip(&x).map(natural).collect();
        (self.x, self.values) = (x, values);
    }

    pub fn objective(&self) -> f64 {
        self.values[self.nlp.objective()]
    }

    /// The nonzero slopes of `node` by the scaled steps.
    pub fn slopes(&self, node: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.nlp
            .tape
            .gradient(&self.gradients, node)
            .map(|(i, g)| (i, g * self.scale[i]))
            .filter(|term| term.1 != 0.0)
    }

    /// [`Linearization::slopes`] as a vector.
    pub fn dense_slopes(&self, node: usize) -> Vec<f64> {
        let mut dense = vec![0.0; self.x.len()];
        self.slopes(node).for_each(|(i, g)| dense[i] = g);
        dense
    }

    /// By about how much rounding the point and the arithmetic change the value of `row`.
    pub fn noise(&self, row: usize) -> f64 {
        let slopes = self.nlp.tape.gradient(&self.gradients, self.nlp.node(row));
        NOISE * slopes.map(|(i, g)| g.abs() * (self.x[i].abs() + 1e-3 * self.scale[i])).sum::<f64>()
    }

    /// `row` to first order, if its value here is `value`.
    pub fn row(&self, row: usize, value: f64) -> Row {
        let equation = self.nlp.relations[row] == Relation::Zero;
        Row {
            terms: self.slopes(self.nlp.node(row)).collect(),
            bound: -value,
            equation,
            noise: self.noise(row),
        }
    }

    /// The finite ends of the ranges, as rows.
    pub fn range_rows(&self) -> impl Iterator<Item = Row> {
        self.nlp.domains.iter().enumerate().filter(|&(i, _)| self.scale[i] > 0.0).flat_map(
            move |(i, domain)| {
                let ends = [(domain.inner.lo, 1.0), (domain.inner.hi, -1.0)];
                ends.into_iter().filter(|end| end.0.is_finite()).map(move |(end, sign)| Row {
                    terms: smallvec![(i, sign)],
                    bound: sign * (end - self.x[i]) / self.scale[i],
                    equation: false,
                    noise: NOISE,
                })
            },
        )
    }

    /// The step `d`, cut short at the ends of the ranges.
    pub fn within_ranges(&self, d: &[f64]) -> Vec<f64> {
        let cut = |i: usize| {
            let range = self.nlp.domains[i].inner;
            let [lo, hi] = [range.lo, range.hi].map(|end| (end - self.x[i]) / self.scale[i]);
            d[i].max(lo).min(hi)
        };
        (0..d.len()).map(cut).collect()
    }

    /// The point after `length` times the step `d`, kept in the ranges.
    pub fn after(&self, d: &[f64], length: f64) -> Vec<f64> {
        let moved = |i: usize| {
            let (range, step) = (self.nlp.domains[i].inner, length * self.scale[i] * d[i]);
            let x = self.x[i] + step;
            // A step onto an end must land on it, not a rounding error short.
            let end = if step > 0.0 { range.hi } else { range.lo };
            if (x - end).abs() <= NOISE * step.abs() { end } else { range.clamp(x) }
        };
        (0..d.len()).map(moved).collect()
    }

    /// The shortest step that satisfies `rows` and the ranges.
    pub fn shortest_step(&self, mut rows: Vec<Row>) -> Option<Step> {
        rows.extend(self.range_rows());
        if self.x.len() > MOST_DENSE {
            return projection::shortest(self.x.len(), &rows);
        }
        qp::minimize(&Triangle::identity(self.x.len()), &vec![0.0; self.x.len()], &rows)
    }
}
