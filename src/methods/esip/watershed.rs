//! Scenarios that move with the decision.
//!
//! With an integer or otherwise nonconvex recourse, the worst parameter often lies where two
//! different recourses are equally bad, as midway between two stations. It moves with the decision,
//! and fixed scenarios close in on it only by bisection. The map that keeps those recourses tied, to
//! first order, does so like Newton's method. Any map gives a valid cut, so differences will do.

use super::demand::Demand;
use super::recourse::{Recourse, Response};
use crate::algebra::linalg::{Matrix, distance, dot, max_norm};
use crate::methods::cuts::tracking::rounded;
use crate::model::Expr;

/// Margins within this part of the violation are tied.
const TIED: f64 = 0.05;

/// The relative step of a difference quotient between local solves, which are good to about 1e-11.
const STEP: f64 = 1e-6;

/// Recourses or slopes that differ by less than this part of their size are the same.
const SAME: f64 = 1e-3;

/// `x` with a small step in coordinate `i`, and the length of that step.
fn stepped(x: &[f64], i: usize) -> (Vec<f64>, f64) {
    let (mut moved, step) = (x.to_vec(), STEP * (1.0 + x[i].abs()));
    moved[i] += step;
    (moved, step)
}

/// `worst`, then the other local optima at its parameter that are about as good.
fn rivals(recourse: &Recourse, worst: &Response, responses: &[Response]) -> Vec<Response> {
    let mut near: Vec<_> = responses.iter().filter(|other| other.elastic == worst.elastic).collect();
    near.sort_by(|a, b| distance(&a.y, &worst.y).total_cmp(&distance(&b.y, &worst.y)));
    let mut tied = vec![worst.clone()];
    for (z, margin) in near.iter().take(4 * (worst.y.len() + 1)).filter_map(|r| recourse.follow(&worst.y, r))
    {
        let is_new = tied.iter().all(|known| distance(&known.z, &z) > SAME * (1.0 + max_norm(&z)));
        if is_new && (margin - worst.margin).abs() <= TIED * worst.margin.abs() {
            tied.push(Response { z, margin, ..worst.clone() });
        }
    }
    tied
}

/// For each parameter an affine function of the `decisions` near `point`, along which the
/// recourses at `worst` stay tied; `None` if there is no tie, or it does not move.
pub(super) fn watershed(
    demand: &Demand,
    recourse: &Recourse,
    (point, decisions): (&[f64], &[usize]),
    worst: &Response,
    responses: &[Response],
) -> Option<Vec<Expr>> {
    let (y, domains) = (&worst.y, &recourse.domains);
    let inside = |&i: &usize| !domains[i].integer && domains[i].inner.lo < y[i] && y[i] < domains[i].inner.hi;
    let free: Vec<usize> = (0..y.len()).filter(inside).collect();
    let tied = (!free.is_empty() && !recourse.is_linear()).then(|| rivals(recourse, worst, responses));
    let tied = tied.filter(|tied| tied.len() > 1)?;
    // How fast each margin changes with a step to `y` and the lower level `level`.
    let rates = |level: &Recourse, y: &[f64], step: f64| -> Option<Vec<f64>> {
        tied.iter().map(|r| Some((level.follow(y, r)?.1 - r.margin) / step)).collect()
    };
    let by_parameter = free.iter().map(|&i| stepped(y, i)).map(|(y, step)| rates(recourse, &y, step));
    let by_parameter: Vec<Vec<f64>> = by_parameter.collect::<Option<_>>()?;
    let slopes =
        Matrix::from_fn(tied.len() - 1, free.len(), |r, c| by_parameter[c][r + 1] - by_parameter[c][0]);
    if !(max_norm(slopes.as_slice()) > SAME * max_norm(&by_parameter.concat()).max(SAME)) {
        return None;
    }
    let keep_tied = |change: &[f64]| {
        slopes.least_squares(&change[1..].iter().map(|other| change[0] - other).collect::<Vec<_>>(), SAME)
    };
    // Round numbers keep a map exactly in its set where it nearly stays there.
    let mut velocity = vec![vec![0.0; point.len()]; free.len()];
    for &i in decisions {
        let (moved, step) = stepped(point, i);
        let level = Recourse::new(&demand.parameters, demand.exists, &moved, recourse.context);
        for (row, rate) in velocity.iter_mut().zip(keep_tied(&rates(&level, y, step)?)?) {
            row[i] = rounded(rate, 100.0 * STEP);
        }
    }
    let shift = keep_tied(&tied.iter().map(|r| r.margin).collect::<Vec<_>>())?;
    let mut map: Vec<Expr> = y.iter().map(|&y| Expr::number(y)).collect();
    for ((&i, row), shift) in free.iter().zip(&velocity).zip(shift) {
        let offset = Some(rounded(y[i] + shift - dot(row, point), 1e-3 * STEP)).filter(|c| c.is_finite())?;
        map[i] = decisions.iter().map(|&j| Expr::var(j) * Expr::number(row[j])).sum::<Expr>()
            + Expr::number(offset);
    }
    map.iter().any(|image| !image.is_constant()).then_some(map)
}
