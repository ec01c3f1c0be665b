//! The linear relaxation of a tape on a box: a column for each variable and nonlinear node,
//! McCormick's planes for products, and tangents and chords for curves, added as they are violated.

mod basis;
mod rows;

use smallvec::smallvec;

use super::products::Cut;
use super::quadric::Quadrics;
use crate::algebra::interval::Interval;
use crate::engines::lp::{Bound, Program, Terms};
use crate::global::propagate::{Demand, Propagator};
use crate::model::tape::{Node, Real, Tape};
pub(super) use basis::Basis;
use rows::Bend;

/// Another round of cuts follows while the last closed this part of the way to the goal.
const PROGRESS: f64 = 0.1;

/// With more products than this, McCormick's planes are added only when violated, in up to so many rounds.
const MOST_EAGER: usize = 100;
const PLANE_ROUNDS: usize = 12;

/// An error that more tangents would cure counts with this weight when a split is chosen.
const CURABLE: f64 = 0.05;

/// What a row stands for, whatever the box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Origin {
    Demand(usize),
    /// One of the few planes, chords and first tangents of a node, by number.
    Side(usize, u8),
    /// A line that touches a curve, with the bits of the argument at which it does.
    Support {
        node: usize,
        is_above: bool,
        at: u64,
    },
    Product(Cut),
}

/// By how much the column of a node misses its true value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    pub node: usize,
    pub error: f64,
    /// What the bound pays for each unit of that.
    pub price: f64,
    /// Its argument and the value of that, if it is a curve of several variables whose chord is to blame.
    pub argument: Option<(usize, f64)>,
}

/// How far to take a solve.
#[derive(Clone, Copy)]
pub(super) struct Rounds<'a> {
    pub goal: f64,
    pub most: usize,
    /// What to multiply, if products of constraints are wanted.
    pub products: Option<(&'a Quadrics, &'a [Demand])>,
    pub halt: &'a dyn Fn() -> bool,
}

