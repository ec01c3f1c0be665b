//! Where to split a region: on what the relaxed solution violates, else on the variable that is
//! most to blame for the bound.

use itertools::Itertools;

use super::history::Move;
use super::region::Region;
use super::relax::Gap;
use super::taylor::Slopes;
use super::worker::Shared;
use crate::algebra::interval::Interval;
use crate::engines::nlp::Candidate;
use crate::global::propagate::Demand;
use crate::model::tape::{Node, Regularity};

/// An unbounded range is not split beyond this.
const FARTHEST: f64 = 1e60;

/// A variable this much narrower than another, both relative to the root, must wait for it.
const UNFAIR: f64 = 1e-3;

/// A violation by the relaxed solution that is worth a split.
const VIOLATED: f64 = 1e-7;

/// A sum of so many variables, such as a state that all earlier inputs move, is narrowed only by its own splits.
const LONG: usize = 8;

/// Which splits a rule wants.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Splits {
    #[default]
    Any,
    /// Every disjunction first, violated or not: cuts need not exhaust an unbounded region.
    CasesFirst,
    /// None of a continuous range.
    Discrete,
}

/// What bounding a region has shown.
#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    /// The minimizer of a relaxation, or the centre.
    pub point: Option<Vec<f64>>,
    /// A better start for a local search, where moments give one.
    pub guess: Option<Vec<f64>>,
    /// Checked points of the state's problem.
    pub points: Vec<Candidate>,
    pub splits: Splits,
    /// Whether a relaxation was solved.
    pub is_relaxed: bool,
    /// The nodes that it misses.
    pub(super) gaps: Vec<Gap>,
    /// By variable, what the semidefinite relaxation loses on it.
    pub blame: Vec<f64>,
    /// Whether another round of that relaxation is worth more than a split.
    pub is_gaining: bool,
    /// Without constraints: by variable, the objective's change and its curvature.
    pub errors: Vec<f64>,
    pub curvatures: Vec<Interval>,
    /// See [`is_open`].
    pub is_open: bool,
}

/// Whether a minimizer in `region` must meet the optimality conditions of a smooth problem with
/// ranges alone. The box must be bounded, since an infimum at infinity meets none.
pub(super) fn is_open(region: &Region, objective: Regularity) -> bool {
    region.is_unconstrained()
        && region.has_slack
        && objective == Regularity::Smooth
        && region.ranges.iter().all(|r| r.is_bounded())
}

/// See [`LONG`].
pub(super) fn is_long(tape: &crate::model::tape::Tape, node: usize) -> bool {
    tape.support(node).len() >= LONG
}

