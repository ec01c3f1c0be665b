//! The linear relaxation of a tape on a box: a column for each variable and nonlinear node,
//! McCormick's planes for products, and tangents and chords for curves, added as they are violated.

use smallvec::smallvec;

use super::envelope::{Arc, Line};
use crate::algebra::interval::Interval;
use crate::base::outcome::Guarantee;
use crate::engines::lp::{Bound, Program, Terms};
use crate::global::propagate::{Demand, Propagator};
use crate::model::tape::{Node, Real, Tape};

/// A cut must pass the solution by this part of its node's size to be worth a row.
const LEAST_DEPTH: f64 = 1e-9;

/// Another round of cuts follows while the last closed this part of the way to the goal.
const PROGRESS: f64 = 0.1;

/// The relaxation on one box.
#[derive(Clone, Debug, Default)]
pub(super) struct Relaxation {
    program: Program,
    /// The node of each column; the variables come first.
    nodes: Vec<usize>,
    /// By node, its column.
    columns: Vec<usize>,
    /// By row, the column whose node it relaxes.
    owners: Vec<Option<usize>>,
    /// The curves that take more cuts, with their column, their argument, and whether they are convex.
    arcs: Vec<(usize, usize, Arc, bool)>,
    /// The constant term of the objective.
    offset: Interval,
    effort: f64,
}

impl Relaxation {
    /// Builds the relaxation of `demands` and `objective`, with tangents where the nodes are `guess`.
    pub fn build(
        &mut self,
        tape: &Tape,
        objective: usize,
        demands: &[Demand],
        ranges: &Propagator,
        guess: &[f64],
    ) {
        let values = &ranges.values;
        let is_column =
            |&k: &usize| k < tape.variables || ranges.needed[k] && !matches!(tape.nodes[k], Node::Linear(_));
        self.nodes = (0..tape.nodes.len()).filter(is_column).collect();
        self.columns.resize(tape.nodes.len(), 0);
        self.nodes.iter().enumerate().for_each(|(j, &k)| self.columns[k] = j);
        let (cost, offset) = self.expand(tape, &[(objective, Interval::ONE)]);
        self.program.reset(
            self.nodes.iter().map(|&k| values[k]).collect(),
            self.nodes.iter().map(|&k| guess[k]),
            cost,
        );
        (self.offset, self.owners, self.arcs) = (offset, Vec::new(), Vec::new());
        for demand in demands {
            self.add(tape, &[(demand.node, Interval::ONE)], demand.range, None);
        }
        for j in tape.variables..self.nodes.len() {
            let k = self.nodes[j];
            match tape.nodes[k] {
                Node::Product(a, b) => self.mccormick(tape, j, [a, b], values),
                Node::Max(a, b) => {
                    for piece in [a, b] {
                        self.add(
                            tape,
                            &[(k, Interval::ONE), (piece, -Interval::ONE)],
                            Interval::NONNEGATIVE,
                            Some(j),
                        );
                    }
                    // `max(a, b) - b` is a convex function of `a - b`, below its chord.
                    let gap = values[a] - values[b];
                    if gap.is_bounded() && gap.width() > 0.0 {
                        let slope = Interval::point((gap.hi / gap.width()).clamp(0.0, 1.0));
                        let excess = |t: f64| (Interval::point(t.max(0.0)) - slope * t).hi;
                        let below = Interval::new(f64::NEG_INFINITY, excess(gap.lo).max(excess(gap.hi)));
                        self.add(
                            tape,
                            &[(k, Interval::ONE), (a, -slope), (b, slope - Interval::ONE)],
                            below,
                            Some(j),
                        );
                    }
                }
                Node::Unary(curve, a) => {
                    let arc = Arc { curve, sign: 1.0, range: values[a].intersect(curve.domain()) };
                    let Some(curvature) = arc.curvature().filter(|_| arc.range.width() > 0.0) else {
                        continue;
                    };
                    self.enclose_arc(tape, j, a, arc, curvature, guess[a]);
                    self.enclose_arc(tape, j, a, Arc { sign: -1.0, ..arc }, -curvature, guess[a]);
                }
                _ => {}
            }
        }
    }

