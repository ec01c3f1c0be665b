//! New variables that make a problem smooth and sparse for a local solve.
//!
//! A term `max(a, b)` or `abs(a)` that the problem wants small becomes a new variable above its
//! pieces, or Newton steps would zigzag. One that it wants large needs nothing: a minimizer does not
//! lie on it. A long argument of a nonlinear operation becomes a variable that equals it, or the
//! Hessian would be dense in all that it mentions.

use crate::algebra::interval::Interval;
use crate::model::problem::{Domain, Problem};
use crate::model::tape::{Curve, Node, Tape};
use crate::model::{Constraint, Expr, Function, Memo, Op, Relation};

/// The most nodes that lifting visits. It walks the graph as a tree, which can be far larger.
const MOST_VISITS: usize = 200_000;

/// An argument in more variables than this is long.
const LONGEST: usize = 250;

struct Lifting {
    problem: Problem,
    rows: Vec<Constraint>,
    kinks: Vec<Expr>,
    visits: usize,
}

/// The lifted problem and what each added variable stands for, if there is anything to lift.
pub(crate) fn lift(problem: &Problem, tape: &Tape) -> Option<(Problem, Vec<Expr>)> {
    let is_kink = |node: &Node| matches!(node, Node::Max(..) | Node::Unary(Curve::Call(Function::Abs), _));
    let is_long = |node: &Node| match *node {
        Node::Unary(_, a) => tape.support(a).len() > LONGEST,
        Node::Product(a, b) => tape.support(a).len().min(tape.support(b).len()) > LONGEST,
        _ => false,
    };
    let has_kink = tape.nodes.iter().any(is_kink);
    (has_kink || tape.variables > LONGEST && tape.nodes.iter().any(is_long)).then_some(())?;
    let mut lifting = Lifting { problem: problem.clone(), rows: Vec::new(), kinks: Vec::new(), visits: 0 };
    let mut memo = Memo::default();
    let mut lifted = |e: &Expr, sign: i32| match has_kink {
        true if sign != 0 => lifting.term(e, sign),
        true => e.clone(),
        false => lifting.shortened(e, &mut memo),
    };
    let objective = lifted(&problem.objective, 1);
    let row = |c: &Constraint| {
        Constraint::new(lifted(&c.body, -i32::from(c.relation != Relation::Zero)), c.relation)
    };
    let constraints = problem.constraints.iter().map(row).collect();
    (lifting.problem.objective, lifting.problem.constraints) = (objective, constraints);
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

    /// `e` without long arguments.
    fn shortened(&mut self, e: &Expr, memo: &mut Memo<(Expr, usize)>) -> Expr {
        // With each expression goes a bound on the number of its variables.
        let mut combine = |e: &Expr, args: &[(Expr, usize)]| {
            let is_curved = match e.op() {
                Op::Var(_) => return (e.clone(), 1),
                Op::Sum | Op::Neg => false,
                Op::Mul => args.iter().all(|a| a.1 > LONGEST),
                Op::Div => args[1].1 > 0,
                _ => true,
            };
            let short = |(a, count): &(Expr, usize)| {
                let count = if is_curved && *count > LONGEST { a.variables().len() } else { *count };
                if !is_curved || count <= LONGEST {
                    return (a.clone(), count);
                }
                let range = a.range(&self.problem.ranges());
                let t = self.problem.variable(Domain::real(if range.is_empty() {
                    Interval::ENTIRE
                } else {
                    range
                }));
                self.kinks.push(a.clone());
                self.rows.push(Constraint::zero(&t - a));
                (t, 1)
            };
            let (args, counts): (Vec<Expr>, Vec<usize>) = args.iter().map(short).unzip();
            (Expr::apply(e.op(), &args), counts.into_iter().fold(0, usize::saturating_add))
        };
        e.fold(memo, &|e| e.is_constant().then(|| (e.clone(), 0)), &mut combine).0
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