/// Regions that together hold a minimizer of `region`; `None` if it is too small to split.
/// `values` enclose the nodes at its feasible points.
pub(super) fn split(
    region: &Region,
    shared: &Shared,
    evidence: &Evidence,
    slopes: &Slopes,
    values: &[Interval],
) -> Option<Vec<Region>> {
    let nlp = shared.nlp;
    let centre = || region.ranges.iter().map(|range| range.mid()).collect();
    let point: Vec<f64> = evidence.point.clone().unwrap_or_else(centre);
    let child = || Region { depth: region.depth + 1, ..region.clone() };
    let parts = |i: usize, parts: &[Interval]| {
        let with = |&part: &Interval| {
            let mut child = child();
            child.ranges[i] = part;
            child
        };
        parts.iter().filter(|part| !part.is_empty()).map(with).collect::<Vec<_>>()
    };
    let halves = |i: usize, at: f64| {
        let Interval { lo, hi } = region.ranges[i];
        let (below, above) = if nlp.domains[i].integer { (at.floor(), at.floor() + 1.0) } else { (at, at) };
        parts(i, &[Interval::new(lo, below), Interval::new(if above > below { above } else { at }, hi)])
    };
    let fraction = |i: &usize| (point[*i] - point[*i].round()).abs();
    // Moments show better than its fraction what an integer in a product is to blame for.
    let is_linear = |i: usize| evidence.blame.get(i).is_none_or(|&blame| blame == 0.0);
    let integers = (0..point.len())
        .filter(|&i| evidence.is_relaxed && nlp.domains[i].integer && fraction(&i) > 1e-6 && is_linear(i));
    let score = |&i: &usize| shared.history.score(i, point[i] - point[i].floor());
    let inside =
        |&i: &usize| region.ranges[i].lo < point[i] && point[i] < region.ranges[i].hi && point[i].abs() < 1e6;
    // An unbounded integer can be fractional for ever, so every fourth split is by width.
    let may_round = |&i: &usize| region.depth % 4 != 3 || region.ranges[i].width() <= 1.0;
    if let Some(i) = integers.filter(inside).filter(may_round).max_by(|a, b| score(a).total_cmp(&score(b))) {
        let mut children = halves(i, point[i]);
        for child in &mut children {
            let step = child.ranges[i].clamp(point[i]) - point[i];
            child.made_by = Some(Move { key: i, step, bound: region.bound });
        }
        // The nearer one comes first, for a plunge.
        children.sort_by(|a, b| {
            (a.ranges[i].clamp(point[i]) - point[i])
                .abs()
                .total_cmp(&(b.ranges[i].clamp(point[i]) - point[i]).abs())
        });
        return Some(children);
    }
    let logical = |forced: bool| {
        let (Choice { disjunction, key, alternatives }, nearest) =
            violated_choice(region, shared, &point, values, forced)?;
        let mut rest = child();
        rest.disjunctions.retain(|&open| Some(open) != disjunction);
        let regularity = nlp.tape.regularity(&slopes.values);
        let mut children = Vec::new();
        for alternative in alternatives {
            let made_by =
                Some(Move { key, step: if children.is_empty() { -1.0 } else { 1.0 }, bound: region.bound });
            children.push(Region {
                demands: [&rest.demands[..], &alternative[..]].concat(),
                made_by,
                ..rest.clone()
            });
            // The later children need not cover this alternative again.
            if let [only] = alternative[..]
                && !only.range.is_point()
                && regularity[only.node] >= Regularity::Defined
            {
                rest.demands.push(Demand::new(only.node, -Interval::NONNEGATIVE));
            }
        }
        children.rotate_left(nearest);
        Some(children)
    };
    if let Some(children) = logical(evidence.splits != Splits::Any) {
        return Some(children);
    }
    let Some(i) = culprit(region, shared, evidence, slopes, values) else { return logical(true) };
    if i >= region.ranges.len() {
        let at = split_point(
            values[i],
            evidence.gaps.iter().find_map(|gap| gap.argument.filter(|a| a.0 == i)).map(|a| a.1),
        );
        let within = |range: Interval| {
            let mut child = child();
            child.confine(i, range);
            child
        };
        return Some([Interval::new(values[i].lo, at), Interval::new(at, values[i].hi)].map(within).into());
    }
    let range = region.ranges[i];
    if let Some(curvature) = evidence.curvatures.get(i).filter(|h| h.hi <= 0.0 && range.is_bounded()) {
        // A concave function is least at an end, and strictly so only at an end of the domain.
        let domain = nlp.domains[i];
        let ruled_out = |end: f64| {
            evidence.is_open
                && curvature.hi < 0.0
                && !domain.integer
                && domain.inner.lo < end
                && end < domain.inner.hi
        };
        return Some(parts(
            i,
            &[range.lo, range.hi]
                .map(|end| if ruled_out(end) { Interval::EMPTY } else { Interval::point(end) }),
        ));
    }
    Some(halves(i, split_point(range, evidence.is_relaxed.then_some(point[i]))))
}

/// A disjunction of the problem, or the factors of a product that must vanish.
struct Choice {
    disjunction: Option<usize>,
    /// Its number in the history of splits.
    key: usize,
    alternatives: Vec<Vec<Demand>>,
}

impl Choice {
    /// By how much each alternative fails where the nodes are `at`, as a part of what `values` allow.
    fn misses<'a>(&'a self, at: &'a [f64], values: &'a [Interval]) -> impl Iterator<Item = f64> {
        let miss = move |demand: &Demand| {
            let miss = demand.distance(at);
            if miss.is_nan() { 1.0 } else { miss / values[demand.node].width().clamp(1e-300, 1.0) }
        };
        self.alternatives.iter().map(move |all| all.iter().map(miss).fold(0.0, f64::max))
    }
}

