//! Forward-backward propagation of ranges along a tape (HC4).

use std::collections::VecDeque;

use crate::algebra::interval::Interval;
use crate::algebra::sparse::Rows;
use crate::engines::nlp::Nlp;
use crate::model::Relation;
use crate::model::problem::Problem;
use crate::model::tape::{Affine, Curve, Node, Tape};

/// Another round follows while a variable loses more than this part of its range.
const PROGRESS: f64 = 0.1;

/// The end of an open range is not pushed beyond this.
const RUNAWAY: f64 = 1e15;

/// The most nodes in a link of a chain, and the visits to each on average.
const LONGEST_LINK: usize = 64;
const CHAIN_VISITS: usize = 8;

/// A node of the tape must lie in `range`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    pub node: usize,
    pub range: Interval,
    /// Whether the lower end is excluded.
    pub strict: bool,
    /// The row of the problem that this is, if any.
    pub row: Option<usize>,
}

impl Demand {
    pub fn new(node: usize, range: Interval) -> Self {
        Self { node, range, strict: false, row: None }
    }

    pub fn of_row(nlp: &Nlp, row: usize) -> Self {
        let relation = nlp.relations[row];
        let range = if relation == Relation::Zero { Interval::ZERO } else { Interval::NONNEGATIVE };
        Self { node: nlp.node(row), range, strict: relation == Relation::Positive, row: Some(row) }
    }

    pub fn is_refuted(&self, value: Interval) -> bool {
        value.intersect(self.range).is_empty() || self.strict && value.hi <= self.range.lo
    }

    /// By how much it is missed where the nodes are `at`.
    pub fn distance(&self, at: &[f64]) -> f64 {
        (self.range.clamp(at[self.node]) - at[self.node]).abs()
    }

    /// Whether every one of `value` meets the demand.
    pub fn is_met(&self, value: Interval) -> bool {
        value.is_subset(self.range) && !(self.strict && value.lo <= self.range.lo)
    }
}

/// The state of a propagation, kept to save allocations.
#[derive(Clone, Debug, Default)]
pub(super) struct Propagator {
    /// For each node, an enclosure of its values at the points that meet the demands.
    pub values: Vec<Interval>,
    /// The nodes that the demands depend on, which must therefore be defined.
    pub needed: Vec<bool>,
    narrowed: Vec<bool>,
    /// Whether the last round made no progress.
    is_settled: bool,
    suffixes: Vec<Interval>,
    /// The sweeps over the tape so far.
    pub sweeps: usize,
}

impl Propagator {
    /// Shrinks `ranges` to the points that may meet `demands`; false if there is none.
    pub fn contract(
        &mut self,
        nlp: &Nlp,
        demands: &[Demand],
        ranges: &mut [Interval],
        rounds: usize,
    ) -> bool {
        let tape = &nlp.tape;
        self.needed = tape.needed_by(demands.iter().map(|demand| demand.node));
        self.values.clear();
        self.values.extend_from_slice(ranges);
        self.values.resize(tape.nodes.len(), Interval::ENTIRE);
        for _ in 0..rounds {
            self.sweeps += 2;
            self.narrowed.clear();
            self.narrowed.resize(tape.nodes.len(), false);
            if self.sweep(tape, demands, tape.variables..tape.nodes.len()).is_none() {
                return false;
            }
            let mut progress = false;
            for (i, range) in ranges.iter_mut().enumerate() {
                let new = if nlp.domains[i].integer { self.values[i].integers() } else { self.values[i] };
                if new.is_empty() {
                    return false;
                }
                // An open range can be pushed outward for ever, until nothing can be computed on it.
                let has_run_away = !new.is_bounded() && new.mignitude() > RUNAWAY.max(range.mignitude());
                let new = if has_run_away { *range } else { new };
                progress |= has_moved(*range, new);
                (*range, self.values[i]) = (new, new);
            }
            self.is_settled = !progress;
            if !progress {
                break;
            }
        }
        true
    }

