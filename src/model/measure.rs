//! Unknown measures. Each integral is a decision, and the model is linear in those.

use super::builder::next_handle;
use super::{Builder, Domain, Expr, Model, Set, Var};
use crate::base::error::{Error, Result};

/// An unknown nonnegative measure on `set`.
#[derive(Clone, Debug)]
pub(crate) struct Integrals {
    pub name: String,
    pub set: Set,
    /// The decision that stands for each integral, and its integrand.
    pub integrals: Vec<(usize, Expr)>,
}

impl Integrals {
    /// The name of the decision for the integral number `count`, from 1.
    pub fn name_of(measure: &str, count: usize) -> String {
        format!("{measure}.integral[{count}]")
    }
}

/// An unknown measure of a [`Builder`]: a small handle to copy freely.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Measure(pub(crate) usize);

/// A measure as a builder records it.
#[derive(Clone, Debug)]
pub(super) struct Stated {
    pub handle: Measure,
    pub name: String,
    pub domain: Domain,
    pub integrals: Vec<(Var, Expr)>,
}

impl Builder {
    /// An unknown nonnegative measure on `domain`. A model with one has no other variables, and is
    /// linear in its [integrals](Builder::integral).
    ///
    /// ```
    /// use polysip::{Domain, Model, Settings};
    ///
    /// // The largest second moment of a distribution on [0, 1] with the mean 1/4.
    /// let mut model = Model::builder();
    /// let x = model.var_in("x", 0, 1);
    /// let law = model.measure("law", Domain::of([x]));
    /// let (mass, mean) = (model.integral(law, 1)?, model.integral(law, x)?);
    /// let second = model.integral(law, x.powi(2))?;
    /// model.maximize(second).subject_to(mass.equals(1)).subject_to(mean.equals(0.25));
    /// let outcome = model.build()?.solve(&Settings::default())?;
    /// assert!((outcome.objective.unwrap() - 0.25).abs() < 1e-3);
    /// # Ok::<(), polysip::Error>(())
    /// ```
    pub fn measure(&mut self, name: impl Into<String>, domain: Domain) -> Measure {
        let handle = Measure(next_handle(1));
        self.measures.push(Stated { handle, name: name.into(), domain, integrals: Vec::new() });
        handle
    }

    /// The integral of `integrand`, an expression in the variables of `measure`.
    ///
    /// # Errors
    /// If the measure is of another builder.
    pub fn integral(&mut self, measure: Measure, integrand: impl Into<Expr>) -> Result<Var> {
        let found = self.measures.iter().position(|stated| stated.handle == measure);
        let k = found.ok_or_else(|| Error::invalid("a measure belongs to another model"))?;
        let integral =
            self.var(Integrals::name_of(&self.measures[k].name, self.measures[k].integrals.len() + 1));
        self.measures[k].integrals.push((integral, integrand.into()));
        Ok(integral)
    }
}

impl Model {
    /// Refuses a model with measures that is no generalized moment problem.
    pub(super) fn check_measures(&self) -> Result<()> {
        let integrals: usize = self.measures.iter().map(|measure| measure.integrals.len()).sum();
        let is_decision = |i: usize| self.decisions.binary_search(&i).is_ok();
        let rows = || self.constraints.iter().map(|c| &c.body).chain([&self.objective]);
        let is_local = |measure: &Integrals| {
            let set = self.rows(&measure.set);
            let mut all = set.iter().map(|c| &c.body).chain(measure.integrals.iter().map(|pair| &pair.1));
            all.all(|e| !e.mentions(|i| !measure.set.variables.contains(&i)))
        };
        let mut names = rustc_hash::FxHashSet::default();
        let (message, help) = match () {
            _ if self.measures.is_empty() => return Ok(()),
            _ if self.decisions.len() > integrals || self.sets().count() > self.measures.len() => {
                ("a model with a measure has no other variables", "state it in integrals alone")
            }
            _ if self.has_matrices() => {
                ("a model with a measure has no matrix inequality", "use scalar ones")
            }
            _ if !self.measures.iter().all(|measure| names.insert(&measure.name)) => {
                ("two measures have one name", "give one of them another")
            }
            _ if !self.measures.iter().all(is_local) => {
                ("the set or an integrand of a measure has a variable from outside", "use only its own")
            }
            _ if rows().any(|e| e.mentions(|i| !is_decision(i))) => (
                "the variable of a measure stands outside an integral",
                "write `integral(NAME, …)` around it",
            ),
            _ if rows().any(|e| !matches!(e.degree(), Some(0 | 1))) => (
                "the objective and the constraints must be linear in the integrals",
                "multiply them only by constants",
            ),
            _ => return Ok(()),
        };
        Err(Error::invalid(message).with_help(help))
    }
}
