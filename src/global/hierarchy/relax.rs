//! The solve of one relaxation, watched so that it ends as soon as it has told what it can.

use super::attempt::Kind;
use super::chart::Chart;
use crate::algebra::interval::Interval;
use crate::engines::sdp::{self, Backend, Iterate, Monitor, Status};
use crate::global::query::Belief;
use crate::global::state::State;
use crate::moment::{Moments, Objective, Plan, Relaxation};

/// The share of the allowed gap that the margin for free variables may use.
const MARGIN_SHARE: f64 = 0.25;

/// The margin that yields ranges, relative to the objective's coefficients.
const WIDE_MARGIN: f64 = 1e-4;

/// A relaxation that falls short of the goal is solved until its own gap is this share of the shortfall.
const SHORTFALL_SHARE: f64 = 0.02;

/// Moments are used for points once they violate the relaxation by less than this.
const NEARLY_FEASIBLE: f64 = 1e-4;

/// The relative gaps between which an SDP is solved: doubles give no more, and ranks need no less.
const FINEST_GAP: f64 = 1e-13;
const COARSEST_GAP: f64 = 1e-9;

/// A bound that is not proved everywhere is proved wherever no monomial exceeds this, and at least out to
/// twice the size of the best point.
const BELIEVED_MONOMIAL: f64 = 1e4;

/// The longest solve, in estimated seconds, that may go on in double-double.
const DOUBLE_DOUBLE_SECONDS: f64 = 0.005;

/// The most atoms of a flat truncation that get a local solve.
const MOST_ATOMS: usize = 32;

/// The steps of a typical solve, for which sizes are estimated: by an interior-point and by the first-order method.
const TYPICAL_ITERATIONS: [f64; 2] = [15.0, 1000.0];

/// The limit of a first-order method that the user did not ask for, in the unit of `max_iterations`.
const MOST_FIRST_ORDER_STEPS: usize = 12;

/// What a relaxation showed about its region.
pub(super) struct Finding {
    /// A proved lower bound; `+∞` if the region is empty.
    pub bound: f64,
    /// A bound from an identity that holds up to rounding, which far out cannot be accounted for.
    pub believed: Option<Belief>,
    /// Whether the relaxation itself is below the goal, as opposed to solved too roughly.
    pub is_weak: bool,
    pub moments: Option<Moments>,
    /// For each `u`, a range that holds wherever the objective is below the ceiling; or none.
    pub ranges: Vec<Interval>,
}

/// How much is wanted from a solve besides its bound.
#[derive(Clone, Copy)]
pub(super) enum Wish {
    /// Local solves from this many points of the moments.
    Points(usize),
    /// The atoms of a flat truncation, which only the solve's last steps can show; failing those,
    /// local solves from this many points of the moments.
    Atoms(usize),
    /// Moments that are as accurate as can be.
    Moments,
    /// Ranges for the free variables, however wide.
    Ranges,
}

