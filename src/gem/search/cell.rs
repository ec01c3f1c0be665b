//! A box of centres and rotations, and its bound by a linear program in seven variables.
//!
//! Rows are added where the program's own gem sticks out, and the binding ones pass to the children.

use smallvec::smallvec;

use super::climb::{Placement, lowest, turned};
use super::contact::Contact;
use super::room::middle;
use super::rows::{Extent, Row};
use super::scene::LARGEST;
use super::turns::{Sweep, Turns};
use super::{Entrant, Linear};
use crate::algebra::interval::Interval;
use crate::engines::lp::{Bound, Program};
use crate::gem::Point;
use crate::gem::shape::{NOISE, Pose};
use crate::global::Part;

/// A cell in which no point moves farther than this is not split.
const SMALLEST: f64 = 1e-9;

/// The rounds of rows in a cell, and the most contacts of one kind that a round tries.
const ROUNDS: usize = 4;
const CONTACTS: usize = 4;

/// As parts of how far a point moves in the cell: the range of scales that its rows hold for, and the
/// sizes below which patches of the surface and clusters of vertices count as points.
const SCALES: f64 = 0.6;
const PATCH_GRAIN: f64 = 0.4;
const VERTEX_GRAIN: f64 = 0.3;

/// A row must cut off this part of what the cell's bound has above the floor.
const LEAST_CUT: f64 = 0.2;

#[derive(Clone, Debug)]
pub(super) struct Cell {
    /// The number of the cut.
    pub cut: usize,
    /// No gem in the cell has a larger scale.
    pub bound: f64,
    /// The volume of a gem of that scale.
    pub volume: f64,
    pub centres: [Interval; 3],
    pub turns: Turns,
    /// They hold for scales up to `top`. A larger gem holds one of that scale.
    pub rows: Vec<Row>,
    top: f64,
}

/// What bounding a cell leaves of it.
pub(super) struct Remainder {
    /// Its two halves, or itself if it is too small to split.
    pub parts: Vec<Cell>,
    /// A gem in it, with an estimate of its scale.
    pub guess: Placement,
}

/// The program of one cell.
struct Relaxation<'a> {
    extent: Extent<'a>,
    program: &'a mut Program,
    /// The rows in the program, each with whether it was binding.
    rows: Vec<(Row, bool)>,
    /// The last solution.
    values: [f64; 7],
}

impl Cell {
    pub fn root(cut: usize, centres: [Interval; 3], turns: Turns) -> Self {
        let (bound, volume) = (LARGEST, f64::INFINITY);
        Self { cut, bound, volume, centres, turns, rows: Vec::new(), top: 0.0 }
    }

    /// Bounds the cell and splits it; `None` if it holds no gem of the scale `floor`.
    pub fn refine(mut self, entrant: &Entrant, floor: f64, program: &mut Program) -> Option<Remainder> {
        let Entrant { scene, atlas, room, .. } = entrant;
        let (centres, bound) = room.within(scene, &self.centres, floor);
        (self.centres, self.bound) = (centres, self.bound.min(bound));
        (self.bound >= floor).then_some(())?;
        let ((centre, widths), sweep) = (middle(&self.centres), atlas.sweep(&self.turns));
        // A wider range of scales would widen every ball, and weaken the rows where it matters.
        let top = self.bound.min(floor + SCALES * (widths.norm() + floor * sweep.chord));
        if self.top > floor {
            self.top = self.top.min(top);
        } else {
            (self.top, self.rows) = (top, Vec::new());
        }
        let extent = Extent { scene, sweep: &sweep, centre, widths, scales: Interval::new(floor, self.top) };
        let mut relaxation = Relaxation::new(extent, program, &self.rows, self.bound);
        let mut guess = Placement { scale: 0.0, pose: Pose { centre, rotation: sweep.rotation } };
        let mut is_turning = false;
        for round in 0..=ROUNDS {
            let most = relaxation.solve();
            if most < self.top {
                self.bound = self.bound.min(most);
            }
            if self.bound < floor {
                return None;
            }
            if round == ROUNDS {
                break;
            }
            let before = relaxation.rows.len();
            let (seen, most) = relaxation.separate();
            self.bound = self.bound.min(most);
            if seen.scale > guess.scale {
                guess = seen;
            }
            if self.bound < floor {
                return None;
            }
            if relaxation.rows.len() == before {
                // If the program's gem nearly fits, only the rotation's own error is left to remove.
                is_turning = relaxation.values[0] - seen.scale < 1.5 * floor * sweep.versine;
                break;
            }
        }
        self.centres = relaxation.centres(self.centres)?;
        self.rows = relaxation.rows.iter().filter(|row| row.1).map(|row| row.0).collect();
        Some(Remainder { parts: self.split(&sweep, floor, is_turning), guess })
    }

    fn split(mut self, sweep: &Sweep, floor: f64, is_turning: bool) -> Vec<Self> {
        let shift = if is_turning && sweep.chord > 0.0 { 0.05 } else { 1.0 };
        let motion = |j: usize| match j {
            0..3 => shift * self.centres[j].width(),
            _ => floor * self.turns.angles[j - 3].width(),
        };
        let Some(j) =
            (0..6).max_by(|&a, &b| motion(a).total_cmp(&motion(b))).filter(|&j| motion(j) > SMALLEST)
        else {
            return vec![self];
        };
        let mut other = self.clone();
        let [low, high] = [&mut self, &mut other]
            .map(|cell| if j < 3 { &mut cell.centres[j] } else { &mut cell.turns.angles[j - 3] });
        let middle = low.mid();
        (low.hi, high.lo) = (middle, middle);
        vec![self, other]
    }
}

