//! KKT branches by partial Lagrange multiplier expressions (Hu, Nie and Zhong, section 3.2).
//!
//! A worst case `u` satisfies `∇g = A'λ` with `λ >= 0` on independent, active rows. Once some rows
//! are known to have no multiplier, the others may determine `λ_i = d_i'∇g` through a direction
//! `d_i` that is dual to row `i`. For a basis `J` that is the paper's `λ_J = (A_J A_J')⁻¹ A_J ∇g`.
//! Along directions that none of the remaining rows sees, `∇g` vanishes.

use itertools::Itertools;
use num_traits::Zero;

use super::polyhedron::Polyhedron;
use super::snapshot::Snapshot;
use super::structure::Structure;
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Monomial, Polynomial};
use crate::algebra::rational::combine;
use crate::model::problem::{Derivation, Domain};
use crate::model::{Constraint, Expr, Relation};

/// What a branch knows of a row at the worst case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RowState {
    Active,
    /// Its multiplier is zero.
    Idle,
    /// Either of the two.
    Open,
}

/// A copy of the parameter for one robust constraint, at which that constraint holds.
#[derive(Clone, Debug)]
pub(super) struct Face {
    pub robust: usize,
    /// For each factor on which the constraint depends, the states of its rows.
    rows: Vec<Vec<RowState>>,
    /// Whether the copy is a KKT point, or just any point of the set.
    stationary: bool,
}

/// Polynomials in `x` and `u` that are nonnegative, and others that vanish.
#[derive(Default)]
pub(super) struct System {
    pub inequalities: Vec<Polynomial>,
    pub equations: Vec<Polynomial>,
    /// A multiplier and its slack, of which one vanishes. The subsolver can branch on that.
    pub complementary: Vec<[Polynomial; 2]>,
}

impl Face {
    /// The face on which no row is decided.
    pub fn open(robust: usize, stationary: bool, structure: &Structure) -> Self {
        let rows = structure.factors(robust).map(|factor| vec![RowState::Open; factor.rows.len()]);
        Self { robust, rows: rows.collect(), stationary }
    }

    /// The paper's branches `K_J`, one for each basis.
    pub fn bases(robust: usize, structure: &Structure) -> Vec<Self> {
        let states = |factor: &Polyhedron| {
            let state = |basis: &[usize], i| if basis.contains(&i) { RowState::Open } else { RowState::Idle };
            factor
                .bases()
                .map(|(basis, _)| (0..factor.rows.len()).map(|i| state(&basis, i)).collect())
                .collect_vec()
        };
        let tuples = structure.factors(robust).map(states).multi_cartesian_product();
        tuples.map(|rows| Self { robust, rows, stationary: true }).collect()
    }

    /// The face with the rows that are active at the parameter in `point`. Each of its points is a KKT point.
    pub fn at(robust: usize, point: &[f64], structure: &Structure) -> Option<Self> {
        let x = structure.ring.extend(point);
        let states = |factor: &Polyhedron| {
            let (snapshot, u) =
                (Snapshot::new(factor, &x), factor.variables.iter().map(|&i| x[i]).collect_vec());
            let (mut active, _) = snapshot.nearest_basis(&u);
            active.retain(|&i| snapshot.slack(i, &u) == 0.0);
            let state = |i| if active.contains(&i) { RowState::Active } else { RowState::Idle };
            (factor.dual(&active).rank == active.len()).then(|| (0..factor.rows.len()).map(state).collect())
        };
        Some(Self {
            robust,
            rows: structure.factors(robust).map(states).collect::<Option<_>>()?,
            stationary: true,
        })
    }

    /// The two faces in which the open row nearest to the parameter in `point` is active, and has
    /// no multiplier. `None` if every row is decided.
    pub fn branch(&self, point: &[f64], structure: &Structure) -> Option<[Self; 2]> {
        let x = structure.ring.extend(point);
        let nearest = |(f, factor): (usize, &Polyhedron)| {
            let (snapshot, u) =
                (Snapshot::new(factor, &x), factor.variables.iter().map(|&i| x[i]).collect_vec());
            let row = snapshot.nearest_rows(&u).find(|&i| self.rows[f][i] == RowState::Open)?;
            Some((snapshot.slack(row, &u), f, row))
        };
        let candidates = structure.factors(self.robust).enumerate().filter_map(nearest);
        let (_, f, row) = candidates.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let (mut active, mut idle) = (self.clone(), self.clone());
        (active.rows[f][row], idle.rows[f][row]) = (RowState::Active, RowState::Idle);
        // By Carathéodory's theorem, a row that depends on the active ones needs no multiplier.
        let factor = structure.factors(self.robust).nth(f)?;
        let held = active.rows[f].iter().positions(|&state| state == RowState::Active).collect_vec();
        for (i, state) in active.rows[f].iter_mut().enumerate().filter(|(_, state)| **state == RowState::Open)
        {
            if factor.dual(&[&held[..], &[i]].concat()).rank <= held.len() {
                *state = RowState::Idle;
            }
        }
        Some([active, idle])
    }

