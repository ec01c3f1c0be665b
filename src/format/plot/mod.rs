//! A solve as an SVG picture: both bounds over time, and each constraint's margin over its parameter.

mod margin;

use std::ops::Range;
use std::time::Duration;

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::base::context::{Context, Progress};
use crate::base::error::{Error, Result};
use crate::base::outcome::Outcome;
use crate::base::settings::Settings;
use crate::format::report::{counted, rounded};
use crate::model::Model;
use margin::Margins;

/// The size of a panel in pixels, and how many stand in a row.
const PANEL: (u32, u32) = (560, 360);
const COLUMNS: usize = 2;

/// The most constraints that are drawn.
const MOST_PANELS: usize = 11;

/// The bounds are drawn up to this multiple of the last one's size away from it. The first are
/// often so far off that they would flatten all others.
const REACH: f64 = 2.0;

/// Colours that stay apart for colour-blind readers, and a scale from dark to light.
const BOUND: RGBColor = RGBColor(0, 114, 178);
const POINT: RGBColor = RGBColor(213, 94, 0);
const GRID: RGBColor = RGBColor(228, 228, 228);
const SCALE: [[f64; 3]; 4] = [[40., 20., 90.], [45., 110., 145.], [70., 185., 120.], [250., 235., 110.]];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// The picture of `outcome`, which came about through the steps of `history`. Margins that cannot
/// be sampled within `time_limit` are left out.
pub(crate) fn svg(model: &Model, outcome: &Outcome, time_limit: Option<Duration>) -> Result<String> {
    let settings = Settings { time_limit, ..Settings::default() };
    let (pictures, count) = margin::sample(model, outcome, MOST_PANELS, &Context::new(&settings));
    let columns = COLUMNS.min(pictures.len() + 1);
    let rows = (pictures.len() + 1).div_ceil(columns);
    let mut text = String::new();
    let mut draw = || -> Drawn {
        let size = (PANEL.0 * columns as u32, PANEL.1 * rows as u32);
        let root = SVGBackend::with_string(&mut text, size).into_drawing_area();
        root.fill(&WHITE)?;
        let panels = root.split_evenly((rows, columns));
        bounds(&panels[0], outcome, &outcome.history)?;
        for (panel, margins) in panels[1..].iter().zip(&pictures) {
            if margins.axes.len() == 1 { curve(panel, margins) } else { heat_map(panel, margins) }?;
        }
        if count > pictures.len() {
            let remark = format!("not drawn: {}", counted(count - pictures.len(), "more constraint"));
            root.draw(&Text::new(remark, (8, 2), ("sans-serif", 14)))?;
        }
        root.present()
    };
    draw().map_err(|cause| Error::invalid(format!("the plot could not be drawn: {cause}")))?;
    Ok(text)
}

fn bounds(panel: &Area, outcome: &Outcome, history: &[Progress]) -> Drawn {
    let (unit, factor) = if outcome.seconds < 1.0 { ("milliseconds", 1e3) } else { ("seconds", 1.0) };
    let steps = |value: fn(&Progress) -> Option<f64>, last: Option<f64>| {
        // A value that the result does not keep was withdrawn.
        let seen = history.iter().filter_map(|p| last.and(Some((factor * p.seconds, value(p)?))));
        let changes = seen.dedup_by(|a, b| a.1 == b.1);
        changes.chain(last.map(|last| (factor * outcome.seconds, last))).collect_vec()
    };
    let lines = [
        ("bound", BOUND, steps(|p| p.bound, outcome.bound)),
        ("objective", POINT, steps(|p| p.objective, outcome.objective)),
    ];
    let all = lines.iter().flat_map(|line| &line.2).map(|point| point.1);
    let last = outcome.objective.or(outcome.bound).unwrap_or(0.0);
    let reach = REACH * last.abs().max(1.0);
    let near = all.map(|value| value.clamp(last - reach, last + reach));
    let heights = span(near.chain(outcome.bound), 0.05);
    let times = 0.0..(1.03 * factor * outcome.seconds).max(1e-6);
    let title = format!("Bounds over time: {}", outcome.status);
    // Inside the chart, a legend would hide a line wherever it stood.
    let (above, legend) = panel.split_vertically(PANEL.1 - 24);
    let mut chart = frame(&above, &title, (unit, times), ("value", heights.clone()))?;
    for ((name, colour, points), left) in lines.iter().filter(|line| !line.2.is_empty()).zip([100, 320]) {
        let stairs = points.iter().tuple_windows().flat_map(|(a, b)| [*a, (b.0, a.1), *b]);
        let inside = stairs.map(|(time, value)| (time, value.clamp(heights.start, heights.end)));
        chart.draw_series(LineSeries::new(inside, colour.stroke_width(2)))?;
        legend.draw(&PathElement::new([(left, 6), (left + 18, 6)], colour.stroke_width(2)))?;
        let caption = format!("{name} {}", rounded(points[points.len() - 1].1, 7));
        legend.draw(&Text::new(caption, (left + 25, 1), ("sans-serif", 15)))?;
        let shown = points.iter().filter(|point| heights.contains(&point.1));
        chart.draw_series(
            shown.step_by(1 + points.len() / 200).map(|&p| Circle::new(p, 3, colour.filled())),
        )?;
    }
    Ok(())
}