    /// A combination of nodes as terms in the columns, and a constant.
    fn expand(&self, tape: &Tape, combination: &[(usize, Interval)]) -> (Terms, Interval) {
        let (mut terms, mut constant): (Terms, _) = (smallvec![], Interval::ZERO);
        for &(node, factor) in combination {
            if let Node::Linear(sum) = &tape.nodes[node] {
                terms.extend(sum.terms.iter().map(|&(k, c)| (self.columns[k], c.scaled(factor))));
                constant += sum.constant.scaled(factor);
            } else {
                terms.push((self.columns[node], factor));
            }
        }
        (terms, constant)
    }

    fn add(&mut self, tape: &Tape, combination: &[(usize, Interval)], range: Interval, owner: Option<usize>) {
        let (terms, constant) = self.expand(tape, combination);
        self.effort += 1e-7 + 2e-8 * terms.len() as f64;
        if self.program.add(terms, range - constant).is_some() {
            self.owners.push(owner);
        }
    }

    /// `(a - p)(b - q)` has a known sign for each pair of ends `p` and `q`.
    fn mccormick(&mut self, tape: &Tape, j: usize, [a, b]: [usize; 2], values: &[Interval]) {
        let ends = |k: usize| {
            [(values[k].lo, 1.0), (values[k].hi, -1.0)].into_iter().filter(|end| end.0.is_finite())
        };
        for ((p, s), (q, t)) in itertools::iproduct!(ends(a), ends(b)) {
            let combination =
                [(self.nodes[j], Interval::ONE), (a, Interval::point(-q)), (b, Interval::point(-p))];
            self.add(tape, &combination, Interval::NONNEGATIVE * (s * t) - Interval::point(p) * q, Some(j));
        }
    }

    fn enclose_arc(&mut self, tape: &Tape, j: usize, a: usize, arc: Arc, curvature: Interval, guess: f64) {
        if curvature.hi <= 0.0 {
            self.cut(tape, j, a, &arc, arc.chord());
            return;
        }
        let convex = curvature.lo >= 0.0;
        if convex {
            let p = if arc.range.contains(guess) { guess } else { arc.range.mid() };
            self.cut(tape, j, a, &arc, arc.tangent(p));
        }
        self.arcs.push((j, a, arc, convex));
    }

    fn cut(&mut self, tape: &Tape, j: usize, a: usize, arc: &Arc, line: Option<Line>) {
        self.effort += 2e-7;
        if let Some(Line { slope, intercept }) = line {
            let combination = [(self.nodes[j], Interval::point(arc.sign)), (a, -slope)];
            self.add(tape, &combination, Interval::new(intercept, f64::INFINITY), Some(j));
        }
    }

    /// The value of `node`, which the relaxation needs, at its solution.
    pub fn value(&self, tape: &Tape, node: usize) -> f64 {
        match &tape.nodes[node] {
            Node::Linear(sum) => {
                sum.terms.iter().map(|&(k, c)| self.program.value(self.columns[k]).scaled(c)).sum::<f64>()
                    + sum.constant.mid()
            }
            _ => self.program.value(self.columns[node]),
        }
    }

    /// Cuts off the solution where it leaves a curve; false if there is no such cut.
    fn separate(&mut self, tape: &Tape) -> bool {
        let before = self.owners.len();
        for index in 0..self.arcs.len() {
            let (j, a, arc, convex) = self.arcs[index];
            let (t, height) = (arc.range.clamp(self.value(tape, a)), arc.sign * self.program.value(j));
            let depth = LEAST_DEPTH * self.program.set.ranges[j].width().min(1.0 + height.abs());
            if !(arc.sign * arc.curve.value(t) <= height + depth) {
                // A root or a pole has no tangent at its end, and one far out is of no use.
                let inner = t + 0.01 * (arc.range.clamp(t + 1.0) + arc.range.clamp(t - 1.0) - 2.0 * t);
                let line =
                    if convex { arc.tangent(t).or_else(|| arc.tangent(inner)) } else { arc.support(t) };
                self.effort += if convex { 0.0 } else { 1.5e-6 };
                self.cut(
                    tape,
                    j,
                    a,
                    &arc,
                    line.filter(|line| line.slope.mid() * t + line.intercept > height + depth),
                );
            }
        }
        self.owners.len() > before
    }

