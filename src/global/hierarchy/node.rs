//! A region with its bound, and the relaxations that it tries at one order.

use super::Lifted;
use super::attempt::{Attempt, Kind, Program};
use super::chart::Chart;
use super::region::Region;
use super::relax::{Finding, Wish, relax};
use crate::algebra::interval::Interval;
use crate::algebra::poly::basis_size;
use crate::base::outcome::Stop;
use crate::engines::sdp::Backend;
use crate::global::query::Belief;
use crate::global::state::State;
use crate::model::tape::{self, Curve, Tape};

/// Up to this cost, in estimated seconds, no constraint is left out for its degree.
const CHEAP_SECONDS: f64 = 0.005;

/// From this cost on, term sparsity and a mixed order are tried first, if they are so many times cheaper.
const EXPENSIVE_SECONDS: f64 = 0.05;
const LEAST_GAIN_FROM_TERMS: f64 = 8.0;

/// Term sparsity is not tried if merely laying it out takes longer than this.
const LONGEST_LAYOUT: f64 = 1.0;

/// The part of the gap that raising the order of some cliques must close, for more of them to follow.
const LOCAL_PROGRESS: f64 = 0.1;

/// The work on a node apart from its SDP, in estimated seconds: once, for each term, and for each product of terms.
const NODE_SECONDS: f64 = 2e-5;
const TERM_SECONDS: f64 = 1e-6;
const PRODUCT_SECONDS: f64 = 6e-8;

const KINDS: [Kind; 8] = [
    Kind::TermSparse(0),
    Kind::TermSparse(1),
    Kind::Local,
    Kind::BoundedPart,
    Kind::Full,
    Kind::Coercive,
    Kind::Lagrangian,
    Kind::Plain,
];

#[derive(Clone)]
pub(super) struct Node {
    pub region: Region,
    /// A proved lower bound on the feasible points of the region that are below the ceiling.
    pub bound: f64,
    /// A bound that is proved on a box only.
    pub believed: Option<Belief>,
    pub order: u32,
    /// How many of [`KINDS`] are done at this order.
    tried: usize,
    /// The estimated seconds of its next relaxation.
    pub cost: f64,
    /// Whether that has work for several threads.
    pub is_shared: bool,
    /// The variables that are most to blame for its last bound, and for those before at the same order; sorted.
    blamed: Vec<usize>,
}

/// How a step on a node ended.
pub(super) enum Progress {
    /// Its bound has reached the goal.
    Closed,
    /// It has more to try at this order.
    Open,
    /// This order has nothing more to give.
    Exhausted(Box<(Chart, Option<Finding>)>),
    /// No relaxation of this order can be built.
    Stuck(Stop),
}

/// The time for so many products of terms. In long polynomials, each takes longer to find its place.
fn product_seconds(count: f64) -> f64 {
    PRODUCT_SECONDS * count * (1e-4 * count).clamp(1.0, 8.0)
}

/// About how long it takes to multiply out what is on `tape`.
pub(super) fn expansion_seconds(tape: &Tape) -> f64 {
    // By node, its degree and its number of terms. What is no polynomial becomes a variable.
    let (mut sizes, mut products): (Vec<(u32, f64)>, _) = (Vec::with_capacity(tape.nodes.len()), 0.0);
    for (k, node) in tape.nodes.iter().enumerate() {
        let most = |degree: u32| basis_size(tape.support(k).len(), degree) as f64;
        let mut times = |a: (u32, f64), b: (u32, f64)| {
            products += a.1 * b.1;
            (a.0.saturating_add(b.0), (a.1 * b.1).min(most(a.0.saturating_add(b.0))))
        };
        sizes.push(match *node {
            tape::Node::Linear(ref sum) => {
                let parts = sum.terms.iter().map(|term| sizes[term.0]);
                let (degree, terms) = parts.fold((0, 1.0), |all, part| (all.0.max(part.0), all.1 + part.1));
                (degree, most(degree).min(terms))
            }
            tape::Node::Product(a, b) => times(sizes[a], sizes[b]),
            tape::Node::Unary(Curve::Powi(n @ 2..=64), a) => {
                (1..n).fold(sizes[a], |power, _| times(power, sizes[a]))
            }
            _ => (1, 2.0),
        });
    }
    product_seconds(products)
}

