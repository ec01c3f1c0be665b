//! Instances of a block: "q(x) is outside U(x), or g(x, q(x)) ≥ 0".
//!
//! This holds at every feasible x, whatever the map q, and so gives valid lower bounds. Outside
//! means strictly outside: the closure of a GSIP's feasible set can have a lower optimum.

use super::isolate::cancel_roots;
use super::{Program, Witness};
use crate::model::among;
use crate::model::answer::Cut;
use crate::model::problem::Disjunction;
use crate::model::{Constraint, Expr, Relation};
use crate::presolve::rewrite::{domain, negations};

/// A map into the space of a block's variables, with the ways in which it can miss the set.
#[derive(Clone, Debug)]
pub(crate) struct Instance {
    pub block: usize,
    /// For each variable of the set, an expression in the model's decisions.
    pub map: Vec<Expr>,
    /// Where none of these holds, the map is defined and lies in the set.
    pub exits: Vec<Constraint>,
}

impl Program {
    /// The instance along any `map`, which must be defined everywhere and give integer variables
    /// integer values.
    pub fn along(&self, block: usize, map: Vec<Expr>) -> Instance {
        self.instance(block, map, &self.model.rows(self.set(block)))
    }

    /// The instance at the fixed point `witness`, if that is known to lie in the set exactly.
    pub fn at(&self, witness: &Witness) -> Option<Instance> {
        let block = self.conditions[witness.condition].block;
        let map = witness.enclosure.as_ref()?.iter().map(|&range| Expr::within(range)).collect();
        Some(self.instance(block, map, &self.coupled_rows(block)))
    }

    /// The rows of a block's set that depend on the decision.
    pub fn coupled_rows(&self, block: usize) -> Vec<Constraint> {
        let set = self.set(block);
        let mut rows = self.model.rows(set);
        let is_own = among(&set.variables);
        rows.retain(|row| row.body.mentions(|i| !is_own(i)));
        rows
    }

    /// The instance along `map`, which satisfies all rows of the set except perhaps `doubtful`.
    pub(super) fn instance(&self, block: usize, map: Vec<Expr>, doubtful: &[Constraint]) -> Instance {
        let mut instance = Instance { block, map, exits: Vec::new() };
        if !doubtful.is_empty() {
            let mut images: Vec<_> = (0..self.model.variables.len()).map(Expr::var).collect();
            for (&i, image) in self.set(block).variables.iter().zip(&instance.map) {
                images[i] = image.clone();
            }
            for row in doubtful {
                // A point at which a row is undefined is outside the set too.
                for row in domain(&row.body, &self.ranges).iter().chain([row]) {
                    self.add_exits(
                        &mut instance,
                        &Constraint::new(row.body.substitute(&images), row.relation),
                    );
                }
            }
        }
        instance
    }

    /// Lets the failure of `row`, a constraint on the decision, be a way out of `instance`.
    pub(super) fn add_exits(&self, instance: &mut Instance, row: &Constraint) {
        let possible = |exit: &Constraint| exit.relation != Relation::Positive || !self.implies(&-&exit.body);
        instance.exits.extend(negations(row).into_iter().filter(possible));
    }

    /// What `instance` demands of the `conditions` of its block, in the variables of
    /// [`Program::upper`]. The first alternative is that they hold; the others are the exits.
    pub fn impose(&self, instance: &Instance, conditions: &[usize]) -> Disjunction {
        let mut images = self.images.clone();
        for (&i, image) in self.set(instance.block).variables.iter().zip(&instance.map) {
            images[i] = image.substitute(&self.images);
        }
        let mut memo = Default::default();
        let has_roots = instance.map.iter().any(|image| !image.is_constant() && !image.is_total());
        let mut image = |c: &Constraint| {
            let body = c.body.substitute_with(&images, &mut memo);
            Constraint::new(if has_roots { cancel_roots(&body) } else { body }, c.relation)
        };
        let is_fixed = instance.map.iter().all(Expr::is_constant);
        let body = |k: usize| if is_fixed { &self.separated[k] } else { &self.conditions[k].body };
        let holds = conditions.iter().map(|&k| image(body(k))).collect();
        Disjunction(
            std::iter::once(holds).chain(instance.exits.iter().map(|exit| vec![image(exit)])).collect(),
        )
    }

    /// The conditions of the `block`-th forall.
    pub fn conditions_of(&self, block: usize) -> Vec<usize> {
        (0..self.conditions.len()).filter(|&k| self.conditions[k].block == block).collect()
    }

    /// `instance` as a hint for a certificate.
    pub fn hint(&self, instance: &Instance) -> Cut {
        Cut { block: self.origin(instance.block), map: instance.map.clone() }
    }
}
