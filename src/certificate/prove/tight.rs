//! Proofs of `g ≥ 0` where `g` has a zero, as at a follower's reply. Rounding has no room there, so the zero is
//! taken out exactly: by whole values, by Lagrange's multipliers and the curvature, or by division.

use std::collections::BTreeMap;

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Zero};

use super::frame::is_fixed;
use super::numbers::{size_at, to_floats};
use super::search::Effort;
use super::tree::{Open, Tree};
use super::zero::{Rounding, System};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Coefficient, Monomial};
use crate::certificate::check::{self, Checked, Claim, Exact, Identity, Images, Poly, Squares, Step, Text};
use crate::engines::lp::Program;
use crate::model::Relation;

/// The most variables of a Lagrangian, whose squares are found by dense elimination in rationals.
const MOST_VARIABLES: usize = 120;

/// The highest degree that is factored. Euclid's algorithm makes long numbers.
const MOST_DEGREE: u32 = 24;

impl Tree<'_> {
    /// Closes the case if one of these ways does. `reply` has the zero, if that is a follower's.
    pub fn try_tight(&mut self, reply: &Images, effort: Effort) -> Open {
        let Some(goal) = self.goal else { return Ok(()) };
        self.try_evident()?;
        self.by_equations(goal)?;
        let ranges = self.ranges();
        let all = self.node.hypotheses.iter().flat_map(|h| h.body.variables()).sorted().dedup().collect_vec();
        if all.len() <= MOST_VARIABLES && all.iter().all(|&i| !is_fixed(ranges[i]) || ranges[i].is_point()) {
            let is_given = all.iter().all(|i| reply.get(i).is_some_and(|value| value.degree() == 0));
            let zero = if is_given { Some(reply.clone()) } else { self.find_zero(goal, &all)? };
            let lagrangian = zero.map(|zero| self.lagrangian(goal, &all, &zero)).transpose();
            if let Some((identity, rest)) = self.checked(lagrangian)?.flatten().flatten() {
                self.try_close(with_squares(identity.clone(), &rest, &all).0)?;
                if all.len() > 1 {
                    self.by_neighbourhood(identity, &rest, &all, effort)?;
                }
            }
        }
        let moving =
            self.node.hypotheses[goal].body.variables().into_iter().filter(|&i| !is_fixed(ranges[i]));
        moving.exactly_one().map_or(Ok(()), |u| self.by_division(goal, u, reply.get(&u), effort))
    }

    /// Where the goal takes only multiples of some number, it is at least the first positive one.
    pub fn by_whole_values(&mut self, effort: Effort) -> Open {
        let Some(goal) = self.goal else { return Ok(()) };
        let body = &self.node.hypotheses[goal].body;
        let varying = body.filter(|m, _| !m.is_one());
        let common = varying.terms().fold(BigInt::one(), |common, (_, c)| common.lcm(c.reduced().denom()));
        let factor = Exact::decimal(common, 0);
        let floor = Exact::from_rational(&(-body.constant_term().times(&factor)).reduced().floor());
        let claim = Poly::constant(floor) - varying.scale(&factor);
        let lemma = self.shadows.len();
        if self.node.is_whole(&claim) && self.lemma(claim, Claim::Integer, None, effort)? {
            let squares = vec![Squares::plain(factor, vec![goal]), Squares::plain(Exact::one(), vec![lemma])];
            self.try_close(Identity { squares, ..Identity::default() })?;
        }
        Ok(())
    }

    /// Closes the case if the goal vanishes once equations are solved for their last linear variables.
    fn by_equations(&mut self, goal: usize) -> Open {
        let (mut rest, mut identity) = (self.node.hypotheses[goal].body.clone(), start(goal));
        for (k, h) in self.node.hypotheses.iter().enumerate().rev().filter(|h| h.1.relation == Relation::Zero)
        {
            let last = h.body.variables().into_iter().rfind(|&i| h.body.derivative(i).degree() == 0);
            if let Some((quotient, remainder)) = last.and_then(|i| divide(&rest, &h.body, i)) {
                rest = remainder;
                identity.multiples.extend((!quotient.is_zero()).then(|| (k, Text(-quotient))));
            }
            self.poll()?;
        }
        if rest.degree() == 0 { self.try_close(identity) } else { Ok(()) }
    }

    /// A rational point of the case at which the goal seems to be largest, if it is nearly zero there.
    fn find_zero(&self, goal: usize, variables: &[usize]) -> Open<Option<Images>> {
        let is_zero = |k: usize, x: &[f64]| {
            self.float(k).evaluate(x).abs() <= 1e-7 * (1e-3 + size_at(self.float(k), x))
        };
        let Some(x) = self.lowest(&-self.float(goal), variables).filter(|x| is_zero(goal, x)) else {
            return Ok(None);
        };
        let active = (0..self.shadows.len()).filter(|&k| k != goal && is_zero(k, &x));
        let system = System {
            rows: active.map(|k| self.node.hypotheses[k].body.clone()).collect(),
            variables: variables.iter().map(|&i| (i, 1.0)).collect(),
            helpers: usize::MAX,
            budget: self.budget,
        };
        let root = self.checked(system.root(&x, Rounding { reach: 1e-5, precision: 1e-7 }))?;
        Ok(root.filter(|root| root.unknowns.is_empty()).map(|root| root.values))
    }

    /// The goal and multiples of the active hypotheses, in a frame about `zero`; and the negative of their sum,
    /// which has no linear term.
    fn lagrangian(
        &self,
        goal: usize,
        variables: &[usize],
        zero: &Images,
    ) -> Checked<Option<(Identity, Poly)>> {
        let mut identity = start(goal);
        identity.frame =
            variables.iter().map(|i| (*i, Text(zero[i].constant_term()), Text(Exact::one()))).collect();
        let images = check::frame_images(&identity, &self.node)?;
        let framed: Vec<_> =
            self.node.hypotheses.iter().map(|h| h.substitute(&images, self.budget)).try_collect()?;
        let active = (0..framed.len())
            .filter(|&k| k != goal && framed[k].body.constant_term().is_zero())
            .collect_vec();
        // One equation for each variable, in which variable `j` is the multiplier of `active[j]`.
        let mut slopes = BTreeMap::<&Monomial, Poly>::new();
        let multipliers = active.iter().enumerate().map(|(j, &k)| (Monomial::variable(j), k));
        for (multiplier, k) in multipliers.chain([(Monomial::one(), goal)]) {
            for (m, c) in framed[k].body.terms().filter(|(m, _)| m.degree() == 1) {
                slopes.entry(m).or_default().add_term(multiplier.clone(), c.clone());
            }
        }
        let is_free = |j: usize| framed[active[j]].relation == Relation::Zero;
        let range = |j| if is_free(j) { Interval::ENTIRE } else { Interval::new(0.0, f64::INFINITY) };
        // A concave row helps the Lagrangian, so a flat one is the dearer.
        let price =
            |j: usize| (j, Interval::point(if framed[active[j]].body.degree() > 1 { 1e-3 } else { 1.0 }));
        let (mut program, columns) = (Program::default(), 0..active.len());
        let cost = columns.clone().filter(|&j| !is_free(j)).map(price).collect();
        program.reset(columns.clone().map(range).collect(), std::iter::repeat(0.0), cost);
        for row in slopes.values().map(to_floats) {
            let terms = row.terms().filter_map(|(m, &c)| Some((m.variables().next()?, Interval::point(c))));
            program.add(terms.collect(), Interval::point(-row.constant_term()));
        }
        program.solve(f64::INFINITY, &|| self.context.stop().is_some());
        let guess = columns.map(|j| program.value(j)).collect_vec();
        let system = System {
            rows: slopes.into_values().collect(),
            variables: guess.iter().enumerate().map(|(j, x)| (j, f64::from(x.abs() > 1e-11))).collect(),
            helpers: usize::MAX,
            budget: self.budget,
        };
        let mut rest = -&framed[goal].body;
        for (j, weight) in system.root(&guess, Rounding { reach: 1e-9, precision: 1e-9 })?.values {
            if !weight.is_zero() {
                rest -= &weight * &framed[active[j]].body;
                self.add_to(&mut identity, active[j], weight.constant_term());
            }
        }
        let is_stationary = rest.monomials().all(|m| m.degree() != 1) && !rest.constant_term().is_negative();
        Ok(is_stationary.then_some((identity, rest)))
    }

    /// Near a strict minimizer, the quadratic part of the Lagrangian outweighs the higher terms. Splits off a box
    /// in which it does, outside which a search has room.
    fn by_neighbourhood(
        &mut self,
        identity: Identity,
        lagrangian: &Poly,
        variables: &[usize],
        effort: Effort,
    ) -> Open {
        let first = self.shadows.len();
        let within = |radius: &Exact| {
            let (mut identity, mut rest) = (identity.clone(), lagrangian.clone());
            let product = |factors: &[usize]| {
                Poly::term(Monomial::from_powers(factors.iter().map(|&i| (i, 1))), Exact::one())
            };
            for (m, c) in
                lagrangian.terms().filter(|(m, c)| m.degree() > 2 && !(m.is_square() && c.is_positive()))
            {
                // `c t m'` is a square, less multiples of `t²` and `m'²`; the box takes the factors off `m'²`.
                let factors = m.powers().flat_map(|(i, e)| std::iter::repeat_n(i, e as usize)).collect_vec();
                let (t, others) = (Poly::variable(factors[0]), &factors[1..]);
                let small = radius.power(m.degree() - 2);
                let mut weight = &c.abs() / &small.times(&Exact::from_int(2));
                let root = t.scale(&if c.is_negative() { -small } else { small }) + product(others);
                rest -= &root * root.scale(&weight);
                identity.squares.push(Squares::of(weight.clone(), root));
                for k in (1..others.len()).rev() {
                    let (root, ends) =
                        (product(&others[..k]), first + 2 * variables.partition_point(|&i| i < others[k]));
                    let room = Poly::constant(radius.power(2)) - Poly::variable(others[k]).pow(2);
                    rest -= &root * root.scale(&weight) * room;
                    identity.squares.push(Squares {
                        hypotheses: vec![ends, ends + 1],
                        ..Squares::of(weight.clone(), root)
                    });
                    weight = weight.times(&radius.power(2));
                }
            }
            let (identity, is_convex) = with_squares(identity, &rest, variables);
            is_convex.then_some(identity)
        };
        let radii = (0..4).flat_map(|k| [5, 2, 1].map(|digit| Exact::decimal(digit, -1 - k)));
        let mut radii = radii.take_while(|_| self.poll().is_ok());
        let is_convex = with_squares(Identity::default(), lagrangian, variables).1;
        let Some((identity, radius)) =
            radii.find_map(|radius| Some((is_convex.then(|| within(&radius))??, radius)))
        else {
            return Ok(());
        };
        let before = self.checkpoint();
        let ends = identity.frame.iter().flat_map(|(i, centre, _)| {
            let offset = Poly::variable(*i) - Poly::constant(centre.0.clone());
            [Poly::constant(radius.clone()) + &offset, Poly::constant(radius.clone()) - offset]
        });
        for claim in ends.collect_vec() {
            let step = Step::Split { claim: Text(claim), kind: Claim::Nonnegative };
            self.take(step, &mut |tree| tree.refute(effort))?;
        }
        self.try_close(identity)?;
        self.undo(before);
        Ok(())
    }

    /// Writes `g` as a square, times ends of the range of `u`, times a factor that has room for a search.
    fn by_division(&mut self, goal: usize, u: usize, zero: Option<&Poly>, effort: Effort) -> Open {
        let (mut g, mut square, mut identity) = (-&self.node.hypotheses[goal].body, Poly::one(), start(goal));
        let (degree, mut hypotheses) = (g.degree(), Vec::new());
        let exactly = |p: &Poly, d: &Poly| divide(p, d, u).filter(|own| own.1.is_zero()).map(|own| own.0);
        if g.variables() == [u] && degree <= MOST_DEGREE {
            while let repeated = gcd(&g, &g.derivative(u), u)
                && let Some(root) = exactly(&repeated, &gcd(&repeated, &repeated.derivative(u), u))
                && let Some(rest) = exactly(&g, &(&root * &root)).filter(|_| root.degree() > 0)
            {
                (g, square) = (rest, square * root);
            }
        } else if let Some(offset) = zero.map(|y| Poly::variable(u) - y)
            && let Some((rest, slope)) = exactly(&g, &offset).and_then(|once| divide(&once, &offset, u))
        {
            // An irrational zero is double because an equation says that the slope vanishes.
            let multiple = |(k, h): (usize, &check::Hypothesis)| {
                let (m, c) = h.body.terms().next().filter(|_| h.relation == Relation::Zero)?;
                let ratio = &slope.coefficient(m) / c;
                (h.body.scale(&ratio) == slope).then(|| (k, Text(offset.scale(&ratio))))
            };
            identity.multiples.extend(self.node.hypotheses.iter().enumerate().find_map(multiple));
            if !identity.multiples.is_empty() {
                (g, square) = (rest, offset);
            }
        }
        for end in [self.node.low(u), self.node.high(u)].into_iter().flatten() {
            if let Some(rest) = exactly(&g, &self.node.hypotheses[end.hypothesis].body) {
                g = rest;
                hypotheses.push(end.hypothesis);
            }
        }
        if g.degree() == degree {
            return Ok(());
        }
        let weight = g.as_constant().unwrap_or_else(Exact::one);
        if g.degree() > 0 {
            hypotheses.push(self.shadows.len());
            if !self.lemma(g, Claim::Nonnegative, None, effort)? {
                return Ok(());
            }
        }
        let square = (square.degree() > 0).then_some(Text(square));
        identity.squares.push(Squares { square, ..Squares::plain(weight, hypotheses) });
        self.try_close(identity)
    }
}

