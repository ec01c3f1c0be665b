//! The relaxation of one order: minimize `L(p)` over the dual of the cone, subject to `L(q) = 1`.
//!
//! With `q = 1` this is Lasserre's relaxation of `min p`; otherwise it bounds the ratio `p / q`.

use itertools::Itertools;

use super::bound::{Identity, guards, range_of};
use super::cone::{Cone, ONE, Terms};
use super::isotypic::Isotypic;
use super::set::{enclose, scale_of};
use super::{Decomposition, Enclosed, Moments, Plan, Real, Set, Size, Structure};
use crate::algebra::interval::Interval;
use crate::algebra::poly::Polynomial;
use crate::base::error::{Error, Result};
use crate::engines::sdp::{self, Iterate, Sdp, Status};

/// The least margin on each guard, relative to the objective: below it, rounding errors win.
const LEAST_MARGIN: f64 = 1e-13;

/// How far [`Relaxation::solve`] lowers the objective to prove a bound on an unbounded set, in
/// multiples of the gap to which the SDP is solved.
const MARGIN_IN_GAPS: f64 = 100.0;

/// The least that one coefficient of an SDP costs over a whole solve.
const ENTRY_SECONDS: f64 = 4e-7;

/// A residual below this share of a coefficient is taken for rounding error.
const ROUNDING: f64 = 1e-9;

/// What a relaxation needs to know about `p / q` beyond the plan, whose targets are `p` and `q`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Objective {
    /// A lower bound on `q` on the box. The bounds hold where `q > 0`.
    pub least_denominator: f64,
    /// How much of the bound may be given up so that the residual has a sign on an unbounded box.
    pub margin: f64,
}

/// The Moment-SOS relaxation of one order.
pub struct Relaxation {
    cone: Cone,
    /// It minimizes `(L(p - shift) - offset) / weight`.
    pub(crate) sdp: Sdp,
    weight: f64,
    offset: f64,
    shift: Terms,
    /// By column of the cone, the range of its basis function.
    ranges: Vec<Interval>,
    least_denominator: f64,
    equations: usize,
    /// Whether every term of `p` occurs in some matrix. If not, the SDP leaves it out.
    pub(crate) is_whole: bool,
    size: Size,
    /// The blocks that are solved in place of the SDP's, if the plan has permutations.
    isotypic: Option<Isotypic>,
}

/// What the solve of a relaxation found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the SDP solver ended. It says nothing certain about the polynomial problem.
    pub status: Status,
    /// The value of the relaxation as the SDP solver saw it. It is no bound.
    pub value: f64,
    /// A lower bound on the objective on the set, with all rounding errors accounted for. It is
    /// infinite if the set is proved empty, and `None` if nothing is proved.
    pub bound: Option<f64>,
    /// The moments.
    pub moments: Moments,
    /// The sums of squares behind the bound, if the solver got that far.
    pub decomposition: Option<Decomposition>,
}

impl Relaxation {
    /// Lasserre's relaxation of minimizing `objective` on `set`, with moments up to degree `2 * order`.
    ///
    /// Fails if the order is below [`Set::lowest_order`], or the relaxation is past a [limit](crate::limits).
    pub fn new(objective: &Polynomial<impl Real>, set: &Set, order: u32) -> Result<Self> {
        Self::with_structure(objective, set, order, Structure::default())
    }

    /// [`Relaxation::new`], made smaller or tighter as `structure` says.
    pub fn with_structure(
        objective: &Polynomial<impl Real>,
        set: &Set,
        order: u32,
        structure: Structure,
    ) -> Result<Self> {
        let targets = [&enclose(objective), &Enclosed::one()];
        let plan = Plan::new(set, &targets, order, structure);
        plan.check()?;
        let relaxation = Self::build(&plan, Objective { least_denominator: 1.0, margin: 0.0 }, &|| false);
        relaxation.ok_or_else(|| Error::invalid("the relaxation could not be built"))
    }

    /// The relaxation of a checked plan; `None` if interrupted.
    pub(crate) fn build(plan: &Plan, objective: Objective, interrupted: &dyn Fn() -> bool) -> Option<Self> {
        let (cone, blocks) = Cone::new(plan, true, interrupted)?;
        let ranges =
            cone.monomials.iter().map(|m| range_of(cone.basis, m, |i| plan.set.range_of(i))).collect();
        let varying = cone.targets[0].iter().filter(|&&(column, _)| column != ONE);
        let weight = scale_of(&varying.map(|&(column, c)| (cone.monomials[column].clone(), c)).collect());
        let mut sdp = Sdp::new(vec![0.0; cone.variable_count]);
        sdp.blocks = blocks;
        let isotypic =
            if plan.permutations.is_empty() { None } else { Some(Isotypic::of(&sdp, interrupted)?) };
        let mut relaxation = Self {
            isotypic,
            cone,
            sdp,
            weight,
            offset: 0.0,
            shift: Terms::new(),
            ranges,
            least_denominator: objective.least_denominator,
            equations: plan.set.equations.len(),
            is_whole: true,
            size: plan.size.clone(),
        };
        relaxation.set_margin(objective.margin);
        Some(relaxation)
    }

