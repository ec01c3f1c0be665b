//! From expression graphs to a tape. Constants fold into enclosures on the way.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};
use smallvec::{SmallVec, smallvec};

use super::{Affine, Curve, Node, Tape};
use crate::algebra::interval::Interval;
use crate::model::{Expr, Function, Memo, Op};

/// A product of powers of nodes, sorted by node.
type Factors = SmallVec<[(usize, i32); 4]>;

/// A tape in the making.
pub(super) struct Compiler {
    pub variables: usize,
    pub nodes: Vec<Node>,
    /// Whether each node is defined everywhere. Only such a node may cancel.
    total: Vec<bool>,
    known: FxHashMap<SmallVec<[u64; 6]>, usize>,
    memo: Memo<Affine>,
    /// The origin of the latest constant exponent.
    pub exponent_origin: u64,
}

impl Affine {
    pub(super) fn constant(constant: Interval) -> Self {
        Self { constant, terms: Vec::new(), origin: 0 }
    }

    pub(super) fn of(node: usize, factor: Interval) -> Self {
        Self { constant: Interval::ZERO, terms: vec![(node, factor)], origin: 0 }
    }

    pub(super) fn times(&self, factor: Interval) -> Self {
        let terms = self.terms.iter().map(|&(k, c)| (k, c * factor)).collect();
        Self { constant: self.constant * factor, terms, origin: self.origin }
    }
}

impl Tape {
    /// The tape of `expressions` in so many `variables`.
    pub fn new<'e>(expressions: impl IntoIterator<Item = &'e Expr>, variables: usize) -> Self {
        let mut compiler = Compiler::new(variables);
        let outputs = expressions.into_iter().map(|expr| compiler.output(expr)).collect();
        Self::of_nodes(variables, compiler.nodes, outputs)
    }

    pub(super) fn of_nodes(variables: usize, nodes: Vec<Node>, outputs: Vec<usize>) -> Self {
        let mut size = variables;
        nodes.iter().for_each(|node| node.for_arguments(|_| size += 1));
        Self { variables, nodes, outputs, size, supports: Default::default() }
    }
}

/// A fingerprint of `e` as it is written, from those of its arguments.
fn origin(e: &Expr, args: &[Affine]) -> u64 {
    let mut hasher = FxHasher::default();
    std::mem::discriminant(e.op()).hash(&mut hasher);
    match e.op() {
        Op::Float(x) => x.to_bits().hash(&mut hasher),
        Op::Ratio(q, _) => (q.numer(), q.denom()).hash(&mut hasher),
        Op::Within(_) => std::ptr::hash(e.op(), &mut hasher),
        Op::Var(i) => i.hash(&mut hasher),
        Op::Powi(n) => n.hash(&mut hasher),
        Op::Call(f) => f.hash(&mut hasher),
        _ => {}
    }
    args.iter().for_each(|a| a.origin.hash(&mut hasher));
    hasher.finish()
}

impl Compiler {
    pub fn new(variables: usize) -> Self {
        Self {
            variables,
            nodes: vec![Node::Variable; variables],
            total: vec![true; variables],
            known: Default::default(),
            memo: Memo::default(),
            exponent_origin: 0,
        }
    }

    /// Compiles `expr`, and returns its node.
    pub fn output(&mut self, expr: &Expr) -> usize {
        let mut memo = std::mem::take(&mut self.memo);
        let form = expr.fold(&mut memo, &|_| None, &mut |e, args| Affine {
            origin: origin(e, args),
            ..self.combine(e, args)
        });
        self.memo = memo;
        self.node_of(&form)
    }

    /// Forgets all nodes but the first `count`.
    pub fn truncate(&mut self, count: usize) {
        self.nodes.truncate(count);
        self.total.truncate(count);
        self.known.retain(|_, node| *node < count);
        self.memo = Memo::default();
    }

    pub fn larger(&mut self, a: &Affine, b: &Affine) -> usize {
        let node = Node::Max(self.node_of(a), self.node_of(b));
        self.intern(node)
    }

