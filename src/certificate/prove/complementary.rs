//! Splitting on complementarity, `λ r = 0` with `λ, r ≥ 0`. A multiplier has no upper end, so no relaxation
//! gets hold of the product; but on each side of the split, the equation is linear.

use itertools::Itertools;
use num_traits::{One, Zero};

use super::frame::DIRECT;
use super::numbers::size_at;
use super::search::Effort;
use super::tree::{End, Open, Tree};
use crate::algebra::poly::Monomial;
use crate::certificate::check::{Claim, Exact, Identity, Poly, Squares, Step, Text};
use crate::model::Relation;

/// Hypothesis `equation` is `factor` times `variable` times hypothesis `row`.
struct Pair {
    equation: usize,
    variable: usize,
    row: usize,
    factor: Exact,
}

impl Tree<'_> {
    fn pair(&self, equation: usize) -> Option<Pair> {
        let h = Some(&self.node.hypotheses[equation])
            .filter(|h| h.relation == Relation::Zero && h.body.degree() == 2)?;
        let is_multiplier = |&i: &usize| {
            self.node.low(i).is_some_and(|end| end.value.is_zero())
                && h.body.monomials().all(|m| m.exponent(i) == 1)
                && self.node.high(i).is_none_or(|end| end.value.is_zero())
        };
        let variable = h.body.monomials().next()?.variables().filter(is_multiplier).last()?;
        let r = h.body.derivative(variable);
        let (m, c): (&Monomial, _) = r.terms().next_back()?;
        self.node.hypotheses.iter().enumerate().find_map(|(row, g)| {
            let (_, own) =
                g.body.terms().next_back().filter(|own| own.0 == m && g.relation != Relation::Zero)?;
            let factor = c / own;
            (g.body.scale(&factor) == r).then_some(Pair { equation, variable, row, factor })
        })
    }

    /// Relaxes the case without its complementarity. If that fails most at some pair, it closes the side
    /// `λ = 0`, moves into the side `r = 0`, and returns true.
    pub fn split_complementary(&mut self, effort: Effort) -> Open<bool> {
        let pairs = self.constraints().filter_map(|k| self.pair(k)).collect_vec();
        if pairs.is_empty() {
            return Ok(false);
        }
        self.hidden.extend(pairs.iter().map(|pair| pair.equation));
        let spread = self.framed(true).and_then(|framed| self.relax(&framed, DIRECT));
        pairs.iter().for_each(|pair| _ = self.hidden.remove(&pair.equation));
        let x = spread?.ok_or(End::Spent)?.mean;
        let key = |pair: &Pair| format!("complement {}", pair.equation);
        let violation = |pair: &Pair| {
            let slack = self.float(pair.row).evaluate(&x);
            let is_open =
                slack > 1e-9 * size_at(self.float(pair.row), &x) && !self.taken.contains(&key(pair));
            if is_open { x[pair.variable] * slack } else { 0.0 }
        };
        let worst = pairs.iter().max_by(|a, b| violation(a).total_cmp(&violation(b)));
        let Some(pair) = worst.filter(|pair| violation(pair) > 1e-12) else { return Ok(false) };
        self.taken.push(key(pair));
        let (first, claim) = (self.shadows.len(), Text(Poly::variable(pair.variable)));
        if !self.take(Step::Split { claim, kind: Claim::Positive }, &mut |tree| tree.refute(effort))? {
            return Err(End::Spent);
        }
        let identity = Identity {
            squares: vec![Squares::plain(Exact::one(), vec![first, first + 1])],
            multiples: vec![(pair.equation, Text(Poly::constant(&-Exact::one() / &pair.factor)))],
            ..Identity::default()
        };
        let claim = Text(-&self.node.hypotheses[pair.row].body);
        self.take(Step::Split { claim, kind: Claim::Nonnegative }, &mut |tree| {
            tree.try_close(identity.clone())
        })
    }
}
