//! The permutations of the variables that keep a problem as it is.
//!
//! Permutations are guessed by refining colours on the problem's graph (McKay, 1981), without
//! backtracking, and each is checked exactly. So a symmetry may be missed, but none is false.

mod graph;

use std::cell::Cell;
use std::hash::BuildHasher;

use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use crate::model::problem::Problem;
use graph::Graph;

/// The most nodes of a graph, and the most that the whole search may visit.
const MOST_NODES: usize = 30_000;
const MOST_VISITS: usize = 10_000_000;

/// A group of permutations. Each is the list of the images of the variables.
pub(crate) struct Symmetry {
    pub generators: Vec<Vec<usize>>,
    /// Pairs `(i, j)`, by `j`, such that every point has an image with all `xᵢ ≥ xⱼ`.
    pub order: Vec<(usize, usize)>,
    graph: Graph,
}

impl Symmetry {
    /// `None` if no permutation is found.
    pub fn of(problem: &Problem) -> Option<Self> {
        let graph = Graph::of(problem, MOST_NODES)?;
        let search = Search { graph: &graph, visits: Cell::new(0) };
        // Variables are fixed in turn, until no two have one colour.
        let (mut chain, mut colours) =
            (Vec::new(), search.refined(graph.nodes.iter().map(|node| hash(node.0)).collect())?);
        while let Some(base) = search.first_twin(&colours) {
            let next = search.fixed(&colours, base)?;
            chain.push((base, std::mem::replace(&mut colours, next)));
        }
        let (mut generators, mut above) = (Vec::<Vec<usize>>::new(), vec![None; graph.variables]);
        let mut orbits = (0..graph.variables).collect_vec();
        // All generators so far fix the bases before this one.
        for &(base, ref colours) in chain.iter().rev() {
            for other in (0..graph.variables).filter(|&j| colours[j] == colours[base]) {
                if orbits[other] != orbits[base]
                    && let Some(images) = search.moving(base, other, colours)
                {
                    for (i, &j) in images.iter().enumerate().filter(|(i, j)| i != *j) {
                        let (old, new) = (orbits[j], orbits[i]);
                        orbits.iter_mut().filter(|orbit| **orbit == old).for_each(|orbit| *orbit = new);
                    }
                    generators.push(images);
                }
            }
            for j in (0..graph.variables).filter(|&j| j != base && orbits[j] == orbits[base]) {
                above[j].get_or_insert(base);
            }
        }
        let order = above.iter().enumerate().filter_map(|(j, i)| Some(((*i)?, j))).collect();
        (!generators.is_empty()).then_some(Self { generators, order, graph })
    }

    /// The largest sets of variables of which any permutation keeps the objective, and each constraint
    /// that `counts` on its own.
    pub fn interchangeable(&self, counts: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let mut set_of = (0..self.graph.variables).collect_vec();
        for &(i, j) in &self.order {
            let mut bodies = self.graph.bodies.iter().enumerate().filter(|(row, _)| counts(*row));
            let images = self.graph.renamed(&transposition(self.graph.variables, i, j));
            if images.is_some_and(|images| bodies.all(|(_, &body)| images[body] == body)) {
                let (old, new) = (set_of[j], set_of[i]);
                set_of.iter_mut().filter(|set| **set == old).for_each(|set| *set = new);
            }
        }
        let sets = (0..set_of.len()).into_group_map_by(|&i| set_of[i]).into_values();
        sets.filter(|set| set.len() > 1).sorted().collect()
    }
}

fn hash(value: impl std::hash::Hash) -> u64 {
    fastrand::Rng::with_seed(FxBuildHasher.hash_one(value)).u64(..)
}

fn transposition(count: usize, i: usize, j: usize) -> Vec<usize> {
    let mut images = (0..count).collect_vec();
    images.swap(i, j);
    images
}

struct Search<'a> {
    graph: &'a Graph,
    visits: Cell<usize>,
}

