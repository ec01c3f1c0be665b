//! Dynamics as recurrences: each state is an expression in the one before, and is never multiplied out.

use rustc_hash::{FxHashMap, FxHashSet};

use super::defined::Definitions;
use crate::model::{Constraint, Expr, Memo, Model, Op, Relation, Set};

/// With fewer states, the equations are no harder than their solution.
const FEWEST_STATES: usize = 4;

/// From this degree on, an expression is taken for a recurrence.
const NESTED_DEGREE: u32 = 16;

/// How deep and how wide one step of a recurrence may be.
const STEP_DEPTH: usize = 6;
const STEP_NODES: usize = 100;

/// A model whose sets have lost the variables that their equations define.
pub(crate) struct Unrolled {
    pub model: Model,
    /// By variable: itself, or its value in terms of those that remain.
    pub images: Vec<Expr>,
}

impl Unrolled {
    /// `None` if `original` has no recurrence under a quantifier.
    pub fn new(original: &Model) -> Option<Self> {
        let has_states = |set: &Set| {
            set.constraints.iter().filter(|c| c.relation == Relation::Zero).count() >= FEWEST_STATES
        };
        let is_nested =
            |e: &Expr| e.degree().is_some_and(|degree| degree >= NESTED_DEGREE) && e.depth() > NESTED_DEGREE;
        let is_plain =
            original.follower.is_none() && original.foralls.iter().all(|forall| forall.exists.is_empty());
        (is_plain && (original.sets().any(has_states) || original.expressions().any(is_nested)))
            .then_some(())?;
        let mut unrolled =
            Self { model: original.clone(), images: (0..original.variables.len()).map(Expr::var).collect() };
        let sets = unrolled
            .model
            .foralls
            .iter_mut()
            .map(|forall| &mut forall.set)
            .chain(&mut unrolled.model.worst_case);
        let mut count = 0;
        for set in sets.filter(|set| has_states(set)) {
            count += eliminate(original, set, &mut unrolled.images);
        }
        let (mut memo, mut steps) = (Memo::default(), Steps::default());
        let mut rewrite =
            |e: &mut Expr| *e = steps.rewritten(&e.substitute_with(&unrolled.images, &mut memo));
        let Model { foralls, worst_case, objective, .. } = &mut unrolled.model;
        let rows =
            foralls.iter_mut().flat_map(|forall| forall.body.iter_mut().chain(&mut forall.set.constraints));
        rows.chain(worst_case.iter_mut().flat_map(|set| &mut set.constraints))
            .for_each(|row| rewrite(&mut row.body));
        rewrite(objective);
        (count > 0 || !steps.states.is_empty()).then_some(unrolled)
    }
}

/// Takes from `set` the variables that its equations define, enters them in `images`, and counts them.
fn eliminate(model: &Model, set: &mut Set, images: &mut [Expr]) -> usize {
    let own: FxHashSet<usize> = set.variables.iter().copied().collect();
    let is_free = |&i: &usize| model.variables[i].low.is_none() && model.variables[i].high.is_none();
    let is_in_an_end: FxHashSet<usize> = (set.variables.iter().map(|&i| &model.variables[i]))
        .flat_map(|variable| variable.low.iter().chain(&variable.high).flat_map(Expr::variables))
        .collect();
    // Where some variables have no range, those are the states, and the others the disturbances.
    let has_free = set.variables.iter().any(is_free);
    let is_state = |i: usize, row: &Constraint, _| {
        let may_go = own.contains(&i) && !model.variables[i].integer && !is_in_an_end.contains(&i);
        row.relation == Relation::Zero && may_go && (is_free(&i) || !has_free)
    };
    let found = Definitions::new(&set.constraints, images.len(), is_state);
    let states: FxHashSet<usize> = found.defined.iter().map(|defined| defined.0).collect();
    set.constraints.extend(found.defined.iter().flat_map(|defined| model.range_rows(defined.0)));
    set.constraints = found.remaining(&set.constraints);
    set.variables.retain(|i| !states.contains(i));
    states.iter().for_each(|&i| images[i] = found.images[i].clone());
    states.len()
}

