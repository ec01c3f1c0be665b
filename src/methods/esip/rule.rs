//! Recourse rules `z = q(y)`, and the parameters that a rule fails to answer.
//!
//! The controls follow the tangent of the best recourse, which is exact for linear constraints. The
//! states must satisfy the equations. Those with a formula get it. The others range over a small
//! parallelepiped around their tangent, scaled so that equation `i` is about `s_i` in its
//! coordinates `s`. If each equation has the right sign on its two faces, it contains a root
//! (the Poincaré-Miranda theorem), and the rule answers `y` unless some root violates an inequality.
//!
//! Where curved inequalities pin the recourse down, they are solved like equations.

use super::recourse::{Recourse, Response};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::{Matrix, dot, max_norm};
use crate::base::context::Context;
use crate::base::outcome::Guarantee;
use crate::global::{self, Query};
use crate::methods::cuts::elimination::Elimination;
use crate::methods::cuts::tracking::undefined;
use crate::model::problem::{Domain, Problem};
use crate::model::{Alternatives, Constraint, Expr, Op, Relation};
use crate::presolve::rewrite::{domain, negations};

/// The most times that a parallelepiped is halved before it is given up.
const MOST_HALVINGS: usize = 24;

/// Slopes that differ by less than this part of their size are equal.
const SAME_SLOPE: f64 = 1e-9;

/// The ways in which a rule can fail. Its variables are the parameter, the excess by which it
/// fails, and the coordinates of its parallelepiped.
pub(super) struct Rule {
    coordinates: usize,
    failures: Alternatives,
}

impl Rule {
    /// The rule through `response`.
    pub fn new(recourse: &Recourse, response: &Response) -> Self {
        let settings = recourse.context.settings;
        if response.elastic || !settings.nested.recourse_rules {
            return Self::build(recourse, response, false);
        }
        let curved = |soft: bool| {
            response.binding.iter().any(|(b, _)| b.soft == soft && b.body.degree().is_none_or(|d| d > 1))
        };
        let is_vertex = response.binding.len() > recourse.movable(&response.point()).len();
        if is_vertex && curved(true) && response.margin > -settings.feasibility {
            let pinned = Self::build(recourse, response, true);
            if pinned.answers(&response.y, settings.feasibility) {
                return pinned;
            }
        }
        let equations = recourse.rows.iter().filter(|row| row.is_equation).count();
        let has_freedom = response.held.iter().filter(|&&held| !held).count() > equations;
        let centred = (curved(false) && has_freedom).then(|| recourse.centred(response)).flatten();
        Self::build(recourse, centred.as_ref().unwrap_or(response), false)
    }

    /// Whether the rule seems to answer `y` within `tolerance`.
    fn answers(&self, y: &[f64], tolerance: f64) -> bool {
        let at = [y, &[tolerance], &vec![0.0; self.coordinates]].concat();
        self.failures.iter().all(|failure| failure.iter().any(|c| c.body.value(&at) < 0.0))
    }

    /// Demands that the rule fails, in a problem whose first `shared` variables are the parameter
    /// and the excess.
    pub fn exclude(&self, medial: &mut Problem, shared: usize) {
        let own = (0..self.coordinates).map(|_| medial.variable(Domain::real(Interval::UNIT)));
        let images: Vec<Expr> = (0..shared).map(Expr::var).chain(own).collect();
        let mut memo = Default::default();
        let mut image =
            |c: &Constraint| Constraint::new(c.body.substitute_with(&images, &mut memo), c.relation);
        medial.require_any(self.failures.iter().map(|all| all.iter().map(&mut image).collect()).collect());
    }

    /// How it is known that the rule alone answers all of `set`, if `query` is enough to show that.
    /// Each failure is then a problem of its own, which is far easier than their disjunction.
    pub fn covers(&self, set: &Problem, query: &Query, context: &Context) -> Option<Guarantee> {
        let mut base = set.clone();
        let excess = base.variable(Domain::real(Interval::point(context.settings.feasibility)));
        base.domains.extend(vec![Domain::real(Interval::UNIT); self.coordinates]);
        base.objective = excess;
        let ranges = base.ranges();
        let possible =
            |failure: &&Vec<Constraint>| failure.iter().all(|c| c.truth_on(&ranges) != Some(false));
        self.failures.iter().filter(possible).try_fold(Guarantee::Rigorous, |guarantee, failure| {
            let mut problem = base.clone();
            problem.constraints.extend_from_slice(failure);
            let enclosure = global::minimize(
                &problem,
                &Query { cutoff: f64::INFINITY, target: f64::MAX, ..*query },
                context,
            );
            (enclosure.lower == f64::INFINITY).then(|| guarantee.min(enclosure.guarantee))
        })
    }

