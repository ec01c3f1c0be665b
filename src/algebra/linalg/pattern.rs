//! The structure of the Cholesky factor of a matrix that is a sum of dense principal blocks.
//!
//! Indices that lie in the same cliques are merged into groups, the groups are ordered by approximate
//! minimum degree, and the factor is cut into panels: runs of columns that share their rows. A dense
//! matrix is the case of one group.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use itertools::Itertools;
use rustc_hash::FxHashMap;

/// The most columns in a panel: enough for products at full speed, few enough to share among threads.
const PANEL_WIDTH: usize = 96;

/// Up to this size, finding the structure costs more than ignoring it.
const ALWAYS_DENSE: usize = 80;

/// Consecutive columns of the factor, dense on their own rows and on the rows `below`.
pub(crate) struct Panel {
    pub columns: Range<usize>,
    pub below: Vec<u32>,
}

/// The panels of a factor, in the order of elimination.
pub(crate) struct Pattern {
    pub panels: Vec<Panel>,
    /// For each index of the matrix, its place in the order of elimination.
    pub place: Vec<usize>,
}

impl Pattern {
    /// The pattern of a `size × size` matrix that is dense on each of the sorted `cliques`.
    /// `None` if the factor would have more than `most_entries`.
    pub fn new(size: usize, mut cliques: Vec<&[u32]>, most_entries: usize) -> Option<Self> {
        let mut pattern = Self { panels: Vec::new(), place: (0..size).collect() };
        let mut room = most_entries;
        if size <= ALWAYS_DENSE || cliques.iter().any(|clique| 10 * clique.len() > 9 * size) {
            return pattern.push_run(0..size, &[], &mut room).map(|()| pattern);
        }
        let (groups, neighbours) = quotient_graph(size, &mut cliques, most_entries)?;
        let order = minimum_degree(&neighbours)?;
        let (mut rank, mut starts) = (vec![0; order.len()], vec![0]);
        for (k, &group) in order.iter().enumerate() {
            rank[group] = k;
            groups[group].iter().enumerate().for_each(|(i, &index)| pattern.place[index] = starts[k] + i);
            starts.push(starts[k] + groups[group].len());
        }

        // Eliminating a group joins its later neighbours; the first of them inherits the others.
        let mut inherited = vec![Vec::new(); order.len()];
        let mut run: (Range<usize>, Vec<u32>) = (0..0, Vec::new());
        for (k, &group) in order.iter().enumerate() {
            let mut later: Vec<usize> = std::mem::take(&mut inherited[k]);
            later.extend(neighbours[group].iter().map(|&other| rank[other]).filter(|&other| other > k));
            later.sort_unstable();
            later.dedup();
            if let Some((&parent, others)) = later.split_first() {
                inherited[parent].extend(others);
            }
            let below: Vec<u32> =
                later.iter().flat_map(|&g| starts[g] as u32..starts[g + 1] as u32).collect();
            // A few explicit zeros are cheaper than a narrow panel.
            let is_parent = run.1.first() == Some(&(starts[k] as u32));
            let zeros = || run.0.len() * (groups[group].len() + below.len() - run.1.len());
            if !is_parent || zeros() > 64 + run.0.len() * run.1.len() / 16 {
                pattern.push_run(run.0, &run.1, &mut room)?;
                run.0 = starts[k]..starts[k];
            }
            run = (run.0.start..starts[k + 1], below);
        }
        pattern.push_run(run.0, &run.1, &mut room).map(|()| pattern)
    }

    /// Adds columns that are dense among themselves and on the rows `below`, if there is `room`.
    fn push_run(&mut self, columns: Range<usize>, below: &[u32], room: &mut usize) -> Option<()> {
        *room = room.checked_sub(columns.len() * (columns.len() / 2 + below.len()))?;
        // The narrow panel comes first, so that the heights of a dense matrix suit the vector kernels.
        let width = if columns.len() < 8 * PANEL_WIDTH { PANEL_WIDTH / 2 } else { PANEL_WIDTH };
        for end in (columns.start + 1..=columns.end).rev().step_by(width).collect_vec().into_iter().rev() {
            let start = columns.start.max(end.saturating_sub(width));
            let below = (end as u32..columns.end as u32).chain(below.iter().copied()).collect();
            self.panels.push(Panel { columns: start..end, below });
        }
        Some(())
    }
}

/// The groups of indices that lie in the same maximal cliques, and for each the groups that it meets.
fn quotient_graph(size: usize, cliques: &mut [&[u32]], most_edges: usize) -> Option<(Lists, Lists)> {
    cliques.sort_by_key(|clique| std::cmp::Reverse(clique.len()));
    let mut owners: Lists = vec![Vec::new(); size];
    for (c, clique) in cliques.iter().enumerate() {
        let Some(&rarest) = clique.iter().min_by_key(|&&i| owners[i as usize].len()) else { continue };
        let contains = |&other: &usize| clique.iter().all(|i| cliques[other].binary_search(i).is_ok());
        if !owners[rarest as usize].iter().any(contains) {
            clique.iter().for_each(|&i| owners[i as usize].push(c));
        }
    }
    let (mut groups, mut group_of): (Lists, _) = (Vec::new(), FxHashMap::default());
    for (i, owners) in owners.iter().enumerate() {
        let g = *group_of.entry(owners).or_insert(groups.len());
        groups.resize(groups.len().max(g + 1), Vec::new());
        groups[g].push(i);
    }
    let mut members: Lists = vec![Vec::new(); cliques.len()];
    for (g, indices) in groups.iter().enumerate() {
        owners[indices[0]].iter().for_each(|&c| members[c].push(g));
    }
    let mut room = most_edges;
    let neighbours = groups.iter().map(|indices| {
        let met = owners[indices[0]].iter().flat_map(|&c| members[c].iter().copied());
        let met: Vec<usize> = met.sorted_unstable().dedup().collect();
        room = room.checked_sub(met.len())?;
        Some(met)
    });
    let neighbours = neighbours.collect::<Option<_>>()?;
    Some((groups, neighbours))
}

type Lists = Vec<Vec<usize>>;

/// An order of the vertices of a graph whose elimination adds few edges.
#[inline(never)]
fn minimum_degree(neighbours: &Lists) -> Option<Vec<usize>> {
    let (n, rows) = (neighbours.len(), neighbours.concat());
    let mut starts = vec![0];
    neighbours.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
    let graph = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &rows);
    let (mut order, mut inverse) = (vec![0; n], vec![0; n]);
    let mut buffer = MemBuffer::try_new(amd::order_scratch::<usize>(n, rows.len())).ok()?;
    amd::order(&mut order, &mut inverse, graph, amd::Control::default(), MemStack::new(&mut buffer)).ok()?;
    Some(order)
}
