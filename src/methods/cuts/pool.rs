//! A discretization: the instances of the blocks that stand in for their infinitely many.

use std::ops::Range;
use std::sync::Arc;

use crate::algebra::interval::Interval;
use crate::methods::cuts::{Instance, Program};
use crate::model::answer::Cut;
use crate::model::problem::{Disjunction, Problem};
use crate::model::tape::{Gradients, Node, Tape};
use crate::model::{Constraint, Expr, Relation};

/// An instance, imposed on some conditions of its block.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub instance: Instance,
    /// What it demands of the variables of [`Program::upper`].
    pub demand: Disjunction,
    /// That demand, if it is one linear inequality in many variables.
    pub line: Option<Arc<Line>>,
}

/// With fewer decisions, multiplying out a linear cut saves nothing.
const FEWEST_LINEAR: usize = 13;

/// An affine function of many variables, multiplied out.
#[derive(Debug)]
pub(crate) struct Line {
    pub terms: Vec<(usize, Interval)>,
    pub constant: Interval,
    /// The size of its largest coefficient.
    pub steepness: f64,
}

impl Line {
    /// `body`, if it is affine and there are enough `variables`.
    pub fn of(body: &Expr, variables: usize) -> Option<Self> {
        (variables >= FEWEST_LINEAR && body.degree()? <= 1).then_some(())?;
        let tape = Tape::new([body], variables);
        let (terms, constant) = match &tape.nodes[tape.outputs[0]] {
            Node::Linear(sum) => (sum.terms.clone(), sum.constant),
            _ => (vec![(tape.outputs[0], Interval::ONE)], Interval::ZERO),
        };
        let steepness = terms.iter().fold(0.0, |most, term| term.1.magnitude().max(most));
        let is_plain = terms.iter().all(|term| term.0 < variables && term.1.is_bounded());
        (is_plain && constant.is_bounded()).then_some(Self { terms, constant, steepness })
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        self.terms.iter().map(|&(i, a)| a.lo * x[i]).sum::<f64>() + self.constant.lo
    }

    fn expr(&self) -> Expr {
        self.terms.iter().map(|&(i, a)| Expr::within(a) * Expr::var(i)).sum::<Expr>()
            + Expr::within(self.constant)
    }
}

/// The cuts so far.
#[derive(Clone, Debug)]
pub(crate) struct Pool<'p> {
    pub program: &'p Program,
    pub members: Vec<Member>,
}

/// The largest partial derivative of `body` at `x` in size, or zero if there is none.
pub(crate) fn steepness(body: &Expr, x: &[f64]) -> f64 {
    let tape = Tape::new([body], x.len());
    let (mut values, mut gradients) = (Vec::new(), Gradients::default());
    tape.evaluate(x, &mut values);
    tape.differentiate(&values, &mut gradients);
    tape.gradient(&gradients, tape.outputs[0])
        .map(|(_, slope)| slope.abs())
        .filter(|slope| slope.is_finite())
        .fold(0.0, f64::max)
}

impl Member {
    pub fn new(program: &Program, instance: Instance, conditions: &[usize]) -> Self {
        let (mut demand, mut line) = (program.impose(&instance, conditions), None);
        if let [only] = &mut demand.0[..]
            && let [row @ Constraint { relation: Relation::Nonnegative, .. }] = &mut only[..]
            && let Some(found) =
                Line::of(&row.body, program.upper.domains.len()).filter(|line| line.steepness > 0.0)
        {
            (row.body, line) = (found.expr(), Some(Arc::new(found)));
        }
        Self { demand, instance, line }
    }

    /// For an instance along which a condition is known to fail: one of its exits must hold.
    pub fn refuted(program: &Program, instance: Instance) -> Self {
        let mut member = Self::new(program, instance, &[]);
        member.demand.0[0].push(Constraint::nonnegative((-1).into()));
        member
    }

    /// The margin with which the demand holds at `x`; negative if it fails.
    pub fn slack(&self, x: &[f64]) -> f64 {
        self.line
            .as_ref()
            .map_or_else(|| self.slacks(x).fold(f64::NEG_INFINITY, f64::max), |line| line.value(x))
    }

    /// Whether the demand fails at `x`, and an exit by less than the conditions.
    pub fn tempts_out(&self, x: &[f64]) -> bool {
        let slack = if self.demand.0.len() > 1 { self.slack(x) } else { 0.0 };
        slack < 0.0 && self.slacks(x).next() < Some(slack)
    }

    /// The margin of each alternative.
    fn slacks(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        let slack = move |c: &Constraint| match c.body.value(x) {
            value if value.is_nan() => f64::NEG_INFINITY,
            0.0 if c.relation == Relation::Positive => -f64::MIN_POSITIVE,
            value => value,
        };
        let least = move |rows: &Vec<Constraint>| rows.iter().map(slack).fold(f64::INFINITY, f64::min);
        self.demand.0.iter().map(least)
    }

    /// How far `x` is from meeting the demand, to first order.
    pub fn distance(&self, x: &[f64]) -> f64 {
        if let Some(line) = &self.line {
            return (-line.value(x) / line.steepness).max(0.0);
        }
        let distance = |c: &Constraint| match c.body.value(x) {
            value if value >= 0.0 => 0.0,
            value => Some(-value / steepness(&c.body, x)).filter(|d| !d.is_nan()).unwrap_or(f64::INFINITY),
        };
        let farthest = |rows: &Vec<Constraint>| rows.iter().map(distance).fold(0.0, f64::max);
        self.demand.0.iter().map(farthest).fold(f64::INFINITY, f64::min)
    }

    /// Demands one of the alternatives `ways`, each constraint with its `margin` to spare.
    pub fn impose(
        &self,
        problem: &mut Problem,
        ways: Range<usize>,
        mut margin: impl FnMut(&Constraint) -> Expr,
    ) {
        let mut tighten = |c: &Constraint| Constraint::new(&c.body - margin(c), c.relation);
        let all = self.demand.0[ways].iter().map(|rows| rows.iter().map(&mut tighten).collect::<Vec<_>>());
        // A way that fails whatever the decision could still look nearest to a local solve.
        let fails = |c: &Constraint| c.body.is_constant() && c.truth_on(&[]) == Some(false);
        let (closed, open): (Vec<_>, Vec<_>) = all.partition(|rows| rows.iter().any(fails));
        problem.require_any(if open.is_empty() { closed } else { open });
    }
}

impl<'p> Pool<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program, members: Vec::new() }
    }

    /// Imposes `instance` on `conditions`, which belong to its block.
    pub fn add(&mut self, instance: Instance, conditions: &[usize]) {
        self.members.push(Member::new(self.program, instance, conditions));
    }

    /// Adds every cut to `problem`, each to hold with `margin` to spare.
    pub fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.members
            .iter()
            .for_each(|member| member.impose(problem, 0..member.demand.0.len(), |_| margin.clone()));
    }

    /// The instances as hints for a certificate, those first that are most nearly active at `point`.
    pub fn hints(&self, point: Option<&[f64]>) -> Vec<Cut> {
        let x = point.map(|point| self.program.decision(point));
        let slack = |member: &Member| x.as_ref().map_or(0.0, |x| member.slack(x));
        let mut ranked: Vec<_> = self.members.iter().map(|member| (slack(member), member)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.iter().map(|(_, member)| self.program.hint(&member.instance)).collect()
    }
}
