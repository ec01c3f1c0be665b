//! Simulated annealing for integer points, and for the corners of a box.
//!
//! A move changes one variable, and a second one if that mends a row, such as a swap within "choose
//! one". Only the nodes that depend on them are computed again. Violations cost a penalty that grows
//! while the walk stays infeasible.

use crate::algebra::interval::Interval;
use crate::algebra::sparse::Rows;
use crate::base::context::Context;
use crate::engines::nlp::Nlp;
use crate::model::Relation;
use crate::model::tape::Node;

/// The first and the last temperature, as parts of what a move typically changes.
const TEMPERATURES: [f64; 2] = [0.5, 0.004];

/// The first one where the start is a good point.
const WARM: f64 = 0.12;

/// The temperatures between them.
const STAGES: usize = 100;

/// The partners that are tried for a move that breaks an equation.
const PARTNERS: usize = 8;

/// A row counts as met up to this part of its unit.
const MET: f64 = 1e-9;

/// The estimated seconds for computing one node again.
const NODE_SECONDS: f64 = 1.2e-8;

struct Walk<'a> {
    nlp: &'a Nlp,
    ranges: &'a [Interval],
    values: Vec<f64>,
    /// By variable, the nodes that depend on it, in order.
    dependents: Rows<()>,
    /// By node, the sums in which it is a term; and the rows that it is, with their weights.
    sums: Rows<f64>,
    rows: Rows<f64>,
    /// By sum, the change that its terms have made.
    pending: Vec<f64>,
    /// The nodes that the present move has changed, with their values before it.
    trail: Vec<(usize, f64)>,
    /// The weighted violations, and a node whose row the move has made worse.
    violation: f64,
    broken: Option<usize>,
    random: fastrand::Rng,
    work: usize,
}

impl Nlp {
    /// Whether moves of single variables can find its good points.
    pub fn suits_annealing(&self, ranges: &[Interval]) -> bool {
        let is_real = |i: &usize| !self.domains[*i].integer && !ranges[*i].is_point();
        let reals = (0..ranges.len()).filter(is_real).count();
        let ties_reals = |row: usize| {
            self.relations[row] == Relation::Zero && self.tape.support(self.node(row)).iter().any(is_real)
        };
        ranges.iter().all(|range| range.is_bounded())
            && self.disjunctions.is_empty()
            && (self.plain == 0 || 4 * reals <= ranges.len() && !(0..self.plain).any(ties_reals))
    }

    /// The best point of a walk in `ranges` of about so many estimated `seconds`.
    pub fn anneal(
        &self,
        ranges: &[Interval],
        start: Option<&[f64]>,
        seconds: f64,
        seed: u64,
        context: &Context,
    ) -> Option<Vec<f64>> {
        let mut walk = Walk::new(self, ranges, start, seed);
        let first = if start.is_some() { WARM } else { TEMPERATURES[0] };
        let movable: Vec<usize> = (0..ranges.len()).filter(|&i| !ranges[i].is_point()).collect();
        let unit = walk.typical_change(Some(&movable[..]).filter(|all| !all.is_empty())?);
        let (mut best, mut penalty) = ((f64::INFINITY, None), unit);
        let each = (seconds / NODE_SECONDS) as usize / STAGES + 1;
        for stage in (1..=STAGES).take_while(|_| context.stop().is_none()) {
            let cooling = (TEMPERATURES[1] / first).powf(stage as f64 / STAGES as f64);
            let (temperature, mut moves, mut feasible) = (unit * first * cooling, 0, 0);
            walk.work = 0;
            while walk.work < each {
                let before = (walk.objective(), walk.violation);
                walk.try_move(&movable);
                let change = walk.objective() - before.0 + penalty * (walk.violation - before.1);
                if !(change <= -temperature * walk.random.f64().ln()) {
                    walk.undo(before.1);
                }
                (moves, feasible) = (moves + 1, feasible + usize::from(walk.violation <= MET));
                if walk.violation <= MET && walk.objective() < best.0 {
                    best = (walk.objective(), Some(walk.values[..ranges.len()].to_vec()));
                }
            }
            penalty *= if 4 * feasible < moves { 1.25 } else { 0.9 };
            walk.refresh();
        }
        best.1
    }
}

