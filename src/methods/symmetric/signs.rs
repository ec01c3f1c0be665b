//! Changes of sign. Each expression changes as some monomial does, and a sum needs its terms to agree.

use crate::algebra::poly::Monomial;
use crate::model::problem::Problem;
use crate::model::{Function::*, Memo, Op, Relation};
use crate::moment::SignSymmetry;

/// Variables that some image of any point has all nonnegative.
pub(super) fn free_signs(problem: &Problem) -> Vec<usize> {
    let (mut symmetry, mut memo) = (SignSymmetry::default(), Memo::default());
    for (i, domain) in problem.domains.iter().enumerate() {
        if domain.range != -domain.range || domain.inner != -domain.inner {
            symmetry.preserve(&Monomial::variable(i));
        }
    }
    let rows = problem.all_constraints().map(|row| (&row.body, row.relation == Relation::Zero));
    for (body, may_change) in rows.chain([(&problem.objective, false)]) {
        let parity = body.fold(&mut memo, &|_| None, &mut |e, args: &[Monomial]| match (e.op(), args) {
            (Op::Var(i), _) => Monomial::variable(*i),
            (Op::Mul | Op::Div, [a, b]) => (a * b).map_exponents(|_, exponent| exponent % 2),
            (Op::Powi(n), _) if n % 2 == 0 => Monomial::one(),
            (Op::Call(Abs | Cos | Cosh | Sinc), _) => Monomial::one(),
            (
                Op::Sum | Op::Neg | Op::Powi(_) | Op::Call(Sin | Tan | Atan | Tanh | Sinh | Asinh | Cbrt),
                [a, rest @ ..],
            ) => {
                rest.iter().for_each(|b| _ = symmetry.preserve(&(a * b)));
                a.clone()
            }
            _ => {
                args.iter().for_each(|a| _ = symmetry.preserve(a));
                Monomial::one()
            }
        });
        if !may_change {
            symmetry.preserve(&parity);
        }
    }
    (0..problem.domains.len()).filter(|&i| symmetry.class(&Monomial::variable(i)) == [i]).collect()
}
