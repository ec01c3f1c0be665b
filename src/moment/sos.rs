//! SOS programs: minimize `c'a` over unknowns `a` such that some `p₀ + Σ aⱼ pⱼ` are nonnegative on sets.
//!
//! Each such polynomial is required to lie in the cone of its set. The SDP is posed in the dual,
//! one moment functional `L` for each: minimize `Σ L(p₀)` subject to `Σ L(pⱼ) = cⱼ`. The unknowns are
//! the multipliers of those equations.
//!
//! A matrix `P(x)` is semidefinite where the form `v'P(x)v` is nonnegative, and its squares are linear in `v`.

use std::collections::BTreeMap;

use super::bound::{Identity, range_of};
use super::cone::{Cone, Functional, Terms, upper_triangle};
use super::echelon::{Echelon, Sparse};
use super::frame::Frame;
use super::set::enclose;
use super::{Basis, Decomposition, Enclosed, Moments, Plan, Set, SignSymmetry, Structure, Unknown};
use crate::algebra::interval::Interval;
use crate::algebra::linalg::max_norm;
use crate::algebra::poly::{Monomial, Polynomial};
use crate::base::error::{Error, Result};
use crate::engines::sdp::{self, Equation, Iterate, Monitor, Sdp, Status};

/// The order from which the Gram matrices on a box are written in the Chebyshev basis.
const CHEBYSHEV_ORDER: u32 = 4;

/// Unknown polynomials, constraints that they are nonnegative on sets, and a linear objective.
///
/// ```
/// use polysip::moment::{Set, SosProgram};
/// use polysip::poly::Polynomial;
///
/// // The least t with t ≥ x - x² on [0, 1].
/// let x = Polynomial::<f64>::variable(0);
/// let mut program = SosProgram::new();
/// let t = program.number();
/// program.nonnegative(&t - (&x - x.pow(2)), &Set::new().range(0, 0.0, 1.0));
/// program.minimize(&t);
/// let solution = program.solve(&Default::default())?;
/// assert!((solution.objective - 0.25).abs() < 1e-6);
/// # Ok::<(), polysip::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct SosProgram {
    unknowns: usize,
    /// What is minimized.
    objective: Unknown,
    is_maximum: bool,
    nonnegative: Vec<(Unknown, Set, Option<u32>)>,
    zero: Vec<Unknown>,
    structure: Option<Structure>,
}

/// How the solve of an SOS program ended, as far as floating point can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SosStatus {
    /// The unknowns are optimal. Without an objective, they are feasible.
    Optimal,
    /// There are no such sums of squares at these orders. Higher ones may exist.
    Infeasible,
    /// If the program is feasible, its objective has no bound.
    Unbounded,
    /// The SDP solver did not reach its accuracy.
    Unknown,
    /// Rounding errors ended the solve with gap and residuals within the square root of what was asked, as is
    /// usual at a high degree. The bounds of the constraints hold all the same.
    NearlyOptimal,
}

/// What is known about one constraint that a polynomial is nonnegative.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Nonnegativity {
    /// A lower bound on the set for the polynomial, or the least eigenvalue, at the unknowns found, with all
    /// rounding errors accounted for; a little below zero for an active constraint. Usually `None` if a
    /// variable has no range.
    pub bound: Option<f64>,
    /// The polynomial as sums of squares. For a matrix it is the form `v'Pv`, with `v` numbered after
    /// all variables of the matrix and its set.
    pub decomposition: Option<Decomposition>,
    /// The dual measure, which sits where the constraint is active; for a matrix, its trace.
    pub moments: Moments,
}

/// What the solve of an SOS program found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SosSolution {
    /// How the solve ended.
    pub status: SosStatus,
    /// The objective at the unknowns found.
    pub objective: f64,
    /// For each polynomial that must be nonnegative and each matrix that must be semidefinite, in order.
    pub constraints: Vec<Nonnegativity>,
    /// Why the status is unknown or only nearly optimal, and what may help.
    pub reason: Option<String>,
    /// The number 1, and then the unknowns.
    values: Vec<f64>,
}

