//! A block at the reported point, over its parameter of one or two dimensions.

use std::ops::Range;

use itertools::Itertools;

use super::canvas::{BLUE, Canvas, INK, Line, OTHERS, Style, span};
use super::contour::{Grid, runs, spaced};
use super::scene::{Block, FAR, STARTS, Sampler, Scene, TOLERANCE, least, margin};
use crate::algebra::interval::Interval;
use crate::engines::nlp::Nlp;
use crate::format::report::rounded;
use crate::model::problem::{Derivation, Domain, Problem};
use crate::model::{Constraint, Exists, Expr, Function, Op, Relation};
use crate::presolve::components::weighted_terms;

/// The samples along an axis, in one and in two dimensions: for a formula, and for an `exists`,
/// which takes local solves at each.
const FINE: [usize; 2] = [601, 141];
const COARSE: [usize; 2] = [101, 21];

/// The bands of a map of margins, and their colours from dark to light.
const BANDS: usize = 12;
const SCALE: [[f64; 3]; 4] = [[40., 20., 90.], [45., 110., 145.], [70., 185., 120.], [250., 235., 110.]];

/// A block in the variables of its set.
struct View<'a> {
    scene: &'a Scene<'a>,
    block: &'a Block<'a>,
    lower: Derivation<'a>,
    extent: Vec<Range<f64>>,
    /// The worst parameters, each with its margin, tightest first.
    worst: Vec<(Vec<f64>, f64)>,
}

/// `None` if time runs out.
pub(super) fn panels(scene: &Scene, block: &Block) -> Option<Vec<Canvas>> {
    let (set, mut lower) = (&block.forall.set, Derivation::at(scene.model, &scene.point));
    lower.enter(&set.scalarized());
    let cases = block
        .worst
        .iter()
        .filter_map(|case| Some((scene.values(case.parameter.as_ref()?, &set.variables)?, case.margin?)));
    let worst = cases.sorted_by(|a, b| a.1.total_cmp(&b.1)).collect_vec();
    lower.problem.starts.extend(worst.first().map(|(u, _)| u.clone()));
    let reach = |j: usize| scene.extent(&lower.problem, j, worst.first().map_or(0.0, |(u, _)| u[j]));
    let view = View { scene, block, extent: (0..set.variables.len()).map(reach).collect(), lower, worst };
    match view.extent.len() {
        1 => view.fit().or_else(|| Some(vec![view.curves()?])),
        _ if block.forall.body.is_empty() => Some(vec![view.map()?]),
        _ if view.is_solid() && !scene.model.is_coupled(set) => Some(vec![view.plane()?, view.map()?]),
        _ => Some(vec![view.plane()?]),
    }
}

