//! Small linear algebra in rationals. The validity of a cut or a branch never rests on rounding.

use num_traits::{One, Signed, Zero};

use crate::algebra::poly::{Coefficient, Polynomial, Rational};

/// A dense matrix, by rows.
pub(crate) type Rows = Vec<Vec<Rational>>;

pub(crate) fn dot(a: &[Rational], b: &[Rational]) -> Rational {
    a.iter().zip(b).filter(|(a, b)| !a.is_zero() && !b.is_zero()).map(|(a, b)| a.times(b)).sum()
}

/// `Σ weights[i] · polynomials[i]`.
pub(crate) fn combine<'p>(
    weights: &[Rational],
    polynomials: impl IntoIterator<Item = &'p Polynomial>,
) -> Polynomial {
    weights.iter().zip(polynomials).filter(|(w, _)| !w.is_zero()).map(|(w, p)| p.scale(w)).sum()
}

/// Turns `column` into the unit vector of `row`.
fn pivot(rows: &mut Rows, row: usize, column: usize) {
    let mut unit = std::mem::take(&mut rows[row]);
    let scale = unit[column].recip();
    unit.iter_mut().filter(|a| !a.is_zero()).for_each(|a| *a = a.times(&scale));
    for other in rows.iter_mut().filter(|other| other.get(column).is_some_and(|a| !a.is_zero())) {
        let factor = other[column].clone();
        other.iter_mut().zip(&unit).filter(|(_, b)| !b.is_zero()).for_each(|(a, b)| *a -= factor.times(b));
    }
    rows[row] = unit;
}

/// Brings the first `columns` columns to reduced echelon form, and returns those with a pivot.
pub(crate) fn reduce(rows: &mut Rows, columns: usize) -> Vec<usize> {
    let mut pivots = Vec::new();
    for column in 0..columns {
        let rank = pivots.len();
        if let Some(row) = (rank..rows.len()).find(|&row| !rows[row][column].is_zero()) {
            rows.swap(rank, row);
            pivot(rows, rank, column);
            pivots.push(column);
        }
    }
    pivots
}

pub(crate) fn transpose(rows: &[Vec<Rational>], columns: usize) -> Rows {
    (0..columns).map(|j| rows.iter().map(|row| row[j].clone()).collect()).collect()
}

/// What the rows `a_i` of a matrix, as linear forms, leave free.
pub(crate) struct Dual {
    pub rank: usize,
    /// For each row that is independent of the others, a `d` with `a_i'd = 1` and `a_j'd = 0`.
    pub directions: Vec<Option<Vec<Rational>>>,
    /// A basis of the directions on which all rows vanish.
    pub kernel: Rows,
}

impl Dual {
    /// For an invertible matrix, the directions are the columns of its inverse.
    pub fn of(rows: &[Vec<Rational>], columns: usize) -> Self {
        let count = rows.len();
        let mut table = transpose(rows, columns);
        for (j, row) in table.iter_mut().enumerate() {
            row.extend((0..columns).map(|k| Rational::from_int((j == k).into())));
        }
        let pivots = reduce(&mut table, count);
        let mut directions = vec![None; count];
        for (row, &i) in table.iter().zip(&pivots) {
            if row[..count].iter().filter(|a| !a.is_zero()).count() == 1 {
                directions[i] = Some(row[count..].to_vec());
            }
        }
        let kernel = table[pivots.len()..].iter().map(|row| row[count..].to_vec()).collect();
        Self { rank: pivots.len(), directions, kernel }
    }
}

/// Whether `M λ = c` has a solution `λ >= 0`, for rows `[M c]`: the first phase of the simplex
/// method, with Bland's rule.
pub(crate) fn has_nonnegative_solution(mut rows: Rows) -> bool {
    let Some(last) = rows.first().map(|row| row.len() - 1) else { return true };
    for row in rows.iter_mut().filter(|row| row[last].is_negative()) {
        row.iter_mut().for_each(|a| *a = -&*a);
    }
    let count = rows.len();
    let mut basis: Vec<usize> = (last..last + count).collect();
    rows.push((0..=last).map(|j| rows.iter().map(|row| &row[j]).filter(|a| !a.is_zero()).sum()).collect());
    while !rows[count][last].is_zero() {
        let Some(column) = (0..last).find(|&j| rows[count][j].is_positive()) else { return false };
        let blocking = (0..count).filter(|&i| rows[i][column].is_positive());
        let Some(row) = blocking.min_by_key(|&i| (&rows[i][last] / &rows[i][column], basis[i])) else {
            return false;
        };
        pivot(&mut rows, row, column);
        basis[row] = column;
    }
    true
}

/// The rank of a symmetric matrix, if it is positive semidefinite.
pub(crate) fn semidefinite_rank(mut rows: Rows) -> Option<usize> {
    let mut rank = 0;
    for k in 0..rows.len() {
        if rows[k][k].is_positive() {
            pivot(&mut rows, k, k);
            rank += 1;
        } else if rows[k][k..].iter().any(|a| !a.is_zero()) {
            return None;
        }
    }
    Some(rank)
}

/// A fraction with a small denominator within `tolerance` of `x`. A worst case at 1/3 then gives
/// an exact cut, and the arithmetic on all others stays cheap.
pub(crate) fn simple_fraction(x: f64, tolerance: f64) -> Rational {
    const EXACT: f64 = (1u64 << 53) as f64;
    let (mut rest, mut before, mut now) = (x, (0.0, 1.0), (1.0, 0.0));
    loop {
        let whole = rest.round();
        (before, now) = (now, (whole * now.0 + before.0, whole * now.1 + before.1));
        if !(now.0.abs() < EXACT && now.1.abs() < EXACT) {
            return Rational::from_float(x).unwrap_or_else(Rational::one);
        }
        if (now.0 / now.1 - x).abs() <= tolerance {
            return Rational::new((now.0 as i64).into(), (now.1 as i64).into());
        }
        rest = 1.0 / (rest - whole);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matrix(rows: &[&[i64]]) -> Rows {
        rows.iter().map(|row| row.iter().map(|&a| Rational::from_int(a)).collect()).collect()
    }

    #[test]
    fn only_independent_rows_have_a_direction() {
        let rows = matrix(&[&[1, 0, 0], &[-2, 0, 0], &[1, 3, 0]]);
        let dual = Dual::of(&rows, 3);
        assert_eq!((dual.rank, &dual.kernel), (2, &matrix(&[&[0, 0, 1]])));
        let [None, None, Some(d)] = &dual.directions[..] else { panic!("{:?}", dual.directions) };
        assert_eq!(vec![rows.iter().map(|a| dot(a, d)).collect::<Vec<_>>()], matrix(&[&[0, 0, 1]]));
    }

    #[test]
    fn the_simplex_method_decides_membership_of_a_cone() {
        assert!(has_nonnegative_solution(matrix(&[&[1, -1, -1], &[1, 1, 3]])));
        assert!(!has_nonnegative_solution(matrix(&[&[1, -1, 4], &[1, 1, 3]])));
    }

    #[test]
    fn semidefinite_matrices_are_told_from_indefinite_ones() {
        assert_eq!(semidefinite_rank(matrix(&[&[1, -1], &[-1, 1]])), Some(1));
        assert_eq!(semidefinite_rank(matrix(&[&[0, 1], &[1, 5]])), None);
        assert_eq!(semidefinite_rank(matrix(&[&[1, 2], &[2, 3]])), None);
    }

    #[test]
    fn noise_is_rounded_away() {
        assert_eq!(simple_fraction(-2.0 / 3.0 + 1e-12, 1e-9), Rational::new((-2).into(), 3.into()));
    }
}