impl SosSolution {
    fn none(status: SosStatus) -> Self {
        Self { status, objective: f64::NAN, constraints: Vec::new(), reason: None, values: vec![1.0] }
    }

    /// The polynomial that `unknown` turned out to be.
    pub fn value(&self, unknown: &Unknown) -> Polynomial<f64> {
        unknown.parts.iter().map(|(&j, p)| p.scale(self.values.get(j).unwrap_or(&f64::NAN))).sum()
    }
}

/// One constraint, written down.
struct Posed {
    cone: Cone,
    frame: Frame,
    /// In the variables of the frame.
    set: Set,
    /// The unknown, or 0, that multiplies each target of the cone, and `L` of that target.
    parts: Vec<(usize, Functional)>,
    first_variable: usize,
    first_block: usize,
}

impl SosProgram {
    /// A program without unknowns, constraints or objective.
    pub fn new() -> Self {
        Self::default()
    }

    /// A new unknown number.
    pub fn number(&mut self) -> Unknown {
        self.polynomial(&[Monomial::one()])
    }

    /// A new polynomial with an unknown coefficient for each of `monomials`; see [`basis`](crate::poly::basis).
    pub fn polynomial(&mut self, monomials: &[Monomial]) -> Unknown {
        let terms = monomials.iter().map(|m| Polynomial::term(m.clone(), 1.0));
        let parts = (self.unknowns + 1..).zip(terms).collect();
        self.unknowns += monomials.len();
        Unknown { parts }
    }

    /// Requires `p ≥ 0` on `set`, by sums of squares of the lowest order that holds all terms.
    pub fn nonnegative(&mut self, p: impl Into<Unknown>, set: &Set) -> &mut Self {
        self.nonnegative.push((p.into(), set.clone(), None));
        self
    }

    /// Requires `p ≥ 0` on `set`, by an identity of degree `2 * order`. A higher order allows more.
    pub fn nonnegative_at_order(&mut self, p: impl Into<Unknown>, set: &Set, order: u32) -> &mut Self {
        self.nonnegative.push((p.into(), set.clone(), Some(order)));
        self
    }

    /// Requires a symmetric matrix to be positive semidefinite on `set`, by SOS matrices of this `order`, or
    /// of the lowest. `entry(i, j)` is asked for `i ≤ j < side`.
    pub fn semidefinite(
        &mut self,
        side: usize,
        entry: impl Fn(usize, usize) -> Unknown,
        set: &Set,
        order: Option<u32>,
    ) -> &mut Self {
        let entries: Vec<Unknown> = upper_triangle(side).map(|(i, j)| entry(i, j)).collect();
        let own = entries.iter().flat_map(|entry| entry.parts.values()).flat_map(Polynomial::variables);
        let used = own.chain(set.polynomials().flat_map(Enclosed::variables));
        let first = used.map(|i| i + 1).fold(set.ranges.len(), usize::max);
        let term = |((i, j), entry): ((usize, usize), &Unknown)| {
            let pair = Monomial::from_powers([(first + i, 1), (first + j, 1)]);
            entry * &Polynomial::term(pair, if i == j { 1.0 } else { 2.0 })
        };
        let mut set = Set { vector: first..first + side, ..set.clone() };
        set.ranges.resize(first, Interval::ENTIRE);
        set.ranges.resize(first + side, Interval::UNIT);
        self.nonnegative.push((upper_triangle(side).zip(&entries).map(term).sum(), set, order));
        self
    }

    /// Chooses the sparsity and the basis of all Gram matrices. By default they are dense, but for the
    /// reductions that lose nothing, and at a high order on a box in the Chebyshev basis.
    pub fn structure(&mut self, structure: Structure) -> &mut Self {
        self.structure = Some(structure);
        self
    }

    /// Requires `p` to be the zero polynomial.
    pub fn zero(&mut self, p: impl Into<Unknown>) -> &mut Self {
        self.zero.push(p.into());
        self
    }

    /// Seeks the least value of `objective`, in which no variable may occur.
    pub fn minimize(&mut self, objective: impl Into<Unknown>) -> &mut Self {
        (self.objective, self.is_maximum) = (objective.into(), false);
        self
    }

