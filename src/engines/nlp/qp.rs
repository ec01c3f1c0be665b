//! Strictly convex quadratic programs, by the dual active-set method of Goldfarb and Idnani (1983).
//!
//! With `H = L L'` and the active normals `N`, it keeps `J = L⁻ᵀ Q` and `R` from `L⁻¹ N = Q R`.

use crate::algebra::linalg::Triangle;
use crate::algebra::linalg::dot;

/// A normal counts as dependent on the active ones if less than this part of it is left.
const DEPENDENT: f64 = 1e-12;

/// A row counts as met up to this multiple of the terms in its residual.
const ROUNDING: f64 = 1e-14;

/// `Σ terms · d >= bound`, or `==`.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub terms: smallvec::SmallVec<[(usize, f64); 4]>,
    pub bound: f64,
    pub equation: bool,
    /// A violation that is accepted where the row depends on others, which then fix its value.
    pub noise: f64,
}

impl Row {
    pub fn residual(&self, d: &[f64]) -> f64 {
        self.terms.iter().map(|&(i, a)| a * d[i]).sum::<f64>() - self.bound
    }
}

/// The minimizer, with a multiplier for each row.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub d: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub pivots: usize,
}

struct Active {
    row: usize,
    /// -1 for an equation that entered from above.
    sign: f64,
    multiplier: f64,
    /// Its column of `R`.
    column: Vec<f64>,
}

struct Factors {
    n: usize,
    /// `J`, by columns.
    j: Vec<f64>,
    active: Vec<Active>,
}

impl Factors {
    fn column(&self, k: usize) -> &[f64] {
        &self.j[k * self.n..(k + 1) * self.n]
    }

    /// Turns columns `k` and `k + 1` of `J` as takes `(a, b)` to `(length, 0)`.
    fn rotate(&mut self, k: usize, a: f64, b: f64) -> (f64, f64, f64) {
        let length = (a * a + b * b).sqrt();
        if length == 0.0 {
            return (1.0, 0.0, 0.0);
        }
        let (c, s) = (a / length, b / length);
        let (left, right) = self.j[k * self.n..(k + 2) * self.n].split_at_mut(self.n);
        for (u, v) in left.iter_mut().zip(right) {
            (*u, *v) = (c * *u + s * *v, c * *v - s * *u);
        }
        (c, s, length)
    }

    fn push(&mut self, mut entering: Active) {
        let (q, w) = (self.active.len(), &mut entering.column);
        for k in (q..self.n - 1).rev() {
            if w[k + 1] != 0.0 {
                w[k] = self.rotate(k, w[k], w[k + 1]).2;
            }
        }
        w.truncate(q + 1);
        self.active.push(entering);
    }

    fn remove(&mut self, position: usize) {
        self.active.remove(position);
        for k in position..self.active.len() {
            let (c, s, _) = self.rotate(k, self.active[k].column[k], self.active[k].column[k + 1]);
            for Active { column: r, .. } in &mut self.active[k..] {
                (r[k], r[k + 1]) = (c * r[k] + s * r[k + 1], c * r[k + 1] - s * r[k]);
            }
            self.active[k].column.truncate(k + 1);
        }
    }

    /// `R⁻¹ w`.
    fn back_substitute(&self, w: &[f64]) -> Vec<f64> {
        let mut r = w[..self.active.len()].to_vec();
        for (k, Active { column, .. }) in self.active.iter().enumerate().rev() {
            r[k] /= column[k];
            let pivot = r[k];
            r[..k].iter_mut().zip(column).for_each(|(r, c)| *r -= c * pivot);
        }
        r
    }

    fn advance(&self, d: &mut [f64], k: usize, length: f64) {
        if length != 0.0 {
            d.iter_mut().zip(self.column(k)).for_each(|(d, j)| *d += length * j);
        }
    }

