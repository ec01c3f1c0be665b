//! A solved model as an SVG picture: its decisions, its sets of parameters, and both bounds over time.
//!
//! Everything is sampled in floating point. A picture illustrates a result, and proves nothing.

mod canvas;
mod contour;
mod decisions;
mod parameters;
mod scene;

use std::collections::BTreeMap;
use std::time::Duration;

use itertools::Itertools;
use serde::Deserialize;
use serde_json::Value;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::outcome::Outcome;
use crate::base::settings::Settings;
use crate::format::report::{counted, rounded};
use crate::model::Model;
use canvas::{BLUE, Canvas, INK, Line, OTHERS, PANEL, Style, span};
use scene::Scene;

const COLUMNS: usize = 2;

/// The most blocks that are drawn.
const MOST_BLOCKS: usize = 6;

/// Beside other panels, the bounds get one only if they took so many different values.
const FEWEST_STEPS: usize = 8;

/// The bounds are drawn up to this multiple of the last one's size away from it. The first are
/// often so far off that they would flatten all others.
const REACH: f64 = 2.0;

type Named = BTreeMap<String, f64>;

/// What a picture needs of a result. It is read from JSON, since a result in Python is plain data.
#[derive(Deserialize)]
struct Shown {
    status: String,
    objective: Option<f64>,
    bound: Option<f64>,
    point: Option<Named>,
    minimizers: Vec<Named>,
    worst_cases: Vec<Worst>,
    seconds: f64,
    /// The time, the bound and the objective of each step.
    history: Vec<(f64, Option<f64>, Option<f64>)>,
}

#[derive(Deserialize)]
struct Worst {
    label: String,
    parameter: Option<Named>,
    margin: Option<f64>,
}

/// The JSON result with its history, as [`svg`] takes it.
pub(crate) fn result(outcome: &Outcome) -> Value {
    let (mut json, steps) =
        (outcome.json(), outcome.history.iter().map(|step| (step.seconds, step.bound, step.objective)));
    json["history"] = serde_json::json!(steps.dedup_by(|a, b| (a.1, a.2) == (b.1, b.2)).collect_vec());
    json
}

/// The picture of a [`result`] of `model`. What cannot be sampled within `time_limit` is left out.
pub(crate) fn svg(model: &Model, result: &Value, time_limit: Option<Duration>) -> Result<String> {
    let shown =
        Shown::deserialize(result).map_err(|cause| Error::invalid(format!("this is no result: {cause}")))?;
    let (settings, model) = (Settings { time_limit, ..Settings::default() }, model.with_limits());
    let context = Context::new(&settings);
    let scene = Scene::new(&model, &shown, &context);
    let (mut panels, mut left_out) = (Vec::from_iter(decisions::panel(&scene)), 0);
    let blocks = scene
        .blocks
        .iter()
        .filter(|block| shown.point.is_some() && matches!(block.forall.set.variables.len(), 1 | 2));
    for (k, block) in blocks.enumerate() {
        match (k < MOST_BLOCKS).then(|| parameters::panels(&scene, block)).flatten() {
            Some(own) => panels.extend(own),
            None => left_out += 1,
        }
    }
    let values =
        shown.history.iter().flat_map(|step| [step.1, step.2]).flatten().map(|value| rounded(value, 3));
    if panels.is_empty() || values.unique().count() >= FEWEST_STEPS {
        panels.push(bounds(&shown));
    }
    let columns = if panels.len() == 3 { 3 } else { COLUMNS.min(panels.len()) };
    let (width, height) = (PANEL[0] * columns as f64, PANEL[1] * panels.len().div_ceil(columns) as f64);
    let mut text = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"Helvetica, Arial, sans-serif\" font-size=\"13\" fill=\"{INK}\">\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n"
    );
    for (k, panel) in panels.iter().enumerate() {
        text += &panel.svg([PANEL[0] * (k % columns) as f64, PANEL[1] * (k / columns) as f64]);
    }
    if left_out > 0 {
        text += &format!(
            "<text x=\"8\" y=\"{}\">not drawn: {}</text>\n",
            height - 6.0,
            counted(left_out, "more block")
        );
    }
    Ok(text + "</svg>\n")
}

fn bounds(shown: &Shown) -> Canvas {
    let (unit, factor) = if shown.seconds < 1.0 { ("milliseconds", 1e3) } else { ("seconds", 1.0) };
    let last = shown.objective.or(shown.bound).unwrap_or(0.0);
    let reach = REACH * last.abs().max(1.0);
    let lines = [(0, shown.bound), (1, shown.objective)].map(|(j, end)| -> Line {
        // A value that the result does not keep was withdrawn.
        let seen =
            shown.history.iter().filter_map(|step| end.and(Some([factor * step.0, [step.1, step.2][j]?])));
        seen.chain(end.map(|end| [factor * shown.seconds, end])).collect()
    });
    let near = lines.iter().flatten().map(|point| point[1].clamp(last - reach, last + reach));
    let window = [0.0..(1.03 * factor * shown.seconds).max(1e-6), span(near.chain(shown.bound), 0.05)];
    let mut canvas = Canvas::new(&format!("Bounds over time: {}", shown.status), [unit, "value"], window);
    for ((line, name), colour) in lines.iter().zip(["bound", "objective"]).zip([BLUE, OTHERS[0]]) {
        let Some(&end) = line.last() else { continue };
        let stairs = line.iter().tuple_windows().flat_map(|(a, b)| [*a, [b[0], a[1]]]).chain([end]);
        canvas.draw(&[stairs.collect()], Style::Solid(colour), &format!("{name} {}", rounded(end[1], 7)));
        canvas.draw(&[vec![end]], Style::Dots(colour), "");
    }
    canvas
}
