//! The table of branches, with the test of local optimality (Hu, Nie and Zhong,
//! section 4.3).
//!
//! The leaves cover the feasible set. A feasible point is therefore a local minimizer, within the
//! gap, if no leaf that comes arbitrarily near it has a lower bound. A point with an empty set
//! touches no KKT branch, which is the paper's first theorem; the active index sets are its second.

use itertools::Itertools;

use super::branch::Branch;
use super::curvature::Curvature;
use super::face::Face;
use super::search::Search;
use super::snapshot::value;
use crate::algebra::poly::Polynomial;
use crate::base::outcome::{self, Finding};
use crate::model::answer::Incumbent;

/// A leaf counts as touching a point unless one of its conditions fails there by more than this.
const APART: f64 = 1e-5;

/// The most sign conditions that the name of a branch spells out.
const MOST_NAMED: usize = 4;

impl Search<'_> {
    /// A row for each branch that was not split, best first.
    pub fn table(&self) -> Vec<outcome::Branch> {
        let program = &self.structure.program;
        let mut reported = program.model.reported();
        reported.retain(|&i| Some(i) != program.level);
        let value = |leaf: &Branch| leaf.best.as_ref().map_or(leaf.bound, |best| best.value);
        let rated = self.leaves.iter().chain(&self.open).map(|leaf| (self.finding(leaf), leaf));
        let row = |(finding, leaf): (Finding, &Branch)| outcome::Branch {
            conditions: self.describe(leaf),
            rounds: leaf.rounds,
            bound: self.shown(leaf.bound),
            objective: leaf.best.as_ref().and_then(|best| self.shown(best.value)),
            point: leaf
                .best
                .as_ref()
                .map(|best| program.model.named(&reported, reported.iter().map(|&i| best.point[i]))),
            finding,
        };
        rated.sorted_by(|a, b| a.0.cmp(&b.0).then(value(a.1).total_cmp(&value(b.1)))).map(row).collect()
    }

    /// The conditions of `branch` in words.
    pub fn describe(&self, branch: &Branch) -> String {
        let variables = self.structure.program.model.variables.iter();
        let names: Vec<&str> = variables.map(|variable| variable.name.as_str()).collect();
        let sign = |&(id, holds): &(usize, bool)| {
            let condition = &self.pool.conditions.list[id];
            let e = condition.polynomial.display(&names);
            match holds {
                true if !condition.empties.is_empty() => format!("empty set, as {e} > 0"),
                true => format!("{e} > 0"),
                false => format!("{e} <= 0"),
            }
        };
        let (earlier, last) = branch.cell.0.split_at(branch.cell.0.len().saturating_sub(MOST_NAMED));
        let earlier = (!earlier.is_empty()).then(|| format!("{} more sign conditions", earlier.len()));
        let faces = branch.faces.iter().map(|face| face.describe(self.structure));
        let text = faces.chain(last.iter().rev().map(sign)).chain(earlier).join(", ");
        if text.is_empty() { "all decisions".into() } else { text }
    }

    /// A minimized value in the model's own sense.
    pub fn shown(&self, value: f64) -> Option<f64> {
        value.is_finite().then(|| self.structure.program.model.sign() * value + 0.0)
    }

    fn finding(&self, leaf: &Branch) -> Finding {
        match &leaf.best {
            Some(best) if self.undercutting(best).next().is_none() => Finding::GlobalMinimizer,
            Some(best) if !self.undercutting(best).any(|other| self.touches(other, best)) => {
                Finding::LocalMinimizer
            }
            Some(_) => Finding::Feasible,
            None if leaf.bound == f64::INFINITY => Finding::Infeasible,
            None if leaf.bound >= self.goal() => Finding::NoBetterPoint,
            None => Finding::Undecided,
        }
    }

    /// The leaves that may hold a point that is better than `best` by more than the gap.
    fn undercutting(&self, best: &Incumbent) -> impl Iterator<Item = &Branch> {
        let enough = best.value - self.context.settings.gap * best.value.abs().max(1.0);
        self.leaves.iter().chain(&self.open).filter(move |leaf| leaf.bound < enough)
    }

    /// Whether `best` may lie in the closure of `leaf`.
    fn touches(&self, leaf: &Branch, best: &Incumbent) -> bool {
        let mut point = best.point.clone();
        point.resize(self.structure.program.model.variables.len(), best.value);
        let fits = |&(id, holds): &(usize, bool)| {
            let e = self.pool.conditions.list[id].expr.value(&point);
            if holds { e >= -APART } else { e <= APART }
        };
        leaf.cell.0.iter().all(fits) && leaf.faces.iter().all(|face| self.is_active(face, &point))
    }

    /// Whether a worst case at `point` may lie on `face`. Only a unique one can be ruled out.
    fn is_active(&self, face: &Face, point: &[f64]) -> bool {
        let structure = self.structure;
        let robust = &structure.robust[face.robust];
        let used = robust.g.as_ref().map(Polynomial::variables).unwrap_or_default();
        let unique = robust.curvature == Curvature::StrictlyConvex
            && structure.factors(face.robust).all(|factor| factor.variables.iter().all(|i| used.contains(i)));
        let worst = unique.then(|| structure.program.lower_level(face.robust, point).search(self.context));
        let Some(worst) = worst.iter().flatten().next() else { return true };
        let (at, system) = (structure.ring.extend(&structure.place(worst, point)), face.system(structure));
        system.inequalities.iter().all(|p| value(p, &at) >= -APART)
            && system.equations.iter().all(|p| value(p, &at).abs() <= APART)
            && system.complementary.iter().all(|pair| pair.iter().any(|p| value(p, &at) <= APART))
    }
}