impl<'a> Relaxation<'a> {
    fn new(extent: Extent<'a>, program: &'a mut Program, rows: &[Row], bound: f64) -> Self {
        let reaches = extent.widths.iter().chain(&extent.sweep.reaches).map(|&reach| Interval::UNIT * reach);
        let ranges = [Interval::new(extent.scales.lo, bound)].into_iter().chain(reaches).collect();
        program.reset(ranges, std::iter::repeat(0.0), smallvec![(0, -Interval::ONE)]);
        let mut relaxation = Self { extent, program, rows: Vec::with_capacity(32), values: [0.0; 7] };
        rows.iter().for_each(|row| relaxation.add(*row, &relaxation.extent.linear(row)));
        relaxation
    }

    fn add(&mut self, row: Row, linear: &Linear) {
        if linear.add_to(self.program) {
            self.rows.push((row, false));
        }
    }

    /// The value of `bound`, whose binding rows are noted.
    fn take(&mut self, bound: &Bound) -> f64 {
        bound.multipliers.iter().for_each(|&(row, _)| self.rows[row].1 = true);
        bound.value
    }

    /// A bound on the scale, for gems within the extent's range of scales.
    fn solve(&mut self) -> f64 {
        let bound = self.program.solve(f64::INFINITY, &|| false);
        self.values = std::array::from_fn(|j| self.program.value(j));
        self.rows.iter_mut().for_each(|row| row.1 = false);
        -self.take(&bound)
    }

    /// Adds rows against the program's gem. Returns that gem with the scale at which it seems to fit,
    /// and a bound on the scale in the cell.
    fn separate(&mut self) -> (Placement, f64) {
        let (Extent { scene, sweep, centre, widths, scales }, values) = (&self.extent, self.values);
        let (scene, scales) = (*scene, *scales);
        let turn: Point = (0..3).map(|i| sweep.axes[i] * values[4 + i]).sum();
        let centre = centre + Point::new(values[1], values[2], values[3]);
        let pose = turned(Pose { centre, rotation: sweep.rotation }, turn);
        let (level, size) = (values[0].min(scales.hi), widths.norm() + scales.lo * sweep.chord);
        let grain = PATCH_GRAIN * size;

        let before = self.rows.len();
        let tips = scene.vertex_contacts(&pose, level, VERTEX_GRAIN * size);
        let flaws = scene.contacts(1..scene.obstacles.len(), &pose, level, grain);
        let mut scale = lowest(&tips, lowest(&flaws, level));
        let mut bound = self.cut(flaws, &pose, level, true);
        if bound >= scales.lo {
            self.cut(tips, &pose, level, false);
        }
        // Most dents of the stone are found by the vertices, which is much cheaper.
        if self.rows.len() <= before && bound >= scales.lo {
            let dents = scene.contacts(0..1, &pose, level, grain);
            scale = lowest(&dents, scale);
            bound = bound.min(self.cut(dents, &pose, level, true));
        }
        (Placement { scale, pose }, bound)
    }

    /// Adds rows for the deepest few of `contacts`, and returns a bound on the scale in the cell.
    /// `are_points` says whether they are sure to be points of their obstacles.
    fn cut(&mut self, mut contacts: Vec<Contact>, pose: &Pose, level: f64, are_points: bool) -> f64 {
        contacts.sort_unstable_by(|a, b| a.gauge.total_cmp(&b.gauge));
        let (mut values, floor) = (self.values, self.extent.scales.lo);
        values[0] = level;
        let enough = LEAST_CUT * (level - floor) + NOISE;
        let (mut tried, mut bound) = (Vec::<Point>::new(), f64::INFINITY);
        for contact in contacts.iter().take_while(|contact| contact.gauge < level - enough) {
            if tried.iter().any(|other| (other - contact.point).norm() < 0.5 * level) {
                continue;
            }
            tried.push(contact.point);
            let is_added = |this: &mut Self, row: Option<Row>| {
                let linear = row.map(|row| (row, this.extent.linear(&row)));
                let useful =
                    linear.filter(|(_, linear)| linear.excess(&values) > enough * linear.terms[0].abs());
                useful.map(|(row, linear)| this.add(row, &linear)).is_some()
            };
            let (row, most) = if are_points { self.extent.beyond(contact, pose) } else { (None, bound) };
            bound = bound.min(most);
            if bound < floor {
                break;
            }
            if !is_added(self, row) {
                let row = self.extent.ceiling(contact, pose, level);
                is_added(self, row);
            }
            if tried.len() >= CONTACTS {
                break;
            }
        }
        bound
    }

    /// The part of `centres` that the rows leave; `None` if there is none.
    fn centres(&mut self, mut centres: [Interval; 3]) -> Option<[Interval; 3]> {
        let sweep = self.extent.sweep;
        for (i, range) in centres.iter_mut().enumerate() {
            // Two more programs do not pay where the turn moves the gem much farther than this shift.
            if self.rows.is_empty() || range.width() < 0.3 * sweep.chord * self.extent.scales.lo {
                continue;
            }
            let mut least = |sign: f64| {
                let bound = self.program.resolve(smallvec![(1 + i, Interval::point(sign))], &|| false);
                self.take(&bound)
            };
            let shifts = Interval::new(least(1.0), -least(-1.0));
            *range = range.intersect(shifts + Interval::point(self.extent.centre[i]));
            (!range.is_empty()).then_some(())?;
        }
        Some(centres)
    }
}

impl Part for Cell {
    fn bound(&self) -> f64 {
        -self.volume
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.rows[..])
    }
}
