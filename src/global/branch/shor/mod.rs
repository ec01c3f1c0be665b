//! The moment relaxation of order 1 as a bounding rule, for quadratic problems (Shor, 1987).
//!
//! Each clique of a chordal extension of the products has a matrix `[1 u'; u U] ⪰ 0`. A round solves the
//! relaxation, drops the cuts that are slack and adds those that are violated. A region starts from
//! the cuts and matrices of its parent.

mod lifting;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::products::Cut;
use super::quadric::{Frame, ONE, Quadrics};
use super::region::Region;
use super::rule::MomentRule;
use super::split::Evidence;
use super::worker::Shared;
use crate::algebra::graph::{self, Graph};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::{eigen_seconds, max_norm};
use crate::base::context::Context;
use crate::engines::nlp::Nlp;
use crate::engines::sdp::admm::{self, Admm};
use crate::engines::sdp::spectrahedron::Pair;
use crate::engines::sdp::{self, Backend, Iterate, Monitor, Shape};
use crate::model::Relation;
use lifting::Lifting;
pub(super) use lifting::Warm;

/// With fewer variables, the hierarchy reaches a higher order at about the same cost.
const FEWEST_VARIABLES: usize = 9;

/// Up to this many variables share one matrix, so that all products of rows have moments.
const MOST_UNSPLIT: usize = 30;

/// A linear row of at most this many variables is put inside a clique, to be multiplied.
const LONGEST_JOINED: usize = 12;

/// No matrix is larger than this.
const LARGEST_SIDE: usize = 1500;

/// The rounds of the first-order method that a root typically needs.
const TYPICAL_ROUNDS: f64 = 10.0;

/// Its `ρ` is kept low, since only the dual point gives the bound.
const BIAS: f64 = 0.3;

/// Quadratic rows and equations slow the first-order method down, so they go to an interior-point method up to
/// so many estimated seconds.
const LONGEST_INTERIOR: [f64; 2] = [4.0, 0.25];

/// The new cuts of a round, for each variable.
const CUTS_PER_VARIABLE: usize = 10;

/// Rounds go on while each closes this part of the gap on average: at the root, and below it.
const PROGRESS: [f64; 2] = [0.015, 0.04];

/// The rule for one problem.
#[derive(Debug)]
pub(super) struct Shor {
    cliques: Vec<Vec<usize>>,
    backend: Backend,
    /// The estimated seconds of a round.
    round_cost: f64,
}

