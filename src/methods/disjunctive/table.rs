//! The table of branches in the verbose log, with the test of local optimality (Hu, Nie and Zhong,
//! section 4.3).
//!
//! The leaves cover the feasible set. A feasible point is therefore a local minimizer, within the
//! gap, if no leaf that comes arbitrarily near it has a lower bound. A point with an empty set
//! touches no KKT branch, which is the paper's first theorem; the active index sets are its second.

use itertools::Itertools;

use super::branch::Branch;
use super::curvature::Curvature;
use super::kkt::Face;
use super::search::Search;
use super::snapshot::value;
use crate::algebra::poly::Polynomial;
use crate::model::answer::Incumbent;

/// A leaf counts as touching a point unless one of its conditions fails there by more than this.
const APART: f64 = 1e-5;

impl Search<'_> {
    pub fn log_table(&self) {
        self.context.log(|| {
            let (model, mut lines) = (&self.structure.program.model, Vec::new());
            let names: Vec<&str> = model.variables.iter().map(|variable| variable.name.as_str()).collect();
            let used = self.leaves.iter().chain(&self.open).flat_map(|leaf| &leaf.cell.0).map(|&(id, _)| id);
            for id in used.sorted().dedup() {
                lines.push(format!(
                    "e{} = {}",
                    id + 1,
                    self.pool.conditions.list[id].polynomial.display(&names)
                ));
            }
            lines.push(format!(
                "{:>6} {:>14} {:>14}  {:<16} branch",
                "rounds", "bound", "objective", "finding"
            ));
            for leaf in self.leaves.iter().chain(&self.open) {
                let (bound, objective) = (
                    self.shown(leaf.bound),
                    self.shown(leaf.best.as_ref().map_or(f64::NAN, |best| best.value)),
                );
                let name = leaf.describe(self.structure, &self.pool);
                lines.push(format!(
                    "{:>6} {bound:>14} {objective:>14}  {:<16} {name}",
                    leaf.rounds,
                    self.finding(leaf)
                ));
            }
            lines.iter().map(|line| format!("\n  {line}")).fold("branches:".into(), |all, line| all + &line)
        });
    }

    /// A minimized value in the model's own sense.
    pub fn shown(&self, value: f64) -> String {
        let sign = self.structure.program.model.sign();
        if value.is_finite() { format!("{:.7}", sign * value + 0.0) } else { "-".into() }
    }

    fn finding(&self, leaf: &Branch) -> &'static str {
        match &leaf.best {
            Some(best) if self.undercutting(best).next().is_none() => "global minimizer",
            Some(best) if !self.undercutting(best).any(|other| self.touches(other, best)) => {
                "local minimizer"
            }
            Some(_) => "feasible",
            None if leaf.bound == f64::INFINITY => "infeasible",
            None if leaf.bound >= self.goal() => "no better point",
            None => "undecided",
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
