//! `polysip example`: the models of the tutorials, which an installed program carries with it.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;

use super::Exit;
use super::output::{self, Output};
use crate::base::error::Result;

macro_rules! examples {
    ($($name:literal $about:literal,)*) => {
        &[$(($name, $about, include_str!(concat!("../../examples/", $name, ".sip")))),*]
    };
}

/// Each with its name, its subject and its text.
const EXAMPLES: &[(&str, &str, &str)] = examples! {
    "chebyshev" "the polynomial nearest to exp on an interval",
    "control" "steering a boat round a buoy, whatever the current",
    "filter" "a low-pass filter",
    "gemstone" "the largest gem in a rough stone with a flaw",
    "minimizers" "a polynomial with three global minimizers",
    "minmax" "a design that is good however it is built",
    "plant" "two carts that dock whatever the motor's errors",
    "reactor" "a plant that can be operated under uncertainty",
    "stability" "one Lyapunov matrix for a family of systems",
    "tail" "the largest probability that a mean and a variance allow",
    "tolls" "tolls on roads, with drivers who choose their route",
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The example to write; without one, all are listed
    #[arg(value_parser = PossibleValuesParser::new(EXAMPLES.iter().map(|example| example.0)))]
    name: Option<String>,

    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE.sip", default_value = "-", requires = "name")]
    output: PathBuf,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    match EXAMPLES.iter().find(|example| Some(example.0) == args.name.as_deref()) {
        Some((_, _, text)) => Output::new(&args.output)?.write(text)?,
        None => {
            let list: String =
                EXAMPLES.iter().map(|(name, about, _)| format!("{name:12}{about}\n")).collect();
            output::print(&format!("{list}\nTo solve one: polysip example gemstone | polysip solve -\n"))?
        }
    }
    Ok(Exit::Decided)
}
