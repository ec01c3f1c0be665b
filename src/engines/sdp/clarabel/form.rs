//! The two ways to state a semidefinite program for Clarabel.
//!
//! Clarabel packs the upper triangle of a cone by columns, with the entries off the diagonal times `√2`.

use std::f64::consts::SQRT_2;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolution, SupportedConeT};

use crate::algebra::graph::Graph;
use crate::algebra::linalg::max_norm;
use crate::engines::conic::Conic;
use crate::engines::sdp::reduced::{Cone, Reduced};
use crate::engines::sdp::{Backend, Options, Shape};

/// Cliques add equations and cost accuracy, so they must make a solve this many times cheaper.
const LEAST_GAIN_FROM_CLIQUES: f64 = 4.0;

/// A cone with fewer rows, or with a larger share of nonzero entries, is not worth decomposing.
const LEAST_DECOMPOSED: usize = 16;
const DENSEST: f64 = 0.5;

/// Clarabel shows only a relative norm of its residual. What that may cost a bound is taken as so
/// many times more, since a solve that ends at a cutoff in vain cannot be resumed.
const RESIDUAL_WEIGHT: f64 = 100.0;

/// Which of the pair of programs Clarabel takes as its primal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// Minimize `<C, X>` subject to `A* X = c` and `X ⪰ 0`. On moment relaxations it is the more accurate.
    Gram,
    /// Minimize `c'y` subject to `C + A y ⪰ 0`. Only here can a sparse cone be split into cliques.
    Inequality,
}

/// A point or ray of the reduced program and of its dual.
pub(super) struct Unpacked {
    pub y: Vec<f64>,
    pub x: Vec<f64>,
    /// What Clarabel holds for `C + A y`.
    pub slack: Vec<f64>,
}

/// A program in one form.
pub(super) struct Posed<'a> {
    problem: &'a Reduced<'a>,
    pub form: Form,
    pub shape: Shape,
    is_decomposed: bool,
    /// For each packed entry: its two places in a block-diagonal matrix, its weight, and the size of its cone.
    packing: Vec<([usize; 2], f64, f64)>,
}

