//! From a numerical point of a set to an exact one, which moves with the variables outside the set.
//!
//! The rows that are active at the point are kept active. Each is solved for a variable in which it is
//! linear; one that has none gets a root instead. So a vertex of a polyhedron follows its right-hand side.

use itertools::Itertools;
use num_traits::Zero;

use super::numbers::{Float, decimal, gradient, simple, size_at, to_float, to_floats};
use super::solved::Solved;
use super::worst::Worst;
use super::{ellipsoid, sensitivity};
use crate::algebra::linalg::{Matrix, dot};
use crate::algebra::poly::Monomial;
use crate::certificate::check::{Block, Budget, Checked, Exact, Hypothesis, Images, Poly, Step, Text};
use crate::model::Relation;

/// A row is active if its value is below this fraction of its terms.
const ACTIVE: f64 = 1e-6;

/// A local solve that ends this far out has found no minimizer.
const RUNAWAY: f64 = 1e10;

/// How far a point is moved to the inside of a curved row, and how finely it is then rounded.
const INSET: f64 = 1e-8;
const PRECISION: f64 = 1e-10;

/// How a cut moves with the variables outside its block.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// Along its active rows. Of more rows than variables, those that hold back the constraint most are kept.
    Vertex,
    /// The same, but rows that do not move are kept first.
    Anchored,
    /// As a vertex; and what the rows leave free follows the worst parameter too.
    Following,
}

/// An instance of a block.
#[derive(Clone)]
pub(super) struct Cut {
    pub block: usize,
    pub map: Vec<Poly>,
    /// A variable of the block that stays in the map, a polynomial of which it is a root, and its range.
    pub root: Option<(usize, Poly, Exact, Exact)>,
}

impl Cut {
    /// Its steps, where the next new variable is `fresh`.
    pub fn steps(&self, fresh: usize) -> Vec<Step> {
        let renamed = |p: &Poly| {
            Text(p.rename(|i| if self.root.as_ref().is_some_and(|root| root.0 == i) { fresh } else { i }))
        };
        let root = self.root.iter().map(|(_, p, low, high)| Step::Root {
            polynomial: renamed(p),
            low: Text(low.clone()),
            high: Text(high.clone()),
        });
        root.chain([Step::Instance { block: self.block, map: self.map.iter().map(renamed).collect() }])
            .collect()
    }

    /// Whether it brings a variable that a relaxation has to carry.
    pub fn has_moving_root(&self) -> bool {
        self.root.as_ref().is_some_and(|root| root.1.variables().len() > 1)
    }

    /// A text that is the same for the same cut.
    pub fn key(&self) -> String {
        format!(
            "{} {} {}",
            self.block,
            self.map.iter().join(";"),
            self.root.iter().map(|root| &root.1).join("")
        )
    }
}

