//! Points from moments: the atoms of a flat truncation, and guesses where there is none.
//!
//! If the moment matrices of degree `t` and `t + 1` have the same rank `r`, the moments up to
//! degree `2t + 2` are those of a measure on `r` points (the flat extension theorem). With `W'M_t W = I`,
//! the matrices `Nᵢ = W' L(xᵢ mₐ m_b) W` are then symmetric and commute, and their joint
//! eigenvalues are the points.

use super::Moments;
use crate::algebra::linalg::{Matrix, dot};
use crate::algebra::poly::{Monomial, basis};

/// Atoms of two cliques belong together if they are this close in the variables that both have.
const SAME_COORDINATE: f64 = 1e-2;

/// The most points to assemble from the atoms of several cliques.
const MOST_ATOMS: usize = 1000;

/// The longest basis from which guesses are taken; beyond it they cost as much as a solve.
const LONGEST_GUESSING_BASIS: usize = 60;

/// The eigenvalues and eigenvectors that span a moment matrix.
type Range = [(f64, Vec<f64>)];

impl Moments {
    /// The points of the measure, if the moment matrix of each clique has a flat truncation.
    ///
    /// If they lie in the set and attain the bound, they are all the global minimizers. That is
    /// left to the caller to check. A variable that does not occur in the problem is zero.
    pub fn atoms(&self) -> Option<Vec<Vec<f64>>> {
        let mut points = vec![vec![f64::NAN; self.dimension()]];
        for clique in &self.cliques {
            let atoms = self.flat_atoms(clique)?;
            let mut extended = Vec::new();
            for mut point in points {
                let fitting: Vec<_> =
                    atoms.iter().filter(|atom| distance(&point, clique, atom) <= SAME_COORDINATE).collect();
                let (last, others) = fitting.split_last()?;
                extended.extend(others.iter().map(|atom| place(point.clone(), clique, atom)));
                point = place(point, clique, last);
                extended.push(point);
            }
            points = Some(extended).filter(|points| points.len() <= MOST_ATOMS)?;
        }
        points.iter_mut().flatten().filter(|x| x.is_nan()).for_each(|x| *x = 0.0);
        Some(points.into_iter().map(|u| self.frame.point(u)).collect())
    }

    /// Up to `count` points around which the moments have mass, flat or not, and then their mean.
    pub(crate) fn guesses(&self, count: usize) -> Vec<Vec<f64>> {
        let nodes = |clique: &Vec<usize>| {
            let affordable =
                |&t: &u32| crate::algebra::poly::basis_size(clique.len(), t) <= LONGEST_GUESSING_BASIS;
            let mut degrees = (1..self.order).rev().filter(affordable);
            let found = degrees.find_map(|t| self.nodes(clique, t, &self.range(clique, t)?));
            found.unwrap_or_else(|| self.principal_points(clique))
        };
        let nodes: Vec<_> = self.cliques.iter().map(nodes).collect();
        let mean: Vec<f64> = (0..self.dimension()).map(|i| self.center(i)).collect();
        let guess = |k: usize| {
            let extend = |point: Vec<f64>, (clique, atoms): (&Vec<usize>, &Vec<Vec<f64>>)| {
                // The nearest atom, and among equally near ones the k-th.
                let turn = atoms.iter().cycle().skip(k).take(atoms.len());
                let nearest =
                    turn.min_by(|a, b| distance(&point, clique, a).total_cmp(&distance(&point, clique, b)));
                nearest.into_iter().fold(point, |point, atom| place(point, clique, atom))
            };
            let point = self.cliques.iter().zip(&nodes).fold(vec![f64::NAN; mean.len()], extend);
            point.iter().zip(&mean).map(|(x, mean)| if x.is_finite() { *x } else { *mean }).collect()
        };
        let most = nodes.iter().map(Vec::len).max().unwrap_or(0);
        (0..most.min(count))
            .map(guess)
            .chain((most != 1).then(|| mean.clone()))
            .map(|u| self.frame.point(u))
            .collect()
    }

    fn dimension(&self) -> usize {
        self.cliques.iter().flatten().max().map_or(0, |i| i + 1)
    }

    fn flat_atoms(&self, clique: &[usize]) -> Option<Vec<Vec<f64>>> {
        let mut lower = self.range(clique, 0)?;
        for t in 0..self.order {
            let higher = self.range(clique, t + 1)?;
            if higher.len() == lower.len() {
                return self.nodes(clique, t, &lower);
            }
            lower = higher;
        }
        None
    }

    /// The joint eigenvalues of the `Nᵢ` on `range`, that of the moment matrix of degree `t`; the
    /// heaviest first. Where the moments are not flat, they are like the nodes of a Gauss rule.
    fn nodes(&self, clique: &[usize], t: u32, range: &Range) -> Option<Vec<Vec<f64>>> {
        let rows = basis(clique, t);
        let whitened: Vec<Vec<f64>> =
            range.iter().map(|(value, u)| u.iter().map(|u| u / value.sqrt()).collect()).collect();
        let multiplication = |&i: &usize| {
            let shifted = self.localized(&rows, &Monomial::variable(i));
            let images: Vec<_> = whitened.iter().map(|w| shifted.apply(w)).collect();
            Matrix::from_fn(range.len(), range.len(), |a, b| dot(&whitened[a], &images[b]))
        };
        let operators: Vec<Matrix> = clique.iter().map(multiplication).collect();
        // A generic combination has simple eigenvalues, so its eigenvectors are the joint ones.
        let mut random = fastrand::Rng::with_seed(1);
        let weights: Vec<f64> = clique.iter().map(|_| 0.5 + random.f64()).collect();
        let entry = |a, b| operators.iter().zip(&weights).map(|(n, weight)| weight * n[(a, b)]).sum();
        let joint = Matrix::from_fn(range.len(), range.len(), entry).symmetric_eigen()?.vectors;
        let constant: Vec<f64> = range.iter().map(|(value, u)| value.sqrt() * u[0]).collect();
        let mut vectors: Vec<&[f64]> = (0..range.len()).map(|k| joint.column(k)).collect();
        vectors.sort_by(|a, b| dot(b, &constant).abs().total_cmp(&dot(a, &constant).abs()));
        Some(vectors.iter().map(|v| operators.iter().map(|n| dot(v, &n.apply(v))).collect()).collect())
    }

    /// One standard deviation from the mean, both ways, along the correlations of the variable that varies most.
    fn principal_points(&self, clique: &[usize]) -> Vec<Vec<f64>> {
        let variance = |i: &&usize| self.covariance(**i, **i);
        let Some(&widest) = clique.iter().max_by(|a, b| variance(a).total_cmp(&variance(b))) else {
            return Vec::new();
        };
        let deviation = variance(&&widest).sqrt();
        if !(deviation > SAME_COORDINATE) {
            return vec![clique.iter().map(|&i| self.center(i)).collect()];
        }
        let point = |sign: f64| {
            clique.iter().map(|&i| self.center(i) + sign * self.covariance(i, widest) / deviation).collect()
        };
        vec![point(1.0), point(-1.0)]
    }
}

/// How far `atom` is from the coordinates that `point` has already; the others are NaN.
fn distance(point: &[f64], clique: &[usize], atom: &[f64]) -> f64 {
    clique.iter().zip(atom).fold(0.0, |most, (&i, x)| most.max((point[i] - x).abs()))
}

fn place(mut point: Vec<f64>, clique: &[usize], atom: &[f64]) -> Vec<f64> {
    clique.iter().zip(atom).for_each(|(&i, &x)| point[i] = x);
    point
}
