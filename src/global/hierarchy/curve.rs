//! Proofs of unboundedness: a curve that is feasible for all large `t`, on which the objective falls without limit.
//!
//! Each coordinate of a curve is `a + c·tʷ` with an integer `w` of either sign. Along it a
//! polynomial is a Laurent polynomial in `t`, whose leading term decides its sign. Curves are
//! guessed from local solves on growing boxes and from simple patterns, and checked exactly.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use itertools::Itertools;

use crate::algebra::interval::Interval;
use crate::algebra::poly::{Polynomial, Rational};
use crate::base::context::Context;
use crate::engines::nlp::Nlp;
use crate::global::state::State;
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Relation, Scalar};
use crate::moment::Real;
use crate::presolve::elimination::Presolved;

/// The sizes of the boxes, in multiples of the starting point's, on which local solves show the way out.
const BOXES: [f64; 3] = [1e2, 1e3, 1e4];

/// The patterns tried for each variable without a range, and for at most how many.
const PATTERNS: usize = 100;
const MOST_PATTERNED: usize = 6;

/// The values of `t` at which a curve is tried in floating point before the exact check.
const TRIALS: [f64; 2] = [1024.0, 1_125_899_906_842_624.0];

/// The coordinate `a + c·tʷ`.
#[derive(Clone)]
struct Coordinate {
    a: Expr,
    c: Expr,
    w: i32,
}

/// Whether a curve is found that shows the polynomial problem of `state` unbounded.
pub(super) fn is_unbounded(state: &mut State, presolved: &Presolved) -> bool {
    let problem = state.problem;
    let middle = || problem.domains.iter().map(|domain| domain.inner.mid()).collect();
    let base: Vec<f64> = state.enclosure.best().map_or_else(middle, |best| best.x.clone());
    // A point that has already run far out is a poor start, since its valley is narrow there.
    let start = if crate::algebra::linalg::max_norm(&base) < BOXES[0] { base.clone() } else { middle() };
    let path = way_out(problem, &start, state.context, &mut state.enclosure.effort);
    let mut curves = guesses(problem, &base, &path).take_while(|_| state.context.stop().is_none());
    let path = curves.find_map(|curve| proved(problem, presolved, &curve));
    path.inspect(|path| crate::global::record_ray(path, state.context)).is_some()
}

/// For a certificate, the guesses from `base` whose coordinates are polynomials. Variable 0 stands for `t`.
pub(crate) fn curves<'a>(
    problem: &'a Problem,
    base: &'a [f64],
    context: &Context,
) -> impl Iterator<Item = Vec<Polynomial>> + use<'a> {
    let image = |Coordinate { a, c, w }: &Coordinate| (a + c * Expr::var(0).powi(*w)).polynomial();
    let path = way_out(problem, base, context, &mut 0.0);
    guesses(problem, base, &path).filter_map(move |curve| curve.iter().map(image).collect())
}

fn guesses<'a>(
    problem: &'a Problem,
    base: &'a [f64],
    path: &[Vec<f64>],
) -> impl Iterator<Item = Vec<Coordinate>> + use<'a> {
    let fitted = path.windows(2).rev().flat_map(|pair| fits(&pair[0], &pair[1], base)).collect_vec();
    fitted.into_iter().chain(monomial_curves(problem, base)).chain(patterns(problem, base))
}

/// Local minimizers on growing boxes, for as long as they run away.
fn way_out(problem: &Problem, start: &[f64], context: &Context, effort: &mut f64) -> Vec<Vec<f64>> {
    let mut path: Vec<Vec<f64>> = Vec::new();
    let size = crate::algebra::linalg::max_norm(start).clamp(1.0, 1e3);
    for radius in BOXES.map(|factor| factor * size) {
        let boxed = |domain: &Domain| {
            let inner = domain.inner.intersect(Interval::point(domain.inner.mid()) + Interval::UNIT * radius);
            Domain { range: inner, inner, ..*domain }
        };
        let problem = Problem { domains: problem.domains.iter().map(boxed).collect(), ..problem.clone() };
        let solution = Nlp::new(&problem).solve(path.last().map_or(start, Vec::as_slice), context);
        *effort += solution.effort;
        if !(crate::algebra::linalg::max_norm(&solution.x) > 0.5 * radius)
            || !solution.x.iter().all(|x| x.is_finite())
        {
            break;
        }
        path.push(solution.x);
    }
    path
}

