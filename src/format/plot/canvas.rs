//! One chart in SVG: axes with round ticks, marks in the data's coordinates, and a legend below.

use std::ops::Range;

use itertools::Itertools;

use crate::format::report::rounded;

/// The size of a panel, and the corner and size of the area between its axes, in pixels.
pub(super) const PANEL: [f64; 2] = [500.0, 450.0];
const CORNER: [f64; 2] = [76.0, 36.0];
const AREA: [f64; 2] = [400.0, 300.0];

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub(super) const BLUE: &str = "#0072b2";
pub(super) const OTHERS: [&str; 6] = ["#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#666666"];
pub(super) const INK: &str = "#222222";

/// The most lines of a legend, and about how wide a letter of it is.
const LEGEND_LINES: usize = 3;
const LETTER: f64 = 6.8;

pub(super) type Line = Vec<[f64; 2]>;

/// How a line or a region is drawn.
#[derive(Clone, Copy)]
pub(super) enum Style<'a> {
    Solid(&'a str),
    Dashed(&'a str),
    Thin(&'a str),
    /// A translucent region with an outline.
    Region(&'a str),
    Opaque(&'a str),
    Dots(&'a str),
}

impl Style<'_> {
    fn attributes(self) -> String {
        match self {
            Self::Solid(colour) => format!(r#"fill="none" stroke="{colour}" stroke-width="1.8""#),
            Self::Dashed(colour) => {
                format!(r#"fill="none" stroke="{colour}" stroke-width="1.4" stroke-dasharray="6 4""#)
            }
            Self::Thin(colour) => format!(r#"fill="none" stroke="{colour}" stroke-width="0.7""#),
            Self::Region(colour) => {
                format!(r#"fill="{colour}" fill-opacity="0.22" stroke="{colour}" stroke-width="1.5""#)
            }
            Self::Opaque(colour) => format!(r#"fill="{colour}""#),
            Self::Dots(colour) => format!(r#"fill="{colour}" stroke="white" stroke-width="1""#),
        }
    }
}

pub(super) struct Canvas {
    title: String,
    names: [String; 2],
    pub window: [Range<f64>; 2],
    marks: String,
    legend: String,
    /// Where the next entry of the legend goes: its line, and its distance from the left.
    cursor: (usize, f64),
}

impl Canvas {
    pub fn new(title: &str, names: [&str; 2], window: [Range<f64>; 2]) -> Self {
        let (marks, legend) = Default::default();
        Self {
            title: escaped(title, 60),
            names: names.map(|name| escaped(name, 40)),
            window,
            marks,
            legend,
            cursor: (0, 0.0),
        }
    }

    /// `window`, widened so that a circle is round, unless its sides are of quite different sizes.
    pub fn undistorted(window: [Range<f64>; 2]) -> [Range<f64>; 2] {
        let units = [0, 1].map(|j| (window[j].end - window[j].start) / AREA[j]);
        let unit = units[0].max(units[1]);
        let widened = |j: usize| {
            let room =
                if unit < 3.0 * units[0].min(units[1]) { 0.5 * (unit - units[j]) * AREA[j] } else { 0.0 };
            window[j].start - room..window[j].end + room
        };
        [widened(0), widened(1)]
    }

    fn pixel(&self, j: usize, value: f64) -> f64 {
        let share =
            ((value - self.window[j].start) / (self.window[j].end - self.window[j].start)).clamp(-9.0, 9.0);
        CORNER[j] + AREA[j] * if j == 0 { share } else { 1.0 - share }
    }

    fn path(&self, lines: &[Line]) -> String {
        let points = |line: &Line| {
            line.iter()
                .map(|&[x, y]| format!("{:.1} {:.1}", self.pixel(0, x), self.pixel(1, y)))
                .dedup()
                .join(" ")
        };
        lines.iter().filter(|line| !line.is_empty()).map(|line| format!("M{}", points(line))).join("")
    }

    /// Draws `lines`, whose points must be finite, and names them in the legend unless `name` is empty.
    pub fn draw(&mut self, lines: &[Line], style: Style, name: &str) {
        if lines.iter().all(Vec::is_empty) {
            return;
        }
        let attributes = style.attributes();
        let dot = |x: f64, y: f64| format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="4" {attributes}/>"#);
        self.marks += &match style {
            Style::Dots(_) => {
                lines.iter().flatten().map(|&[x, y]| dot(self.pixel(0, x), self.pixel(1, y))).join("")
            }
            _ => format!(r#"<path d="{}" fill-rule="evenodd" {attributes}/>"#, self.path(lines)),
        };
        let width = 36.0 + LETTER * name.chars().count().min(40) as f64;
        if self.cursor.1 + width > AREA[0] + 40.0 {
            self.cursor = (self.cursor.0 + 1, 0.0);
        }
        if !name.is_empty() && self.cursor.0 < LEGEND_LINES {
            let (x, y) =
                (CORNER[0] - 20.0 + self.cursor.1, CORNER[1] + AREA[1] + 60.0 + 18.0 * self.cursor.0 as f64);
            self.legend += &match style {
                Style::Dots(_) => dot(x + 9.0, y),
                Style::Region(_) | Style::Opaque(_) => {
                    format!(r#"<path d="M{x} {}h18v10h-18z" {attributes}/>"#, y - 5.0)
                }
                _ => format!(r#"<path d="M{x} {y}h18" {attributes}/>"#),
            };
            self.legend += &format!(r#"<text x="{}" y="{}">{}</text>"#, x + 24.0, y + 4.5, escaped(name, 40));
            self.cursor.1 += width;
        }
    }

    /// A bar in the legend's first line, whose `colours` stand for the values of `range`.
    pub fn scale(&mut self, name: &str, colours: &[String], range: &Range<f64>) {
        let (left, y, step) = (CORNER[0] + 130.0, CORNER[1] + AREA[1] + 60.0, 170.0 / colours.len() as f64);
        for (k, colour) in colours.iter().enumerate() {
            self.legend += &format!(
                r#"<path d="M{:.1} {}h{:.1}v10H{0:.1}z" fill="{colour}"/>"#,
                left + step * k as f64,
                y - 5.0,
                step + 0.5
            );
        }
        let [low, high] = [range.start, range.end]
            .map(|end| rounded(if end.abs() < 1e-6 * (range.end - range.start) { 0.0 } else { end }, 2));
        self.legend +=
            &format!(r#"<text x="{}" y="{}" text-anchor="end">{name}  {low}</text>"#, left - 6.0, y + 4.5);
        self.legend += &format!(r#"<text x="{}" y="{}">{high}</text>"#, left + 176.0, y + 4.5);
        self.cursor = (1, 0.0);
    }

    /// The panel, with its top left corner at `place`.
    pub fn svg(&self, place: [f64; 2]) -> String {
        let ([left, top], [width, height]) = (CORNER, AREA);
        let (bottom, middle, area) =
            (top + height, left + 0.5 * width, format!("{left} {top} {width} {height}"));
        let frame = format!(r#"x="{left}" y="{top}" width="{width}" height="{height}""#);
        let mut parts = vec![format!(r#"<g transform="translate({} {})">"#, place[0], place[1])];
        parts.push(format!(r#"<svg {frame} viewBox="{area}" stroke-linejoin="round">{}</svg>"#, self.marks));
        parts.push(format!(r#"<rect {frame} fill="none" stroke="{INK}"/>"#));
        for (x, label) in ticks(&self.window[0]).map(|(value, label)| (self.pixel(0, value), label)) {
            parts.push(format!(r#"<path d="M{x:.1} {bottom}v4" stroke="{INK}"/>"#));
            parts.push(format!(
                r#"<text x="{x:.1}" y="{}" text-anchor="middle">{label}</text>"#,
                bottom + 18.0
            ));
        }
        for (y, label) in ticks(&self.window[1]).map(|(value, label)| (self.pixel(1, value), label)) {
            parts.push(format!(r#"<path d="M{left} {y:.1}h-4" stroke="{INK}"/>"#));
            parts.push(format!(
                r#"<text x="{}" y="{:.1}" text-anchor="end">{label}</text>"#,
                left - 7.0,
                y + 4.5
            ));
        }
        let widest = ticks(&self.window[1]).map(|(_, label)| label.chars().count()).max().unwrap_or(0);
        let ([across, up], title) = (&self.names, &self.title);
        parts
            .push(format!(r#"<text x="{middle}" y="24" text-anchor="middle" font-size="15">{title}</text>"#));
        parts.push(format!(
            r#"<text x="{middle}" y="{}" text-anchor="middle">{across}</text>"#,
            bottom + 38.0
        ));
        parts.push(format!(
            r#"<text transform="translate({} {}) rotate(-90)" text-anchor="middle">{up}</text>"#,
            (left - 22.0 - LETTER * widest as f64).max(14.0),
            top + 0.5 * height
        ));
        parts.join("\n") + &self.legend + "</g>\n"
    }
}

/// Multiples of a round step in `range`, each with its label.
fn ticks(range: &Range<f64>) -> impl Iterator<Item = (f64, String)> {
    let least = (range.end - range.start) / 7.0;
    let power = 10f64.powf(least.log10().floor());
    let step =
        [1.0, 2.0, 5.0].into_iter().map(|k| k * power).find(|step| *step >= least).unwrap_or(10.0 * power);
    let first = (range.start / step).ceil();
    let values = (0..9).map(move |k| (first + f64::from(k)) * step).filter(|value| *value <= range.end);
    values.map(|value| (value, rounded(value, 10).replace('-', "−")))
}

/// The beginning of `text`, as XML.
fn escaped(text: &str, most: usize) -> String {
    let escape = |c: char| match c {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        c if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => "\u{fffd}".into(),
        c => c.to_string(),
    };
    text.chars().take(most).map(escape).collect()
}

/// The range of the finite `values` with a share of `padding`, wide enough to have distinct ticks.
pub(super) fn span(values: impl IntoIterator<Item = f64>, padding: f64) -> Range<f64> {
    let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| value.clamp(-1e300, 1e300));
    let (low, high) = finite.minmax().into_option().unwrap_or((0.0, 1.0));
    let least = if high - low < 1e-300 { 0.01 * high.abs().max(1.0) } else { 1e-5 * high.abs() };
    let room = (padding * (high - low)).max((least - (high - low)) / 2.0);
    low - room..high + room
}
