//! Which expressions of a tape are convex or concave on a box.
//!
//! The rules of composition decide most (Grant, Boyd and Ye, 2006). Where the terms of a sum disagree,
//! as in a quadratic form, an enclosure of their Hessian is tested.

use std::cell::OnceCell;

use crate::algebra::interval::Interval;
use crate::algebra::sparse::{Ldl, Symmetric};
use crate::model::Function::{Exp, Log, Sqrt};
use crate::model::tape::{Affine, Curve, Gradients, Node, Regularity, Tape};

/// What is proved about a function wherever it is defined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Curvature {
    Constant,
    Affine,
    Convex,
    Concave,
    Unknown,
}

impl Curvature {
    /// Whether `sign` times the function is convex.
    pub fn is_convex(self, sign: f64) -> bool {
        self.is_affine() || self == if sign > 0.0 { Self::Convex } else { Self::Concave }
    }

    pub fn is_affine(self) -> bool {
        matches!(self, Self::Constant | Self::Affine)
    }

    /// That of its multiples by members of `factor`.
    fn times(self, factor: Interval) -> Self {
        match self {
            Self::Convex | Self::Concave if factor.lo >= 0.0 => self,
            Self::Convex if factor.hi <= 0.0 => Self::Concave,
            Self::Concave if factor.hi <= 0.0 => Self::Convex,
            Self::Convex | Self::Concave => Self::Unknown,
            _ => self,
        }
    }

    fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Constant, sum) | (sum, Self::Constant) | (Self::Affine, sum) | (sum, Self::Affine) => sum,
            _ if self == other => self,
            _ => Self::Unknown,
        }
    }
}

/// The curvature of the nodes of a tape in some of its variables, for every value of the others.
pub(crate) struct Curvatures<'a> {
    tape: &'a Tape,
    values: Vec<Interval>,
    by_rules: Vec<Curvature>,
    derivatives: OnceCell<(Gradients<Interval>, Vec<Regularity>)>,
}

impl<'a> Curvatures<'a> {
    /// On the box `ranges`, in the variables that are `chosen`.
    pub fn new(tape: &'a Tape, ranges: &[Interval], chosen: impl Fn(usize) -> bool) -> Self {
        let mut values = Vec::new();
        tape.evaluate(ranges, &mut values);
        let mut found = Self { tape, values, by_rules: Vec::new(), derivatives: OnceCell::new() };
        for (k, node) in tape.nodes.iter().enumerate() {
            let is_fixed = k < tape.variables && (!chosen(k) || ranges[k].is_point());
            found.by_rules.push(if is_fixed { Curvature::Constant } else { found.rule(node) });
        }
        found
    }

    /// The curvature of `node`.
    pub fn of(&self, node: usize) -> Curvature {
        let single = [(node, Interval::ONE)];
        let terms = if let Node::Linear(sum) = &self.tape.nodes[node] { &sum.terms[..] } else { &single };
        match self.by_rules[node] {
            Curvature::Unknown if self.is_sum_convex(terms, 1.0) => Curvature::Convex,
            Curvature::Unknown if self.is_sum_convex(terms, -1.0) => Curvature::Concave,
            known => known,
        }
    }

    fn rule(&self, node: &Node) -> Curvature {
        let (of, mut is_constant) = (&self.by_rules, *node != Node::Variable);
        node.for_arguments(|a| is_constant &= of[a] == Curvature::Constant);
        match *node {
            _ if is_constant => Curvature::Constant,
            Node::Variable => Curvature::Affine,
            Node::Linear(ref sum) => {
                sum.terms.iter().fold(Curvature::Constant, |total, &(a, c)| total.plus(of[a].times(c)))
            }
            Node::Product(a, b) if of[a] == Curvature::Constant => of[b].times(self.values[a]),
            Node::Product(a, b) if of[b] == Curvature::Constant => of[a].times(self.values[b]),
            Node::Product(a, b) if self.is_square_over_concave(a, b) || self.is_square_over_concave(b, a) => {
                Curvature::Convex
            }
            Node::Max(a, b) if of[a].is_convex(1.0) && of[b].is_convex(1.0) => Curvature::Convex,
            Node::Unary(Curve::Call(Sqrt), a) if self.is_sum_of(a, |k| self.is_square(k)) => {
                Curvature::Convex
            }
            Node::Unary(Curve::Call(Log), a) if self.is_sum_of(a, |k| self.is_exponential(k)) => {
                Curvature::Convex
            }
            Node::Unary(curve, a) => self.composed(curve, a),
            _ => Curvature::Unknown,
        }
    }