/// Whether the relaxation of `program`, which has this `cost`, has work for several threads.
fn is_shared(chart: &Chart, program: &Program, cost: f64) -> bool {
    cost > EXPENSIVE_SECONDS
        && !program.structure.term_sparsity
        && program.planned(|plan| chart.backend(&plan.size, Backend::Auto) != Backend::Admm)
}

impl Node {
    pub fn new(region: Region, order: u32) -> Self {
        Self {
            region,
            bound: f64::NEG_INFINITY,
            believed: None,
            order,
            tried: 0,
            cost: 0.0,
            is_shared: false,
            blamed: Vec::new(),
        }
    }

    /// The node of a part of this one's region.
    pub fn part(&self, region: Region, bound: f64) -> Self {
        Self { region, bound, tried: 0, believed: None, blamed: Vec::new(), ..*self }
    }

    /// Whether a relaxation of the whole problem has been solved at this order.
    pub fn has_tried(&self) -> bool {
        KINDS[..self.tried].contains(&Kind::Full)
    }

    /// Moves on to the next order, and estimates its cost on `chart`.
    pub fn raise_order(&mut self, chart: &Chart, state: &mut State) {
        (self.order, self.tried) = (self.order + 1, 0);
        let next = self.next_attempt(chart, state, 0.0);
        self.is_shared = next.as_ref().is_some_and(|(_, program, cost)| is_shared(chart, program, *cost));
        self.cost = next.map_or(f64::INFINITY, |(.., cost)| cost);
    }

    /// Tightens the region and solves its next relaxation, of which `wish` is asked.
    /// If that turns out far dearer than `cost` said, only `cost` is corrected.
    pub fn step(&mut self, lifted: &Lifted, state: &mut State, wish: Wish) -> Progress {
        let before = self.region.ranges.clone();
        self.region
            .ranges
            .iter_mut()
            .zip(&state.ranges)
            .for_each(|(own, &shared)| *own = own.intersect(shared));
        self.bound = self.bound.max(self.region.tighten(state.ceiling()).unwrap_or(f64::INFINITY));
        if state.nlp.is_large() {
            // A range off centre fills in the terms whose absence makes a large relaxation small.
            let is_kept = |old: Interval, new: Interval| {
                old.is_bounded() && old.lo == -old.hi && new.width() > 0.1 * old.width()
            };
            let ranges = self.region.ranges.iter_mut().zip(before);
            ranges.filter(|(new, old)| is_kept(*old, **new)).for_each(|(new, old)| *new = old);
        }
        state.enclosure.effort += NODE_SECONDS;
        if self.bound >= state.goal() {
            return Progress::Closed;
        }
        let best = state.enclosure.best().map(|best| &best.x[..]);
        let chart = match best {
            _ if KINDS.get(self.tried) != Some(&Kind::Lagrangian) => Chart::new(lifted, &self.region, best),
            Some(best) => Chart::centred(lifted, &self.region, best),
            None => Chart::centred(lifted, &self.region, &state.nlp.solve(&[], state.context).x),
        };
        let Some(chart) = chart else {
            return Progress::Stuck(Stop::Memory);
        };
        let polynomials = chart.inequalities.iter().chain(&chart.equations).chain([&chart.numerator]);
        state.enclosure.effort += TERM_SECONDS * polynomials.map(|p| p.term_count()).sum::<usize>() as f64;
        state.enclosure.effort += product_seconds(chart.work as f64);
        let range =
            chart.range(&chart.numerator) / chart.range(&chart.denominator).intersect(Interval::NONNEGATIVE);
        self.bound = self.bound.max(if chart.is_empty { f64::INFINITY } else { range.lo });
        if !chart.is_empty && chart.variables().next().is_none() {
            state.polish(&chart.point(&[])[..state.ranges.len()]);
            return if self.bound >= state.goal() {
                Progress::Closed
            } else {
                Progress::Stuck(Stop::Numerical)
            };
        } else if self.bound >= state.goal() {
            return Progress::Closed;
        }

        let Some((index, program, cost)) = self.next_attempt(&chart, state, 2.0 * self.cost) else {
            return Progress::Exhausted(Box::new((chart, None)));
        };
        if !cost.is_finite() {
            return Progress::Stuck(if u64::from(program.order) > crate::base::limits::ORDER.most {
                Stop::Order
            } else {
                Stop::Memory
            });
        } else if cost > 2.0 * std::mem::replace(&mut self.cost, cost) + CHEAP_SECONDS / 10.0 {
            self.is_shared = is_shared(&chart, &program, cost);
            return Progress::Open;
        }
        let finding = program.planned(|plan| relax(state, &chart, plan, KINDS[index], wish));
        let Some(finding) = finding else { return Progress::Open };
        if let Some(moments) = finding.moments.as_ref().filter(|_| matches!(wish, Wish::Atoms(_))) {
            let mean: Vec<f64> = (0..chart.ranges.len()).map(|i| moments.center(i)).collect();
            state.enclosure.mean = Some(chart.point(&mean)[..state.ranges.len()].to_vec());
        }
        (self.order, self.tried) = (program.order, index + 1);
        if let Some(moments) = finding.moments.as_ref().filter(|moments| moments.cliques().len() > 1) {
            let known =
                if KINDS[index] == Kind::Local { std::mem::take(&mut self.blamed) } else { Vec::new() };
            self.blamed = super::blame::most_blamed(&chart, moments, &known);
            // More cliques are raised for as long as that pays.
            let has_gained = finding.bound - self.bound > LOCAL_PROGRESS * (state.goal() - self.bound);
            self.tried -= usize::from(!known.is_empty() && self.blamed.len() > known.len() && has_gained);
        }
        self.bound = self.bound.max(finding.bound);
        self.believed = finding.believed.clone().or(self.believed.take());
        if self.bound >= state.goal() {
            Progress::Closed
        } else if chart.confine(&mut self.region, &finding.ranges) {
            self.tried = 0;
            Progress::Open
        } else if KINDS[self.tried..].iter().any(|&kind| chart.suits(Attempt { order: self.order, kind })) {
            Progress::Open
        } else {
            Progress::Exhausted(Box::new((chart, Some(finding))))
        }
    }

