//! A convex problem as a second-order cone program, where it is written with squares, norms, `abs` and `max`.
//!
//! A convex term gets a column above it. Each feasible point extends to the columns by the terms'
//! own values, so a bound on the cone program holds for the problem.

use rustc_hash::FxHashMap;

use crate::algebra::interval::Interval;
use crate::algebra::sparse::{Rows, merge};
use crate::model::Function::{Abs, Sqrt};
use crate::model::Relation;
use crate::model::tape::{Curve, Node, Tape};

/// Where some consecutive forms lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cone {
    Zero,
    Nonnegative,
    /// Of so many forms, the first is at least the norm of the others.
    Norm(usize),
}

/// An affine function of the columns.
#[derive(Clone, Debug)]
pub(crate) struct Form {
    pub terms: Vec<(usize, Interval)>,
    pub constant: Interval,
}

/// Minimize `cost` plus `quadratic`, with the forms `rows · z + constants` in `cones`.
#[derive(Clone, Debug)]
pub(crate) struct ConeProgram {
    /// The variables, then the added columns.
    pub ranges: Vec<Interval>,
    pub cost: Form,
    /// Multiples of squares and products on the tape, whose sum is convex.
    pub quadratic: Vec<(usize, Interval)>,
    pub rows: Rows<Interval>,
    pub constants: Vec<Interval>,
    pub cones: Vec<Cone>,
    /// By constraint, a form whose multiplier, times a factor, is the constraint's.
    pub sources: Vec<(usize, f64)>,
}

struct Builder<'a> {
    tape: &'a Tape,
    values: Vec<Interval>,
    program: ConeProgram,
    /// The column of each node that has one.
    columns: FxHashMap<usize, usize>,
}

impl Form {
    fn of(column: usize) -> Self {
        Self { terms: vec![(column, Interval::ONE)], constant: Interval::ZERO }
    }

    fn constant(constant: Interval) -> Self {
        Self { terms: Vec::new(), constant }
    }

    fn plus(mut self, factor: Interval, other: &Self) -> Self {
        self.terms.extend(other.terms.iter().map(|&(j, a)| (j, a * factor)));
        Self { constant: self.constant + other.constant * factor, ..self }
    }

    fn times(&self, factor: Interval) -> Self {
        Self::constant(Interval::ZERO).plus(factor, self)
    }
}

impl ConeProgram {
    /// That of a problem that is known to be convex on `ranges`, with the objective and the rows on `tape`.
    pub fn new(tape: &Tape, relations: &[Relation], ranges: &[Interval]) -> Option<Self> {
        let program = Self {
            ranges: ranges.to_vec(),
            cost: Form::constant(Interval::ZERO),
            quadratic: Vec::new(),
            rows: Rows::default(),
            constants: Vec::new(),
            cones: Vec::new(),
            sources: Vec::new(),
        };
        let mut builder = Builder { tape, values: Vec::new(), program, columns: FxHashMap::default() };
        tape.evaluate(ranges, &mut builder.values);
        let (mut terms, constant) = builder.terms(tape.outputs[0], 1.0);
        builder.program.quadratic = terms.extract_if(.., |term| builder.is_quadratic(term.0)).collect();
        builder.program.cost = builder.above(terms, constant)?;
        for (&node, &relation) in tape.outputs[1..].iter().zip(relations) {
            let source = builder.require(node, relation)?;
            builder.program.sources.push(source);
        }
        Some(builder.program)
    }
}