/// Rewrites each step of a recurrence so that the state before it occurs once, where that is possible.
/// In `x + r x (1 - x)` an interval's width grows at every step, and in `c - r (x - a)²` it is exact.
#[derive(Default)]
struct Steps {
    memo: Memo<Expr>,
    /// The steps that were rewritten, by address.
    states: FxHashSet<usize>,
}

impl Steps {
    fn rewritten(&mut self, expr: &Expr) -> Expr {
        let states = &mut self.states;
        expr.fold(
            &mut self.memo,
            &|e| (e.degree().is_some_and(|d| d <= 1)).then(|| e.clone()),
            &mut |e, args| {
                let e = if args.iter().zip(e.args()).all(|(new, old)| new.is(old)) {
                    e.clone()
                } else {
                    Expr::apply(e.op(), args)
                };
                let step = (*e.op() == Op::Sum).then(|| completed(&e, states)).flatten();
                states.extend(step.iter().map(Expr::address));
                step.unwrap_or(e)
            },
        )
    }
}

/// `step` with the square completed in the deepest expression that it uses twice.
fn completed(step: &Expr, states: &FxHashSet<usize>) -> Option<Expr> {
    let (mut uses, mut open) = (FxHashMap::<usize, (usize, &Expr)>::default(), vec![(step, 0)]);
    while let Some((e, depth)) = open.pop().filter(|_| uses.len() < STEP_NODES) {
        uses.entry(e.address()).or_insert((0, e)).0 += 1;
        if depth < STEP_DEPTH && !states.contains(&e.address()) {
            open.extend(e.args().iter().filter(|a| !a.is_constant()).map(|a| (a, depth + 1)));
        }
    }
    let repeated = uses.values().filter(|used| used.0 > 1).map(|used| used.1);
    let state = repeated.max_by_key(|e| (e.depth(), e.variables()))?;
    let [rest, slope, bend] = coefficients(step, state, STEP_DEPTH);
    let is_parabola = slope.is_constant() && bend.is_constant() && !bend.range(&[]).contains(0.0);
    let shift = is_parabola.then(|| &slope / (&bend * 2))?;
    Some(&bend * (state + &shift).powi(2) + rest - bend * shift.powi(2))
}

/// `[a, b, c]` with `e = a + b s + c s²`. What lies deeper than `depth`, or has another form, goes into `a`.
fn coefficients(e: &Expr, s: &Expr, depth: usize) -> [Expr; 3] {
    let whole = || [e.clone(), 0.into(), 0.into()];
    let is_zero = |c: &Expr| c.float() == Some(0.0);
    if e.is(s) {
        return [0.into(), 1.into(), 0.into()];
    } else if depth == 0 || e.depth() <= s.depth() {
        return whole();
    }
    let parts: Vec<[Expr; 3]> = e.args().iter().map(|a| coefficients(a, s, depth - 1)).collect();
    let product = |a: &[Expr; 3], b: &[Expr; 3]| {
        let fits = [(1, 2), (2, 1), (2, 2)].iter().all(|&(i, j)| is_zero(&a[i]) || is_zero(&b[j]));
        fits.then(|| [0, 1, 2].map(|k: usize| (0..=k).map(|i| &a[i] * &b[k - i]).sum()))
    };
    let found = match (e.op(), &parts[..]) {
        _ if parts.iter().all(|part| part[1..].iter().all(is_zero)) => None,
        (Op::Sum, _) => Some([0, 1, 2].map(|k| parts.iter().map(|part| &part[k]).sum())),
        (Op::Neg, [a]) => Some(a.each_ref().map(|c| -c)),
        (Op::Mul, [a, b]) => product(a, b),
        (Op::Powi(2), [a]) => product(a, a),
        (Op::Div, [a, _]) if e.args()[1].is_constant() => Some(a.each_ref().map(|c| c / &e.args()[1])),
        _ => None,
    };
    found.unwrap_or_else(whole)
}
