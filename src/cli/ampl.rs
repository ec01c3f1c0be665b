//! The AMPL solver protocol: `polysip STUB -AMPL [NAME=VALUE]...` reads `STUB.nl` and writes `STUB.sol`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::guard::Guard;
use super::output::{self, Output};
use super::progress::Watcher;
use super::{Exit, settings};
use crate::base::error::{Error, Result};
use crate::base::outcome::Outcome;
use crate::base::settings::Settings;
use crate::format::nl::{self, sol};
use crate::format::text;

/// The variable of the environment in which AMPL and Pyomo pass options.
const OPTIONS: &str = "polysip_options";

/// Answers `arguments` if they are a call by a modelling tool, whose flags have one dash.
pub(super) fn intercept(arguments: &[OsString]) -> Option<Result<Exit>> {
    let print = |text: String| Some(output::print(&text).map(|()| Exit::Decided));
    match arguments.get(1..)? {
        [flag] if flag == "-v" => print(format!("polysip {}\n", env!("CARGO_PKG_VERSION"))),
        [flag] if flag == "-=" => print(format!("{KEYWORDS}\n\n{}", settings::options_with(""))),
        [stub, flag, options @ ..] | [flag, stub, options @ ..] if flag == "-AMPL" => {
            Some(run(Path::new(stub), options))
        }
        _ => None,
    }
}

const KEYWORDS: &str = "\
Options, as NAME=VALUE; `polysip solve --help` explains them:
  method gap feasibility time_limit memory_limit threads sdp order subsolver explain
  outlev (1 for a log)";

fn run(stub: &Path, options: &[OsString]) -> Result<Exit> {
    let (started, mut problem) = (Instant::now(), PathBuf::from(stub));
    if problem.extension().is_none_or(|extension| extension != "nl") {
        problem.as_mut_os_string().push(".nl");
    }
    let phrases = std::env::var_os(OPTIONS).into_iter().chain(options.iter().cloned());
    let (settings, verbose) =
        read_options(&phrases.collect::<Vec<_>>().join(" ".as_ref()).to_string_lossy())?;
    let bytes = text::unpack(text::read_bytes(&problem)?)?;
    let in_file = |error: Error| error.in_file(problem.display().to_string());
    let (form, file) = (sol::Form::of(&bytes).map_err(in_file)?, Output::new(problem.with_extension("sol"))?);
    let answer = Arc::new(move |outcome: &Outcome, duals: &[f64]| {
        file.write(form.fill(outcome, duals))?;
        // The status is in the file; the caller takes any other exit code for a crash.
        output::print(&(sol::message(outcome) + "\n")).map(|()| Exit::Decided)
    });
    let last_words = Arc::clone(&answer);
    let guard = Guard::start(&settings, move |outcome, _| last_words(outcome, &[]));
    let (model, rows) = nl::parse(bytes, &problem).map_err(in_file)?;
    model.warnings().iter().for_each(|warning| output::warn(warning));
    let outcome = guard.solve(&model, &settings, &Watcher::new(verbose, true))?;
    drop(guard);
    // Nobody may want the duals, so they get no more time than the solve took, or a second.
    let left = settings.time_limit.map_or(Duration::MAX, |limit| limit.saturating_sub(started.elapsed()));
    let time_limit = Some(left.min(started.elapsed().max(Duration::from_secs(1))));
    let is_wanted = outcome.stopped_by.is_none() && !left.is_zero();
    let duals =
        is_wanted.then(|| nl::duals::duals(&model, &rows, &outcome, &Settings { time_limit, ..settings }));
    answer(&outcome, &duals.flatten().unwrap_or_default())
}

/// The settings in `NAME=VALUE` or `NAME VALUE` phrases, and whether they ask for a log.
fn read_options(phrases: &str) -> Result<(Settings, bool)> {
    let (mut settings, mut verbose) = (Settings::default(), false);
    let mut words = phrases
        .split(|c: char| c.is_whitespace() || "=\"'".contains(c))
        .filter(|word| !word.is_empty())
        .peekable();
    while let Some(name) = words.next() {
        let value =
            words.next().ok_or_else(|| Error::invalid(format!("the option `{name}` has no value")))?;
        // Pyomo passes `512 MB` as two words.
        let unit = words.next_if(|unit| {
            settings::bytes(&format!("1{unit}")).is_ok() && unit.starts_with(char::is_alphabetic)
        });
        let value = &format!("{value}{}", unit.unwrap_or_default());
        match name {
            "outlev" => verbose = value != "0",
            "wantsol" => {}
            // Pyomo's name for it.
            "solver" => settings::set(&mut settings, "subsolver", value)?,
            _ => settings::set(&mut settings, name, value)?,
        }
    }
    Ok((settings, verbose))
}