fn start(goal: usize) -> Identity {
    Identity { squares: vec![Squares::plain(Exact::one(), vec![goal])], ..Identity::default() }
}

/// Adds the squares that the quadratic part of `p` is a sum of, as far as it is one, and says whether it is.
fn with_squares(mut identity: Identity, p: &Poly, variables: &[usize]) -> (Identity, bool) {
    let mut rest = p.filter(|m, _| m.degree() == 2);
    for &i in variables {
        let pivot = rest.coefficient(&Monomial::power(i, 2));
        if pivot.is_positive() {
            let root = rest.derivative(i).map(|c| c / &pivot.times(&Exact::from_int(2)));
            rest = (rest - &root * root.scale(&pivot)).map(|c| c / &Exact::one());
            identity.squares.push(Squares::of(pivot, root));
        }
    }
    (identity, rest.is_zero())
}

/// The quotient and the remainder as polynomials in `u`, if the divisor's leading coefficient is a number.
fn divide(p: &Poly, divisor: &Poly, u: usize) -> Option<(Poly, Poly)> {
    let (top, leading) = divisor.collect_in(|i| i == u).pop_last()?;
    let (leading, mut quotient, mut rest) = (leading.as_constant()?, Poly::zero(), p.clone());
    while let Some((m, c)) = rest.collect_in(|i| i == u).pop_last()
        && let Some(shift) = m.divide(&top)
    {
        let part = c.map(|c| c / &leading) * Poly::term(shift, Exact::one());
        rest = (rest - &part * divisor).map(|c| c / &Exact::one());
        quotient += part;
    }
    Some((quotient, rest))
}

/// The greatest common divisor of two polynomials in `u` alone, with the leading coefficient one.
fn gcd(a: &Poly, b: &Poly, u: usize) -> Poly {
    let (mut a, mut b) = (a.clone(), b.clone());
    while let Some((_, remainder)) = divide(&a, &b, u) {
        (a, b) = (b, remainder);
    }
    let leading = a.terms().next_back().map_or(Exact::one(), |term| term.1.clone());
    a.map(|c| c / &leading)
}