    /// Whether a bound needs a margin, because a variable is free or the denominator can vanish.
    pub(crate) fn needs_margin(&self) -> bool {
        self.least_denominator <= 0.0 || !self.ranges.iter().all(|range| range.is_bounded())
    }

    /// Lowers the objective by about `margin` where the variables are near 1.
    pub(crate) fn set_margin(&mut self, margin: f64) {
        self.shift.clear();
        if margin > 0.0 && self.needs_margin() {
            let columns =
                guards(&self.cone, &self.ranges).chain([ONE]).sorted_unstable().dedup().collect_vec();
            let each = Interval::point((margin / columns.len() as f64).max(LEAST_MARGIN * self.weight));
            self.shift.extend(columns.into_iter().map(|column| (column, each)));
        }
        let lowered = self.shift.iter().map(|&(column, c)| (column, -c));
        let cost = self.cone.functional(&lowered.chain(self.cone.targets[0].clone()).collect());
        (self.offset, self.is_whole) = (cost.constant, cost.unmatched.is_empty());
        self.sdp.cost.fill(0.0);
        cost.linear.iter().for_each(|&(variable, c)| self.sdp.cost[variable] = c / self.weight);
    }

    /// The order.
    pub fn order(&self) -> u32 {
        self.cone.order
    }

    /// The size that was estimated before it was built.
    pub fn size(&self) -> &Size {
        &self.size
    }

    /// About how long a solve takes. Elimination can fill in more than [`Size`] foresaw.
    pub(crate) fn seconds(&self, backend: sdp::Backend) -> f64 {
        let sdp = self.isotypic.as_ref().map_or(&self.sdp, |isotypic| &isotypic.sdp);
        let entries: usize = sdp.blocks.iter().map(|block| block.entries.len()).sum();
        let foreseen = if self.isotypic.is_some() {
            1e-9 * sdp.shape().work(backend)
        } else {
            self.size.seconds(backend)
        };
        foreseen.max(ENTRY_SECONDS * entries as f64)
    }

    /// The relaxation as a semidefinite program in the moments, less those that the equations fix.
    /// Its minimum is the value of the relaxation.
    pub fn to_sdp(&self) -> Sdp {
        let mut sdp = self.sdp.clone();
        sdp.cost.iter_mut().for_each(|c| *c *= self.weight);
        sdp.offset = self.offset;
        if self.cone.is_contradictory {
            let mut impossible = sdp::Block::new(1);
            impossible.add(None, 0, 0, -1.0);
            sdp.blocks.push(impossible);
        }
        if !self.is_whole {
            // A moment of the objective is in no matrix, and can fall without limit.
            let mut falling = sdp::Block::new(1);
            falling.add(Some(sdp.cost.len()), 0, 0, 1.0);
            sdp.cost.push(-1.0);
            sdp.blocks.push(falling);
        }
        sdp
    }

    /// Solves the relaxation and checks the result.
    ///
    /// If a variable has no range, a second solve of a slightly lower objective seeks the bound.
    pub fn solve(self, options: &sdp::Options) -> Solution {
        self.solve_with(options, &mut ())
    }

    /// [`Relaxation::solve`] under the eyes of a monitor, which can end the solve early. The bound is
    /// valid even then.
    pub fn solve_with(mut self, options: &sdp::Options, monitor: &mut dyn sdp::Monitor) -> Solution {
        let mut solved = self.solve_watched(options, monitor);
        let (status, moments) = (solved.status, self.moments(&solved.iterate));
        let value = match status {
            Status::PrimalInfeasible => f64::INFINITY,
            Status::DualInfeasible => f64::NEG_INFINITY,
            Status::TooLarge | Status::Invalid => f64::NAN,
            _ if !self.is_whole => f64::NEG_INFINITY,
            _ => self.value(solved.iterate.primal_objective),
        };
        let mut identity = self.identity(&solved.iterate, value == f64::INFINITY);
        if self.needs_margin() && value.is_finite() {
            self.set_margin(
                MARGIN_IN_GAPS * options.gap * self.weight * self.cone.variable_count.max(1) as f64,
            );
            let mut finer = options.clone();
            finer.gap /= MARGIN_IN_GAPS;
            solved = self.solve_watched(&finer, monitor);
            identity =
                self.identity(&solved.iterate, false).filter(|i| self.bound_from(i).is_finite()).or(identity);
        }
        let proved = identity.as_ref().map(|identity| self.bound_from(identity));
        let bound = match proved {
            Some(bound) if value == f64::INFINITY => (bound > 0.0).then_some(f64::INFINITY),
            _ => proved.filter(|bound| bound.is_finite()),
        };
        let decomposition = identity.map(|identity| identity.decomposition(&self.cone, self.equations));
        Solution { status, value, bound, moments, decomposition }
    }

