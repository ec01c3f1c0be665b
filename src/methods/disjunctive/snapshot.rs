//! A polyhedron at one decision, in doubles. It only chooses bases and weights: whatever it
//! chooses gives a valid cut.

use itertools::Itertools;
use nalgebra::{DMatrix, DVector};

use super::polyhedron::Polyhedron;
use crate::algebra::poly::{Coefficient, Polynomial};

/// A row is active if its slack is below this part of the terms that make it up. A local solve
/// puts its point on a face more accurately than that.
const ACTIVE: f64 = 1e-9;

/// A unit vector whose part outside a subspace is shorter than this lies in it.
const DEPENDENT: f64 = 1e-9;

/// The half side of the box from whose corner the simplex method starts.
const FAR: f64 = 1e12;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn along(u: &[f64], step: f64, d: &[f64]) -> Vec<f64> {
    u.iter().zip(d).map(|(u, d)| u + step * d).collect()
}

/// The value of `p` at `x`.
pub(super) fn value(p: &Polynomial, x: &[f64]) -> f64 {
    p.terms().map(|(m, c)| f64::from_rational(c) * m.evaluate(x)).sum()
}

/// A subspace, by an orthonormal basis.
#[derive(Default)]
pub(super) struct Span(Vec<Vec<f64>>);

impl Span {
    /// The direction of the part of `v` that is orthogonal to the subspace.
    fn normal_part(&self, v: &[f64]) -> Option<Vec<f64>> {
        let mut rest = v.to_vec();
        for q in &self.0 {
            let part = dot(&rest, q);
            rest.iter_mut().zip(q).for_each(|(r, q)| *r -= part * q);
        }
        let length = dot(&rest, &rest).sqrt();
        rest.iter_mut().for_each(|r| *r /= length);
        (length > DEPENDENT * dot(v, v).sqrt()).then_some(rest)
    }

    /// Adds `v`, and tells whether it was independent.
    pub fn extend(&mut self, v: &[f64]) -> bool {
        self.normal_part(v).map(|q| self.0.push(q)).is_some()
    }

    pub fn pop(&mut self) {
        self.0.pop();
    }
}

/// The rows `a'u >= b`.
pub(super) struct Snapshot {
    a: Vec<Vec<f64>>,
    b: Vec<f64>,
    dimension: usize,
}

impl Snapshot {
    pub fn new(polyhedron: &Polyhedron, x: &[f64]) -> Self {
        let rows = &polyhedron.rows;
        Self {
            a: rows.iter().map(|row| row.a.iter().map(|a| value(a, x)).collect()).collect(),
            b: rows.iter().map(|row| value(&row.b, x)).collect(),
            dimension: polyhedron.dimension(),
        }
    }

    /// The slack of row `i` at `u`; exactly zero if the row is active or violated.
    pub fn slack(&self, i: usize, u: &[f64]) -> f64 {
        let size: f64 = self.a[i].iter().zip(u).map(|(a, u)| (a * u).abs()).sum();
        Some(dot(&self.a[i], u) - self.b[i]).filter(|&slack| slack > ACTIVE * size).unwrap_or(0.0)
    }