impl Shor {
    /// The rule for `nlp` on `ranges`; `None` unless it is quadratic, with bounded factors.
    pub fn new(
        nlp: &Nlp,
        quadrics: &OnceLock<Quadrics>,
        ranges: &[Interval],
        context: &Context,
    ) -> Option<Self> {
        let quadrics =
            (ranges.len() >= FEWEST_VARIABLES).then(|| quadrics.get_or_init(|| Quadrics::new(nlp)))?;
        let rows: Vec<_> = quadrics.rows.iter().map(Option::as_ref).collect::<Option<_>>()?;
        let n = ranges.len();
        let (mut graph, mut is_curved, mut is_mixed) = (Graph::new(n), vec![false; n], vec![false; n]);
        let is_free = |i: usize| i != ONE && !ranges[i].is_point();
        let terms = rows.iter().copied().chain([quadrics.objective.as_ref()?]).flat_map(|row| &row.terms);
        for &([i, j], _) in terms.filter(|term| term.0.into_iter().all(is_free)) {
            graph.join(&[i, j]);
            (is_curved[i], is_curved[j]) = (true, true);
            (is_mixed[i], is_mixed[j]) = (is_mixed[i] || i != j, is_mixed[j] || i != j);
        }
        let curved = (0..n).filter(|&i| is_curved[i]);
        let bounded: Vec<usize> = (0..n).filter(|&i| is_free(i) && ranges[i].is_bounded()).collect();
        (curved.clone().count() > 1 && curved.clone().all(|i| ranges[i].is_bounded())).then_some(())?;
        for row in rows.iter().filter(|row| row.is_affine() && row.terms.len() <= LONGEST_JOINED) {
            let variables: Vec<usize> =
                row.terms.iter().map(|term| term.0[0]).filter(|&i| is_free(i)).collect();
            if variables.iter().all(|&i| is_mixed[i]) {
                graph.join(&variables);
            }
        }
        let step_cost = |size: usize| eigen_seconds(size + 1);
        let has_quadratic_rows = !rows.iter().all(|row| row.is_affine());
        let mut cliques = vec![bounded];
        if cliques[0].len() > MOST_UNSPLIT {
            let found = graph.cliques_within(LARGEST_SIDE, &|| context.stop().is_some())?;
            cliques = found.into_iter().filter(|clique| is_curved[clique[0]]).collect();
            cliques = graph::merged(cliques, |size| {
                if has_quadratic_rows { interior_cost(&[size], Backend::Schur) } else { step_cost(size) }
            });
            // One matrix converges in fewer steps than many that overlap.
            if !has_quadratic_rows
                && step_cost(curved.clone().count())
                    < 3.0 * cliques.iter().map(|c| step_cost(c.len())).sum::<f64>()
            {
                cliques = vec![curved.collect()];
            }
        }
        let sizes: Vec<usize> = cliques.iter().map(Vec::len).collect();
        let first_order = 2.0 * admm::PERIOD as f64 * sizes.iter().map(|&size| step_cost(size)).sum::<f64>();
        let equations = nlp.relations.iter().filter(|&&relation| relation == Relation::Zero).count();
        let interior = match context.settings.sdp {
            Backend::Auto | Backend::Admm => Backend::Schur,
            named => named,
        };
        let seconds = interior_cost(&sizes, interior);
        let affordable = [
            (has_quadratic_rows, LONGEST_INTERIOR[0]),
            (equations > 0, LONGEST_INTERIOR[1]),
            (true, first_order),
        ];
        let backend = match context.settings.sdp {
            Backend::Auto if !affordable.iter().any(|&(applies, most)| applies && seconds < most) => {
                Backend::Admm
            }
            Backend::Auto => interior,
            named => named,
        };
        Some(Self {
            cliques,
            backend,
            round_cost: if backend == Backend::Admm { first_order } else { seconds },
        })
    }
}

impl MomentRule for Shor {
    fn round_cost(&self) -> f64 {
        self.round_cost
    }

    fn root_cost(&self) -> f64 {
        self.round_cost * if self.backend == Backend::Admm { TYPICAL_ROUNDS } else { 1.0 }
    }

    fn round(&self, region: &mut Region, shared: &Shared, evidence: &mut Evidence) -> f64 {
        let (quadrics, frame) = (shared.quadrics(), Frame::new(&region.ranges));
        let warm = region.warm.take().unwrap_or_default();
        let lifting = Lifting::new(shared.nlp, quadrics, &frame, &self.cliques, &region.demands, &warm.cuts);
        let mut effort = 4e-7 * (lifting.program.set.rows.size() + lifting.program.set.ranges.len()) as f64;
        evidence.is_gaining = false;
        let Some((pair, rho)) = self.solve(&lifting, &warm, shared, &mut effort) else { return effort };
        let bound = lifting.bound(&pair);
        region.bound = region.bound.max(bound);
        if region.bound >= shared.goal {
            return effort;
        }

        let moments = lifting.moments(&pair.z);
        let least = if self.backend == Backend::Admm { 0.0 } else { 1e-7 * max_norm(&pair.y) };
        let mut next = lifting.warm(&pair, least, rho);
        let known: FxHashSet<Cut> = next.cuts.iter().map(|cut| cut.0).collect();
        let most = CUTS_PER_VARIABLE * moments.first.len();
        let cuts = moments.violated(quadrics, &frame, &region.demands, most, |cut| known.contains(cut));
        effort += 3e-9 * moments.work() as f64;
        next.cuts.extend(cuts.iter().map(|&cut| (cut, 0.0)));
        next.bounds = if warm.depth == region.depth { warm.bounds.clone() } else { Vec::new() };
        next.bounds.push(next.bounds.last().map_or(bound, |last| last.max(bound)));
        next.depth = region.depth;
        evidence.is_gaining =
            (self.backend == Backend::Admm || !cuts.is_empty()) && self.is_gaining(&next, shared.goal);
        evidence.point = Some(
            (0..frame.centre.len()).map(|i| frame.centre[i] + frame.radius[i] * moments.first[i]).collect(),
        );
        let is_integer = |i: usize| shared.nlp.domains[i].integer;
        let rounded = moments.rounded(is_integer, (region.depth + next.bounds.len()) as u64);
        evidence.guess =
            Some((0..rounded.len()).map(|i| frame.centre[i] + frame.radius[i] * rounded[i]).collect());
        evidence.blame = lifting.blame(&pair, &moments);
        evidence.is_relaxed = true;
        region.warm = Some(Arc::new(next));
        effort
    }
}