/// The cut through a worst parameter.
pub(super) fn cut_through(
    &Worst { block: index, constraint, ref g, ref point, .. }: &Worst,
    block: &Block,
    shape: Shape,
    integer: &[bool],
    budget: &Budget,
) -> Checked<Cut> {
    let (own, mut point) = (&block.variables, point.to_vec());
    let (is_own, descent) = (|i: usize| own.contains(&i), gradient(g, own, &point));
    // A map cannot mention what is defined in terms of its own value.
    let is_plain =
        |p: &Float| !p.variables().iter().any(|&i| block.definitions.iter().any(|own| own.variable == i));
    let shape = if is_plain(g) { shape } else { Shape::Vertex };
    let active = block.rows.iter().filter(|row| is_plain(&to_floats(&row.body))).filter_map(|row| {
        let p = to_floats(&row.body);
        let normal = gradient(&p, own, &point);
        let length = dot(&normal, &normal).sqrt();
        let rank = if row.relation == Relation::Zero {
            f64::INFINITY
        } else {
            dot(&normal, &descent) / length.max(1e-300)
        };
        (p.evaluate(&point) <= ACTIVE * (length + 1e-3 * size_at(&p, &point)) || rank.is_infinite())
            .then_some((row, rank))
    });
    let is_curved = |row: &Hypothesis| row.body.degree_in(is_own) > 1;
    let moves = |row: &Hypothesis| !row.body.variables().into_iter().all(is_own);
    let class = |row: &Hypothesis| (shape == Shape::Anchored && moves(row), is_curved(row));
    // Where the constraint falls without end there is no worst parameter, and one at which it is -1 serves.
    let side = block.body.iter().flat_map(Hypothesis::sides).nth(constraint);
    let side = side.filter(|_| own.iter().any(|&u| point[u].abs() > RUNAWAY) && is_plain(g));
    let violated = side.map(|side| Hypothesis::new(side + Poly::one(), Relation::Zero));
    let active = active
        .sorted_by(|a, b| class(a.0).cmp(&class(b.0)).then(b.1.total_cmp(&a.1)))
        .map(|pair| pair.0)
        .collect_vec();
    let active = if active.is_empty() { violated.iter().collect() } else { active };
    let whole =
        own.iter().filter(|&&u| integer[u]).map(|&u| (u, Poly::constant(decimal(point[u].round(), 0.0))));
    let solved = Solved::new(&active, &is_own, whole.collect(), budget)?;
    let free = own.iter().copied().filter(|&u| solved.is_free(u)).collect_vec();
    let constants = |point: &[f64], reach: f64| -> Images {
        free.iter()
            .map(|&u| {
                (
                    u,
                    Poly::constant(simple(
                        point[u],
                        reach * (1e-2 + point[u].abs()),
                        PRECISION.max(0.1 * reach) * (1e-2 + point[u].abs()),
                    )),
                )
            })
            .collect()
    };

    let rows = solved.left.iter().map(|row| to_floats(&row.body)).collect_vec();
    let reduced = || g.substitute(|i| solved.images.get(&i).map(to_floats));
    let along_tangent =
        |point: &[f64]| sensitivity::tangent(&reduced(), &rows, &free, point).filter(|_| is_plain(g));

    if let ([row], [z, _, ..]) = (&solved.left[..], &free[..])
        && is_plain(g)
        && (shape == Shape::Following || shape == Shape::Vertex && moves(row))
    {
        for inside in row.sides() {
            if let Some((values, high)) = ellipsoid::support(&reduced(), &to_floats(&inside), &free, &point) {
                let root = Some((*z, -budget.substitute(&inside, &values)?, Exact::zero(), high));
                return Ok(Cut { block: index, map: solved.values(own, &values, budget)?, root });
            }
        }
    }
    let tangent = (shape == Shape::Following && rows.is_empty() && !free.is_empty())
        .then(|| along_tangent(&point))
        .flatten();
    let mut values = tangent.unwrap_or_else(|| constants(&point, 1e-7));
    let at_simple: Vec<Hypothesis> =
        solved.left.iter().map(|row| row.substitute(&values, budget)).try_collect()?;
    if at_simple.iter().all(|row| row.body.degree() == 0 && !row.is_false()) {
        return Ok(Cut { block: index, map: solved.values(own, &values, budget)?, root: None });
    }
    let needs_root = |row: &Hypothesis| row.relation == Relation::Zero || moves(row);
    let rooted = solved.left.iter().position(needs_root);
    move_inside(&rows, rooted, &free, &mut point);
    // A root makes up for any rounding of the other variables.
    let reach = if rows.len() == 1 && rooted.is_some() { 1e-5 } else { 0.0 };
    // A fixed point would soon leave a curved set that moves, however its root is chosen.
    let is_moving = rows.len() == 1 && free.len() > 1 && moves(&solved.left[0]);
    values = is_moving.then(|| along_tangent(&point)).flatten().unwrap_or_else(|| constants(&point, reach));
    let mut root = None;
    if let Some(k) = rooted {
        let slopes = gradient(&rows[k], &free, &point);
        if let Some((&u, &slope)) = free
            .iter()
            .zip(&slopes)
            .filter(|s| s.1.abs() > 1e-7)
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
        {
            values.remove(&u);
            let p = budget.substitute(&solved.left[k].body, &values)?;
            let p = if slope > 0.0 { p } else { -p };
            let (low, high) = bracket(&to_floats(&p), u, block, &mut point);
            root = Some((u, p, low, high));
        }
    }
    Ok(Cut { block: index, map: solved.values(own, &values, budget)?, root })
}

/// A Newton step that puts the point a little inside each row, and onto the one that gets a root.
fn move_inside(rows: &[Float], rooted: Option<usize>, free: &[usize], point: &mut [f64]) {
    let normals = rows.iter().map(|p| gradient(p, free, point)).collect_vec();
    let scale = 1e-2 + free.iter().fold(0.0, |largest, &u| point[u].abs().max(largest));
    let inset =
        |k: usize| if Some(k) == rooted { 0.0 } else { INSET * scale * dot(&normals[k], &normals[k]).sqrt() };
    let wanted = (0..rows.len()).map(|k| inset(k) - rows[k].evaluate(point)).collect_vec();
    let step = Matrix::from_fn(rows.len(), free.len(), |k, j| normals[k][j]).least_squares(&wanted, 1e-10);
    for (&u, step) in free.iter().zip(step.unwrap_or_default()).filter(|(_, step)| step.abs() < 1e-3 * scale)
    {
        point[u] += step;
    }
}

/// An interval around the root `u` of `p`: tiny if `p` has no other variable, else as wide as `p` rises.
fn bracket(p: &Float, u: usize, block: &Block, point: &mut [f64]) -> (Exact, Exact) {
    const GRID: usize = 40;
    let slope = p.derivative(u);
    if p.variables() == [u] {
        (0..3).for_each(|_| point[u] -= p.evaluate(point) / slope.evaluate(point));
        let width = 1e-11 * (1e-2 + point[u].abs());
        return (decimal(point[u] - 2.0 * width, width), decimal(point[u] + 2.0 * width, width));
    }
    let (start, reach) = (point[u], 4.0 * (1.0 + point[u].abs()).round());
    let mut ends = [start.round() - reach, start.round() + reach];
    for row in block.rows.iter().filter(|row| row.body.degree() == 1 && row.body.variables() == [u]) {
        let a = to_float(&row.body.coefficient(&Monomial::variable(u)));
        ends[usize::from(a < 0.0)] = -to_float(&row.body.constant_term()) / a;
    }
    let grid = (0..=GRID).map(|k| ends[0] + (ends[1] - ends[0]) * k as f64 / GRID as f64).collect_vec();
    let mut farthest = |path: &mut dyn Iterator<Item = &f64>| {
        let rises = |&&at: &&f64| {
            point[u] = at;
            slope.evaluate(point) >= -1e-12
        };
        decimal(path.take_while(rises).last().copied().unwrap_or(start), 1e-12 * reach)
    };
    (
        farthest(&mut grid.iter().rev().filter(|&&at| at <= start)),
        farthest(&mut grid.iter().filter(|&&at| at >= start)),
    )
}
