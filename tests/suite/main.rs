//! The integration tests, in one binary: a file per topic.

mod builder;
mod certificates;
mod cli;
mod discretization;
mod disjunctive;
mod finite;
mod focused;
mod formats;
mod language;
mod limits;
mod planted;
