//! Expressions that are affine in some variables, with coefficients in the others.

use std::rc::Rc;

use itertools::Itertools;

use super::{Expr, Memo, Op};

/// `constant + Σ slope · variable`.
#[derive(Clone, Debug)]
pub(crate) struct Affine {
    pub constant: Expr,
    /// In the order of the variables, each once.
    pub slopes: Vec<(usize, Expr)>,
}

impl Affine {
    /// The sum of `parts`.
    pub fn sum<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let all = parts.clone().flat_map(|part| &part.slopes).sorted_by_key(|term| term.0);
        let slopes = all.chunk_by(|term| term.0);
        Self {
            constant: parts.map(|part| &part.constant).sum(),
            slopes: slopes.into_iter().map(|(i, terms)| (i, terms.map(|term| &term.1).sum())).collect(),
        }
    }

    /// With `image` of each coefficient.
    pub fn map(&self, image: impl Fn(&Expr) -> Expr) -> Self {
        Self {
            constant: image(&self.constant),
            slopes: self.slopes.iter().map(|(i, c)| (*i, image(c))).collect(),
        }
    }
}

impl Expr {
    /// The expression as an affine function of the `chosen` variables, if it is written as one. Nothing
    /// is multiplied out. A memo serves one choice.
    pub(crate) fn affine_in(
        &self,
        chosen: impl Fn(usize) -> bool,
        memo: &mut Memo<Option<Rc<Affine>>>,
    ) -> Option<Rc<Affine>> {
        let fixed = |e: &Expr| Some(Rc::new(Affine { constant: e.clone(), slopes: Vec::new() }));
        self.fold(memo, &|e| e.is_constant().then(|| fixed(e)), &mut |e, args| {
            let args: Vec<&Affine> = args.iter().map(Option::as_deref).collect::<Option<_>>()?;
            Some(Rc::new(match (e.op(), &args[..]) {
                (&Op::Var(i), _) if chosen(i) => Affine { constant: 0.into(), slopes: vec![(i, 1.into())] },
                _ if args.iter().all(|a| a.slopes.is_empty()) => return fixed(e),
                (Op::Sum, _) => Affine::sum(args.iter().copied()),
                (Op::Neg, [a]) => a.map(|c| -c),
                (Op::Mul, [a, b] | [b, a]) if b.slopes.is_empty() => a.map(|c| c * &b.constant),
                (Op::Div, [a, b]) if b.slopes.is_empty() => a.map(|c| c / &b.constant),
                _ => return None,
            }))
        })
    }
}
