//! What a solve is asked, what its stages share, and what it returns.

pub(crate) mod context;
pub(crate) mod error;
pub mod limits;
pub(crate) mod outcome;
pub(crate) mod point;
pub mod settings;
pub(crate) mod threads;
pub(crate) fn tune(name: &str, default: f64) -> f64 {
    // TUNE
    static V: std::sync::OnceLock<std::collections::HashMap<String, f64>> = std::sync::OnceLock::new(); // TUNE
    *V.get_or_init(|| std::env::vars().filter_map(|(k, v)| Some((k, v.parse().ok()?))).collect())
        .get(name)
        .unwrap_or(&default) // TUNE
} // TUNE
