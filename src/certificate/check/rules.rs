//! The rules. Each turns a node into cases such that every solution of the node extends to one of them.

use super::algebra::{Budget, Checked, Fault, Images, require};
use super::statement::substitute_all;
use super::{Block, Case, Claim, Exact, Hypothesis, Node, Poly, Step, Text, contradiction, optimality};
use crate::model::Relation::{Nonnegative, Positive, Zero};

/// The cases that are left of `node` after `step`.
pub(crate) fn cases(step: &Step, node: &Node, blocks: &[Block], budget: &Budget) -> Checked<Vec<Case>> {
    let block =
        |index: usize| blocks.get(index).ok_or_else(|| Fault::Invalid(format!("there is no block {index}")));
    match step {
        Step::Contradiction(identity) => contradiction::check(identity, node, budget).map(|()| Vec::new()),
        Step::Split { claim, kind } => split(&claim.0, *kind, node),
        Step::Root { polynomial, low, high } => root(&polynomial.0, &low.0, &high.0, node, budget),
        Step::Instance { block: index, map } => instance(block(*index)?, map, node, budget),
        Step::Optimality { block: index, constraint } => {
            optimality::cases(block(*index)?, *constraint, node, budget)
        }
        Step::Multipliers { block: index } => {
            Ok(vec![optimality::multipliers(block(*index)?, node, budget)?])
        }
    }
}

/// The claim fails, or it holds. Once the first case is refuted, the claim is a lemma.
fn split(q: &Poly, kind: Claim, node: &Node) -> Checked<Vec<Case>> {
    node.require_known(q.monomials(), 0)?;
    Ok(match kind {
        Claim::Nonnegative => vec![Case::of(-q, Positive), Case::of(q.clone(), Nonnegative)],
        Claim::Positive => vec![Case::of(-q, Nonnegative), Case::of(q.clone(), Positive)],
        Claim::Integer => {
            require(node.is_whole(q), "the claim can take a value that is no integer")?;
            vec![Case::of(-q - Poly::one(), Nonnegative), Case::of(q.clone(), Nonnegative)]
        }
    })
}

/// The intermediate value theorem: `p(low) > 0`, or `p(high) < 0`, or `p` has a root `z` between them.
fn root(p: &Poly, low: &Exact, high: &Exact, node: &Node, budget: &Budget) -> Checked<Vec<Case>> {
    node.require_known(p.monomials(), 1)?;
    require(low <= high, "its interval is empty")?;
    let (z, [low, high]) = (node.integer.len(), [low, high].map(|end| Poly::constant(end.clone())));
    let at = |end: &Poly| budget.substitute(p, &Images::from([(z, end.clone())]));
    let hypotheses = vec![
        Hypothesis::new(Poly::variable(z) - &low, Nonnegative),
        Hypothesis::new(&high - Poly::variable(z), Nonnegative),
        Hypothesis::new(p.clone(), Zero),
    ];
    Ok(vec![
        Case::of(at(&low)?, Positive),
        Case::of(-at(&high)?, Positive),
        Case { variables: vec![false], hypotheses },
    ])
}

/// The point `map` leaves a variable undefined or violates a row, or the block's conclusion holds there.
fn instance(block: &Block, map: &[Text<Poly>], node: &Node, budget: &Budget) -> Checked<Vec<Case>> {
    require(
        map.len() == block.variables.len(),
        "its map needs one polynomial for each variable of the block",
    )?;
    let mut images = Images::new();
    for (&u, Text(q)) in block.variables.iter().zip(map) {
        node.require_known(q.monomials(), 0)?;
        require(!node.integer[u] || node.is_whole(q), "it can give an integer a value that is none")?;
        images.insert(u, q.clone());
    }
    let (mut variables, mut cases) = (Vec::new(), Vec::new());
    let rename = |old: usize, images: &mut Images, variables: &mut Vec<bool>| {
        images.insert(old, Poly::variable(node.integer.len() + variables.len()));
        variables.push(node.integer[old]);
    };
    block.definitions.iter().for_each(|own| rename(own.variable, &mut images, &mut variables));
    let violated = block.rows.iter().enumerate().flat_map(|(k, row)| {
        row.sides().map(move |side| [block.defined(k), vec![Hypothesis::new(-side, Positive)]].concat())
    });
    for failure in block.undefined().map(|(_, hypotheses)| hypotheses).chain(violated) {
        budget.hold(variables.len() as u64 / 16)?;
        cases.push(Case {
            variables: variables.clone(),
            hypotheses: substitute_all(&failure, &images, budget)?,
        });
    }
    let mut conclusion = [block.defined(block.rows.len()), block.body.clone()].concat();
    for exists in &block.exists {
        let defined = exists.definitions.iter().map(|own| &own.variable);
        exists.variables.iter().chain(defined).for_each(|&z| rename(z, &mut images, &mut variables));
        conclusion
            .extend([exists.rows.clone(), exists.defined(exists.rows.len()), exists.body.clone()].concat());
    }
    cases.push(Case { variables, hypotheses: substitute_all(&conclusion, &images, budget)? });
    Ok(cases)
}