    /// The place in [`KINDS`], the program and the cost of the next relaxation at this order. The cost
    /// is infinite if it does not fit. Term sparsity is priced by laying it out; where even that takes more than
    /// `allowed` estimated seconds, its price stands in for the cost.
    fn next_attempt(&self, chart: &Chart, state: &mut State, allowed: f64) -> Option<(usize, Program, f64)> {
        let (asked, layout) = (state.context.settings.sdp, std::cell::Cell::new(0.0));
        let priced = |order, kind| {
            let raised = (kind == Kind::Local).then(|| self.blamed.clone());
            let program = Program { raised, ..Program::new(chart, Attempt { order, kind }) };
            let cost = program.planned(|plan| {
                let backend = chart.backend(&plan.size, asked);
                let seconds = plan.size.seconds(backend);
                layout.set(plan.size.layout_seconds());
                let fits = seconds < CHEAP_SECONDS || plan.size.bytes(backend) < state.context.memory();
                if !fits {
                    state.context.obstacles().memory = Some((program.order, plan.size.bytes(backend)));
                }
                if fits && plan.check().is_ok() { seconds } else { f64::INFINITY }
            });
            (program, cost)
        };
        let (mut order, lowest) = (self.order.max(chart.objective_order()), chart.lowest_order());
        if order < lowest
            && state.context.settings.order.is_none()
            && priced(lowest, Kind::Full).1 < CHEAP_SECONDS
        {
            order = lowest;
        }
        let suits = |&index: &usize| chart.suits(Attempt { order, kind: KINDS[index] });
        let is_cheaper = |&index: &usize| matches!(KINDS[index], Kind::TermSparse(_) | Kind::Local);
        let kinds = (self.tried..KINDS.len()).filter(suits);
        let index = kinds.clone().find(|index| !is_cheaper(index))?;
        let (program, cost) = priced(order, KINDS[index]);
        let (layout, mut effort) = (layout.get(), 0.0);
        let mut chosen = (index, program, cost);
        for first in kinds.filter(is_cheaper).filter(|_| cost > EXPENSIVE_SECONDS) {
            match KINDS[first] {
                Kind::Local if self.blamed.is_empty() => continue,
                Kind::Local => {}
                // A further step is dearer than a first one that did not pay.
                _ if layout >= LONGEST_LAYOUT || effort > 0.0 => continue,
                _ if layout > allowed + CHEAP_SECONDS => {
                    return Some((index, chosen.1, cost.min(layout + allowed + CHEAP_SECONDS)));
                }
                _ => effort = layout,
            }
            let (program, less) = priced(order, KINDS[first]);
            if LEAST_GAIN_FROM_TERMS * less < cost {
                chosen = (first, program, less);
                break;
            }
        }
        state.enclosure.effort += effort;
        Some(chosen)
    }
}