impl Builder<'_> {
    /// `sign` times `node`, as terms and a constant.
    fn terms(&self, node: usize, sign: f64) -> (Vec<(usize, Interval)>, Interval) {
        match &self.tape.nodes[node] {
            Node::Linear(sum) => {
                (sum.terms.iter().map(|&(k, c)| (k, c * sign)).collect(), sum.constant * sign)
            }
            _ => (vec![(node, Interval::point(sign))], Interval::ZERO),
        }
    }

    fn affine(&self, node: usize) -> Option<Form> {
        let (terms, constant) = self.terms(node, 1.0);
        terms.iter().all(|term| term.0 < self.tape.variables).then_some(Form { terms, constant })
    }

    /// The affine form whose square is `weight` times `node`.
    fn root(&self, (node, weight): (usize, Interval)) -> Option<Form> {
        let Node::Unary(Curve::Powi(2), a) = self.tape.nodes[node] else { return None };
        (weight.lo >= 0.0).then_some(self.affine(a)?.times(weight.sqrt()))
    }

    fn is_quadratic(&self, node: usize) -> bool {
        match self.tape.nodes[node] {
            Node::Product(a, b) => self.affine(a).and(self.affine(b)).is_some(),
            _ => self.root((node, Interval::ONE)).is_some(),
        }
    }

    /// Puts `forms` in `cone`, and returns the number of the first.
    fn push(&mut self, cone: Cone, forms: impl IntoIterator<Item = Form>) -> usize {
        let first = self.program.constants.len();
        for Form { mut terms, constant } in forms {
            let count = merge(&mut terms);
            self.program.rows.push(terms.into_iter().take(count));
            self.program.constants.push(constant);
        }
        self.program.cones.push(cone);
        first
    }

    fn push_norm(&mut self, head: Form, tail: Vec<Form>) -> usize {
        self.push(Cone::Norm(1 + tail.len()), std::iter::once(head).chain(tail))
    }

    fn column(&mut self, range: Interval) -> Form {
        self.program.ranges.push(range);
        Form::of(self.program.ranges.len() - 1)
    }

    fn require(&mut self, node: usize, relation: Relation) -> Option<(usize, f64)> {
        if relation == Relation::Zero {
            return Some((self.push(Cone::Zero, [self.affine(node)?]), 1.0));
        }
        let (terms, constant) = self.terms(node, -1.0);
        let roots: Option<Vec<Form>> = terms.iter().map(|&term| self.root(term)).collect();
        if let Some(roots) = roots.filter(|roots| constant.hi < 0.0 && !roots.is_empty()) {
            let radius = (-constant).sqrt();
            return Some((self.push_norm(Form::constant(radius), roots), 0.5 / radius.mid()));
        }
        let form = self.above(terms, constant)?.times(-Interval::ONE);
        Some((self.push(Cone::Nonnegative, [form]), 1.0))
    }

    /// A form that is at least the sum of `terms` and `constant`, and can equal it.
    fn above(&mut self, terms: Vec<(usize, Interval)>, constant: Interval) -> Option<Form> {
        let (mut form, mut roots, mut squares) = (Form::constant(constant), Vec::new(), Interval::ZERO);
        for (k, c) in terms {
            if k < self.tape.variables {
                form.terms.push((k, c));
            } else if let Some(root) = self.root((k, c)) {
                roots.push(root.times(Interval::point(2.0)));
                squares += self.values[k] * c;
            } else {
                form.terms.push((self.epigraph(k).filter(|_| c.lo >= 0.0)?, c));
            }
        }
        if !roots.is_empty() {
            // `|a|² <= t` is `|(2 a, t - 1)| <= t + 1`.
            let t = self.column(squares);
            roots.push(Form { constant: -Interval::ONE, ..t.clone() });
            self.push_norm(Form { constant: Interval::ONE, ..t.clone() }, roots);
            form = form.plus(Interval::ONE, &t);
        }
        Some(form)
    }

    /// The column above the convex `node`.
    fn epigraph(&mut self, node: usize) -> Option<usize> {
        if let Some(&known) = self.columns.get(&node) {
            return Some(known);
        }
        let (column, t) = (self.program.ranges.len(), self.column(self.values[node]));
        let pieces = match self.tape.nodes[node] {
            Node::Max(a, b) => [(a, 1.0), (b, 1.0)],
            Node::Unary(Curve::Call(Abs), a) => [(a, 1.0), (a, -1.0)],
            Node::Unary(Curve::Call(Sqrt), a) => {
                let (terms, constant) = self.terms(a, 1.0);
                let mut roots: Vec<Form> =
                    terms.into_iter().map(|term| self.root(term)).collect::<Option<_>>()?;
                (constant.lo >= 0.0).then_some(())?;
                roots.extend((constant.hi > 0.0).then(|| Form::constant(constant.sqrt())));
                self.push_norm(t, roots);
                self.columns.insert(node, column);
                return Some(column);
            }
            _ => return None,
        };
        for (piece, sign) in pieces {
            let (terms, constant) = self.terms(piece, sign);
            let piece = self.above(terms, constant)?;
            self.push(Cone::Nonnegative, [t.clone().plus(-Interval::ONE, &piece)]);
        }
        self.columns.insert(node, column);
        Some(column)
    }
}
