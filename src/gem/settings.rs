//! What a user can ask of the search for a gem.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::base::error::{Error, Result};

/// How a gem may be turned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Turn {
    /// Not at all, once its table faces along [`Settings::axis`].
    Fixed,
    /// About that axis.
    Axis,
    /// In every way.
    #[default]
    Free,
}

impl fmt::Display for Turn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["fixed", "axis", "free"][*self as usize])
    }
}

impl FromStr for Turn {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = [Self::Fixed, Self::Axis, Self::Free].into_iter().find(|turn| turn.to_string() == name);
        found.ok_or_else(|| {
            Error::invalid(format!("there is no turn `{name}`")).with_help("write fixed, axis or free")
        })
    }
}

/// How to place a gem. Start from [`Settings::default`] and set the fields you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How the gem may be turned.
    pub turn: Turn,
    /// The direction in which the table faces, unless the turn is free. Default z.
    pub axis: [f64; 3],
    /// A gem is optimal once `volume_bound <= (1 + gap) * volume`. Default 1e-3.
    pub gap: f64,
    /// The distance that the gem keeps from the surface and the flaws, in the stone's unit. Default 0.
    pub clearance: f64,
    /// The density in g/cm³, for the weight in carats.
    pub density: Option<f64>,
    /// The stone's unit in millimetres, for the weight alone. Default 1.
    pub unit: f64,
    /// When to stop with the best gem so far. By default there is no limit.
    pub time_limit: Option<Duration>,
    /// The memory, in bytes, that the search may use; by default most of what is available.
    pub memory_limit: Option<u64>,
    /// The most threads to use; zero, the default, means one for each core.
    pub threads: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            turn: Turn::Free,
            axis: [0.0, 0.0, 1.0],
            gap: 1e-3,
            clearance: 0.0,
            density: None,
            unit: 1.0,
            time_limit: None,
            memory_limit: None,
            threads: 0,
        }
    }
}

impl Settings {
    pub(crate) fn validate(&self) -> Result<()> {
        for (name, value) in [("gap", self.gap), ("clearance", self.clearance)] {
            if !(0.0..f64::INFINITY).contains(&value) {
                return Err(Error::invalid(format!("`{name}` must be zero or more, not {value}")));
            }
        }
        for (name, value) in [("density", self.density.unwrap_or(1.0)), ("unit", self.unit)] {
            if !(value > 0.0 && value.is_finite()) {
                return Err(Error::invalid(format!("`{name}` must be more than zero, not {value}")));
            }
        }
        if !(self.axis.iter().all(|x| x.is_finite()) && self.axis.iter().any(|x| x.is_normal())) {
            return Err(Error::invalid("`axis` needs three finite coordinates, not all zero"));
        }
        if self.turn == Turn::Free && self.axis != Self::default().axis {
            return Err(Error::invalid("a gem that turns freely has no `axis`")
                .with_help("set `turn` to fixed or axis"));
        }
        Ok(())
    }

    /// The limits, as the rest of the solver takes them.
    pub(crate) fn limits(&self) -> crate::base::settings::Settings {
        let Self { time_limit, memory_limit, threads, .. } = *self;
        crate::base::settings::Settings { time_limit, memory_limit, threads, ..Default::default() }
    }
}