/// Rays and monomial curves that pass near two points of the way out.
fn fits(near: &[f64], far: &[f64], base: &[f64]) -> Vec<Vec<Coordinate>> {
    let step: Vec<f64> = far.iter().zip(near).map(|(far, near)| far - near).collect();
    let length = crate::algebra::linalg::max_norm(&step);
    let mut curves = Vec::new();
    for tolerance in [1e-9, 1e-2] {
        for from in [base, far] {
            let ray = |(a, d): (&f64, &f64)| Coordinate {
                a: simple(*a, 1e-12),
                c: simple(d / length, tolerance),
                w: 1,
            };
            curves.push(from.iter().zip(&step).map(ray).collect());
        }
    }
    let (size, growth) = (crate::algebra::linalg::max_norm(far), BOXES[1] / BOXES[0]);
    for top in 1..=4 {
        let t = size.powf(1.0 / f64::from(top));
        let monomial = |(near, far): (&f64, &f64)| {
            let w = if near * far > 0.0 {
                ((far / near).log(growth) * f64::from(top)).round().clamp(-8.0, 8.0) as i32
            } else {
                0
            };
            Coordinate { a: 0.into(), c: simple(far / t.powi(w), 1e-2), w }
        };
        curves.push(near.iter().zip(far).map(monomial).collect());
    }
    curves
}

/// Every curve whose unbounded coordinates are `±tʷ` or 0 for small `w`, if those are few.
fn monomial_curves<'a>(problem: &'a Problem, base: &'a [f64]) -> impl Iterator<Item = Vec<Coordinate>> + 'a {
    let free = problem.domains.iter().filter(|domain| !domain.range.is_bounded()).count();
    let exponents: &[i32] = [&[][..], &[1], &[1, 2, 3, -1, -2], &[1, 2, -1]].get(free).unwrap_or(&&[][..]);
    let choices = move |(domain, &a): (&Domain, &f64)| {
        let still = Coordinate {
            a: Expr::number(if domain.range.is_bounded() { a } else { 0.0 }),
            c: 0.into(),
            w: 0,
        };
        let moving = exponents.iter().filter(|_| !domain.range.is_bounded()).cartesian_product([1, -1]);
        moving.map(|(&w, c)| Coordinate { a: 0.into(), c: c.into(), w }).chain([still]).collect_vec()
    };
    problem.domains.iter().zip(base).map(choices).multi_cartesian_product()
}

/// Seeded curves with small exponents and coefficients, on which bounded variables stay at `base`.
fn patterns<'a>(problem: &'a Problem, base: &'a [f64]) -> impl Iterator<Item = Vec<Coordinate>> + 'a {
    let free = problem.domains.iter().filter(|domain| !domain.range.is_bounded()).count();
    let mut random = fastrand::Rng::with_seed(1);
    (0..PATTERNS * free.min(MOST_PATTERNED) / (1 + base.len() / 50)).map(move |_| {
        let from_base = random.bool();
        let coordinate = |(domain, &a): (&Domain, &f64)| {
            if domain.range.is_bounded() {
                return Coordinate { a: Expr::number(a), c: 0.into(), w: 0 };
            }
            let sign = if domain.range.hi.is_finite() || !domain.range.lo.is_finite() && random.bool() {
                -1.0
            } else {
                1.0
            };
            let c = sign * [1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 2.0, 0.5][random.usize(..8)];
            let w = [1, 1, 1, 1, 2, 2, 3, 0, -1, -1, -2][random.usize(..11)];
            Coordinate {
                a: Expr::number(if from_base { a } else { domain.inner.mid() }),
                c: Expr::number(c),
                w,
            }
        };
        problem.domains.iter().zip(base).map(coordinate).collect()
    })
}

