//! A local search for a larger gem: sequential linear programming in a trust region.
//!
//! Each contact limits the scale, to first order in the shift and the turn. A step that fails shows
//! new contacts, which join the program, as in a bundle method.

use nalgebra::{Rotation3, UnitQuaternion};

use super::Linear;
use super::contact::Contact;
use super::scene::{LARGEST, Scene};
use crate::algebra::interval::Interval;
use crate::engines::lp::Program;
use crate::gem::Point;
use crate::gem::shape::Pose;

/// How hard a climb tries.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The first and largest step, in radians and as a part of the scale.
    trust: f64,
    /// It ends where a step promises less than this part of the scale.
    precision: f64,
    steps: usize,
    /// Whether each scale is proved. If not, small dents are overlooked.
    is_exact: bool,
}

impl Effort {
    pub const ROUGH: Self = Self { trust: 0.2, precision: 1e-3, steps: 25, is_exact: false };
    pub const EXACT: Self = Self { trust: 0.03, precision: 1e-8, steps: 80, is_exact: true };
}

/// A gem, with the scale that it has or is expected to have.
#[derive(Clone, Copy, Debug)]
pub(in crate::gem) struct Placement {
    pub scale: f64,
    pub pose: Pose,
}

pub(super) struct Climber<'a> {
    pub scene: Scene<'a>,
    /// The gem may turn about these.
    pub axes: &'a [Point],
    pub halt: &'a dyn Fn() -> bool,
}

impl Climber<'_> {
    /// The best gem on the way up from `pose`.
    pub fn climb(&self, pose: Pose, effort: Effort) -> Placement {
        let mut trust = effort.trust;
        let guess = lowest(&self.scene.vertex_contacts(&pose, LARGEST, 0.0), LARGEST);
        let (mut here, contacts) = self.look(pose, guess + 3.0 * self.scene.clearance, trust, effort);
        let mut rows = self.rows(&contacts, &here.pose, [0.0; 7]);
        let mut program = Program::default();
        for _ in 0..effort.steps {
            if !(here.scale > 0.0) || (self.halt)() {
                break;
            }
            let step = self.step(&mut program, &rows, here.scale, trust);
            let promise = step[0] - here.scale;
            if !(promise > effort.precision * here.scale) {
                break;
            }
            let turn: Point = self.axes.iter().zip(&step[4..]).map(|(axis, angle)| axis * *angle).sum();
            let centre = here.pose.centre + Point::new(step[1], step[2], step[3]);
            let (there, contacts) =
                self.look(turned(Pose { centre, ..here.pose }, turn), step[0], trust, effort);
            let gain = (there.scale - here.scale) / promise;
            if gain > 0.0 {
                (here, rows) = (there, self.rows(&contacts, &there.pose, [0.0; 7]));
            } else {
                let surprises: Vec<_> = contacts.into_iter().filter(|found| found.gauge < step[0]).collect();
                rows.extend(self.rows(&surprises, &there.pose, step));
            }
            trust = effort.trust.min(
                trust
                    * if gain > 0.6 {
                        2.0
                    } else if gain > 0.2 {
                        1.0
                    } else {
                        0.6
                    },
            );
        }
        here
    }

    /// The gem at `pose`, whose scale is near `guess` or below, and what a step of `trust` may run into.
    fn look(&self, pose: Pose, guess: f64, trust: f64, effort: Effort) -> (Placement, Vec<Contact>) {
        let scene = &self.scene;
        let level = guess * (1.0 + 2.0 * trust);
        let mut contacts =
            scene.vertex_contacts(&pose, level, if effort.is_exact { 0.0 } else { 0.05 * guess });
        let tips = lowest(&contacts, level).max(0.0);
        let grain = tips * if effort.is_exact { (2.0 * trust).max(0.01) } else { 0.12 };
        contacts.extend(scene.contacts(0..1, &pose, tips * (1.0 + 0.3 * trust), grain));
        contacts.extend(scene.contacts(1..scene.obstacles.len(), &pose, level, grain.min(trust * tips)));
        let scale = if effort.is_exact {
            let (scale, deepest) =
                scene.fit(&pose, level.min(tips + 3.0 * scene.clearance / scene.shape.inradius));
            contacts.extend(deepest);
            scale
        } else if scene.allows(&pose.centre) {
            lowest(&contacts, level)
        } else {
            0.0
        };
        (Placement { scale, pose }, contacts)
    }

    /// The limits that `contacts` at `pose` set on a step from the pose that is `step` before it.
    fn rows(&self, contacts: &[Contact], pose: &Pose, step: [f64; 7]) -> Vec<Linear> {
        let row = |contact: &Contact| {
            let normal = pose.rotation * contact.normal;
            let torque = (contact.point - pose.centre).cross(&normal);
            let mut terms = [1.0, normal.x, normal.y, normal.z, 0.0, 0.0, 0.0];
            self.axes.iter().zip(&mut terms[4..]).for_each(|(axis, term)| *term = axis.dot(&torque));
            Linear { terms, most: contact.gauge + (1..7).map(|j| terms[j] * step[j]).sum::<f64>() }
        };
        contacts.iter().map(row).collect()
    }

    /// The new scale, the shift and the angles. The program counts in units of the trust radius.
    fn step(&self, program: &mut Program, rows: &[Linear], scale: f64, trust: f64) -> [f64; 7] {
        let units = [0, 1, 2, 3, 4, 5, 6].map(|j| if j < 4 { trust * scale } else { trust });
        let range = |j: usize| {
            Interval::UNIT
                * if j == 0 {
                    1.5
                } else if j < 4 {
                    0.7
                } else {
                    1.0
                }
        };
        let ranges = (0..4 + self.axes.len()).map(range).collect();
        program.reset(ranges, std::iter::repeat(0.0), smallvec::smallvec![(0, -Interval::ONE)]);
        for row in rows {
            let terms = std::array::from_fn(|j| row.terms[j] * units[j] / units[0]);
            // A contact that was seen elsewhere must not forbid the gem at hand.
            Linear { terms, most: (row.most - scale).max(0.0) / units[0] }.add_to(program);
        }
        program.solve(f64::INFINITY, &|| false);
        let value = |j: usize| if j < program.set.ranges.len() { program.value(j) * units[j] } else { 0.0 };
        std::array::from_fn(|j| value(j) + if j == 0 { scale } else { 0.0 })
    }
}

pub(super) fn lowest(contacts: &[Contact], most: f64) -> f64 {
    contacts.iter().fold(most, |least, contact| contact.gauge.min(least))
}

/// `pose` after a turn about the vector `turn` by its length. Rounding errors do not add up.
pub(super) fn turned(pose: Pose, turn: Point) -> Pose {
    if turn == Point::zeros() {
        return pose;
    }
    let before = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(pose.rotation));
    let after = UnitQuaternion::new_normalize(*(UnitQuaternion::new(turn) * before));
    Pose { rotation: after.to_rotation_matrix().into_inner(), ..pose }
}