    /// Seeks the largest value of `objective`, in which no variable may occur.
    pub fn maximize(&mut self, objective: impl Into<Unknown>) -> &mut Self {
        (self.objective, self.is_maximum) = (-objective.into(), true);
        self
    }

    /// Solves the program.
    ///
    /// Fails if the objective is not a number, an order is too low, or a size is past a [limit](crate::limits).
    pub fn solve(&self, options: &sdp::Options) -> Result<SosSolution> {
        self.solve_with(options, &mut ())
    }

    /// [`SosProgram::solve`] under the eyes of a monitor, which can end the solve early.
    pub fn solve_with(&self, options: &sdp::Options, monitor: &mut dyn Monitor) -> Result<SosSolution> {
        self.validate()?;
        let mut sdp = Sdp::default();
        let (mut posed, is_odd) = (Vec::new(), self.odd_unknowns());
        for constraint in &self.nonnegative {
            let Some(next) = self.pose(constraint, &is_odd, &mut sdp, monitor)? else {
                return Ok(SosSolution {
                    reason: Some(STOPPED.into()),
                    ..SosSolution::none(SosStatus::Unknown)
                });
            };
            posed.push(next);
        }
        let Some(forms) = self.solve_linear(&posed) else {
            return Ok(SosSolution::none(SosStatus::Infeasible));
        };

        // By unknown that is left free, the equation `c - Σ L(p) = 0`; under 0, minus the cost.
        let mut equations = BTreeMap::<usize, Equation>::new();
        for (&j, c) in &self.objective.parts {
            forms[j]
                .iter()
                .for_each(|&(free, d)| equations.entry(free).or_default().constant += d * c.constant_term());
        }
        for Posed { parts, first_variable, .. } in &posed {
            for (&(free, d), functional) in
                parts.iter().flat_map(|(j, l)| forms[*j].iter().map(move |form| (form, l)))
            {
                let terms =
                    functional.linear.iter().map(|&(variable, c)| (first_variable + variable, -d * c));
                equations.entry(free).or_default().terms.extend(terms);
            }
        }
        equations
            .remove(&0)
            .unwrap_or_default()
            .terms
            .iter()
            .for_each(|&(variable, c)| sdp.cost[variable] -= c);
        let free: Vec<usize>;
        (free, sdp.equations) = equations.into_iter().unzip();

        let solved = sdp.solve_with(options, monitor);
        let error =
            max_norm(&[solved.iterate.gap(), solved.iterate.primal_residual, solved.iterate.dual_residual]);
        let status = match solved.status {
            Status::Optimal => SosStatus::Optimal,
            Status::DualInfeasible => SosStatus::Infeasible,
            Status::PrimalInfeasible => SosStatus::Unbounded,
            Status::Stalled if error <= options.gap.sqrt() => SosStatus::NearlyOptimal,
            _ => SosStatus::Unknown,
        };
        let mut chosen = vec![0.0; forms.len()];
        chosen[0] = 1.0;
        free.iter().zip(&solved.iterate.multipliers).for_each(|(&j, &value)| chosen[j] = value);
        let values = forms.iter().map(|form| form.iter().map(|&(j, d)| d * chosen[j]).sum()).collect();
        let reason = matches!(status, SosStatus::NearlyOptimal | SosStatus::Unknown)
            .then(|| reason(&solved, &sdp, options));
        let mut solution = SosSolution { values, reason, ..SosSolution::none(status) };
        if !matches!(status, SosStatus::Infeasible | SosStatus::Unbounded) {
            solution.objective =
                solution.value(&self.objective).constant_term() * if self.is_maximum { -1.0 } else { 1.0 };
        }
        let report = |(posed, (p, ..)): (&Posed, &(Unknown, Set, _))| {
            posed.report(&solution.value(p), &solved.iterate)
        };
        solution.constraints = posed.iter().zip(&self.nonnegative).map(report).collect();
        Ok(solution)
    }