impl View<'_> {
    fn name(&self, j: usize) -> &str {
        self.scene.name(self.block.forall.set.variables[j])
    }

    fn title(&self) -> String {
        let least = self.worst.first().map(|(_, margin)| format!(": least margin {}", rounded(*margin, 2)));
        self.block.name.chars().take(30).collect::<String>() + &least.unwrap_or_default()
    }

    /// Whether the set has neither an equation nor an integer.
    fn is_solid(&self) -> bool {
        let Problem { constraints, domains, .. } = &self.lower.problem;
        constraints.iter().all(|row| row.relation != Relation::Zero)
            && domains.iter().all(|domain| !domain.integer)
    }

    fn sampler<'e>(&self, bodies: impl IntoIterator<Item = &'e Expr>) -> Sampler {
        Sampler::new(bodies.into_iter().map(|body| self.lower.expr(body)), self.extent.len())
    }

    /// The rows of the set with this `relation`, its ranges included.
    fn rows(&self, relation: Relation) -> Sampler {
        let rows = self.scene.model.rows(&self.block.forall.set);
        self.sampler(rows.iter().filter(|row| row.relation == relation).map(|row| &row.body))
    }

    /// The margins of the first constraints and of each `exists`, with their names.
    fn margins(&self) -> (Vec<&str>, impl FnMut(&[f64]) -> Vec<f64>) {
        let forall = &self.block.forall;
        let mut sampler = self.sampler(&forall.body.iter().map(margin).collect_vec());
        let exists = forall.exists.iter().filter(|_| !self.scene.model.has_matrices()).collect_vec();
        let names = forall
            .body
            .iter()
            .map(|row| row.label.as_deref())
            .chain(exists.iter().map(|e| e.label.as_deref()));
        let names = names.map(|name| name.unwrap_or("best recourse")).collect();
        (names, move |u: &[f64]| {
            sampler
                .at(u)
                .into_iter()
                .chain(exists.iter().map(|exists| self.best_recourse(exists, u)))
                .collect()
        })
    }

    fn samples(&self) -> usize {
        (if self.block.forall.exists.is_empty() { FINE } else { COARSE })[self.extent.len() - 1]
    }

    /// The values of `at` along a set of one dimension: for each function, its unbroken runs.
    fn along(&self, count: usize, mut at: impl FnMut(&[f64]) -> Vec<f64>) -> Option<Vec<Vec<Line>>> {
        let (mut set, side, is_integer) =
            (self.rows(Relation::Nonnegative), self.samples(), self.lower.problem.domains[0].integer);
        let places = (0..side).map(|k| spaced(&self.extent[0], k as f64, side));
        let mut runs = vec![vec![Line::new()]; count];
        for u in places.map(|u| if is_integer { u.round() } else { u }).dedup() {
            self.scene.context.stop().is_none().then_some(())?;
            let values = if least(&set.at(&[u])) >= -TOLERANCE { at(&[u]) } else { vec![f64::NAN; count] };
            for (runs, value) in runs.iter_mut().zip(values) {
                match runs.last_mut().filter(|_| value.is_finite()) {
                    Some(run) => run.push([u, value]),
                    None => runs.push(Line::new()),
                }
            }
        }
        Some(runs)
    }

    /// A chart of the `named` functions, whose height also shows `levels`.
    fn chart(&self, title: &str, axis: &str, named: &[(&str, &Vec<Line>)], levels: &[f64]) -> Canvas {
        let heights = named.iter().flat_map(|(_, runs)| runs.iter().flatten()).map(|point| point[1]);
        let across = span([self.extent[0].start, self.extent[0].end], 0.02);
        let window = [across.clone(), span(heights.chain(levels.iter().copied()), 0.06)];
        let mut canvas = Canvas::new(title, [self.name(0), axis], window);
        let level = |&level: &f64| vec![[across.start, level], [across.end, level]];
        canvas.draw(&levels.iter().map(level).collect_vec(), Style::Thin(INK), "");
        for (k, ((name, runs), colour)) in
            named.iter().zip([BLUE].into_iter().chain(OTHERS).cycle()).enumerate()
        {
            let style = match runs.iter().all(|run| run.len() <= 2) || self.lower.problem.domains[0].integer {
                true => Style::Dots(colour),
                false if levels.is_empty() && k == 1 => Style::Dashed(colour),
                false => Style::Solid(colour),
            };
            canvas.draw(runs, style, if named.len() > 1 { name } else { "" });
        }
        canvas
    }

    fn curves(&self) -> Option<Canvas> {
        let (names, at) = self.margins();
        let runs = self.along(names.len(), at)?;
        let mut canvas =
            self.chart(&self.title(), "margin", &names.into_iter().zip(&runs).collect_vec(), &[0.0]);
        canvas.draw(
            &[self.worst.iter().map(|(u, margin)| [u[0], *margin]).collect()],
            Style::Dots(INK),
            "worst case",
        );
        Some(canvas)
    }

    /// An approximation beside its target, and their difference, if the block bounds that on both sides.
    fn fit(&self) -> Option<Vec<Canvas>> {
        let forall = &self.block.forall;
        let is_parameter = |i: usize| forall.set.variables.contains(&i);
        let varying =
            |e: &Expr| weighted_terms(e).into_iter().filter(|(_, term)| term.mentions(is_parameter));
        let (mut error, bound) = match &forall.body[..] {
            _ if !forall.exists.is_empty() || forall.body.iter().any(|row| row.body.matrix().is_some()) => {
                return None;
            }
            [above, below] => {
                let mut sum = self.sampler([&(&above.body + &below.body)]);
                let sums = self.along(1, |u| sum.at(u))?;
                let (low, high) = sums[0].iter().flatten().map(|point| point[1]).minmax().into_option()?;
                (high - low <= 1e-6 * high.abs() + 1e-12).then_some(())?;
                let width = Expr::number(0.5 * high);
                (&below.body - &width, Some(0.5 * high))
            }
            [row] => match varying(&row.body).exactly_one().ok()?.1 {
                term if matches!(term.op(), Op::Call(Function::Abs) | Op::Powi(2)) => {
                    (term.args()[0].clone(), None)
                }
                _ => return None,
            },
            _ => return None,
        };
        // The target is what no decision moves, with the sign that its first term was written with.
        let given = varying(&error).filter(|(_, term)| !term.mentions(|i| !is_parameter(i))).collect_vec();
        let mut target = -given.iter().map(|(weight, term)| weight * term).sum::<Expr>();
        if given.first().is_some_and(|(weight, _)| weight.value(&[]) > 0.0) {
            (error, target) = (-error, -target);
        }
        (!given.is_empty() && varying(&error).count() > given.len()).then_some(())?;
        let mut sampler = self.sampler([&(&error + &target), &target, &error]);
        let runs = self.along(3, |u| sampler.at(u))?;
        let bound = bound
            .unwrap_or_else(|| runs[2].iter().flatten().fold(0.0, |most, point| point[1].abs().max(most)));
        let name = self.block.name.chars().take(30).collect::<String>();
        let fit =
            self.chart(&format!("{name}: the fit"), "value", &[("fit", &runs[0]), ("target", &runs[1])], &[]);
        let title = format!("{name}: its error, at most {}", rounded(bound, 4));
        Some(vec![fit, self.chart(&title, "fit − target", &[("", &runs[2])], &[-bound, 0.0, bound])])
    }

    fn window(&self, padding: f64) -> [Range<f64>; 2] {
        [0, 1].map(|j| span([self.extent[j].start, self.extent[j].end], padding))
    }

    fn worst_cases(&self, canvas: &mut Canvas) {
        canvas.draw(
            &[self.worst.iter().map(|(u, _)| [u[0], u[1]]).collect()],
            Style::Dots(INK),
            "worst case",
        );
    }

    /// The set, and around it the regions where each constraint fails.
    fn plane(&self) -> Option<Canvas> {
        let (model, forall, context) = (self.scene.model, &self.block.forall, self.scene.context);
        // A set that moves is shown with the room that it has.
        let (declared, near) =
            (model.declared_ranges(), self.window(if model.is_coupled(&forall.set) { 1.6 } else { 0.3 }));
        let around = |j: usize| {
            let room = declared[forall.set.variables[j]].intersect(Interval::new(near[j].start, near[j].end));
            if model.is_coupled(&forall.set) && room.width() > 0.0 {
                span([room.lo, room.hi], 0.03)
            } else {
                near[j].clone()
            }
        };
        let mut canvas = Canvas::new(
            &self.title(),
            [self.name(0), self.name(1)],
            Canvas::undistorted([around(0), around(1)]),
        );
        let mut sampler = self.sampler(&forall.body.iter().map(margin).collect_vec());
        let grid = Grid::sample(&canvas.window, FINE[1], context, |u| sampler.at(&u))?;
        let failing = |values: &[f64]| {
            Some(-least(values)).filter(|miss| !miss.is_nan()).unwrap_or(f64::INFINITY) - f64::MIN_POSITIVE
        };
        for (k, row) in forall.body.iter().enumerate().take(OTHERS.len()) {
            let is_rest = k + 1 == OTHERS.len() && forall.body.len() > OTHERS.len();
            let name = if is_rest {
                "others fail".into()
            } else {
                format!("{} fails", row.label.as_deref().unwrap_or_default())
            };
            let outline = grid.outline(|values| failing(if is_rest { &values[k..] } else { &values[k..=k] }));
            canvas.draw(&outline, Style::Region(OTHERS[k]), &name);
        }
        self.set(&mut canvas)?;
        self.worst_cases(&mut canvas);
        Some(canvas)
    }

    fn set(&self, canvas: &mut Canvas) -> Option<()> {
        let (mut inequalities, mut equations) = (self.rows(Relation::Nonnegative), self.rows(Relation::Zero));
        let (window, context) = (self.window(0.02), self.scene.context);
        if self.lower.problem.domains.iter().any(|domain| domain.integer) {
            let places = |j: usize| {
                let round = move |u: f64| if self.lower.problem.domains[j].integer { u.round() } else { u };
                (0..41).map(move |k| round(spaced(&self.extent[j], k.into(), 41))).dedup()
            };
            let is_inside = |u: &[f64; 2]| {
                least(&inequalities.at(u)) >= -TOLERANCE
                    && equations.at(u).iter().all(|value| value.abs() <= TOLERANCE)
            };
            let lattice =
                places(0).cartesian_product(places(1).collect_vec()).map(|(u, v)| [u, v]).filter(is_inside);
            canvas.draw(&[lattice.collect()], Style::Dots(BLUE), "the set");
        } else if self.is_solid() {
            let grid = Grid::sample(&window, FINE[1], context, |u| inequalities.at(&u))?;
            canvas.draw(&grid.outline(least), Style::Region(BLUE), "the set");
        } else {
            let grid = Grid::sample(&window, FINE[1], context, |u| equations.at(&u))?;
            let lines = grid.outline(|values| values[0]);
            let is_outside = |u: &[f64; 2]| {
                !(least(&inequalities.at(u)) >= 0.0) || (0..2).any(|j| !window[j].contains(&u[j]))
            };
            canvas.draw(&runs(&lines, is_outside), Style::Solid(BLUE), "the set");
        }
        Some(())
    }

    /// The least margin on the set, in bands of colour.
    fn map(&self) -> Option<Canvas> {
        let mut canvas = Canvas::new(
            "Margin on the set",
            [self.name(0), self.name(1)],
            Canvas::undistorted(self.window(0.04)),
        );
        let ((_, mut margins), mut set, side) =
            (self.margins(), self.rows(Relation::Nonnegative), self.samples());
        let grid = Grid::sample(&self.window(0.0), side, self.scene.context, |u| {
            vec![least(&margins(&u)), least(&set.at(&u))]
        })?;
        let inside = grid.values.iter().filter(|values| values[1] >= -TOLERANCE).map(|values| values[0]);
        let heights = span(inside.chain([0.0]), 0.0);
        let colours = (0..BANDS).map(|k| shade(k as f64 / (BANDS - 1) as f64)).collect_vec();
        canvas.scale("margin", &colours, &heights);
        for (k, colour) in colours.iter().enumerate() {
            let level = if k == 0 { -f64::MAX } else { spaced(&heights, k as f64, BANDS + 1) };
            canvas.draw(&grid.outline(|values| values[0] - level), Style::Opaque(colour), "");
        }
        // What lies outside the set is painted over.
        let outside = Grid::sample(&canvas.window, 2 * FINE[1], self.scene.context, |u| set.at(&u))?;
        canvas.draw(&outside.outline(|values| -least(values).max(-f64::MAX)), Style::Opaque("white"), "");
        canvas.draw(
            &[self.worst.iter().map(|(u, _)| [u[0], u[1]]).collect()],
            Style::Dots(OTHERS[0]),
            "worst case",
        );
        Some(canvas)
    }

    /// The largest margin with which local solves can satisfy `exists` at the parameter `u`.
    fn best_recourse(&self, exists: &Exists, u: &[f64]) -> f64 {
        let mut inner = Derivation::at(self.scene.model, &self.lower.point(u));
        inner.enter(&exists.set);
        let margin = inner.problem.variable(Domain::real(Interval::new(f64::NEG_INFINITY, FAR)));
        for row in inner.constraints(&exists.body) {
            let spare = if row.relation == Relation::Zero { 0.into() } else { margin.clone() };
            inner.problem.constraints.push(Constraint::new(row.body - spare, row.relation));
        }
        let found = Nlp::new(&Problem { objective: -margin, ..inner.problem }).multistart(
            STARTS,
            0,
            TOLERANCE,
            self.scene.context,
        );
        found.first().map_or(f64::NAN, |best| if best.value > -FAR / 2.0 { -best.value } else { 0.0 })
    }
}

/// The colour at `share` of the way along the scale.
fn shade(share: f64) -> String {
    let place = share * (SCALE.len() - 1) as f64;
    let k = (place as usize).min(SCALE.len() - 2);
    let [r, g, b] =
        [0, 1, 2].map(|c| (SCALE[k][c] + (place - k as f64) * (SCALE[k + 1][c] - SCALE[k][c])) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}
