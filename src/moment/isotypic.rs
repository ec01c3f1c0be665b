//! The blocks of an SDP that a group keeps, split into one small block for each isotypic component
//! (Gatermann and Parrilo, 2004).
//!
//! The components are found numerically (Murota, Kanno, Kojima and Kojima, 2010). The eigenspaces of
//! a random combination of the matrices each lie in one, and a single eigenvector generates an
//! irreducible subspace of it. An eigenvalue that was met before belongs to a copy, which adds nothing.

use itertools::Itertools;

use super::cone::upper_triangle;
use crate::algebra::linalg::{Matrix, dot, max_norm};
use crate::engines::sdp::{Block, Monitor, Options, Sdp, Solution};

/// Eigenvalues this close are equal, and a shorter vector is zero, relative to the matrix.
const EQUAL: f64 = 1e-10;
const NEGLIGIBLE: f64 = 1e-6;

/// The small blocks are dense. They may have so many times the entries of the block that they replace.
const MOST_GROWTH: usize = 8;

/// The most multiplications for forming them.
const MOST_PRODUCTS: usize = 400_000_000;

pub(super) struct Isotypic {
    pub sdp: Sdp,
    /// For each of its blocks, the block that it comes from, and the basis of its subspace if it is a part.
    sources: Vec<(usize, Option<Vec<Vec<f64>>>)>,
}

impl Isotypic {
    /// `None` if interrupted.
    pub fn of(whole: &Sdp, interrupted: &dyn Fn() -> bool) -> Option<Self> {
        let mut random = fastrand::Rng::with_seed(1);
        let weights =
            [(); 3].map(|()| (0..=whole.cost.len()).map(|_| 2.0 * random.f64() - 1.0).collect_vec());
        let (mut split, mut seen) = (Self { sdp: Sdp::default(), sources: Vec::new() }, Vec::new());
        for (source, block) in whole.blocks.iter().enumerate() {
            (!interrupted()).then_some(())?;
            let variables =
                block.entries.iter().map(|entry| entry.variable).sorted_unstable().dedup().collect_vec();
            let size = block.entries.len().max(1);
            let most = (MOST_GROWTH * size / variables.len().max(1)).min(MOST_PRODUCTS / size);
            match subspaces(block, &weights, &mut seen, most) {
                Some(subspaces) => {
                    split.sdp.blocks.extend(
                        subspaces
                            .iter()
                            .map(|basis| restricted(block, &variables, basis, interrupted))
                            .collect::<Option<Vec<_>>>()?,
                    );
                    split.sources.extend(subspaces.into_iter().map(|basis| (source, Some(basis))));
                }
                None => {
                    split.sdp.blocks.push(block.clone());
                    split.sources.push((source, None));
                }
            }
        }
        split.sdp.cost.clone_from(&whole.cost);
        Some(split)
    }

    /// The solution of `whole`, whose cost may have changed, from that of the small blocks.
    pub fn solve(&self, whole: &Sdp, options: &Options, monitor: &mut dyn Monitor) -> Solution {
        let mut sdp = self.sdp.clone();
        sdp.cost.clone_from(&whole.cost);
        let mut solution = sdp.solve_with(options, monitor);
        let mut grams = whole.blocks.iter().map(|block| Matrix::zeros(block.side, block.side)).collect_vec();
        for ((source, basis), small) in self.sources.iter().zip(&solution.iterate.x) {
            let (gram, Some(basis)) = (&mut grams[*source], basis) else {
                grams[*source] = small.clone();
                continue;
            };
            for j in 0..gram.rows() {
                let weights = small.apply(&basis.iter().map(|v| v[j]).collect_vec());
                basis.iter().zip(weights).for_each(|(v, weight)| add(gram.column_mut(j), weight, v));
            }
        }
        solution.iterate.x = grams;
        solution
    }
}

fn add(sum: &mut [f64], weight: f64, v: &[f64]) {
    sum.iter_mut().zip(v).for_each(|(sum, v)| *sum += weight * v);
}

