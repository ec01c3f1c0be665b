//! Rounding a decomposition to the fewest digits that its slack allows. On a box, the checker bounds
//! whatever the rounding leaves over.

use super::frame::Rows;
use super::numbers::{decade, decimal, size};
use crate::algebra::linalg::{Matrix, max_norm};
use crate::algebra::poly::Monomial;
use crate::certificate::check::{Exact, Identity, ROOT_DIGITS, Squares, Text};
use crate::moment::{self, Decomposition};

/// The hypotheses that a term multiplies, and a bound on the size of their product.
pub(super) fn factors(squares: &moment::Squares, rows: &Rows) -> (Vec<usize>, f64) {
    let factors = || squares.inequalities.iter().map(|&g| &rows.inequalities[g]);
    (
        factors().flat_map(|g| g.hypotheses.iter().copied()).collect(),
        factors().map(|g| size(&g.body)).product(),
    )
}

pub(super) fn basis(squares: &moment::Squares) -> Vec<Monomial> {
    squares.basis.iter().map(|b| b.monomials().next().cloned().unwrap_or_default()).collect()
}

/// `|R basis|²` times the hypotheses, with `R` rounded to a power of ten below `quantum`.
pub(super) fn squares(
    hypotheses: Vec<usize>,
    basis: &[Monomial],
    r: &Matrix,
    quantum: f64,
) -> Option<Squares> {
    let exponent = decade(quantum).max(decade(max_norm(r.as_slice())) + 2 - ROOT_DIGITS as i32);
    let unit = 10f64.powi(exponent);
    // A Cholesky factor starts with zeros, and a root may leave out zeros at its end.
    let columns: Vec<usize> =
        (0..basis.len()).rev().filter(|&j| max_norm(r.column(j)) >= 0.5 * unit).collect();
    let root = |k: usize| {
        let mut entries: Vec<i64> = columns.iter().map(|&j| (r[(k, j)] / unit).round() as i64).collect();
        entries.truncate(entries.iter().rposition(|&entry| entry != 0)? + 1);
        Some(Text(entries))
    };
    let roots: Vec<_> = (0..r.rows()).filter_map(root).collect();
    let basis = columns.iter().map(|&j| Text(basis[j].clone())).collect();
    (!roots.is_empty()).then(|| Squares {
        weight: Text(Exact::decimal(1, 2 * exponent)),
        hypotheses,
        basis,
        roots,
        square: None,
    })
}

/// Adds the decomposition to `identity`, with errors of about `slack` in all on `[-1, 1]^n`.
pub(super) fn rounded(
    mut identity: Identity,
    decomposition: &Decomposition,
    rows: &Rows,
    slack: f64,
) -> Identity {
    let share = slack / (1 + decomposition.squares.len() + decomposition.multipliers.len()) as f64;
    for term in &decomposition.squares {
        let ((hypotheses, scale), basis) = (factors(term, rows), basis(term));
        let (allowed, n) = (share / scale, basis.len() as f64);
        let total: f64 = term.factor.as_slice().iter().map(|entry| entry.abs()).sum();
        if basis == [Monomial::one()] {
            // A constant square only makes the sum larger.
            if total * total > allowed && !hypotheses.is_empty() {
                identity.squares.push(Squares::plain(decimal(total * total, allowed), hypotheses));
            }
        } else if total * total > allowed {
            identity.squares.extend(squares(
                hypotheses,
                &basis,
                &term.factor,
                2.0 * allowed / (total * n.sqrt()),
            ));
        }
    }
    for (multiplier, equation) in decomposition.multipliers.iter().zip(&rows.equations) {
        let allowed = share / (size(&equation.body) * multiplier.term_count() as f64);
        let multiplier = multiplier.map(|&c| decimal(c, allowed));
        if !multiplier.is_zero() {
            identity.multiples.push((equation.hypotheses[0], Text(multiplier)));
        }
    }
    identity
}