impl<'a> Walk<'a> {
    fn new(nlp: &'a Nlp, ranges: &'a [Interval], given: Option<&[f64]>, seed: u64) -> Self {
        let (tape, mut random) = (&nlp.tape, fastrand::Rng::with_seed(seed));
        let count = tape.nodes.len();
        let supports = (0..count).map(|k| tape.support(k).iter().map(|&i| (i, ())));
        let terms = tape.nodes.iter().map(|node| match node {
            Node::Linear(sum) => sum.terms.iter().map(|&(a, c)| (a, c.mid())).collect(),
            _ => Vec::new(),
        });
        // A row's unit is its largest coefficient.
        let weight = |node: usize| match &tape.nodes[node] {
            Node::Linear(sum) => {
                sum.terms.iter().fold(1e-100, |most, term| term.1.magnitude().max(most)).recip()
            }
            _ => 1.0,
        };
        let rows: Vec<_> = (0..nlp.plain).map(|row| (nlp.node(row), row, weight(nlp.node(row)))).collect();
        let mut drawn = |i: usize| {
            given.map_or_else(|| ranges[i].lo + ranges[i].width() * random.f64(), |x| ranges[i].clamp(x[i]))
        };
        let start: Vec<f64> = (0..ranges.len()).map(&mut drawn).collect();
        let mut walk = Self {
            nlp,
            ranges,
            values: nlp.project(&start),
            dependents: supports.collect::<Rows<()>>().transposed(tape.variables),
            sums: terms.collect::<Rows<f64>>().transposed(count),
            rows: Rows::of_entries(count, rows.iter().copied()),
            pending: vec![0.0; count],
            trail: Vec::new(),
            violation: 0.0,
            broken: None,
            random,
            work: 0,
        };
        walk.refresh();
        walk
    }

    fn objective(&self) -> f64 {
        self.values[self.nlp.objective()]
    }

    /// The weighted violation of the rows that are `node`, if that has `value`.
    fn miss(&self, node: usize, value: f64) -> f64 {
        self.rows[node].iter().map(|&(row, weight)| (weight * self.nlp.miss(row, value)).min(1e6)).sum()
    }

    /// Computes everything anew, without the rounding errors that have piled up.
    fn refresh(&mut self) {
        let x = self.values[..self.ranges.len()].to_vec();
        self.nlp.tape.evaluate(&x, &mut self.values);
        self.violation = (0..self.values.len()).map(|k| self.miss(k, self.values[k])).sum();
    }

    /// The mean change of the objective by one move.
    fn typical_change(&mut self, movable: &[usize]) -> f64 {
        let change = |_| {
            let before = (self.objective(), self.violation);
            self.try_move(movable);
            let change = (self.objective() - before.0).abs();
            self.undo(before.1);
            Some(change).filter(|change| change.is_normal())
        };
        let changes: Vec<f64> = (0..100).filter_map(change).collect();
        if changes.is_empty() { 1.0 } else { changes.iter().sum::<f64>() / changes.len() as f64 }
    }

    fn try_move(&mut self, movable: &[usize]) {
        self.trail.clear();
        self.broken = None;
        let i = movable[self.random.usize(..movable.len())];
        self.step(i);
        let Some(node) = self.broken else { return };
        let support = self.nlp.tape.support(node);
        let (kept, violation, miss) = (self.trail.len(), self.violation, self.miss(node, self.values[node]));
        let tries = if self.nlp.relations[self.rows[node][0].0] == Relation::Zero { PARTNERS } else { 1 };
        for _ in 0..tries {
            let j = support[self.random.usize(..support.len())];
            if j != i && !self.ranges[j].is_point() && self.may_mend(node, j) {
                self.step(j);
                if self.miss(node, self.values[node]) < miss {
                    return;
                }
                self.undo_to(kept, violation);
            }
        }
    }

    /// False if variable `j` is a term of the sum `node` and cannot move it towards zero.
    fn may_mend(&self, node: usize, j: usize) -> bool {
        let Ok(place) = self.sums[j].binary_search_by_key(&node, |term| term.0) else { return true };
        let must_rise = self.sums[j][place].1 * self.values[node] < 0.0;
        self.values[j] != if must_rise { self.ranges[j].hi } else { self.ranges[j].lo }
    }

    /// Moves variable `i` to a neighbouring integer, or mostly to an end of its range.
    fn step(&mut self, i: usize) {
        let (range, x, is_integer) = (self.ranges[i], self.values[i], self.nlp.domains[i].integer);
        let rises = x <= range.lo || x < range.hi && self.random.bool();
        let reach = if is_integer { 1.0 } else { range.width() * (4.0 * self.random.f64()).min(1.0) };
        for &(k, ()) in &self.dependents[i] {
            let old = self.values[k];
            let new = match &self.nlp.tape.nodes[k] {
                Node::Variable => range.clamp(if rises { x + reach } else { x - reach }),
                Node::Linear(_) => old + std::mem::take(&mut self.pending[k]),
                node => node.value(&self.values, old),
            };
            if new != old {
                self.trail.push((k, old));
                self.values[k] = new;
                self.sums[k].iter().for_each(|&(sum, c)| self.pending[sum] += c * (new - old));
                let worsening =
                    if self.rows[k].is_empty() { 0.0 } else { self.miss(k, new) - self.miss(k, old) };
                self.violation += worsening;
                self.broken = self.broken.or((worsening > MET).then_some(k));
            }
        }
        self.work += 8 + self.dependents[i].len();
    }

    fn undo(&mut self, violation: f64) {
        self.undo_to(0, violation);
    }

    /// Takes back all changes but the first `kept`, after which there was that `violation`.
    fn undo_to(&mut self, kept: usize, violation: f64) {
        self.trail.drain(kept..).rev().for_each(|(k, old)| self.values[k] = old);
        self.violation = violation;
    }
}
