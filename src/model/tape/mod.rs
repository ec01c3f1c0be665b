//! Expressions compiled to a flat list of nodes, for fast evaluation in doubles and in intervals.
//!
//! The first nodes are the variables, and every node comes after its arguments. Sums are collected
//! into linear nodes and equal subexpressions are shared, which both tightens and speeds up bounds.

mod compile;
mod curve;
mod derivatives;
mod real;
mod reuse;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub(crate) use curve::Curve;
pub(crate) use derivatives::Gradients;
pub(crate) use real::Real;
pub(crate) use reuse::Appender;

use crate::algebra::interval::Interval;

/// A constant plus multiples of nodes, none of which is itself linear.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Affine {
    pub constant: Interval,
    pub terms: Vec<(usize, Interval)>,
    /// Tells apart sums whose constants differ although their enclosures are the same.
    origin: u64,
}

/// One operation on earlier nodes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    Variable,
    Linear(Affine),
    Unary(Curve, usize),
    Product(usize, usize),
    Max(usize, usize),
    /// A power whose base and exponent both vary.
    Power(usize, usize),
}

impl Node {
    /// Calls `visit` on each argument.
    #[inline]
    pub fn for_arguments(&self, mut visit: impl FnMut(usize)) {
        match *self {
            Node::Variable => {}
            Node::Linear(ref sum) => sum.terms.iter().for_each(|term| visit(term.0)),
            Node::Unary(_, a) => visit(a),
            Node::Product(a, b) | Node::Max(a, b) | Node::Power(a, b) => [a, b].into_iter().for_each(visit),
        }
    }

    /// The value, given those of the earlier nodes. A variable keeps `own`.
    #[inline]
    pub fn value<T: Real>(&self, values: &[T], own: T) -> T {
        match *self {
            Node::Variable => own,
            Node::Linear(ref sum) => {
                sum.terms.iter().fold(T::constant(sum.constant), |total, &(a, c)| total + values[a].scaled(c))
            }
            Node::Unary(curve, a) => curve.value(values[a]),
            Node::Product(a, b) => values[a] * values[b],
            Node::Max(a, b) => values[a].larger(values[b]),
            Node::Power(a, b) => values[a].pow(values[b]),
        }
    }
}

/// Several expressions in the same variables.
#[derive(Debug)]
pub(crate) struct Tape {
    pub variables: usize,
    pub nodes: Vec<Node>,
    /// The node of each expression.
    pub outputs: Vec<usize>,
    /// The number of arguments over all nodes: the cost of one sweep.
    pub size: usize,
    supports: OnceLock<derivatives::Supports>,
}

impl Tape {
    /// Fills `values` with the value of every node at `x`.
    pub fn evaluate<T: Real>(&self, x: &[T], values: &mut Vec<T>) {
        values.clear();
        values.extend_from_slice(&x[..self.variables]);
        for node in &self.nodes[self.variables..] {
            values.push(node.value(values, T::ZERO));
        }
    }

    /// The enclosure of every node at the single point `x`.
    pub fn enclose(&self, x: &[f64]) -> Vec<Interval> {
        let mut values = Vec::with_capacity(self.nodes.len());
        self.evaluate(&x.iter().copied().map(Interval::point).collect::<Vec<_>>(), &mut values);
        values
    }

    /// Which nodes the given ones depend on.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| needed[root] = true);
        for (k, node) in self.nodes.iter().enumerate().rev() {
            if needed[k] {
                node.for_arguments(|a| needed[a] = true);
            }
        }
        needed
    }

    /// How regular each node is on the box whose enclosures are `values`.
    pub fn regularity(&self, values: &[Interval]) -> Vec<Regularity> {
        let mut all: Vec<Regularity> = Vec::with_capacity(values.len());
        for (node, value) in self.nodes.iter().zip(values) {
            let mut least = match *node {
                _ if value.is_empty() => Regularity::Doubtful,
                Node::Unary(curve, a) => curve.regularity(values[a]),
                Node::Max(a, b) if !values[a].intersect(values[b]).is_empty() => Regularity::Continuous,
                Node::Power(a, b) if values[a].lo <= 0.0 => {
                    let whole = values[b].is_point() && values[b].integers().is_point();
                    let from_zero = values[a].lo == 0.0 && values[b].lo > 0.0;
                    let defined = from_zero || whole && (values[b].lo >= 0.0 || values[a].hi < 0.0);
                    if defined { Regularity::Defined } else { Regularity::Doubtful }
                }
                _ => Regularity::Smooth,
            };
            node.for_arguments(|a| least = least.min(all[a]));
            all.push(least);
        }
        all
    }
}

/// What is sure about a function on a box. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Regularity {
    /// It may be undefined somewhere.
    Doubtful,
    Defined,
    /// The enclosures of its derivatives bound its slopes inside the box.
    Continuous,
    /// It is smooth on a neighbourhood of the box.
    Smooth,
}
