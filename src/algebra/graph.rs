//! Undirected graphs, and the cliques of their chordal extensions.

use std::collections::BTreeSet;

use itertools::Itertools;
use rustc_hash::FxHashMap;

/// An undirected graph, by the neighbours of each vertex.
pub(crate) struct Graph(Vec<BTreeSet<usize>>);

impl Graph {
    pub fn new(vertices: usize) -> Self {
        Self(vec![BTreeSet::new(); vertices])
    }

    /// Joins every two of `vertices`.
    pub fn join(&mut self, vertices: &[usize]) {
        for &v in vertices {
            self.0[v].extend(vertices.iter().filter(|&&w| w != v));
        }
    }

    /// The maximal cliques of the chordal extension found by eliminating a vertex of least degree
    /// again and again. Each is sorted.
    pub fn cliques(self) -> Vec<Vec<usize>> {
        self.cliques_within(usize::MAX, &|| false).unwrap_or_default()
    }

    /// [`Graph::cliques`], unless one has more than `largest` vertices or `halt` says so.
    pub fn cliques_within(mut self, largest: usize, halt: &dyn Fn() -> bool) -> Option<Vec<Vec<usize>>> {
        let mut queue: BTreeSet<_> = self.0.iter().map(BTreeSet::len).zip(0..).collect();
        let mut cliques: Vec<Vec<usize>> = Vec::new();
        let mut containing: Vec<Vec<usize>> = vec![Vec::new(); self.0.len()];
        while let Some((degree, v)) = queue.pop_first() {
            (degree < largest && (degree < 32 || !halt())).then_some(())?;
            let neighbours: Vec<usize> = std::mem::take(&mut self.0[v]).into_iter().collect();
            let covers = |&c: &usize| neighbours.iter().all(|w| cliques[c].binary_search(w).is_ok());
            let is_maximal = !containing[v].iter().any(covers);
            if is_maximal {
                neighbours.iter().for_each(|&w| containing[w].push(cliques.len()));
                cliques.push(neighbours.iter().copied().merge([v]).collect());
            }
            if degree == queue.len() {
                break; // What is left is one clique, and it has been recorded.
            }
            for &w in &neighbours {
                queue.remove(&(self.0[w].len(), w));
                self.0[w].remove(&v);
                if is_maximal {
                    self.0[w].extend(neighbours.iter().filter(|&&u| u != w));
                }
                queue.insert((self.0[w].len(), w));
            }
        }
        // In this order each clique meets those before it inside a single one of them.
        cliques.reverse();
        Some(cliques)
    }
}

/// Joins each of `cliques`, as [`Graph::cliques`] lists them, to its parent in the clique tree where
/// the union has a lower `cost` than both. The cost is by size.
pub(crate) fn merged(mut cliques: Vec<Vec<usize>>, cost: impl Fn(usize) -> f64) -> Vec<Vec<usize>> {
    let mut first = FxHashMap::default();
    let parent = |(c, clique): (usize, &Vec<usize>)| {
        clique.iter().map(|&v| *first.entry(v).or_insert(c)).filter(|&home| home < c).max()
    };
    let parents: Vec<Option<usize>> = cliques.iter().enumerate().map(parent).collect();
    for (child, parent) in parents.into_iter().enumerate().rev().filter_map(|(c, p)| Some((c, p?))) {
        let union: Vec<usize> = cliques[child].iter().merge(&cliques[parent]).dedup().copied().collect();
        if cost(union.len()) <= cost(cliques[child].len()) + cost(cliques[parent].len()) {
            (cliques[child], cliques[parent]) = (Vec::new(), union);
        }
    }
    cliques.retain(|clique| !clique.is_empty());
    cliques
}