/// An orthonormal basis of one irreducible subspace for each component that was not `seen`. `None` if
/// their blocks would have more than `most` entries.
fn subspaces(
    block: &Block,
    weights: &[Vec<f64>; 3],
    seen: &mut Vec<f64>,
    most: usize,
) -> Option<Vec<Vec<Vec<f64>>>> {
    let [generic, others @ ..] = weights.each_ref().map(|weights| {
        let mut matrix = Matrix::zeros(block.side, block.side);
        for entry in &block.entries {
            let value = entry.value * weights[entry.variable.map_or(0, |i| i + 1)];
            matrix[(entry.row, entry.column)] += value;
            matrix[(entry.column, entry.row)] += if entry.row == entry.column { 0.0 } else { value };
        }
        matrix
    });
    let eigen = generic.symmetric_eigen()?;
    let (size, places) = (max_norm(&eigen.values).max(1.0), (0..block.side).collect_vec());
    let spaces = places.chunk_by(|&a, &b| eigen.values[b] - eigen.values[a] <= EQUAL * size).collect_vec();
    let (mut found, mut entries, known) = (Vec::new(), 0, seen.len());
    for (first, space) in spaces.iter().enumerate() {
        let value = eigen.values[space[0]];
        if seen.iter().chain([&0.0]).any(|known| (known - value).abs() <= EQUAL * size) {
            continue;
        }
        let (mut basis, mut homes) = (vec![eigen.vectors.column(space[0]).to_vec()], vec![first]);
        for next in (0..).take(block.side) {
            let Some(v) = basis.get(next) else { break };
            for image in others.each_ref().map(|matrix| matrix.apply(v)) {
                for (home, space) in spaces.iter().enumerate() {
                    let mut part = vec![0.0; block.side];
                    space
                        .iter()
                        .map(|&k| eigen.vectors.column(k))
                        .for_each(|u| add(&mut part, dot(u, &image), u));
                    for (u, _) in basis.iter().zip(&homes).filter(|pair| *pair.1 == home) {
                        let overlap = dot(u, &part);
                        add(&mut part, -overlap, u);
                    }
                    let length = dot(&part, &part).sqrt();
                    if length > NEGLIGIBLE * size {
                        basis.push(part.iter().map(|x| x / length).collect());
                        homes.push(home);
                    }
                }
            }
            if entries + basis.len() * (basis.len() + 1) / 2 > most {
                seen.truncate(known);
                seen.extend(spaces.iter().map(|space| eigen.values[space[0]]));
                return None;
            }
        }
        seen.extend(homes.iter().map(|&home| eigen.values[spaces[home][0]]));
        entries += basis.len() * (basis.len() + 1) / 2;
        found.push(basis);
    }
    Some(found)
}

/// `V'SV`, for the block `S` in `variables` and the columns `V` of `basis`.
fn restricted(
    block: &Block,
    variables: &[Option<usize>],
    basis: &[Vec<f64>],
    interrupted: &dyn Fn() -> bool,
) -> Option<Block> {
    let places = upper_triangle(basis.len()).collect_vec();
    let mut sums = vec![0.0; variables.len() * places.len()];
    for (k, entry) in block.entries.iter().enumerate() {
        (k % 1024 > 0 || !interrupted()).then_some(())?;
        let first = variables.partition_point(|variable| *variable < entry.variable) * places.len();
        let (i, j) = (entry.row, entry.column);
        let value = if i == j { 0.5 * entry.value } else { entry.value };
        for (sum, &(a, b)) in sums[first..].iter_mut().zip(&places) {
            *sum += value * (basis[a][i] * basis[b][j] + basis[a][j] * basis[b][i]);
        }
    }
    let (mut small, noise) = (Block::new(basis.len()), 1e-14 * max_norm(&sums));
    for ((&variable, &(a, b)), sum) in variables.iter().cartesian_product(&places).zip(sums) {
        if sum.abs() > noise {
            small.add(variable, a, b, sum);
        }
    }
    Some(small)
}