fn curve(panel: &Area, margins: &Margins) -> Drawn {
    let axis = &margins.axes[0];
    let widths = span(axis.values.iter().copied(), 0.02);
    let heights = span(margins.samples.iter().chain(&margins.worst).map(|s| s.1).chain([0.0]), 0.05);
    let mut chart = frame(panel, &title(margins), (&axis.name, widths.clone()), ("margin", heights))?;
    chart.draw_series(LineSeries::new([(widths.start, 0.0), (widths.end, 0.0)], BLACK))?;
    for run in margins.samples.split(|sample| !sample.1.is_finite()).filter(|run| !run.is_empty()) {
        let points = run.iter().map(|(u, margin)| (u[0], *margin));
        if axis.integer || run.len() <= 2 {
            chart.draw_series(points.map(|point| Circle::new(point, 3, BOUND.filled())))?;
        } else {
            chart.draw_series(LineSeries::new(points, BOUND.stroke_width(2)))?;
        }
    }
    chart.draw_series(
        margins.worst.iter().map(|(u, margin)| Circle::new((u[0], *margin), 5, POINT.filled())),
    )?;
    Ok(())
}

fn heat_map(panel: &Area, margins: &Margins) -> Drawn {
    let (map, bar) = panel.split_horizontally(PANEL.0 - 95);
    let [across, up] = [0, 1].map(|j| {
        let axis = &margins.axes[j];
        let extent = span(axis.values.iter().flat_map(|u| [u - axis.step / 2.0, u + axis.step / 2.0]), 0.02);
        (&*axis.name, extent)
    });
    let half = [(0, &across.1), (1, &up.1)]
        .map(|(j, extent)| (margins.axes[j].step / 2.0).max((extent.end - extent.start) / 200.0));
    let mut chart = frame(&map, &title(margins), across, up)?;
    let heights = span(margins.samples.iter().map(|sample| sample.1).chain([0.0]), 0.0);
    // The root spends most colours on small margins, which are the ones that matter.
    let colour =
        |margin: f64| shade(((margin - heights.start) / (heights.end - heights.start)).sqrt()).filled();
    chart.draw_series(margins.samples.iter().filter(|sample| sample.1.is_finite()).map(|(u, margin)| {
        Rectangle::new([(u[0] - half[0], u[1] - half[1]), (u[0] + half[0], u[1] + half[1])], colour(*margin))
    }))?;
    chart.draw_series(margins.worst.iter().map(|(u, _)| Circle::new((u[0], u[1]), 5, POINT.filled())))?;

    let mut scale = ChartBuilder::on(&bar);
    scale.margin_top(36).margin_bottom(54).margin_right(5).right_y_label_area_size(72);
    let mut scale = scale.build_cartesian_2d(0.0..1.0, heights.clone())?;
    let mut mesh = scale.configure_mesh();
    mesh.disable_mesh().y_labels(6).y_desc("margin").label_style(("sans-serif", 14));
    mesh.y_label_formatter(&|&value| tick(value, &heights)).draw()?;
    let levels = (0..=64).map(|k| heights.start + (heights.end - heights.start) * f64::from(k) / 64.0);
    scale
        .draw_series(levels.tuple_windows().map(|(a, b)| Rectangle::new([(0.0, a), (1.0, b)], colour(a))))?;
    Ok(())
}

/// An empty chart with its title and its two named axes.
fn frame<'a, 'b>(
    panel: &'a Area<'b>,
    title: &str,
    across: (&str, Range<f64>),
    up: (&str, Range<f64>),
) -> Drawn<Chart<'a, 'b>> {
    let mut builder = ChartBuilder::on(panel);
    builder
        .caption(printable(title), ("sans-serif", 18))
        .margin(12)
        .x_label_area_size(42)
        .y_label_area_size(78);
    let mut chart = builder.build_cartesian_2d(across.1.clone(), up.1.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .x_labels(7)
        .y_labels(7)
        .label_style(("sans-serif", 14))
        .x_desc(printable(across.0))
        .y_desc(printable(up.0))
        .x_label_formatter(&|&value| tick(value, &across.1))
        .y_label_formatter(&|&value| tick(value, &up.1))
        .draw()?;
    Ok(chart)
}

fn title(margins: &Margins) -> String {
    let least = margins.worst.iter().map(|(_, margin)| format!(": least margin {}", rounded(*margin, 2)));
    margins.label.chars().take(40).collect::<String>() + &least.collect::<String>()
}

/// `text` without the characters that XML has no way to write. The back end escapes the others.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

/// A tick's label, without the rounding error that it got from stepping through `range`.
fn tick(value: f64, range: &Range<f64>) -> String {
    rounded(if value.abs() < 1e-9 * (range.end - range.start) { 0.0 } else { value }, 10)
}

/// The range of the finite `values` with a share of `padding`, wide enough to have distinct ticks.
fn span(values: impl Iterator<Item = f64>, padding: f64) -> Range<f64> {
    let finite = values.filter(|value| value.is_finite()).map(|value| value.clamp(-1e300, 1e300));
    let (low, high) = finite.minmax().into_option().unwrap_or((0.0, 1.0));
    let least = if high - low < 1e-300 { 0.01 * high.abs().max(1.0) } else { 1e-5 * high.abs() };
    let room = (padding * (high - low)).max((least - (high - low)) / 2.0);
    low - room..high + room
}

/// The colour at `share` of the way along the scale.
fn shade(share: f64) -> RGBColor {
    let place = share.clamp(0.0, 1.0) * (SCALE.len() - 1) as f64;
    let k = (place as usize).min(SCALE.len() - 2);
    let [r, g, b] =
        [0, 1, 2].map(|c| (SCALE[k][c] + (place - k as f64) * (SCALE[k + 1][c] - SCALE[k][c])) as u8);
    RGBColor(r, g, b)
}
