//! A part of the parameter's box, with the recourse rules that are to cover it.

use super::recourse::{Recourse, Response};
use crate::algebra::interval::Interval;
use crate::model::problem::Domain;

/// A range is not split below this part of its size.
const NARROWEST: f64 = 1e-6;

/// What every parameter counts for in the choice of a split, since a slope can vanish at one point.
const LEAST_SHARE: f64 = 0.25;

/// A box of parameters that is not yet shown to have a recourse throughout.
pub(super) struct Cell {
    pub domains: Vec<Domain>,
    /// The positions of the responses whose rules it uses.
    pub rules: Vec<usize>,
    /// The response at its centre, until it was tried whether that rule alone will do.
    pub alone: Option<usize>,
    /// The factor on the effort of its next solve.
    pub boost: f64,
}

impl Cell {
    pub fn new(domains: Vec<Domain>, rules: Vec<usize>) -> Self {
        Self { domains, rules, alone: None, boost: 1.0 }
    }

    pub fn contains(&self, y: &[f64]) -> bool {
        self.domains.iter().zip(y).all(|(domain, &y)| domain.range.contains(y))
    }

    pub fn centre(&self) -> Vec<f64> {
        self.domains.iter().map(|d| if d.integer { d.inner.mid().floor() } else { d.inner.mid() }).collect()
    }

    /// Both halves, without rules, across a wide parameter that moves the constraints at `response`.
    pub fn halves(&self, recourse: &Recourse, response: &Response) -> Option<[Self; 2]> {
        let wide = |&i: &usize| {
            let range = self.domains[i].inner;
            range.is_bounded() && range.width() > NARROWEST * range.magnitude()
        };
        let candidates: Vec<usize> = (0..self.domains.len()).filter(wide).collect();
        let whole = |i: usize| recourse.domains[i].range.width();
        let (point, mut shares) = (response.point(), vec![0.0; self.domains.len()]);
        for row in &recourse.rows {
            let smear = |&i: &usize| row.body.derivative(i).value(&point).abs() * whole(i);
            let total: f64 = candidates.iter().map(smear).sum();
            if total.is_normal() {
                candidates.iter().for_each(|i| shares[*i] += smear(i) / total);
            }
        }
        let score = |i: usize| (LEAST_SHARE + shares[i].min(1.0)) * self.domains[i].range.width() / whole(i);
        let i = candidates.into_iter().max_by(|&a, &b| score(a).total_cmp(&score(b)))?;
        let (domain, at) = (self.domains[i], self.centre()[i]);
        let above = if domain.integer { at + 1.0 } else { at };
        Some([Interval::new(f64::NEG_INFINITY, at), Interval::new(above, f64::INFINITY)].map(|side| {
            let mut domains = self.domains.clone();
            domains[i] =
                Domain { range: domain.range.intersect(side), inner: domain.inner.intersect(side), ..domain };
            Self::new(domains, Vec::new())
        }))
    }
}