    /// Goes on from [`Propagator::contract`] one short demand at a time, so that a range travels along
    /// a chain of `n` rows in `n` steps and not in `n` sweeps. `None` if no point is left.
    fn follow_chains(&mut self, tape: &Tape, demands: &[Demand], ranges: &mut [Interval]) -> Option<()> {
        let nodes: Rows<()> = demands
            .iter()
            .map(|demand| short_subgraph(tape, demand.node).into_iter().map(|k| (k, ())))
            .collect();
        let readers = nodes.transposed(tape.nodes.len());
        let (mut queue, mut is_queued): (VecDeque<usize>, _) =
            ((0..demands.len()).collect(), vec![true; demands.len()]);
        for _ in 0..CHAIN_VISITS * demands.len() {
            let Some(next) = queue.pop_front() else { break };
            let own = nodes[next].iter().map(|entry| entry.0);
            own.clone().for_each(|k| self.narrowed[k] = false);
            if !nodes[next].is_empty() {
                self.sweep(tape, &demands[next..=next], own.clone().filter(|&k| k >= tape.variables))?;
            }
            for i in own.take_while(|&k| k < tape.variables) {
                // A range that shrinks by a steady amount from link to link must still travel.
                if ranges[i].width() - self.values[i].width() > 1e-3 * ranges[i].width()
                    || has_moved(ranges[i], self.values[i])
                {
                    let waiting = readers[i].iter().map(|entry| entry.0);
                    queue.extend(waiting.filter(|&other| !std::mem::replace(&mut is_queued[other], true)));
                }
                ranges[i] = self.values[i];
            }
            is_queued[next] = false;
        }
        Some(())
    }

    /// Intersects the value of `node` with `range`; `None` if nothing is left.
    #[inline]
    fn narrow(&mut self, node: usize, range: Interval) -> Option<()> {
        if range.is_empty() {
            return None;
        }
        if !self.values[node].is_subset(range) {
            self.values[node] = self.values[node].intersect(range);
            self.narrowed[node] = true;
        }
        (!self.values[node].is_empty()).then_some(())
    }

    /// Goes forwards and backwards over `nodes`, which include all that `demands` depend on.
    fn sweep(
        &mut self,
        tape: &Tape,
        demands: &[Demand],
        nodes: impl DoubleEndedIterator<Item = usize> + Clone,
    ) -> Option<()> {
        let mut nodes = nodes.map(|k| (k, &tape.nodes[k]));
        for (k, node) in nodes.clone() {
            let before = self.values[k];
            self.values[k] = node.value(&self.values, before);
            if self.needed[k] {
                self.narrow(k, before)?;
            }
        }
        for demand in demands {
            (!demand.is_refuted(self.values[demand.node])).then_some(())?;
            self.narrow(demand.node, demand.range)?;
        }
        for (k, node) in nodes.clone().rev() {
            let y = self.values[k];
            match *node {
                Node::Unary(curve, a) if self.narrowed[k] => {
                    self.narrow(a, curve.preimage(y, self.values[a]))?
                }
                Node::Unary(curve, a) if self.needed[k] => self.narrow(a, curve.domain())?,
                _ if !self.narrowed[k] => {}
                Node::Linear(ref sum) => self.distribute(sum, y)?,
                Node::Product(a, b) => {
                    self.narrow(a, quotient(y, self.values[b], self.values[a]))?;
                    self.narrow(b, quotient(y, self.values[a], self.values[b]))?;
                }
                Node::Max(a, b) => {
                    for (a, other) in [(a, b), (b, a)] {
                        let lo = if self.values[other].hi < y.lo { y.lo } else { f64::NEG_INFINITY };
                        self.narrow(a, Interval::new(lo, y.hi))?;
                    }
                }
                _ => {}
            }
        }
        // What the backward sweep left of a strict row can be just its excluded end.
        let open = |demand: &Demand| {
            !demand.strict
                || !demand.is_refuted(tape.nodes[demand.node].value(&self.values, self.values[demand.node]))
        };
        let is_pole = |(k, node): (usize, &Node)| matches!(*node, Node::Unary(Curve::Powi(..0), a) if self.needed[k] && self.values[a] == Interval::ZERO);
        (demands.iter().all(open) && !nodes.any(is_pole)).then_some(())
    }

