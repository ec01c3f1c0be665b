//! A model with one or two decisions: its feasible set, its objective and its minimizers.

use itertools::Itertools;

use super::canvas::{BLUE, Canvas, Line, OTHERS, Style, span};
use super::contour::{Grid, runs, spaced};
use super::scene::{Block, Sampler, Scene, least, margin};
use crate::model::problem::Derivation;
use crate::model::{Expr, Relation};

/// The samples along an axis of the decisions, and of a parameter of one or two dimensions.
const SAMPLES: [usize; 2] = [601, 141];
const PARAMETER_SAMPLES: [usize; 2] = [41, 11];

/// The most operations for the whole panel. A model that would take more gets a coarser grid, or none.
const MOST_WORK: f64 = 3e7;
const FEWEST_SAMPLES: usize = 40;

const LEVELS: usize = 12;

/// The least margin of a block over a sample of its set.
struct Robust {
    variables: Vec<usize>,
    /// The two ends of each variable's range.
    ends: Sampler,
    /// The set's `count` inequalities, and then the margins.
    rows: Sampler,
    count: usize,
    /// The places of the sample, as shares of the ranges.
    shares: Vec<Vec<f64>>,
}

impl Robust {
    /// `None` unless the set is a solid of one or two dimensions, whose ranges do not depend on each other.
    fn of(scene: &Scene, block: &Block) -> Option<Self> {
        let (model, set) = (scene.model, &block.forall.set);
        let mut lower = Derivation::upper_level(model);
        lower.problem.constraints.clear();
        let first = lower.enter(&set.scalarized()).start;
        let (implied, _) = crate::global::contracted(
            &crate::model::problem::Problem { objective: 0.into(), ..lower.problem },
            f64::INFINITY,
        )?;
        let mut ends = Vec::new();
        for (&i, implied) in set.variables.iter().zip(&implied[first..]) {
            let variable = Some(&model.variables[i]).filter(|variable| !variable.integer)?;
            for (end, fallback) in [(&variable.low, implied.lo), (&variable.high, implied.hi)] {
                let end = end.clone().or_else(|| fallback.is_finite().then(|| Expr::number(fallback)))?;
                ends.push(Some(end).filter(|end| !end.mentions(|i| set.variables.contains(&i)))?);
            }
        }
        let side = *PARAMETER_SAMPLES.get(set.variables.len() - 1)?;
        (block.forall.exists.is_empty() && set.constraints.iter().all(|row| row.relation != Relation::Zero))
            .then_some(())?;
        let shares = set.variables.iter().map(|_| (0..side).map(|k| spaced(&(0.0..1.0), k as f64, side)));
        Some(Self {
            variables: set.variables.clone(),
            ends: Sampler::new(ends, model.variables.len()),
            rows: Sampler::new(
                set.constraints.iter().chain(&block.forall.body).map(margin),
                model.variables.len(),
            ),
            count: set.constraints.len(),
            shares: shares.multi_cartesian_product().collect(),
        })
    }

    fn margin(&mut self, point: &mut [f64]) -> f64 {
        let (ends, mut margins) = (self.ends.at(point), Vec::new());
        for shares in self.shares.iter().filter(|_| ends.chunks(2).all(|range| range[0] <= range[1])) {
            for ((&i, range), share) in self.variables.iter().zip(ends.chunks(2)).zip(shares) {
                point[i] = range[0] + share * (range[1] - range[0]);
            }
            let values = self.rows.at(point);
            margins.extend((least(&values[..self.count]) >= 0.0).then(|| least(&values[self.count..])));
        }
        least(&margins)
    }
}

