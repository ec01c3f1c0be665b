//! The relaxations that a region can try, and the polynomial problem behind each.
//!
//! On an unbounded region, order `k + j` bounds `θʲ f / θʲ` with `θ = 1 + |u|²`, where `k` is the
//! lowest order. This is the hierarchy of the homogenized problem, and it reaches nonnegative
//! polynomials that are no sums of squares.

use super::chart::Chart;
use crate::algebra::interval::Interval;
use crate::algebra::poly::Monomial;
use crate::engines::sdp::Backend;
use crate::moment::{Basis, Enclosed, Plan, Set, Size, Structure};

/// The degree from which moment matrices in monomials are too ill-conditioned.
const CHEBYSHEV_DEGREE: u32 = 12;

/// Products with the ends of ranges are added up to this many variables at order 1, where they
/// are McCormick's inequalities; their number grows with the square.
const MOST_SIDES: usize = 30;

/// Up to this many variables, a whole moment matrix of order 1 costs little, and may show a flat truncation.
const MOST_IN_ONE_BLOCK: usize = 8;

/// A relaxation goes to the first-order method if the Schur back end needs more estimated seconds than this, and
/// so many times as long.
const LONGEST_INTERIOR: f64 = 5.0;
const LEAST_GAIN_FROM_FIRST_ORDER: f64 = 3.0;

/// The kinds of relaxation, in the order in which a region tries those that apply to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// With so many further steps of term sparsity, where the full one is expensive.
    TermSparse(u32),
    /// With one order less on the cliques whose moments were nearly those of a point, where that is expensive.
    Local,
    /// Without the constraints on free variables, where the objective has none.
    BoundedPart,
    /// All of it. With free variables, a small margin makes the bound rigorous.
    Full,
    /// With a wide margin, which spoils the bound but yields ranges for free variables.
    Coercive,
    /// The same around a good point, and with constant multipliers, so that the squares keep to the Newton polytope.
    /// An objective such as `x²y² + x² + y²` can spare a margin on those monomials, and none on `x⁴`.
    Lagrangian,
    /// Without a margin: the most accurate moments, but no proof where a variable is free.
    Plain,
}

/// Which relaxation to solve. Constraints of degree above `2 · order` are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Attempt {
    pub order: u32,
    pub kind: Kind,
}

/// The polynomial problem that an attempt relaxes.
pub(super) struct Program {
    pub numerator: Enclosed,
    pub denominator: Enclosed,
    pub set: Set,
    pub structure: Structure,
    pub order: u32,
    /// The variables whose cliques get that order, unless all do.
    pub raised: Option<Vec<usize>>,
}

impl Program {
    pub fn new(chart: &Chart, Attempt { order, kind }: Attempt) -> Self {
        let order = order.max(chart.objective_order());
        let is_kept =
            |g: &&Enclosed| g.degree() <= 2 * order && !(kind == Kind::BoundedPart && chart.is_free_in(g));
        let mut set = Set {
            inequalities: chart.inequalities.iter().filter(is_kept).cloned().collect(),
            equations: chart.equations.iter().filter(is_kept).cloned().collect(),
            ranges: chart.ranges.iter().map(|range| range.unwrap_or(Interval::ZERO)).collect(),
            ..Set::default()
        };
        let has_linear = set.inequalities.iter().any(|g| g.degree() == 1);
        let slabs = chart.slabs.iter().filter(|_| order > 1).map(|[above, below]| above * below);
        set.inequalities.extend(slabs.filter(|g| is_kept(&g)));

        let mut occurs = vec![kind == Kind::Plain; chart.ranges.len()];
        let polynomials = set.constraints().chain([&chart.numerator, &chart.denominator]);
        polynomials
            .flat_map(Enclosed::monomials)
            .flat_map(Monomial::variables)
            .for_each(|i| occurs[i] = true);
        let variables: Vec<(usize, Interval)> = chart.variables().filter(|&(i, _)| occurs[i]).collect();
        let has_sides = variables.len() <= MOST_SIDES / order as usize && (order == 1 || has_linear);
        let on_sphere = on_spheres(chart, &set);
        let mut theta = Enclosed::one();
        for &(i, range) in &variables {
            let (one, u) = (Enclosed::one(), Enclosed::variable(i));
            if range.is_bounded() {
                set.inequalities.extend((!on_sphere[i]).then(|| &one - u.pow(2)));
                set.inequalities.extend(has_sides.then(|| [&one + &u, &one - &u]).into_iter().flatten());
            } else {
                theta += u.pow(2);
                let ends = [(range.lo, 1.0), (range.hi, -1.0)].into_iter().filter(|end| end.0.is_finite());
                let side =
                    |(end, sign)| (&u - one.scale(&Interval::point(end))).scale(&Interval::point(sign));
                set.inequalities.extend(ends.map(side));
            }
        }
        let is_free = theta.degree() > 0;
        let weight = theta.pow(if is_free { order.saturating_sub(chart.lowest_order()) } else { 0 });
        let mut structure = Structure::reduced();
        if let Kind::TermSparse(steps) = kind {
            (structure.term_sparsity, structure.further_term_steps) = (true, steps);
        }
        structure.constant_multipliers = kind == Kind::Lagrangian;
        // A linear program is its own relaxation: products add nothing to it, nor do moments of two variables.
        let mut given = chart.inequalities.iter().chain(&chart.equations).chain([&chart.numerator]);
        if chart.denominator.degree() == 0 && given.all(|p| p.degree() <= 1) {
            structure.products = false;
            structure.term_sparsity |= order == 1 && variables.len() > MOST_IN_ONE_BLOCK;
        }
        if 2 * order >= CHEBYSHEV_DEGREE && !is_free && !structure.term_sparsity {
            structure.basis = Basis::Chebyshev;
        }
        Self {
            numerator: &chart.numerator * &weight,
            denominator: &chart.denominator * &weight,
            set,
            structure,
            order,
            raised: None,
        }
    }

