//! Quantified constraints: what every method for them needs.
//!
//! A model is read as a [`Program`]: minimize f(x) subject to plain constraints and to
//! [`Condition`]s, each of the form g(x, u) ≥ 0 for all u in U(x). At a point x a condition is a
//! [`LowerLevel`] problem in u. Along a map u = q(x) it is an [`Instance`], a constraint on x that
//! every feasible point satisfies. [`Program::check`] is the one test of a point.

mod check;
mod contact;
pub(crate) mod elimination;
mod instance;
mod isolate;
mod lower;
mod maps;
pub(crate) mod pool;
mod program;
mod ray;
mod support;
pub(crate) mod tracking;

pub(crate) use check::Verdict;
pub(crate) use instance::Instance;
pub(crate) use lower::{LowerLevel, Witness};
pub(crate) use pool::Pool;
pub(crate) use program::{Program, Role};
