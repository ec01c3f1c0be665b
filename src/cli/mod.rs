//! The command line: arguments, progress and reports, a file per command. It has no mathematics.
//!
//! This is the only part of the crate that prints. It is public for the sake of the binary and the
//! Python package, and is no part of the library's interface.

mod ampl;
mod check;
mod convert;
mod example;
mod gem;
mod guard;
mod input;
pub(crate) mod output;
mod progress;
mod relax;
mod sdp;
pub(crate) mod settings;
mod solve;
mod verify;

use std::ffi::OsString;

use clap::Parser;

use crate::base::error::{Error, Result};

/// How a command ended, with its exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Decided = 0,
    Refuted = 1,
    BadInput = 2,
    Undecided = 3,
}

const EXIT_CODES: &str = "\
Exit codes:
  0  decided: optimal, infeasible or unbounded; a local method converged; a certificate holds
  1  the certificate does not hold
  2  bad input or usage, or a method that does not fit the model
  3  undecided: feasible or unknown

As a solver for AMPL and Pyomo: polysip STUB -AMPL [NAME=VALUE]...";

const SOLVE_EXAMPLES: &str = "\
Examples:
  polysip example gemstone -o gem.sip         get a model to start from
  polysip solve gem.sip --plot gem.svg        solve it, and draw the result
  polysip solve model.sip --set n=20 --gap 1e-6 --time-limit 60 --json
  polysip solve model.sip --certificate proof.json

`polysip options` lists the parameters of the methods.";

#[derive(Parser)]
#[command(name = "polysip", bin_name = "polysip", version, about, after_help = EXIT_CODES, max_term_width = 110, defer = true)]
enum Command {
    /// Solve a model to global optimality
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(Box<solve::Args>),
    /// Check a certificate in exact arithmetic
    Verify(verify::Args),
    /// Show a model's class, sizes and structure, and the method it would get
    Check(check::Args),
    /// Write a moment relaxation in SDPA sparse format
    Relax(relax::Args),
    /// Write any model that can be read in the model language
    Convert(convert::Args),
    /// Solve a semidefinite program in SDPA sparse format
    Sdp(sdp::Args),
    /// List the example models, or write one
    Example(example::Args),
    /// List the parameters of the methods, which `solve --option` sets
    Options {
        /// Only those whose family or name holds this word, such as `reduction`
        word: Option<String>,
    },
    /// Find the largest gem of a cut in a scanned stone
    Gem(Box<gem::Args>),
}

/// Runs the command line `arguments`, the program's name first, and returns the exit code.
pub fn run(arguments: Vec<OsString>) -> u8 {
    dispatch(&arguments).unwrap_or_else(|error| {
        output::report(&error);
        Exit::BadInput
    }) as u8
}

fn dispatch(arguments: &[OsString]) -> Result<Exit> {
    if let Some(ended) = ampl::intercept(arguments) {
        return ended;
    }
    match Command::try_parse_from(arguments) {
        Ok(Command::Solve(args)) => solve::run(*args),
        Ok(Command::Verify(args)) => verify::run(args),
        Ok(Command::Check(args)) => check::run(args),
        Ok(Command::Relax(args)) => relax::run(args),
        Ok(Command::Convert(args)) => convert::run(args),
        Ok(Command::Sdp(args)) => sdp::run(args),
        Ok(Command::Example(args)) => example::run(args),
        Ok(Command::Options { word }) => {
            match settings::options_with(&word.unwrap_or_default()) {
                help if help.is_empty() => Err(Error::invalid("no parameter fits this word")
                    .with_help("`polysip options` lists them all")),
                help => output::print(&help).map(|()| Exit::Decided),
            }
        }
        Ok(Command::Gem(args)) => gem::run(*args),
        Err(usage) => {
            // There is nobody to tell if the help cannot be printed.
            usage.print().ok();
            Ok(if usage.use_stderr() { Exit::BadInput } else { Exit::Decided })
        }
    }
}