    /// Calls `then` with the plan of the relaxation.
    pub fn planned<T>(&self, then: impl FnOnce(&Plan) -> T) -> T {
        let targets = [&self.numerator, &self.denominator];
        then(&Plan::of_mixed_order(&self.set, &targets, self.order, self.structure, self.raised.as_deref()))
    }
}

/// By variable, whether a constraint `1 - Σ aᵢ uᵢ² ≥ 0` already bounds it about as well as its range.
fn on_spheres(chart: &Chart, set: &Set) -> Vec<bool> {
    let mut on_sphere = vec![false; chart.ranges.len()];
    for (index, g) in set.constraints().enumerate().filter(|(_, g)| g.degree() == 2) {
        let constant = g.constant_term().mid();
        let squares = || g.terms().filter(|(m, _)| !m.is_one());
        let is_sphere = squares().all(|(m, c)| m.is_square() && c.mid() / constant < 0.0);
        if is_sphere && (constant > 0.0 || index >= set.inequalities.len()) {
            let tight = squares().filter(|(_, c)| c.mid() / constant < -0.99);
            tight.flat_map(|(m, _)| m.variables()).for_each(|i| on_sphere[i] = true);
        }
    }
    on_sphere
}

impl Chart {
    /// The back end for a relaxation of this `size`. A first-order method is too rough for a margin.
    pub fn backend(&self, size: &Size, asked: Backend) -> Backend {
        let is_dear = asked == Backend::Auto
            && size.seconds(Backend::Schur)
                > LONGEST_INTERIOR.max(LEAST_GAIN_FROM_FIRST_ORDER * size.seconds(Backend::Admm));
        if is_dear && !self.is_unbounded() && self.least_denominator > 0.0 { Backend::Admm } else { asked }
    }

    /// The lowest order that holds the objective.
    pub fn objective_order(&self) -> u32 {
        self.numerator.degree().max(self.denominator.degree()).div_ceil(2).max(1)
    }

    /// The lowest order that holds every constraint too.
    pub fn lowest_order(&self) -> u32 {
        let degrees = self.inequalities.iter().chain(&self.equations).map(Enclosed::degree);
        degrees.fold(self.objective_order(), |order, degree| order.max(degree.div_ceil(2)))
    }

    /// Whether a variable without a finite range occurs.
    pub fn is_unbounded(&self) -> bool {
        let constraints = self.inequalities.iter().chain(&self.equations);
        constraints.chain([&self.numerator, &self.denominator]).any(|p| self.is_free_in(p))
    }

    /// Whether a relaxation of this kind can tell more than the others.
    pub fn suits(&self, Attempt { order, kind }: Attempt) -> bool {
        match kind {
            Kind::TermSparse(_) => order > 1 && !self.is_unbounded(),
            Kind::Local => order > self.lowest_order() && !self.is_unbounded(),
            Kind::BoundedPart => {
                self.is_unbounded()
                    && !self.is_free_in(&self.numerator)
                    && !self.is_free_in(&self.denominator)
            }
            Kind::Full => true,
            Kind::Coercive | Kind::Lagrangian => {
                self.is_unbounded() && order <= self.lowest_order() && self.denominator.degree() == 0
            }
            Kind::Plain => self.is_unbounded(),
        }
    }
}