/// The choice that `point` violates and whose splits have gained most, and its nearest alternative.
fn violated_choice(
    region: &Region,
    shared: &Shared,
    point: &[f64],
    values: &[Interval],
    forced: bool,
) -> Option<(Choice, usize)> {
    let nlp = shared.nlp;
    let factors = |demand: &Demand| {
        let node = match &nlp.tape.nodes[demand.node] {
            Node::Linear(sum)
                if sum.constant == Interval::ZERO
                    && sum.terms.len() == 1
                    && !sum.terms[0].1.contains(0.0) =>
            {
                sum.terms[0].0
            }
            _ => demand.node,
        };
        match nlp.tape.nodes[node] {
            Node::Product(a, b)
                if values[demand.node] == Interval::ZERO
                    && values[a] != Interval::ZERO
                    && values[b] != Interval::ZERO =>
            {
                Some((node, [a, b]))
            }
            _ => None,
        }
    };
    // A lifted problem has its products as disjunctions already, and its rule sees only those.
    let is_own = std::ptr::eq(nlp, shared.state.nlp);
    let products = region.demands.iter().filter(|_| is_own).filter_map(factors).map(|(key, pair)| Choice {
        disjunction: None,
        key,
        alternatives: pair.map(|k| vec![Demand::new(k, Interval::ZERO)]).into(),
    });
    let mut choices = region
        .disjunctions
        .iter()
        .map(|&d| Choice {
            disjunction: Some(d),
            key: values.len() + d,
            alternatives: Region::alternatives(nlp, d, values),
        })
        .chain(products)
        .peekable();
    choices.peek()?;
    let mut at = Vec::new();
    nlp.tape.evaluate(point, &mut at);
    let rated = choices
        .map(|choice| (choice.misses(&at, values).fold(f64::INFINITY, f64::min), choice))
        .filter(|rated| forced || rated.0 > VIOLATED);
    let score = |(violation, choice): &(f64, Choice)| {
        let distance = |all: &Vec<Demand>| all.iter().map(|demand| demand.distance(&at)).fold(0.0, f64::max);
        let product: f64 = choice.alternatives.iter().map(distance).product();
        // The product weighs a complementarity in the units of the follower's cost.
        let size =
            if choice.alternatives.len() == 2 && product.is_finite() { product } else { violation.min(1.0) };
        size.sqrt() * shared.history.score(choice.key, 0.5)
    };
    let (_, choice) = rated.max_by(|a, b| score(a).total_cmp(&score(b)))?;
    let nearest = choice.misses(&at, values).position_min_by(f64::total_cmp).unwrap_or(0);
    Some((choice, nearest))
}

/// The width of `range` as a part of `root`. An unbounded root is mapped to a bounded one.
fn relative_width(range: Interval, root: Interval) -> f64 {
    let squeezed = |x: f64| if x.is_finite() { x / (1.0 + x.abs()) } else { x.signum() };
    if root.is_bounded() {
        range.width() / root.width().max(1e-300)
    } else {
        (squeezed(range.hi) - squeezed(range.lo)).max(1e-30)
    }
}

