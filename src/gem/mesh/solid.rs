//! Whether a mesh encloses a solid, and which of its triangles belong together.
//!
//! A mesh is closed if each edge has an even number of triangles. The solid is then the points from
//! which a ray crosses the mesh an odd number of times, whichever way the triangles face.

use itertools::Itertools;

use super::Mesh;
use crate::base::error::{Error, Result};
use crate::format::report::{counted, rounded};

/// An edge by its ends in order, whether its triangle runs along it that way, and the triangle.
type Side = ([u32; 2], bool, u32);

impl Mesh {
    fn sides(&self) -> Vec<Side> {
        let sides = self.triangles.iter().zip(0..).flat_map(|(&[a, b, c], k)| {
            [(a, b), (b, c), (c, a)].map(|(from, to)| ([from.min(to), from.max(to)], from < to, k))
        });
        sides.sorted_unstable().collect()
    }

    /// Turns triangles over until neighbours agree, and returns the shell that each belongs to, named
    /// by one of its triangles.
    ///
    /// # Errors
    /// If the mesh is not closed, with the place of a hole.
    pub(in crate::gem) fn orient(&mut self) -> Result<Vec<u32>> {
        let mut sides = self.sides();
        if open_edges(&sides).next().is_some() {
            // A triangle that was saved twice is no hole.
            let key = |&&[a, b, c]: &&[u32; 3]| [a, b, c].into_iter().sorted_unstable().collect_array::<3>();
            self.triangles = self.triangles.iter().unique_by(key).copied().collect();
            sides = self.sides();
        }
        let open = open_edges(&sides).collect_vec();
        if let Some(ends) = open.first() {
            let [from, to] = ends.map(|i| self.points[i as usize].iter().map(|&x| rounded(x, 6)).join(", "));
            let count = counted(open.len(), "open edge");
            let message =
                format!("the surface has a hole at the edge from ({from}) to ({to}), with {count} in all");
            return Err(Error::invalid(message).with_help("close it in a mesh editor"));
        }
        // Where more than two triangles meet, the first pairs with the last, which runs the other way.
        let mut neighbours = vec![[(0, false); 3]; self.triangles.len()];
        let mut known = vec![0_u8; self.triangles.len()];
        for around in sides.chunk_by(|a, b| a.0 == b.0) {
            for (&(_, forward, k), &(_, other_forward, other)) in around.iter().zip(around.iter().rev()) {
                neighbours[k as usize][usize::from(known[k as usize])] = (other, forward == other_forward);
                known[k as usize] += 1;
            }
        }
        let mut shells = vec![u32::MAX; self.triangles.len()];
        for first in 0..shells.len() as u32 {
            let mut stack = vec![(first, false)];
            while let Some((k, is_turned)) = stack.pop() {
                if shells[k as usize] == u32::MAX {
                    shells[k as usize] = first;
                    if is_turned {
                        self.triangles[k as usize].reverse();
                    }
                    stack
                        .extend(neighbours[k as usize].map(|(other, differs)| (other, is_turned != differs)));
                }
            }
        }
        Ok(shells)
    }
}

fn open_edges(sides: &[Side]) -> impl Iterator<Item = [u32; 2]> {
    sides.chunk_by(|a, b| a.0 == b.0).filter(|around| around.len() % 2 == 1).map(|around| around[0].0)
}
