//! Matrix inequalities, and the scalar constraints that say the same.
//!
//! `G ⪰ 0` is kept as the constraint `λ_min(G) ≥ 0`, whose body stands nowhere else. No tape can
//! compute it: a method takes such a constraint as it is, or gets the model [`Model::scalarized`].

use super::{Constraint, Expr, Forall, Model, Op, Set, Variable};
use crate::algebra::interval::Interval;
use crate::base::error::{Error, Result};
use crate::base::limits;

/// A symmetric matrix, by its upper triangle column by column.
#[derive(Debug)]
pub(crate) struct Symmetric<'a, T>(pub &'a [T]);

impl<'a, T> Symmetric<'a, T> {
    pub fn side(&self) -> usize {
        (2 * self.0.len()).isqrt()
    }

    pub fn at(&self, i: usize, j: usize) -> &'a T {
        &self.0[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)]
    }

    /// The place `(i, j)` of each entry, with `i ≤ j`.
    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> + use<T> {
        (0..self.side()).flat_map(|j| (0..=j).map(move |i| (i, j)))
    }
}

impl Symmetric<'_, Expr> {
    /// `v'Gv` on the face `v[face] = 1` of the unit cube, whose other coordinates are `others`.
    ///
    /// The faces hold a multiple of every vector, and on them a margin of `v'Gv` is one of `λ_min`.
    pub fn form_on(&self, face: usize, others: impl IntoIterator<Item = Expr>) -> Expr {
        let mut v: Vec<Expr> = others.into_iter().collect();
        v.insert(face, 1.into());
        self.form(&v)
    }

    /// `v'Gv`.
    pub fn form(&self, v: &[Expr]) -> Expr {
        let square = |(i, j): (usize, usize)| if i == j { v[i].powi(2) } else { 2 * &v[i] * &v[j] };
        self.places().zip(self.0).map(|(place, entry)| entry * square(place)).sum()
    }

    pub fn diagonal(&self) -> Vec<Constraint> {
        (0..self.side()).map(|i| Constraint::nonnegative(self.at(i, i).clone())).collect()
    }

    /// The equations `G = L L'`, for the lower triangle of `L` by rows.
    pub fn factored(&self, factor: &[Expr]) -> Vec<Constraint> {
        let l = Symmetric(factor);
        let product = |i: usize, j: usize| -> Expr {
            (0..=i).map(|k| if i == j { l.at(i, k).powi(2) } else { l.at(i, k) * l.at(j, k) }).sum()
        };
        self.places().zip(self.0).map(|((i, j), entry)| Constraint::zero(entry - product(i, j))).collect()
    }

    /// That `G - L L'` is diagonally dominant. Unlike the equations, this has an interior.
    fn dominated(&self, factor: &[Expr]) -> Vec<Constraint> {
        let rest: Vec<Expr> = self.factored(factor).into_iter().map(|row| row.body).collect();
        let entry = |i: usize, j: usize| {
            if i == j { Symmetric(&rest).at(i, i).clone() } else { -Symmetric(&rest).at(i, j).abs() }
        };
        (0..self.side())
            .map(|i| Constraint::nonnegative((0..self.side()).map(|j| entry(i, j)).sum()))
            .collect()
    }

    /// That the elementary symmetric functions of the eigenvalues are nonnegative, by the recurrence
    /// of Faddeev and LeVerrier.
    fn characteristic(&self) -> Vec<Constraint> {
        let n = self.side();
        let (mut power, mut rows) = (self.0.to_vec(), self.diagonal());
        for k in 1..=n {
            let m = Symmetric(&power);
            let coefficient = (0..n).map(|i| m.at(i, i)).sum::<Expr>() / k as i32;
            let next = |(i, j): (usize, usize)| {
                self.at(i, j) * &coefficient - (0..n).map(|l| self.at(i, l) * m.at(l, j)).sum::<Expr>()
            };
            power = self.places().map(next).collect();
            rows.extend((k > 1).then(|| Constraint::nonnegative(coefficient)));
        }
        rows
    }
}