    /// The rule; if `pinned`, one that keeps binding inequalities at zero.
    fn build(recourse: &Recourse, response: &Response, pinned: bool) -> Self {
        let (m, point) = (recourse.dimension(), response.point());
        let ranges: Vec<Interval> = recourse.domains.iter().map(|d| d.range).collect();
        let is_state = |&i: &usize| !recourse.domains[i].integer;
        let mut elimination = Elimination::new((m..point.len()).filter(is_state).collect(), &point, &ranges);
        let bodies = |equations: bool| -> Vec<Expr> {
            recourse
                .rows
                .iter()
                .filter(|row| row.is_equation == equations)
                .map(|row| row.body.clone())
                .collect()
        };
        let (equations, mut inequalities) = (bodies(true), bodies(false));
        let open =
            if response.elastic { (0..equations.len()).collect() } else { elimination.solve(&equations) };
        if pinned && open.is_empty() {
            let movable = recourse.movable(&point);
            elimination.unknowns.retain(|i| movable.contains(i));
            inequalities = pin(&mut elimination, inequalities, response);
        }
        let open = open.iter().map(|&k| equations[k].substitute(&elimination.images));
        let (mut implicit, mut loose): (Vec<Expr>, Vec<Expr>) =
            open.partition(|e| e.mentions(|i| elimination.unknowns.contains(&i)));

        // A sum of everything that must be defined.
        let whole: Expr = recourse.rows.iter().map(|row| &row.body).chain(&elimination.discriminants).sum();
        let whole = whole.substitute(&elimination.images) + elimination.images.iter().sum::<Expr>();
        let edges =
            (!response.elastic).then(|| edges(&implicit, &whole, &elimination.unknowns, &point, &ranges));
        let edges = edges.flatten().unwrap_or_else(|| {
            loose.append(&mut implicit);
            Vec::new()
        });

        let mut needed: Vec<Expr> =
            inequalities.iter().map(|row| row.substitute(&elimination.images)).collect();
        needed.extend(
            loose.iter().flat_map(|e| [e.clone(), -e]).chain(elimination.discriminants.iter().cloned()),
        );
        for (image, range) in elimination.images.iter().zip(&ranges).skip(m) {
            needed.extend(range.lo.is_finite().then(|| image - Expr::number(range.lo)));
            needed.extend(range.hi.is_finite().then(|| Expr::number(range.hi) - image));
        }
        Self::of_demands(recourse, response, &edges, [&needed, &implicit], &whole)
    }