/// The first convergent of the continued fraction of `x` that is within `tolerance` of it.
fn simple(x: f64, tolerance: f64) -> Expr {
    let (mut before, mut last, mut rest) = ((1.0, 0.0), (x.floor(), 1.0), x - x.floor());
    while (last.0 / last.1 - x).abs() > tolerance * x.abs().max(1.0) && last.1 < 1e12 && rest > 0.0 {
        let whole = rest.recip().floor();
        (before, last, rest) =
            (last, (whole * last.0 + before.0, whole * last.1 + before.1), rest.recip() - whole);
    }
    if last.0.is_finite() && last.1.is_finite() {
        Expr::number(last.0) / Expr::number(last.1)
    } else {
        0.into()
    }
}

/// The coordinates of `curve`, if it passes the exact check. Variable 0 stands for `t`, which runs through the integers, and variable 1 for `1/t`.
fn proved(problem: &Problem, presolved: &Presolved, curve: &[Coordinate]) -> Option<Vec<Expr>> {
    let image = |Coordinate { a, c, w }: &Coordinate| a + c * Expr::var(usize::from(*w < 0)).powi(w.abs());
    let mut images: Vec<Expr> = curve.iter().map(image).collect();
    presolved.complete(&mut images);
    // Only a rise that rounding cannot explain rules a curve out: large terms may cancel along it.
    let objective_at = |t: f64| {
        let t = [t, 1.0 / t].map(Interval::point);
        problem.objective.range(&images.iter().map(|x| x.range(&t)).collect::<Vec<_>>())
    };
    if !TRIALS.iter().any(|&t| objective_at(t).lo < objective_at(0.5 * t).hi) {
        return None;
    }
    let along = |e: &Expr| leading_term(&e.substitute(&images));
    let holds = |constraint: &Constraint| match along(&constraint.body) {
        Some((_, Ordering::Greater)) => constraint.relation != Relation::Zero,
        Some((_, Ordering::Equal)) => constraint.relation != Relation::Positive,
        _ => false,
    };
    let is_inside = |(i, domain): (usize, &Domain)| {
        let Coordinate { a, c, w } = &curve[i];
        let is_whole = |e: &Expr| e.exact_value().is_some_and(|q| q.is_integer());
        let ends =
            [(domain.inner.lo, 1), (domain.inner.hi, -1)].into_iter().filter(|(end, _)| end.is_finite());
        ends.map(|(end, sign)| Constraint::nonnegative((Expr::var(i) - Expr::number(end)) * sign))
            .all(|c| holds(&c))
            && (!domain.integer || *w >= 0 && is_whole(a) && is_whole(c))
    };
    let is_proved = matches!(along(&problem.objective), Some((1.., Ordering::Less)))
        && problem.constraints.iter().all(holds)
        && problem.domains.iter().enumerate().all(is_inside)
        && problem.disjunctions.iter().all(|d| d.0.iter().any(|alternative| alternative.iter().all(holds)));
    is_proved.then_some(images)
}

/// The exponent and the sign of the leading term of `e`, a polynomial in `t` and `1/t`; `None` if unknown.
fn leading_term(e: &Expr) -> Option<(i64, Ordering)> {
    fn over<C: Scalar + Real>(e: &Expr) -> Option<(i64, Ordering)> {
        let mut sums = BTreeMap::<i64, C>::new();
        for (m, c) in e.polynomial::<C>()?.terms() {
            let sum = sums.entry(i64::from(m.exponent(0)) - i64::from(m.exponent(1))).or_insert_with(C::zero);
            *sum = sum.clone() + c.clone();
        }
        let Some((&exponent, c)) = sums.iter().rfind(|(_, c)| !c.is_zero()) else {
            return Some((0, Ordering::Equal));
        };
        let (lo, hi) = c.enclosure();
        (lo > 0.0 || hi < 0.0).then(|| (exponent, lo.total_cmp(&0.0)))
    }
    over::<Interval>(e).or_else(|| over::<Rational>(e))
}
