//! A region of the problem in coordinates that suit a relaxation.
//!
//! Each variable is `x = center + radius · u`, with `u` in [-1, 1], in [0, ∞) or free. The
//! expressions are multiplied out only after this substitution, in intervals, so that a small box
//! far from the origin loses no digits.

use rustc_hash::FxHashMap;

use super::Lifted;
use super::region::Region;
use crate::algebra::interval::Interval;
use crate::algebra::poly::Monomial;
use crate::model::{Expr, Memo, Relation};
use crate::moment::{Enclosed, unit_box};

/// A range this narrow against its ends is treated as one uncertain number.
const NARROW: f64 = 1e-11;

/// The problem on one region, in the variables `u`.
pub(super) struct Chart {
    /// By variable, its value in `u`.
    images: Vec<Expr>,
    /// By variable, the range of its `u`; `None` if it is fixed or eliminated.
    pub ranges: Vec<Option<Interval>>,
    pub numerator: Enclosed,
    pub denominator: Enclosed,
    /// A lower bound on the denominator.
    pub least_denominator: f64,
    /// The constraints that the box does not imply.
    pub inequalities: Vec<Enclosed>,
    pub equations: Vec<Enclosed>,
    /// Pairs of linear inequalities that bound an eliminated variable from both sides.
    pub slabs: Vec<[Enclosed; 2]>,
    /// Whether a constraint fails on the whole box.
    pub is_empty: bool,
    /// The terms that multiplying out has handled.
    pub work: usize,
}

impl Chart {
    /// The chart of `region`, scaled where it is unbounded to the size of `point`. `None` if a
    /// polynomial has too many terms or overflows.
    pub fn new(lifted: &Lifted, region: &Region, point: Option<&[f64]>) -> Option<Self> {
        Self::placed(lifted, region, |i, range| coordinate(i, range, point.and_then(|x| x.get(i).copied())))
    }

    /// The chart whose free variables have their origin at `point`, and units that balance the coefficients.
    pub fn centred(lifted: &Lifted, region: &Region, point: &[f64]) -> Option<Self> {
        let in_units = |units: &[f64]| {
            Self::placed(lifted, region, |i, range| match point.get(i).filter(|_| !range.is_bounded()) {
                Some(&x) => {
                    let u = (range - Interval::point(x)) / Interval::point(units[i]);
                    (Expr::var(i) * Expr::number(units[i]) + Expr::number(x), Some(u))
                }
                None => coordinate(i, range, None),
            })
        };
        let first = in_units(&vec![1.0; point.len()])?;
        let is_free: Vec<bool> =
            (0..first.ranges.len()).map(|i| i < point.len() && first.is_free(i)).collect();
        let polynomials = first.inequalities.iter().chain(&first.equations).chain([&first.numerator]);
        let second = in_units(&super::balance::units(polynomials, &is_free))?;
        Some(Self { work: 3 * second.work, ..second })
    }

    /// The chart in which a variable with a range has the image, and the range of its `u`, that `place` gives.
    fn placed(
        lifted: &Lifted,
        region: &Region,
        place: impl Fn(usize, Interval) -> (Expr, Option<Interval>),
    ) -> Option<Self> {
        let coordinate = |(i, &range): (usize, &Interval)| match region.presolved().definitions[i] {
            Some(_) => (0.into(), None),
            None => place(i, range),
        };
        let (mut images, ranges): (Vec<Expr>, Vec<_>) =
            region.ranges.iter().enumerate().map(coordinate).unzip();
        region.presolved().complete(&mut images);
        let (mut memo, mut work) = (Memo::default(), 0);
        let mut expand = |e: &Expr| {
            let p = e.substitute_with(&images, &mut memo).polynomial_at_cost::<Interval>(&mut work)?;
            let is_finite = p.terms().all(|(_, c)| c.is_bounded());
            is_finite.then_some(p)
        };
        let mut chart = Self {
            images: images.clone(),
            ranges,
            numerator: expand(&lifted.objective.numerator)?,
            denominator: expand(&lifted.objective.denominator)?,
            least_denominator: lifted.objective.denominator.range(&region.ranges).lo,
            inequalities: Vec::new(),
            equations: Vec::new(),
            slabs: Vec::new(),
            is_empty: region.presolved().is_infeasible,
            work: 0,
        };
        chart.least_denominator = chart.least_denominator.max(chart.range(&chart.denominator).lo);
        for (index, constraint) in region.problem().constraints.iter().enumerate() {
            if region.presolved().is_implied.get(index) != Some(&true) {
                chart.require(expand(&constraint.body)?, constraint.relation);
            }
        }
        for (i, &range) in region.ranges.iter().enumerate() {
            let x = Expr::var(i);
            if region.presolved().definitions[i].is_some() {
                let mut side = |end: f64, sign: i32| {
                    end.is_finite().then(|| expand(&((&x - Expr::number(end)) * sign)))?
                };
                let sides = [side(range.lo, 1), side(range.hi, -1)];
                if let [Some(above), Some(below)] = &sides {
                    chart.slabs.extend(
                        (above.degree() == 1 && range.width() > 0.0).then(|| [above.clone(), below.clone()]),
                    );
                }
                sides.into_iter().flatten().for_each(|g| chart.require(g, Relation::Nonnegative));
            } else if region.problem().domains[i].integer && range.width() == 1.0 {
                chart.require(
                    expand(&((&x - Expr::number(range.lo)) * (&x - Expr::number(range.hi))))?,
                    Relation::Zero,
                );
            }
        }
        chart.pair_up();
        Some(Self { work, ..chart })
    }

