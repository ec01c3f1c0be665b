//! Settings from text: as flags, and by name for AMPL's options and Python's keywords.

use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use itertools::Itertools;

use super::input::assignment;
use crate::base::error::{Error, Result};
use crate::base::settings::{Method, OptionHelp, Settings, Subsolver};
use crate::engines::sdp::Backend;

/// The heading of the flags that few solves need.
const METHODS: &str = "Choice of method";

#[derive(clap::Args)]
pub(super) struct SettingsArgs {
    /// The solution method
    #[arg(long, help_heading = METHODS, default_value = "auto", value_parser = PossibleValuesParser::new(Method::ALL.iter().map(|m| m.name())).try_map(|name| name.parse::<Method>()))]
    method: Method,

    /// Optimal once |objective - bound| <= GAP * max(1, |objective|) [default: 1e-4]
    #[arg(long, allow_negative_numbers = true)]
    gap: Option<f64>,

    /// By how much a point may violate a constraint; 0 for not at all [default: 1e-6]
    #[arg(long, value_name = "TOLERANCE", allow_negative_numbers = true)]
    feasibility: Option<f64>,

    /// Stop after this long with the best result so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,

    /// Memory to use, as 512M or 4G; a bare number is megabytes [default: most of what is available]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory_limit: Option<u64>,

    /// The most threads to use; 0 for one per core
    #[arg(long, value_name = "N", default_value_t = 0)]
    threads: usize,

    /// Work on until all global minimizers are listed
    #[arg(long)]
    all_minimizers: bool,

    /// Do not look for the conflict of an infeasible model, or the ray of an unbounded one
    #[arg(long, help_heading = METHODS)]
    no_explain: bool,

    /// The solver for semidefinite programs: auto, clarabel or schur
    #[arg(long, help_heading = METHODS, value_name = "SOLVER", default_value = "auto", value_parser = backend)]
    sdp: Backend,

    /// The order of the moment relaxations [default: rising until the gap closes]
    #[arg(long, help_heading = METHODS, value_name = "K")]
    order: Option<u32>,

    /// The global solver for subproblems: auto, moment or interval
    #[arg(long, help_heading = METHODS, value_name = "SOLVER", default_value = "auto")]
    subsolver: Subsolver,

    /// The cuts of the bounding-focused methods: constant or affine
    #[arg(long, help_heading = METHODS, value_name = "KIND")]
    cuts: Option<String>,

    /// Set a parameter of a method; `polysip options` lists them
    #[arg(long, help_heading = METHODS, value_name = "NAME=VALUE", value_parser = assignment)]
    option: Vec<(String, String)>,
}

impl SettingsArgs {
    pub fn settings(&self) -> Result<Settings> {
        let defaults = Settings::default();
        let mut settings = Settings {
            method: self.method,
            gap: self.gap.unwrap_or(defaults.gap),
            feasibility: self.feasibility.unwrap_or(defaults.feasibility),
            time_limit: self.time_limit,
            memory_limit: self.memory_limit,
            threads: self.threads,
            sdp: self.sdp,
            order: self.order,
            subsolver: self.subsolver,
            all_minimizers: self.all_minimizers,
            explain: !self.no_explain,
            ..defaults
        };
        self.cuts.iter().try_for_each(|cuts| settings.set_option("cuts", cuts))?;
        self.option.iter().try_for_each(|(name, value)| settings.set_option(name, value))?;
        settings.validate().map(|()| settings)
    }
}

/// Sets what the flag `--name` would, or else the method's parameter `name`.
pub(crate) fn set(settings: &mut Settings, name: &str, value: &str) -> Result<()> {
    fn parsed<T: FromStr<Err: ToString>>(value: &str) -> Result<T, String> {
        value.parse().map_err(|cause: T::Err| cause.to_string())
    }
    let done = match &*name.to_lowercase().replace(['-', '_'], "") {
        "method" => parsed(value).map(|method| settings.method = method),
        "gap" => parsed(value).map(|gap| settings.gap = gap),
        "feasibility" => parsed(value).map(|tolerance| settings.feasibility = tolerance),
        "timelimit" => seconds(value).map(|limit| settings.time_limit = Some(limit)),
        "memorylimit" => bytes(value).map(|limit| settings.memory_limit = Some(limit)),
        "threads" => parsed(value).map(|threads| settings.threads = threads),
        "sdp" => backend(value).map(|backend| settings.sdp = backend),
        "order" => parsed(value).map(|order| settings.order = Some(order)),
        "subsolver" => parsed(value).map(|subsolver| settings.subsolver = subsolver),
        "allminimizers" => switch(value).map(|on| settings.all_minimizers = on),
        "explain" => switch(value).map(|on| settings.explain = on),
        _ => return settings.set_option(name, value),
    };
    done.map_err(|why| Error::invalid(format!("`{name}` cannot be `{value}`: {why}")))
}

fn switch(text: &str) -> Result<bool, String> {
    match &*text.to_lowercase() {
        "1" | "true" => Ok(true),
        "0" | "false" => Ok(false),
        _ => Err("write true or false".into()),
    }
}

pub(super) fn backend(name: &str) -> Result<Backend, String> {
    match name {
        "auto" => Ok(Backend::Auto),
        "clarabel" => Ok(Backend::Clarabel),
        "schur" => Ok(Backend::Schur),
        "admm" => Ok(Backend::Admm),
        _ => Err("write auto, clarabel or schur".into()),
    }
}

pub(super) fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse::<f64>()
        .ok()
        .filter(|seconds| *seconds >= 0.0)
        .ok_or("write a number of seconds, zero or more")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

pub(super) fn bytes(text: &str) -> Result<u64, String> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let shift = match &*text[number.len()..].to_uppercase() {
        "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "" | "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        "T" | "TB" | "TIB" => Some(40),
        _ => None,
    };
    let size = number.trim().parse::<f64>().ok().filter(|size| *size > 0.0).zip(shift);
    size.map(|(size, shift)| (size * (1u64 << shift) as f64) as u64)
        .ok_or("write a size such as 512M or 4G".into())
}

/// The parameters whose family or name holds `word`.
pub(super) fn options_with(word: &str) -> String {
    let (mut help, word) = (String::new(), word.to_lowercase());
    let fits =
        |option: &OptionHelp| option.group.to_lowercase().contains(&word) || option.name.contains(&word);
    for (group, options) in &Settings::options().into_iter().filter(fits).chunk_by(|option| option.group) {
        help += &format!("Parameters for --option ({group}):\n");
        help.extend(
            options
                .map(|option| format!("  {}={}\n          {}\n", option.name, option.default, option.help)),
        );
        help += "\n";
    }
    help
}
