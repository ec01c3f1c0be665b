//! Undirected graphs, and the cliques of their chordal extensions.

use std::collections::BTreeSet;

use itertools::Itertools;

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
    pub fn cliques(mut self) -> Vec<Vec<usize>> {
        let mut queue: BTreeSet<_> = self.0.iter().map(BTreeSet::len).zip(0..).collect();
        let mut cliques: Vec<Vec<usize>> = Vec::new();
        let mut containing: Vec<Vec<usize>> = vec![Vec::new(); self.0.len()];
        while let Some((degree, v)) = queue.pop_first() {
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
        cliques
    }
}