    /// Puts `d` back on the active rows. With little curvature, it came from far away and has lost digits.
    fn refine(&self, rows: &[Row], d: &mut [f64]) {
        let mut y: Vec<f64> = Vec::with_capacity(self.active.len());
        for (k, active) in self.active.iter().enumerate() {
            let miss = -active.sign * rows[active.row].residual(d);
            y.push((miss - dot(&active.column[..k], &y)) / active.column[k]);
        }
        y.iter().enumerate().for_each(|(k, &length)| self.advance(d, k, length));
    }
}

/// Minimizes `g'd + d'Hd/2` subject to `rows`, given the factor of `H`. `None` if they contradict.
pub(crate) fn minimize(factor: &Triangle, g: &[f64], rows: &[Row]) -> Option<Step> {
    let n = g.len();
    let mut d: Vec<f64> = g.iter().map(|g| -g).collect();
    factor.solve(&mut d);
    let mut factors = Factors { n, j: Vec::new(), active: Vec::new() };
    let norms: Vec<f64> = rows.iter().map(|row| row.terms.iter().map(|t| t.1.abs()).sum()).collect();
    let mut settled = vec![false; rows.len()];
    let mut pivots = 0;
    while let Some(p) = most_violated(rows, &norms, &settled, &d) {
        if factors.j.is_empty() {
            factors.j = factor.inverse_root();
        }
        let sign = if rows[p].residual(&d) > 0.0 { -1.0 } else { 1.0 };
        let mut multiplier = 0.0;
        settled[p] = true;
        loop {
            pivots += 1;
            if pivots > 50 + 10 * (n + rows.len()) {
                return None;
            }
            let q = factors.active.len();
            let along = |k| sign * rows[p].terms.iter().map(|&(i, a)| a * factors.j[k * n + i]).sum::<f64>();
            let w: Vec<f64> = (0..n).map(along).collect();
            let free = dot(&w[q..], &w[q..]);
            let independent = free > DEPENDENT * DEPENDENT * dot(&w, &w);
            let miss = -sign * rows[p].residual(&d);
            if !independent && multiplier == 0.0 && miss <= rows[p].noise {
                break;
            }
            let r = factors.back_substitute(&w);
            let blocking = (0..q).filter(|&k| r[k] > 0.0 && !rows[factors.active[k].row].equation);
            let leaving =
                blocking.map(|k| (factors.active[k].multiplier / r[k], k)).min_by(|a, b| a.0.total_cmp(&b.0));
            let full = if independent { miss.max(0.0) / free } else { f64::INFINITY };
            let length = leaving.map_or(full, |(partial, _)| partial.min(full));
            if !length.is_finite() {
                return None;
            }
            if independent {
                (q..n).for_each(|k| factors.advance(&mut d, k, length * w[k]));
            }
            factors.active.iter_mut().zip(&r).for_each(|(active, r)| active.multiplier -= length * r);
            multiplier += length;
            if let Some((_, k)) = leaving.filter(|_| length < full) {
                settled[factors.active[k].row] = false;
                factors.remove(k);
            } else {
                factors.push(Active { row: p, sign, multiplier, column: w });
                factors.refine(rows, &mut d);
                break;
            }
        }
    }
    let mut multipliers = vec![0.0; rows.len()];
    factors.active.iter().for_each(|active| multipliers[active.row] = active.sign * active.multiplier);
    d.iter().all(|d| d.is_finite()).then_some(Step { d, multipliers, pivots })
}

/// The next row to enter: an equation if one is violated, and among equals the most distant.
fn most_violated(rows: &[Row], norms: &[f64], settled: &[bool], d: &[f64]) -> Option<usize> {
    let mut best = (false, 0.0, None);
    for (p, row) in rows.iter().enumerate().filter(|&(p, _)| !settled[p]) {
        let residual = row.residual(d);
        let miss = if row.equation { residual.abs() } else { -residual };
        if miss > 0.0 && (row.equation, miss / norms[p]) > (best.0, best.1) {
            let size = row.terms.iter().map(|&(i, a)| (a * d[i]).abs()).sum::<f64>() + row.bound.abs();
            if miss > ROUNDING * size {
                best = (row.equation, miss / norms[p], Some(p));
            }
        }
    }
    best.2
}