    fn validate(&self) -> Result<()> {
        if self.objective.degree() > 0 {
            let error = Error::invalid("the objective of an SOS program must be a number, not a polynomial");
            return Err(error.with_help("evaluate it at a point, or take a coefficient"));
        }
        let all = self.nonnegative.iter().map(|(p, ..)| p).chain(&self.zero).chain([&self.objective]);
        for (&j, p) in all.flat_map(|p| &p.parts) {
            if j > self.unknowns {
                return Err(Error::invalid("an unknown belongs to another SOS program"));
            } else if !p.terms().all(|(_, c)| c.is_finite()) {
                return Err(Error::invalid("a coefficient is not a finite number"));
            }
        }
        Ok(())
    }

    /// Adds the moments and matrices of a constraint to `sdp`; `None` if interrupted.
    fn pose(
        &self,
        (p, set, order): &(Unknown, Set, Option<u32>),
        is_odd: &[bool],
        sdp: &mut Sdp,
        monitor: &mut dyn Monitor,
    ) -> Result<Option<Posed>> {
        let (frame, set) = Frame::of(set);
        let parts: Vec<Enclosed> = p.parts.values().map(|part| frame.enclosed(&enclose(part))).collect();
        let (unknowns, targets): (Vec<usize>, Vec<&Enclosed>) =
            p.parts.keys().zip(&parts).filter(|(j, _)| !is_odd[**j]).unzip();
        let lowest =
            parts.iter().chain([&Enclosed::one()]).map(|part| set.lowest_order(part)).fold(1, u32::max);
        let order = order.unwrap_or(lowest);
        let is_boxed = |p: &Enclosed| p.variables().iter().all(|&i| set.range_of(i).is_bounded());
        let is_high = order >= CHEBYSHEV_ORDER && parts.iter().chain(set.polynomials()).all(is_boxed);
        let basis = if is_high { Basis::Chebyshev } else { Basis::Monomial };
        let mut structure = self.structure.unwrap_or(Structure {
            correlative_sparsity: false,
            basis,
            ..Structure::reduced()
        });
        if !set.vector.is_empty() {
            structure.basis = Basis::Monomial;
        }
        let plan = Plan::new(&set, &targets, order, structure);
        plan.check()?;
        let monitor = std::cell::RefCell::new(monitor);
        let Some((cone, mut blocks)) = Cone::new(&plan, false, &|| monitor.borrow_mut().is_interrupted())
        else {
            return Ok(None);
        };
        let (first_variable, first_block) = (sdp.cost.len(), sdp.blocks.len());
        for entry in blocks.iter_mut().flat_map(|block| &mut block.entries) {
            entry.variable = entry.variable.map(|variable| first_variable + variable);
        }
        sdp.cost.resize(first_variable + cone.variable_count, 0.0);
        sdp.blocks.append(&mut blocks);
        let parts =
            unknowns.into_iter().zip(&cone.targets).map(|(j, terms)| (j, cone.functional(terms))).collect();
        Ok(Some(Posed { cone, frame, set, parts, first_variable, first_block }))
    }

    /// By unknown, whether its sign changes under some change of signs that keeps the program. The mean of
    /// a solution and its image has a zero there, and without those terms the Gram matrices split.
    fn odd_unknowns(&self) -> Vec<bool> {
        let mut symmetry = SignSymmetry::default();
        // The sign of the unknown `j` is the variable `j` here, and those of the variables come after.
        let shifted = |m: &Monomial, j: usize| {
            Monomial::from_powers(
                [(j, u32::from(j > 0))]
                    .into_iter()
                    .chain(m.powers().map(|(i, e)| (self.unknowns + 1 + i, e))),
            )
        };
        let all = self
            .nonnegative
            .iter()
            .map(|constraint| &constraint.0)
            .chain(&self.zero)
            .chain([&self.objective]);
        for (&j, part) in all.flat_map(|p| &p.parts) {
            part.monomials().for_each(|m| _ = symmetry.preserve(&shifted(m, j)));
        }
        for m in self
            .nonnegative
            .iter()
            .flat_map(|constraint| constraint.1.polynomials())
            .flat_map(Enclosed::monomials)
        {
            symmetry.preserve(&shifted(m, 0));
        }
        let is_used = self.structure.is_none_or(|structure| structure.sign_symmetry);
        (0..=self.unknowns)
            .map(|j| is_used && !symmetry.class(&shifted(&Monomial::one(), j)).is_empty())
            .collect()
    }