/// `None` unless the model has one or two continuous decisions, and can be sampled in time.
pub(super) fn panel(scene: &Scene) -> Option<Canvas> {
    let (model, shown, n) = (scene.model, scene.shown, scene.model.decisions.len());
    let is_plain = model.follower.is_none()
        && model.measures.is_empty()
        && model.decisions.iter().all(|&i| !model.variables[i].integer);
    // One decision under a `forall` is most often just the level of the worst case.
    (is_plain && (n == 2 || n == 1 && model.foralls.is_empty())).then_some(())?;
    let mut blocks = scene.blocks.iter().map(|block| Robust::of(scene, block)).collect::<Option<Vec<_>>>()?;
    let (equations, mut inequalities): (Vec<_>, Vec<_>) =
        model.constraints.iter().cloned().partition(|row| row.relation == Relation::Zero);
    inequalities.extend(model.decisions.iter().flat_map(|&i| model.range_rows(i)));
    let bodies = inequalities.iter().chain(&equations).map(|row| row.body.clone());
    let mut plain = Sampler::new([model.objective.clone()].into_iter().chain(bodies), model.variables.len());
    let size = plain.size()
        + blocks.iter().map(|block| block.shares.len() * (block.rows.size() + 10)).sum::<usize>();
    let side = Some(((MOST_WORK / size as f64).powf(1.0 / n as f64) as usize).min(SAMPLES[n - 1]))
        .filter(|&side| side >= FEWEST_SAMPLES)?;

    let mut point = scene.point.clone();
    // The objective, the least margin, and the equations.
    let mut at = |x: &[f64]| {
        model.decisions.iter().zip(x).for_each(|(&i, &x)| point[i] = x);
        let (values, mut margins) =
            (plain.at(&point), blocks.iter_mut().map(|block| block.margin(&mut point)).collect_vec());
        let objective = match model.worst_case.as_ref().and_then(|_| margins.pop()) {
            Some(margin) => shown.objective.unwrap_or(0.0) - model.sign() * margin,
            None => model.sign() * values[0],
        };
        margins.extend(&values[1..=inequalities.len()]);
        [&[objective, least(&margins)], &values[1 + inequalities.len()..]].concat()
    };
    let listed = if shown.minimizers.is_empty() { shown.point.as_slice() } else { &shown.minimizers };
    let best = listed.iter().filter_map(|named| scene.values(named, &model.decisions)).collect_vec();
    let mut upper = Derivation::upper_level(model).problem;
    upper.constraints.retain(|row| row.body.matrix().is_none());
    let extent = |j: usize| {
        let (extent, own) =
            (scene.extent(&upper, j, scene.point[model.decisions[j]]), span(best.iter().map(|x| x[j]), 0.0));
        // In a range that is far wider than the solution's size, nothing could be seen.
        let reach = 10.0 * own.start.abs().max(own.end.abs()).max(1.0);
        let ends = [extent.start, extent.end]
            .map(|end| if best.is_empty() { end } else { end.clamp(-reach, reach) });
        span(ends.into_iter().chain(best.iter().map(|x| x[j])), 0.1)
    };
    let name = match (shown.status.as_str(), model.maximize) {
        ("optimal", false) => "minimizer",
        ("optimal", true) => "maximizer",
        _ => "best point",
    };
    let title = format!("The decision{}: {}", if n == 1 { "" } else { "s" }, shown.status);
    if n == 1 {
        let across = extent(0);
        let places = (0..side).map(|k| spaced(&across, k as f64, side));
        let samples = places
            .map(|x| scene.context.stop().is_none().then(|| (x, at(&[x]))))
            .collect::<Option<Vec<_>>>()?;
        let graph = |keeps: &dyn Fn(&[f64]) -> bool| -> Vec<Line> {
            let parts = samples.split(|(_, values)| !values[0].is_finite() || !keeps(values));
            parts.map(|part| part.iter().map(|(x, values)| [*x, values[0]]).collect()).collect()
        };
        let (whole, feasible) = (graph(&|_| true), graph(&|values| values[1] >= 0.0 && equations.is_empty()));
        let seen = if feasible.iter().all(Vec::is_empty) { &whole } else { &feasible };
        let heights = span(seen.iter().flatten().map(|point| point[1]).chain(shown.objective), 0.08);
        let mut canvas =
            Canvas::new(&title, [scene.name(model.decisions[0]), "objective"], [across.clone(), heights]);
        canvas.draw(&whole, Style::Thin(OTHERS[5]), "");
        canvas.draw(&feasible, Style::Solid(BLUE), "feasible");
        canvas.draw(
            &[best.iter().filter_map(|x| Some([x[0], shown.objective?])).collect()],
            Style::Dots(OTHERS[0]),
            name,
        );
        return Some(canvas);
    }
    let names = [0, 1].map(|j| scene.name(model.decisions[j]));
    let mut canvas = Canvas::new(&title, names, Canvas::undistorted([extent(0), extent(1)]));
    let grid = Grid::sample(&canvas.window, side, scene.context, |x| at(&x))?;
    canvas.draw(
        &grid.outline(|values| values[1]),
        Style::Region(BLUE),
        if equations.is_empty() { "feasible set" } else { "inequalities" },
    );
    // Levels at quantiles spread over the picture, however steep the objective is.
    let heights = grid
        .values
        .iter()
        .map(|values| values[0])
        .filter(|value| value.is_finite())
        .sorted_by(f64::total_cmp)
        .collect_vec();
    let levels = (1..=LEVELS).filter_map(|k| {
        heights.get((heights.len() as f64 * (k as f64 / (LEVELS + 1) as f64).powf(1.7)) as usize)
    });
    let lines = levels.dedup().flat_map(|level| grid.outline(|values| values[0] - level)).collect_vec();
    canvas.draw(&lines, Style::Thin(OTHERS[5]), "level lines");
    let curves = (0..equations.len()).flat_map(|k| grid.outline(|values| values[2 + k])).collect_vec();
    canvas.draw(
        &runs(&curves, |x| (0..2).any(|j| !canvas.window[j].contains(&x[j]))),
        Style::Solid(OTHERS[1]),
        "equations",
    );
    canvas.draw(&[best.iter().map(|x| [x[0], x[1]]).collect()], Style::Dots(OTHERS[0]), name);
    Some(canvas)
}
