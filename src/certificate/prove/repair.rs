//! An identity whose terms in unbounded variables cancel exactly.
//!
//! Each Gram matrix is positive definite, so a reserve can be taken off its diagonal before it is rounded.
//! An error `e m m'` with `m` and `m'` in the basis of `σ₀` is cancelled by the square `|e|/2 (m ∓ m')²`,
//! which the reserve pays for. The errors in other monomials are cancelled by solving a linear system,
//! exactly, for changes to the other Gram matrices and to the multipliers of equations.

use itertools::Itertools;
use num_traits::{One, Zero};
use rustc_hash::{FxHashMap, FxHashSet};

use super::frame::{Framed, Rows};
use super::numbers::{decade, decimal, size, to_float};
use super::rounding;
use crate::algebra::linalg::Matrix;
use crate::algebra::poly::{Coefficient, Monomial};
use crate::certificate::check::{self, Budget, Checked, Exact, Fault, Identity, Node, Poly, Squares, Text};
use crate::moment::{self, Decomposition};

/// The most equations in the exact linear system, whose numbers grow with each.
const MOST_EQUATIONS: usize = 200;

/// The most factors with a tiny range in an error that is cancelled. Each doubles its squares.
const MOST_TINY_FACTORS: usize = 8;

/// A diagonal entry below this many times the solver's residual is taken to be zero.
const NOISE_FACTOR: f64 = 300.0;

/// The terms `weights[i] basis[i]² Π hypotheses` that were taken off a Gram matrix.
struct Reserve {
    hypotheses: Vec<usize>,
    basis: Vec<Monomial>,
    weights: Vec<Exact>,
    /// Whether it stays out of the identity, to outweigh the errors in its own monomials.
    is_left_over: bool,
}

/// A number in the identity that can be changed.
#[derive(Clone)]
enum Knob {
    /// An entry of the Gram matrix that has this reserve.
    Gram { reserve: usize, i: usize, j: usize },
    /// A coefficient of the multiplier at this place.
    Multiple(usize, Monomial),
}

