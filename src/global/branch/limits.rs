//! Enclosures of products such as `x exp(-x)` far out, or `x y / (x + y)` near the origin, which interval
//! arithmetic takes for `∞ · 0` however small the box.

use crate::algebra::interval::Interval;
use crate::global::propagate::Demand;
use crate::model::Function::Exp;
use crate::model::tape::{Curve, Gradients, Node, Regularity, Tape};

/// Finite ranges for the products whose `values` on `ranges` are unbounded, where a rule gives one.
pub(super) fn limits(
    tape: &Tape,
    ranges: &[Interval],
    values: &[Interval],
    gradients: &Gradients<Interval>,
) -> Vec<Demand> {
    let is_open = |&k: &usize| {
        matches!(tape.nodes[k], Node::Product(..)) && !values[k].is_bounded() && !values[k].is_empty()
    };
    let limit = |k: usize| {
        let factors = factors(tape, k);
        let range =
            share(tape, &factors, values).or_else(|| tail(tape, k, &factors, ranges, values, gradients))?;
        Some(Demand::new(k, range))
    };
    (tape.variables..tape.nodes.len()).filter(is_open).filter_map(limit).collect()
}

/// `node` as a product of powers of nodes.
fn factors(tape: &Tape, mut node: usize) -> Vec<(usize, i32)> {
    let power =
        |k: usize| if let Node::Unary(Curve::Powi(n), base) = tape.nodes[k] { (base, n) } else { (k, 1) };
    let mut found = Vec::new();
    while let Node::Product(earlier, last) = tape.nodes[node] {
        found.push(power(last));
        node = earlier;
    }
    found.push(power(node));
    found
}

/// A sum of terms that are not negative is at least each of them, which may cancel against the other factors.
fn share(tape: &Tape, product: &[(usize, i32)], values: &[Interval]) -> Option<Interval> {
    let (place, sum) = product.iter().enumerate().find_map(|(place, &(k, n))| match &tape.nodes[k] {
        Node::Linear(sum) if n < 0 && values[k].contains(0.0) => Some((place, sum)),
        _ => None,
    })?;
    (sum.constant.lo >= 0.0 && sum.terms.iter().all(|&(k, c)| c.lo > 0.0 && values[k].lo >= 0.0))
        .then_some(())?;
    let n = product[place].1;
    let with_term = |&(term, c): &(usize, Interval)| {
        let mut powers = product.to_vec();
        powers.splice(place..=place, factors(tape, term).into_iter().map(|(k, m)| (k, m.saturating_mul(n))));
        let count = crate::algebra::sparse::merge(&mut powers);
        powers[..count].iter().fold(c.powi(n), |size, &(k, n)| size * values[k].abs().powi(n)).hi
    };
    let most = sum.terms.iter().map(with_term).filter(|most| *most >= 0.0).fold(f64::INFINITY, f64::min);
    most.is_finite().then(|| Interval::UNIT * most)
}

/// A product in one variable whose logarithmic derivative points inward on a half-line is largest in size
/// at the end of that.
fn tail(
    tape: &Tape,
    node: usize,
    product: &[(usize, i32)],
    ranges: &[Interval],
    values: &[Interval],
    gradients: &Gradients<Interval>,
) -> Option<Interval> {
    let &[i] = tape.support(node) else { return None };
    let (end, outward) = if ranges[i].lo.is_finite() { (ranges[i].lo, 1.0) } else { (ranges[i].hi, -1.0) };
    let slope = |k: usize| tape.gradient(gradients, k).map(|term| term.1).sum::<Interval>();
    let rate = |&(k, n): &(usize, i32)| match tape.nodes[k] {
        Node::Unary(Curve::Call(Exp), a) => Some(slope(a) * f64::from(n)),
        Node::Unary(Curve::Pow(p), a) if values[a].lo > 0.0 => Some(p * slope(a) / values[a] * f64::from(n)),
        _ => (!values[k].contains(0.0)).then(|| slope(k) / values[k] * f64::from(n)),
    };
    let falls = end.is_finite() && (product.iter().map(rate).sum::<Option<Interval>>()? * outward).hi <= 0.0;
    (falls && tape.regularity(values)[node] >= Regularity::Continuous).then_some(())?;
    let (mut at_end, mut there) = (ranges.to_vec(), Vec::new());
    at_end[i] = Interval::point(end);
    tape.evaluate(&at_end, &mut there);
    Some(there[node].hull(Interval::ZERO)).filter(|range| range.is_bounded())
}