impl Shor {
    /// Whether the last rounds have closed enough of the gap. The first-order bound moves by fits and starts.
    fn is_gaining(&self, warm: &Warm, goal: f64) -> bool {
        let (window, haste) = if self.backend == Backend::Admm { (4, 1.0) } else { (1, 4.0) };
        let Some(&[before, .., now]) = warm.bounds.rchunks_exact(window + 1).next() else { return true };
        let gap = if goal.is_finite() { goal - now } else { 0.1 * (1.0 + now.abs()) };
        now - before >= haste * window as f64 * PROGRESS[usize::from(warm.depth > 0)] * gap
    }

    /// The solution, and the `ρ` of the first-order method.
    fn solve(
        &self,
        lifting: &Lifting,
        warm: &Warm,
        shared: &Shared,
        effort: &mut f64,
    ) -> Option<(Pair, Option<f64>)> {
        let context = shared.state.context;
        if self.backend != Backend::Admm {
            context.count_sdp_of(self.backend);
            let cutoff = lifting.scaled(shared.goal);
            let options = sdp::Options {
                backend: self.backend,
                double_double: false,
                cutoff,
                ..sdp::Options::default()
            };
            let solved = lifting.program.solve(&options, &mut Watch { context, cutoff });
            let steps = solved.as_ref().map_or(15, |solved| solved.1);
            *effort += 1e-9 * lifting.program.shape().work(self.backend) * (0.2 + steps as f64 / 15.0);
            return Some((solved?.0, None));
        }
        let mut admm = Admm::new(&lifting.program, lifting.start(warm), warm.rho);
        admm.bias = BIAS;
        // An interrupted solve still has a dual point.
        (0..admm::PERIOD).try_for_each(|_| admm.step(&mut || context.stop().is_some()));
        *effort += admm.effort;
        Some((admm.pair(), Some(admm.rho)))
    }
}

/// The estimated seconds of an interior-point solve with cliques of these sizes.
fn interior_cost(sizes: &[usize], backend: Backend) -> f64 {
    let mut shape = Shape::default();
    sizes.iter().for_each(|&size| shape.add_part(size * (size + 3) / 2, 0, [size + 1]));
    1e-9 * (shape.work(backend) - Shape::default().work(backend))
}

/// Ends an interior-point solve once it is clear on which side of the cutoff it ends, and by how much.
struct Watch<'a> {
    context: &'a Context<'a>,
    cutoff: f64,
}

impl Monitor for Watch<'_> {
    fn is_enough(&mut self, iterate: &Iterate) -> bool {
        let (lower, upper) = (iterate.dual_objective - iterate.dual_residual_sum, iterate.primal_objective);
        let shortfall = (self.cutoff - upper).min(0.01 * upper.abs());
        lower > self.cutoff + 1e-9 * lower.abs()
            || iterate.primal_residual < 1e-5 && (upper - lower).abs() < 0.01 * shortfall
    }

    fn is_interrupted(&mut self) -> bool {
        self.context.stop().is_some()
    }

    fn seconds_left(&mut self) -> f64 {
        self.context.seconds_left()
    }
}
