//! The rule that closes a case: a polynomial that the hypotheses make nonnegative is negative on the box.
//!
//! `S = Σ weight × (product of hypotheses) × (sum of squares) + Σ multiplier × equation` is nonnegative
//! at every solution. In a good certificate nearly all of it cancels. What is left is bounded from
//! above on the box, term by term.

use std::borrow::Cow;
use std::collections::BTreeMap;

use num_traits::{One, Zero};

use super::algebra::{Budget, Checked, Fault, Images, Sum, TERM_WORK, require};
use super::{Exact, Identity, Node, Poly, Squares, Text};
use crate::algebra::poly::{Coefficient, Monomial};
use crate::base::limits;
use crate::model::Relation;

pub(super) fn check(identity: &Identity, node: &Node, budget: &Budget) -> Checked<()> {
    let is_positive = |&k: &usize| node.hypotheses.get(k).is_some_and(|h| h.relation == Relation::Positive);
    let is_strict = |s: &Squares| {
        s.weight.0.is_positive()
            && s.basis.is_empty()
            && s.square.is_none()
            && s.hypotheses.iter().all(is_positive)
    };
    match supremum(&expand(identity, node, budget)?, identity, node, budget)? {
        Some(most) if most.is_negative() => Ok(()),
        Some(most) if most.is_zero() && identity.squares.iter().any(is_strict) => Ok(()),
        _ => Err(Fault::Invalid("the sum is not shown to be negative on the box".into())),
    }
}

/// The substitution `x = centre + radius t`, in which `t` keeps the number of `x`.
pub(crate) fn frame_images(identity: &Identity, node: &Node) -> Checked<Images> {
    let mut images = Images::new();
    for (i, Text(centre), Text(radius)) in &identity.frame {
        require(
            *i < node.integer.len() && radius.is_positive(),
            "its frame has an unknown variable or no positive radius",
        )?;
        let image = Poly::constant(centre.clone()) + Poly::variable(*i).scale(radius);
        require(images.insert(*i, image).is_none(), "its frame has a variable twice")?;
    }
    Ok(images)
}

/// `S`, multiplied out in the variables `t`.
pub(crate) fn expand(identity: &Identity, node: &Node, budget: &Budget) -> Checked<Poly> {
    let (images, mut framed) = (frame_images(identity, node)?, BTreeMap::new());
    let in_squares = identity.squares.iter().flat_map(|squares| &squares.hypotheses);
    for &k in in_squares.chain(identity.multiples.iter().map(|(k, _)| k)) {
        if let std::collections::btree_map::Entry::Vacant(slot) = framed.entry(k) {
            slot.insert(budget.substitute(&node.hypothesis(k)?.body, &images)?);
        }
    }
    let mut sum = Sum::default();
    for squares in &identity.squares {
        require(!squares.weight.0.is_negative(), "a weight is negative")?;
        node.require_known(squares.basis.iter().map(|m| &m.0), 0)?;
        let root = squares.square.as_ref().map(|root| &root.0);
        node.require_known(root.into_iter().flat_map(Poly::monomials), 0)?;
        let mut factors = root.into_iter().chain(root).chain(squares.hypotheses.iter().map(|k| &framed[k]));
        let first = factors.next().map_or_else(|| Cow::Owned(Poly::one()), Cow::Borrowed);
        let g = factors.try_fold(first, |g, factor| budget.product(&g, factor).map(Cow::Owned))?;
        budget.add_product(&mut sum, &weighted_squares(squares, budget)?, &g)?;
    }
    for (k, Text(multiplier)) in &identity.multiples {
        require(
            node.hypotheses[*k].relation == Relation::Zero,
            format_args!("hypothesis {k} is no equation"),
        )?;
        node.require_known(multiplier.monomials(), 0)?;
        budget.add_product(&mut sum, multiplier, &framed[k])?;
    }
    Ok(sum.finish())
}

