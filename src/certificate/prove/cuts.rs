//! Choosing what to take from the blocks: instances at their worst parameters, and optimality conditions.

use itertools::Itertools;

use super::maps::{Cut, Shape, cut_through};
use super::tree::{Open, Tree};
use super::worst::{Search, Worst, worst_parameters};
use crate::algebra::poly::basis_size;
use crate::certificate::check::{Block, Hypothesis, Origin, Step};

/// A constraint is violated if it is below minus this fraction of its terms; clearly so, for a point that
/// satisfies the hypotheses only roughly.
pub(super) const VIOLATED: f64 = 1e-10;
pub(super) const CLEARLY_VIOLATED: f64 = 1e-2;

/// After so many instances for each constraint on the way to a case, fixed parameters count as slow.
const PATIENCE: usize = 5;

/// The most bases of a polyhedron whose optimality conditions are preferred to instances, and the most
/// for which they are taken at all.
const FEW_BASES: usize = 40;
const MOST_BASES: usize = 3000;

/// A follower with more bases gets multipliers instead.
const BASES_OF_A_FOLLOWER: usize = 150;

/// The most rows of a moment matrix that a cut along a tangent may call for.
const MOST_ROWS: usize = 40;

/// Whether the set of a block depends on a variable outside it.
pub(super) fn is_moving(block: &Block) -> bool {
    block.rows.iter().flat_map(|row| row.body.variables()).any(|i| !block.variables.contains(&i))
}

impl Tree<'_> {
    fn cut_at(&self, worst: &Worst, shape: Shape) -> Open<Option<Cut>> {
        let block = &self.blocks[worst.block];
        let outer = worst.g.variables().iter().filter(|i| !block.variables.contains(i)).count();
        if shape == Shape::Following && basis_size(outer, worst.g.degree().div_ceil(2)) > MOST_ROWS {
            return Ok(None);
        }
        self.checked(cut_through(worst, block, shape, &self.node.integer, self.budget))
    }

    /// Takes the cuts that exclude far points on each axis, so that ranges follow. Returns whether any is new.
    pub fn enclose(&mut self, variables: &[usize]) -> Open<bool> {
        let (ranges, mut has_cut) = (self.ranges(), false);
        let mut centre = self.centre.clone();
        centre.resize(ranges.len(), 0.0);
        for (&i, sign) in variables.iter().cartesian_product([1.0, -1.0]) {
            if self.blocks.is_empty() || (if sign > 0.0 { ranges[i].hi } else { ranges[i].lo }).is_finite() {
                continue;
            }
            self.poll()?;
            let mut far = centre.clone();
            far[i] += sign * 1e9 * (1.0 + centre[i].abs());
            let found =
                worst_parameters(self.blocks, &self.node.integer, &far, Search::Local(2), self.context);
            if let Some(worst) = found.first().filter(|worst| worst.margin() < -VIOLATED)
                && let Some(cut) = self.cut_at(worst, Shape::Vertex)?.filter(|cut| !cut.has_moving_root())
            {
                has_cut |= self.take_cut(&cut, &mut Self::try_evident)?;
            }
        }
        Ok(has_cut)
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
        most_bases: usize,
        refute: &mut dyn FnMut(&mut Self) -> Open,
    ) -> Open<bool> {
        let key = format!("conditions {block} {constraint}");
        let (rows, p) = (
            self.blocks[block].rows.iter().flat_map(Hypothesis::sides).count(),
            self.blocks[block].variables.len(),
        );
        if self.taken.contains(&key) || rows < p {
            return Ok(false);
        }
        let bases = basis_size(rows - p, p as u32);
        if bases > BASES_OF_A_FOLLOWER && self.take(Step::Multipliers { block }, refute)? {
            self.taken.push(key);
            return Ok(true);
        } else if bases > most_bases {
            return Ok(false);
        }
        self.taken.push(key);
        self.take(Step::Optimality { block, constraint }, refute)
    }

    /// Takes something from the blocks that excludes `x` by the margin `least`; false if nothing new does.
    pub fn exclude(
        &mut self,
        x: &[f64],
        least: f64,
        refute: &mut dyn FnMut(&mut Self) -> Open,
    ) -> Open<bool> {
        for search in
            [Search::Local(3), Search::Global].into_iter().take(if least > VIOLATED { 1 } else { 2 })
        {
            let mut violated = worst_parameters(self.blocks, &self.node.integer, x, search, self.context);
            self.work += 3e-4 * self.blocks.iter().map(|block| block.body.len()).sum::<usize>() as f64;
            violated.retain(|worst| worst.margin() < -least);
            let Some(Worst { block, constraint, .. }) = violated.first().cloned() else { continue };
            self.context.log(|| {
                format!(
                    "  step {}: block {block} is violated by {:.1e}",
                    self.steps.len(),
                    -violated[0].value
                )
            });
            let Block { origin, body, .. } = &self.blocks[block];
            let is_slow = self.taken.len() - self.given
                >= PATIENCE * (1 + body.len()) / 2
                    + usize::from(!is_moving(&self.blocks[block])) * self.centre.len();
            // No instance follows the curve of a reply, and Farkas' lemma settles a linear recourse at once.
            let preferred = match origin {
                Origin::Follower(_) => MOST_BASES,
                _ if violated[0].g.degree() == 0 => MOST_BASES,
                _ => usize::from(is_slow) * FEW_BASES,
            };
            if is_slow
                && let Some(cut) = self.cut_at(&violated[0], Shape::Following)?
                && (self.take_cut(&cut, &mut Self::try_evident)?
                    || cut.has_moving_root() && self.take_cut(&cut, refute)?)
            {
                return Ok(true);
            }
            if self.take_conditions(block, constraint, preferred, refute)? {
                return Ok(true);
            }
            let cuts: Vec<Cut> =
                violated.iter().map(|worst| self.cut_at(worst, Shape::Vertex)).flatten_ok().try_collect()?;
            let mut is_excluded = false;
            for cut in cuts.iter().filter(|cut| !cut.has_moving_root()) {
                is_excluded |= self.take_cut(cut, &mut Self::try_evident)?;
            }
            // A cut that stays in its set needs no branching.
            let anchored = if is_excluded { None } else { self.cut_at(&violated[0], Shape::Anchored)? };
            if let Some(cut) = anchored.as_ref().filter(|cut| !cut.has_moving_root()) {
                is_excluded = self.take_cut(cut, &mut Self::try_evident)?;
            }
            for cut in cuts.iter().chain(&anchored) {
                is_excluded = is_excluded || self.take_cut(cut, refute)?;
            }
            if is_excluded || self.take_conditions(block, constraint, MOST_BASES, refute)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