impl<'a> Posed<'a> {
    /// The form that is expected to be faster.
    pub fn new(problem: &'a Reduced) -> Self {
        let sides = || problem.cones.iter().map(|cone| cone.side);
        let shared = problem.cost.len().min(sides().max().unwrap_or(0).pow(2));
        let whole = Shape::dense(shared, 0, sides());
        let split = Shape::dense(0, 0, problem.cones.iter().flat_map(|cone| clique_sides(problem, cone)));
        let is_decomposed = LEAST_GAIN_FROM_CLIQUES * split.work(Backend::Clarabel)
            < Shape::dense(0, 0, sides()).work(Backend::Clarabel);
        let entries = |cone: &'a Cone| {
            // Clarabel's own scaling is limited to a factor of 1e4.
            let terms = problem.terms[cone.terms.clone()].iter();
            let largest =
                terms.fold(max_norm(&problem.constant[cone.square()]), |most, t| t.value.abs().max(most));
            let size = if largest.is_normal() && !(1e-4..1e4).contains(&largest) {
                largest.log2().round().exp2()
            } else {
                1.0
            };
            let place = |i, j| cone.start + i + j * cone.side;
            let entry = move |i, j| ([place(j, i), place(i, j)], if i == j { 1.0 } else { SQRT_2 }, size);
            (0..cone.side).flat_map(move |j| (0..=j).map(move |i| entry(i, j)))
        };
        // In Gram form each linear inequality is a variable and a row.
        let is_mostly_linear = sides().filter(|&side| side == 1).count() > 2 * problem.cost.len();
        let form = if is_decomposed || is_mostly_linear { Form::Inequality } else { Form::Gram };
        let shape = if is_decomposed { split } else { whole };
        Self {
            problem,
            form,
            shape,
            is_decomposed,
            packing: problem.cones.iter().flat_map(entries).collect(),
        }
    }

    /// Another way to state it at about the same cost, if there is one.
    pub fn other(self) -> Option<Self> {
        let form = if self.form == Form::Gram { Form::Inequality } else { Form::Gram };
        (!self.is_decomposed).then_some(Self { form, ..self })
    }

    pub fn conic(&self, options: &Options) -> Conic {
        let (problem, m, n) = (self.problem, self.problem.cost.len(), self.packing.len());
        let mut packed = vec![0; problem.constant.len()];
        self.packing.iter().enumerate().for_each(|(k, (places, ..))| packed[places[0]] = k);
        let constant =
            self.packing.iter().map(|&([place, _], weight, size)| weight * problem.constant[place] / size);
        let (mut variables, mut entries, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for term in &problem.terms {
            let entry = packed[term.places[0] as usize];
            variables.push(term.variable as usize);
            entries.push(entry);
            values.push(
                term.value * if term.row == term.column { 2.0 } else { SQRT_2 } / self.packing[entry].2,
            );
        }
        let cones = problem.cones.iter().map(|cone| match cone.side {
            1 => SupportedConeT::NonnegativeConeT(1),
            side => SupportedConeT::PSDTriangleConeT(side),
        });
        let (q, a, b, cones): (Vec<f64>, _, _, _) = match self.form {
            Form::Gram => {
                variables.extend(m..m + n);
                entries.extend(0..n);
                values.resize(variables.len(), -1.0);
                let a = CscMatrix::new_from_triplets(m + n, n, variables, entries, values);
                let b = problem.cost.iter().copied().chain(vec![0.0; n]).collect();
                (constant.collect(), a, b, [SupportedConeT::ZeroConeT(m)].into_iter().chain(cones).collect())
            }
            Form::Inequality => {
                values.iter_mut().for_each(|value| *value = -*value);
                let a = CscMatrix::new_from_triplets(n, m, entries, variables, values);
                (problem.cost.clone(), a, constant.collect(), cones.collect())
            }
        };
        let settings = DefaultSettings {
            max_iter: options.max_iterations.try_into().unwrap_or(u32::MAX),
            tol_gap_abs: options.gap,
            tol_gap_rel: options.gap / (1.0 + problem.offset.abs()).min(100.0),
            tol_feas: 0.1 * options.gap,
            tol_infeas_rel: options.gap,
            chordal_decomposition_enable: self.is_decomposed,
            // No bound is infinite.
            presolve_enable: false,
            ..DefaultSettings::default()
        };
        let (form, cutoff) = (self.form, options.cutoff - problem.offset);
        let is_enough = move |info: &DefaultInfo<f64>| {
            let (bound, residual) = match form {
                Form::Gram => (-info.cost_primal, info.res_primal),
                Form::Inequality => (info.cost_dual, info.res_dual),
            };
            bound - cutoff > RESIDUAL_WEIGHT * (m as f64).sqrt() * residual * (1.0 + bound.abs())
        };
        Conic {
            p: CscMatrix::zeros((q.len(), q.len())),
            q,
            a,
            b,
            cones,
            settings,
            is_enough: Box::new(is_enough),
        }
    }

    pub fn unpack(&self, solution: &DefaultSolution<f64>) -> Unpacked {
        let m = self.problem.cost.len();
        let (y, x, slack) = match self.form {
            // Unlike Clarabel's `x`, its slack is inside the cone.
            Form::Gram => (&solution.z[..m], &solution.s[m..], &solution.z[m..]),
            Form::Inequality => (&solution.x[..], &solution.z[..], &solution.s[..]),
        };
        let matrix = |packed: &[f64], power: i32| {
            let mut matrix = vec![0.0; self.problem.constant.len()];
            for (&(places, weight, size), value) in self.packing.iter().zip(packed) {
                places.iter().for_each(|&place| matrix[place] = value / weight * size.powi(power));
            }
            matrix
        };
        Unpacked { y: y.to_vec(), x: matrix(x, -1), slack: matrix(slack, 1) }
    }
}

/// The sides of the cones into which a chordal decomposition splits `cone`.
fn clique_sides(problem: &Reduced, cone: &Cone) -> Vec<usize> {
    let side = cone.side;
    if side < LEAST_DECOMPOSED {
        return vec![side];
    }
    let mut is_used: Vec<bool> = problem.constant[cone.square()].iter().map(|&c| c != 0.0).collect();
    let places = problem.terms[cone.terms.clone()].iter().flat_map(|term| term.places);
    places.for_each(|place| is_used[place as usize - cone.start] = true);
    let used = || (0..side * side).filter(|&place| is_used[place]);
    if used().count() as f64 > DENSEST * (side * side) as f64 {
        return vec![side];
    }
    let mut graph = Graph::new(side);
    used().for_each(|place| graph.join(&[place / side, place % side]));
    graph.cliques().iter().map(Vec::len).collect()
}