/// The variable to split, among those that can be; or the node of a sum of several, if that alone is
/// more to blame. One split of `a'x` settles `(a'x)² >= 1`, which boxes take long to.
fn culprit(
    region: &Region,
    shared: &Shared,
    evidence: &Evidence,
    slopes: &Slopes,
    values: &[Interval],
) -> Option<usize> {
    let (nlp, n) = (shared.nlp, region.ranges.len());
    let can_split = |i: usize| {
        let (range, at) = (region.ranges[i], split_point(region.ranges[i], None));
        range.lo < at
            && at < range.hi
            && range.width() > 1e-100
            && (nlp.domains[i].integer || evidence.splits != Splits::Discrete)
            && at.abs() < if nlp.domains[i].integer { 1e15 } else { FARTHEST }
    };
    let widths: Vec<f64> = (0..n)
        .map(|i| if can_split(i) { relative_width(region.ranges[i], shared.root[i]) } else { 0.0 })
        .collect();
    let (mut scores, mut by_sum) = (vec![0.0; n], (0.0, 0));
    // Shares `blame` among the variables of `node` by how much each moves it.
    let mut share = |node: usize, blame: f64| {
        let smears = nlp.tape.gradient(&slopes.gradients, node).filter(|t| widths[t.0] > 0.0);
        let smears = smears.map(|(i, g)| (i, g.magnitude() * region.ranges[i].width()));
        let total: f64 = smears.clone().map(|t| t.1).sum();
        let all_widths: f64 = smears.clone().map(|t| widths[t.0]).sum();
        for (i, smear) in smears {
            scores[i] +=
                blame * if total.is_finite() && total > 0.0 { smear / total } else { widths[i] / all_widths };
        }
    };
    if evidence.blame.iter().zip(&widths).any(|(blame, width)| blame * width > 0.0) {
        scores = evidence
            .blame
            .iter()
            .zip(&widths)
            .map(|(blame, &width)| blame * f64::from(width > 0.0))
            .collect();
    } else if !evidence.gaps.is_empty() && evidence.errors.is_empty() {
        // Where propagation gave the bound, the prices explain next to none of the shortfall.
        let shortfall = Some(shared.goal - region.bound).filter(|gap| gap.is_finite()).unwrap_or(0.0);
        let paid: f64 = evidence.gaps.iter().map(|gap| gap.error * gap.price).sum();
        let paid = paid.max(0.01 * shortfall);
        let relative =
            |node: usize, error: f64| error / slopes.values[node].width().clamp(error, 1e3 * (1.0 + error));
        let missed: f64 = evidence.gaps.iter().map(|gap| relative(gap.node, gap.error)).sum();
        for &Gap { node, error, price, argument } in &evidence.gaps {
            let blame = error * price / (paid + 1e-300) + 0.1 * relative(node, error) / missed;
            share(node, blame);
            // Splits of variables narrow a sum only when all of them have had their turn.
            let worth = |a: usize| blame * (nlp.tape.support(a).len() as f64).powi(2);
            let is_wide = |a: usize| {
                let whole = if is_long(&nlp.tape, a) { 0.0 } else { slopes.values[a].width() };
                values[a].is_bounded() && values[a].width() > UNFAIR * whole.max(1e-3)
            };
            // A narrow range of a short nonlinear sum leaves the errors of its terms as they are.
            let is_affine = |a: usize| matches!(&nlp.tape.nodes[a], Node::Linear(sum) if sum.terms.iter().all(|t| t.0 < n));
            if let Some((a, _)) = argument.filter(|a| {
                worth(a.0) > by_sum.0
                    && (is_long(&nlp.tape, a.0) || is_affine(a.0))
                    && is_wide(a.0)
                    && !region.is_unconstrained()
            }) {
                by_sum = (worth(a), a);
            }
        }
    } else {
        let rows =
            region.disjunctions.iter().flat_map(|&d| nlp.disjunctions[d].iter().flat_map(Clone::clone));
        let nodes = region.demands.iter().map(|demand| demand.node).chain(rows.map(|row| nlp.node(row)));
        nodes.chain([nlp.objective()]).for_each(|node| share(node, 1.0));
    }
    let widest = |among: &dyn Fn(usize) -> bool| {
        (0..n).filter(|&i| widths[i] > 0.0 && among(i)).max_by(|&a, &b| widths[a].total_cmp(&widths[b]))
    };
    let blamed = widest(&|i| scores[i] > 0.0);
    let best = (0..n).filter(|&i| scores[i] > 0.0).max_by(|&a, &b| scores[a].total_cmp(&scores[b]));
    match (best, blamed) {
        (Some(best), _) if by_sum.0 > scores[best] => Some(by_sum.1),
        (Some(best), Some(wide)) => {
            Some(if widths[best] < UNFAIR * widths[wide] && region.depth % 2 == 1 { wide } else { best })
        }
        _ => widest(&|_| true),
    }
}

/// A point inside `range`: between its middle and the relaxed solution, at zero if that is well
/// inside, and on a logarithmic scale in a range that spans many magnitudes.
fn split_point(range: Interval, relaxed: Option<f64>) -> f64 {
    let (near, far) = (range.mignitude(), range.magnitude());
    if far > 1e4 * (1.0 + near) {
        let at = (1.0 + near) * (far / (1.0 + near)).sqrt().min(8.0 + near.sqrt());
        return if range.lo < -1.0 && range.hi > 1.0 {
            0.0
        } else if range.hi == far {
            at
        } else {
            -at
        };
    }
    let at = relaxed.map_or(range.mid(), |x| 0.5 * (range.clamp(x) + range.mid()));
    if at.abs() < 0.1 * range.width() { 0.0 } else { at }
}
