//! A proof that the objective has no lower bound: a feasible ray along which its slope stays negative.
//!
//! This serves any expression. For polynomials, the hierarchy also tries curved paths.

use crate::interval::Interval;
use crate::local::Nlp;
use crate::model::{Expr, Relation};
use crate::problem::Problem;
use crate::tape::{Gradients, Regularity, Tape};

/// A point this far out was probably found on the way to infinity.
const FAR_OUT: f64 = 1e9;

/// Whether a ray from the feasible point `x`, away from the origin, is provably feasible and
/// lowers the objective without end.
pub(super) fn is_unbounded(problem: &Problem, nlp: &Nlp, x: &[f64]) -> bool {
    let size = crate::linalg::max_norm(x);
    if size < FAR_OUT {
        return false;
    }
    let Some(origin) = nlp.enclose(x) else { return false };
    // Whole numbers keep integers whole, and small ones let linear equations hold exactly.
    [1.0, 12.0, 1024.0].into_iter().any(|steps| {
        let direction: Vec<f64> = x.iter().map(|x| (steps * x / size).round()).collect();
        let is_open = |(d, range): (&f64, Interval)| *d == 0.0 || (range * *d).hi == f64::INFINITY;
        let along = |(&x, &d): (&Interval, &f64)| Expr::within(x) + Expr::number(d) * Expr::var(0);
        direction.iter().zip(problem.ranges()).all(is_open)
            && falls(problem, &origin.iter().zip(&direction).map(along).collect::<Vec<_>>())
    })
}

/// Whether no constraint gets worse on `ray`, for `t >= 0`, and the objective falls steadily.
fn falls(problem: &Problem, ray: &[Expr]) -> bool {
    let bodies = std::iter::once(&problem.objective).chain(problem.all_constraints().map(|c| &c.body));
    let tape = Tape::new(&bodies.map(|e| e.substitute(ray)).collect::<Vec<_>>(), 1);
    let (mut values, mut gradients) = (Vec::new(), Gradients::default());
    tape.evaluate(&[Interval::NONNEGATIVE], &mut values);
    tape.differentiate(&values, &mut gradients);
    let regularity = tape.regularity(&values);
    let slope = |node: usize| match regularity[node] {
        Regularity::Continuous | Regularity::Smooth => {
            tape.gradient(&gradients, node).map(|term| term.1).sum()
        }
        _ => Interval::ENTIRE,
    };
    let keeps = |(constraint, &node): (&crate::model::Constraint, &usize)| match constraint.relation {
        Relation::Zero => slope(node) == Interval::ZERO,
        _ => slope(node).lo >= 0.0 || regularity[node] >= Regularity::Defined && values[node].lo > 0.0,
    };
    slope(tape.outputs[0]).hi < 0.0 && problem.all_constraints().zip(&tape.outputs[1..]).all(keeps)
}
