//! A model as the method sees it: robust constraints on polyhedra, and which premises hold.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use itertools::Itertools;

use super::curvature::{Curvature, attains_infimum};
use super::polyhedron::{Polyhedron, factors};
use super::ring::Ring;
use crate::algebra::poly::Polynomial;
use crate::methods::cuts::{Program, Witness};
use crate::model::{Class, Expr, Model, Op};
use crate::{Error, Result};

/// The most subsets of rows of one factor for which the rays and basic solutions are listed.
const MOST_SUBSETS: f64 = 20_000.0;

/// One constraint `g(x, u) >= 0`; it belongs to the condition of the same number.
pub(super) struct Robust {
    pub block: usize,
    /// `g` multiplied out, unless it is a maximum of polynomials or too long.
    pub g: Option<Polynomial>,
    /// The factors of the set on which it depends.
    pub factors: Vec<usize>,
    pub curvature: Curvature,
    /// If it is affine, the coefficient of each parameter.
    pub slopes: BTreeMap<usize, Polynomial<f64>>,
}

/// The set of a block.
pub(super) struct Block {
    /// Empty if it is no polyhedron.
    pub factors: Vec<Polyhedron>,
    /// What keeps it from being one.
    pub defect: Option<&'static str>,
    bases: Vec<OnceLock<f64>>,
}

pub(super) struct Structure {
    pub program: Program,
    pub ring: Ring,
    pub blocks: Vec<Block>,
    pub robust: Vec<Robust>,
}

/// The expressions of which `body` is the maximum.
pub(super) fn alternatives(body: &Expr) -> Vec<Expr> {
    let args = body.args();
    match body.op() {
        _ if body.degree().is_some() => vec![body.clone()],
        Op::Max => args.iter().flat_map(alternatives).collect(),
        Op::Neg if *args[0].op() == Op::Min => {
            args[0].args().iter().flat_map(|a| alternatives(&-a)).collect()
        }
        Op::Sum if args.iter().filter(|a| a.degree().is_none()).count() == 1 => {
            let terms = args.iter().map(alternatives).multi_cartesian_product();
            terms.map(|terms| terms.into_iter().sum()).collect()
        }
        _ => vec![body.clone()],
    }
}

pub(super) fn refusal(why: impl std::fmt::Display) -> Error {
    Error::unsuitable(format!("the disjunctive method does not apply: {why}"))
        .with_help("leave the method at `auto`, which takes every model")
}

impl Structure {
    /// # Errors
    /// If the model is no polynomial program with `forall` blocks or a worst-case objective.
    pub fn new(model: &Model) -> Result<Self> {
        Self::examined(model, true)
    }

    /// [`Structure::new`]. Unless it `multiplies_out`, nothing is known about the constraints but their block.
    pub fn examined(model: &Model, multiplies_out: bool) -> Result<Self> {
        if !matches!(model.class(), Class::Sip | Class::Gsip | Class::Minmax) {
            return Err(refusal(format_args!(
                "the model is of class {}, not sip, gsip or minmax",
                model.class()
            )));
        }
        if model.foralls.iter().any(|block| !block.exists.is_empty()) {
            return Err(refusal("the model has an `exists` block"));
        }
        let program = Program::new(model);
        if !program.upper.is_polynomial() {
            return Err(refusal("the objective or a plain constraint is no polynomial"));
        }
        let mut ring = Ring::new(&program);
        let block = |k| {
            let found = factors(&program.model, program.set(k), &mut ring);
            let (defect, factors) = (found.as_ref().err().copied(), found.unwrap_or_default());
            Block { bases: vec![OnceLock::new(); factors.len()], factors, defect }
        };
        let blocks = (0..program.model.foralls.len()).map(block).collect_vec();
        let mut robust = Vec::new();
        for condition in &program.conditions {
            let (block, body) = (condition.block, &condition.body.body);
            if alternatives(body).iter().any(|piece| piece.degree().is_none()) {
                return Err(refusal(format_args!(
                    "`{}` is no polynomial",
                    program.label(block, condition.row)
                )));
            }
            let (g, used) = (multiplies_out.then(|| ring.polynomial(body)).flatten(), body.variables());
            let u = program.set(block).variables.iter().copied().filter(|i| used.contains(i)).collect_vec();
            let factors =
                blocks[block].factors.iter().positions(|f| f.variables.iter().any(|i| u.contains(i)));
            let curvature = g.as_ref().map_or(Curvature::Unknown, |g| Curvature::of(g, &u, &ring));
            let affine = g.iter().filter(|_| curvature == Curvature::Affine);
            let slopes = affine.flat_map(|g| u.iter().map(|&i| (i, g.derivative(i).convert()))).collect();
            robust.push(Robust { block, g, factors: factors.collect(), curvature, slopes });
        }
        Ok(Self { program, ring, blocks, robust })
    }