    fn combine(&mut self, e: &Expr, args: &[Affine]) -> Affine {
        match *e.op() {
            Op::Var(i) => Affine::of(i, Interval::ONE),
            ref op if args.iter().all(|a| a.terms.is_empty()) => {
                let value = op.range(&args.iter().map(|a| a.constant).collect::<SmallVec<[_; 2]>>());
                // What is lost to cancellation, as in `1/(0.3 - 3*0.1)`, exact arithmetic restores.
                let exact = (value.contains(0.0) && !value.is_point()).then(|| e.exact_value()).flatten();
                Affine::constant(exact.map_or(value, |q| Interval::of_rational(&q)))
            }
            Op::Sum => self.sum(args),
            Op::Neg => args[0].times(-Interval::ONE),
            Op::Mul => self.product(&args[0], &args[1]),
            Op::Div if args[1].terms.is_empty() => args[0].times(Interval::ONE / args[1].constant),
            Op::Div => {
                let reciprocal = self.powi(&args[1], -1);
                self.product(&args[0], &reciprocal)
            }
            Op::Powi(n) => self.powi(&args[0], n),
            Op::Pow if args[1].terms.is_empty() && args[1].constant.integers().is_empty() => {
                self.exponent_origin = args[1].origin;
                self.unary(Curve::Pow(args[1].constant), &args[0])
            }
            Op::Pow if args[0].terms.is_empty() && args[0].constant.lo > 0.0 => {
                let exponent = Affine { origin: origin(e, args), ..args[1].times(args[0].constant.ln()) };
                self.unary(Curve::Call(Function::Exp), &exponent)
            }
            Op::Pow => {
                let node = Node::Power(self.node_of(&args[0]), self.node_of(&args[1]));
                Affine::of(self.intern(node), Interval::ONE)
            }
            Op::Call(Function::Entropy) => self.unary(Curve::Entropy, &args[0]),
            Op::LeastEigenvalue => unreachable!("a matrix inequality is made scalar before it is compiled"),
            Op::Call(f) => self.unary(Curve::Call(f), &args[0]),
            _ => {
                let sign = if *e.op() == Op::Min { -Interval::ONE } else { Interval::ONE };
                Affine::of(self.larger(&args[0].times(sign), &args[1].times(sign)), sign)
            }
        }
    }