/// `weight × Σ root²`, through its Gram matrix.
fn weighted_squares(Squares { basis, roots, weight, .. }: &Squares, budget: &Budget) -> Checked<Poly> {
    require(roots.iter().all(|root| root.0.len() <= basis.len()), "a root is longer than its basis")?;
    if basis.is_empty() {
        return Ok(Poly::constant(weight.0.clone()));
    }
    let mut coefficients = rustc_hash::FxHashMap::<Monomial, i128>::default();
    for (i, Text(m)) in basis.iter().enumerate() {
        budget.spend(
            (i as u64 + 1)
                * (TERM_WORK + 32 * weight.0.words() + 16 * u64::from(m.degree()) + 2 * roots.len() as u64),
        )?;
        let (mut gram, known) = (vec![0i128; i + 1], coefficients.len());
        for Text(root) in roots.iter().filter(|root| root.0.len() > i) {
            // Each product is below 10^30, and a file within the limit has fewer than 10^8 roots.
            gram.iter_mut().zip(root).for_each(|(entry, &r)| *entry += i128::from(r) * i128::from(root[i]));
        }
        for (j, entry) in gram.into_iter().enumerate().filter(|&(_, entry)| entry != 0) {
            let total = coefficients.entry(m * &basis[j].0).or_default();
            let sum = entry.checked_mul(if i == j { 1 } else { 2 }).and_then(|e| total.checked_add(e));
            *total = sum.ok_or(Fault::Past(limits::CERTIFICATE_NUMBER))?;
        }
        budget.hold(
            (coefficients.len() - known) as u64 * (1 + (weight.0.words() + u64::from(m.degree())) / 16),
        )?;
    }
    Ok(Poly::of_distinct(coefficients.into_iter().map(|(m, c)| (m, weight.0.times(&Exact::decimal(c, 0))))))
}

/// A number or an infinity, in their natural order.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Extended {
    Below,
    Finite(Exact),
    Above,
}

impl Extended {
    /// The product, where zero times infinity is zero.
    fn times(&self, other: &Self, budget: &Budget) -> Checked<Self> {
        let zero = Self::Finite(Exact::zero());
        Ok(match (self, other) {
            (Self::Finite(a), Self::Finite(b)) => Self::Finite(budget.admit(a.times(b))?),
            _ if *self == zero || *other == zero => zero,
            _ if (*self > zero) == (*other > zero) => Self::Above,
            _ => Self::Below,
        })
    }
}

type Range = [Extended; 2];

fn hull(mut values: Vec<Extended>) -> Range {
    values.sort();
    [values[0].clone(), values[values.len() - 1].clone()]
}

/// The sum over the terms of `p` of their largest values on the box, if that is finite.
pub(crate) fn supremum(
    p: &Poly,
    identity: &Identity,
    node: &Node,
    budget: &Budget,
) -> Checked<Option<Exact>> {
    let frame: BTreeMap<_, _> =
        identity.frame.iter().map(|(i, centre, radius)| (*i, (&centre.0, &radius.0))).collect();
    let mut ranges = BTreeMap::new();
    for i in p.variables() {
        let framed = |x: &Exact| {
            Ok(Extended::Finite(
                budget.admit(frame.get(&i).map_or(x.clone(), |&(c, r)| &(x.clone() - c.clone()) / r))?,
            ))
        };
        let low = node.low(i).map_or(Ok(Extended::Below), |end| framed(&end.value))?;
        let range = [low, node.high(i).map_or(Ok(Extended::Above), |end| framed(&end.value))?];
        let is_unit = range == [-Exact::one(), Exact::one()].map(Extended::Finite);
        ranges.insert(i, (range, is_unit));
    }
    let mut total = Exact::zero();
    for (m, c) in p.terms() {
        let most = if m.is_one() || !m.variables().all(|i| ranges[&i].1) {
            let mut range = [Extended::Finite(c.clone()), Extended::Finite(c.clone())];
            for (i, e) in m.powers() {
                let factor = power(&ranges[&i].0, e, budget)?;
                range = hull(
                    itertools::iproduct!(&range, &factor)
                        .map(|(a, b)| a.times(b, budget))
                        .collect::<Checked<_>>()?,
                );
            }
            let [_, Extended::Finite(most)] = range else { return Ok(None) };
            most
        } else if m.is_square() && c.is_negative() {
            // On [-1, 1], the common case, the same needs no arithmetic.
            continue;
        } else {
            c.abs()
        };
        total = budget.admit(total + most)?;
    }
    Ok(Some(total))
}

/// The range of `t^e`.
fn power(range: &Range, e: u32, budget: &Budget) -> Checked<Range> {
    let raise = |end: &Extended| (1..e).try_fold(end.clone(), |power, _| power.times(end, budget));
    let zero = Extended::Finite(Exact::zero());
    let turning_point = (range[0] < zero && zero < range[1]).then_some(zero);
    Ok(hull([raise(&range[0])?, raise(&range[1])?].into_iter().chain(turning_point).collect()))
}