    /// The number 1 and each unknown in terms of those that the linear conditions leave free; `None`
    /// if these contradict each other. A term that no sum of squares can match must vanish too.
    fn solve_linear(&self, posed: &[Posed]) -> Option<Vec<Sparse>> {
        let mut rows = BTreeMap::<(usize, Monomial), Sparse>::new();
        for (k, (&j, part)) in
            self.zero.iter().enumerate().flat_map(|(k, p)| p.parts.iter().map(move |part| (k, part)))
        {
            part.terms().for_each(|(m, &c)| rows.entry((k, m.clone())).or_default().push((j, c)));
        }
        for (k, Posed { cone, parts, .. }) in (self.zero.len()..).zip(posed) {
            for (j, &(column, c)) in
                parts.iter().flat_map(|(j, l)| l.unmatched.iter().map(move |term| (*j, term)))
            {
                rows.entry((k, cone.monomials[column].clone())).or_default().push((j, c));
            }
        }
        let mut echelon = Echelon::default();
        let largest = |row: &Sparse| {
            row.iter()
                .copied()
                .filter(|&(j, _)| j > 0)
                .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
                .unwrap_or(row[0])
        };
        let is_consistent = rows.values().all(|row| echelon.insert(row, largest) != Some(0));
        is_consistent.then(|| echelon.solve(self.unknowns + 1, &|| false))?
    }
}

impl Posed {
    /// What `iterate` shows about `p`, the constraint's polynomial at the unknowns found.
    fn report(&self, p: &Polynomial<f64>, iterate: &Iterate) -> Nonnegativity {
        let Self { cone, frame, set, .. } = self;
        let coordinates = cone.basis.coordinates(&frame.enclosed(&enclose(p)));
        let terms: Option<Terms> =
            coordinates.terms().map(|(m, &c)| Some((*cone.columns.get(m)?, c))).collect();
        let grams = iterate.x.get(self.first_block..self.first_block + cone.matrices.len());
        let identity = terms
            .zip(grams)
            .and_then(|(terms, grams)| Identity::new(cone, &terms, &Terms::new(), grams, 1.0));
        let ranges: Vec<Interval> =
            cone.monomials.iter().map(|m| range_of(cone.basis, m, |i| set.range_of(i))).collect();
        let bound = identity.as_ref().map(|identity| identity.least_residual(cone, &ranges));
        let mut decomposition = identity.map(|identity| identity.decomposition(cone, set.equations.len()));
        if let Some(Decomposition { squares, multipliers, .. }) = &mut decomposition {
            let polynomials = squares.iter_mut().flat_map(|squares| &mut squares.basis).chain(multipliers);
            polynomials.for_each(|p| *p = frame.outward(p));
        }
        let moments = cone.moments(iterate.y.get(self.first_variable..).unwrap_or_default(), &set.vector);
        Nonnegativity {
            bound: bound.filter(|bound| bound.is_finite()),
            decomposition,
            moments: Moments { frame: frame.clone(), ..moments },
        }
    }
}

const STOPPED: &str = "the solve was ended early, as by a time limit";

/// Why the SDP solver gave up.
fn reason(solved: &sdp::Solution, sdp: &Sdp, options: &sdp::Options) -> String {
    let iterate = &solved.iterate;
    match solved.status {
        Status::Stopped => STOPPED.into(),
        Status::TooLarge => format!(
            "the SDP needs about {:.0} MB, which is past the memory limit: lower the degrees, or use sparsity",
            sdp.shape().memory(options.backend) / 1e6
        ),
        Status::Invalid => "a coefficient overflowed: scale the variables".into(),
        _ => format!(
            "the SDP solver stalled after {} steps, at a gap of {:.1e} and residuals of {:.1e} and {:.1e} where \
             {:.1e} was asked: accept a wider gap, or give each variable a range near [-1, 1]",
            iterate.iterations,
            iterate.gap(),
            iterate.primal_residual,
            iterate.dual_residual,
            options.gap
        ),
    }
}
