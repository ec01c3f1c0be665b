//! A proof that the objective has no lower bound.
//!
//! An unbounded relaxation shows nothing. But a KKT point of a convex constraint is a worst case, and
//! a concave one holds wherever it holds at all basic solutions. These give a finite problem of
//! which every point is feasible, and the subsolver may show that to be unbounded.

use itertools::Itertools;

use super::branch::Branch;
use super::face::Face;
use super::search::Search;
use super::structure::Structure;
use crate::base::outcome::Guarantee;
use crate::global::{self, Query};
use crate::model::Expr;
use crate::model::problem::Derivation;

/// The work that the proof may take, in estimated seconds. It is a search for a curve, and either
/// succeeds early or not at all.
const EFFORT: f64 = 0.02;

/// The most basic solutions at which a concave constraint is imposed.
const MOST_CORNERS: f64 = 256.0;

impl Search<'_> {
    /// Records unboundedness if the last point of `branch` leads to a proof: in the finite problem, or
    /// for constraints of any curvature along a ray.
    pub fn test_unboundedness(&mut self, branch: &Branch) {
        let program = &self.structure.program;
        let along_a_ray = || {
            program.unbounded_from(branch.start.as_ref()?.get(..program.upper.domains.len())?, self.context)
        };
        if let Some(guarantee) = self.unbounded_part(branch).or_else(along_a_ray) {
            (self.answer.unbounded, self.answer.guarantee) = (true, guarantee);
        }
    }

    fn unbounded_part(&self, branch: &Branch) -> Option<Guarantee> {
        let structure = self.structure;
        let point = structure.program.point(branch.start.as_ref()?);
        let mut upper = branch.cell.impose(structure, &self.pool.conditions);
        for (k, robust) in structure.robust.iter().enumerate() {
            if self.pool.conditions.empty(&branch.cell, robust.block) {
                continue;
            }
            structure.ray_defect(robust.block).is_none().then_some(())?;
            if robust.curvature.is_convex() {
                let worst = structure.local_minimizers(k, &point, self.context);
                Face::at(k, &structure.place(worst.first()?, &point), structure)?
                    .impose(&mut upper, structure);
            } else {
                impose_at_corners(k, &mut upper, structure)?;
            }
        }
        upper.problem.starts = branch.start.iter().cloned().collect();
        let query = Query { effort: EFFORT, ..Query::new(self.context.settings) };
        let enclosure = global::minimize(&upper.problem, &query, self.context);
        enclosure.unbounded.then_some(enclosure.guarantee)
    }
}

/// Demands constraint `k` at every basic solution, if that implies it. These can lie outside the
/// ranges on which concavity was proved; a quadratic is concave there too.
fn impose_at_corners(k: usize, upper: &mut Derivation, structure: &Structure) -> Option<()> {
    let u = structure.factors(k).flat_map(|factor| factor.variables.iter().copied()).collect_vec();
    let is_quadratic = structure.robust[k].g.as_ref()?.degree_in(|i| u.contains(&i)) <= 2;
    let subsets: f64 = structure.factors(k).map(|factor| factor.subsets()).product();
    (is_quadratic && structure.is_settled_by_vertices(k) && subsets <= MOST_CORNERS).then_some(())?;
    let corners = structure.factors(k).map(|factor| factor.basic_solutions(&structure.ring));
    for corner in corners.multi_cartesian_product() {
        let images: Vec<Expr> = corner.iter().flatten().map(|image| upper.expr(image)).collect();
        upper.assign(&u, images);
        upper.require(std::slice::from_ref(&structure.program.conditions[k].body));
    }
    Some(())
}
