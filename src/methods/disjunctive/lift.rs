//! New variables for the long arguments of squares in cuts.
//!
//! With a disturbance at each of many steps, a cut squares a sum over all earlier inputs. Branch and
//! bound can narrow such a sum only by narrowing every input, unless the sum is a variable.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::algebra::poly::Polynomial;
use crate::base::context::Context;
use crate::global::{self, Enclosure, Query};
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Memo, Op};

/// An argument is long if it is nonlinear in at least so many variables.
const LONG: usize = 4;

/// In a problem with fewer variables, such as a pose in space, splitting these is faster.
const MANY: usize = 12;

/// [`global::minimize`] on `problem`, with the squares in its constraints `cuts` lifted.
pub(super) fn minimize(problem: &Problem, cuts: Range<usize>, query: &Query, context: &Context) -> Enclosure {
    let count = problem.domains.len();
    if count < MANY {
        return global::minimize(problem, query, context);
    }
    let mut enclosure = global::minimize(&lifted(problem, cuts), query, context);
    enclosure.points.iter_mut().for_each(|point| point.x.truncate(count));
    enclosure
}

fn lifted(problem: &Problem, cuts: Range<usize>) -> Problem {
    let (mut lifted, ranges) = (problem.clone(), problem.ranges());
    let mut known = FxHashMap::<Polynomial, Expr>::default();
    let mut memo = Memo::default();
    for row in cuts {
        let mut lift = |e: &Expr| {
            let argument = e.args().first().filter(|_| *e.op() == Op::Powi(2))?;
            (argument.degree()? > 1 && argument.variables().len() >= LONG).then_some(())?;
            let variable = known.entry(argument.polynomial()?).or_insert_with(|| {
                let variable = lifted.variable(Domain::real(argument.range(&ranges)));
                lifted.constraints.push(Constraint::zero(&variable - argument));
                let full = lifted.starts.iter_mut().filter(|start| start.len() >= ranges.len());
                full.for_each(|start| start.push(argument.value(start)));
                variable
            });
            Some(variable.powi(2))
        };
        let mut rebuild = |e: &Expr, args: &[Expr]| lift(e).unwrap_or_else(|| Expr::apply(e.op(), args));
        let leaf = |e: &Expr| (e.args().is_empty() || e.is_constant()).then(|| e.clone());
        lifted.constraints[row].body = problem.constraints[row].body.fold(&mut memo, &leaf, &mut rebuild);
    }
    lifted
}
