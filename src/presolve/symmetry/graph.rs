//! A problem as a coloured graph without cycles, whose first nodes are its variables.
//!
//! Expressions are multiplied out exactly as far as that stays small, so that `(x - y)^2` and
//! `(y - x)^2` become one node. Equal nodes are equal functions; the converse may fail.

use std::mem::{Discriminant, discriminant};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::algebra::poly::{Polynomial, Rational, basis_size};
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr, Function, Memo, Op, Relation};

/// A product with more terms stays a product of its factors.
const MOST_TERMS: usize = 150;

/// What a node computes from its children.
#[derive(PartialEq, Eq, Hash)]
enum Colour {
    Variable([u64; 4], bool),
    /// This coefficient times the children, each to the power of its label.
    Term(Rational),
    Sum,
    Call(Function),
    Powi(i32),
    Operation(Discriminant<Op>),
    Within(usize),
    /// The children as a set. One of `p` and `-p` stands for either.
    Set,
}

/// A colour and the children, each with a label, in increasing order.
pub(super) type Node = (usize, Vec<(u32, usize)>);

#[derive(Default)]
pub(super) struct Graph {
    /// Children come before their parents, and the whole problem is last.
    pub nodes: Vec<Node>,
    pub variables: usize,
    /// The node of the body of each plain constraint.
    pub bodies: Vec<usize>,
    numbers: FxHashMap<Node, usize>,
    colours: FxHashMap<Colour, usize>,
    /// The operations that restrict the domain, even where they cancel.
    partial: Vec<(u32, usize)>,
}

impl Graph {
    /// `None` if it would have more than `most` nodes.
    pub fn of(problem: &Problem, most: usize) -> Option<Self> {
        let (mut graph, mut memo) =
            (Self { variables: problem.domains.len(), ..Self::default() }, Memo::default());
        let (mut seen, mut size) = (Memo::default(), 0);
        for body in problem.constraints.iter().map(|row| &row.body).chain([&problem.objective]) {
            body.fold(&mut seen, &|_| None, &mut |_, _: &[()]| size += 1);
            (size <= most).then_some(())?;
        }
        for domain in &problem.domains {
            let ends = [domain.range.lo, domain.range.hi, domain.inner.lo, domain.inner.hi];
            let colour =
                graph.colour(Colour::Variable(ends.map(|end| (end + 0.0).to_bits()), domain.integer));
            graph.nodes.push((colour, Vec::new()));
        }
        let objective = graph.expand(&problem.objective, &mut memo);
        let mut parts = vec![(0, graph.sum(&objective))];
        for constraint in &problem.constraints {
            (graph.nodes.len() <= most).then_some(())?;
            let (body, row) = graph.row(constraint, &mut memo);
            graph.bodies.push(body);
            parts.push((1, row));
        }
        problem.disjunctions.is_empty().then_some(())?;
        parts.append(&mut graph.partial);
        let colour = graph.colour(Colour::Set);
        graph.insert((colour, parts.into_iter().sorted_unstable().dedup().collect()));
        Some(graph).filter(|graph| graph.nodes.len() <= most)
    }

    /// The node that each becomes if variable `i` is renamed `images[i]`, if that keeps the problem.
    pub fn renamed(&self, images: &[usize]) -> Option<Vec<usize>> {
        images.iter().enumerate().all(|(i, &j)| self.nodes[i].0 == self.nodes[j].0).then_some(())?;
        let mut images = images.to_vec();
        for (own, (colour, children)) in self.nodes.iter().enumerate().skip(self.variables) {
            let image = match children.iter().all(|&(_, child)| images[child] == child) {
                true => own,
                false => {
                    let moved = children.iter().map(|&(label, child)| (label, images[child]));
                    *self.numbers.get(&(*colour, moved.sorted_unstable().collect()))?
                }
            };
            images.push(image);
        }
        (images.last() == Some(&(self.nodes.len() - 1))).then_some(images)
    }

    fn colour(&mut self, colour: Colour) -> usize {
        let next = self.colours.len();
        *self.colours.entry(colour).or_insert(next)
    }

    fn insert(&mut self, node: Node) -> usize {
        *self.numbers.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    fn node(&mut self, colour: Colour, children: impl IntoIterator<Item = (u32, usize)>) -> usize {
        let colour = self.colour(colour);
        self.insert((colour, children.into_iter().sorted_unstable().collect()))
    }

    /// The node of `p`, a polynomial in nodes.
    fn sum(&mut self, p: &Polynomial) -> usize {
        let term = |(m, c): (&crate::algebra::poly::Monomial, &Rational)| {
            (0, self.node(Colour::Term(c.clone()), m.powers().map(|(node, exponent)| (exponent, node))))
        };
        let terms = p.terms().map(term).collect_vec();
        self.node(Colour::Sum, terms)
    }

    /// The node of `p` up to its sign.
    fn either(&mut self, p: &Polynomial) -> usize {
        let both = [(0, self.sum(p)), (0, self.sum(&-p))];
        self.node(Colour::Set, both)
    }

    fn row(&mut self, constraint: &Constraint, memo: &mut Memo<Polynomial>) -> (usize, usize) {
        let p = self.expand(&constraint.body, memo);
        let body = self.sum(&p);
        let compared = if constraint.relation == Relation::Zero { self.either(&p) } else { body };
        (body, self.node(Colour::Set, [(1 + constraint.relation as u32, compared)]))
    }

    fn expand(&mut self, e: &Expr, memo: &mut Memo<Polynomial>) -> Polynomial {
        let number = |e: &Expr| e.is_constant().then(|| e.exact_value()).flatten().map(Polynomial::constant);
        e.fold(memo, &number, &mut |e, args: &[Polynomial]| match (e.op(), args) {
            (Op::Var(i), _) => Polynomial::variable(*i),
            (Op::Sum, _) => {
                args.iter().flat_map(|p| p.terms()).map(|(m, c)| (m.clone(), c.clone())).collect()
            }
            (Op::Neg, [a]) => -a,
            (Op::Mul, [a, b]) => match [a.term_count(), b.term_count()] {
                [m, n] if m.min(n) <= 1 || m * n <= MOST_TERMS => a * b,
                _ => Polynomial::variable(self.sum(a)) * Polynomial::variable(self.sum(b)),
            },
            (Op::Div, [a, b]) if b.degree() == 0 && !b.is_zero() => a.scale(&b.constant_term().recip()),
            (&Op::Powi(n @ 0..=16), [a]) if basis_size(a.term_count().max(1) - 1, n as u32) <= MOST_TERMS => {
                a.pow(n as u32)
            }
            _ => Polynomial::variable(self.operation(e, args)),
        })
    }

    fn operation(&mut self, e: &Expr, args: &[Polynomial]) -> usize {
        use Function::{Abs, Cos, Cosh, Sinc};
        let (colour, is_even) = match *e.op() {
            Op::Call(f) => (Colour::Call(f), matches!(f, Abs | Cos | Cosh | Sinc)),
            Op::Powi(n) => (Colour::Powi(n), n % 2 == 0),
            Op::Within(_) | Op::Ratio(..) | Op::Float(_) => (Colour::Within(e.address()), false),
            ref op => (Colour::Operation(discriminant(op)), false),
        };
        let is_ordered = !matches!(e.op(), Op::Min | Op::Max);
        let child = |(k, p): (u32, _)| {
            (k * u32::from(is_ordered), if is_even { self.either(p) } else { self.sum(p) })
        };
        let children = (0..).zip(args).map(child).collect_vec();
        let node = self.node(colour, children);
        self.partial.extend((!e.is_total()).then_some((2, node)));
        node
    }
}