    /// Narrows each term of `sum`, whose value is `y`, by the ranges of all others.
    fn distribute(&mut self, sum: &Affine, y: Interval) -> Option<()> {
        use crate::model::tape::Real;
        self.suffixes.clear();
        self.suffixes.push(Interval::ZERO);
        for (count, &(a, c)) in sum.terms.iter().skip(1).rev().enumerate() {
            self.suffixes.push(self.suffixes[count] + self.values[a].scaled(c));
        }
        let mut rest = y - sum.constant;
        for &(a, c) in &sum.terms {
            let (allowed, term) = (rest - self.suffixes.pop()?, self.values[a].scaled(c));
            if !term.is_subset(allowed) {
                self.narrow(a, quotient(allowed, c, self.values[a]))?;
            }
            rest -= term;
        }
        Some(())
    }
}

/// Whether an end of `old` has moved by much on the way to `new`.
fn has_moved(old: Interval, new: Interval) -> bool {
    let moved =
        |from: f64, to: f64| from != to && (from - to).abs() > PROGRESS * old.width().min(1.0 + to.abs());
    moved(old.lo, new.lo) || moved(old.hi, new.hi)
}

/// `root` and the nodes that it depends on, in order; none if they are many.
fn short_subgraph(tape: &Tape, root: usize) -> Vec<usize> {
    let (mut found, mut next) = (vec![root], 0);
    while let Some(&k) = found.get(next) {
        tape.nodes[k].for_arguments(|a| {
            found.extend((found.len() <= LONGEST_LINK && !found.contains(&a)).then_some(a))
        });
        next += 1;
    }
    found.sort_unstable();
    if found.len() > LONGEST_LINK { Vec::new() } else { found }
}

/// An enclosure of the members of `a` whose product with some member of `b` is in `y`.
#[inline]
fn quotient(y: Interval, b: Interval, a: Interval) -> Interval {
    if !b.contains(0.0) {
        y / b
    } else if y.contains(0.0) {
        a
    } else {
        a.intersect(y / Interval::new(b.lo, 0.0)).hull(a.intersect(y / Interval::new(0.0, b.hi)))
    }
}

/// The plain constraints of `nlp`, and an objective of at most `ceiling`.
pub(super) fn plain_demands(nlp: &Nlp, ceiling: f64) -> Vec<Demand> {
    let objective = Demand::new(nlp.objective(), Interval::new(f64::NEG_INFINITY, ceiling));
    (0..nlp.plain).map(|row| Demand::of_row(nlp, row)).chain([objective]).collect()
}

/// Shrinks `ranges` around the feasible points with an objective of at most `ceiling`, and returns
/// the range of that objective; `None` if there is no such point.
pub(super) fn contract(nlp: &Nlp, ranges: &mut [Interval], ceiling: f64) -> Option<Interval> {
    let (mut propagator, demands) = (Propagator::default(), plain_demands(nlp, ceiling));
    propagator.contract(nlp, &demands, ranges, if nlp.is_large() { 3 } else { 20 }).then_some(())?;
    if !propagator.is_settled && nlp.is_large() {
        propagator.follow_chains(&nlp.tape, &demands, ranges)?;
        propagator.contract(nlp, &demands, ranges, 3).then_some(())?;
    }
    Some(propagator.values[nlp.objective()])
}

/// A box around the feasible points of `problem` with an objective of at most `ceiling`, and a lower
/// bound on their objective; `None` if there is no such point.
pub(crate) fn contracted(problem: &Problem, ceiling: f64) -> Option<(Vec<Interval>, f64)> {
    let mut ranges = Some(problem.ranges()).filter(|ranges| !ranges.iter().any(|range| range.is_empty()))?;
    let objective = contract(&Nlp::new(problem), &mut ranges, ceiling)?;
    Some((ranges, objective.lo))
}