/// The relaxation on one box.
#[derive(Clone, Debug, Default)]
pub(super) struct Relaxation {
    program: Program,
    /// The node of each column; the variables come first.
    nodes: Vec<usize>,
    /// By node, its column and its range.
    columns: Vec<usize>,
    values: Vec<Interval>,
    /// By row.
    origins: Vec<Origin>,
    /// In the order of their nodes.
    bends: Vec<Bend>,
    is_lazy: bool,
    /// The constant term of the objective.
    offset: Interval,
    /// What products of constraints added to the last bound.
    pub gain_by_products: f64,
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
        self.values.clone_from(&ranges.values);
        let is_column =
            |&k: &usize| k < tape.variables || ranges.needed[k] && !matches!(tape.nodes[k], Node::Linear(_));
        self.nodes = (0..tape.nodes.len()).filter(is_column).collect();
        self.columns.resize(tape.nodes.len(), 0);
        self.nodes.iter().enumerate().for_each(|(j, &k)| self.columns[k] = j);
        let (cost, offset) = self.expand(tape, &[(objective, Interval::ONE)]);
        self.program.reset(
            self.nodes.iter().map(|&k| self.values[k]).collect(),
            self.nodes.iter().map(|&k| guess[k]),
            cost,
        );
        self.offset = offset;
        self.origins.clear();
        self.bends.clear();
        self.is_lazy =
            self.nodes.iter().filter(|&&k| matches!(tape.nodes[k], Node::Product(..))).count() > MOST_EAGER;
        for demand in demands {
            self.add(tape, &[(demand.node, Interval::ONE)], demand.range, Origin::Demand(demand.node));
        }
        for j in tape.variables..self.nodes.len() {
            self.enclose(tape, self.nodes[j], guess);
        }
    }

    fn has_column(&self, node: usize) -> bool {
        self.nodes.get(self.columns[node]) == Some(&node)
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

    fn add(&mut self, tape: &Tape, combination: &[(usize, Interval)], range: Interval, origin: Origin) {
        let (terms, constant) = self.expand(tape, combination);
        self.effort += 1e-7 + 2e-8 * terms.len() as f64;
        if self.program.add(terms, range - constant).is_some() {
            self.origins.push(origin);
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

    /// Whether `separate` adds a row.
    fn grows(&mut self, separate: impl FnOnce(&mut Self)) -> bool {
        let before = self.origins.len();
        separate(self);
        self.origins.len() > before
    }

    /// A bound on the objective from the rows so far, and from all of McCormick's planes.
    fn solve_once(&mut self, tape: &Tape, &Rounds { goal, halt, .. }: &Rounds) -> Bound {
        for round in 0.. {
            let mut bound = self.program.solve(goal - self.offset.lo, halt);
            if bound.value.is_finite() {
                bound.value = (self.offset + Interval::point(bound.value)).lo;
            }
            let goes_on = self.is_lazy && bound.value < goal && round < PLANE_ROUNDS && !halt();
            if !(goes_on && self.grows(|this| this.separate_planes(tape))) {
                return bound;
            }
        }
        self.program.solve(goal, halt)
    }

    /// A bound on the objective, with cuts while they raise it.
    pub fn solve(&mut self, tape: &Tape, rounds: &Rounds) -> Bound {
        let mut best = self.solve_once(tape, rounds);
        best = self.improve(tape, best, rounds, |this| this.separate_bends(tape));
        let before = best.value;
        if let Some((quadrics, demands)) = rounds.products {
            best = self.improve(tape, best, rounds, |this| {
                if this.grows(|this| this.separate_products(tape, quadrics, demands)) {
                    this.separate_bends(tape);
                }
            });
        }
        self.gain_by_products = best.value - before;
        best
    }

    fn improve(
        &mut self,
        tape: &Tape,
        mut best: Bound,
        rounds: &Rounds,
        separate: impl Fn(&mut Self),
    ) -> Bound {
        let (goal, mut stalls) = (rounds.goal, 0);
        for _ in 0..rounds.most {
            if best.value >= goal || stalls > rounds.most / 4 || (rounds.halt)() || !self.grows(&separate) {
                break;
            }
            let (before, bound) = (best.value, self.solve_once(tape, rounds));
            let way = if goal.is_finite() { goal - before } else { 0.1 * (1.0 + before.abs()) };
            stalls += usize::from(!(bound.value - before >= PROGRESS * way));
            if bound.value >= before {
                best = bound;
            }
        }
        best
    }

    /// Shrinks `ranges` by what the reduced costs of `bound` leave below `ceiling`.
    pub fn reduce(&self, bound: &Bound, ceiling: f64, ranges: &mut [Interval]) {
        if !(ceiling - bound.value).is_finite() {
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

    /// Minimizes and maximizes each of `variables` over the relaxation below `ceiling`, for at most so
    /// many estimated `seconds`. Returns how many variables are left for lack of those.
    pub fn tighten(
        &mut self,
        tape: &Tape,
        ceiling: Demand,
        variables: &[usize],
        ranges: &mut [Interval],
        seconds: f64,
        halt: &dyn Fn() -> bool,
    ) -> usize {
        if ceiling.range.hi.is_finite() {
            self.add(tape, &[(ceiling.node, Interval::ONE)], ceiling.range, Origin::Demand(ceiling.node));
        }
        let mut open: Vec<(usize, f64)> =
            variables.iter().flat_map(|&i| [(i, -1.0), (i, 1.0)]).rev().collect();
        loop {
            // An end that some solution reaches cannot move.
            open.retain(|&(i, sign)| {
                sign * self.program.value(i) > (ranges[i] * sign).lo + 1e-3 * ranges[i].width().min(1.0)
            });
            self.effort += 5e-9 * open.len() as f64 + self.program.take_effort();
            if self.effort > seconds {
                return open.last().map_or(0, |next| {
                    variables.len() - variables.iter().position(|&i| i == next.0).unwrap_or(0)
                });
            }
            let Some((i, sign)) = open.pop().filter(|_| !halt()) else { break };
            let bound = self.program.resolve(smallvec![(i, Interval::point(sign))], halt);
            ranges[i] = ranges[i].intersect(Interval::new(bound.value, f64::INFINITY) * sign);
            if ranges[i].is_empty() {
                return 0;
            }
            self.program.set.ranges[i] = ranges[i];
        }
        if let Some(radius) = (!halt()).then(|| self.program.radius(variables, halt)).flatten() {
            for &i in variables.iter().filter(|&&i| !self.program.set.ranges[i].is_bounded()) {
                ranges[i] = ranges[i].intersect(Interval::UNIT * radius);
            }
        }
        0
    }

    /// The range of each of the nodes `sums` over the relaxation below `ceiling`.
    pub fn ranges_of(
        &mut self,
        tape: &Tape,
        ceiling: Demand,
        sums: &[usize],
        halt: &dyn Fn() -> bool,
    ) -> Vec<Demand> {
        self.add(tape, &[(ceiling.node, Interval::ONE)], ceiling.range, Origin::Demand(ceiling.node));
        let mut least = |node: usize, sign: f64| {
            let (cost, constant) = self.expand(tape, &[(node, Interval::point(sign))]);
            (Interval::new(self.program.resolve(cost, halt).value, f64::INFINITY) + constant) * sign
        };
        let lower: Vec<Interval> = sums.iter().map(|&node| least(node, 1.0)).collect();
        sums.iter()
            .zip(lower)
            .map(|(&node, lower)| Demand::new(node, least(node, -1.0).intersect(lower)))
            .collect()
    }

    /// The multipliers of `bound` that belong to rows of the problem among `demands`.
    pub fn row_multipliers(&self, bound: &Bound, demands: &[Demand]) -> Vec<(usize, f64)> {
        let of_row = |&(r, y): &(usize, f64)| {
            let is_own = |demand: &&Demand| self.origins[r] == Origin::Demand(demand.node);
            Some((
                demands
                    .iter()
                    .filter(is_own)
                    .filter(|demand| (demand.range * y).lo == 0.0)
                    .find_map(|demand| demand.row)?,
                y,
            ))
        };
        bound.multipliers.iter().filter_map(of_row).collect()
    }

    /// The nonlinear nodes whose column misses their true value.
    pub fn errors(&self, tape: &Tape, bound: &Bound) -> Vec<Gap> {
        let mut prices: Vec<f64> = bound.reduced_costs.iter().map(|cost| cost.magnitude()).collect();
        for &(row, y) in &bound.multipliers {
            let is_own = |j: usize| match self.origins[row] {
                Origin::Demand(_) => false,
                Origin::Side(node, _) | Origin::Support { node, .. } => self.nodes[j] == node,
                Origin::Product(_) => true,
            };
            let own = self.program.set.rows[row].iter().filter(|term| is_own(term.0));
            own.for_each(|&(j, a)| prices[j] += a.magnitude() * y.abs());
        }
        let mut values = vec![0.0; tape.nodes.len()];
        let error = |j: usize| {
            let node = &tape.nodes[self.nodes[j]];
            node.for_arguments(|a| values[a] = self.value(tape, a));
            let miss = node.value(&values, 0.0) - self.program.value(j);
            let key = |bend: &Bend| (bend.node, bend.arc.sign < 0.0);
            let bend = self.bends.binary_search_by_key(&(self.nodes[j], miss < 0.0), key);
            let argument = match *node {
                Node::Unary(_, a) if bend.is_err() && tape.support(a).len() > 1 => Some((a, values[a])),
                _ => None,
            };
            let error = miss.abs().min(self.program.set.ranges[j].width()).min(1e30);
            let is_curable = matches!(node, Node::Unary(..)) && bend.is_ok_and(|k| self.bends[k].is_convex);
            Gap {
                node: self.nodes[j],
                error: error * if is_curable { CURABLE } else { 1.0 },
                price: prices[j],
                argument,
            }
        };
        (tape.variables..self.nodes.len()).map(error).filter(|gap| gap.error > 0.0).collect()
    }

    /// The work since the last call, in estimated seconds.
    pub fn take_effort(&mut self) -> f64 {
        std::mem::take(&mut self.effort) + self.program.take_effort()
    }
}