/// Adds the decomposition, whose entries err by about `noise`, to `identity`.
pub(super) fn exact(
    mut identity: Identity,
    framed: &Framed,
    decomposition: &Decomposition,
    rows: &Rows,
    noise: f64,
    node: &Node,
    budget: &Budget,
) -> Checked<Identity> {
    let (mut plain, mut reserves) = (Vec::new(), Vec::new());
    for term in &decomposition.squares {
        let reserve = split_off_reserve(term, rows, noise, &mut identity);
        (if reserve.hypotheses.is_empty() { &mut plain } else { &mut reserves }).push(reserve);
    }
    for (multiplier, equation) in decomposition.multipliers.iter().zip(&rows.equations) {
        let precision = noise / size(&equation.body);
        identity.multiples.push((equation.hypotheses[0], Text(multiplier.map(|&c| decimal(c, precision)))));
    }
    let one = Monomial::one();
    // For each product of two monomials of σ₀, the pair with the most in reserve.
    let mut pairs = FxHashMap::<Monomial, (f64, [&Monomial; 2], f64)>::default();
    for Reserve { basis, weights, .. } in &plain {
        let weights = weights.iter().map(to_float).collect_vec();
        for (i, j) in (0..basis.len())
            .flat_map(|i| (0..=i).map(move |j| (i, j)))
            .filter(|&(i, j)| weights[i] * weights[j] > 0.0)
        {
            let pair = (
                if i == j { f64::INFINITY } else { weights[i] * weights[j] },
                [&basis[i], &basis[j]],
                weights[i] / weights[j],
            );
            let best = pairs.entry(&basis[i] * &basis[j]).or_insert(pair);
            *best = if pair.0 > best.0 { pair } else { *best };
        }
    }
    // The constant needs no reserve of its own, since the goal leaves room.
    for Reserve { basis, weights, .. } in &plain {
        for (m, _) in basis.iter().zip(weights).filter(|(_, weight)| weight.is_positive()) {
            pairs.entry(m.clone()).or_insert((0.0, [m, &one], 1.0));
        }
    }
    let is_unbounded = |m: &Monomial| {
        m.variables().any(|i| !framed.ranges[i].is_bounded())
            && m.variables().all(|i| !framed.ranges[i].is_point())
    };
    // The checker knows the sign of a square times ends of half-lines, so such a reserve can be left over too.
    let mut guarded = FxHashSet::default();
    for reserve in &mut reserves {
        let half_line = |&k: &usize| {
            let &[i] = &node.hypotheses[k].body.variables()[..] else { return None };
            let end = [node.low(i), node.high(i)].into_iter().flatten().exactly_one().ok()?;
            (end.hypothesis == k).then_some((i, 1))
        };
        if let Some(g) = reserve.hypotheses.iter().map(half_line).collect::<Option<Vec<_>>>() {
            let (g, diagonal) = (Monomial::from_powers(g), reserve.basis.iter().zip(&reserve.weights));
            guarded.extend(diagonal.filter(|(_, weight)| !weight.is_zero()).map(|(m, _)| &(m * m) * &g));
            reserve.is_left_over = true;
        }
    }
    let with_reserves = |identity: &Identity, reserves: &[Reserve]| {
        let mut identity = identity.clone();
        identity
            .squares
            .extend(reserves.iter().filter(|reserve| !reserve.is_left_over).flat_map(Reserve::squares));
        identity
    };
    let mut errors = check::expand(&with_reserves(&identity, &reserves), node, budget)?;
    // The relaxation took a variable with a tiny range for a number.
    let is_tiny = |i: usize| framed.ranges[i].is_bounded() && framed.variables.binary_search(&i).is_err();
    let seen = |m: &Monomial| m.map_exponents(|i, e| if is_tiny(i) { 0 } else { e });
    let is_stray = |m: &Monomial| is_unbounded(m) && !pairs.contains_key(&seen(m)) && !guarded.contains(m);
    if errors.monomials().any(is_stray) {
        let knobs = knobs(&identity, &reserves, &is_stray, node, budget)?;
        for (knob, change) in solve(knobs, &errors.filter(|m, _| is_stray(m)), budget)? {
            turn(knob, change, &mut identity, &mut reserves);
        }
        errors = check::expand(&with_reserves(&identity, &reserves), node, budget)?;
    }
    let mut identity = with_reserves(&identity, &reserves);
    for (m, error) in errors.terms().filter(|(m, _)| is_unbounded(m) && !guarded.contains(m)) {
        let Some(&(_, [a, b], ratio)) = pairs.get(&seen(m)) else { continue };
        let tiny =
            m.powers().filter(|own| is_tiny(own.0)).flat_map(|(i, e)| std::iter::repeat_n(i, e as usize));
        let tiny = tiny.collect_vec();
        if tiny.len() > MOST_TINY_FACTORS || tiny.is_empty() && a == b {
            continue;
        }
        // The product of the `t` is the mean of `Π ±(1 ± t)`, and each `1 ± t` is a multiple of a hypothesis.
        let mut products = vec![(Vec::new(), -error.clone())];
        for &i in &tiny {
            let (Some(low), Some(high)) = (node.low(i), node.high(i)) else { continue };
            let factor = |end: &check::End| {
                let slope = node.hypotheses[end.hypothesis].body.coefficient(&Monomial::variable(i));
                (end.hypothesis, slope.times(&(high.value.clone() - low.value.clone())))
            };
            let times = |((hypotheses, c), (k, divisor)): ((Vec<usize>, Exact), (usize, Exact))| {
                ([hypotheses, vec![k]].concat(), &c / &divisor)
            };
            products = products.into_iter().cartesian_product([low, high].map(factor)).map(times).collect();
        }
        let tilt = decade(3.0 * ratio.sqrt()).clamp(-12, 12);
        identity.squares.extend(
            products.into_iter().map(|(hypotheses, c)| binomial_square(hypotheses, [a, b], &c, tilt)),
        );
    }
    identity.multiples.retain(|(_, multiplier)| !multiplier.0.is_zero());
    Ok(identity)
}

impl Reserve {
    fn squares(&self) -> impl Iterator<Item = Squares> {
        self.basis.iter().zip(&self.weights).filter(|(_, weight)| !weight.is_zero()).map(|(m, weight)| {
            let plain = Squares::plain(weight.clone(), self.hypotheses.clone());
            if m.is_one() {
                plain
            } else {
                Squares { basis: vec![Text(m.clone())], roots: vec![Text(vec![1])], ..plain }
            }
        })
    }
}