    pub(super) fn sum(&self, args: &[Affine]) -> Affine {
        let mut terms: Vec<_> = args.iter().flat_map(|a| &a.terms).copied().collect();
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|later, earlier| {
            if later.0 == earlier.0 {
                earlier.1 += later.1;
            }
            later.0 == earlier.0
        });
        terms.retain(|&(k, c)| c != Interval::ZERO || !self.total[k]);
        Affine { constant: args.iter().map(|a| a.constant).sum(), terms, origin: 0 }
    }

    pub(super) fn unary(&mut self, curve: Curve, argument: &Affine) -> Affine {
        let node = Node::Unary(curve, self.node_of(argument));
        Affine::of(self.intern(node), Interval::ONE)
    }

    pub(super) fn powi(&mut self, base: &Affine, n: i32) -> Affine {
        let (factor, node) = self.split(base);
        if n < 0 && matches!(self.nodes[node], Node::Product(..)) {
            let mut factors = Factors::new();
            self.collect(node, &mut factors);
            if factors.iter().all(|&(k, m)| k < self.variables && m > 0 && m.checked_mul(n).is_some()) {
                factors.iter_mut().for_each(|factor| factor.1 *= n);
                return Affine::of(self.multiplied(factors).unwrap_or(node), factor.powi(n));
            }
        }
        // A power of a power is one power, unless that would hide a pole.
        let (node, exponent) = match self.nodes[node] {
            Node::Unary(Curve::Powi(m), inner) if m > 0 && m.checked_mul(n).is_some() => (inner, m * n),
            _ => (node, n),
        };
        Affine::of(self.intern(Node::Unary(Curve::Powi(exponent), node)), factor.powi(n))
    }

    /// Products are sorted and equal factors joined, so that `x*y*x` and `y*x^2` are one node.
    pub(super) fn product(&mut self, a: &Affine, b: &Affine) -> Affine {
        if a.terms.is_empty() {
            return b.times(a.constant);
        }
        if b.terms.is_empty() {
            return a.times(b.constant);
        }
        let ((c, left), (d, right)) = (self.split(a), self.split(b));
        let is_log_of = |log: usize, t: usize| self.nodes[log] == Node::Unary(Curve::Call(Function::Log), t);
        if let Some(t) = is_log_of(right, left).then_some(left).or(is_log_of(left, right).then_some(right)) {
            return Affine::of(self.intern(Node::Unary(Curve::Entropy, t)), c * d);
        }
        let mut factors = Factors::new();
        self.collect(left, &mut factors);
        self.collect(right, &mut factors);
        Affine::of(self.multiplied(factors).unwrap_or(left), c * d)
    }

    fn multiplied(&mut self, mut factors: Factors) -> Option<usize> {
        factors.sort_unstable();
        factors.dedup_by(|later, earlier| {
            // Powers are joined unless that would hide a pole.
            let keeps_pole = |n: &i32| *n < 0 || earlier.1 > 0;
            let joined = earlier.1.checked_add(later.1).filter(keeps_pole).filter(|_| later.0 == earlier.0);
            joined.inspect(|&n| earlier.1 = n).is_some()
        });
        let mut product = None;
        for (node, n) in factors {
            let power = if n == 1 { node } else { self.intern(Node::Unary(Curve::Powi(n), node)) };
            product = Some(product.map_or(power, |earlier| self.intern(Node::Product(earlier, power))));
        }
        product
    }

    fn collect(&self, mut node: usize, factors: &mut Factors) {
        /// Longer products stay as they are written, which keeps compilation linear.
        const MOST_FACTORS: usize = 12;
        let power = |k: usize| match self.nodes[k] {
            Node::Unary(Curve::Powi(n), base) if n > 0 || n < 0 && base < self.variables => (base, n),
            _ => (k, 1),
        };
        while let Node::Product(earlier, last) = self.nodes[node]
            && factors.len() < MOST_FACTORS
        {
            factors.push(power(last));
            node = earlier;
        }
        factors.push(power(node));
    }

    /// `form` as a factor times one node.
    fn split(&mut self, form: &Affine) -> (Interval, usize) {
        match form.terms[..] {
            [(node, c)] if form.constant == Interval::ZERO && !c.contains(0.0) => (c, node),
            _ => (Interval::ONE, self.node_of(form)),
        }
    }

    pub(super) fn node_of(&mut self, form: &Affine) -> usize {
        match form.terms[..] {
            [(node, Interval::ONE)] if form.constant == Interval::ZERO => node,
            _ => self.intern(Node::Linear(form.clone())),
        }
    }

    /// The number of `node`, which is new unless an equal node exists.
    fn intern(&mut self, node: Node) -> usize {
        let bits = |c: Interval| [c.lo.to_bits(), c.hi.to_bits()];
        let (mut key, mut total): (SmallVec<[u64; 6]>, bool) = match node {
            Node::Variable => (smallvec![], true),
            Node::Linear(ref sum) => {
                let constants = sum.terms.iter().map(|term| term.1).chain([sum.constant]);
                let defined = constants.clone().all(Interval::is_bounded);
                let origin = if constants.clone().all(Interval::is_point) { 0 } else { sum.origin };
                ([0, origin].into_iter().chain(constants.flat_map(bits)).collect(), defined)
            }
            Node::Unary(Curve::Powi(n), _) => (smallvec![1, n as u64], n >= 0),
            Node::Unary(Curve::Pow(p), _) => {
                ([2, self.exponent_origin].into_iter().chain(bits(p)).collect(), false)
            }
            Node::Unary(Curve::Call(f), _) => (smallvec![3, f as u64], f.is_defined_on(Interval::ENTIRE)),
            Node::Product(..) => (smallvec![4], true),
            Node::Max(..) => (smallvec![5], true),
            Node::Power(..) => (smallvec![6], false),
            Node::Unary(Curve::Entropy, _) => (smallvec![7], false),
        };
        node.for_arguments(|a| {
            key.push(a as u64);
            total &= self.total[a];
        });
        *self.known.entry(key).or_insert_with(|| {
            self.nodes.push(node);
            self.total.push(total);
            self.nodes.len() - 1
        })
    }
}
