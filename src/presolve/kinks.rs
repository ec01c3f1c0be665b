//! Convex kinks lifted to their epigraph, where Newton steps would otherwise zigzag.
//!
//! A term `max(a, b)` or `abs(a)` that the problem wants small becomes a new variable above its
//! pieces. One that it wants large needs nothing: a minimizer does not lie on it.

use crate::algebra::interval::Interval;
use crate::model::problem::{Domain, Problem};
use crate::model::tape::{Curve, Node, Tape};
use crate::model::{Constraint, Expr, Function, Op, Relation};

/// The most nodes that lifting visits. It walks the graph as a tree, which can be far larger.
const MOST_VISITS: usize = 200_000;

struct Lifting {
    problem: Problem,
    rows: Vec<Constraint>,
    kinks: Vec<Expr>,
    visits: usize,
}

/// The lifted problem and what each added variable stands for, if there is a kink to lift.
pub(crate) fn lift(problem: &Problem, tape: &Tape) -> Option<(Problem, Vec<Expr>)> {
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
    (!kinks.is_empty()).then_some((problem, kinks))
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