/// The square with the mixed term `c a b`, whose term in `a²` is `100^tilt` times that in `b²`.
fn binomial_square(hypotheses: Vec<usize>, [a, b]: [&Monomial; 2], c: &Exact, tilt: i32) -> Squares {
    let root = vec![
        10i64.pow(tilt.max(0) as u32),
        10i64.pow((-tilt).max(0) as u32) * if c.is_negative() { -1 } else { 1 },
    ];
    let weight = Text(c.abs().times(&Exact::decimal(5, -1 - tilt.abs())));
    let basis = vec![Text(a.clone()), Text(b.clone())];
    Squares { weight, hypotheses, basis, roots: vec![Text(root)], square: None }
}

/// Adds a term to the identity, rounded and less its reserve.
fn split_off_reserve(term: &moment::Squares, rows: &Rows, noise: f64, identity: &mut Identity) -> Reserve {
    let ((hypotheses, scale), all, gram) =
        (rounding::factors(term, rows), rounding::basis(term), term.gram());
    let kept = (0..all.len()).filter(|&i| gram[(i, i)] * scale > NOISE_FACTOR * noise).collect_vec();
    let (n, basis) = (kept.len(), kept.iter().map(|&i| all[i].clone()).collect_vec());
    let length = kept.iter().map(|&i| gram[(i, i)].sqrt()).collect_vec();
    let correlation = Matrix::from_fn(n, n, |i, j| gram[(kept[i], kept[j])] / (length[i] * length[j]));
    let mut reserve = Reserve { hypotheses, basis, weights: vec![Exact::zero(); n], is_left_over: false };
    let Some(eigen) = correlation.symmetric_eigen().filter(|_| n > 0) else { return reserve };
    let fraction = if n == 1 { 1.0 } else { 0.9 * eigen.values[0].max(0.0) };
    let r = match Matrix::from_fn(n, n, |i, j| correlation[(i, j)] - if i == j { fraction } else { 0.0 })
        .cholesky()
    {
        Some(l) => Matrix::from_fn(n, n, |k, j| l[(j, k)] * length[j]),
        None => Matrix::from_fn(n, n, |k, j| {
            (eigen.values[k] - fraction).max(0.0).sqrt() * eigen.vectors[(j, k)] * length[j]
        }),
    };
    let quantum = noise / scale / length.iter().sum::<f64>();
    identity.squares.extend(rounding::squares(reserve.hypotheses.clone(), &reserve.basis, &r, quantum));
    reserve.weights =
        length.iter().map(|length| decimal(fraction * length * length, noise / scale)).collect();
    reserve
}

/// Each knob that reaches a stray monomial, with how far it can be turned and what it adds to those.
fn knobs(
    identity: &Identity,
    reserves: &[Reserve],
    is_stray: &dyn Fn(&Monomial) -> bool,
    node: &Node,
    budget: &Budget,
) -> Checked<Vec<(Knob, f64, Poly)>> {
    let images = check::frame_images(identity, node)?;
    let framed = |k: &usize| budget.substitute(&node.hypotheses[*k].body, &images);
    let mut knobs = Vec::new();
    let mut add = |knob: Knob, room: f64, g: &Poly, m: &Monomial| {
        let effect: Poly = g
            .terms()
            .map(|(n, c)| (m * n, c))
            .filter(|(n, _)| is_stray(n))
            .map(|(n, c)| (n, c.clone()))
            .collect();
        knobs.extend((room > 0.0 && !effect.is_zero()).then_some((knob, room, effect)));
    };
    for (reserve, Reserve { hypotheses, basis, weights, .. }) in reserves.iter().enumerate() {
        let g = hypotheses.iter().try_fold(Poly::one(), |g, k| budget.product(&g, &framed(k)?))?;
        for (i, j) in (0..basis.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            add(
                Knob::Gram { reserve, i, j },
                to_float(&weights[i]).min(to_float(&weights[j])),
                &g,
                &(&basis[i] * &basis[j]),
            );
        }
    }
    for (place, (k, Text(multiplier))) in identity.multiples.iter().enumerate() {
        let h = framed(k)?;
        let room = 10.0 * multiplier.terms().map(|(_, c)| to_float(c).abs()).fold(1e-3, f64::max);
        multiplier
            .monomials()
            .chain([&Monomial::one()])
            .unique()
            .for_each(|m| add(Knob::Multiple(place, m.clone()), room, &h, m));
    }
    Ok(knobs)
}