    /// A bound on the objective, from at most so many `rounds` of cuts.
    pub fn solve(&mut self, tape: &Tape, goal: f64, rounds: usize, halt: &dyn Fn() -> bool) -> Bound {
        let mut best: Option<Bound> = None;
        let mut stalls = 0;
        for round in 0.. {
            let mut bound = self.program.solve(goal - self.offset.lo, halt);
            bound.value = if bound.value.is_finite() {
                (self.offset + Interval::point(bound.value)).lo
            } else {
                bound.value
            };
            let before = best.as_ref().map_or(f64::NEG_INFINITY, |best| best.value);
            let way = if goal.is_finite() { goal - before } else { 0.1 * (1.0 + before.abs()) };
            stalls += usize::from(round > 0 && !(bound.value - before >= PROGRESS * way));
            let done = bound.value >= goal || round >= rounds || stalls > rounds / 4;
            if best.is_none() || bound.value >= before {
                best = Some(bound);
            }
            if done || halt() || !self.separate(tape) {
                break;
            }
        }
        best.unwrap_or_else(|| self.program.solve(goal, halt))
    }

    /// Shrinks `ranges` by what the reduced costs of `bound` leave below `ceiling`.
    pub fn reduce(&self, bound: &Bound, ceiling: f64, ranges: &mut [Interval]) {
        if bound.guarantee == Guarantee::Numerical || !(ceiling - bound.value).is_finite() {
            return;
        }
        let room = Interval::point(ceiling) - Interval::point(bound.value);
        for (j, range) in ranges.iter_mut().enumerate() {
            let (cost, column) = (bound.reduced_costs[j], self.program.set.ranges[j]);
            if !cost.contains(0.0) && (cost * column).lo.is_finite() {
                let most = (Interval::point((cost * column).lo) + room).hi;
                *range = range.intersect(Interval::new(f64::NEG_INFINITY, most) / cost);
            }
        }
    }

    /// Minimizes and maximizes each of `variables` over the relaxation below `ceiling`.
    pub fn tighten(
        &mut self,
        tape: &Tape,
        objective: usize,
        ceiling: f64,
        variables: &[usize],
        ranges: &mut [Interval],
        halt: &dyn Fn() -> bool,
    ) {
        if ceiling.is_finite() {
            self.add(tape, &[(objective, Interval::ONE)], Interval::new(f64::NEG_INFINITY, ceiling), None);
        }
        let mut open: Vec<(usize, f64)> =
            variables.iter().flat_map(|&i| [(i, -1.0), (i, 1.0)]).rev().collect();
        loop {
            // An end that some solution reaches cannot move.
            open.retain(|&(i, sign)| {
                sign * self.program.value(i) > (ranges[i] * sign).lo + 1e-3 * ranges[i].width().min(1.0)
            });
            let Some((i, sign)) = open.pop().filter(|_| !halt()) else { break };
            let bound = self.program.resolve(smallvec![(i, Interval::point(sign))], halt);
            if bound.guarantee == Guarantee::Rigorous {
                ranges[i] = ranges[i].intersect(Interval::new(bound.value, f64::INFINITY) * sign);
                if ranges[i].is_empty() {
                    return;
                }
                self.program.set.ranges[i] = ranges[i];
            }
        }
        if let Some(radius) = (!halt()).then(|| self.program.radius(variables, halt)).flatten() {
            for &i in variables.iter().filter(|&&i| !self.program.set.ranges[i].is_bounded()) {
                ranges[i] = ranges[i].intersect(Interval::UNIT * radius);
            }
        }
    }

    /// The nonlinear nodes whose column misses their true value: by how much, and what `bound` pays per unit.
    pub fn errors(&self, tape: &Tape, bound: &Bound) -> Vec<(usize, f64, f64)> {
        let mut prices: Vec<f64> = bound.reduced_costs.iter().map(|cost| cost.magnitude()).collect();
        for &(row, y) in &bound.multipliers {
            let own = self.program.set.rows[row].iter().filter(|term| Some(term.0) == self.owners[row]);
            own.for_each(|&(j, a)| prices[j] += a.magnitude() * y.abs());
        }
        let mut values = vec![0.0; tape.nodes.len()];
        let error = |j: usize| {
            let node = &tape.nodes[self.nodes[j]];
            node.for_arguments(|a| values[a] = self.value(tape, a));
            let error = (node.value(&values, 0.0) - self.program.value(j))
                .abs()
                .min(self.program.set.ranges[j].width());
            (self.nodes[j], error.min(1e30), prices[j])
        };
        (tape.variables..self.nodes.len()).map(error).filter(|found| found.1 > 0.0).collect()
    }

    /// The work since the last call, in estimated seconds.
    pub fn take_effort(&mut self) -> f64 {
        std::mem::take(&mut self.effort) + self.program.take_effort()
    }
}
