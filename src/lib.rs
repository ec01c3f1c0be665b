//! Global optimization of polynomial problems and of problems with quantifiers.
