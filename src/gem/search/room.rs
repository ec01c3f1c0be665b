//! Where the centre of a large gem can be, whatever its rotation.
//!
//! A gem holds a ball, so its centre is far from every obstacle. That is worked out once, on a tree
//! of boxes, and each cell of the search shrinks to the boxes that remain.

use super::scene::{LARGEST, Scene};
use crate::algebra::interval::Interval;
use crate::gem::Point;
use crate::gem::shape::{Ball, NOISE};

/// The most boxes in the tree. Past it the cells of the search go on with the test themselves.
const BOXES: usize = 30_000;

/// A box is not split below this part of the radius of the gem's inscribed ball.
const FINEST: f64 = 0.15;

pub(super) type Centres = [Interval; 3];

struct Node {
    /// Holds what remains of its descendants.
    centres: Centres,
    /// On the scale of a gem with such a centre.
    bound: f64,
    /// The first of its two children, or zero.
    first: usize,
}

#[derive(Default)]
pub(super) struct Room {
    nodes: Vec<Node>,
    /// The scale that it was made for. It serves any larger one.
    pub floor: f64,
    /// Whether the tree is as fine as it should be.
    is_complete: bool,
}

/// The middle of `centres`, and their half widths.
pub(super) fn middle(centres: &Centres) -> (Point, Point) {
    (centres.map(Interval::mid).into(), centres.map(|range| 0.5 * range.width() + 1e-15).into())
}

/// A bound on the scale of a gem with one of `centres`, which is negative if none fits; and the
/// radius of a ball that holds them.
fn bound(scene: &Scene, centres: &Centres) -> (f64, f64) {
    let (centre, widths) = middle(centres);
    let ball = Ball { centre, radius: widths.norm() + NOISE };
    let mut distance = LARGEST;
    for obstacle in scene.obstacles {
        if let Some(near) = obstacle.nearest(&centre, distance, 0.2 * ball.radius) {
            distance = (near - centre).norm();
        }
    }
    let is_covered = scene.obstacles.iter().any(|obstacle| obstacle.covers(&ball));
    (
        if is_covered { -1.0 } else { (distance + ball.radius - scene.clearance) / scene.shape.inradius },
        ball.radius,
    )
}

impl Room {
    /// The room in the box `extent` for gems of the scale `floor` or more.
    pub fn new(scene: &Scene, extent: Centres, floor: f64, halt: &dyn Fn() -> bool) -> Self {
        let (inradius, mut is_complete) = (scene.shape.inradius, true);
        let mut nodes = vec![Node { centres: extent, bound: LARGEST, first: 0 }];
        let mut k = 0;
        while let Some(&Node { centres, bound: inherited, .. }) = nodes.get(k) {
            if k % 64 == 63 && halt() {
                is_complete = false;
                break;
            }
            let (bound, radius) = bound(scene, &centres);
            nodes[k].bound = bound.min(inherited);
            let is_coarse = radius > FINEST * floor * inradius;
            let is_roomy = bound - 2.0 * radius / inradius > floor;
            if bound >= floor && is_coarse && !is_roomy {
                is_complete &= nodes.len() < BOXES;
                if is_complete {
                    let (i, bound) = (middle(&centres).1.imax(), nodes[k].bound);
                    let (mut low, mut high) = (centres, centres);
                    (low[i].hi, high[i].lo) = (centres[i].mid(), centres[i].mid());
                    nodes[k].first = nodes.len();
                    nodes.extend([low, high].map(|centres| Node { centres, bound, first: 0 }));
                }
            }
            k += 1;
        }
        for k in (0..nodes.len()).rev() {
            let first = nodes[k].first;
            if first > 0 {
                let remaining = nodes[first..first + 2].iter().filter(|child| child.bound >= floor);
                (nodes[k].centres, nodes[k].bound) =
                    remaining.fold(NOTHING, |all, own| join(all, own.centres, own.bound));
            }
        }
        Self { nodes, floor, is_complete }
    }

    /// A box around those of `centres` that a gem of the scale `floor` may have, and a bound on its
    /// scale, which is below `floor` if there is none.
    pub fn within(&self, scene: &Scene, centres: &Centres, floor: f64) -> (Centres, f64) {
        let (mut found, mut stack) = (NOTHING, smallvec::SmallVec::<[usize; 64]>::from_slice(&[0]));
        while let Some(node) = stack.pop().map(|k| &self.nodes[k]) {
            let common = [0, 1, 2].map(|i| node.centres[i].intersect(centres[i]));
            let is_new = node.bound > found.1 || (0..3).any(|i| !common[i].is_subset(found.0[i]));
            if node.bound < floor || common.iter().any(|range| range.is_empty()) || !is_new {
                continue;
            }
            if node.first == 0 || common == node.centres {
                found = join(found, common, node.bound);
            } else {
                stack.extend([node.first, node.first + 1]);
            }
        }
        if found.1 >= floor && !self.is_complete {
            found.1 = found.1.min(bound(scene, &found.0).0);
        }
        found
    }
}

const NOTHING: (Centres, f64) = ([Interval::EMPTY; 3], -1.0);

fn join(all: (Centres, f64), centres: Centres, bound: f64) -> (Centres, f64) {
    ([0, 1, 2].map(|i| all.0[i].hull(centres[i])), all.1.max(bound))
}