    pub fn label(&self, k: usize) -> String {
        self.program.label(self.robust[k].block, self.program.conditions[k].row)
    }

    /// `expr`, an expression in the model's decisions, in the variables of the upper level.
    pub fn upper_expr(&self, expr: &Expr) -> Expr {
        expr.substitute(&self.program.images)
    }

    /// The model's `point` with the parameter of `witness` filled in.
    pub fn place(&self, witness: &Witness, point: &[f64]) -> Vec<f64> {
        let mut point = point.to_vec();
        let variables = &self.program.set(self.robust[witness.condition].block).variables;
        variables.iter().zip(&witness.u).for_each(|(&i, &u)| point[i] = u);
        point
    }

    /// The factors on which constraint `k` depends.
    pub fn factors(&self, k: usize) -> impl Iterator<Item = &Polyhedron> + Clone {
        self.robust[k].factors.iter().map(move |&f| &self.blocks[self.robust[k].block].factors[f])
    }

    /// The number of index sets of constraint `k`.
    pub fn bases(&self, k: usize) -> f64 {
        let block = &self.blocks[self.robust[k].block];
        self.robust[k]
            .factors
            .iter()
            .map(|&f| block.bases[f].get_or_init(|| block.factors[f].basis_count()))
            .product()
    }

    /// Whether the vertices settle constraint `k`, so that it needs no index set.
    pub fn is_settled_by_vertices(&self, k: usize) -> bool {
        self.robust[k].curvature.is_concave() && self.factors(k).all(|f| f.matrix.is_none() || f.is_bounded())
    }

    /// The KKT branches of the plain enumeration.
    pub fn branch_count(&self) -> f64 {
        let branching = (0..self.robust.len()).filter(|&k| !self.is_settled_by_vertices(k));
        branching.map(|k| self.bases(k)).product::<f64>().min(f64::MAX)
    }

    /// Why the rays of a block cannot be listed, if so.
    pub fn ray_defect(&self, block: usize) -> Option<&'static str> {
        let Block { factors, defect, .. } = &self.blocks[block];
        match () {
            _ if factors.iter().any(|f| f.matrix.is_none()) => {
                Some("has a matrix that is not constant and rational")
            }
            _ if factors.iter().any(|f| f.subsets() > MOST_SUBSETS) => Some("has too many bases to list"),
            _ => *defect,
        }
    }

    /// Why the KKT branches of constraint `k` need not cover the feasible set, if so.
    pub fn kkt_defect(&self, k: usize) -> Option<String> {
        if let Some(defect) = self.ray_defect(self.robust[k].block) {
            return Some(format!("the set of `{}` {defect}", self.label(k)));
        }
        let Some(g) = &self.robust[k].g else {
            return Some(format!("`{}` cannot be multiplied out to one polynomial", self.label(k)));
        };
        // On the bounded factors nothing can escape, but the test does not make use of that.
        let u = self.factors(k).flat_map(|f| f.variables.iter().copied()).collect_vec();
        let attained = self.factors(k).all(Polyhedron::is_bounded) || attains_infimum(g, &u, &self.ring);
        (!attained).then(|| {
            format!(
                "`{}` may have no worst case: its set is unbounded, and it is not shown to be coercive",
                self.label(k)
            )
        })
    }

    /// One line for each block, on what was found.
    pub fn describe(&self) -> Vec<String> {
        let line = |(b, block): (usize, &Block)| {
            let rows: usize = block.factors.iter().map(|f| f.rows.len()).sum();
            let form = match () {
                _ if block.factors.iter().any(|f| f.matrix.is_none()) => "A(x) u >= b(x)",
                _ if block.factors.iter().any(|f| f.moves) => "A u >= b(x)",
                _ => "A u >= b",
            };
            let kinds = self.robust.iter().filter(|r| r.block == b).map(|r| r.curvature.name());
            let kinds =
                kinds.sorted().dedup_with_count().map(|(count, kind)| format!("{count} {kind}")).join(", ");
            format!("{form} with {rows} rows; constraints in u: {kinds}")
        };
        self.blocks.iter().enumerate().filter(|(_, block)| block.defect.is_none()).map(line).collect()
    }
}
