//! The change of variables `x = center + radius · u` that maps each finite range onto [-1, 1].

use super::{Enclosed, Set};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Coefficient, Monomial, Polynomial};

/// By variable, its center and radius. A variable past the end stays as it is.
#[derive(Clone, Debug, Default)]
pub(super) struct Frame(Vec<(f64, f64)>);

impl Frame {
    /// The frame of the ranges of `set`, and the set in its variables `u`.
    pub fn of(set: &Set) -> (Self, Set) {
        let map = |range: &Interval| match (*range - Interval::point(range.mid())).magnitude() {
            radius if radius.is_finite() && range.width() > 0.0 => ((range.mid(), radius), Interval::UNIT),
            _ => ((0.0, 1.0), *range),
        };
        let (maps, ranges) = set.ranges.iter().map(map).unzip();
        let frame = Self(maps);
        let scaled = set.map(|p| frame.enclosed(p), ranges);
        (frame, scaled)
    }

    /// `p(x)` as a polynomial in `u`, with rounding accounted for.
    pub fn enclosed(&self, p: &Enclosed) -> Enclosed {
        self.substitute(p, |center, radius| [center, radius].map(Interval::point))
    }

    /// `p(x)` as a polynomial in `u`.
    pub fn inward(&self, p: &Polynomial<f64>) -> Polynomial<f64> {
        self.substitute(p, |center, radius| [center, radius])
    }

    /// `p(u)` as a polynomial in `x`.
    pub fn outward(&self, p: &Polynomial<f64>) -> Polynomial<f64> {
        self.substitute(p, |center, radius| [-center / radius, radius.recip()])
    }

    /// The point `x` that belongs to `u`.
    pub fn point(&self, mut u: Vec<f64>) -> Vec<f64> {
        u.iter_mut().zip(&self.0).for_each(|(u, (center, radius))| *u = center + radius * *u);
        u
    }

    fn substitute<C: Coefficient>(
        &self,
        p: &Polynomial<C>,
        line: impl Fn(f64, f64) -> [C; 2],
    ) -> Polynomial<C> {
        p.substitute(|i| {
            let &(center, radius) = self.0.get(i).filter(|&&map| map != (0.0, 1.0))?;
            Some([Monomial::one(), Monomial::variable(i)].into_iter().zip(line(center, radius)).collect())
        })
    }
}
