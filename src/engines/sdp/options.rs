//! How a solve is set up and watched.

use super::Iterate;
use crate::base::context::Context;
pub use crate::base::settings::Backend;

/// The settings of a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The method. Default: [`Backend::Auto`].
    pub backend: Backend,
    /// The relative gap and relative residuals at which a solve is optimal. Default: 1e-8.
    pub gap: f64,
    /// The most threads to use. Small programs use one. Default: 1.
    pub threads: usize,
    /// The most steps to take in one precision. Default: 100.
    pub max_iterations: usize,
    /// Whether the Schur back end goes on in double-double where doubles stall, at 10 to 50 times
    /// the cost of a step. Default: true.
    pub double_double: bool,
    /// The most bytes to use. Default: no limit.
    pub memory_limit: usize,
    /// Clarabel, which shows no iterates, ends once its dual objective is clearly above this.
    pub(crate) cutoff: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            gap: 1e-8,
            threads: 1,
            max_iterations: 100,
            double_double: true,
            memory_limit: usize::MAX,
            cutoff: f64::INFINITY,
        }
    }
}

impl Options {
    /// The back end, threads and memory of `context`, with this `gap`.
    pub(crate) fn of(context: &Context, gap: f64) -> Self {
        let (threads, memory_limit) = (context.threads(), context.memory() as usize);
        Self { backend: context.settings.sdp, gap, threads, memory_limit, ..Self::default() }
    }
}

/// Watches a solve and may end it. `()` watches nothing.
pub trait Monitor {
    /// Sees every iterate of the Schur back end; `true` ends the solve with it, for instance at a cutoff.
    /// Clarabel does not show its iterates.
    fn is_enough(&mut self, _iterate: &Iterate) -> bool {
        false
    }

    /// Asked in every step, and every few milliseconds within a long one; `true` ends the solve,
    /// for instance at a deadline.
    fn is_interrupted(&mut self) -> bool {
        false
    }

    /// The time until [`Monitor::is_interrupted`] will end the solve, if that is known. Clarabel gives up
    /// its iterate only between steps, so it begins none that would end later.
    fn seconds_left(&mut self) -> f64 {
        f64::INFINITY
    }
}

impl Monitor for () {}

/// An SDP that is solved for a context ends when that must stop.
impl Monitor for &Context<'_> {
    fn is_interrupted(&mut self) -> bool {
        self.stop().is_some()
    }

    fn seconds_left(&mut self) -> f64 {
        Context::seconds_left(self)
    }
}
