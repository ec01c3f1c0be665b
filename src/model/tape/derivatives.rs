//! Exact derivatives on a tape: sparse gradients forwards, then the Hessian from one reverse sweep.
//!
//! With adjoints `w_k` of the nodes, the Hessian of a weighted sum of outputs is
//! `Σ_k w_k Σ_ab ∂²φ_k/∂a∂b ∇a ∇b'`, the inner sum running over the arguments of node `k`.

use std::collections::BTreeMap;

use super::{Node, Real, Tape};
use crate::model::Function;

/// For each node, the variables that it depends on, in increasing order.
#[derive(Debug)]
pub(super) struct Supports {
    starts: Vec<usize>,
    variables: Vec<usize>,
}

/// The gradient of every node, on its support.
#[derive(Clone, Debug)]
pub(crate) struct Gradients<T> {
    entries: Vec<T>,
    /// By node, its derivatives by its arguments: `a`, `b`, `aa`, `ab`, `bb`.
    partials: Vec<[T; 5]>,
    dense: Vec<T>,
}

impl<T> Default for Gradients<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), partials: Vec::new(), dense: Vec::new() }
    }
}

impl Node {
    #[inline]
    fn partials<T: Real>(&self, values: &[T], own: T) -> [T; 5] {
        let zero = T::ZERO;
        match *self {
            Node::Variable | Node::Linear(_) => [zero; 5],
            Node::Unary(curve, a) => {
                let [first, second] = curve.derivatives(values[a], own);
                [first, zero, second, zero, zero]
            }
            Node::Product(a, b) => [values[b], values[a], zero, T::ONE, zero],
            Node::Max(a, b) => {
                let [step, kink] = (values[a] - values[b]).ramp();
                [step, T::ONE - step, kink, -kink, kink]
            }
            Node::Power(a, b) => {
                let (a, b, log) = (values[a], values[b], values[a].call(Function::Log));
                let (lower, lowest) = (a.pow(b - T::ONE), a.pow(b - T::ONE * 2.0));
                [
                    b * lower,
                    own * log,
                    b * (b - T::ONE) * lowest,
                    lower * (T::ONE + b * log),
                    own * log.powi(2),
                ]
                .map(T::slope)
            }
        }
    }

    /// Calls `visit` with each argument and `weight` times the derivative by it.
    #[inline]
    fn chain<T: Real>(&self, partials: &[T; 5], weight: T, mut visit: impl FnMut(usize, T)) {
        match *self {
            Node::Variable => {}
            Node::Linear(ref sum) => sum.terms.iter().for_each(|&(a, c)| visit(a, weight.scaled(c))),
            Node::Unary(_, a) => visit(a, weight * partials[0]),
            Node::Product(a, b) | Node::Max(a, b) | Node::Power(a, b) => {
                visit(a, weight * partials[0]);
                visit(b, weight * partials[1]);
            }
        }
    }
}

impl Tape {
    fn supports(&self) -> &Supports {
        self.supports.get_or_init(|| {
            let (mut starts, mut variables) = (vec![0], Vec::new());
            let mut own = Vec::new();
            for (k, node) in self.nodes.iter().enumerate() {
                own.clear();
                own.extend((k < self.variables).then_some(k));
                node.for_arguments(|a| own.extend_from_slice(&variables[starts[a]..starts[a + 1]]));
                own.sort_unstable();
                own.dedup();
                variables.extend_from_slice(&own);
                starts.push(variables.len());
            }
            Supports { starts, variables }
        })
    }

    /// The variables that `node` depends on, in increasing order.
    pub fn support(&self, node: usize) -> &[usize] {
        let supports = self.supports();
        &supports.variables[supports.starts[node]..supports.starts[node + 1]]
    }

    /// The entries of all gradients: the cost of [`Tape::differentiate`].
    pub fn gradient_size(&self) -> usize {
        self.supports().variables.len() + self.size
    }

    /// Fills `gradients` at the point or box whose node values are `values`.
    pub fn differentiate<T: Real>(&self, values: &[T], gradients: &mut Gradients<T>) {
        let Supports { starts, variables } = self.supports();
        let Gradients { entries, partials, dense } = gradients;
        entries.clear();
        entries.resize(self.variables, T::ONE);
        partials.clear();
        partials.resize(self.variables, [T::ZERO; 5]);
        dense.resize(self.variables, T::ZERO);
        for (k, node) in self.nodes.iter().enumerate().skip(self.variables) {
            partials.push(node.partials(values, values[k]));
            node.chain(&partials[k], T::ONE, |a, slope| {
                if a < self.variables {
                    dense[a] += slope;
                } else {
                    (starts[a]..starts[a + 1]).for_each(|e| dense[variables[e]] += slope * entries[e]);
                }
            });
            let support = &variables[starts[k]..starts[k + 1]];
            entries.extend(support.iter().map(|&i| std::mem::replace(&mut dense[i], T::ZERO)));
        }
    }

