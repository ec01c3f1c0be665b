//! Solves equations in closed form, one unknown at a time, near a point that satisfies them.
//!
//! An equation that is affine or quadratic in an unknown yields a formula for it. The formulas are
//! exact wherever they are defined, so a solved equation needs no further check. They make a
//! follower's reply track its active constraints, and they fix the states of a recourse.

use std::cmp::Reverse;

use crate::algebra::interval::Interval;
use crate::algebra::poly::Rational;
use crate::model::{Expr, Function};

/// A slope below this part of an equation's largest is too small to divide by.
const LEAST_PIVOT: f64 = 1e-7;

/// Polynomials with more terms than this stay as they were written.
const MOST_TERMS: usize = 40;

/// `expr` multiplied out if it is a short polynomial, so that what cancels is gone.
pub(crate) fn expanded(expr: Expr) -> Expr {
    let short = expr.polynomial::<Rational>().filter(|p| expr.is_total() && p.term_count() <= MOST_TERMS);
    short.map_or(expr, |p| Expr::of_polynomial(&p, |c| Expr::rational(c.clone())))
}

/// `expr` with `image` in place of the variable `index`.
fn replace(expr: &Expr, index: usize, image: Expr) -> Expr {
    expr.substitute(&(0..index).map(Expr::var).chain([image]).collect::<Vec<_>>())
}

/// Formulas for some unknowns, in terms of all other variables.
pub(crate) struct Elimination<'a> {
    /// By variable: its formula, or itself.
    pub images: Vec<Expr>,
    /// The unknowns that have no formula yet.
    pub unknowns: Vec<usize>,
    /// One for each quadratic equation. Where it is negative, the formula gives the vertex of the
    /// parabola, and no solved equation is off by more than its absolute value.
    pub discriminants: Vec<Expr>,
    point: &'a [f64],
    ranges: &'a [Interval],
    /// How much the combination of equations can magnify a residual.
    growth: f64,
}

impl<'a> Elimination<'a> {
    pub fn new(unknowns: Vec<usize>, point: &'a [f64], ranges: &'a [Interval]) -> Self {
        let images = (0..point.len()).map(Expr::var).collect();
        Self { images, unknowns, discriminants: Vec::new(), point, ranges, growth: 1.0 }
    }

    /// Solves as many of `equations` as it can, and returns the positions of the others.
    pub fn solve(&mut self, equations: &[Expr]) -> Vec<usize> {
        let mut open: Vec<_> = equations.iter().map(|e| e.substitute(&self.images)).enumerate().collect();
        loop {
            let pivot = self
                .best_pivot(&open, 1)
                .or_else(|| self.combine(&mut open))
                .or_else(|| self.best_pivot(&open, 2));
            let Some((k, unknown)) = pivot else { return open.into_iter().map(|(k, _)| k).collect() };
            let formula = self.root(&open.remove(k).1, unknown);
            self.unknowns.retain(|&i| i != unknown);
            let all =
                self.images.iter_mut().chain(&mut self.discriminants).chain(open.iter_mut().map(|(_, e)| e));
            for expr in all.filter(|e| e.mentions(|i| i == unknown)) {
                *expr = replace(expr, unknown, formula.clone());
                if expr.degree() == Some(1) {
                    *expr = expanded(expr.clone());
                }
            }
        }
    }

