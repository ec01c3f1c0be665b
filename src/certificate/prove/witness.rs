//! The point of a certificate: the first of a few candidates whose feasibility can be proved.

use itertools::Itertools;
use num_traits::Zero;

use super::numbers::{decimal, slopes, to_float};
use super::point::Stationary;
use super::tree::End;
use super::worst::Worst;
use super::zero::{Root, Rounding};
use super::{LOSS, Prover};
use crate::certificate::check::{Assignment, Exact, Images, Poly, Step};

/// The most work on one way in which a point could fail, in estimated seconds: at a follower's reply or another
/// point that has no room, at one that has, and with a tolerance, which proves little.
const TIGHT_WORK: f64 = 0.1;
const ROOMY_WORK: f64 = 6.0;
const TOLERANT_WORK: f64 = 0.5;

/// The part of the gap by which the objective of a point may be worse than the solver's.
const DRIFT: f64 = 0.4;

const SIMPLE: Rounding = Rounding { reach: 1e-7, precision: 1e-13 };
const COARSE: [Rounding; 2] =
    [Rounding { reach: 1e-5, precision: 1e-6 }, Rounding { reach: 2e-3, precision: 1e-4 }];
const FINE: Rounding = Rounding { reach: 0.0, precision: 1e-12 };
const RAW: Rounding = Rounding { reach: 0.0, precision: 0.0 };

/// A point with the proofs of its obligations.
pub(super) struct Proved {
    pub root: Root,
    pub tolerance: Exact,
    /// A bound on its objective.
    pub objective: f64,
    pub proofs: Vec<Vec<Step>>,
}

impl Prover<'_> {
    /// A point without a tolerance if one is found, and else one within that of the settings.
    pub(super) fn feasible_point(&self) -> Result<Option<Proved>, End> {
        let exact = |x: &[f64], rounding| self.exact_point(x, rounding, Stationary::No);
        let moved = |reach| {
            let mut x = self.moved_inside(LOSS * self.gap, reach)?;
            let Some((_, reply)) = self.follower() else { return exact(&x, FINE) };
            reply.iter().for_each(|&y| x[y] = self.centre[y]);
            self.exact_point(&x, Rounding { precision: 1e-9, ..SIMPLE }, Stationary::ByReply)
        };
        let (x, simple) = (&self.centre[..], exact(&self.centre, SIMPLE));
        let has_room = self.worst.first().is_none_or(|worst| worst.margin() > 1e-9);
        // A zero that no decision moves, such as that of a Lyapunov function, stays however far inside the point is.
        let is_steady = |worst: &Worst| {
            let slopes = slopes(&worst.g, &worst.point);
            worst.value.abs() < 1e-12 && slopes.range(..self.decisions).all(|(_, slope)| slope.abs() < 1e-10)
        };
        let has_zero = self.follower().is_some() || self.worst.iter().any(is_steady);
        // Each with whether it has room in its inequalities. Short rational points read best, so they go first.
        type Candidate<'a> = (Box<dyn Fn() -> Option<Root> + 'a>, bool);
        let inside: [Candidate; 2] = [(Box::new(|| moved(1e-4)), true), (Box::new(|| moved(1e-6)), true)];
        let mut candidates: Vec<Candidate> = vec![
            (Box::new(|| simple.clone().filter(|root| has_room && root.unknowns.is_empty())), true),
            (Box::new(|| simple.clone()), has_room),
            (Box::new(|| exact(x, RAW).filter(|_| has_room)), true),
        ];
        let ways = [Stationary::No, Stationary::ByReply, Stationary::ByLeader];
        for (rounding, stationary) in [SIMPLE].into_iter().chain(COARSE).cartesian_product(ways) {
            candidates.push((Box::new(move || self.exact_point(x, rounding, stationary)), false));
        }
        let place = if self.follower().is_some() { candidates.len() } else { 1 };
        candidates.splice(place..place, inside);
        let (mut tried, mut is_hard) = (Vec::new(), false);
        for (candidate, is_roomy) in candidates {
            let Some(root) = candidate().filter(|root| !tried.contains(&(root.values.clone(), is_roomy)))
            else {
                continue;
            };
            tried.push((root.values.clone(), is_roomy));
            // If the search gave up on one point, it will on the next.
            let work =
                if is_roomy && !is_hard && self.follower().is_none() { ROOMY_WORK } else { TIGHT_WORK };
            match self.prove_point(root, Exact::zero(), has_zero || !is_roomy, work) {
                Ok(proved) => return Ok(Some(proved)),
                Err(end @ End::Stopped(_)) => return Err(end),
                Err(end) => is_hard |= is_roomy && end != End::Counterexample,
            }
        }
        let tolerance = decimal(self.context.settings.feasibility, 0.0);
        let within = |Root { values, .. }| {
            self.prove_point(Root { values, unknowns: Vec::new() }, tolerance.clone(), false, TOLERANT_WORK)
                .ok()
        };
        Ok([simple.clone(), exact(x, RAW)].into_iter().flatten().find_map(within))
    }

    fn prove_point(&self, root: Root, tolerance: Exact, is_tight: bool, work: f64) -> Result<Proved, End> {
        self.context.stop().map_or(Ok(()), |stop| Err(End::Stopped(stop)))?;
        let (statement, budget) = (self.statement, self.budget);
        budget.held.set(0);
        let claims =
            Assignment::point(statement, root.values.clone(), &root.unknowns, budget).and_then(|point| {
                let objective = to_float(&point.range(&statement.objective, budget)?[1]);
                Ok((point.deny(statement, &tolerance, budget)?, objective, point))
            });
        let (obligations, objective, point) = match claims {
            Ok(claims) if claims.1 - self.value <= DRIFT * self.gap => claims,
            _ => return Err(End::Counterexample),
        };
        let mut reply = Images::new();
        if let Some((block, own)) = self.follower() {
            let value = |y: &usize| point.values.get(y).cloned().unwrap_or_else(|| Poly::variable(*y));
            reply.extend(block.variables.iter().copied().zip(own.iter().map(value)));
        }
        let zero = (is_tight || !root.unknowns.is_empty()).then_some(&reply);
        let proofs = obligations.iter().map(|own| self.refute_at_point(own, zero, work)).try_collect()?;
        Ok(Proved { root, tolerance, objective, proofs })
    }
}
