//! Walks over an expression graph. Each visits a shared node once.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::expr::degree_of;
use super::{Expr, Function, Op};

/// The results of a walk at shared nodes. It holds those nodes, so their addresses stay theirs.
pub(crate) struct Memo<T>(FxHashMap<usize, (Expr, T)>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl Expr {
    /// Computes `combine(node, results of its arguments)` from the leaves up. Where `shortcut`
    /// gives a result for a node, its arguments are not visited.
    pub(crate) fn fold<T: Clone>(
        &self,
        memo: &mut Memo<T>,
        shortcut: &impl Fn(&Expr) -> Option<T>,
        combine: &mut impl FnMut(&Expr, &[T]) -> T,
    ) -> T {
        let shared = !self.args().is_empty() && self.is_shared();
        let address = self.address();
        if shared && let Some((_, known)) = memo.0.get(&address) {
            return known.clone();
        }
        let result = shortcut(self).unwrap_or_else(|| {
            let args: SmallVec<[T; 2]> =
                self.args().iter().map(|a| a.fold(memo, shortcut, combine)).collect();
            combine(self, &args)
        });
        if shared {
            memo.0.insert(address, (self.clone(), result.clone()));
        }
        result
    }

    /// [`Expr::fold`] over all nodes.
    pub(crate) fn reduce<T: Clone>(&self, mut combine: impl FnMut(&Expr, &[T]) -> T) -> T {
        self.fold(&mut Memo::default(), &|_| None, &mut combine)
    }

    /// What tells this node from all others while it lives.
    pub(crate) fn address(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }

    pub(crate) fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// Whether both are the same node.
    pub(crate) fn is(&self, other: &Expr) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The variables that occur, in increasing order.
    pub(crate) fn variables(&self) -> Vec<usize> {
        let mut found = Vec::new();
        self.fold(&mut Memo::default(), &|e| e.is_constant().then_some(()), &mut |e, _| {
            if let Op::Var(i) = e.op() {
                found.push(*i);
            }
        });
        found.sort_unstable();
        found.dedup();
        found
    }

    /// A bound on the degree in the `chosen` variables, the others counting as constants; `None` if
    /// this is no polynomial in them. It is zero exactly if none of them occurs.
    pub(crate) fn degree_in(&self, chosen: impl Fn(usize) -> bool) -> Option<u32> {
        self.fold(&mut Memo::default(), &|e| e.is_constant().then_some(Some(0)), &mut |e, degrees| match e
            .op()
        {
            Op::Var(i) => Some(chosen(*i).into()),
            Op::Powi(0) if degrees[0] != Some(0) => None,
            op => degree_of(op, degrees),
        })
    }

    /// Whether one of the `chosen` variables occurs.
    pub(crate) fn mentions(&self, chosen: impl Fn(usize) -> bool) -> bool {
        self.degree_in(chosen) != Some(0)
    }

    /// The expression with `images[i]` in place of each variable `i`.
    pub(crate) fn substitute(&self, images: &[Expr]) -> Expr {
        self.substitute_with(images, &mut Memo::default())
    }

    /// [`Expr::substitute`], keeping what several expressions share. A memo serves one `images`.
    pub(crate) fn substitute_with(&self, images: &[Expr], memo: &mut Memo<Expr>) -> Expr {
        self.fold(memo, &|e| e.is_constant().then(|| e.clone()), &mut |e, args| match e.op() {
            // A variable that stands for itself keeps its node, and so does all that is above it.
            Op::Var(i) => images.get(*i).filter(|image| image.op() != e.op()).unwrap_or(e).clone(),
            _ if args.iter().zip(e.args()).all(|(new, old)| new.is(old)) => e.clone(),
            op => Expr::apply(op, args),
        })
    }

    /// Whether no `abs`, `cbrt`, `min` or `max` depends on the `chosen` variables.
    pub(crate) fn is_smooth_in(&self, chosen: impl Fn(usize) -> bool) -> bool {
        let (_, smooth) = self.reduce(|e, args: &[(bool, bool)]| {
            let varies = matches!(e.op(), Op::Var(i) if chosen(*i)) || args.iter().any(|a| a.0);
            let kink = matches!(
                e.op(),
                Op::Min | Op::Max | Op::Call(Function::Abs | Function::Cbrt | Function::Sinc)
            );
            (varies, args.iter().all(|a| a.1) && !(varies && kink))
        });
        smooth
    }

    /// The partial derivative by variable `index`. It is undefined at a kink, and can be so at the
    /// edge of a domain.
    pub(crate) fn derivative(&self, index: usize) -> Expr {
        let zero = |e: &Expr| e.float() == Some(0.0);
        let times = |slope: &Expr, factor: &dyn Fn() -> Expr| {
            if zero(slope) { slope.clone() } else { factor() * slope }
        };
        let sign = |a: Expr| &a / a.call(Function::Abs);
        self.fold(&mut Memo::default(), &|e| e.is_constant().then(|| 0.into()), &mut |e, d: &[Expr]| {
            let a = e.args();
            match e.op() {
                Op::Var(i) => i32::from(*i == index).into(),
                _ if d.iter().all(zero) => 0.into(),
                Op::Mul => times(&d[0], &|| a[1].clone()) + times(&d[1], &|| a[0].clone()),
                Op::Div => (&d[0] - times(&d[1], &|| e.clone())) / &a[1],
                Op::Powi(n) => Expr::from(*n) * a[0].powi(n.saturating_sub(1)) * &d[0],
                Op::Pow => {
                    times(&d[0], &|| &a[1] * a[0].pow(&a[1] - 1))
                        + times(&d[1], &|| e * a[0].call(Function::Log))
                }
                Op::Min => (&d[0] + &d[1] - sign(&a[0] - &a[1]) * (&d[0] - &d[1])) / 2,
                Op::Max => (&d[0] + &d[1] + sign(&a[0] - &a[1]) * (&d[0] - &d[1])) / 2,
                Op::Call(f) => times(&d[0], &|| match f {
                    Function::Exp => e.clone(),
                    Function::Log => a[0].powi(-1),
                    Function::Sqrt => (e * 2).powi(-1),
                    Function::Sin => a[0].call(Function::Cos),
                    Function::Cos => -a[0].call(Function::Sin),
                    Function::Tan => e.powi(2) + 1,
                    Function::Atan => (a[0].powi(2) + 1).powi(-1),
                    Function::Tanh => -e.powi(2) + 1,
                    Function::Sinh => a[0].call(Function::Cosh),
                    Function::Cosh => a[0].call(Function::Sinh),
                    Function::Abs => sign(a[0].clone()),
                    Function::Asinh => (a[0].powi(2) + 1).call(Function::Sqrt).powi(-1),
                    Function::Cbrt => e.powi(-2) / 3,
                    Function::Entropy => a[0].ln() + 1,
                    Function::Sinc => (a[0].cos() - e) / &a[0],
                }),
                Op::LeastEigenvalue => Expr::over_zero(0.0),
                linear => Expr::apply(linear, d),
            }
        })
    }
}
