//! What a user can ask of a solve.

mod choices;
mod discretization;
mod disjunctive;
mod focused;
mod nested;
mod options;
mod reduction;

use std::time::Duration;

pub use choices::{Backend, Method, Subsolver};
pub use discretization::*;
pub use disjunctive::*;
pub use focused::*;
pub use nested::*;
pub use options::OptionHelp;
pub use reduction::*;

use crate::{Error, Result, limits};
use options::Group;

/// How to solve a model. Start from [`Settings::default`] and set the fields you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The method; by default it follows from the model's structure.
    pub method: Method,
    /// A result is optimal once `|objective - bound| <= gap * max(1, |objective|)`. Default 1e-4.
    pub gap: f64,
    /// By how much a reported point may violate a constraint. Default 1e-6; zero asks for a point
    /// that satisfies every inequality outright.
    pub feasibility: f64,
    /// When to stop with the best result so far. By default there is no limit.
    pub time_limit: Option<Duration>,
    /// The memory, in bytes, that the solve may use; by default most of what is available.
    pub memory_limit: Option<u64>,
    /// The most threads to use; zero, the default, means one for each core.
    pub threads: usize,
    /// The solver for semidefinite programs.
    pub sdp: Backend,
    /// The order of the moment relaxations; by default it rises until the gap closes.
    pub order: Option<u32>,
    /// The global solver for subproblems.
    pub subsolver: Subsolver,
    /// Whether to prove the result in rational arithmetic.
    pub certify: bool,
    /// Whether to work on, once the gap is closed, until all global minimizers are listed.
    pub all_minimizers: bool,
    /// Whether a few more solves may look for the conflict of an infeasible model, or the ray of
    /// an unbounded one. Default true.
    pub explain: bool,
    /// Parameters of the disjunctive method.
    pub disjunctive: DisjunctiveOptions,
    /// Parameters of the discretization methods.
    pub discretization: DiscretizationOptions,
    /// Parameters of the bounding-focused methods.
    pub focused: FocusedOptions,
    /// Parameters of the bilevel and existence-constrained methods.
    pub nested: NestedOptions,
    /// Parameters of the reduction method.
    pub reduction: ReductionOptions,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            gap: 1e-4,
            feasibility: 1e-6,
            time_limit: None,
            memory_limit: None,
            threads: 0,
            sdp: Backend::Auto,
            order: None,
            subsolver: Subsolver::Auto,
            certify: false,
            all_minimizers: false,
            explain: true,
            disjunctive: Default::default(),
            discretization: Default::default(),
            focused: Default::default(),
            nested: Default::default(),
            reduction: Default::default(),
        }
    }
}

impl Settings {
    fn groups(&mut self) -> [&mut dyn Group; 5] {
        [
            &mut self.disjunctive,
            &mut self.discretization,
            &mut self.focused,
            &mut self.nested,
            &mut self.reduction,
        ]
    }

    /// Sets a method's parameter by name, as `--option NAME=VALUE` does.
    ///
    /// # Errors
    /// If there is no such parameter, or it cannot have this value.
    pub fn set_option(&mut self, name: &str, value: &str) -> Result<()> {
        let field = name.replace('-', "_");
        self.groups().into_iter().find_map(|group| group.set(&field, value)).unwrap_or_else(|| {
            Err(Error::invalid(format!("there is no option `{name}`"))
                .with_help("`polysip options` lists them"))
        })
    }

    /// Every parameter that [`Settings::set_option`] takes.
    pub fn options() -> Vec<OptionHelp> {
        Self::default().groups().into_iter().flat_map(|group| group.help()).collect()
    }

    pub(crate) fn validate(&self) -> Result<()> {
        for (name, value) in [("gap", self.gap), ("feasibility", self.feasibility)] {
            if !(0.0..f64::INFINITY).contains(&value) {
                return Err(Error::invalid(format!("`{name}` must be zero or more, not {value}")));
            }
        }
        if self.order == Some(0) {
            return Err(Error::invalid("`order` must be 1 or more"));
        }
        limits::ORDER.check(self.order.unwrap_or(1))?;
        self.clone().groups().into_iter().try_for_each(|group| group.validate())
    }
}
