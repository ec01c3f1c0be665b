//! A finite problem with matrix inequalities: the test of a point, local solves, and its relaxations.

use super::linear::Lmi;
use crate::algebra::interval::Interval;
use crate::algebra::linalg::{Matrix, max_norm};
use crate::base::context::Context;
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{Enclosure, Query};
use crate::methods::relaxations::{self, Points};
use crate::model::problem::{Domain, Problem};
use crate::model::{Constraint, Expr, Op, Symmetric};

/// The margins, relative to a matrix's entries, with which a local solve tries to keep it semidefinite.
const MARGINS: [f64; 2] = [1e-9, 0.0];

pub(super) struct Finite<'a> {
    /// As it is stated.
    whole: &'a Problem,
    /// With only the diagonal of each matrix.
    scalar: Problem,
    context: &'a Context<'a>,
}

/// The matrix at `x`, in doubles.
pub(super) fn at(matrix: &Symmetric<Expr>, x: &[f64]) -> Matrix {
    let values: Vec<f64> = matrix.0.iter().map(|entry| entry.value(x)).collect();
    Matrix::from_fn(matrix.side(), matrix.side(), |i, j| *Symmetric(&values).at(i, j))
}

/// `body`, a matrix or a scalar, less `margin` times the identity.
pub(super) fn lowered(body: &Expr, margin: &Expr) -> Expr {
    let Some(matrix) = body.matrix() else { return body - margin };
    let entry = |((i, j), entry): (_, &Expr)| if i == j { entry - margin } else { entry.clone() };
    Expr::apply(&Op::LeastEigenvalue, &matrix.places().zip(matrix.0).map(entry).collect::<Vec<_>>())
}

impl<'a> Finite<'a> {
    pub fn new(whole: &'a Problem, context: &'a Context<'a>) -> Self {
        let rows =
            |c: &Constraint| c.body.matrix().map_or_else(|| vec![c.clone()], |matrix| matrix.diagonal());
        let scalar =
            Problem { constraints: whole.constraints.iter().flat_map(rows).collect(), ..whole.clone() };
        Self { whole, scalar, context }
    }

    fn matrices(&self) -> impl Iterator<Item = (&Expr, Symmetric<'_, Expr>)> {
        self.whole.constraints.iter().filter_map(|c| Some((&c.body, c.body.matrix()?)))
    }

    pub fn solve(&self, query: &Query) -> Enclosure {
        match Lmi::new(self.whole) {
            Some(lmi) => lmi.solve(self, query, self.context),
            None => relaxations::minimize(self.whole, self, &[], query, self.context),
        }
    }

    /// `x` as a candidate, if each least eigenvalue is within the tolerance, and `x` passes the test of a
    /// point with `v'Gv ≥ 0` for the eigenvectors `v` that may be at fault.
    pub fn check(&self, x: &[f64]) -> Option<Candidate> {
        let (tolerance, mut problem) = (self.context.settings.feasibility, self.scalar.clone());
        let (point, mut violation) = (x.iter().copied().map(Interval::point).collect::<Vec<_>>(), 0.0_f64);
        for (body, matrix) in self.matrices() {
            let least = body.range(&point);
            (!least.is_empty() && least.lo >= -tolerance).then_some(())?;
            violation = violation.max(-least.lo);
            let eigen = at(&matrix, x).symmetric_eigen()?;
            for k in (0..matrix.side()).take_while(|&k| least.lo < 0.0 && eigen.values[k] < tolerance) {
                let v: Vec<Expr> = eigen.vectors.column(k).iter().map(|&v| Expr::number(v)).collect();
                problem.constraints.push(Constraint::nonnegative(matrix.form(&v)));
            }
            // Each entry must be defined, not only those that a form keeps.
            let partial = matrix.0.iter().filter(|entry| !entry.is_total());
            problem.constraints.extend(partial.map(|entry| Constraint::nonnegative(entry * Expr::from(0))));
        }
        let candidate = Nlp::new(&problem).check(x, tolerance)?;
        Some(Candidate { violation: violation.max(candidate.violation), ..candidate })
    }

    /// The end of a local solve with `G - margin · I = L L'` for each matrix.
    fn descend(&self, start: &[f64], margin: f64) -> Option<Vec<f64>> {
        let (mut problem, mut x) = (self.scalar.clone(), start.to_vec());
        for (body, matrix) in self.matrices() {
            let here = at(&matrix, start);
            let size = max_norm(here.as_slice()).max(1.0);
            let shift = 1e-6 * size - here.symmetric_eigen()?.values[0].min(0.0);
            let definite = |i, j| here[(i, j)] + if i == j { shift } else { 0.0 };
            let lower = Matrix::from_fn(matrix.side(), matrix.side(), definite).cholesky()?;
            x.extend(matrix.places().map(|(i, j)| lower[(j, i)]));
            let factor: Vec<Expr> =
                matrix.0.iter().map(|_| problem.variable(Domain::real(Interval::ENTIRE))).collect();
            let kept = lowered(body, &Expr::number(margin * size));
            problem.constraints.extend(Symmetric(kept.args()).factored(&factor));
        }
        let mut end = Nlp::new(&problem).solve(&x, self.context).x;
        end.truncate(start.len());
        Some(end)
    }
}

impl Points for Finite<'_> {
    fn scalar(&self) -> &Problem {
        &self.scalar
    }

    fn polish(&self, start: &[f64]) -> Option<Candidate> {
        MARGINS
            .iter()
            .find_map(|&margin| self.check(&self.descend(start, margin)?))
            .or_else(|| self.check(start))
    }
}