fn turn(knob: Knob, change: Exact, identity: &mut Identity, reserves: &mut [Reserve]) {
    match knob {
        Knob::Multiple(place, m) => identity.multiples[place].1.0.add_term(m, change),
        Knob::Gram { reserve, i, j } => {
            let Reserve { hypotheses, basis, weights, .. } = &mut reserves[reserve];
            if i == j {
                weights[i] = weights[i].clone() + change;
                return;
            }
            let square = binomial_square(hypotheses.clone(), [&basis[i], &basis[j]], &change, 0);
            [i, j].into_iter().for_each(|k| weights[k] = weights[k].clone() - square.weight.0.clone());
            identity.squares.push(square);
        }
    }
}

/// Changes of some knobs that cancel `errors`, as far as they can. Complete pivoting in doubles picks the
/// knobs that need the least of their room; the square system that it leaves is solved exactly.
fn solve(knobs: Vec<(Knob, f64, Poly)>, errors: &Poly, budget: &Budget) -> Checked<Vec<(Knob, Exact)>> {
    let monomials = knobs.iter().flat_map(|knob| knob.2.monomials()).sorted().dedup().collect_vec();
    if monomials.len() > MOST_EQUATIONS || errors.monomials().any(|m| monomials.binary_search(&m).is_err()) {
        return Err(Fault::Invalid("the system is too large, or has no solution".into()));
    }
    let mut a = Matrix::from_fn(monomials.len(), knobs.len(), |i, j| {
        knobs[j].1 * to_float(&knobs[j].2.coefficient(monomials[i]))
    });
    let sizes = (0..knobs.len()).map(|j| crate::algebra::linalg::max_norm(a.column(j))).collect_vec();
    let mut pivots = Vec::new();
    loop {
        let places = (0..knobs.len())
            .cartesian_product(0..monomials.len())
            .filter(|&(j, i)| a[(i, j)].abs() > 1e-11 * sizes[j]);
        let Some((j, i)) = places.max_by(|p, q| a[(p.1, p.0)].abs().total_cmp(&a[(q.1, q.0)].abs())) else {
            break;
        };
        let column = a.column(j).to_vec();
        for other in 0..knobs.len() {
            let multiple = a[(i, other)] / column[i];
            a.column_mut(other).iter_mut().zip(&column).for_each(|(entry, c)| *entry -= multiple * c);
            a[(i, other)] = 0.0;
        }
        pivots.push((monomials[i], &knobs[j]));
    }
    let equation = |m: &Monomial| {
        pivots.iter().map(|(_, knob)| knob.2.coefficient(m)).chain([-errors.coefficient(m)]).collect_vec()
    };
    let (n, mut system) = (pivots.len(), pivots.iter().map(|(m, _)| equation(m)).collect_vec());
    for k in 0..n {
        if system[k][k].is_zero() {
            return Err(Fault::Invalid("a pivot vanishes".into()));
        }
        system[k] = system[k]
            .iter()
            .map(|entry| budget.admit(if entry.is_zero() { Exact::zero() } else { entry / &system[k][k] }))
            .try_collect()?;
        for i in (k + 1..n).filter(|&i| !system[i][k].is_zero()).collect_vec() {
            let multiple = system[i][k].clone();
            for j in (k..=n).filter(|&j| !system[k][j].is_zero()).collect_vec() {
                system[i][j] =
                    budget.admit(&(system[i][j].clone() - multiple.times(&system[k][j])) / &Exact::one())?;
            }
        }
    }
    let mut changes = vec![Exact::zero(); n];
    for k in (0..n).rev() {
        let rest = (k + 1..n).fold(system[k][n].clone(), |rest, j| rest - system[k][j].times(&changes[j]));
        changes[k] = budget.admit(&rest / &Exact::one())?;
    }
    Ok(pivots.iter().map(|(_, knob)| knob.0.clone()).zip(changes).collect())
}
