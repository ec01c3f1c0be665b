//! The parts of a problem that have degree two or less, written out in monomials.

use crate::algebra::interval::Interval;
use crate::algebra::sparse::{Rows, merge};
use crate::engines::nlp::Nlp;
use crate::model::tape::{Curve, Node, Real, Tape};

/// The index of the constant 1, taken as a variable.
pub(super) const ONE: usize = usize::MAX;

/// A product of two sums is multiplied out up to this many terms.
const MOST_TERMS: usize = 1 << 20;

/// `Σ c xᵢ xⱼ` with `i <= j`, sorted and each pair once. Either index may be [`ONE`].
#[derive(Clone, Debug, Default)]
pub(super) struct Quadric {
    pub terms: Vec<([usize; 2], Interval)>,
}

impl FromIterator<([usize; 2], Interval)> for Quadric {
    fn from_iter<I: IntoIterator<Item = ([usize; 2], Interval)>>(terms: I) -> Self {
        let mut terms: Vec<_> = terms.into_iter().map(|([i, j], c)| ([i.min(j), i.max(j)], c)).collect();
        let count = merge(&mut terms);
        terms.truncate(count);
        terms.retain(|term| term.1 != Interval::ZERO);
        Self { terms }
    }
}

impl Quadric {
    /// `node` written out, if its degree is at most `degree`, which is 1 or 2.
    fn of(tape: &Tape, node: usize, degree: usize) -> Option<Self> {
        let factors = match tape.nodes[node] {
            Node::Variable => return Some(Self { terms: vec![([node, ONE], Interval::ONE)] }),
            Node::Linear(ref sum) => {
                let mut terms = vec![([ONE, ONE], sum.constant)];
                for &(a, c) in &sum.terms {
                    terms.extend(
                        Self::of(tape, a, degree)?.terms.into_iter().map(|(pair, d)| (pair, d.scaled(c))),
                    );
                    (terms.len() <= MOST_TERMS + sum.terms.len()).then_some(())?;
                }
                return terms.iter().all(|term| term.1.is_bounded()).then(|| terms.into_iter().collect());
            }
            Node::Product(a, b) if degree == 2 => [a, b],
            Node::Unary(Curve::Powi(2), a) if degree == 2 => [a, a],
            _ => return None,
        };
        let [a, b] = [Self::of(tape, factors[0], 1)?, Self::of(tape, factors[1], 1)?];
        (a.terms.len() * b.terms.len() <= MOST_TERMS).then(|| a.times(&b))
    }

    pub fn is_affine(&self) -> bool {
        self.terms.iter().all(|term| term.0[1] == ONE)
    }

    /// The product of two affine ones.
    pub fn times(&self, other: &Self) -> Self {
        itertools::iproduct!(&self.terms, &other.terms)
            .map(|(a, b)| ([a.0[0], b.0[0]], a.1.scaled(b.1)))
            .collect()
    }

    /// With `a + b xᵢ` in place of each `xᵢ`, where `[a, b]` is `image(i)`.
    pub fn substituted(&self, image: impl Fn(usize) -> [Interval; 2]) -> Self {
        let parts = |i: usize| {
            let [a, b] = if i == ONE { [Interval::ONE, Interval::ZERO] } else { image(i) };
            [(ONE, a), (i, b)].into_iter().filter(|part| part.1 != Interval::ZERO)
        };
        let expand = |&([i, j], c): &([usize; 2], Interval)| {
            itertools::iproduct!(parts(i), parts(j))
                .map(move |(a, b)| ([a.0, b.0], c.scaled(a.1).scaled(b.1)))
        };
        self.terms.iter().flat_map(expand).collect()
    }
}

/// What is quadratic in a problem.
#[derive(Debug)]
pub(super) struct Quadrics {
    pub objective: Option<Quadric>,
    /// By row.
    pub rows: Vec<Option<Quadric>>,
    /// The nodes that are a product of two variables, by both; each row is sorted.
    pub pairs: Rows<usize>,
}

impl Quadrics {
    pub fn new(nlp: &Nlp) -> Self {
        let tape = &nlp.tape;
        let degree = if tape.hessian_size() <= 4 * MOST_TERMS { 2 } else { 1 };
        let mut pairs = Vec::new();
        for (k, node) in tape.nodes.iter().enumerate() {
            match *node {
                Node::Product(a, b) if a.max(b) < tape.variables => pairs.extend([(a, b, k), (b, a, k)]),
                Node::Unary(Curve::Powi(2), a) if a < tape.variables => pairs.push((a, a, k)),
                _ => {}
            }
        }
        pairs.sort_unstable();
        Self {
            objective: Quadric::of(tape, nlp.objective(), degree),
            rows: tape.outputs[1..].iter().map(|&node| Quadric::of(tape, node, degree)).collect(),
            pairs: Rows::of_entries(tape.variables, pairs.into_iter()),
        }
    }

    /// The node of the product of two variables, if there is one.
    pub fn node(&self, i: usize, j: usize) -> Option<usize> {
        self.pairs[i].binary_search_by_key(&j, |pair| pair.0).ok().map(|at| self.pairs[i][at].1)
    }
}

/// The variables `u` with `x = centre + radius · u`, which lie in `[-1, 1]` where `x` is bounded.
#[derive(Clone, Debug, Default)]
pub(super) struct Frame {
    pub centre: Vec<f64>,
    /// Zero for a fixed variable, and one for an unbounded one.
    pub radius: Vec<f64>,
    /// The range of each `u`.
    pub ranges: Vec<Interval>,
}

impl Frame {
    pub fn new(ranges: &[Interval]) -> Self {
        let axis = |&range: &Interval| {
            let centre = if range.is_bounded() { range.mid() } else { range.clamp(0.0) };
            let steps = range - Interval::point(centre);
            match steps.magnitude() {
                0.0 => (centre, 0.0, Interval::ZERO),
                radius if radius.is_finite() => (centre, radius, Interval::UNIT),
                _ => (centre, 1.0, steps),
            }
        };
        let (centre, radius, ranges) = itertools::multiunzip(ranges.iter().map(axis));
        Self { centre, radius, ranges }
    }

    pub fn is_unit(&self, i: usize) -> bool {
        self.ranges[i] == Interval::UNIT
    }

    pub fn to_u(&self, in_x: &Quadric) -> Quadric {
        in_x.substituted(|i| [self.centre[i], self.radius[i]].map(Interval::point))
    }

    /// No variable of `in_u` may be fixed.
    pub fn to_x(&self, in_u: &Quadric) -> Quadric {
        in_u.substituted(|i| {
            [-self.centre[i], 1.0].map(|c| Interval::point(c) / Interval::point(self.radius[i]))
        })
    }
}
