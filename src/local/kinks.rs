//! Convex kinks lifted to their epigraph, where Newton steps would otherwise zigzag.
//!
//! A term `max(a, b)` or `abs(a)` that the problem wants small becomes a new variable above its
//! pieces. One that it wants large needs nothing: a minimizer does not lie on it.

use super::{Nlp, Solution};
use crate::context::Context;
use crate::interval::Interval;
use crate::model::{Constraint, Expr, Function, Op, Relation};
use crate::problem::{Domain, Problem};
use crate::tape::{Curve, Node, Tape};

/// The most nodes that lifting visits. It walks the graph as a tree, which can be far larger.
const MOST_VISITS: usize = 200_000;

/// A problem whose added variables and rows follow the original variables and plain rows.
pub(super) struct Lifted {
    nlp: Nlp,
    /// What each added variable stands for.
    kinks: Vec<Expr>,
}

struct Lifting {
    problem: Problem,
    rows: Vec<Constraint>,
    kinks: Vec<Expr>,
    visits: usize,
}

/// The lifted problem, if there is a kink to lift.
pub(super) fn lift(problem: &Problem, tape: &Tape) -> Option<Box<Lifted>> {
    tape.nodes
        .iter()
        .find(|node| matches!(node, Node::Max(..) | Node::Unary(Curve::Call(Function::Abs), _)))?;
    let mut lifting = Lifting { problem: problem.clone(), rows: Vec::new(), kinks: Vec::new(), visits: 0 };
    lifting.problem.objective = lifting.term(&problem.objective, 1);
    for (k, constraint) in
        problem.constraints.iter().enumerate().filter(|(_, c)| c.relation != Relation::Zero)
    {
        lifting.problem.constraints[k].body = lifting.term(&constraint.body, -1);
    }
    let Lifting { mut problem, rows, kinks, .. } = lifting;
    problem.constraints.extend(rows);
    (!kinks.is_empty()).then(|| Box::new(Lifted { nlp: Nlp::new(&problem), kinks }))
}

impl Lifting {
    /// `e` without its convex kinks, where `sign · e` is wanted small.
    fn term(&mut self, e: &Expr, sign: i32) -> Expr {
        self.visits += 1;
        let args = e.args();
        let sign_of = |c: &Expr| if c.value(&[]) < 0.0 { -sign } else { sign };
        match e.op() {
            _ if e.degree().is_some() || self.visits > MOST_VISITS => e.clone(),
            Op::Sum => args.iter().map(|a| self.term(a, sign)).sum(),
            Op::Neg => -self.term(&args[0], -sign),
            Op::Mul if args[0].is_constant() => &args[0] * self.term(&args[1], sign_of(&args[0])),
            Op::Mul if args[1].is_constant() => self.term(&args[0], sign_of(&args[1])) * &args[1],
            Op::Div if args[1].is_constant() => self.term(&args[0], sign_of(&args[1])) / &args[1],
            Op::Call(Function::Abs) if sign > 0 => self.epigraph(e, [args[0].clone(), -&args[0]], sign),
            Op::Max if sign > 0 => self.epigraph(e, [args[0].clone(), args[1].clone()], sign),
            Op::Min if sign < 0 => self.epigraph(e, [args[0].clone(), args[1].clone()], sign),
            _ => e.clone(),
        }
    }

    fn epigraph(&mut self, kink: &Expr, pieces: [Expr; 2], sign: i32) -> Expr {
        let t = self.problem.variable(Domain::real(Interval::ENTIRE));
        self.kinks.push(kink.clone());
        for piece in pieces {
            let piece = self.term(&piece, sign);
            self.rows.push(Constraint::nonnegative((&t - piece) * sign));
        }
        t
    }
}

impl Lifted {
    /// Solves from the point `x` of `original`, and answers in its terms.
    pub fn solve(&self, original: &Nlp, mut x: Vec<f64>, context: &Context) -> Solution {
        let n = x.len();
        let heights: Vec<f64> = self.kinks.iter().map(|kink| kink.value(&x)).collect();
        x.extend(heights);
        let mut solution = self.nlp.solve(&x, context);
        solution.x.truncate(n);
        solution.bound_multipliers.truncate(n);
        solution.multipliers.drain(original.plain..self.nlp.plain);
        solution.value = original.problem.objective.value(&solution.x);
        solution
    }
}