    /// The rows by their distance from `u`.
    pub fn nearest_rows(&self, u: &[f64]) -> impl Iterator<Item = usize> + use<> {
        let distance = |i: usize| self.slack(i, u) / dot(&self.a[i], &self.a[i]).sqrt();
        (0..self.b.len()).map(|i| (distance(i), i)).sorted_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, i)| i)
    }

    fn axis(&self, j: usize) -> Vec<f64> {
        (0..self.dimension).map(|k| f64::from(j == k)).collect()
    }

    /// The independent rows nearest to `u`, and the coordinates that complete them to a basis.
    pub fn nearest_basis(&self, u: &[f64]) -> (Vec<usize>, Vec<usize>) {
        let mut span = Span::default();
        let rows = self.nearest_rows(u).filter(|&i| span.extend(&self.a[i])).sorted().collect();
        (rows, (0..self.dimension).filter(|&j| span.extend(&self.axis(j))).collect())
    }

    /// The first row that the ray from `u` along `d` meets, and after which step.
    fn blocking(&self, u: &[f64], d: &[f64]) -> Option<(usize, f64)> {
        let length = dot(d, d).sqrt();
        let step = |(i, a): (usize, &Vec<f64>)| {
            let rate = -dot(a, d);
            (rate > DEPENDENT * length * dot(a, a).sqrt()).then(|| (i, self.slack(i, u) / rate))
        };
        self.a.iter().enumerate().filter_map(step).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// `u` as a convex combination of vertices, each given by its basis, as in the proof of
    /// Carathéodory's theorem: go to a vertex of the smallest face that holds `u`, and from there
    /// through `u` to a smaller face. `None` if that leads along a ray of the set.
    pub fn decompose(&self, u: &[f64]) -> Option<Vec<(Vec<usize>, f64)>> {
        let (mut u, mut weight, mut parts) = (u.to_vec(), 1.0, Vec::new());
        let mut face = (0..self.b.len()).filter(|&i| self.slack(i, &u) == 0.0).collect_vec();
        for _ in 0..=self.dimension {
            let mut span = Span::default();
            face.retain(|&i| span.extend(&self.a[i]));
            let (mut basis, mut vertex) = (face.clone(), u.clone());
            while basis.len() < self.dimension {
                let d = (0..self.dimension).find_map(|j| span.normal_part(&self.axis(j)))?;
                let (row, step) = self.blocking(&vertex, &d)?;
                span.extend(&self.a[row]).then(|| basis.push(row))?;
                vertex = along(&vertex, step, &d);
            }
            basis.sort_unstable();
            if vertex == u {
                parts.push((basis, weight));
                return Some(parts);
            }
            let d = along(&u, -1.0, &vertex);
            let (row, step) = self.blocking(&u, &d)?;
            parts.push((basis, weight * step / (1.0 + step)));
            (u, weight) = (along(&u, step, &d), weight / (1.0 + step));
            face.push(row);
        }
        None
    }

    /// A vertex at which `cost'u` is least, by the dual simplex method from the best corner of a
    /// huge box. `None` if the set is empty, or reaches that box.
    pub fn lowest_vertex(&self, cost: &[f64]) -> Option<Vec<f64>> {
        let (rows, p) = (self.b.len(), self.dimension);
        if p == 0 {
            return self.b.iter().all(|&b| b <= 0.0).then(Vec::new);
        }
        let walls = (0..p).map(|j| along(&vec![0.0; p], cost[j].signum(), &self.axis(j)));
        let a = self.a.iter().cloned().chain(walls).collect();
        let boxed = Self { a, b: [&self.b[..], &vec![-FAR; p]].concat(), dimension: p };
        // A slight tilt breaks the ties on which the method could cycle.
        let tilt = DEPENDENT * dot(cost, cost).sqrt().max(f64::MIN_POSITIVE.sqrt());
        let mut multipliers = (0..p).map(|j| cost[j].abs() + tilt * (j as f64 + 2.0).sqrt()).collect_vec();
        let mut basis = (rows..rows + p).collect_vec();
        for _ in 0..=rows * p {
            let matrix = DMatrix::from_fn(p, p, |k, j| boxed.a[basis[k]][j]);
            let u: Vec<f64> = matrix.lu().solve(&DVector::from_fn(p, |k, _| boxed.b[basis[k]]))?.data.into();
            let depth = |i: usize| (self.b[i] - dot(&self.a[i], &u)) / dot(&self.a[i], &self.a[i]).sqrt();
            let least = ACTIVE * dot(&u, &u).sqrt();
            let violated = (0..rows).map(|i| (depth(i), i)).filter(|&(depth, _)| depth > least);
            match violated.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((_, row)) => boxed.exchange(&mut basis, &mut multipliers, row)?,
                None => return basis.iter().all(|&i| i < rows).then_some(u),
            }
        }
        None
    }

    /// A step of the dual simplex method: the violated `row` enters `basis`, whose `multipliers`
    /// stay nonnegative. `None` if no row can leave, which shows that the set is empty.
    pub fn exchange(&self, basis: &mut [usize], multipliers: &mut [f64], row: usize) -> Option<()> {
        basis.first()?;
        let columns = DMatrix::from_fn(self.dimension, self.dimension, |j, k| self.a[basis[k]][j]);
        let y = columns.lu().solve(&DVector::from_column_slice(&self.a[row]))?;
        let ratios =
            (0..basis.len()).filter(|&k| y[k] > DEPENDENT * y.amax()).map(|k| (k, multipliers[k] / y[k]));
        let (leaving, step) = ratios.min_by(|a, b| a.1.total_cmp(&b.1))?;
        multipliers.iter_mut().zip(&y).for_each(|(m, y)| *m -= step * y);
        (basis[leaving], multipliers[leaving]) = (row, step);
        Some(())
    }
}