    fn require(&mut self, g: Enclosed, relation: Relation) {
        let range = self.range(&g);
        self.is_empty |= match relation {
            Relation::Nonnegative => range.hi < 0.0,
            Relation::Positive => range.hi <= 0.0,
            Relation::Zero => !range.contains(0.0),
        };
        // What is left of a constraint that cancels is rounding error, and says nothing.
        if g.terms().all(|(m, c)| m.is_one() || c.contains(0.0)) {
            return;
        }
        if relation == Relation::Zero {
            self.equations.push(g);
        } else if range.lo < 0.0 {
            self.inequalities.push(g);
        }
    }

    /// Turns `g ≥ 0` and `-g ≥ 0` into an equation, and drops repeated inequalities. Equal
    /// enclosures suffice: at each feasible point, some polynomial between the two vanishes.
    fn pair_up(&mut self) {
        let key = |g: &Enclosed| -> Vec<(Monomial, [u64; 2])> {
            g.terms().map(|(m, c)| (m.clone(), [c.lo, c.hi].map(|end| (end + 0.0).to_bits()))).collect()
        };
        let positions: FxHashMap<_, usize> = self.inequalities.iter().map(key).zip(0..).collect();
        for (index, g) in std::mem::take(&mut self.inequalities).into_iter().enumerate() {
            match positions.get(&key(&-&g)) {
                _ if positions[&key(&g)] != index => {}
                Some(&opposite) => self.equations.extend((index < opposite).then_some(g)),
                None => self.inequalities.push(g),
            }
        }
    }

    /// An enclosure of `p` on the box.
    pub fn range(&self, p: &Enclosed) -> Interval {
        let power = |(i, e): (usize, u32)| self.ranges[i].unwrap_or(Interval::ENTIRE).powi(e as i32);
        p.terms().map(|(m, &c)| m.powers().map(power).fold(c, |product, factor| product * factor)).sum()
    }

    /// The variables that remain, with the ranges of their `u`.
    pub fn variables(&self) -> impl Iterator<Item = (usize, Interval)> + '_ {
        self.ranges.iter().enumerate().filter_map(|(i, range)| Some((i, (*range)?)))
    }

    /// Whether variable `i` remains and has no finite range.
    pub fn is_free(&self, i: usize) -> bool {
        self.ranges[i].is_some_and(|range| !range.is_bounded())
    }

    /// Whether a variable without a finite range occurs in `p`.
    pub fn is_free_in(&self, p: &Enclosed) -> bool {
        p.monomials().flat_map(Monomial::variables).any(|i| self.is_free(i))
    }

    /// The point `x` with coordinates `u`; missing ones are zero.
    pub fn point(&self, u: &[f64]) -> Vec<f64> {
        let inside = |(i, range): (usize, &Option<Interval>)| {
            range.map_or(0.0, |r| r.clamp(u.get(i).copied().unwrap_or(0.0)))
        };
        let u: Vec<f64> = self.ranges.iter().enumerate().map(inside).collect();
        self.images.iter().map(|image| image.value(&u)).collect()
    }

    /// The range of each remaining variable on which its `u` is at most `radius` in size; any other is free.
    pub fn box_of(&self, radius: f64) -> Vec<Interval> {
        let u: Vec<Interval> = self
            .ranges
            .iter()
            .map(|u| u.map_or(Interval::ZERO, |u| u.intersect(Interval::UNIT * radius)))
            .collect();
        let range = |i: usize| if self.is_free(i) { self.images[i].range(&u) } else { Interval::ENTIRE };
        (0..self.images.len()).map(range).collect()
    }

    /// Narrows `region` to where `u` lies in a box; `true` if a variable was free and is no longer.
    pub fn confine(&self, region: &mut Region, u: &[Interval]) -> bool {
        let mut is_confined = false;
        for (i, x) in self.images.iter().map(|image| image.range(u)).enumerate() {
            if self.is_free(i) && x.is_bounded() {
                region.ranges[i] = region.ranges[i].intersect(x);
                is_confined = true;
            }
        }
        is_confined
    }
}

/// Variable `i` in terms of its `u`, and the range of that.
fn coordinate(i: usize, range: Interval, typical: Option<f64>) -> (Expr, Option<Interval>) {
    if range.is_bounded() {
        let is_narrow =
            range.width() <= NARROW * range.magnitude() || range.width() < f64::MIN_POSITIVE.sqrt();
        let image = unit_box(i, range).filter(|_| !is_narrow);
        return image.map_or_else(|| (Expr::within(range), None), |image| (image, Some(Interval::UNIT)));
    }
    let (end, sign) = if range.hi.is_finite() { (range.hi, -1.0) } else { (range.lo, 1.0) };
    let (center, u) = if end.is_finite() { (end, Interval::NONNEGATIVE) } else { (0.0, Interval::ENTIRE) };
    let distance = typical.filter(|&x| range.contains(x)).map_or(center, |x| x - center).abs();
    let radius = distance.clamp(1.0, 1e100).log2().round().exp2();
    (Expr::var(i) * Expr::number(sign * radius) + Expr::number(center), Some(u))
}