    /// The equation and the unknown, of this `degree` in it, that are safest to solve: the unknown
    /// has room to move, its formula spreads least into other equations (Markowitz's rule), and its
    /// coefficient cannot vanish.
    fn best_pivot(&self, open: &[(usize, Expr)], degree: u32) -> Option<(usize, usize)> {
        let mut pivots = Vec::new();
        for (k, (_, equation)) in open.iter().enumerate() {
            let mut own = Vec::new();
            let breadth =
                equation.variables().iter().filter(|i| self.unknowns.contains(i)).count().saturating_sub(1);
            for &i in self.unknowns.iter().filter(|&&i| equation.degree_in(|j| j == i) == Some(degree)) {
                let leading = (0..degree).fold(equation.clone(), |e, _| e.derivative(i));
                let (range, at) = (self.ranges[i], self.point[i]);
                let room = (at - range.lo).min(range.hi - at).min(1.0 + at.abs());
                let slope = equation.derivative(i).value(self.point).abs();
                let safe = !leading.range(self.ranges).contains(0.0);
                let others = open.iter().filter(|(_, other)| other.mentions(|j| j == i)).count() - 1;
                let has_room = room > LEAST_PIVOT * (1.0 + at.abs());
                let rank = (has_room, Reverse(others * breadth), safe, leading.is_constant());
                own.push((rank, slope * room.max(LEAST_PIVOT), leading.value(self.point).abs(), (k, i)));
            }
            let largest = own.iter().map(|pivot| pivot.2).fold(LEAST_PIVOT, f64::max);
            pivots.extend(own.into_iter().filter(|pivot| pivot.2 >= LEAST_PIVOT * largest));
        }
        pivots.into_iter().max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|pivot| pivot.3)
    }

    /// Subtracts a multiple of one polynomial equation from another, if that leaves it affine in an
    /// unknown, as with two circles.
    fn combine(&mut self, open: &mut [(usize, Expr)]) -> Option<(usize, usize)> {
        let polynomials: Vec<_> = open.iter().map(|(_, e)| e.polynomial::<Rational>()).collect();
        for (i, j) in (0..open.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (Some(p), Some(q)) = (&polynomials[i], &polynomials[j]) else { continue };
            let curved =
                |m: &crate::algebra::poly::Monomial| self.unknowns.iter().any(|&u| m.exponent(u) > 1);
            let Some((monomial, c)) = q.terms().find(|(m, _)| curved(m)) else { continue };
            let factor = Expr::rational(p.coefficient(monomial) / c);
            let difference = [(open[i].0, expanded(&open[i].1 - &factor * &open[j].1))];
            if let Some((_, unknown)) = self.best_pivot(&difference, 1) {
                self.growth *= 1.0 + factor.range(&[]).magnitude();
                open[i].clone_from(&difference[0]);
                return Some((i, unknown));
            }
        }
        None
    }

    /// The root of `equation` in `unknown` that passes nearest to the point.
    fn root(&mut self, equation: &Expr, unknown: usize) -> Expr {
        let at_zero = |e: &Expr| expanded(replace(e, unknown, 0.into()));
        let slope = equation.derivative(unknown);
        let (c, b) = (at_zero(equation), at_zero(&slope));
        if equation.degree_in(|i| i == unknown) == Some(1) {
            return -c / b;
        }
        let twice_a = at_zero(&slope.derivative(unknown));
        let discriminant = expanded(b.powi(2) - &twice_a * c * 2);
        let radical = discriminant.max(0).call(Function::Sqrt);
        let size =
            if twice_a.range(self.ranges).lo > 0.0 { twice_a.clone() } else { twice_a.call(Function::Abs) };
        self.discriminants.push(discriminant / size * Expr::number(self.growth / 2.0));
        (if slope.value(self.point) < 0.0 { -radical } else { radical } - b) / twice_a
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intersects_two_circles_near_the_given_point() {
        let (p, u, v) = (Expr::var(0), Expr::var(1), Expr::var(2));
        let circles = [u.powi(2) + v.powi(2) - 25, (&p - &u).powi(2) + v.powi(2) - 25];
        let (point, ranges) =
            ([6.0, 3.0, -4.0], [Interval::new(1.0, 9.0), Interval::ENTIRE, Interval::ENTIRE]);
        let mut elimination = Elimination::new(vec![1, 2], &point, &ranges);
        assert!(elimination.solve(&circles).is_empty());
        let moved: Vec<f64> = elimination.images.iter().map(|e| e.value(&[8.0, 0.0, 0.0])).collect();
        assert_eq!(moved, [8.0, 4.0, -3.0]);
        // At distance 12 the circles miss each other, and the discriminant bounds the residual.
        let apart: Vec<f64> = elimination.images.iter().map(|e| e.value(&[12.0, 0.0, 0.0])).collect();
        let bound = -elimination.discriminants[0].value(&apart);
        assert!(circles.iter().all(|e| (1.0..=bound).contains(&e.value(&apart))));
    }
}
