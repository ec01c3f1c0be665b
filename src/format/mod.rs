//! Readers and writers of model files.

pub(crate) mod number;
pub(crate) mod text;