impl Expr {
    /// The matrix, if this is the body of a matrix inequality.
    pub(crate) fn matrix(&self) -> Option<Symmetric<'_, Expr>> {
        (*self.op() == Op::LeastEigenvalue).then(|| Symmetric(self.args()))
    }

    /// The entries of that matrix, or else the expression itself.
    pub(crate) fn entries(&self) -> &[Expr] {
        self.matrix().map_or(std::slice::from_ref(self), |matrix| matrix.0)
    }
}

impl Constraint {
    /// The constraint that a symmetric matrix is positive semidefinite. `entries` are all of them, by
    /// rows; a reference to one of nalgebra's matrices will do.
    ///
    /// ```
    /// use polysip::{Constraint, Expr, Model, Settings};
    ///
    /// let mut model = Model::builder();
    /// let t = model.var("t");
    /// model.minimize(t);
    /// model.subject_to(Constraint::semidefinite([t - 1, Expr::from(2), Expr::from(2), t - 1])?);
    /// let outcome = model.build()?.solve(&Settings::default())?;
    /// assert!((outcome.objective.unwrap() - 3.0).abs() < 1e-3);
    /// # Ok::<(), polysip::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the matrix is not square, or not symmetric as a polynomial.
    pub fn semidefinite(entries: impl IntoIterator<Item = impl Into<Expr>>) -> Result<Self> {
        let entries: Vec<Expr> = entries.into_iter().map(Into::into).collect();
        let side = entries.len().isqrt();
        if side == 0 || side * side != entries.len() {
            return Err(Error::invalid(format!("{} entries make no square matrix", entries.len())));
        }
        limits::NESTING.check(entries.iter().map(Expr::depth).max().unwrap_or(0))?;
        let mut upper = Vec::new();
        for (i, j) in (0..side).flat_map(|j| (0..=j).map(move |i| (i, j))) {
            let (above, below) = (&entries[i * side + j], &entries[j * side + i]);
            if !above.is_like(below) && !(above - below).vanishes() {
                let place = format!("row {}, column {}", i + 1, j + 1);
                return Err(Error::invalid(format!("this matrix is not symmetric: see {place}"))
                    .with_help("take its symmetric part, `(A + A')/2`, or declare a variable `symmetric`"));
            }
            upper.push(above.clone());
        }
        Ok(Self::nonnegative(if side == 1 {
            upper.remove(0)
        } else {
            Expr::apply(&Op::LeastEigenvalue, &upper)
        }))
    }
}

/// Takes the matrix inequalities out of `constraints`.
fn take_matrices(constraints: &mut Vec<Constraint>) -> Vec<Constraint> {
    constraints.extract_if(.., |c| c.body.matrix().is_some()).collect()
}

impl Set {
    /// The same set without matrix inequalities.
    pub(crate) fn scalarized(&self) -> Self {
        let rows = |c: &Constraint| {
            c.body.matrix().map_or_else(|| vec![c.clone()], |matrix| matrix.characteristic())
        };
        Self {
            variables: self.variables.clone(),
            constraints: self.constraints.iter().flat_map(rows).collect(),
        }
    }
}

impl Model {
    pub(crate) fn has_matrices(&self) -> bool {
        self.expressions().any(|e| e.matrix().is_some())
    }

