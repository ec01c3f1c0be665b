//! Climbs from random placements, which give a good gem long before the tree has a useful bound.

use super::climb::{Effort, Placement, turned};
use super::{Entrant, Search};
use crate::base::context::Context;
use crate::gem::Point;
use crate::gem::shape::Pose;

/// The climbs of a round, and how many of the best are polished.
const CLIMBS: usize = 24;
const POLISHED: usize = 2;

/// The climbs from near the best gem for each axis, and the most that they are turned about it, in radians.
const NUDGES: usize = 8;
const NUDGE: f64 = 0.2;

/// A start is the roomiest of so many allowed centres, for which at most so many points are tried.
const CENTRES: usize = 6;
const TRIES: usize = 200;

impl Search<'_> {
    /// One `round` of climbs for a cut. The first always proves a gem if it finds one, even when time is up.
    pub(super) fn start(&mut self, cut: usize, round: usize, context: &Context) {
        let entrant = &self.entrants[cut];
        let climb = |k: usize| {
            (round + k == 0 || context.stop().is_none()).then_some(())?;
            let mut random = fastrand::Rng::with_seed((round * CLIMBS + k) as u64);
            let pose = match entrant.best {
                Some(best) if k.is_multiple_of(3) => entrant.shaken(&best, &mut random),
                _ => Pose {
                    centre: self.centre(entrant, &mut random)?,
                    rotation: entrant.atlas.random(&mut random),
                },
            };
            Some(entrant.climb(&Placement { scale: 0.0, pose }, Effort::ROUGH, context))
        };
        let mut found: Vec<_> =
            context.parallel((0..CLIMBS).collect(), climb).into_iter().flatten().collect();
        found.sort_by(|a, b| b.scale.total_cmp(&a.scale));
        found.truncate(POLISHED);
        let proved = context.parallel(found, |rough| entrant.polish(&rough, context));
        proved.into_iter().flatten().for_each(|proved| self.entrants[cut].offer(proved));
    }

    /// Climbs from small turns and shifts of the best gem of a cut. A rough surface has many local maxima close together.
    pub(super) fn settle(&mut self, cut: usize, context: &Context) {
        let entrant = &self.entrants[cut];
        let Some(best) = entrant.best else { return };
        let climb = |k: usize| {
            context.stop().is_none().then_some(())?;
            let mut random = fastrand::Rng::with_seed((self.cells + k) as u64);
            let turn = entrant.axes.iter().map(|axis| axis * NUDGE * (2.0 * random.f64() - 1.0)).sum();
            let shift = Point::from_fn(|_, _| NUDGE * best.scale * (random.f64() - 0.5));
            let pose = turned(Pose { centre: best.pose.centre + shift, ..best.pose }, turn);
            entrant.improve(&Placement { pose, ..best }, context)
        };
        let found = context.parallel((0..NUDGES * entrant.axes.len()).collect(), climb);
        found.into_iter().flatten().for_each(|proved| self.entrants[cut].offer(proved));
    }

    fn centre(&self, entrant: &Entrant, random: &mut fastrand::Rng) -> Option<Point> {
        let room = |point: &Point| {
            entrant.scene.obstacles.iter().fold(1.0, |room, obstacle| {
                obstacle.nearest(point, room, 0.02).map_or(room, |near| (near - point).norm())
            })
        };
        let points =
            (0..TRIES).map(|_| self.extent.map(|range| range.lo + random.f64() * range.width()).into());
        let allowed = points.filter(|point| entrant.scene.allows(point)).take(CENTRES);
        allowed.map(|point| (room(&point), point)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }
}

impl Entrant<'_> {
    /// The pose of `gem`, tilted a little and spun about its own axis.
    fn shaken(&self, gem: &Placement, random: &mut fastrand::Rng) -> Pose {
        let mut angle = |most: f64| most * (2.0 * random.f64() - 1.0);
        let spin = gem.pose.rotation.column(2) * angle(std::f64::consts::PI);
        let turn = self.axes.iter().map(|axis| axis * (axis.dot(&spin) + angle(0.25))).sum();
        turned(gem.pose, turn)
    }
}
