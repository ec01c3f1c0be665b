//! Proofs in rational arithmetic: [`check`] verifies them with no solver code, and [`prove`] finds them.

pub(crate) mod check;
pub(crate) mod prove;