    /// An objective of the SDP in the units of `p / q`.
    pub(crate) fn value(&self, objective: f64) -> f64 {
        self.offset + self.weight * objective
    }

    /// The change of `p / q` for a unit change of the SDP's objective.
    pub(crate) fn weight(&self) -> f64 {
        self.weight
    }

    pub(crate) fn moments(&self, iterate: &Iterate) -> Moments {
        self.cone.moments(&iterate.y, &(0..0))
    }

    /// The identity behind `iterate`: for the objective, or for 0 if it is taken as a ray.
    pub(crate) fn decomposition(&self, iterate: &Iterate, as_ray: bool) -> Option<Decomposition> {
        self.identity(iterate, as_ray).map(|identity| identity.decomposition(&self.cone, self.equations))
    }

    pub(crate) fn is_contradictory(&self) -> bool {
        self.cone.is_contradictory
    }

    /// Solves the SDP, unless there is nothing to solve.
    pub(crate) fn solve_watched(
        &self,
        options: &sdp::Options,
        monitor: &mut dyn sdp::Monitor,
    ) -> sdp::Solution {
        if self.cone.is_contradictory {
            return sdp::Solution { status: Status::PrimalInfeasible, iterate: Iterate::default() };
        }
        match &self.isotypic {
            Some(isotypic) => isotypic.solve(&self.sdp, options, monitor),
            None => self.sdp.solve_with(options, monitor),
        }
    }

    /// The lower bound that `iterate` proves, or `-∞`. With it, if variables are free and the
    /// denominator is 1, a range for each variable where the objective is at most `ceiling`.
    pub(crate) fn bound(&self, iterate: &Iterate, ceiling: Option<f64>) -> (f64, Vec<Interval>) {
        let Some(identity) = self.identity(iterate, false) else { return (f64::NEG_INFINITY, Vec::new()) };
        let is_polynomial = self.cone.targets[1] == [(ONE, Interval::ONE)];
        let ceiling = ceiling.filter(|ceiling| ceiling.is_finite() && is_polynomial && self.needs_margin());
        let ranges = ceiling.map(|ceiling| identity.sublevel_box(&self.cone, &self.ranges, ceiling));
        (self.bound_from(&identity), ranges.unwrap_or_default())
    }

    /// Whether the equations, or the Gram matrices of `iterate` taken as a ray, prove the set empty.
    pub(crate) fn proves_empty(&self, iterate: &Iterate) -> bool {
        self.identity(iterate, true).is_some_and(|identity| self.bound_from(&identity) > 0.0)
    }

    /// The bound that `iterate` proves where no variable exceeds `radius` in size. It is `-∞` unless
    /// the identity holds up to rounding, judged by the smallest coefficient of the objective.
    pub(crate) fn numerical_bound(&self, iterate: &Iterate, radius: f64) -> f64 {
        let varying = self.cone.targets[0].iter().filter(|&&(column, c)| column != ONE && !c.contains(0.0));
        let smallest = varying.map(|(_, c)| c.magnitude()).fold(self.weight, f64::min);
        let holds =
            |identity: &Identity| identity.residual.iter().all(|r| r.magnitude() <= ROUNDING * smallest);
        let cap = |(m, range): (&crate::algebra::poly::Monomial, &Interval)| {
            range.intersect(Interval::UNIT * radius.powi(m.degree() as i32))
        };
        let ranges = self.cone.monomials.iter().zip(&self.ranges).map(cap).collect_vec();
        let bound = |identity: Identity| {
            (identity.constant(&self.cone) + identity.least_residual(&self.cone, &ranges))
                / identity.share.mid()
        };
        self.identity(iterate, false).filter(holds).map_or(f64::NEG_INFINITY, bound)
    }

    /// The identity for the objective, or for 0 if the iterate is taken as a ray.
    fn identity(&self, iterate: &Iterate, as_ray: bool) -> Option<Identity> {
        let none = Terms::new();
        match as_ray {
            true if self.cone.is_contradictory => Identity::contradiction(&self.cone),
            _ if iterate.x.len() != self.cone.matrices.len() => None,
            true => Identity::new(&self.cone, &none, &none, &iterate.x, 1.0),
            false => Identity::new(&self.cone, &self.cone.targets[0], &self.shift, &iterate.x, self.weight)
                .map(|identity| identity.rescaled(&self.cone, &self.ranges)),
        }
    }

    /// From `s p - λ q ≥ r` follows `p / q ≥ (λ + r / q) / s`.
    fn bound_from(&self, identity: &Identity) -> f64 {
        let (constant, least) =
            (identity.constant(&self.cone), identity.least_residual(&self.cone, &self.ranges));
        let loss = match least {
            0.0.. => Interval::ZERO,
            _ if least.is_finite() && self.least_denominator > 0.0 => {
                Interval::point(least) / Interval::point(self.least_denominator)
            }
            _ => return f64::NEG_INFINITY,
        };
        ((Interval::point(constant) + loss) / identity.share).lo
    }
}
