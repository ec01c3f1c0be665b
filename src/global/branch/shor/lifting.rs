//! The semidefinite program of one region: a column for each `uᵢ` and for each `uᵢ uⱼ` in a clique.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::algebra::interval::Interval;
use crate::algebra::linalg::Matrix;
use crate::algebra::sparse::Rows;
use crate::engines::nlp::Nlp;
use crate::engines::sdp::spectrahedron::{Pair, Spectrahedron, Square};
use crate::global::branch::products::{Cut, Moments};
use crate::global::branch::quadric::{Frame, ONE, Quadric, Quadrics};
use crate::global::propagate::Demand;

/// Coefficients by column.
type Terms = Vec<(usize, Interval)>;

/// What a round leaves for the next one, on the same region or on a part of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warm {
    /// The cuts, and the rows of the problem, with their multipliers.
    pub(super) cuts: Vec<(Cut, f64)>,
    rows: FxHashMap<usize, f64>,
    frame: Frame,
    first: Vec<f64>,
    /// By clique, its variables that were not fixed, its moment matrix and its dual matrix.
    squares: Vec<(Vec<usize>, Matrix, Matrix)>,
    /// What the objective was divided by.
    weight: f64,
    pub(super) rho: Option<f64>,
    /// The best bound after each round at this depth.
    pub(super) bounds: Vec<f64>,
    pub(super) depth: usize,
}

impl Warm {
    pub fn bytes(&self) -> usize {
        let matrices: usize = self.squares.iter().map(|square| 2 * size_of_val(square.1.as_slice())).sum();
        size_of_val(&self.cuts[..]) + matrices + 20 * self.rows.len() + 40 * self.first.len()
    }
}

/// Where a row of the program comes from.
#[derive(Clone, Copy)]
enum Source {
    Row(usize),
    Cut(Cut, f64),
}

pub(super) struct Lifting<'a> {
    /// It minimizes `(objective - offset) / weight`. The `uᵢ` are its first columns.
    pub program: Spectrahedron,
    offset: Interval,
    weight: f64,
    frame: &'a Frame,
    /// The variables of each square.
    cliques: Vec<Vec<usize>>,
    columns: FxHashMap<[usize; 2], usize>,
    sources: Vec<Source>,
}

impl<'a> Lifting<'a> {
    pub fn new(
        nlp: &Nlp,
        quadrics: &Quadrics,
        frame: &'a Frame,
        cliques: &[Vec<usize>],
        demands: &[Demand],
        cuts: &[(Cut, f64)],
    ) -> Self {
        let (mut program, mut columns) = (Spectrahedron::default(), FxHashMap::default());
        let ranges = &mut program.set.ranges;
        ranges.clone_from(&frame.ranges);
        let cliques: Vec<Vec<usize>> = cliques
            .iter()
            .map(|clique| clique.iter().copied().filter(|&i| frame.is_unit(i)).collect())
            .collect();
        let has_two_values = |i: usize| {
            nlp.domains[i].integer && frame.radius[i] == 0.5 && frame.centre[i].abs().fract() == 0.5
        };
        for clique in &cliques {
            let variable = |k: usize| k.checked_sub(1).map_or(ONE, |k| clique[k]);
            let mut column = |i: usize, j: usize| {
                *columns.entry([i, j]).or_insert_with(|| {
                    ranges.push(match () {
                        _ if i != j => Interval::UNIT,
                        _ if i == ONE || has_two_values(i) => Interval::ONE,
                        _ => Interval::new(0.0, 1.0),
                    });
                    ranges.len() - 1
                })
            };
            let entry =
                |row, k| if row > 0 && k == 0 { variable(row) } else { column(variable(k), variable(row)) };
            program.squares.push(Square::new(clique.len() + 1, entry));
        }
        let mut lifting = Self {
            program,
            offset: Interval::ENTIRE,
            weight: 1.0,
            frame,
            cliques,
            columns,
            sources: Vec::new(),
        };
        if let Some(objective) =
            quadrics.objective.as_ref().and_then(|in_x| lifting.linear(&frame.to_u(in_x)))
        {
            (lifting.program.cost, lifting.offset, lifting.weight) = objective;
        }
        for demand in demands {
            if let Some((row, in_x)) = demand.row.and_then(|row| Some((row, quadrics.rows[row].as_ref()?))) {
                lifting.add(&frame.to_u(in_x), demand.range, Source::Row(row));
            }
        }
        let rows: FxHashSet<usize> = demands.iter().filter_map(|demand| demand.row).collect();
        for &(cut, y) in cuts.iter().filter(|cut| cut.0.rows().all(|row| rows.contains(&row))) {
            if let Some((in_u, range)) = cut.written(quadrics, frame) {
                lifting.add(&in_u, range, Source::Cut(cut, y));
            }
        }
        lifting
    }

    /// `in_u` as terms in the columns, a constant, and the power of two that the terms were divided by.
    fn linear(&self, in_u: &Quadric) -> Option<(Terms, Interval, f64)> {
        let (mut terms, mut constant) = (Vec::with_capacity(in_u.terms.len()), Interval::ZERO);
        for &(pair, c) in &in_u.terms {
            match pair {
                [ONE, _] => constant = c,
                [i, ONE] => terms.push((i, c)),
                _ => terms.push((*self.columns.get(&pair)?, c)),
            }
        }
        let size = terms.iter().fold(1e-100, |most, term| term.1.magnitude().max(most)).log2().round().exp2();
        terms.iter_mut().for_each(|term| term.1 = term.1 * size.recip());
        (size < 1e100 && constant.is_bounded()).then_some((terms, constant, size))
    }

