//! Measures and their integrals. Each integral becomes a decision of the model.

use rustc_hash::{FxHashMap, FxHashSet};

use super::evaluate::Evaluator;
use super::scope::{Index, display_name, key};
use super::syntax::{Binder, Declared, Shape, Subscript, Term};
use super::value::{Entry, Value};
use crate::base::error::{Error, Result};
use crate::model::{Expr, Integrals, Model, Set, Variable};

#[derive(Default)]
pub(super) struct Measures {
    pub all: Vec<Integrals>,
    /// The words that some measure binds, and the name of each variable that one does.
    words: FxHashSet<String>,
    names: FxHashMap<usize, String>,
    /// The integrals that the model has not been given yet, and the index that the first will get.
    pending: Vec<Variable>,
    first: usize,
}

impl Measures {
    pub fn add(&mut self, name: String, set: Set, model: &Model) {
        self.names.extend(set.variables.iter().map(|&i| (i, model.variables[i].name.clone())));
        self.all.push(Integrals { name, set, integrals: Vec::new() });
    }

    /// Gives the model the new integrals, before it gets any other variable.
    pub fn flush(&mut self, model: &mut Model) -> Result<()> {
        self.pending
            .drain(..)
            .try_for_each(|integral| model.push_variable(integral).map(|i| model.decisions.push(i)))
    }

    /// Goes on after the model has got other variables.
    pub fn resume(&mut self, model: &Model) -> Result<()> {
        self.first = model.variables.len();
        if self.pending.is_empty() { Ok(()) } else { Err(Error::invalid("an integral stands in a range")) }
    }

    /// The decision for the integral of `integrand` by the measure number `k`.
    fn integral(&mut self, k: usize, integrand: Expr) -> Result<Expr> {
        let measure = &mut self.all[k];
        // Measures may call their variables alike, and then a name means that of the measure at hand.
        let mut images = Vec::new();
        for i in integrand.variables() {
            let namesake = |own: &&usize| self.names.get(own) == self.names.get(&i);
            let own = measure.set.variables.iter().find(namesake).ok_or_else(|| {
                Error::invalid(format!("this integrand has a variable that is not one of `{}`", measure.name))
            })?;
            images.resize(i, Expr::from(0));
            images.push(Expr::var(*own));
        }
        let index = self.first + self.pending.len();
        measure.integrals.push((index, integrand.substitute(&images)));
        self.pending.push(Variable::free(Integrals::name_of(&measure.name, measure.integrals.len())));
        Ok(Expr::var(index))
    }
}

impl Evaluator<'_> {
    /// The name of a new measure. Its `binders` take their names over from earlier measures.
    pub fn open_measure(&mut self, declared: &Declared, binders: &[Binder]) -> Result<String> {
        if declared.indices.iter().any(|range| range.last.is_some()) {
            let help = "write `for i in 1..n { measure mu[i] of … }`";
            return Err(self.error(declared.name, "a measure takes no range of indices", help));
        }
        let index: Index =
            declared.indices.iter().map(|range| self.integer(&range.first)).collect::<Result<_>>()?;
        for own in binders.iter().flat_map(|binder| &binder.names) {
            let word = self.source(own.name);
            if !self.measures.words.insert(key(word).into()) {
                self.scope.forget(word);
            }
        }
        Ok(display_name(self.source(declared.name), &index))
    }

    /// `integral(NAME, integrand)`, by elements.
    #[inline(never)]
    pub fn integral(&mut self, arguments: &[Term]) -> Result<Value> {
        let form = "write `measure mu of x in [0, 1]`, and then `integral(mu, x^2)`";
        let [measure, integrand] = arguments else {
            return Err(Error::invalid("`integral` takes a measure and an integrand").with_help(form));
        };
        let name = match &measure.shape {
            Shape::Element(name, subscripts) => {
                let mut index = Index::new();
                for subscript in subscripts {
                    let Subscript::One(term) = subscript else { break };
                    index.push(self.integer(term)?);
                }
                display_name(self.source(*name), &index)
            }
            _ => display_name(self.source(measure.span), &[]),
        };
        let k = self.measures.all.iter().position(|known| known.name == name);
        let k = k.ok_or_else(|| self.error(measure.span, format!("`{name:.40}` is not a measure"), form))?;
        let integrand = self.value(integrand)?;
        self.arithmetic.charge(integrand.entries().len() * (1 + self.measures.first / 64))?;
        integrand.map(|entry| {
            let [re, im] = entry.parts();
            let re = self.measures.integral(k, re)?;
            Ok(Entry::complex(re, if entry.is_complex() { self.measures.integral(k, im)? } else { im }))
        })
    }
}