    /// The failures when, on the parallelepiped with these `edges`, `needed` must be nonnegative at
    /// each root of `implicit`, and `whole` must be defined.
    fn of_demands(
        recourse: &Recourse,
        response: &Response,
        edges: &[Vec<f64>],
        [needed, implicit]: [&[Expr]; 2],
        whole: &Expr,
    ) -> Self {
        let (m, least) = (recourse.dimension(), recourse.context.settings.feasibility);
        let (tangent, excess) = (recourse.tangent(response), Expr::var(m));
        let coordinates: Vec<Expr> = (0..edges.len()).map(|k| Expr::var(m + 1 + k)).collect();
        let inside = shifted(&tangent, edges, &coordinates);
        let mut ranges = recourse.set.ranges();
        ranges.push(Interval::new(least, f64::INFINITY));
        ranges.resize(m + 1 + edges.len(), Interval::UNIT);
        let anchor = [&response.y[..], &vec![0.0; 1 + edges.len()]].concat();
        // No tolerance applies to a sign.
        let not_positive = |e: Expr| vec![Constraint::nonnegative(Expr::number(least) - e - &excess)];

        let mut failures = Vec::new();
        for condition in domain(&whole.substitute(&inside), &ranges) {
            match (condition.body.op(), condition.relation) {
                // A divisor must keep its sign: beyond a pole is easier to find than on it.
                (Op::Powi(2), Relation::Positive) => {
                    let divisor = &condition.body.args()[0];
                    failures.push(not_positive(divisor * if divisor.value(&anchor) < 0.0 { -1 } else { 1 }));
                }
                _ => failures.extend(negations(&condition).into_iter().map(|c| vec![c])),
            }
        }
        let is_root: Vec<_> = implicit.iter().map(|e| Constraint::zero(e.substitute(&inside))).collect();
        for row in needed.iter().map(|row| row.substitute(&inside)) {
            let mut failure = if row.mentions(|i| i > m) { is_root.clone() } else { Vec::new() };
            // Without a tolerance, a row that holds with equality must not count as failing.
            failure.extend((least == 0.0).then(|| Constraint::positive(-&row)));
            failure.push(Constraint::nonnegative(-row - &excess));
            failures.push(failure);
        }
        for (k, equation) in implicit.iter().enumerate() {
            for side in [-1, 1] {
                let mut face = coordinates.clone();
                face[k] = side.into();
                failures.push(not_positive(equation.substitute(&shifted(&tangent, edges, &face)) * side));
            }
        }
        failures.retain(|failure| failure.iter().all(|c| c.truth_on(&ranges) != Some(false)));
        Self { coordinates: edges.len(), failures }
    }
}

/// Solves as many of the binding `inequalities` for zero as it can, and returns the others.
fn pin(elimination: &mut Elimination, mut inequalities: Vec<Expr>, response: &Response) -> Vec<Expr> {
    let soft = response.binding.iter().filter(|(binding, _)| binding.soft);
    let binding: Vec<Expr> = soft.map(|(binding, _)| binding.body.clone()).collect();
    let (open, point) = (elimination.solve(&binding), response.point());
    for solved in (0..binding.len()).filter(|k| !open.contains(k)).map(|k| &binding[k]) {
        inequalities.retain(|row| !row.is(solved));
        // Adding a row that is zero changes nothing, but cancels the other side of a band.
        for row in &mut inequalities {
            let opposite = |i: usize| {
                let (a, b) = (row.derivative(i).value(&point), solved.derivative(i).value(&point));
                (a + b).abs() <= SAME_SLOPE * a.abs()
            };
            if (response.y.len()..point.len()).all(opposite) {
                *row = &*row + solved;
            }
        }
    }
    inequalities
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
            .filter(|step| dot(&jacobian.apply(step), target.column(r)) > 0.99)
            // One equation can change its sign at a multiple root too.
            .or_else(|| (k == 1).then(|| vec![1.0; unknowns.len()]))?;
        let mut edge = vec![0.0; point.len()];
        unknowns.iter().zip(&step).for_each(|(&i, d)| edge[i] = d / max_norm(&step) * room(i));
        edges.push(edge);
    }
    let centre: Vec<Expr> = point.iter().map(|&x| Expr::number(x)).collect();
    for _ in 0..MOST_HALVINGS {
        let images = shifted(&centre, &edges, &(0..k).map(Expr::var).collect::<Vec<_>>());
        let has_sign = |r: usize, side: f64, sign: f64| {
            let mut face = vec![Interval::UNIT; k];
            face[r] = Interval::point(side);
            (equations[r].substitute(&images).range(&face) * sign).lo > 0.0
        };
        // Twice the size must be defined, so that the rule reaches beyond this one parameter.
        let defined = || undefined(&whole.substitute(&images), &vec![Interval::UNIT * 2.0; k]).is_empty();
        let crosses = |sign: f64| (0..k).all(|r| has_sign(r, -1.0, -sign) && has_sign(r, 1.0, sign));
        if let Some(sign) = [1.0, -1.0].into_iter().find(|&sign| k == 0 || crosses(sign) && defined()) {
            edges.iter_mut().flatten().for_each(|entry| *entry *= sign);
            return Some(edges);
        }
        edges.iter_mut().flatten().for_each(|entry| *entry /= 2.0);
    }
    None
}
