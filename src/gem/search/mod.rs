//! The search for the largest gem: climbs from many starts, then branch and bound over centres and
//! rotations. All cuts share one queue, so one that cannot win is dropped as soon as that is known.
//!
//! Work goes in batches of a fixed size, so the result does not depend on the number of threads.

mod cell;
mod climb;
mod contact;
mod room;
mod rows;
pub(super) mod scene;
mod starts;
#[cfg(test)]
mod tests;
mod turns;

use super::cut::symmetry::Symmetry;
use super::{Point, Settings, Turn};
use crate::algebra::interval::Interval;
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::engines::lp::Program;
use crate::global::Tree;
use cell::Cell;
pub(super) use climb::Placement;
use climb::{Climber, Effort};
use room::Room;
use scene::Scene;
use turns::Atlas;

/// The rounds of climbs from random placements, before the tree begins.
const START_ROUNDS: usize = 4;

/// A rough climb is polished if it comes this near the best scale.
const WORTH_POLISHING: f64 = 0.998;

/// A climb costs as much as dozens of cells. So one starts from a cell's gem only if that seems to beat the
/// best, or is the most promising in so many cells.
const CELLS_PER_CLIMB: usize = 1000;

/// The dives of a batch, and the cells that each bounds before it hands the rest back.
const DIVES: usize = 16;
const DIVE_CELLS: usize = 48;

/// The relative error that is allowed for in the computed volume of a cut.
const VOLUME_ERROR: f64 = 1e-8;

/// The least gap that the tree works towards. Below it, the digits of a design decide.
const LEAST_GAP: f64 = 3e-6;

/// `terms · z <= most`, in the scale, a shift and a turn.
struct Linear {
    terms: [f64; 7],
    most: f64,
}

impl Linear {
    fn excess(&self, values: &[f64; 7]) -> f64 {
        self.terms.iter().zip(values).map(|(a, z)| a * z).sum::<f64>() - self.most
    }

    /// Whether `program` took the row.
    fn add_to(&self, program: &mut Program) -> bool {
        let terms = self.terms.iter().take(program.set.ranges.len()).map(|&a| Interval::point(a)).enumerate();
        self.most.is_finite()
            && program.add(terms.collect(), Interval::new(f64::NEG_INFINITY, self.most)).is_some()
    }
}

/// One cut in the race.
pub(super) struct Entrant<'a> {
    pub scene: Scene<'a>,
    atlas: Atlas,
    room: Room,
    /// The gem may turn about these.
    axes: Vec<Point>,
    /// A bound `s` on the scale in the atlas is the bound `weight · s³` on the volume.
    weight: f64,
    /// The largest gem that is proved to fit.
    pub best: Option<Placement>,
    /// No gem in a cell that was closed is larger.
    closed: f64,
}

impl<'a> Entrant<'a> {
    pub fn new(scene: Scene<'a>, settings: &Settings) -> Self {
        let axis = Point::from(settings.axis);
        let (axis, tolerance) =
            ((axis / axis.amax()).normalize(), settings.gap.clamp(LEAST_GAP, 0.01) / 20.0);
        let (symmetry, axes) = match settings.turn {
            Turn::Fixed => (Symmetry::NONE, Vec::new()),
            Turn::Axis => (Symmetry::about(scene.shape, Point::z(), tolerance), vec![axis]),
            Turn::Free => (Symmetry::of(scene.shape, tolerance), vec![Point::x(), Point::y(), Point::z()]),
        };
        let weight = scene.shape.volume * symmetry.excess.powi(3) * (1.0 + VOLUME_ERROR);
        Self {
            scene,
            atlas: Atlas::new(settings.turn, &axis, &symmetry),
            room: Room::default(),
            axes,
            weight,
            best: None,
            closed: 0.0,
        }
    }

    fn scale(&self) -> f64 {
        self.best.map_or(0.0, |best| best.scale)
    }

    pub fn volume(&self) -> f64 {
        self.scene.shape.volume * self.scale().powi(3)
    }

    /// The least scale in the atlas that may mean a gem of the volume `target`.
    fn floor(&self, target: f64) -> f64 {
        (target / self.weight).cbrt() * (1.0 - 1e-14)
    }

    fn climb(&self, start: &Placement, effort: Effort, context: &Context) -> Placement {
        let halt = || context.stop().is_some();
        Climber { scene: self.scene, axes: &self.axes, halt: &halt }.climb(start.pose, effort)
    }

    /// A proved gem near the result of a rough climb, if that promises to beat the best.
    fn polish(&self, rough: &Placement, context: &Context) -> Option<Placement> {
        (rough.scale > self.scale() * WORTH_POLISHING).then(|| self.climb(rough, Effort::EXACT, context))
    }

    /// A proved gem uphill from `guess`, if that leads near the best.
    fn improve(&self, guess: &Placement, context: &Context) -> Option<Placement> {
        self.polish(&self.climb(guess, Effort::ROUGH, context), context)
    }

    /// Takes a gem that is proved to fit.
    fn offer(&mut self, proved: Placement) {
        if proved.scale > self.scale() {
            self.best = Some(proved);
        }
    }
}

/// The state of a search. Volumes are in the frame of the obstacles.
pub(super) struct Search<'a> {
    pub entrants: Vec<Entrant<'a>>,
    /// A box that holds the stone.
    extent: [Interval; 3],
    gap: f64,
    tree: Tree<Cell>,
    /// The cells that were bounded.
    pub cells: usize,
    /// Since the last climb, the most promising gem of a cell, with its volume and its cut.
    guess: Option<(f64, usize, Placement)>,
}