    /// The conditions that the face puts on its copy of the parameter.
    pub fn system(&self, structure: &Structure) -> System {
        let mut system = System::default();
        for (factor, states) in structure.factors(self.robust).zip(&self.rows) {
            for (i, &state) in states.iter().enumerate() {
                let list =
                    if state == RowState::Active { &mut system.equations } else { &mut system.inequalities };
                list.push(factor.slack(i));
            }
            let Some(g) = structure.robust[self.robust].g.as_ref().filter(|_| self.stationary) else {
                continue;
            };
            let gradient = factor.variables.iter().map(|&j| g.derivative(j)).collect_vec();
            let carriers = states.iter().positions(|&state| state != RowState::Idle).collect_vec();
            let dual = factor.dual(&carriers);
            system.equations.extend(dual.kernel.iter().map(|d| combine(d, &gradient)));
            for (&i, direction) in carriers.iter().zip(&dual.directions) {
                let Some(multiplier) = direction.as_ref().map(|d| combine(d, &gradient)) else { continue };
                if states[i] == RowState::Open {
                    system.complementary.push([multiplier.clone(), factor.slack(i)]);
                }
                system.inequalities.push(multiplier);
            }
        }
        system
    }

    /// Adds the copy to a relaxation. What the equations determine linearly is substituted, so at
    /// a vertex, or for a strictly convex quadratic, no variable is left.
    pub fn impose(&self, upper: &mut Derivation, structure: &Structure) {
        let Structure { ring, program, .. } = structure;
        let System { mut inequalities, mut equations, mut complementary } = self.system(structure);
        let u =
            structure.factors(self.robust).flat_map(|factor| factor.variables.iter().copied()).collect_vec();
        let mut images = u.iter().map(|&j| Polynomial::variable(j)).collect_vec();
        loop {
            let decided = complementary.extract_if(.., |pair| pair.iter().any(|p| p.degree() == 0));
            equations.extend(decided.map(|[multiplier, slack]| multiplier * slack));
            let solved = equations.iter().find_map(|p| u.iter().find_map(|&j| Some((j, solved_for(p, j)?))));
            let Some((j, image)) = solved else { break };
            let all = equations.iter_mut().chain(&mut inequalities).chain(complementary.iter_mut().flatten());
            for p in all.chain(&mut images) {
                *p = p.substitute(|i| (i == j).then(|| image.clone()));
            }
        }
        let ranges = structure.factors(self.robust).flat_map(|factor| coordinate_ranges(factor, structure));
        for ((&j, image), range) in u.iter().zip(&images).zip(ranges) {
            if *image == Polynomial::variable(j) {
                upper.images[j] = upper.problem.variable(Domain::real(range));
            }
        }
        let map = images.iter().map(|image| upper.expr(&ring.expr(image))).collect_vec();
        upper.assign(&u, map);
        let body = upper.expr(&program.conditions[self.robust].body.body);
        upper.problem.constraints.push(Constraint::nonnegative(tidy(body, false)));
        inequalities.retain(|p| !(ring.range(p).lo >= 0.0) || p.variables().iter().any(|j| u.contains(j)));
        for (list, relation) in [(inequalities, Relation::Nonnegative), (equations, Relation::Zero)] {
            let rows = list
                .iter()
                .filter(|p| !p.is_zero())
                .unique()
                .map(|p| Constraint::new(ring.expr(p), relation));
            upper.require(&rows.collect_vec());
        }
        let products = complementary.iter().map(|[a, b]| Constraint::zero(ring.expr(a) * ring.expr(b)));
        upper.require(&products.collect_vec());
    }

    /// The rows that are active, or may be, by their number in the block.
    pub fn describe(&self, structure: &Structure) -> String {
        let numbers = |wanted: RowState| {
            let rows = structure
                .factors(self.robust)
                .zip(&self.rows)
                .flat_map(|(f, states)| f.rows.iter().zip(states));
            rows.filter(|&(_, &state)| state == wanted).map(|(row, _)| row.number).sorted().join(",")
        };
        let name = self.robust + 1;
        match (numbers(RowState::Active), numbers(RowState::Open)) {
            _ if !self.stationary => format!("g{name} at some u"),
            (active, open) if active.is_empty() => format!("g{name} J={{{open}}}"),
            (active, open) if open.is_empty() => format!("g{name} active {{{active}}}"),
            (active, open) => format!("g{name} active {{{active}}} open {{{open}}}"),
        }
    }
}

/// What `p = 0` makes of variable `j`, if that occurs only in a linear term.
fn solved_for(p: &Polynomial, j: usize) -> Option<Polynomial> {
    let slope = p.derivative(j).as_constant().filter(|slope| !slope.is_zero())?;
    Some(p.filter(|m, _| *m != Monomial::variable(j)).scale(&-slope.recip()))
}

/// Intervals that contain the coordinates of a factor at every decision.
fn coordinate_ranges(factor: &Polyhedron, structure: &Structure) -> Vec<Interval> {
    let ring = &structure.ring;
    let stated = factor.variables.iter().map(|&j| ring.ranges[j]).collect_vec();
    if stated.iter().all(|range| range.is_bounded()) || !factor.is_bounded() {
        return stated;
    }
    let corners = factor.basic_solutions(ring);
    let hull = |j: usize| {
        corners.iter().fold(Interval::EMPTY, |hull, corner| hull.hull(corner[j].range(&ring.ranges)))
    };
    stated.iter().enumerate().map(|(j, range)| range.intersect(hull(j))).collect()
}

/// `body` multiplied out if asked for, or if it collapses. Otherwise its squares stay visible,
/// which gives better bounds.
pub(super) fn tidy(body: Expr, expand: bool) -> Expr {
    const FEW_TERMS: usize = 3;
    /// With more variables a collapse is unlikely, and looking for one is slow.
    const FEW_VARIABLES: usize = 3;
    if !expand && body.variables().len() > FEW_VARIABLES {
        return body;
    }
    let shorter = |p: &Polynomial| expand || p.term_count() <= FEW_TERMS || Some(p.degree()) < body.degree();
    let expanded = body.polynomial().filter(shorter);
    expanded.map_or(body, |p| Expr::of_polynomial(&p, |c| Expr::rational(c.clone())))
}
