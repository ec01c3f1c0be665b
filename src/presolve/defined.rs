//! Variables that a constraint defines, as in `x[t+1] == f(x[t], u[t])` or `cost >= f(x)`.

use super::components::weighted_terms;
use crate::model::problem::Problem;
use crate::model::{Constraint, Expr, Memo, Op, Relation};

/// Definitions that were put in place of their variables.
pub(crate) struct Definitions {
    /// By variable: itself, or its value in terms of those that remain.
    pub images: Vec<Expr>,
    /// Each defined variable, with the constraint that defines it.
    pub defined: Vec<(usize, usize)>,
}

impl Definitions {
    /// Solves `constraints`, in their order, for variables that no earlier definition mentions. A
    /// variable comes into question if it is a term of its own, and `may_define(variable, constraint,
    /// coefficient)`. The definitions stay nested as they are written.
    pub fn new(
        constraints: &[Constraint],
        variables: usize,
        may_define: impl Fn(usize, &Constraint, f64) -> bool,
    ) -> Self {
        let mut found = Self { images: (0..variables).map(Expr::var).collect(), defined: Vec::new() };
        let (mut is_taken, mut memo) = (vec![false; variables], Memo::default());
        for (index, constraint) in constraints.iter().enumerate().filter(|(_, c)| c.body.is_total()) {
            let terms = weighted_terms(&constraint.body);
            let candidate = |(k, (weight, term)): (usize, &(Expr, Expr))| {
                let &Op::Var(v) = term.op() else { return None };
                let factor =
                    (!is_taken[v]).then(|| weight.range(&[])).filter(|factor| !factor.contains(0.0))?;
                may_define(v, constraint, factor.mid()).then_some((k, v))
            };
            let is_alone = |&(k, v): &(usize, usize)| {
                (0..terms.len()).all(|j| j == k || !terms[j].1.mentions(|i| i == v))
            };
            let Some((k, v)) = terms.iter().enumerate().filter_map(candidate).take(4).find(is_alone) else {
                continue;
            };
            let others =
                terms.iter().enumerate().filter(|&(j, _)| j != k).map(|(_, (weight, term))| weight * term);
            let value = -others.sum::<Expr>() / &terms[k].0;
            value.variables().into_iter().chain([v]).for_each(|i| is_taken[i] = true);
            found.images[v] = value.substitute_with(&found.images, &mut memo);
            found.defined.push((v, index));
        }
        found
    }

    /// The free variables of `problem` that only name a value for the objective.
    /// Putting that value in their place makes no row longer.
    pub fn of_names(problem: &Problem) -> Option<Self> {
        let is_free = |i: usize| {
            let domain = problem.domains[i];
            !domain.integer && domain.range.lo.is_infinite() && domain.range.hi.is_infinite()
        };
        (problem.disjunctions.is_empty() && (0..problem.domains.len()).any(is_free)).then_some(())?;
        let mut uses = vec![0; problem.domains.len()];
        problem.constraints.iter().flat_map(|c| c.body.variables()).for_each(|i| uses[i] += 1);
        // By variable, its coefficient in the objective; NaN unless it is a term of its own.
        let mut costs = vec![0.0; uses.len()];
        for (weight, term) in weighted_terms(&problem.objective) {
            match *term.op() {
                Op::Var(i) if costs[i] == 0.0 && !weight.range(&[]).contains(0.0) => {
                    costs[i] = weight.value(&[])
                }
                _ => term.variables().into_iter().for_each(|i| costs[i] = f64::NAN),
            }
        }
        let may_define = |v: usize, constraint: &Constraint, factor: f64| match constraint.relation {
            _ if !is_free(v) => false,
            Relation::Zero => uses[v] == 1,
            // The objective presses the variable against its one constraint.
            Relation::Nonnegative => uses[v] == 1 && factor * costs[v] > 0.0,
            Relation::Positive => false,
        };
        Some(Self::new(&problem.constraints, uses.len(), may_define))
            .filter(|found| !found.defined.is_empty())
    }

    /// For the first equation `c(x) v + d(x) = 0` with `d` not zero and `v` unbounded: `v = -d/c`. As `v` runs off
    /// and `c` vanishes, boxes cannot tell what their product is, but the quotient cancels.
    pub fn of_quotient(problem: &Problem) -> Option<Self> {
        let ranges = problem.ranges();
        let is_open = |&v: &usize| !ranges[v].is_bounded() && !problem.domains[v].integer;
        let equations = problem
            .constraints
            .iter()
            .enumerate()
            .filter(|(_, c)| c.relation == Relation::Zero && c.body.is_total());
        let mut candidates = equations
            .flat_map(|(index, c)| c.body.variables().into_iter().filter(is_open).map(move |v| (v, index)));
        problem.disjunctions.is_empty().then_some(())?;
        candidates.find_map(|(v, index)| {
            let affine = problem.constraints[index].body.affine_in(|i| i == v, &mut Memo::default())?;
            let [(_, c)] = &affine.slopes[..] else { return None };
            (!c.is_constant() && !affine.constant.range(&ranges).contains(0.0)).then_some(())?;
            let mut images: Vec<Expr> = (0..ranges.len()).map(Expr::var).collect();
            images[v] = -&affine.constant / c;
            Some(Self { images, defined: vec![(v, index)] })
        })
    }

    /// `constraints` without the definitions, and with those put in.
    pub fn remaining(&self, constraints: &[Constraint]) -> Vec<Constraint> {
        let (mut is_kept, mut memo) = (vec![true; constraints.len()], Memo::default());
        self.defined.iter().for_each(|&(_, index)| is_kept[index] = false);
        let kept = constraints.iter().zip(is_kept).filter(|pair| pair.1);
        kept.map(|(c, _)| Constraint { body: c.body.substitute_with(&self.images, &mut memo), ..c.clone() })
            .collect()
    }
}