/// What one dive hands back.
#[derive(Default)]
struct Dive {
    open: Vec<Cell>,
    /// The largest volume in a cell that is too small to split.
    stuck: f64,
    cells: usize,
    /// A gem that is proved to fit, or else one to climb from.
    found: Option<Placement>,
    guess: Option<Placement>,
}

impl<'a> Search<'a> {
    pub fn new(entrants: Vec<Entrant<'a>>, extent: [Interval; 3], gap: f64) -> Self {
        let roots = entrants.iter().enumerate().flat_map(|(cut, entrant)| {
            entrant.atlas.cover().map(move |turns| Cell::root(cut, extent, turns))
        });
        Self { tree: roots.collect(), entrants, extent, gap: gap.max(LEAST_GAP), cells: 0, guess: None }
    }

    /// The volume of the best gem.
    pub fn volume(&self) -> f64 {
        self.entrants.iter().map(Entrant::volume).fold(0.0, f64::max)
    }

    /// For each cut, a volume that none of its gems exceeds.
    pub fn bounds(&self) -> Vec<f64> {
        let mut bounds: Vec<f64> = self.entrants.iter().map(|own| own.closed.max(own.volume())).collect();
        self.tree.parts().for_each(|cell| bounds[cell.cut] = bounds[cell.cut].max(cell.volume));
        bounds
    }

    /// Searches until every cell is closed, and else says why not. `report` takes the number of cells,
    /// the bound and the best volume.
    pub fn run(&mut self, context: &Context, report: impl Fn(usize, f64, f64)) -> Option<Stop> {
        for cut in 0..self.entrants.len() {
            self.start(cut, 0, context);
        }
        let mut settled = 0.0;
        for round in 1.. {
            report(self.cells, (-self.tree.bound()).max(0.0), self.volume());
            self.tree.next()?;
            if let Some(stop) = context.stop().or(self.tree.check_memory(context).err()) {
                return Some(stop);
            }
            if round < START_ROUNDS {
                (0..self.entrants.len()).for_each(|cut| self.start(cut, round, context));
            } else if self.volume() > settled * (1.0 + 1e-5) {
                let volume = |&cut: &usize| self.entrants[cut].volume();
                let leader = (0..self.entrants.len()).max_by(|a, b| volume(a).total_cmp(&volume(b)));
                settled = self.volume();
                self.settle(leader.unwrap_or(0), context);
            } else {
                self.batch(context);
            }
        }
        None
    }

    fn batch(&mut self, context: &Context) {
        let target = self.volume() * (1.0 + 0.999 * self.gap);
        for entrant in &mut self.entrants {
            let floor = entrant.floor(target);
            if self.cells == 0 || floor > 1.05 * entrant.room.floor {
                entrant.room = Room::new(&entrant.scene, self.extent, floor, &|| context.stop().is_some());
            }
        }
        let cells: Vec<Cell> = std::iter::from_fn(|| self.tree.pop()).take(DIVES).collect();
        let before = self.cells;
        let dive = |cell: Cell| (cell.cut, self.dive(cell, target, context));
        for (cut, dive) in context.parallel(cells, dive) {
            let entrant = &mut self.entrants[cut];
            entrant.closed = entrant.closed.max(target).max(dive.stuck);
            dive.found.into_iter().for_each(|found| entrant.offer(found));
            self.cells += dive.cells;
            self.tree.close(-entrant.closed);
            self.tree.extend(dive.open);
            let guess = dive.guess.map(|guess| (entrant.weight * guess.scale.powi(3), cut, guess));
            self.guess = self.guess.into_iter().chain(guess).max_by(|a, b| a.0.total_cmp(&b.0));
        }
        let is_due = self.cells / CELLS_PER_CLIMB > before / CELLS_PER_CLIMB;
        if let Some((_, cut, guess)) = self.guess.take_if(|_| is_due) {
            let entrant = &mut self.entrants[cut];
            entrant.improve(&guess, context).into_iter().for_each(|found| entrant.offer(found));
        }
    }

    /// Refines `cell` and the best of its parts, closes those without a gem above the volume `target`,
    /// and climbs from a gem that seems to be above it.
    fn dive(&self, cell: Cell, target: f64, context: &Context) -> Dive {
        let entrant = &self.entrants[cell.cut];
        let floor = entrant.floor(target);
        let (mut dive, mut open) = (Dive::default(), Tree::from_iter([cell]));
        let (mut program, mut guess) = (Program::default(), None::<Placement>);
        while dive.cells < DIVE_CELLS && context.stop().is_none() {
            let Some(cell) = open.pop() else { break };
            dive.cells += 1;
            let Some(mut rest) = cell.refine(entrant, floor, &mut program) else { continue };
            rest.parts.iter_mut().for_each(|part| part.volume = entrant.weight * part.bound.powi(3));
            match &rest.parts[..] {
                [whole] => dive.stuck = dive.stuck.max(whole.volume),
                _ => open.extend(rest.parts),
            }
            if rest.guess.scale > guess.map_or(0.0, |guess| guess.scale)
                && entrant.scene.allows(&rest.guess.pose.centre)
            {
                guess = Some(rest.guess);
            }
        }
        let found =
            guess.take_if(|guess| guess.scale > floor).and_then(|guess| entrant.improve(&guess, context));
        Dive { open: open.into_parts().collect(), found, guess, ..dive }
    }
}
