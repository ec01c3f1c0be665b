//! The medial problem of a two-stage linear program.
//!
//! If the constraints are affine in parameter and recourse together, and the recourse is
//! continuous, a mix of two recourses answers the same mix of their parameters. On a polytope, the
//! vertices then decide. They are found in rationals, so that none is missed.

use itertools::Itertools;
use num_traits::{Signed, Zero};

use super::recourse::{Recourse, Response};
use crate::algebra::interval::Interval;
use crate::algebra::poly::{Monomial, Polynomial, Rational};
use crate::algebra::rational::reduce;
use crate::model::Relation;

/// The most bases that are examined. Each costs some microseconds, and each vertex a linear program.
const MOST_BASES: usize = 20_000;

impl Recourse<'_> {
    /// Enclosures of the vertices of the parameter's set, if they decide and are not too many.
    pub fn deciding_vertices(&self) -> Option<Vec<Vec<Interval>>> {
        let set = &self.set;
        let mut bodies = self.rows.iter().map(|row| &row.body).chain(set.constraints.iter().map(|c| &c.body));
        if self.domains.iter().any(|d| d.integer)
            || !bodies.all(|e| e.is_total() && e.degree().is_some_and(|d| d <= 1))
        {
            return None;
        }
        let ends = set
            .domains
            .iter()
            .map(|d| Some([Rational::from_float(d.range.lo)?, Rational::from_float(d.range.hi)?]));
        let ends: Vec<[Rational; 2]> = ends.collect::<Option<_>>()?;
        let rows: Vec<Polynomial> =
            set.constraints.iter().map(|c| c.body.polynomial()).collect::<Option<_>>()?;
        let (m, count) = (ends.len(), rows.len());
        // A basis: some rows, as many coordinates that they fix, and an end for each other coordinate.
        let bases = || {
            let of_size = |k| (0..count).combinations(k).cartesian_product((0..m).combinations(k));
            (0..=m.min(count)).flat_map(of_size).flat_map(|(active, free)| {
                let corners = 1_usize << (m - free.len()).min(30);
                (0..corners).map(move |corner| (active.clone(), free.clone(), corner))
            })
        };
        if bases().nth(MOST_BASES).is_some() {
            return None;
        }
        let mut vertices = Vec::new();
        for (active, free, corner) in bases() {
            self.context.stop().is_none().then_some(())?;
            let mut y = vec![Rational::zero(); m];
            for (bit, i) in (0..m).filter(|i| !free.contains(i)).enumerate() {
                y[i] = ends[i][corner >> bit & 1].clone();
            }
            let equation = |&j: &usize| {
                let slopes = free.iter().map(|&i| rows[j].coefficient(&Monomial::variable(i)));
                slopes.chain([-rows[j].evaluate(&y)]).collect()
            };
            let mut system: Vec<Vec<Rational>> = active.iter().map(equation).collect();
            if reduce(&mut system, free.len()).len() < free.len() {
                continue;
            }
            free.iter().zip(system).for_each(|(&i, row)| y[i] = row[free.len()].clone());
            let holds = |(row, c): (&Polynomial, &crate::model::Constraint)| {
                let value = row.evaluate(&y);
                value.is_zero() || c.relation != Relation::Zero && value.is_positive()
            };
            if (0..m).all(|i| ends[i][0] <= y[i] && y[i] <= ends[i][1])
                && rows.iter().zip(&set.constraints).all(holds)
            {
                vertices.push(y);
            }
        }
        Some(vertices.iter().unique().map(|y| y.iter().map(Interval::of_rational).collect()).collect())
    }

    /// Whether the recourse of `response` answers all of `vertex` within the tolerance.
    pub fn answers(&self, vertex: &[Interval], response: &Response) -> bool {
        let at: Vec<_> =
            vertex.iter().copied().chain(response.z.iter().map(|&z| Interval::point(z))).collect();
        let tolerance = self.context.settings.feasibility;
        let in_range =
            response.z.iter().zip(&self.domains[vertex.len()..]).all(|(&z, d)| d.range.contains(z));
        in_range
            && self.rows.iter().all(|row| {
                let value = row.body.range(&at);
                value.lo >= -tolerance && (!row.is_equation || value.hi <= tolerance)
            })
    }
}
