//! The integration tests, in one binary: a file per topic.

mod bilevel;
mod builder;
mod certificates;
mod cli;
mod discretization;
mod disjunctive;
mod esip;
mod explain;
mod faults;
mod finite;
mod focused;
mod formats;
mod gem;
mod known;
mod language;
mod limits;
mod manual;
mod planted;
mod prover;
mod reduction;
mod scale;
mod toolkit;
