//! Recourse rules `z = q(y)`, and the parameters that a rule fails to answer.
//!
//! The controls follow the tangent of the best recourse, which is exact for linear constraints. The
//! states must satisfy the equations. Those with a formula get it. The others range over a small
//! parallelepiped around their tangent, scaled so that equation `i` is about `s_i` in its
//! coordinates `s`. If each equation has the right sign on its two faces, it contains a root
//! (the Poincaré-Miranda theorem), and the rule answers `y` unless some root violates an inequality.

use super::recourse::{Recourse, Response};
use crate::discretize::elimination::Elimination;
use crate::discretize::tracking::undefined;
use crate::interval::Interval;
use crate::linalg::{Matrix, dot, max_norm};
use crate::model::{Constraint, Expr};
use crate::problem::{Domain, Problem};

/// The most times that a parallelepiped is halved before it is given up.
const MOST_HALVINGS: usize = 24;

/// Adds to `medial` that the rule from `response` violates a constraint by at least `excess`, or
/// breaks down. `least` is the lower end of the range of `excess`.
pub(super) fn exclude(
    recourse: &Recourse,
    response: &Response,
    medial: &mut Problem,
    excess: &Expr,
    least: f64,
) {
    let (m, point) = (recourse.dimension(), response.point());
    let ranges: Vec<Interval> = recourse.domains.iter().map(|d| d.range).collect();
    let tangent = recourse.tangent(response);
    let is_state = |&i: &usize| !recourse.domains[i].integer;
    let mut elimination = Elimination::new((m..point.len()).filter(is_state).collect(), &point, &ranges);
    let (equations, inequalities): (Vec<_>, Vec<_>) = recourse.rows.iter().partition(|row| row.is_equation);
    let equations: Vec<Expr> = equations.iter().map(|row| row.body.clone()).collect();
    let open = if response.elastic { (0..equations.len()).collect() } else { elimination.solve(&equations) };
    let open = open.iter().map(|&k| equations[k].substitute(&elimination.images));
    let (mut implicit, mut loose): (Vec<Expr>, Vec<Expr>) =
        open.partition(|e| e.mentions(|i| elimination.unknowns.contains(&i)));

    let whole: Expr = recourse.rows.iter().map(|row| &row.body).chain(&elimination.discriminants).sum();
    let whole = whole.substitute(&elimination.images) + elimination.images.iter().sum::<Expr>();
    let edges = if response.elastic {
        None
    } else {
        edges(&implicit, &whole, &elimination.unknowns, &point, &ranges)
    };
    let edges = edges.unwrap_or_else(|| {
        loose.append(&mut implicit);
        Vec::new()
    });
    let coordinates: Vec<Expr> =
        edges.iter().map(|_| medial.variable(Domain::real(Interval::UNIT))).collect();
    let rule = |s: &[Expr]| shifted(&tangent, &edges, s);
    let inside = rule(&coordinates);

    let mut needed: Vec<Expr> =
        inequalities.iter().map(|row| row.body.substitute(&elimination.images)).collect();
    needed
        .extend(loose.iter().flat_map(|e| [e.clone(), -e]).chain(elimination.discriminants.iter().cloned()));
    for (image, range) in elimination.images.iter().zip(&ranges).skip(m) {
        needed.extend(range.lo.is_finite().then(|| image - Expr::number(range.lo)));
        needed.extend(range.hi.is_finite().then(|| Expr::number(range.hi) - image));
    }
    let box_of_medial = medial.ranges();
    let is_root: Vec<_> = implicit.iter().map(|e| Constraint::zero(e.substitute(&inside))).collect();
    let mut failures = undefined(&whole.substitute(&inside), &box_of_medial);
    for row in needed.iter().map(|row| row.substitute(&inside)) {
        let mut failure = if row.mentions(|i| i >= m) { is_root.clone() } else { Vec::new() };
        failure.push(Constraint::nonnegative(-row - excess));
        failures.push(failure);
    }
    for (k, equation) in implicit.iter().enumerate() {
        for side in [-1, 1] {
            let mut face = coordinates.clone();
            face[k] = side.into();
            let slope = equation.substitute(&rule(&face)) * side;
            failures.push(vec![Constraint::nonnegative(Expr::number(least) - slope - excess)]);
        }
    }
    failures.retain(|failure| failure.iter().all(|c| c.truth_on(&box_of_medial) != Some(false)));
    medial.require_any(failures);
}

/// `centre + Σ s_k edges_k`.
fn shifted(centre: &[Expr], edges: &[Vec<f64>], s: &[Expr]) -> Vec<Expr> {
    let shift = |i: usize| edges.iter().zip(s).map(|(edge, s)| s * Expr::number(edge[i])).sum::<Expr>();
    centre.iter().enumerate().map(|(i, centre)| centre + shift(i)).collect()
}

/// The half-edges of a parallelepiped around `point` on whose faces the `equations` have the signs
/// that Miranda's theorem needs, and in which `whole` is defined; `None` at a singular point.
fn edges(
    equations: &[Expr],
    whole: &Expr,
    unknowns: &[usize],
    point: &[f64],
    ranges: &[Interval],
) -> Option<Vec<Vec<f64>>> {
    let k = equations.len();
    let room =
        |i: usize| (point[i] - ranges[i].lo).min(ranges[i].hi - point[i]).min(1.0 + point[i].abs()).max(1e-6);
    let jacobian = Matrix::from_fn(k, unknowns.len(), |r, c| {
        equations[r].derivative(unknowns[c]).value(point) * room(unknowns[c])
    });
    let mut edges = Vec::new();
    for r in 0..k {
        let target = Matrix::identity(k);
        let step = jacobian
            .least_squares(target.column(r), 1e-10)
            .filter(|step| dot(&jacobian.apply(step), target.column(r)) > 0.99)?;
        let mut edge = vec![0.0; point.len()];
        unknowns.iter().zip(&step).for_each(|(&i, d)| edge[i] = d / max_norm(&step) * room(i));
        edges.push(edge);
    }
    let centre: Vec<Expr> = point.iter().map(|&x| Expr::number(x)).collect();
    for _ in 0..MOST_HALVINGS {
        let images = shifted(&centre, &edges, &(0..k).map(Expr::var).collect::<Vec<_>>());
        let has_sign = |r: usize, side: f64| {
            let mut face = vec![Interval::UNIT; k];
            face[r] = Interval::point(side);
            (equations[r].substitute(&images).range(&face) * side).lo > 0.0
        };
        // Twice the size must be defined, so that the rule reaches beyond this one parameter.
        let defined = || undefined(&whole.substitute(&images), &vec![Interval::UNIT * 2.0; k]).is_empty();
        if k == 0 || (0..k).all(|r| has_sign(r, -1.0) && has_sign(r, 1.0)) && defined() {
            return Some(edges);
        }
        edges.iter_mut().flatten().for_each(|entry| *entry /= 2.0);
    }
    None
}
