//! Choosing what to take from the blocks: instances at their worst parameters, and optimality conditions.

use itertools::Itertools;

use super::local::Restriction;
use super::maps::{Cut, cut_through};
use super::numbers::{Float, size_at, to_floats};
use super::tree::{Open, Tree};
use crate::context::Context;
use crate::global::{self, Query};
use crate::interval::Interval;
use crate::local::Nlp;
use crate::model::Relation;
use crate::proof::{Block, Hypothesis, Origin, Step};

/// By how much a parameter may violate a row of its set.
const ROW_TOLERANCE: f64 = 1e-9;

/// A constraint is violated if it is below minus this fraction of its terms.
const VIOLATED: f64 = 1e-10;

/// After so many instances on the way to a node, a moving polyhedron is given its optimality conditions.
const INSTANCES_BEFORE_CONDITIONS: usize = 12;

/// A local minimizer of one constraint of a block.
#[derive(Clone)]
pub(super) struct Worst {
    pub block: usize,
    pub constraint: usize,
    pub g: Float,
    /// The point outside the block, with the parameter filled in.
    pub point: Vec<f64>,
    pub value: f64,
}

impl Worst {
    /// The value, relative to the size of the terms.
    pub fn margin(&self) -> f64 {
        self.value / (1e-3 + size_at(&self.g, &self.point))
    }
}

/// How hard to look for worst parameters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Search {
    /// From this many starts.
    Local(usize),
    /// Globally, for any that violates its constraint.
    Global,
}

/// Local minimizers of each constraint of each block at `x`, the lowest first.
pub(super) fn worst_parameters(
    blocks: &[Block],
    integer: &[bool],
    x: &[f64],
    search: Search,
    context: &Context,
) -> Vec<Worst> {
    let mut found = Vec::new();
    for (b, block) in blocks.iter().enumerate() {
        for (constraint, g) in block.body.iter().flat_map(Hypothesis::sides).enumerate() {
            let g = to_floats(&g);
            let Some(inner) = inner_problem(block, &g, integer, x) else { continue };
            let points = match search {
                Search::Local(starts) => {
                    Nlp::new(&inner.problem).multistart(starts, 0, ROW_TOLERANCE, context)
                }
                Search::Global => {
                    let query = Query {
                        cutoff: 0.0,
                        feasibility: ROW_TOLERANCE,
                        effort: 0.05,
                        ..Query::new(context.settings)
                    };
                    global::minimize(&inner.problem, &query.with_gap(1e-7), context).points
                }
            };
            for point in points.iter().map(|candidate| inner.extend(&candidate.x)[..x.len()].to_vec()) {
                found.push(Worst { block: b, constraint, value: g.evaluate(&point), g: g.clone(), point });
            }
        }
    }
    found.sort_by(|a, b| a.value.total_cmp(&b.value));
    found
}

/// Minimizes `g` on the block's set. If `g` is constant any point is as bad, and the deepest is sought,
/// since its instance reaches farthest.
fn inner_problem(block: &Block, g: &Float, integer: &[bool], x: &[f64]) -> Option<Restriction> {
    let (depth, seeks_depth) = (x.len(), g.degree() == 0);
    let domains = block.variables.iter().map(|&u| (u, Interval::ENTIRE, integer[u]));
    let mut inner = Restriction::new(
        &[x, &[0.0]].concat(),
        domains.chain(seeks_depth.then_some((depth, Interval::new(0.0, 1e3), false))),
    );
    inner.minimize(&if seeks_depth { -Float::variable(depth) } else { g.clone() });
    let is_nonempty = block.rows.iter().all(|row| {
        let is_deepened = seeks_depth && row.relation != Relation::Zero && row.body.variables().len() > 1;
        inner.require(
            &(to_floats(&row.body) - if is_deepened { Float::variable(depth) } else { Float::zero() }),
            row.relation,
        )
    });
    is_nonempty.then_some(inner)
}

/// Whether the set of a block depends on a variable outside it.
pub(super) fn is_moving(block: &Block) -> bool {
    block.rows.iter().flat_map(|row| row.body.variables()).any(|i| !block.variables.contains(&i))
}

impl Tree<'_> {
    pub fn cut_at(&self, worst: &Worst) -> Open<Option<Cut>> {
        let block = &self.blocks[worst.block];
        self.checked(cut_through(worst.block, block, &worst.g, &worst.point, &self.node.integer, self.budget))
    }

    /// Takes a cut that is new on this path, if `refute` closes the cases in which it leaves its set.
    pub fn take_cut(&mut self, cut: &Cut, refute: &mut dyn FnMut(&mut Self) -> Open) -> Open<bool> {
        let (key, before) = (cut.key(), self.checkpoint());
        if self.taken.contains(&key) {
            return Ok(false);
        }
        self.taken.push(key);
        for step in cut.steps(self.node.integer.len()) {
            if !self.take(step, refute)? {
                self.undo(before);
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn take_conditions(
        &mut self,
        block: usize,
        constraint: usize,
        refute: &mut dyn FnMut(&mut Self) -> Open,
    ) -> Open<bool> {
        let key = format!("conditions {block} {constraint}");
        if self.taken.contains(&key) {
            return Ok(false);
        }
        self.taken.push(key);
        self.take(Step::Optimality { block, constraint }, refute)
    }

    /// Takes something from the blocks that excludes `x`; false if nothing new does.
    pub fn exclude(&mut self, x: &[f64], refute: &mut dyn FnMut(&mut Self) -> Open) -> Open<bool> {
        for search in [Search::Local(3), Search::Global] {
            let mut violated = worst_parameters(self.blocks, &self.node.integer, x, search, self.context);
            self.work += 3e-4 * self.blocks.iter().map(|block| block.body.len()).sum::<usize>() as f64;
            violated.retain(|worst| worst.margin() < -VIOLATED);
            let Some(Worst { block, constraint, .. }) = violated.first().cloned() else { continue };
            // A reply moves with the leader along a curve, which no instance follows.
            let is_follower = matches!(self.blocks[block].origin, Origin::Follower(_));
            let is_slow = is_moving(&self.blocks[block])
                && self.taken.len() >= INSTANCES_BEFORE_CONDITIONS * (1 + self.blocks[block].body.len()) / 2;
            if (is_follower || is_slow) && self.take_conditions(block, constraint, refute)? {
                return Ok(true);
            }
            let cuts: Vec<Cut> =
                violated.iter().map(|worst| self.cut_at(worst)).flatten_ok().try_collect()?;
            let mut is_excluded = false;
            for cut in cuts.iter().filter(|cut| !cut.has_moving_root()) {
                is_excluded |= self.take_cut(cut, &mut Self::try_evident)?;
            }
            for cut in &cuts {
                is_excluded = is_excluded || self.take_cut(cut, refute)?;
            }
            if is_excluded || self.take_conditions(block, constraint, refute)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
