//! The parts of a problem that share no variable, and can be solved apart.

use crate::model::problem::{Disjunction, Problem};
use crate::model::{Constraint, Expr, Memo, Op};

/// Splitting pays unless one part has more than this share of the variables.
const LARGEST_SHARE: f64 = 0.8;

/// A problem in some of the variables of a larger one.
pub(crate) struct Component {
    pub problem: Problem,
    pub variables: Vec<usize>,
}

/// The terms of a sum, each with its constant factor. A shared sum stays whole: opening all of a
/// deep graph takes exponential time.
pub(crate) fn weighted_terms(expr: &Expr) -> Vec<(Expr, Expr)> {
    let (mut found, mut open) = (Vec::new(), vec![(Expr::from(1), expr)]);
    while let Some((weight, e)) = open.pop() {
        let is_factor = |c: &Expr| c.is_constant() && c.is_total();
        match (e.op(), e.args()) {
            (Op::Sum, terms) if !e.is_shared() || found.len() + open.len() < 64 => {
                open.extend(terms.iter().rev().map(|term| (weight.clone(), term)));
            }
            (Op::Neg, [a]) => open.push((-weight, a)),
            (Op::Mul, [c, a] | [a, c]) if is_factor(c) => open.push((weight * c, a)),
            (Op::Div, [a, c]) if c.is_constant() && e.is_total() => open.push((weight / c, a)),
            _ => found.push((weight, e.clone())),
        }
    }
    found
}

/// Sets of variables that are joined one by one.
struct Partition {
    parents: Vec<usize>,
    sizes: Vec<usize>,
}

impl Partition {
    fn root(&mut self, mut i: usize) -> usize {
        while self.parents[i] != i {
            self.parents[i] = self.parents[self.parents[i]];
            i = self.parents[i];
        }
        i
    }

    /// Joins the variables of `bodies`, and returns one; any if there is none. `None` once a set is too large.
    fn join<'e>(&mut self, bodies: impl IntoIterator<Item = &'e Expr>) -> Option<usize> {
        let mut variables = bodies.into_iter().flat_map(Expr::variables);
        let first = self.root(variables.next().unwrap_or(0));
        for i in variables {
            let other = self.root(i);
            if other != first {
                self.parents[other] = first;
                self.sizes[first] += self.sizes[other];
            }
        }
        (self.sizes[first] as f64 <= LARGEST_SHARE * self.sizes.len() as f64).then_some(first)
    }
}

/// Problems whose objectives add up to that of `problem`, if splitting it pays.
pub(crate) fn components(problem: &Problem) -> Option<Vec<Component>> {
    let n = Some(problem.domains.len()).filter(|&n| n > 1)?;
    let mut partition = Partition { parents: (0..n).collect(), sizes: vec![1; n] };
    let rows: Vec<usize> =
        problem.constraints.iter().map(|c| partition.join([&c.body])).collect::<Option<_>>()?;
    let choices = problem.disjunctions.iter().map(|d| partition.join(d.0.iter().flatten().map(|c| &c.body)));
    let choices: Vec<usize> = choices.collect::<Option<_>>()?;
    let terms = weighted_terms(&problem.objective);
    let owners: Vec<usize> = terms.iter().map(|(_, term)| partition.join([term])).collect::<Option<_>>()?;

    let (mut parts, mut part_of, mut images) = (Vec::<Component>::new(), vec![usize::MAX; n], Vec::new());
    for i in 0..n {
        let root = partition.root(i);
        if part_of[root] == usize::MAX {
            part_of[root] = parts.len();
            parts.push(Component { problem: Problem::default(), variables: Vec::new() });
        }
        part_of[i] = part_of[root];
        parts[part_of[i]].variables.push(i);
        images.push(parts[part_of[i]].problem.variable(problem.domains[i]));
    }
    let mut memo = Memo::default();
    for ((weight, term), i) in terms.iter().zip(owners) {
        let objective = &mut parts[part_of[i]].problem.objective;
        *objective =
            std::mem::replace(objective, 0.into()) + weight * term.substitute_with(&images, &mut memo);
    }
    let mut image = |c: &Constraint| Constraint::new(c.body.substitute_with(&images, &mut memo), c.relation);
    for (constraint, i) in problem.constraints.iter().zip(rows) {
        parts[part_of[i]].problem.constraints.push(image(constraint));
    }
    for (Disjunction(alternatives), i) in problem.disjunctions.iter().zip(choices) {
        let alternatives = alternatives.iter().map(|all| all.iter().map(&mut image).collect());
        parts[part_of[i]].problem.disjunctions.push(Disjunction(alternatives.collect()));
    }
    for Component { problem: part, variables } in &mut parts {
        let own = |x: &Vec<f64>| variables.iter().map(|&i| x.get(i).copied().unwrap_or(f64::NAN)).collect();
        part.starts = problem.starts.iter().map(own).collect();
    }
    Some(parts)
}