    fn add(&mut self, in_u: &Quadric, range: Interval, source: Source) {
        if let Some((terms, constant, size)) = self.linear(in_u).filter(|linear| !linear.0.is_empty()) {
            self.program.set.rows.push(terms);
            self.program.set.sides.push((range - constant) * size.recip());
            self.sources.push(source);
        }
    }

    /// The bound on the objective that `pair` proves.
    pub fn bound(&self, pair: &Pair) -> f64 {
        match self.program.bound(pair) {
            bound if bound.is_finite() => (Interval::point(bound) * self.weight + self.offset).lo,
            _ => f64::NEG_INFINITY,
        }
    }

    /// The cost of the program where the objective is `value`.
    pub fn scaled(&self, value: f64) -> f64 {
        (value - self.offset.lo) / self.weight
    }

    pub fn moments(&self, z: &[f64]) -> Moments {
        let pairs = self.columns.iter().filter(|entry| entry.0[0] != ONE);
        let both = pairs
            .flat_map(|(&[i, j], &c)| [(i, j, z[c]), (j, i, z[c])].into_iter().take(1 + usize::from(i != j)));
        let n = self.frame.centre.len();
        Moments { first: z[..n].to_vec(), second: Rows::of_entries(n, both).transposed(n) }
    }

    /// By variable, what the objective and the priced rows lose by `Uᵢⱼ ≠ uᵢ uⱼ`.
    pub fn blame(&self, pair: &Pair, moments: &Moments) -> Vec<f64> {
        let mut prices = vec![0.0; pair.z.len()];
        self.program.cost.iter().for_each(|&(j, c)| prices[j] += c.magnitude());
        for (r, _) in self.sources.iter().enumerate().filter(|entry| matches!(entry.1, Source::Row(_))) {
            self.program.set.rows[r]
                .iter()
                .for_each(|&(j, a)| prices[j] += a.magnitude() * (pair.y[r].abs() + 1e-6));
        }
        let (u, mut blame) = (&moments.first, vec![0.0; moments.first.len()]);
        for (&[i, j], &column) in self.columns.iter().filter(|entry| entry.0[0] != ONE) {
            let loss = prices[column] * (pair.z[column] - u[i] * u[j]).abs();
            [i, j].into_iter().for_each(|k| blame[k] += loss);
        }
        blame
    }

    /// What the next round starts from, without the cuts whose multiplier is at most `least`.
    pub fn warm(&self, pair: &Pair, least: f64, rho: Option<f64>) -> Warm {
        let mut warm = Warm { rho, weight: self.weight, ..Warm::default() };
        for (&source, &y) in self.sources.iter().zip(&pair.y) {
            match source {
                Source::Cut(cut, _) if y.abs() > least || matches!(cut, Cut::Multiple { .. }) => {
                    warm.cuts.push((cut, y))
                }
                Source::Row(row) if rho.is_some() => drop(warm.rows.insert(row, y)),
                _ => {}
            }
        }
        if rho.is_some() {
            (warm.frame, warm.first) = (self.frame.clone(), pair.z[..self.frame.centre.len()].to_vec());
            let squares = itertools::izip!(&self.cliques, &self.program.squares, &pair.grams);
            warm.squares = squares
                .map(|(clique, square, dual)| (clique.clone(), square.at(&pair.z), dual.clone()))
                .collect();
        }
        warm
    }

    /// The point of `warm`, as near as this region has it.
    pub fn start(&self, warm: &Warm) -> Pair {
        let (ranges, factor) = (&self.program.set.ranges, warm.weight / self.weight);
        let mut z = vec![0.0; ranges.len()];
        z[..warm.first.len()].copy_from_slice(&warm.first);
        let mut grams: Vec<Matrix> =
            self.program.squares.iter().map(|s| Matrix::zeros(s.side, s.side)).collect();
        for (k, (old, primal, dual)) in warm.squares.iter().enumerate() {
            // Each old `u` is `a + b u` in the new ones, and the dual matrix is the same form in those.
            let image = |&i: &usize| {
                let (place, radius) =
                    (self.cliques[k].binary_search(&i).map_or(0, |at| at + 1), warm.frame.radius[i]);
                [
                    (0, (self.frame.centre[i] - warm.frame.centre[i]) / radius),
                    (place, self.frame.radius[i] / radius),
                ]
            };
            let images: Vec<_> = [[(0, 1.0), (0, 0.0)]].into_iter().chain(old.iter().map(image)).collect();
            let mut kept = vec![0; self.cliques[k].len() + 1];
            for (p, row) in images.iter().enumerate() {
                kept[row[1].0] = if row[1].0 > 0 { p } else { 0 };
                for (q, column) in images.iter().enumerate() {
                    for (&(i, a), &(j, b)) in itertools::iproduct!(row, column) {
                        grams[k][(i, j)] += factor * a * b * dual[(p, q)];
                    }
                }
            }
            self.program.squares[k]
                .entries()
                .for_each(|(i, j, column)| z[column] = primal[(kept[i], kept[j])]);
        }
        let multiplier = |source: &Source| match *source {
            Source::Row(row) => factor * warm.rows.get(&row).unwrap_or(&0.0),
            Source::Cut(_, y) => factor * y,
        };
        z.iter_mut().zip(ranges).for_each(|(z, range)| *z = range.clamp(*z));
        Pair { z, y: self.sources.iter().map(multiplier).collect(), grams }
    }
}
