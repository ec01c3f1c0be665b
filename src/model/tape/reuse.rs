//! Tapes that are compiled once: a relaxation that gains rows, and a lower level whose parameters change.

use super::compile::Compiler;
use super::{Affine, Curve, Node, Tape};
use crate::algebra::interval::Interval;
use crate::model::Expr;

/// Compiles lists of expressions, of which each begins much as the one before.
#[derive(Default)]
pub(crate) struct Appender {
    compiler: Option<Compiler>,
    /// The last list, each with its node and with the number of nodes after it.
    compiled: Vec<(Expr, usize, usize)>,
}

impl Appender {
    /// [`Tape::new`], but only what differs from the last list is compiled.
    pub fn tape<'e>(
        &mut self,
        expressions: impl Iterator<Item = &'e Expr> + Clone,
        variables: usize,
    ) -> Tape {
        if self.compiler.take_if(|compiler| compiler.variables != variables).is_some() {
            self.compiled.clear();
        }
        let compiler = self.compiler.get_or_insert_with(|| Compiler::new(variables));
        let kept = expressions.clone().zip(&self.compiled).take_while(|(new, old)| new.is(&old.0)).count();
        if kept < self.compiled.len() {
            self.compiled.truncate(kept);
            compiler.truncate(self.compiled.last().map_or(variables, |last| last.2));
        }
        self.compiled
            .extend(expressions.skip(kept).map(|e| (e.clone(), compiler.output(e), compiler.nodes.len())));
        Tape::of_nodes(variables, compiler.nodes.clone(), self.compiled.iter().map(|own| own.1).collect())
    }
}

impl Tape {
    /// This tape with its last variables fixed at `parameters`, which are folded into the coefficients. `None` where
    /// the expressions would tell more: whether a rounded constant is zero or defined, or an exponent an integer.
    pub fn at(&self, parameters: &[Interval]) -> Option<Self> {
        let variables = self.variables - parameters.len();
        let (mut compiler, mut forms) =
            (Compiler::new(variables), Vec::<Affine>::with_capacity(self.nodes.len()));
        let mut constants = vec![Interval::ZERO; self.nodes.len()];
        for (k, node) in self.nodes.iter().enumerate() {
            let mut is_constant = k >= variables;
            node.for_arguments(|a| is_constant &= forms[a].terms.is_empty());
            let form = match *node {
                Node::Variable if is_constant => Affine::constant(parameters[k - variables]),
                Node::Variable => Affine::of(k, Interval::ONE),
                _ if is_constant => Affine::constant(node.value(&constants, Interval::ZERO)),
                Node::Linear(ref sum) => {
                    let terms = sum.terms.iter().map(|&(a, c)| forms[a].times(c));
                    compiler.sum(&terms.chain([Affine::constant(sum.constant)]).collect::<Vec<_>>())
                }
                Node::Product(a, b) => {
                    let product = compiler.product(&forms[a], &forms[b]);
                    compiler.sum(&[product])
                }
                Node::Unary(Curve::Powi(n), a) => compiler.powi(&forms[a], n),
                Node::Unary(curve, a) => {
                    compiler.exponent_origin = k as u64;
                    compiler.unary(curve, &forms[a])
                }
                Node::Max(a, b) => Affine::of(compiler.larger(&forms[a], &forms[b]), Interval::ONE),
                Node::Power(..) => return None,
            };
            let is_clear =
                |c: Interval| c.is_bounded() && !c.is_empty() && (c.is_point() || !c.contains(0.0));
            form.terms.iter().map(|term| term.1).chain([form.constant]).all(is_clear).then_some(())?;
            constants[k] = form.constant;
            forms.push(Affine { origin: k as u64, ..form });
        }
        let outputs = self.outputs.iter().map(|&k| compiler.node_of(&forms[k])).collect();
        Some(Self::of_nodes(variables, compiler.nodes, outputs))
    }
}