/// Builds and solves a relaxation; `None` if the solve must stop.
pub(super) fn relax(
    state: &mut State,
    chart: &Chart,
    plan: &Plan,
    kind: Kind,
    wish: Wish,
) -> Option<Finding> {
    let context = state.context;
    let least_denominator = chart.least_denominator;
    let mut relaxation =
        Relaxation::build(plan, Objective { least_denominator, margin: 0.0 }, &|| context.stop().is_some())?;
    let gap = state.query.gap_at(if state.ceiling().is_finite() { state.ceiling() } else { 0.0 });
    let margin = match kind {
        Kind::Plain => 0.0,
        Kind::Coercive | Kind::Lagrangian => {
            WIDE_MARGIN * relaxation.weight() * relaxation.sdp.cost.len() as f64
        }
        _ => MARGIN_SHARE * gap * chart.denominator.constant_term().magnitude().max(0.1),
    };
    if relaxation.needs_margin() {
        relaxation.set_margin(margin);
    }
    let backend = chart.backend(&plan.size, context.settings.sdp);
    let (seconds, typical) =
        (relaxation.seconds(backend), TYPICAL_ITERATIONS[usize::from(backend == Backend::Admm)]);
    let mut options = sdp::Options {
        backend,
        max_iterations: if backend == context.settings.sdp { 100 } else { MOST_FIRST_ORDER_STEPS },
        gap: if relaxation.needs_margin() {
            FINEST_GAP
        } else {
            (0.01 * gap / relaxation.weight()).clamp(FINEST_GAP, COARSEST_GAP)
        },
        threads: if seconds > DOUBLE_DOUBLE_SECONDS { state.threads() } else { 1 },
        double_double: relaxation.needs_margin() && seconds < DOUBLE_DOUBLE_SECONDS,
        ..sdp::Options::default()
    };
    let roof = (chart.range(&chart.numerator) / chart.range(&chart.denominator)).hi;
    let finding = Finding {
        bound: f64::NEG_INFINITY,
        believed: None,
        is_weak: true,
        moments: None,
        ranges: Vec::new(),
    };
    // Along a chain of many cliques, small violations add up to a large error in the value.
    let links = if backend == Backend::Admm { 1.0 } else { (plan.clique_count() as f64 / 5.0).max(1.0) };
    let nearly_feasible = (NEARLY_FEASIBLE / links.powi(2)).max(1e-8);
    let mut watch =
        Watch { state, chart, relaxation: &relaxation, kind, wish, roof, nearly_feasible, finding };
    if matches!(wish, Wish::Points(_) | Wish::Atoms(_)) {
        options.cutoff = (watch.enough().min(roof) - relaxation.value(0.0)) / relaxation.weight();
    }
    let solution = relaxation.solve_watched(&options, &mut watch);
    if !relaxation.is_contradictory() {
        context.count_sdp_of(backend);
    }
    watch.conclude(solution.status, &solution.iterate);
    watch.state.enclosure.effort += seconds * (0.2 + solution.iterate.iterations as f64 / typical);
    if watch.state.query.top_level {
        let (order, size, bound) = (relaxation.order(), &plan.size, watch.finding.bound);
        let (moments, side, steps) =
            (relaxation.sdp.cost.len(), size.largest_block, solution.iterate.iterations);
        context.log(|| format!("order {order}: {moments} moments, side {side}, {steps} steps, bound {bound:.9}, estimated {:.2} ms", 1e3 * seconds));
    }
    Some(watch.finding)
}

struct Watch<'w, 'a> {
    state: &'w mut State<'a>,
    chart: &'w Chart,
    relaxation: &'w Relaxation,
    kind: Kind,
    wish: Wish,
    /// No point of the box has a higher objective, so a bound above it shows the region empty.
    roof: f64,
    /// The violation below which the value of the moments is believed.
    nearly_feasible: f64,
    finding: Finding,
}

impl Watch<'_, '_> {
    /// The bound at which the moments are of no more interest.
    fn enough(&self) -> f64 {
        if matches!(self.wish, Wish::Atoms(_)) { self.state.query.cutoff } else { self.state.goal() }
    }

    /// Takes from `iterate` what it proves.
    fn check(&mut self, iterate: &Iterate) {
        let ceiling = self.state.ceiling();
        let (bound, ranges) = self.relaxation.bound(iterate, (self.kind != Kind::Plain).then_some(ceiling));
        self.finding.bound = self.finding.bound.max(if bound > self.roof { f64::INFINITY } else { bound });
        if !ranges.is_empty() {
            self.finding.ranges = ranges;
        }
    }

