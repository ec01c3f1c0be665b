//! Solves models whose optimum is known.

use polysip::{Guarantee, Method, Model, Outcome, Settings, Status};

/// Settings for `method` with `options`, on one thread.
pub fn settings(method: Method, options: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.threads) = (method, 1);
    options.iter().for_each(|(name, value)| settings.set_option(name, value).unwrap());
    settings
}

/// The text of a file of the repository.
pub fn file(path: &str) -> String {
    std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The text of each model in a folder of `problems`.
pub fn folder(name: &str) -> Vec<String> {
    let entries = std::fs::read_dir(format!("{}/problems/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    entries.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap()).collect()
}

/// The optimum in the header of `text`; `None` if the model is infeasible.
pub fn optimum(text: &str) -> Option<f64> {
    let stated = text.lines().find_map(|line| line.strip_prefix("# optimum: ")).unwrap();
    (stated != "infeasible").then(|| stated.parse().unwrap())
}

/// Solves `text`, and asserts that bound and objective enclose `optimum`, or that it is infeasible.
#[track_caller]
pub fn solved(text: &str, optimum: Option<f64>, settings: &Settings) -> Outcome {
    let outcome = Model::parse(text).unwrap().solve(settings).unwrap();
    let is_right = optimum.map_or(outcome.status == Status::Infeasible, |optimum| {
        let (sign, size) = (if text.contains("maximize") { -1.0 } else { 1.0 }, optimum.abs().max(1.0));
        outcome.status == Status::Optimal
            && sign * (outcome.bound.unwrap() - optimum) <= 1e-8 * size
            && (-1e-5..=1.01 * settings.gap).contains(&(sign * (outcome.objective.unwrap() - optimum) / size))
    });
    assert!(is_right && outcome.guarantee == Guarantee::Rigorous, "expected {optimum:?}\n{text}\n{outcome}");
    outcome
}

/// [`solved`] by `auto`.
#[track_caller]
pub fn by_auto(text: &str, optimum: f64) -> Outcome {
    solved(text, Some(optimum), &settings(Method::Auto, &[]))
}