    /// The same problem without matrix inequalities. Its further variables come after this model's.
    pub(crate) fn scalarized(&self) -> Self {
        let (mut model, ranges) = (self.clone(), self.declared_ranges());
        let (mut foralls, mut follower) = (std::mem::take(&mut model.foralls), model.follower.take());
        // An adversary's set is only tested, which needs no further variable.
        for set in foralls.iter_mut().map(|block| &mut block.set).chain(&mut model.worst_case) {
            *set = set.scalarized();
        }
        // Where a point is chosen, a tolerance on a determinant would allow too much.
        for exists in foralls.iter_mut().flat_map(|block| &mut block.exists) {
            model.factor(take_matrices(&mut exists.set.constraints), &mut exists.set, &ranges, |g, l| {
                g.dominated(l)
            });
            let mut own = Set::default();
            model.factor(take_matrices(&mut exists.body), &mut own, &ranges, |g, l| g.dominated(l));
            exists.set.variables.extend(own.variables);
            exists.body.extend(own.constraints);
        }
        if let Some(set) = follower.as_mut().map(|follower| &mut follower.set) {
            model.factor(take_matrices(&mut set.constraints), set, &ranges, |g, l| g.factored(l));
        }
        for constraint in take_matrices(&mut model.constraints) {
            model.constraints.extend(Symmetric(constraint.body.args()).diagonal());
            model.quantify(&Set::default(), &constraint);
        }
        for (k, mut block) in foralls.into_iter().enumerate() {
            let labels: Vec<String> = (0..block.body.len()).map(|row| block.label_of(k, row)).collect();
            block.body.iter_mut().zip(labels).for_each(|(row, label)| row.label = Some(label));
            take_matrices(&mut block.body).iter().for_each(|matrix| model.quantify(&block.set, matrix));
            if !block.body.is_empty() || !block.exists.is_empty() {
                model.foralls.push(block);
            }
        }
        Self { follower, ..model }
    }

    /// Adds a variable whose name no model can have.
    fn auxiliary(&mut self, range: Interval) -> usize {
        let end = |end: f64| end.is_finite().then(|| Expr::number(end));
        let name = format!("`{}", self.variables.len());
        self.variables.push(Variable { low: end(range.lo), high: end(range.hi), ..Variable::free(name) });
        self.variables.len() - 1
    }

    /// Adds to `set` a Cholesky factor of each of `matrices`, held to it by `rows`.
    fn factor(
        &mut self,
        matrices: Vec<Constraint>,
        set: &mut Set,
        ranges: &[Interval],
        rows: fn(&Symmetric<Expr>, &[Expr]) -> Vec<Constraint>,
    ) {
        for matrix in matrices.iter().filter_map(|c| c.body.matrix()) {
            let entry = |(i, j): (usize, usize)| {
                let most = matrix.at(j, j).range(ranges).max(Interval::ZERO).sqrt().hi.max(0.0);
                self.auxiliary(Interval::new(if i == j { 0.0 } else { -most }, most))
            };
            let factor: Vec<usize> = matrix.places().map(entry).collect();
            set.constraints.extend(rows(&matrix, &factor.iter().map(|&i| Expr::var(i)).collect::<Vec<_>>()));
            set.variables.extend(factor);
        }
    }

    /// Demands `v'Gv ≥ 0` on `set` and on each face of the cube.
    fn quantify(&mut self, set: &Set, constraint: &Constraint) {
        let side = Symmetric(constraint.body.args()).side();
        let mut images: Vec<Expr> = (0..self.variables.len()).map(Expr::var).collect();
        for face in 0..side {
            let first = self.variables.len();
            for &i in &set.variables {
                let Variable { low, high, .. } = &self.variables[i];
                let [low, high] = [low, high].map(|end| end.as_ref().map(|end| end.substitute(&images)));
                images[i] = Expr::var(self.variables.len());
                self.variables.push(Variable { low, high, ..self.variables[i].clone() });
            }
            let others: Vec<Expr> = (1..side).map(|_| Expr::var(self.auxiliary(Interval::UNIT))).collect();
            let entries: Vec<Expr> = constraint.body.args().iter().map(|e| e.substitute(&images)).collect();
            let copy = |c: &Constraint| Constraint::new(c.body.substitute(&images), c.relation);
            let constraints = set.constraints.iter().map(copy).collect();
            self.foralls.push(Forall {
                label: constraint.label.clone(),
                set: Set { variables: (first..self.variables.len()).collect(), constraints },
                body: vec![Constraint::nonnegative(Symmetric(&entries).form_on(face, others))],
                exists: Vec::new(),
            });
        }
    }
}