impl Search<'_> {
    /// Counts a pass over the graph; `None` once there were too many.
    fn pass(&self) -> Option<()> {
        self.visits.set(self.visits.get() + self.graph.nodes.len());
        (self.visits.get() <= MOST_VISITS).then_some(())
    }

    /// Gives each node a colour that tells those of its children and parents, until no more variables part.
    fn refined(&self, mut colours: Vec<u64>) -> Option<Vec<u64>> {
        let count = |colours: &[u64]| colours[..self.graph.variables].iter().unique().count();
        loop {
            self.pass()?;
            let (before, mut from_parents) = (count(&colours), vec![0_u64; colours.len()]);
            for (own, (_, children)) in self.graph.nodes.iter().enumerate() {
                let below = children.iter().map(|&(label, child)| hash((label, colours[child])));
                colours[own] = hash((colours[own], below.fold(0, u64::wrapping_add)));
            }
            for (own, (_, children)) in self.graph.nodes.iter().enumerate().rev() {
                colours[own] = hash((colours[own], from_parents[own]));
                for &(label, child) in children {
                    from_parents[child] = from_parents[child].wrapping_add(hash((label, colours[own])));
                }
            }
            if [before, self.graph.variables].contains(&count(&colours)) {
                return Some(colours);
            }
        }
    }

    /// The refinement in which `variable` has a colour of its own.
    fn fixed(&self, colours: &[u64], variable: usize) -> Option<Vec<u64>> {
        let mut colours = colours.to_vec();
        colours[variable] = hash(!colours[variable]);
        self.refined(colours)
    }

    fn first_twin(&self, colours: &[u64]) -> Option<usize> {
        let counts = colours[..self.graph.variables].iter().counts();
        (0..self.graph.variables).find(|&i| counts[&colours[i]] > 1)
    }

    /// A symmetry that takes `from` to `to`, and keeps `colours`.
    fn moving(&self, mut from: usize, mut to: usize, colours: &[u64]) -> Option<Vec<usize>> {
        let n = self.graph.variables;
        let checked = |images: Vec<usize>| {
            self.pass()?;
            let keeps = images.iter().all_unique() && (0..n).all(|i| colours[i] == colours[images[i]]);
            (keeps && self.graph.renamed(&images).is_some()).then_some(images)
        };
        if let Some(images) = checked(transposition(n, from, to)) {
            return Some(images);
        }
        let (mut here, mut there) = (colours.to_vec(), colours.to_vec());
        loop {
            (here, there) = (self.fixed(&here, from)?, self.fixed(&there, to)?);
            let image = |i: usize| [i].into_iter().chain(0..n).find(|&j| there[j] == here[i]);
            match self.first_twin(&here) {
                Some(twin) => (from, to) = (twin, image(twin)?),
                None => return checked((0..n).map(image).collect::<Option<_>>()?),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;
    use crate::model::problem::Derivation;

    /// The number of permutations that are found.
    fn size(text: &str) -> usize {
        let model = Model::parse(text).unwrap();
        let Some(symmetry) = Symmetry::of(&Derivation::upper_level(&model).problem) else { return 1 };
        let mut group = vec![(0..model.decisions.len()).collect_vec()];
        for k in 0.. {
            let Some(element) = group.get(k).cloned() else { break };
            for generator in &symmetry.generators {
                let product = element.iter().map(|&i| generator[i]).collect_vec();
                group.extend((!group.contains(&product)).then_some(product));
            }
        }
        // The order leaves an image of every point.
        for x in (0..model.decisions.len()).permutations(model.decisions.len()).step_by(37).take(50) {
            assert!(group.iter().any(|g| symmetry.order.iter().all(|&(i, j)| x[g[i]] >= x[g[j]])), "{text}");
        }
        group.len()
    }

    #[test]
    fn groups_have_their_known_sizes() {
        assert_eq!(size("var x[1..5]; minimize sum(x.^4) + prod(x)"), 120);
        assert_eq!(size("var x[1..6]; minimize sum(i in 1..6, x[i]^2*x[mod(i, 6) + 1])"), 6);
        assert_eq!(size("var x[1..6]; minimize sum(i in 1..6, abs(x[i] - x[mod(i, 6) + 1]))"), 12);
        let points = "var p[1..3, 1..2] in [0, 1], d in [0, 2]; maximize d
            for i in 1..3, j in 1..3 where i < j { norm(p[i, :] - p[j, :]) >= d }";
        assert_eq!(size(points), 12);
        assert_eq!(size("var x, y; minimize x*y; x - y == 0"), 2);
    }

    #[test]
    fn a_near_symmetry_is_none() {
        assert_eq!(size("var x, y; minimize x^2 + (1 + 1e-30)*y^2"), 1);
        assert_eq!(size("var x in [0, 1], y in [0, 2]; minimize x*y"), 1);
        assert_eq!(size("var x, y; minimize x*y; x >= y"), 1);
        assert_eq!(size("var x, y; minimize x*y + log(x) - log(x)"), 1);
        assert_eq!(size("var x in [0, 5] integer, y in [0, 5]; minimize x*y"), 1);
    }
}