    fn composed(&self, curve: Curve, a: usize) -> Curvature {
        let t = self.values[a].intersect(curve.domain());
        // A pole at an end does no harm.
        if curve.regularity(Interval::new(t.lo.next_up(), t.hi.next_down())) < Regularity::Continuous {
            return Curvature::Unknown;
        }
        let [slope, bend] = curve.derivatives(t, curve.value(t));
        let outer = Curvature::Convex.times(bend);
        outer.plus(self.by_rules[a].times(slope))
    }

    /// Whether `node` is a constant that is not negative plus positive multiples of terms of one `kind`.
    fn is_sum_of(&self, node: usize, kind: impl Fn(usize) -> bool) -> bool {
        let fits = |k: usize| kind(k) || self.by_rules[k] == Curvature::Constant && self.values[k].lo >= 0.0;
        match &self.tape.nodes[node] {
            Node::Linear(Affine { constant, terms, .. }) => {
                constant.lo >= 0.0 && terms.iter().all(|&(k, c)| c.lo >= 0.0 && fits(k))
            }
            _ => fits(node),
        }
    }

    fn is_square(&self, node: usize) -> bool {
        matches!(self.tape.nodes[node], Node::Unary(Curve::Powi(2), a) if self.by_rules[a].is_affine())
    }

    fn is_exponential(&self, node: usize) -> bool {
        matches!(self.tape.nodes[node], Node::Unary(Curve::Call(Exp), a) if self.by_rules[a].is_convex(1.0))
    }

    fn is_square_over_concave(&self, a: usize, b: usize) -> bool {
        let is_positive_concave = |k: usize| self.values[k].lo >= 0.0 && self.by_rules[k].is_convex(-1.0);
        matches!(self.tape.nodes[b], Node::Unary(Curve::Powi(-1), k) if is_positive_concave(k))
            && self.is_sum_of(a, |k| self.is_square(k))
    }

    /// Whether `sign` times the sum of `terms` is convex: some by the rules, the rest by their Hessian.
    fn is_sum_convex(&self, terms: &[(usize, Interval)], sign: f64) -> bool {
        let is_doubtful = |&(k, c): &(usize, Interval)| !self.by_rules[k].times(c).is_convex(sign);
        let (gradients, regularity) = self.derivatives.get_or_init(|| {
            let mut gradients = Gradients::default();
            self.tape.differentiate(&self.values, &mut gradients);
            (gradients, self.tape.regularity(&self.values))
        });
        let tested = terms.iter().filter(|term| is_doubtful(term) || self.is_square(term.0));
        if tested.clone().any(|term| regularity[term.0] < Regularity::Smooth) {
            return false;
        }
        let mut own: Vec<usize> =
            tested.clone().flat_map(|term| self.tape.support(term.0)).copied().collect();
        own.retain(|&i| self.by_rules[i] != Curvature::Constant);
        own.sort_unstable();
        own.dedup();
        let mut hessian = Symmetric::new(own.len(), Interval::ZERO);
        self.tape.hessian_of_part(gradients, tested.map(|&(k, c)| (k, c * sign)), |i, j, h| {
            if let (Ok(i), Ok(j)) = (own.binary_search(&i), own.binary_search(&j)) {
                *hessian.at(i, j) += h;
            }
        });
        is_semidefinite(&hessian)
    }
}

/// Whether every symmetric matrix within `matrix` is proved positive semidefinite.
pub(crate) fn is_semidefinite(matrix: &Symmetric<Interval>) -> bool {
    let mut rests: Vec<Interval> = matrix.diagonal.clone();
    for &(i, j, a) in &matrix.below {
        [i, j].into_iter().for_each(|k| rests[k] -= Interval::new(0.0, a.magnitude()));
    }
    // Dominance also proves a singular matrix semidefinite, which no factorization can.
    if rests.iter().all(|rest| rest.lo >= 0.0 && !rest.is_empty()) {
        return true;
    }
    let is_idle = |i: usize| rests[i] == Interval::ZERO && matrix.diagonal[i] == Interval::ZERO;
    let scales: Vec<f64> =
        matrix.diagonal.iter().map(|d| if d.lo > 0.0 { d.lo.powf(-0.5) } else { f64::NAN }).collect();
    if (0..scales.len()).any(|i| !scales[i].is_finite() && !is_idle(i)) {
        return false;
    }
    let scales: Vec<f64> =
        scales.into_iter().map(|scale| if scale.is_finite() { scale } else { 1.0 }).collect();
    let mut centre = matrix.below_all(&scales);
    (0..scales.len()).filter(|&i| is_idle(i)).for_each(|i| centre.diagonal[i] = 1.0);
    Ldl::default().proves_above(&centre, 0.0)
}