    /// Starts local solves from the moments, once: from all atoms if they are flat, else from guesses.
    fn seek_points(&mut self, iterate: &Iterate) {
        let (Wish::Points(count @ 1..) | Wish::Atoms(count)) = self.wish else { return };
        self.wish = Wish::Points(0);
        let moments = self.relaxation.moments(iterate);
        let atoms = moments.atoms().unwrap_or_default();
        let points = atoms.iter().take(MOST_ATOMS).map(|u| self.chart.point(u));
        if self.state.take_atoms(points.filter(|x| x.iter().all(|x| x.is_finite()))) {
            return;
        }
        for u in moments.guesses(count) {
            let x = self.chart.point(&u);
            let is_enough =
                self.state.is_done() || self.state.goal() <= self.relaxation.value(iterate.dual_objective);
            if !is_enough && x.iter().all(|x| x.is_finite()) {
                self.state.polish(&x[..self.state.ranges.len()]);
            }
        }
    }

    fn conclude(&mut self, status: Status, iterate: &Iterate) {
        let may_be_ray = status == Status::PrimalInfeasible || iterate.primal_residual > NEARLY_FEASIBLE;
        if self.finding.bound >= self.enough() && matches!(self.wish, Wish::Points(_) | Wish::Atoms(_)) {
            return;
        } else if (may_be_ray || self.relaxation.is_contradictory()) && self.relaxation.proves_empty(iterate)
        {
            self.finding.bound = f64::INFINITY;
            return;
        }
        if matches!(status, Status::Optimal | Status::Stopped | Status::Stalled)
            && self.state.context.stop().is_none()
        {
            self.seek_points(iterate);
            self.finding.moments = Some(self.relaxation.moments(iterate));
            self.finding.is_weak =
                self.relaxation.value(iterate.primal_objective.max(iterate.dual_objective))
                    < self.state.goal();
        }
        self.check(iterate);
        if self.kind == Kind::Plain && status == Status::Optimal && self.relaxation.is_whole {
            let radius = BELIEVED_MONOMIAL.powf(0.5 / f64::from(self.relaxation.order())).max(2.0);
            let bound = self.relaxation.numerical_bound(iterate, radius);
            self.finding.believed =
                bound.is_finite().then(|| Belief { bound, ranges: self.chart.box_of(radius) });
        }
    }
}

impl Monitor for Watch<'_, '_> {
    fn is_enough(&mut self, iterate: &Iterate) -> bool {
        let lower = self.relaxation.value(iterate.dual_objective - iterate.dual_residual_sum);
        let upper = self.relaxation.value(iterate.primal_objective);
        let shortfall =
            |state: &State| state.goal().min(self.roof).min(upper + self.relaxation.weight()) - upper;
        let is_settled = |state: &State| {
            iterate.primal_residual < self.nearly_feasible
                && (upper - lower).abs() < SHORTFALL_SHARE * shortfall(state)
        };
        match self.wish {
            Wish::Moments => return is_settled(self.state),
            Wish::Ranges if (upper - lower).abs() > 0.01 * self.relaxation.weight() => return false,
            Wish::Ranges => {
                self.check(iterate);
                return !self.finding.ranges.is_empty();
            }
            Wish::Atoms(_) => {
                if lower >= self.enough().min(self.roof) {
                    self.check(iterate);
                }
                return self.finding.bound >= self.enough();
            }
            Wish::Points(_) => {}
        }
        let (was_settled, roof, weight) = (is_settled(self.state), self.roof, self.relaxation.weight());
        if was_settled {
            self.seek_points(iterate);
        }
        let goal = self.state.goal().min(roof);
        let falls_short =
            was_settled && (upper - lower).abs() < SHORTFALL_SHARE * (goal.min(upper + weight) - upper);
        if lower >= goal || falls_short {
            self.check(iterate);
        }
        let is_empty =
            || goal == f64::INFINITY && lower > upper.abs() && self.relaxation.proves_empty(iterate);
        if is_empty() {
            self.finding.bound = f64::INFINITY;
        }
        let has_told = self.finding.bound.is_finite() || self.kind == Kind::Plain;
        self.state.is_done() || self.finding.bound >= self.state.goal() || falls_short && has_told
    }

    fn is_interrupted(&mut self) -> bool {
        self.state.context.stop().is_some()
    }

    fn seconds_left(&mut self) -> f64 {
        self.state.context.seconds_left()
    }
}