    /// The gradient of `node`, as pairs of a variable and a slope.
    pub fn gradient<'a, T: Real>(
        &'a self,
        gradients: &'a Gradients<T>,
        node: usize,
    ) -> impl Iterator<Item = (usize, T)> + Clone + 'a {
        let first = self.supports().starts[node];
        self.support(node).iter().copied().zip(gradients.entries[first..].iter().copied())
    }

    /// Calls `add(i, j, h)`, with `i >= j`, for the terms of the Hessian of `Σ weight · node`.
    pub fn hessian<T: Real>(
        &self,
        gradients: &Gradients<T>,
        weights: impl IntoIterator<Item = (usize, T)>,
        mut add: impl FnMut(usize, usize, T),
    ) {
        let mut adjoints = vec![T::ZERO; self.nodes.len()];
        weights.into_iter().for_each(|(node, weight)| adjoints[node] += weight);
        for (k, node) in self.nodes.iter().enumerate().skip(self.variables).rev() {
            let weight = adjoints[k];
            if weight != T::ZERO {
                node.chain(&gradients.partials[k], weight, |a, share| adjoints[a] += share);
                self.add_curvature(gradients, k, weight, &mut add);
            }
        }
    }

    /// [`Tape::hessian`] at the cost of the nodes that it needs, however long the tape is.
    pub fn hessian_of_part<T: Real>(
        &self,
        gradients: &Gradients<T>,
        weights: impl IntoIterator<Item = (usize, T)>,
        mut add: impl FnMut(usize, usize, T),
    ) {
        let mut adjoints = BTreeMap::new();
        weights.into_iter().for_each(|(node, weight)| *adjoints.entry(node).or_insert(T::ZERO) += weight);
        while let Some((k, weight)) = adjoints.pop_last().filter(|last| last.0 >= self.variables) {
            let pass_on = |a: usize, share: T| *adjoints.entry(a).or_insert(T::ZERO) += share;
            self.nodes[k].chain(&gradients.partials[k], weight, pass_on);
            self.add_curvature(gradients, k, weight, &mut add);
        }
    }

    /// Calls `add` for the terms that node `k` itself contributes.
    #[inline]
    fn add_curvature<T: Real>(
        &self,
        gradients: &Gradients<T>,
        k: usize,
        weight: T,
        add: &mut impl FnMut(usize, usize, T),
    ) {
        let (a, b) = match self.nodes[k] {
            Node::Variable | Node::Linear(_) => return,
            Node::Unary(_, a) => (a, a),
            Node::Product(a, b) | Node::Max(a, b) | Node::Power(a, b) => (a, b),
        };
        let partials = &gradients.partials[k];
        for (argument, curvature) in [(a, partials[2]), (b, partials[4])] {
            if curvature != T::ZERO {
                self.add_square(gradients, argument, weight * curvature, add);
            }
        }
        if partials[3] != T::ZERO {
            for (i, u) in self.gradient(gradients, a) {
                let u = weight * partials[3] * u;
                for (j, v) in self.gradient(gradients, b) {
                    add(i.max(j), i.min(j), if i == j { u * v * 2.0 } else { u * v });
                }
            }
        }
    }

    /// The terms that [`Tape::hessian`] gives at most.
    pub fn hessian_size(&self) -> usize {
        let terms = |node: &Node| match *node {
            Node::Variable | Node::Linear(_) => 0,
            Node::Unary(_, a) => self.support(a).len().pow(2) / 2 + 1,
            Node::Product(a, b) => self.support(a).len() * self.support(b).len(),
            Node::Max(a, b) | Node::Power(a, b) => (self.support(a).len() + self.support(b).len()).pow(2) / 2,
        };
        self.nodes.iter().map(terms).sum()
    }

    /// Calls `add` for the lower triangle of `weight · ∇node ∇node'`.
    fn add_square<T: Real>(
        &self,
        gradients: &Gradients<T>,
        node: usize,
        weight: T,
        add: &mut impl FnMut(usize, usize, T),
    ) {
        for (count, (i, u)) in self.gradient(gradients, node).enumerate() {
            add(i, i, weight * u.powi(2));
            let u = weight * u;
            self.gradient(gradients, node).take(count).for_each(|(j, v)| add(i, j, u * v));
        }
    }
}
