//! Changes of sign. Each expression changes as some monomial does, and a sum needs its terms to agree.

use crate::algebra::poly::Monomial;
use crate::model::problem::Problem;
use crate::model::{Function::*, Memo, Op, Relation};
use crate::moment::SignSymmetry;

/// Sets of variables whose signs may change together. The first of each lies in no other set.
pub(super) fn sign_changes(problem: &Problem) -> Vec<Vec<usize>> {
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
    let classes: Vec<_> =
        (0..problem.domains.len()).map(|i| symmetry.class(&Monomial::variable(i))).collect();
    let change = |free: usize| (free..classes.len()).filter(|&i| classes[i].contains(&free)).collect();
    (0..classes.len()).filter(|&i| classes[i] == [i]).map(change).collect()
}
